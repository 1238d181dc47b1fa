"""From a block's graph, whose delays count samples, to one whose delays count clocks.

A block runs at every clock, and the flag `valid` says which words are real. So whatever it keeps
from one sample to the next is *held*: it is loaded only while that flag is set. The tone is drawn
here too, as one serves all the channels.
"""

import math
from dataclasses import replace
from typing import Any

from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.blocks.ends import RESULTS, TONE
from hilbertgen.design.csd import signed_digits, trailing_zeros
from hilbertgen.design.graph import Graph, Kind, Node, Tap, Turn
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Shifter, tuning
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.planning.interleave import Section, interleave
from hilbertgen.hdl.planning.unfold import lane_labels, unfold

#: Inputs of one bit: a word is real; and it is also the last of a round of the channels.
VALID = "valid"
STEPPING = "stepping"
FLAGS = "flags"


def held(drawing: Drawing, flag: Tap, value: Tap, name: str, delay: int, **fields: Any) -> Tap:
    """Return a register that takes a value while a flag is set. It reads itself at a `delay`."""
    lsb = fields.setdefault("lsb", drawing.lsb(value))
    fields.setdefault("bits", drawing.top(value) - lsb)
    return drawing.made(name, Kind.SELECT, [flag, Tap(len(drawing.nodes), delay), value], **fields)


def counter(
    drawing: Drawing, flag: Tap, onward: list[tuple[int, int]], name: str, delay: int
) -> Tap:
    """Return a count. `onward` has what follows each value, with the flag clear and with it set."""
    bits = (len(onward) - 1).bit_length()
    codes = []
    for is_set in 0, 1:
        codes += [each[is_set] for each in onward] + [0] * ((1 << bits) - len(onward))
    signed = (code - (code >> bits - 1 << bits) for code in codes)
    return drawing.table(name, [Tap(len(drawing.nodes), delay), flag], signed, bits=bits)


def has_logic(node: Node) -> bool:
    return bool(node.taps) and node.kind is not Kind.COPY


def clocked(graph: Graph, job: BlockJob, hurries: bool) -> Graph:
    """Return a graph for every lane. If it `hurries`, no logic shares a clock with other logic."""
    block = job.block
    takes = job.takes
    graph = _looking_ahead(graph, takes.word_rounds)
    drawing = Drawing(graph.nodes)
    outputs = dict(graph.outputs)
    inputs = {node.name: Tap(k) for k, node in enumerate(graph.nodes) if node.kind is Kind.INPUT}
    drawing.part = RESULTS
    for name in (name for name in block.riders if name not in outputs):
        outputs[name] = inputs.get(name) or drawing.taken(name, block.riders[name])
    nodes = (replace(n, is_wire=False) if hurries and has_logic(n) else n for n in drawing.nodes)
    whole = interleave(Graph(graph.width, tuple(nodes), outputs), takes.channels)
    unfolded = unfold(Section(whole, [], 1, {}), lane_labels(takes.lanes)).graph
    graph = _Clocker(unfolded, job, hurries).graph()
    return _with_twins(graph) if hurries and job.goal.family.adds_only else graph


def _with_twins(graph: Graph) -> Graph:
    """Give a value that is needed both ways up a second register, in the place of inverters."""
    drawing = Drawing(graph.nodes)
    sums = {k: n for k, n in enumerate(graph.nodes) if n.kind is Kind.SUM and len(n.taps) == 2}
    firsts = {node.taps[0].node for node in sums.values()}
    for index, node in sums.items():
        first, second = node.taps
        source = graph.nodes[second.node]
        drawing.part = source.part
        name = f"{source.name}_twin"
        if source.kind is Kind.FLIP and second.node in firsts:
            twin = drawing.made(name, Kind.FLIP, source.taps, lsb=source.lsb, bits=source.bits)
        elif first.node == second.node and second.sign < 0 and not second.delay:
            whole = Tap(second.node)
            twin = drawing.bits_of(whole, source.lsb, drawing.top(whole), name, is_wire=False)
        else:
            continue
        drawing.nodes[index] = replace(node, taps=(first, replace(second, node=twin.node)))
    return replace(graph, nodes=tuple(drawing.nodes))


