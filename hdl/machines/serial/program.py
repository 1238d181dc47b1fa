"""The ROM of a serial core: which pairs of taps each arm adds at each clock.

Signed digits are visited from the lowest weight up, and the accumulator is halved between weights.
That needs no multiplier and no shifter. Halving drops only bits that can no longer change, so the
sum is exact down to the last bit kept.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.csd import Coefficients, signed_digits

#: A coefficient's index, and the factor for its pair of taps: ±1, or any integer with multipliers.
Term = tuple[int, int]


@dataclass(frozen=True)
class Step:
    """Halve the accumulator if asked, then add a term from each arm that has one."""

    halve: bool
    terms: tuple[Term | None, ...]


@dataclass(frozen=True)
class Program:
    steps: tuple[Step, ...]
    #: At the end, a term's LSB weighs 2 to this power.
    weight: int
    #: The accumulator is within this many times the largest pair whenever it is halved or read.
    gain: float


def arms_of(ends: Sequence[int]) -> list[range]:
    """Return the coefficients of each arm, from where each arm ends."""
    return list(itertools.starmap(range, itertools.pairwise([0, *ends])))


def _digits(value: int, multiply: bool) -> list[tuple[int, int]]:
    """Return the factors and positions of a coefficient. A multiplier takes it whole."""
    return [(value, 0)] * bool(value) if multiply else signed_digits(value)


def top_position(sides: Sequence[Coefficients], multiply: bool) -> int:
    values = (value for side in sides for value in side.integers)
    return max(position for value in values for _, position in _digits(value, multiply))


def program(side: Coefficients, ends: Sequence[int], multiply: bool, top: int = 0) -> Program:
    """It goes on halving up to the position `top`, so that two sums can end at one scale."""
    terms: dict[int, list[Term]] = defaultdict(list)
    for index, value in enumerate(side.integers):
        for factor, position in _digits(value, multiply):
            terms[position].append((index, factor))
    steps = []
    partial = np.zeros(len(side))
    gain = 0.0
    for position in range(min(terms), max(*terms, top) + 1):
        columns = [[term for term in terms[position] if term[0] in arm] for arm in arms_of(ends)]
        rows = list(itertools.zip_longest(*columns)) or [(None,) * len(ends)]
        for row, together in enumerate(rows):
            steps.append(Step(row == 0 and position > min(terms), together))
        partial /= 2
        for index, factor in terms[position]:
            partial[index] += factor
        gain = max(gain, float(np.abs(partial).sum()))
    return Program(tuple(steps), position - side.fraction_bits, gain)


def fewest_arms(
    side: Coefficients, steps: int, multiply: bool, most: int, *others: Coefficients
) -> tuple[int, ...] | None:
    """Return the ends of the fewest arms that finish within `steps`; None if `most` cannot.

    Each arm holds its own stretch of the history, at least two coefficients long. The sums of
    any `others` sides, on the same taps, come out of the same steps.
    """
    count = len(side)
    sides = (side, *others)
    parts = []
    positions = top_position(sides, multiply) + 1
    for each in sides:
        busy = np.zeros((count + 1, positions), int)
        for index, value in enumerate(each.integers, 1):
            busy[index, [at for _, at in _digits(value, multiply)]] = 1
        parts.append(busy[:, busy.any(axis=0).argmax() :])
    before = np.hstack(parts).cumsum(axis=0)

    def length(ends: Sequence[int]) -> tuple[int, int]:
        """Return the steps that the arms take, and a measure of their imbalance to break ties."""
        loads = np.diff(before[[0, *ends]], axis=0)
        return int(np.maximum(loads.max(axis=0), 1).sum()), int((loads**3).sum())

    work = before.sum(axis=1)
    for arms in range(max(1, work[-1] // max(steps, 1)), min(most, max(count // 2, 1)) + 1):
        ends = np.searchsorted(work, np.arange(1, arms) * work[-1] / arms).tolist()
        for arm in range(arms - 1):
            ends[arm] = max(ends[arm], ends[arm - 1] + 2 if arm else 2)
        ends = [min(end, count - 2 * (arms - 1 - arm)) for arm, end in enumerate(ends)] + [count]
        for move in (16, -16, 4, -4, 1, -1) * 3:
            for arm in range(arms - 1):
                trial = [end + move * (k == arm) for k, end in enumerate(ends)]
                if np.diff([0, *trial]).min() >= 2 and length(trial) < length(ends):
                    ends = trial
        if length(ends)[0] <= steps:
            return tuple(ends)
    return None
