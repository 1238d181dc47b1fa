"""The coefficients of each filter of a chain: the shortest that fit, with the fewest digits."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import CIC, FIR, Cascade, Slot, Subfilter
from hilbertgen.design.chains.masks import FITTED, Limits, limits
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.quantize import Pricing
from hilbertgen.design.digits.sides import BEAM_LIMIT, quantize_linear
from hilbertgen.design.filters.fit import LinearModel, Mask, lower_peak

MOST_ORDER = 7
#: A filter may come out this many times as long as was reckoned, and so many taps more.
_LONGER = 1.7
_MORE = 14
#: Past so many coefficients, one parity is tried, and a length within this share will do.
_MANY = 40
_NEAR = 0.03
#: The adders that a tap's storage is worth, by whether it lies in RAM.
_STORAGE = {False: 0.9, True: 0.05}


@lru_cache(maxsize=256)
def fitted(ahead: Cascade, slot: Slot, likely: int, by_digits: bool) -> Subfilter | None:
    """Return the cheapest filter for a slot, of about a `likely` length; None if none fits.

    It is priced in shared adders, or else `by_digits`. Where a filter with zeros for half its
    taps does not fit, or is dearer, it gives way to a plain one.
    """
    if slot.kind == CIC:
        return _cic(ahead, slot)
    longest = round(_LONGER * likely) + _MORE
    within = limits(ahead, slot, longest)
    found = list[tuple[float, Subfilter]]()
    for kind in dict.fromkeys([slot.kind, FIR]):
        shape = _Shape(replace(slot, kind=kind), within, by_digits)
        if not found or likely <= _MANY:
            found += shape.cheapest(likely, longest)
    return min(found, key=lambda entry: entry[0])[1] if found else None


def _cic(ahead: Cascade, slot: Slot) -> Subfilter | None:
    scheme = ahead.scheme
    mask = limits(ahead, slot, 0).dense
    offsets = mask.frequencies / slot.stride - slot.centre
    kept = mask.target != 0
    first = Subfilter.cic(slot, 1).amplitude(offsets)
    # Between the landmarks its gain is no higher than at them, or than it is in the band.
    gains = np.abs(first[~kept]) / np.abs(first[kept]).min()
    is_stop = scheme.stops(offsets[~kept]) & (mask.tolerance[~kept] < 1)
    for order in range(1, MOST_ORDER + 1):
        if (gains**order <= mask.tolerance[~kept])[is_stop].all():
            return Subfilter.cic(slot, order)
    return None


class _Shape:
    """Filters of one kind. Their free values run from the centre outwards."""

    def __init__(self, slot: Slot, within: Limits, by_digits: bool) -> None:
        self.slot = slot
        self.within = within
        self.by_digits = by_digits
        self.is_sparse = slot.kind != FIR
        self._fits: dict[int, tuple[Floats, float]] = {}

    def cheapest(self, likely: int, longest: int) -> list[tuple[float, Subfilter]]:
        """Return priced filters of the shortest lengths. A longer one may need fewer digits."""
        step = 4 if self.is_sparse else 2
        firsts = (3,) if self.is_sparse else (1,) if likely > 2 * _MANY else (1, 2)
        every = (self._shortest(range(first, longest + 1, step), likely) for first in firsts)
        if not (lengths := sorted(filter(None, every))):
            return []
        if lengths[0] <= _MANY:
            lengths = sorted({*lengths, lengths[0] + step})[: 3 if lengths[0] < _MANY / 2 else 2]
        return [entry for length in lengths for entry in self._quantized(length)]

    def _shortest(self, lengths: range, likely: int) -> int | None:
        """Gallop away from the likely length, and then halve what is left."""
        fails = -1
        passes = len(lengths)
        at = min(likely // lengths.step, len(lengths) - 1)
        leap = max(round(0.08 * at), 1)
        while passes - fails > max(1, _NEAR * at):
            if self._fit(lengths[at])[1] <= FITTED:
                passes, at = at, max(at - leap, (fails + at) // 2)
            else:
                fails, at = at, min(at + leap, (passes + at) // 2)
            leap *= 2
        return lengths[passes] if passes < len(lengths) else None

    def _places(self, length: int) -> list[tuple[int, bool]]:
        """Return each free value's place on its side, and whether that side is the sine."""
        count = (length + 1) // 2
        is_pair = self.slot.is_pair
        if self.is_sparse:
            return [(0, False), *((k, is_pair) for k in range(1, count, 2))]
        every = ((k, is_sine) for k in range(count) for is_sine in (False, True)[: 1 + is_pair])
        return [(k, is_sine) for k, is_sine in every if not (is_sine and length % 2 and not k)]

    def _model(self, length: int, mask: Mask) -> LinearModel:
        places, is_sine = np.array(self._places(length)).T
        distances = places + (1 - length % 2) / 2
        basis = np.cos(np.pi * (np.outer(mask.frequencies, distances) - is_sine / 2))
        scale = np.where(distances, 2, 1) / (1 + self.slot.is_pair) / self.slot.stuffing
        return LinearModel(basis * scale, mask)

    def _fit(self, length: int) -> tuple[Floats, float]:
        if length not in self._fits:
            model = self._model(length, self.within.sparse)
            start = np.zeros(self._count(length))
            self._fits[length] = lower_peak(model, start, FITTED, most_power=128)
        return self._fits[length]

    def _count(self, length: int) -> int:
        return len(self._places(length))

    def _quantized(self, length: int) -> list[tuple[float, Subfilter]]:
        count = self._count(length)
        sparse = self._model(length, self.within.sparse)
        start = lower_peak(sparse, self._fit(length)[0], 0, 128 if count <= _MANY else 32)[0]
        start = min(start, self._fit(length)[0], key=lambda each: abs(sparse.errors(each)).max())
        dense = self._model(length, self.within.dense)

        def accept(values: Floats) -> bool:
            return bool(np.abs(dense.errors(values)).max() <= 1)

        sides = [int(is_sine) for _, is_sine in self._places(length)]
        pricing = Pricing(nonzero=1, per_bit=0.06) if self.by_digits else Pricing(sides)
        rounds = 8 if count <= BEAM_LIMIT else max(min(6, 8000 // count**2), 1)
        finest = float(self.within.dense.tolerance.min()) * self.slot.stuffing
        found = quantize_linear(start, lambda: sparse, 2 * finest, accept, pricing, rounds)
        made = ((price, self._subfilter(length, values)) for price, values in found[:3])
        storage = _STORAGE[self.by_digits]
        return [(round(price + storage * each.length, 6), each) for price, each in made]

    def _subfilter(self, length: int, values: Floats) -> Subfilter:
        """Return a filter without any zeros at its ends."""
        sides = np.zeros((2, math.ceil(length / 2)))
        for (place, is_sine), value in zip(self._places(length), values, strict=True):
            sides[int(is_sine), place] = value
        count = int(np.flatnonzero(sides.any(axis=0))[-1]) + 1
        cosine, sine = map(Coefficients.exactly, sides[:, :count])
        return Subfilter(
            self.slot, 2 * count - length % 2, cosine, sine[: count * self.slot.is_pair]
        )
