"""Lists that stand for a Hilbert transformer without being its taps, as hand-written cores have."""

from dataclasses import replace

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.response import amplitude, antisymmetric
from hilbertgen.formats.tap_files.lists import TapList

#: Real taps this far under the largest are rounding dust. SciPy's remez leaves about 1e-5.
DUST = 1e-4
#: Two coefficients of one side could as well be those of an allpass.
_FEWEST = 3
#: A float holds every whole number under this.
EXACT_LIMIT = 2**53
#: An ideal transformer's second tap is a third of its first, and a real one's is less.
_LARGEST_SECOND_TAP = 0.35
#: A gain that varies by less than this share of its peak is roughly level.
_LEVEL = 0.35


def written_out(given: TapList, kind: int = 3) -> TapList | None:
    """Return the taps that a list stands for, if any. `kind` is the Type to make of one side."""
    if given.fault or not given.floats.any():
        return None
    values = np.array(given.values, float)
    if len(values) < _FEWEST or not (np.abs(values) < EXACT_LIMIT).all():
        return None

    taps = _one_copy(values)
    if taps is not None:
        note = "The list holds the taps twice, as for a circular buffer; one copy was used."
        return _standing_for(given, taps, note)
    taps = _from_half_band(values)
    if taps is not None:
        note = (
            "The list is a half-band filter g. The taps are 2 g[k] sin(k pi / 2), with k counted "
            "from the centre."
        )
        return _standing_for(given, taps, note)
    taps = _from_one_side(values, kind)
    if taps is not None:
        between = ", with zeros between them" if len(taps) % 2 else ""
        note = (
            "The list is one side of a Hilbert filter. "
            f"It was mirrored to {len(taps)} taps{between}."
        )
        return replace(_standing_for(given, taps, note), has_sign=False)
    return None


def _standing_for(given: TapList, taps: Floats, note: str) -> TapList:
    return replace(given, values=taps.tolist(), lines=(), notes=(*given.notes, note))


def _one_copy(values: Floats) -> Floats | None:
    """Return the taps of a list that holds them twice.

    The second copy may lack its last tap, which no turn of the buffer reaches.
    """
    taps = values[: (len(values) + 1) // 2]
    repeats = np.array_equal(values[len(taps) :], taps[: len(values) // 2])
    mirrored = TapList(taps.tolist()).is_antisymmetric
    return taps if repeats and mirrored and _is_wide(np.trim_zeros(taps)) else None


def _from_half_band(values: Floats) -> Floats | None:
    """Return the transformer that a half-band filter gives, if the list is one."""
    dust = DUST * np.abs(values).max()
    values = np.trim_zeros(values)
    offsets = np.arange(len(values)) - len(values) // 2
    if len(values) % 2 == 0 or np.abs(values - values[::-1]).max() > dust:
        return None
    should_be_zero = values[(offsets % 2 == 0) & (offsets != 0)]
    if np.abs(should_be_zero).max(initial=0) > dust:
        return None
    taps = 2 * values * np.rint(np.sin(np.pi * offsets / 2))
    return taps if _is_wide(taps) else None


def _from_one_side(values: Floats, kind: int) -> Floats | None:
    """Return the taps of which a list is one side, in either order, with or without its zeros."""
    dust = DUST * np.abs(values).max()
    used = np.flatnonzero(np.abs(values) > dust)
    side = values[used[0] : used[-1] + 1]
    if abs(side[0]) <= abs(side[-1]):
        side = side[::-1]
    has_zeros = not (np.abs(side[1::2]) > dust).any()
    if has_zeros:
        side = side[::2]
    side = side * np.sign(side[0])
    if len(side) < _FEWEST or not 0 < side[1] < _LARGEST_SECOND_TAP * side[0]:
        return None
    stride = 2 if has_zeros or kind == 3 else 1
    taps = antisymmetric(side, stride)
    return taps if _is_wide(taps) else None


def _is_wide(taps: Floats) -> bool:
    """Whether the gain is roughly level over the middle half of the spectrum."""
    if np.count_nonzero(taps) < 4:
        return False
    gain = amplitude(taps, np.linspace(0.25, 0.75, 201))
    return bool(np.ptp(gain) < _LEVEL * np.abs(gain).max())
