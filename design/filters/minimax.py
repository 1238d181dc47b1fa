"""The Remez exchange for Type IV Hilbert transformers, sound up to thousands of coefficients.

The amplitude is sin(ω/2) times a polynomial in sin²(ω/2). With N coefficients its slope has at
most N - 1 zeros, so the N + 1 points of alternation are always the edge, every extremum, and
Nyquist: the exchange never has to choose among them.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.estimates import length_for_small_ripple
from hilbertgen.design.filters.response import (
    amplitude,
    antisymmetric,
    band_grid,
    settle_on_peaks,
    sine_basis,
)

_MAX_EXCHANGES = 30
_CONVERGED = 1e-5
_NOISE_FLOOR = 1e-12
#: Interpolation is faster than a solve, but extrapolates badly from a short filter's narrow band.
_DIRECT_SOLVE = 100
#: The rows of a table of differences that are held at once, which bounds the memory.
_ROWS_AT_ONCE = 128


class Fitted(NamedTuple):
    """One side of a Type IV filter, and its ripple."""

    side: Floats
    ripple: float


@lru_cache(maxsize=256)
def minimax(count: int, edge: float) -> Fitted:
    """Return the side of `count` coefficients with the least ripple from `edge` to Nyquist.

    The ripple comes with it, measured at the extrema of the coefficients returned.
    """
    side: Floats = np.zeros(count)
    reference = band_grid(edge, count + 1)
    error: Floats = -np.ones(count + 1)
    best = Fitted(side, 1.0)
    for _ in range(_MAX_EXCHANGES):
        # Solving for a correction, not afresh, also removes the last step's rounding error.
        side = side + _level(reference, -error)
        taps = antisymmetric(side)
        extrema = _extrema(taps, edge)
        if len(extrema) == count + 1:
            reference = extrema
        error = amplitude(taps, reference) - 1
        ripple = float(np.abs(amplitude(taps, extrema) - 1).max())
        if ripple < best.ripple:
            best = Fitted(side, ripple)
        if ripple - np.abs(error).min() <= _CONVERGED * ripple + _NOISE_FLOOR:
            break
    # The cache hands the same array to every caller.
    best.side.flags.writeable = False
    return best


def shortest(edge: float, ripple: float) -> int:
    """Return the fewest coefficients whose minimax filter meets `ripple`."""
    guess = likely_count(edge, ripple)
    return fewest(lambda count: minimax(count, edge).ripple, ripple, guess, edge)


def likely_count(edge: float, ripple: float) -> float:
    """Estimate `shortest` by (18), which is too high for a narrow band."""
    return min(length_for_small_ripple(edge, ripple) / 2, -math.log(ripple) / _decay(edge))


def _decay(edge: float) -> float:
    """Return the log of what one more coefficient divides a good filter's ripple by."""
    return 2 * math.log(math.tan(math.pi * (1 + edge) / 4))


def fewest(ripple_at: Callable[[int], float], ripple: float, guess: float, edge: float) -> int:
    """Return the least count for which the falling function `ripple_at` is within `ripple`.

    The ripple falls at a known rate, so two or three trials find the answer.
    """
    decay = _decay(edge)
    most_failed = 0
    least_passed = np.inf
    count = max(1, round(guess))
    while True:
        reached = max(ripple_at(count), 1e-300)
        if reached <= ripple:
            least_passed = count
        else:
            most_failed = count
        if least_passed == most_failed + 1:
            return int(least_passed)
        aim = count + np.ceil(np.log(reached / ripple) / decay)
        count = int(np.clip(aim, most_failed + 1, least_passed - 1))


def _extrema(taps: Floats, edge: float) -> Floats:
    """Return the edge, each frequency in the band at which the amplitude turns, and Nyquist."""
    grid = band_grid(edge, 2 * len(taps) + 32)[:-1]
    slope = amplitude(taps, grid, 1)
    left = np.flatnonzero(np.signbit(slope[:-1]) != np.signbit(slope[1:]))
    gap = grid[left + 1] - grid[left]
    crossings = grid[left] + gap * slope[left] / (slope[left] - slope[left + 1])
    return np.r_[edge, np.clip(settle_on_peaks(taps, crossings, gap), edge, 1), 1]


def _level(reference: Floats, wanted: Floats) -> Floats:
    """Return the side whose amplitude misses `wanted` by equal and alternating amounts."""
    count = len(reference) - 1
    signs = (-1.0) ** np.arange(count + 1)
    if count <= _DIRECT_SOLVE:
        # The last unknown is the size of the misses.
        unknowns = np.linalg.lstsq(np.c_[sine_basis(count, reference), signs], wanted)[0]
        return unknowns[:-1]

    # A point's barycentric weight is one over the product of its gaps to the others. Logs keep that
    # product in range.
    sine = np.sin(np.pi * reference / 2)
    logs = np.concatenate(
        [
            np.log(np.abs(gaps), out=np.zeros_like(gaps), where=gaps != 0).sum(axis=1)
            for gaps in _gaps(reference, reference)
        ]
    )
    weights = signs * np.exp(logs.min() - logs)
    level = weights @ (wanted / sine) / (weights @ (signs / sine))
    values = (wanted - level * signs) / sine

    # Barycentric interpolation onto the nodes of the type-4 sine transform.
    nodes = (np.arange(count) + 0.5) / count
    ratios = (weights / np.where(gaps == 0, 1e-200, gaps) for gaps in _gaps(nodes, reference))
    polynomial = np.concatenate([ratio @ values / ratio.sum(axis=1) for ratio in ratios])

    return _inverse_sine_transform(polynomial * np.sin(np.pi * nodes / 2))


def _inverse_sine_transform(values: Floats) -> Floats:
    """Return the inverse DST of type 4. Loading SciPy's would take longer than most designs."""
    count = len(values)
    odd = slice(1, 2 * count, 2)
    spread = np.zeros(8 * count)
    spread[odd] = values
    return -np.fft.rfft(spread)[odd].imag / count


def _gaps(rows: Floats, columns: Floats) -> Iterator[Floats]:
    """Yield the differences of sin²(ω/2), a few rows at a time to keep memory small."""
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        block = np.pi * rows[start : start + _ROWS_AT_ONCE] / 2
        # Whichever of sin² and -cos² is nearer zero keeps the digits of close neighbours.
        if block[0] < np.pi / 4:
            yield np.sin(block[:, None]) ** 2 - np.sin(np.pi * columns / 2) ** 2
        else:
            yield np.cos(np.pi * columns / 2) ** 2 - np.cos(block[:, None]) ** 2
