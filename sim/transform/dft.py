"""The analytic signal by the DFT: the ideal that a core's output can be held against."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilbertgen.design.arrays import Floats

Complexes = NDArray[np.complex128]


def _one_sided(samples: ArrayLike, delay: float) -> Complexes:
    """Return the bins from DC to Nyquist, doubled between the two."""
    count = np.shape(samples)[-1]
    spectrum = np.fft.rfft(np.asarray(samples, float))
    spectrum[..., 1 : (count + 1) // 2] *= 2
    return spectrum * np.exp(-2j * np.pi * delay * np.arange(count // 2 + 1) / count)


def analytic(samples: ArrayLike, delay: float = 0) -> Complexes:
    """Return the analytic signal of one period, or of one in each row, `delay` samples late."""
    return np.fft.ifft(_one_sided(samples, delay), np.shape(samples)[-1])


def analytic_at_half_rate(samples: ArrayLike, delay: float = 0) -> Complexes:
    """Return every other sample of `analytic`, from an inverse DFT of half the size.

    The Nyquist bin lands on DC. The count of samples must be even.
    """
    if np.shape(samples)[0] % 2:
        raise ValueError(f"{np.shape(samples)[0]} samples were given; the count must be even.")
    spectrum = _one_sided(samples, delay)
    spectrum[0] += spectrum[-1]
    return np.fft.ifft(spectrum[:-1]) / 2


def sidebands(samples: ArrayLike, delay: float = 0) -> tuple[Floats, Floats]:
    """Return the real parts of the positive and of the negative frequencies of one period."""
    values = np.asarray(samples)
    i = analytic(values.real, delay).real
    q = analytic(values.imag, delay).imag
    return (i - q) / 2, (i + q) / 2
