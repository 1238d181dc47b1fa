"""From a user's taps to a filter that can be built, and the spec that it meets."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN, MAX_TAPS
from hilbertgen.design.filters.lobes import Band, flat_band, middle_gain, nominal_gain, passes
from hilbertgen.design.filters.response import Performance, dense_amplitude, measure
from hilbertgen.design.imported import Imported
from hilbertgen.design.spec import GAIN_CEILING, MAX_RIPPLE, MIN_RIPPLE, Spec
from hilbertgen.formats.tap_files import TapList, from_array, read_taps
from hilbertgen.formats.tap_files.lookalikes import other_filter
from hilbertgen.formats.tap_files.shorthands import DUST, written_out

#: Rounding real taps may move the response by this share of their own ripple.
_ROUNDING = 0.02
#: The dB of rejection that a wrong gain may cost before that is pointed out.
_WORTH_NORMALIZING = 1.5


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
    whole = all(value == int(value) for value in given.values)
    taps = _cleaned(given, whole, label, notes, fs)
    if (built := 2 * len(_spaced(taps)[0])) > MAX_TAPS:
        raise RequestError(f"{label} has {built} taps to build, past the limit of {MAX_TAPS}.")
    if stated.setdefault("type", kind := 4 - len(taps) % 2) != kind:
        raise RequestError(
            f"{label} has {len(taps)} taps, so it is not of --type {stated['type']}."
        )
    sign = 1 if nominal_gain(taps, _stated_band(stated)) > 0 else -1
    taps = taps * sign
    if sign < 0:
        action = "kept, so a cosine gives minus a sine" if keep_sign else "flipped to -90°"
        notes.append(f"The taps have the +90° convention; {action}.")
    spec, taps = _scaled(taps, whole, normalize, stated, label, notes)

    side, stride, gap = _spaced(taps)
    sign = sign if keep_sign else 1
    return spec, Imported(
        source=_printable(path.name) if path else "taps",
        side=Coefficients.exactly(sign * side),
        stride=stride,
        gap=gap,
        sign=sign,
        given=tuple(sorted(stated.keys() - {"type"})),
        notes=tuple(notes),
        array=array and _printable(array),
        normalize=bool(normalize),
        path=str(path.absolute()) if path else None,
    )


def _spaced(taps: Floats) -> tuple[Floats, int, int]:
    """Return one side of some taps without the zeros that only space them, as `Fir` holds it."""
    used = np.flatnonzero(taps)
    used = used[len(used) // 2 :]
    gap = int(2 * used[0]) + 1 - len(taps)
    stride = int(np.gcd.reduce(np.diff(used))) or gap
    return taps[used[0] : used[-1] + 1 : stride], stride, gap


def _printable(text: str) -> str:
    return "".join(c if c.isascii() and c.isprintable() else "_" for c in text)


def _scaled(
    taps: Floats, whole: bool, normalize: bool, stated: dict[str, Any], label: str, notes: list[str]
) -> tuple[Spec, Floats]:
    """Return the taps as they will be built, and their spec.

    They are scaled by a power of two, which is exact. They are brought right to unit gain if that
    is asked for, or if they meet a stated spec only so.
    """
    scaling: list[str] = []
    band = _stated_band(stated)
    has_limit = stated.keys() & {"ripple", "rejection"}
    near = _near_unit_gain(taps, abs(nominal_gain(taps, band)), whole, scaling)
    gain = middle_gain(near, band)
    if normalize or not _meets_as_given(near, gain, stated, label):
        factor = gain * np.abs(taps).max() / np.abs(near).max()
        why = "" if normalize else ", at which alone they meet the spec"
        scaling = [f"The taps were divided by {factor:.7g} to normalize them to unit gain{why}."]
        near, whole, gain = near / gain, False, 1.0
    notes += scaling
    spec = _spec(near, stated, label)
    if not whole:
        near = _rounded(near, spec if has_limit else None, notes)
        spec = _spec(near, stated, label)
    now, better = (measure(near / each, *spec.band).rejection for each in (1, gain))
    if better > now + _WORTH_NORMALIZING:
        notes.append(
            f"The gain in the band is {gain:.4g}, which counts as ripple. With --normalize the "
            f"rejection would be {better:.1f} dB, and not {now:.1f}."
        )
    return spec, near


def _meets_as_given(taps: Floats, gain: float, stated: dict[str, Any], label: str) -> bool:
    """Whether taps meet what is stated. With no edges given, a sliver of their band will not do."""
    widths = []
    for trial in taps, taps / gain:
        try:
            low, high = _spec(trial, stated, label).band
        except _Misses:
            low = high = 0
        widths.append(high - low)
    return widths[0] > widths[1] / 2


def _stated_band(stated: dict[str, Any]) -> Band | None:
    fields = {name: stated[name] for name in stated.keys() - {"ripple", "rejection"}}
    return Spec(**fields, ripple=MAX_RIPPLE).band if "low" in stated else None


class _Misses(RequestError):
    """Taps do not meet the spec."""


def _place(given: TapList, index: int) -> str:
    line = f", line {given.lines[index]}" if given.lines else ""
    return f"tap {index} ({given.values[index]:.10g}{line})"


def _check_values(given: TapList, label: str) -> None:
    if not 2 <= len(given.values) <= MAX_SPAN:
        raise RequestError(f"{label} has {len(given.values)} taps; it needs from 2 to {MAX_SPAN}.")
    for index, value in enumerate(given.values):
        if not abs(value) < 2**53:
            raise RequestError(
                f"{label}: {_place(given, index)} is not a finite number under 2^53."
            )
    if not any(given.values):
        raise RequestError(f"{label} has only zeros.")


def _cleaned(given: TapList, whole: bool, label: str, notes: list[str], fs: float | None) -> Floats:
    """Return exactly antisymmetric taps, with no zeros at the ends."""
    taps = np.array(given.values, float)
    dust = 0 if whole else DUST * np.abs(taps).max()
    used = np.flatnonzero(taps)
    # Zeros may have been added at one end alone, to suit a library.
    for start, end in (0, len(taps)), (used[0], used[-1] + 1):
        mismatch = np.abs(taps[start:end] + taps[start:end][::-1])
        if mismatch.max() <= dust / 10:
            break
    else:
        mismatch = np.abs(taps + taps[::-1])
        if np.abs(taps - taps[::-1]).max() <= dust:
            raise RequestError(
                f"{label} is symmetric, as a low-pass is; Hilbert taps are antisymmetric."
            )
        if what := other_filter([given], fs):
            raise RequestError(f"{label} {what}")
        at = int(np.argmax(mismatch > dust / 10))
        other = "0" if 2 * at + 1 == len(taps) else f"minus {_place(given, len(taps) - 1 - at)}"
        raise RequestError(f"{label} is not antisymmetric: {_place(given, at)} should be {other}.")
    taps = (taps[start:end] - taps[start:end][::-1]) / 2
    removed = float(mismatch.max())
    # The taps that count may all lie on a coarser grid, with only dust between them.
    clear = np.flatnonzero(np.abs(taps) > dust)
    is_between = (np.arange(len(taps)) - clear[0]) % np.gcd.reduce(np.diff(clear)) > 0
    tiny = is_between | (np.abs(taps) < dust * 1e-8)
    removed, taps[tiny] = max(removed, np.abs(taps[tiny]).max(initial=0)), 0
    if removed:
        notes.append(f"Rounding dust of up to {removed:.1e} was cleaned from the taps.")
    if dropped := len(given.values) - len(taps := np.trim_zeros(taps)):
        notes.append(f"{dropped} zero taps were dropped from the ends.")
    return taps


def _near_unit_gain(taps: Floats, gain: float, whole: bool, notes: list[str]) -> Floats:
    power = min(
        (math.floor(math.log2(gain)) + up for up in (0, 1)), key=lambda p: abs(gain / 2.0**p - 1)
    )
    if power:
        kept = "Integer taps are kept exactly, and" if whole else "The taps were"
        notes.append(f"{kept} scaled by 2^{-power} to bring the gain near 1.")
    return np.ldexp(taps, -power)


def _spec(taps: Floats, stated: dict[str, Any], label: str) -> Spec:
    """Return the stated spec if the taps meet it, with what it leaves open measured."""
    fields = dict(stated)
    ripple = None
    for name in fields.keys() & {"ripple", "rejection"}:
        ripple = Spec(low=0.1, **{name: fields[name]}).tolerance
    if "low" not in fields:
        low, high, flatness = flat_band(taps, ripple)
        if not low:
            advice = "Leave out the ripple or rejection" if ripple else "Give a band, with --low,"
            raise _Misses(
                f"{label} has no band in which its gain stays within {flatness:.3g} of 1. "
                f"{advice} to see what it reaches."
            )
        nyquist = checks.positive("The sample rate", fields.get("fs", 2)) / 2
        # The edges move inwards, by no more than a narrow band has room for.
        digits = max(4, math.ceil(math.log10(high / (high - low))) + 2)
        fields["low"] = _to_digits(low * nyquist, math.ceil, digits)
        mirrored = len(taps) % 2 and abs(low + high - 1) < 1e-9
        if not mirrored and high < 1:
            fields.setdefault("high", _to_digits(high * nyquist, math.floor, digits + 1))
        if "high" in stated and checks.positive("--high", stated["high"]) <= fields["low"]:
            raise _Misses(
                f"The band of {label} starts at {fields['low']:g}, past --high. Leave that out."
            )
    band = Spec(**fields) if ripple else Spec(**fields, ripple=MAX_RIPPLE)
    reached = measure(taps, *band.band)
    if not reached.meets(band.tolerance):
        flags = [f"--{name}" for name in ("low", "high", "ripple", "rejection") if name in stated]
        advice = f" Leave out {' and '.join(flags)} to see what it reaches." if flags else ""
        raise _Misses(f"{label} {_fault(taps, band, reached)}.{advice}")
    if ripple:
        return band
    ripple = max(reached.ripple, reached.peak_gain - GAIN_CEILING, MIN_RIPPLE)
    return Spec(**fields, ripple=min(_to_digits(ripple * 1.0001, math.ceil), MAX_RIPPLE))


def _fault(taps: Floats, spec: Spec, reached: Performance) -> str:
    if not passes(taps, spec.band):
        return f"does not pass {spec.describe_band()}: its gain is near 0 there, or changes sign"
    if reached.ripple <= spec.tolerance:
        return (
            f"has a gain of {reached.peak_gain:.3g} outside {spec.describe_band()}, even at unit "
            f"gain within it; the limit is {GAIN_CEILING + spec.tolerance:.4g}"
        )
    return (
        f"has a ripple of {reached.ripple:.4g} ({reached.rejection:.1f} dB) on "
        f"{spec.describe_band()}, even at unit gain; the limit is a ripple of {spec.tolerance:.4g}"
    )


def _to_digits(value: float, direction: Any, digits: int = 4) -> float:
    exponent = math.floor(math.log10(value)) + 1 - digits
    return float(f"{direction(value / 10.0**exponent)}e{exponent}")


def _rounded(taps: Floats, spec: Spec | None, notes: list[str]) -> Floats:
    """Round real taps to the shortest word that leaves their response as it is."""
    allowed = _ROUNDING * flat_band(taps)[2]
    for bits in range(4, 53):
        rounded = np.ldexp(np.rint(np.ldexp(taps, bits)), -bits)
        # A tap too small for the word keeps its leading digit, so the filter keeps its length.
        lost = (rounded == 0) & (np.abs(taps) > 2.0**-26)
        rounded[lost] = np.sign(taps[lost]) * 2.0 ** np.rint(np.log2(np.abs(taps[lost])))
        moved = np.abs(dense_amplitude(rounded - taps)[1]).max()
        if moved <= allowed and (not spec or measure(rounded, *spec.band).meets(spec.tolerance)):
            break
    if moved:
        notes.append(
            f"Taps were rounded to {bits} fraction bits, which moves the gain by {moved:.1e}."
        )
    return np.trim_zeros(rounded)
