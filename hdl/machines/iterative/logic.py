"""Iterative CORDIC blocks in Amaranth.

The engines count the clocks at which they move, so a sample must come no sooner than is planned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Cordic, Polar, Shifter
from hilbertgen.design.streams import TUNE
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.sequencer import in_round
from hilbertgen.hdl.logic.streams import Link, Lowered
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan, Row
from hilbertgen.hdl.machines.unrolled.logic import add_flow
from hilbertgen.hdl.planning.storage import Word

#: The places of the two parts of the vector.
_X = 0
_Y = 1


@dataclass(frozen=True)
class _Vector:
    """What goes from engine to engine, for the one clock that it is `valid`."""

    valid: Value
    parts: Sequence[Value]
    angle: Value
    riders: dict[str, Value]
    #: Whether each part is yet to be negated.
    negate: Sequence[Value] = (C(0), C(0))


class _Start(NamedTuple):
    """Whether each part is negated ahead of the iterations, and the angle to start from."""

    negate: tuple[Value, Value]
    angle: Value


def lower(m: Module, plan: IterativePlan, link: Link) -> Lowered:
    """Add an iterative block to a module: any engines, and then its flow."""
    if plan.sizes:
        link = _add_engines(m, plan, plan.sizes, link)
    return add_flow(m, plan.flow, plan, link)


def _add_engines(m: Module, plan: IterativePlan, sizes: Cordic, link: Link) -> Link:
    """Add the row of engines, and return what it hands on. See `plain.after_turns`."""
    block = plan.block
    if block.rotates:
        start = _shifter_start(m, block, sizes, link)
    else:
        start = _detector_start(block, sizes, link)
    word = Word(-sizes.guard, sizes.bits)
    vector = _Vector(
        valid=link.valid,
        parts=[Number(link.fields[name], 0).stored(word) for name in "iq"],
        angle=start.angle,
        riders={name: link.fields[name] for name in block.riders},
        negate=start.negate,
    )
    for number, engine in enumerate(plan.engines):
        vector = _EngineLogic(m, f"engine{number}", engine, sizes, block.rotates, vector).result

    x, y = (part[sizes.guard :] for part in vector.parts)
    if block.rotates:
        results = {"turned_i": x, "turned_q": y}
    else:
        results = {"envelope": x, "angle": vector.angle[-block.phase_bits :]}
    return replace(link, valid=vector.valid, fields=results | vector.riders)


def _detector_start(block: Polar, sizes: Cordic, link: Link) -> _Start:
    """Negate a vector on the left, and start its angle at half a turn."""
    is_left = link.fields["i"][-1]
    # The angle also starts with half an LSB of the phase, so that cutting it rounds it.
    half_lsb = 1 << (sizes.angle_bits - block.phase_bits - 1)
    return _Start((is_left, is_left), Cat(C(half_lsb, sizes.angle_bits - 1), is_left))


def _shifter_start(m: Module, block: Shifter, sizes: Cordic, link: Link) -> _Start:
    """Negate a vector whose angle is far, as the iterations cover a quarter turn either way."""
    phase = _tone_phase(m, block, link)
    is_far = phase[-1] ^ phase[-2]
    # Without its top bit, the phase is the angle from the nearest half turn.
    near = Word(ACCUMULATOR_BITS - sizes.angle_bits, sizes.angle_bits - 1)
    angle = Number(phase, 0).stored(near).as_signed()
    return _Start((is_far, is_far ^ block.conjugate), angle)


def _tone_phase(m: Module, block: Shifter, link: Link) -> Value:
    if block.takes_phase:
        return link.fields[TUNE]
    step = link.fields.get(TUNE, C(block.step))
    note = f"The tone's phase, which gains a sample's step; {ACCUMULATOR_BITS} bits to the turn"
    phase = noted(Signal(ACCUMULATOR_BITS, name="phase", init=block.first_phase), note)
    _, ends_round = in_round(m, link.valid, block.channels)
    with m.If(link.valid & ends_round):
        m.d.sync += phase.eq(phase + step)
    return phase


class _EngineLogic:
    """Adds an engine to a module. It makes its `result` of the vector that it is `given`.

    If it `rotates`, its turns bring the angle to zero; and else they bring y to zero.
    """

    def __init__(
        self, m: Module, name: str, engine: Engine, sizes: Cordic, rotates: bool, given: _Vector
    ) -> None:
        self.m = m
        self.name = name
        self.engine = engine
        self.sizes = sizes
        self.given = given
        #: High while the program is past its idle row; and for the clock after its last.
        self.running = Signal(name=f"{name}_running")
        self.done = Signal(name=f"{name}_done")
        self.row = self._add_program()
        self.parts = [Signal(sizes.bits, name=f"{name}_{part}", reset_less=True) for part in "xy"]
        self.angle = Signal(sizes.angle_bits, name=f"{name}_angle", reset_less=True)
        #: Which way the next turn goes.
        self.is_clockwise = self.angle[-1] if rotates else ~self.parts[_Y][-1]

        self._add_part(_X)
        self._add_part(_Y)
        riders = {field: self._held(field, value) for field, value in given.riders.items()}
        if engine.iterations:
            self._add_angle()
        else:
            with m.If(~self.running):
                m.d.sync += self.angle.eq(given.angle)
        # Shrinking after iterations takes each part from the other's accumulator.
        is_crossed = engine.iterations and engine.shrink
        parts = self.parts[::-1] if is_crossed else self.parts
        self.result = _Vector(self.done, parts, self.angle, riders)

    def _add_program(self) -> dict[str, Signal]:
        """Add the count of rows. Return a register for each field of the `Row` in force."""
        m = self.m
        rows = self.engine.rows
        counter = Signal(range(len(rows)), name=f"{self.name}_row")
        noted(counter, f"Counts the rows of the program; {len(counter)} bits")
        is_active = Signal(name=f"{self.name}_active")
        m.d.comb += is_active.eq(self.running | self.given.valid)
        # Each row is looked up a clock ahead.
        next_rows = [*rows[1:], Row()]
        registers = {}
        for field in fields(Row):
            column = [getattr(row, field.name) for row in next_rows]
            bits = max(max(column).bit_length(), 1)
            register = Signal(bits, name=f"{self.name}_{field.name}")
            m.d.sync += register.eq(Mux(is_active, arithmetic.table(column, bits, counter), 0))
            registers[field.name] = register
        goes_on = is_active & ~registers["last"]
        m.d.sync += self.running.eq(goes_on)
        m.d.sync += self.done.eq(registers["last"])
        m.d.sync += counter.eq(Mux(goes_on, counter + 1, 0))
        return registers

    def _add_part(self, which: int) -> None:
        """Add the accumulator of x or y. To subtract, it adds an inverted operand and a carry."""
        m = self.m
        row = self.row
        sizes = self.sizes
        part = self.parts[which]
        form = f"{sizes.bits} bits signed, {sizes.guard} of them under the LSB of I and Q"
        noted(part, f"Adds its operand, which is a part shifted and perhaps inverted; {form}")
        operand = Signal(sizes.bits, name=f"{part.name}_operand", reset_less=True)
        # Whether the operand is inverted now; and whether it is to be inverted as it is taken.
        minus = Signal(name=f"{part.name}_minus", reset_less=True)
        flip = Signal(name=f"{part.name}_flip")

        subtracts = self.is_clockwise if which == _Y else ~self.is_clockwise
        # An operand that coasts is inverted already, if its last step subtracted.
        steered = (row["steers"] & subtracts) ^ (row["coasts"] & minus)
        negates_input = self.given.negate[which] & ~self.running
        m.d.comb += flip.eq(steered | row["negates"] | negates_input)

        other_part = self.parts[1 - which]
        choices = [self.given.parts[which]]
        choices += [_shifted(other_part, shift) for shift in self.engine.loads]
        choices += [_shifted(operand, shift) for shift in self.engine.moves]
        # A step that coasts needs the operand that has just been added.
        with m.If(~row["turns"] if self.engine.coasting else 1):
            m.d.sync += operand.eq(_flipped_choice(row["choice"], choices, flip))
        stays_inverted = minus & row["keeps"] & (~row["steers"] | row["coasts"])
        m.d.sync += minus.eq(flip ^ stays_inverted)

        with m.If(~row["keeps"]):
            m.d.sync += part.eq(Cat(C(0, sizes.guard - 1), self._starts_from_half()))
        with m.Elif(row["adds"]):
            m.d.sync += part.eq(_sum_with_carry(part, operand, minus))

    def _starts_from_half(self) -> Value:
        """Return whether a part is cleared to half an LSB, which rounds the sum that shrinks it."""
        if not self.engine.iterations:
            return C(1, 1)
        return self.running if self.engine.shrink else C(0, 1)

    def _held(self, field: str, value: Value) -> Value:
        """Return a register that keeps a field of the given vector while the engine runs."""
        register = Signal(len(value), name=f"{self.name}_{field}", reset_less=True)
        with self.m.If(~self.running):
            self.m.d.sync += register.eq(value)
        return register

    def _add_angle(self) -> None:
        """Add the angle's accumulator. It adds the given angle, and then that of each iteration."""
        m = self.m
        angle = self.angle
        running = self.running
        bits = len(angle)
        iterations = self.engine.iterations
        noted(angle, f"Adds or subtracts the angle of each turn; {bits} bits to the turn")
        index = Signal(range(len(iterations) + 1), name=f"{angle.name}_index", reset_less=True)
        noted(index, f"Counts the turns; {len(index)} bits")
        step = Signal(bits, name=f"{angle.name}_step", reset_less=True)
        minus = Signal(name=f"{angle.name}_minus", reset_less=True)
        note = "The angle of this turn, atan(2^-k). Each table has one of its bits for every turn"
        turn = noted(Signal(bits, name=f"{angle.name}_turn"), note)
        angles = [self.sizes.angles[iteration] for iteration in iterations]
        m.d.comb += turn.eq(arithmetic.table([0, *angles], bits, index))

        subtracts = ~self.is_clockwise
        given_angle = Number(self.given.angle, 0).stored(Word(0, bits))
        m.d.sync += step.eq(Mux(running, turn ^ subtracts.replicate(bits), given_angle))
        m.d.sync += minus.eq(running & subtracts)
        with m.If(~running):
            m.d.sync += angle.eq(0)
            m.d.sync += index.eq(0)
        with m.Elif(self.row["turns"]):
            m.d.sync += angle.eq(_sum_with_carry(angle, step, minus))
            m.d.sync += index.eq(index + 1)


def _sum_with_carry(a: Value, b: Value, carry: Value) -> Value:
    """Return a + b + carry, as one adder that has the carry in a bit under its lowest."""
    return (Cat(1, a) + Cat(carry, b))[1:]


def _flipped_choice(choice: Value, options: list[Value], flip: Value) -> Value:
    """Return one of some options, inverted while `flip` is set."""
    flips = flip.replicate(len(options[0]))
    # Of three options, Yosys makes a LUT less for each bit if they are flipped first.
    if len(options) == 3:
        return arithmetic.chosen(choice, [option ^ flips for option in options])
    return arithmetic.chosen(choice, options) ^ flips


def _shifted(value: Value, shift: int) -> Value:
    """Return a signed value shifted right, in as many bits."""
    return Number(value, 0).stored(Word(shift, len(value)))
