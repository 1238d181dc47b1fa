"""What comes before and after the iterations of a block, on any machine."""

from collections.abc import Sequence

from amaranth.hdl import C, Cat, Module, Signal, Value

from hilbertgen.design.csd import signed_digits
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, PHASE_BITS, Follower, Polar, Shifter
from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.sequencer import count
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.unfold import lane_labels

Fields = dict[str, Value]

_TURN = f"{ACCUMULATOR_BITS} bits to the turn"


def output_registers(m: Module, block: Follower, lanes: Sequence[Fields]) -> Fields:
    """Load each lane's results, and return the word of each field."""
    words: Fields = {}
    for name, bits in block.outputs.items():
        words[name] = word = Signal(bits * len(lanes), name=f"out_{name}")
        for field, lane in zip(lanes_of(word, len(lanes)), lanes, strict=True):
            m.d.sync += field.eq(lane[name])
    return words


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
    note = (
        f"The phase less the channel's last; {PHASE_BITS} bits signed, 2^{PHASE_BITS} to the turn"
    )
    steps = [
        noted(Signal(PHASE_BITS, name=f"step{label}"), note) for label in lane_labels(len(phases))
    ]
    m.d.comb += [s.eq(phase - last) for s, phase, last in zip(steps, phases, line, strict=False)]
    return list(steps)


def tones(
    m: Module, block: Shifter, valid: Value, tune: Value | None, lanes: int = 1
) -> list[tuple[Value, Value]]:
    """Return whether each lane's tone is over a quarter turn from 0, and the angle left if so.

    The iterations reach a quarter turn either way; a change of sign does the rest. The tones come
    `block.lead` clocks after their word.
    """
    rounds, bits = max(lanes // block.channels, 1), block.cordic.angle_bits
    phases: Sequence[Value]
    if tune is None:
        phases = [
            Signal(
                ACCUMULATOR_BITS, name=f"phase{label}", init=k * block.step % 2**ACCUMULATOR_BITS
            )
            for k, label in enumerate(lane_labels(rounds))
        ]
        _advance(m, phases, C(rounds * block.step), valid, block.channels // lanes)
    else:
        phases = _tuned_phases(m, tune, rounds, valid, block.channels // lanes)
    near = Word(ACCUMULATOR_BITS - bits, bits - 1)
    each = [(phase[-1] ^ phase[-2], Number(phase, 0).stored(near).as_signed()) for phase in phases]
    return [each[lane // block.channels] for lane in range(lanes)]


def _advance(m: Module, phases: Sequence[Signal], step: Value, valid: Value, words: int) -> None:
    """Step some phases at the last of the words that a round of the channels takes."""
    with m.If(valid):
        turn = Signal(range(words), name="turn")
        with m.If(count(m, turn, words) if words > 1 else 1):
            note = f"The tone's phase, which gains a word's step; {_TURN}"
            m.d.sync += [noted(phase, note).eq(phase + step) for phase in phases]


def _tuned_phases(m: Module, tune: Value, rounds: int, valid: Value, words: int) -> list[Value]:
    """Return the phase of a word's first round plus each multiple of `tune`, by doubling."""

    def register(name: str, value: Value, note: str = "") -> Signal:
        held = noted(
            Signal(ACCUMULATOR_BITS, name=name, reset_less=True), note and f"{note}; {_TURN}"
        )
        m.d.sync += held.eq(value)
        return held

    step = sum(
        tune.shift_left(at) if sign > 0 else -tune.shift_left(at)
        for sign, at in reversed(signed_digits(rounds))
    )
    if rounds.bit_count() > 1:
        step, tune = (
            register("word_step", step, f"{rounds} times the port tune"),
            register("tune_early", tune),
        )
        valid, earlier = Signal(name="word_step_valid"), valid
        m.d.sync += valid.eq(earlier)
    phases = {0: Signal(ACCUMULATOR_BITS, name="phase")}
    _advance(m, [phases[0]], step, valid, words)
    for level in reversed(range((rounds - 1).bit_length())):
        later = {k + (1 << level): phase + tune.shift_left(level) for k, phase in phases.items()}
        phases = {
            k: register(f"phase{level}_l{k}", phase, f"The phase {k} steps into the word")
            for k, phase in (phases | later).items()
            if k < rounds
        }
        tune = register(f"tune{level}", tune) if level else tune
    return [phases[k] for k in range(rounds)]


def shifted(block: Shifter, parts: Fields, tags: Fields) -> Fields:
    """Return the fields of a shifter's output, saturated if it is to be."""
    if not block.saturate:
        return parts | tags
    numbers = {name: Number(value, 0) for name, value in parts.items()}
    past = [arithmetic.exceeds(number, block.width) for number in numbers.values()]
    word = Word(0, block.width)
    clipped = {name: arithmetic.clip(word, n, block.width).wires for name, n in numbers.items()}
    return clipped | tags | {"overflow": Cat(*past, tags.get("overflow", C(0))).any()}
