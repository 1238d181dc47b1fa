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

#: The significant bits of a float.
_FLOAT_BITS = 53
#: Integrators must cancel exactly. Where floats might round on the way, a response is held in
#: Python's integers, in an array of objects, and this stands for 1.
_EXACT_ONE = 1 << 512
#: Where the tail of a decaying response is cut: far under an LSB of the widest output.
_NEGLIGIBLE = 2.0**-50


@dataclass(frozen=True)
class Response:
    """Impulse responses from `start` samples on, one row for each source."""

    start: int
    rows: NDArray[Any]

    def through(self, tap: Tap) -> "Response":
        """Return the response after a tap's delay, shift and sign."""
        if self.is_in_integers:
            rows = (self.rows * (tap.sign << max(tap.shift, 0))) >> max(-tap.shift, 0)
        else:
            rows = self.rows * (tap.sign * 2.0**tap.shift)
        return Response(self.start + tap.delay, rows)

    def in_integers(self) -> "Response":
        if self.is_in_integers:
            return self
        rows = np.zeros(self.rows.shape, object)
        used = self.rows != 0
        rows[used] = list(map(int, self.rows[used] * float(_EXACT_ONE)))
        return Response(self.start, rows)

    @property
    def floats(self) -> Floats:
        return self.rows.astype(float) / _EXACT_ONE if self.is_in_integers else self.rows

    @property
    def of_input(self) -> Floats:
        """The response to the graph's input, from sample 0."""
        return np.r_[np.zeros(self.start), self.floats[0]]

    @property
    def is_in_integers(self) -> bool:
        return bool(self.rows.dtype == object)


def _sum(responses: Iterable[Response], dtype: Any) -> Response:
    """Return the sum of some responses. One with fewer rows is zero in the others."""
    terms = list(responses)
    start = min((term.start for term in terms), default=0)
    end = max((term.start + term.rows.shape[1] for term in terms), default=1)
    sources = max((len(term.rows) for term in terms), default=1)
    rows = np.zeros((sources, end - start), dtype)
    for term in terms:
        height, length = term.rows.shape
        offset = term.start - start
        rows[:height, offset : offset + length] += term.rows
    return Response(start, rows)


def _integrated(response: Response, stride: int, name: str) -> Response:
    """Return a response through 1 / (1 - z^-stride). It must end, or the node would overflow."""
    rows = response.rows.copy()
    for phase in range(stride):
        rows[:, phase::stride] = np.cumsum(rows[:, phase::stride], axis=1)
    if rows[:, -stride:].any():
        raise VerificationError(f"The integrator {name} never returns to zero after an impulse.")
    return Response(response.start, rows[:, :-stride])


def recursed(response: Response, pole: float, stride: int) -> Response:
    """Return a response through 1 / (1 - pole z^-stride), until what is left is negligible."""
    # After n turns of the loop, all that is still to come adds up to pole**n / (1 - pole).
    turns = math.ceil(math.log(_NEGLIGIBLE * (1 - pole)) / math.log(pole))
    rows = np.pad(response.rows, [(0, 0), (0, stride * turns)])
    # Each pass doubles the turns that have been added. Loading SciPy's filter would take longer.
    added = 1
    while stride * added < rows.shape[1]:
        rows[:, stride * added :] += pole**added * rows[:, : -stride * added]
        added *= 2
    envelope = np.abs(rows).max(axis=0)
    sums_from_the_end = envelope[::-1].cumsum()
    length = max(np.count_nonzero(sums_from_the_end > _NEGLIGIBLE), 1)
    return Response(response.start, rows[:, :length])


def _ahead_of_integrators(graph: Graph) -> dict[int, int]:
    """Return the integrators and all that they need, each with the finest shift on its way."""
    finest = list[int]()
    needed = set[int]()
    for index, node in enumerate(graph.nodes):
        shifts = (finest[tap.node] + tap.shift for tap in node.taps if tap.node != index)
        finest.append(min(shifts, default=0))
    for index in reversed(range(len(graph.nodes))):
        if index in needed or graph.pole(index) == 1:
            needed.add(index)
            needed.update(tap.node for tap in graph.nodes[index].taps)
    return {index: finest[index] for index in needed}


def _add_exactly(parts: list[Response], lsb: int) -> bool:
    """Whether floats hold all of a sum whose terms have no bits under `lsb`."""
    if any(part.is_in_integers for part in parts):
        return False
    return bool(
        sum(np.abs(part.rows).max(initial=0) for part in parts) < 2.0 ** (_FLOAT_BITS + lsb)
    )


def responses(graph: Graph, sources: Iterable[int] = ()) -> Iterator[Response]:
    """Yield each node's response to each input, a row each, and to an impulse at each source."""
    exact_lsbs = _ahead_of_integrators(graph)
    row_of = {node: row for row, node in enumerate([*range(graph.inputs), *sources])}
    last_readers = graph.last_readers()
    # Only the responses that are still to be read are kept, as each may be long.
    live: dict[int, Response] = {}
    for index, node in enumerate(graph.nodes):
        terms = [live[tap.node].through(tap) for tap in node.taps if tap.node != index]
        if index in row_of:
            impulse = np.zeros((row_of[index] + 1, 1))
            impulse[-1] = 1
            terms.append(Response(0, impulse))
        stride = graph.feedback(index)
        if index in exact_lsbs and (stride or not _add_exactly(terms, exact_lsbs[index])):
            response = _sum((term.in_integers() for term in terms), object)
        else:
            response = _sum((Response(term.start, term.floats) for term in terms), float)
        if stride and graph.pole(index) == 1:
            response = _integrated(response, stride, node.name)
        elif stride:
            response = recursed(response, graph.pole(index), stride)
        live[index] = response
        yield response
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
    """How an error at a node reaches an output: the absolute and the plain sum of the response."""

    worst: float
    dc: float


def gains(graph: Graph, name: str = "q") -> list[Gain | None]:
    """Return each node's gain to an output; None ahead of an integrator, where all is exact.

    This runs the graph backwards: a node's response to the output is the sum of its readers'.
    """
    output = graph.outputs[name]
    arriving: dict[int, list[Response]] = defaultdict(list)
    arriving[output.node].append(Response(0, np.ones((1, 1))).through(output))
    result: list[Gain | None] = [None] * len(graph.nodes)
    exact: set[int] = set()
    for index in reversed(range(len(graph.nodes))):
        node = graph.nodes[index]
        response = _sum(arriving.pop(index, []), float)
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
