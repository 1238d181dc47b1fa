"""Spare clocks in a retimed block: a register holds its word, and an adder does several steps.

Words come at least `clocks` apart. So one register can do the work of that many in a row. And sums
that follow each other on a track can take turns on one adder, whose operands a count picks.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.graph import Graph, Kind, Tap, Turn
from hilbertgen.hdl.machines.unrolled.clocked import FLAGS, VALID, counter, held

#: With fewer steps than this, what picks the operands costs an iCE40 as much as an adder saves.
_FEWEST_STEPS = 3


class _Step(NamedTuple):
    """A sum, any flip of its result, and the clock at which it reads its operands."""

    time: int
    total: int
    flip: int | None


#: Steps that take turns on one adder.
Run = list[_Step]


def shared(graph: Graph, times: Sequence[int], clocks: int, runs: Sequence[Run]) -> Graph:
    sharer = _Sharer(graph)
    sharer.hold(times, clocks, {node for run in runs for step in run for node in step[1:]})
    for run in runs:
        sharer.merge(run)
    return Graph(graph.width, tuple(sharer.drawing.nodes), sharer.outputs)


def runs_by_track(graph: Graph, times: Sequence[int], most: int) -> Iterator[list[Run]]:
    """Yield the runs of each track: up to `most` clocks of steps that all add or all subtract."""
    on_tracks = [(k, node) for k, node in enumerate(graph.nodes) if node.turn]
    flips = {n.taps[0].node: k for k, n in on_tracks if n.kind is Kind.FLIP and not n.taps[0].delay}
    tracks: dict[tuple[Turn | None, int], list[_Step]] = defaultdict(list)
    for index, node in on_tracks:
        if node.kind is Kind.SUM and (index in flips or not node.is_wire):
            step = _Step(times[index] - (not node.is_wire), index, flips.get(index))
            tracks[node.turn, node.taps[1].sign].append(step)
    for steps in tracks.values():
        runs: list[Run] = []
        for step in sorted(steps):
            if not runs or not runs[-1][-1].time < step.time < runs[-1][0].time + most:
                runs.append([])
            runs[-1].append(step)
        if worth := [run for run in runs if len(run) >= max(min(most, _FEWEST_STEPS), 2)]:
            yield worth


def _finest_reads(graph: Graph) -> dict[int, dict[int, int]]:
    """Return the lowest bit that is read of each node, at each delay."""
    reads = [(tap, graph.nodes[tap.node].lsb) for tap in graph.outputs.values()]
    for node in graph.nodes:
        reads += (
            (tap, node.inner_lsb - tap.shift if node.cuts else graph.nodes[tap.node].lsb)
            for tap in node.taps
        )
    finest: dict[int, dict[int, int]] = defaultdict(dict)
    for tap, lsb in reads:
        finest[tap.node][tap.delay] = min(lsb, finest[tap.node].get(tap.delay, lsb))
    return finest


class _Sharer:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.drawing = Drawing(graph.nodes)
        self.outputs = dict(graph.outputs)
        self.valid = graph.outputs[VALID].node
        self.counts: dict[tuple[int, int], Tap] = {}

    def hold(self, times: Sequence[int], clocks: int, merged: set[int | None]) -> None:
        """Put a held register in the place of each stretch of a delay line.

        A node's own register is the first, unless that is to be shared, or is in a RAM or a DSP.
        """
        graph = self.graph
        drawing = self.drawing
        lines = dict[int, list[Tap]]()
        for index, reads in _finest_reads(graph).items():
            node = graph.nodes[index]
            if max(reads) == 0 or node.part == FLAGS or any(t.node == index for t in node.taps):
                continue
            stays = node.is_wire or index in merged or node.kind in (Kind.TABLE, Kind.PRODUCT)
            drawing.nodes[index] = node if stays else replace(node, is_wire=True)
            drawing.part = node.part
            lines[index] = [Tap(index)] * stays
            source = Tap(index)
            while (start := len(lines[index])) <= max(reads):
                lsb = min(lsb for at, lsb in reads.items() if at >= start)
                lsb = min(max(lsb, node.lsb), drawing.top(source) - 1)
                flag = Tap(self.valid, times[index] + start - 1)
                source = held(drawing, flag, source, f"{node.name}_held", 0, lsb=lsb)
                lines[index] += [source] * clocks

        def moved(tap: Tap) -> Tap:
            line = lines.get(tap.node)
            return line[tap.delay].scaled(tap.shift, tap.sign) if line else tap

        for index, node in enumerate(graph.nodes):
            drawing.nodes[index] = replace(drawing.nodes[index], taps=tuple(map(moved, node.taps)))
        self.outputs = {name: moved(tap) for name, tap in graph.outputs.items()}

    def merge(self, run: Run) -> None:
        """Give some steps one adder. Each of their nodes becomes a name for some of its bits."""
        drawing = self.drawing
        nodes = self.drawing.nodes
        members = [node for step in run for node in step[1:] if node is not None]
        first = nodes[run[0].total]
        flips = any(step.flip is not None for step in run)
        drawing.part = first.part
        name = f"{first.turn.unit if first.turn else ''}_from_{first.name}"
        lsb = min(nodes[k].lsb for k in members)
        top = max(drawing.top(Tap(k)) for k in members)
        form = dict[str, Any](lsb=lsb, bits=top - lsb)

        def operand(step: _Step, side: int) -> Tap:
            node = nodes[step.total]
            tap = node.taps[side].scaled(0, node.taps[side].sign)
            if max(drawing.lsb(tap), lsb) >= node.lsb:
                return tap
            return drawing.bits_of(tap, node.lsb, max(top, node.lsb + 1), f"{node.name}_cut")

        a = self._picked(run, [operand(step, 0) for step in run], f"{name}_a", **form)
        b = self._picked(run, [operand(step, 1) for step in run], f"{name}_b", **form)
        taps = [a, b.scaled(0, first.taps[1].sign)]
        total = result = drawing.made(name + "_sum" * flips, Kind.SUM, taps, is_wire=flips, **form)
        if flips:
            steer, *_ = steers = [self._steer(step, total) for step in run]
            if len(set(steers)) > 1:
                signs = list(map(self._bit, steers))
                steer = self._picked(run, signs, f"{name}_flips", lsb=0, bits=1)
            result = drawing.made(name, Kind.FLIP, [total, steer], **form)
        for index in members:
            node = nodes[index]
            copy = replace(node, kind=Kind.COPY, taps=(total if node.is_wire else result,))
            nodes[index] = replace(copy, bits=top - node.lsb, is_wire=True)

    def _steer(self, step: _Step, total: Tap) -> Tap:
        if step.flip is None:
            return self.drawing.constant(0)
        steer = self.drawing.nodes[step.flip].taps[1]
        return total if steer.node == step.total else steer

    def _bit(self, tap: Tap) -> Tap:
        """Return the sign of a tap, at a weight of one."""
        sign = self.drawing.sign(tap, "steer", is_wire=True)
        return sign.scaled(-self.drawing.lsb(sign))

    def _picked(self, run: Run, options: list[Tap], name: str, **form: Any) -> Tap:
        """Return each step's option at its clock. Between words, that of the first."""
        drawing = self.drawing
        start = run[0].time
        clocks = run[-1].time + 1 - start
        if (start, clocks) not in self.counts:
            onward = [(0, 1), *(((k + 1) % clocks,) * 2 for k in range(1, clocks))]
            starts = Tap(self.valid, start)
            self.counts[start, clocks] = counter(drawing, starts, onward, f"count{start}", 0)
        by_time = dict(zip((step.time - start for step in run), options, strict=True))
        taps = [self.counts[start, clocks], *(by_time.get(k, options[-1]) for k in range(clocks))]
        return drawing.made(name, Kind.SELECT, taps, is_wire=True, **form)
