"""Shifters for a tone of few values: swaps and signs, or a constant for each value."""

import math
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import leanest
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing
from hilbertgen.design.blocks.gain import approximations
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.cordic import Shifter

#: Covers the decimal places to which the tone's cosines and sines are rounded.
_ROUNDING = 1e-13


@lru_cache(maxsize=16)
def smallest(block: Shifter, extra_bits: int = 0) -> Arithmetic | None:
    """Return a shifter that has a constant for each value of its tone, if that soon repeats."""
    tone = block.short_tone
    if tone is None:
        return None
    steps_by_quarters = 4 % tone.denominator == 0
    starts_on_quarter = math.isclose(4 * block.start, round(4 * block.start), abs_tol=1e-9)
    if steps_by_quarters and starts_on_quarter:
        return _by_quarters(block, tone)
    return leanest(block, partial(_by_constants, block, tone), extra_bits)


def _place(drawing: Drawing, tone: Fraction) -> Tap:
    """Add the input that has a sample's place within the tone's period."""
    return drawing.taken("place", max(tone.denominator - 1, 1).bit_length())


def _by_quarters(block: Shifter, tone: Fraction) -> Arithmetic:
    """Return the exact shifter of a tone whose values are only 1, j, -1 and -j."""
    drawing, i, q = ends.begun(block)
    first = round(4 * block.start)
    quarters = [first + int(4 * tone * place) for place in range(tone.denominator)]
    parts = ends.quarter_turned(drawing, block, i, q, _place(drawing, tone), quarters)
    return Arithmetic(ends.shifted(drawing, block, parts), Bound(), "swaps and signs")


def _by_constants(block: Shifter, tone: Fraction, guard: float) -> Arithmetic:
    """Return a shifter that multiplies I and Q by each size that a cosine or a sine has.

    An output picks a multiple of I, adds or subtracts one of Q, and is then perhaps negated.
    """
    drawing, i, q = ends.begun(block)
    lsb = -math.floor(guard)
    place = _place(drawing, tone)
    turns = block.start + np.array([float(tone * k % 1) for k in range(tone.denominator)])
    values = np.exp(2j * np.pi * turns)
    # Rounding makes zeros exact, and lets equal sizes share their constant.
    cosines = values.real.round(14).tolist()
    sines = values.imag.round(14).tolist()
    sizes = sorted({round(abs(weight), 13) for weight in cosines + sines})
    tolerance = block.accuracy + 0.9 / block.peaks.magnitude
    constants = {size: approximations(size, min(tolerance, 0.01))[-1] for size in sizes if size}
    peak = block.peaks.magnitude * (1 + tolerance)

    def multiples(part: Tap, name: str, part_peak: int) -> list[Tap]:
        """Return I or Q times each of the sizes."""
        zero = drawing.constant(0)
        taps = [zero] if sizes[0] == 0 else []
        for k, (factors, shift) in enumerate(constants.values()):
            scaled = drawing.scaled(part, factors, f"{name}_by{k}", lsb - shift, part_peak)
            taps.append(scaled.scaled(shift))
        return taps

    def picked(options: list[Tap], weights: list[float], name: str) -> Tap:
        """Return, at each place, the multiple that has the size of that place's weight."""
        wanted = [_nearest(sizes, abs(weight)) for weight in weights]
        used = sorted(set(wanted))
        if len(used) == 1:
            return options[used[0]]
        choice = drawing.looked_up(f"{name}_choice", place, map(used.index, wanted), is_wire=True)
        return drawing.select(choice, [options[k] for k in used], name)

    i_multiples = multiples(i, "i", block.peaks.i)
    q_multiples = multiples(q, "q", block.peaks.q)

    def output(name: str, i_weights: list[float], q_weights: list[float]) -> Tap:
        """Return I and Q times their weights at each place, added and rounded."""
        of_i = picked(i_multiples, i_weights, f"{name}_of_i")
        of_q = picked(q_multiples, q_weights, f"{name}_of_q")
        signs_differ = [(a < 0) != (b < 0) for a, b in zip(i_weights, q_weights, strict=True)]
        subtracts = drawing.looked_up(f"{name}_differs", place, signs_differ)
        of_q = drawing.flipped(of_q, subtracts, f"{name}_signed", lsb)
        total = drawing.summed(of_i, of_q, f"{name}_sum", lsb, peak, is_wire=True)
        negates = drawing.looked_up(f"{name}_negated", place, [weight < 0 for weight in i_weights])
        total = drawing.flipped(total, negates, name, lsb)
        return drawing.rounded(total, f"{name}_rounded", peak)

    q_sign = -1 if block.conjugate else 1
    parts = [
        output("x", cosines, [-q_sign * sine for sine in sines]),
        output("y", sines, [q_sign * cosine for cosine in cosines]),
    ]
    # If no weight misses by more than a share of itself, the tone misses by at most that share.
    share = max(constant.miss(size) for size, constant in constants.items()) + _ROUNDING
    bound = Bound(lsbs=drawing.worst(*parts[: block.scaled_parts]), share=share)
    return Arithmetic(ends.shifted(drawing, block, parts), bound, "constants")


def _nearest(sizes: list[float], size: float) -> int:
    return min(range(len(sizes)), key=lambda k: abs(sizes[k] - size))
