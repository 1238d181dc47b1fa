"""Writing a block's graph. Each node gets its bits and the bounds of its error as it is drawn.

A node's *error* is how far it can be from what the same graph would give if no bit were cut. What
even that would miss, such as the angle that the last step leaves, is added in `bounds`.

A node cannot overflow, because its bits hold the peak of its exact value plus its error.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice
from typing import Any, NamedTuple

from hilbertgen.design.blocks.gain import Factor
from hilbertgen.design.csd import trailing_zeros
from hilbertgen.design.graph import Graph, Kind, Node, Tap, Turn
from hilbertgen.design.graph.analysis import Range, dropped
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.cordic import Cordic

#: The half that rounds a value is added with so many bits, so that it can also undo a bias.
_ROUNDING_BITS = 5


class Error(NamedTuple):
    """The interval in which a value less its exact value lies, in input LSBs."""

    least: float
    most: float

    @property
    def worst(self) -> float:
        return max(abs(self.least), abs(self.most))

    def plus(self, other: "Error") -> "Error":
        return Error(self.least + other.least, self.most + other.most)

    def moved(self, offset: float) -> "Error":
        return Error(self.least + offset, self.most + offset)

    def negated(self) -> "Error":
        return Error(-self.most, -self.least)

    def either_sign(self) -> "Error":
        """Return the error of the value when it may or may not be negated."""
        worst = self.worst
        return Error(-worst, worst)

    @staticmethod
    def covering(errors: Sequence["Error"]) -> "Error":
        """Return the error of a value that has one of several errors."""
        return Error(min(error.least for error in errors), max(error.most for error in errors))


EXACT = Error(0.0, 0.0)


@dataclass(frozen=True)
class Bound:
    """The most that a block's outputs can be off, for an input of some magnitude.

    I, Q or an envelope is within `lsbs`, plus a `share` of the magnitude. A phase is within
    `radians`, plus `slip` over the magnitude.
    """

    lsbs: float = 0
    share: float = 0
    radians: float = 0
    slip: float = 0

    def __add__(self, other: "Bound") -> "Bound":
        return Bound(
            lsbs=self.lsbs + other.lsbs,
            share=self.share + other.share,
            radians=self.radians + other.radians,
            slip=self.slip + other.slip,
        )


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
    """A builder of a block's graph, which keeps the error of each node.

    A method that adds a node is given the `peak` of the node's exact value, or else its `bits`, to
    which it wraps. Other keywords become fields of the node. Sums that follow each other on one
    `track` may share an adder, where there are clocks to spare.
    """

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        super().__init__(())
        self.nodes = list(nodes)
        self.errors: dict[int, Error] = {}
        self._names.update(node.name for node in self.nodes)

    def made(
        self, name: str, kind: Kind, taps: Sequence[Tap], error: Error = EXACT, **fields: Any
    ) -> Tap:
        """Add a node whose error the caller has worked out."""
        index = len(self.nodes)
        self.errors[index] = error
        self.nodes.append(Node(self._unique(name), kind, tuple(taps), part=self.part, **fields))
        return Tap(index)

    def taken(self, name: str, bits: int, lsb: int = 0) -> Tap:
        """Add an input."""
        return self.made(name, Kind.INPUT, (), lsb=lsb, bits=bits, is_wire=True)

    def top(self, tap: Tap) -> int:
        """Return the weight just past a tap's sign."""
        return self.lsb(tap) + self.nodes[tap.node].bits

    def error(self, tap: Tap, lsb: int | None = None) -> Error:
        """Return the error of a tap, once it is shifted, cut down to any LSB and given its sign."""
        of_node = self.errors.get(tap.node, EXACT)
        least = math.ldexp(of_node.least, tap.shift)
        most = math.ldexp(of_node.most, tap.shift)
        if lsb is not None:
            # A cut rounds down, so it can only lower the value.
            least -= dropped(lsb, self.lsb(tap))
        error = Error(least, most)
        return error if tap.sign > 0 else error.negated()

    def worst(self, *taps: Tap) -> float:
        """Return the largest size that the error of any of some taps can have."""
        return max(self.error(tap).worst for tap in taps)

    def constant(self, code: int, lsb: int = 0) -> Tap:
        return self.table("constant", (), [code], lsb, is_wire=True)

    def table(
        self, name: str, taps: Sequence[Tap], codes: Iterable[int], lsb: int = 0, **fields: Any
    ) -> Tap:
        """Return the one of some codes that the bits of the taps pick, the first tap lowest."""
        values = tuple(codes)
        fields.setdefault("bits", Range.of(values).bits)
        return self.made(name, Kind.TABLE, taps, lsb=lsb, values=values, **fields)

    def looked_up(self, name: str, by: Tap, codes: Iterable[int], **fields: Any) -> Tap:
        """Return a small number with no sign, from a table. Rows left out are never picked."""
        # A truth value must become a plain 0 or 1, as the table is saved and is printed in C.
        values = [int(code) for code in codes]
        bits = max(max(values).bit_length(), 1)
        rows = 1 << self.nodes[by.node].bits
        signed = [_as_signed(value, bits) for value in islice(cycle(values), rows)]
        return self.table(name, [by], signed, bits=bits, **fields)

    def bits_of(self, tap: Tap, lsb: int, top: int, name: str, is_wire: bool = True) -> Tap:
        """Return the bits of a tap from `lsb` to just under `top`, as a signed number."""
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
        if steer is None:
            kind = Kind.SUM
            taps = [a, b]
            error = self.error(a, lsb).plus(self.error(b, lsb))
        else:
            kind = Kind.STEERED
            taps = [a, b, steer]
            error = self.error(a, lsb).plus(self.error(b, lsb).either_sign())
        fields.setdefault("bits", bits_to_hold(peak, error, lsb))
        return self.made(name, kind, taps, error, lsb=lsb, turn=_turn_on(track), **fields)

    def cut_sum(self, a: Tap, b: Tap, name: str, lsb: int, peak: float, **fields: Any) -> Tap:
        """Return a + b, which are added exactly and only then cut down to an LSB."""
        exact_lsb = min(self.lsb(a), self.lsb(b), lsb)
        exact = self.error(a).plus(self.error(b))
        error = exact.plus(Error(-dropped(lsb, exact_lsb), 0))
        bits = bits_to_hold(peak, error, lsb)
        guard = lsb - exact_lsb
        return self.made(name, Kind.SUM, [a, b], error, lsb=lsb, guard=guard, bits=bits, **fields)

    def as_exact(self, tap: Tap) -> Tap:
        """Return a tap whose error no longer counts here, as the caller bounds that apart."""
        self.errors[tap.node] = EXACT
        return tap

    def flipped(
        self, tap: Tap, steer: Tap, name: str, lsb: int, track: str = "", is_wire: bool = False
    ) -> Tap:
        """Return a tap, with its bits inverted while a steer is negative.

        Inverting gives the negative, less one LSB. With the tap itself for a steer, the result is
        the tap's size, and taking a size never enlarges an error.
        """
        as_it_is = self.error(tap, lsb)
        inverted = as_it_is.negated().moved(-(2.0**lsb))
        error = Error.covering([as_it_is, inverted])
        bits = max(self.top(tap) - lsb, 1)
        fields: dict[str, Any] = {"bits": bits, "turn": _turn_on(track), "is_wire": is_wire}
        return self.made(name, Kind.FLIP, [tap, steer], error, lsb=lsb, **fields)

    def negated(self, tap: Tap, steer: Tap, name: str, peak: float) -> Tap:
        """Return a tap, or exactly its negative while a steer of one bit is set.

        The negative is the tap less one LSB, inverted. A bit that is set is itself -1.
        """
        lsb = self.lsb(tap)
        error = self.error(tap).either_sign()
        bits = bits_to_hold(peak, error, lsb)
        minus_one = steer.scaled(lsb - self.lsb(steer))
        less = self.summed(tap, minus_one, f"{name}_less", lsb, bits=bits, is_wire=True)
        return self.made(name, Kind.FLIP, [less, steer], error, lsb=lsb, bits=bits)

    def select(self, choice: Tap, options: Sequence[Tap], name: str, **fields: Any) -> Tap:
        """Return the one of some options that the bits of `choice` pick."""
        lsb = min(map(self.lsb, options))
        error = Error.covering([self.error(option) for option in options])
        fields.setdefault("bits", max(map(self.top, options)) - lsb)
        return self.made(name, Kind.SELECT, [choice, *options], error, lsb=lsb, **fields)

    def scaled(
        self, tap: Tap, factors: Iterable[Factor], name: str, lsb: int, peak: float, track: str = ""
    ) -> Tap:
        """Return a tap times some factors, with an adder for each. `peak` is that of the tap."""
        for number, factor in enumerate(factors, 1):
            peak *= factor.value
            shifted = tap.scaled(-factor.shift, factor.sign)
            tap = self.summed(tap, shifted, f"{name}_scaled{number}", lsb, peak, track)
        return tap

    def rounded(self, tap: Tap, name: str, peak: float) -> Tap:
        """Return a tap to the nearest whole number, less the bias that its cuts have given it.

        A constant is added, and the fraction is cut off. The constant is the middle of the error
        that the cut would otherwise leave, which is about a half.
        """
        if self.lsb(tap) >= 0:
            return tap
        guard = min(_ROUNDING_BITS, -self.lsb(tap))
        if_cut = self.error(tap, 0)
        bias = (if_cut.least + if_cut.most) / 2
        # The small term breaks ties upwards.
        half = round(math.ldexp(-bias, guard) + 1e-9)
        half = min(max(half, 1), (1 << guard) - 1)
        # Bits of the tap under the lowest of the half cannot carry.
        zeros = trailing_zeros(half)
        half >>= zeros
        guard -= zeros
        error = if_cut.moved(math.ldexp(half, -guard))
        taps = [tap, self.constant(half, -guard)]
        bits = bits_to_hold(peak, error, 0)
        return self.made(name, Kind.SUM, taps, error, lsb=0, guard=guard, bits=bits)

    def finished(self, width: int, outputs: dict[str, Tap]) -> Graph:
        """Return the graph. No output is a wire with logic, which would slow a user's path."""
        for tap in outputs.values():
            node = self.nodes[tap.node]
            if node.taps and node.kind not in (Kind.INPUT, Kind.COPY):
                self.nodes[tap.node] = replace(node, is_wire=False)
        return Graph(width, tuple(self.nodes), outputs).pruned()


def bits_to_hold(peak: float, error: Error, lsb: int) -> int:
    """Return the bits of a value that is within ±`peak` but for its error."""
    lowest = math.floor(math.ldexp(error.least - peak, -lsb))
    highest = math.floor(math.ldexp(error.most + peak, -lsb))
    return Range(lowest, highest).bits


def _as_signed(code: int, bits: int) -> int:
    """Return the number that has a code's bits in two's complement."""
    is_negative = code >> (bits - 1)
    return code - (1 << bits) if is_negative else code


def _turn_on(track: str) -> Turn | None:
    return Turn(track, 0) if track else None
