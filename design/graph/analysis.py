"""The range of every node, and a bound on the arithmetic error of every output, for any input.

Both rest on one model. A node's value is an exact linear function of its taps, plus an error of
its own that lies in a known interval. So every value is the exact response to the input, plus each
earlier node's error through the response from that node. Errors are in input LSBs.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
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

    @classmethod
    def of(cls, codes: Sequence[int]) -> "Range":
        return cls(min(codes), max(codes))

    @property
    def bits(self) -> int:
        """The width of the signed word that holds the range."""
        return 1 + max(self.most, -1 - self.least, 0).bit_length()


class Interval(NamedTuple):
    """The least and the greatest that a value can be, in input LSBs."""

    least: float
    most: float


class ErrorSpan(NamedTuple):
    """An error that lies within `spread` of `centre`, in input LSBs."""

    spread: float
    centre: float

    @property
    def bound(self) -> float:
        return self.spread + abs(self.centre)


_EXACT = Interval(0.0, 0.0)


def rescale(code: int, bits: int) -> int:
    """Return code × 2**bits, rounded down."""
    return code << bits if bits >= 0 else code >> -bits


def dropped(lsb: int, operand_lsb: int) -> float:
    """Return the most that cutting an operand down to `lsb` takes off it."""
    return 2.0**lsb - 2.0**operand_lsb if operand_lsb < lsb else 0.0


def rounded_up(lsb: int, exact_lsb: int) -> Interval:
    """Return the error of rounding to `lsb` with ties upwards, which adds a half and then cuts."""
    if exact_lsb >= lsb:
        return _EXACT
    half = 2.0 ** (lsb - 1)
    return Interval(half - dropped(lsb, exact_lsb), half)


def own_error(graph: Graph, node: Node) -> Interval:
    """Return the error that a node adds to the exact sum of its taps."""
    if node.kind is Kind.ROUND:
        half = 2.0 ** (node.lsb - 1)
        return Interval(-half, half)
    if node.kind is Kind.DOT:
        return rounded_up(node.lsb, min(map(graph.lsb, node.taps)))
    if not node.cuts:
        return _EXACT
    # A cut rounds down. So it lowers the sum if its operand is added, and else raises it.
    # Each of these errors lies between zero and the value that is listed.
    extremes = [-tap.sign * dropped(node.inner_lsb, graph.lsb(tap)) for tap in node.taps]
    extremes.append(-dropped(node.lsb, node.inner_lsb))
    carry = graph.offset(node) * 2.0**node.inner_lsb
    return Interval(
        least=carry + sum(min(error, 0.0) for error in extremes),
        most=carry + sum(max(error, 0.0) for error in extremes),
    )


def error_bound(graph: Graph) -> float:
    """Return how far an output can be from the exact response before saturation, in input LSBs."""
    return max(error_bound_of(graph, name) for name in graph.parts)


def error_bound_of(graph: Graph, output: str) -> float:
    return error_span(graph, gains(graph, output)).bound


def error_span(graph: Graph, gains_to_output: Sequence[Gain | None]) -> ErrorSpan:
    """Return the error of an output, given each node's gain to it.

    The middle of a node's interval is a constant, and so arrives with the gain at DC. The rest may
    follow the signs of the impulse response, and so arrives with the worst gain.
    """
    spread = 0.0
    centre = 0.0
    for node, gain in zip(graph.nodes, gains_to_output, strict=True):
        error = own_error(graph, node)
        if gain:
            spread += (error.most - error.least) / 2 * gain.worst
            centre += (error.most + error.least) / 2 * gain.dc
        elif error != _EXACT:
            raise VerificationError(f"{node.name} drops bits ahead of an integrator.")
    return ErrorSpan(spread, centre)


def rests(graph: Graph) -> list[int]:
    """Return the code at which silence leaves each node: zero, but for carries and first values."""
    codes = [0] * len(graph.nodes)
    for index, node in enumerate(graph.nodes):
        if node.kind is Kind.SUM and node.values:
            codes[index] = node.values[0]
        elif node.cuts:
            codes[index] = _sum_code(graph, node, [codes[tap.node] for tap in node.taps])
    return codes


def _sum_code(graph: Graph, node: Node, codes: Sequence[int]) -> int:
    """Return the code that a sum makes, given the code of the node under each of its taps."""
    total = graph.offset(node)
    for tap, code in zip(node.taps, codes, strict=True):
        total += tap.sign * rescale(code, graph.lsb(tap) - node.inner_lsb)
    return total >> node.guard


def ranges(graph: Graph, peak: int = 0) -> list[Range]:
    """Return the codes that each node can take, for inputs within a `peak` or else at full scale.

    The signal's part is exact: full-scale input matched to the signs of the node's impulse
    response. Rounding errors are carried along as an interval until they enter a delay line with
    several taps. There they become a source with a response of its own, because intervals alone
    grow without limit through a cascade of filters. A block's nodes have their bits already.
    """
    if graph.nodes[0].bits:
        return [_signed_range(node.bits) for node in graph.nodes]

    # The sources are the inputs, and then the errors that enter lines. Each has a row here, and
    # the same row in every response.
    error_sources = _error_sources(graph)
    row_of = {index: row for row, index in enumerate(error_sources, graph.inputs)}
    full_scale = peak or 1 << (graph.width - 1)
    source_limits = np.zeros((graph.inputs + len(error_sources), 2))
    source_limits[: graph.inputs] = -full_scale, full_scale - 1

    carried: list[Interval] = []
    result: list[Range] = []
    for index, response in enumerate(responses(graph, error_sources)):
        error = _carried_error(graph, index, carried)
        if index in row_of:
            source_limits[row_of[index]] = error
            error = _EXACT
        carried.append(error)

        from_sources = _extremes(response.floats, source_limits)
        codes_a_unit = _MARGIN * 2.0 ** -graph.nodes[index].lsb
        linear = Range(
            least=math.ceil((from_sources.least + error.least) * codes_a_unit),
            most=math.floor((from_sources.most + error.most) * codes_a_unit),
        )
        result.append(_tightened(graph, index, linear, result))
    return result


def _signed_range(bits: int) -> Range:
    half = 1 << (bits - 1)
    return Range(-half, half - 1)


def _error_sources(graph: Graph) -> list[int]:
    """Return the nodes that hold some error and are read at several delays, by a loop or not."""
    delays = defaultdict(set)
    is_inexact = [False] * len(graph.nodes)
    for index, node in enumerate(graph.nodes):
        for tap in node.taps:
            delays[tap.node].add(tap.delay)
        inherits_error = any(is_inexact[tap.node] for tap in node.taps)
        is_inexact[index] = inherits_error or own_error(graph, node) != _EXACT
    return [index for index in sorted(delays) if len(delays[index]) > 1 and is_inexact[index]]


def _carried_error(graph: Graph, index: int, carried: Sequence[Interval]) -> Interval:
    """Return a node's own error plus what its operands carry. Its response covers its own loop."""
    node = graph.nodes[index]
    least, most = own_error(graph, node)
    for tap in node.taps:
        if tap.node != index:
            weight = tap.sign * 2.0**tap.shift
            ends = [weight * end for end in carried[tap.node]]
            least += min(ends)
            most += max(ends)
    return Interval(least, most)


