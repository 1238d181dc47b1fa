"""A graph as a light network of adders, for rewiring, and the way back to a graph.

A term is a plain tuple, because the annealer makes millions of them.
"""

import math
import random
from dataclasses import replace

from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import Graph, Node, Tap

#: A node, a delay, and a weight that is a signed power of two.
Term = tuple[int, int, float]
#: The terms of each node: none for an input, one for an integrator, and two for an adder.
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
    """Add a node to `ordered`, after all that it needs. Return False on meeting a circle."""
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

    def tap_of(reader: int, term: Term, preferred_sign: int, model: Node) -> Tap:
        """Return a term as a tap. If its node is still to be made, prefer a sign for the tap."""
        node, delay, weight = term
        sign = 1 if weight > 0 else -1
        shift = round(math.log2(abs(weight)))
        if node not in made:
            made[node] = make(node, preferred_sign * sign, model)
        return made[node].delayed(late[reader] + delay - late[node]).scaled(shift, sign)

    def make(node: int, preferred_sign: int, model: Node) -> Tap:
        """Add a node. One that the graph lacks takes its name and part from its reader, `model`."""
        index = node // phases
        terms = network[node]
        if index < len(graph.nodes):
            model = graph.nodes[index]
        else:
            stem = model.name.partition("_")[0]
            model = replace(model, name=f"{stem}_part")
        a = tap_of(node, terms[0], preferred_sign, model)
        if len(terms) == 1:
            builder.part = model.part
            return builder.integrate(a, graph.feedback(index), model.name)
        # A sum has the sign of its first operand, so one of the two should have the preferred one.
        if a.sign == preferred_sign:
            first = a
            second = tap_of(node, terms[1], chance.choice((1, -1)), model)
        else:
            first = tap_of(node, terms[1], preferred_sign, model)
            second = a
        builder.part = model.part
        return builder.add(first, second, model.name)

    outputs = {}
    for (name, old), term in zip(graph.outputs.items(), network[OUT], strict=True):
        outputs[name] = tap_of(OUT, term, 1, replace(graph.nodes[old.node], name=name))
    return outputs


def _lateness(network: Network) -> dict[int, int]:
    """Return the samples by which each node can be computed later, with its readers' delays less.

    That moves delay to the input's line, until every other node has a reader that takes it at once.
    """
    late = {OUT: 0}
    for node in reversed(behind(network, [OUT])):
        for source, delay, _ in network[node]:
            late[source] = min(late[node] + delay, late.get(source, late[node] + delay))
    return late
