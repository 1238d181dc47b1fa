"""The plan of a digit-serial core: when each stream starts, and the lines between them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.digit_serial.streams import (
    PARALLEL,
    Read,
    Streams,
    reads,
    reads_of,
    tapped_apart,
)
from hilbertgen.hdl.planning import frames
from hilbertgen.hdl.planning.frames import Span
from hilbertgen.hdl.planning.interleave import interleave
from hilbertgen.hdl.planning.lines import Line, Lines, plan_lines
from hilbertgen.hdl.planning.schedule import Schedule, retime, schedule
from hilbertgen.hdl.planning.storage import Word

#: Bits by which a frame may outlast the widest word. A longer one needs fewer copies.
_SLACK = (0, 3, 8, 16)
#: Samples of history past which packing always pays.
_SHORT_HISTORY = 128
#: When a bit of a copy is replaced: in a span, or always, or never.
When = Span | bool


@dataclass(frozen=True)
class Fit:
    """When each bit of a copy's digit is zero, and when it repeats the sign from `sign_bit`."""

    zero: tuple[When, ...]
    extend: tuple[When, ...]
    sign_bit: int


@dataclass(frozen=True)
class DigitSerialPlan(frames.FramedPlan):
    """A graph of streams. Each tap's delay is the position of the newest digit that it reads."""

    digit: int
    graph: Graph
    words: Sequence[Word]
    fits: dict[int, Fit]
    #: For each sum, its last step, which sets the carry for the next word.
    ends: dict[int, Span]
    #: The nodes whose lines hold their complement.
    inverted: frozenset[int]
    #: The packed history of each input, if any, and the place on it of each further input node.
    history: Lines
    inputs: dict[int, tuple[str, int]]

    @property
    def packing(self) -> Span:
        """The steps at which the packed history moves."""
        return frames.span(0, self.graph.width, self.steps)

    @property
    def longest_run(self) -> int:
        return max(self.lines.longest_run, self.history.longest_run)

    @property
    def method(self) -> str:
        return f"adders of {counted(self.digit, 'bit')}"


class Frame(NamedTuple):
    """The steps of a frame, and whether the input's history is packed. See `Planner`."""

    steps: int
    packed: bool


def likely_frames(graph: Graph, words: Sequence[Word], most: int, channels: int) -> list[Frame]:
    """Return the frames worth trying, of up to `most` steps, for the two narrowest digits."""
    bits = _widest(graph, words)
    digit = frames.digit_bits(bits, most)
    lengths = {math.ceil((bits + slack) / digit) for slack in _SLACK}
    lengths.add(math.ceil(bits / (digit + 1)))
    history = max(graph.history()[: graph.inputs]) * channels
    found = []
    for steps in sorted(lengths):
        if not 2 <= steps <= most:
            continue
        can_pack = steps >= bits and steps > graph.width
        if can_pack:
            found.append(Frame(steps, packed=True))
        if not can_pack or history < _SHORT_HISTORY:
            found.append(Frame(steps, packed=False))
    return found


def _widest(graph: Graph, words: Sequence[Word]) -> int:
    nodes = zip(graph.nodes, words, strict=True)
    return max(word.bits for node, word in nodes if node.kind not in PARALLEL)


