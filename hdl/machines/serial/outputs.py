"""The outputs of a serial core in Amaranth: I beside Q, or the sidebands, rounded and saturated."""

from dataclasses import replace

from amaranth.hdl import Cat, Value

from hilbertgen.design.graph.nodes import LIMITS, SIDEBANDS
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.notes import ref
from hilbertgen.hdl.logic.sequencer import Sequencer
from hilbertgen.hdl.machines.serial.plan import SerialPlan
from hilbertgen.hdl.machines.serial.registers import Registers
from hilbertgen.hdl.planning.storage import Word


class Outputs:
    """Adds the logic behind the accumulator."""

    def __init__(self, plan: SerialPlan, control: Sequencer) -> None:
        self.m = control.m
        self.plan = plan
        self.control = control
        self.registers = Registers(control, SIDEBANDS if plan.receives else LIMITS)

    def held_i(self, i: Number, moment: Value) -> Number:
        """Return I as it was at a moment, held until Q is ready."""
        plan = self.plan
        held = self.registers.signal("centre", len(i.wires))
        with self.m.If(moment & self.control.free):
            self.m.d.sync += held.eq(i.stored(Word(i.lsb, len(held))))
        if not plan.sums_i:
            # A deep tree may outlast a sample, by when the next I has been taken.
            shortfall = plan.clocks_to_accumulator - plan.timing.clocks_per_sample
            held = self.registers.delayed("centre", held, shortfall)
        return Number(held, i.lsb, name=ref(held.name))

    def matched_i(self, sample: Value, lines: DelayLines) -> Number:
        """Return a receiver's I, delayed as Q is, and held until both sidebands are made."""
        plan = self.plan
        [line] = plan.matching.lines
        x = self.registers.input(line.name, sample[: line.bits], plan.inverted)
        self.m.d.comb += lines.heads[line.name].eq(x.wires)
        # The line moves on after a sample. The last sideband needs I two clocks after the tree.
        shortfall = plan.clocks_to_accumulator + 2 - plan.timing.clocks_per_sample
        held = self.registers.delayed("centre", lines[line.name, line.length], shortfall)
        return replace(x, wires=held, name="I")

    def sidebands(self, i: Number, q: Number, is_mixed: Value) -> dict[str, Number]:
        """Return half of i - q and of i + q. `is_mixed` is high one clock after q is whole."""
        plan = self.plan
        lsb = min(i.lsb, q.lsb)
        sign_weight = max(i.sign_weight, q.sign_weight) + 1
        word = Word(lsb, sign_weight + 1 - lsb)

        def sideband(name: str, subtract: bool) -> Number:
            total = arithmetic.add(self.m, f"{name}_sum", word, i, q, subtract)
            register = self.registers.register(f"{name}_sum", total.stored(word))
            half = Number(register, lsb, name=ref(register.name)).scaled(-1)
            return self._at_output_lsb(name, half)

        upper = sideband("upper", subtract=True)
        if not plan.lower_is_rest:
            lower = sideband("lower", subtract=False)
            return {"upper": self._result("upper", upper), "lower": self._result("lower", lower)}

        # The upper sideband is held while the lower is made of it.
        with self.m.If(is_mixed):
            upper = self._result("upper", upper)
        top = word.top if plan.saturates else plan.output_lsb + plan.gives.width
        lower_word = Word(upper.lsb, top - upper.lsb)
        rest = arithmetic.add(self.m, "lower_rest", lower_word, i, upper, subtract=True)
        register = self.registers.register("lower_rest", rest.stored(lower_word))
        return {"upper": upper, "lower": Number(register, lower_word.lsb)}

    def rounded(self, name: str, value: Number) -> Number:
        """Return a value with no bits under the output's LSB: a clock later, if it had any."""
        if value.lsb >= self.plan.output_lsb:
            return value
        return self._result(name, self._at_output_lsb(name, value))

    def saturated(self, outputs: dict[str, Number]) -> dict[str, Number]:
        """Return the outputs within the input's full scale, and their flag, a clock later."""
        plan = self.plan
        registers = Registers(self.control, LIMITS)
        word = Word(plan.output_lsb, plan.gives.width)
        width = plan.takes.width
        overflow = Cat(arithmetic.exceeds(value, width) for value in outputs.values()).any()
        final = {name: arithmetic.clip(word, value, width).wires for name, value in outputs.items()}
        final["overflow"] = overflow
        return {
            name: Number(registers.register(f"{name}_final", wires), word.lsb)
            for name, wires in final.items()
        }

    def _at_output_lsb(self, name: str, value: Number) -> Number:
        """Return a value rounded to the output's LSB, if it is finer, with no register."""
        plan = self.plan
        if value.lsb >= plan.output_lsb:
            return value
        bits = plan.gives.width
        if plan.saturates:
            # Saturation must see all the bits, and the one that rounding may carry into.
            top = value.lsb + len(value.wires) + 1
            bits = max(top - plan.output_lsb, 2)
        word = Word(plan.output_lsb, bits)
        return arithmetic.round_to_even(self.m, f"{name}_rounded", word, value)

    def _result(self, name: str, value: Number) -> Number:
        """Return a rounded value a clock later."""
        register = self.registers.register(f"{name}_rounded", value.wires)
        return replace(value, wires=register, name=ref(register.name), shift=0)
