"""Multiplying adder networks out, for machines that work a whole weighted sum at once.

What is left are the nodes whose history matters, each made of DOT nodes and a few plain sums.
"""

import heapq
import re
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

from hilbertgen.design.csd import signed_digits
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import Graph, Kind, Tap
from hilbertgen.design.graph.sums import total

#: A node's weight at each delay.
Weights = dict[int, Fraction]

#: With this many bits to drop, ties are too rare for rounding them upwards to show as bias.
_RARE_TIES = 7


def fuse(graph: Graph) -> Graph:
    """Return an exact graph with its adder networks multiplied out. No output bit changes."""
    builder = Builder([node.name for node in graph.nodes[: graph.inputs]])
    kept = _kept(graph)
    made = {index: Tap(index) for index in range(graph.inputs)}
    for index in sorted(kept - made.keys()):
        node = graph.nodes[index]
        builder.part = node.part
        if node.cuts:
            made[index] = _fused_sum(builder, graph, index, kept, made)
        else:
            taps = [tap.via(made[tap.node]) for tap in node.taps]
            made[index] = builder.node(node.name, node.kind, *taps, lsb=node.lsb)
    outputs = {name: tap.via(made[tap.node]) for name, tap in graph.outputs.items()}
    return Graph(graph.width, tuple(builder.nodes), outputs)


def _fused_sum(
    builder: Builder, graph: Graph, index: int, kept: set[int], made: dict[int, Tap]
) -> Tap:
    """Add a sum as one DOT for each kept node that it reads. Those nodes are already `made`."""
    name = _stem(graph.nodes[index].name)
    terms = []
    for source, weights in _multiplied_out(graph, index, kept).items():
        digits = [tap.via(made[source]) for tap in digits_of(source, weights)]
        if len(digits) > 1:
            source_name = _stem(graph.nodes[source].name)
            terms.append(builder.node(f"{name}_of_{source_name}", Kind.DOT, *digits))
        else:
            terms += digits
    result = total(builder, terms, name)
    if stride := graph.feedback(index):
        result = builder.integrate(result, stride, name)
    return result if result.sign > 0 else builder.node(name, Kind.SUM, result)


def round_once(graph: Graph) -> Graph:
    """Let each DOT that only a ROUND reads do that rounding itself, where ties are rare."""
    readers = [tap.node for tap in graph.taps()]
    for index in reversed(range(len(graph.nodes))):
        node = graph.nodes[index]
        if node.kind is not Kind.ROUND:
            continue
        rounded = node.taps[0]
        dot = graph.nodes[rounded.node]
        if dot.kind is not Kind.DOT or readers.count(rounded.node) > 1:
            continue
        _, exact_lsb = graph.weights(dot)
        if node.lsb - (exact_lsb + rounded.shift) >= _RARE_TIES:
            taps = tuple(tap.delayed(rounded.delay).scaled(rounded.shift) for tap in dot.taps)
            nodes = list(graph.nodes)
            nodes[index] = replace(node, kind=Kind.DOT, taps=taps)
            return round_once(replace(graph, nodes=tuple(nodes)).pruned())
    return graph


def _stem(name: str) -> str:
    """Return the name of the filter that a node is the last adder of."""
    return re.sub(r"_sum(_\d+)?$", "", name)


def _kept(graph: Graph) -> set[int]:
    """Return the nodes that are read at several delays, or that are not just part of one sum."""
    delays = defaultdict(set)
    kept = {tap.node for tap in graph.outputs.values()}
    kept |= {tap.node for index in graph.mixing for tap in graph.nodes[index].taps}
    for index, node in enumerate(graph.nodes):
        for tap in node.taps:
            delays[tap.node].add(tap.delay)
        if not node.cuts or graph.feedback(index):
            kept.add(index)
        if not node.cuts:
            kept.update(tap.node for tap in node.taps)
    return kept | {index for index, read in delays.items() if len(read) > 1}


def _multiplied_out(graph: Graph, index: int, kept: set[int]) -> dict[int, Weights]:
    """Return what a sum takes from each kept node but itself."""
    weights: dict[int, Weights] = {index: {0: Fraction(1)}}
    # A heap of negated indices opens the latest node first, when all its readers have been opened.
    waiting = [-index]
    while waiting:
        opened = -heapq.heappop(waiting)
        onward = weights.pop(opened)
        for tap in graph.nodes[opened].taps:
            if tap.node == opened:
                continue
            if tap.node not in weights and tap.node not in kept:
                heapq.heappush(waiting, -tap.node)
            row = weights.setdefault(tap.node, {})
            factor = tap.sign * Fraction(2) ** tap.shift
            for delay, weight in onward.items():
                row[delay + tap.delay] = row.get(delay + tap.delay, 0) + weight * factor
    return dict(sorted(weights.items()))


def digits_of(source: int, weights: Weights) -> list[Tap]:
    """Return a tap for each signed digit of each weight. Denominators are powers of two."""
    taps = []
    for delay, weight in sorted(weights.items()):
        fraction_bits = weight.denominator.bit_length() - 1
        for sign, position in signed_digits(weight.numerator):
            taps.append(Tap(source, delay, position - fraction_bits, sign))
    return taps
