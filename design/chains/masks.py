"""The limits on one filter of a chain, given the filters ahead of it.

A filter need only stop what would fold onto the transition bands at the next stride. There the
later ones roll off, so it has the more room the further out that is. Each sees the true gain of
those ahead of it at every alias. So it can take out their droop, and the last stops whatever they
have left.
"""

from dataclasses import dataclass, replace

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import Cascade, Slot
from hilbertgen.design.chains.scheme import Scheme
from hilbertgen.design.filters.fit import Mask
from hilbertgen.design.spec import GAIN_CEILING

#: The shares of the ripple and of the leak that a filter may take if it is not the last.
EARLY_RIPPLE = 0.45
EARLY_LEAK = 0.9
#: The share of its limits that any filter takes before it is quantized.
FITTED = 0.88
#: The most gain that a filter may have anywhere against its band, if it is not the last.
_EARLY_CEILING = 1.2
#: The share of a limit that is left for the peaks between a grid's points.
_MARGIN = 0.995
#: The points of the grid for each tap, and across the band and each transition band. The search for
#: coefficients looks at one in `_SPARSER`.
_POINTS_A_TAP = 48
_POINTS_A_SPAN = 32
_SPARSER = 4
#: The most gains that are worked out at once.
_BLOCK = 1 << 18


@dataclass(frozen=True)
class Limits:
    """A `dense` mask that has the last word, and a `sparse` one to search with."""

    dense: Mask
    sparse: Mask


def landmarks(scheme: Scheme, slot: Slot, points: int, copies: Floats) -> Floats:
    """Return the edges, and offsets across some copies of the band and its transitions."""
    (low, high) = scheme.band
    (below, above) = scheme.stop_edges
    spans = (np.linspace(*span, points + 1) for span in ((below, low), (low, high), (high, above)))
    moved = 2 * copies / (slot.stride * slot.factor)
    return np.r_[scheme.edges, np.add.outer(moved, np.concatenate(list(spans))).ravel()]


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
    scheme = ahead.scheme
    period = 2 / slot.stride

    def grid(sparser: int) -> Floats:
        even = np.linspace(0, period, _POINTS_A_TAP // sparser * length, endpoint=False)
        marks = landmarks(scheme, slot, _POINTS_A_SPAN // sparser, np.arange(float(slot.factor)))
        start = scheme.middle - period / 2
        return start + (np.r_[marks, even] - start) % period

    dense, sparse = (_mask(ahead, slot, grid(sparser)) for sparser in (1, _SPARSER))
    # Rounding hardly moves a gain that is near a ceiling, so a fit needs no room there.
    is_high = (sparse.target == 0) & (sparse.tolerance > np.abs(sparse.target).max() / 2)
    return Limits(dense, replace(sparse, tolerance=sparse.tolerance / np.where(is_high, FITTED, 1)))


def _mask(ahead: Cascade, slot: Slot, offsets: Floats) -> Mask:
    scheme = ahead.scheme
    own = ahead.amplitude(offsets)
    kept = (offsets > scheme.band[0] - 1e-12) & (offsets < scheme.band[1] + 1e-12)
    stopped, highest = _folded(ahead, slot, offsets)
    target: Floats
    if slot.flattens:
        # Where no pair has done so, the last filter doubles what is left of a real tone.
        gain = 2.0 if scheme.keeps_half and slot.is_last and not slot.is_pair else 1.0
        target = gain / np.where(kept, own, np.inf)
    else:
        gain = np.abs(own[kept]).min()
        target = kept.astype(float)
    flat = scheme.ripple * np.abs(target)
    ceiling = np.abs(target).max()
    if slot.is_last:
        ceiling = np.minimum(gain * (GAIN_CEILING - 0.01 + scheme.ripple) / highest, 4 * ceiling)
    else:
        flat, ceiling = EARLY_RIPPLE * flat, _EARLY_CEILING * ceiling
    tolerance = np.minimum(gain * allowed(scheme, slot, offsets) / stopped, ceiling)
    return Mask(slot.frequencies(offsets), target, _MARGIN * np.where(kept, flat, tolerance))


def _folded(ahead: Cascade, slot: Slot, offsets: Floats) -> tuple[Floats, Floats]:
    """Return the largest gain ahead of a filter at any alias that is to be stopped, and at any."""
    stopped = highest = np.full(len(offsets), 1e-30)
    steps = 2 * np.arange(slot.stride) / slot.stride
    for some in np.array_split(steps, min(len(offsets) * len(steps) // _BLOCK + 1, len(steps))):
        aliases = np.add.outer(some, offsets)
        gains = np.abs(ahead.amplitude(aliases))
        stopped = np.maximum(stopped, (gains * ahead.scheme.weights(aliases)).max(axis=0))
        highest = np.maximum(highest, gains.max(axis=0))
    return stopped, highest
