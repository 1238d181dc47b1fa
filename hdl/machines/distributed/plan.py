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

    def place(self, position: int) -> tuple[str, int]:
        """Return the line that has a position, and where on it."""
        if position <= self.turn:
            return f"{self.name}_newer_n", position
        return self.name, position - max(self.turn, 0)


@dataclass(frozen=True)
class DistributedPlan(frames.FramedPlan):
    """The delays of `graph` are positions: on `word_lines`, or in frames on a source's line."""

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
    return sorted(each for each in steps if each <= most)[-4:]


class Planner:
    """Does all that owes nothing to the price of RAM, for a frame of `steps`.

    The trees may be given a greater `depth` than they need, and the nodes their `times`.
    """

    def __init__(self, job: Job, steps: int, depth: int = 0, times: Schedule | None = None) -> None:
        self.job = job
        self.steps = steps
        self.words = (words := tuple(job.words))
        graph = interleave(job.graph, job.problem.channels)
        self.dots = {
            index: plan_dot(graph, index, words, steps)
            for index, node in enumerate(graph.nodes)
            if node.kind is Kind.DOT
        }
        self.depth = depth = max(depth, *(dot.depth for dot in self.dots.values()))
        inputs = range(graph.inputs)
        lags = {graph.nodes[index].taps[0].node: depth + 1 for index in self.dots}
        self.sources = {
            at: Source(graph.nodes[at].name, sent(words[at], steps), steps, lag)
            for at, lag in sorted((lags | dict.fromkeys(inputs, 0)).items())
        }
        self.times = times or self._schedule(graph, steps, depth)
        self.graph = retime(graph, self.times)
        if job.problem.family.adds_only:
            self.sources = {at: self._turned(at) for at in self.sources}

    def plan(self, ram: Family) -> DistributedPlan:
        steps = self.steps
        depth = self.depth
        nodes = self.graph.nodes
        stops = defaultdict[int, set[int]](set)
        for index, dot in self.dots.items():
            stops[self.graph.nodes[index].taps[0].node].update(positions(self, index, dot))
        for tap in word_taps(self.graph):
            source = self.sources.get(tap.node)
            stops[tap.node].update(source.window(tap.delay, depth) if source else [tap.delay])
        lines = [
            line
            for at, source in self.sources.items()
            for line in _lines(source, stops[at], nodes[at].section)
        ]
        word_lines = [
            Line(nodes[at].name, self.words[at].bits, tuple(sorted(read)), (), nodes[at].section)
            for at, read in sorted(stops.items())
            if at not in self.sources
        ]
        flush = max(max(stops[at]) for at in self.sources) + depth
        flush += (3 + max((line.length for line in word_lines), default=0)) * steps
        output_time = self.times.output_time * steps + depth
        carrying = (dot for dot in self.dots.values() if any(r.carries for r in dot.registers))
        pulses = 0, depth + 1, *(depth - dot.depth for dot in carrying)
        spans = (frames.span(step, 1, steps) for step in pulses)
        timing = frames.timing_of(problem := self.job.problem, steps, output_time, flush)
        return DistributedPlan(
            problem.takes,
            self.job.gives,
            timing,
            plan_lines(lines, ram),
            frames.control_of(spans, timing),
            depth,
            self.graph,
            self.words,
            self.sources,
            self.dots,
            plan_lines(word_lines, ram),
        )

    def _schedule(self, graph: Graph, steps: int, depth: int) -> Schedule:
        """A word is whole on a digit line a frame after it starts down it."""

        def later(tap: Tap, kind: Kind | None = None) -> Tap:
            if not (source := self.sources.get(tap.node)):
                return tap
            return tap.delayed(-math.ceil(source.lag / steps) if kind is Kind.DOT else -1)

        nodes = (
            replace(n, taps=tuple({later(Tap(t.node, t.delay), n.kind): 0 for t in n.taps}))
            for n in graph.nodes
        )
        timed = Graph(graph.width, tuple(nodes), {n: later(t) for n, t in graph.outputs.items()})
        bits = [word.bits for word in self.words]
        times = schedule(timed, bits)
        assert times, "only integrators loop, and they are whole words"
        if wait := frames.words_to_wait(times.output_time + depth // steps, self.job.problem):
            times = schedule(timed, bits, times.output_time + wait)
        assert times
        return times

    def _turned(self, at: int) -> Source:
        """Invert a line as far as the newer taps of its largest sum of differences."""
        source = self.sources[at]
        wished = [
            [
                position
                for k, position in enumerate(positions(self, index, dot))
                if k in dot.inverted
            ]
            for index, dot in self.dots.items()
            if self.graph.nodes[index].taps[0].node == at and source.digit > 1
        ]
        wished.sort(key=len)
        return replace(source, turn=max(wished[-1] if wished else [], default=-1))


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
        yield from node.taps if node.kind is not Kind.DOT else ()
    yield from graph.outputs.values()


def _lines(source: Source, stops: set[int], section: str) -> Iterator[Line]:
    parts: dict[str, set[int]] = defaultdict(set)
    for name, position in map(source.place, sorted(stops)):
        parts[name].add(position)
    return (
        Line(name, source.digit, tuple(sorted(read)), (), section) for name, read in parts.items()
    )
