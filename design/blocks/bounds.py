"""The proof of a block's error.

The error has two parts. The *cuts* drop low bits, and a `Drawing` adds up what that can do. Even
exact arithmetic would miss as well, because the steps leave an angle over and their gain is not
quite taken off. The functions here bound that second part, and join the two in a `Bound`.
"""

import cmath
import math
from bisect import bisect_left
from collections.abc import Callable, Iterable

from hilbertgen.design.blocks.drawing import Arithmetic, Bound
from hilbertgen.design.graph.cordic import Follower, gain_of, turn_of

#: Covers the rounding of the floating-point sums behind a bound.
_MARGIN = 1 + 1e-9
#: arcsin(s) is under this many times s, for any s up to 0.6.
_ARCSINE_SLOPE = 1.08
#: The guard bits that are tried, which are bits under the LSB. With a fraction, only that share of
#: the adders keeps one bit more.
_GUARDS = [quarters / 4 for quarters in range(60)]


def residual_angles(start: int, steps: Iterable[int]) -> list[int]:
    """Return the largest angle that can be left before each CORDIC step, and after the last.

    A step turns towards zero, so it takes an angle of size z to one of size |z - step|. Over all z
    from 0 to the bound so far, that is largest at one of the two ends.
    """
    residuals = [start]
    for step in steps:
        from_largest = residuals[-1] - step
        from_zero = step
        residuals.append(max(from_largest, from_zero))
    return residuals


def shifter_bound(
    cut_error: float, gain: float, missed_turns: float, wanted_gain: float = 1
) -> Bound:
    """Return the bound of a rotation that has some `gain`, and misses its angle by `missed_turns`.

    For an input v and an angle θ, exact arithmetic gives v · gain · exp(j(θ + miss)) in place of
    v · wanted_gain · exp(jθ). Those are |v| · |gain · exp(j miss) - wanted_gain| apart, which grows
    with the miss. The cuts add `cut_error` LSBs.
    """
    farthest = gain * cmath.exp(1j * math.tau * missed_turns)
    share = abs(farthest - wanted_gain)
    return Bound(lsbs=_MARGIN * cut_error, share=_MARGIN * share)


def magnitude_bound(cut_error: float, steps: int, gain: float) -> Bound:
    """Return the bound of x as the magnitude of a vector v, after steps towards the real axis.

    1. Exact steps leave v within the last step's angle r of the axis. So x is at most gain · |v|,
       and at least gain · |v| · cos(r).
    2. A cut may change the direction of a later step, but that does no further harm. Step k gives
       x + |y| / 2**k and a y of size ||y| - x / 2**k|, whichever way it turns, and taking a size
       never enlarges an error. So the cuts add only their own `cut_error` LSBs.
    """
    too_large = gain - 1
    too_small = 1 - gain * math.cos(_last_step_radians(steps))
    return Bound(lsbs=_MARGIN * cut_error, share=_MARGIN * max(too_large, too_small))


def phase_bound(steps: int, table_turns: float, y_error: float) -> Bound:
    """Return the bound of the summed angles as the phase of a vector v.

    The steps, of gain G, bring v towards the real axis. Let those that were really taken leave it
    an angle a from the axis, and let r be the last step's angle.

    1. With no cuts, the steps would leave |y| at most G · |v| · sin(r).
    2. The real |y| is within `y_error` of that, by step 2 of `magnitude_bound`.
    3. The real y is also within `y_error` of G · |v| · sin(a), which the same directions would give
       with no cuts.
    4. So |sin(a)| is at most r + 2 · y_error / (G · |v|).
    5. While that sum is at most 0.6, |a| is at most `_ARCSINE_SLOPE` times as much.

    The tables of angles and the rounding of the phase add `table_turns`.
    """
    radians = _ARCSINE_SLOPE * _last_step_radians(steps) + math.tau * table_turns
    slip = _ARCSINE_SLOPE * 2 * y_error / gain_of(range(steps))
    return Bound(radians=radians, slip=slip)


def _last_step_radians(steps: int) -> float:
    return math.tau * turn_of(steps - 1)


def keeps_promise(block: Follower, bound: Bound) -> bool:
    """Whether a bound is within what a block promises, for its magnitudes and for its phase."""
    if not block.allows(bound.lsbs, bound.share):
        return False
    if block.rotates:
        return True
    return block.allows_phase(bound.radians, bound.slip)


def least_guard(block: Follower, draw: Callable[[float], Arithmetic]) -> float:
    """Return the fewest guard bits with which `draw` keeps the promise, or else the most tried."""

    def is_enough(guard: float) -> bool:
        bound = draw(guard).bound
        # A shifter's flips leave errors in silence too, which must round away.
        if block.rotates and bound.lsbs >= 1:
            return False
        return keeps_promise(block, bound)

    first = bisect_left(_GUARDS, True, key=is_enough)
    return _GUARDS[min(first, len(_GUARDS) - 1)]


def leanest(
    block: Follower, draw: Callable[[float], Arithmetic], extra_bits: int = 0
) -> Arithmetic | None:
    """Return what `draw` makes of the fewest guard bits that keep the promise, plus any extra."""
    arithmetic = draw(least_guard(block, draw) + extra_bits)
    return arithmetic if keeps_promise(block, arithmetic.bound) else None
