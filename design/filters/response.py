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
#: Of more peaks than this, only those near the highest on the grid are looked at closely.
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
    later_half = slice(len(taps) // 2, None)
    offsets = np.arange(len(taps))[later_half] - (len(taps) - 1) / 2
    weights = 2 * taps[later_half] * (np.pi * offsets) ** derivative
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
    return np.array([np.exp(-1j * np.pi * f * used) @ taps[used] for f in frequencies])


def dense_amplitude(taps: Floats) -> tuple[Floats, Floats]:
    """Return frequencies from 0 to 1, at least 64 to a ripple, and the amplitude at each."""
    size = 1 << max(14, (32 * len(taps)).bit_length())
    grid, centring = _dense_grid(size, len(taps))
    return grid, -(np.fft.rfft(taps, size) * centring).imag


def peak_gain(taps: Floats) -> float:
    """Return the largest gain of antisymmetric taps at any frequency."""
    _, gain = dense_amplitude(taps)
    return float(np.abs(gain).max())


@lru_cache(maxsize=4)
def _dense_grid(size: int, length: int) -> tuple[Floats, NDArray[np.complex128]]:
    """Return an FFT's frequencies, and the factors that undo the delay of so many taps."""
    grid = np.linspace(0, 1, size // 2 + 1)
    grid.flags.writeable = False
    return grid, np.exp(0.5j * np.pi * grid * (length - 1))


def settle_on_peaks(taps: Floats, frequencies: Floats, most_move: Floats | float) -> Floats:
    """Move each frequency to the extremum within `most_move` of it, by Newton's method."""
    least = frequencies - most_move
    most = frequencies + most_move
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
        if self.leak is not None and self.rejection < rejection_of(ripple):
            return False
        return self.ripple <= ripple and self.peak_gain < GAIN_CEILING + ripple


def worst_frequencies(taps: Floats, low: float, high: float) -> Floats:
    """Return the band's edges and those peaks of the gain error that could be the largest."""
    grid, gain = dense_amplitude(taps)
    error = np.abs(gain - 1)
    spacing = grid[1]
    is_rising = np.diff(gain) > 0
    is_peak = np.r_[False, is_rising[1:] != is_rising[:-1], False]
    is_peak &= (grid >= low - spacing) & (grid <= high + spacing)
    # A narrow band has few peaks, and they may be too sharp for the grid to show their height.
    if is_peak.sum() > _FEW_PEAKS:
        in_band = (grid >= low) & (grid <= high)
        is_peak &= error >= 0.95 * error[in_band].max()
    peaks = settle_on_peaks(taps, grid[is_peak], spacing)
    return np.r_[low, np.clip(peaks, low, high), high]


def measure(taps: Floats, low: float, high: float) -> Performance:
    """Measure antisymmetric `taps` at the true peaks of their response, not only on a grid."""
    ripple = np.abs(amplitude(taps, worst_frequencies(taps, low, high)) - 1).max()
    return Performance(float(ripple), peak_gain(taps))


def meets(taps: Floats, spec: Spec) -> bool:
    low, high = spec.band
    return measure(taps, low, high).meets(spec.tolerance)


def worst_gain(taps: NDArray[Any], stuffing: int = 1) -> float:
    """Return the most that some taps can make of an input that has one sample in so many."""
    sizes = np.pad(np.abs(taps), (0, -len(taps) % stuffing))
    return float(sizes.reshape(-1, stuffing).sum(axis=0).max())


def worst_gain_of_all(responses: dict[str, list[Floats]], stuffing: int = 1) -> float:
    """Return the most that any output can be, given its taps from each part of the input."""
    return max(
        sum(worst_gain(taps, stuffing) for taps in from_inputs)
        for from_inputs in responses.values()
    )


def pair_responses(i: Floats, q: Floats, parts: int) -> dict[str, list[Floats]]:
    """Return the taps to each output of a pair of filters, from each of an input's parts.

    A real input gives I and Q. An input of I and Q gives its two sidebands.
    """
    if parts == 1:
        return {"i": [i], "q": [q]}
    return {"upper": [i / 2, -q / 2], "lower": [i / 2, q / 2]}
