"""Minimax fits of designs that the Remez exchange cannot take: products of filters, and splines."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats, Ints

Flags = NDArray[np.bool_]

#: Against a diagonal of ones: the least damping, and what keeps a sum's rounding from undoing it.
_DAMPING = 1e-16
_ROUNDING = 1e-13
#: Up to this condition, one pass leaves ten good digits.
_WELL_POSED = 1e3


@dataclass(frozen=True)
class Mask:
    """The limits on an amplitude at each frequency of a grid: within `tolerance` of `target`."""

    frequencies: Floats
    target: Floats
    tolerance: Floats

    def at(self, rows: Ints | slice) -> "Mask":
        return Mask(self.frequencies[rows], self.target[rows], self.tolerance[rows])


class Model(Protocol):
    """Errors of a design on a grid, scaled so that the spec is met when all are within ±1."""

    #: Holds back the values that the errors hardly depend on.
    damping: float

    def errors(self, values: Floats) -> Floats: ...

    def slopes(self, values: Floats) -> Floats:
        """Return the derivative of each error (rows) by each value (columns)."""


class LinearModel:
    """An amplitude that is `basis @ values`."""

    damping = _DAMPING

    def __init__(self, basis: Floats, mask: Mask) -> None:
        self._slopes = np.asfortranarray(basis / mask.tolerance[:, None])
        self._offset = mask.target / mask.tolerance

    def errors(self, values: Floats) -> Floats:
        return self._slopes @ values - self._offset

    def slopes(self, values: Floats) -> Floats:
        return self._slopes


def whitener(matrix: Floats, damping: float = _DAMPING) -> Floats:
    """Return W for which `matrix @ W` is orthonormal, but for a trace of damping.

    The normal equations square a matrix's condition. Where that would lose many digits, and let
    the processor's rounding steer a search, a second pass wins them back.
    """
    gram = matrix.T @ matrix
    scale = 1 / np.sqrt(gram.diagonal() + 1e-300)
    gram *= scale * scale[:, None]
    gram.flat[:: len(gram) + 1] += damping + _ROUNDING
    first = _inverse_root(gram)
    rough = first * scale[:, None]
    if np.abs(first).max() < _WELL_POSED:
        return rough
    nearly = matrix @ rough
    return rough @ _inverse_root(nearly.T @ nearly + damping * first.T @ first)


def _inverse_root(gram: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(gram)).T


def least_squares(matrix: Floats, wanted: Floats, damping: float = _DAMPING) -> Floats:
    white = whitener(matrix, damping)
    return white @ (wanted @ matrix @ white)


def lower_peak(
    model: Model, values: Floats, goal: float, most_power: int = 512
) -> tuple[Floats, float]:
    """Return values with a small largest error, and that error.

    This is Gauss-Newton on a p-norm, with p doubling from 2. It stops early when the peak is
    within `goal`, or when the weighted mean, a floor under the best peak, is well past it.
    """
    values = _lower_mean_square(model, values)
    errors = model.errors(values)
    for power in (1 << bits for bits in range(2, most_power.bit_length())):
        for _ in range(10):
            if np.abs(errors).max() <= goal:
                return values, float(np.abs(errors).max())
            before = _norm(errors, power)
            values, errors = _descend(model, values, errors, power)
            if _norm(errors, power) > before * (1 - 0.02 / power):
                break
        weights = np.abs(errors / np.abs(errors).max()) ** (power - 2)
        if np.sqrt(weights @ errors**2 / weights.sum()) > 1.1 * goal > 0:
            break
    return values, float(np.abs(errors).max())


def _lower_mean_square(model: Model, values: Floats) -> Floats:
    """Take whole steps, even uphill: a product of filters has curved valleys that they jump."""
    errors = model.errors(values)
    visited = [(float(np.linalg.norm(errors)), values)]
    for _ in range(16):
        values = values + least_squares(model.slopes(values), -errors, model.damping)
        errors = model.errors(values)
        visited.append((float(np.linalg.norm(errors)), values))
        if not 1e-3 < abs(visited[-1][0] / visited[-2][0] - 1) < 1e9:
            break
    return min(visited, key=lambda point: point[0])[1]


def _descend(model: Model, values: Floats, errors: Floats, power: int) -> tuple[Floats, Floats]:
    """Take one step down the p-norm, and return the new values and errors."""
    weights = np.abs(errors / np.abs(errors).max()) ** (power / 2 - 1)
    rows = weights > 1e-5
    slopes = model.slopes(values)[rows] * weights[rows, None]
    white = whitener(slopes, model.damping)
    step = white @ (-(errors * weights)[rows] @ slopes @ white) / (power - 1)
    before = _norm(errors, power)
    for size in 2, 1, 1 / 4, 1 / 16, 1 / 128:
        trial = values + size * step
        moved = model.errors(trial)
        bend = ((moved - errors) * weights)[rows] - slopes @ (size * step)
        if np.abs(bend).max() > 1e-3 * np.abs(errors).max():
            # Follow the curve of the valley, which the straight step left.
            trial = trial - white @ (bend @ slopes @ white)
            moved = model.errors(trial)
        if _norm(moved, power) < before:
            return trial, moved
    return values, errors


def _norm(errors: Floats, power: int) -> float:
    """The power is a power of two."""
    sizes = np.abs(errors)
    peak = sizes.max()
    sizes = np.maximum(sizes / peak, 1e-30 ** (1 / power))
    for _ in range(power.bit_length() - 1):
        sizes *= sizes
    return float(peak * (sizes.sum() / len(sizes)) ** (1 / power))
