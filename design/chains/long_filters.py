"""Filters that are too long for `fitting`, whose time grows as the cube of their length.

They keep to the same mask. Each starts as the ideal response under a Kaiser window, which needs a
tenth more taps than a minimax filter does. Up to some length, Lawson's method wins those back. The
taps are then rounded, with no search for few digits.
"""

import bisect
import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.chains.cascade import FIR, Cascade, Slot, Subfilter
from hilbertgen.design.chains.masks import STOP_GAIN, limits
from hilbertgen.design.filters.fit import Mask

#: The shares of its limits that a filter takes before it is rounded. The first leaves room for
#: coefficients with fewer bits, and the second needs fewer taps.
_SHARES = (0.7, 0.95)
#: The last filter's stopband begins where its limit is within this factor of its tightest.
_DEEP = 10
#: The lengths that are tried, as multiples of the likely one.
_LENGTHS = np.geomspace(0.7, 2, 127)
#: The most taps to which Lawson's method is applied, and its most steps.
_MOST_REFINED = 1500
_MOST_STEPS = 25
#: Holds back the directions that the errors hardly depend on.
_DAMPING = 1e-11
#: The points of an FFT for each tap.
_POINTS_A_TAP = 48
_MOST_BITS = 48

#: Taps from the centre outwards. The real parts are the cosine's, and the imaginary the sine's.
Side = NDArray[Any]


def long_filters(ahead: Cascade, slot: Slot, likely: int) -> list[Subfilter]:
    """Return filters of odd length for a slot whose minimax filter has a `likely` length.

    Where a filter with zeros for half its taps does not fit, it gives way to a plain one.
    """
    mask = limits(ahead, slot, likely).dense
    transition = _transition(ahead, slot, mask)
    if transition <= 0:
        return []
    size = 1 << (_POINTS_A_TAP * likely).bit_length()
    ideal = _ideal_side(ahead, slot, transition, size)
    for kind in dict.fromkeys([slot.kind, FIR]):
        own = replace(slot, kind=kind)
        designers = (_Designer(own, mask, ideal, transition, share) for share in _SHARES)
        tried = (designer.shortest(likely) for designer in designers)
        if found := [subfilter for subfilter in tried if subfilter]:
            return found
    return []


def _transition(ahead: Cascade, slot: Slot, mask: Mask) -> float:
    """Return the distance from the band to the nearest stopband of a mask."""
    stop_gain = STOP_GAIN
    if slot.is_last:
        # Its mask follows its own roll-off through the transition bands, which is no stopband yet.
        stop_gain = min(stop_gain, _DEEP * mask.tolerance.min())
    is_stop = (mask.target == 0) & (mask.tolerance < stop_gain)
    return float(slot.distances(mask.frequencies[is_stop], ahead.scheme.band).min())


def _ideal_side(ahead: Cascade, slot: Slot, transition: float, size: int) -> Side:
    """Return the side of a filter that cuts off in the middle of each transition band.

    Up to there, its gain makes up for that of the filters ahead.
    """
    scheme = ahead.scheme
    step = 2 / size
    frequencies = step * np.arange(size)
    offsets = slot.nearest_aliases(frequencies / slot.stride - slot.centre, scheme.middle)
    beyond_band = slot.stride * np.maximum(scheme.band[0] - offsets, offsets - scheme.band[1])
    # The point of the grid at a cut-off counts by the share of its step that is passed.
    gain = np.clip((transition / 2 - beyond_band) / step + 0.5, 0, 1)
    passed = gain > 0
    gain[passed] /= ahead.amplitude(offsets[passed])
    if slot.is_pair:
        return 2 * np.fft.ifft(gain)
    mirrored = np.roll(gain[::-1], 1)
    return np.fft.ifft(np.where(np.abs(gain) >= np.abs(mirrored), gain, mirrored)).real


