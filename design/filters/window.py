"""Hilbert transformers by the Kaiser window."""

from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.estimates import length_for_window
from hilbertgen.design.filters.minimax import Fitted, fewest
from hilbertgen.design.filters.response import amplitude, antisymmetric, dense_amplitude

#: No ripple that may be asked for needs a window with a larger beta.
_MOST_BETA = 24.0


def windowed(count: int, beta: float) -> Floats:
    """Return one side of the ideal response 1 / (π t) under a Kaiser window."""
    return np.kaiser(2 * count, beta)[count:] / (np.pi * (np.arange(count) + 0.5))


@lru_cache(maxsize=256)
def kaiser(count: int, edge: float) -> Fitted:
    """Return the side of `count` coefficients under the best window, and its ripple."""

    def ripple(beta: float) -> float:
        taps = antisymmetric(windowed(count, beta))
        grid, gain = dense_amplitude(taps)
        in_band = np.r_[gain[grid > edge], amplitude(taps, [edge])]
        return float(np.abs(in_band - 1).max())

    # The ripple has several dips as beta grows, so narrow down by scans and not by slope.
    least = 0.0
    most = _MOST_BETA
    for _ in range(4):
        betas = np.linspace(least, most, 13)
        step = betas[1] - least
        best = min(betas, key=ripple)
        least = max(0, best - step)
        most = best + step
    return Fitted(windowed(count, best), ripple(best))


def shortest(edge: float, ripple: float) -> int:
    """Return the fewest coefficients whose windowed filter meets `ripple`."""
    guess = length_for_window(edge, ripple) / 2
    return fewest(lambda count: kaiser(count, edge).ripple, ripple, guess, edge)
