"""What comes before and after the turns of a block, however those are made."""

import math
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from hilbertgen.design.blocks.drawing import Drawing, bits_for
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, LOG_BITS, Follower, Polar, Shifter
from hilbertgen.design.ports import TURN_BITS

#: The parts of a block, as its RTL has them.
TONE = "tone"
TURNS = "turns"
GAIN = "gain"
RESULTS = "results"
#: The bits after the leading one that `log` looks up. With fewer it would be past `LOG_DB`.
_MANTISSA_BITS = 7


class QuarterTurn(NamedTuple):
    """A turn by whole quarters: I and Q become x and y, perhaps swapped, and then negated."""

    swaps: bool
    negates_x: bool
    negates_y: bool


def begun(block: Follower) -> tuple[Drawing, Tap, Tap]:
    """Return a new drawing with its I and Q, each in the bits that its peak needs."""
    drawing = Drawing()
    i = drawing.taken("i", bits_for(block.peaks.i))
    q = drawing.taken("q", bits_for(block.peaks.q))
    drawing.part = TURNS
    return drawing, i, q


def tone_phase(drawing: Drawing) -> Tap:
    """Add the input that has the tone's phase, in turns."""
    return drawing.taken("phase", ACCUMULATOR_BITS, -ACCUMULATOR_BITS)


def quarter_turn(quarters: int, conjugate: bool) -> QuarterTurn:
    """Return how to turn I + jQ, or with `conjugate` I - jQ, by so many quarter turns."""
    swaps = quarters % 2 == 1
    negates_x = quarters % 4 in (1, 2)
    negates_y = quarters % 4 in (2, 3)
    # Conjugating negates whichever of the two is made of Q.
    if conjugate and swaps:
        negates_x = not negates_x
    elif conjugate:
        negates_y = not negates_y
    return QuarterTurn(swaps, negates_x, negates_y)


def quarter_turned(
    drawing: Drawing, block: Shifter, i: Tap, q: Tap, by: Tap, quarters: Iterable[int]
) -> list[Tap]:
    """Return I and Q, turned exactly by as many quarters as the tap `by` picks from a list."""
    turns = [quarter_turn(count, block.conjugate) for count in quarters]
    swaps = drawing.looked_up("swaps", by, [turn.swaps for turn in turns], is_wire=True)
    x_peak = block.peaks.i
    y_peak = block.peaks.q
    if any(turn.swaps for turn in turns):
        x_peak = y_peak = max(x_peak, y_peak)

    def turned(name: str, options: list[Tap], negations: list[bool], peak: int) -> Tap:
        taken = drawing.select(swaps, options, f"{name}_taken", is_wire=True)
        negates = drawing.looked_up(f"{name}_negated", by, negations, is_wire=True)
        return drawing.negated(taken, negates, name, peak)

    x = turned("x", [i, q], [turn.negates_x for turn in turns], x_peak)
    y = turned("y", [q, i], [turn.negates_y for turn in turns], y_peak)
    return [x, y]


def shifted(drawing: Drawing, block: Shifter, parts: list[Tap]) -> Graph:
    """Return a shifter's graph from its I and any Q, which are saturated if they are to be."""
    drawing.part = RESULTS
    outputs = {"i": parts[0]}
    if not block.is_real:
        outputs["q"] = parts[1]
    if block.saturate:
        past = drawing.made("past", Kind.OVERFLOW, [*outputs.values()], lsb=0, bits=1, is_wire=True)
        if "overflow" in block.tags:
            earlier = drawing.taken("overflow", 1)
            either = [0, -1, -1, -1]
            past = drawing.table("any_past", [past, earlier], either)
        outputs = {
            name: drawing.made(f"{name}_clipped", Kind.CLIP, [tap], lsb=0, bits=block.width)
            for name, tap in outputs.items()
        }
        outputs["overflow"] = past
    return drawing.finished(block.width, outputs)


