"""The arithmetic graph that every structure is written in, and every later pass reads.

A node is a stream of fixed-point numbers, measured in input LSBs. It reads other nodes through
taps, which carry the delays, shifts and signs, so each node is one register in hardware.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeVar

T = TypeVar("T")

#: The outputs that a whole graph may have, in the order of the ports.
OUTPUTS = ("i", "q", "upper", "lower", "overflow")
#: Where so many bits are rounded off, ties are too rare to leave a bias if they all go up.
RARE_TIE_BITS = 7
#: Parts that any filter may have.
HISTORY = "Delay line"
NETWORK = "Shifts and adds"
SIDEBANDS = "Sidebands"
LIMITS = "Rounding and saturation"


class Kind(StrEnum):
    """What a node makes of its taps."""

    INPUT = "input"
    #: Its taps added, each first cut down to the node's LSB. It may tap itself, at one delay.
    SUM = "sum"
    #: Its taps added exactly, then rounded to the node's LSB, ties upwards. They are all on one
    #: other node.
    DOT = "dot"
    #: Its tap cut down to the node's LSB, or zero if it has none. In hardware that takes turns,
    #: the copies that share a register become a multiplexer.
    COPY = "copy"
    #: Its tap rounded to the node's LSB, ties to even.
    ROUND = "round"
    #: Its tap saturated to the input's full scale.
    CLIP = "clip"
    #: -1 when any tap is past the input's full scale, else 0.
    OVERFLOW = "overflow"
    #: Only in plans. Two such nodes with the same taps add up to what a SUM of them would be, if
    #: all wraps alike. They are made with no carry chain.
    SUM_BITS = "sum_bits"
    CARRY_BITS = "carry_bits"
    #: The rest are only in blocks. This is its first tap at the node's LSB, with every bit inverted
    #: while its second is negative. That negates it, but for one LSB.
    FLIP = "flip"
    #: A sum of two taps, in which the second changes sign while a third is negative.
    STEERED = "steered"
    #: One of the taps after the first, which the first picks by its bits.
    SELECT = "select"
    #: One of its `values`, which its taps pick by their bits, the first tap lowest.
    TABLE = "table"
    PRODUCT = "product"
    #: Its first tap times a digit from -1 to 2, cut down to the node's LSB. The two bits of its
    #: second tap are that digit plus 1, or 2 less the digit if that tap has a minus sign. For -1
    #: the bits are inverted, as in a flip.
    DIGIT = "digit"


OF_BLOCKS = Kind.FLIP, Kind.STEERED, Kind.SELECT, Kind.TABLE, Kind.PRODUCT, Kind.DIGIT
_ONE_ADDER = Kind.ROUND, Kind.STEERED


# No tap or node is ever changed. But the search makes millions, and frozen ones are slow to make.
@dataclass(unsafe_hash=True)
class Tap:
    """The value `sign * 2**shift` times what `node` was `delay` samples ago."""

    node: int
    delay: int = 0
    shift: int = 0
    sign: int = 1

    def delayed(self, samples: int) -> "Tap":
        return Tap(self.node, self.delay + samples, self.shift, self.sign)

    def scaled(self, shift: int, sign: int = 1) -> "Tap":
        return Tap(self.node, self.delay, self.shift + shift, self.sign * sign)

    def on(self, node: int) -> "Tap":
        """Return a tap with the same delay, shift and sign on another node."""
        return Tap(node, self.delay, self.shift, self.sign)

    def via(self, source: "Tap") -> "Tap":
        """Return the tap as it reads once its node is replaced by the value of `source`."""
        return source.delayed(self.delay).scaled(self.shift, self.sign)

    def __neg__(self) -> "Tap":
        return self.scaled(0, -1)


def by_digit(digit: Tap, multiples: Sequence[T]) -> Sequence[T]:
    """Return the multiples from -1 to 2 of a DIGIT, in the order of the codes that pick them."""
    return multiples if digit.sign > 0 else multiples[::-1]


def plus_first(taps: Iterable[Tap]) -> list[Tap]:
    """Return the taps that are added ahead of those that are subtracted, each kind in order."""
    return sorted(taps, key=lambda tap: -tap.sign)


@dataclass(frozen=True)
class Turn:
    """Nodes with one `unit` share an operator, each in its own `slot` of a sample's clocks."""

    unit: str
    slot: int


