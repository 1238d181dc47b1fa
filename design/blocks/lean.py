"""A CORDIC in which each adder only adds or only subtracts, and has only the bits that it needs.

A step turns the vector one way or the other. Here it always turns the same way, and y is negated
whenever the way changes. On an iCE40, inverting an adder's result is free, while steering one of
its operands takes a row of gates. The angle is folded alike, so only its size is kept.

A *level* is the bits under the LSB that the cuts keep. It may have a fraction: so many of the later
adders then keep one more.
"""

import math
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import count, product
from typing import NamedTuple

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import (
    leanest,
    least_level,
    left_over,
    of_angle,
    of_level,
    of_shifter,
)
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing
from hilbertgen.design.blocks.gain import Factors, approximations
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    MOST_ERROR,
    MOST_SLIP,
    Follower,
    Polar,
    Shifter,
    gain_of,
    turn_of,
)

#: The ways to split the error that are drawn, of those that a formula ranks best.
_DRAWN = 2
#: The directions that one table turns into an angle. With no more, each of its bits is one LUT.
_GROUP = 4
#: The cells for each bit of a step and of a factor; and the cuts that each makes, at their worst.
_STEP_CELLS = 2.6
_FACTOR_CELLS = 1.2
_CUTS = 1.2


@lru_cache(maxsize=16)
def smallest(block: Follower, extra_bits: int = 0) -> list[Arithmetic]:
    """Return a few that keep the promise, any of which may be the smallest.

    A shifter may have extra bits under its LSB, to lessen its mean error.
    """
    found = _shifters(block, extra_bits) if block.rotates else _detectors(block)
    return [each for each in found if each]


def _lsb(level: float, place: float) -> int:
    """Return the LSB of an adder whose `place` is from 0, for the first, to 1."""
    return -math.floor(level + 0.999 * min(place, 1))


def _room(block: Follower, share: float) -> float:
    """Return the LSBs of error that are left for cuts, beside rounding and a share of the size."""
    return MOST_ERROR - 0.5 - max(share - block.accuracy, 0) * block.peaks.magnitude


def _closest(block: Follower) -> float:
    """Return a share of the magnitude that is too small to be worth a step or a factor."""
    return (block.accuracy + 1 / block.peaks.magnitude) / 8


def _steps(block: Follower, closer: float) -> range:
    """Return the fewest steps that may do, if each comes so many times closer; and two more."""
    fewest = math.ceil(-math.log(min(block.accuracy + 1.4 / block.peaks.magnitude, 0.1), closer))
    return range(fewest, fewest + 3)


class _Turns(NamedTuple):
    """The steps of a shifter, which start at atan(1/2); the bits of its angles; and its gain."""

    steps: int
    angle_bits: int
    factors: Factors
    wanted: float

    @property
    def angles(self) -> list[int]:
        return [round(turn_of(k) * 2**self.angle_bits) for k in range(1, self.steps + 1)]

    @property
    def sizes(self) -> list[int]:
        """The most that is left of the angle. A code stands for itself plus a half."""
        return left_over(1 << self.angle_bits - 3, self.angles)

    def bound(self, lsbs: float) -> Bound:
        unit = 2.0**-self.angle_bits
        misses = (abs(step * unit - turn_of(k)) for k, step in enumerate(self.angles, 1))
        gain = gain_of(range(1, self.steps + 1)) * self.factors.value
        return of_shifter(lsbs, gain, self.sizes[-1] * unit + sum(misses), self.wanted)


def _shifters(block: Shifter, extra_bits: int) -> Iterator[Arithmetic | None]:
    top = math.log2(block.peaks.magnitude) + 1

    def cells(turns: _Turns) -> float:
        steps = turns.steps
        factors = len(turns.factors.steps)
        if (room := min(_room(block, turns.bound(0).share), 0.5)) <= 0:
            return math.inf
        bits = top + math.log2(_CUTS * (steps + factors) / room)
        vector = (_STEP_CELLS * steps + _FACTOR_CELLS * block.scaled_parts * factors) * bits
        return round(vector + steps * (turns.angle_bits - 1 - steps), 6)

    every = (
        _Turns(steps, steps + spare, factors, block.gain)
        for steps in _steps(block, 2)
        for spare in range(3, 10)
        for factors in approximations(block.gain / gain_of(range(1, steps + 1)), _closest(block))
    )
    for turns in sorted(every, key=cells)[:_DRAWN]:
        yield leanest(block, partial(_shifter, block, turns), extra_bits)


