"""The golden model: the unscheduled graph, evaluated bit for bit in NumPy."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import Range, rests
from hilbertgen.design.graph.nodes import OF_BLOCKS, by_digit
from hilbertgen.design.streams import Ends

Codes = NDArray[Any]

#: Samples at a time: few enough that the live nodes stay in the processor's cache.
_CHUNK = 1 << 14
#: Words of this many bits or more are Python integers, so that nothing can wrap.
_TOO_WIDE = 62

#: Returns the codes of a tap, cut down or filled up to an LSB, in a type that holds them.
_Reader = Callable[[Tap, int, Any], Codes]


class _Operand(NamedTuple):
    """Some codes, and the weight of their LSB."""

    codes: Codes
    lsb: int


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
        self._types = [
            _type_for(span.bits + node.guard)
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
        """Return the codes of each output, from a column of unchecked codes for each input node."""
        codes = stuffed(codes, self._ends.timing.interpolation)
        names = list(self._outputs)
        if self._channels > 1:
            names.append("channel")
        outputs = {name: np.empty(len(codes), np.int64) for name in names}
        # Each chunk copies every history, so it is no shorter than they are.
        size = max(_CHUNK, *map(len, self._history))
        for start in range(0, len(codes), size):
            for name, values in self._chunk(codes[start : start + size]).items():
                outputs[name][start : start + size] = values
        if self._ends.timing.decimation > 1:
            kept = self._ends.timing.yields(self._count - len(codes), len(codes), self._channels)
            return {name: values[kept] for name, values in outputs.items()}
        return outputs

    def _chunk(self, codes: Ints) -> dict[str, Codes]:
        """Return the outputs for a few rows of inputs, working out one node after another."""
        count = len(codes)
        # Each node that is still to be read has a line: its history, and then its new values.
        lines: dict[int, Codes] = {}
        columns = iter(codes.T)

        def read(tap: Tap, lsb: int, dtype: Any) -> Codes:
            line = lines[tap.node]
            end = len(line) - tap.delay * self._channels
            values = line[end - count : end]
            if dtype is object:
                values = values.astype(object)
            return _shifted(values, self._graph.lsb(tap) - lsb)

        for index, node in enumerate(self._graph.nodes):
            values = next(columns) if node.kind is Kind.INPUT else self._node(index, read, count)
            if node.bits:
                values = wrapped(values, node.bits)
            if self._checked:
                self._check(index, values)
            lines[index] = self._remember(index, values.astype(self._types[index], copy=False))
            for tap in node.taps:
                if tap.node != index and self._last_readers[tap.node] == index:
                    lines.pop(tap.node, None)

        outputs = {}
        for name, tap in self._outputs.items():
            if name == "overflow":
                # In the graph, a flag that is set is -1.
                outputs[name] = -read(tap, 0, np.int64)
            else:
                outputs[name] = read(tap, self._ends.output_lsb, np.int64)
        if self._channels > 1:
            outputs["channel"] = (self._count + np.arange(count)) % self._channels
        self._count += count
        return outputs

    def _node(self, index: int, read: _Reader, count: int) -> Codes:
        """Return the next so many values of a node that is no input."""
        node = self._graph.nodes[index]
        taps = [tap for tap in node.taps if tap.node != index]
        is_wide = self._types[index] is object or any(self._types[t.node] is object for t in taps)
        dtype = object if is_wide else np.int64
        if node.cuts:
            terms = [(tap.sign, read(tap, node.inner_lsb, dtype)) for tap in taps]
            values = self._fed_back(index, _signed_sum(terms, count))
            if node.carry or node.guard:
                values = (values + self._graph.offset(node)) >> node.guard
            return values
        if node.kind is Kind.DOT:
            return self._dot(node, read)
        if node.kind is Kind.TABLE:
            return self._table(node, read, count)
        if node.kind in OF_BLOCKS:
            return self._of_block(node, read)
        operands = []
        for tap in taps:
            exact_lsb = min(self._graph.lsb(tap), node.lsb)
            operands.append(_Operand(read(tap, exact_lsb, dtype), exact_lsb))
        if node.kind is Kind.ROUND:
            return _rounded(operands[0], node.lsb)
        if node.kind is Kind.CLIP:
            limit = self._full_scale(operands[0])
            return np.clip(operands[0].codes, -limit, limit - 1)
        return self._overflow(operands)

    def _dot(self, node: Node, read: _Reader) -> Codes:
        """Return the exact sum of a node's weighted taps, rounded to the nearest, ties up."""
        source = node.taps[0].node
        source_lsb = self._graph.nodes[source].lsb
        weights, exact_lsb = self._graph.weights(node)
        drop = node.lsb - exact_lsb
        bits = sum(map(abs, weights.values())).bit_length() + self._ranges[source].bits
        dtype = _type_for(max(bits, bits - drop, drop))
        total: Any = sum(
            weight * read(Tap(source, delay), source_lsb, dtype)
            for delay, weight in weights.items()
        )
        if drop <= 0:
            return total << -drop
        half = 1 << (drop - 1)
        return (total + half) >> drop

    def _unsigned(self, tap: Tap, read: _Reader) -> Codes:
        """Return the bits of a tap's node, as a number with no sign."""
        codes = read(tap, self._graph.lsb(tap), np.int64)
        return codes % (1 << self._graph.nodes[tap.node].bits)

    def _table(self, node: Node, read: _Reader, count: int) -> Codes:
        """Return the rows that the bits of a table's taps pick, the first tap lowest."""
        rows = np.zeros(count, np.int64)
        position = 0
        for tap in node.taps:
            rows = rows + (self._unsigned(tap, read) << position)
            position += self._graph.nodes[tap.node].bits
        return np.array(node.values)[rows]

    def _of_block(self, node: Node, read: _Reader) -> Codes:
        """Return a product, a selection, a multiple by a digit, a flip or a steered sum."""

        def whole(tap: Tap) -> Codes:
            return read(tap, self._graph.lsb(tap), np.int64)

        def cut(tap: Tap) -> Codes:
            return read(tap, node.lsb, np.int64)

        if node.kind is Kind.PRODUCT:
            a, b = node.taps
            drop = node.lsb - self._graph.lsb(a) - self._graph.lsb(b)
            return (whole(a) * whole(b)) >> drop
        if node.kind is Kind.SELECT:
            choice, *options = node.taps
            return np.choose(self._unsigned(choice, read), [cut(option) for option in options])
        first = cut(node.taps[0])
        if node.kind is Kind.DIGIT:
            value, digit = node.taps
            multiples = ~first, np.zeros_like(first), first, cut(value.scaled(1))
            return np.choose(self._unsigned(digit, read), by_digit(digit, multiples))
        is_steered = whole(node.taps[-1]) < 0
        if node.kind is Kind.FLIP:
            return np.where(is_steered, ~first, first)
        second = node.taps[1].sign * cut(node.taps[1])
        return first + np.where(is_steered, -second, second)

    def _remember(self, index: int, values: Codes) -> Codes:
        """Return a node's new values after its history, and keep the end as the next history."""
        length = len(self._history[index])
        if not length:
            return values
        line = np.concatenate([self._history[index], values])
        self._history[index] = line[-length:].copy()
        return line

    def _fed_back(self, index: int, values: Codes) -> Codes:
        """Add what a node reads of itself."""
        stride = self._graph.feedback(index) * self._channels
        if not stride:
            return values
        history = self._history[index][-stride:]
        if self._graph.pole(index) == 1:
            return _integrated(history, values)
        own_taps = [tap for tap in self._graph.nodes[index].taps if tap.node == index]
        return _recursed(history, values, own_taps)

    def _full_scale(self, operand: _Operand) -> int:
        """Return the full scale of the input, in an operand's LSBs."""
        return 1 << (self._graph.width - 1 - operand.lsb)

    def _overflow(self, operands: list[_Operand]) -> Codes:
        """Return -1 where any operand is past the input's full scale, and else 0."""
        is_past = []
        for operand in operands:
            limit = self._full_scale(operand)
            is_past.append((operand.codes < -limit) | (operand.codes >= limit))
        return -np.any(is_past, axis=0).astype(np.int64)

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
    if codes.dtype == object:
        half = 1 << (bits - 1)
        return ((codes + half) & (2 * half - 1)) - half
    unused = 64 - bits
    return (codes << unused) >> unused


