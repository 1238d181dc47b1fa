"""The gain and the band of any antisymmetric taps, which may have many lobes of either sign."""

from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.analytic import pair_response
from hilbertgen.design.filters.fit import Flags
from hilbertgen.design.filters.response import amplitude, dense_amplitude, peak_gain

Band = tuple[float, float]

#: A lobe with less gain than this has no sign to speak of.
_FAINT = 0.01
#: Taps with no ripples still need an edge: at this ripple, or this share under a lone peak.
_LEAST_RIPPLE = 1e-5
_UNDER_A_LONE_PEAK = 0.01


class FlatBand(NamedTuple):
    """The edges between which a gain stays within a ripple."""

    low: float
    high: float
    ripple: float


def nominal_gain(taps: Floats, band: Band | None = None) -> float:
    """Return the usual gain, with its sign, in a band or else in the first lobe."""
    if band:
        gain = _gains(taps, band)
    else:
        _, gain = _first_lobe(taps)
    peak = gain[np.abs(gain).argmax()]
    if band and abs(peak) < 1e-6 * np.abs(taps).max():
        return nominal_gain(taps)
    return float(np.median(gain[gain / peak > 0.5]))


def middle_gain(taps: Floats, band: Band | None) -> float:
    """Return the gain halfway between the highest and the lowest in a band, or in the flat one."""
    if not band:
        flat = flat_band(taps)
        band = flat.low, flat.high
    gain = _gains(taps, band)
    if gain.min() <= 0:
        return abs(nominal_gain(taps, band))
    return float(gain.max() + gain.min()) / 2


def passes(taps: Floats, band: Band) -> bool:
    """Whether a band lies within one lobe, and is not all far under the highest."""
    gain = _gains(taps, band)
    return bool(gain.min() > 0 and gain.max() > peak_gain(taps) / 2)


def flat_band(taps: Floats, ripple: float | None = None) -> FlatBand:
    """Return where the first lobe is within `ripple` of 1, or else within its own ripples."""
    grid, gain = _first_lobe(taps)
    gain = np.abs(gain)
    nominal = abs(nominal_gain(taps))
    middle = int(np.median(np.flatnonzero(gain > nominal / 2)))
    level = 1.0
    if ripple is None:
        inner = gain[_run_around(middle, np.abs(gain - nominal) > nominal / 2)]
        is_rising = np.diff(inner) > 0
        extrema = inner[1:-1][is_rising[1:] != is_rising[:-1]]
        if len(extrema) > 1:
            level = (extrema.max() + extrema.min()) / 2
            # A little over half, so that the extrema themselves lie inside.
            ripple = max(0.5005 * float(np.ptp(extrema)), _LEAST_RIPPLE)
        else:
            level = float(gain.max())
            middle = int(gain.argmax())
            ripple = _UNDER_A_LONE_PEAK * level
    band = grid[_run_around(middle, np.abs(gain - level) > ripple)]
    if len(band) < 2:
        return FlatBand(0.0, 0.0, float(ripple))
    return FlatBand(float(band[0]), float(band[-1]), float(ripple))


def _run_around(index: int, is_outside: Flags) -> slice:
    """Return the points round an index, up to the nearest on each side that is outside."""
    outside = np.r_[-1, np.flatnonzero(is_outside), len(is_outside)]
    after = np.searchsorted(outside, index)
    return slice(outside[after - 1] + 1, outside[after])


def sign_turns(taps: Floats, i_taps: Floats | None = None) -> list[float]:
    """Return the frequencies at which Q turns from lagging I to leading it, or back.

    With no `i_taps`, I is the input at the centre of the taps. A faint lobe does not count.
    """
    if i_taps is None:
        grid, lag = dense_amplitude(taps)
    else:
        grid, _, line, image = pair_response(i_taps, taps, np.zeros(0))
        lag = line**2 - image**2
    clear = np.flatnonzero(np.abs(lag) > _FAINT)
    turning = np.flatnonzero(np.diff(lag[clear] > 0))
    turns = []
    for start, end in zip(clear[turning], clear[turning + 1], strict=True):
        # The sign first changes just after point k. A straight line finds where.
        k = start + int(np.argmax(lag[start + 1 : end + 1] * lag[start] <= 0))
        turns.append(float(grid[k] + grid[1] * lag[k] / (lag[k] - lag[k + 1])))
    return turns


def _first_lobe(taps: Floats) -> tuple[Floats, Floats]:
    """Return the response between two zeros. A lobe far under the highest is a side lobe."""
    grid, gain = dense_amplitude(taps)
    start = int(np.argmax(np.abs(gain) > 0.7 * np.abs(gain).max()))
    lobe = _run_around(start, gain / gain[start] < 1e-9)
    return grid[lobe], gain[lobe]


def _gains(taps: Floats, band: Band) -> Floats:
    """Return the amplitude on a grid within a band, and at its edges."""
    grid, gain = dense_amplitude(taps)
    return np.r_[gain[(grid > band[0]) & (grid < band[1])], amplitude(taps, band)]
