"""The filters of a chain, and what they do together: one filter at the higher rate.

A filter's `stride` counts the samples of the chain's highest rate between its taps. Its own rate is
as low as it can be: one in gcd(stride, N). So a stride need not divide N, and a prime N has a
chain too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.filters.response import Performance, response_at, stretch, unfolded
from hilbertgen.design.graph import Graph

CIC = "cic"
HALFBAND = "halfband"
FIR = "fir"
HILBERT = "hilbert"
_NONE = Coefficients((), 0)
#: A peak between two points of the grid stands a little higher.
_BETWEEN_POINTS = 1.0005
_BAND_POINTS = 33


@dataclass(frozen=True)
class Slot:
    """A filter's place in a chain."""

    kind: str
    stride: int
    #: The next filter's stride over its own; 1 for the last.
    factor: int
    #: Where the scheme's centre lies as the filter sees it: at zero, once it has been mixed.
    centre: float = 0
    #: Whether it has a sine beside its cosine, and so tells positive frequencies from negative.
    is_pair: bool = False
    #: The outputs for each input. Zeros fill its input up to that rate, so its taps are that much
    #: larger than its gain.
    stuffing: int = 1

    @property
    def is_last(self) -> bool:
        return self.factor == 1

    @property
    def flattens(self) -> bool:
        """Whether it must bring the gain of the filters so far to 1, all across the band."""
        return self.is_last or self.kind == FIR

    def frequencies(self, offsets: Floats) -> Floats:
        """Return where some offsets lie, in fractions of the Nyquist of its own taps."""
        return (offsets + self.centre) * self.stride

    def rates(self, ratio: int) -> tuple[int, int]:
        """Return the chain's highest rate over the filter's higher, and over its lower."""
        lower = ratio if self.is_last else math.gcd(self.stride * self.factor, ratio)
        return math.gcd(self.stride, ratio), lower


