"""From a user's taps to a filter that can be built, and the spec that it meets."""

import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN, MAX_TAPS
from hilbertgen.design.filters.lobes import flat_band, middle_gain, nominal_gain
from hilbertgen.design.filters.response import dense_amplitude, measure
from hilbertgen.design.imported import Imported
from hilbertgen.design.spec import Spec
from hilbertgen.formats.tap_files import TapList, from_array, read_taps
from hilbertgen.formats.tap_files.lookalikes import other_filter
from hilbertgen.formats.tap_files.shorthands import DUST, EXACT_LIMIT, written_out
from hilbertgen.formats.tap_specs import meets_as_given, spec_met_by, stated_band, states_limit

#: Rounding real taps may move the response by this share of their own ripple.
_ROUNDING = 0.02
#: The dB of rejection that a wrong gain may cost before that is pointed out.
_WORTH_NORMALIZING = 1.5
#: The fraction bits to which real taps may be rounded.
_FRACTION_BITS = range(4, 53)
#: A smaller tap may be rounded away altogether.
_SMALLEST_KEPT = 2.0**-26
#: As shares of the dust: how far a tap may miss its mirror image, and what is zero wherever it is.
_ASYMMETRY = 0.1
_NEGLIGIBLE = 1e-8


class _Side(NamedTuple):
    """One side of some taps without the zeros that only space them, as `Fir` holds it."""

    taps: Floats
    stride: int
    #: From the innermost tap to its mirror image.
    gap: int


def import_taps(
    source: Any,
    keep_sign: bool,
    *,
    array: str | int | None = None,
    normalize: bool = False,
    **stated: Any,
) -> tuple[Spec, Imported]:
    """Return taps from a file or an array, and their spec: what is `stated`, and measured."""
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    label = str(source) if path else "The list of coefficients"
    array = None if array is None else str(array)
    fs = checks.positive("The sample rate", stated["fs"]) if "fs" in stated else None
    if array is not None and not path:
        raise RequestError("--array chooses among the lists in a file, and these taps are in none.")
    given = read_taps(path, array, fs) if path else from_array(source, label)
    _check_values(given, label)
    given = written_out(given, stated.get("type", 3)) or given
    if keep_sign and not given.has_sign:
        raise RequestError(
            f"{label} has one side of the taps, which does not show their sign. "
            "Give all the taps, or leave out --keep-sign."
        )
    notes = list(given.notes)
    are_whole = all(value == int(value) for value in given.values)
    taps = _cleaned(given, are_whole, label, notes, fs)
    built = 2 * len(_one_side(taps).taps)
    if built > MAX_TAPS:
        raise RequestError(f"{label} has {built} taps to build, past the limit of {MAX_TAPS}.")
    filter_type = 3 if len(taps) % 2 else 4
    stated.setdefault("type", filter_type)
    if stated["type"] != filter_type:
        raise RequestError(
            f"{label} has {len(taps)} taps, so it is not of --type {stated['type']}."
        )
    sign = 1 if nominal_gain(taps, stated_band(stated)) > 0 else -1
    taps = taps * sign
    if sign < 0:
        action = "kept, so a cosine gives minus a sine" if keep_sign else "flipped to -90°"
        notes.append(f"The taps have the +90° convention; {action}.")
    spec, taps = _scaled(taps, are_whole, normalize, stated, label, notes)

    side = _one_side(taps)
    sign = sign if keep_sign else 1
    return spec, Imported(
        source=_printable(path.name) if path else "taps",
        side=Coefficients.exactly(sign * side.taps),
        stride=side.stride,
        gap=side.gap,
        sign=sign,
        given=tuple(sorted(stated.keys() - {"type"})),
        notes=tuple(notes),
        array=array and _printable(array),
        normalize=bool(normalize),
        path=str(path.absolute()) if path else None,
    )


