"""What a core's spec is about: one Hilbert filter, the filters of a chain together, or frames."""

import math
from collections.abc import Sequence
from functools import cached_property
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.blocks.transform import kernel
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.scheme import ChainProblem, Span
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.problem import Problem
from hilbertgen.design.request import DFT
from hilbertgen.design.spec import GAIN_CEILING
from hilbertgen.design.structures.bandpass import transition_of
from hilbertgen.design.units import counted
from hilbertgen.stages.base import Stage
from hilbertgen.stages.dft import DftStage
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.subfilters import SubfilterStage


class OneFilter:
    #: What its filters do together, where there are several.
    cascade = None
    noun = "Hilbert transformer"

    def __init__(self, stage: FilterStage) -> None:
        self.hilbert = self.last = stage
        self.problem: Problem = stage.problem
        self.structure = self.outline = stage.structure
        self.machine = stage.machine
        self.linear_phase = stage.filter.linear_phase

    @property
    def is_twin(self) -> bool:
        return self.hilbert.pair.is_twin

    @property
    def tones(self) -> Span:
        """The edges of the band at the input."""
        return self.problem.spec.band

    @property
    def transitions(self) -> Span:
        """The width of its transition bands below and above the band; none, if it stops nothing."""
        width = (
            transition_of(self.problem) if "transition" in self.hilbert.pair.structure.takes else 0
        )
        return width, width

    @property
    def performance(self) -> Performance:
        return self.hilbert.performance

    @property
    def error_bound(self) -> float:
        return self.hilbert.reference.error_bound

    @property
    def impulse_response(self) -> Floats:
        return self.hilbert.reference.impulse_response

    @property
    def impulse_responses(self) -> dict[str, Floats]:
        """Those that the design file lists."""
        reference = self.hilbert.reference
        found = {"impulse_response": reference.impulse_response}
        if reference.i_taps is not None:
            found["i_impulse_response"] = reference.i_impulse_response
        return found if self.hilbert.filter.finite else {}

    @property
    def nature(self) -> list[str]:
        """What kind of filter it is, in a few phrases."""
        stage = self.hilbert
        type = "Type III" if self.problem.spec.type == 3 else "Type IV"
        length = [f"{len(stage.reference.taps)} taps"] * stage.filter.finite
        return [stage.pair.structure.caveat or type, *length]

    def check(self) -> None:
        """The stage holds itself to the spec."""


class Filters:
    """The filters of a chain, and any mixer between them."""

    structure = "chain"
    linear_phase = True
    is_twin = False
    noun = "chain of filters"

    def __init__(self, stages: Sequence[Stage]) -> None:
        self.filters: list[SubfilterStage] = [each.in_chain for each in stages if each.in_chain]
        self.last = self.filters[-1]
        self._stages = stages
        assert self.last.problem, "the last filter has it"
        self.problem: ChainProblem = self.last.problem
        self.machine = self.last.machine
        scheme = self.problem.scheme
        gain = math.prod(stage.gain for stage in stages)
        filters = tuple(each.subfilter for each in self.filters)
        self.cascade = Cascade(scheme, filters[:: -1 if scheme.rises else 1], gain)

    @property
    def hilbert(self) -> FilterStage:
        raise RequestError(
            "This core is a chain of filters, so it has no one list of Hilbert taps. "
            "Its coefficients are in the design file and the datasheet."
        )

    @property
    def outline(self) -> str:
        """Its stages in a few words, such as "shifter, cic / 50, fir / 4"."""
        factors = (each.plan.gives.rate / each.plan.takes.rate for each in self._stages)
        said = (f" x {each}" if each > 1 else f" / {1 / each}" * (each < 1) for each in factors)
        return ", ".join(map(add, (stage.kind for stage in self._stages), said))

    @property
    def tones(self) -> Span:
        scheme = self.problem.scheme
        low, high = ((scheme.centre + edge) * scheme.scale for edge in scheme.band)
        return low, high

    @property
    def transitions(self) -> Span:
        """Its transition widths, as fractions of the input's Nyquist."""
        scheme = self.problem.scheme
        (low, high) = scheme.band
        (below, above) = scheme.stop_edges
        return (low - below) * scheme.scale, (above - high) * scheme.scale

    @property
    def performance(self) -> Performance:
        return self.cascade.performance

    @cached_property
    def error_bound(self) -> float:
        """Of all the filters. A mixer adds its own, and can bring those of I and Q onto one."""
        errors = dict.fromkeys(self._stages[0].plan.takes.parts, 0.0)
        for stage in self._stages:
            if stage.in_chain:
                errors = stage.bounds(errors)
            else:
                errors = dict.fromkeys("iq", stage.scale * math.hypot(*errors.values()))
            if stage is self.last:
                break
        return max(errors.values())

    @property
    def impulse_response(self) -> NDArray[Any]:
        """The complex taps at the higher rate that do the same, with the centre at zero."""
        return self.cascade.taps

    @property
    def impulse_responses(self) -> dict[str, Floats]:
        return {}

    @property
    def nature(self) -> list[str]:
        taps = np.trim_zeros(self.cascade.taps)
        return [counted(len(self.filters), "filter"), f"as one of {len(taps)} taps"]

    def check(self) -> None:
        scheme = self.problem.scheme
        reached = self.performance
        is_flat = (
            reached.ripple <= scheme.ripple and reached.peak_gain < GAIN_CEILING + scheme.ripple
        )
        if not is_flat or (reached.leak or 0) > scheme.leak:
            raise VerificationError(
                f"The chain has a ripple of {reached.ripple:.4g}, a rejection of "
                f"{reached.rejection:.1f} dB and a peak gain of {reached.peak_gain:.4g}."
            )
        if self.error_bound > self.problem.max_error:
            raise VerificationError(
                f"The error bound is {self.error_bound:.3f} LSB, "
                f"past --max-error {self.problem.max_error:g}."
            )


class Frames:
    structure = outline = DFT
    machine = "butterfly"
    noun = "Hilbert transformer of frames"
    linear_phase = True
    is_twin = False
    cascade = None
    tones = (0.0, 1.0)
    performance = Performance(ripple=0, peak_gain=1)
    transitions = 0.0, 0.0

    def __init__(self, stage: DftStage) -> None:
        self.last = stage
        self.problem = stage.problem
        self.error_bound = stage.error_bound
        self.nature = [f"{2 * stage.transform.depth} passes"]
        self.impulse_response = kernel(stage.transform.frame)
        self.impulse_responses: dict[str, Floats] = {}

    @property
    def hilbert(self) -> FilterStage:
        raise RequestError(
            "This core works in frames by the DFT, so it has no taps. For its arithmetic, export "
            "the model to a file that ends in .c."
        )

    def check(self) -> None:
        """The stage holds itself to its error."""


def subject_of(stages: Sequence[Stage]) -> OneFilter | Filters | Frames:
    if stages[0].in_frames:
        return Frames(stages[0].in_frames)
    found = next((stage.hilbert for stage in stages if stage.hilbert), None)
    return OneFilter(found) if found else Filters(stages)
