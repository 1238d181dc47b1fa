"""The promise of a chain."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains import aliases
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.scheme import Scheme, Span
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.spec import GAIN_CEILING
from hilbertgen.design.structures.chained import CHAIN, ChainFilter
from hilbertgen.promises.base import Response, Stages, with_droop
from hilbertgen.stages.base import among, gain_of_all
from hilbertgen.stages.filter import FilterStage

#: The most taps of an impulse response that are multiplied out.
_MOST_TAPS = 50_000_000


@dataclass(frozen=True)
class Selectivity(Response):
    """What a scheme keeps is flat within its ripple, and what it stops is under its leak."""

    kind = "selectivity"
    selects = True
    scheme: Scheme

    @property
    def band(self) -> Span:
        scheme = self.scheme
        low, high = ((scheme.centre + edge) * scheme.scale for edge in scheme.band)
        return low, high

    def structure(self, stages: Stages) -> str:
        return CHAIN

    def cascade(self, stages: Stages) -> Cascade:
        """Return what some stages do together, with the fastest filter first."""
        filters: list[FilterStage[ChainFilter]] = among(stages, FilterStage)
        subfilters = [stage.filter.subfilter for stage in filters]
        if self.scheme.rises:
            subfilters.reverse()
        return Cascade(self.scheme, tuple(subfilters), gain_of_all(stages))

    def performance(self, stages: Stages) -> Performance:
        return with_droop(aliases.performance(self.cascade(stages)), stages)

    def check(self, stages: Stages) -> None:
        scheme = self.scheme
        reached = self.performance(stages)
        is_flat = reached.ripple <= scheme.ripple
        is_modest = reached.peak_gain < GAIN_CEILING + scheme.ripple
        is_clean = (reached.leak or 0) <= scheme.leak
        if not (is_flat and is_modest and is_clean):
            raise VerificationError(
                f"The chain has a ripple of {reached.ripple:.4g}, a rejection of "
                f"{reached.rejection:.1f} dB and a peak gain of {reached.peak_gain:.4g}."
            )

    def impulse_response(self, stages: Stages) -> NDArray[Any]:
        """Return complex taps at the higher rate, with the band's centre at zero."""
        cascade = self.cascade(stages)
        if cascade.length > _MOST_TAPS:
            raise RequestError(
                f"As one filter, this chain has {cascade.length:,} taps, past the limit of "
                f"{_MOST_TAPS:,}. Those of each stage are in the design file and the datasheet."
            )
        return cascade.taps

    def hilbert_taps(self, stages: Stages) -> Floats:
        raise RequestError(
            "This core is a chain of filters, so it has no one list of Hilbert taps. "
            "Its coefficients are in the design file and the datasheet."
        )

    def transitions(self, stages: Stages) -> Span:
        low, high = self.scheme.band
        below, above = self.scheme.stop_edges
        return (low - below) * self.scheme.scale, (above - high) * self.scheme.scale
