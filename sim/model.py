"""The golden model: the unscheduled graph, evaluated bit for bit in NumPy."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import Range, rests
from hilbertgen.design.graph.nodes import OF_BLOCKS
from hilbertgen.design.streams import Ends

Codes = NDArray[Any]

#: Samples at a time: few enough that the live nodes stay in the processor's cache.
_BLOCK = 1 << 14


class Model:
    """A filter's output stream, pipeline delay included. It keeps its history between calls.

    With `checked`, every node is held to its range, which the hardware's widths come from.
    """

    def __init__(
        self, graph: Graph, ranges: Sequence[Range], ends: Ends, checked: bool = False
    ) -> None:
        self._graph = graph
        self._ranges = ranges
        self._ends = ends
        self._checked = checked
        self._channels = ends.takes.channels
        timing = ends.timing
        self._outputs = {name: t.delayed(timing.late_samples) for name, t in graph.outputs.items()}
        lengths = Graph(graph.width, graph.nodes, self._outputs).history()
        self._last_readers = graph.last_readers()
        # Words too wide for int64 are Python integers, so that nothing can wrap.
        self._types = [
            np.int64 if span.bits + node.guard < 62 else object
            for span, node in zip(ranges, graph.nodes, strict=True)
        ]
        self._history: list[Codes] = [
            np.full(length * self._channels, rest, dtype)
            for length, rest, dtype in zip(lengths, rests(graph), self._types, strict=True)
        ]
        self._count = 0

    def process(self, inputs: dict[str, Ints]) -> dict[str, Ints]:
        return self.outputs(np.column_stack([inputs[name] for name in self._ends.takes.parts]))

    def outputs(self, samples: Ints) -> dict[str, Ints]:
        """Return the codes of each output for the next samples, which are rows of their parts."""
        codes = input_codes(samples.ravel(), self._graph.width)
        return self.evaluated(codes.reshape(-1, self._graph.inputs))

    def evaluated(self, codes: Ints) -> dict[str, Ints]:
        """Return the same for a column of codes at each input node, whatever their bits."""
        codes = stuffed(codes, self._ends.timing.interpolation)
        names = [*self._outputs, *["channel"] * (self._channels > 1)]
        outputs = {name: np.empty(len(codes), np.int64) for name in names}
        for start in range(0, len(codes), _BLOCK):
            for name, values in self._block(codes[start : start + _BLOCK]).items():
                outputs[name][start : start + _BLOCK] = values
        if self._ends.timing.decimation > 1:
            kept = self._ends.timing.yields(self._count - len(codes), len(codes), self._channels)
            return {name: values[kept] for name, values in outputs.items()}
        return outputs

    def _block(self, codes: Ints) -> dict[str, Codes]:
        count = len(codes)
        lines: dict[int, Codes] = {}
        columns = iter(codes.T)

        def read(tap: Tap, lsb: int, dtype: Any = np.int64) -> Codes:
            line = lines[tap.node]
            end = len(line) - tap.delay * self._channels
            values = line[end - count : end]
            if dtype is object:
                values = values.astype(object)
            shift = self._graph.lsb(tap) - lsb
            return values << shift if shift > 0 else values >> -shift if shift else values

        for index, node in enumerate(self._graph.nodes):
            taps = [tap for tap in node.taps if tap.node != index]
            wide = any(self._types[n] is object for n in (index, *(tap.node for tap in taps)))
            dtype = object if wide else np.int64
            if node.kind is Kind.INPUT:
                values = next(columns)
            elif node.cuts:
                terms = [(tap.sign, read(tap, node.inner_lsb, dtype)) for tap in taps]
                values = self._fed_back(index, _signed_sum(terms, count))
                if node.carry or node.guard:
                    values = values + self._graph.offset(node) >> node.guard
            elif node.kind is Kind.DOT:
                values = self._dot(node, read)
            elif node.kind in OF_BLOCKS:
                values = self._of_block(node, read) + np.zeros(count, np.int64)
            else:
                lsbs = [min(self._graph.lsb(tap), node.lsb) for tap in taps]
                exact = [(read(tap, lsb, dtype), lsb) for tap, lsb in zip(taps, lsbs, strict=True)]
                values = self._limit(node.kind, node.lsb, exact)
            values = wrapped(values, node.bits) if node.bits else values
            if self._checked:
                self._check(index, values)
            lines[index] = self._remember(index, values.astype(self._types[index], copy=False))
            for tap in taps:
                if self._last_readers[tap.node] == index:
                    lines.pop(tap.node, None)

        outputs = {
            name: -read(tap, 0) if name == "overflow" else read(tap, self._ends.output_lsb)
            for name, tap in self._outputs.items()
        }
        if self._channels > 1:
            outputs["channel"] = (self._count + np.arange(count)) % self._channels
        self._count += count
        return outputs

    def _dot(self, node: Node, read: Callable[[Tap, int, Any], Codes]) -> Codes:
        source = node.taps[0].node
        weights, lsb = self._graph.weights(node)
        drop = node.lsb - lsb
        own = self._graph.nodes[source].lsb
        bits = sum(map(abs, weights.values())).bit_length() + self._ranges[source].bits
        dtype = np.int64 if max(bits, bits - drop, drop) < 62 else object
        total: Any = sum(w * read(Tap(source, delay), own, dtype) for delay, w in weights.items())
        return total + (1 << drop - 1) >> drop if drop > 0 else total << -drop

    def _of_block(self, node: Node, read: Callable[[Tap, int], Codes]) -> Any:
        own = [read(tap, self._graph.lsb(tap)) for tap in node.taps]
        sizes = [self._graph.nodes[tap.node].bits for tap in node.taps]
        if node.kind is Kind.TABLE:
            places = zip(own, sizes, accumulate([0, *sizes]), strict=False)
            return np.array(node.values)[sum(codes % (1 << n) << at for codes, n, at in places)]
        if node.kind is Kind.PRODUCT:
            return own[0] * own[1] >> node.lsb - sum(map(self._graph.lsb, node.taps))
        if node.kind is Kind.SELECT:
            options = [read(tap, node.lsb) for tap in node.taps[1:]]
            return np.choose(own[0] % (1 << sizes[0]), options)
        first = read(node.taps[0], node.lsb)
        is_steered = own[-1] < 0
        if node.kind is Kind.FLIP:
            return np.where(is_steered, ~first, first)
        second = node.taps[1].sign * read(node.taps[1], node.lsb)
        return first + np.where(is_steered, -second, second)

    def _remember(self, index: int, values: Codes) -> Codes:
        """Return a node's new values after its history, and keep the end as the next history."""
        if not (length := len(self._history[index])):
            return values
        line = np.concatenate([self._history[index], values])
        self._history[index] = line[-length:].copy()
        return line

    def _fed_back(self, index: int, values: Codes) -> Codes:
        """Add what a node reads of itself."""
        if not (stride := self._graph.feedback(index) * self._channels):
            return values
        if self._graph.pole(index) != 1:
            digits = [(t.sign, -t.shift) for t in self._graph.nodes[index].taps if t.node == index]
            states = self._history[index][-stride:].tolist()
            for k, value in enumerate(values.tolist()):
                for sign, drop in digits:
                    value += sign * (states[k] >> drop)
                states.append(value)
            return np.array(states[stride:], values.dtype)
        padding = np.zeros(-len(values) % stride, values.dtype)
        line = np.concatenate([self._history[index][-stride:], values, padding])
        return line.reshape(-1, stride).cumsum(axis=0).ravel()[stride:][: len(values)]

    def _limit(self, kind: Kind, lsb: int, operands: list[tuple[Codes, int]]) -> Codes:
        """Round or saturate. Each operand comes with the weight of its LSB."""
        values, exact = operands[0]
        if kind is Kind.ROUND:
            drop = lsb - exact
            if drop > 60:
                values = values.astype(object)
            return (values + ((1 << drop - 1) - 1) + (values >> drop & 1)) >> drop
        limits = [1 << self._graph.width - 1 - weight for _, weight in operands]
        if kind is Kind.CLIP:
            return np.clip(values, -limits[0], limits[0] - 1)
        past = [(v < -top) | (v >= top) for (v, _), top in zip(operands, limits, strict=True)]
        return -np.any(past, axis=0).astype(np.int64)

    def _check(self, index: int, values: Codes) -> None:
        span = self._ranges[index]
        if values.min() < span.least or values.max() > span.most:
            raise VerificationError(
                f"{self._graph.nodes[index].name} runs from {values.min()} to {values.max()}, "
                f"outside its computed range of {span.least} to {span.most}."
            )


