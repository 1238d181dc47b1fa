"""A shifter that looks its tone up in a table, and multiplies by it.

A real input takes two products, as does a real output; I and Q take four. DSP blocks multiply the
input by a tone that has its sign. Rows of shifts and adds multiply the two sizes, and the sign
comes last. So their cuts treat an input and its negative alike, and leave no bias.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Drawing, Error
from hilbertgen.design.blocks.tabled import waves
from hilbertgen.design.blocks.tabled.products import Digits, Term, added_up, multiply_add, rows
from hilbertgen.design.blocks.tabled.waves import Wave
from hilbertgen.design.graph import Kind, Tap
from hilbertgen.design.graph.cordic import Shifter

COSINE = 0
SINE = 1
#: The eighths of a turn in which the cosine is negative, and those in which the sine is.
_NEGATIVE_EIGHTHS = (2, 3, 4, 5), (4, 5, 6, 7)
#: The eighths in which the cosine is the sine of a table of one eighth, and the other way round.
_SWAPPED_EIGHTHS = 1, 2, 5, 6


class Product(NamedTuple):
    """One product of an output: a part of the input, the `COSINE` or the `SINE`, and a sign."""

    part: str
    wave: int
    sign: int


class _Size(NamedTuple):
    """A part of the input as digits of its size, and its sign."""

    biased: Tap
    digits: Digits
    is_negative: Tap


def products_of(block: Shifter) -> dict[str, list[Product]]:
    """Return the products that add up to each output."""
    q_sign = -1 if block.conjugate else 1
    outputs = {"x": [Product("i", COSINE, 1), Product("q", SINE, -q_sign)]}
    if not block.is_real:
        outputs["y"] = [Product("i", SINE, 1), Product("q", COSINE, q_sign)]
    return {
        name: [each for each in products if peak_of(block, each.part)]
        for name, products in outputs.items()
    }


def peak_of(block: Shifter, part: str) -> int:
    return block.peaks.i if part == "i" else block.peaks.q


def digits_of(block: Shifter, part: str) -> Digits:
    return Digits.reaching(peak_of(block, part) >> block.zero_bits)


def cut_error(block: Shifter, guard: int) -> float:
    """Return the most LSBs that rounding and the cuts of rows with some guard bits can add."""
    products = products_of(block)["x"]
    # The rows that are added are the more. Their cuts lower a product, as a flip does.
    cuts = sum(digits_of(block, each.part).signs.count(1) for each in products)
    return 0.5 + math.ldexp(cuts + len(products) - 1, -guard)


def drawn(block: Shifter, wave: Wave, guard: int | None) -> Arithmetic:
    """Return a wave's shifter: of rows with so many guard bits, or with None, of DSP blocks."""
    drawing, i, q = ends.begun(block)
    inputs = {
        name: drawing.bits_of(
            tap, block.zero_bits, max(drawing.top(tap), block.zero_bits + 1), name
        )
        for name, tap in {"i": i, "q": q}.items()
    }
    for tap in inputs.values():
        drawing.as_exact(tap)
    phase = ends.tone_phase(drawing)
    drawing.part = ends.TONE
    eighth = drawing.bits_of(phase, -3, 0, "eighth")
    tone = waves.drawn(drawing, wave, phase)
    if wave.folds == 3:
        tone = _unswapped(drawing, tone, eighth, is_wire=guard is None)
    drawing.part = ends.TURNS
    if guard is None:
        parts = list(_by_products(drawing, block, wave, inputs, tone, eighth))
        method = "a table and multipliers"
    else:
        parts = list(_by_rows(drawing, block, wave, inputs, tone, eighth, -guard))
        method = "a table and adders"
    bound = Bound(lsbs=drawing.worst(*parts), share=wave.miss + block.gain - wave.gain)
    return Arithmetic(ends.shifted(drawing, block, parts), bound, method)


def _unswapped(drawing: Drawing, tone: list[Tap], eighth: Tap, is_wire: bool) -> list[Tap]:
    """Return the sizes of the cosine and of the sine, from those of a table of one eighth."""
    flags = [number in _SWAPPED_EIGHTHS for number in range(8)]
    swaps = drawing.looked_up("swaps", eighth, flags)
    return [
        drawing.select(swaps, tone, "cosine_size", is_wire=is_wire),
        drawing.select(swaps, tone[::-1], "sine_size", is_wire=is_wire),
    ]


def _negations(wave: int, sign: int) -> list[bool]:
    """Return, for each eighth of a turn, whether the cosine or the sine with a sign is negative."""
    return [(number in _NEGATIVE_EIGHTHS[wave]) != (sign < 0) for number in range(8)]


