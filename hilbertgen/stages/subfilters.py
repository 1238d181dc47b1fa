"""The filters of a chain. Each may give fewer samples than it takes, or more."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains import cascade, cic, graphs
from hilbertgen.design.chains.cascade import Subfilter
from hilbertgen.design.chains.scheme import ChainProblem
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import error_bound, ranges
from hilbertgen.design.streams import Ends, Timing
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines import CHAIN_MACHINES
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.graph import filter_code
from hilbertgen.sim.golden import Codes
from hilbertgen.sim.model import Model
from hilbertgen.sim.reference import Convolution
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def _plan_type(saved: dict[str, Any]) -> type:
    return CHAIN_MACHINES[checks.one_of("its machine", saved["machine"], CHAIN_MACHINES)].plan_type


@dataclass(frozen=True)
class SubfilterStage(Stage):
    """`graph` is that of one part, unless the filter is a pair. See `chains.graphs`."""

    keeps_in_step = True
    plan: Plan = field(metadata={"type": _plan_type})
    machine: str
    subfilter: Subfilter
    graph: Graph = field(metadata={"check": Graph.check})
    #: The samples from one tap to the next at its higher rate, and the most that an input can be.
    step: int
    peak: int
    #: What the whole chain was asked for, if this is its last filter.
    problem: ChainProblem | None = None

    @property
    def in_chain(self) -> Any:
        return self

    @cached_property
    def reference(self) -> Convolution:
        return self._convolution(self.plan)

    def _convolution(self, ends: Ends) -> Convolution:
        sub = self.subfilter
        graph = self.graph
        late = np.zeros(ends.timing.late_samples)
        bound = cic.error_bound(sub, graph) if sub.order else error_bound(graph)
        if sub.slot.stuffing > 1 and not sub.order:
            graph = graphs.stuffed(graph, sub.slot.stuffing)
        whole = graph if sub.slot.is_pair else graphs.side_by_side(graph, ends.gives.parts)
        every = sub.responses(len(ends.takes.parts), self.step).items()
        responses = {name: [np.r_[late, taps] for taps in each] for name, each in every}
        return Convolution(whole, ranges(whole, self.peak), ends, responses, bound)

    @property
    def delay(self) -> float:
        sub = self.subfilter
        own = (sub.length - 1) * self.step / 2 + sub.lag + self.plan.timing.output_delay
        return own / sub.slot.stuffing + self.plan.timing.lead

    @property
    def span(self) -> int:
        sub = self.subfilter
        own = (sub.length - 1) * self.step + sub.lag + self.plan.timing.late_samples
        return own // sub.slot.stuffing + 1

    def model(self) -> Model:
        return self.reference.model()

    def c_code(self, inputs: dict[str, str]) -> Code:
        return filter_code(self.reference.graph, self.reference.ranges, self.plan, inputs)

    def checked(self, inputs: Codes) -> tuple[Codes, float]:
        parts = [inputs[name] for name in self.plan.takes.parts]
        outputs, worst = self.reference.checked_outputs(np.column_stack(parts))
        return outputs, worst if self.problem else 0.0

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        return self.reference.bounds([incoming[name] for name in self.plan.takes.parts])

    def bias(self) -> float:
        return self._bias

    @cached_property
    def _bias(self) -> float:
        """The graph gives the same at every sample, so none need be dropped from the measure."""
        if self.subfilter.order or self.reference.error_bound <= 0.5:
            # It only rounds to the nearest, and a comb takes the mean off any cut.
            return 0.0
        takes, gives = (replace(each, channels=1) for each in (self.plan.takes, self.plan.gives))
        timing = Timing(0, 1, 1, 0, interpolation=self.subfilter.slot.stuffing)
        return self._convolution(Ends(takes, gives, timing)).bias_within(self.peak)

    def probes(self, full: bool) -> list[Sequence[Floats]]:
        """Each sample that it is to see is held at the input for as long as it lasts."""
        rate = self.plan.takes.rate
        stuffing = self.subfilter.slot.stuffing
        if rate > 1 or not (full or self.subfilter.slot.is_last):
            return []
        every = list(self.reference.responses.values())[: 1 + full]
        # Of the phases, that of the middle tap has the least gain, and the opposite one the most.
        phase = (round(self.delay * stuffing) + stuffing // 2) % stuffing
        return [[taps[phase::stuffing].repeat(int(1 / rate)) for taps in each] for each in every]

    def parts(self, family: Family) -> Part:
        return CHAIN_MACHINES[self.machine].parts(self.plan, family)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        return CHAIN_MACHINES[self.machine].lower(m, self.plan, link)

    @property
    def method(self) -> str:
        return f"{self.kind} on {self.plan.method}"

    @property
    def detail(self) -> str:
        sub = self.subfilter
        size = f"order {sub.order}" if sub.order else counted(sub.length, "tap")
        return size + ", by masking" * bool(sub.network) + f", {self.step} apart" * (self.step > 1)

    @property
    def coefficients(self) -> dict[str, Coefficients]:
        sub = self.subfilter
        if sub.slot.is_pair:
            return {"I taps": sub.cosine, "Q taps": sub.sine}
        return {} if sub.order else {"taps": sub.cosine}

    @property
    def sections(self) -> dict[str, str]:
        names = CHAIN_MACHINES[self.machine].sections(self.plan)
        return {"": "handshake, reset and counters"} | {n: n[0].lower() + n[1:] for n in names}

    def action(self, before: str) -> str:
        if "upper" in self.plan.gives.fields:
            return "It parts the upper and lower sidebands of one channel."
        if self.plan.gives.rate > 1:
            return "It brings a band up to a higher rate, and stops its images."
        return "It keeps one channel of its input, and stops all else."


class CicStage(SubfilterStage):
    kind = cascade.CIC
    purpose = "running sums, with no coefficients"


class HalfbandStage(SubfilterStage):
    kind = cascade.HALFBAND
    purpose = "a filter with zeros for half its taps"


class FirStage(SubfilterStage):
    kind = cascade.FIR
    purpose = "a filter"


class HilbertStage(SubfilterStage):
    kind = cascade.HILBERT
    purpose = "a Hilbert transformer"


SUBFILTERS = {each.kind: each for each in (CicStage, HalfbandStage, FirStage, HilbertStage)}
