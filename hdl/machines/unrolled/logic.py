"""CORDIC blocks in Amaranth, with one register after each step."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value, signed

from hilbertgen.design.graph.cordic import PHASE_BITS, Cordic, Follower
from hilbertgen.hdl.logic import blocks
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.blocks import Fields
from hilbertgen.hdl.logic.notes import noted, ref, sum_of, times
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.unfold import lane_labels


def lower(m: Module, block: Follower, plan: Plan, link: Link) -> Lowered:
    return (FrequencyShifter if block.rotates else PolarDetector)(block, link).lower(m, plan)


class _Block:
    def __init__(self, block: Follower, link: Link) -> None:
        self._block: Any = block
        self._link, self.cordic, self._tags = link, block.cordic, block.tags

    def lower(self, m: Module, plan: Plan) -> Lowered:
        link, count, clocks = self._link, plan.takes.lanes, plan.timing.latency_clocks
        flags = [link.valid, *(Signal(name=f"valid_z{late + 1}") for late in range(clocks))]
        words = {name: lanes_of(word, count) for name, word in link.fields.items()}
        samples = [{name: word[k] for name, word in words.items()} for k in range(count)]
        m.d.sync += [late.eq(early) for early, late in pairwise(flags)]
        lanes = [
            _Lane(m, self.cordic, label, sample).later(self._block.lead(count))
            for label, sample in zip(lane_labels(count), samples, strict=True)
        ]
        results = self._compute(m, lanes, flags[-2])
        return Lowered(flags[-1], blocks.output_registers(m, self._block, results))

    def _compute(self, m: Module, lanes: list["_Lane"], finishing: Value) -> list[Fields]:
        """Add all steps but the last, and return the value of each lane's fields for that one."""
        raise NotImplementedError


@dataclass(frozen=True)
class _Lane:
    """Adds the steps of one sample in a word. Its `label` ends the names of its registers."""

    m: Module
    cordic: Cordic
    label: str
    sample: Fields

    def register(self, name: str, value: Value, bits: int, note: str = "") -> Signal:
        register = Signal(signed(bits), name=name + self.label, reset_less=True)
        noted(register, note and f"{self.ref(name)} = {note}")
        self.m.d.sync += register.eq(value)
        return register

    def ref(self, name: str) -> str:
        return ref(name + self.label)

    def later(self, clocks: int) -> "_Lane":
        sample = {n: self.delayed(f"early_{n}", value, clocks) for n, value in self.sample.items()}
        return replace(self, sample=sample)

    def tags(self, names: Iterable[str]) -> Fields:
        return {n: self.delayed(n, self.sample[n], self.cordic.latency - 1) for n in names}

    def delayed(self, name: str, value: Value, clocks: int) -> Value:
        for late in range(1, clocks + 1):
            value = self.register(f"{name}_z{late}", value, len(value))
        return value

    def _either(self, name: str, a: Value, b: Value, subtract: Value, note: str) -> Value:
        """Register a ± b, in the width of a, on one carry chain."""
        b = Number(b, 0).stored(Word(0, len(a))) ^ subtract.replicate(len(a))
        return self.register(
            name, (Cat(1, a) + Cat(subtract, b))[1:], len(a), self._part(note, len(a))
        )

    def _part(self, value: str, bits: int) -> str:
        return f"{value}; {bits} bits signed, {self.cordic.guard} of them under the LSB of I and Q"

    def start(self, negate_x: Value, negate_y: Value) -> tuple[Value, Value]:
        zero, guard = C(0, self.cordic.bits), C(0, self.cordic.guard)
        x = self._either(
            "x0", zero, Cat(guard, self.sample["i"]), negate_x, "I, or -I for half a turn"
        )
        return x, self._either("y0", zero, Cat(guard, self.sample["q"]), negate_y, "Q or -Q")

    def rotate(self, k: int, x: Value, y: Value, angle: Value, back: Value) -> tuple[Value, ...]:
        """Turn the vector by atan(2^-k), clockwise if `back`, and take that off the angle."""
        step = C(self.cordic.angles[k], len(angle))
        was_x, was_y, was = (self.ref(f"{name}{k}") for name in ("x", "y", "angle"))
        turned = f"{was} +- atan({times('1', -k)}); {len(angle)} bits to the turn"
        by = min(k, len(x) - 1)
        return (
            self._either(f"x{k + 1}", x, y[by:], ~back, f"{was_x} +- {times(was_y, -k)}"),
            self._either(f"y{k + 1}", y, x[by:], back, f"{was_y} -+ {times(was_x, -k)}"),
            self.register(f"angle{k + 1}", angle + Mux(back, step, -step), len(angle), turned),
        )

    def shrunk(self, name: str, value: Value) -> Value:
        """Take the iterations' gain off a value, and round it."""
        cordic = self.cordic
        terms = [
            (sign, value.shift_right(by), times(ref(value.name), -by)) for sign, by in cordic.shrink
        ]
        terms.append((1, C(1 << cordic.guard - 1), "half an LSB"))
        while len(terms) > 1:
            sums = []
            for k in range(0, len(terms), 2):
                (sign, total, first), *others = terms[k : k + 2]
                label, note = f"{name}_sum{len(terms)}_{k // 2}", ""
                for other_sign, other, second in others:
                    total = total + other if other_sign == sign else total - other
                    note = sum_of([(1, first), (sign * other_sign, second)])
                bits = min(len(total) + 1, cordic.bits)
                held = self.register(label, total, bits, note and self._part(note, bits))
                sums.append((sign, held, self.ref(label)))
            terms = sums
        return terms[0][1].shift_right(cordic.guard)


class PolarDetector(_Block):
    """See `hilbertgen.design.graph.cordic.Polar`."""

    def _compute(self, m: Module, lanes: list[_Lane], finishing: Value) -> list[Fields]:
        envelopes, phases = zip(*map(self._polar, lanes), strict=True)
        steps = blocks.frequencies(m, self._block, phases, finishing)
        results = {"envelope": envelopes, "phase": phases, "frequency": tuple(steps)}
        return [
            {name: results[name][k] for name in self._block.wanted} | lane.tags(self._tags)
            for k, lane in enumerate(lanes)
        ]

    def _polar(self, lane: _Lane) -> tuple[Value, Value]:
        cordic, left = self.cordic, lane.sample["i"][-1]
        x, y = lane.start(left, left)
        angle = lane.register("angle0", blocks.first_angle(self._block, left), cordic.angle_bits)
        for k in range(cordic.iterations):
            x, y, angle = lane.rotate(k, x, y, angle, back=~y[-1])
        phase = lane.delayed("phase", angle[-PHASE_BITS:], len(cordic.shrink).bit_length())
        return lane.shrunk("envelope", x), phase


class FrequencyShifter(_Block):
    """See `hilbertgen.design.graph.cordic.Shifter`."""

    def _compute(self, m: Module, lanes: list[_Lane], finishing: Value) -> list[Fields]:
        tones = blocks.tones(m, self._block, self._link.valid, self._link.tune, len(lanes))
        return [self._shifted(lane, *tone) for lane, tone in zip(lanes, tones, strict=True)]

    def _shifted(self, lane: _Lane, far: Value, near: Value) -> Fields:
        block, cordic = self._block, self.cordic
        x, y = lane.start(far, far ^ block.conjugate)
        angle = lane.register("angle0", near, cordic.angle_bits)
        for k in range(cordic.iterations):
            x, y, angle = lane.rotate(k, x, y, angle, back=angle[-1])
        results = {"i": lane.shrunk("i", x), "q": lane.shrunk("q", y)}
        return blocks.shifted(block, results, lane.tags(self._tags))
