"""Writing a block's graph. Each node gets its bits and the bounds of its error as it is drawn.

A node's *error* is how far it can be from what the same graph would give if no bit were cut. What
even that would miss, such as the angle that the last step leaves, is for the caller to add.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import cycle, islice
from operator import add
from typing import Any

from hilbertgen.design.csd import trailing_zeros
from hilbertgen.design.graph import Graph, Kind, Node, Tap, Turn
from hilbertgen.design.graph.analysis import Range, dropped
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.cordic import Cordic

Error = tuple[float, float]
EXACT: Error = (0.0, 0.0)
#: The half that rounds a value is added with so many bits, so that it can also undo a bias.
_ROUNDING_BITS = 5


@dataclass(frozen=True)
class Bound:
    """A level is within `lsbs`, plus a `share` of the magnitude, of its exact value.

    A phase is within `radians`, plus `slip` over the magnitude.
    """

    lsbs: float = 0
    share: float = 0
    radians: float = 0
    slip: float = 0

    def __add__(self, other: "Bound") -> "Bound":
        return Bound(*map(add, astuple(self), astuple(other)))


@dataclass(frozen=True)
class Arithmetic:
    """A block, bit for bit. Its graph's inputs are named, and its outputs are whole numbers.

    It may read `i`, `q` and `overflow`, the `phase` of the tone, or the `place` of a sample within
    a short tone's period.
    """

    graph: Graph
    bound: Bound
    #: How it works, in a few words.
    method: str = "CORDIC"
    #: Its word lengths, if it is a plain CORDIC, whose steps are all alike.
    sizes: Cordic | None = None

    @property
    def counts_places(self) -> bool:
        """Whether its tone is a place in a short period, and not a phase of 32 bits."""
        return any(node.name == "place" for node in self.graph.nodes)


def bits_for(peak: int) -> int:
    """Return the bits of an input that is at least -`peak`, and under `peak`."""
    return Range(-peak, peak - 1).bits


class Drawing(Builder):
    """A node is given the `peak` of its exact value; or its `bits`, if it may wrap.

    Sums that follow each other on one `track` may share an adder, where there are clocks to spare.
    """

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        super().__init__(())
        self.nodes = list(nodes)
        self.errors = dict[int, Error]()
        self._names.update(node.name for node in self.nodes)

    def made(
        self, name: str, kind: Kind, taps: Sequence[Tap], error: Error = EXACT, **fields: Any
    ) -> Tap:
        self.errors[len(self.nodes)] = error
        self.nodes.append(Node(self._unique(name), kind, tuple(taps), part=self.part, **fields))
        return Tap(len(self.nodes) - 1)

    def taken(self, name: str, bits: int, lsb: int = 0) -> Tap:
        return self.made(name, Kind.INPUT, (), lsb=lsb, bits=bits, is_wire=True)

    def top(self, tap: Tap) -> int:
        """Return the weight just past a tap's sign."""
        return self.lsb(tap) + self.nodes[tap.node].bits

    def error(self, tap: Tap, lsb: int | None = None) -> Error:
        """Return the error of a tap, once it is cut down to an LSB and given its sign."""
        least, most = (math.ldexp(end, tap.shift) for end in self.errors.get(tap.node, EXACT))
        least -= 0 if lsb is None else dropped(lsb, self.lsb(tap))
        return (least, most) if tap.sign > 0 else (-most, -least)

    def worst(self, tap: Tap) -> float:
        return max(map(abs, self.error(tap)))

    def _sized(self, lsb: int, peak: float, error: Error) -> int:
        ends = (math.ldexp(end, -lsb) for end in (error[0] - peak, error[1] + peak))
        return Range(*map(math.floor, ends)).bits

    def constant(self, code: int, lsb: int = 0) -> Tap:
        return self.table("constant", (), [code], lsb, is_wire=True)

    def table(
        self, name: str, taps: Sequence[Tap], codes: Iterable[int], lsb: int = 0, **fields: Any
    ) -> Tap:
        values = tuple(codes)
        fields.setdefault("bits", Range(min(values), max(values)).bits)
        return self.made(name, Kind.TABLE, taps, lsb=lsb, values=values, **fields)

    def looked_up(self, name: str, by: Tap, codes: Iterable[int], **fields: Any) -> Tap:
        """Return a small number with no sign. Rows that are left out are never picked."""
        values = list(codes)
        bits = max(max(values).bit_length(), 1)
        rows = 1 << self.nodes[by.node].bits
        signed = (value - (value >> bits - 1 << bits) for value in islice(cycle(values), rows))
        return self.table(name, [by], signed, bits=bits, **fields)

    def bits_of(self, tap: Tap, lsb: int, top: int, name: str, is_wire: bool = True) -> Tap:
        """Return some bits of a tap, as a signed number."""
        error = self.error(tap, lsb)
        return self.made(name, Kind.COPY, [tap], error, lsb=lsb, bits=top - lsb, is_wire=is_wire)

    def sign(self, tap: Tap, name: str, is_wire: bool = False) -> Tap:
        return self.bits_of(tap, self.top(tap) - 1, self.top(tap), name, is_wire)

    def summed(
        self,
        a: Tap,
        b: Tap,
        name: str,
        lsb: int,
        peak: float = 0,
        track: str = "",
        steer: Tap | None = None,
        **fields: Any,
    ) -> Tap:
        """Return a + b, no finer than they are; or a - b while a `steer` is negative."""
        lsb = max(lsb, min(self.lsb(a), self.lsb(b)))
        first = self.error(a, lsb)
        second = self.error(b, lsb)
        if steer:
            second = -(size := max(map(abs, second))), size
        error = first[0] + second[0], first[1] + second[1]
        fields.setdefault("bits", self._sized(lsb, peak, error))
        kind, taps = (Kind.STEERED, [a, b, steer]) if steer else (Kind.SUM, [a, b])
        return self.made(name, kind, taps, error, lsb=lsb, turn=_on(track), **fields)

    def flipped(self, tap: Tap, steer: Tap, name: str, lsb: int, track: str = "") -> Tap:
        """Return a tap, or all but its negative while a steer is negative.

        With the tap itself for a steer, that is its size, which is no further off than it is.
        """
        least, most = self.error(tap, lsb)
        error = min(least, -most - 2.0**lsb), max(most, -least - 2.0**lsb)
        taps = [tap, steer]
        bits = max(self.top(tap) - lsb, 1)
        return self.made(name, Kind.FLIP, taps, error, lsb=lsb, bits=bits, turn=_on(track))

    def negated(self, tap: Tap, steer: Tap, name: str, peak: float) -> Tap:
        """Return a tap, or exactly its negative while a steer of one bit is set."""
        lsb = self.lsb(tap)
        size = self.worst(tap)
        bits = self._sized(lsb, peak, (-size, size))
        one = steer.scaled(lsb - self.lsb(steer))
        less = self.summed(tap, one, f"{name}_less", lsb, bits=bits, is_wire=True)
        return self.made(name, Kind.FLIP, [less, steer], (-size, size), lsb=lsb, bits=bits)

    def select(self, choice: Tap, options: Sequence[Tap], name: str, **fields: Any) -> Tap:
        lsb = min(map(self.lsb, options))
        errors = list(map(self.error, options))
        error = min(least for least, _ in errors), max(most for _, most in errors)
        fields.setdefault("bits", max(map(self.top, options)) - lsb)
        return self.made(name, Kind.SELECT, [choice, *options], error, lsb=lsb, **fields)

    def scaled(
        self,
        tap: Tap,
        factors: Iterable[tuple[int, int]],
        name: str,
        lsb: int,
        peak: float,
        track: str = "",
    ) -> Tap:
        """Return a tap times some factors 1 ± 2**-k, each given as its sign and k."""
        for number, (sign, k) in enumerate(factors, 1):
            peak *= 1 + sign * 2.0**-k
            tap = self.summed(tap, tap.scaled(-k, sign), f"{name}_scaled{number}", lsb, peak, track)
        return tap

    def rounded(self, tap: Tap, name: str, peak: float, lsb: int = 0) -> Tap:
        """Return a tap to the nearest step of an LSB, less the bias that its cuts have given it."""
        if self.lsb(tap) >= lsb:
            return tap
        guard = min(_ROUNDING_BITS, lsb - self.lsb(tap))
        least, most = self.error(tap, lsb)
        half = round(math.ldexp(-(least + most) / 2, guard - lsb) + 1e-9)
        half = min(max(half, 1), (1 << guard) - 1)
        # Bits of the tap under the lowest of the half cannot carry.
        zeros = trailing_zeros(half)
        half, guard = half >> zeros, guard - zeros
        error = least + math.ldexp(half, lsb - guard), most + math.ldexp(half, lsb - guard)
        taps = [tap, self.constant(half, lsb - guard)]
        bits = self._sized(lsb, peak, error)
        return self.made(name, Kind.SUM, taps, error, lsb=lsb, guard=guard, bits=bits)

    def finished(self, width: int, outputs: dict[str, Tap]) -> Graph:
        """Return the graph. No output is a wire with logic, which would slow a user's path."""
        for tap in outputs.values():
            if (node := self.nodes[tap.node]).kind not in (Kind.INPUT, Kind.COPY) and node.taps:
                self.nodes[tap.node] = replace(node, is_wire=False)
        return Graph(width, tuple(self.nodes), outputs).pruned()


def _on(track: str) -> Turn | None:
    return Turn(track, 0) if track else None
