"""A graph seen as a linear system: impulse responses to each node, and from each node to Q."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph.nodes import Graph, Kind, Tap

#: Integrators must cancel exactly. Where floats might round on the way, integers with this for 1
#: are used.
_EXACT_ONE = 1 << 512
#: Where the tail of a decaying response is cut: far under an LSB of the widest output.
_NEGLIGIBLE = 2.0**-50


@dataclass(frozen=True)
class Response:
    """Impulse responses from `start` samples on, one row for each source."""

    start: int
    rows: NDArray[Any]

    def through(self, tap: Tap) -> "Response":
        if self.rows.dtype == object:
            rows = (self.rows * (tap.sign << max(tap.shift, 0))) >> max(-tap.shift, 0)
        else:
            rows = self.rows * (tap.sign * 2.0**tap.shift)
        return Response(self.start + tap.delay, rows)

    def in_integers(self) -> "Response":
        if self.rows.dtype == object:
            return self
        rows = np.zeros(self.rows.shape, object)
        used = self.rows != 0
        rows[used] = list(map(int, self.rows[used] * float(_EXACT_ONE)))
        return Response(self.start, rows)

    @property
    def floats(self) -> Floats:
        return self.rows.astype(float) / _EXACT_ONE if self.rows.dtype == object else self.rows

    @property
    def of_input(self) -> Floats:
        """The response to the graph's input, from sample 0."""
        return np.r_[np.zeros(self.start), self.floats[0]]


def _total(responses: Iterable[Response], dtype: Any) -> Response:
    parts = list(responses)
    start = min((part.start for part in parts), default=0)
    end = max((part.start + part.rows.shape[1] for part in parts), default=1)
    rows = np.zeros((max((len(part.rows) for part in parts), default=1), end - start), dtype)
    for part in parts:
        height, length = part.rows.shape
        rows[:height, part.start - start :][:, :length] += part.rows
    return Response(start, rows)


def _integrated(response: Response, stride: int, name: str) -> Response:
    rows = response.rows.copy()
    for phase in range(stride):
        rows[:, phase::stride] = np.cumsum(rows[:, phase::stride], axis=1)
    if rows[:, -stride:].any():
        raise VerificationError(f"The integrator {name} never returns to zero after an impulse.")
    return Response(response.start, rows[:, :-stride])


def recursed(response: Response, pole: float, stride: int) -> Response:
    """Return a response through 1 / (1 - pole z^-stride), until what is left is negligible."""
    from scipy.signal import lfilter

    tail = stride * math.ceil(math.log(_NEGLIGIBLE * (1 - pole)) / math.log(pole))
    rows = np.pad(response.rows, [(0, 0), (0, tail)])
    for phase in range(stride):
        rows[:, phase::stride] = lfilter([1], [1, -pole], rows[:, phase::stride])
    left = np.abs(rows).max(axis=0)[::-1].cumsum()[::-1]
    return Response(response.start, rows[:, : max(int((left > _NEGLIGIBLE).sum()), 1)])


def _ahead_of_integrators(graph: Graph) -> dict[int, int]:
    """Return the integrators and all that they need, each with the finest shift on its way."""
    finest = list[int]()
    needed = set[int]()
    for index, node in enumerate(graph.nodes):
        shifts = (finest[tap.node] + tap.shift for tap in node.taps if tap.node != index)
        finest.append(min(shifts, default=0))
    for index in reversed(range(len(graph.nodes))):
        if index in needed or graph.pole(index) == 1:
            needed.update([index], (tap.node for tap in graph.nodes[index].taps))
    return {index: finest[index] for index in needed}


def _add_exactly(parts: list[Response], lsb: int) -> bool:
    """Whether floats hold all of a sum whose terms have no bits under `lsb`."""
    if any(part.rows.dtype == object for part in parts):
        return False
    return bool(sum(np.abs(part.rows).max(initial=0) for part in parts) < 2.0 ** (53 + lsb))


def responses(graph: Graph, sources: Iterable[int] = ()) -> Iterator[Response]:
    """Yield each node's response to each input, a row each, and to an impulse at each source."""
    exact = _ahead_of_integrators(graph)
    row_of = {node: row for row, node in enumerate([*range(graph.inputs), *sources])}
    last_readers = graph.last_readers()
    live: dict[int, Response] = {}
    for index, node in enumerate(graph.nodes):
        parts = [live[tap.node].through(tap) for tap in node.taps if tap.node != index]
        if index in row_of:
            impulse = np.zeros((row_of[index] + 1, 1))
            impulse[-1] = 1
            parts.append(Response(0, impulse))
        if index in exact and (graph.feedback(index) or not _add_exactly(parts, exact[index])):
            live[index] = _total((part.in_integers() for part in parts), object)
        else:
            live[index] = _total((Response(part.start, part.floats) for part in parts), float)
        if stride := graph.feedback(index):
            live[index] = (
                _integrated(live[index], stride, node.name)
                if graph.pole(index) == 1
                else recursed(live[index], graph.pole(index), stride)
            )
        yield live[index]
        for tap in node.taps:
            if last_readers[tap.node] == index:
                live.pop(tap.node, None)


def impulse_response(graph: Graph, output: str = "q") -> Floats:
    """Return the taps of an output, with no rounding anywhere."""
    tap = graph.outputs[output]
    response = next(r for index, r in enumerate(responses(graph)) if index == tap.node)
    return response.through(tap).of_input


@dataclass(frozen=True)
class Gain:
    """How an error at a node reaches an output: at its worst, and at DC."""

    worst: float
    dc: float


def gains(graph: Graph, name: str = "q") -> list[Gain | None]:
    """Return each node's gain to an output; None ahead of an integrator, where all is exact."""
    output = graph.outputs[name]
    arriving: dict[int, list[Response]] = defaultdict(list)
    arriving[output.node].append(Response(0, np.ones((1, 1))).through(output))
    result: list[Gain | None] = [None] * len(graph.nodes)
    exact: set[int] = set()
    for index in reversed(range(len(graph.nodes))):
        node = graph.nodes[index]
        response = _total(arriving.pop(index, []), float)
        if index in exact or graph.pole(index) == 1:
            exact.update(tap.node for tap in node.taps)
            continue
        if stride := graph.feedback(index):
            response = recursed(response, graph.pole(index), stride)
        result[index] = Gain(float(np.abs(response.rows).sum()), float(response.rows.sum()))
        if node.kind is not Kind.OVERFLOW and response.rows.any():
            for tap in node.taps:
                arriving[tap.node].append(response.through(tap))
    return result
