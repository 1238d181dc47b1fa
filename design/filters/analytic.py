"""Measuring a pair of filters, where I is filtered too and is not just the input delayed."""

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.response import Performance, response_at
from hilbertgen.design.spec import Spec

_BAND_POINTS = 9


def pair_response(i: Floats, q: Floats, edges: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return frequencies from 0 to 1 and the `edges`, and three gains at each.

    They are the gain of Q, and those from a cosine to its own line in I + jQ and to its image.
    """
    size = 1 << max(16, (64 * max(len(i), len(q))).bit_length())
    grid = np.r_[np.linspace(0, 1, size // 2 + 1), edges]
    real, imag = (np.r_[np.fft.rfft(taps, size), response_at(taps, edges)] for taps in (i, q))
    return grid, np.abs(imag), np.abs(real + 1j * imag) / 2, np.abs(real - 1j * imag) / 2


def measure_pair(i: Floats, q: Floats, spec: Spec, transition: float | None = None) -> Performance:
    """With a `transition`, the rejection also covers all further than that from the band."""
    low, high = spec.band
    stops = [low - transition, high + transition] if transition else []
    # A narrow band may lie between the points of the grid.
    inside = np.linspace(low, high, _BAND_POINTS)
    grid, gain, wanted, image = pair_response(i, q, np.abs(np.r_[inside, stops]))
    band = (grid >= low) & (grid <= high)
    leak = (image[band] / wanted[band]).max()
    if stops:
        stopped = wanted[(grid <= stops[0]) | (grid >= stops[1])]
        images = image[(grid >= -stops[0]) & (grid <= 2 - stops[1])]
        leak = max(leak, stopped.max(initial=0), images.max(initial=0))
    # A peak between two points of the grid stands a little higher.
    ripple = float(np.abs(gain[band] - 1).max())
    return Performance(1.0005 * ripple, float(gain.max()), 1.0005 * float(leak))
