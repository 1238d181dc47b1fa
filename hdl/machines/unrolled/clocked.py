"""From a block's graph, whose delays count samples, to one whose delays count clocks.

The graph is copied for each lane, its delays become held registers, and its tone is drawn in.
"""

from dataclasses import replace

from hilbertgen.design.blocks.drawing import Drawing
from hilbertgen.design.blocks.ends import RESULTS, TONE
from hilbertgen.design.graph import Graph, Kind, Node, Tap, Turn
from hilbertgen.design.graph.cordic import Shifter
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.unrolled.state import FLAGS, STEPPING, VALID, held
from hilbertgen.hdl.machines.unrolled.tone import tone_phases, tone_places
from hilbertgen.hdl.planning.interleave import Section, interleave
from hilbertgen.hdl.planning.unfold import lane_labels, unfold


def clocked(graph: Graph, job: BlockJob, fully_registered: bool) -> Graph:
    """Return a block's graph for every lane, with delays that count clocks.

    If it is `fully_registered`, no logic shares a clock with other logic: it is faster, and larger.
    """
    takes = job.takes
    graph = _looking_ahead(graph, takes.word_rounds)
    graph = _with_riders(graph, job.block.riders)
    if fully_registered:
        graph = _with_logic_registered(graph)
    section = Section(interleave(graph, takes.channels), [], 1, {})
    graph = unfold(section, lane_labels(takes.lanes)).graph
    graph = _Clocker(graph, job, fully_registered).graph()
    if fully_registered and job.goal.family.adds_only:
        graph = _with_twins(graph)
    return graph


def _has_logic(node: Node) -> bool:
    return bool(node.taps) and node.kind is not Kind.COPY


def _looking_ahead(graph: Graph, samples: int) -> Graph:
    """Let each running sum leap a word of so many samples, so that its loop has a clock."""
    drawing = Drawing()
    new_indices: list[int] = []

    def renumbered(tap: Tap) -> Tap:
        return tap.on(new_indices[tap.node])

    for index, node in enumerate(graph.nodes):
        drawing.part = node.part
        if graph.feedback(index):
            added = next(tap for tap in node.taps if tap.node != index)
            step = _moving_sum(drawing, renumbered(added), samples)
            itself = Tap(len(drawing.nodes), samples)
            node = replace(node, taps=(itself, step))
        else:
            node = node.map_taps(renumbered)
        new_indices.append(len(drawing.nodes))
        drawing.nodes.append(node)
    outputs = {name: renumbered(tap) for name, tap in graph.outputs.items()}
    return Graph(graph.width, tuple(drawing.nodes), outputs)


def _moving_sum(drawing: Drawing, tap: Tap, samples: int) -> Tap:
    """Return the sum of a tap's latest so many samples, by a tree that shares equal lengths."""
    lsb = drawing.lsb(tap)
    sums = {1: tap}

    def latest(count: int) -> Tap:
        if count not in sums:
            half = count // 2
            newer = latest(half)
            older = latest(count - half).delayed(half)
            sums[count] = drawing.summed(newer, older, f"latest{count}", lsb, peak=count << lsb)
        return sums[count]

    return latest(samples)


def _with_riders(graph: Graph, riders: dict[str, int]) -> Graph:
    """Return a graph that also passes on some fields, given the bits of each."""
    drawing = Drawing(graph.nodes)
    drawing.part = RESULTS
    inputs = {node.name: Tap(k) for k, node in enumerate(graph.nodes) if node.kind is Kind.INPUT}
    outputs = dict(graph.outputs)
    for name, bits in riders.items():
        if name not in outputs:
            outputs[name] = inputs.get(name) or drawing.taken(name, bits)
    return Graph(graph.width, tuple(drawing.nodes), outputs)


def _with_logic_registered(graph: Graph) -> Graph:
    nodes = (replace(node, is_wire=False) if _has_logic(node) else node for node in graph.nodes)
    return replace(graph, nodes=tuple(nodes))


