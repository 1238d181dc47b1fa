"""The plan of a distributed core: its frame, its schedule, and the lines that follow from them.

DOT nodes read *digit lines*, and the inputs run down such lines too. All other nodes are whole
words, which step once a frame, at the *tick*, when the accumulators are full. Times are counted in
ticks.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.distributed.dots import Dot, plan_dot, sent
from hilbertgen.hdl.planning import frames
from hilbertgen.hdl.planning.interleave import interleave
from hilbertgen.hdl.planning.lines import Line, Lines, plan_lines
from hilbertgen.hdl.planning.schedule import Schedule, retime, schedule
from hilbertgen.hdl.planning.storage import Word

#: How many lengths of frame are tried.
_LIKELY_FRAMES = 4


@dataclass(frozen=True)
class Source:
    """A node that runs down a digit line, `lag` steps behind the input's frames.

    So that pairs of taps subtract cheaply, the line is inverted up to the position `turn`, if any.
    """

    name: str
    word: Word
    steps: int
    lag: int
    turn: int = -1

    @property
    def digit(self) -> int:
        return frames.digit_bits(self.word.bits, self.steps)

    @property
    def padding(self) -> int:
        return self.steps * self.digit - self.word.bits

    def position(self, frames_late: int) -> int:
        return frames_late * self.steps - self.lag

    def window(self, frames_late: int, depth: int) -> range:
        """Return the positions of a word's digits at the tick, the lowest digit first."""
        lowest = self.position(frames_late) + depth
        return range(lowest - self.padding // self.digit, lowest - self.steps, -1)

    def is_inverted_at(self, position: int) -> bool:
        return position <= self.turn

    def place(self, position: int) -> tuple[str, int]:
        """Return the line that has a position, and where on it."""
        if self.is_inverted_at(position):
            return f"{self.name}_newer_n", position
        return self.name, position - max(self.turn, 0)


@dataclass(frozen=True)
class DistributedPlan(frames.FramedPlan):
    """A graph whose delays are positions: on `word_lines`, or in frames on a source's line."""

    #: The steps of the deepest tree.
    depth: int
    graph: Graph
    words: Sequence[Word]
    sources: dict[int, Source]
    dots: dict[int, Dot]
    word_lines: Lines

    @property
    def method(self) -> str:
        return f"{counted(self.sources[0].digit, 'bit')} of each tap a clock"

    @property
    def tick(self) -> frames.Span:
        return frames.span(self.depth + 1, 1, self.steps)


def likely_steps(graph: Graph, words: Sequence[Word], most: int) -> list[int]:
    """Return the longest frames, up to `most` steps, at which some line or pair gets narrower."""
    sizes = {words[node.taps[0].node].bits for node in graph.nodes if node.kind is Kind.DOT}
    steps = {math.ceil(bits / digit) for bits in sizes for digit in range(1, bits)}
    steps |= {bits // digit + 1 for bits in sizes for digit in range(1, frames.SMALL_DIGIT + 1)}
    return sorted(length for length in steps if length <= most)[-_LIKELY_FRAMES:]


@dataclass(frozen=True)
class Timetable:
    """The steps that the trees are given, and the tick at which each node has its result."""

    depth: int
    schedule: Schedule


class Trees:
    """The tree of each DOT node of a job's graph, for frames of so many `steps`."""

    def __init__(self, job: Job, steps: int) -> None:
        self.job = job
        self.steps = steps
        self.graph = interleave(job.graph, job.problem.channels)
        self.dots = {
            index: plan_dot(self.graph, index, job.words, steps)
            for index, node in enumerate(self.graph.nodes)
            if node.kind is Kind.DOT
        }
        self.least_depth = max(dot.depth for dot in self.dots.values())

    def sources(self, depth: int) -> dict[int, Source]:
        """Return the nodes that run down digit lines, if the trees are given `depth` steps."""
        graph = self.graph
        read_by_dots = {graph.nodes[index].taps[0].node for index in self.dots}
        sources = {}
        for index in sorted(read_by_dots.union(range(graph.inputs))):
            # An input starts down its line with the frame, and any other source at the tick.
            lag = 0 if index < graph.inputs else depth + 1
            word = sent(self.job.words[index], self.steps)
            sources[index] = Source(graph.nodes[index].name, word, self.steps, lag)
        return sources

    def timetable(self) -> Timetable:
        """Return the timetable with the least depth and the least storage."""
        depth = self.least_depth
        timed = self._timed(self.sources(depth))
        bits = [word.bits for word in self.job.words]
        times = schedule(timed, bits)
        assert times, "only integrators loop, and they are whole words"
        wait = frames.words_to_wait(times.output_time + depth // self.steps, self.job.problem)
        if wait:
            times = schedule(timed, bits, times.output_time + wait)
        assert times
        return Timetable(depth, times)

    def _timed(self, sources: dict[int, Source]) -> Graph:
        """Return the graph in plain taps, each delay less the frames that its reader must wait."""

        def timed(tap: Tap, by_dot: bool) -> Tap:
            source = sources.get(tap.node)
            if not source:
                wait = 0
            elif by_dot:
                wait = math.ceil(source.lag / self.steps)
            else:
                # A word is whole on a digit line a frame after it starts down it.
                wait = 1
            return Tap(tap.node, tap.delay - wait)

        graph = self.graph
        nodes = []
        for node in graph.nodes:
            # A DOT has a tap for each signed digit, and one for each delay is enough here.
            taps = dict.fromkeys(timed(tap, node.kind is Kind.DOT) for tap in node.taps)
            nodes.append(replace(node, taps=tuple(taps)))
        outputs = {name: timed(tap, by_dot=False) for name, tap in graph.outputs.items()}
        return Graph(graph.width, tuple(nodes), outputs)


class Planner:
    """Plans some trees to a timetable, at any price of RAM."""

    def __init__(self, trees: Trees, timetable: Timetable) -> None:
        if timetable.depth < trees.least_depth:
            raise ValueError(f"its trees are deeper than {counted(timetable.depth, 'step')}")
        self.job = trees.job
        self.steps = trees.steps
        self.words = tuple(trees.job.words)
        self.dots = trees.dots
        self.depth = timetable.depth
        self.times = timetable.schedule
        self.sources = trees.sources(self.depth)
        self.graph = retime(trees.graph, self.times)
        if self.job.problem.family.adds_only:
            self.sources = {index: self._turned(index) for index in self.sources}

    def plan(self, ram: Family) -> DistributedPlan:
        """Return the plan, with the memory of the family `ram`."""
        steps = self.steps
        depth = self.depth
        problem = self.job.problem
        stops = self._stops()
        lines: list[Line] = []
        for index, source in self.sources.items():
            lines += _lines(source, stops[index], self.graph.nodes[index].section)
        word_lines = []
        for index in sorted(stops.keys() - self.sources.keys()):
            node = self.graph.nodes[index]
            read = tuple(sorted(stops[index]))
            word_lines.append(Line(node.name, self.words[index].bits, read, section=node.section))

        digit_flush = max(max(stops[index]) for index in self.sources) + depth
        word_flush = 3 + max((line.length for line in word_lines), default=0)
        output_time = self.times.output_time * steps + depth
        timing = frames.timing_of(problem, steps, output_time, digit_flush + word_flush * steps)

        # The start of a frame, the tick, and the last digit of each tree's pairs.
        pulses = [0, depth + 1]
        for dot in self.dots.values():
            if any(register.carries for register in dot.registers):
                pulses.append(depth - dot.depth)
        spans = [frames.span(step, 1, steps) for step in pulses]
        return DistributedPlan(
            takes=problem.takes,
            gives=self.job.gives,
            timing=timing,
            lines=plan_lines(lines, ram),
            control=frames.control_of(spans, timing),
            depth=depth,
            graph=self.graph,
            words=self.words,
            sources=self.sources,
            dots=self.dots,
            word_lines=plan_lines(word_lines, ram),
        )

    def _stops(self) -> dict[int, set[int]]:
        """Return the positions at which each node's line is read."""
        stops = defaultdict[int, set[int]](set)
        for index, dot in self.dots.items():
            stops[self.graph.nodes[index].taps[0].node].update(positions(self, index, dot))
        for tap in word_taps(self.graph):
            if tap.node in self.sources:
                stops[tap.node].update(self.sources[tap.node].window(tap.delay, self.depth))
            else:
                stops[tap.node].add(tap.delay)
        return stops

    def _turned(self, source_node: int) -> Source:
        """Invert a line as far as the newer taps of its largest sum of differences."""
        source = self.sources[source_node]
        most_subtracted: list[int] = []
        for index, dot in self.dots.items():
            if self.graph.nodes[index].taps[0].node != source_node or source.digit == 1:
                continue
            taps = positions(self, index, dot)
            subtracted = [position for k, position in enumerate(taps) if k in dot.inverted]
            if len(subtracted) >= len(most_subtracted):
                most_subtracted = subtracted
        return replace(source, turn=max(most_subtracted, default=-1))


def positions(plan: Planner | DistributedPlan, index: int, dot: Dot) -> list[int]:
    """Return where on its source's line each tap of a DOT is. A shallow tree reads further down."""
    taps = plan.graph.nodes[index].taps
    moved = min(tap.delay for tap in taps) - dot.delays[0]
    source = plan.sources[taps[0].node]
    spare = plan.depth - dot.depth
    return [source.position(delay + moved) + spare for delay in dot.delays]


def word_taps(graph: Graph) -> Iterator[Tap]:
    """Yield the taps that read whole words."""
    for node in graph.nodes:
        if node.kind is not Kind.DOT:
            yield from node.taps
    yield from graph.outputs.values()


def _lines(source: Source, stops: set[int], section: str) -> Iterator[Line]:
    """Yield a source's line, in two parts if the first is inverted."""
    stops_by_line: dict[str, list[int]] = defaultdict(list)
    for name, position in map(source.place, sorted(stops)):
        stops_by_line[name].append(position)
    for name, read in stops_by_line.items():
        yield Line(name, source.digit, tuple(read), section=section)
