"""The plain CORDIC, whose steps are all alike: each adder adds or subtracts, at one word length.

So one set of adders can do them all in turn. It is also what design files of formats 1 to 5 hold.

Its words are not sized one by one. They have `Cordic.bits`, and `_sized` says why that is enough.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import (
    keeps_promise,
    magnitude_bound,
    phase_bound,
    residual_angles,
    shifter_bound,
)
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.graph.cordic import Cordic, Follower, Polar, Shifter, gain_of, turn_of

#: No number of steps has this much gain; and the LSBs that a word keeps free for its error.
_MOST_GAIN = 1.66
_ERROR_HEADROOM = 8


class _State(NamedTuple):
    """The vector and the angle between two steps."""

    x: Tap
    y: Tap
    angle: Tap


class _Counts(NamedTuple):
    """What the search for the smallest CORDIC varies."""

    iterations: int
    guard: int
    #: The binary places to which the gain is taken off.
    places: int
    angle_bits: int


def drawn(block: Follower, sizes: Cordic) -> Arithmetic:
    """Return the plain CORDIC of a block, with given word lengths."""
    return _shifter(block, sizes) if block.rotates else _detector(block, sizes)


def _shifter(block: Shifter, sizes: Cordic) -> Arithmetic:
    """Return a shifter. The steps cover a quarter turn either way, and negating does the rest."""
    drawing, i, q = ends.begun(block)
    phase = ends.tone_phase(drawing)
    quarter = drawing.bits_of(phase, -2, 0, "quarter")
    is_far = drawing.table("far", [quarter], [0, -1, -1, 0], is_wire=True)
    start = _State(
        x=_started(drawing, sizes, i, is_far, "x0"),
        y=_started(drawing, sizes, -q if block.conjugate else q, is_far, "y0"),
        # Without its top bit, the phase is the angle from the nearest half turn.
        angle=drawing.bits_of(phase, -sizes.angle_bits, -1, "angle0", is_wire=False),
    )
    end = _stepped(drawing, sizes, start, is_steered_by_y=False)
    parts = [
        _shrunk(drawing, sizes, end.x, "i_turned"),
        _shrunk(drawing, sizes, end.y, "q_turned"),
    ]
    bound = _shifter_bound(sizes, drawing.worst(*parts))
    return Arithmetic(ends.shifted(drawing, block, parts), bound, sizes=sizes)


def _shifter_bound(sizes: Cordic, cut_error: float) -> Bound:
    """Return the bound of a shifter whose cuts add so many LSBs."""
    quarter_turn = 1 << (sizes.angle_bits - 2)
    residual = residual_angles(quarter_turn, sizes.angles)[-1]
    # The bits of the phase that are not read are worth up to one code more.
    missed_turns = math.ldexp(residual + 1, -sizes.angle_bits) + _table_turns(sizes)
    if not sizes.coasting:
        return shifter_bound(cut_error, _gain(sizes), missed_turns)

    # The steps from `last_read` on all shift the same x and y. Together they multiply the vector by
    # 1 + jt, where t is the sum of their ±2**-k, and so is smaller than this:
    tangent = 2.0 ** (1 - sizes.last_read)
    # 1. Their gain is |1 + jt|, in place of the product of their own gains.
    least_gain = _gain(sizes) / gain_of(range(sizes.last_read, sizes.iterations))
    most_gain = least_gain * math.hypot(1, tangent)
    # 2. Their angle is atan(t), in place of the sum of their own angles. As atan(u) is within u³/3
    #    of u, the first is within tangent³/3 of t, and the second within tangent³/21 of it.
    missed_turns += tangent**3 / 2 / math.tau
    # 3. The distance from the wanted result is convex in the gain, so one end is the worst.
    at_ends = [shifter_bound(cut_error, gain, missed_turns) for gain in (least_gain, most_gain)]
    return max(at_ends, key=lambda bound: bound.share)


def _detector(block: Polar, sizes: Cordic) -> Arithmetic:
    """Return a detector. A vector on the left is negated, and its angle starts at half a turn."""
    drawing, i, q = ends.begun(block)
    bits = sizes.angle_bits
    half_turn = 1 << (bits - 1)
    # The angle also starts with half an LSB of the phase, so that cutting it rounds it.
    half_lsb = 1 << (bits - block.phase_bits - 1)
    is_left = drawing.sign(i, "is_left", is_wire=True)
    start = _State(
        x=_started(drawing, sizes, i, is_left, "x0"),
        y=_started(drawing, sizes, q, is_left, "y0"),
        angle=drawing.table(
            "angle0", [is_left], [half_lsb, half_lsb - half_turn], -bits, bits=bits
        ),
    )
    end = _stepped(drawing, sizes, start, is_steered_by_y=True)
    phase = drawing.bits_of(end.angle, -block.phase_bits, 0, "phase").scaled(block.phase_bits)
    envelope = _shrunk(drawing, sizes, end.x, "envelope")
    bound = Bound()
    if block.scaled_parts:
        bound += magnitude_bound(drawing.worst(envelope), sizes.iterations, _gain(sizes))
    if block.needs_angle:
        rounding_turns = half_lsb / 2**bits
        table_turns = _table_turns(sizes) + rounding_turns
        bound += phase_bound(sizes.iterations, table_turns, drawing.worst(end.y))
    return Arithmetic(ends.detected(drawing, block, envelope, phase), bound, sizes=sizes)


def _started(drawing: Drawing, sizes: Cordic, part: Tap, negates: Tap, name: str) -> Tap:
    """Return I or Q in a whole word, exactly negated while `negates` is set."""
    zero = drawing.constant(0, -sizes.guard)
    return drawing.summed(zero, part, name, -sizes.guard, steer=negates, bits=sizes.bits)


def _stepped(drawing: Drawing, sizes: Cordic, start: _State, is_steered_by_y: bool) -> _State:
    """Draw all the steps. They bring y towards zero if it steers them, and else the angle."""
    x, y, angle = start
    lsb = -sizes.guard
    # While the steer is not negative, a step turns clockwise for y, and the other way for an angle.
    way = -1 if is_steered_by_y else 1
    for k, code in enumerate(sizes.angles):
        steer = y if is_steered_by_y else angle
        if k <= sizes.last_read:
            x_read = x
            y_read = y
        to_x = y_read.scaled(-k, -way)
        to_y = x_read.scaled(-k, way)
        x = drawing.summed(x, to_x, f"x{k + 1}", lsb, steer=steer, bits=sizes.bits)
        y = drawing.summed(y, to_y, f"y{k + 1}", lsb, steer=steer, bits=sizes.bits)
        to_angle = drawing.constant(code, -sizes.angle_bits).scaled(0, -way)
        angle = drawing.summed(
            angle, to_angle, f"angle{k + 1}", -sizes.angle_bits, steer=steer, bits=sizes.angle_bits
        )
    return _State(x, y, angle)


def _shrunk(drawing: Drawing, sizes: Cordic, part: Tap, name: str) -> Tap:
    """Return x or y without the steps' gain, rounded: a tree adds its shifted copies and a half."""

    def added(a: Tap, b: Tap) -> Tap:
        # An adder's first operand must have a plus sign, so a minus sign is moved outside.
        first = a.scaled(0, a.sign)
        second = b.scaled(0, a.sign)
        total = drawing.summed(first, second, f"{name}_sum", -sizes.guard, bits=sizes.bits)
        return total.scaled(0, a.sign)

    drawing.part = ends.GAIN
    terms = [part.scaled(-shift, sign) for sign, shift in sizes.shrink]
    terms.append(drawing.constant(1, lsb=-1))
    while len(terms) > 1:
        sums = [added(a, b) for a, b in zip(terms[::2], terms[1::2], strict=False)]
        unpaired = terms[2 * len(sums) :]
        terms = sums + unpaired
    [total] = terms
    # The half is no part of the exact value, so it counts as error.
    error = drawing.error(total, 0).moved(0.5)
    whole_bits = sizes.bits - sizes.guard
    return drawing.made(name, Kind.COPY, [total], error, lsb=0, bits=whole_bits, is_wire=True)


