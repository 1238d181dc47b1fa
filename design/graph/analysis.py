"""The range of every node, and a bound on the arithmetic error of Q, for any input."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph.linear import Gain, gains, responses
from hilbertgen.design.graph.nodes import Graph, Kind, Node

#: Covers the rounding of the floating-point sums behind a range.
_MARGIN = 1 + 1e-11


@dataclass(frozen=True)
class Range:
    """The least and the greatest code of a node."""

    least: int
    most: int

    @property
    def bits(self) -> int:
        """The width of the signed word that holds the range."""
        return 1 + max(self.most, -1 - self.least, 0).bit_length()


def rescale(code: int, bits: int) -> int:
    """Return code × 2**bits, rounded down."""
    return code << bits if bits >= 0 else code >> -bits


def dropped(lsb: int, operand_lsb: int) -> float:
    """Return the most that cutting an operand down to `lsb` takes off it."""
    return 2.0**lsb - 2.0**operand_lsb if operand_lsb < lsb else 0.0


def rounded_up(lsb: int, exact_lsb: int) -> tuple[float, float]:
    """Return the least and the greatest error of rounding to `lsb`, ties upwards."""
    half = 2.0 ** (lsb - 1) if exact_lsb < lsb else 0.0
    return half - dropped(lsb, exact_lsb), half


def own_error(graph: Graph, node: Node) -> tuple[float, float]:
    """Return the least and the greatest error that a node adds to its operands."""
    if node.kind is Kind.ROUND:
        return -(2.0 ** (node.lsb - 1)), 2.0 ** (node.lsb - 1)
    if node.kind is Kind.DOT:
        return rounded_up(node.lsb, min(map(graph.lsb, node.taps)))
    if not node.cuts:
        return 0.0, 0.0
    errors = [-tap.sign * dropped(node.inner_lsb, graph.lsb(tap)) for tap in node.taps]
    errors.append(-dropped(node.lsb, node.inner_lsb))
    offset = graph.offset(node) * 2.0**node.inner_lsb
    return offset + sum(min(e, 0.0) for e in errors), offset + sum(max(e, 0.0) for e in errors)


def error_bound(graph: Graph) -> float:
    """Return how far an output can be from the exact response before saturation, in input LSBs."""
    return max(error_bound_of(graph, name) for name in graph.parts)


def error_bound_of(graph: Graph, output: str) -> float:
    spread, centre = error_span(graph, gains(graph, output))
    return spread + abs(centre)


def error_span(graph: Graph, reaching: Sequence[Gain | None]) -> tuple[float, float]:
    """Return the half-width and the centre of an output's error, given each node's gain to it."""
    spread = centre = 0.0
    for node, gain in zip(graph.nodes, reaching, strict=True):
        least, most = own_error(graph, node)
        if gain:
            spread += (most - least) / 2 * gain.worst
            centre += (most + least) / 2 * gain.dc
        elif most or least:
            raise VerificationError(f"{node.name} drops bits ahead of an integrator.")
    return spread, centre


def rests(graph: Graph) -> list[int]:
    """Return the code at which silence leaves each node: zero, but for carries."""
    codes = [0] * len(graph.nodes)
    for index, node in enumerate(graph.nodes):
        if node.cuts:
            codes[index] = _total(graph, node, [codes[tap.node] for tap in node.taps])
    return codes


def _total(graph: Graph, node: Node, codes: Sequence[int]) -> int:
    """Return what a sum makes of a code for each of its taps."""
    terms = zip(node.taps, codes, strict=True)
    total = sum(tap.sign * rescale(code, graph.lsb(tap) - node.inner_lsb) for tap, code in terms)
    return total + graph.offset(node) >> node.guard


def ranges(graph: Graph, peak: int = 0) -> list[Range]:
    """Return the codes that each node can take, for inputs within a `peak` or else at full scale.

    The signal's part is exact: full-scale input matched to the signs of the node's impulse
    response. Rounding errors are carried along as an interval until they enter a delay line with
    several taps. There they become a source with a response of its own, because intervals alone
    grow without limit through a cascade of filters. A block's nodes have their bits already.
    """
    if graph.nodes[0].bits:
        return [Range(-1 << node.bits - 1, (1 << node.bits - 1) - 1) for node in graph.nodes]
    delays = defaultdict(set)
    for node in graph.nodes:
        for tap in node.taps:
            delays[tap.node].add(tap.delay)
    inexact = [False] * len(graph.nodes)
    for index, node in enumerate(graph.nodes):
        inexact[index] = any(own_error(graph, node)) or any(inexact[t.node] for t in node.taps)
    sources = [index for index in sorted(delays) if len(delays[index]) > 1 and inexact[index]]

    full_scale = peak or 1 << (graph.width - 1)
    inputs = graph.inputs
    spans = np.zeros((inputs + len(sources), 2))
    spans[:inputs] = -full_scale, full_scale - 1
    errors: list[tuple[float, float]] = []
    result: list[Range] = []
    for index, response in enumerate(responses(graph, sources)):
        node = graph.nodes[index]
        least, most = own_error(graph, node)
        for tap in node.taps:
            if tap.node != index:
                ends = [tap.sign * 2.0**tap.shift * end for end in errors[tap.node]]
                least, most = least + min(ends), most + max(ends)
        if index in sources:
            spans[inputs + sources.index(index)] = least, most
            least = most = 0.0
        errors.append((least, most))

        rows = response.floats
        total = rows.sum(axis=1)
        size = np.abs(rows).sum(axis=1)
        rising = (size + total) / 2
        falling = (total - size) / 2
        low, high = spans[: len(rows)].T
        scale = _MARGIN * 2.0**-node.lsb
        linear = Range(
            math.ceil((rising @ low + falling @ high + least) * scale),
            math.floor((rising @ high + falling @ low + most) * scale),
        )
        result.append(_tightened(graph, index, linear, result))
    return result


def _tightened(graph: Graph, index: int, linear: Range, known: list[Range]) -> Range:
    """Narrow a range by what the node's operands allow, which is exact at a power of two."""
    node = graph.nodes[index]
    if node.kind is Kind.OVERFLOW:
        return Range(-1, 0)
    if node.kind in (Kind.INPUT, Kind.CLIP):
        most = rescale(1, graph.width - 1 - node.lsb) - 1
        least = -1 - most
    elif node.cuts and not graph.feedback(index):
        ends = [(known[tap.node].least, known[tap.node].most)[:: tap.sign] for tap in node.taps]
        least, most = (_total(graph, node, [end[side] for end in ends]) for side in (0, 1))
    else:
        return linear
    return Range(max(linear.least, least), min(linear.most, most))
