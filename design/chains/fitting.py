"""The coefficients of each filter of a chain: the shortest that fit, with the fewest digits."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import CIC, FIR, Cascade, Slot, Subfilter
from hilbertgen.design.chains.masks import FITTED, Limits, limits
from hilbertgen.design.digits.quantize import Priced, Pricing, cheapest_first
from hilbertgen.design.digits.sides import BEAM_LIMIT, quantize_linear, rounded_in_turn
from hilbertgen.design.filters.fit import LinearModel, Mask, lower_peak

MOST_ORDER = 10
#: A filter may come out this many times as long as was likely, and so many taps more.
_MOST_GROWTH = 1.7
_MOST_EXTRA_TAPS = 14
#: A filter is long past so many taps, and very long past twice that. Fewer choices are then tried.
_LONG = 40
#: A thorough search also tries a long filter with this share of spare taps, and gives any filter so
#: many rounds of the search for digits.
_SPARE_TAPS = 0.1
_THOROUGH_ROUNDS = 3
#: The shares of spare taps with which a filter is tried, until its coefficients fit a multiplier.
_SPARE_FOR_BITS = 0, 0.04
#: The shortest length is sought in leaps that start at the first share of it, to within the second.
_FIRST_LEAP = 0.08
_NEAR_ENOUGH = 0.03
#: The highest norm that a fit lowers; and that for the last polish of a filter with many values.
_FINE_NORM = 128
_COARSE_NORM = 32
#: The sets of digits that are kept for each length.
_SETS_KEPT = 3
#: The adders that a tap's storage is worth, in a program's RAM and in a graph.
_TAP_IN_RAM = 0.05
_TAP_IN_GRAPH = 0.9


class _Priced(NamedTuple):
    price: float
    filter: Subfilter


class _Fit(NamedTuple):
    """The free values of a filter, and its largest error as a share of the limit."""

    values: Floats
    error: float


class _Position(NamedTuple):
    """Where a free value stands: on which side, and how many taps from the centre."""

    tap: int
    is_sine: bool


def fitted(
    ahead: Cascade, slot: Slot, likely: int, by_digits: bool, factor_bits: int = 0
) -> Subfilter | None:
    """Return the cheapest of a slot's `fitting_filters`; None if none fits.

    With `factor_bits`, digits cost nothing, and the coefficients are rounded: to so many bits if
    they can be, and else to as few as they can.
    """
    if factor_bits:
        return _only_rounded(ahead, slot, likely, factor_bits)
    found = fitting_filters(ahead, slot, likely, by_digits)
    return found[0] if found else None


@lru_cache(maxsize=256)
def _only_rounded(ahead: Cascade, slot: Slot, likely: int, factor_bits: int) -> Subfilter | None:
    longest = _longest(likely)
    within = limits(ahead, slot, longest)
    for kind in dict.fromkeys([slot.kind, FIR]):
        fitter = _Fitter(replace(slot, kind=kind), within, by_digits=True, is_thorough=False)
        if found := fitter.rounded_filter(likely, longest, factor_bits):
            return found
    return None


def _longest(likely: int) -> int:
    return round(_MOST_GROWTH * likely) + _MOST_EXTRA_TAPS


@lru_cache(maxsize=256)
def fitting_filters(
    ahead: Cascade, slot: Slot, likely: int, by_digits: bool, is_thorough: bool = False
) -> list[Subfilter]:
    """Return filters for a slot, of about a `likely` length, the cheapest first.

    They are priced in shared adders, or else `by_digits`. Where a filter with zeros for half its
    taps does not fit, or is dearer, it gives way to a plain one. Fewer choices are tried for a
    long filter, unless the search `is_thorough`.
    """
    if slot.kind == CIC:
        return _least_cic(ahead, slot)
    longest = _longest(likely)
    within = limits(ahead, slot, longest)
    found = _Fitter(slot, within, by_digits, is_thorough).priced_filters(likely, longest)
    if slot.kind != FIR and (not found or likely <= _LONG):
        plain = _Fitter(replace(slot, kind=FIR), within, by_digits, is_thorough)
        found += plain.priced_filters(likely, longest)
    found.sort(key=lambda priced: priced.price)
    return [priced.filter for priced in found]


def _least_cic(ahead: Cascade, slot: Slot) -> list[Subfilter]:
    """Return the CIC of least order that fits, if any does."""
    # Between the landmarks its gain is no higher than at them, or than it is in the band.
    mask = limits(ahead, slot, 0).dense
    offsets = mask.frequencies / slot.stride - slot.centre
    kept = mask.target != 0
    stopped = ~kept & ahead.scheme.stops(offsets) & (mask.tolerance < 1)
    gains = np.abs(Subfilter.cic(slot, 1).amplitude(offsets))
    leaks = gains[stopped] / gains[kept].min()
    for order in range(1, MOST_ORDER + 1):
        cic = Subfilter.cic(slot, order)
        if slot.allows(cic.length) and (leaks**order <= mask.tolerance[stopped]).all():
            return [cic]
    return []


class _Fitter:
    """Fits filters of one kind to some limits. Their free values run from the centre outwards."""

    def __init__(self, slot: Slot, within: Limits, by_digits: bool, is_thorough: bool) -> None:
        self.slot = slot
        self.within = within
        self.by_digits = by_digits
        self.is_thorough = is_thorough
        #: Whether every other tap is zero.
        self.has_zeros = slot.kind != FIR
        self._fits: dict[int, _Fit] = {}

    def priced_filters(self, likely: int, longest: int) -> list[_Priced]:
        """Return quantized filters of the lengths that are worth trying."""
        found = []
        for length in self._lengths(likely, longest):
            found += self._quantized(length, self._rounds(len(self._positions(length))))
        return found

    def rounded_filter(self, likely: int, longest: int, bits: int) -> Subfilter | None:
        """Return the shortest filter whose rounded coefficients have at most so many bits.

        A longer one has more room for rounding. If none of a few has enough, the nearest stands.
        """
        lengths = self._lengths(likely, longest)
        if not lengths:
            return None
        step = 4 if self.has_zeros else 2
        spare_taps = {step * math.ceil(share * lengths[0] / step) for share in _SPARE_FOR_BITS}
        found = list[Subfilter]()
        for length in sorted(lengths[0] + spare for spare in spare_taps):
            found += (priced.filter for priced in self._quantized(length, rounds=0))
            if any(subfilter.coefficient_bits <= bits for subfilter in found):
                break
        return min(found, key=lambda subfilter: subfilter.coefficient_bits, default=None)

    def _lengths(self, likely: int, longest: int) -> list[int]:
        """Return the shortest lengths that fit, and a longer one, which may need fewer digits."""
        if self.has_zeros:
            series = [range(3, longest + 1, 4)]
        elif likely > 2 * _LONG or self.slot.is_odd:
            series = [range(1, longest + 1, 2)]
        else:
            series = [range(1, longest + 1, 2), range(2, longest + 1, 2)]
        shortest_of_each = (self._shortest(lengths, likely) for lengths in series)
        found = sorted(length for length in shortest_of_each if length)
        if not found:
            return []
        shortest = found[0]
        step = series[0].step
        if shortest <= _LONG:
            count = 3 if shortest < _LONG / 2 else 2
            return sorted({*found, shortest + step})[:count]
        if self.is_thorough:
            found.append(shortest + step * round(_SPARE_TAPS * shortest / step))
        return found

    def _shortest(self, lengths: range, likely: int) -> int | None:
        """Return the first of some lengths that fits: leap from the likely one, and then bisect."""
        fails = -1
        passes = len(lengths)
        index = min(likely // lengths.step, len(lengths) - 1)
        leap = max(round(_FIRST_LEAP * index), 1)
        while passes - fails > max(1, _NEAR_ENOUGH * index):
            if self._fit(lengths[index]).error <= FITTED:
                passes = index
                index = max(index - leap, (fails + index) // 2)
            else:
                fails = index
                index = min(index + leap, (passes + index) // 2)
            leap *= 2
        return lengths[passes] if passes < len(lengths) else None

    def _positions(self, length: int) -> list[_Position]:
        taps = range((length + 1) // 2)
        if self.has_zeros:
            odd = [_Position(tap, is_sine=self.slot.is_pair) for tap in taps[1::2]]
            return [_Position(0, is_sine=False), *odd]
        positions = []
        for tap in taps:
            positions.append(_Position(tap, is_sine=False))
            is_centre = tap == 0 and length % 2 == 1
            if self.slot.is_pair and not is_centre:
                positions.append(_Position(tap, is_sine=True))
        return positions

    def _model(self, length: int, mask: Mask) -> LinearModel:
        positions = self._positions(length)
        distances = np.array([position.tap for position in positions], float)
        if length % 2 == 0:
            distances += 0.5
        # A sine is a cosine that is a quarter of a turn late.
        phases = np.array([0.5 if position.is_sine else 0.0 for position in positions])
        basis = np.cos(np.pi * (np.outer(mask.frequencies, distances) - phases))
        # Each value stands for two taps, but for the one at the centre.
        scale = np.where(distances, 2, 1) / self.slot.sides / self.slot.stuffing
        return LinearModel(basis * scale, mask)

    def _fit(self, length: int) -> _Fit:
        """Return a fit that is just good enough, or else the best that was found."""
        if length not in self._fits:
            model = self._model(length, self.within.sparse)
            start = np.zeros(len(self._positions(length)))
            values, error = lower_peak(model, start, FITTED, _FINE_NORM)
            self._fits[length] = _Fit(values, error)
        return self._fits[length]

    def _polished(self, length: int, model: LinearModel) -> Floats:
        """Return values with as small an error as can be found, which leaves room to round them."""
        fit = self._fit(length)
        norm = _FINE_NORM if len(fit.values) <= _LONG else _COARSE_NORM
        values, error = lower_peak(model, fit.values, 0, norm)
        return values if error <= fit.error else fit.values

    def _quantized(self, length: int, rounds: int) -> list[_Priced]:
        """Return a length's filter as it rounds, and any that so many rounds of a search find."""
        sparse = self._model(length, self.within.sparse)
        dense = self._model(length, self.within.dense)

        def accept(values: Floats) -> bool:
            return bool(np.abs(dense.errors(values)).max() <= 1)

        if self.by_digits:
            pricing = Pricing(nonzero=1, per_bit=0.06)
            tap_price = _TAP_IN_RAM
        else:
            pricing = Pricing([int(position.is_sine) for position in self._positions(length)])
            tap_price = _TAP_IN_GRAPH
        start = self._polished(length, sparse)
        finest = float(self.within.dense.tolerance.min()) * self.slot.stuffing
        sets = quantize_linear(start, lambda: sparse, 2 * finest, accept, pricing, rounds)
        in_turn = rounded_in_turn(start, sparse, 2 * finest, accept)
        if in_turn is not None:
            sets = cheapest_first([*sets, Priced(pricing.of_all(in_turn), in_turn)])
        found = []
        for price, values in sets[:_SETS_KEPT]:
            subfilter = self._subfilter(length, values)
            found.append(_Priced(round(price + tap_price * subfilter.length, 6), subfilter))
        return found

    def _rounds(self, count: int) -> int:
        """Return the rounds of the search for digits. Each takes time as the `count` squared."""
        if count <= BEAM_LIMIT:
            return 8
        least = _THOROUGH_ROUNDS if self.is_thorough else 1
        return max(min(6, 8000 // count**2), least)

    def _subfilter(self, length: int, values: Floats) -> Subfilter:
        cosine = np.zeros((length + 1) // 2)
        sine = np.zeros((length + 1) // 2)
        for position, value in zip(self._positions(length), values, strict=True):
            side = sine if position.is_sine else cosine
            side[position.tap] = value
        return Subfilter.of_sides(self.slot, length, cosine, sine)
