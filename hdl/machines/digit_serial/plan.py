"""The plan of a digit-serial core: when each stream starts, and the lines between them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.digit_serial.streams import PARALLEL, Streams, tapped_apart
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
    """The delays of `graph` are the positions of the newest digit that each tap reads."""

    digit: int
    graph: Graph
    words: Sequence[Word]
    fits: dict[int, Fit]
    #: For each sum, its last step, which sets the carry for the next word.
    ends: dict[int, Span]
    inverted: frozenset[int]
    #: The packed history of each input, if any, and the place on it of each further input node.
    history: Lines
    inputs: dict[int, tuple[str, int]]

    @property
    def packing(self) -> Span:
        return frames.span(0, self.graph.width, self.steps)

    @property
    def method(self) -> str:
        return f"adders of {counted(self.digit, 'bit')}"


def likely_frames(
    graph: Graph, words: Sequence[Word], most: int, channels: int
) -> list[tuple[int, bool]]:
    """Return the steps worth trying, and whether packed, for the two narrowest digits allowed."""
    bits = _widest(graph, words)
    digit = frames.digit_bits(bits, most)
    steps = {math.ceil((bits + slack) / digit) for slack in _SLACK}
    steps.add(math.ceil(bits / (digit + 1)))
    found = []
    for count in sorted(each for each in steps if 2 <= each <= most):
        if packs := count >= bits and count > graph.width:
            found.append((count, True))
        if not packs or max(graph.history()[: graph.inputs]) * channels < _SHORT_HISTORY:
            found.append((count, False))
    return found


def _widest(graph: Graph, words: Sequence[Word]) -> int:
    return max(w.bits for n, w in zip(graph.nodes, words, strict=True) if n.kind not in PARALLEL)


def reach(
    graph: Graph, words: Sequence[Word], digit: int, reader: Node | None, k: int, tap: Tap
) -> range:
    """Return the digits of a word that a reader needs, through its tap `k`, to make its first.

    A ROUND decides its carry a step ahead, so those count one higher. An output has no `reader`.
    """
    top = words[tap.node].bits - 1
    if not reader or reader.kind in PARALLEL:
        return range(1 if graph.nodes[tap.node].kind in PARALLEL else top // digit + 1)
    cut = reader.lsb - graph.lsb(tap)
    if reader.kind is Kind.ROUND and k:
        return range(1, min(cut, top) // digit + 2)
    return range(cut // digit, math.ceil(cut / digit) + 1)


def reads(graph: Graph) -> Iterator[tuple[Node | None, int, Tap]]:
    for node in graph.nodes:
        yield from ((node, k, tap) for k, tap in enumerate(node.taps))
    yield from ((None, 0, tap) for tap in graph.outputs.values())


class Planner:
    """Does all that owes nothing to the price of RAM. A node's time is that of its first digit.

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
        nodes = (
            replace(node, taps=tuple(self._timed(node, *each) for each in enumerate(node.taps)))
            for node in graph.nodes
        )
        outputs = {name: self._timed(None, 0, tap) for name, tap in graph.outputs.items()}
        self.timed = Graph(graph.width, tuple(nodes), outputs)
        self.bits = [
            word.bits if node.kind in PARALLEL else self.digit
            for node, word in zip(graph.nodes, self.streams.words, strict=True)
        ]

    def schedule(self) -> Schedule | None:
        """There is none if a loop is too short."""
        if not (times := schedule(self.timed, self.bits)):
            return None
        late = times.output_time // self.steps
        if wait := frames.words_to_wait(late, self.job.problem):
            return schedule(self.timed, self.bits, (late + wait) * self.steps)
        return times

    def plan(self, when: Schedule, ram: Family) -> DigitSerialPlan:
        steps = self.steps
        times = when.times
        words = self.streams.words
        problem = self.job.problem
        graph = retime(self.timed, when)
        given = self.job.graph
        stops: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        added = {*range(given.inputs), *self.inputs}
        for reader, k, tap in reads(graph):
            digits = len(reach(graph, words, self.digit, reader, k, tap))
            mask = self._bits_read(reader, k, tap)
            for place in range(digits):
                stops[tap.node][tap.delay + digits - 1 - place] |= mask >> place * self.digit
            if not reader or (reader.kind is not Kind.COPY and tap.sign > 0):
                added.add(tap.node)
        inverts = ram.adds_only and self.digit > frames.SMALL_DIGIT
        inverted = frozenset(t.node for t in graph.taps() if inverts and t.sign < 0) - added
        packed = [f"{node.name}_history" for node in graph.nodes[: given.inputs]]
        inputs = {k: (packed[tap.node], tap.delay * graph.width) for k, tap in self.inputs.items()}
        history = [Line(n, 1, tuple(at for on, at in inputs.values() if on == n)) for n in packed]
        lines = [
            Line(
                node.name + "_n" * (k in inverted),
                self.bits[k],
                tuple(sorted(stops[k])),
                tuple(mask for _, mask in sorted(stops[k].items())),
                node.section,
            )
            for k, node in enumerate(graph.nodes)
        ]
        fits = {index: self._fit(index, times[index]) for index in self.streams.fits}
        ends = {
            index: frames.span(times[index] - 1, 1, steps)
            for index, node in enumerate(graph.nodes)
            if node.kind in (Kind.SUM, Kind.ROUND)
        }
        whens = [when for fit in fits.values() for when in (*fit.zero, *fit.extend)]
        spans = {frames.span(0, 1, steps), *ends.values(), *(w for w in whens if type(w) is tuple)}
        flush = max(line.length for line in lines) + len(graph.outputs)
        if inputs:
            spans.add(frames.span(0, graph.width, steps))
            flush += max(line.length for line in history) + 2
        timing = frames.timing_of(problem, steps, when.output_time, flush)
        return DigitSerialPlan(
            problem.takes,
            self.job.gives,
            timing,
            plan_lines(lines, ram),
            frames.control_of(spans, timing),
            self.digit,
            graph,
            tuple(words),
            fits,
            ends,
            inverted,
            plan_lines(history, ram),
            inputs,
        )

    def _bits_read(self, reader: Node | None, k: int, tap: Tap) -> int:
        """Return a mask on the digits that a tap reaches, side by side."""
        if not reader or reader.kind in PARALLEL or (reader.kind is Kind.ROUND and k):
            return -1
        return (1 << self.digit) - 1 << (reader.lsb - self.timed.lsb(tap)) % self.digit

    def _timed(self, reader: Node | None, k: int, tap: Tap) -> Tap:
        """Return a tap with its delay in steps, less those by which it looks ahead in the word."""
        digits = reach(self.streams.graph, self.streams.words, self.digit, reader, k, tap)
        return replace(tap, delay=tap.delay * self.steps - digits[-1])

    def _fit(self, index: int, time: int) -> Fit:
        graph = self.streams.graph
        digit = self.digit
        steps = self.steps
        [tap] = graph.nodes[index].taps
        cut = graph.nodes[index].lsb - graph.lsb(tap)
        # Any valid copy of the sign will do, and one that ends a digit needs least logic.
        sign = min(self.streams.fits[index] - cut, steps * digit) - 1
        if (aligned := sign - (sign + 1) % digit) >= self.streams.words[tap.node].bits - cut - 1:
            sign = aligned

        def when(first: int, end: int) -> When:
            first, end = max(first, 0), min(end, steps)
            if 0 < end - first < steps:
                return frames.span(time + first, end - first, steps)
            return end > first

        zero = (when(0, math.ceil((-cut - bit) / digit)) for bit in range(digit))
        extend = (when((sign - bit) // digit + 1, steps) for bit in range(digit))
        return Fit(tuple(zero), tuple(extend), sign % digit)
