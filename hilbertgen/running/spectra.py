"""Some bins of the DFT of a signal of any length, and the signal that they stand for.

Frequencies are fractions of Nyquist. Time and frequency run along the last axis of an array.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.scheme import Span
from hilbertgen.sim.transform.dft import Complexes


@dataclass(frozen=True)
class Spectrum:
    """The DFT of one `period`, in as many bins as there are `values`, from number `first` on."""

    period: int
    first: int
    values: Complexes

    @classmethod
    def of(
        cls, blocks: Iterable[NDArray[Any]], period: int, span: Span, shift: float = 0
    ) -> "Spectrum":
        """Return the bins in a span, of a signal that is shifted and padded to a period.

        Only those bins are held, so memory does not grow with the signal.
        """
        # Both ends are even bins, and lie outside the span, as `windowed_power` needs.
        first = 2 * math.floor(span[0] * period / 4) - 2
        last = 2 * math.ceil(span[1] * period / 4) + 2
        frequencies = 2 * np.arange(first, last + 1) / period - shift
        values: Any = 0
        start = 0
        for block in blocks:
            own = _chirp_z(block, frequencies[0], 2 / period, len(frequencies))
            values = values + own * np.exp(-1j * np.pi * frequencies * start)
            start += block.shape[-1]
        return cls(period, first, values)

    @property
    def frequencies(self) -> Floats:
        return 2 * (self.first + np.arange(self.values.shape[-1])) / self.period

    def filtered(self, response: NDArray[Any]) -> "Spectrum":
        return replace(self, values=self.values * response)

    def signal(self, start: float, step: float, count: int) -> Complexes:
        """Return the inverse DFT at some evenly spaced times, which need not be whole."""
        spacing = 2 / self.period
        times = start + step * np.arange(count)
        from_first_bin = _chirp_z(self.values, -spacing * start, -spacing * step, count)
        return from_first_bin * np.exp(1j * np.pi * spacing * self.first * times) / self.period

    def windowed_power(self) -> tuple[Floats, Floats]:
        """Return frequencies, and the power at each of all rows, under a Hann window.

        The signal must fill the first half of the period.
        """
        unpadded = self.values[..., ::2]
        windowed = unpadded[..., 1:-1] / 2 - (unpadded[..., :-2] + unpadded[..., 2:]) / 4
        return self.frequencies[2:-2:2], np.sum(np.abs(windowed) ** 2, axis=0)


def _chirp_z(values: NDArray[Any], first: float, step: float, count: int) -> Complexes:
    """Return the Fourier transform at some evenly spaced frequencies, by Bluestein's convolution.

    SciPy has this too, but importing it would double the time of a short simulation.
    """
    length = values.shape[-1]
    before, kernel, after = _chirps(length, first, step, count)
    convolved = np.fft.ifft(np.fft.fft(values * before, len(kernel)) * kernel)
    return convolved[..., length - 1 : length - 1 + count] * after


@lru_cache(maxsize=1)
def _chirps(length: int, first: float, step: float, count: int) -> tuple[Complexes, ...]:
    """Return what `_chirp_z` multiplies its input, that one's spectrum, and its output by."""

    def chirp(indices: NDArray[Any]) -> Complexes:
        return np.exp(-0.5j * np.pi * step * indices**2)

    times = np.arange(length)
    lags = np.arange(1 - length, count)
    # NumPy is quick on a small number times a power of two.
    unit = 1 << max(len(lags).bit_length() - 4, 0)
    size = math.ceil(len(lags) / unit) * unit
    before = chirp(times) * np.exp(-1j * np.pi * first * times)
    return before, np.fft.fft(chirp(lags).conj(), size), chirp(np.arange(count))
