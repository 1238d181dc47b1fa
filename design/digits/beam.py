"""The coefficients of a short filter, by a search that follows many choices at once.

They are fixed from the outermost in, so that the small ones can help to make the large. For each
count of adders so far, the choices that leave the most ripple to spare go on.
"""

import numpy as np

from hilbertgen.design.arrays import Floats, Ints, snapped
from hilbertgen.design.csd import odd_parts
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
#: The norm that each step of mending lowers; and the least weight that an error has in a step.
_POWERS = 8, 8, 16, 16, 32
_LEAST_WEIGHT = 0.002
#: Against a Hessian's diagonal. On a narrow band it is otherwise singular, to some processors.
_DAMPING = 1e-13
#: The branches whose errors are worked out together, so that they stay in the cache.
_ROWS_AT_ONCE = 64


def cheap_sets(model: LinearModel, start: Floats, bits: int, pricing: Pricing) -> list[Floats]:
    """Return sets of values with `bits` fraction bits that keep a model's errors within ±1.

    Those that are likely to need the fewest adders come first.
    """
    slopes = model.slopes(start) / 2**bits
    offset = model.errors(0 * start)

    def errors_of(choices: Floats) -> Floats:
        return choices @ slopes.T + offset

    # Each row is a choice, in LSBs. Its values past `index` are fixed, and those before it free.
    values = start[None] * 2.0**bits
    adders = np.zeros(1, np.int64)
    for index in reversed(range(len(start))):
        has_free = index > 0

        # 1. The free values make up for a move of this one as well as they can.
        direction = np.eye(len(start))[index]
        if has_free:
            direction[:index] = least_squares(slopes[:, :index], -slopes[:, index])
        slope = slopes @ direction

        # 2. Each choice branches into the whole numbers nearby whose errors may yet be mended.
        middle = np.rint(snapped(values[:, index, None], 8))
        options = (middle + np.arange(-_SPAN, _SPAN + 1)).astype(np.int64)
        moves = options - values[:, index, None]
        errors = errors_of(values)
        parents, columns = np.nonzero(_may_be_mended(errors, slope, moves))
        options = options[parents, columns]
        moves = moves[parents, columns, None]
        fixed = values[parents, index + 1 :].astype(np.int64)
        adders = adders[parents] + _adders(options, fixed, pricing)

        # 3. The most promising branches are taken.
        kept = _best(adders, _peaks_after(errors, parents, moves, slope), _MAY_MEND, 2 * _WIDTH)
        adders = adders[kept]
        values = values[parents[kept]] + moves[kept] * direction
        values[:, index] = options[kept]

        # 4. Their free values mend the errors, and the better half go on.
        if has_free:
            values[:, :index] += _mending(errors_of(values), slopes[:, :index])
        peaks = np.abs(errors_of(values)).max(axis=1)
        kept = _best(adders, peaks, _MENDED if has_free else 1, _WIDTH)
        adders = adders[kept]
        values = values[kept]
    return list(values / 2**bits)


def _may_be_mended(errors: Floats, slope: Floats, moves: Floats) -> Flags:
    """Return which moves along a slope leave errors that may yet be mended."""
    slope = np.where(np.abs(slope) < 1e-12, 1e-12, slope)
    centre = -errors / slope
    room = _MAY_MEND / np.abs(slope)
    least = (centre - room).max(axis=1)
    most = (centre + room).min(axis=1)
    return (least[:, None] < moves) & (moves < most[:, None])


def _adders(options: Ints, fixed: Ints, pricing: Pricing) -> Ints:
    """Return the adders that each option needs, given a row of the values that are at hand."""
    odd = odd_parts(options)[:, None]
    digits = np.bitwise_count(3 * odd ^ odd)[:, 0].astype(np.int64)
    adders = digits - 1
    if pricing.groups is not None:
        known = np.c_[odd_parts(fixed), np.ones_like(odd)]
        is_known = (odd == known).any(axis=1)
        # An option is one adder away if, with one known value taken out, the rest is known too.
        rests = odd_parts(np.c_[odd + known, odd - known])[:, :, None]
        is_near = ((rests == known[:, None]) & (rests > 0)).any(axis=(1, 2))
        likely = np.where(digits > 4, 3, 2)
        adders = np.select([is_known, is_near], [0, 1], likely)
    return np.where(options != 0, adders + round(pricing.nonzero), 0)


def _peaks_after(errors: Floats, parents: Ints, moves: Floats, slope: Floats) -> Floats:
    """Return the largest error of each branch: its parent's errors, moved along a slope."""
    peaks = np.empty(len(parents))
    for start in range(0, len(parents), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        moved = errors[parents[rows]]
        moved += moves[rows] * slope
        peaks[rows] = np.abs(moved, out=moved).max(axis=1)
    return peaks


def _best(adders: Ints, peaks: Floats, limit: float, width: int) -> Ints:
    """Return the choices with the least error, so many for each of the least counts of adders."""
    peaks = snapped(peaks, 16)
    order = np.lexsort((peaks, adders))
    order = order[peaks[order] < limit]
    counts = np.unique(adders[order])[: _COUNTS * width // _WIDTH]
    if not len(counts):
        return order
    return np.concatenate([order[adders[order] == count][:width] for count in counts])


def _mending(errors: Floats, slopes: Floats) -> Floats:
    """Return the moves of some values that lower each row's largest error, by Newton's method."""
    free = slopes.shape[1]
    # A Hessian is symmetric, so only its upper triangle is summed.
    rows, columns = np.triu_indices(free)
    products = slopes[:, rows] * slopes[:, columns]
    products[:, rows == columns] *= 1 + _DAMPING
    places = np.zeros((free, free), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    least_triangle = _LEAST_WEIGHT * products.sum(axis=0)

    moves = np.zeros((len(errors), free))
    for start in range(0, len(errors), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        for power in _POWERS:
            moved = moves[some] @ slopes.T
            moved += errors[some]
            weights = moved * moved
            weights *= 1 / weights.max(axis=1, keepdims=True)
            # Squaring is quicker than a power.
            for _ in range(power.bit_length() - 2):
                weights *= weights
            hessians = (weights @ products + least_triangle)[:, places]
            moved *= weights
            gradients = moved @ slopes
            moves[some] -= np.linalg.solve(hessians, gradients[..., None])[..., 0] / power
    return moves
