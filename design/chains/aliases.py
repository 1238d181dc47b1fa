"""The whole response of a chain, at a cost that does not grow with its ratio.

A filter's gain repeats `stride` times over the highest rate. Each period is a *copy*, and they are
numbered from the one round the band. Neither that filter nor any behind it can tell one copy from
another. So a copy that the filters ahead leave weaker than others, at every offset, can never hold
the strongest alias. Only the rest are followed, and they are few.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.scheme import Scheme, within
from hilbertgen.design.filters.fit import Flags
from hilbertgen.design.filters.response import Performance

#: A copy is dropped if it is this many times weaker than the strongest. DC counts twice against
#: the leak, and the rest is for what lies between the points of the grid.
_FAR_WEAKER = 4
#: A gain under this is the noise of floats.
_NO_GAIN = 1e-14
#: Copies are compared at so many points of each lobe, and of the band and its transitions.
_POINTS_A_LOBE = 8
#: The most gains that are worked out at once.
_BLOCK = 1 << 18
#: The grid of a response: its fewest points, those for each tap, and those across the band.
_LEAST_POINTS = 4096
_POINTS_A_TAP = 64
_BAND_POINTS = 33
#: A peak between two points of that grid stands a little higher.
_BETWEEN_POINTS = 1.0005
#: The most copies that a survey has.
_SURVEYED = 1024


class Response(NamedTuple):
    """Offsets within half a period of the band, and the gain at each."""

    offsets: Floats
    gains: Floats


def strong_aliases(ahead: Cascade, stride: int, offsets: Floats) -> Floats:
    """Return the aliases of some offsets that count for a filter behind others, a row a copy."""
    return _in_copies(_strong_copies(ahead, stride), stride, offsets)


def _in_copies(copies: Ints, stride: int, offsets: Floats) -> Floats:
    return np.add.outer(2 * copies / stride, offsets)


@lru_cache(maxsize=256)
def _strong_copies(ahead: Cascade, stride: int) -> Ints:
    """Return the copies that may hold the strongest alias, and all that are not wholly stopped."""
    if stride == 1 or not ahead.filters:
        return np.arange(stride)
    coarser = math.gcd(ahead.filters[-1].slot.stride, stride)
    factor = stride // coarser
    middles = factor * _strong_copies(ahead.but_last, coarser)
    inside = np.arange(-(factor // 2), factor // 2 + 1)
    copies = np.unique(np.add.outer(middles, inside) % stride)
    is_open = _has_open_part(ahead.scheme, copies, stride)

    offsets = _telling_offsets(ahead, stride)
    strong = copies[:0]
    for block in np.array_split(copies[~is_open], len(copies) * len(offsets) // _BLOCK + 1):
        rivals = np.r_[strong, block]
        gains = np.abs(ahead.amplitude(_in_copies(rivals, stride, offsets)))
        least = gains.max(axis=0, initial=0) / _FAR_WEAKER + _NO_GAIN
        strong = rivals[(gains > least).any(axis=1)]
    return np.union1d(copies[is_open], strong)


def _has_open_part(scheme: Scheme, copies: Ints, stride: int) -> Flags:
    """Return which copies reach between the stop edges, or their mirror images."""
    below, above = scheme.stop_edges
    reached = below - 1 / stride, above + 1 / stride
    middles = scheme.middle + 2 * copies / stride
    return within(middles, reached) | within(-2 * scheme.centre - middles, reached)


def _telling_offsets(ahead: Cascade, stride: int) -> Floats:
    """Return offsets in the first copy: on every lobe, and where later filters pass the most."""
    scheme = ahead.scheme
    # The order of a CIC deepens its zeros, and adds none.
    span = sum(each.length // (each.order or 1) * each.slot.stride for each in ahead.filters)
    even = np.linspace(-1, 1, _POINTS_A_LOBE * (1 + span // stride)) / stride + scheme.middle
    passed = np.linspace(*scheme.stop_edges, _POINTS_A_LOBE)
    return np.r_[even, scheme.band, passed]


def response(cascade: Cascade) -> Response:
    """Return the gain of a whole chain wherever it may be at its worst, and at every edge."""
    stride = cascade.filters[-1].slot.stride
    points = max(_LEAST_POINTS, _POINTS_A_TAP * cascade.length // stride)
    return _response(cascade, _strong_copies(cascade.but_last, stride), points)


def survey(cascade: Cascade) -> Response:
    """Return a coarser gain all over the highest rate, which is enough to draw."""
    stride = cascade.filters[-1].slot.stride
    copies = np.unique(np.arange(_SURVEYED) * stride // _SURVEYED)
    return _response(cascade, copies, _BLOCK // len(copies))


def _response(cascade: Cascade, copies: Ints, points: int) -> Response:
    """Return the gain in some copies of the last filter, at so many points and at the edges."""
    scheme = cascade.scheme
    last = cascade.filters[-1]
    stride = last.slot.stride
    even = 2 * np.arange(points) / (points * stride)
    wanted = np.r_[even, scheme.edges, np.linspace(*scheme.band, _BAND_POINTS)]
    offsets = last.slot.nearest_aliases(wanted, scheme.middle)
    aliases = _in_copies(copies, stride, offsets)
    gains = np.abs(cascade.but_last.amplitude(aliases) * last.amplitude(offsets))
    wrapped = (aliases - scheme.middle + 1) % 2 + scheme.middle - 1
    return Response(wrapped.ravel(), cascade.kept_share * gains.ravel())


@lru_cache(maxsize=16)
def performance(cascade: Cascade) -> Performance:
    scheme = cascade.scheme
    offsets, gains = response(cascade)
    ripple = float(np.abs(gains[scheme.keeps(offsets)] - 1).max())
    # The leak counts against the least gain in the band.
    least_gain = 1 - min(ripple, 0.5)
    leak = float((gains * scheme.weights(offsets)).max()) / least_gain
    return Performance(
        ripple=_BETWEEN_POINTS * ripple,
        peak_gain=float(gains.max()),
        leak=_BETWEEN_POINTS * leak,
    )
