"""From a graph to sections in which every node has its time."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hilbertgen.design.graph import Graph, Tap
from hilbertgen.design.graph.nodes import prefix_levels
from hilbertgen.design.graph.phases import polyphase
from hilbertgen.design.problem import Problem
from hilbertgen.hdl.planning.interleave import Section, fold, interleave, period_of, split
from hilbertgen.hdl.planning.limbs import Limbs, Wired
from hilbertgen.hdl.planning.loops import spread
from hilbertgen.hdl.planning.schedule import Schedule, retime, schedule
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.unfold import lane_labels, opened, unfold


@dataclass(frozen=True)
class Pipeline:
    """How a graph is to be pipelined. For `loop`, see `interleave.fold`."""

    loop: int
    schedules: tuple[Schedule, ...]
    #: Whether the sum of each loop is `spread`, and how.
    spreads: bool = False
    saves_carries: bool = False
    #: The arguments of `Limbs`, and its schedule for each section.
    chain_bits: int = 0
    cuts_loops: bool = False
    skews: tuple[Schedule, ...] = ()
    #: Whether at half rate it works out every output, and half are then dropped.
    drops: bool = False
    #: Whether it spends registers to have its outputs as soon as it can.
    soonest: bool = False

    def lateness(self, period: int, lanes: int) -> tuple[int, int]:
        """Return how many inputs later an output comes, and at which step of that one's period."""
        times = [each.output_time for each in self.schedules]
        for section, skew in enumerate(self.skews):
            times[section] += lanes * skew.output_time
        late, step = divmod(times[-1] + (period - 1) * self.loop, period)
        return late + sum(time + 1 for time in times[:-1]), step


def scheduled(
    graph: Graph, words: Sequence[Word], problem: Problem, wish: Pipeline
) -> Pipeline | None:
    """Return a wish with its schedules, for the shortest loop that can be pipelined in full.

    There is none if limbs would outlast a loop that cannot be made longer.
    """
    period = period_of(graph)
    lanes = problem.output_lanes
    *front, back = _parts(graph, words, problem, wish)

    def attempt(loop: int, ends: Sequence[int | None] = (None, None)) -> Pipeline | None:
        """`ends` fix the last section's output times: of its schedule, and of its skew."""
        schedules = list[Schedule]()
        skews = list[Schedule]()
        for section in *front, fold(back, period, loop):
            first, second = ends if len(schedules) == len(front) else (None, None)
            if not (times := _schedule(section, lanes, first, wish.soonest)):
                return None
            schedules.append(times)
            if wish.chain_bits:
                if not (skew := _limbs(section, times, lanes, wish).schedule(second)):
                    return None
                skews.append(skew)
        return replace(wish, loop=loop, schedules=tuple(schedules), skews=tuple(skews))

    loops = (n for n in itertools.count(1) if math.gcd(n, period) == 1) if period > 1 else [1]
    if not (found := next(filter(None, map(attempt, loops)), None)):
        return None
    # Wait for the end of a round of channels, so that outputs keep the order of the inputs.
    if wait := -found.lateness(period, lanes)[0] % problem.channels:
        skew_end = found.skews[-1].output_time if found.skews else None
        return attempt(found.loop, (found.schedules[-1].output_time + wait * period, skew_end))
    return found


def sections_of(
    graph: Graph, words: Sequence[Word], problem: Problem, pipeline: Pipeline
) -> list[Wired]:
    """Return the sections of a graph, retimed, unfolded and cut."""
    *front, back = _parts(graph, words, problem, pipeline)
    parts = zip(
        [*front, fold(back, period_of(graph), pipeline.loop)], pipeline.schedules, strict=True
    )
    limbs = [_limbs(section, times, problem.output_lanes, pipeline) for section, times in parts]
    sections = [each.wired(skew) for each, skew in itertools.zip_longest(limbs, pipeline.skews)]
    if problem.skips_words and not pipeline.drops:
        # The older sample of each two waits ahead of the pipeline.
        inputs = graph.nodes[: graph.inputs]
        lanes = problem.lanes
        older = {node.name: Tap(k, problem.channels - lanes) for k, node in enumerate(inputs)}
        holding = Section(Graph(graph.width, inputs, older), words[: len(inputs)], 1, {})
        holding = unfold(holding, lane_labels(lanes)) if lanes > 1 else holding
        sections.insert(0, Limbs(holding).wired())
    return sections


def _parts(
    graph: Graph, words: Sequence[Word], problem: Problem, pipeline: Pipeline
) -> list[Section]:
    if problem.decimate > 1 and not pipeline.drops:
        parts = [_at_half_rate(graph, words, problem.channels)]
    else:
        parts = split(interleave(graph, problem.channels), words)
    if not pipeline.spreads:
        return parts
    return [spread(each, problem.output_lanes, pipeline.saves_carries) for each in parts]


def _at_half_rate(graph: Graph, words: Sequence[Word], channels: int) -> Section:
    """Return a section that takes an older and a newer sample, and gives the outputs of the newer.

    It has only the nodes that those need. In a Type III filter, that is one copy of each.
    """
    halved = polyphase(graph, 2, labels={1: "_older", 0: "_newer"}, all_inputs=True)
    halved_words = [words[index] for index, _ in halved.copies]
    return Section(interleave(halved.graph, channels), halved_words, 1, {})


def _schedule(
    section: Section, lanes: int, output_time: int | None, soonest: bool
) -> Schedule | None:
    graph, integrators = opened(section.graph, lanes)
    takes = _durations(graph, integrators, lanes)
    return schedule(graph, [word.bits for word in section.words], output_time, takes, soonest)


def _durations(graph: Graph, integrators: dict[int, int], lanes: int) -> list[int]:
    """Return the samples that go by while each node works: a word for each of its steps."""
    levels = {index: prefix_levels(stride, lanes) for index, stride in integrators.items()}
    return [lanes * (1 + levels.get(index, 0)) for index in range(len(graph.nodes))]


def _limbs(section: Section, times: Schedule, lanes: int, pipeline: Pipeline) -> Limbs:
    graph, integrators = opened(section.graph, lanes)
    graph = retime(graph, times, _durations(graph, integrators, lanes))
    section = replace(section, graph=graph, choices=section.choices_at(times.times))
    section = unfold(section, lane_labels(lanes), integrators) if lanes > 1 else section
    return Limbs(section, pipeline.chain_bits, pipeline.cuts_loops)