@dataclass(unsafe_hash=True)
class Node:
    """An operation whose result is a whole multiple of `2**lsb`."""

    name: str
    kind: Kind
    taps: tuple[Tap, ...]
    lsb: int
    turn: Turn | None = None
    #: Bits under its LSB in which a sum is worked out, and which are then cut off.
    guard: int = 0
    #: Whether a sum of two taps has a carry in, or a difference a borrow. See `Graph.offset`.
    carry: bool = False
    #: The part of the filter that it belongs to, as its structure calls it.
    part: str = ""
    #: In a block or a CIC, the bits to which it wraps.
    bits: int = 0
    #: The codes of a table, or the first value of a node that reads itself.
    values: tuple[int, ...] = ()
    #: Whether it has no register, so that its readers take it within the same clock. Outside a
    #: block, only an input may have none.
    is_wire: bool = False

    @property
    def section(self) -> str:
        """The section of the RTL that it stands in: its part, or the one that its kind suggests."""
        if self.kind in (Kind.ROUND, Kind.CLIP, Kind.OVERFLOW):
            return LIMITS
        if self.kind is Kind.INPUT:
            return HISTORY
        return self.part or NETWORK

    @property
    def inner_lsb(self) -> int:
        return self.lsb - self.guard

    @property
    def cuts(self) -> bool:
        """Whether the node ignores the bits of its taps that lie under its inner LSB."""
        return self.kind in (Kind.SUM, Kind.COPY) or self.saves_carries

    @property
    def saves_carries(self) -> bool:
        return self.kind in (Kind.SUM_BITS, Kind.CARRY_BITS)

    def map_taps(self, change: Callable[[Tap], Tap]) -> "Node":
        """Return the node with `change` applied to each of its taps."""
        # This is quicker than `replace`.
        fields = vars(self).copy()
        fields["taps"] = tuple(map(change, self.taps))
        return Node(**fields)


