"""The parts of a block's pipeline: its registers, its logic, and the paths along its wires."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.hdl.machines.unrolled.plan import Flow, constants
from hilbertgen.hdl.machines.unrolled.tables import columns_of, is_rom, reduced, rom_of
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.polarity import clashes, place
from hilbertgen.hdl.planning.speed import Path
from hilbertgen.hdl.planning.storage import Word

#: LUTs' worth of time: for one bit to reach all of a word; for a carry to leave its chain; and for
#: each doubling of a table past 16 rows.
_FAN_OUT_LUTS = 1.2
_CARRY_OUT_LUTS = 1.4
_TABLE_LUTS = 0.7
#: The cells of an iCE40 for each further input of a multiplexer, and for the ends of a steered sum.
_WAY_CELLS = 0.8
_END_CELLS = 2
#: The share of a random table's logic that a smooth one takes; and the LUTs of a partial product.
_SMOOTH = 0.6
_SOFT_BIT = 3.1


def flow_parts(flow: Flow, family: Family) -> Part:
    return parts.together(_Counter(flow, family).parts())


class _Counter:
    def __init__(self, flow: Flow, family: Family) -> None:
        self.flow = flow
        self.family = family
        self.graph = flow.graph
        self.section = flow.stored.section
        self.steady = constants(flow.graph)
        self.registers = flow.stored.storage.registers
        self.readers: dict[int, list[int]] = defaultdict(list)
        for index, node in enumerate(self.graph.nodes):
            for tap in node.taps:
                self.readers[tap.node].append(index)
        self.path = cache(self._path)

    def parts(self) -> Iterator[Part]:
        nodes = self.graph.nodes
        for (index, at), word in self.registers.items():
            # A ROM and a multiplier have registers of their own.
            node = nodes[index]
            if at or not (node.is_wire or is_rom(node) or node.kind is Kind.PRODUCT):
                yield parts.register(word.bits)
        for ram in self.flow.stored.rams:
            yield ram.part(self.family) + parts.path(from_ram=bool(ram.blocks(self.family)))
        yield Part(adders=self.section.adders)
        yield parts.counter(max((ram.address_bits for ram in self.flow.stored.rams), default=0))
        for index, node in enumerate(nodes):
            if node.taps and index not in self.steady:
                logic, last = self._logic(index, node)
                loose = 0 if self._has_register(index) else last
                yield logic + Part(loose=loose, paths=frozenset({self.path(index)}))

    def _has_register(self, index: int) -> bool:
        """Whether a node's last LUTs share their cells with its register, or with one after it."""
        nodes = self.graph.nodes
        flips = (k for k in self.readers[index] if nodes[k].kind is Kind.FLIP)
        return (
            not nodes[index].is_wire
            or any(self._is_hold(nodes[k]) for k in self.readers[index])
            or any(self._is_free(nodes[k]) and self._has_register(k) for k in flips)
        )

    def _is_hold(self, node: Node) -> bool:
        return node.kind is Kind.SELECT and self.graph.nodes[node.taps[1].node] is node

    def _is_free(self, flip: Node) -> bool:
        """Whether a flip takes the spare input of the LUTs before it.

        Not if it is steered by a choice of two, which synthesis copies into each of its LUTs.
        """
        source, steer = (self.graph.nodes[tap.node] for tap in (flip.taps[0], flip.taps[-1]))
        is_chosen = steer.kind is Kind.SELECT and steer.is_wire and len(steer.taps) == 3
        return self.family.adds_only and source.is_wire and not is_chosen

    def _logic(self, index: int, node: Node) -> tuple[Part, float]:
        """Return a node's logic, and how many last LUTs that has."""
        word = self.section.words[index]
        wiring = self.section.wiring[index]
        kept = self.registers[index, 0].bits
        operands = wiring.split(node.taps)[0]
        if node.kind is Kind.SUM and wiring.chain:
            turned = self._reach(operands[-1][-1], word) * self._clashes(node)
            adder = parts.adder(wiring.chain) + Part(loose=max(wiring.chain - kept, 0))
            return adder + parts.loose_gates(turned, "inverters"), min(wiring.chain, kept)
        if node.kind is Kind.STEERED:
            turned = self._reach(operands[1][-1], word) * (operands[1][-1].node not in self.steady)
            ends = Part(loose=_END_CELLS + word.bits - kept)
            return parts.adder(word.bits + 1) + parts.loose_gates(turned, "feeds") + ends, kept
        if node.kind is Kind.FLIP:
            return (Part(), 0) if self._is_free(node) else (parts.gates(kept), kept)
        if node.kind is Kind.SELECT and not self._is_hold(node):
            return self._multiplexer([each[-1] for each in operands[1:]], word)
        if node.kind is Kind.TABLE:
            return self._table(node)
        if node.kind is Kind.PRODUCT:
            a, b = (sum(self.registers[place(tap)].bits for tap in each) for each in operands)
            if self.flow.soft:
                return parts.multiplier(round(_SOFT_BIT * a * b)), 0
            return replace(parts.multiplier(None), dsp_blocks=self.family.multipliers(a, b)), 0
        limits = node.kind in (Kind.CLIP, Kind.OVERFLOW)
        return parts.limiter(self.graph, node, kept), kept * limits

    def _multiplexer(self, options: list[Tap], word: Word) -> tuple[Part, float]:
        sources = ({self._source(tap, at) for tap in options} for at in range(word.lsb, word.top))
        ways = [len(each) for each in sources if len(each) > 1]
        further = _WAY_CELLS * sum(count - 2 for count in ways)
        return Part(logic={"choices": sum(ways) - len(ways) / 2}, loose=further), len(ways)

    def _table(self, node: Node) -> tuple[Part, float]:
        if is_rom(node) and (blocks := rom_of(node, self.family).blocks):
            return Part(ram_blocks=blocks), 0
        columns = set(map(reduced, columns_of(node)))
        sizes = [len(inputs) for inputs, _ in columns if len(inputs) > 1]
        rows = (math.ceil(2**size * (_SMOOTH if size > 4 else 1)) for size in sizes)
        logic = parts.together(parts.table(each, 1) for each in rows)
        large = logic.logic.get("tables", 0) * self.family.lut_use.tables
        return replace(logic, loose=large + is_rom(node) * node.bits), len(sizes)

    def _clashes(self, node: Node) -> bool:
        varying = replace(node, taps=tuple(t for t in node.taps if t.node not in self.steady))
        return self.family.adds_only and clashes(varying, self.flow.stored.inverted)

    def _reach(self, tap: Tap, word: Word) -> int:
        """Return how many different bits a tap brings to a word."""
        top = self.section.words[tap.node].top + tap.shift
        return max(min(top, word.top) - word.lsb, 1)

    def _source(self, tap: Tap, weight: int) -> object:
        """Return which bit of which register has a weight in a tap; a constant bit is its value."""
        node = self.graph.nodes[tap.node]
        word = self.section.words[tap.node]
        if (weight := min(weight - tap.shift, word.top - 1)) < word.lsb:
            return 0
        if node.kind is Kind.TABLE and not node.taps:
            return node.values[0] >> weight - word.lsb & 1
        if node.kind is Kind.COPY and node.is_wire and not tap.delay:
            return self._source(node.taps[-1], weight)
        return tap.node, tap.delay, weight

    def _path(self, index: int) -> Path:
        """Return the slowest way to a node's result from a register, by way of any wires."""
        nodes = self.graph.nodes
        node = self.graph.nodes[index]

        def way_to(tap: Tap) -> Path:
            source = nodes[tap.node]
            if tap.delay or tap.node in self.steady or not source.taps:
                return Path(-1)
            return self.path(tap.node) if source.is_wire else Path(-1, from_ram=is_rom(source))

        ways = [way_to(tap) for tap in node.taps]
        own = 1.0
        carries = 0
        if node.kind is Kind.SUM and (carries := (wiring := self.section.wiring[index]).chain):
            own += self._clashes(node) + _CARRY_OUT_LUTS * (wiring.carry_out is not None)
        elif node.kind is Kind.STEERED:
            own = 2 + _FAN_OUT_LUTS
            carries = self.section.words[index].bits
        elif node.kind is Kind.FLIP:
            own = float(not self._is_free(node))
            steering = ways[-1].luts + 1 - own + _FAN_OUT_LUTS * (node.bits > 1)
            ways[-1] = replace(ways[-1], luts=steering)
        elif node.kind is Kind.SELECT:
            levels = (len(node.taps) - 2).bit_length()
            own = 0 if self._is_hold(node) else levels + _FAN_OUT_LUTS * (levels > 2)
        elif node.kind is Kind.TABLE and not is_rom(node):
            own += _TABLE_LUTS * max(len(node.values).bit_length() - 5, 0)
        elif node.kind in (Kind.OVERFLOW, Kind.CLIP):
            own = 2
        elif node.kind is not Kind.TABLE:
            own = 0
        worst = max(ways, key=lambda way: way.luts + way.carries / 5 + 2 * way.from_ram)
        path = Path(worst.luts + own, worst.carries + carries, worst.from_ram)
        return replace(path, multiplies=node.kind is Kind.PRODUCT)
