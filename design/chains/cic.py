"""The graphs of a CIC: a row of running sums, made of integrators and combs."""

import math
from dataclasses import replace

import numpy as np

from hilbertgen.design.chains.cascade import Subfilter, running_sums, worst_gain
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import dropped
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import LIMITS
from hilbertgen.design.problem import Problem

INTEGRATORS = "Integrators"
COMBS = "Combs"


def pruned(sub: Subfilter, step: int, problem: Problem, peak: int, budget: float) -> Graph:
    """Return a CIC whose input is within a `peak`, and whose cuts add an error within a `budget`.

    The integrators come first, and wrap. All the sums end at one bit, so the combs undo that.
    """
    order = sub.order
    gains = _gains(sub)
    lsbs = [sub.shift + problem.output_lsb - 1]
    share = 2 * budget / len(gains)
    for gain in reversed(gains):
        lsbs.insert(0, max(min(math.floor(math.log2(share / gain)), lsbs[0]), 0) if share else 0)
    top = 1 + (peak * sub.slot.factor**order + math.ceil(budget * 2**sub.shift)).bit_length()
    nodes = [Node("x", Kind.INPUT, (), 0, bits=problem.width)]
    for k, lsb in enumerate([0, *lsbs[:-1]]):
        if k < order:
            name = f"integral{k + 1}"
            part = INTEGRATORS
            taps = (Tap(k + 1, step), Tap(k))
        else:
            name = f"comb{k + 1 - order}"
            part = COMBS
            taps = Tap(k), Tap(k, sub.slot.factor * step, sign=-1)
        nodes.append(Node(name, Kind.SUM, taps, lsb, part=part, bits=max(top - lsb, 2)))
    return _scaled(sub, nodes, problem)


def _scaled(sub: Subfilter, nodes: list[Node], problem: Problem) -> Graph:
    """Return the graph of a CIC's sums, with the last scaled down and rounded."""
    output = Tap(len(nodes) - 1, shift=-sub.shift)
    last = nodes[-1]
    if (cut := problem.output_lsb + sub.shift - last.lsb) > 0:
        lsb = problem.output_lsb
        bits = max(last.bits - cut, 1) + 1
        nodes = [*nodes, Node("y_rounded", Kind.ROUND, (output,), lsb, part=LIMITS, bits=bits)]
        output = Tap(len(nodes) - 1)
    return Graph(nodes[0].bits, tuple(nodes), {"q": output})


def _gains(sub: Subfilter) -> list[float]:
    """Return the worst gain to the output from the input of each sum but the first."""
    order = sub.order
    factor = sub.slot.factor
    of_integrators = (np.abs(running_sums(factor, order, k)).sum() for k in range(order - 1, 0, -1))
    of_combs = (2.0**k for k in range(order, 0, -1))
    return [math.ldexp(gain, -sub.shift) for gain in (*of_integrators, *of_combs)]


def error_bound(sub: Subfilter, graph: Graph) -> float:
    """Return a bound on a CIC's error. A comb follows each cut, so only its swing counts."""
    sums = graph.nodes[1 : 2 * sub.order + 1]
    last = graph.nodes[2 * sub.order + 1 :]
    cuts = zip(_gains(sub), sums, sums[1:], strict=False)
    swings = sum(gain * dropped(node.lsb, before.lsb) for gain, before, node in cuts)
    return swings / 2 + sum(2.0 ** (node.lsb - 1) for node in last)


def held(sub: Subfilter, problem: Problem, peak: int) -> tuple[Graph, Graph]:
    """Return the combs of a CIC that raises the rate, and its integrators. A hold joins them.

    They cut no bit, as its error would stay for ever.
    """
    order = sub.order
    factor = sub.slot.factor
    builder = Builder()
    builder.part = COMBS
    tap = builder.input
    for k in range(1, order):
        tap = builder.add(tap, -tap.delayed(1), f"comb{k}")
    gains = (worst_gain(running_sums(factor, order, k + 1), factor) for k in range(order))
    first, *sizes = (1 + (round(gain) * peak).bit_length() for gain in gains)
    nodes = [Node("held", Kind.INPUT, (), 0, bits=first)]
    for k, bits in enumerate(sizes, 1):
        taps = Tap(k, 1), Tap(k - 1)
        nodes.append(Node(f"integral{k}", Kind.SUM, taps, 0, part=INTEGRATORS, bits=bits))
    return Graph(problem.width, tuple(builder.nodes), {"q": tap}), _scaled(sub, nodes, problem)


def split(graph: Graph) -> tuple[Graph | None, Graph]:
    """Return a graph's integrators, which must see every input, and the rest of it.

    The rest takes the last integrator's word as its input, and counts in the LSBs of that.
    """
    integrators = [index for index in range(len(graph.nodes)) if graph.feedback(index)]
    if not integrators:
        return None, graph
    last = integrators[-1]
    front = Graph(graph.width, graph.nodes[: last + 1], {"q": Tap(last)})
    word = graph.nodes[last]
    nodes = [Node("sum", Kind.INPUT, (), 0, bits=word.bits)]
    nodes += (replace(node, lsb=node.lsb - word.lsb) for node in graph.nodes[last + 1 :])
    rest = Graph(word.bits, tuple(nodes), graph.outputs)
    return front, rest.map_taps(lambda tap: tap.on(tap.node - last))
