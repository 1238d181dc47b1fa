"""What comes before and after the iterations of a block, on any machine."""

from collections.abc import Sequence

from amaranth.hdl import C, Cat, Module, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Member, Out

from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, PHASE_BITS, Follower, Polar, Shifter
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.sequencer import count
from hilbertgen.hdl.logic.streams import layout
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.unfold import lane_labels


def streams(block: Follower, lanes: int = 1) -> dict[str, Member]:
    inputs = layout(dict.fromkeys("iq", block.width) | block.tags, lanes)
    outputs = layout(block.outputs, lanes)
    return {"i": In(stream.Signature(inputs)), "o": Out(stream.Signature(outputs))}


def first_angle(block: Polar, left: Value) -> Value:
    """The angle starts with half an LSB of the phase, so that cutting it rounds it."""
    bits = block.cordic.angle_bits
    return Cat(C(1 << bits - PHASE_BITS - 1, bits - 1), left)


def frequencies(m: Module, block: Polar, phases: Sequence[Value], finishing: Value) -> list[Value]:
    """Return each lane's step in phase from the same channel's previous sample."""
    previous = [Signal(PHASE_BITS, name=f"previous{k}") for k in range(block.channels)]
    line = [*previous, *phases]
    with m.If(finishing):
        m.d.sync += [old.eq(new) for old, new in zip(previous, line[len(phases) :], strict=True)]
    return [phase - earlier for earlier, phase in zip(line, phases, strict=False)]


def tones(m: Module, block: Shifter, valid: Value, lanes: int = 1) -> list[tuple[Value, Value]]:
    """Return whether each lane's tone is over a quarter turn from 0, and the angle left if so.

    The iterations reach a quarter turn either way; a change of sign does the rest.
    """
    rounds, bits = max(lanes // block.channels, 1), block.cordic.angle_bits
    phases = [
        Signal(ACCUMULATOR_BITS, name=f"phase{label}", init=k * block.step % 2**ACCUMULATOR_BITS)
        for k, label in enumerate(lane_labels(rounds))
    ]
    with m.If(valid):
        turn = Signal(range(words := block.channels // lanes), name="turn")
        with m.If(count(m, turn, words) if words > 1 else 1):
            m.d.sync += [phase.eq(phase + rounds * block.step) for phase in phases]
    near = Word(ACCUMULATOR_BITS - bits, bits - 1)
    each = [(phase[-1] ^ phase[-2], Number(phase, 0).stored(near).as_signed()) for phase in phases]
    return [each[lane // block.channels] for lane in range(lanes)]


def shifted(block: Shifter, parts: dict[str, Value], tags: dict[str, Value]) -> dict[str, Value]:
    """Return the fields of a shifter's output, saturated if it is to be."""
    if not block.saturate:
        return parts | tags
    numbers = {name: Number(value, 0) for name, value in parts.items()}
    past = [arithmetic.exceeds(number, block.width) for number in numbers.values()]
    word = Word(0, block.width)
    clipped = {name: arithmetic.clip(word, n, block.width).wires for name, n in numbers.items()}
    return clipped | tags | {"overflow": Cat(*past, tags.get("overflow", C(0))).any()}
