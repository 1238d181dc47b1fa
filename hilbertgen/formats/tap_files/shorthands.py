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


def written_out(given: TapList, kind: int = 3) -> TapList | None:
    """Return the taps that a list stands for, if any. `kind` is the Type to make of one side."""
    values = np.array(given.values, float) if given.floats.any() and not given.fault else None
    if values is None or len(values) < _FEWEST or not (np.abs(values) < 2**53).all():
        return None
    if (taps := _one_copy(values)) is not None:
        note = "The list holds the taps twice, as for a circular buffer; one copy was used."
    elif (taps := _from_half_band(values)) is not None:
        note = (
            "The list is a half-band filter g. The taps are 2 g[k] sin(k pi / 2), with k counted "
            "from the centre."
        )
    elif (taps := _from_one_side(values, kind)) is not None:
        between = ", with zeros between them" if len(taps) % 2 else ""
        note = f"The list is one side of a Hilbert filter. It was mirrored to {len(taps)} taps"
        note += f"{between}."
        given = replace(given, has_sign=False)
    else:
        return None
    return replace(given, values=taps.tolist(), lines=(), notes=(*given.notes, note))


def _one_copy(values: Floats) -> Floats | None:
    """The second copy may lack its last tap, which no turn of the buffer reaches."""
    taps = values[: (len(values) + 1) // 2]
    repeats = np.array_equal(values[len(taps) :], taps[: len(values) // 2])
    mirrored = TapList(taps.tolist()).resembles(-1)
    return taps if repeats and mirrored and _is_wide(np.trim_zeros(taps)) else None


def _from_half_band(values: Floats) -> Floats | None:
    values, dust = np.trim_zeros(values), DUST * np.abs(values).max()
    offsets = np.arange(len(values)) - len(values) // 2
    if len(values) % 2 == 0 or np.abs(values - values[::-1]).max() > dust:
        return None
    if np.abs(values[(offsets % 2 == 0) & (offsets != 0)]).max(initial=0) > dust:
        return None
    taps = 2 * values * np.rint(np.sin(np.pi * offsets / 2))
    return taps if _is_wide(taps) else None


def _from_one_side(values: Floats, kind: int) -> Floats | None:
    """It may run either way, and may have its zeros or not."""
    dust = DUST * np.abs(values).max()
    used = np.flatnonzero(np.abs(values) > dust)
    side = values[used[0] : used[-1] + 1]
    side = side if abs(side[0]) > abs(side[-1]) else side[::-1]
    if has_zeros := not (np.abs(side[1::2]) > dust).any():
        side = side[::2]
    side = side * np.sign(side[0])
    # An ideal transformer's second tap is a third of its first, and a real one's is less.
    if len(side) < _FEWEST or not 0 < side[1] < 0.35 * side[0]:
        return None
    taps = antisymmetric(side, 2 if has_zeros or kind == 3 else 1)
    return taps if _is_wide(taps) else None


def _is_wide(taps: Floats) -> bool:
    """Whether the gain is roughly level over the middle half of the spectrum."""
    if np.count_nonzero(taps) < 4:
        return False
    gain = amplitude(taps, np.linspace(0.25, 0.75, 201))
    return bool(np.ptp(gain) < 0.35 * np.abs(gain).max())
