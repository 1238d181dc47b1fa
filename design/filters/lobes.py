"""The gain and the band of any antisymmetric taps, which may have many lobes of either sign."""

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.analytic import pair_response
from hilbertgen.design.filters.response import amplitude, dense_amplitude

Band = tuple[float, float]

_FAINT = 0.01


def nominal_gain(taps: Floats, band: Band | None = None) -> float:
    """Return the usual gain, with its sign, in a band or else in the first lobe."""
    gain = _gains(taps, band) if band else _first_lobe(taps)[1]
    peak = gain[np.abs(gain).argmax()]
    if band and abs(peak) < 1e-6 * np.abs(taps).max():
        return nominal_gain(taps)
    return float(np.median(gain[gain / peak > 0.5]))


def middle_gain(taps: Floats, band: Band | None) -> float:
    """Return the gain halfway between the highest and the lowest in a band, or in the flat one."""
    band = band or flat_band(taps)[:2]
    gain = _gains(taps, band)
    if gain.min() <= 0:
        return abs(nominal_gain(taps, band))
    return float(gain.max() + gain.min()) / 2


def passes(taps: Floats, band: Band) -> bool:
    """Whether a band lies within one lobe, and is not all far under the highest."""
    gain = _gains(taps, band)
    return bool(gain.min() > 0 and gain.max() > np.abs(dense_amplitude(taps)[1]).max() / 2)


def flat_band(taps: Floats, ripple: float | None = None) -> tuple[float, float, float]:
    """Return where the first lobe is within `ripple` of 1, or within its own ripples, and that."""
    grid, gain = _first_lobe(taps)
    nominal = abs(nominal_gain(taps))
    gain = np.abs(gain)
    middle = int(np.median(np.flatnonzero(gain > nominal / 2)))

    def within(limit: float, level: float) -> slice:
        outside = np.r_[-1, np.flatnonzero(np.abs(gain - level) > limit), len(gain)]
        after = np.searchsorted(outside, middle)
        return slice(outside[after - 1] + 1, outside[after])

    level = 1.0
    if ripple is None:
        inner = gain[within(nominal / 2, nominal)]
        turns = inner[1:-1][np.diff(np.diff(inner) > 0)]
        # Taps with no ripple to speak of still need an edge: at 0.001%, or 1% under a lone peak.
        if len(turns) > 1:
            level = (turns.max() + turns.min()) / 2
            ripple = max(0.5005 * float(np.ptp(turns)), 1e-5)
        else:
            level = float(gain.max())
            middle = int(gain.argmax())
            ripple = 0.01 * level
    band = grid[within(ripple, level)]
    low, high = (band[0], band[-1]) if len(band) > 1 else (0, 0)
    return float(low), float(high), float(ripple)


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
        k = start + int(np.argmax(lag[start + 1 : end + 1] * lag[start] <= 0))
        turns.append(float(grid[k] + grid[1] * lag[k] / (lag[k] - lag[k + 1])))
    return turns


def _first_lobe(taps: Floats) -> tuple[Floats, Floats]:
    """Return the response between two zeros. A lobe far under the highest is a side lobe."""
    grid, gain = dense_amplitude(taps)
    start = int(np.argmax(np.abs(gain) > 0.7 * np.abs(gain).max()))
    zeros = np.r_[-1, np.flatnonzero(gain / gain[start] < 1e-9), len(gain)]
    after = np.searchsorted(zeros, start)
    lobe = slice(zeros[after - 1] + 1, zeros[after])
    return grid[lobe], gain[lobe]


def _gains(taps: Floats, band: Band) -> Floats:
    grid, gain = dense_amplitude(taps)
    return np.r_[gain[(grid > band[0]) & (grid < band[1])], amplitude(taps, band)]
