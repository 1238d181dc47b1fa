"""What a chain must keep and what it must stop.

Frequencies are fractions of the higher rate's Nyquist, and an *offset* is one less the `centre`.
A chain that raises the rate is the transpose of one that lowers it: the same filters, the last
first. The aliases of the one are the images of the other.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.fit import Flags

Span = tuple[float, float]
#: A frequency this close to an edge lies on it.
_ON_EDGE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Scheme:
    """A gain within `ripple` of 1 across the `band`, and under `leak` beyond the `stop_edges`."""

    centre: float
    band: Span
    stop_edges: Span
    ripple: float
    leak: float
    #: The higher rate over the lower. If the chain `rises`, the output has the higher.
    ratio: int
    rises: bool = False
    #: Whether the input is real, so that only half of a tone lies in the band.
    keeps_half: bool = False
    #: Whether the band is one sideband, which a pair must tell from its mirror about the centre.
    sidebands: bool = False
    #: Whether the centre comes from a port, so that nothing may count on where it is.
    is_tuned: bool = False
    #: Whether a real tone in the transition bands may leave its negative half, if that misses the
    #: band.
    ignores_mirror: bool = False
    #: Whether a real input's DC is held to the `leak`, though it is not two halves as a tone is.
    stops_dc: bool = False

    @property
    def scale(self) -> int:
        """Turns its frequencies into fractions of the input's Nyquist."""
        return self.ratio if self.rises else 1

    @property
    def middle(self) -> float:
        return sum(self.band) / 2

    @property
    def dc(self) -> list[Span]:
        """The offsets at which the input's DC may lie: one, unless the centre is tuned.

        The lower of two sidebands sees each offset as the upper one sees its negative.
        """
        below, above = self.stop_edges
        if self.is_tuned:
            return [(above, 2 + (-above if self.sidebands else below))]
        offsets = [-self.centre, self.centre] if self.sidebands else [-self.centre]
        return [(offset, offset) for offset in offsets]

    @property
    def edges(self) -> Floats:
        """The offsets at which something starts or ceases to be kept or stopped."""
        own = np.array([*self.band, *self.stop_edges])
        if self.stops_dc:
            own = np.r_[own, np.unique(self.dc)]
        if not self.ignores_mirror:
            return own
        # Those aliases of the band that are near its image.
        period = 2 / self.ratio
        mirror = -2 * self.centre - own
        near = period * (round(-2 * self.centre / period) + np.arange(-2, 3))
        return np.r_[own, mirror, np.add.outer(near, self.band).ravel()]

    def is_halved(self, has_pair: bool) -> bool:
        """Whether the last filter must double what it keeps, in a chain that may have a pair."""
        return self.keeps_half and (self.sidebands or not has_pair)

    def with_even_transitions(self) -> "Scheme":
        """Return the scheme with its narrower transition on both sides, if they differ much."""
        low, high = self.band
        narrow, wide = sorted((low - self.stop_edges[0], self.stop_edges[1] - high))
        return (
            replace(self, stop_edges=(low - narrow, high + narrow)) if wide > 1.5 * narrow else self
        )

    def narrowed(self, share: float) -> "Scheme":
        """Return the scheme with only a share of each transition band."""
        if share == 1:
            return self
        low, high = self.band
        below, above = self.stop_edges
        return replace(
            self, stop_edges=(low - share * (low - below), high + share * (above - high))
        )

    def keeps(self, offsets: Floats) -> Flags:
        return within(offsets, self.band)

    def stops(self, offsets: Floats) -> Flags:
        low, high = self.stop_edges
        opened = low + 2 * _ON_EDGE, high - 2 * _ON_EDGE
        outside = ~within(offsets, opened)
        if not self.ignores_mirror:
            return outside
        mirror = -2 * self.centre - offsets
        is_harmful = self.keeps(mirror) | within(offsets, self.band, 2 / self.ratio)
        return outside & (is_harmful | ~within(mirror, opened))

    def weights(self, offsets: Floats) -> Floats:
        """Return how many times the gain at each offset counts against the leak; 0 if it is free.

        Only half of a real tone lies at its frequency, but all of a steady level lies at DC.
        """
        weights = self.stops(offsets).astype(float)
        if self.stops_dc:
            weights[np.any([within(offsets, span) for span in self.dc], axis=0)] *= 2
        return weights

    def roll_off(self, offsets: Floats, period: float) -> Floats:
        """Return the most gain that later filters are likely to have, if they repeat so soon."""
        (low, high) = self.band
        (below, above) = self.stop_edges

        def depths(aliases: Floats) -> Floats:
            return np.maximum((low - aliases) / (low - below), (aliases - high) / (above - high))

        # In a short period, the two transition bands overlap.
        first = below + (offsets - below) % period
        depth = np.minimum(depths(first), depths(first + period))
        return np.minimum(1.3 * np.cos(np.pi / 2 * np.clip(depth, 0, 1)) ** 2, 1) + self.leak / 4


def within(frequencies: Floats, span: Span, period: float = 2) -> Flags:
    """Return which lie in a span that repeats, its edges included."""
    return (frequencies - span[0] + _ON_EDGE) % period <= span[1] - span[0] + 2 * _ON_EDGE


def is_whole_turn(frequency: float, one_in: float) -> bool:
    """Whether a frequency lands on zero when only one sample in so many is kept."""
    return abs(frequency * one_in / 2 - round(frequency * one_in / 2)) < 1e-11


def zone_of(band: Span, nyquist: float = 1) -> int:
    """Return the whole multiples of a `nyquist` that lie under the middle of a band."""
    return math.floor(sum(band) / 2 / nyquist)


def room_to_mirrors(band: Span, nyquist: float) -> Span:
    """Return how far a real band is from its mirror images, below and above it.

    One of the two is not positive if the band touches or spans a multiple of a `nyquist`.
    """
    zone = zone_of(band, nyquist)
    return 2 * (band[0] - zone * nyquist), 2 * ((zone + 1) * nyquist - band[1])