def _by_products(
    drawing: Drawing,
    block: Shifter,
    wave: Wave,
    inputs: dict[str, Tap],
    tone: list[Tap],
    eighth: Tap,
) -> Iterator[Tap]:
    """Yield each output from a row of multiply-adds, which starts with the half that rounds it."""

    @cache
    def signed(which: int, sign: int) -> Term:
        name = ("minus_" if sign < 0 else "tone_") + ("cosine" if which == COSINE else "sine")
        negates = drawing.looked_up(f"{name}_negated", eighth, _negations(which, sign))
        if not wave.is_flipped:
            return Term(drawing.negated(tone[which], negates, name, wave.peak), wave.peak)
        flipped = drawing.flipped(tone[which], negates, name, -wave.tone_bits)
        return Term(drawing.as_exact(flipped), wave.peak)

    peak = block.peaks.magnitude * wave.peak
    for name, products in products_of(block).items():
        total = _as_half(drawing, drawing.constant(1, -1))
        for each in products:
            factor = Term(inputs[each.part], peak_of(block, each.part))
            lsb = 0 if each is products[-1] else None
            tone_part = signed(each.wave, each.sign)
            total = multiply_add(drawing, factor, tone_part, total, f"{name}_turned", peak, lsb)
        yield total


def _as_half(drawing: Drawing, tap: Tap) -> Tap:
    """Return the tap that is added to round a sum. It is no part of the exact value."""
    drawing.errors[tap.node] = Error(0.5, 0.5)
    return tap


def _by_rows(
    drawing: Drawing,
    block: Shifter,
    wave: Wave,
    inputs: dict[str, Tap],
    tone: list[Tap],
    eighth: Tap,
    lsb: int,
) -> Iterator[Tap]:
    """Yield each output from rows that are cut to an LSB."""

    @cache
    def size(part: str) -> _Size:
        return _size(drawing, inputs[part], digits_of(block, part), part)

    def negates(each: Product, name: str) -> Tap:
        """Return whether a product is negative."""
        signs = product(_negations(each.wave, each.sign), (False, True))
        codes = [-(of_tone != of_input) for of_tone, of_input in signs]
        return drawing.table(f"{name}_negated", [size(each.part).is_negative, eighth], codes)

    def rows_of(each: Product, name: str) -> list[Term]:
        biased, digits, _ = size(each.part)
        return rows(drawing, Term(tone[each.wave], wave.peak), biased, digits, name, lsb)

    def peak(each: Product) -> float:
        return peak_of(block, each.part) * wave.peak

    for output, (first, *others) in products_of(block).items():
        name = f"{output}_of_{first.part}"
        is_negative = negates(first, name)
        # Inverting the bits of n - 1 gives -n, so a negative result takes its half off instead.
        half = drawing.table(f"{output}_half", [is_negative], [1, -1], -1, is_wire=True)
        terms = [*rows_of(first, name), Term(_as_half(drawing, half), 0.5)]
        for second in others:
            # The second product joins the size of the first, with its sign against that one.
            terms = [Term(added_up(drawing, terms, name, lsb, peak(first)), peak(first))]
            name = f"{output}_of_{second.part}"
            signs = [is_negative, negates(second, name)]
            differs = drawing.table(f"{output}_signs_differ", signs, [0, -1, -1, 0])
            total = added_up(drawing, rows_of(second, name), name, lsb, peak(second), is_wire=True)
            terms.append(Term(drawing.flipped(total, differs, f"{name}_signed", lsb), peak(second)))
        whole_peak = block.peaks.magnitude * wave.peak
        total = added_up(drawing, terms, f"{output}_rounded", 0, whole_peak, is_wire=True)
        result = drawing.flipped(total, is_negative, f"{output}_turned", 0)
        drawing.errors[result.node] = drawing.error(total).either_sign()
        yield result


def _size(drawing: Drawing, part: Tap, digits: Digits, name: str) -> _Size:
    """Return the digits of a part's size. A negative one is inverted, and then lacks 1."""
    lsb = drawing.lsb(part)
    is_negative = drawing.sign(part, f"{name}_negative", is_wire=True)
    inverted = drawing.made(
        f"{name}_inverted", Kind.FLIP, [part, is_negative], lsb=lsb, bits=drawing.top(part) - lsb
    )
    bias = digits.bias
    addend = drawing.table(f"{name}_bias", [is_negative], [bias, bias + 1], lsb, is_wire=True)
    biased = drawing.made(
        f"{name}_digits", Kind.SUM, [inverted, addend], lsb=lsb, bits=2 * len(digits.signs)
    )
    return _Size(biased, digits, is_negative)