def _shifter(block: Shifter, turns: _Turns, level: float) -> Arithmetic:
    """A swap and two signs turn by the nearest quarter, and the steps do the rest."""
    (drawing, i, q) = ends.begun(block)
    fine = -turns.angle_bits
    phase = drawing.taken("phase", ACCUMULATOR_BITS, -ACCUMULATOR_BITS)
    eighth = drawing.bits_of(phase, -3, 0, "eighth")
    rest = drawing.bits_of(phase, fine, -2, "rest")
    ways = [(*ends.quarter_turn((n + 1) // 2, block.conjugate), n % 2) for n in range(8)]
    columns = zip(*((swap, x, y != back) for swap, x, y, back in ways), strict=True)
    swap, *signs = (
        drawing.looked_up(name, eighth, column, is_wire=True)
        for name, column in zip(("swaps", "x_negated", "y_negated"), columns, strict=True)
    )
    # The vector must wait a clock for its first direction, and takes a factor meanwhile.
    early, late = turns.factors.split(1)
    i, q = (
        drawing.scaled(part, early.steps, name, _lsb(level, 0), most)
        for part, name, most in zip((i, q), "iq", block.peaks, strict=False)
    )
    peak = block.peaks.magnitude * early.value
    taken = (
        drawing.select(swap, parts, f"{name}_taken", is_wire=True)
        for name, parts in (("x", (i, q)), ("y", (q, i)))
    )
    x, y = (
        drawing.flipped(part, sign, f"{name}0", _lsb(level, 0))
        for name, part, sign in zip("xy", taken, signs, strict=True)
    )
    size = drawing.flipped(rest, rest, "angle0", fine)
    is_back = drawing.bits_of(eighth, -3, -2, "is_back0")
    for k, (step, most) in enumerate(zip(turns.angles, turns.sizes[1:], strict=True), 1):
        changes = is_back
        lsb = _lsb(level, k / (turns.steps + len(turns.factors.steps)))
        if k < turns.steps:
            turn = -drawing.constant(step, fine)
            bits = (most - 1).bit_length() + 1
            left = drawing.summed(size, turn, f"left{k}", fine, 0, "angle", bits=bits, is_wire=True)
            size = drawing.flipped(left, left, f"angle{k}", fine, track="angle")
            changes = drawing.sign(left, f"changes{k}")
            is_back = drawing.flipped(is_back, left, f"is_back{k}", drawing.lsb(is_back))
        peak *= math.hypot(1, 2.0**-k)
        total = drawing.summed(y, x.scaled(-k), f"y{k}_sum", lsb, peak, "y", is_wire=True)
        x = drawing.summed(x, y.scaled(-k, -1), f"x{k}", lsb, peak, "x")
        y = drawing.flipped(total, changes, f"y{k}", lsb, track="y")
    parts = [
        _unit_gain(drawing, part, late, name, _lsb(level, 1), peak)
        for part, name in ((x, "x"), (y, "y"))[: block.scaled_parts]
    ]
    bound = turns.bound(max(map(drawing.worst, parts)))
    return Arithmetic(ends.shifted(drawing, block, parts), bound)


def _unit_gain(
    drawing: Drawing, part: Tap, factors: Factors, name: str, lsb: int, peak: float
) -> Tap:
    drawing.part = ends.GAIN
    scaled = drawing.scaled(part, factors.steps, name, lsb, peak, track=name).scaled(factors.shift)
    rounded = drawing.rounded(scaled, f"{name}_rounded", peak * factors.value)
    drawing.part = ends.TURNS
    return rounded


class _Level(NamedTuple):
    """The steps after which x is the magnitude, and the factors that take their gain off."""

    steps: int
    factors: Factors

    def bound(self, lsbs: float) -> Bound:
        return of_level(lsbs, self.steps, gain_of(range(self.steps)) * self.factors.value)


class _Angle(NamedTuple):
    """The steps whose directions make the phase, and the bits to the turn of their angles."""

    steps: int
    bits: int

    def tables(self, phase_bits: int) -> tuple[list[list[int]], float]:
        """Return the angle of each group of directions, and the turns by which they can be off.

        The first direction is the half turn. The first table has a half that rounds the phase.
        """
        ways = [(0.0, 0.5), *((turn_of(k), -turn_of(k)) for k in range(self.steps))]
        half = 2.0 ** -(phase_bits + 1) * (self.bits > phase_bits)
        tables = list[list[int]]()
        error = half
        for start in range(0, len(ways), _GROUP):
            rows = product(*reversed(ways[start : start + _GROUP]))
            exact = [math.ldexp(sum(row) + half * (not start), self.bits) for row in rows]
            tables.append(list(map(round, exact)))
            error += math.ldexp(max(abs(each - round(each)) for each in exact), -self.bits)
        return tables, error


def _levels(block: Polar) -> list[_Level | None]:
    def cells(level: _Level) -> float:
        if (room := _room(block, level.bound(0).share)) <= 0:
            return math.inf
        adders = 1.8 * level.steps + _FACTOR_CELLS * len(level.factors.steps)
        return round(adders * math.log2(block.peaks.magnitude * adders / room), 6)

    def middle(steps: int) -> float:
        """The steps leave x short by up to the cosine of the last, so aim between."""
        return 2 / gain_of(range(steps)) / (1 + math.cos(math.atan(2.0 ** (1 - steps))))

    every = (
        _Level(steps, factors)
        for steps in _steps(block, 4)
        for factors in approximations(middle(steps), _closest(block))
    )
    return [*sorted(every, key=cells)[:_DRAWN]] if block.scaled_parts else [None]


def _angle(block: Polar) -> _Angle | None:
    """Return the fewest steps and bits that leave the cuts most of the slip that is allowed."""

    def is_enough(angle: _Angle) -> bool:
        bound = of_angle(angle.steps, angle.tables(block.phase_bits)[1], 0)
        return block.allows_phase(bound.radians, 0.9 * MOST_SLIP)

    if not block.needs_angle:
        return None
    every = (_Angle(steps, steps + spare) for steps in count(3) for spare in range(2, 7))
    return next(filter(is_enough, every))


def _detectors(block: Polar) -> Iterator[Arithmetic | None]:
    angle = _angle(block)
    of_y = 0.0
    if angle:
        of_y = least_level(block, lambda level: _detector(block, None, angle, level, 0, 0))
    for level in _levels(block):
        for finer in (1, 2) if level else (0,):
            made = partial(_detector, block, level, angle, of_y, finer)
            yield leanest(block, made)


def _detector(
    block: Polar, level: _Level | None, angle: _Angle | None, of_y: float, finer: int, of_x: float
) -> Arithmetic:
    """Fold the vector into the first quadrant, and bring it down to the real axis.

    The magnitude needs x at the level `of_x`, and the angle needs y at `of_y`. An error in either
    reaches the other shifted, so that one may be coarser at each step, but for `finer` bits.
    """
    (drawing, i, q) = ends.begun(block)
    peak = float(block.peaks.magnitude)
    level_steps, angle_steps = (each.steps if each else 0 for each in (level, angle))

    def lsbs(k: int) -> tuple[int, int]:
        wanted = []
        if level and k <= level_steps:
            lsb = _lsb(of_x, k / (level_steps + len(level.factors.steps)))
            wanted.append((lsb, lsb + max(k - finer, 0)))
        if angle and k <= angle_steps:
            lsb = _lsb(of_y, k / angle_steps)
            wanted.append((lsb + max(k - 2, 0), lsb))
        return min(x for x, _ in wanted), min(y for _, y in wanted)

    x, y = (
        drawing.flipped(p, p, name, lsb)
        for p, name, lsb in zip((i, q), ("x0", "y0"), lsbs(0), strict=True)
    )
    ways = [
        drawing.sign(i, "is_left"),
        drawing.flipped(drawing.sign(i, "i_sign", is_wire=True), q, "is_back0", drawing.top(i) - 1),
    ]
    bound = Bound()
    envelope = None
    phase = None
    for k in range(1, max(level_steps, angle_steps) + 1):
        peak *= math.hypot(1, 2.0 ** (1 - k))
        (x_lsb, y_lsb) = lsbs(k)
        off_axis = peak * math.sin(math.tau * turn_of(k - 1))
        left = drawing.summed(
            y, x.scaled(1 - k, -1), f"y{k}_left", y_lsb, off_axis, "y", is_wire=True
        )
        x = drawing.summed(x, y.scaled(1 - k), f"x{k}", x_lsb, peak, "x")
        y = drawing.flipped(left, left, f"y{k}", y_lsb, track="y")
        ways.append(drawing.flipped(ways[-1], left, f"is_back{k}", drawing.lsb(ways[-1])))
        if level and k == level_steps:
            envelope = _unit_gain(drawing, x, level.factors, "x", _lsb(of_x, 1), peak)
            bound += level.bound(drawing.worst(envelope))
        if angle and k == angle_steps:
            phase, turns = _phase(drawing, angle, ways[:-1], block.phase_bits)
            bound += of_angle(k, turns, drawing.worst(y))
    return Arithmetic(ends.detected(drawing, block, envelope, phase), bound)


def _phase(drawing: Drawing, angle: _Angle, ways: list[Tap], bits: int) -> tuple[Tap, float]:
    """Return the phase that some directions add up to, and the turns by which it can be off."""
    tables, error = angle.tables(bits)
    total, *others = (
        drawing.table(f"angle_of{_GROUP * k}", ways[_GROUP * k :][:_GROUP], codes, -angle.bits)
        for k, codes in enumerate(tables)
    )
    for k, other in enumerate(others, 1):
        total = drawing.summed(total, other, f"angle{k}", -angle.bits, bits=angle.bits)
    return drawing.bits_of(total, -bits, 0, "phase").scaled(bits), error
