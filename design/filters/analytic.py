"""Measuring a pair of filters, where I is filtered too and is not just the input delayed."""

from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.response import Performance, response_at
from hilbertgen.design.spec import Spec

_BAND_POINTS = 9
#: A peak between two points of the grid stands at most this many times as high.
_BETWEEN_POINTS = 1.0005


class PairResponse(NamedTuple):
    """The gains of a pair of filters at some frequencies."""

    frequencies: Floats
    q_gain: Floats
    #: From a cosine to its own line in I + jQ, and to its image.
    line: Floats
    image: Floats


def pair_response(i: Floats, q: Floats, edges: Floats) -> PairResponse:
    """Return the gains of the taps of I and Q on a grid from 0 to 1, and then at the `edges`."""
    size = 1 << max(16, (64 * max(len(i), len(q))).bit_length())
    of_i = np.r_[np.fft.rfft(i, size), response_at(i, edges)]
    of_q = np.r_[np.fft.rfft(q, size), response_at(q, edges)]
    return PairResponse(
        frequencies=np.r_[np.linspace(0, 1, size // 2 + 1), edges],
        q_gain=np.abs(of_q),
        line=np.abs(of_i + 1j * of_q) / 2,
        image=np.abs(of_i - 1j * of_q) / 2,
    )


def measure_pair(i: Floats, q: Floats, spec: Spec, transition: float | None = None) -> Performance:
    """Measure a pair. With a `transition`, the rejection covers all that far from the band too."""
    low, high = spec.band
    stop_edges = [low - transition, high + transition] if transition else []
    # A narrow band may lie between the points of the grid.
    inside = np.linspace(low, high, _BAND_POINTS)
    grid, q_gain, line, image = pair_response(i, q, np.abs(np.r_[inside, stop_edges]))
    in_band = (grid >= low) & (grid <= high)
    leak = (image[in_band] / line[in_band]).max()
    if stop_edges:
        below, above = stop_edges
        stopped_lines = line[(grid <= below) | (grid >= above)]
        # An image lies at minus its frequency, where a transition band may cross 0 or Nyquist.
        stopped_images = image[(grid >= -below) & (grid <= 2 - above)]
        leak = max(leak, stopped_lines.max(initial=0), stopped_images.max(initial=0))
    ripple = float(np.abs(q_gain[in_band] - 1).max())
    return Performance(_BETWEEN_POINTS * ripple, float(q_gain.max()), _BETWEEN_POINTS * float(leak))