class _Designer:
    """Makes filters of an ideal side, which take a `share` of a mask before they are rounded."""

    def __init__(
        self, slot: Slot, mask: Mask, ideal: Side, transition: float, share: float
    ) -> None:
        self.slot = slot
        self.mask = mask
        self.ideal = ideal
        self.transition = transition
        self.size = len(ideal)
        #: Where the mask's frequencies lie among the points of an FFT of that size.
        self.points = mask.frequencies % 2 * self.size / 2
        # Rounding hardly moves a gain that is near a ceiling, so it needs no room there.
        self.goal = np.where(mask.tolerance < STOP_GAIN, share, 1) * mask.tolerance

    def shortest(self, likely: int) -> Subfilter | None:
        """Return the shortest filter that is found by bisection, rounded."""
        counts = np.unique((_LENGTHS * likely / 2).astype(int)).tolist()
        fitting = cache(self._fitting_side)
        first = bisect.bisect_left(counts, True, key=lambda count: fitting(count) is not None)
        side = fitting(counts[first]) if first < len(counts) else None
        return None if side is None else self._rounded(side)

    def _fitting_side(self, count: int) -> Side | None:
        """Return a side of so many taps that meets the goal, if one is found."""
        side = self._with_zeros(self._windowed(count))
        misses = self._misses(side)
        weights = np.ones(len(misses))
        steps_left = _MOST_STEPS if 2 * count <= _MOST_REFINED else 0
        while (np.abs(misses) > self.goal).any():
            if not steps_left:
                return None
            steps_left -= 1
            correction = self._correction(count, misses, weights / self.goal**2)
            side = self._with_zeros(side + correction)
            misses = self._misses(side)
            errors = np.abs(misses) / self.goal
            if np.average(errors**2, weights=weights) > 1:
                # No filter has a smaller mean square than this one, nor a peak under that.
                return None
            weights *= errors / errors.max()
        return side

    def _windowed(self, count: int) -> Side:
        """Return so many ideal taps, under the window whose main lobe just fills the transition."""
        from scipy.signal import kaiser_atten, kaiser_beta

        length = 2 * count - 1
        beta = kaiser_beta(kaiser_atten(length, self.transition))
        return self.ideal[:count] * np.kaiser(length, beta)[count - 1 :]

    def _with_zeros(self, side: Side) -> Side:
        """Return a side with only the taps that the slot's kind of filter has."""
        if self.slot.kind == FIR:
            return side if self.slot.is_pair else side.real
        kept = np.zeros_like(side)
        kept[0] = self.slot.sides / 2
        kept[1::2] = 1j * side[1::2].imag if self.slot.is_pair else side[1::2].real
        return kept

    def _correction(self, count: int, misses: Floats, weights: Floats) -> Side:
        """Return the side whose gain is nearest to some misses, by weighted least squares.

        The normal equations are Toeplitz, so an FFT gives them, and no matrix is needed.
        """
        from scipy.linalg import solve_toeplitz

        nearest = np.rint(self.points).astype(int) % self.size
        lags = np.fft.ihfft(np.bincount(nearest, weights, self.size))
        column: NDArray[Any] = lags[: 2 * count - 1]
        wanted = np.fft.ihfft(np.bincount(nearest, weights * misses, self.size))[:count]
        # Taps that are to stay zero must not stand in for the others, so the two are uncoupled:
        # the cosine's from the sine's, and the even ones from the odd.
        if self.slot.kind != FIR or not self.slot.is_pair:
            column = column.real
        if self.slot.kind != FIR:
            column[1::2] = 0
        column[0] *= 1 + _DAMPING
        taps = solve_toeplitz(column, np.r_[wanted[:0:-1].conj(), wanted])
        return self.slot.sides * taps[count - 1 :]

    def _rounded(self, side: Side) -> Subfilter | None:
        """Return the filter of a side, with the fewest bits that keep it within the mask."""
        fewest_bits = int(-math.log2(self.mask.tolerance.min()))
        for bits in range(fewest_bits, _MOST_BITS):
            cosine = snapped(side.real, bits)
            sine = snapped(side.imag, bits)
            if (np.abs(self._misses(cosine + 1j * sine)) <= self.mask.tolerance).all():
                return Subfilter.of_sides(self.slot, 2 * len(side) - 1, cosine, sine)
        return None

    def _misses(self, side: Side) -> Floats:
        """Return how far the gain of a side's filter falls short of each target of the mask."""
        gains = np.fft.hfft(side, self.size) / self.slot.sides
        reached = np.interp(self.points, np.arange(self.size + 1), np.r_[gains, gains[0]])
        return self.mask.target - reached
