"""The plain CORDIC, whose steps are all alike: each adder adds or subtracts, at one word length.

So one set of adders can do them all in turn. It is also what design files of formats 1 to 5 hold.
"""

import math
from dataclasses import replace
from functools import lru_cache

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import keeps_promise, left_over, of_angle, of_level, of_shifter
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    Cordic,
    Follower,
    Polar,
    Shifter,
    gain_of,
    turn_of,
)


def drawn(block: Follower, sizes: Cordic) -> Arithmetic:
    return _shifter(block, sizes) if block.rotates else _detector(block, sizes)


def _turned(
    drawing: Drawing, sizes: Cordic, x: Tap, y: Tap, angle: Tap, is_steered_by_y: bool
) -> tuple[Tap, Tap, Tap]:
    lsb = -sizes.guard
    bits = sizes.bits
    for k, step in enumerate(sizes.angles):
        steer, way = (y, -1) if is_steered_by_y else (angle, 1)
        if k <= sizes.last_read:
            of_x = x
            of_y = y
        x, y = (
            drawing.summed(x, of_y.scaled(-k, -way), f"x{k + 1}", lsb, steer=steer, bits=bits),
            drawing.summed(y, of_x.scaled(-k, way), f"y{k + 1}", lsb, steer=steer, bits=bits),
        )
        turn = drawing.constant(step, -sizes.angle_bits).scaled(0, -way)
        fine = -sizes.angle_bits
        angle = drawing.summed(angle, turn, f"angle{k + 1}", fine, steer=steer, bits=-fine)
    return x, y, angle


def _started(drawing: Drawing, sizes: Cordic, part: Tap, steer: Tap, name: str) -> Tap:
    zero = drawing.constant(0, -sizes.guard)
    return drawing.summed(zero, part, name, -sizes.guard, steer=steer, bits=sizes.bits)


def _shrunk(drawing: Drawing, sizes: Cordic, part: Tap, name: str) -> Tap:
    """Take the gain off a part by a tree of its shifted copies and a half, and cut it."""
    drawing.part = ends.GAIN
    lsb = -sizes.guard
    terms = [part.scaled(-by, sign) for sign, by in sizes.shrink] + [drawing.constant(1, -1)]
    while len(terms) > 1:
        sums = [
            drawing.summed(
                a.scaled(0, a.sign), b.scaled(0, a.sign), f"{name}_sum", lsb, bits=sizes.bits
            ).scaled(0, a.sign)
            for a, b in zip(terms[::2], terms[1::2], strict=False)
        ]
        terms = sums + terms[2 * len(sums) :]
    least, most = drawing.error(terms[0], 0)
    top = sizes.bits - sizes.guard
    error = (least + 0.5, most + 0.5)
    return drawing.made(name, Kind.COPY, terms, error, lsb=0, bits=top, is_wire=True)


def _gain(sizes: Cordic) -> float:
    return gain_of(range(sizes.iterations)) * sum(sign * 2.0**-by for sign, by in sizes.shrink)


def _table_error(sizes: Cordic) -> float:
    steps = enumerate(sizes.angles)
    return sum(abs(step / 2**sizes.angle_bits - turn_of(k)) for k, step in steps)


def _shifter(block: Shifter, sizes: Cordic) -> Arithmetic:
    """The steps reach a quarter turn either way, and a change of sign does the rest."""
    (drawing, i, q) = ends.begun(block)
    fine = -sizes.angle_bits
    phase = drawing.taken("phase", ACCUMULATOR_BITS, -ACCUMULATOR_BITS)
    quarter = drawing.bits_of(phase, -2, 0, "quarter")
    far = drawing.table("far", [quarter], [0, -1, -1, 0], is_wire=True)
    x = _started(drawing, sizes, i, far, "x0")
    y = _started(drawing, sizes, -q if block.conjugate else q, far, "y0")
    angle = drawing.bits_of(phase, fine, -1, "angle0", is_wire=False)
    x, y, _ = _turned(drawing, sizes, x, y, angle, is_steered_by_y=False)
    parts = [_shrunk(drawing, sizes, *each) for each in ((x, "i_turned"), (y, "q_turned"))]
    left = left_over(2 ** (-fine - 2), sizes.angles)[-1] + 1
    turns = math.ldexp(left, fine) + _table_error(sizes)
    gains = [_gain(sizes)]
    if sizes.coasting:
        # The steps from the last that reads are one turn, whose tangent is the sum of theirs.
        tangent = 2.0 ** (1 - sizes.last_read)
        least = gains[0] / gain_of(range(sizes.last_read, sizes.iterations))
        gains, turns = [least, least * math.hypot(1, tangent)], turns + tangent**3 / 2 / math.tau
    bounds = (of_shifter(max(map(drawing.worst, parts)), gain, turns) for gain in gains)
    bound = max(bounds, key=lambda each: each.share)
    return Arithmetic(ends.shifted(drawing, block, parts), bound, sizes=sizes)


