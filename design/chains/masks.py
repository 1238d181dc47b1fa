"""The limits on one filter of a chain, given the filters ahead of it.

A filter need only stop what would fold onto the transition bands at the next stride. There the
later ones roll off, so it has the more room the further out that is. Each sees the true gain of
those ahead of it at every alias. So it can take out their droop, and the last stops whatever they
have left.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.aliases import strong_aliases
from hilbertgen.design.chains.cascade import CIC, Cascade, Slot
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.filters.fit import Mask
from hilbertgen.design.spec import GAIN_CEILING

#: The shares of the ripple and of the leak that a filter may take if it is not the last.
EARLY_RIPPLE = 0.45
EARLY_LEAK = 0.9
#: The share of its limits that any filter takes before it is quantized.
FITTED = 0.88
#: A filter that must keep its gain under this at some frequency has a stopband there.
STOP_GAIN = 0.5
#: The most gain that a filter may have anywhere against its band, if it is not the last; and if it
#: is, however little the filters ahead leave there.
_EARLY_CEILING = 1.2
_LAST_CEILING = 4
#: The whole cascade stays this far under the gain that a spec allows outside its band.
_CEILING_MARGIN = 0.01
#: The share of a limit that is left for the peaks between a grid's points.
_MARGIN = 0.995
#: The points of the grid for each tap, and across the band and each transition band. The search for
#: coefficients looks at one in `_SPARSER`.
_POINTS_A_TAP = 48
_POINTS_A_SPAN = 32
_SPARSER = 4
#: A CIC stops the copies of the band less well the nearer they are, so it looks at only so many
#: on each side.
_NEAR_COPIES = 4
#: An offset this close to an edge lies on it.
_ON_EDGE = 1e-12
#: Stands for a gain of zero, so that it can be divided by.
_NO_GAIN = 1e-30


@dataclass(frozen=True)
class Limits:
    """A `dense` mask that has the last word, and a `sparse` one to search with."""

    dense: Mask
    sparse: Mask


class _AliasGains(NamedTuple):
    """The largest gain ahead of a filter at the aliases of each offset."""

    #: Among those that are to be stopped, each weighted as it counts against the leak.
    stopped: Floats
    #: Among all of them.
    highest: Floats


def landmarks(scheme: Scheme, slot: Slot, points: int, copies: Floats) -> Floats:
    """Return the edges, and offsets across some copies of the band and its transitions.

    The copies are those that the next filter passes. They are numbered from the band itself.
    """
    low, high = scheme.band
    below, above = scheme.stop_edges
    spans = [(below, low), (low, high), (high, above)]
    across = np.concatenate([np.linspace(start, end, points + 1) for start, end in spans])
    shifts = 2 * copies / (slot.stride * slot.factor)
    return np.r_[scheme.edges, np.add.outer(shifts, across).ravel()]


def allowed(scheme: Scheme, slot: Slot, offsets: Floats) -> Floats:
    """Return the gain that the cascade may have up to a filter, where something is to be stopped.

    It is against the gain in the band.
    """
    leak = scheme.leak * (1 - scheme.ripple)
    if slot.is_last:
        return np.full(offsets.shape, leak)
    return EARLY_LEAK * leak / scheme.roll_off(offsets, 2 / (slot.stride * slot.factor))


def limits(ahead: Cascade, slot: Slot, length: int) -> Limits:
    """Return the limits on a filter of up to so many taps; with none, only at the landmarks."""
    dense = _mask(ahead, slot, _grid(ahead.scheme, slot, length, 1))
    sparse = _mask(ahead, slot, _grid(ahead.scheme, slot, length, _SPARSER))
    # Rounding hardly moves a gain that is near a ceiling, so a fit needs no room there.
    is_high = sparse.tolerance > STOP_GAIN * np.abs(sparse.target).max()
    is_ceiling = (sparse.target == 0) & is_high
    tolerance = np.where(is_ceiling, sparse.tolerance / FITTED, sparse.tolerance)
    return Limits(dense, replace(sparse, tolerance=tolerance))


def _grid(scheme: Scheme, slot: Slot, length: int, sparser: int) -> Floats:
    """Return offsets over one period of a filter: the landmarks, and then evenly spaced ones."""
    copies = np.arange(float(slot.factor))
    if slot.kind == CIC:
        copies = np.r_[copies[: _NEAR_COPIES + 1], copies[-_NEAR_COPIES:]]
    marks = landmarks(scheme, slot, _POINTS_A_SPAN // sparser, copies)
    even = np.linspace(0, 2 / slot.stride, _POINTS_A_TAP // sparser * length, endpoint=False)
    return slot.nearest_aliases(np.r_[marks, even], scheme.middle)


def _mask(ahead: Cascade, slot: Slot, offsets: Floats) -> Mask:
    scheme = ahead.scheme
    low, high = scheme.band
    kept = (offsets > low - _ON_EDGE) & (offsets < high + _ON_EDGE)
    gain_ahead = ahead.amplitude(offsets[kept])

    target = np.zeros(len(offsets))
    if slot.flattens:
        # Where no pair has done so, the last filter doubles what is left of a real tone.
        doubles = slot.is_last and scheme.is_halved(slot.is_pair)
        band_gain = 2.0 if doubles else 1.0
        target[kept] = band_gain / gain_ahead
    else:
        band_gain = np.abs(gain_ahead).min()
        target[kept] = 1

    aliases = _alias_gains(ahead, slot, offsets)
    ripple = scheme.ripple * np.abs(target)
    peak = np.abs(target).max()
    if slot.is_last:
        whole_ceiling = band_gain * (GAIN_CEILING - _CEILING_MARGIN + scheme.ripple)
        ceiling = np.minimum(whole_ceiling / aliases.highest, _LAST_CEILING * peak)
    else:
        ripple = EARLY_RIPPLE * ripple
        ceiling = _EARLY_CEILING * peak
    leak = band_gain * allowed(scheme, slot, offsets) / aliases.stopped
    tolerance = np.where(kept, ripple, np.minimum(leak, ceiling))
    return Mask(slot.frequencies(offsets), target, _MARGIN * tolerance)


def _alias_gains(ahead: Cascade, slot: Slot, offsets: Floats) -> _AliasGains:
    aliases = strong_aliases(ahead, slot.stride, offsets)
    gains = np.abs(ahead.amplitude(aliases))
    weighted = gains * ahead.scheme.weights(aliases)
    return _AliasGains(weighted.max(axis=0, initial=_NO_GAIN), gains.max(axis=0, initial=_NO_GAIN))
