"""The parts of a block's pipeline: its registers, its logic, and the paths along its wires."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.hdl.machines.unrolled.plan import Flow, adds_to_product, constants
from hilbertgen.hdl.machines.unrolled.tables import (
    columns_of,
    is_constant,
    is_rom,
    reduced,
    rom_of,
)
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.polarity import clashes, place
from hilbertgen.hdl.planning.speed import Path
from hilbertgen.hdl.planning.storage import Word

#: LUTs' worth of time: for one bit to reach all of a word; for a carry to leave its chain; and for
#: each doubling of a table past the rows of one LUT.
_FAN_OUT_LUTS = 1.2
_CARRY_OUT_LUTS = 1.4
_TABLE_LUTS = 0.7
#: To compare paths: the carries that take as long as a LUT, and the LUTs that a RAM's output takes.
_CARRIES_A_LUT = 5
_RAM_LUTS = 2
#: The levels of a multiplexer past which its select has a fan-out that counts.
_FEW_LEVELS = 2
#: The inputs of one LUT.
_LUT_INPUTS = 4
#: The cells of an iCE40 for each further input of a multiplexer, and for the ends of a steered sum.
_WAY_CELLS = 0.8
_END_CELLS = 2
#: The share of a random table's logic that a smooth one takes.
_SMOOTH_SHARE = 0.6


def flow_parts(flow: Flow, family: Family) -> Part:
    return parts.together(_Counter(flow, family).parts())


class _Logic(NamedTuple):
    """A node's logic, and how many LUTs its last level has. Those may share a register's cells."""

    part: Part
    last_luts: float = 0


class _Counter:
    """Counts the parts of a flow, node by node."""

    def __init__(self, flow: Flow, family: Family) -> None:
        self.flow = flow
        self.family = family
        self.graph = flow.graph
        self.nodes = flow.graph.nodes
        self.section = flow.stored.section
        self.constants = constants(flow.graph)
        self.registers = flow.stored.storage.registers
        self.readers: dict[int, list[int]] = defaultdict(list)
        for index, node in enumerate(self.nodes):
            for tap in node.taps:
                self.readers[tap.node].append(index)
        self.path = cache(self._path)

    def parts(self) -> Iterator[Part]:
        for (index, position), word in self.registers.items():
            # A ROM and a multiplier have registers of their own.
            node = self.nodes[index]
            if position or not (node.is_wire or is_rom(node) or node.kind is Kind.PRODUCT):
                yield parts.register(word.bits)
        rams = self.flow.stored.rams
        for ram in rams:
            yield ram.part(self.family) + parts.path(from_ram=bool(ram.blocks(self.family)))
        yield Part(adders=self.section.adders)
        yield parts.counter(max((ram.address_bits for ram in rams), default=0))
        for index, node in enumerate(self.nodes):
            if node.taps and index not in self.constants:
                logic = self._logic(index, node)
                loose = 0 if self._has_register(index) else logic.last_luts
                yield logic.part + Part(loose=loose, paths=frozenset({self.path(index)}))

    def _has_register(self, index: int) -> bool:
        """Whether a node's last LUTs share their cells with its register, or with one after it."""
        if not self.nodes[index].is_wire:
            return True
        for reader in self.readers[index]:
            node = self.nodes[reader]
            if self._is_held(node):
                return True
            if node.kind is Kind.FLIP and self._is_free(node) and self._has_register(reader):
                return True
        return False

    def _is_held(self, node: Node) -> bool:
        """Whether a node is a held register, whose SELECT is only an enable."""
        return node.kind is Kind.SELECT and self.nodes[node.taps[1].node] is node

    def _is_free(self, flip: Node) -> bool:
        """Whether a flip takes the spare input of the LUTs before it.

        Not if it is steered by a choice of two, which synthesis copies into each of its LUTs.
        """
        source = self.nodes[flip.taps[0].node]
        steer = self.nodes[flip.taps[-1].node]
        is_chosen = steer.kind is Kind.SELECT and steer.is_wire and _options(steer) == 2
        has_luts = source.is_wire and source.kind not in (Kind.INPUT, Kind.COPY)
        has_spare_input = self.family.adds_only or source.kind is Kind.SELECT
        return has_spare_input and has_luts and not is_chosen

    def _logic(self, index: int, node: Node) -> _Logic:
        word = self.section.words[index]
        wiring = self.section.wiring[index]
        kept_bits = self.registers[index, 0].bits
        # An operand may come in limbs, the one with its sign last.
        operands, _ = wiring.split(node.taps)
        if adds_to_product(self.graph, node, self.family):
            return _Logic(Part())
        if node.kind is Kind.SUM and wiring.chain:
            inverters = self._bits_from(operands[-1][-1], word) if self._clashes(node) else 0
            adder = parts.adder(wiring.chain) + Part(loose=max(wiring.chain - kept_bits, 0))
            part = adder + parts.loose_gates(inverters, "inverters")
            return _Logic(part, min(wiring.chain, kept_bits))
        if node.kind is Kind.STEERED:
            steered = operands[1][-1]
            feeds = 0 if steered.node in self.constants else self._bits_from(steered, word)
            ends = Part(loose=_END_CELLS + word.bits - kept_bits)
            part = parts.adder(word.bits + 1) + parts.loose_gates(feeds, "feeds") + ends
            return _Logic(part, kept_bits)
        if node.kind is Kind.FLIP:
            if self._is_free(node):
                return _Logic(Part())
            return _Logic(parts.gates(kept_bits), kept_bits)
        if node.kind is Kind.SELECT and not self._is_held(node):
            return self._multiplexer([limbs[-1] for limbs in operands[1:]], word)
        if node.kind is Kind.DIGIT:
            return _Logic(parts.gates(kept_bits), kept_bits)
        if node.kind is Kind.TABLE:
            return self._table(node)
        if node.kind is Kind.PRODUCT:
            a_bits, b_bits = (
                sum(self.registers[place(tap)].bits for tap in limbs) for limbs in operands
            )
            return _Logic(parts.multiplier(self.family, a_bits, b_bits))
        last_luts = kept_bits if node.kind in (Kind.CLIP, Kind.OVERFLOW) else 0
        return _Logic(parts.limiter(self.graph, node, kept_bits), last_luts)

    def _multiplexer(self, options: list[Tap], word: Word) -> _Logic:
        """Return the logic of a SELECT. A bit needs none if all the options have the same there."""
        ways = []
        for weight in range(word.lsb, word.top):
            sources = {self._source(tap, weight) for tap in options}
            if len(sources) > 1:
                ways.append(len(sources))
        further_cells = _WAY_CELLS * sum(count - 2 for count in ways)
        part = Part(logic={"choices": sum(ways) - len(ways) / 2}, loose=further_cells)
        return _Logic(part, len(ways))

    def _table(self, node: Node) -> _Logic:
        if is_rom(node):
            return _Logic(rom_of(node, self.family).part(self.family))
        # Equal columns are built once, and a column of one input is a wire.
        columns = []
        for column in set(map(reduced, columns_of(node))):
            inputs = len(column.address_bits)
            if _LUT_INPUTS < inputs <= self.family.lut_inputs:
                columns.append(parts.gates(1, inputs))
            elif inputs > 1:
                share = _SMOOTH_SHARE if inputs > _LUT_INPUTS else 1
                columns.append(parts.table(math.ceil(2**inputs * share), 1))
        logic = parts.together(columns)
        loose = logic.logic.get("tables", 0) * self.family.lut_use.tables
        return _Logic(replace(logic, loose=loose), len(columns))

    def _clashes(self, node: Node) -> bool:
        """Whether a sum needs inverters, as an operand that varies is stored the wrong way up."""
        varying = tuple(tap for tap in node.taps if tap.node not in self.constants)
        inverted = self.flow.stored.inverted
        return self.family.adds_only and clashes(replace(node, taps=varying), inverted)

    def _bits_from(self, tap: Tap, word: Word) -> int:
        """Return how many different bits a tap brings to a word."""
        top = self.section.words[tap.node].top + tap.shift
        return max(min(top, word.top) - word.lsb, 1)

    def _source(self, tap: Tap, weight: int) -> object:
        """Return which bit of which register has a weight in a tap; a constant bit is its value."""
        node = self.nodes[tap.node]
        word = self.section.words[tap.node]
        # Above the word, its sign repeats.
        weight = min(weight - tap.shift, word.top - 1)
        if weight < word.lsb:
            return 0
        if is_constant(node):
            return (node.values[0] >> (weight - word.lsb)) & 1
        if node.kind is Kind.COPY and node.is_wire and not tap.delay:
            return self._source(node.taps[-1], weight)
        return tap.node, tap.delay, weight

    def _path(self, index: int) -> Path:
        """Return the slowest way to a node's result from a register, by way of any wires."""
        node = self.nodes[index]
        own = self._own_path(index, node)
        ways = [self._path_to(tap) for tap in node.taps]
        if node.kind is Kind.FLIP:
            # The steer passes a LUT even if the flip is free, and must reach every bit.
            steering_luts = ways[-1].luts + 1 - own.luts
            if node.bits > 1:
                steering_luts += _FAN_OUT_LUTS
            ways[-1] = replace(ways[-1], luts=steering_luts)
        slowest = max(ways, key=_time_in_luts)
        return Path(
            luts=slowest.luts + own.luts,
            carries=slowest.carries + own.carries,
            from_ram=slowest.from_ram,
            multiplies=node.kind is Kind.PRODUCT,
        )

    def _path_to(self, tap: Tap) -> Path:
        """Return the way to a tap. A `Path` does not count its first LUT, so it starts at -1."""
        source = self.nodes[tap.node]
        if tap.delay or tap.node in self.constants or not source.taps:
            return Path(luts=-1)
        if source.is_wire:
            return self.path(tap.node)
        return Path(luts=-1, from_ram=is_rom(source))

    def _own_path(self, index: int, node: Node) -> Path:
        """Return the LUTs and the carries of a node's own logic."""
        wiring = self.section.wiring[index]
        if node.kind is Kind.SUM and wiring.chain:
            inverter_luts = 1 if self._clashes(node) else 0
            carry_out_luts = 0 if wiring.carry_out is None else _CARRY_OUT_LUTS
            return Path(1 + (inverter_luts + carry_out_luts), wiring.chain)
        if node.kind is Kind.STEERED:
            return Path(2 + _FAN_OUT_LUTS, self.section.words[index].bits)
        if node.kind is Kind.FLIP and not self._is_free(node):
            return Path(1)
        if node.kind is Kind.DIGIT:
            return Path(1 + _FAN_OUT_LUTS)
        if node.kind is Kind.SELECT and not self._is_held(node):
            levels = (_options(node) - 1).bit_length()
            return Path(levels + _FAN_OUT_LUTS if levels > _FEW_LEVELS else levels)
        if node.kind is Kind.TABLE and is_rom(node):
            return Path(1)
        if node.kind is Kind.TABLE:
            inputs = len(node.values).bit_length() - 1
            return Path(1 + _TABLE_LUTS * max(inputs - _LUT_INPUTS, 0))
        if node.kind in (Kind.OVERFLOW, Kind.CLIP):
            return Path(2)
        return Path(0)


def _options(select: Node) -> int:
    """Return how many taps a SELECT picks from."""
    return len(select.taps) - 1


def _time_in_luts(path: Path) -> float:
    ram_luts = _RAM_LUTS if path.from_ram else 0
    return path.luts + path.carries / _CARRIES_A_LUT + ram_luts
