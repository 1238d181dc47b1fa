"""The plan of a pipelined graph: its timing, registers and RAM."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from hilbertgen.design.devices import Family
from hilbertgen.design.graph import Graph, Tap
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.nodes import prefix_levels
from hilbertgen.design.graph.ports import Ports, Timing
from hilbertgen.design.request import Request
from hilbertgen.hdl.planning.interleave import Section, fold, interleave, period_of, split
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.polarity import inverted_registers
from hilbertgen.hdl.planning.schedule import Schedule, retime, schedule
from hilbertgen.hdl.planning.storage import RAM_SETTLES, Place, Storage, allocate, fitted, words_of
from hilbertgen.hdl.planning.unfold import lane_labels, opened, polyphase, unfold

_BITS_TO_A_CLEAR, _MOST_CLEARS = 400, 128


@dataclass(frozen=True)
class Pipeline:
    """The choices of the scheduler, which the design file keeps. See `interleave.fold`."""

    loop: int
    schedules: tuple[Schedule, ...]
    #: Clocks for which clearing runs on, so that it ends well even if RAM is slow to start.
    settle_clocks: int = field(default=0, metadata={"format": 2})
    #: Registers that share the work of clearing, where one would set the clock rate.
    clear_copies: int = field(default=0, metadata={"format": 3})

    def clear_clocks(self, storage: Storage) -> int:
        return self.settle_clocks + self.clear_copies + storage.flush_clocks


@dataclass(frozen=True)
class Stage:
    """A section that has been retimed and given storage."""

    section: Section
    storage: Storage
    inverted: frozenset[Place]


@dataclass(frozen=True)
class GraphPlan(Plan):
    machine = "pipelined"
    decimates = True
    pipeline: Pipeline
    stages: tuple[Stage, ...]
    family: Family

    @property
    def method(self) -> str:
        if (lanes := self.ports.output_lanes) > 1:
            return f"whole words, in {lanes} lanes"
        return "whole words" + (", which take turns" * (self.timing.clocks_per_sample > 1))

    @property
    def choices(self) -> Pipeline:
        return self.pipeline

    @property
    def outwaits_ram(self) -> bool:
        return self.pipeline.settle_clocks > 0


def plan_graph(
    graph: Graph, ranges: Sequence[Range], request: Request, pipeline: Pipeline | None = None
) -> GraphPlan:
    """Plan the hardware of a graph, by a saved `pipeline` if there is one."""
    words = words_of(graph, ranges)
    period, channels, lanes = period_of(graph), request.channels, request.output_lanes
    if request.decimate > 1:
        front, back = list[Section](), polyphase(graph, words, channels)
    else:
        *front, back = split(interleave(graph, channels), words)
    is_new = pipeline is None
    pipeline = pipeline or _pipeline(front, back, period, request)
    sections = [*front, fold(back, period, pipeline.loop)]
    sections = [_retimed(*pair, lanes) for pair in zip(sections, pipeline.schedules, strict=True)]
    if request.decimate > request.samples_per_clock:
        # The older sample of each two waits ahead of the pipeline.
        holding = Graph(graph.width, graph.nodes[:1], {"older": Tap(0, channels - 1)})
        sections.insert(0, Section(holding, words[:1], 1, {}))
    family = request.target.family
    stages = [
        Stage(
            each,
            storage,
            inverted_registers(each.graph, storage) if family.adds_only else frozenset(),
        )
        for each, storage in zip(sections, _storage(sections, request), strict=True)
    ]
    words_late, step = _lateness(pipeline, period)
    if is_new and graph.integrates and any(stage.storage.rams for stage in stages):
        pipeline = replace(pipeline, settle_clocks=RAM_SETTLES)
    if is_new and request.samples_per_clock > 1:
        copies = stages[-1].storage.bits // _BITS_TO_A_CLEAR
        pipeline = replace(pipeline, clear_copies=min(copies, _MOST_CLEARS))
    wake = max(pipeline.clear_clocks(stage.storage) for stage in stages)
    timing = Timing(
        words_late // channels * request.decimate, step + 1, period, wake, request.decimate
    )
    return GraphPlan(Ports.of(graph, ranges, request), timing, pipeline, tuple(stages), family)


def _storage(sections: list[Section], request: Request) -> list[Storage]:
    def size(storage: list[Storage]) -> tuple[float, int]:
        """Allow a few cells for control."""
        bits = sum(each.bits for each in storage)
        rams = (ram for each in storage for ram in each.rams)
        return 1.06 * bits, sum(ram.blocks(request.target.family) for ram in rams)

    return fitted(request, lambda ram: [allocate(s.graph, s.words, ram) for s in sections], size)


def _pipeline(front: list[Section], back: Section, period: int, request: Request) -> Pipeline:
    """Find the shortest loop that can be pipelined in full, and schedule every section."""

    def scheduled(section: Section, output_time: int | None = None) -> Schedule | None:
        graph, integrators = opened(section.graph, request.output_lanes)
        takes = _durations(graph, integrators, request.output_lanes)
        return schedule(graph, [word.bits for word in section.words], output_time, takes)

    ahead = tuple(filter(None, map(scheduled, front)))
    for loop in itertools.count(1):
        if math.gcd(loop, period) == 1 and (times := scheduled(fold(back, period, loop))):
            break
    assert times
    # Wait for the end of a round of channels, so that outputs keep the order of the inputs.
    if wait := -_lateness(Pipeline(loop, (*ahead, times)), period)[0] % request.channels:
        times = scheduled(fold(back, period, loop), times.output_time + wait * period)
    assert times
    return Pipeline(loop, (*ahead, times))


def _lateness(pipeline: Pipeline, period: int) -> tuple[int, int]:
    """Return how many inputs later an output comes, and at which step of that input's period."""
    *front, back = pipeline.schedules
    late, step = divmod(back.output_time + (period - 1) * pipeline.loop, period)
    return late + sum(times.output_time + 1 for times in front), step


def _durations(graph: Graph, integrators: dict[int, int], lanes: int) -> list[int]:
    """Return the samples that go by while each node works: a word for each of its steps."""
    levels = {index: prefix_levels(stride, lanes) for index, stride in integrators.items()}
    return [lanes * (1 + levels.get(index, 0)) for index in range(len(graph.nodes))]


def _retimed(section: Section, times: Schedule, lanes: int) -> Section:
    choices = {
        index: tuple(steps[(k - times.times[index]) % len(steps)] for k in range(len(steps)))
        for index, steps in section.choices.items()
    }
    graph, integrators = opened(section.graph, lanes)
    graph = retime(graph, times, _durations(graph, integrators, lanes))
    section = replace(section, graph=graph, choices=choices)
    return unfold(section, lane_labels(lanes), integrators) if lanes > 1 else section
