"""The coefficients of a short filter, by a search that follows many choices at once.

They are fixed from the outermost in, so that the small ones can help to make the large. For each
count of adders so far, the choices that leave the most ripple to spare go on.
"""

import numpy as np

from hilbertgen.design.arrays import Floats, Ints, snapped
from hilbertgen.design.digits.quantize import Pricing
from hilbertgen.design.filters.fit import Flags, LinearModel, least_squares

#: The choices that are kept of each count of adders, and the counts from the least up.
_WIDTH = 48
_COUNTS = 4
#: The values that are looked at for a coefficient, on each side of where it stands.
_SPAN = 48
#: An error up to the first may be brought within 1 by the free values. Past the second, it was not.
_MAY_MEND = 1.35
_MENDED = 1.02
_POWERS = 8, 8, 16, 16, 32
#: Against a Hessian's diagonal. On a narrow band it is otherwise singular, to some processors.
_DAMPING = 1e-13


def cheap_sets(model: LinearModel, start: Floats, bits: int, pricing: Pricing) -> list[Floats]:
    """Return sets of values with `bits` fraction bits that keep a model's errors within ±1.

    Those that are likely to need the fewest adders come first.
    """
    slopes = model.slopes(start) / 2**bits
    offset = model.errors(0 * start)
    values = start[None] * 2.0**bits
    adders = np.zeros(1, np.int64)
    for index in reversed(range(len(start))):
        # The free values make up for a move as well as they can.
        direction = np.eye(len(start))[index]
        if index:
            direction[:index] = least_squares(slopes[:, :index], -slopes[:, index])
        middle = np.rint(snapped(values[:, index, None], 8))
        options = (middle + np.arange(-_SPAN, _SPAN + 1)).astype(np.int64)
        moves = options - values[:, index, None]
        errors = values @ slopes.T + offset
        rows, columns = np.nonzero(_within(errors, slopes @ direction, moves))
        options, moves = options[rows, columns], moves[rows, columns, None]
        fixed = values[rows, index + 1 :].astype(np.int64)
        adders = adders[rows] + _adders(options, fixed, pricing)
        kept = _best(adders, errors[rows] + moves * (slopes @ direction), _MAY_MEND, 2 * _WIDTH)
        values, adders = values[rows[kept]] + moves[kept] * direction, adders[kept]
        values[:, index] = options[kept]
        values[:, :index] += _mending(values @ slopes.T + offset, slopes[:, :index])
        kept = _best(adders, values @ slopes.T + offset, _MENDED if index else 1, _WIDTH)
        values, adders = values[kept], adders[kept]
    return list(values / 2**bits)


def _within(errors: Floats, slope: Floats, moves: Floats) -> Flags:
    """Return which moves along a slope leave errors that may yet be mended."""
    slope = np.where(np.abs(slope) < 1e-12, 1e-12, slope)
    centre = -errors / slope
    room = _MAY_MEND / np.abs(slope)
    least = (centre - room).max(axis=1)
    most = (centre + room).min(axis=1)
    return (least[:, None] < moves) & (moves < most[:, None])


def _odd(values: Ints) -> Ints:
    return np.abs(values) // np.maximum(values & -values, 1)


def _adders(options: Ints, fixed: Ints, pricing: Pricing) -> Ints:
    """Return the adders that each option needs, given a row of the values that are at hand."""
    odd = _odd(options)[:, None]
    own = np.bitwise_count(3 * odd ^ odd)[:, 0].astype(np.int64) - 1
    if pricing.groups is not None:
        known = np.c_[_odd(fixed), np.ones_like(odd)]
        rests = _odd(np.c_[odd + known, odd - known])[:, :, None]
        is_near = ((rests == known[:, None]) & (rests > 0)).any(axis=(1, 2))
        own = np.where((odd == known).any(axis=1), 0, np.where(is_near, 1, 2 + (own > 3)))
    return np.where(options, own + round(pricing.nonzero), 0)


def _best(adders: Ints, errors: Floats, limit: float, width: int) -> Ints:
    """Return the choices with the least error, so many for each of the least counts of adders."""
    peaks = snapped(np.abs(errors).max(axis=1), 16)
    order = np.lexsort((peaks, adders))
    order = order[peaks[order] < limit]
    counts = np.unique(adders[order])[: _COUNTS * width // _WIDTH]
    return np.concatenate([order[:0], *(order[adders[order] == each][:width] for each in counts)])


def _mending(errors: Floats, slopes: Floats) -> Floats:
    """Return the moves of some values that lower each row's largest error, by Newton's method."""
    free = slopes.shape[1]
    moves = np.zeros((len(errors), slopes.shape[1]))
    products = (slopes[:, :, None] * slopes[:, None]).reshape(len(slopes), -1)
    for power in _POWERS if free else ():
        now = errors + moves @ slopes.T
        weights = now / np.abs(now).max(axis=1, keepdims=True)
        for _ in range(power.bit_length() - 1):
            weights *= weights
        hessians = ((weights + 0.002) @ products).reshape(-1, free, free)
        hessians *= 1 + _DAMPING * np.eye(free)
        moves -= np.linalg.solve(hessians, (weights * now @ slopes)[..., None])[..., 0] / power
    return moves
