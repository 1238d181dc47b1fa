"""How long the filter in a slot is likely to be, told by formula."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import CIC, FIR, Slot, Subfilter
from hilbertgen.design.chains.fitting import MOST_ORDER
from hilbertgen.design.chains.masks import EARLY_RIPPLE, STOP_GAIN, allowed, landmarks
from hilbertgen.design.chains.scheme import Scheme

#: The points that are looked at across the band, and across each transition band.
_POINTS_A_SPAN = 8
#: A transition band that is narrower than this is none.
_NO_WIDTH = 1e-9


class Droop(NamedTuple):
    """A gain at the lower and at the upper edge of the band, against that in its middle."""

    lower: float = 1
    upper: float = 1

    def times(self, other: "Droop") -> "Droop":
        return Droop(self.lower * other.lower, self.upper * other.upper)


class LikelyCic(NamedTuple):
    order: int
    droop: Droop


class _Stops(NamedTuple):
    """Offsets that a filter must stop, and the gain that it may have at each."""

    offsets: Floats
    gains: Floats


def _stops(scheme: Scheme, slot: Slot) -> _Stops:
    # A CIC stops the two nearest copies of the band least well.
    copies = np.array([-1.0, 1.0]) if slot.kind == CIC else np.arange(float(slot.factor))
    offsets = landmarks(scheme, slot, _POINTS_A_SPAN, copies)
    # Where the aliases of an edge meet the transition bands, the filters ahead have done the work.
    offsets = slot.nearest_aliases(offsets, scheme.middle)
    gains = allowed(scheme, slot, offsets)
    needed = scheme.stops(offsets) & (gains < STOP_GAIN)
    return _Stops(offsets[needed], gains[needed] / scheme.weights(offsets[needed]))


@lru_cache(maxsize=4096)
def likely_cic(scheme: Scheme, slot: Slot) -> LikelyCic | None:
    """Return the CIC of least order for a slot; None if none will do."""
    band = np.array(scheme.band)
    from_zero = np.abs((slot.frequencies(band) + 1) % 2 - 1)
    if from_zero.max() * slot.factor > 1:
        # The band is not well inside the main lobe.
        return None
    first_order = Subfilter.cic(slot, 1)
    lower, upper, middle = np.abs(first_order.amplitude(np.r_[band, scheme.middle]))
    stops = _stops(scheme, slot)
    leaks = np.abs(first_order.amplitude(stops.offsets)) / min(lower, upper)
    for order in range(1, MOST_ORDER + 1):
        if slot.allows(Subfilter.cic(slot, order).length) and (leaks**order <= stops.gains).all():
            droop = Droop(float(lower / middle) ** order, float(upper / middle) ** order)
            return LikelyCic(order, droop)
    return None


@lru_cache(maxsize=4096)
def likely_length(scheme: Scheme, slot: Slot) -> float:
    """Return the taps that the hardest offset needs, by Kaiser's formula; infinity if any fails."""
    stops = _stops(scheme, slot)
    ripple = scheme.ripple if slot.is_last else EARLY_RIPPLE * scheme.ripple
    if slot.kind == FIR:
        widths = slot.distances(slot.frequencies(stops.offsets), scheme.band)
        tolerances = np.sqrt(ripple * stops.gains)
    else:
        widths = _halfband_widths(scheme, slot, stops.offsets)
        tolerances = np.r_[stops.gains, ripple, ripple]
    if widths.min(initial=1) < _NO_WIDTH:
        return math.inf
    orders = (-20 * np.log10(tolerances) - 13) / (7.3 * widths)
    return float(orders.max(initial=2) + 1)


def _halfband_widths(scheme: Scheme, slot: Slot, stopped: Floats) -> Floats:
    """Return the transition width that each stopped offset allows, and then each edge of the band.

    A half-band or a Hilbert pair has half its gain at fixed frequencies, which are the middles of
    its transition bands. The band must lie between two of them, and what is stopped beyond them.
    """
    band = slot.frequencies(np.array(scheme.band))
    if band[1] - band[0] >= 1:
        return np.zeros(len(stopped) + len(band))
    # Shifted by this, the middles are at the whole numbers, where the sine changes its sign.
    shift = 0 if slot.is_pair else 0.5
    band_sign = np.sign(np.sin(np.pi * (band.mean() + shift)))
    # The gain at a frequency is 1 less the gain a whole Nyquist away, which must then be passed.
    passed = np.r_[slot.frequencies(stopped) + 1, band]
    return band_sign * np.arcsin(np.sin(np.pi * (passed + shift))) * 2 / np.pi
