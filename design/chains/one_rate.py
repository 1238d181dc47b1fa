"""A band-pass as a chain that keeps its rate and has no mixer: real filters, and one pair.

The pair tells the band from its mirror image, and it costs twice what a real filter does. So it is
either the last filter, which makes the sharp edges; or the last is real too, and a short *mirror
pair* ahead of it only stops the mirror image.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.areas import Setting, coefficients
from hilbertgen.design.chains.cascade import Cascade, Subfilter
from hilbertgen.design.chains.fitting import fitting_filters
from hilbertgen.design.chains.layouts import Layout, Place, layouts, longest_stride, one_filter
from hilbertgen.design.chains.long_filters import long_filters
from hilbertgen.design.chains.masks import EARLY_LEAK
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.filters.fit import Flags

#: A filter with more free coefficients is one of the `long_filters`. They are made far sooner, and
#: the digits of so many would not be searched anyway.
_MOST_FITTED = 128
#: The last filter flattens the band, so those ahead may have this many times the ripple, up to a
#: limit.
_LOOSER = 4
_MOST_LOOSE_RIPPLE = 0.02
#: The most strides that are tried for a mirror pair.
_PAIR_STRIDES = 100


@dataclass(frozen=True, kw_only=True)
class _RealScheme(Scheme):
    """A scheme for real filters alone, which cannot stop the mirror image of what they pass."""

    def stops(self, offsets: Floats) -> Flags:
        return super().stops(offsets) & super().stops(-2 * self.centre - offsets)

    def roll_off(self, offsets: Floats, period: float) -> Floats:
        """Where a copy of the mirror image all but covers the band, the two are passed as one."""
        low, high = self.band
        below, above = self.stop_edges
        shift = math.remainder(-2 * self.centre, period)
        if abs(shift) >= min(low - below, above - high):
            return super().roll_off(offsets, period)
        merged = replace(
            self,
            band=(min(low, low + shift), max(high, high + shift)),
            stop_edges=(max(below, below + shift), min(above, above + shift)),
        )
        return Scheme.roll_off(merged, offsets, period)


def _for_real_filters(scheme: Scheme) -> Scheme:
    return _RealScheme(**vars(replace(scheme, keeps_half=False)))


def _loosened(scheme: Scheme) -> Scheme:
    """Return the scheme for the filters ahead of the last."""
    ripple = min(_LOOSER * scheme.ripple, _MOST_LOOSE_RIPPLE)
    return replace(scheme, ripple=max(ripple, scheme.ripple))


def _for_mirror_pair(scheme: Scheme, stride: int) -> Scheme:
    """Return the scheme of a mirror pair, in fractions of the Nyquist of its own taps.

    Its stopband is the mirror image of all that the real filters pass.
    """
    low, high = scheme.band
    below, above = scheme.stop_edges
    to_mirror = -2 * scheme.centre * stride % 2
    return replace(
        _loosened(scheme),
        centre=scheme.centre * stride,
        band=(low * stride, high * stride),
        stop_edges=(to_mirror - 2 - below * stride, to_mirror - above * stride),
        leak=EARLY_LEAK * scheme.leak,
    )


@lru_cache(maxsize=8)
def one_rate_layouts(setting: Setting) -> list[Layout]:
    """Return layouts of both kinds, in no order. The `setting` must be for `only_firs`."""
    found = list(layouts(setting))
    if pair := _mirror_pair(setting):
        for layout in layouts(replace(setting, scheme=_for_real_filters(setting.scheme))):
            *early, last = layout.places
            places = (*early, *pair.places, last)
            found.append(replace(layout, places=places, area=layout.area + pair.area))
    return found


def _mirror_pair(setting: Setting) -> Layout | None:
    """Return the layout of the smallest mirror pair alone; None if the mirror is too near."""
    scheme = setting.scheme
    strides = np.geomspace(1, longest_stride(scheme), _PAIR_STRIDES).round().astype(int)
    found = []
    for stride in np.unique(strides).tolist():
        own = _for_mirror_pair(scheme, stride)
        if own.stop_edges[0] >= own.band[0] or own.stop_edges[1] <= own.band[1]:
            continue
        # Its taps are a stride apart, which takes the storage of so many more channels.
        takes = replace(setting.takes, channels=setting.takes.channels * stride)
        for layout in one_filter(replace(setting, scheme=own, takes=takes)):
            place = layout.places[0]
            slot = replace(place.slot, stride=stride, centre=scheme.centre)
            found.append(replace(layout, places=(place._replace(slot=slot),)))
    return min(found, key=lambda layout: round(layout.area, 3), default=None)


def cascades_of(scheme: Scheme, layout: Layout, by_digits: bool) -> list[Cascade]:
    """Return cascades of a layout that differ in their last filter, the cheapest first."""
    *early_places, last = layout.places
    ends_real = not last.slot.is_pair
    # Each real filter must stop the copies of the mirror image as it does those of the band. So
    # the mirror pair, whose gain differs between the two, has its place behind the early ones.
    early_scheme = _loosened(_for_real_filters(scheme) if ends_real else scheme)
    early = list[Subfilter]()
    for place in early_places:
        if place.slot.is_pair:
            found = _mirror_pairs(scheme, place, by_digits)
        else:
            found = _filters(Cascade(early_scheme, tuple(early)), place, by_digits)
        if not found:
            return []
        early.append(found[0])
    # Behind a mirror pair, the last filter has no half of a real tone to double.
    ahead = Cascade(replace(scheme, keeps_half=not ends_real), tuple(early))
    return [Cascade(scheme, (*early, final)) for final in _filters(ahead, last, by_digits)]


def _mirror_pairs(scheme: Scheme, place: Place, by_digits: bool) -> list[Subfilter]:
    """Return filters for a mirror pair's place. They are designed with their taps side by side."""
    own = _for_mirror_pair(scheme, place.slot.stride)
    slot = replace(place.slot, stride=1, centre=own.centre)
    found = _filters(Cascade(own), place._replace(slot=slot), by_digits)
    return [replace(pair, slot=place.slot) for pair in found]


def _filters(ahead: Cascade, place: Place, by_digits: bool) -> list[Subfilter]:
    if coefficients(place.slot, place.length) > _MOST_FITTED:
        return long_filters(ahead, place.slot, place.length)
    return fitting_filters(ahead, place.slot, place.length, by_digits, is_thorough=True)
