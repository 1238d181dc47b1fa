"""A planned section as Amaranth registers, adders and memories."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise
from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Signal, Value

from hilbertgen.design.families import ICE40, Family
from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.memories import Write, add_delay, blank_register, count_steps
from hilbertgen.hdl.logic.notes import placed, polar_name, ref, second
from hilbertgen.hdl.machines.pipelined.plan import Stored
from hilbertgen.hdl.planning.storage import Place, Ram, Word
from hilbertgen.hdl.planning.stores import Store


@dataclass(frozen=True)
class Drive:
    """What moves a section: `step` shifts every register, and `clear` leaves them as silence would.

    `phase` counts the steps within a sample. The section counts `clear_clocks` from reset. Any
    `copies` of `clear` take over the registers from it, lane by lane.
    """

    clear: Value
    step: Value
    phase: Value
    clear_clocks: int
    copies: Sequence[Value] = ()
    lanes: int = 1
    #: Whether the outputs are ports, and so must be zero from power-up and from the reset itself.
    holds: bool = False


class _Load(NamedTuple):
    """A register, what `clear` leaves in it, and what it takes at a step."""

    register: Value
    rest: Value
    value: Value


class Datapath:
    """Adds a section to a module. `pointer` is the RAMs' write address, which counts from reset."""

    def __init__(
        self,
        m: Module,
        stored: Stored,
        drive: Drive,
        inputs: Sequence[Number] | Mapping[int, Number],
        family: Family = ICE40,
    ) -> None:
        self.m = m
        self.stored = stored
        self.drive = drive
        self.family = family
        self.graph = stored.section.graph
        outputs = self.graph.outputs.values() if drive.holds else ()
        self._ports = {(tap.node, tap.delay) for tap in outputs}
        self.registers = {place: self._register(place) for place in stored.storage.registers}
        self.pointer = Signal(range(drive.clear_clocks), name="write_address")
        # Registers that the section adds for its multiplexers.
        self._selects: list[_Load] = []

        sources = self._memory_outputs()
        for index, node in enumerate(self.graph.nodes):
            if node.kind is Kind.INPUT:
                sources[index, 0] = inputs[index]
            elif (index, 0) not in sources:
                sources[index, 0] = self._result(index, node)
            carry = stored.section.wiring[index].carry_out
            if carry is not None:
                sources[carry, 0] = sources[index, 0]
        self._load(sources)

    def _load(self, sources: dict[Place, Number]) -> None:
        """Drive every register: from its source if it has one, and else from the one before."""
        storage = self.stored.storage
        drive = self.drive
        clears = drive.copies or [drive.clear]
        # Each of `clears` gets an equal share of the bits, in the order of the lanes.
        shares: list[list[_Load]] = [[] for _ in clears]
        shares[0] += self._selects
        # A copy of `clear` starts late, and the ports must not move meanwhile.
        ports: list[_Load] = []
        all_bits = storage.bits
        bits_done = 0
        for place in sorted(self.registers, key=lambda place: place[0] % drive.lanes):
            index, position = place
            register = self.registers[place]
            word = storage.registers[place]
            source = sources.get(place) or self.registers[index, position - 1]
            if not position and self.graph.nodes[index].is_wire:
                self.m.d.comb += register.wires.eq(source.stored(word))
                continue
            rest = C(self._rest(place), word.bits)
            load = _Load(register.wires, rest, source.stored(word, register.inverted))
            if place in self._ports:
                ports.append(load)
            else:
                shares[bits_done * len(clears) // all_bits].append(load)
            bits_done += word.bits
        for clear, share in zip(clears, shares, strict=True):
            self._clear_or_step(clear, share)
        self._clear_or_step(drive.clear, ports)

    def _clear_or_step(self, clear: Value, loads: list[_Load]) -> None:
        m = self.m
        with m.If(clear):
            m.d.sync += [load.register.eq(load.rest) for load in loads]
        with m.Elif(self.drive.step):
            m.d.sync += [load.register.eq(load.value) for load in loads]

    @property
    def outputs(self) -> dict[str, Number]:
        return {name: self._read(tap) for name, tap in self.graph.outputs.items()}

    def _register(self, place: Place) -> Number:
        index, position = place
        node = self.graph.nodes[index]
        word = self.stored.storage.registers[place]
        inverted = place in self.stored.inverted
        name = f"{node.name}_z{position}" if position else node.name
        if not position and node.is_wire and node.kind is Kind.INPUT:
            return Number(second(Signal(word.bits, name=name)), word.lsb, name=ref(name))
        if place in self._ports:
            signal = Signal(word.bits, name=polar_name(name, inverted), init=self._rest(place))
        else:
            signal = blank_register(word.bits, polar_name(name, inverted))
        return Number(placed(signal, node.section), word.lsb, inverted, ref(name))

    def _rest(self, place: Place) -> int:
        """Return the bits that silence leaves in a register."""
        word = self.stored.storage.registers[place]
        index, _ = place
        shed_bits = word.lsb - self.graph.nodes[index].lsb
        rest = self.stored.section.wiring[index].rest >> shed_bits
        if place in self.stored.inverted:
            rest = ~rest
        return rest % (1 << word.bits)

    def _read(self, tap: Tap) -> Number:
        return self.registers[tap.node, tap.delay].scaled(tap.shift)

    def _result(self, index: int, node: Node) -> Number:
        word = self.stored.section.words[index]
        wiring = self.stored.section.wiring[index]
        pieces, carry = wiring.split(node.taps)
        operands = [arithmetic.joined(list(map(self._read, taps))) for taps in pieces]
        if wiring.carry_out is not None:
            # The carry out is one more bit of the sum.
            added = Word(node.inner_lsb, word.bits + node.guard)
            operands = [arithmetic.unsigned(operand, added) for operand in operands]
            word = replace(word, bits=word.bits + 1)
        if node.kind is not Kind.COPY:
            node = replace(node, taps=tuple(taps[0] for taps in pieces))
            carry_in = self._read(carry) if carry else None
            return arithmetic.operate(
                self.m, node, word, operands, self.graph.width, wiring.same_sign, carry_in
            )
        gated = [
            operand.stored(word) & self._select(index, choice).replicate(word.bits)
            for choice, operand in enumerate(operands)
        ]
        return Number(reduce(operator.or_, gated or [C(0, 1)]), word.lsb)

    def _select(self, index: int, choice: int) -> Value:
        """Return whether a multiplexer takes a tap at this step, looked up one step ahead."""
        taken = [step == choice for step in self.stored.section.choices[index]]
        if all(taken):
            return C(1, 1)
        name = f"{self.graph.nodes[index].name}_take{choice}"
        select = placed(Signal(name=name, reset_less=True), self.graph.nodes[index].section)
        phases = [phase for phase in range(len(taken)) if taken[(phase + 1) % len(taken)]]
        ahead = Cat(self.drive.phase == C(phase, len(self.drive.phase)) for phase in phases).any()
        self._selects.append(_Load(select, C(taken[0], 1), ahead))
        return select

    def _memory_outputs(self) -> dict[Place, Number]:
        """Add the memories, and return what each hands to the registers that end its stretches.

        Reset cannot clear a memory. But the registers that feed it are at rest during `clear`, so
        it keeps running then, and `clear` lasts until that has come through.
        """
        m = self.m
        if self.drive.clear_clocks == 1:
            return {}
        running = Signal(name="ram_step")
        m.d.comb += running.eq(self.drive.step | self.drive.clear)
        with m.If(running):
            count_steps(m, self.pointer)
        outputs: dict[Place, Number] = {}
        for ram in self.stored.storage.rams:
            outputs |= self._memory(ram, running)
        return outputs

    def _memory(self, ram: Ram, step: Value) -> dict[Place, Number]:
        """Add one memory. It keeps only the bits that the end of each stretch has."""
        entering = {}
        for index, start in ram.starts:
            end = index, start + ram.length
            word = self.stored.storage.registers[end]
            source = self.registers[index, start]
            entering[end] = Number(source.stored(word, source.inverted), word.lsb, source.inverted)
        fields = [number.wires for number in entering.values()]
        if ram.store is Store.SHIFT:
            leaving = self._shifted(ram, fields, step)
        else:
            leaving = self._through_ram(ram, fields, step)
        return {
            end: replace(entering[end], wires=wires)
            for end, wires in zip(entering, leaving, strict=True)
        }

    def _shifted(self, ram: Ram, fields: list[Value], step: Value) -> Iterator[Value]:
        """Add registers with an enable and no reset, from which synthesis infers SRLs."""
        for (node, start), field in zip(ram.starts, fields, strict=True):
            name = f"{self.graph.nodes[node].name}_z{start + 1}_to{start + ram.words}"
            run = Signal(ram.words * len(field), name=name, reset_less=True)
            with self.m.If(step):
                self.m.d.sync += placed(run, self.graph.nodes[node].section).eq(Cat(field, run))
            yield run[-len(field) :]

    def _through_ram(self, ram: Ram, fields: list[Value], step: Value) -> Iterator[Value]:
        """Add a RAM with the fields side by side, and return each as it comes out."""
        index, start = ram.starts[0]
        node = self.graph.nodes[index]
        others = "_and_others" if len(ram.starts) > 1 else ""
        name = f"{node.name}_z{start}{others}_delay{ram.length}"
        write = Write(self.pointer[: ram.address_bits], Cat(fields), step)
        is_block = ram.store is Store.BLOCK_RAM
        data = add_delay(
            self.m,
            name,
            ram.store,
            self.family,
            write,
            ram.words,
            node.section,
            is_registered=is_block,
        )
        ends = [0, *accumulate(map(len, fields))]
        return (data[low:high] for low, high in pairwise(ends))
