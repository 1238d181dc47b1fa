"""The lean CORDIC as a detector. See `lean` for the idea.

The vector is folded into the first quadrant, and the steps bring it down to the real axis. Then x
is its magnitude, and the directions of the steps add up to its phase. The two need different
numbers of steps, and each is taken as soon as it is ready.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import leanest, least_guard, magnitude_bound, phase_bound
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
from hilbertgen.design.graph.cordic import MOST_SLIP, Polar, gain_of, turn_of

#: The directions that one table turns into an angle. With no more, each of its bits is one LUT.
_GROUP = 4
#: The cells for each bit of a step.
_STEP_CELLS = 1.8
#: The bits that the angles may have beyond one for each step.
_EXTRA_ANGLE_BITS = range(2, 7)
#: The share of the allowed slip that the choice of steps and tables must leave to the cuts.
_SLIP_FOR_CUTS = 0.9


class _Magnitude(NamedTuple):
    """The steps after which x is the magnitude, and the `correction` that takes their gain off."""

    steps: int
    correction: Product
    #: Step k adds y / 2**k to x or so, and so y may be k bits coarser than x, less this margin.
    y_margin: int = 0

    def bound(self, cut_error: float) -> Bound:
        gain = gain_of(range(self.steps)) * self.correction.value
        return magnitude_bound(cut_error, self.steps, gain)


class _Tables(NamedTuple):
    """The angle of each group of directions, and the turns by which the phase can be off for it."""

    codes: list[list[int]]
    error_turns: float


class _Phase(NamedTuple):
    """The steps whose directions make the phase. A turn of their angles is 2**`bits` codes."""

    steps: int
    bits: int

    def tables(self, phase_bits: int) -> _Tables:
        """Return the tables whose sum, cut to `phase_bits`, is the phase."""
        # Each direction picks one of two angles. The first is whether the vector began on the left.
        choices = [(0.0, 0.5)]
        choices += [(turn_of(k), -turn_of(k)) for k in range(self.steps)]
        # The first table adds half an LSB of the phase, so that cutting the sum rounds it.
        half = 2.0 ** -(phase_bits + 1) if self.bits > phase_bits else 0.0
        tables = []
        error_turns = half
        for start in range(0, len(choices), _GROUP):
            offset = half if start == 0 else 0.0
            # A group's first direction is the lowest bit of its row's number.
            rows = product(*reversed(choices[start : start + _GROUP]))
            exact = [math.ldexp(sum(row) + offset, self.bits) for row in rows]
            tables.append([round(angle) for angle in exact])
            rounding = max(abs(angle - round(angle)) for angle in exact)
            error_turns += math.ldexp(rounding, -self.bits)
        return _Tables(tables, error_turns)


def detectors(block: Polar) -> Iterator[Arithmetic | None]:
    """Yield the leanest detector for each of the likeliest designs, or None where none will do."""
    phase = None
    y_guard = 0.0
    if block.needs_angle:
        phase = _least_phase(block)
        y_guard = least_guard(block, lambda guard: _drawn(block, None, phase, guard, 0))
    if not block.scaled_parts:
        yield leanest(block, partial(_drawn, block, None, phase, y_guard))
        return
    magnitudes = sorted(_magnitudes(block), key=partial(_likely_cells, block))
    for magnitude in magnitudes[:DRAWN]:
        for margin in 1, 2:
            with_margin = magnitude._replace(y_margin=margin)
            yield leanest(block, partial(_drawn, block, with_margin, phase, y_guard))


def _magnitudes(block: Polar) -> Iterator[_Magnitude]:
    # The cosine of the last angle is what x misses by, so each step comes four times closer.
    for steps in step_counts(block, convergence=4):
        # The steps leave x short by up to that cosine, so aim halfway.
        cosine = math.cos(math.atan(2.0 ** (1 - steps)))
        wanted = 2 / gain_of(range(steps)) / (1 + cosine)
        for correction in approximations(wanted, negligible_share(block)):
            yield _Magnitude(steps, correction)


def _likely_cells(block: Polar, magnitude: _Magnitude) -> float:
    """Estimate the area that finds the magnitude, with words that are just long enough."""
    budget = cut_budget(block, magnitude.bound(0).share)
    if budget <= 0:
        return math.inf
    adders = _STEP_CELLS * magnitude.steps + FACTOR_CELLS * len(magnitude.correction.factors)
    bits = math.log2(block.peaks.magnitude * adders / budget)
    return round(adders * bits, 6)


def _least_phase(block: Polar) -> _Phase:
    """Return the fewest steps and bits that leave the cuts most of the slip that is allowed."""
    steps = 3
    while True:
        for extra in _EXTRA_ANGLE_BITS:
            phase = _Phase(steps, steps + extra)
            table_turns = phase.tables(block.phase_bits).error_turns
            uncut = phase_bound(steps, table_turns, y_error=0)
            if block.allows_phase(uncut.radians, _SLIP_FOR_CUTS * MOST_SLIP):
                return phase
        steps += 1


def _drawn(
    block: Polar, magnitude: _Magnitude | None, phase: _Phase | None, y_guard: float, x_guard: float
) -> Arithmetic:
    """Return a detector. Its phase has `y_guard` guard bits, and its magnitude `x_guard`."""

    def lsbs_after(k: int) -> tuple[int, int]:
        """Return the LSBs of x and y. Each reaches the other shifted, and so may be coarser."""
        x_needs = []
        y_needs = []
        if magnitude and k <= magnitude.steps:
            adders = magnitude.steps + len(magnitude.correction.factors)
            lsb = adder_lsb(x_guard, k / adders)
            x_needs.append(lsb)
            y_needs.append(lsb + max(k - magnitude.y_margin, 0))
        if phase and k <= phase.steps:
            lsb = adder_lsb(y_guard, k / phase.steps)
            x_needs.append(lsb + max(k - 2, 0))
            y_needs.append(lsb)
        return min(x_needs), min(y_needs)

    drawing, i, q = ends.begun(block)
    x_lsb, y_lsb = lsbs_after(0)
    x = drawing.flipped(i, i, "x0", x_lsb)
    y = drawing.flipped(q, q, "y0", y_lsb)
    is_left = drawing.sign(i, "is_left")
    # The first step's angle counts backwards if just one of I and Q was negative.
    i_sign = drawing.sign(i, "i_sign", is_wire=True)
    is_back = drawing.flipped(i_sign, q, "is_back0", drawing.top(i) - 1)
    directions = [is_left]

    # x is never larger than the magnitude, which `peak` follows.
    peak = float(block.peaks.magnitude)
    bound = Bound()
    envelope = None
    angle = None
    steps = max(wanted.steps for wanted in (magnitude, phase) if wanted)
    for k in range(1, steps + 1):
        shift = k - 1
        x_lsb, y_lsb = lsbs_after(k)
        peak *= math.hypot(1, 2.0**-shift)
        # A step leaves the vector within its own angle of the axis.
        y_peak = peak * math.sin(math.tau * turn_of(shift))
        left = drawing.summed(
            y, -x.scaled(-shift), f"y{k}_left", y_lsb, y_peak, track="y", is_wire=True
        )
        x = drawing.summed(x, y.scaled(-shift), f"x{k}", x_lsb, peak, track="x")
        y = drawing.flipped(left, left, f"y{k}", y_lsb, track="y")
        directions.append(is_back)
        is_back = drawing.flipped(is_back, left, f"is_back{k}", drawing.lsb(is_back))
        if magnitude and k == magnitude.steps:
            lsb = adder_lsb(x_guard, 1)
            envelope = corrected(drawing, x, magnitude.correction, "x", lsb, peak)
            bound += magnitude.bound(drawing.worst(envelope))
        if phase and k == phase.steps:
            tables = phase.tables(block.phase_bits)
            angle = _summed_angle(drawing, tables, directions, phase.bits, block.phase_bits)
            bound += phase_bound(k, tables.error_turns, drawing.worst(y))
    return Arithmetic(ends.detected(drawing, block, envelope, angle), bound)


def _summed_angle(
    drawing: Drawing, tables: _Tables, directions: list[Tap], bits: int, phase_bits: int
) -> Tap:
    """Return the phase that the steps' directions add up to, as a whole number. It wraps."""
    angles = []
    for number, codes in enumerate(tables.codes):
        start = _GROUP * number
        group = directions[start : start + _GROUP]
        angles.append(drawing.table(f"angle_of{start}", group, codes, -bits))
    total = angles[0]
    for number, angle in enumerate(angles[1:], 1):
        total = drawing.summed(total, angle, f"angle{number}", -bits, bits=bits)
    return drawing.bits_of(total, -phase_bits, 0, "phase").scaled(phase_bits)