@dataclass(frozen=True)
class Graph:
    """Nodes in the order of evaluation, the inputs first: one, or I and Q. See `OUTPUTS`."""

    width: int
    nodes: tuple[Node, ...]
    outputs: dict[str, Tap]

    @property
    def inputs(self) -> int:
        return sum(node.kind is Kind.INPUT for node in self.nodes)

    @property
    def parts(self) -> list[str]:
        """The outputs that are samples, the last first: Q comes ahead of I."""
        return [name for name in reversed(self.outputs) if name != "overflow"]

    def check(self) -> None:
        """Raise ValueError unless a graph from a file has plain names, and can be evaluated."""
        for index, node in enumerate(self.nodes):
            if not re.fullmatch(r"[a-z][a-z0-9_]*", node.name):
                raise ValueError(f"{node.name!r} is not the name of a node")
            if not all(0 <= tap.node <= index and tap.delay >= 0 for tap in node.taps):
                raise ValueError(f"{node.name} reads a value that is not there yet")

    def lsb(self, tap: Tap) -> int:
        return self.nodes[tap.node].lsb + tap.shift

    def carry_lsb(self, node: Node) -> int:
        """Return where the carry chain of a sum of two taps starts. Lower bits pass it by."""
        a, b = node.taps
        if b.sign > 0:
            return max(node.inner_lsb, self.lsb(a), self.lsb(b))
        # Every bit of a subtracted operand may borrow, even under the LSB of the other.
        return max(node.inner_lsb, self.lsb(b))

    def offset(self, node: Node) -> int:
        """Return what a node's carry adds to it, in its inner LSBs."""
        if not node.carry:
            return 0
        return node.taps[1].sign << (self.carry_lsb(node) - node.inner_lsb)

    def map_taps(self, change: Callable[[Tap], Tap]) -> "Graph":
        """Return the graph with `change` applied to every tap, the outputs included."""
        nodes = tuple(node.map_taps(change) for node in self.nodes)
        outputs = {name: change(tap) for name, tap in self.outputs.items()}
        return Graph(self.width, nodes, outputs)

    def only(self, indices: Sequence[int]) -> "Graph":
        """Return the graph of some nodes, numbered anew. They and the outputs read no others."""
        places = {index: place for place, index in enumerate(indices)}
        kept = replace(self, nodes=tuple(self.nodes[index] for index in indices))
        return kept.map_taps(lambda tap: tap.on(places[tap.node]))

    def with_wired_inputs(self) -> "Graph":
        """Return the graph for inputs that come from a register, and so need none of their own."""
        inputs = (replace(node, is_wire=True) for node in self.nodes[: self.inputs])
        return replace(self, nodes=(*inputs, *self.nodes[self.inputs :]))

    def slowed(self, factor: int) -> "Graph":
        """Return the graph of H(z^factor), in which every delay is `factor` times as long."""
        if factor == 1:
            return self
        return self.map_taps(lambda tap: replace(tap, delay=tap.delay * factor))

    def pruned(self) -> "Graph":
        """Return the graph with only its inputs, and the nodes that its outputs need."""
        waiting = [tap.node for tap in self.outputs.values()]
        needed = {index for index, node in enumerate(self.nodes) if node.kind is Kind.INPUT}
        while waiting:
            index = waiting.pop()
            if index not in needed:
                needed.add(index)
                waiting += (tap.node for tap in self.nodes[index].taps)
        return self.only(sorted(needed))

    def behind(self, output: str, short_of: Set[int] = frozenset()) -> set[int]:
        """Return the nodes that an output is made from, going back no further than `short_of`."""
        needed = {self.outputs[output].node}
        for index in reversed(range(len(self.nodes))):
            if index in needed and index not in short_of:
                needed.update(tap.node for tap in self.nodes[index].taps)
        return needed - short_of

    def fed_by(self, source: int) -> set[int]:
        """Return a node and those that are made from it."""
        fed = {source}
        for index, node in enumerate(self.nodes):
            if any(tap.node in fed for tap in node.taps):
                fed.add(index)
        return fed

    @property
    def mixing(self) -> set[int]:
        """The nodes that are made from both I and Q, in a graph that parts their sidebands."""
        is_receiver = self.inputs == 2 and "upper" in self.outputs
        return self.fed_by(0) & self.fed_by(1) if is_receiver else set()

    def weights(self, node: Node) -> tuple[dict[int, int], int]:
        """Return a DOT's whole weight at each delay, and the LSB of its exact sum."""
        lowest = min(tap.shift for tap in node.taps)
        weights: dict[int, int] = defaultdict(int)
        for tap in node.taps:
            weights[tap.delay] += tap.sign << (tap.shift - lowest)
        return dict(weights), self.nodes[node.taps[0].node].lsb + lowest

    def taps(self) -> Iterator[Tap]:
        """Yield every tap, the outputs included."""
        for node in self.nodes:
            yield from node.taps
        yield from self.outputs.values()

    def history(self) -> list[int]:
        """Return the longest delay at which each node is read."""
        longest = [0] * len(self.nodes)
        for tap in self.taps():
            longest[tap.node] = max(longest[tap.node], tap.delay)
        return longest

    def last_readers(self) -> list[int]:
        """Return the last node that reads each node; an output counts as one past the end."""
        last = list(range(len(self.nodes)))
        for index, node in enumerate(self.nodes):
            for tap in node.taps:
                last[tap.node] = index
        for tap in self.outputs.values():
            last[tap.node] = len(self.nodes)
        return last

    def feedback(self, index: int) -> int:
        """Return the delay at which a node reads itself; 0 if it does not."""
        return next((tap.delay for tap in self.nodes[index].taps if tap.node == index), 0)

    def pole(self, index: int) -> float:
        """Return the gain with which a node reads itself: 1 for an integrator."""
        return sum(t.sign * 2.0**t.shift for t in self.nodes[index].taps if t.node == index)

    def units(self) -> dict[str, list[int]]:
        """Return the nodes that each operator computes: one, unless several take turns on it."""
        units: dict[str, list[int]] = {}
        for index, node in enumerate(self.nodes):
            units.setdefault(node.turn.unit if node.turn else node.name, []).append(index)
        return units

    @property
    def integrates(self) -> bool:
        """Whether any node is an integrator, in which an error would stay for ever."""
        return any(self.pole(index) == 1 for index in range(len(self.nodes)))

    @property
    def recirculates(self) -> bool:
        """Whether results come round again, through a pole or by turns. Integrators aside."""
        poles = (self.pole(index) for index in range(len(self.nodes)))
        return any(pole not in (0, 1) for pole in poles) or any(node.turn for node in self.nodes)

    @property
    def adders(self) -> int:
        count = 0
        for node in self.nodes:
            if node.kind is Kind.SUM:
                count += max(len(node.taps) - 1, 0)
            elif node.kind is Kind.SUM_BITS:
                # It stands for its CARRY_BITS too. The two leave one addition to their reader.
                count += len(node.taps) - 2
            elif node.kind in _ONE_ADDER:
                count += 1
        return count


def prefix_levels(stride: int, lanes: int) -> int:
    """Return the steps that an integrator spends looking ahead, with so many samples a clock."""
    return ((lanes - 1) // stride).bit_length()
