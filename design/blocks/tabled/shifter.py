"""A shifter that looks its tone up in a table, and multiplies by it.

A real input takes two products, as does a real output; I and Q take four. DSP blocks multiply the
input by a tone that has its sign. Rows of shifts and adds multiply the two sizes, and the sign
comes last. So their cuts treat an input and its negative alike, and leave no bias.
"""

import math
from abc import ABC, abstractmethod
from itertools import product
from typing import ClassVar, NamedTuple

from hilbertgen.design.blocks import ends
from hilbertgen.design.blocks.drawing import Arithmetic, Bound, Error
from hilbertgen.design.blocks.tabled import waves
from hilbertgen.design.blocks.tabled.products import Bounded, Digits, added_up, multiply_add, rows
from hilbertgen.design.blocks.tabled.waves import Wave
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.cordic import Shifter

COSINE = 0
SINE = 1
#: The eighths of a turn in which the cosine is negative, and those in which the sine is.
_NEGATIVE_EIGHTHS = (2, 3, 4, 5), (4, 5, 6, 7)
#: The eighths in which the cosine is the sine of a table of one eighth, and the other way round.
_SWAPPED_EIGHTHS = 1, 2, 5, 6


class Contribution(NamedTuple):
    """One product of an output: a part of the input, the `COSINE` or the `SINE`, and a sign."""

    part: str
    tone_part: int
    sign: int


class _Recoded(NamedTuple):
    """A part of the input as digits of its size, and its sign."""

    biased: Tap
    digits: Digits
    is_negative: Tap


def products_of(block: Shifter) -> dict[str, list[Contribution]]:
    """Return the products that add up to each output."""
    q_sign = -1 if block.conjugate else 1
    outputs = {"x": [Contribution("i", COSINE, 1), Contribution("q", SINE, -q_sign)]}
    if not block.is_real:
        outputs["y"] = [Contribution("i", SINE, 1), Contribution("q", COSINE, q_sign)]
    return {
        name: [each for each in products if peak_of(block, each.part)]
        for name, products in outputs.items()
    }


def peak_of(block: Shifter, part: str) -> int:
    return block.peaks.i if part == "i" else block.peaks.q


def digits_of(block: Shifter, part: str) -> Digits:
    return Digits.reaching(peak_of(block, part) >> block.zero_bits)


def cut_error(block: Shifter, guard: int | None) -> float:
    """Return the most LSBs that rounding can add, with the cuts of any rows with a `guard`."""
    if guard is None:
        return 0.5
    products = products_of(block)["x"]
    # The rows that are added are the more. Their cuts lower a product, as a flip does.
    cuts = sum(digits_of(block, each.part).signs.count(1) for each in products)
    return 0.5 + math.ldexp(cuts + len(products) - 1, -guard)


def drawn(block: Shifter, wave: Wave, guard: int | None) -> Arithmetic:
    """Return a wave's shifter: of rows with so many guard bits, or with None, of DSP blocks."""
    mixer = _ByProducts(block, wave) if guard is None else _ByRows(block, wave, guard)
    drawing = mixer.drawing
    parts = [mixer.output(name, products) for name, products in products_of(block).items()]
    bound = Bound(lsbs=drawing.worst(*parts), share=wave.miss + block.gain - wave.gain)
    return Arithmetic(ends.shifted(drawing, block, parts), bound, mixer.method)


def _negations(each: Contribution) -> list[bool]:
    """Return, for each eighth of a turn, whether a product's part of the tone is negative."""
    negative = _NEGATIVE_EIGHTHS[each.tone_part]
    return [(number in negative) != (each.sign < 0) for number in range(8)]


class _Mixer(ABC):
    """Draws a shifter's inputs and the sizes of its tone, from which each `output` is made."""

    method: ClassVar[str]
    #: Whether the sizes pass more logic before a register, which has room for swapping them.
    signs_tone: ClassVar[bool]

    def __init__(self, block: Shifter, wave: Wave) -> None:
        self.block = block
        self.wave = wave
        self.drawing, i, q = ends.begun(block)
        self.inputs = {"i": self._without_zeros(i, "i"), "q": self._without_zeros(q, "q")}
        phase = ends.tone_phase(self.drawing)
        self.drawing.part = ends.TONE
        self.eighth = self.drawing.bits_of(phase, -3, 0, "eighth")
        self.tone = waves.drawn(self.drawing, wave, phase)
        if wave.folds == 3:
            self.tone = self._unswapped()
        self.drawing.part = ends.TURNS
        #: The peak of an output's exact value.
        self.peak = block.peaks.magnitude * wave.peak

    @abstractmethod
    def output(self, name: str, products: list[Contribution]) -> Tap:
        """Return the sum of some products, rounded to a whole number."""

    def _without_zeros(self, part: Tap, name: str) -> Tap:
        lsb = self.block.zero_bits
        top = max(self.drawing.top(part), lsb + 1)
        return self.drawing.as_exact(self.drawing.bits_of(part, lsb, top, name))

    def _unswapped(self) -> list[Tap]:
        """Return the sizes of the cosine and of the sine, from those of a table of one eighth."""
        drawing = self.drawing
        flags = [number in _SWAPPED_EIGHTHS for number in range(8)]
        swaps = drawing.looked_up("swaps", self.eighth, flags)
        return [
            drawing.select(swaps, self.tone, "cosine_size", is_wire=self.signs_tone),
            drawing.select(swaps, self.tone[::-1], "sine_size", is_wire=self.signs_tone),
        ]

    def _as_half(self, tap: Tap) -> Tap:
        """Return the tap that is added to round a sum. It is no part of the exact value."""
        self.drawing.errors[tap.node] = Error(0.5, 0.5)
        return tap


