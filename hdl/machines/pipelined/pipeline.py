"""From a graph to sections in which every node has its time."""

import itertools
import math
from collections.abc import Iterable, Sequence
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
    #: Whether its inputs have no register, which makes it a step shorter.
    is_wired: bool = False

    def lateness(self, period: int, lanes: int) -> tuple[int, int]:
        """Return how many inputs later an output comes, and at which step of that one's period."""
        times = [timed.output_time for timed in self.schedules]
        for section, skew in enumerate(self.skews):
            times[section] += lanes * skew.output_time
        if self.is_wired:
            times[0] -= lanes
        late, step = divmod(times[-1] + (period - 1) * self.loop, period)
        return late + sum(time + 1 for time in times[:-1]), step


def scheduled(
    graph: Graph, words: Sequence[Word], problem: Problem, options: Pipeline
) -> Pipeline | None:
    """Return some options with their schedules, for the shortest loop that can be pipelined.

    There is none if limbs would outlast a loop that cannot be made longer.
    """
    period = period_of(graph)
    lanes = problem.output_lanes
    whole = _before_folding(graph, words, problem, options)
    for loop in _loop_lengths(period):
        sections = _folded(whole, period, loop)
        found = _with_schedules(replace(options, loop=loop), sections, lanes)
        if not found:
            continue
        # Wait for the end of a round of channels, so that outputs keep the order of the inputs.
        late, _ = found.lateness(period, lanes)
        wait = -late % problem.channels
        if not wait:
            return found
        output_time = found.schedules[-1].output_time + wait * period
        skew_time = found.skews[-1].output_time if found.skews else None
        return _with_schedules(found, sections, lanes, output_time, skew_time)
    return None


def _loop_lengths(period: int) -> Iterable[int]:
    """Return the times that a folded result may have to come round, the shortest first."""
    if period == 1:
        return [1]
    return (loop for loop in itertools.count(1) if math.gcd(loop, period) == 1)


def _with_schedules(
    options: Pipeline,
    sections: list[Section],
    lanes: int,
    output_time: int | None = None,
    skew_time: int | None = None,
) -> Pipeline | None:
    """Schedule each section and its limbs. The two times, if given, are those of the last."""
    schedules = []
    skews = []
    for section in sections:
        is_last = section is sections[-1]
        times = _schedule(section, lanes, output_time if is_last else None, options.soonest)
        if not times:
            return None
        schedules.append(times)
        if options.chain_bits:
            limbs = _limbs(section, times, lanes, options)
            skew = limbs.schedule(skew_time if is_last else None)
            if not skew:
                return None
            skews.append(skew)
    return replace(options, schedules=tuple(schedules), skews=tuple(skews))


def sections_of(
    graph: Graph, words: Sequence[Word], problem: Problem, pipeline: Pipeline
) -> list[Wired]:
    """Return the sections of a graph, retimed, unfolded and cut."""
    whole = _before_folding(graph, words, problem, pipeline)
    sections = _folded(whole, period_of(graph), pipeline.loop)
    skews = pipeline.skews or [None] * len(sections)
    wired = []
    if problem.skips_words and not pipeline.drops:
        wired.append(_older_samples(graph, words, problem))
    for section, times, skew in zip(sections, pipeline.schedules, skews, strict=True):
        wired.append(_limbs(section, times, problem.output_lanes, pipeline).wired(skew))
    return wired


def _older_samples(graph: Graph, words: Sequence[Word], problem: Problem) -> Wired:
    """Return the section in which the older sample of each two waits, ahead of the pipeline."""
    inputs = graph.nodes[: graph.inputs]
    lanes = problem.lanes
    older = {node.name: Tap(k, problem.channels - lanes) for k, node in enumerate(inputs)}
    section = Section(Graph(graph.width, inputs, older), words[: len(inputs)], 1, {})
    if lanes > 1:
        section = unfold(section, lane_labels(lanes))
    return Limbs(section).wired()


def _before_folding(
    graph: Graph, words: Sequence[Word], problem: Problem, pipeline: Pipeline
) -> list[Section]:
    if problem.decimate > 1 and not pipeline.drops:
        sections = [_at_half_rate(graph, words, problem.channels)]
    else:
        sections = split(interleave(graph, problem.channels), words)
    if not pipeline.spreads:
        return sections
    return [spread(section, problem.output_lanes, pipeline.saves_carries) for section in sections]


def _folded(sections: list[Section], period: int, loop: int) -> list[Section]:
    """Fold the last section, which is the only one whose nodes may take turns."""
    return [*sections[:-1], fold(sections[-1], period, loop)]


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
    if lanes > 1:
        section = unfold(section, lane_labels(lanes), integrators)
    return Limbs(section, pipeline.chain_bits, pipeline.cuts_loops)
