"""One step of a weighted sum: a digit of every tap, through tables and a tree of adders.

All values here are unsigned, so that no sign is ever extended. A negative term is added as its
complement, and what that puts on is made up in one constant at the end.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
        if not self.adds:
            return 0
        shifts = [operand.shift for operand in self.operands]
        if self.constant:
            shifts.append(trailing_zeros(self.constant))
        return max(self.bits - max(shifts), 0)

    @cached_property
    def columns(self) -> set[tuple[int, ...]]:
        """The functions of its address that a table needs."""
        return {column for column in _columns(self.table, self.bits) if any(column)}

    @property
    def gates(self) -> int:
        """The columns that are more than one bit of the address."""
        address_bits = _columns(range(len(self.table)), _TABLE_INPUTS)
        return len(self.columns - address_bits)

    @property
    def cells(self) -> int:
        if self.table:
            return len(self.columns)
        if self.carries:
            return 2 * self.bits
        # A tap's digit belongs to its line.
        return self.bits if self.operands else 0


def _columns(rows: Sequence[int], bits: int) -> set[tuple[int, ...]]:
    return {tuple((row >> bit) & 1 for row in rows) for bit in range(bits)}


@dataclass(frozen=True)
class Tree:
    """The registers that add up one digit of each tap. The first are the taps at `delays`.

    The weighted sum of their digits is the value of `root` plus `offset`, `depth` steps later.
    `weights` are those of the words in that sum.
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
    """Return the tree with the fewest cells, for a weight at each delay.

    Tables suit digits of a bit or two, and adders wider ones. Like taps may be paired first.
    If the frame is `roomy`, with a bit to spare, pairs can carry, and their digits are no wider.
    """
    carries = roomy and digit <= SMALL_DIGIT
    trees = [
        _Grower(weights, digit, carries).tree(paired=False, tabled=True),
        _Grower(weights, digit, carries).tree(paired=True, tabled=True),
        _Grower(weights, digit, carries).tree(paired=True, tabled=False),
    ]
    return min(trees, key=lambda tree: tree.cells)