class _ByProducts(_Mixer):
    """Makes each output from a row of multiply-adds, which starts with the half that rounds it."""

    method = "a table and multipliers"
    signs_tone = True

    def __init__(self, block: Shifter, wave: Wave) -> None:
        super().__init__(block, wave)
        self._signed_tones: dict[tuple[int, int], Tap] = {}

    def output(self, name: str, products: list[Contribution]) -> Tap:
        drawing = self.drawing
        total = self._as_half(drawing.constant(1, -1))
        for each in products:
            part = Bounded(self.inputs[each.part], peak_of(self.block, each.part))
            tone = Bounded(self._signed_tone(each), self.wave.peak)
            lsb = 0 if each is products[-1] else None
            total = multiply_add(drawing, part, tone, total, f"{name}_turned", self.peak, lsb)
        return total

    def _signed_tone(self, each: Contribution) -> Tap:
        """Return the cosine or the sine with a product's sign, drawn at first need."""
        key = each.tone_part, each.sign
        if key not in self._signed_tones:
            self._signed_tones[key] = self._signed(each)
        return self._signed_tones[key]

    def _signed(self, each: Contribution) -> Tap:
        drawing = self.drawing
        prefix = "minus" if each.sign < 0 else "tone"
        name = f"{prefix}_cosine" if each.tone_part == COSINE else f"{prefix}_sine"
        size = self.tone[each.tone_part]
        negates = drawing.looked_up(f"{name}_negated", self.eighth, _negations(each))
        if self.wave.is_flipped:
            return drawing.as_exact(drawing.flipped(size, negates, name, -self.wave.tone_bits))
        return drawing.negated(size, negates, name, self.wave.peak)


class _ByRows(_Mixer):
    """Makes each output from rows that keep so many guard bits."""

    method = "a table and adders"
    signs_tone = False

    def __init__(self, block: Shifter, wave: Wave, guard: int) -> None:
        super().__init__(block, wave)
        self.lsb = -guard
        self.sizes = {part: self._size(part) for part in self.inputs if peak_of(block, part)}

    def output(self, name: str, products: list[Contribution]) -> Tap:
        drawing = self.drawing
        first, *others = products
        is_negative = self._is_negative(name, first)
        # Inverting the bits of n - 1 gives -n, so a negative result takes its half off instead.
        half = drawing.table(f"{name}_half", [is_negative], [1, -1], -1, is_wire=True)
        terms = [*self._rows(name, first), Bounded(self._as_half(half), 0.5)]
        if others:
            # The second product joins the size of the first, with its sign against that one.
            [second] = others
            signs = [is_negative, self._is_negative(name, second)]
            differs = drawing.table(f"{name}_signs_differ", signs, [0, -1, -1, 0])
            of_second = self._sum(name, second, self._rows(name, second), is_wire=True)
            signed = drawing.flipped(of_second.tap, differs, f"{name}_signed", self.lsb)
            terms = [self._sum(name, first, terms), Bounded(signed, of_second.peak)]
        total = added_up(drawing, terms, f"{name}_rounded", 0, self.peak, is_wire=True)
        result = drawing.flipped(total, is_negative, f"{name}_turned", 0)
        drawing.errors[result.node] = drawing.error(total).either_sign()
        return result

    def _is_negative(self, output: str, each: Contribution) -> Tap:
        signs = product(_negations(each), (False, True))
        codes = [-1 if of_tone != of_input else 0 for of_tone, of_input in signs]
        taps = self.sizes[each.part].is_negative, self.eighth
        return self.drawing.table(f"{output}_of_{each.part}_negated", taps, codes)

    def _rows(self, output: str, each: Contribution) -> list[Bounded]:
        biased, digits, _ = self.sizes[each.part]
        tone = Bounded(self.tone[each.tone_part], self.wave.peak)
        return rows(self.drawing, tone, biased, digits, f"{output}_of_{each.part}", self.lsb)

    def _sum(
        self, output: str, each: Contribution, terms: list[Bounded], is_wire: bool = False
    ) -> Bounded:
        """Return the size of one product, from its terms."""
        peak = peak_of(self.block, each.part) * self.wave.peak
        name = f"{output}_of_{each.part}"
        return Bounded(added_up(self.drawing, terms, name, self.lsb, peak, is_wire), peak)

    def _size(self, name: str) -> _Recoded:
        """Return the digits of a part's size. A negative one is inverted, and then lacks 1."""
        drawing = self.drawing
        part = self.inputs[name]
        digits = digits_of(self.block, name)
        lsb = drawing.lsb(part)
        is_negative = drawing.sign(part, f"{name}_negative", is_wire=True)
        inverted = drawing.as_exact(drawing.flipped(part, is_negative, f"{name}_inverted", lsb))
        biases = digits.bias, digits.bias + 1
        bias = drawing.table(f"{name}_bias", [is_negative], biases, lsb, is_wire=True)
        biased = drawing.summed(inverted, bias, f"{name}_digits", lsb, bits=2 * len(digits.signs))
        return _Recoded(biased, digits, is_negative)
