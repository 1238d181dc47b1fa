"""The graph of each filter of a chain, at the rate of its input; and that graph at the output's."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from hilbertgen.design.chains.cascade import Subfilter, running_sums
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import dropped
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.fuse import digits_of
from hilbertgen.design.graph.nodes import LIMITS, NETWORK
from hilbertgen.design.graph.sums import chained, pairs, products, total, weighted_sum
from hilbertgen.design.problem import Problem

INTEGRATORS, COMBS = "Integrators", "Combs"

#: Each input of a graph at the output's rate: the part that it is, and so many samples ago.
Phases = tuple[tuple[int, int], ...]


def folded(sub: Subfilter, step: int, problem: Problem) -> Graph:
    """Return the exact graph of a filter whose taps are `step` samples apart.

    Unless it is a pair, it is that of one part, and its output is called q.
    """
    builder, span = Builder(), (sub.length - 1) * step
    builder.part = NETWORK

    def filtered(side: Coefficients, name: str, sign: int) -> Tap:
        inputs = pairs(builder, builder.input, side, span, step, name, sign)
        return weighted_sum(builder, inputs, side, name)

    if not sub.slot.is_pair:
        return builder.finish_one(filtered(sub.cosine, "y", 1), problem)
    return builder.finish(filtered(sub.cosine, "i", 1), filtered(sub.sine, "q", -1), problem)


def transposed(sub: Subfilter, step: int, problem: Problem, word: int) -> Graph:
    """Return the same for a filter that is no pair, as a chain that moves every `word` samples."""
    builder = Builder()
    builder.part = NETWORK
    side = products(builder, builder.input, sub.cosine, "x")
    taps = side[::-1][: sub.length // 2] + side
    delays = range(0, sub.length * step, step)
    return builder.finish_one(chained(builder, zip(delays, taps, strict=True), step, word), problem)


def as_sums(sub: Subfilter, step: int, problem: Problem) -> Graph:
    """Return the same with no network: each output is one exact sum, which is then rounded."""
    parts = len(problem.takes.parts) if sub.slot.is_pair else 1
    builder, outputs = Builder(("x_i", "x_q") if parts > 1 else ("x",)), {}
    for name, responses in sub.responses(parts).items():
        sums = []
        for part, taps in enumerate(responses):
            weights = {step * k: Fraction(tap) for k, tap in enumerate(taps.tolist())}
            sums.append(builder.node(f"{name}_sum", Kind.DOT, *digits_of(part, weights)))
        outputs[name] = builder.at_lsb(total(builder, sums, name), problem.output_lsb, name)
    outputs = outputs if sub.slot.is_pair else {"q": outputs["i"]}
    return Graph(problem.width, tuple(builder.nodes), outputs)


def cic(sub: Subfilter, step: int, problem: Problem, peak: int, budget: float) -> Graph:
    """Return a CIC whose input is within a `peak`, and whose cuts add an error within a `budget`.

    The integrators come first, and wrap. All the sums end at one bit, so the combs undo that.
    """
    order, gains = sub.order, _cic_gains(sub)
    lsbs, share = [sub.shift + problem.output_lsb - 1], 2 * budget / len(gains)
    for gain in reversed(gains):
        lsbs.insert(0, max(min(math.floor(math.log2(share / gain)), lsbs[0]), 0) if share else 0)
    top = 1 + (peak * sub.slot.factor**order + math.ceil(budget * 2**sub.shift)).bit_length()
    nodes = [Node("x", Kind.INPUT, (), 0, bits=problem.width)]
    for k, lsb in enumerate([0, *lsbs[:-1]]):
        if k < order:
            name, part, taps = f"integral{k + 1}", INTEGRATORS, (Tap(k + 1, step), Tap(k))
        else:
            name, part = f"comb{k + 1 - order}", COMBS
            taps = Tap(k), Tap(k, sub.slot.factor * step, sign=-1)
        nodes.append(Node(name, Kind.SUM, taps, lsb, part=part, bits=max(top - lsb, 2)))
    output = Tap(2 * order, shift=-sub.shift)
    if nodes[-1].lsb - sub.shift < (lsb := problem.output_lsb):
        bits = max(top - sub.shift - lsb, 1) + 1
        nodes.append(Node("y_rounded", Kind.ROUND, (output,), lsb, part=LIMITS, bits=bits))
        output = Tap(2 * order + 1)
    return Graph(problem.width, tuple(nodes), {"q": output})


def _cic_gains(sub: Subfilter) -> list[float]:
    """Return the worst gain to the output from the input of each sum but the first."""
    order, factor = sub.order, sub.slot.factor
    of_integrators = (np.abs(running_sums(factor, order, k)).sum() for k in range(order - 1, 0, -1))
    of_combs = (2.0**k for k in range(order, 0, -1))
    return [math.ldexp(gain, -sub.shift) for gain in (*of_integrators, *of_combs)]


def cic_error(sub: Subfilter, graph: Graph) -> float:
    """Return a bound on a CIC's error. A comb follows each cut, so only its swing counts."""
    sums, last = graph.nodes[1 : 2 * sub.order + 1], graph.nodes[2 * sub.order + 1 :]
    cuts = zip(_cic_gains(sub), sums, sums[1:], strict=False)
    swings = sum(gain * dropped(node.lsb, before.lsb) for gain, before, node in cuts)
    return swings / 2 + sum(2.0 ** (node.lsb - 1) for node in last)


