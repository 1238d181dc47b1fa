"""A graph as a light network of adders, in which a term is a plain tuple."""

import math
import random
from dataclasses import replace

from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import Graph, Node, Tap

#: A node, a delay, and a weight that is a signed power of two.
Term = tuple[int, int, float]
Network = dict[int, tuple[Term, ...]]

#: The node whose terms are the outputs.
OUT = -1


def network_of(graph: Graph, phases: int) -> Network:
    """Return the network of a graph that has only adders and integrators.

    At half rate there are two `phases`: a node for the older sample, and one for the newer.
    """

    def term(tap: Tap, phase: int) -> Term:
        words, own = divmod(tap.delay + phase, phases)
        return tap.node * phases + own, words * phases, tap.sign * 2.0**tap.shift

    network = {OUT: tuple(term(tap, 0) for tap in graph.outputs.values())}
    for index, node in enumerate(graph.nodes):
        for phase in range(phases):
            others = (tap for tap in node.taps if tap.node != index)
            network[index * phases + phase] = tuple(term(tap, phase) for tap in others)
    return {node: network[node] for node in behind(network, [OUT])}


def behind(network: Network, ends: list[int]) -> dict[int, None]:
    """Return some nodes and all that they need, each after its terms; nothing if in a circle."""
    ordered: dict[int, None] = {}
    for end in ends:
        if end not in ordered and not _visit(network, end, ordered, set()):
            return {}
    return ordered


def _visit(network: Network, node: int, ordered: dict[int, None], seen: set[int]) -> bool:
    seen.add(node)
    for source, _, _ in network[node]:
        if source not in ordered and (source in seen or not _visit(network, source, ordered, seen)):
            return False
    ordered[node] = None
    return True


def build(
    network: Network, graph: Graph, phases: int, seed: int, builder: Builder
) -> dict[str, Tap]:
    """Add the nodes of a network that was made of a graph, and return its outputs.

    The seed picks which way round each difference is held, and so the signs of its errors.
    """
    chance = random.Random(seed)
    late = _lateness(network) | dict.fromkeys(range(phases), 0)
    made = {phase: builder.input.delayed(phase) for phase in range(phases)}

    def tap(reader: int, term: Term, sign: int, like: Node) -> Tap:
        """Return a term, with this sign if there is a choice."""
        node, delay, weight = term
        own = 1 if weight > 0 else -1
        shift = round(math.log2(abs(weight)))
        if node not in made:
            made[node] = make(node, sign * own, like)
        return made[node].delayed(late[reader] + delay - late[node]).scaled(shift, own)

    def make(node: int, sign: int, like: Node) -> Tap:
        """A new adder is named after the node that first reads it, and is in the same part."""
        index = node // phases
        terms = network[node]
        if index < len(graph.nodes):
            like = graph.nodes[index]
        else:
            like = replace(like, name=f"{like.name.partition('_')[0]}_part")
        a = tap(node, terms[0], sign, like)
        if len(terms) == 1:
            builder.part = like.part
            return builder.integrate(a, graph.feedback(index), like.name)
        b = tap(node, terms[1], chance.choice((1, -1)) if a.sign == sign else sign, like)
        builder.part = like.part
        return builder.add(*((a, b) if a.sign == sign else (b, a)), like.name)

    outputs = zip(graph.outputs.items(), network[OUT], strict=True)
    return {
        name: tap(OUT, term, 1, replace(graph.nodes[was.node], name=name))
        for (name, was), term in outputs
    }


def _lateness(network: Network) -> dict[int, int]:
    """Delay goes to the input's line, until each other node has a reader that takes it at once."""
    late = {OUT: 0}
    for node in reversed(behind(network, [OUT])):
        for source, delay, _ in network[node]:
            late[source] = min(late[node] + delay, late.get(source, late[node] + delay))
    return late