def stuffed(samples: Codes, count: int) -> Codes:
    """Return so many rows for each of some samples: itself, and then zeros."""
    if count == 1:
        return samples
    filled = np.zeros((count * len(samples), *samples.shape[1:]), samples.dtype)
    filled[::count] = samples
    return filled


def wrapped(codes: Codes, bits: int) -> Codes:
    """Return the low bits of some codes, as signed numbers."""
    return codes << 64 - bits >> 64 - bits


def _signed_sum(terms: list[tuple[int, Codes]], count: int) -> Codes:
    if not terms:
        return np.zeros(count, np.int64)
    (sign, total), *rest = terms
    total = total if sign > 0 else -total
    for sign, values in rest:
        total = total + values if sign > 0 else total - values
    return total


def input_codes(samples: ArrayLike, width: int, zero: int = 0, noun: str = "Sample") -> Ints:
    """Return codes less their `zero`, or refuse those that a `width`-bit port cannot carry."""
    values = np.asarray(samples)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise RequestError(
            f"The samples are {values.dtype} of shape {values.shape}; give a flat list of integers."
        )
    least = zero - (1 << width - 1)
    most = zero + (1 << width - 1) - 1
    if values.dtype.kind == "f":
        values = values.astype(float)
    wrong = (values < least) | (values > most)
    if values.dtype.kind == "f":
        wrong |= values != np.rint(values)
    if wrong.any():
        at = int(wrong.argmax())
        raise RequestError(
            f"{noun} {at} is {values[at]}; a {width}-bit input takes whole numbers "
            f"from {least} to {most}."
        )
    codes = values.astype(np.int64, copy=False)
    return codes - zero if zero else codes