def _with_twins(graph: Graph) -> Graph:
    """Give a value that is needed both ways up a second register, in the place of inverters."""
    drawing = Drawing(graph.nodes)
    sums = {
        index: node
        for index, node in enumerate(graph.nodes)
        if node.kind is Kind.SUM and len(node.taps) == 2
    }
    first_operands = {node.taps[0].node for node in sums.values()}
    for index, node in sums.items():
        first, second = node.taps
        source = graph.nodes[second.node]
        drawing.part = source.part
        name = f"{source.name}_twin"
        if source.kind is Kind.FLIP and second.node in first_operands:
            twin = drawing.made(name, Kind.FLIP, source.taps, lsb=source.lsb, bits=source.bits)
        elif first.node == second.node and second.sign < 0 and not second.delay:
            whole = Tap(second.node)
            twin = drawing.bits_of(whole, source.lsb, drawing.top(whole), name, is_wire=False)
        else:
            continue
        drawing.nodes[index] = replace(node, taps=(first, second.on(twin.node)))
    return replace(graph, nodes=tuple(drawing.nodes))


class _Clocker:
    """Rewires an unfolded graph in place. In that, the copies of a node stand lane by lane."""

    def __init__(self, unfolded: Graph, job: BlockJob, fully_registered: bool) -> None:
        self.unfolded = unfolded
        self.job = job
        self.fully_registered = fully_registered
        self.drawing = Drawing(unfolded.nodes)
        self.drawing.part = FLAGS
        self.valid = self.drawing.taken(VALID, 1)
        self.stepping = self.valid
        if job.block.rotates and job.takes.round_words > 1:
            self.stepping = self.drawing.taken(STEPPING, 1)
        #: What is read in the place of some nodes.
        self.stand_ins: dict[int, Tap] = {}
        #: The registers that hold a node's values for earlier words, the latest first.
        self.held_lines: dict[int, list[Tap]] = {}
        #: The first node to do each piece of work. Lanes that have one tone share all of that.
        self.workers: dict[Node, int] = {}

    def graph(self) -> Graph:
        block = self.job.block
        if block.rotates:
            self._add_tone(block)
        for index, node in enumerate(self.unfolded.nodes):
            if index not in self.stand_ins:
                self._rewire(index, node)
        outputs = {name: self._read(tap) for name, tap in self.unfolded.outputs.items()}
        outputs[VALID] = self.valid
        return Graph(self.unfolded.width, tuple(self.drawing.nodes), outputs).pruned()

    def _add_tone(self, block: Shifter) -> None:
        """Draw the tone, and let it stand in for the inputs `phase` and `place`."""
        drawing = self.drawing
        takes = self.job.takes
        rounds = takes.word_rounds
        drawing.part = TONE
        for first_lane in range(0, len(self.unfolded.nodes), takes.lanes):
            node = self.unfolded.nodes[first_lane]
            if node.kind is not Kind.INPUT:
                continue
            name = node.name.removesuffix("_l0")
            if name == "phase":
                tone = tone_phases(drawing, block, rounds, self.stepping, self.fully_registered)
            elif name == "place":
                tone = tone_places(drawing, block, rounds, self.stepping, node.bits)
            else:
                continue
            for lane in range(takes.lanes):
                self.stand_ins[first_lane + lane] = tone[lane // takes.channels]
                # Pruning keeps every input, but drops a constant that nothing reads.
                drawing.nodes[first_lane + lane] = replace(node, kind=Kind.TABLE, values=(0,))

    def _rewire(self, index: int, node: Node) -> None:
        self.drawing.part = node.part
        node = node.map_taps(self._read)
        if node.turn:
            # Each lane has a track of its own.
            lane = index % self.job.takes.lanes
            node = replace(node, turn=Turn(node.turn.unit, lane))
        is_loop = bool(self.unfolded.feedback(index))
        if is_loop:
            # The register that holds it is the only one that its loop has time for.
            node = replace(node, is_wire=True)
        self.drawing.nodes[index] = self._simplified(index, node)
        if is_loop:
            self.stand_ins[index] = self.held_lines[index][0]
        elif node.kind is not Kind.INPUT and index not in self.stand_ins:
            work = replace(self.drawing.nodes[index], name="")
            self.stand_ins[index] = Tap(self.workers.setdefault(work, index))

    def _read(self, tap: Tap) -> Tap:
        """Return what a tap becomes. For a delay, that is a held register, drawn at first need."""
        source = self.stand_ins.get(tap.node, Tap(tap.node))
        if tap.delay:
            line = self.held_lines.setdefault(tap.node, [])
            name = f"{self.unfolded.nodes[tap.node].name}_last"
            while len(line) < tap.delay:
                value = line[-1].delayed(1) if line else source
                line.append(held(self.drawing, self.valid, value, name, 1, values=(0,)))
            source = line[tap.delay - 1].delayed(1)
        return source.scaled(tap.shift, tap.sign)

    def _simplified(self, index: int, node: Node) -> Node:
        """Return a node with only the logic that its lane needs.

        A lane may see only some of the values of a short tone.
        """
        taps = node.taps
        if node.kind is Kind.TABLE and len(taps) == 1:
            if self._codes(taps[0]) and not taps[0].delay:
                return _composed(node, self.drawing.nodes[taps[0].node])
        elif node.kind is Kind.SELECT:
            if self._codes(taps[0]):
                return self._with_picked_options(index, node)
        elif node.kind in (Kind.SUM, Kind.FLIP):
            second_codes = self._codes(taps[1])
            if second_codes == {0}:
                return self._copied(index, node, taps[0])
            if node.kind is Kind.FLIP and second_codes == {-1}:
                return self._always_flipped(node)
        return node

    def _codes(self, tap: Tap) -> set[int]:
        """Return the codes that a tap's node can have, if that is a table; and else none."""
        source = self.drawing.nodes[tap.node]
        return set(source.values) if source.kind is Kind.TABLE else set()

    def _with_picked_options(self, index: int, select: Node) -> Node:
        """Return a SELECT without the options that its table never picks."""
        choice, *options = select.taps
        rows = 1 << self.drawing.nodes[choice.node].bits
        picked = [options[code % rows] for code in sorted(self._codes(choice))]
        if len(set(picked)) == 1:
            return self._copied(index, select, picked[0])
        options = [option if option in picked else picked[0] for option in options]
        return replace(select, taps=(choice, *options))

    def _always_flipped(self, flip: Node) -> Node:
        """Return a FLIP that is always steered. Where a chain can subtract, ~(x - 1) is -x."""
        operand, steer = flip.taps
        source = self.drawing.nodes[operand.node]
        is_less_one = source.kind is Kind.SUM and source.taps[1].node == steer.node
        if is_less_one and not self.job.goal.family.adds_only:
            return replace(flip, kind=Kind.SUM, taps=(-source.taps[0],))
        return flip

    def _copied(self, index: int, node: Node, tap: Tap) -> Node:
        """Return a node that only passes a tap on. It keeps a register that logic needs."""
        source = self.drawing.nodes[tap.node]
        needs_register = source.is_wire and _has_logic(source)
        is_wire = node.is_wire or not needs_register
        if is_wire and self.drawing.lsb(tap) >= node.lsb:
            self.stand_ins[index] = tap
        return replace(node, kind=Kind.COPY, taps=(tap,), turn=None, is_wire=is_wire)


def _composed(table: Node, address: Node) -> Node:
    """Return one table for a table whose address comes from another."""
    values = tuple(table.values[code % len(table.values)] for code in address.values)
    if len(set(values)) == 1:
        return replace(table, taps=(), values=values[:1], is_wire=True)
    return replace(table, taps=address.taps, values=values)
