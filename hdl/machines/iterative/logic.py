"""Iterative CORDIC blocks in Amaranth."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph.cordic import PHASE_BITS, Follower
from hilbertgen.hdl.logic import arithmetic, blocks
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.streams import Link, Lowered
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan, Row, registers_outputs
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


def lower(m: Module, block: Follower, plan: IterativePlan, link: Link) -> Lowered:
    return (_Shifter if block.rotates else _Detector)(block, link).lower(m, plan)


class _Block:
    """It counts the clocks at which it moves, so a sample must come no sooner than is planned."""

    def __init__(self, block: Follower, link: Link) -> None:
        self._block: Any = block
        self._cordic, self._link = block.cordic, link

    def lower(self, m: Module, plan: IterativePlan) -> Lowered:
        link, wide = self._link, Word(-self._cordic.guard, self._cordic.bits)
        parts = [Number(link.fields[name], 0).stored(wide) for name in "iq"]
        negate, angle = self._start(m)
        tags = {name: link.fields[name] for name in self._block.tags}
        vector = _Vector(link.valid, parts, angle, tags, negate)
        for number, engine in enumerate(plan.engines):
            vector = self._engine(m, f"engine{number}", engine, vector)
        results = self._finish(m, vector)
        if registers_outputs(self._block):
            m.d.sync += (valid := Signal(name="out_valid")).eq(vector.valid)
            return Lowered(valid, blocks.output_registers(m, self._block, [results]))
        return Lowered(
            vector.valid, {n: results[n][:bits] for n, bits in self._block.outputs.items()}
        )

    def _start(self, m: Module) -> tuple[Sequence[Value], Value]:
        """Return whether each part is negated first, and the angle to start from."""
        raise NotImplementedError

    def _back(self, y: Value, angle: Value) -> Value:
        """Return whether the next turn is clockwise."""
        raise NotImplementedError

    def _finish(self, m: Module, vector: _Vector) -> dict[str, Value]:
        raise NotImplementedError

    def _engine(self, m: Module, name: str, engine: Engine, given: _Vector) -> _Vector:
        cordic, (row, running, done) = self._cordic, _program(m, name, engine, given.valid)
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
            steered = row["steers"] & (back if k else ~back)
            flip = Signal(name=f"{part.name}_flip")
            m.d.comb += flip.eq(steered | row["negates"] | given.negate[k] & ~running)
            m.d.sync += operand.eq(_chosen(row["choice"], choices) ^ flip.replicate(cordic.bits))
            m.d.sync += minus.eq(flip ^ (minus & row["keeps"] & ~row["steers"]))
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
        left = self._link.fields["i"][-1]
        return (left, left), blocks.first_angle(self._block, left)

    def _back(self, y: Value, angle: Value) -> Value:
        return ~y[-1]

    def _finish(self, m: Module, vector: _Vector) -> dict[str, Value]:
        phase = vector.angle[-PHASE_BITS:]
        results = {"envelope": vector.parts[0][self._cordic.guard :], "phase": phase}
        [results["frequency"]] = blocks.frequencies(m, self._block, [phase], vector.valid)
        return {name: results[name] for name in self._block.wanted} | vector.tags


class _Shifter(_Block):
    def _start(self, m: Module) -> tuple[Sequence[Value], Value]:
        [(far, near)] = blocks.tones(m, self._block, self._link.valid, self._link.tune)
        return (far, far ^ self._block.conjugate), near

    def _back(self, y: Value, angle: Value) -> Value:
        return angle[-1]

    def _finish(self, m: Module, vector: _Vector) -> dict[str, Value]:
        i, q = (part[self._cordic.guard :] for part in vector.parts)
        return blocks.shifted(self._block, {"i": i, "q": q}, vector.tags)


def _program(
    m: Module, name: str, engine: Engine, start: Value
) -> tuple[dict[str, Signal], Signal, Signal]:
    """Return the fields of the row in force, whether that is past the idle row, and `done`."""
    running, done = Signal(name=f"{name}_running"), Signal(name=f"{name}_done")
    counter = Signal(range(len(engine.rows)), name=f"{name}_row")
    noted(counter, f"Counts the rows of the program; {len(counter)} bits")
    upcoming = [astuple(row) for row in (*engine.rows[1:], Row())]
    row, is_active = {}, Signal(name=f"{name}_active")
    m.d.comb += is_active.eq(running | start)
    for field, column in zip(fields(Row), zip(*upcoming, strict=True), strict=True):
        row[field.name] = register = Signal(range(max(*column, 1) + 1), name=f"{name}_{field.name}")
        m.d.sync += register.eq(Mux(is_active, arithmetic.table(column, len(register), counter), 0))
    going = is_active & ~row["last"]
    m.d.sync += [running.eq(going), done.eq(row["last"]), counter.eq(Mux(going, counter + 1, 0))]
    return row, running, done


def _shifted(value: Value, by: int) -> Value:
    return Number(value, 0).stored(Word(by, len(value)))


def _chosen(select: Value, choices: Sequence[Value]) -> Value:
    for bit in select:
        pairs = (choices[k : k + 2] for k in range(0, len(choices), 2))
        choices = [Mux(bit, pair[1], pair[0]) if len(pair) > 1 else pair[0] for pair in pairs]
    return choices[0]
