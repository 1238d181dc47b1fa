"""A shifter that looks its tone up in a table of a quarter turn, and multiplies by it.

Where the table alone would be too coarse, two more products *refine* the result: a turn by a small
angle is almost a product with 1 + j times that angle.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import keeps_promise
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing, Error
from hilbertgen.design.blocks.gain import approximations
from hilbertgen.design.graph import Kind, Tap
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Shifter

_ADDRESS_BITS = range(2, 13)
#: The fewest bits that a product keeps under the LSB; and the most that fit the models' int64.
_GUARD = 4
_MOST_BITS = 58
#: Covers the rounding of the floating-point sums behind the bound.
_MARGIN = 1e-12


class _Method(NamedTuple):
    """How the tone is applied: whether it is refined, and by 4 real products or by 3."""

    refines: bool
    products: int
    guard: int


class _Wave(NamedTuple):
    """The cosine and the sine from the table, and the most that the pair misses its row's tone."""

    cosine: Tap
    sine: Tap
    miss: float


@lru_cache(maxsize=16)
def smallest(block: Shifter, extra_bits: int = 0) -> list[Arithmetic]:
    """Return, for each method, the two shifters with the fewest rows that keep the promise."""
    product_counts = [4] if block.is_real else [4, 3]
    shifters: list[Arithmetic] = []
    for refines in False, True:
        for products in product_counts:
            method = _Method(refines, products, _GUARD + extra_bits)
            shifters += islice(_narrowest(block, method), 2)
    return shifters


def _narrowest(block: Shifter, method: _Method) -> Iterator[Arithmetic]:
    """Yield, for ever more rows, the shifter with the narrowest table that keeps the promise."""
    for address_bits in _ADDRESS_BITS:
        miss = _half_row(address_bits)
        if method.refines:
            miss = miss**2
        if not block.allows(1, miss):
            continue
        least = max(math.floor(-math.log2(miss)) - 4, 2)
        for bits in range(least, min(least + 12, _MOST_BITS - block.width)):
            arithmetic = _drawn(block, method, address_bits, bits)
            if keeps_promise(block, arithmetic.bound):
                yield arithmetic
                break


def _half_row(address_bits: int) -> float:
    """Return the radians from a row's own angle to the farthest that it stands for."""
    return math.pi / 2 ** (address_bits + 2)


