"""Coefficients that people take for a Hilbert transformer's, and what to ask for in their place."""

import math
from collections.abc import Sequence

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.formats.tap_files.lists import TapList

#: A pair's band is where its gain stays within this share of the median, and its image under it.
_FLATNESS = 0.03
_MOST_SECTIONS = 32
#: A band-pass is not proposed with more rejection than this, whatever exact taps may show.
_MOST_REJECTION = 90


def other_filter(lists: Sequence[TapList], fs: float | None = None) -> str | None:
    """Say what one or two lists are and what to do, if they are a pair of filters or an allpass."""
    if any(found.fault or len(found.values) < 2 for found in lists):
        return None
    if _is_allpass(lists):
        return (
            "seems to hold the coefficients of allpass sections, and not FIR taps. "
            "Leave out --coefficients, and give your band with --structure iir."
        )
    taps = [found.floats * max(map(abs, found.values)) for found in lists]
    if len(taps) == 1:
        what = "is one half of a ±45° pair, whose other half is its mirror image"
        pairs = [(each, each[::-1]) for each in (taps[0], np.trim_zeros(taps[0]))]
    elif len(taps) == 2 and len(taps[0]) == len(taps[1]):
        what = "holds a matched pair of band-pass filters, 90° apart"
        pairs = [(taps[0], taps[1])] if np.count_nonzero(taps, axis=1).min() > 1 else []
    else:
        return None
    for i, q in pairs:
        if flags := _as_bandpass(i, q, fs) or _as_bandpass(i, -q, fs):
            return (
                f"{what}; one alone is no Hilbert transformer. This builds both filters, for the "
                f"same band and rejection: hilbertgen generate --structure bandpass {flags}"
            )
    return None


def _is_allpass(lists: Sequence[TapList]) -> bool:
    """The coefficients of a chain lie inside the unit circle, in order, and reach for its edge."""
    sizes = [np.abs(np.array(found.values, float)) for found in lists]
    values = np.concatenate(sizes)
    turns = min(sum((sign * np.diff(each) < 0).sum() for each in sizes) for sign in (1, -1))
    one_sign = len({value > 0 for found in lists for value in found.values}) == 1
    inside = values.min() > 0 and 0.5 < values.max() < 1 and len(set(values)) == len(values)
    return bool(len(values) <= _MOST_SECTIONS and one_sign and inside and turns <= 2 - len(lists))


def _as_bandpass(i: Floats, q: Floats, fs: float | None) -> str | None:
    """Return the flags of the band that I + jQ passes, if its image there is well down."""
    if len(i) < 7 or not np.isfinite(np.r_[i, q]).all():
        return None
    size = 1 << max(13, (16 * len(i)).bit_length())
    gain = np.abs(np.fft.fft(i + 1j * q, size))
    wanted = gain[1 : size // 2]
    image = gain[: size // 2 : -1]
    if wanted.max() <= image.max():
        return None
    loud = np.flatnonzero(wanted > wanted.max() / 2)
    nominal = np.median(wanted[wanted > 0.9 * wanted.max()])
    good = np.flatnonzero((np.abs(wanted / nominal - 1) < _FLATNESS) & (image < _FLATNESS * wanted))
    if len(good) < len(loud) / 4 or len(good) < 0.9 * (good[-1] + 1 - good[0]):
        return None
    band = slice(good[0], good[-1] + 1)
    rejection = -20 * math.log10(max((image[band] / wanted[band]).max(), 1e-12))
    nyquist = fs / 2 if fs else 1
    low, high = (2 * (k + 1) / size * nyquist for k in (good[0], good[-1]))
    # Both edges move inwards, by the digits that the room outside the band allows.
    place = 10.0 ** math.floor(math.log10(min(low, nyquist - high, high - low) / 5))
    low, high = math.ceil(low / place) * place, math.floor(high / place) * place
    flags = f"--low {low:.9g} --high {high:.9g} --rejection {min(int(rejection), _MOST_REJECTION)}"
    return f"--fs {fs:.10g} {flags}" if fs else flags
