"""A narrow band-pass as an interpolated FIR: short filters in a row, each with its own stride.

A filter whose taps are `stride` apart has edges that many times as sharp, but it also passes images
of its band. The next filter need only fall away by the nearest image, so it too is short, and so on
until there are none. One of them is a cosine and sine pair, which tells the band from its negative.
The others are real. Frequencies are fractions of the input's Nyquist.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.filters.estimates import MAX_SPAN, length_for_window

#: The ratio of neighbouring transitions for which the best filters are worked out.
_GRID = 1.04
#: A minimax filter's taps against a window's, and the fewest that any filter has.
_MINIMAX = 0.85
_FEWEST_TAPS = 3
#: What a filter costs beyond its taps, in taps; and about how many filters share the ripple.
_OVERHEAD = 3
_SHARING = 4


@dataclass(frozen=True)
class Section:
    """A filter that is flat within `passband` of its `centre`, and has fallen a `transition` later.

    While the cascade is planned, each field holds an array of the choices.
    """

    stride: Any
    centre: Any
    passband: Any
    transition: Any
    is_pair: bool = False

    def likely_taps(self, tolerance: float) -> Any:
        width = np.maximum(self.transition * self.stride, 1e-200)
        return np.maximum(_MINIMAX * length_for_window(width / 2, 2 * tolerance), _FEWEST_TAPS)

    def chosen(self, k: int) -> "Section":
        fields = np.broadcast_arrays(self.stride, self.centre, self.passband, self.transition)
        stride, centre, passband, transition = (each[k].item() for each in fields)
        return Section(stride, centre, passband, transition, self.is_pair)

    def unstretched(self) -> "Section":
        """Return the same filter with its taps side by side."""
        by = self.stride
        return Section(1, by * self.centre, by * self.passband, by * self.transition, self.is_pair)


class Cascade(NamedTuple):
    """Real filters, the sharpest first, and then the pair."""

    price: float
    sections: tuple[Section, ...]


#: Returns the price of one tap of each of some sections.
TapPrice = Callable[[Section], Any]


def cascades(
    band: tuple[float, float], transition: float, tolerance: float, tap_price: TapPrice
) -> list[Cascade]:
    """Return the cheapest cascade whose pair makes the sharp edge, and the one whose pair does not.

    The best way to finish from each transition is found in turn, from the widest down.
    """
    steps = math.ceil(-math.log(transition, _GRID))
    finishes = [Cascade(math.inf, ())] * steps + [Cascade(0, ())]

    def cheapest(options: Section, reach: Floats, least: int) -> Cascade:
        """Return the best of some sections, with the real ones that take over at its `reach`."""
        wider = np.log(np.maximum(reach, 1e-200) / transition) / math.log(_GRID)
        after = np.floor(snapped(wider.clip(-1, steps), 20)).astype(int)
        taps = options.likely_taps(tolerance / math.sqrt(_SHARING))
        prices = (taps + _OVERHEAD) * tap_price(options)
        prices += np.array([each.price for each in finishes])[after]
        prices[(after < least) | (options.transition <= 0)] = math.inf
        k = int(snapped(prices, 10).argmin())
        return Cascade(prices[k], (options.chosen(k), *finishes[after[k]].sections))

    for step in reversed(range(steps)):
        kinds = (kind(band, transition * _GRID**step) for kind in (_apart, _merged))
        finishes[step] = min((cheapest(*each, step + 1) for each in kinds), key=lambda c: c.price)

    sharp, reach = _apart(band, transition)
    # At a stride of 1, that pair would be the single filter, and no cascade.
    reach[0] = 0
    price, (pair, *reals) = cheapest(replace(sharp, is_pair=True), reach, 1)
    # Behind real filters that leave only the band and its negative, the pair has those to part.
    parting = 2 * np.minimum(*_room(band, sharp.stride)[1:]) - transition
    last = cheapest(
        replace(sharp, transition=parting, is_pair=True), np.full(len(reach), math.inf), 0
    )
    found = [
        Cascade(price, (*reals, pair)),
        Cascade(finishes[0].price + last.price, finishes[0].sections + last.sections),
    ]
    return [each for each in found if math.isfinite(each.price)]


def _strides(band: tuple[float, float], transition: float) -> Any:
    most = min(2 / (band[1] - band[0] + 2 * transition), MAX_SPAN / _FEWEST_TAPS)
    return np.arange(1, max(int(most), 1) + 1)


def _room(band: tuple[float, float], strides: Any) -> tuple[Any, Floats, Floats]:
    """A response is mirrored at each multiple of 1 / stride. Return the one under the band, and
    how far the band is from that and from the next.
    """
    under = np.floor(band[0] * strides)
    return under, band[0] - under / strides, (under + 1) / strides - band[1]


def _apart(band: tuple[float, float], transition: float) -> tuple[Section, Floats]:
    """Return band-pass filters of each stride, and how far from the band their images begin.

    At DC and at Nyquist, the mirror image is only the band's own negative.
    """
    (low, high) = band
    strides = _strides(band, transition)
    under, below, above = _room(band, strides)
    falling = np.minimum(transition, 2 * np.minimum(below, above))
    below, above = (
        np.where(under > 0, below, math.inf),
        np.where(under + 1 < strides, above, math.inf),
    )
    options = Section(strides, (low + high) / 2, (high - low) / 2, falling)
    return options, 2 * np.minimum(below, above) - falling


def _merged(band: tuple[float, float], transition: float) -> tuple[Section, Floats]:
    """Return the same for filters that pass the band and its nearest mirror image as one.

    Each is a low-pass or a high-pass at its stride, so its images are twice as far apart.
    """
    (low, high) = band
    strides = _strides(band, transition)
    mirror = np.rint((low + high) / 2 * strides)
    offset = np.abs((low + high) / 2 - mirror / strides)
    passband = (high - low) / 2 + offset
    is_end = (mirror % strides == 0) & (transition >= offset - (high - low) / 2)
    falling = transition - 2 * offset * ~is_end
    falling[(passband + falling) * strides >= 1] = 0
    reach = 2 / strides - 2 * passband - falling
    has_images = (mirror >= 2) | (mirror + 2 <= strides)
    return Section(strides, mirror / strides, passband, falling), np.where(
        has_images, reach, math.inf
    )
