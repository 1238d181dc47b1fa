"""Spare clocks in a retimed block: a register holds its word, and an adder does several steps.

Words come at least `clocks` apart. So one register can do the work of that many in a row. And sums
that follow each other on a track can take turns on one adder, whose operands a count picks.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set
from dataclasses import replace
from typing import Any, NamedTuple

from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.graph import Graph, Kind, Tap, Turn
from hilbertgen.hdl.machines.unrolled.state import FLAGS, VALID, counter, held, reads_itself
from hilbertgen.hdl.planning.storage import Word

#: With fewer steps than this, what picks the operands costs an iCE40 as much as an adder saves.
_FEWEST_STEPS = 3


class _Step(NamedTuple):
    """The clock at which a sum reads its operands, its node, and any FLIP of its result."""

    time: int
    total: int
    flip: int | None


#: Steps that take turns on one adder.
Run = list[_Step]


def shared(graph: Graph, times: Sequence[int], clocks: int, runs: Sequence[Run]) -> Graph:
    """Return a retimed graph for words that are so many clocks apart, with an adder to a run."""
    sharer = _Sharer(graph, times)
    sharer.hold(clocks, merged={index for run in runs for index in _nodes_of(run)})
    for run in runs:
        sharer.merge(run)
    return Graph(graph.width, tuple(sharer.drawing.nodes), sharer.outputs)


def runs_by_track(graph: Graph, times: Sequence[int], run_clocks: int) -> Iterator[list[Run]]:
    """Yield the runs of each track that has any worth an adder. None outlasts `run_clocks`."""
    fewest_steps = max(min(run_clocks, _FEWEST_STEPS), 2)
    for steps in _tracks(graph, times):
        runs = [run for run in _in_runs(steps, run_clocks) if len(run) >= fewest_steps]
        if runs:
            yield runs


def _tracks(graph: Graph, times: Sequence[int]) -> Iterable[list[_Step]]:
    """Return the steps of each track, those that add apart from those that subtract."""
    on_tracks = {index: node for index, node in enumerate(graph.nodes) if node.turn}
    flips = {
        node.taps[0].node: index
        for index, node in on_tracks.items()
        if node.kind is Kind.FLIP and not node.taps[0].delay
    }
    tracks: dict[tuple[Turn | None, int], list[_Step]] = defaultdict(list)
    for index, node in on_tracks.items():
        if node.kind is Kind.SUM and (index in flips or not node.is_wire):
            read_time = times[index] if node.is_wire else times[index] - 1
            tracks[node.turn, node.taps[1].sign].append(_Step(read_time, index, flips.get(index)))
    return tracks.values()


def _in_runs(steps: Iterable[_Step], run_clocks: int) -> list[Run]:
    """Part a track's steps into runs, in which no two have the same clock."""
    runs: list[Run] = []
    for step in sorted(steps):
        if runs and runs[-1][-1].time < step.time < runs[-1][0].time + run_clocks:
            runs[-1].append(step)
        else:
            runs.append([step])
    return runs


def _nodes_of(run: Run) -> Iterator[int]:
    for step in run:
        yield step.total
        if step.flip is not None:
            yield step.flip


def _lowest_reads(graph: Graph) -> dict[int, dict[int, int]]:
    """Return the lowest bit that is read of each node, at each delay."""
    lowest: dict[int, dict[int, int]] = defaultdict(dict)

    def note(tap: Tap, lsb: int) -> None:
        by_delay = lowest[tap.node]
        by_delay[tap.delay] = min(lsb, by_delay.get(tap.delay, lsb))

    for tap in graph.outputs.values():
        note(tap, graph.nodes[tap.node].lsb)
    for node in graph.nodes:
        for tap in node.taps:
            note(tap, node.inner_lsb - tap.shift if node.cuts else graph.nodes[tap.node].lsb)
    return lowest


