"""The promise of a Hilbert transformer."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.structures.bandpass import transition_of
from hilbertgen.design.structures.base import Filter
from hilbertgen.promises.base import Response, Stages, with_droop
from hilbertgen.stages.base import among, delay_of_all, gain_of_all
from hilbertgen.stages.filter import FilterStage

HilbertStage = FilterStage[Filter]


@dataclass(frozen=True)
class Quadrature(Response):
    """In the band of a spec, Q is a quarter turn behind I, and its gain is within the ripple."""

    kind = "quadrature"
    spec: Spec

    @property
    def band(self) -> Span:
        return self.spec.band

    def structure(self, stages: Stages) -> str:
        return hilbert_stage(stages).structure

    def performance(self, stages: Stages) -> Performance:
        stage = hilbert_stage(stages)
        own = _performance(stage.filter, stage.problem)
        gain = gain_of_all(stages)
        if gain == 1:
            return with_droop(own, stages)
        # A gain that I and Q share moves the ripple, and leaves the image as it is.
        ripple = abs(gain - 1) + gain * own.ripple
        scaled = Performance(ripple, gain * own.peak_gain, leak=10 ** (-own.rejection / 20))
        return with_droop(scaled, stages)

    def check(self, stages: Stages) -> None:
        reached = self.performance(stages)
        if not reached.meets(self.spec.tolerance):
            raise VerificationError(
                f"The filter has a ripple of {reached.ripple:.4g} and a peak gain of "
                f"{reached.peak_gain:.4g}; the spec allows a ripple of {self.spec.tolerance:g}."
            )

    def impulse_response(self, stages: Stages) -> Floats:
        """Return Q's in the output stream of one channel. Decimation keeps its even samples."""
        return _at_the_outputs(stages, hilbert_stage(stages).filter.taps())

    def i_impulse_response(self, stages: Stages) -> Floats:
        stage = hilbert_stage(stages)
        return _at_the_outputs(stages, stage.filter.i_response(stage.problem))

    def hilbert_taps(self, stages: Stages) -> Floats:
        stage = hilbert_stage(stages)
        if not stage.filter.copies_input:
            raise RequestError(
                f"In {stage.structure}, I is filtered too, so it has no one list of Hilbert taps. "
                "Its coefficients are in the design file and the datasheet."
            )
        return stage.filter.taps()

    def transitions(self, stages: Stages) -> Span:
        stage = hilbert_stage(stages)
        if "transition" not in stage.pair.structure.takes:
            return super().transitions(stages)
        width = transition_of(stage.problem)
        return width, width

    def has_linear_phase(self, stages: Stages) -> bool:
        return hilbert_stage(stages).filter.linear_phase


def hilbert_stage(stages: Stages) -> HilbertStage:
    """Return the one filter of some stages that promise quadrature."""
    return among(stages, FilterStage)[0]


@lru_cache(maxsize=16)
def _performance(design: Filter, problem: Problem) -> Performance:
    return design.performance(problem)


def _at_the_outputs(stages: Stages, taps: Floats) -> Floats:
    """Return some of the filter's own taps, with the gain and the delay of all else."""
    stage = hilbert_stage(stages)
    others = [other for other in stages if other is not stage]
    late = round(delay_of_all(others) * stage.plan.takes.rate) + stage.plan.timing.lead
    # With records the taps start ahead of time zero, which is at their centre.
    return np.r_[np.zeros(max(late, 0)), gain_of_all(stages) * taps]
