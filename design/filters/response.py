"""Frequency responses of antisymmetric filters. Frequencies are fractions of Nyquist.

Design works on one side of a Type IV filter: `side[k]` is the tap k + 1/2 samples after the
centre, and the response is -j times the amplitude 2 Σ side[k] sin((k + 1/2) ω).
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.spec import GAIN_CEILING, Spec, rejection_of

#: For fewer, a sine for each tap is quicker than a pass of Horner's rule.
_FEW_FREQUENCIES = 100
_FEW_PEAKS = 8


def antisymmetric(side: Floats, stride: int = 1) -> Floats:
    """Return all the taps of a filter from one side, `stride` samples apart."""
    return stretch(np.r_[-side[::-1], side], stride)


def unfolded(side: Floats, length: int, sign: int) -> Floats:
    """Return so many taps, symmetric or with a `sign` of -1 not, from the centre one outwards."""
    return np.r_[sign * side[::-1][: length // 2], side]


def stretch(taps: Floats, factor: int) -> Floats:
    """Return the taps of H(z^factor)."""
    stretched = np.zeros((len(taps) - 1) * factor + 1, taps.dtype)
    stretched[::factor] = taps
    return stretched


def convolved(short: Floats, other: Floats) -> Floats:
    """Return `np.convolve`, but added in one order on every processor."""
    total = np.zeros(len(short) + len(other) - 1)
    for at in np.flatnonzero(short):
        total[at : at + len(other)] += short[at] * other
    return total


def sine_basis(count: int, frequencies: Floats) -> Floats:
    """Return the matrix that takes a side of `count` coefficients to its amplitude."""
    return 2 * np.sin(np.pi * np.outer(frequencies, np.arange(count) + 0.5))


def band_grid(edge: float, count: int) -> Floats:
    """Return `count` frequencies from `edge` to 1, spaced as the ripples of a good filter are.

    These are the Chebyshev nodes in cos ω, which crowd towards the edge.
    """
    angles = np.linspace(0, np.pi / 2, count)
    cosine = np.cos(np.pi * edge / 2)
    sine = np.hypot(np.sin(np.pi * edge / 2), cosine * np.sin(angles))
    return 2 / np.pi * np.arctan2(sine, cosine * np.cos(angles))


def amplitude(taps: Floats, frequencies: ArrayLike, derivative: int = 0) -> Floats:
    """Return the amplitude of antisymmetric `taps`, or a derivative of it by frequency."""
    omega = np.pi * np.asarray(frequencies, float)
    offsets = (np.arange(len(taps)) - (len(taps) - 1) / 2)[len(taps) // 2 :]
    weights = 2 * taps[len(taps) // 2 :] * (np.pi * offsets) ** derivative
    if omega.size < _FEW_FREQUENCIES:
        used = np.flatnonzero(weights)
        return np.sin(omega[..., None] * offsets[used] + derivative * np.pi / 2) @ weights[used]
    turn = np.exp(1j * omega)
    total = np.zeros(omega.shape, complex)
    for weight in weights[::-1]:
        total *= turn
        total += weight
    return (1j**derivative * total * np.exp(1j * omega * offsets[0])).imag


def response_at(taps: NDArray[Any], frequencies: Floats) -> NDArray[np.complex128]:
    """Return the response of any taps. Only those that are not zero take time."""
    used = np.flatnonzero(taps)
    return np.array([np.exp(-1j * np.pi * each * used) @ taps[used] for each in frequencies])


def dense_amplitude(taps: Floats) -> tuple[Floats, Floats]:
    """Return frequencies from 0 to 1, at least 64 to a ripple, and the amplitude at each."""
    size = 1 << max(14, (32 * len(taps)).bit_length())
    grid, centring = _dense_grid(size, len(taps))
    return grid, -(np.fft.rfft(taps, size) * centring).imag


@lru_cache(maxsize=4)
def _dense_grid(size: int, length: int) -> tuple[Floats, NDArray[np.complex128]]:
    grid = np.linspace(0, 1, size // 2 + 1)
    grid.flags.writeable = False
    return grid, np.exp(0.5j * np.pi * grid * (length - 1))


def settle_on_peaks(taps: Floats, frequencies: Floats, reach: Floats | float) -> Floats:
    """Move each frequency to the extremum within `reach` of it, by Newton's method."""
    least = frequencies - reach
    most = frequencies + reach
    for _ in range(2):
        slope = amplitude(taps, frequencies, 1)
        bend = amplitude(taps, frequencies, 2)
        step = np.divide(slope, bend, out=np.zeros_like(slope), where=bend != 0)
        frequencies = np.clip(frequencies - step, least, most)
    return frequencies


@dataclass(frozen=True)
class Performance:
    """What a filter achieves: the largest gain error of Q in the band, and its largest gain.

    `leak` is the largest image, where I is filtered too; otherwise the ripple sets it.
    """

    ripple: float
    peak_gain: float
    leak: float | None = None

    @property
    def rejection(self) -> float:
        if self.leak is None:
            return rejection_of(min(max(self.ripple, 1e-16), 1))
        return -20 * math.log10(max(self.leak, 1e-16))

    @property
    def phase_error(self) -> float:
        """The most that I and Q stray from 90° apart, in degrees, if all the image is from that."""
        return math.degrees(2 * math.atan(10 ** (-self.rejection / 20)))

    def meets(self, ripple: float) -> bool:
        clean = self.leak is None or self.rejection >= rejection_of(ripple)
        return clean and self.ripple <= ripple and self.peak_gain < GAIN_CEILING + ripple


def worst_frequencies(taps: Floats, low: float, high: float) -> Floats:
    """Return the band's edges and those peaks of the gain error that could be the largest."""
    grid, gain = dense_amplitude(taps)
    error = np.abs(gain - 1)
    peak = np.r_[False, np.diff(np.diff(gain) > 0), False]
    peak &= (grid >= low - grid[1]) & (grid <= high + grid[1])
    # A narrow band has few peaks, and they may be too sharp for the grid to show their height.
    if peak.sum() > _FEW_PEAKS:
        peak &= error >= 0.95 * error[(grid >= low) & (grid <= high)].max()
    return np.r_[low, np.clip(settle_on_peaks(taps, grid[peak], grid[1]), low, high), high]


def measure(taps: Floats, low: float, high: float) -> Performance:
    """Measure antisymmetric `taps` at the true peaks of their response, not only on a grid."""
    ripple = np.abs(amplitude(taps, worst_frequencies(taps, low, high)) - 1).max()
    return Performance(float(ripple), float(np.abs(dense_amplitude(taps)[1]).max()))


def meets(taps: Floats, spec: Spec) -> bool:
    return measure(taps, *spec.band).meets(spec.tolerance)