def _gain(sizes: Cordic) -> float:
    """Return the gain of the steps and of `_shrunk` together, which is nearly 1."""
    correction = sum(sign * 2.0**-shift for sign, shift in sizes.shrink)
    return gain_of(range(sizes.iterations)) * correction


def _table_turns(sizes: Cordic) -> float:
    """Return the turns by which the steps' rounded angles can miss their true sum."""
    return sum(abs(code / 2**sizes.angle_bits - turn_of(k)) for k, code in enumerate(sizes.angles))


def after_turns(block: Follower, sizes: Cordic) -> Graph:
    """Return the rest of a block's graph, for a machine that has its own way to do the steps.

    It reads `turned_i` and `turned_q`, or the `envelope` and the `angle`.
    """
    drawing = Drawing()
    if block.rotates:
        whole_bits = sizes.bits - sizes.guard
        parts = [drawing.taken("turned_i", whole_bits), drawing.taken("turned_q", whole_bits)]
        return ends.shifted(drawing, block, parts)
    envelope = drawing.taken("envelope", block.width + 1)
    angle = drawing.taken("angle", block.phase_bits)
    return ends.detected(drawing, block, envelope, angle)


@lru_cache(maxsize=16)
def smallest(block: Follower, coasts: bool = False, extra_bits: int = 0) -> Arithmetic:
    """Return the plain CORDIC from which no step, bit or digit can be taken within the promise.

    If it `coasts`, which only a shifter can, just under half of its steps do. Any extra bits are
    guard bits.
    """
    counts = _least_counts(block, coasts)
    counts = counts._replace(guard=counts.guard + extra_bits)
    return drawn(block, _sized(block, coasts, counts))


