"""Filters priced for the serial machine, and the arms that they need there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures import bandpass, fir
from hilbertgen.design.structures.base import more_clocks
from hilbertgen.hdl.machines.serial.arms import fewest_arms, programs_of, steps_of

MAX_ARMS = 64
#: The shortest sample, with its sum still one step; the pipeline's registers need this long.
LEAST_CLOCKS = 4
#: The first and the last row of a sample, which move history along.
_MOVING_ROWS = 2
#: What a longer history costs in a search for few digits, and in one for short coefficients.
_STORAGE_IN_DIGITS = 0.3
_STORAGE_IN_BITS = 16.0

#: The figures of `estimate`. A coefficient's terms: with multipliers; or else a few, and more for
#: each decade of the tolerance.
_PRODUCTS = 0.9
_DIGITS = 0.3
_DIGITS_A_DECADE = 0.75
#: Arms share digits badly, as the high ones are all near the centre. They grow by this power.
_DIGIT_SHARING = 1.6
#: Stands for the clocks of a budget that leaves none for terms.
_NO_CLOCKS = 0.01
#: Cells: for each bit of the input, in the core and in each arm; and an arm's others.
_CELLS_A_BIT = 7
_ARM_CELLS_A_BIT = 3
_ARM_CELLS = 40
#: A block of RAM: its bits, its worth in cells, and the share of one that an arm's ROM takes.
_BLOCK_BITS = 4096
_BLOCK_CELLS = 100
_ROM_BLOCKS_AN_ARM = 0.5


@dataclass(frozen=True)
class Serial(fir.Fir):
    """A Hilbert filter on the serial machine. `arms` says where each arm's coefficients end."""

    arms: tuple[int, ...]

    @property
    def sides(self) -> tuple[Coefficients, ...]:
        return (self.side,)


@dataclass(frozen=True)
class SerialBandpass(bandpass.Bandpass):
    """A band-pass on the serial machine: two sums, for I and Q, over one history.

    `arms` says where each arm's coefficients end.
    """

    arms: tuple[int, ...]

    @property
    def gap(self) -> int:
        """The distance between the innermost two taps. A centre tap is paired with itself."""
        has_centre_tap = self.length % 2 == 1
        return 0 if has_centre_tap else 1

    @property
    def sides(self) -> tuple[Coefficients, ...]:
        """The coefficients of I and of Q, at one scale."""
        cosine = self.cosine.values
        if self.gap == 0:
            # Its pair holds the centre tap twice.
            cosine[0] /= 2
        both = Coefficients.exactly([*cosine, *self.sine.values])
        return both[: len(cosine)], both[len(cosine) :]


SerialFilter = Serial | SerialBandpass
_Design = TypeVar("_Design", Serial, SerialBandpass)


def has_row_for_i(design: SerialFilter, channels: int) -> bool:
    """Return whether I takes a clock of its own, to be fetched or to end its sum.

    It needs none if it is the word that the last row hands on, one short of the gap.
    """
    return len(design.sides) > 1 or channels > 1 or design.gap > 2


def search(problem: Problem) -> list[Serial]:
    _require_ram(problem)
    # A longer history costs little here; digits cost clocks, and word length costs multipliers.
    # With several arms it costs clocks too, as each digit position takes at least one.
    filters = []
    if not problem.dsp:
        filters += fir.filters(problem, "digits", _STORAGE_IN_DIGITS)
    filters += fir.filters(problem, "bits", _STORAGE_IN_BITS)
    designs = [Serial(found.side, found.stride, found.gap, arms=()) for found in filters]
    return _keeping_up(designs, problem)


def search_bandpass(problem: Problem) -> list[SerialBandpass]:
    _require_ram(problem)
    filters = bandpass.search_single(problem)
    designs = [SerialBandpass(found.cosine, found.sine, found.length, ()) for found in filters]
    return _keeping_up(designs, problem)


def _require_ram(problem: Problem) -> None:
    if problem.ram == "never":
        raise RequestError("serial keeps its history in RAM, so it cannot meet --ram never.")


def _keeping_up(designs: Sequence[_Design], problem: Problem) -> list[_Design]:
    """Return the designs that can keep up, each with its fewest arms, the fewest first."""
    clocks = problem.clock_budget
    overhead = _MOVING_ROWS
    if has_row_for_i(designs[0], problem.channels):
        overhead += 1
    found = []
    if clocks >= LEAST_CLOCKS:
        for design in designs:
            if ends := fewest_arms(design.sides, problem.dsp, clocks - overhead, MAX_ARMS):
                found.append(replace(design, arms=ends))
    if not found:
        coarsest = min(designs, key=lambda design: design.sides[0].fraction_bits)
        needed = max(_steps_needed(coarsest, problem) + overhead, LEAST_CLOCKS)
        raise RequestError(
            f"serial needs about {needed} clocks a sample for this filter, and may take "
            f"{clocks}. {more_clocks(problem, needed)}"
        )
    return sorted(found, key=lambda design: len(design.arms))


def _steps_needed(design: SerialFilter, problem: Problem) -> int:
    """Return about the fewest steps that a design can take. It allows an eighth more each try."""
    most_steps = problem.clock_budget
    while not (ends := fewest_arms(design.sides, problem.dsp, most_steps, MAX_ARMS)):
        most_steps += 1 + most_steps // 8
    return sum(len(steps_of(program, ends)) for program in programs_of(design.sides, problem.dsp))


def estimate(problem: Problem) -> float:
    """Return the likely area of a core, by formula."""
    coefficients = fir.likely_count(problem)
    clocks = max(problem.clock_budget - _MOVING_ROWS, _NO_CLOCKS)
    if problem.dsp:
        arms = math.ceil(coefficients * _PRODUCTS / clocks)
    else:
        decades = -math.log10(problem.spec.tolerance)
        terms = coefficients * (_DIGITS + _DIGITS_A_DECADE * decades)
        arms = math.ceil((terms / clocks) ** _DIGIT_SHARING)
    history_bits = 2 * coefficients * problem.stride * problem.channels * problem.width
    # Each arm has two RAMs, however short they are.
    blocks = max(2 * arms, history_bits / _BLOCK_BITS) + arms * _ROM_BLOCKS_AN_ARM
    cells = problem.width * (_CELLS_A_BIT + _ARM_CELLS_A_BIT * arms) + _ARM_CELLS * arms
    return cells + _BLOCK_CELLS * blocks
