"""What comes before and after the turns of a block, however those are made."""

import math
from collections.abc import Iterable
from itertools import product

from hilbertgen.design.blocks.drawing import Drawing, bits_for
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.graph.cordic import LOG_BITS, Follower, Polar, Shifter
from hilbertgen.design.ports import TURN_BITS

#: The parts of a block, as its RTL has them.
TONE = "tone"
TURNS = "turns"
GAIN = "gain"
RESULTS = "results"
#: The bits after the leading one that `log` looks up. With fewer it would be past `LOG_DB`.
_MANTISSA_BITS = 7


def begun(block: Follower) -> tuple[Drawing, Tap, Tap]:
    """Return a new drawing with its I and Q, each in the bits that its peak needs."""
    drawing = Drawing()
    i, q = (drawing.taken(n, bits_for(peak)) for n, peak in zip("iq", block.peaks, strict=False))
    drawing.part = TURNS
    return drawing, i, q


def quarter_turn(quarters: int, conjugate: bool) -> tuple[bool, bool, bool]:
    """Return whether so many quarter turns swap I and Q, and then whether they negate each."""
    swaps = quarters % 2 == 1
    return (
        swaps,
        (quarters % 4 in (1, 2)) != (conjugate and swaps),
        (quarters % 4 >= 2) != (conjugate and not swaps),
    )


def quarter_turned(
    drawing: Drawing, block: Shifter, i: Tap, q: Tap, by: Tap, quarters: Iterable[int]
) -> list[Tap]:
    """Return I and Q, turned exactly by as many quarters as a tap picks from a list."""
    swap, *signs = zip(*(quarter_turn(each, block.conjugate) for each in quarters), strict=True)
    swaps = drawing.looked_up("swaps", by, swap, is_wire=True)
    turned = []
    peaks = [max(block.peaks[:2])] * 2 if any(swap) else block.peaks
    for name, parts, sign, peak in zip("xy", ((i, q), (q, i)), signs, peaks, strict=False):
        part = drawing.select(swaps, parts, f"{name}_taken", is_wire=True)
        negates = drawing.looked_up(f"{name}_negated", by, sign, is_wire=True)
        turned.append(drawing.negated(part, negates, name, peak))
    return turned


def shifted(drawing: Drawing, block: Shifter, parts: list[Tap]) -> Graph:
    """Return a shifter's graph from its I and Q, which are saturated if they are to be."""
    drawing.part = RESULTS
    outputs = dict(zip("iq"[: block.scaled_parts], parts, strict=False))
    if block.saturate:
        past = drawing.made("past", Kind.OVERFLOW, [*outputs.values()], lsb=0, bits=1, is_wire=True)
        if "overflow" in block.tags:
            past = drawing.table("any_past", [past, drawing.taken("overflow", 1)], [0, -1, -1, -1])
        outputs = {
            name: drawing.made(f"{name}_clipped", Kind.CLIP, [tap], lsb=0, bits=block.width)
            for name, tap in outputs.items()
        }
        outputs["overflow"] = past
    return drawing.finished(block.width, outputs)


def detected(drawing: Drawing, block: Polar, envelope: Tap | None, phase: Tap | None) -> Graph:
    """Return a detector's graph from its envelope and its phase, which are whole numbers."""
    drawing.part = RESULTS
    outputs = dict[str, Tap]()
    if envelope:
        outputs |= {"envelope": envelope, "log": _log(drawing, envelope, block.width)}
    if phase:
        last = phase.delayed(1)
        step = drawing.summed(phase, -last, "step", 0, bits=block.phase_bits)
        outputs |= {"phase": phase, "frequency": step}
        outputs["unwrapped"] = _unwrapped(drawing, phase, step, block.phase_bits)
    wanted = {name: tap for name, tap in outputs.items() if name in block.wanted}
    return drawing.finished(block.width, wanted)


def _log(drawing: Drawing, envelope: Tap, width: int) -> Tap:
    """Shift the envelope down until it is under 2, in steps that halve, and look up the rest."""
    size = min(drawing.top(envelope) - 1, width)
    doublings = list[Tap]()
    for power in reversed(range(max(size - 1, 1).bit_length())):
        by = 1 << power
        name = f"log_over{1 << power}"
        scaled = envelope.scaled(width - 1 - by)
        is_over = drawing.made(
            name, Kind.OVERFLOW, [scaled], lsb=drawing.lsb(scaled), bits=1, is_wire=True
        )
        lsb = max(drawing.lsb(envelope) - by, -_MANTISSA_BITS)
        options = [is_over, envelope, envelope.scaled(-by)]
        envelope = drawing.made(f"log_under{by}", Kind.SELECT, options, lsb=lsb, bits=by + 1 - lsb)
        doublings.insert(0, drawing.sign(is_over, f"log_bit{power}"))
    known = -drawing.lsb(envelope)
    leading = drawing.bits_of(envelope, -known, 1, "log_mantissa")
    # Where bits have been cut, a row stands for the middle of all the values that it takes.
    middle = 0.5 * (size - 1 > known)
    rows = (math.log2((row + middle) / 2**known) for row in range(1 << known, 2 << known))
    codes = [0] * (1 << known) + [min(round(2**LOG_BITS * row), 2**LOG_BITS - 1) for row in rows]
    fraction = drawing.table("log_fraction", [leading], codes)
    whole = drawing.table(
        "log_whole", doublings, range(1 << len(doublings)), LOG_BITS, is_wire=True
    )
    return drawing.summed(whole, fraction, "log", 0, 2**LOG_BITS << len(doublings))


def _unwrapped(drawing: Drawing, phase: Tap, step: Tap, bits: int) -> Tap:
    """Count the turns. The signs of two phases and of their step show whether one was completed."""
    now = drawing.sign(phase, "phase_sign")
    way = drawing.sign(step, "step_sign", is_wire=True)
    wraps: dict[tuple[int, ...], int] = {(1, 0, 0): 1, (0, 1, 1): -1}
    codes = (wraps.get(signs[::-1], 0) for signs in product((0, 1), repeat=3))
    wrapped = drawing.table("wrapped", [now, now.delayed(1), way], codes, bits)
    itself = Tap(len(drawing.nodes), 1)
    turns = drawing.made("turns", Kind.SUM, [itself, wrapped], lsb=bits, bits=TURN_BITS)
    return drawing.summed(turns, phase, "unwrapped", 0, bits=bits + TURN_BITS)
