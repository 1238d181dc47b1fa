"""Multiple constant multiplication: one network of adders that makes many multiples of a value."""

import operator
import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.csd import digit_count, odd_part, odd_parts, signed_digits, trailing_zeros

#: The search keeps a table of every odd value, so wider constants are first split in two.
_TABLE_BITS = 24
#: The depth that the table has for a value that no one adder makes.
_TOO_FAR = 255
#: The values that enter that table together, which bounds the memory.
_AT_ONCE = 16
#: When no target is one adder away, this many of the smallest vote on the next value to make.
_VOTERS = 24
#: The most runs of a search; and the most targets, and rows of tables, of all its runs together.
_MOST_TRIES = 200
_MOST_TARGETS = 1500
_MOST_ROWS = 1 << 24
#: How often a run that gambles on votes also takes stones that are a vote short.
_VOTE_SHORT_CHANCE = 0.3


class _Gamble(Enum):
    """The risk that a run takes, which the seeds have in turn."""

    NONE = 0
    BLIND_FIRST_STONE = 1
    A_VOTE_SHORT = 2


@dataclass(frozen=True)
class Operand:
    """The value `sign * fundamental * 2**shift`."""

    fundamental: int
    shift: int
    sign: int

    @classmethod
    def of(cls, value: int, shift: int = 0) -> "Operand":
        """Return the operand that is `value` * 2**`shift`."""
        return cls(odd_part(value), trailing_zeros(value) + shift, 1 if value > 0 else -1)


@dataclass(frozen=True)
class Adder:
    """Makes the odd `fundamental` as the sum of two operands, `depth` adders from the input."""

    fundamental: int
    operands: tuple[Operand, Operand]
    depth: int


@dataclass(frozen=True)
class AdderGraph:
    """Adders in an order where each needs only the input, 1, and the adders before it."""

    adders: tuple[Adder, ...]

    @property
    def fundamentals(self) -> list[int]:
        """The odd value that each adder makes."""
        return [adder.fundamental for adder in self.adders]

    @property
    def depth(self) -> int:
        return max((adder.depth for adder in self.adders), default=0)

    @property
    def balancing_registers(self) -> int:
        """Words that a pipeline needs so that the operands of each adder arrive together."""
        depths = {1: 0} | {adder.fundamental: adder.depth for adder in self.adders}
        last_use = dict(depths)
        for adder in self.adders:
            for operand in adder.operands:
                last_use[operand.fundamental] = max(last_use[operand.fundamental], adder.depth - 1)
        return sum(last_use[value] - depth for value, depth in depths.items())