def _type_for(bits: int) -> Any:
    return np.int64 if bits < _TOO_WIDE else object


def _shifted(codes: Codes, shift: int) -> Codes:
    """Return codes times 2**shift, rounded down."""
    if shift > 0:
        return codes << shift
    if shift < 0:
        return codes >> -shift
    return codes


def _rounded(operand: _Operand, lsb: int) -> Codes:
    """Return an operand to the nearest multiple of a coarser LSB, ties to even."""
    codes = operand.codes
    drop = lsb - operand.lsb
    if drop + 1 >= _TOO_WIDE:  # The half that is added must fit too.
        codes = codes.astype(object)
    under_half = (1 << (drop - 1)) - 1
    is_odd = (codes >> drop) & 1
    return (codes + under_half + is_odd) >> drop


def _integrated(history: Codes, values: Codes) -> Codes:
    """Return the running sums of some values, in as many interleaved streams as `history` has."""
    stride = len(history)
    padding = np.zeros(-len(values) % stride, values.dtype)
    rows = np.concatenate([history, values, padding]).reshape(-1, stride)
    return rows.cumsum(axis=0).ravel()[stride : stride + len(values)]


def _recursed(history: Codes, values: Codes, own_taps: list[Tap]) -> Codes:
    """Return the states of a pole. Each digit is cut on its own, so this goes sample by sample."""
    digits = [(tap.sign, -tap.shift) for tap in own_taps]
    states = history.tolist()
    for k, value in enumerate(values.tolist()):
        for sign, drop in digits:
            value += sign * (states[k] >> drop)
        states.append(value)
    return np.array(states[len(history) :], values.dtype)


def _signed_sum(terms: list[tuple[int, Codes]], count: int) -> Codes:
    """Return the sum of some codes, each with its sign; or `count` zeros if there are none."""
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
    least = zero - (1 << (width - 1))
    most = zero + (1 << (width - 1)) - 1
    is_float = values.dtype.kind == "f"
    if is_float:
        values = values.astype(float)
    wrong = (values < least) | (values > most)
    if is_float:
        wrong |= values != np.rint(values)
    if wrong.any():
        at = int(wrong.argmax())
        raise RequestError(
            f"{noun} {at} is {values[at]}; a {width}-bit input takes whole numbers "
            f"from {least} to {most}."
        )
    codes = values.astype(np.int64, copy=False)
    return codes - zero if zero else codes
