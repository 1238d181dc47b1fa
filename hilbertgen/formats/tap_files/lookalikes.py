"""Coefficients that people take for a Hilbert transformer's, and what to ask for in their place."""

import math
from collections.abc import Sequence

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.formats.tap_files.lists import LARGEST, TapList

#: A pair's band is where its gain stays within this share of the median, and its image under it.
_FLATNESS = 0.03
_MOST_SECTIONS = 32
_FEWEST_PAIRED_TAPS = 7
#: A band-pass is not proposed with more rejection than this, whatever exact taps may show.
_MOST_REJECTION = 90


def other_filter(lists: Sequence[TapList], fs: float | None = None) -> str | None:
    """Say what one or two lists are and what to do, if they are a pair of filters or an allpass."""
    if any(found.fault or len(found.values) < 2 for found in lists):
        return None
    if not all(abs(value) < LARGEST for found in lists for value in found.values):
        return None
    if _is_allpass(lists):
        return (
            "seems to hold the coefficients of allpass sections, and not FIR taps. "
            "Leave out --coefficients, and give your band with --structure iir."
        )
    taps = [found.floats * max(map(abs, found.values)) for found in lists]
    if len(taps) == 1:
        what = "is one half of a ±45° pair, whose other half is its mirror image"
        pairs = [(half, half[::-1]) for half in (taps[0], np.trim_zeros(taps[0]))]
    elif len(taps) == 2 and len(taps[0]) == len(taps[1]):
        what = "holds a matched pair of band-pass filters, 90° apart"
        if np.count_nonzero(taps, axis=1).min() <= 1:
            # One of them is a mere delay, as beside any Hilbert transformer.
            return None
        pairs = [(taps[0], taps[1])]
    else:
        return None
    for i, q in pairs:
        flags = _as_bandpass(i, q, fs) or _as_bandpass(i, -q, fs)
        if flags:
            return (
                f"{what}; one alone is no Hilbert transformer. This builds both filters, for the "
                f"same band and rejection: hilbertgen generate --structure bandpass {flags}"
            )
    return None


def _is_allpass(lists: Sequence[TapList]) -> bool:
    """Whether lists look like allpass sections: in order, and rising to near the unit circle."""
    magnitudes = [np.abs(np.array(found.values, float)) for found in lists]
    values = np.concatenate(magnitudes)
    steps = np.concatenate([np.diff(chain) for chain in magnitudes])
    out_of_order = min((steps < 0).sum(), (steps > 0).sum())
    # A single list may hold two chains, one after the other.
    is_in_order = out_of_order <= 2 - len(lists)
    has_one_sign = len({value > 0 for found in lists for value in found.values}) == 1
    is_inside = values.min() > 0 and 0.5 < values.max() < 1
    are_distinct = len(set(values)) == len(values)
    is_short = len(values) <= _MOST_SECTIONS
    return bool(is_short and has_one_sign and is_inside and are_distinct and is_in_order)


def _as_bandpass(i: Floats, q: Floats, fs: float | None) -> str | None:
    """Return the flags of the band that I + jQ passes, if its image there is well down."""
    if len(i) < _FEWEST_PAIRED_TAPS or not np.isfinite(np.r_[i, q]).all():
        return None
    size = 1 << max(13, (16 * len(i)).bit_length())
    gain = np.abs(np.fft.fft(i + 1j * q, size))
    wanted = gain[1 : size // 2]
    image = gain[: size // 2 : -1]
    if wanted.max() <= image.max():
        return None
    loud = np.flatnonzero(wanted > wanted.max() / 2)
    nominal = np.median(wanted[wanted > 0.9 * wanted.max()])
    is_flat = np.abs(wanted / nominal - 1) < _FLATNESS
    good = np.flatnonzero(is_flat & (image < _FLATNESS * wanted))
    # The band must be a fair part of all that is passed, and have few holes.
    if len(good) < len(loud) / 4 or len(good) < 0.9 * (good[-1] + 1 - good[0]):
        return None
    band = slice(good[0], good[-1] + 1)
    rejection = -20 * math.log10(max((image[band] / wanted[band]).max(), 1e-12))
    nyquist = fs / 2 if fs else 1
    frequencies = 2 * np.arange(1, size // 2) / size * nyquist
    low = frequencies[good[0]]
    high = frequencies[good[-1]]
    # Both edges move inwards, by the digits that the room outside the band allows.
    place = 10.0 ** math.floor(math.log10(min(low, nyquist - high, high - low) / 5))
    low = math.ceil(low / place) * place
    high = math.floor(high / place) * place
    flags = f"--low {low:.9g} --high {high:.9g} --rejection {min(int(rejection), _MOST_REJECTION)}"
    return f"--fs {fs:.10g} {flags}" if fs else flags
