"""The lean CORDIC as a shifter. See `lean` for the idea.

A swap and two signs turn the vector by the nearest quarter turn. That leaves at most an eighth, so
the steps start at atan(1/2).
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import leanest, residual_angles, shifter_bound
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing
from hilbertgen.design.blocks.gain import Product, approximations
from hilbertgen.design.blocks.lean_sizing import (
    DRAWN,
    FACTOR_CELLS,
    adder_lsb,
    corrected,
    cut_budget,
    negligible_share,
    step_counts,
)
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.cordic import Shifter, gain_of, turn_of

#: The cells for each bit of a step; and the LSBs that a step or a factor cuts, at its worst.
_STEP_CELLS = 2.6
_CUTS = 1.2
#: The bits that the angles may have beyond one for each step.
_EXTRA_ANGLE_BITS = range(3, 10)


class _Rotation(NamedTuple):
    """The steps of a shifter, and the `correction` that brings their gain to the wanted one."""

    steps: int
    #: A turn is 2**`angle_bits` codes.
    angle_bits: int
    correction: Product
    wanted_gain: float

    @property
    def angles(self) -> list[int]:
        """The code of each step's angle."""
        return [round(turn_of(k) * 2**self.angle_bits) for k in range(1, self.steps + 1)]

    @property
    def residuals(self) -> list[int]:
        """The largest angle that can be left before each step, and after the last, in codes.

        An angle's code stands for itself plus a half, so inverting its bits negates it exactly.
        The phase's lower bits are within half a code of that, so these whole numbers cover them.
        """
        eighth_turn = 1 << (self.angle_bits - 3)
        return residual_angles(eighth_turn, self.angles)

    def bound(self, cut_error: float) -> Bound:
        """Return the bound. The angle misses by what is left, and by each step's rounded code."""
        code = 2.0**-self.angle_bits
        left_turns = self.residuals[-1] * code
        table_turns = sum(abs(angle * code - turn_of(k)) for k, angle in enumerate(self.angles, 1))
        gain = gain_of(range(1, self.steps + 1)) * self.correction.value
        return shifter_bound(cut_error, gain, left_turns + table_turns, self.wanted_gain)


def shifters(block: Shifter, extra_bits: int) -> Iterator[Arithmetic | None]:
    """Yield the leanest shifter for each of the likeliest rotations, or None where none will do."""
    rotations = sorted(_rotations(block), key=partial(_likely_cells, block))
    for rotation in rotations[:DRAWN]:
        yield leanest(block, partial(_drawn, block, rotation), extra_bits)


def _rotations(block: Shifter) -> Iterator[_Rotation]:
    for steps in step_counts(block, convergence=2):
        wanted = block.gain / gain_of(range(1, steps + 1))
        for extra in _EXTRA_ANGLE_BITS:
            for correction in approximations(wanted, negligible_share(block)):
                yield _Rotation(steps, steps + extra, correction, block.gain)


def _likely_cells(block: Shifter, rotation: _Rotation) -> float:
    """Estimate the area of a rotation whose words are just long enough."""
    # With more than half an LSB of cuts, silence would not stay silent.
    budget = min(cut_budget(block, rotation.bound(0).share), 0.5)
    if budget <= 0:
        return math.inf
    steps = rotation.steps
    factors = len(rotation.correction.factors)
    whole_bits = math.log2(block.peaks.magnitude) + 1
    guard_bits = math.log2(_CUTS * (steps + factors) / budget)
    cells_a_bit = _STEP_CELLS * steps + FACTOR_CELLS * block.scaled_parts * factors
    vector_cells = cells_a_bit * (whole_bits + guard_bits)
    angle_cells = steps * (rotation.angle_bits - 1 - steps)
    return round(vector_cells + angle_cells, 6)