def adder_graph(
    constants: Iterable[int], *, max_depth: int | None = None, tries: int | None = None
) -> AdderGraph:
    """Return a small network that makes the odd part of every constant.

    Without `max_depth` the fewest adders win. With it, no value is deeper than that unless its
    signed digits force it, and registers of a pipeline count as adders do. The search is greedy,
    and keeps the best of `tries` seeded runs; by default, as many as a fixed amount of work allows.
    """
    targets = {odd_part(operator.index(constant)) for constant in constants} - {0, 1}
    if not targets:
        return AdderGraph(())
    bits = min(max(targets).bit_length(), _TABLE_BITS)
    if not tries:
        tries = max(1, min(_MOST_TRIES, _MOST_TARGETS // len(targets), _MOST_ROWS >> bits))
    # Runs differ only in their stepping stones. A run takes one only when none can do without, so
    # where adders alone count, one extra is the least.
    unbeatable = len(targets) + 1 if max_depth is None else len(targets)
    graphs = []
    for seed in range(tries):
        graphs.append(_Search(targets, bits, max_depth, seed).run())
        if len(graphs[-1].adders) <= unbeatable:
            break
    if max_depth is None:
        return min(graphs, key=lambda graph: (len(graph.adders), graph.depth))
    return min(graphs, key=lambda graph: len(graph.adders) + graph.balancing_registers)


def one_adder_from(first: Sequence[int] | Ints, second: Sequence[int] | Ints, bits: int) -> Ints:
    """Return, indexed by [first, second, way], the odd values that one adder makes of each pair.

    The ways shift the first, then the second, and the last two halve the result. The relation is
    symmetric: c comes of a and b exactly when a comes of c and b.
    """
    a = np.asarray(first, np.int64)[:, None, None]
    b = np.asarray(second, np.int64)[None, :, None]
    shifts = np.arange(1, bits + 1)
    shifted = [(a << shifts) + b, (a << shifts) - b, a + (b << shifts), a - (b << shifts)]
    halved = odd_parts(np.concatenate([a + b, a - b], axis=2))
    return np.abs(np.concatenate([*shifted, halved], axis=2))


def _least_depth(value: int) -> int:
    """Return the depth of a balanced tree of a value's signed digits."""
    return (digit_count(value) - 1).bit_length()


def _halves(value: int) -> tuple[int, int]:
    """Split a value into its low and its high signed digits."""
    digits = signed_digits(value)
    low = sum(sign << position for sign, position in digits[: len(digits) // 2])
    return low, value - low


class _Search:
    """One greedy run. It makes each target that is one adder away, and else a *stepping stone*.

    That is a value which is no target itself, but leaves many of them one adder away.
    """

    def __init__(self, targets: set[int], bits: int, max_depth: int | None, seed: int) -> None:
        self.targets = targets
        self.bits = bits + 1
        self.seed = seed
        self.random = random.Random(seed)
        self.gamble = _Gamble(seed % len(_Gamble))
        forced = max(_least_depth(target) for target in targets)
        self.max_depth = _TOO_FAR - 1 if max_depth is None else max(max_depth, forced)
        # Halving a sum can put one net on both inputs of a carry cell, so hardware goes without.
        self.may_halve = max_depth is None
        # These pick the ways of `one_adder_from` that make a value, and those that undo them.
        if self.may_halve:
            self.making = self.undoing = slice(None)
        else:
            self.making = slice(None, -2)
            self.undoing = slice(2 * self.bits, None)
        self.adders: dict[int, Adder] = {}
        self.depths: dict[int, int] = {}
        # The values that may feed another adder, and how many of them the table has taken in.
        self.usable: list[int] = []
        self.entered = 0
        # What `_next_depths` gives for each odd value. The last row takes all that have none.
        self.table = np.full((1 << bits) + 1, _TOO_FAR, np.uint8)
        self._record(1, 0)

    def run(self) -> AdderGraph:
        pending = sorted({part for target in self.targets for part in self._parts(target)})
        while pending := [target for target in pending if target not in self.depths]:
            depths = self._next_depths(np.array(pending))
            if depths.min() <= self.max_depth:
                for index in np.flatnonzero(depths == depths.min()):
                    self._make(pending[index])
            elif stone := self._stepping_stone(pending[:_VOTERS]):
                self._make(stone)
            else:
                self._make_from_digits(min(pending, key=digit_count))
        for target in sorted(self.targets):
            self._make_from_digits(target)
        return AdderGraph(self._needed())

    def _parts(self, value: int) -> list[int]:
        """Return the odd values, each short enough for the table, of which a value is made."""
        if value.bit_length() <= _TABLE_BITS:
            return [value]
        return [part for half in _halves(value) for part in self._parts(odd_part(half))]

    def _rows(self, values: Ints) -> Ints:
        """Return the row of the table for each odd value, and the last for 0 or one too large."""
        return np.where(values == 0, -1, np.minimum(values >> 1, len(self.table) - 1))

    def _next_depths(self, values: Ints) -> Ints:
        """Return the least depth at which one more adder makes each value."""
        while self.entered < len(self.usable):
            self._enter_some()
        return self.table[self._rows(values)].astype(np.int64)

    def _enter_some(self) -> None:
        """Enter in the table what one adder makes of the next few usable values and any other."""
        usable = np.array(self.usable)
        depths = np.array([self.depths[value] for value in self.usable])
        new = slice(self.entered, min(self.entered + _AT_ONCE, len(usable)))
        made = one_adder_from(usable[new], usable, self.bits)[..., self.making]
        made_rows = self._rows(made)
        made_depths = np.maximum(depths[new, None], depths) + 1
        for depth in range(made_depths.min(), made_depths.max() + 1):
            rows = made_rows[made_depths == depth]
            self.table[rows] = np.minimum(self.table[rows], np.uint8(depth))
        self.table[-1] = _TOO_FAR
        self.entered = new.stop

    def _record(self, value: int, depth: int) -> None:
        self.depths[value] = depth
        if depth < self.max_depth and value.bit_length() <= self.bits:
            self.usable.append(value)

    def _make(self, value: int) -> None:
        """Add the shallowest adder that makes `value`, with operands of equal depth if it can."""

        def rank(pair: tuple[int, int]) -> tuple[int, int, int]:
            shallow, deep = sorted(self.depths[member] for member in pair)
            stones = sum(member not in self.targets for member in pair)
            return deep, -shallow, stones

        a, b = min(self._pairs_for(value), key=rank)
        self._add(value, _operands(value, a, b))

    def _pairs_for(self, value: int) -> Iterator[tuple[int, int]]:
        """Yield each two usable values of which one adder makes a value."""
        usable = set(self.usable)
        for first in self.usable:
            for rest in value + first, value - first:
                second = odd_part(rest)
                if second in usable:
                    yield first, second
        if self.may_halve:
            for first in self.usable:
                for shift in range(1, self.bits + 1):
                    second = abs((value << shift) - first)
                    if second in usable:
                        yield first, second

    def _make_from_digits(self, value: int, most_depth: int = _TOO_FAR) -> None:
        """Make `value` as a balanced tree of its digits, unless it is there and shallow enough."""
        if value in self.depths and self.depths[value] <= most_depth:
            return
        low, high = (Operand.of(half) for half in _halves(value))
        for half in low, high:
            self._make_from_digits(half.fundamental, min(most_depth, self.max_depth) - 1)
        self._add(value, (high, low))

    def _add(self, value: int, operands: tuple[Operand, Operand]) -> None:
        depth = 1 + max(self.depths[operand.fundamental] for operand in operands)
        self.adders[value] = Adder(value, operands, depth)
        self._record(value, depth)

    def _stepping_stone(self, targets: list[int]) -> int | None:
        """Return a value that is one adder away, and leaves many targets one adder away."""
        if self.gamble is _Gamble.BLIND_FIRST_STONE and not self.adders:
            power = 2 << self.random.randrange(1, self.bits - 1)
            return power + self.random.choice((-1, 1))
        votes = self._votes(targets)
        if not votes:
            return None
        enough = max(votes.values())
        if self.gamble is _Gamble.A_VOTE_SHORT and self.random.random() < _VOTE_SHORT_CHANCE:
            enough -= 1
        stones = sorted(stone for stone, count in votes.items() if count >= enough)
        if self.seed == 0:
            return stones[0]
        # The square favours the small stones.
        return stones[int(len(stones) * self.random.random() ** 2)]

    def _votes(self, targets: list[int]) -> Counter[int]:
        """Count the targets that each possible stepping stone would leave one adder away."""
        partners = one_adder_from(targets, self.usable, self.bits)[..., self.undoing]
        # A stone can also be both operands: target = stone (2^k ± 1).
        powers = 2 << np.arange(self.bits)
        quotients, rests = np.divmod(np.array(targets)[:, None], np.r_[powers + 1, powers[1:] - 1])
        divisors = np.where(rests == 0, quotients, 0)
        stones = np.c_[partners.reshape(len(targets), -1), divisors]
        voters, columns = np.nonzero(self._next_depths(stones) < self.max_depth)
        # A target has one vote for a stone, however many ways it can be made of it.
        votes = set(zip(voters.tolist(), stones[voters, columns].tolist(), strict=True))
        return Counter(stone for _, stone in votes if stone not in self.depths)

    def _needed(self) -> tuple[Adder, ...]:
        """Return the adders that some target depends on, shallowest first."""
        needed: dict[int, Adder] = {}

        def visit(value: int) -> int:
            if value == 1:
                return 0
            if value not in needed:
                operands = self.adders[value].operands
                depth = 1 + max(visit(operand.fundamental) for operand in operands)
                needed[value] = Adder(value, operands, depth)
            return needed[value].depth

        for target in sorted(self.targets):
            visit(target)
        return tuple(sorted(needed.values(), key=lambda adder: (adder.depth, adder.fundamental)))


def _operands(value: int, a: int, b: int) -> tuple[Operand, Operand]:
    """Return the shifts and signs that make `value` of `a` and `b`."""
    for first, second in (a, b), (b, a):
        for sign in 1, -1:
            rest = value - sign * second
            if odd_part(rest) == first:
                return Operand.of(rest), Operand(second, 0, sign)
    # Neither is shifted up, so their sum or their difference is shifted down.
    smaller, larger = sorted((a, b))
    for sign in 1, -1:
        total = larger + sign * smaller
        if odd_part(total) == value:
            shift = -trailing_zeros(total)
            return Operand(larger, shift, 1), Operand(smaller, shift, sign)
    raise AssertionError(f"{value} is not one adder from {a} and {b}")
