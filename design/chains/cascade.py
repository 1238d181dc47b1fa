"""The filters of a chain, and what they do together: one filter at the higher rate.

A filter's `stride` counts the samples of the chain's highest rate between its taps. Its own rate is
as low as it can be: one in gcd(stride, N). So a stride need not divide N, and a prime N has a
chain too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.scheme import Scheme, Span
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.filters.response import (
    pair_responses,
    stretch,
    unfolded,
)
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range

CIC = "cic"
HALFBAND = "halfband"
FIR = "fir"
HILBERT = "hilbert"
_NONE = Coefficients((), 0)


class Rates(NamedTuple):
    """The chain's highest rate over the higher of a filter's two rates, and over the lower."""

    higher: int
    lower: int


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
    #: Whether it must have an odd number of taps, so that its delay is whole.
    is_odd: bool = False

    def allows(self, length: int) -> bool:
        return length % 2 == 1 or not self.is_odd

    @property
    def is_last(self) -> bool:
        return self.factor == 1

    @property
    def sides(self) -> int:
        """The sets of coefficients that the filter has: a cosine, and perhaps a sine."""
        return 2 if self.is_pair else 1

    @property
    def flattens(self) -> bool:
        """Whether it must bring the gain of the filters so far to 1, all across the band."""
        return self.is_last or self.kind == FIR

    def frequencies(self, offsets: Floats) -> Floats:
        """Return where some offsets lie, in fractions of the Nyquist of its own taps."""
        return (offsets + self.centre) * self.stride

    def nearest_aliases(self, offsets: Floats, middle: float) -> Floats:
        """Return the offsets nearest to a `middle` that the filter cannot tell from some others."""
        period = 2 / self.stride
        start = middle - period / 2
        return start + (offsets - start) % period

    def distances(self, frequencies: Floats, band: Span) -> Floats:
        """Return how far some of the filter's own frequencies lie outside a band of offsets.

        A real filter passes the band's mirror image too, so the nearer of the two counts.
        """
        low, high = self.frequencies(np.array(band))
        middle = (low + high) / 2
        from_middle = np.abs((frequencies - middle + 1) % 2 - 1)
        if not self.is_pair:
            from_middle = np.minimum(from_middle, np.abs((frequencies + middle + 1) % 2 - 1))
        return from_middle - (high - low) / 2

    def rates(self, ratio: int) -> Rates:
        """Return the filter's two rates, in a chain whose own two are in some `ratio`."""
        lower = ratio if self.is_last else math.gcd(self.stride * self.factor, ratio)
        return Rates(math.gcd(self.stride, ratio), lower)


