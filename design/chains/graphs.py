"""The graphs of a chain's filters that have taps, and their forms at the other rate."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import Subfilter
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.fuse import digits_of
from hilbertgen.design.graph.nodes import NETWORK, plus_first
from hilbertgen.design.graph.sums import chained, pairs, products, total, weighted_sum
from hilbertgen.design.problem import Problem

#: Each input of a graph at the output's rate: the part that it is, and so many samples ago.
Phases = tuple[tuple[int, int], ...]


def folded(sub: Subfilter, step: int, problem: Problem) -> Graph:
    """Return the exact graph of a filter whose taps are `step` samples apart.

    Unless it is a pair, it is that of one part, and its output is called q.
    """
    builder = Builder()
    span = (sub.length - 1) * step
    builder.part = NETWORK

    def filtered(side: Coefficients, name: str, sign: int) -> Tap:
        inputs = pairs(builder, builder.input, side, span, step, name, sign)
        return weighted_sum(builder, inputs, side, name)

    if sub.network:
        odd = _redrawn(builder, sub.network, builder.input, 2 * step)
        centre = weighted_sum(builder, [builder.input.delayed(span // 2)], sub.cosine[:1], "centre")
        return builder.finish_one(total(builder, [odd, centre], "y_sum"), problem)
    if not sub.slot.is_pair:
        return builder.finish_one(filtered(sub.cosine, "y", 1), problem)
    return builder.finish(filtered(sub.cosine, "i", 1), filtered(sub.sine, "q", -1), problem)


def turned(graph: Graph, shift: int, sign: int) -> Graph:
    """Return the exact graph of H(-z) times sign × 2**shift, from any graph of H(z)."""
    builder = Builder()
    output = _redrawn(builder, graph, builder.input, 1, z_sign=-1).scaled(shift, sign)
    return Graph(graph.width, tuple(builder.nodes), {"q": output})


def _redrawn(builder: Builder, graph: Graph, x: Tap, step: int, z_sign: int = 1) -> Tap:
    """Add the adders of a graph that has no loop, with no cuts, and with z_sign × z^step for z."""
    graph = graph.map_taps(lambda tap: tap.scaled(0, z_sign**tap.delay)).slowed(step)
    made = [x]
    for node in graph.nodes[1:]:
        taps = [tap.via(made[tap.node]) for tap in node.taps]
        first, *others = plus_first(taps)
        made.append(builder.add(first, others[0], node.name) if others else first)
    output = graph.outputs["q"]
    return output.via(made[output.node])


def transposed(sub: Subfilter, step: int, problem: Problem, word: int) -> Graph:
    """Return the exact transposed form of a filter that is no pair, with taps `step` apart.

    Its chain of delays moves once in every `word` samples.
    """
    builder = Builder()
    builder.part = NETWORK
    from_centre = products(builder, builder.input, sub.cosine, "x")
    # A filter of odd length has its centre tap only once.
    to_centre = from_centre[::-1][: sub.length // 2]
    delays = range(0, sub.length * step, step)
    terms = zip(delays, to_centre + from_centre, strict=True)
    return builder.finish_one(chained(builder, terms, step, word), problem)


def as_sums(sub: Subfilter, step: int, problem: Problem, ties_up: bool = False) -> Graph:
    """Return a filter's graph with no adder network: each output is an exact sum, then rounded.

    Ties go to even. They may go up instead, if each output is made of one part of the input.
    """
    parts = len(problem.takes.parts) if sub.slot.is_pair else 1
    builder = Builder(("x_i", "x_q") if parts > 1 else ("x",))
    outputs = {}
    for name, responses in phases_of(sub, step, parts).items():
        sums = []
        for part, taps in enumerate(responses):
            weights = {int(k): Fraction(taps[k]) for k in np.flatnonzero(taps)}
            lsb = problem.output_lsb if ties_up else None
            sums.append(builder.node(f"{name}_sum", Kind.DOT, *digits_of(part, weights), lsb=lsb))
        outputs[name] = builder.at_lsb(total(builder, sums, name), problem.output_lsb, name)
    return Graph(problem.width, tuple(builder.nodes), outputs)


def phases_of(sub: Subfilter, step: int, parts: int) -> dict[str, list[Floats]]:
    """Return the taps from each input to each output of a filter's graph, at its input's rate.

    A filter that raises the rate has an output for each phase that is not always zero: q_0, q_1...
    """
    responses = sub.responses(parts, step)
    if not sub.slot.is_pair:
        responses = {"q": responses["i"]}
    count = sub.slot.stuffing
    if count == 1:
        return responses
    phases = {}
    for name, [taps] in responses.items():
        for phase in range(count):
            if taps[phase::count].any():
                phases[f"{name}_{phase}"] = [taps[phase::count]]
    return phases


def rising(sub: Subfilter, step: int, problem: Problem, word: int = 0) -> Graph:
    """Return the exact graph of a filter that raises the rate, at its input's rate.

    With a `word`, each phase is a chain that moves every so many samples, and all share products.
    """
    builder = Builder()
    builder.part = NETWORK
    phases = phases_of(sub, step, 1)
    multiples = []
    if word:
        weights = Coefficients.exactly(tap for [taps] in phases.values() for tap in taps[taps != 0])
        multiples = products(builder, builder.input, weights, "x")
    unused_multiples = iter(multiples)
    outputs = {}
    for name, [taps] in phases.items():
        delays = np.flatnonzero(taps).tolist()
        if sub.network and len(delays) > 1:
            result = _redrawn(builder, sub.network, builder.input.delayed(sub.lag // 2), 1)
        elif word:
            terms = [(delay, next(unused_multiples)) for delay in delays]
            result = chained(builder, terms, 1, word)
        else:
            result = _folded_if_able(builder, delays[0], np.trim_zeros(taps), name)
        outputs[name] = builder.at_lsb(result, problem.output_lsb, name)
    return Graph(problem.width, tuple(builder.nodes), outputs)


def _folded_if_able(builder: Builder, delay: int, taps: Floats, name: str) -> Tap:
    """Return the delayed input through some taps, which are paired if they have a symmetry."""
    x = builder.input.delayed(delay)
    for sign in 1, -1:
        if np.array_equal(taps, sign * taps[::-1]):
            side = Coefficients.exactly(taps[len(taps) // 2 :])
            paired = pairs(builder, x, side, len(taps) - 1, 1, name, sign)
            return weighted_sum(builder, paired, side, name)
    inputs = [x.delayed(k) for k in range(len(taps))]
    return weighted_sum(builder, inputs, Coefficients.exactly(taps), name)


def stuffed(graph: Graph, count: int) -> Graph:
    """Return a graph from `rising` at its output's rate, for an input that is filled with zeros."""
    graph = graph.slowed(count)
    phases = defaultdict(list)
    for output, tap in graph.outputs.items():
        name, phase = output.split("_")
        phases[name].append(tap.delayed(int(phase)))
    nodes = list(graph.nodes)
    outputs = {}
    for name, taps in phases.items():
        outputs[name] = Tap(len(nodes))
        nodes.append(Node(f"{name}_phases", Kind.SUM, tuple(taps), min(map(graph.lsb, taps))))
    return Graph(graph.width, tuple(nodes), outputs)


def side_by_side(graph: Graph, names: list[str]) -> Graph:
    """Return a copy of a graph for each of some names, which take the place of its q.

    The inputs come first, copy by copy. Then each other node is followed by its own copies.
    """
    inputs = graph.inputs
    copies = range(len(names))
    order = [(index, copy) for copy in copies for index in range(inputs)]
    order += product(range(inputs, len(graph.nodes)), copies)
    places = {pair: place for place, pair in enumerate(order)}

    def in_copy(copy: int, tap: Tap) -> Tap:
        return tap.on(places[tap.node, copy])

    nodes = []
    for index, copy in order:
        node = graph.nodes[index].map_taps(partial(in_copy, copy))
        if len(names) > 1:
            node = replace(node, name=f"{names[copy]}_{node.name}")
        nodes.append(node)
    outputs = {}
    for copy, name in enumerate(names):
        for output, tap in graph.outputs.items():
            outputs[name + output[1:]] = in_copy(copy, tap)
    return Graph(graph.width, tuple(nodes), outputs)
