"""The registers of a serial core, which all wait while its output is held up."""

from amaranth.hdl import Module, Mux, ShapeLike, Signal, Value

from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import noted, placed, ref
from hilbertgen.hdl.logic.sequencer import Sequencer


class Registers:
    """Adds registers to one section of the RTL. They have no reset, as clearing flushes them."""

    def __init__(self, control: Sequencer, section: str) -> None:
        self.m: Module = control.m
        self.control = control
        self.section = section

    def signal(self, name: str, shape: ShapeLike, note: str = "") -> Signal:
        signal = Signal(shape, name=name, reset_less=True)
        return noted(placed(signal, self.section), note)

    def register(
        self, name: str, value: Value, zero_if: Value | None = None, note: str = ""
    ) -> Signal:
        """Return a value a clock later. A `note` is completed with the name and the format."""
        if note:
            note = f"{ref(name)} = {note}; {len(value)} bits"
            if value.shape().signed:
                note += " signed"
        register = self.signal(name, value.shape(), note)
        if zero_if is not None:
            value = Mux(zero_if, 0, value)
        with self.m.If(self.control.free):
            self.m.d.sync += register.eq(value)
        return register

    def delayed(self, name: str, value: Value, clocks: int) -> Value:
        """Return a value so many clocks later; or at once, if that is less than one."""
        for delay in range(1, clocks + 1):
            value = self.register(f"{name}_z{delay}", value)
        return value

    def flags(self, name: str, value: Value, clocks: int) -> list[Value]:
        """Return a control bit now, and each number of clocks later. Clearing holds those low."""
        line = [value]
        for delay in range(1, clocks + 1):
            line.append(self.register(f"{name}_z{delay}", line[-1], zero_if=self.control.clear))
        return line

    def input(self, name: str, sample: Value, inverted: bool) -> Number:
        """Return the sample that was last accepted; or zero, while the core is cleared."""
        if inverted:
            name += "_n"
            sample = ~sample
        register = self.signal(name, len(sample))
        with self.m.If(self.control.clear):
            self.m.d.sync += register.eq(arithmetic.zero(len(register), inverted))
        with self.m.Elif(self.control.accept):
            self.m.d.sync += register.eq(sample)
        return Number(register, 0, inverted)