@dataclass(frozen=True)
class Subfilter:
    """Its `length` taps, each side from the centre outwards. A CIC has an `order` in their place.

    A pair's gain at a frequency is half the sum of the two sides' gains.
    """

    slot: Slot
    length: int
    cosine: Coefficients = _NONE
    sine: Coefficients = _NONE
    order: int = 0
    #: Zeros ahead of the taps of a filter that raises the rate, at its output's rate.
    lag: int = 0
    #: The exact graph of a half-band's odd taps, side by side, if it is no single filter.
    network: Graph | None = field(default=None, hash=False)

    @classmethod
    def cic(cls, slot: Slot, order: int) -> "Subfilter":
        return cls(slot, order * (slot.factor - 1) + 1, order=order)

    @property
    def shift(self) -> int:
        """The bits by which a CIC's sums are scaled down, to a gain of at most 1."""
        return (self.slot.factor**self.order // self.slot.stuffing - 1).bit_length()

    @cached_property
    def taps(self) -> Floats:
        """Those of the cosine."""
        if not self.order:
            return unfolded(self.cosine.values, self.length, 1)
        return np.ldexp(running_sums(self.slot.factor, self.order, self.order), -self.shift)

    @property
    def sine_taps(self) -> Floats:
        return unfolded(self.sine.values, self.length, -1)

    @property
    def whole_taps(self) -> NDArray[Any]:
        return (self.taps + 1j * self.sine_taps) / 2 if self.slot.is_pair else self.taps

    def responses(self, parts: int, step: int = 1) -> dict[str, list[Floats]]:
        """Return the taps to each output from each part of its input: a real one, or I and Q.

        They stand `step` samples apart, at the higher of its two rates.
        """
        i = np.r_[np.zeros(self.lag), stretch(self.taps, step)]
        if not self.slot.is_pair:
            rows = zip("iq", np.eye(parts), strict=False)
            return {name: [gain * i for gain in row] for name, row in rows}
        q = np.r_[np.zeros(self.lag), stretch(self.sine_taps, step)]
        if parts == 1:
            return {"i": [i], "q": [q]}
        return {"upper": [i / 2, -q / 2], "lower": [i / 2, q / 2]}

    def amplitude(self, offsets: Floats) -> Floats:
        """Return the gain, with its sign, of a filter that is no pair."""
        frequencies = self.slot.frequencies(offsets)
        factor = self.slot.factor
        if self.order:
            turns = np.rint(frequencies / 2)
            near = frequencies / 2 - turns
            one = factor * np.sinc(factor * near) / np.sinc(near)
            sign = 1 - 2 * (turns * (self.length - 1) % 2)
            return np.ldexp(sign * one**self.order, -self.shift) / self.slot.stuffing
        # Clenshaw's recurrence, for the cosines of whole or of half multiples.
        values = self.cosine.values / self.slot.stuffing
        twice = 2 * np.cos(np.pi * frequencies)
        near = far = np.zeros_like(twice)
        for value in values[::-1]:
            near, far = value + twice * near - far, near
        if self.length % 2:
            return 2 * near - twice * far - values[0]
        return 2 * np.cos(np.pi * frequencies / 2) * (near - far)


def running_sums(factor: int, combs: int, integrators: int) -> Floats:
    """Return the taps of (1 - z^-factor)^combs / (1 - z^-1)^integrators."""
    taps = stretch(np.array([(-1.0) ** k * math.comb(combs, k) for k in range(combs + 1)]), factor)
    for _ in range(integrators):
        taps = np.cumsum(taps)[:-1]
    return taps


def worst_gain(taps: NDArray[Any], stuffing: int = 1) -> float:
    """Return the most that some taps can make of an input that has one sample in so many."""
    sizes = np.pad(np.abs(taps), (0, -len(taps) % stuffing))
    return float(sizes.reshape(-1, stuffing).sum(axis=0).max())


def in_turn(taps: NDArray[Any], others: NDArray[Any], stride: int) -> NDArray[Any]:
    """Return some taps followed by others that stand `stride` apart, added in one order."""
    total = np.zeros(len(taps) + (len(others) - 1) * stride, np.result_type(taps, others))
    for at in np.flatnonzero(others):
        total[at * stride :][: len(taps)] += others[at] * taps
    return total


@dataclass(frozen=True)
class Cascade:
    """The first filters of a scheme's chain, or all of them."""

    scheme: Scheme
    filters: Sequence[Subfilter] = ()
    mixer_gain: float = 1

    @property
    def mixes_at(self) -> int | None:
        """The filters ahead of the mixer; None if all see the band where it was."""
        return next((k for k, each in enumerate(self.filters) if not each.slot.centre), None)

    @property
    def _start(self) -> float:
        """A real tone of amplitude 1 is two halves. A pair's own gain allows for that."""
        has_pair = any(each.slot.is_pair for each in self.filters)
        return self.mixer_gain / (2 if self.scheme.keeps_half and not has_pair else 1)

    def amplitude(self, offsets: Floats) -> Floats:
        """Return the gain, with its sign, of filters that are no pairs."""
        gain = np.full(offsets.shape, float(self.mixer_gain))
        for each in self.filters:
            gain *= each.amplitude(offsets)
        return gain

    @cached_property
    def taps(self) -> NDArray[np.complex128]:
        """Those of the one filter that does the same to an input that is mixed by the centre."""
        taps = np.full(1, self._start, complex)
        for each in self.filters:
            places = np.arange(each.length) - (each.length - 1) / 2
            turns = np.exp(-1j * np.pi * each.slot.centre * each.slot.stride * places)
            taps = in_turn(taps, each.whole_taps * turns / each.slot.stuffing, each.slot.stride)
        return taps

    def response(self) -> tuple[Floats, Floats]:
        """Return rising offsets over one period, every edge among them, and the gain at each."""
        scheme = self.scheme
        size = 1 << max(15, (48 * len(self.taps)).bit_length())
        added = np.r_[scheme.edges, np.linspace(*scheme.band, _BAND_POINTS)]
        gains = np.abs(np.r_[np.fft.fft(self.taps, size), response_at(self.taps, added)])
        offsets = np.r_[2 * np.arange(size) / size, added]
        offsets = (offsets - scheme.middle + 1) % 2 + scheme.middle - 1
        order = offsets.argsort(kind="stable")
        return offsets[order], gains[order]

    @cached_property
    def performance(self) -> Performance:
        offsets, gains = self.response()
        ripple = np.abs(gains[self.scheme.keeps(offsets)] - 1).max()
        leak = (gains * self.scheme.weights(offsets)).max() / (1 - min(ripple, 0.5))
        figures = _BETWEEN_POINTS * ripple, gains.max(), _BETWEEN_POINTS * leak
        return Performance(*map(float, figures))
