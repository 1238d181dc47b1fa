"""The golden model: the unscheduled graph, evaluated bit for bit in NumPy."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.graph import Graph, Kind
from hilbertgen.design.graph.analysis import Range, rests
from hilbertgen.design.streams import Ends
from hilbertgen.sim.model.integers import Codes, held, joined, wrapped
from hilbertgen.sim.model.operations import Lines, Operation, Operations

#: Samples at a time: few enough that the live nodes stay in the processor's cache.
_CHUNK = 1 << 14
#: The same for a graph with poles, which are the quicker the more pieces they can run at once.
_CHUNK_WITH_POLES = 1 << 18


class _Step(NamedTuple):
    """All that is done for one node."""

    #: None for an input.
    operation: Operation | None
    #: The bits to which it wraps, if any, and those of its range.
    wraps_to: int
    bits: int
    #: The codes of its history.
    length: int
    #: The nodes that no later one reads.
    done_with: list[int]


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

        late = ends.timing.late_samples
        outputs = {name: tap.delayed(late) for name, tap in graph.outputs.items()}
        delays = Graph(graph.width, graph.nodes, outputs).history()
        lengths = [delay * self._channels for delay in delays]
        operations = Operations(graph, ranges, self._channels, lengths)
        self._steps = _steps(operations)
        self._outputs = {
            name: operations.reader(tap, 0 if name == "overflow" else ends.output_lsb, 64)
            for name, tap in outputs.items()
        }
        # Each chunk copies every history, so it is no shorter than they are.
        self._chunk_size = max(_CHUNK_WITH_POLES if _has_poles(graph) else _CHUNK, *lengths)

        self._at_rest = [
            held(np.full(step.length, rest), step.bits)
            for step, rest in zip(self._steps, rests(graph), strict=True)
        ]
        self._history = list(self._at_rest)
        self._count = 0

    def fresh(self, checked: bool = False) -> Self:
        """Return another model of the graph, just after a reset. That is quicker than a new one."""
        model = copy.copy(self)
        model._checked = checked
        model._history = list(self._at_rest)
        model._count = 0
        return model

    def process(self, inputs: dict[str, Ints]) -> dict[str, Ints]:
        parts = (inputs[name] for name in self._ends.takes.parts)
        width = self._graph.width
        return self.of_columns([input_codes(x.ravel(), width).reshape(x.shape) for x in parts])

    def outputs(self, samples: Ints) -> dict[str, Ints]:
        """Return the codes of each output for the next samples, which are rows of their parts."""
        codes = input_codes(samples.ravel(), self._graph.width)
        return self.evaluated(codes.reshape(-1, self._graph.inputs))

    def evaluated(self, codes: Ints) -> dict[str, Ints]:
        """Return the codes of each output, from a column of unchecked codes for each input node."""
        return self.of_columns(list(codes.T))

    def of_columns(self, columns: Sequence[Ints]) -> dict[str, Ints]:
        """Return the codes of each output, from an array of unchecked codes for each input node.

        Some of those may have several rows, each a signal of its own. What depends only on the
        others is then worked out once, for all the rows.
        """
        timing = self._ends.timing
        columns = [stuffed(column, timing.interpolation) for column in columns]
        shape = np.broadcast(*columns).shape
        count = shape[-1]
        outputs: dict[str, Ints] = {name: np.empty(shape, np.int64) for name in self._outputs}
        for start in range(0, count, self._chunk_size):
            chunk = np.s_[..., start : start + self._chunk_size]
            lines = self._lines([column[chunk] for column in columns])
            for name, read in self._outputs.items():
                outputs[name][chunk] = read(lines)
        if "overflow" in outputs:
            # In the graph, a flag that is set is -1.
            outputs["overflow"] *= -1
        if self._channels > 1:
            outputs["channel"] = (self._count + np.arange(count)) % self._channels
        if timing.decimation > 1:
            kept = np.flatnonzero(timing.yields(self._count, count, self._channels))
            outputs = {name: values[..., kept] for name, values in outputs.items()}
        self._count += count
        return outputs

    def _lines(self, columns: Sequence[Ints]) -> Lines:
        """Work out one node after another for a chunk. Only the outputs' lines are kept."""
        shape = columns[0].shape
        inputs = iter(columns)
        lines = list(self._history)
        for index, (operation, wraps_to, bits, length, done_with) in enumerate(self._steps):
            values = operation(lines, shape) if operation else held(next(inputs), max(bits, 64))
            if wraps_to:
                values = wrapped(values, wraps_to)
            if self._checked:
                self._check(index, values)
            values = held(values, bits)
            if length:
                values = joined(lines[index], values)
                self._history[index] = values[..., -length:].copy()
            lines[index] = values
            for node in done_with:
                lines[node] = None
        return lines

    def _check(self, index: int, values: Codes) -> None:
        span = self._ranges[index]
        least = int(values.min())
        most = int(values.max())
        if least < span.least or most > span.most:
            raise VerificationError(
                f"{self._graph.nodes[index].name} runs from {least} to {most}, "
                f"outside its computed range of {span.least} to {span.most}."
            )


def _steps(operations: Operations) -> list[_Step]:
    graph = operations.graph
    last_readers = graph.last_readers()
    return [
        _Step(
            operation=None if node.kind is Kind.INPUT else operations.of(index),
            wraps_to=operations.wraps_to(node),
            bits=operations.ranges[index].bits,
            length=operations.history[index],
            done_with=[tap.node for tap in node.taps if last_readers[tap.node] == index],
        )
        for index, node in enumerate(graph.nodes)
    ]


def _has_poles(graph: Graph) -> bool:
    return any(graph.pole(index) not in (0, 1) for index in range(len(graph.nodes)))


def stuffed(samples: Ints, count: int) -> Ints:
    """Return so many samples for each along the last axis: itself, and then zeros."""
    if count == 1:
        return samples
    filled = np.zeros((*samples.shape[:-1], count * samples.shape[-1]), samples.dtype)
    filled[..., ::count] = samples
    return filled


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