def _extremes(impulse_responses: Floats, source_limits: Floats) -> Interval:
    """Return the extremes of a sum of filtered sources. Both arrays have a row for each source.

    The sum is greatest when each source is high at its positive taps and low at its negative ones.
    """
    total = impulse_responses.sum(axis=1)
    absolute = np.abs(impulse_responses).sum(axis=1)
    positive = (absolute + total) / 2
    negative = (total - absolute) / 2
    low, high = source_limits[: len(impulse_responses)].T
    return Interval(
        least=positive @ low + negative @ high,
        most=positive @ high + negative @ low,
    )


def _tightened(graph: Graph, index: int, linear: Range, known: list[Range]) -> Range:
    """Narrow a node's linear range by what its kind or the `known` ranges of its operands allow.

    That second bound is in integers, and so saves a bit where a range ends at a power of two.
    """
    node = graph.nodes[index]
    if node.kind is Kind.OVERFLOW:
        return Range(-1, 0)
    if node.kind in (Kind.INPUT, Kind.CLIP):
        full_scale = rescale(1, graph.width - 1 - node.lsb)
        allowed = Range(-full_scale, full_scale - 1)
    elif node.cuts and not graph.feedback(index):
        allowed = _sum_range(graph, node, known)
    else:
        return linear
    return Range(max(linear.least, allowed.least), min(linear.most, allowed.most))


def _sum_range(graph: Graph, node: Node, known: list[Range]) -> Range:
    """Return the range of a sum whose operands are all at their extremes at once."""
    lowering = []
    raising = []
    for tap in node.taps:
        operand = known[tap.node]
        lowering.append(operand.least if tap.sign > 0 else operand.most)
        raising.append(operand.most if tap.sign > 0 else operand.least)
    return Range(_sum_code(graph, node, lowering), _sum_code(graph, node, raising))
