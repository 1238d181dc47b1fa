"""Iterative CORDIC blocks in Amaranth."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from typing import Any

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Cordic, Follower
from hilbertgen.design.streams import TUNE
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.sequencer import last_of_round
from hilbertgen.hdl.logic.streams import Link, Lowered
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan, Row
from hilbertgen.hdl.machines.unrolled.logic import add_flow
from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class _Vector:
    """What goes from engine to engine, for the one clock that it is `valid`."""

    valid: Value
    parts: Sequence[Value]
    angle: Value
    tags: dict[str, Value]
    #: Whether each part is yet to be negated.
    negate: Sequence[Value] = (C(0), C(0))


def lower(m: Module, plan: IterativePlan, link: Link) -> Lowered:
    block = plan.block
    if plan.sizes:
        link = (_Shifter if block.rotates else _Detector)(block, plan.sizes, link).lower(m, plan)
    return add_flow(m, plan.flow, plan, link)


class _Block:
    """It counts the clocks at which it moves, so a sample must come no sooner than is planned."""

    def __init__(self, block: Follower, cordic: Cordic, link: Link) -> None:
        self._block: Any = block
        self._cordic = cordic
        self._link = link

    def lower(self, m: Module, plan: IterativePlan) -> Link:
        """Add the engines, and return what they hand on."""
        link = self._link
        wide = Word(-self._cordic.guard, self._cordic.bits)
        parts = [Number(link.fields[name], 0).stored(wide) for name in "iq"]
        negate, angle = self._start(m)
        tags = {name: link.fields[name] for name in self._block.riders}
        vector = _Vector(link.valid, parts, angle, tags, negate)
        for number, engine in enumerate(plan.engines):
            vector = self._engine(m, f"engine{number}", engine, vector)
        return replace(link, valid=vector.valid, fields=self._results(vector) | vector.tags)

    def _start(self, m: Module) -> tuple[Sequence[Value], Value]:
        """Return whether each part is negated first, and the angle to start from."""
        raise NotImplementedError

    def _back(self, y: Value, angle: Value) -> Value:
        """Return whether the next turn is clockwise."""
        raise NotImplementedError

    def _results(self, vector: _Vector) -> dict[str, Value]:
        raise NotImplementedError

    def _engine(self, m: Module, name: str, engine: Engine, given: _Vector) -> _Vector:
        cordic = self._cordic
        (row, running, done) = _program(m, name, engine, given.valid)
        parts = [Signal(cordic.bits, name=f"{name}_{part}", reset_less=True) for part in "xy"]
        angle = Signal(cordic.angle_bits, name=f"{name}_angle", reset_less=True)
        back = self._back(parts[1], angle)
        # The sum that shrinks a part starts from a half, and so is rounded.
        half = C(1, 1) if not engine.iterations else running & bool(engine.shrink)
        form = f"{cordic.bits} bits signed, {cordic.guard} of them under the LSB of I and Q"
        for k, part in enumerate(parts):
            noted(part, f"Adds its operand, which is a part shifted and perhaps inverted; {form}")
            operand = Signal(cordic.bits, name=f"{part.name}_operand", reset_less=True)
            minus = Signal(name=f"{part.name}_minus", reset_less=True)
            choices = [given.parts[k], *(_shifted(parts[1 - k], by) for by in engine.loads)]
            choices += [_shifted(operand, by) for by in engine.moves]
            steered = row["steers"] & (back if k else ~back) ^ row["coasts"] & minus
            flip = Signal(name=f"{part.name}_flip")
            m.d.comb += flip.eq(steered | row["negates"] | given.negate[k] & ~running)
            # A step that coasts needs the operand that has just been added.
            with m.If(~row["turns"] if engine.coasting else 1):
                m.d.sync += operand.eq(_flipped_choice(row["choice"], choices, flip))
            m.d.sync += minus.eq(flip ^ (minus & row["keeps"] & (~row["steers"] | row["coasts"])))
            with m.If(~row["keeps"]):
                m.d.sync += part.eq(Cat(C(0, cordic.guard - 1), half))
            with m.Elif(row["adds"]):
                m.d.sync += part.eq((Cat(1, part) + Cat(minus, operand))[1:])

        held = {
            n: Signal(len(v), name=f"{name}_{n}", reset_less=True) for n, v in given.tags.items()
        }
        with m.If(~running):
            m.d.sync += [tag.eq(given.tags[n]) for n, tag in held.items()]
            m.d.sync += [] if engine.iterations else angle.eq(given.angle)
        if engine.iterations:
            self._turn(m, engine, angle, given.angle, running, row["turns"], back)
        # Shrinking takes each part from the other's accumulator.
        crossed = engine.iterations and engine.shrink
        return _Vector(done, parts[::-1] if crossed else parts, angle, held)

    def _turn(
        self,
        m: Module,
        engine: Engine,
        angle: Signal,
        first: Value,
        running: Value,
        turns: Value,
        back: Value,
    ) -> None:
        """Add the angle that came in, and then that of each iteration."""
        index = Signal(
            range(len(engine.iterations) + 1), name=f"{angle.name}_index", reset_less=True
        )
        table = [0, *(self._cordic.angles[k] for k in engine.iterations)]
        noted(index, f"Counts the turns; {len(index)} bits")
        noted(angle, f"Adds or subtracts the angle of each turn; {len(angle)} bits to the turn")
        step = Signal(len(angle), name=f"{angle.name}_step", reset_less=True)
        minus = Signal(name=f"{angle.name}_minus", reset_less=True)
        note = "The angle of this turn, atan(2^-k). Each table has one of its bits for every turn"
        turn = noted(Signal(len(angle), name=f"{angle.name}_turn"), note)
        m.d.comb += turn.eq(arithmetic.table(table, len(angle), index))
        looked_up = turn ^ (~back).replicate(len(angle))
        m.d.sync += step.eq(Mux(running, looked_up, Number(first, 0).stored(Word(0, len(angle)))))
        m.d.sync += minus.eq(running & ~back)
        with m.If(~running):
            m.d.sync += [angle.eq(0), index.eq(0)]
        with m.Elif(turns):
            m.d.sync += [angle.eq((Cat(1, angle) + Cat(minus, step))[1:]), index.eq(index + 1)]


class _Detector(_Block):
    def _start(self, m: Module) -> tuple[Sequence[Value], Value]:
        """The angle starts with half an LSB of the phase, so that cutting it rounds it."""
        left = self._link.fields["i"][-1]
        bits = self._cordic.angle_bits
        return (left, left), Cat(C(1 << bits - self._block.phase_bits - 1, bits - 1), left)

    def _back(self, y: Value, angle: Value) -> Value:
        return ~y[-1]

    def _results(self, vector: _Vector) -> dict[str, Value]:
        envelope = vector.parts[0][self._cordic.guard :]
        return {"envelope": envelope, "angle": vector.angle[-self._block.phase_bits :]}


class _Shifter(_Block):
    def _start(self, m: Module) -> tuple[Sequence[Value], Value]:
        """The iterations reach a quarter turn either way; a change of sign does the rest."""
        block = self._block
        bits = self._cordic.angle_bits
        phase = self._phase(m)
        far = phase[-1] ^ phase[-2]
        near = Word(ACCUMULATOR_BITS - bits, bits - 1)
        return (far, far ^ block.conjugate), Number(phase, 0).stored(near).as_signed()

    def _phase(self, m: Module) -> Value:
        block = self._block
        link = self._link
        step = link.fields.get(TUNE, C(block.step))
        if block.takes_phase:
            return step
        note = f"The tone's phase, which gains a sample's step; {ACCUMULATOR_BITS} bits to the turn"
        phase = noted(Signal(ACCUMULATOR_BITS, name="phase", init=block.first_phase), note)
        with m.If(link.valid & last_of_round(m, link.valid, block.channels)):
            m.d.sync += phase.eq(phase + step)
        return phase

    def _back(self, y: Value, angle: Value) -> Value:
        return angle[-1]

    def _results(self, vector: _Vector) -> dict[str, Value]:
        parts = zip("iq", vector.parts, strict=True)
        return {f"turned_{name}": part[self._cordic.guard :] for name, part in parts}


def _program(
    m: Module, name: str, engine: Engine, start: Value
) -> tuple[dict[str, Signal], Signal, Signal]:
    """Return the fields of the row in force, whether that is past the idle row, and `done`."""
    running = Signal(name=f"{name}_running")
    done = Signal(name=f"{name}_done")
    counter = Signal(range(len(engine.rows)), name=f"{name}_row")
    noted(counter, f"Counts the rows of the program; {len(counter)} bits")
    upcoming = [astuple(row) for row in (*engine.rows[1:], Row())]
    row = {}
    is_active = Signal(name=f"{name}_active")
    m.d.comb += is_active.eq(running | start)
    for field, column in zip(fields(Row), zip(*upcoming, strict=True), strict=True):
        row[field.name] = register = Signal(range(max(*column, 1) + 1), name=f"{name}_{field.name}")
        m.d.sync += register.eq(Mux(is_active, arithmetic.table(column, len(register), counter), 0))
    going = is_active & ~row["last"]
    m.d.sync += [running.eq(going), done.eq(row["last"]), counter.eq(Mux(going, counter + 1, 0))]
    return row, running, done


def _flipped_choice(choice: Value, options: list[Value], flip: Value) -> Value:
    """Of three options, Yosys makes a LUT less for each bit if they are flipped first."""
    flips = flip.replicate(len(options[0]))
    if len(options) == 3:
        return arithmetic.chosen(choice, [each ^ flips for each in options])
    return arithmetic.chosen(choice, options) ^ flips


def _shifted(value: Value, by: int) -> Value:
    return Number(value, 0).stored(Word(by, len(value)))
