"""The analytic signal by the DFT: the ideal that a core's output can be held against."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Complexes = NDArray[np.complex128]


def analytic(samples: ArrayLike) -> Complexes:
    """Return the analytic signal of one period, or of one in each row."""
    count = np.shape(samples)[-1]
    spectrum = np.fft.rfft(np.asarray(samples, float))
    spectrum[..., 1 : (count + 1) // 2] *= 2
    return np.fft.ifft(spectrum, count)
