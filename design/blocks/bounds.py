"""A block's whole error: what its cuts add, and what even exact arithmetic would miss."""

import cmath
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from itertools import accumulate

from hilbertgen.design.blocks.drawing import Arithmetic, Bound
from hilbertgen.design.graph.cordic import Follower, gain_of, turn_of

#: Covers the rounding of the floating-point sums behind a bound.
_MARGIN = 1 + 1e-9
#: The arcsine of anything up to a sine of 0.6 is under this many times as large.
_ARCSINE = 1.08
_LEVELS = [quarters / 4 for quarters in range(60)]


def left_over(reach: int, angles: Iterable[int]) -> list[int]:
    """Return the most angle that is left before each step and after the last, from some `reach`."""
    return list(accumulate(angles, lambda left, step: max(left - step, step), initial=reach))


def of_shifter(lsbs: float, gain: float, turns: float, wanted: float = 1) -> Bound:
    """Return the bound of a turn with some `gain`, which may miss its angle by so many `turns`."""
    return Bound(_MARGIN * lsbs, _MARGIN * abs(gain * cmath.exp(1j * math.tau * turns) - wanted))


def of_level(lsbs: float, steps: int, gain: float) -> Bound:
    """Return the bound of x after so many steps towards the real axis, which have some `gain`.

    Exact steps would leave the vector within the last one's angle of the axis. The size of y
    changes by no more than y does, so a cut that changes a later step's way does no further harm.
    """
    return Bound(_MARGIN * lsbs, _MARGIN * max(gain - 1, 1 - gain * math.cos(_left(steps))))


def of_angle(steps: int, turns: float, of_y: float) -> Bound:
    """Return the same for the sum of their angles, which is off by up to so many `turns`.

    The cuts leave y within `of_y` of where exact steps would. They also part it by as much from
    where the steps that were really taken would leave it.
    """
    radians = _ARCSINE * _left(steps) + math.tau * turns
    return Bound(radians=radians, slip=_ARCSINE * 2 * of_y / gain_of(range(steps)))


def _left(steps: int) -> float:
    return math.tau * turn_of(steps - 1)


def keeps_promise(block: Follower, bound: Bound) -> bool:
    if not block.allows(bound.lsbs, bound.share):
        return False
    return block.rotates or block.allows_phase(bound.radians, bound.slip)


def least_level(block: Follower, drawn: Callable[[float], Arithmetic]) -> float:
    """Return the fewest bits under the LSB with which some arithmetic may keep the promise."""

    def is_enough(level: float) -> bool:
        bound = drawn(level).bound
        # A shifter's flips leave errors in silence too, which must round away.
        return keeps_promise(block, bound) and not (block.rotates and bound.lsbs >= 1)

    at = bisect_left(_LEVELS, True, key=is_enough)
    return _LEVELS[min(at, len(_LEVELS) - 1)]


def leanest(
    block: Follower, drawn: Callable[[float], Arithmetic], extra_bits: int = 0
) -> Arithmetic | None:
    """Return the arithmetic that just keeps the promise, with any extra bits under its LSB."""
    found = drawn(least_level(block, drawn) + extra_bits)
    return found if keeps_promise(block, found.bound) else None
