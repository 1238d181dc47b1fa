"""A shifter that looks its tone up in a table of a quarter turn, and multiplies by it.

Where the table alone would be too coarse, two more products *refine* the result: a turn by a small
angle is almost a product with 1 + j times that angle.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, product

import numpy as np

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import keeps_promise
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing
from hilbertgen.design.blocks.gain import approximations
from hilbertgen.design.graph import Kind, Tap
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Shifter

_ADDRESS_BITS = range(2, 13)
#: The fewest bits that a product keeps under the LSB; and the most that fit the models' int64.
_GUARD = 4
_MOST_BITS = 58


@lru_cache(maxsize=16)
def smallest(block: Shifter, extra_bits: int = 0) -> list[Arithmetic]:
    """Return the two with the fewest rows: refined and not, and of four products and of three."""
    ways = product((False, True), (4,) if block.is_real else (4, 3))
    able = (_able(block, refines, count, _GUARD + extra_bits) for refines, count in ways)
    return [each for some in able for each in islice(some, 2)]


def _able(block: Shifter, refines: bool, count: int, guard: int) -> Iterator[Arithmetic]:
    for address_bits in _ADDRESS_BITS:
        miss = _half_row(address_bits) ** (1 + refines)
        if block.allows(1, miss):
            least = max(math.floor(-math.log2(miss)) - 4, 2)
            sizes = range(least, min(least + 12, _MOST_BITS - block.width))
            every = (_drawn(block, address_bits, bits, refines, count, guard) for bits in sizes)
            yield from islice((each for each in every if keeps_promise(block, each.bound)), 1)


def _half_row(address_bits: int) -> float:
    """Return the radians from a row's own angle to the farthest that it stands for."""
    return math.pi / 2 ** (address_bits + 2)


def _drawn(
    block: Shifter, address_bits: int, bits: int, refines: bool, count: int, guard: int
) -> Arithmetic:
    """The table has the cosine and the sine side by side, each of so many `bits` with no sign."""
    (drawing, i, q) = ends.begun(block)
    rows = 1 << address_bits
    left = _half_row(address_bits)
    phase = drawing.taken("phase", ACCUMULATOR_BITS, -ACCUMULATOR_BITS)
    quarter = drawing.bits_of(phase, -2, 0, "quarter")
    x, y = ends.quarter_turned(drawing, block, i, q, quarter, range(4))

    tones = np.exp(0.5j * np.pi * (np.arange(rows) + 0.5) / rows)
    codes = np.minimum(np.rint(np.ldexp([tones.real, tones.imag], bits)), 2**bits - 1).astype(int)
    address = drawing.bits_of(phase, -2 - address_bits, -2, "row")
    pairs = (codes[0] + (codes[1] << bits + 1)).tolist()
    both = drawing.table("wave", [address], pairs, bits=2 * bits + 2)
    cosine = drawing.bits_of(both, 0, bits + 1, "cosine", is_wire=False).scaled(-bits)
    sine = drawing.bits_of(both, bits + 1, 2 * bits + 2, "sine", is_wire=False).scaled(
        -2 * bits - 1
    )
    share = float(np.abs((codes[0] + 1j * codes[1]) / 2**bits - tones).max())
    peak = block.peaks.magnitude * (1 + share + left**2) + 1

    def times(part: Tap, factor: Tap, name: str, size: float = 1) -> Tap:
        """The factor is at most `size`, and its own error is left to the caller."""
        off = size * drawing.worst(part)
        top = drawing.top(part) + math.ceil(math.log2(size))
        lsb = max(drawing.lsb(part) + drawing.lsb(factor), -guard)
        error = (-off - 2.0**-guard, off)
        bits = max(top - lsb, 2)
        return drawing.made(name, Kind.PRODUCT, [part, factor], error, lsb=lsb, bits=bits)

    def summed(a: Tap, b: Tap, name: str) -> Tap:
        return drawing.summed(a, b, name, -guard, peak)

    if count == 4:
        x, y = (
            summed(times(x, cosine, "x_cosine"), -times(y, sine, "y_sine"), "x_turned"),
            summed(times(x, sine, "x_sine"), times(y, cosine, "y_cosine"), "y_turned"),
        )
    else:
        shared = times(drawing.summed(x, y, "x_plus_y", 0, 1.5 * peak), cosine, "both_cosine")
        plus = drawing.summed(sine, cosine, "sine_plus", -bits, 1.9)
        minus = drawing.summed(sine, -cosine, "sine_minus", -bits, bits=bits + 1)
        x, y = (
            summed(shared, -times(y, plus, "y_plus", 2), "x_turned"),
            summed(shared, times(x, minus, "x_minus"), "y_turned"),
        )
    if refines:
        angle, off = _angle_in_row(drawing, phase, address_bits, bits + 4)
        size = left + off
        coarse = max(math.floor(-math.log2(left)) - guard, 0)
        cut_x, cut_y = (
            drawing.bits_of(part, coarse, max(drawing.top(part), coarse + 1), f"{name}_coarse")
            for part, name in ((x, "x"), (y, "y"))
        )
        x = summed(x, -times(cut_y, angle, "y_angle", size), "x_refined")
        y, left = summed(y, times(cut_x, angle, "x_angle", size), "y_refined"), left**2 / 2 + off
    parts = [drawing.rounded(x, "x_rounded", peak), drawing.rounded(y, "y_rounded", peak)]
    bound = Bound(max(map(drawing.worst, parts)), (1 + share) * (1 + left) - 1 + 1e-12)
    return Arithmetic(ends.shifted(drawing, block, parts), bound, "a table and multipliers")


def _angle_in_row(drawing: Drawing, phase: Tap, address_bits: int, bits: int) -> tuple[Tap, float]:
    """Return the radians past the middle of a row, to so many bits; and how far off they can be."""
    top = -2 - address_bits
    most = _half_row(address_bits)
    lsb = max(min(-bits - 3, top - 2), -ACCUMULATOR_BITS)
    rest = drawing.bits_of(phase, lsb, top, "in_row")
    half = drawing.constant(-1, top - 1)
    turns = drawing.summed(rest, half, "past_middle", lsb, bits=top - lsb)
    factors = approximations(math.tau, 2.0**-bits / most)[-1]
    angle = drawing.scaled(turns, factors.steps, "angle", lsb, most / math.tau).scaled(
        factors.shift
    )
    return angle, drawing.worst(angle) + most * abs(factors.value / math.tau - 1)
