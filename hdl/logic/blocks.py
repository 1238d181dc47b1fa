"""What comes before and after the iterations of a block, on any machine."""

from amaranth.hdl import C, Cat, Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Member, Out

from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, PHASE_BITS, Follower, Polar, Shifter
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.sequencer import count
from hilbertgen.hdl.logic.streams import layout
from hilbertgen.hdl.planning.storage import Word


def streams(block: Follower) -> dict[str, Member]:
    inputs = layout(dict.fromkeys("iq", block.width) | block.tags)
    return {"i": In(stream.Signature(inputs)), "o": Out(stream.Signature(layout(block.outputs)))}


def first_angle(block: Polar, left: Value) -> Value:
    """The angle starts with half an LSB of the phase, so that cutting it rounds it."""
    bits = block.cordic.angle_bits
    return Cat(C(1 << bits - PHASE_BITS - 1, bits - 1), left)


def frequency(m: Module, block: Polar, phase: Value, finishing: Value) -> Value:
    """Return the step in phase from the same channel's previous sample."""
    previous = phase
    with m.If(finishing):
        for channel in range(block.channels):
            register = Signal(PHASE_BITS, name=f"previous{channel}")
            m.d.sync += register.eq(previous)
            previous = register
    return phase - previous


def tone(m: Module, block: Shifter, valid: Value) -> tuple[Value, Value]:
    """Return whether the tone is over a quarter turn from 0, and the angle that is left if so.

    The iterations reach a quarter turn either way; a change of sign does the rest.
    """
    phase, bits = Signal(ACCUMULATOR_BITS, name="phase"), block.cordic.angle_bits
    with m.If(valid):
        turn = Signal(range(block.channels), name="turn")
        with m.If(count(m, turn, block.channels) if len(turn) else 1):
            m.d.sync += phase.eq(phase + block.step)
    near = Number(phase, 0).stored(Word(ACCUMULATOR_BITS - bits, bits - 1))
    return phase[-1] ^ phase[-2], near.as_signed()


def shifted(block: Shifter, parts: dict[str, Value], tags: dict[str, Value]) -> dict[str, Value]:
    """Return the fields of a shifter's output, saturated if it is to be."""
    if not block.saturate:
        return parts | tags
    numbers = {name: Number(value, 0) for name, value in parts.items()}
    past = [arithmetic.exceeds(number, block.width) for number in numbers.values()]
    word = Word(0, block.width)
    clipped = {name: arithmetic.clip(word, n, block.width).wires for name, n in numbers.items()}
    return clipped | tags | {"overflow": Cat(*past, tags.get("overflow", C(0))).any()}
