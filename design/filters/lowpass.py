"""Low-pass prototypes, from which band-pass filters are mixed."""

import contextlib
import math
import warnings

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.estimates import length_for_window

#: SciPy's exchange is tried up to this length, and always measured; past it, a window serves.
_EXCHANGE_LIMIT = 1200


def shortest(
    passband: float, transition: float, ripple: float, leak: float, ceiling: float, odd: int
) -> Floats:
    """Return the shortest low-pass of odd or of even length, by halving the range of lengths."""
    from scipy.signal import firwin, kaiser_beta, remez

    stopband = passband + transition
    tolerance = min(ripple, leak)

    def attempt(length: int) -> Floats | None:
        beta = kaiser_beta(-20 * math.log10(tolerance) + 2)
        tries = [firwin(length, passband + transition / 2, window=("kaiser", beta))]
        if 3 <= length <= _EXCHANGE_LIMIT:
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
                density = min(max(32, math.ceil(40 / (length * passband))), 2000)
                edges = [0, passband, stopband, 1]
                weights = [1, ripple / leak]
                fitted = remez(length, edges, [1, 0], weight=weights, fs=2, grid_density=density)
                tries.insert(0, fitted)
        for taps in tries:
            gain = np.abs(np.fft.rfft(taps, 1 << max(14, (32 * length).bit_length())))
            grid = np.linspace(0, 1, len(gain))
            is_flat = np.abs(gain[grid <= passband + grid[1]] - 1).max() <= ripple
            stops = gain[grid >= stopband - grid[1]].max() <= leak
            if is_flat and stops and gain.max() <= ceiling:
                return taps
        return None

    fails = 0
    passes = math.ceil(length_for_window(transition / 2, 2 * tolerance) / 2)
    while (best := attempt(2 * passes + odd)) is None:
        fails, passes = passes, passes + 1 + passes // 8
    while passes - fails > 1:
        middle = (fails + passes) // 2
        if (taps := attempt(2 * middle + odd)) is None:
            fails = middle
        else:
            best = taps
            passes = middle
    return best