class _Sharer:
    """Redraws a retimed graph in place: first `hold`, and then `merge` for each run."""

    def __init__(self, graph: Graph, times: Sequence[int]) -> None:
        self.graph = graph
        self.times = times
        self.drawing = Drawing(graph.nodes)
        self.outputs = dict(graph.outputs)
        self.valid = graph.outputs[VALID].node
        #: The counts that pick operands, by their first clock and their length.
        self.counts: dict[tuple[int, int], Tap] = {}

    def hold(self, clocks: int, merged: Set[int]) -> None:
        """Put a held register in the place of every so many clocks of a delay line."""
        graph = self.graph
        lines = {}
        for index, lowest_reads in _lowest_reads(graph).items():
            node = graph.nodes[index]
            has_line = max(lowest_reads) > 0
            if has_line and node.part != FLAGS and not reads_itself(index, node):
                lines[index] = self._held_line(index, lowest_reads, clocks, index in merged)

        def on_line(tap: Tap) -> Tap:
            if tap.node not in lines:
                return tap
            return lines[tap.node][tap.delay].scaled(tap.shift, tap.sign)

        for index in range(len(graph.nodes)):
            self.drawing.nodes[index] = self.drawing.nodes[index].map_taps(on_line)
        self.outputs = {name: on_line(tap) for name, tap in graph.outputs.items()}

    def _held_line(
        self, index: int, lowest_reads: dict[int, int], clocks: int, is_merged: bool
    ) -> list[Tap]:
        """Draw the held registers of a node, and return what has its value at each delay.

        A node's own register is the first, unless that is to be shared, or is in a RAM or a DSP.
        """
        drawing = self.drawing
        node = self.graph.nodes[index]
        drawing.part = node.part
        source = Tap(index)
        if node.is_wire or is_merged or node.kind in (Kind.TABLE, Kind.PRODUCT):
            line = [source]
        else:
            line = []
            drawing.nodes[index] = replace(node, is_wire=True)
        while len(line) <= max(lowest_reads):
            start = len(line)
            # It keeps the bits that later readers need, and at least the sign.
            needed_lsb = min(lsb for delay, lsb in lowest_reads.items() if delay >= start)
            lsb = min(max(needed_lsb, node.lsb), drawing.top(source) - 1)
            flag = Tap(self.valid, self.times[index] + start - 1)
            source = held(drawing, flag, source, f"{node.name}_held", 0, lsb=lsb)
            line += [source] * clocks
        return line

    def merge(self, run: Run) -> None:
        """Give some steps one adder. Each of their nodes becomes a name for some of its bits."""
        drawing = self.drawing
        nodes = drawing.nodes
        members = list(_nodes_of(run))
        first = nodes[run[0].total]
        assert first.turn, "a run is on a track"
        drawing.part = first.part
        name = f"{first.turn.unit}_from_{first.name}"
        lsb = min(nodes[index].lsb for index in members)
        top = max(drawing.top(Tap(index)) for index in members)
        word = Word(lsb, top - lsb)
        fields: dict[str, Any] = {"lsb": word.lsb, "bits": word.bits}

        a = self._picked(run, [self._operand(step, 0, word) for step in run], f"{name}_a", word)
        b = self._picked(run, [self._operand(step, 1, word) for step in run], f"{name}_b", word)
        operands = [a, b.scaled(0, first.taps[1].sign)]
        if any(step.flip is not None for step in run):
            total = drawing.made(f"{name}_sum", Kind.SUM, operands, is_wire=True, **fields)
            steer = self._shared_steer(run, total, f"{name}_flips")
            register = drawing.made(name, Kind.FLIP, [total, steer], **fields)
        else:
            total = drawing.made(name, Kind.SUM, operands, **fields)
            register = total

        for index in members:
            node = nodes[index]
            source = total if node.is_wire else register
            bits = top - node.lsb
            nodes[index] = replace(node, kind=Kind.COPY, taps=(source,), bits=bits, is_wire=True)

    def _operand(self, step: _Step, side: int, word: Word) -> Tap:
        """Return an operand of a step with a plus sign, without bits that its own sum cuts off."""
        node = self.drawing.nodes[step.total]
        tap = replace(node.taps[side], sign=1)
        if max(self.drawing.lsb(tap), word.lsb) >= node.lsb:
            return tap
        top = max(word.top, node.lsb + 1)
        return self.drawing.bits_of(tap, node.lsb, top, f"{node.name}_cut")

    def _shared_steer(self, run: Run, total: Tap, name: str) -> Tap:
        """Return what is negative while the `total` of a run's adder is to be flipped."""
        steers = [self._steer(step, total) for step in run]
        if len(set(steers)) == 1:
            return steers[0]
        signs = [self._sign_bit(steer) for steer in steers]
        return self._picked(run, signs, name, Word(0, 1))

    def _steer(self, step: _Step, total: Tap) -> Tap:
        if step.flip is None:
            return self.drawing.constant(0)
        steer = self.drawing.nodes[step.flip].taps[1]
        return total if steer.node == step.total else steer

    def _sign_bit(self, tap: Tap) -> Tap:
        """Return the sign of a tap, at a weight of one."""
        sign = self.drawing.sign(tap, "steer", is_wire=True)
        return sign.scaled(-self.drawing.lsb(sign))

    def _picked(self, run: Run, options: list[Tap], name: str, word: Word) -> Tap:
        """Return each step's option at its clock. Between words, that of the first."""
        start = run[0].time
        clocks = run[-1].time + 1 - start
        count = self._count(start, clocks)
        by_clock = [options[-1]] * clocks
        for step, option in zip(run, options, strict=True):
            by_clock[step.time - start] = option
        taps = [count, *by_clock]
        return self.drawing.made(
            name, Kind.SELECT, taps, lsb=word.lsb, bits=word.bits, is_wire=True
        )

    def _count(self, start: int, clocks: int) -> Tap:
        """Return a count that rests at zero, and goes round once when a word reaches `start`."""
        if (start, clocks) not in self.counts:
            onward = [(value + 1) % clocks for value in range(clocks)]
            resting = [0, *onward[1:]]
            arrives = Tap(self.valid, start)
            self.counts[start, clocks] = counter(
                self.drawing, arrives, f"count{start}", 0, if_clear=resting, if_set=onward
            )
        return self.counts[start, clocks]
