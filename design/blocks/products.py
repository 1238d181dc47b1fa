"""Products of two signals in a block: in a DSP block, or as rows of shifts and adds.

With no DSP block, one operand is written in digits from -1 to 2, each four times the last. Adding
0x555... to a number leaves each of its digits, plus 1, in a pair of bits. A *row* is the other
operand times one digit, and each bit of a row is one LUT. Rows are cut to one LSB, and a tree of
adders joins them.
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from hilbertgen.design.blocks.drawing import Drawing, Error, bits_to_hold
from hilbertgen.design.graph import Kind, Tap


class Term(NamedTuple):
    """Something to be added, and the peak of its exact value."""

    tap: Tap
    peak: float


def digit_bias(digits: int) -> int:
    """Return what must be added to a number of so many digits: 1 for each."""
    return (4**digits - 1) // 3


def digits_for(peak: int) -> int:
    """Return the fewest digits that reach from zero to a peak."""
    digits = 1
    while 2 * digit_bias(digits) < peak:
        digits += 1
    return digits


def rows(
    drawing: Drawing, value: Term, biased: Tap, digits: int, name: str, lsb: int
) -> list[Term]:
    """Return a value times each digit of a `biased` number, the highest digit first."""
    # A row is too low by up to one LSB, from its cut or from inverting its bits.
    error = Error(-(2.0**lsb), 0)
    found = []
    for number in reversed(range(digits)):
        weight = drawing.lsb(biased) + 2 * number
        digit = drawing.bits_of(biased, weight, weight + 2, f"{name}_digit{number}")
        peak = 2 * value.peak * 2.0**weight
        row = drawing.made(
            f"{name}_row{number}",
            Kind.DIGIT,
            [value.tap.scaled(weight), digit],
            error,
            lsb=lsb,
            bits=bits_to_hold(peak, error, lsb),
        )
        found.append(Term(row, peak))
    return found


def tree(drawing: Drawing, terms: Sequence[Term], name: str, peak: float) -> tuple[Tap, Tap]:
    """Add neighbours among some terms until two are left. The first term must have a plus sign.

    No sum gets more bits than the `peak` of the whole needs. One that wraps is undone by the rest.
    """
    errors = [drawing.error(term.tap) for term in terms]
    whole_error = Error(sum(error.least for error in errors), sum(error.most for error in errors))
    lsb = min(drawing.lsb(term.tap) for term in terms)
    most_bits = bits_to_hold(peak, whole_error.either_sign(), lsb)

    def added(a: Term, b: Term) -> Term:
        # An adder's first operand must have a plus sign, so a minus sign is moved outside.
        sign = a.tap.sign
        first = a.tap.scaled(0, sign)
        second = b.tap.scaled(0, sign)
        error = drawing.error(first).plus(drawing.error(second))
        bits = min(bits_to_hold(a.peak + b.peak, error, lsb), most_bits)
        total = drawing.made(f"{name}_sum", Kind.SUM, [first, second], error, lsb=lsb, bits=bits)
        return Term(total.scaled(0, sign), a.peak + b.peak)

    while len(terms) > 2:
        neighbours = zip_longest(terms[::2], terms[1::2])
        terms = [added(a, b) if b else a for a, b in neighbours]
    first, second = terms
    return first.tap, second.tap


def multiply_add(
    drawing: Drawing, a: Term, b: Term, addend: Tap, name: str, peak: float, lsb: int | None = None
) -> Tap:
    """Return a times b plus an addend, as a DSP block works it out: exactly, and then cut."""
    exact_lsb = drawing.lsb(a.tap) + drawing.lsb(b.tap)
    bits = bits_to_hold(a.peak * b.peak, Error(0, 0), exact_lsb)
    product = drawing.made(
        f"{name}_product", Kind.PRODUCT, [a.tap, b.tap], lsb=exact_lsb, bits=bits
    )
    return drawing.cut_sum(product, addend, name, exact_lsb if lsb is None else lsb, peak)