def _sized(block: Follower, coasts: bool, counts: _Counts) -> Cordic:
    """Return word lengths for some counts, such that x and y cannot overflow.

    A word has two whole bits more than its `width`, so it holds anything under 2**(width + 1).
    Neither x nor y outgrows the magnitude times the steps' gain, plus its error. The block's own
    width always does for that, as the magnitude is at most √2 times 2**(width - 1).
    """
    peak = math.ceil(_MOST_GAIN * block.peaks.magnitude + _ERROR_HEADROOM)
    width = min(peak.bit_length() - 1, block.width)
    sizes = Cordic.sized(width, counts.iterations, counts.angle_bits, counts.guard, counts.places)
    if not coasts:
        return sizes
    return replace(sizes, coasting=max(counts.iterations // 2 - 2, 0))


def _ample_counts(block: Follower) -> _Counts:
    """Return counts with some to spare, from which the search goes down."""
    if block.rotates:
        iterations = block.width + 2
        angle_bits = block.width + 8
    else:
        # The error of an envelope falls fourfold with each step, and that of a phase twofold.
        iterations = block.width // 2 + 3
        if block.needs_angle:
            iterations = max(iterations, block.phase_bits + 1)
        angle_bits = block.phase_bits + 6
    guard = (iterations - 1).bit_length() + 3
    return _Counts(iterations, guard, block.width + 3, angle_bits)


@lru_cache(maxsize=16)
def _least_counts(block: Follower, coasts: bool) -> _Counts:
    """Return counts that keep the promise, from which no one can be lowered."""

    def is_enough(counts: _Counts) -> bool:
        return keeps_promise(block, drawn(block, _sized(block, coasts, counts)).bound)

    counts = _least_counts(block, False) if coasts else _ample_counts(block)
    while not is_enough(counts):
        counts = _Counts._make(count + 1 for count in counts)

    least_angle_bits = 4 if block.rotates else block.phase_bits + 1
    least = _Counts(iterations=2, guard=1, places=2, angle_bits=least_angle_bits)
    # Each count gives up one in turn, so that none takes all of the error that is to spare.
    lowering = list(_Counts._fields)
    while lowering:
        name = lowering.pop(0)
        lower = getattr(counts, name) - 1
        trial = counts._replace(**{name: lower})
        if lower >= getattr(least, name) and is_enough(trial):
            counts = trial
            lowering.append(name)
    return counts
