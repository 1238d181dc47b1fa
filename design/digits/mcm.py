"""Multiple constant multiplication: one network of adders that makes many multiples of a value."""

import operator
import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.csd import digit_count, odd_part, signed_digits, trailing_zeros

#: The search keeps a table of every odd value, so wider constants are first split in two.
_TABLE_BITS = 24
_UNREACHED = 255
#: The values that enter that table together, which bounds the memory.
_AT_ONCE = 16
#: When no target is one adder away, this many of the smallest vote on the next value to make.
_VOTERS = 24


@dataclass(frozen=True)
class Operand:
    """The value `sign * fundamental * 2**shift`."""

    fundamental: int
    shift: int
    sign: int

    @classmethod
    def of(cls, value: int, shift: int = 0) -> "Operand":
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
    tries = tries or max(1, min(200, 1500 // len(targets), (1 << 24) >> bits))
    graphs = []
    for seed in range(tries):
        graphs.append(_Search(targets, bits, max_depth, seed).run())
        # Runs differ only in their stepping stones. A run takes one only when none can do without,
        # so where adders alone count, one extra is the least.
        if len(graphs[-1].adders) <= len(targets) + (max_depth is None):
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
    even = np.abs(np.concatenate([a + b, a - b], axis=2))
    odd = [(a << shifts) + b, (a << shifts) - b, a + (b << shifts), a - (b << shifts)]
    return np.abs(np.concatenate([*odd, even // np.maximum(even & -even, 1)], axis=2))


def _least_depth(value: int) -> int:
    return (digit_count(value) - 1).bit_length()


def _halves(value: int) -> tuple[int, int]:
    """Split a value into its low and its high signed digits."""
    digits = signed_digits(value)
    low = sum(sign << position for sign, position in digits[: len(digits) // 2])
    return low, value - low


class _Search:
    """One greedy run: make every target within reach, else the value that brings most in reach."""

    def __init__(self, targets: set[int], bits: int, max_depth: int | None, seed: int) -> None:
        self.targets = targets
        self.bits = bits + 1
        self.seed = seed
        self.random = random.Random(seed)
        forced = max(_least_depth(target) for target in targets)
        self.max_depth = _UNREACHED - 1 if max_depth is None else max(max_depth, forced)
        # Halving a sum can put one net on both inputs of a carry cell, so hardware goes without.
        self.halves = max_depth is None
        # These pick the ways of `one_adder_from` that make a value, and those that undo them.
        self.ways = slice(None if self.halves else -2)
        self.undoing = slice(0 if self.halves else 2 * self.bits, None)
        self.adders: dict[int, Adder] = {}
        self.depths: dict[int, int] = {}
        # The values that may feed another adder, and how many of them the table has taken in.
        self.usable: list[int] = []
        self.entered = 0
        # The table of `_reach`, for each odd value; the last entry is a dump.
        self.reach = np.full((1 << bits) + 1, _UNREACHED, np.uint8)
        self._record(1, 0)

    def run(self) -> AdderGraph:
        pending = sorted({part for target in self.targets for part in self._parts(target)})
        while pending := [target for target in pending if target not in self.depths]:
            depths = self._reach(np.array(pending))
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
        if value.bit_length() <= _TABLE_BITS:
            return [value]
        return [part for half in _halves(value) for part in self._parts(odd_part(half))]

    def _index(self, values: Ints) -> Ints:
        return np.where(values == 0, -1, np.minimum(values >> 1, len(self.reach) - 1))

    def _reach(self, values: Ints) -> Ints:
        """Return the least depth at which one more adder makes each value."""
        while self.entered < len(self.usable):
            known, depths = self._usable()
            new = slice(self.entered, min(self.entered + _AT_ONCE, len(known)))
            made = self._index(one_adder_from(known[new], known, self.bits)[..., self.ways])
            levels = np.maximum(depths[new, None], depths) + 1
            for level in range(levels.min(), levels.max() + 1):
                index = made[levels == level]
                self.reach[index] = np.minimum(self.reach[index], np.uint8(level))
            self.reach[-1] = _UNREACHED
            self.entered = new.stop
        return self.reach[self._index(values)].astype(np.int64)

    def _usable(self) -> tuple[Ints, Ints]:
        return np.array(self.usable), np.array([self.depths[value] for value in self.usable])

    def _record(self, value: int, depth: int) -> None:
        self.depths[value] = depth
        if depth < self.max_depth and value >> self.bits == 0:
            self.usable.append(value)

    def _make(self, value: int) -> None:
        """Add the shallowest adder that makes `value`, with operands of equal depth if it can."""
        usable = set(self.usable)
        pairs = [
            (other, partner)
            for other in self.usable
            for total in (value + other, abs(value - other))
            if total and (partner := total // (total & -total)) in usable
        ]
        if self.halves:
            doubles = [value << shift for shift in range(1, self.bits + 1)]
            pairs += [(a, b) for a in self.usable for n in doubles if (b := abs(n - a)) in usable]

        def rank(pair: tuple[int, int]) -> tuple[int, int, int]:
            shallow, deep = sorted(self.depths[member] for member in pair)
            return deep, -shallow, sum(member not in self.targets for member in pair)

        self._add(value, _operands(value, *min(pairs, key=rank)))

    def _make_from_digits(self, value: int, room: int = _UNREACHED) -> None:
        """Make `value` as a balanced tree of its digits, no deeper than `room`."""
        if self.depths.get(value, _UNREACHED + 1) <= room:
            return
        low, high = (Operand.of(half) for half in _halves(value))
        for half in low, high:
            self._make_from_digits(half.fundamental, min(room, self.max_depth) - 1)
        self._add(value, (high, low))

    def _add(self, value: int, operands: tuple[Operand, Operand]) -> None:
        depth = 1 + max(self.depths[operand.fundamental] for operand in operands)
        self.adders[value] = Adder(value, operands, depth)
        self._record(value, depth)

    def _stepping_stone(self, targets: list[int]) -> int | None:
        """Return a value within reach that puts many targets within reach."""
        partners = one_adder_from(targets, self.usable, self.bits)[..., self.undoing]
        # A stone can also be both operands: target = stone (2^k ± 1).
        powers = 2 << np.arange(self.bits)
        quotients, rests = np.divmod(np.array(targets)[:, None], np.r_[powers + 1, powers[1:] - 1])
        options = np.c_[partners.reshape(len(targets), -1), quotients * (rests == 0)]
        voters, columns = np.nonzero(self._reach(options) < self.max_depth)
        votes = set(zip(voters.tolist(), options[voters, columns].tolist(), strict=True))
        counts = Counter(stone for _, stone in votes if stone not in self.depths)
        # One run in three gambles on a blind first step, and one on stones that are a vote short.
        if self.seed % 3 == 1 and not self.adders:
            return (2 << self.random.randrange(1, self.bits - 1)) + self.random.choice((-1, 1))
        if not counts:
            return None
        least = max(counts.values()) - (self.seed % 3 == 2 and self.random.random() < 0.3)
        best = sorted(stone for stone, count in counts.items() if count >= least)
        return best[int(len(best) * self.random.random() ** 2) if self.seed else 0]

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
            if odd_part(rest := value - sign * second) == first:
                return Operand.of(rest), Operand(second, 0, sign)
    for sign in 1, -1:
        if odd_part(total := max(a, b) + sign * min(a, b)) == value:
            shift = -trailing_zeros(total)
            return Operand(max(a, b), shift, 1), Operand(min(a, b), shift, sign)
    raise AssertionError(f"{value} is not one adder from {a} and {b}")