def _one_side(taps: Floats) -> _Side:
    used = np.flatnonzero(taps)
    later_half = used[len(used) // 2 :]
    innermost = int(later_half[0])
    mirror_image = len(taps) - 1 - innermost
    gap = innermost - mirror_image
    stride = int(np.gcd.reduce(np.diff(later_half))) or gap
    return _Side(taps[innermost : later_half[-1] + 1 : stride], stride, gap)


def _printable(text: str) -> str:
    return "".join(c if c.isascii() and c.isprintable() else "_" for c in text)


def _scaled(
    taps: Floats,
    are_whole: bool,
    normalize: bool,
    stated: dict[str, Any],
    label: str,
    notes: list[str],
) -> tuple[Spec, Floats]:
    """Return the taps as they will be built, and their spec.

    They are scaled by a power of two, which is exact. They are brought right to unit gain if that
    is asked for, or if they meet a stated spec only so.
    """
    band = stated_band(stated)
    power = _nearest_power_of_two(abs(nominal_gain(taps, band)))
    scaled = np.ldexp(taps, -power)
    gain = middle_gain(scaled, band)
    if normalize or not meets_as_given(scaled, gain, stated, label):
        factor = math.ldexp(gain, power)
        why = "" if normalize else ", at which alone they meet the spec"
        notes.append(f"The taps were divided by {factor:.7g} to normalize them to unit gain{why}.")
        scaled = scaled / gain
        are_whole = False
        gain = 1.0
    elif power:
        kept = "Integer taps are kept exactly, and" if are_whole else "The taps were"
        notes.append(f"{kept} scaled by 2^{-power} to bring the gain near 1.")
    spec = spec_met_by(scaled, stated, label)
    if not are_whole:
        scaled = _rounded(scaled, spec if states_limit(stated) else None, notes)
        spec = spec_met_by(scaled, stated, label)
    rejection = measure(scaled, *spec.band).rejection
    if_normalized = measure(scaled / gain, *spec.band).rejection
    if if_normalized > rejection + _WORTH_NORMALIZING:
        notes.append(
            f"The gain in the band is {gain:.4g}, which counts as ripple. With --normalize the "
            f"rejection would be {if_normalized:.1f} dB, and not {rejection:.1f}."
        )
    return spec, scaled


def _nearest_power_of_two(gain: float) -> int:
    """Return the power of two that a gain is best divided by, to come near 1."""
    below = math.floor(math.log2(gain))
    return min(below, below + 1, key=lambda power: abs(gain / 2.0**power - 1))


def _place(given: TapList, index: int) -> str:
    line = f", line {given.lines[index]}" if given.lines else ""
    return f"tap {index} ({given.values[index]:.10g}{line})"


def _check_values(given: TapList, label: str) -> None:
    if not 2 <= len(given.values) <= MAX_SPAN:
        raise RequestError(f"{label} has {len(given.values)} taps; it needs from 2 to {MAX_SPAN}.")
    for index, value in enumerate(given.values):
        if not abs(value) < EXACT_LIMIT:
            raise RequestError(
                f"{label}: {_place(given, index)} is not a finite number under 2^53."
            )
    if not any(given.values):
        raise RequestError(f"{label} has only zeros.")


def _cleaned(
    given: TapList, are_whole: bool, label: str, notes: list[str], fs: float | None
) -> Floats:
    """Return exactly antisymmetric taps, with no zeros at the ends."""
    taps = np.array(given.values, float)
    dust = 0 if are_whole else DUST * np.abs(taps).max()
    if _asymmetry(taps).max() > _ASYMMETRY * dust:
        # Zeros may have been added at one end alone, to suit a library.
        taps = np.trim_zeros(taps)
    asymmetry = float(_asymmetry(taps).max())
    if asymmetry > _ASYMMETRY * dust:
        raise RequestError(f"{label} {_why_not_antisymmetric(given, dust, fs)}")
    taps = (taps - taps[::-1]) / 2

    # The taps that count may all lie on a coarser grid, with only dust between them.
    clear = np.flatnonzero(np.abs(taps) > dust)
    grid = np.gcd.reduce(np.diff(clear))
    is_off_grid = (np.arange(len(taps)) - clear[0]) % grid > 0
    is_dust = is_off_grid | (np.abs(taps) < _NEGLIGIBLE * dust)
    removed = max(asymmetry, np.abs(taps[is_dust]).max(initial=0))
    taps[is_dust] = 0
    if removed:
        notes.append(f"Rounding dust of up to {removed:.1e} was cleaned from the taps.")
    taps = np.trim_zeros(taps)
    dropped = len(given.values) - len(taps)
    if dropped:
        notes.append(f"{dropped} zero taps were dropped from the ends.")
    return taps


def _asymmetry(taps: Floats) -> Floats:
    """Return how far each tap is from minus its mirror image."""
    return np.abs(taps + taps[::-1])


def _why_not_antisymmetric(given: TapList, dust: float, fs: float | None) -> str:
    """Return the rest of a sentence that starts with the name of the taps."""
    taps = np.array(given.values, float)
    if np.abs(taps - taps[::-1]).max() <= dust:
        return "is symmetric, as a low-pass is; Hilbert taps are antisymmetric."
    if what := other_filter([given], fs):
        return what
    first_wrong = int(np.argmax(_asymmetry(taps) > _ASYMMETRY * dust))
    mirror_image = len(taps) - 1 - first_wrong
    due = "0" if mirror_image == first_wrong else f"minus {_place(given, mirror_image)}"
    return f"is not antisymmetric: {_place(given, first_wrong)} should be {due}."


def _rounded(taps: Floats, spec: Spec | None, notes: list[str]) -> Floats:
    """Round real taps to the shortest word that leaves their response as it is."""
    _, _, ripple = flat_band(taps)
    allowed = _ROUNDING * ripple
    for bits in _FRACTION_BITS:
        rounded = np.ldexp(np.rint(np.ldexp(taps, bits)), -bits)
        # A tap too small for the word keeps its leading digit, so the filter keeps its length.
        lost = (rounded == 0) & (np.abs(taps) > _SMALLEST_KEPT)
        rounded[lost] = np.sign(taps[lost]) * 2.0 ** np.rint(np.log2(np.abs(taps[lost])))
        _, change = dense_amplitude(rounded - taps)
        moved = np.abs(change).max()
        if moved <= allowed and (not spec or measure(rounded, *spec.band).meets(spec.tolerance)):
            break
    if moved:
        notes.append(
            f"Taps were rounded to {bits} fraction bits, which moves the gain by {moved:.1e}."
        )
    return np.trim_zeros(rounded)
