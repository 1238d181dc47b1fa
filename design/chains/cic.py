"""The graphs of a CIC: a row of running sums, made of integrators and combs."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hilbertgen.design.chains.cascade import Subfilter, running_sums
from hilbertgen.design.filters.response import worst_gain
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import dropped
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import LIMITS, RARE_TIE_BITS
from hilbertgen.design.problem import Problem

INTEGRATORS = "Integrators"
COMBS = "Combs"


def pruned(
    sub: Subfilter, step: int, problem: Problem, peak: int, budget: float, ties_up: bool = False
) -> Graph:
    """Return a CIC whose input is within a `peak`, and whose cuts add an error within a `budget`.

    The integrators come first, and wrap. All the sums end at one bit, so the combs undo that.
    """
    order = sub.order
    output_peak = peak * sub.slot.factor**order + math.ceil(budget * 2**sub.shift)
    top = 1 + output_peak.bit_length()
    nodes = [Node("x", Kind.INPUT, (), 0, bits=problem.width)]
    for before, lsb in enumerate(_pruned_lsbs(sub, problem, budget)):
        if before < order:
            name = f"integral{before + 1}"
            part = INTEGRATORS
            taps = Tap(before + 1, step), Tap(before)
        else:
            name = f"comb{before + 1 - order}"
            part = COMBS
            taps = Tap(before), Tap(before, sub.slot.factor * step, sign=-1)
        nodes.append(Node(name, Kind.SUM, taps, lsb, part=part, bits=max(top - lsb, 2)))
    return _scaled(sub, nodes, problem, Kind.DOT if ties_up else Kind.ROUND)


def _pruned_lsbs(sub: Subfilter, problem: Problem, budget: float) -> list[int]:
    """Return the LSB of each sum, by Hogenauer's pruning with an even share of the budget for each.

    The first sum cuts nothing. No LSB is coarser than the next, or than half the output's.
    """
    gains = _gains(sub)
    if not budget:
        return [0] * (1 + len(gains))
    # Only half of what a cut drops counts as error. See `error_bound`.
    share = 2 * budget / len(gains)
    lsb = sub.shift + problem.output_lsb - 1
    last_first = []
    for gain in reversed(gains):
        affordable = math.floor(math.log2(share / gain))
        lsb = max(min(affordable, lsb), 0)
        last_first.append(lsb)
    return [0, *reversed(last_first)]


def _scaled(sub: Subfilter, nodes: list[Node], problem: Problem, rounding: Kind) -> Graph:
    """Return the graph of a CIC's sums, with the last scaled down and rounded by a kind of node."""
    output = Tap(len(nodes) - 1, shift=-sub.shift)
    last = nodes[-1]
    lsb = problem.output_lsb
    cut = lsb + sub.shift - last.lsb
    if cut > 0:
        # Rounding up may carry into one more bit.
        bits = max(last.bits - cut, 1) + 1
        nodes = [*nodes, Node("y_rounded", rounding, (output,), lsb, part=LIMITS, bits=bits)]
        output = Tap(len(nodes) - 1)
    return Graph(nodes[0].bits, tuple(nodes), {"q": output})


def _gains(sub: Subfilter) -> list[float]:
    """Return the worst gain to the output from the input of each sum but the first."""
    gains = []
    for integrators_left in range(sub.order - 1, 0, -1):
        taps = running_sums(sub.slot.factor, sub.order, integrators_left)
        gains.append(np.abs(taps).sum())
    for combs_left in range(sub.order, 0, -1):
        gains.append(2.0**combs_left)
    return [math.ldexp(gain, -sub.shift) for gain in gains]


def error_bound(sub: Subfilter, graph: Graph) -> float:
    """Return a bound on the error of a CIC from `pruned`.

    A cut that loses from 0 to c is within c / 2 of a constant, and the combs after it pass no DC.
    """
    sums = graph.nodes[1 : 2 * sub.order + 1]
    roundings = graph.nodes[2 * sub.order + 1 :]
    cuts = [dropped(node.lsb, before.lsb) for before, node in pairwise(sums)]
    of_cuts = sum(gain * cut for gain, cut in zip(_gains(sub), cuts, strict=False)) / 2
    of_rounding = sum(2.0 ** (node.lsb - 1) for node in roundings)
    return of_cuts + of_rounding


def may_start_at_half(sub: Subfilter, problem: Problem) -> bool:
    """Whether a CIC that raises the rate may round by starting its last integrator at a half."""
    return sub.order > 1 and problem.output_lsb + sub.shift >= RARE_TIE_BITS


def held(
    sub: Subfilter, problem: Problem, peak: int, starts_at_half: bool = False
) -> tuple[Graph, Graph]:
    """Return the combs of a CIC that raises the rate, and its integrators.

    A hold joins them, and stands for one of each. They cut no bit: its error would stay for ever.
    So does the half at which the last may start, and its top bits are then the rounded output.
    """
    order = sub.order
    factor = sub.slot.factor
    builder = Builder()
    builder.part = COMBS
    tap = builder.input
    for k in range(1, order):
        tap = builder.add(tap, -tap.delayed(1), f"comb{k}")
    combs = Graph(problem.width, tuple(builder.nodes), {"q": tap})

    def bits_after(integrators: int, start: int = 0) -> int:
        gain = worst_gain(running_sums(factor, order, integrators), factor)
        return 1 + (round(gain) * peak + start).bit_length()

    nodes = [Node("held", Kind.INPUT, (), 0, bits=bits_after(1))]
    for k in range(1, order):
        taps = Tap(k, 1), Tap(k - 1)
        bits = bits_after(k + 1)
        nodes.append(Node(f"integral{k}", Kind.SUM, taps, 0, part=INTEGRATORS, bits=bits))
    if not starts_at_half:
        return combs, _scaled(sub, nodes, problem, Kind.ROUND)
    half = 1 << (problem.output_lsb + sub.shift - 1)
    nodes[-1] = replace(nodes[-1], values=(half,), bits=bits_after(order, half))
    return combs, Graph(nodes[0].bits, tuple(nodes), {"q": Tap(len(nodes) - 1, shift=-sub.shift)})


def comb_lsb(graph: Graph) -> int:
    """Return the LSB of a CIC's first comb."""
    return next(node.lsb for node in graph.nodes if node.part == COMBS)


def split(graph: Graph) -> tuple[Graph | None, Graph]:
    """Return a graph's integrators, which must see every input, and the rest of it.

    The rest takes the last integrator's word as its input, down to `comb_lsb`, and counts in that.
    """
    integrators = [index for index in range(len(graph.nodes)) if graph.feedback(index)]
    if not integrators:
        return None, graph
    last = integrators[-1]
    front = Graph(graph.width, graph.nodes[: last + 1], {"q": Tap(last)})
    word = graph.nodes[last + 1]
    nodes = [Node("sum", Kind.INPUT, (), 0, bits=word.bits)]
    nodes += (replace(node, lsb=node.lsb - word.lsb) for node in graph.nodes[last + 1 :])
    rest = Graph(word.bits, tuple(nodes), graph.outputs)
    return front, rest.map_taps(lambda tap: tap.on(tap.node - last))
