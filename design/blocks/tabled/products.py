"""Products of two signals in a block: in a DSP block, or as rows of shifts and adds.

With no DSP block, one operand is written in digits from -1 to 2, each four times the last. Adding
0x555... to a number leaves each of its digits, plus 1, in a pair of bits. A *row* is the other
operand times one digit, and each bit of a row is one LUT. Rows are cut to one LSB, and a tree of
adders joins them.

A cut lowers a row, unless its digit is 0. So the rows may take turns to be added and subtracted,
and then their cuts cancel on average, however small the number is. The digit of a row that is
subtracted runs from -2 to 1, and 2 is added to it.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

from hilbertgen.design.blocks.drawing import Drawing, Error, bits_to_hold
from hilbertgen.design.graph import Kind, Tap


class Bounded(NamedTuple):
    """A tap, and the peak of its exact value."""

    tap: Tap
    peak: float


class Digits(NamedTuple):
    """How a number is written: whether each digit is added or subtracted, from the lowest."""

    signs: tuple[int, ...]

    @classmethod
    def added(cls, count: int) -> "Digits":
        return cls((1,) * count)

    @classmethod
    def reaching(cls, peak: int) -> "Digits":
        """Return the fewest digits that reach from zero to a peak, with their signs in turn."""
        lower: tuple[int, ...] = ()
        # Only a digit that is added can be 2, which the highest must.
        while (digits := cls((*lower, 1))).most < peak:
            lower += (-1 if len(lower) % 2 else 1,)
        return digits

    @property
    def bias(self) -> int:
        """What must be added to a number, to leave each of its digits in a pair of bits."""
        return sum((1 if sign > 0 else 2) * 4**place for place, sign in enumerate(self.signs))

    @property
    def most(self) -> int:
        return 4 ** len(self.signs) - 1 - self.bias


def rows(
    drawing: Drawing, value: Bounded, biased: Tap, digits: Digits, name: str, lsb: int
) -> list[Bounded]:
    """Return a value times each digit of a `biased` number, the highest digit first."""
    # A row is too low by up to one LSB, from its cut or from inverting its bits.
    error = Error(-(2.0**lsb), 0)
    found = []
    for number, sign in reversed(list(enumerate(digits.signs))):
        weight = drawing.lsb(biased) + 2 * number
        digit = drawing.bits_of(biased, weight, weight + 2, f"{name}_digit{number}")
        peak = 2 * value.peak * 2.0**weight
        row = drawing.made(
            f"{name}_row{number}",
            Kind.DIGIT,
            [value.tap.scaled(weight), digit.scaled(0, sign)],
            error,
            lsb=lsb,
            bits=bits_to_hold(peak, error, lsb),
        )
        found.append(Bounded(row.scaled(0, sign), peak))
    return found


def added_up(
    drawing: Drawing,
    terms: Sequence[Bounded],
    name: str,
    lsb: int,
    peak: float,
    is_wire: bool = False,
) -> Tap:
    """Return the sum of some terms, cut down to an LSB. The first must have a plus sign.

    A tree adds neighbours. No sum gets more bits than the `peak` of the whole needs, as one that
    wraps is undone by the rest.
    """
    if len(terms) == 1:
        return terms[0].tap
    whole_error = reduce(Error.plus, (drawing.error(term.tap) for term in terms))
    # The last sum has a bit's room for what the cut takes off, and for the half that rounds it.
    top = lsb + bits_to_hold(peak + 2.0**lsb, whole_error.either_sign(), lsb)

    def added(a: Bounded, b: Bounded) -> Bounded:
        # An adder's first operand must have a plus sign, so a minus sign is moved outside.
        sign = a.tap.sign
        first = a.tap.scaled(0, sign)
        second = b.tap.scaled(0, sign)
        exact_lsb = min(drawing.lsb(first), drawing.lsb(second))
        error = drawing.error(first).plus(drawing.error(second))
        bits = min(bits_to_hold(a.peak + b.peak, error, exact_lsb), top - exact_lsb)
        total = drawing.summed(first, second, f"{name}_sum", exact_lsb, bits=bits)
        return Bounded(total.scaled(0, sign), a.peak + b.peak)

    while len(terms) > 2:
        neighbours = zip_longest(terms[::2], terms[1::2])
        terms = [added(a, b) if b else a for a, b in neighbours]
    first, second = terms
    return drawing.cut_sum(first.tap, second.tap, name, lsb, peak, is_wire=is_wire)


def multiply_add(
    drawing: Drawing,
    a: Bounded,
    b: Bounded,
    addend: Tap,
    name: str,
    peak: float,
    lsb: int | None = None,
) -> Tap:
    """Return a times b plus an addend, as a DSP block works it out: exactly, and then cut."""
    exact_lsb = drawing.lsb(a.tap) + drawing.lsb(b.tap)
    bits = bits_to_hold(a.peak * b.peak, Error(0, 0), exact_lsb)
    taps = a.tap, b.tap
    product = drawing.made(f"{name}_product", Kind.PRODUCT, taps, lsb=exact_lsb, bits=bits)
    return drawing.cut_sum(product, addend, name, exact_lsb if lsb is None else lsb, peak)
