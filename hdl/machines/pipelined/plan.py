"""The plan of a pipelined graph: its timing, registers and RAM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.ports import Ports, Timing
from hilbertgen.design.request import Request
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline, scheduled, sections_of
from hilbertgen.hdl.planning.interleave import period_of
from hilbertgen.hdl.planning.limbs import Wired
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.polarity import inverted_registers
from hilbertgen.hdl.planning.storage import RAM_SETTLES, Place, Storage, allocate, words_of
from hilbertgen.hdl.planning.stores import fitted

_BITS_TO_A_CLEAR, _MOST_CLEARS = 400, 128


@dataclass(frozen=True)
class Stage:
    """A section that has been retimed and given storage."""

    section: Wired
    storage: Storage
    inverted: frozenset[Place]


@dataclass(frozen=True)
class GraphPlan(Plan):
    machine = "pipelined"
    pipeline: Pipeline
    stages: tuple[Stage, ...]

    @property
    def decimates(self) -> bool:
        return self.timing.decimation > 1 and not self.pipeline.drops

    @property
    def method(self) -> str:
        words = "whole words"
        if bits := self.pipeline.chain_bits:
            words = f"words in limbs of up to {bits} bits"
        if (lanes := self.ports.output_lanes) > 1:
            return f"{words}, in {lanes} lanes"
        return words + (", which take turns" * (self.timing.clocks_per_sample > 1))

    @property
    def choices(self) -> Pipeline:
        return self.pipeline

    @property
    def outwaits_ram(self) -> bool:
        return self.pipeline.settle_clocks > 0


def plan_graph(
    graph: Graph, ranges: Sequence[Range], request: Request, pipeline: Pipeline | None = None
) -> GraphPlan:
    """Plan the hardware of a graph by a saved `pipeline`, or else in the plainest way."""
    if pipeline:
        return Planner(graph, ranges, request, pipeline).plan()
    pipeline = scheduled(graph, words_of(graph, ranges), request, Pipeline(1, ()))
    assert pipeline, "only limbs can outlast a loop"
    return Planner(graph, ranges, request, pipeline).plan(1.0)


class Planner:
    """Does all that owes nothing to the price of memory."""

    def __init__(
        self, graph: Graph, ranges: Sequence[Range], request: Request, pipeline: Pipeline
    ) -> None:
        self.graph, self.request, self.pipeline = graph, request, pipeline
        self.ports = Ports.of(graph, ranges, request)
        self.sections = sections_of(graph, words_of(graph, ranges), request, pipeline)

    def plan(self, memory_price: float | None = None, hurries: bool = False) -> GraphPlan:
        """Return a new plan at a price, or with none the plan that was saved.

        Clearing is shared among copies in lanes, and in a core that `hurries`.
        """
        request, pipeline, family = self.request, self.pipeline, self.request.target.family
        if memory_price and request.stock.lut_memory:
            pipeline = replace(pipeline, memory_price=memory_price)
        stock = request.stock.dearer(pipeline.memory_price or 1)
        if not pipeline.memory_price:
            family, stock = family.without_lut_memory(), stock.without_lut_memory()
        stages = tuple(
            Stage(
                each,
                storage,
                inverted_registers(each.graph, storage) if family.adds_only else frozenset(),
            )
            for each, storage in zip(self.sections, self._storage(stock), strict=True)
        )
        if memory_price:
            pipeline = self._with_clearing(pipeline, stages, family, hurries)
        period, decimate = period_of(self.graph), request.decimate
        late, step = pipeline.lateness(period, request.output_lanes)
        wake = max(pipeline.clear_clocks(stage.storage) for stage in stages)
        delay = late // request.channels * (1 if pipeline.drops else decimate)
        timing = Timing(delay, step + 1, period, wake, decimate)
        return GraphPlan(self.ports, timing, family, pipeline, stages)

    def _storage(self, stock: Family) -> list[Storage]:
        def stored(family: Family) -> list[Storage]:
            return [allocate(each.graph, each.words, family) for each in self.sections]

        def size(storage: list[Storage]) -> tuple[float, int]:
            """Allow a few cells for control."""
            bits = sum(each.bits for each in storage)
            return 1.06 * bits, sum(ram.blocks(stock) for each in storage for ram in each.rams)

        return fitted(self.request, stock, stored, size)

    def _with_clearing(
        self, pipeline: Pipeline, stages: Sequence[Stage], family: Family, hurries: bool
    ) -> Pipeline:
        rams = (ram for stage in stages for ram in stage.storage.rams)
        settles = self.graph.integrates and any(ram.blocks(family) for ram in rams)
        copies = min(stages[-1].storage.bits // _BITS_TO_A_CLEAR, _MOST_CLEARS)
        copies *= hurries or self.request.samples_per_clock > 1
        return replace(pipeline, settle_clocks=RAM_SETTLES * settles, clear_copies=copies)
