"""CORDIC blocks as Amaranth components, with one register after each step."""

from collections.abc import Callable
from typing import Any

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring

from hilbertgen.design.graph.cordic import PHASE_BITS, Cordic, Follower, Polar, Shifter
from hilbertgen.hdl.logic import blocks
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.planning.storage import Word


class _Block(wiring.Component):
    """Takes a sample a clock on stream `i`, and gives its result on `o`, `latency` clocks later.

    While `o` is not ready the whole pipeline waits.
    """

    def __init__(self, block: Follower) -> None:
        self.cordic: Cordic = block.cordic
        self.latency = self.cordic.latency
        self._tags = block.tags
        super().__init__(blocks.streams(block))

    def elaborate(self, platform: Any) -> Module:
        self._m = m = Module()
        m.d.comb += self.i.ready.eq(~self.o.valid | self.o.ready)
        with m.If(self.i.ready):
            valid = self.i.valid
            for stage in range(1, self.latency):
                valid = self._register(f"valid_z{stage}", valid, 1, resets=True)
            m.d.sync += self.o.valid.eq(valid)
            results = {
                name: self._delayed(name, self.i.payload[name], self.latency - 1)
                for name in self._tags
            }
            for name, value in self._compute(results, valid).items():
                m.d.sync += self.o.payload[name].eq(value)
        return m

    def _compute(self, tags: dict[str, Value], finishing: Value) -> dict[str, Value]:
        """Add all stages but the last, and return each field's value for that one."""
        raise NotImplementedError

    def _register(self, name: str, value: Value, bits: int, resets: bool = False) -> Value:
        register = Signal(bits if resets else signed(bits), name=name, reset_less=not resets)
        self._m.d.sync += register.eq(value)
        return register

    def _delayed(self, name: str, value: Value, clocks: int) -> Value:
        for stage in range(1, clocks + 1):
            value = self._register(f"{name}_z{stage}", value, len(value))
        return value

    def _either(self, name: str, a: Value, b: Value, subtract: Value) -> Value:
        """Register a ± b, in the width of a, on one carry chain."""
        b = Number(b, 0).stored(Word(0, len(a))) ^ subtract.replicate(len(a))
        return self._register(name, (Cat(1, a) + Cat(subtract, b))[1:], len(a))

    def _start(self, negate_x: Value, negate_y: Value) -> tuple[Value, Value]:
        zero, guard = C(0, self.cordic.bits), C(0, self.cordic.guard)
        x = self._either("x0", zero, Cat(guard, self.i.payload.real), negate_x)
        return x, self._either("y0", zero, Cat(guard, self.i.payload.imag), negate_y)

    def _rotate(self, k: int, x: Value, y: Value, angle: Value, back: Value) -> tuple[Value, ...]:
        """Turn the vector by atan(2^-k), clockwise if `back`, and take that off the angle."""
        step = C(self.cordic.angles[k], len(angle))
        return (
            self._either(f"x{k + 1}", x, y[min(k, len(y) - 1) :], ~back),
            self._either(f"y{k + 1}", y, x[min(k, len(x) - 1) :], back),
            self._register(f"angle{k + 1}", angle + Mux(back, step, -step), len(angle)),
        )

    def _shrunk(self, name: str, value: Value) -> Value:
        """Take the iterations' gain off a value, and round it."""
        cordic = self.cordic
        terms = [(sign, value.shift_right(shift)) for sign, shift in cordic.shrink]
        terms.append((1, C(1 << cordic.guard - 1)))
        while len(terms) > 1:
            sums = []
            for k in range(0, len(terms), 2):
                (sign, total), *others = terms[k : k + 2]
                for other_sign, other in others:
                    total = total + other if other_sign == sign else total - other
                label = f"{name}_sum{len(terms)}_{k // 2}"
                sums.append((sign, self._register(label, total, min(len(total) + 1, cordic.bits))))
            terms = sums
        return terms[0][1].shift_right(cordic.guard)


class PolarDetector(_Block):
    """See `hilbertgen.design.graph.cordic.Polar`."""

    def __init__(self, block: Polar) -> None:
        self._block = block
        super().__init__(block)

    def _compute(self, tags: dict[str, Value], finishing: Value) -> dict[str, Value]:
        cordic, wanted = self.cordic, self._block.wanted
        left = self.i.payload.real[-1]
        x, y = self._start(left, left)
        angle = self._register("angle0", blocks.first_angle(self._block, left), cordic.angle_bits)
        for k in range(cordic.iterations):
            x, y, angle = self._rotate(k, x, y, angle, back=~y[-1])
        results = {"envelope": self._shrunk("envelope", x)}
        results["phase"] = phase = self._delayed(
            "phase", angle[-PHASE_BITS:], len(cordic.shrink).bit_length()
        )
        results["frequency"] = blocks.frequency(self._m, self._block, phase, finishing)
        return {name: results[name] for name in wanted} | tags


class FrequencyShifter(_Block):
    """See `hilbertgen.design.graph.cordic.Shifter`."""

    def __init__(self, block: Shifter) -> None:
        self._block = block
        super().__init__(block)

    def _compute(self, tags: dict[str, Value], finishing: Value) -> dict[str, Value]:
        block, cordic = self._block, self.cordic
        far, near = blocks.tone(self._m, block, self.i.valid)
        x, y = self._start(far, far ^ block.conjugate)
        angle = self._register("angle0", near, cordic.angle_bits)
        for k in range(cordic.iterations):
            x, y, angle = self._rotate(k, x, y, angle, back=angle[-1])
        results = {"real": self._shrunk("real", x), "imag": self._shrunk("imag", y)}
        return blocks.shifted(block, results, tags)


_COMPONENTS: dict[type, Callable[[Any], _Block]] = {Polar: PolarDetector, Shifter: FrequencyShifter}


def component_of(block: Follower) -> wiring.Component:
    return _COMPONENTS[type(block)](block)
