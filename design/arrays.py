"""The two kinds of array that every stage passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]


def snapped(values: Floats, fraction_bits: int) -> Floats:
    """Return values on a grid, which is the same whichever way a processor rounded them."""
    return np.ldexp(np.rint(np.ldexp(values, fraction_bits)), -fraction_bits)