class Planner:
    """Plans one length of frame at any price of RAM. A node's time is that of its first digit.

    With one bit a step, the input's history may be `packed`: it moves only as many steps as the
    input has bits. Each tap then stops on the sign, as a sum needs, but all start at one time.
    """

    def __init__(self, job: Job, steps: int, packed: bool) -> None:
        self.job = job
        self.steps = steps
        words = job.words
        self.digit = frames.digit_bits(_widest(job.graph, words), steps)
        graph = interleave(job.graph, job.problem.channels)
        self.inputs = dict[int, Tap]()
        if packed:
            graph, words, self.inputs = tapped_apart(graph, words)
        self.streams = Streams(graph, words, steps * self.digit)
        graph = self.streams.graph
        nodes = [
            replace(node, taps=tuple(map(self._timed, reads_of(node)))) for node in graph.nodes
        ]
        outputs = {name: self._timed(Read(tap)) for name, tap in graph.outputs.items()}
        self.timed = Graph(graph.width, tuple(nodes), outputs)
        self.bits = [
            word.bits if node.kind in PARALLEL else self.digit
            for node, word in zip(graph.nodes, self.streams.words, strict=True)
        ]

    def schedule(self) -> Schedule | None:
        """Return the step at which each stream starts; None if a loop is too short."""
        times = schedule(self.timed, self.bits)
        if not times:
            return None
        late = times.output_time // self.steps
        wait = frames.words_to_wait(late, self.job.problem)
        if wait:
            return schedule(self.timed, self.bits, (late + wait) * self.steps)
        return times

    def plan(self, times: Schedule, ram: Family) -> DigitSerialPlan:
        """Return the plan of a schedule, with the memory of the family `ram`."""
        steps = self.steps
        problem = self.job.problem
        graph = retime(self.timed, times)
        inverted = self._inverted(graph, ram)
        lines = self._lines(graph, inverted)
        history, inputs = self._history()
        fits = {index: self._fit(index, times.times[index]) for index in self.streams.fits}
        ends = {
            index: frames.span(times.times[index] - 1, 1, steps)
            for index, node in enumerate(graph.nodes)
            if node.kind in (Kind.SUM, Kind.ROUND)
        }

        spans = {frames.span(0, 1, steps), *ends.values()}
        for fit in fits.values():
            spans.update(when for when in fit.zero + fit.extend if isinstance(when, tuple))
        flush = max(line.length for line in lines) + len(graph.outputs)
        if inputs:
            spans.add(frames.span(0, graph.width, steps))
            flush += max(line.length for line in history) + 2
        timing = frames.timing_of(problem, steps, times.output_time, flush)
        return DigitSerialPlan(
            takes=problem.takes,
            gives=self.job.gives,
            timing=timing,
            lines=plan_lines(lines, ram),
            control=frames.control_of(spans, timing),
            digit=self.digit,
            graph=graph,
            words=tuple(self.streams.words),
            fits=fits,
            ends=ends,
            inverted=inverted,
            history=plan_lines(history, ram),
            inputs=inputs,
        )

    def _inverted(self, graph: Graph, family: Family) -> frozenset[int]:
        """Return the nodes that are only ever subtracted, if a carry chain wants them inverted."""
        if not family.adds_only or self.digit <= frames.SMALL_DIGIT:
            return frozenset()
        upright = {*range(self.job.graph.inputs), *self.inputs}
        for read in reads(graph):
            # A copy has a LUT for each bit, and so takes its operand either way up.
            if not read.reader or (read.reader.kind is not Kind.COPY and read.tap.sign > 0):
                upright.add(read.tap.node)
        return frozenset(tap.node for tap in graph.taps() if tap.sign < 0) - upright

    def _lines(self, graph: Graph, inverted: frozenset[int]) -> list[Line]:
        """Return the line of each node of the retimed graph, with the bits read at each stop."""
        masks: list[dict[int, int]] = [defaultdict(int) for _ in graph.nodes]
        for read in reads(graph):
            mask = self._bits_read(read)
            for place, position in enumerate(read.positions(graph, self.streams.words, self.digit)):
                masks[read.tap.node][position] |= mask >> (place * self.digit)
        lines = []
        for index, node in enumerate(graph.nodes):
            name = f"{node.name}_n" if index in inverted else node.name
            stops = tuple(sorted(masks[index]))
            at_stops = tuple(masks[index][stop] for stop in stops)
            lines.append(Line(name, self.bits[index], stops, at_stops, node.section))
        return lines

    def _history(self) -> tuple[list[Line], dict[int, tuple[str, int]]]:
        """Return the packed line of each input, and the place on one of each further input node."""
        graph = self.job.graph
        names = [f"{node.name}_history" for node in graph.nodes[: graph.inputs]]
        places = {}
        for index, tap in self.inputs.items():
            places[index] = names[tap.node], tap.delay * graph.width
        lines = []
        for name in names:
            stops = tuple(position for line, position in places.values() if line == name)
            lines.append(Line(name, 1, stops))
        return lines, places

    def _bits_read(self, read: Read) -> int:
        """Return a mask on the digits that a tap reads, side by side. -1 is all of them."""
        if not read.reader or read.takes_word or read.decides_carry:
            return -1
        cut = read.reader.lsb - self.timed.lsb(read.tap)
        return ((1 << self.digit) - 1) << (cut % self.digit)

    def _timed(self, read: Read) -> Tap:
        """Return a tap with its delay in steps, less those by which it looks ahead in the word."""
        digits = read.digits(self.streams.graph, self.streams.words, self.digit)
        return replace(read.tap, delay=read.tap.delay * self.steps - digits[-1])

    def _fit(self, index: int, time: int) -> Fit:
        """Return how a copy that starts at some time pads its operand."""
        graph = self.streams.graph
        digit = self.digit
        steps = self.steps
        [tap] = graph.nodes[index].taps
        cut = graph.nodes[index].lsb - graph.lsb(tap)
        # Any valid copy of the sign will do, and one that ends a digit needs least logic.
        lowest_sign = self.streams.words[tap.node].bits - cut - 1
        highest_sign = min(self.streams.fits[index] - cut, steps * digit) - 1
        ends_digit = highest_sign - (highest_sign + 1) % digit
        sign = ends_digit if ends_digit >= lowest_sign else highest_sign

        def when(first: int, end: int) -> When:
            first = max(first, 0)
            end = min(end, steps)
            if 0 < end - first < steps:
                return frames.span(time + first, end - first, steps)
            return end > first

        zero = (when(0, math.ceil((-cut - bit) / digit)) for bit in range(digit))
        extend = (when((sign - bit) // digit + 1, steps) for bit in range(digit))
        return Fit(tuple(zero), tuple(extend), sign % digit)
