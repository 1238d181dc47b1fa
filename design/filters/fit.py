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
#: The most steps down the mean square, and down each higher norm.
_MEAN_SQUARE_STEPS = 16
_STEPS_A_NORM = 10
#: A fit gives up once a floor under its peak is this many times its goal.
_HOPELESS = 1.1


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

    def errors(self, values: Floats) -> Floats:
        """Return the error at each point of the grid."""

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
    diagonal = slice(None, None, len(gram) + 1)
    gram.flat[diagonal] += damping + _ROUNDING
    first = _inverse_root(gram)
    rough = first * scale[:, None]
    if np.abs(first).max() < _WELL_POSED:
        return rough
    nearly = matrix @ rough
    return rough @ _inverse_root(nearly.T @ nearly + damping * first.T @ first)


def _inverse_root(gram: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(gram)).T


def least_squares(matrix: Floats, wanted: Floats, damping: float = _DAMPING) -> Floats:
    """Return the x for which `matrix @ x` is nearest to what is wanted."""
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
    for doublings in range(2, most_power.bit_length()):
        power = 1 << doublings
        for _ in range(_STEPS_A_NORM):
            if _peak(errors) <= goal:
                return values, _peak(errors)
            before = _norm(errors, power)
            values, errors = _descend(model, values, errors, power)
            has_stalled = _norm(errors, power) > before * (1 - 0.02 / power)
            if has_stalled:
                break
        weights = np.abs(errors / _peak(errors)) ** (power - 2)
        floor = np.sqrt(weights @ errors**2 / weights.sum())
        if goal > 0 and floor > _HOPELESS * goal:
            break
    return values, _peak(errors)


def _peak(errors: Floats) -> float:
    return float(np.abs(errors).max())


def _lower_mean_square(model: Model, values: Floats) -> Floats:
    """Return the values with the least mean square error that a few Gauss-Newton steps visit.

    The steps are whole, even uphill: a product of filters has curved valleys that they jump.
    """
    errors = model.errors(values)
    visited = [values]
    norms = [float(np.linalg.norm(errors))]
    for _ in range(_MEAN_SQUARE_STEPS):
        values = values + least_squares(model.slopes(values), -errors, model.damping)
        errors = model.errors(values)
        visited.append(values)
        norms.append(float(np.linalg.norm(errors)))
        change = abs(norms[-1] / norms[-2] - 1)
        # Stop once it has settled, or has run away.
        if not 1e-3 < change < 1e9:
            break
    return visited[norms.index(min(norms))]


def _descend(model: Model, values: Floats, errors: Floats, power: int) -> tuple[Floats, Floats]:
    """Take one step down the p-norm, and return the new values and errors."""
    weights = np.abs(errors / _peak(errors)) ** (power / 2 - 1)
    rows = weights > 1e-5
    slopes = model.slopes(values)[rows] * weights[rows, None]
    white = whitener(slopes, model.damping)
    step = white @ (-(errors * weights)[rows] @ slopes @ white) / (power - 1)
    before = _norm(errors, power)
    for size in 2, 1, 1 / 4, 1 / 16, 1 / 128:
        trial = values + size * step
        moved = model.errors(trial)
        bend = ((moved - errors) * weights)[rows] - slopes @ (size * step)
        if _peak(bend) > 1e-3 * _peak(errors):
            # Follow the curve of the valley, which the straight step left.
            trial = trial - white @ (bend @ slopes @ white)
            moved = model.errors(trial)
        if _norm(moved, power) < before:
            return trial, moved
    return values, errors


def _norm(errors: Floats, power: int) -> float:
    """Return the power mean of the errors' sizes, for a `power` that is a power of two."""
    sizes = np.abs(errors)
    peak = sizes.max()
    # The floor keeps the squares from underflowing, which is slow.
    sizes = np.maximum(sizes / peak, 1e-30 ** (1 / power))
    for _ in range(power.bit_length() - 1):
        sizes *= sizes
    return float(peak * (sizes.sum() / len(sizes)) ** (1 / power))
