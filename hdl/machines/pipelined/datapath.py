"""A planned stage as Amaranth registers, adders and memories."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from amaranth.hdl import C, Cat, Module, Signal, Value
from amaranth.lib.memory import Memory

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import rests
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.machines.pipelined.plan import Stage
from hilbertgen.hdl.planning.storage import Place


@dataclass(frozen=True)
class Drive:
    """What moves a stage: `step` shifts every register, and `clear` leaves them as silence would.

    `phase` counts the steps within a sample. The stage counts `clear_clocks` from reset. Any
    `copies` of `clear` take over the registers from it, lane by lane.
    """

    clear: Value
    step: Value
    phase: Value
    clear_clocks: int
    copies: Sequence[Value] = ()
    lanes: int = 1


class Datapath:
    """Adds a stage to a module. `pointer` is the RAMs' write address, which counts from reset."""

    def __init__(self, m: Module, stage: Stage, drive: Drive, inputs: Sequence[Number]) -> None:
        self.m, self.stage, self.drive = m, stage, drive
        self.graph = stage.section.graph
        self.registers = {place: self._register(place) for place in stage.storage.registers}
        self.pointer = Signal(range(drive.clear_clocks), name="write_address")
        # Registers that the stage adds for its multiplexers: each with its first and next value.
        self._selects: list[tuple[Signal, Value, Value]] = []

        self._signs = _inherited_signs(self.graph)

        sources = self._ram_outputs()
        for index, node in enumerate(self.graph.nodes):
            is_input = node.kind is Kind.INPUT
            sources[index, 0] = inputs[index] if is_input else self._result(index, node)
        self._load(sources)

    def _load(self, sources: dict[Place, Number]) -> None:
        """Drive every register: from its source if it has one, and else from the one before."""
        m, stage, drive = self.m, self.stage, self.drive
        clears, resting = drive.copies or [drive.clear], rests(self.graph)
        done, bits = 0, stage.storage.bits
        loads = [list(self._selects), *([] for _ in clears[1:])]
        for place in sorted(self.registers, key=lambda place: place[0] % drive.lanes):
            register, word = self.registers[place], stage.storage.registers[place]
            source = sources.get(place) or self.registers[place[0], place[1] - 1]
            rest = resting[place[0]] >> word.lsb - self.graph.nodes[place[0]].lsb
            cleared = C((~rest if register.inverted else rest) % (1 << word.bits), word.bits)
            load = register.wires, cleared, source.stored(word, register.inverted)
            loads[done * len(clears) // bits].append(load)
            done += word.bits
        for clear, share in zip(clears, loads, strict=True):
            with m.If(clear):
                m.d.sync += [signal.eq(rest) for signal, rest, _ in share]
            with m.Elif(drive.step):
                m.d.sync += [signal.eq(value) for signal, _, value in share]

    @property
    def outputs(self) -> dict[str, Number]:
        return {name: self._read(tap) for name, tap in self.graph.outputs.items()}

    def _register(self, place: Place) -> Number:
        word, inverted = self.stage.storage.registers[place], place in self.stage.inverted
        name = self.graph.nodes[place[0]].name + (f"_z{place[1]}" if place[1] else "")
        signal = Signal(
            word.bits, name=name + "_n" * inverted, reset_less=True, attrs={"cleared": 1}
        )
        return Number(signal, word.lsb, inverted)

    def _read(self, tap: Tap) -> Number:
        return self.registers[tap.node, tap.delay].scaled(tap.shift)

    def _result(self, index: int, node: Node) -> Number:
        word, operands = self.stage.section.words[index], list(map(self._read, node.taps))
        if node.kind is not Kind.COPY:
            same_sign = index in self._signs
            return arithmetic.operate(self.m, node, word, operands, self.graph.width, same_sign)
        gated = [
            operand.stored(word) & self._select(index, choice).replicate(word.bits)
            for choice, operand in enumerate(operands)
        ]
        return Number(reduce(operator.or_, gated or [C(0, 1)]), word.lsb)

    def _select(self, index: int, choice: int) -> Value:
        """Return whether a multiplexer takes a tap at this step, looked up one step ahead."""
        taken = [step == choice for step in self.stage.section.choices[index]]
        if all(taken):
            return C(1, 1)
        name = f"{self.graph.nodes[index].name}_take{choice}"
        select = Signal(name=name, reset_less=True)
        phases = [phase for phase in range(len(taken)) if taken[(phase + 1) % len(taken)]]
        ahead = Cat(self.drive.phase == C(phase, len(self.drive.phase)) for phase in phases).any()
        self._selects.append((select, C(taken[0], 1), ahead))
        return select

    def _ram_outputs(self) -> dict[Place, Number]:
        """Add the RAMs, and return what each hands to the registers at the ends of its stretches.

        Reset cannot clear a RAM. But the registers that feed it hold zero during `clear`, so it
        keeps running then, and `clear` lasts until the zeros have come through.
        """
        m = self.m
        outputs: dict[Place, Number] = {}
        if self.drive.clear_clocks == 1:
            return {}
        running = Signal(name="ram_step")
        m.d.comb += running.eq(self.drive.step | self.drive.clear)
        with m.If(running):
            m.d.sync += self.pointer.eq(self.pointer + C(1, len(self.pointer)))
        for ram in self.stage.storage.rams:
            name, bits = f"delay{ram.length}", ram.address_bits
            # Reads never meet writes, which Yosys would otherwise add logic to handle.
            memory = Memory(shape=ram.width, depth=1 << bits, init=[], attrs={"no_rw_check": 1})
            m.submodules[f"{self.graph.nodes[ram.starts[0][0]].name}_{name}_{len(outputs)}"] = (
                memory
            )
            write, read = memory.write_port(), memory.read_port()
            address = Signal(bits, name=f"{name}_read_address", reset_less=True)
            data = Signal(ram.width, name=f"{name}_read_data")
            with m.If(running):
                m.d.sync += address.eq(
                    self.pointer[:bits] + C((3 - ram.length) % (1 << bits), bits)
                )
            fields: list[Value] = []
            for node, start in ram.starts:
                source = self.registers[node, start]
                word = self.stage.storage.registers[node, start + ram.length]
                field = data[sum(map(len, fields)) :][: word.bits]
                outputs[node, start + ram.length] = Number(field, word.lsb, source.inverted)
                fields.append(source.stored(word, source.inverted))
            m.d.comb += [
                write.addr.eq(self.pointer),
                write.data.eq(Cat(fields)),
                write.en.eq(running),
                read.addr.eq(address),
                read.en.eq(running),
                data.eq(read.data),
            ]
        return outputs


def _inherited_signs(graph: Graph) -> dict[int, Place]:
    """Find the sums of a value and its own multiples, and the register whose sign each repeats."""
    signs: dict[int, Place] = {}
    for index, node in enumerate(graph.nodes):
        if node.kind is Kind.SUM and len(node.taps) == 2 and node.taps[1].sign > 0:
            roots = [signs.get(tap.node, (tap.node, 0)) for tap in node.taps]
            a, b = (
                (root, at + tap.delay + 1) for (root, at), tap in zip(roots, node.taps, strict=True)
            )
            if a == b:
                signs[index] = a
    return signs
