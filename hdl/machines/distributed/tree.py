"""One step of a weighted sum: a digit of every tap, through tables and a tree of adders.

All values here are unsigned, so that no sign is ever extended. A negative term is added as its
complement, and what that puts on is made up in one constant at the end.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from hilbertgen.design.csd import signed_digits, trailing_zeros
from hilbertgen.hdl.planning.frames import SMALL_DIGIT

_TABLE_INPUTS = 4


@dataclass(frozen=True)
class Operand:
    """A register of the tree, or its complement, times `2**shift`."""

    register: int
    shift: int = 0
    inverted: bool = False


@dataclass(frozen=True)
class Register:
    """The sum of its `operands` and `constant`, or a row of `table`. With neither, a tap's digit.

    Each of `address` is a register and one of its bits. A pair that `carries` adds whole words, a
    digit at a time, and gives them in offset binary again.
    """

    bits: int
    operands: tuple[Operand, ...] = ()
    constant: int = 0
    address: tuple[tuple[int, int], ...] = ()
    table: tuple[int, ...] = ()
    carries: bool = False

    @property
    def adds(self) -> bool:
        return len(self.operands) > 1 or bool(self.constant)

    @property
    def chain(self) -> int:
        """The bits that it adds. Those under the higher of its terms need no carry."""
        shifts = [operand.shift for operand in self.operands]
        lowest = max([*shifts, trailing_zeros(self.constant or 1)])
        return max(self.bits - lowest, 0) * self.adds

    @cached_property
    def columns(self) -> set[tuple[int, ...]]:
        """The functions of its address that a table needs."""
        columns = {tuple(row >> bit & 1 for row in self.table) for bit in range(self.bits)}
        return set(filter(any, columns))

    @property
    def gates(self) -> int:
        """The columns that are more than one bit of the address."""
        rows = range(len(self.table))
        return len(
            self.columns - {tuple(row >> k & 1 for row in rows) for k in range(_TABLE_INPUTS)}
        )

    @property
    def cells(self) -> int:
        return len(self.columns) if self.table else self.bits * (bool(self.operands) + self.carries)


@dataclass(frozen=True)
class Tree:
    """The first registers are the taps at `delays`. The weighted sum of their digits is the value
    of `root` plus `offset`, `depth` steps later. `weights` are those of the words in that sum.
    """

    delays: tuple[int, ...]
    weights: tuple[int, ...]
    registers: tuple[Register, ...]
    root: Operand
    offset: int
    depth: int

    @cached_property
    def cells(self) -> int:
        return sum(register.cells for register in self.registers)


@dataclass(frozen=True)
class _Term:
    """`weight` times a register whose value is at most `most`."""

    register: int
    most: int
    weight: int

    @property
    def lsb(self) -> int:
        return trailing_zeros(self.weight)

    @property
    def size(self) -> int:
        return self.most * abs(self.weight)


def smallest_tree(weights: Mapping[int, int], digit: int, roomy: bool) -> Tree:
    """Tables suit digits of a bit or two, and adders wider ones. Like taps may be paired first.

    If the frame is `roomy`, with a bit to spare, pairs can carry, and their digits are no wider.
    """
    carries = roomy and digit <= SMALL_DIGIT
    ways = (False, True), (True, True), (True, False)
    trees = (_Grower(weights, digit, carries).tree(*way) for way in ways)
    return min(trees, key=lambda tree: tree.cells)


class _Grower:
    """Each method takes the terms of one level, and returns those of the next."""

    def __init__(self, weights: Mapping[int, int], digit: int, carries: bool) -> None:
        self.carries = carries
        self.offset = 0
        self.registers = [Register(digit)] * len(weights)
        self.taps = {
            delay: _Term(k, (1 << digit) - 1, weight)
            for k, (delay, weight) in enumerate(sorted(weights.items()))
        }

    def tree(self, paired: bool, tabled: bool) -> Tree:
        terms = list(self._pairs() if paired else self.taps.values())
        weights = tuple(term.weight for term in (terms if self.carries else self.taps.values()))
        terms, depth = list(self._tables(terms)) if tabled else self._digits(terms), 1 + paired
        while len(terms) > 1:
            terms, depth = self._level(terms), depth + 1
        root = self._positive(terms[0])
        operand = Operand(root.register, root.lsb, terms[0].weight < 0)
        return Tree(tuple(self.taps), weights, tuple(self.registers), operand, self.offset, depth)

    def _pairs(self) -> Iterator[_Term]:
        mirror = min(self.taps) + max(self.taps)
        for delay, older in self.taps.items():
            newer = self.taps.get(mirror - delay)
            if not newer or newer is older or abs(newer.weight) != abs(older.weight):
                yield self._held(older)
            elif 2 * delay > mirror and self.carries:
                operands = (
                    Operand(older.register),
                    Operand(newer.register, 0, newer.weight != older.weight),
                )
                self.registers.append(Register(older.most.bit_length(), operands, carries=True))
                yield replace(older, register=len(self.registers) - 1)
            elif 2 * delay > mirror:
                yield self._sum(older, newer, older.weight)

    def _tables(self, terms: list[_Term]) -> Iterator[_Term]:
        """Bits of like weight share a table, which keeps it narrow."""
        bits = [(t.weight << k, (t.register, k)) for t in terms for k in range(t.most.bit_length())]
        bits.sort(key=lambda bit: -abs(bit[0]))
        for start in range(0, len(bits), _TABLE_INPUTS):
            weights, address = zip(*bits[start : start + _TABLE_INPUTS], strict=True)
            lsb = min(map(trailing_zeros, weights))
            rows = [0]
            for weight in weights:
                rows += [row + weight for row in rows]
            least = min(rows)
            self.offset += least
            table = tuple(row - least >> lsb for row in rows)
            self.registers.append(Register(max(table).bit_length(), address=address, table=table))
            yield _Term(len(self.registers) - 1, max(table), 1 << lsb)

    def _digits(self, terms: list[_Term]) -> list[_Term]:
        """A register may be read with both signs here, so only like signs are added."""
        digits = [replace(t, weight=s << at) for t in terms for s, at in signed_digits(t.weight)]
        by_sign = ([each for each in digits if each.weight * sign > 0] for sign in (1, -1))
        return [term for like in by_sign for term in self._level(like)]

    def _level(self, terms: list[_Term]) -> list[_Term]:
        """Add neighbours. Of an odd number, the one that waits is where that is cheapest."""

        def bits(k: int) -> int:
            a, b = terms[k : k + 2]
            return (a.size + b.size).bit_length() - min(a.lsb, b.lsb)

        terms, level = sorted(terms, key=lambda term: term.size << term.lsb), []
        if len(terms) % 2:
            changes = accumulate(
                (bits(k) - bits(k + 1) for k in range(0, len(terms) - 1, 2)), initial=0
            )
            costs = [
                change + t.most.bit_length() for change, t in zip(changes, terms[::2], strict=True)
            ]
            level.append(self._held(terms.pop(2 * costs.index(min(costs)))))
        for a, b in zip(terms[::2], terms[1::2], strict=True):
            unit = (1 if max(a.weight, b.weight) > 0 else -1) << min(a.lsb, b.lsb)
            level.append(self._sum(a, b, unit))
        return level

    def _sum(self, a: _Term, b: _Term, unit: int) -> _Term:
        """Return a + b, in a register whose LSB weighs `unit`."""
        operands = []
        most = 0
        for term in (replace(each, weight=each.weight // unit) for each in (a, b)):
            operands.append(Operand(term.register, term.lsb, term.weight < 0))
            most += self._positive(term, unit).size
        self.registers.append(Register(most.bit_length(), tuple(operands)))
        return _Term(len(self.registers) - 1, most, unit)

    def _positive(self, term: _Term, unit: int = 1) -> _Term:
        """Return a negative term as its complement, and note what that adds."""
        if term.weight > 0:
            return term
        ones = (1 << self.registers[term.register].bits) - 1
        self.offset += ones * term.weight * unit
        return _Term(term.register, ones, -term.weight)

    def _held(self, term: _Term) -> _Term:
        self.registers.append(
            Register(self.registers[term.register].bits, (Operand(term.register),))
        )
        return replace(term, register=len(self.registers) - 1)
