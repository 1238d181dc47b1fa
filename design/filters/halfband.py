"""Half-band low-pass filters, and the Hilbert transformer that each one holds."""

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.minimax import Fitted, minimax
from hilbertgen.design.filters.response import stretch


def halfband(count: int, passband: float) -> tuple[Floats, float]:
    """Return the 4 count - 1 taps of the minimax half-band filter, and its ripple.

    It is 1/2 z^-M + Q(z²), the paper's (24), where the Type II filter Q stays near 1/2 up to
    twice the passband edge. Mirrored about half Nyquist, that is the problem `minimax` solves.
    """
    mirrored, ripple = minimax(count, 1 - 2 * passband)
    side = mirrored * (-1.0) ** np.arange(count) / 2
    taps = stretch(np.r_[side[::-1], side], 2)
    taps[2 * count - 1] = 0.5
    return taps, ripple / 2


def to_hilbert(lowpass: Floats) -> Floats:
    """Return 2 h(n) sin(π n / 2) with n counted from the centre: (30), with the sign of (15)."""
    offsets = np.arange(len(lowpass)) - len(lowpass) // 2
    return 2 * lowpass * np.array([0, 1, 0, -1])[offsets % 4]


def by_halfband(count: int, edge: float) -> Fitted:
    """Return a Type IV side and its ripple, as `minimax` does, from a half-band filter."""
    lowpass, ripple = halfband(count, (1 - edge) / 2)
    return Fitted(to_hilbert(lowpass)[2 * count :: 2], 2 * ripple)
