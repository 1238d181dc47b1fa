"""Shifters for a tone of few values: swaps and signs, or a constant for each value."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.bounds import leanest
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing
from hilbertgen.design.blocks.gain import approximations
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.cordic import Shifter


@lru_cache(maxsize=16)
def smallest(block: Shifter, extra_bits: int = 0) -> Arithmetic | None:
    """Return a shifter that has a constant for each value of its tone, if that soon repeats."""
    if (tone := block.short_tone) is None:
        return None
    first_quarter = round(4 * block.start)
    if 4 % tone.denominator or not math.isclose(4 * block.start, first_quarter, abs_tol=1e-9):
        return leanest(block, partial(_by_constants, block, tone), extra_bits)
    drawing, i, q = ends.begun(block)
    quarters = [first_quarter + int(4 * tone * place) for place in range(tone.denominator)]
    parts = ends.quarter_turned(drawing, block, i, q, _place(drawing, tone), quarters)
    return Arithmetic(ends.shifted(drawing, block, parts), Bound(), "swaps and signs")


def _place(drawing: Drawing, tone: Fraction) -> Tap:
    return drawing.taken("place", max(tone.denominator - 1, 1).bit_length())


def _by_constants(block: Shifter, tone: Fraction, level: float) -> Arithmetic:
    """Each output is a multiple of I, plus or minus one of Q, and then perhaps negated."""
    (drawing, i, q) = ends.begun(block)
    lsb = -math.floor(level)
    place = _place(drawing, tone)
    closest = block.accuracy + 0.9 / block.peaks.magnitude
    turns = block.start + np.array([float(tone * k % 1) for k in range(tone.denominator)])
    tones = np.exp(2j * np.pi * turns)
    cosines = tones.real.round(14).tolist()
    sines = tones.imag.round(14).tolist()
    sizes = sorted({round(abs(each), 13) for each in cosines + sines})
    factors = {size: approximations(size, min(closest, 0.01))[-1] for size in sizes if size}

    def multiples(part: Tap, name: str, peak: int) -> Iterator[Tap]:
        yield from [drawing.constant(0)] * (not sizes[0])
        for k, (steps, shift) in enumerate(factors.values()):
            yield drawing.scaled(part, steps, f"{name}_by{k}", lsb - shift, peak).scaled(shift)

    def picked(options: list[Tap], weights: list[float], name: str) -> Tap:
        wanted = [min(range(len(sizes)), key=lambda k: abs(sizes[k] - abs(w))) for w in weights]
        used = sorted(set(wanted))
        if len(used) == 1:
            return options[used[0]]
        choice = drawing.looked_up(f"{name}_choice", place, map(used.index, wanted), is_wire=True)
        return drawing.select(choice, [options[k] for k in used], name)

    of_i = [*multiples(i, "i", block.peaks[0])]
    of_q = [*multiples(q, "q", block.peaks[1])]
    way = -1 if block.conjugate else 1
    peak = block.peaks.magnitude * (1 + closest)
    parts = []
    for name, first, second in (
        ("x", cosines, [-way * s for s in sines]),
        ("y", sines, [way * c for c in cosines]),
    ):
        a = picked(of_i, first, f"{name}_of_i")
        b = picked(of_q, second, f"{name}_of_q")
        differs = [(u < 0) != (v < 0) for u, v in zip(first, second, strict=True)]
        subtracts = drawing.looked_up(f"{name}_differs", place, differs)
        b = drawing.flipped(b, subtracts, f"{name}_signed", lsb)
        total = drawing.summed(a, b, f"{name}_sum", lsb, peak, is_wire=True)
        negated = drawing.looked_up(f"{name}_negated", place, [each < 0 for each in first])
        total = drawing.flipped(total, negated, name, lsb)
        parts.append(drawing.rounded(total, f"{name}_rounded", peak))
    share = max(abs(each.value / size - 1) for size, each in factors.items()) + 1e-13
    bound = Bound(max(map(drawing.worst, parts[: block.scaled_parts])), share)
    return Arithmetic(ends.shifted(drawing, block, parts), bound, "constants")
