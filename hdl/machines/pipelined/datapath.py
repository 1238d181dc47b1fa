"""A planned section as Amaranth registers, adders and memories."""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate, pairwise

from amaranth.hdl import C, Cat, Module, Signal, Value

from hilbertgen.design.families import ICE40, Family
from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.memories import Write, add_delay, blank_register, count_steps
from hilbertgen.hdl.logic.notes import placed, ref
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
        # Registers that the section adds for its multiplexers: each with its first and next value.
        self._selects: list[tuple[Signal, Value, Value]] = []

        sources = self._memory_outputs()
        for index, node in enumerate(self.graph.nodes):
            if node.kind is Kind.INPUT:
                sources[index, 0] = inputs[index]
            elif (index, 0) not in sources:
                sources[index, 0] = self._result(index, node)
            if (carry := stored.section.wiring[index].carry_out) is not None:
                sources[carry, 0] = sources[index, 0]
        self._load(sources)

    def _load(self, sources: dict[Place, Number]) -> None:
        """Drive every register: from its source if it has one, and else from the one before."""
        m = self.m
        stored = self.stored
        drive = self.drive
        clears = drive.copies or [drive.clear]
        done = 0
        bits = stored.storage.bits
        loads = [list(self._selects), *([] for _ in clears[1:])]
        # A copy of `clear` starts late, and the ports must not move meanwhile.
        port_loads: list[tuple[Signal, Value, Value]] = []
        for place in sorted(self.registers, key=lambda place: place[0] % drive.lanes):
            register = self.registers[place]
            word = stored.storage.registers[place]
            source = sources.get(place) or self.registers[place[0], place[1] - 1]
            cleared = C(self._rest(place), word.bits)
            load = register.wires, cleared, source.stored(word, register.inverted)
            share = port_loads if place in self._ports else loads[done * len(clears) // bits]
            share.append(load)
            done += word.bits
        for clear, share in zip([*clears, drive.clear], [*loads, port_loads], strict=True):
            with m.If(clear):
                m.d.sync += [signal.eq(rest) for signal, rest, _ in share]
            with m.Elif(drive.step):
                m.d.sync += [signal.eq(value) for signal, _, value in share]

    @property
    def outputs(self) -> dict[str, Number]:
        return {name: self._read(tap) for name, tap in self.graph.outputs.items()}

    def _register(self, place: Place) -> Number:
        word = self.stored.storage.registers[place]
        inverted = place in self.stored.inverted
        name = self.graph.nodes[place[0]].name + (f"_z{place[1]}" if place[1] else "")
        if place in self._ports:
            signal = Signal(word.bits, name=name + "_n" * inverted, init=self._rest(place))
        else:
            signal = blank_register(word.bits, name + "_n" * inverted)
        placed(signal, self.graph.nodes[place[0]].section)
        return Number(signal, word.lsb, inverted, ref(name))

    def _rest(self, place: Place) -> int:
        """Return the bits that silence leaves in a register."""
        word = self.stored.storage.registers[place]
        node = self.graph.nodes[place[0]]
        rest = self.stored.section.wiring[place[0]].rest >> word.lsb - node.lsb
        return (~rest if place in self.stored.inverted else rest) % (1 << word.bits)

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
        self._selects.append((select, C(taken[0], 1), ahead))
        return select

    def _memory_outputs(self) -> dict[Place, Number]:
        """Add the memories, and return what each hands to the registers that end its stretches.

        Reset cannot clear a memory. But the registers that feed it are at rest during `clear`, so
        it keeps running then, and `clear` lasts until that has come through.
        """
        m = self.m
        storage = self.stored.storage
        outputs: dict[Place, Number] = {}
        if self.drive.clear_clocks == 1:
            return {}
        running = Signal(name="ram_step")
        m.d.comb += running.eq(self.drive.step | self.drive.clear)
        with m.If(running):
            count_steps(m, self.pointer)
        for ram in storage.rams:
            ends = [(node, start + ram.length) for node, start in ram.starts]
            words = [storage.registers[end] for end in ends]
            sources = [self.registers[start] for start in ram.starts]
            fields = [each.stored(w, each.inverted) for each, w in zip(sources, words, strict=True)]
            delayed = self._shifted if ram.store is Store.SHIFT else self._through_ram
            for end, word, source, field in zip(
                ends, words, sources, delayed(ram, fields, running), strict=True
            ):
                outputs[end] = Number(field, word.lsb, source.inverted)
        return outputs

    def _shifted(self, ram: Ram, fields: list[Value], step: Value) -> Iterator[Value]:
        """Add registers with an enable and no reset, from which synthesis infers SRLs."""
        for (node, start), field in zip(ram.starts, fields, strict=True):
            name = f"{self.graph.nodes[node].name}_z{start + 1}_to{start + ram.words}"
            run = Signal(ram.words * len(field), name=name, reset_less=True)
            with self.m.If(step):
                self.m.d.sync += placed(run, self.graph.nodes[node].section).eq(Cat(field, run))
            yield run[-len(field) :]

    def _through_ram(self, ram: Ram, fields: list[Value], step: Value) -> Iterator[Value]:
        index, start = ram.starts[0]
        node = self.graph.nodes[index]
        others = "_and_others" * (len(ram.starts) > 1)
        name = f"{node.name}_z{start}{others}_delay{ram.length}"
        write = Write(self.pointer[: ram.address_bits], Cat(fields), step)
        form = ram.words, ram.store is Store.BLOCK_RAM, node.section
        data = add_delay(self.m, name, ram.store, self.family, write, *form)
        ends = [0, *accumulate(map(len, fields))]
        return (data[a:b] for a, b in pairwise(ends))