def _drawn(block: Shifter, method: _Method, address_bits: int, bits: int) -> Arithmetic:
    """Return a shifter whose table has 2**`address_bits` cosines and sines of so many `bits`."""
    drawing, i, q = ends.begun(block)
    guard = method.guard
    half_row = _half_row(address_bits)
    phase = ends.tone_phase(drawing)
    quarter = drawing.bits_of(phase, -2, 0, "quarter")
    x, y = ends.quarter_turned(drawing, block, i, q, quarter, range(4))
    cosine, sine, table_miss = _wave(drawing, phase, address_bits, bits)
    # The table's rounding and the refinement each raise the gain a little.
    peak = block.peaks.magnitude * (1 + table_miss + half_row**2) + 1

    def times(part: Tap, factor: Tap, name: str, factor_peak: float = 1) -> Tap:
        """Return a product. The factor counts as exact, as its own error is a share of the size."""
        carried = factor_peak * drawing.worst(part)
        error = Error(-carried - 2.0**-guard, carried)
        top = drawing.top(part) + math.ceil(math.log2(factor_peak))
        lsb = max(drawing.lsb(part) + drawing.lsb(factor), -guard)
        return drawing.made(
            name, Kind.PRODUCT, [part, factor], error, lsb=lsb, bits=max(top - lsb, 2)
        )

    def summed(a: Tap, b: Tap, name: str) -> Tap:
        return drawing.summed(a, b, name, -guard, peak)

    if method.products == 4:
        x_turned = summed(times(x, cosine, "x_cosine"), -times(y, sine, "y_sine"), "x_turned")
        y_turned = summed(times(x, sine, "x_sine"), times(y, cosine, "y_cosine"), "y_turned")
    else:
        # Both results share (x + y) cos. Each of x + y and sin + cos is at most √2 times its peak.
        x_plus_y = drawing.summed(x, y, "x_plus_y", 0, 1.5 * peak)
        shared = times(x_plus_y, cosine, "both_cosine")
        plus = drawing.summed(sine, cosine, "sine_plus", -bits, peak=1.9)
        minus = drawing.summed(sine, -cosine, "sine_minus", -bits, bits=bits + 1)
        x_turned = summed(shared, -times(y, plus, "y_plus", factor_peak=2), "x_turned")
        y_turned = summed(shared, times(x, minus, "x_minus"), "y_turned")
    x = x_turned
    y = y_turned

    # The row's own angle is within half a row of the phase.
    angle_miss = half_row
    if method.refines:
        angle, angle_error = _angle_in_row(drawing, phase, address_bits, bits + 4)
        angle_peak = half_row + angle_error
        # The angle is small, so the low bits of x and y would not reach the products' LSB.
        lsb = max(math.floor(-math.log2(half_row)) - guard, 0)
        x_coarse = drawing.bits_of(x, lsb, max(drawing.top(x), lsb + 1), "x_coarse")
        y_coarse = drawing.bits_of(y, lsb, max(drawing.top(y), lsb + 1), "y_coarse")
        x = summed(x, -times(y_coarse, angle, "y_angle", angle_peak), "x_refined")
        y = summed(y, times(x_coarse, angle, "x_angle", angle_peak), "y_refined")
        # 1 + ja is within a²/2 of exp(ja).
        angle_miss = half_row**2 / 2 + angle_error

    parts = [drawing.rounded(x, "x_rounded", peak), drawing.rounded(y, "y_rounded", peak)]
    # The tone is a product of two factors of size 1, each of which misses by its own share.
    share = (1 + table_miss) * (1 + angle_miss) - 1 + _MARGIN
    bound = Bound(lsbs=drawing.worst(*parts), share=share)
    return Arithmetic(ends.shifted(drawing, block, parts), bound, "a table and multipliers")


def _wave(drawing: Drawing, phase: Tap, address_bits: int, bits: int) -> _Wave:
    """Look the tone up. A row has the cosine and the sine of its middle, side by side."""
    rows = 1 << address_bits
    tones = np.exp(0.5j * np.pi * (np.arange(rows) + 0.5) / rows)
    rounded = np.rint(np.ldexp([tones.real, tones.imag], bits))
    cosines, sines = np.minimum(rounded, 2**bits - 1).astype(int)
    miss = float(np.abs((cosines + 1j * sines) / 2**bits - tones).max())
    # Each has a sign bit, which is always 0.
    field = bits + 1
    address = drawing.bits_of(phase, -2 - address_bits, -2, "row")
    words = (cosines + (sines << field)).tolist()
    both = drawing.table("wave", [address], words, bits=2 * field)
    cosine = drawing.bits_of(both, 0, field, "cosine", is_wire=False)
    sine = drawing.bits_of(both, field, 2 * field, "sine", is_wire=False)
    return _Wave(cosine.scaled(-bits), sine.scaled(-field - bits), miss)


def _angle_in_row(drawing: Drawing, phase: Tap, address_bits: int, bits: int) -> tuple[Tap, float]:
    """Return the radians past the middle of a row, to so many bits; and how far off they can be."""
    top = -2 - address_bits
    half_row = _half_row(address_bits)
    # A turn is under 2**3 radians.
    lsb = max(min(-bits - 3, top - 2), -ACCUMULATOR_BITS)
    in_row = drawing.bits_of(phase, lsb, top, "in_row")
    minus_half_row = drawing.constant(-1, top - 1)
    turns = drawing.summed(in_row, minus_half_row, "past_middle", lsb, bits=top - lsb)
    tau = approximations(math.tau, 2.0**-bits / half_row)[-1]
    radians = drawing.scaled(turns, tau.factors, "angle", lsb, half_row / math.tau)
    radians = radians.scaled(tau.shift)
    return radians, drawing.worst(radians) + half_row * tau.miss(math.tau)