class _Grower:
    """Builds one tree. Most methods take the terms of a level, and return those of the next."""

    def __init__(self, weights: Mapping[int, int], digit: int, carries: bool) -> None:
        self.carries = carries
        self.offset = 0
        self.registers = [Register(digit)] * len(weights)
        self.taps = {
            delay: _Term(k, (1 << digit) - 1, weight)
            for k, (delay, weight) in enumerate(sorted(weights.items()))
        }

    def tree(self, paired: bool, tabled: bool) -> Tree:
        taps = list(self.taps.values())
        terms = taps
        depth = 0
        if paired:
            terms = list(self._pairs())
            depth += 1
        # A pair that carries is one word in offset binary, and not two.
        words = terms if self.carries else taps
        weights = tuple(word.weight for word in words)
        terms = list(self._tables(terms)) if tabled else self._digits(terms)
        depth += 1
        while len(terms) > 1:
            terms = self._level(terms)
            depth += 1
        [total] = terms
        self._positive(total)
        root = Operand(total.register, total.lsb, inverted=total.weight < 0)
        return Tree(tuple(self.taps), weights, tuple(self.registers), root, self.offset, depth)

    def _pairs(self) -> Iterator[_Term]:
        """Add each tap to its mirror image, if their weights are of one size."""
        mirror = min(self.taps) + max(self.taps)
        for delay, tap in self.taps.items():
            image = self.taps.get(mirror - delay)
            is_older = 2 * delay > mirror
            if not image or image is tap or abs(image.weight) != abs(tap.weight):
                yield self._held(tap)
            elif is_older and self.carries:
                subtracts = image.weight != tap.weight
                operands = Operand(tap.register), Operand(image.register, inverted=subtracts)
                pair = Register(tap.most.bit_length(), operands, carries=True)
                yield replace(tap, register=self._added(pair))
            elif is_older:
                yield self._sum(tap, image, tap.weight)

    def _tables(self, terms: list[_Term]) -> Iterator[_Term]:
        """Look the bits up, a few at a time. Those of like weight make a narrow table."""
        weight_of = {}
        for term in terms:
            for bit in range(term.most.bit_length()):
                weight_of[term.register, bit] = term.weight << bit
        bits = sorted(weight_of, key=lambda bit: -abs(weight_of[bit]))
        for start in range(0, len(bits), _TABLE_INPUTS):
            address = tuple(bits[start : start + _TABLE_INPUTS])
            weights = [weight_of[bit] for bit in address]
            lsb = min(map(trailing_zeros, weights))
            rows = [0]
            for weight in weights:
                rows += [row + weight for row in rows]
            least = min(rows)
            self.offset += least
            table = tuple((row - least) >> lsb for row in rows)
            lookup = Register(max(table).bit_length(), address=address, table=table)
            yield _Term(self._added(lookup), max(table), 1 << lsb)

    def _digits(self, terms: list[_Term]) -> list[_Term]:
        """Split each weight into signed digits, and add those in twos.

        A register may be read with both signs here, so only like signs are added.
        """
        digits = [
            replace(term, weight=sign << shift)
            for term in terms
            for sign, shift in signed_digits(term.weight)
        ]
        added = [digit for digit in digits if digit.weight > 0]
        subtracted = [digit for digit in digits if digit.weight < 0]
        return self._level(added) + self._level(subtracted)

    def _level(self, terms: list[_Term]) -> list[_Term]:
        """Add terms of like size in twos. Of an odd number, one waits."""
        terms = sorted(terms, key=lambda term: term.size << term.lsb)
        level = []
        if len(terms) % 2:
            waiting = terms.pop(_cheapest_to_hold(terms))
            level.append(self._held(waiting))
        for a, b in zip(terms[::2], terms[1::2], strict=True):
            sign = 1 if max(a.weight, b.weight) > 0 else -1
            level.append(self._sum(a, b, sign << min(a.lsb, b.lsb)))
        return level

    def _sum(self, a: _Term, b: _Term, unit: int) -> _Term:
        """Return a + b, in a register whose LSB weighs `unit`."""
        operands = []
        most = 0
        for term in a, b:
            scaled = replace(term, weight=term.weight // unit)
            operands.append(Operand(scaled.register, scaled.lsb, inverted=scaled.weight < 0))
            most += self._positive(scaled, unit).size
        return _Term(self._added(Register(most.bit_length(), tuple(operands))), most, unit)

    def _positive(self, term: _Term, unit: int = 1) -> _Term:
        """Return a negative term as its complement, and note in `offset` what that adds."""
        if term.weight > 0:
            return term
        ones = (1 << self.registers[term.register].bits) - 1
        self.offset += ones * term.weight * unit
        return _Term(term.register, ones, -term.weight)

    def _held(self, term: _Term) -> _Term:
        """Return a term one step later."""
        copy = Register(self.registers[term.register].bits, (Operand(term.register),))
        return replace(term, register=self._added(copy))

    def _added(self, register: Register) -> int:
        self.registers.append(register)
        return len(self.registers) - 1


def _cheapest_to_hold(terms: list[_Term]) -> int:
    """Return which of an odd number of terms to leave out, so that the level has fewest bits."""

    def sum_bits(first: int) -> int:
        a, b = terms[first : first + 2]
        return (a.size + b.size).bit_length() - min(a.lsb, b.lsb)

    # Only an even place leaves pairs of neighbours. Each move to the next changes one pair.
    change = 0
    costs = {0: terms[0].most.bit_length()}
    for held in range(2, len(terms), 2):
        change += sum_bits(held - 2) - sum_bits(held - 1)
        costs[held] = change + terms[held].most.bit_length()
    return min(costs, key=lambda held: costs[held])
