"""Exact sums of products by odd numbers, 2 h + 1, at one a clock: their terms, and their parts.

With no DSP block, h is written in digits from -1 to 2, as in `design.blocks.tabled.products`. A
product is then its value once, and a *row* for each digit. A tree of adders joins the terms.

A DSP block multiplies by h, and the value is added to that before the tree. If an adder took two
products straight from their registers, Yosys 0.71 would lose one of them on an iCE40.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hilbertgen.design.blocks.tabled.products import Digits
from hilbertgen.design.families import Family
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.storage import Word


class Product(NamedTuple):
    """A value of so many bits, times 2 h + 1. The half h lies from -`peak` to under `peak`."""

    value_bits: int
    peak: int
    uses_dsp: bool

    @property
    def digits(self) -> int:
        count = 1
        while Digits.added(count).bias < self.peak:
            count += 1
        return count

    @property
    def bias(self) -> int:
        """What is added to the half before it is used."""
        return 0 if self.uses_dsp else Digits.added(self.digits).bias

    @property
    def half_bits(self) -> int:
        """The bits of the half with its bias."""
        return (self.peak - 1).bit_length() + 1 if self.uses_dsp else 2 * self.digits

    @property
    def clocks(self) -> int:
        """From its operands to its terms."""
        return 2 if self.uses_dsp else 1

    @property
    def terms(self) -> list[Word]:
        if self.uses_dsp:
            return [Word(0, self.value_bits + self.half_bits + 1)]
        rows = [Word(1 + 2 * digit, self.value_bits + 1) for digit in range(self.digits)]
        return [Word(0, self.value_bits), *rows]

    def parts(self, family: Family) -> Part:
        """The parts of its terms, with their registers."""
        if self.uses_dsp:
            block = parts.multiplier(family, self.value_bits, self.half_bits)
            if family.dsp.has_adder:
                return block + parts.register(self.value_bits)
            [whole] = self.terms
            return block + parts.register(self.value_bits + whole.bits) + parts.adder(whole.bits)
        # A row that is inverted has one more bit, for the carry that negates it.
        row_bits = self.digits * (self.value_bits + 2)
        return parts.register(self.value_bits + row_bits) + parts.gates(row_bits)


def added(low: Word, high: Word, top: int) -> Word:
    """Return the word of the sum of two terms. It may wrap at the `top` of the whole sum."""
    return Word(low.lsb, min(max(low.top, high.top) + 1, top) - low.lsb)


def tree_clocks(terms: int) -> int:
    return (terms - 1).bit_length()


def tree(terms: Sequence[Word], top: int) -> Part:
    """The adders that join some terms, neighbours first, with a register for each level."""
    found = []
    words = sorted(terms, key=lambda word: word.lsb)
    while len(words) > 1:
        sums = []
        for low, high in zip(words[::2], words[1::2], strict=False):
            sums.append(added(low, high, top))
            found.append(replace(parts.adder(sums[-1].top - high.lsb), adders=1))
        words = sums + words[2 * len(sums) :]
        found.append(parts.register(sum(word.bits + 1 for word in words)))
    return parts.together(found)