def _detector(block: Polar, sizes: Cordic) -> Arithmetic:
    """The angle starts with half an LSB of the phase, so that cutting it rounds it."""
    (drawing, i, q) = ends.begun(block)
    bits = sizes.angle_bits
    left = drawing.sign(i, "is_left", is_wire=True)
    half = 1 << bits - block.phase_bits - 1
    x = _started(drawing, sizes, i, left, "x0")
    y = _started(drawing, sizes, q, left, "y0")
    angle = drawing.table("angle0", [left], [half, half - (1 << bits - 1)], -bits, bits=bits)
    x, y, angle = _turned(drawing, sizes, x, y, angle, is_steered_by_y=True)
    phase = drawing.bits_of(angle, -block.phase_bits, 0, "phase").scaled(block.phase_bits)
    envelope = _shrunk(drawing, sizes, x, "envelope")
    bound = Bound()
    if block.scaled_parts:
        bound += of_level(drawing.worst(envelope), sizes.iterations, _gain(sizes))
    if block.needs_angle:
        bound += of_angle(sizes.iterations, _table_error(sizes) + half / 2**bits, drawing.worst(y))
    return Arithmetic(ends.detected(drawing, block, envelope, phase), bound, sizes=sizes)


def after_turns(block: Follower, sizes: Cordic) -> Graph:
    """Return the rest of a block's graph, for a machine that has its own way to do the steps.

    It reads the `turned` parts, or the `envelope` and the `angle`.
    """
    drawing = Drawing()
    bits = sizes.bits - sizes.guard
    if block.rotates:
        return ends.shifted(drawing, block, [drawing.taken(f"turned_{n}", bits) for n in "iq"])
    envelope = drawing.taken("envelope", block.width + 1)
    return ends.detected(drawing, block, envelope, drawing.taken("angle", block.phase_bits))


def released(block: Follower) -> Cordic:
    """Return the word lengths of formats 1 to 5. They keep the promise of any block."""
    if block.rotates:
        return Cordic.sized(block.width, block.width + 2, block.width + 8)
    least = max(block.width // 2 + 3, (block.phase_bits + 1) * block.needs_angle)
    return Cordic.sized(block.width, least, block.phase_bits + 6)


@lru_cache(maxsize=16)
def smallest(block: Follower, coasts: bool = False, extra_bits: int = 0) -> Arithmetic:
    """Return the plain CORDIC from which no step, bit or digit can be taken within the promise.

    If it `coasts`, which only a shifter can, just under half of its steps do. Any extra bits go
    under its LSB.
    """
    iterations, guard, places, angle_bits = _least_counts(block, coasts)
    return _made(block, coasts, iterations, guard + extra_bits, places, angle_bits)


def _made(
    block: Follower, coasts: bool, iterations: int, guard: int, places: int, angle_bits: int
) -> Arithmetic:
    # The words have two bits more than this, for a gain of under 1.66 and the errors.
    width = min(math.ceil(1.66 * block.peaks.magnitude + 8).bit_length() - 1, block.width)
    sizes = Cordic.sized(width, iterations, angle_bits, guard, places)
    return drawn(block, replace(sizes, coasting=max(iterations // 2 - 2, 0) * coasts))


@lru_cache(maxsize=16)
def _least_counts(block: Follower, coasts: bool) -> list[int]:
    ample = released(block)
    counts = [ample.iterations, ample.guard, block.width + 3, ample.angle_bits]
    counts = _least_counts(block, False) if coasts else counts
    least = [2, 1, 2, 4 if block.rotates else block.phase_bits + 1]
    while not keeps_promise(block, _made(block, coasts, *counts).bound):
        counts = [count + 1 for count in counts]
    # Each count gives up one in turn, so that none takes all the room.
    able = set(range(len(counts)))
    while able:
        for k in sorted(able):
            trial = [count - (at == k) for at, count in enumerate(counts)]
            if trial[k] >= least[k] and keeps_promise(block, _made(block, coasts, *trial).bound):
                counts = trial
            else:
                able.remove(k)
    return counts