def side_by_side(graph: Graph, names: list[str]) -> Graph:
    """Return a copy of a graph with one output for each of some names, all inputs first."""
    inputs, copies = graph.inputs, len(names)

    def moved(tap: Tap, copy: int) -> Tap:
        if tap.node < inputs:
            return replace(tap, node=copy * inputs + tap.node)
        return replace(tap, node=tap.node * copies + copy)

    def copied(node: Node, copy: int) -> Node:
        name = f"{names[copy]}_{node.name}" if copies > 1 else node.name
        return replace(node, name=name, taps=tuple(moved(tap, copy) for tap in node.taps))

    [output] = graph.outputs.values()
    nodes = [copied(node, k) for k in range(copies) for node in graph.nodes[:inputs]]
    nodes += (copied(node, k) for node in graph.nodes[inputs:] for k in range(copies))
    return Graph(graph.width, tuple(nodes), {n: moved(output, k) for k, n in enumerate(names)})


def split(graph: Graph) -> tuple[Graph | None, Graph]:
    """Part any integrators, which must see every input, from the rest.

    The rest takes the last integrator's word as its input, and counts in the LSBs of that.
    """
    if not (last := max((k for k in range(len(graph.nodes)) if graph.feedback(k)), default=0)):
        return None, graph
    front, word = Graph(graph.width, graph.nodes[: last + 1], {"q": Tap(last)}), graph.nodes[last]

    def moved(tap: Tap) -> Tap:
        return replace(tap, node=tap.node - last)

    nodes = [Node("sum", Kind.INPUT, (), 0, bits=word.bits)]
    for node in graph.nodes[last + 1 :]:
        nodes.append(replace(node, taps=tuple(map(moved, node.taps)), lsb=node.lsb - word.lsb))
    outputs = {name: moved(tap) for name, tap in graph.outputs.items()}
    return front, Graph(word.bits, tuple(nodes), outputs)


def polyphase(graph: Graph, factor: int) -> tuple[Graph, Phases]:
    """Return a graph that gives one output in so many, and what each of its inputs is.

    It has a copy of a node for each sample at which that output needs it.
    """
    needed: list[set[int]] = [set() for _ in graph.nodes]
    for tap in graph.outputs.values():
        needed[tap.node].add(tap.delay % factor)
    for node, phases in zip(reversed(graph.nodes), reversed(needed), strict=True):
        for tap in node.taps:
            needed[tap.node].update((phase + tap.delay) % factor for phase in phases)
    copies = [(index, phase) for index, phases in enumerate(needed) for phase in sorted(phases)]
    places = {copy: place for place, copy in enumerate(copies)}

    def moved(tap: Tap, phase: int) -> Tap:
        delay, phase = divmod(phase + tap.delay, factor)
        return replace(tap, node=places[tap.node, phase], delay=delay)

    def copied(index: int, phase: int) -> Node:
        node = graph.nodes[index]
        name = f"{node.name}_p{phase}" if len(needed[index]) > 1 else node.name
        return replace(node, name=name, taps=tuple(moved(tap, phase) for tap in node.taps))

    outputs = {name: moved(tap, 0) for name, tap in graph.outputs.items()}
    slow = Graph(graph.width, tuple(copied(*copy) for copy in copies), outputs)
    return slow, tuple(copies[: slow.inputs])