def _looking_ahead(graph: Graph, samples: int) -> Graph:
    """Let each running sum leap a word of so many samples, so that its loop has a clock."""
    drawing = Drawing()
    made = list[Tap]()

    def latest(tap: Tap, count: int, sums: dict[int, Tap]) -> Tap:
        if count not in sums:
            near, far = (latest(tap, part, sums) for part in (count // 2, count - count // 2))
            lsb = drawing.lsb(tap)
            name = f"latest{count}"
            sums[count] = drawing.summed(near, far.delayed(count // 2), name, lsb, count << lsb)
        return sums[count]

    def moved(tap: Tap) -> Tap:
        return replace(tap, node=made[tap.node].node)

    for index, node in enumerate(graph.nodes):
        drawing.part = node.part
        taps = [moved(tap) for tap in node.taps if tap.node != index]
        if graph.feedback(index):
            step = latest(taps[0], samples, {1: taps[0]})
            taps = [Tap(len(drawing.nodes), samples), step]
        made.append(Tap(len(drawing.nodes)))
        drawing.nodes.append(replace(node, taps=tuple(taps)))
    outputs = {name: moved(tap) for name, tap in graph.outputs.items()}
    return Graph(graph.width, tuple(drawing.nodes), outputs)


class _Clocker:
    def __init__(self, graph: Graph, job: BlockJob, hurries: bool) -> None:
        block = job.block
        takes = job.takes
        self.adds_only = job.goal.family.adds_only
        self.given = graph
        self.block = block
        self.takes = takes
        self.hurries = hurries
        self.rounds = takes.word_rounds
        self.drawing = drawing = Drawing(graph.nodes)
        drawing.part = FLAGS
        self.valid = self.stepping = drawing.taken(VALID, 1)
        if block.rotates and takes.round_words > 1:
            self.stepping = drawing.taken(STEPPING, 1)
        #: What stands in for some nodes; and the registers that hold the last values of others.
        self.instead: dict[int, Tap] = {}
        self.holds: dict[int, list[Tap]] = {}

    def graph(self) -> Graph:
        drawing = self.drawing
        lanes = self.takes.lanes
        if self.block.rotates:
            self._add_tone(self.block)
        for index, node in enumerate(self.given.nodes):
            if index in self.instead:
                continue
            drawing.part = node.part
            is_loop = bool(self.given.feedback(index))
            turn = node.turn and Turn(node.turn.unit, index % lanes)
            node = replace(node, taps=tuple(map(self._moved, node.taps)), turn=turn)
            node = replace(node, is_wire=node.is_wire or is_loop)
            drawing.nodes[index] = self._simplified(index, node)
            if is_loop:
                self.instead[index] = self.holds[index][0]
        outputs = {name: self._moved(tap) for name, tap in self.given.outputs.items()}
        return Graph(self.given.width, tuple(drawing.nodes), outputs | {VALID: self.valid}).pruned()

    def _moved(self, tap: Tap) -> Tap:
        source = self.instead.get(tap.node, Tap(tap.node))
        if tap.delay:
            line = self.holds.setdefault(tap.node, [])
            name = self.given.nodes[tap.node].name
            while len(line) < tap.delay:
                value = line[-1].delayed(1) if line else source
                line.append(held(self.drawing, self.valid, value, f"{name}_last", 1, values=(0,)))
            source = line[tap.delay - 1].delayed(1)
        return source.scaled(tap.shift, tap.sign)

    def _simplified(self, index: int, node: Node) -> Node:
        """A lane may see only some values of a short tone, and so needs only some of the logic."""
        nodes = self.drawing.nodes
        taps = node.taps
        sources = [nodes[tap.node] for tap in taps]
        codes = [set(each.values) if each.kind is Kind.TABLE else None for each in sources]
        if node.kind is Kind.TABLE and len(taps) == 1 and codes[0] and not taps[0].delay:
            values = tuple(node.values[code % len(node.values)] for code in sources[0].values)
            if len(set(values)) == 1:
                return replace(node, taps=(), values=values[:1], is_wire=True)
            return replace(node, taps=sources[0].taps, values=values)
        if node.kind is Kind.SELECT and codes[0]:
            used = [taps[1 + code % (1 << sources[0].bits)] for code in sorted(codes[0])]
            if len(set(used)) == 1:
                return self._copied(index, node, used[0])
            return replace(node, taps=(taps[0], *(t if t in used else used[0] for t in taps[1:])))
        if node.kind in (Kind.SUM, Kind.FLIP) and codes[1] == {0}:
            return self._copied(index, node, taps[0])
        if node.kind is Kind.FLIP and codes[1] == {-1} and not self.adds_only:
            # Where a chain can subtract, ~(x - 1) is better built as -x.
            less = sources[0]
            if less.kind is Kind.SUM and less.taps[1].node == taps[1].node:
                return replace(node, kind=Kind.SUM, taps=(-less.taps[0],))
        return node

    def _copied(self, index: int, node: Node, tap: Tap) -> Node:
        """Return a node that only passes a tap on. It keeps a register that logic needs."""
        source = self.drawing.nodes[tap.node]
        is_wire = node.is_wire or not (source.is_wire and has_logic(source))
        if is_wire and self.drawing.lsb(tap) >= node.lsb:
            self.instead[index] = tap
        return replace(node, kind=Kind.COPY, taps=(tap,), turn=None, is_wire=is_wire)

    def _add_tone(self, block: Shifter) -> None:
        self.drawing.part = TONE
        lanes = self.takes.lanes
        for first in range(0, len(self.given.nodes), lanes):
            node = self.given.nodes[first]
            name = node.name.removesuffix("_l0") if node.kind is Kind.INPUT else ""
            if name in ("phase", "place"):
                tones = self._phases(block) if name == "phase" else self._places(block, node.bits)
                for lane in range(lanes):
                    self.instead[first + lane] = tones[lane // self.takes.channels]
                    self.drawing.nodes[first + lane] = replace(node, kind=Kind.TABLE, values=(0,))

    def _places(self, block: Shifter, bits: int) -> list[Tap]:
        """Return the place in a short tone's period of each round of the channels in a word."""
        period = (block.short_tone or 1).denominator
        drawing = self.drawing
        words = period // math.gcd(period, self.rounds)
        onward = [(k, (k + 1) % words) for k in range(words)]
        taps = list[Tap]()
        if words > 1:
            taps.append(counter(drawing, self.stepping, onward, "tone_word", 1).delayed(1))
        rows = range(1 << (words - 1).bit_length())
        places = ([(k + row * self.rounds) % period for row in rows] for k in range(self.rounds))
        return [drawing.table("place", taps, each, bits=bits, is_wire=True) for each in places]

    def _phases(self, block: Shifter) -> list[Tap]:
        """Return the phase of each round of the channels in a word."""
        drawing = self.drawing
        rounds = self.rounds
        fine = -ACCUMULATOR_BITS
        used_bits = block.step | block.first_phase
        lsb = fine + (0 if block.tunable else trailing_zeros(used_bits or 1 << -fine - 1))

        def code(steps: int, first: int = 0) -> int:
            return tuning((first + steps * block.step) % 2**-fine / 2**-fine) >> lsb - fine

        tune = drawing.taken("tune", -fine, fine) if block.tunable else None
        if tune and block.takes_phase:
            return [tune] * rounds

        def times(steps: int) -> Tap:
            if not tune:
                return drawing.constant(code(steps), lsb)
            total, *rest = (tune.scaled(at, sign) for sign, at in reversed(signed_digits(steps)))
            for term in rest:
                is_wire = term is not rest[-1] and not self.hurries
                total = drawing.summed(total, term, "word_step", lsb, bits=-lsb, is_wire=is_wire)
            return total

        if not tune and not self.hurries:
            starts = (code(k, block.first_phase) for k in range(rounds))
            return [self._accumulated(times(rounds), lsb, start) for start in starts]
        phases = {0: self._accumulated(times(rounds), lsb, 0)}
        if block.first_phase:
            first = drawing.constant(code(0, block.first_phase), lsb)
            phases[0] = drawing.summed(phases[0], first, "phase0", lsb, bits=-lsb)
        for by in (1 << level for level in reversed(range((rounds - 1).bit_length()))):
            phases |= {
                k + by: drawing.summed(phase, times(by), f"phase{k + by}", lsb, bits=-lsb)
                for k, phase in phases.items()
                if k + by < rounds
            }
        return [phases[k] for k in range(rounds)]

    def _accumulated(self, step: Tap, lsb: int, start: int) -> Tap:
        """Return the sum of the steps of earlier words. For limbs, it must add at each clock."""
        drawing = self.drawing
        form = dict[str, Any](lsb=lsb, bits=-lsb)
        if self.hurries:
            options = [self.stepping, drawing.constant(0, lsb), step]
            step = drawing.made("tone_step", Kind.SELECT, options, **form)
            last = Tap(len(drawing.nodes), 1)
            drawing.made("tone", Kind.SUM, [last, step], **form)
            return last
        last = Tap(len(drawing.nodes) + 1, 1)
        total = drawing.made("tone_onward", Kind.SUM, [last, step], is_wire=True, **form)
        held(drawing, self.stepping, total, "tone", 1, values=(start,))
        return last
