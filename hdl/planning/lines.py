"""Narrow delay lines, many to a RAM.

A RAM delays every bit of its word alike. So each stretch between two taps is cut into pieces of a
few set lengths, and the pieces of one length lie side by side in one RAM, a *bank*. What is left
over is registers. Nothing here is ever cleared: zeros are run through it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.devices import Family
from hilbertgen.hdl.planning.plan import Cost

_MOST_BANKS = 5
_SHORTEST = 4
#: The most bits in one net, for the tools' sake. It is a whole number of any family's RAM words.
_WIDEST = 1152


@dataclass(frozen=True)
class Line:
    """It is read at `stops`, in steps after its head. Stop 0 is the head, and not its own."""

    name: str
    bits: int
    stops: tuple[int, ...]

    @property
    def length(self) -> int:
        return max(self.stops, default=0)

    @property
    def stretches(self) -> list[tuple[int, int]]:
        return list(pairwise(sorted({0, *self.stops})))


@dataclass(frozen=True)
class Bank:
    """Each piece is a line's index and the position at which it enters the RAM."""

    length: int
    pieces: tuple[tuple[int, int], ...]
    width: int

    @property
    def address_bits(self) -> int:
        return (self.length - 1).bit_length()


@dataclass(frozen=True)
class Lines:
    lines: tuple[Line, ...]
    banks: tuple[Bank, ...]

    @property
    def address_bits(self) -> int:
        return max((bank.address_bits for bank in self.banks), default=0)

    def register_runs(self) -> Iterator[tuple[Line, int, int]]:
        """Yield the parts of each line that are in no RAM, from one position to another."""
        pieces = defaultdict(list)
        for bank in self.banks:
            for index, start in bank.pieces:
                pieces[index].append((start, start + bank.length))
        for index, line in enumerate(self.lines):
            position, most = 0, _WIDEST // line.bits
            for start, end in [*sorted(pieces[index]), (line.length, line.length)]:
                yield from (
                    (line, at, min(at + most, start)) for at in range(position, start, most)
                )
                position = end

    def cost(self, family: Family) -> Cost:
        """Count all but the write address, which the banks share."""
        bits = sum(line.bits * line.length for line in self.lines)
        bits += sum(bank.address_bits - bank.length * bank.width for bank in self.banks)
        blocks = sum(family.blocks(1 << bank.address_bits, bank.width) for bank in self.banks)
        return Cost.of(family, 0, bits, bits + len(self.banks), blocks)


def plan_lines(lines: Sequence[Line], family: Family | None) -> Lines:
    """Return the cheapest storage that a local search finds; with no `family`, only registers."""
    if not family:
        return Lines(tuple(lines), ())
    left = [
        (end - start, k, start) for k, line in enumerate(lines) for start, end in line.stretches
    ]
    banks: list[Bank] = []
    for length in _lengths([(steps, lines[k].bits) for steps, k, _ in left], family):
        room = sum(steps // length * lines[k].bits for steps, k, _ in left)
        if (odd := room % family.ram_shapes[0][1]) * length < family.ram_cells:
            room -= odd
        pieces, rest = [], []
        for steps, k, start in sorted(left, reverse=True):
            taken = length * min(steps // length, room // lines[k].bits)
            pieces += [(k, at) for at in range(start, start + taken, length)]
            rest.append((steps - taken, k, start + taken))
            room -= taken // length * lines[k].bits
        left = rest
        banks += _banks(length, sorted(pieces), lines)
    return Lines(tuple(lines), tuple(banks))


def _banks(length: int, pieces: list[tuple[int, int]], lines: Sequence[Line]) -> Iterator[Bank]:
    ends = accumulate(lines[index].bits for index, _ in pieces)
    for _, group in groupby(zip(pieces, ends, strict=True), lambda each: (each[1] - 1) // _WIDEST):
        together = tuple(piece for piece, _ in group)
        yield Bank(length, together, sum(lines[index].bits for index, _ in together))


def _lengths(stretches: list[tuple[int, int]], family: Family) -> list[int]:
    """Add, drop or change one bank at a time, while that saves area. The longest comes first."""
    bits: Counter[int] = Counter()
    for steps, width in stretches:
        bits[steps] += width
    if (longest := min(max(bits, default=0), family.ram_shapes[0][0])) < _SHORTEST:
        return []
    none = max(bits) + 1
    options = np.r_[none, _SHORTEST : longest + 1]
    chosen, area = np.full(_MOST_BANKS, none), np.inf
    while True:
        trials = np.tile(chosen, (_MOST_BANKS, len(options), 1))
        trials[range(_MOST_BANKS), :, range(_MOST_BANKS)] = options
        trials = -np.sort(-trials.reshape(-1, _MOST_BANKS))
        areas = _areas(bits, trials, family)
        if areas.min() >= area:
            return [length for length in chosen.tolist() if length != none]
        chosen, area = trials[areas.argmin()], areas.min()


def _areas(bits: Counter[int], trials: Ints, family: Family) -> Ints:
    """Return the area with each row of bank lengths, given the bits of each length of stretch."""
    left, widths = np.array([list(bits)]), np.array(list(bits.values()))
    area = np.zeros(len(trials), np.int64)
    for lengths in trials.T:
        pieces, left = np.divmod(left, lengths[:, None])
        blocks, odd = np.divmod(pieces @ widths, family.ram_shapes[0][1])
        area += blocks * family.ram_cells + np.minimum(odd * lengths, family.ram_cells)
        area += (blocks + odd > 0) * (1 + np.log2(lengths).astype(int))
    return area + left @ widths
