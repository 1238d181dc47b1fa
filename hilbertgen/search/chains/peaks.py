"""The proof that no stream of a chain overflows.

An output is largest when the input is at its peak, with the signs of the taps that lead to it.
Filters in a row have less gain than their own worst cases multiplied, so each stream is bounded
through the one filter that does the work of all since the last stream whose peaks were known.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import in_turn
from hilbertgen.design.filters.response import stretch, worst_gain
from hilbertgen.design.streams import Format, Peaks
from hilbertgen.design.structures.chained import ChainFilter

#: Covers the rounding of the floats in which gains are added up.
_FLOAT_MARGIN = 1 + 1e-11
#: A passage that would be longer starts anew, which gives a slightly looser bound.
_MOST_TAPS = 300_000


@dataclass(frozen=True)
class Passage:
    """Some filters in a row as one: the taps of its I and of its Q, behind a `source`."""

    source: Format
    i_taps: Floats
    q_taps: Floats
    #: Its outputs for each sample of the source, if it raises the rate.
    rise: int = 1
    has_q: bool = False
    #: Whether its outputs are half the sum and half the difference of its I and Q.
    gives_sidebands: bool = False

    @classmethod
    def behind(cls, source: Format) -> Self:
        """Return the passage that has no filter yet."""
        return cls(source, np.ones(1), np.ones(1))

    def then(self, design: ChainFilter, takes: Format) -> "Passage":
        """Return the passage with one more filter, which takes some stream."""
        subfilter = design.subfilter
        slot = subfilter.slot
        # A filter at a lower rate has its taps further apart, as the source sees them.
        apart = design.step * max(int(self.source.rate / takes.rate), 1)
        length = len(self.i_taps) * slot.stuffing + subfilter.length * apart
        if length > _MOST_TAPS and len(self.i_taps) > 1:
            return Passage.behind(takes).then(design, takes)
        q_taps = subfilter.sine_taps if slot.is_pair else subfilter.taps
        return Passage(
            self.source,
            i_taps=in_turn(stretch(self.i_taps, slot.stuffing), subfilter.taps, apart),
            q_taps=in_turn(stretch(self.q_taps, slot.stuffing), q_taps, apart),
            rise=max(int(takes.rate * slot.stuffing / self.source.rate), 1),
            has_q=takes.is_complex or slot.is_pair,
            gives_sidebands=takes.is_complex and slot.is_pair,
        )

    def peaks(self, lsb: int, error: float) -> Peaks:
        """Return the peaks of its outputs, which have an LSB and are within an error of exact."""
        source = self.source.peaks
        input_peak = max(source.i, source.q)
        i_gain = self._gain(self.i_taps, lsb)
        q_gain = self._gain(self.q_taps, lsb)
        if self.source.is_complex or not self.has_q:
            # I and Q have the same taps, or there is no Q.
            magnitude = i_gain * source.magnitude
        else:
            magnitude = self._gain(self.i_taps + 1j * self.q_taps, lsb) * input_peak
        if self.gives_sidebands:
            i_gain = q_gain = (i_gain + q_gain) / 2
        # One LSB more lets a peak be a positive code too.
        slack = error + 1
        return Peaks(
            i=math.ceil(i_gain * input_peak + slack),
            q=math.ceil(q_gain * input_peak + slack) if self.has_q else 0,
            magnitude=math.ceil(magnitude + 2 * slack),
        )

    def _gain(self, taps: NDArray[Any], lsb: int) -> float:
        """Return the worst gain of some taps, from the source's codes to those with an LSB."""
        return worst_gain(taps, self.rise) * 2.0 ** (self.source.lsb - lsb) * _FLOAT_MARGIN