def detected(drawing: Drawing, block: Polar, envelope: Tap | None, phase: Tap | None) -> Graph:
    """Return a detector's graph from its envelope and its phase, which are whole numbers."""
    drawing.part = RESULTS
    outputs: dict[str, Tap] = {}
    if envelope:
        outputs["envelope"] = envelope
        outputs["log"] = _log(drawing, envelope, block.width)
    if phase:
        step = drawing.summed(phase, -phase.delayed(1), "step", 0, bits=block.phase_bits)
        outputs["phase"] = phase
        outputs["frequency"] = step
        outputs["unwrapped"] = _unwrapped(drawing, phase, step, block.phase_bits)
    wanted = {name: tap for name, tap in outputs.items() if name in block.wanted}
    return drawing.finished(block.width, wanted)


def _log(drawing: Drawing, envelope: Tap, width: int) -> Tap:
    """Return log2 of the envelope, with `LOG_BITS` bits for each doubling.

    The envelope is shifted down until it is under 2, in steps that halve. The steps that it takes
    are the bits of the whole part, and a table gives the fraction.
    """
    envelope_bits = min(drawing.top(envelope) - 1, width)
    whole_bits = max(envelope_bits - 1, 1).bit_length()
    mantissa = envelope
    exponent: list[Tap] = []
    for bit in reversed(range(whole_bits)):
        shift = 1 << bit
        # This is past the full scale just when the mantissa is at least 2**shift.
        raised = mantissa.scaled(width - 1 - shift)
        is_over = drawing.made(
            f"log_over{shift}",
            Kind.OVERFLOW,
            [raised],
            lsb=drawing.lsb(raised),
            bits=1,
            is_wire=True,
        )
        lsb = max(drawing.lsb(mantissa) - shift, -_MANTISSA_BITS)
        taps = [is_over, mantissa, mantissa.scaled(-shift)]
        bits = shift + 1 - lsb
        mantissa = drawing.made(f"log_under{shift}", Kind.SELECT, taps, lsb=lsb, bits=bits)
        exponent.insert(0, drawing.sign(is_over, f"log_bit{bit}"))
    fraction_bits = -drawing.lsb(mantissa)
    row = drawing.bits_of(mantissa, -fraction_bits, 1, "log_mantissa")
    codes = _log_codes(fraction_bits, is_cut=envelope_bits - 1 > fraction_bits)
    fraction = drawing.table("log_fraction", [row], codes)
    whole = drawing.table("log_whole", exponent, range(1 << whole_bits), LOG_BITS, is_wire=True)
    return drawing.summed(whole, fraction, "log", 0, peak=1 << (LOG_BITS + whole_bits))


def _log_codes(fraction_bits: int, is_cut: bool) -> list[int]:
    """Return the code of log2 of each mantissa under 2. One under 1 is silence, and gives 0."""
    one = 1 << fraction_bits
    # Where bits have been cut, a row stands for the middle of all the values that it takes.
    middle = 0.5 if is_cut else 0.0
    codes = [0] * one
    for row in range(one, 2 * one):
        code = round(2**LOG_BITS * math.log2((row + middle) / one))
        codes.append(min(code, 2**LOG_BITS - 1))
    return codes


def _unwrapped(drawing: Drawing, phase: Tap, step: Tap, bits: int) -> Tap:
    """Return the phase with its whole turns. Three signs show whether it has just wrapped."""
    codes = []
    for steps_back, was_negative, is_negative in product((False, True), repeat=3):
        if is_negative and not was_negative and not steps_back:
            codes.append(1)
        elif was_negative and not is_negative and steps_back:
            codes.append(-1)
        else:
            codes.append(0)
    phase_sign = drawing.sign(phase, "phase_sign")
    step_sign = drawing.sign(step, "step_sign", is_wire=True)
    wrapped = drawing.table("wrapped", [phase_sign, phase_sign.delayed(1), step_sign], codes, bits)
    turns_before = Tap(len(drawing.nodes), delay=1)
    turns = drawing.made("turns", Kind.SUM, [turns_before, wrapped], lsb=bits, bits=TURN_BITS)
    return drawing.summed(turns, phase, "unwrapped", 0, bits=bits + TURN_BITS)
