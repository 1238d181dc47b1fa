"""Quantizing one filter of a band-pass: a low-pass prototype, mixed up to its band."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.quantize import Priced, Pricing, quantize
from hilbertgen.design.filters import halfband, lowpass, minimax
from hilbertgen.design.filters.cascade import Section
from hilbertgen.design.filters.fit import LinearModel, Mask
from hilbertgen.design.filters.response import response_at, unfolded

_SEARCH_LIMIT = 128
#: The share of a limit that a grid may reach, as peaks between its points stand a little higher:
#: for the grid of the search, and for the dense one that has the last word.
_SEARCHED = 0.994
_MEASURED = 0.999


@dataclass(frozen=True)
class Allowance:
    """The most that a gain may be off in the band, may be in the stopbands, and may be anywhere.

    The prototype takes a `share` of the first two; the rest is for quantizing.
    """

    ripple: float
    leak: float
    ceiling: float
    share: float


class Quantized(NamedTuple):
    """Each side runs from the centre outwards; with an odd `length`, from the centre tap."""

    price: float
    cosine: Coefficients
    sine: Coefficients
    length: int


@lru_cache(maxsize=32)
def quantized(section: Section, allowed: Allowance) -> list[Quantized]:
    """Return the best filters of odd and of even length. The sine of a real one is zero."""
    mixer = _Mixer(section.unstretched(), allowed)
    return [each for prototype in mixer.prototypes() for each in mixer.quantized(prototype)]


class _Mixer:
    """Works on a section as if its taps stood side by side."""

    def __init__(self, section: Section, allowed: Allowance) -> None:
        self.section = section
        self.allowed = allowed
        #: Whether the band and its negative are one, as in a low-pass or a high-pass.
        self.is_merged = not section.is_pair and abs(section.centre - round(section.centre)) < 1e-9

    def prototypes(self) -> list[Floats]:
        section = self.section
        allowed = self.allowed
        ripple = allowed.share * allowed.ripple
        leak = allowed.share * allowed.leak
        if not section.is_pair and not self.is_merged:
            # What leaks from the negative band adds to both.
            ripple = leak = min(ripple, leak) / 2
        is_central = section.is_pair and math.isclose(section.centre, 0.5)
        if is_central and math.isclose(2 * section.passband + section.transition, 1):
            count = minimax.shortest(1 - 2 * section.passband, 2 * min(ripple, leak))
            return [halfband.halfband(count, section.passband)[0]]
        # A symmetric filter of even length is no high-pass.
        parities = (1,) if self.is_merged and round(section.centre) % 2 else (1, 0)
        limits = section.passband, section.transition, ripple, leak, allowed.ceiling
        return [lowpass.shortest(*limits, odd) for odd in parities]

    def quantized(self, prototype: Floats) -> list[Quantized]:
        """Quantize the cosine and the sine together. Taps that mix to zero stay zero."""
        section = self.section
        length = len(prototype)
        offsets = np.arange(length // 2, length) - (length - 1) / 2
        turn = prototype[length // 2 :] * np.exp(1j * np.pi * section.centre * offsets)
        mixed = np.r_[turn.real, turn.imag * section.is_pair] * (1 if self.is_merged else 2)
        used = np.abs(mixed) > 1e-12
        pricing = Pricing(np.repeat([0, 1], len(offsets))[used].tolist())

        def sides(values: Floats) -> list[Floats]:
            whole = np.zeros(len(mixed))
            whole[used] = values
            return np.split(whole, 2)

        def accept(values: Floats) -> bool:
            cosine, sine = sides(values)
            return self._holds(unfolded(cosine, length, 1), unfolded(sine, length, -1))

        def result(price: float, values: Floats) -> Quantized:
            cosine, sine = sides(values)
            count = int(np.flatnonzero(np.abs(cosine) + np.abs(sine))[-1]) + 1
            both = (Coefficients.exactly(side[:count]) for side in (cosine, sine))
            return Quantized(price, next(both), next(both), 2 * count - length % 2)

        steps = (2.0**-bits for bits in range(int(-math.log2(2 * self.allowed.leak)), 48))
        rounded = itertools.islice(filter(accept, (np.rint(mixed[used] / s) * s for s in steps)), 1)
        found = [Priced(4.0 * len(values), values) for values in rounded]
        if (count := int(used.sum())) <= _SEARCH_LIMIT:
            mask = self._mask(length)
            angles = np.pi * np.outer(mask.frequencies, offsets)
            basis = np.c_[np.cos(angles) * np.where(offsets, 1, 0.5), np.sin(angles)][:, used]
            model = LinearModel(basis * (1 if section.is_pair else 2), mask)
            rounds = min(24, 20_000 // count**2 + 2)
            found = quantize(model, mixed[used], pricing, accept, rounds)[:2] or found
        return [result(*each) for each in found]

    def _distance(self, frequencies: Floats) -> Floats:
        """Return how far each frequency is outside the band, or for a real filter its negative."""
        centres = self.section.centre * np.array([[1], [1 if self.section.is_pair else -1]])
        return np.abs((frequencies - centres + 1) % 2 - 1).min(axis=0) - self.section.passband

    def _mask(self, length: int) -> Mask:
        section = self.section
        allowed = self.allowed
        low = section.centre - section.passband
        high = section.centre + section.passband
        band = np.linspace(low, high, round(12 * length * (high - low)) + 12)
        rest = np.linspace(
            high + section.transition, 2 + low - section.transition, 16 * length + 12
        )
        rest = rest[self._distance(rest) > section.transition - 1e-9]
        limits = np.repeat([allowed.ripple, allowed.leak], [len(band), len(rest)])
        return Mask(np.r_[band, rest], np.r_[0 * band + 1, 0 * rest], _SEARCHED * limits)

    def _holds(self, cosine: Floats, sine: Floats) -> bool:
        section = self.section
        allowed = self.allowed
        taps = (cosine + 1j * sine) / (2 if section.is_pair else 1)
        size = 1 << max(14, (128 * len(taps)).bit_length())
        ends = np.outer([-1, 1], [section.passband, section.passband + section.transition])
        edges = section.centre + ends.ravel()
        gain = np.abs(np.r_[np.fft.fft(taps, size), response_at(taps, edges)])
        distance = self._distance(np.r_[2 * np.arange(size) / size, edges])
        return bool(
            np.abs(gain[distance < 1e-9] - 1).max() <= _MEASURED * allowed.ripple
            and gain[distance > section.transition - 1e-9].max() <= _MEASURED * allowed.leak
            and gain.max() <= allowed.ceiling
        )