@dataclass(frozen=True)
class Subfilter:
    """One filter of a chain, of `length` taps. Each side runs from the centre outwards.

    A CIC has an `order` in place of sides. A pair's gain at a frequency is half the sum of the two
    sides' gains.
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

    @classmethod
    def of_sides(cls, slot: Slot, length: int, cosine: Floats, sine: Floats) -> "Subfilter":
        """Return the filter of some quantized sides, less any zeros at its ends."""
        count = int(np.flatnonzero((cosine != 0) | (sine != 0))[-1]) + 1
        return cls(
            slot,
            2 * count - length % 2,
            Coefficients.exactly(cosine[:count]),
            Coefficients.exactly(sine[:count]) if slot.is_pair else _NONE,
        )

    @property
    def shift(self) -> int:
        """The bits by which a CIC's sums are scaled down, to a gain of at most 1."""
        return (self.slot.factor**self.order // self.slot.stuffing - 1).bit_length()

    @property
    def fraction_bits(self) -> int:
        """The bits that its exact outputs have under the LSB of its input."""
        return self.shift if self.order else max(self.cosine.fraction_bits, self.sine.fraction_bits)

    @property
    def coefficient_bits(self) -> int:
        """The bits of a signed word that holds each of its coefficients, all at one scale."""
        integers = Coefficients.exactly([*self.cosine.values, *self.sine.values]).integers
        return Range.of(integers).bits

    @cached_property
    def taps(self) -> Floats:
        """The taps of a real filter, or of a pair's cosine."""
        if not self.order:
            return unfolded(self.cosine.values, self.length, 1)
        return np.ldexp(running_sums(self.slot.factor, self.order, self.order), -self.shift)

    @property
    def sine_taps(self) -> Floats:
        return unfolded(self.sine.values, self.length, -1)

    @property
    def whole_taps(self) -> NDArray[Any]:
        """The taps of a real filter, or the complex taps of a pair."""
        return (self.taps + 1j * self.sine_taps) / 2 if self.slot.is_pair else self.taps

    def responses(self, parts: int, step: int = 1) -> dict[str, list[Floats]]:
        """Return the taps to each output from each part of its input: a real one, or I and Q.

        They stand `step` samples apart, at the higher of its two rates.
        """
        i = np.r_[np.zeros(self.lag), stretch(self.taps, step)]
        if not self.slot.is_pair:
            if parts == 1:
                return {"i": [i]}
            return {"i": [i, np.zeros_like(i)], "q": [np.zeros_like(i), i]}
        q = np.r_[np.zeros(self.lag), stretch(self.sine_taps, step)]
        return pair_responses(i, q, parts)

    def amplitude(self, offsets: Floats) -> Floats:
        """Return the gain, with its sign, at some offsets."""
        frequencies = self.slot.frequencies(offsets)
        if self.order:
            return self._cic_amplitude(frequencies) / self.slot.stuffing
        gain = _cosine_sum(self.cosine.values / self.slot.stuffing, self.length, frequencies)
        if not self.slot.is_pair:
            return gain
        sine = _sine_sum(self.sine.values / self.slot.stuffing, self.length, frequencies)
        return (gain + sine) / 2

    def _cic_amplitude(self, frequencies: Floats) -> Floats:
        factor = self.slot.factor
        # The ratio of the two sincs is 0 / 0 at whole turns, unless those are taken off first.
        turns = np.rint(frequencies / 2)
        rest = frequencies / 2 - turns
        first_order = factor * np.sinc(factor * rest) / np.sinc(rest)
        # At an even length, the sign changes with each turn.
        sign = np.where(turns * (self.length - 1) % 2, -1, 1)
        return np.ldexp(sign * first_order**self.order, -self.shift)


def _cosine_sum(side: Floats, length: int, frequencies: Floats) -> Floats:
    """Return the gain of a symmetric filter from its side."""
    twice_cosine = 2 * np.cos(np.pi * frequencies)
    latest, previous = _clenshaw(side, twice_cosine)
    if length % 2:
        return 2 * latest - twice_cosine * previous - side[0]
    return 2 * np.cos(np.pi * frequencies / 2) * (latest - previous)


def _sine_sum(side: Floats, length: int, frequencies: Floats) -> Floats:
    """Return the gain of an antisymmetric filter from its side."""
    latest, previous = _clenshaw(side, 2 * np.cos(np.pi * frequencies))
    if length % 2:
        return 2 * np.sin(np.pi * frequencies) * previous
    return 2 * np.sin(np.pi * frequencies / 2) * (latest + previous)


def _clenshaw(side: Floats, twice_cosine: Floats) -> tuple[Floats, Floats]:
    """Return the last two terms of Clenshaw's recurrence, which sums a side with one cosine."""
    latest = previous = np.zeros_like(twice_cosine)
    for value in side[::-1]:
        latest, previous = value + twice_cosine * latest - previous, latest
    return latest, previous


def running_sums(factor: int, combs: int, integrators: int) -> Floats:
    """Return the taps of (1 - z^-factor)^combs / (1 - z^-1)^integrators.

    Each integrator follows a comb at once, so that the rounding of floats does not pile up.
    """
    taps = np.ones(1)
    for number in range(combs):
        taps = np.r_[taps, np.zeros(factor)] - np.r_[np.zeros(factor), taps]
        if number < integrators:
            taps = np.cumsum(taps)[:-1]
    return taps


def in_turn(taps: NDArray[Any], others: NDArray[Any], stride: int) -> NDArray[Any]:
    """Return some taps followed by others that stand `stride` apart, added in one order."""
    total = np.zeros(len(taps) + (len(others) - 1) * stride, np.result_type(taps, others))
    if np.count_nonzero(taps) < np.count_nonzero(others):
        for at in np.flatnonzero(taps):
            total[at::stride][: len(others)] += taps[at] * others
    else:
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
        for index, subfilter in enumerate(self.filters):
            if not subfilter.slot.centre:
                return index
        return None

    @property
    def last_gain(self) -> float:
        """The gain behind its filters. On the way up, that is where the mixer stands."""
        return self.mixer_gain if self.scheme.rises else 1

    @property
    def kept_share(self) -> float:
        """The share of a tone's amplitude that the filters see in the band."""
        # A real tone is two halves. The gain of a pair that parts them allows for that.
        has_pair = any(subfilter.slot.is_pair for subfilter in self.filters)
        return 0.5 if self.scheme.is_halved(has_pair) else 1

    @property
    def length(self) -> int:
        """The number of its `taps`."""
        return 1 + sum((each.length - 1) * each.slot.stride for each in self.filters)

    @property
    def but_last(self) -> "Cascade":
        return replace(self, filters=self.filters[:-1])

    def amplitude(self, offsets: Floats) -> Floats:
        """Return the gain, with its sign, of the mixer and the filters at some offsets."""
        gain = np.full(offsets.shape, float(self.mixer_gain))
        for subfilter in self.filters:
            gain *= subfilter.amplitude(offsets)
        return gain

    @cached_property
    def taps(self) -> NDArray[np.complex128]:
        """The taps of the one filter that does the same to an input that is mixed by the centre."""
        taps = np.full(1, self.kept_share * self.mixer_gain, complex)
        for subfilter in self.filters:
            slot = subfilter.slot
            from_centre = np.arange(subfilter.length) - (subfilter.length - 1) / 2
            tone = np.exp(-1j * np.pi * slot.centre * slot.stride * from_centre)
            taps = in_turn(taps, subfilter.whole_taps * tone / slot.stuffing, slot.stride)
        return taps
