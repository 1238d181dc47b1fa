"""How the coefficients of a serial core are shared among its arms.

Each arm holds its own stretch of the history, so only it can add the digits of those coefficients.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.csd import Coefficients
from hilbertgen.hdl.machines.programs.program import Program, Read, Step, programs_for

#: The fewest coefficients of an arm that is not the only one.
_SHORTEST_ARM = 2
#: How far the end of each arm is moved in search of a better balance, and how often all are tried.
_MOVES = (16, -16, 4, -4, 1, -1)
_ROUNDS = 3

_Counts = NDArray[np.int64]


def programs_of(sides: Sequence[Coefficients], multiply: bool) -> list[Program]:
    """Return a program for each side. It has one output, and its taps are the pairs."""
    return programs_for(([[side]] for side in sides), multiply)


def arms_of(ends: Sequence[int]) -> list[range]:
    """Return the coefficients of each arm, from where each arm ends."""
    return [range(start, end) for start, end in itertools.pairwise([0, *ends])]


def steps_of(program: Program, ends: Sequence[int]) -> list[Step]:
    """Return the steps of a program on arms that end at some coefficients."""
    arms = arms_of(ends)

    def deal(reads: Sequence[Read]) -> list[list[Read]]:
        return [[read for read in reads if read.tap in arm] for arm in arms]

    return program.steps(deal)


def fewest_arms(
    sides: Sequence[Coefficients], multiply: bool, most_steps: int, most_arms: int
) -> tuple[int, ...] | None:
    """Return the ends of the fewest arms that sum all the sides in time; None if none can."""
    coefficients = len(sides[0])
    reads_before = _reads_before(programs_of(sides, multiply), coefficients)
    least_arms = max(reads_before[-1].sum() // max(most_steps, 1), 1)
    most_arms = min(most_arms, max(coefficients // _SHORTEST_ARM, 1))
    for arms in range(least_arms, most_arms + 1):
        ends = _balanced(reads_before, _even_ends(reads_before, arms))
        steps, _ = _steps_and_imbalance(reads_before, ends)
        if steps <= most_steps:
            return tuple(ends)
    return None


def _reads_before(programs: Sequence[Program], coefficients: int) -> _Counts:
    """Return a table whose row k counts the reads of the first k coefficients.

    It has a column for each weight of each program.
    """
    weights = [reads for program in programs for reads in program.reads.values()]
    counts = np.zeros((coefficients + 1, len(weights)), np.int64)
    for column, reads in enumerate(weights):
        for read in reads:
            counts[read.tap + 1, column] += 1
    return counts.cumsum(axis=0)


def _even_ends(reads_before: _Counts, arms: int) -> list[int]:
    """Return ends that give each arm about as many reads in all, and leave none too short."""
    coefficients = len(reads_before) - 1
    totals = reads_before.sum(axis=1)
    ends = []
    start = 0
    for arm in range(1, arms):
        even_end = int(np.searchsorted(totals, arm * totals[-1] / arms))
        latest_end = coefficients - _SHORTEST_ARM * (arms - arm)
        end = min(max(even_end, start + _SHORTEST_ARM), latest_end)
        ends.append(end)
        start = end
    return [*ends, coefficients]


def _balanced(reads_before: _Counts, ends: list[int]) -> list[int]:
    """Move one end at a time, and keep each move that helps."""
    best = _steps_and_imbalance(reads_before, ends)
    for move in _MOVES * _ROUNDS:
        for arm in range(len(ends) - 1):
            trial = ends.copy()
            trial[arm] += move
            if min(map(len, arms_of(trial))) < _SHORTEST_ARM:
                continue
            score = _steps_and_imbalance(reads_before, trial)
            if score < best:
                best = score
                ends = trial
    return ends


def _steps_and_imbalance(reads_before: _Counts, ends: Sequence[int]) -> tuple[int, int]:
    """Return the steps that some arms take, and a measure of their imbalance to break ties."""
    loads = np.diff(reads_before[[0, *ends]], axis=0)
    # A weight takes as long as its busiest arm, and at least one step.
    steps_of_weights = np.maximum(loads.max(axis=0), 1)
    return int(steps_of_weights.sum()), int((loads**3).sum())