def _drawn(block: Shifter, rotation: _Rotation, guard: float) -> Arithmetic:
    """Return the shifter of a rotation, with so many guard bits."""
    drawing, i, q = ends.begun(block)
    angle_lsb = -rotation.angle_bits
    phase = ends.tone_phase(drawing)
    eighth = drawing.bits_of(phase, -3, 0, "eighth")
    # As a signed number, this is the angle from the nearest quarter turn.
    rest = drawing.bits_of(phase, angle_lsb, -2, "rest")
    swaps, x_negated, y_negated = _folding(drawing, block, eighth)

    # The vector must wait a clock for its first direction, and takes a factor meanwhile.
    early, late = rotation.correction.split(1)
    lsb = adder_lsb(guard, 0)
    i = drawing.scaled(i, early.factors, "i", lsb, block.peaks.i)
    q = drawing.scaled(q, early.factors, "q", lsb, block.peaks.q)
    # Neither x nor y can be larger than the magnitude, which `peak` follows from here on.
    peak = block.peaks.magnitude * early.value

    x_taken = drawing.select(swaps, [i, q], "x_taken", is_wire=True)
    x = drawing.flipped(x_taken, x_negated, "x0", lsb)
    y_taken = drawing.select(swaps, [q, i], "y_taken", is_wire=True)
    y = drawing.flipped(y_taken, y_negated, "y0", lsb)

    # `angle` is the size of what is left to turn. While `is_back`, that is backwards, and y is held
    # negated.
    angle = drawing.flipped(rest, rest, "angle0", angle_lsb)
    is_back = drawing.bits_of(eighth, -3, -2, "is_back0")
    adders = rotation.steps + len(rotation.correction.factors)
    residuals = rotation.residuals
    for k, code in enumerate(rotation.angles, 1):
        if k < rotation.steps:
            step = drawing.constant(code, angle_lsb)
            # What is left lies from -residual to residual - 1.
            bits = (residuals[k] - 1).bit_length() + 1
            left = drawing.summed(
                angle, -step, f"left{k}", angle_lsb, track="angle", bits=bits, is_wire=True
            )
            angle = drawing.flipped(left, left, f"angle{k}", angle_lsb, track="angle")
            negates_y = drawing.sign(left, f"changes{k}")
            is_back = drawing.flipped(is_back, left, f"is_back{k}", drawing.lsb(is_back))
        else:
            # After the last step, y gets its true sign again.
            negates_y = is_back
        lsb = adder_lsb(guard, k / adders)
        peak *= math.hypot(1, 2.0**-k)
        y_sum = drawing.summed(y, x.scaled(-k), f"y{k}_sum", lsb, peak, track="y", is_wire=True)
        x = drawing.summed(x, -y.scaled(-k), f"x{k}", lsb, peak, track="x")
        y = drawing.flipped(y_sum, negates_y, f"y{k}", lsb, track="y")

    lsb = adder_lsb(guard, 1)
    parts = [corrected(drawing, x, late, "x", lsb, peak)]
    if not block.is_real:
        parts.append(corrected(drawing, y, late, "y", lsb, peak))
    bound = rotation.bound(drawing.worst(*parts))
    return Arithmetic(ends.shifted(drawing, block, parts), bound)


def _folding(drawing: Drawing, block: Shifter, eighth: Tap) -> tuple[Tap, Tap, Tap]:
    """Return whether the phase's eighth of a turn swaps I and Q, negates x, and negates y."""
    swaps = []
    negates_x = []
    negates_y = []
    for number in range(8):
        nearest = ends.quarter_turn((number + 1) // 2, block.conjugate)
        # An odd eighth lies short of its nearest quarter, so the steps start backwards.
        is_back = number % 2 == 1
        swaps.append(nearest.swaps)
        negates_x.append(nearest.negates_x)
        negates_y.append(nearest.negates_y != is_back)
    return (
        drawing.looked_up("swaps", eighth, swaps, is_wire=True),
        drawing.looked_up("x_negated", eighth, negates_x, is_wire=True),
        drawing.looked_up("y_negated", eighth, negates_y, is_wire=True),
    )
