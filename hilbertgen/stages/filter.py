"""The stage that is a filter: its responses, its graph, and the plan of that on a machine."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import error_bound_of, ranges
from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.structures.base import Outline
from hilbertgen.design.structures.chained import CHAIN, ChainFilter
from hilbertgen.design.structures.protocol import AnyFilter
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.hdl.machines.protocol import titled
from hilbertgen.sim import bias
from hilbertgen.sim.bias import SparseBias
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.graph import filter_code
from hilbertgen.sim.golden import Codes
from hilbertgen.sim.model import Model
from hilbertgen.sim.reference import Reference
from hilbertgen.stages.base import MachineStage
from hilbertgen.stages.pairs import Pairing, pair_of

F = TypeVar("F", bound=AnyFilter)


def _filter_type(saved: dict[str, Any]) -> type:
    if saved["structure"] == CHAIN:
        return ChainFilter
    return pair_of(saved["structure"], saved["machine"]).structure.filter_type


@dataclass(frozen=True)
class FilterStage(MachineStage, Generic[F]):
    """`structure` says what designed the `filter`, and `graph` is what the machine computes."""

    kind = "filter"
    is_filter = True
    plays_rows = True
    structure: str
    problem: Problem
    filter: F = field(metadata={"type": _filter_type})
    graph: Graph = field(metadata={"check": Graph.check})

    @cached_property
    def pair(self) -> Pairing:
        """Its structure as its machine runs it. That must be one of the table of structures."""
        return pair_of(self.structure, self.machine)

    @cached_property
    def reference(self) -> Reference:
        takes = self.plan.takes
        graph = self.filter.whole_graph(self.graph, self.plan.gives)
        peak = takes.design_peak if takes.proved_peaks else 0
        taps = self.filter.responses(self.problem)
        return Reference(
            graph,
            ranges(graph, peak),
            self.plan,
            taps,
            error_bound=self.filter.error_bound(self.graph) / 2.0**self.plan.output_lsb,
            copied="i" if self.filter.copies_input and "i" in taps else None,
        )

    @cached_property
    def delay(self) -> float:
        timing = self.plan.timing
        own = self.filter.delay(self.problem) + timing.output_delay
        return own / timing.interpolation + timing.lead

    @property
    def span(self) -> int:
        return (self.reference.span - 1) // self.plan.timing.interpolation + 1

    @property
    def dc_gain(self) -> float:
        """The most that a steady level on each part of its input gives on an output."""
        responses = self.filter.responses(self.problem).values()
        return max(sum(abs(float(taps.sum())) for taps in from_inputs) for from_inputs in responses)

    def model(self) -> Model:
        return self.reference.model()

    def c_code(self, inputs: dict[str, str]) -> Code:
        return filter_code(self.reference.graph, self.reference.ranges, self.plan, inputs)

    def checked(self, inputs: Codes) -> tuple[Codes, float]:
        parts = [inputs[name] for name in self.plan.takes.parts]
        return self.reference.checked_outputs(np.column_stack(parts))

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        return self.reference.bounds([incoming[name] for name in self.plan.takes.parts])

    def bias(self) -> float:
        return self._bias

    @cached_property
    def _bias(self) -> float:
        if not self.filter.may_be_narrow:
            return bias.on_noise(self.reference)
        only_rounds = self.reference.error_bound <= 0.5
        if only_rounds or self.filter.cancels_bias:
            return 0.0
        return bias.beyond_rounding(self.reference, self.plan.takes.design_peak)

    @cached_property
    def sparse_bias(self) -> SparseBias:
        return bias.on_sparse_signals(self.reference)

    def probes(self, full: bool) -> list[Sequence[Floats]]:
        """A sample that the filter is to see is held at the core's input while it lasts."""
        rate = self.plan.takes.rate
        if rate > 1:
            return []
        reference = self.reference
        probing = self.filter.probing(full)
        found: list[Sequence[Floats]]
        found = [reference.responses[name] for name in reference.filtered[: probing.outputs]]
        if probing.inner_nodes:
            found += reference.inner_responses()
        # Of the phases, that of the middle tap has the least gain, and the opposite one the most.
        phases = self.plan.timing.interpolation
        phase = (round(self.delay * phases) + phases // 2) % phases
        held = int(1 / rate)
        return [[taps[phase::phases].repeat(held) for taps in from_inputs] for from_inputs in found]

    def check(self) -> None:
        """An output that copies the input may be rounded at the end, and nothing more."""
        copied = self.reference.copied
        lsb = self.plan.output_lsb
        rounding = 2.0 ** (lsb - 1) if lsb > 0 else 0
        if copied and error_bound_of(self.graph, copied) > rounding:
            raise VerificationError("I is not the input: bits are cut off it on the way.")

    @property
    def name(self) -> str:
        return self.filter.name

    @property
    def purpose(self) -> str:
        return self.filter.purpose

    @property
    def method(self) -> str:
        return self.filter.method(self.machine, self.plan.method)

    @property
    def detail(self) -> str:
        return self.filter.detail

    @property
    def outline(self) -> Outline | None:
        if self.structure not in STRUCTURES:
            return None
        return self.pair.structure.outline(self.filter, self.problem, self.plan.timing)

    @property
    def coefficients(self) -> dict[str, Coefficients]:
        return self.filter.parts

    @property
    def sections(self) -> dict[str, str]:
        of_nodes = [node.section for node in self.graph.nodes if node.section != LIMITS]
        titles = MACHINES[self.machine].sections(self.plan) or titled([HISTORY, *of_nodes, LIMITS])
        outline = self.outline
        details = {step.title: f", {step.detail}" for step in outline.steps} if outline else {}
        detailed = {name: title + details.get(name, "") for name, title in titles.items()}
        return {"": "handshake, reset and counters"} | detailed
