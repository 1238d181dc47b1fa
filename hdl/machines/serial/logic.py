"""The serial machine in Amaranth.

    ROM -> addresses -> RAMs -> pair -> (multiply) -> tree of arms -> accumulator -> round

Each arrow is a register. A receiver's sidebands are made of the accumulator and I, ahead of the
rounding.
"""

from dataclasses import replace

from amaranth.hdl import Module, Value

from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.sequencer import Results, Sequencer
from hilbertgen.hdl.machines.programs import PROGRAM
from hilbertgen.hdl.machines.programs.logic import (
    NEVER,
    Addend,
    Controls,
    RowFields,
    add_program,
    add_summation,
)
from hilbertgen.hdl.machines.serial.history import Handovers, History, Pair
from hilbertgen.hdl.machines.serial.outputs import Outputs
from hilbertgen.hdl.machines.serial.plan import CLOCKS_TO_WORD, SerialPlan
from hilbertgen.hdl.machines.serial.registers import Registers
from hilbertgen.hdl.machines.serial.rom import rom_of
from hilbertgen.hdl.machines.serial.terms import Terms


def lower(m: Module, plan: SerialPlan, control: Sequencer, sample: Value) -> Results:
    control.count_steps()
    serial = SerialDatapath(m, plan, control, sample)
    control.wake(serial.is_cleared)
    return [serial.outputs], serial.finishing


class SerialDatapath:
    """Adds the machine to a module. `finishing` is high one clock before the outputs are whole.

    `last` and `centre` hold those flags of the row, by the clocks since it left the ROM.
    """

    def __init__(self, m: Module, plan: SerialPlan, control: Sequencer, sample: Value) -> None:
        self.m = m
        self.plan = plan
        self.control = control
        self.registers = Registers(control, PROGRAM)
        self.row = self._program()

        # The last row leaves the ROM as many clocks after the input as there are rows.
        clocks_to_output = plan.timing.latency_clocks - len(plan.rom)
        self.last = self.registers.flags("last", self.row["last"], clocks_to_output - 1)
        self.finishing = self.last[-1]
        # I comes from a RAM; or, where it is a sum, from the rounding behind the accumulator.
        clocks_to_i = plan.clocks_to_accumulator + 1 if plan.sums_i else CLOCKS_TO_WORD
        self.centre = self.registers.flags("centre", self.row["centre"], clocks_to_i)

        moving = control.clear | (self.row["last"] & control.free)
        pointer_bits = (plan.timing.wake_clocks - 1).bit_length()
        self.lines = DelayLines(m, plan.matching, control.family, moving, pointer_bits)
        self.is_cleared = self.lines.pointer.all()

        pairs = self._pairs(sample)
        self.outputs = self._outputs(sample, pairs, self._sum(pairs))

    def _program(self) -> RowFields:
        plan = self.plan
        control = self.control
        rom = rom_of(plan, control.family)
        rom = replace(rom, spare_rows=plan.spare_rows, spare_bits=plan.spare_bits)
        return add_program(self.m, plan.fields, rom, control.family, control.phase, control.free)

    def _pairs(self, sample: Value) -> list[Pair]:
        # The first row leaves the ROM a clock after the input is accepted.
        accepted = self.registers.flags("first", self.control.accept, 1 + CLOCKS_TO_WORD)
        handovers = Handovers(
            # The input is written as the first row is read, which is in time for the second.
            input=accepted[CLOCKS_TO_WORD],
            newer=self.last[CLOCKS_TO_WORD],
            older=accepted[1 + CLOCKS_TO_WORD],
        )
        history = History(self.plan, self.control, self.lines.pointer)
        return history.pairs(sample, self.row, handovers)

    def _sum(self, pairs: list[Pair]) -> Number:
        """Return the accumulator. It holds a whole sum as the row after a program reaches it."""
        plan = self.plan
        control = self.control
        plus = None
        if plan.sums_i:
            plus = self.registers.flags("plus", self.row["plus"], CLOCKS_TO_WORD)[-1]
        terms = Terms(plan, control, plus)
        addends = [
            Addend(terms.term(arm, pair, self.row[f"factor{arm}"]), is_product=plan.multiply)
            for arm, pair in enumerate(pairs)
        ]

        clocks = plan.clocks_to_accumulator
        is_summed = self.last[clocks]
        if plan.sums_i:
            is_summed |= self.centre[clocks]
        if plan.multiply:
            # Whole coefficients all have one weight.
            halve = NEVER
        else:
            halve = self.registers.flags("halve", self.row["halve"], clocks)[-1]
        controls = Controls(
            halve=halve,
            clear=control.clear | (is_summed & control.free),
            enable=control.free,
        )
        return add_summation(self.m, "", plan.summation, control.family, addends, controls)

    def _outputs(self, sample: Value, pairs: list[Pair], total: Number) -> dict[str, Number]:
        plan = self.plan
        clocks = plan.clocks_to_accumulator
        logic = Outputs(plan, self.control)
        if plan.receives:
            if plan.sums_i:
                i = logic.held_i(total, self.centre[clocks])
            else:
                i = logic.matched_i(sample, self.lines)
            outputs = logic.sidebands(i, total, is_mixed=self.last[clocks + 1])
        else:
            outputs = {"q": logic.rounded("q", total)}
        if "i" in plan.gives.fields:
            # Where I is a sum, it passes through the same rounding as Q, and earlier.
            source = outputs["q"] if plan.sums_i else pairs[0].newer
            i = logic.held_i(source, self.centre[-1])
            outputs = {"i": logic.rounded("i", i)} | outputs
        if plan.saturates:
            return logic.saturated(outputs)
        return outputs
