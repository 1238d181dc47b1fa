"""Exact sums of products by odd numbers, at one a clock. See `hdl.machines.balancer.products`."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Signal, Value

from hilbertgen.hdl.logic.arithmetic import Number, chosen
from hilbertgen.hdl.logic.notes import format_of, noted
from hilbertgen.hdl.logic.sequencer import registered
from hilbertgen.hdl.machines.balancer.products import Product, added
from hilbertgen.hdl.planning.storage import Word


class Term(NamedTuple):
    """A register that holds a signed number. It lacks one LSB while its `carry` is set."""

    number: Number
    carry: Value | None = None

    @property
    def word(self) -> Word:
        return Word(self.number.lsb, len(self.number.wires))


def product_terms(
    m: Module, name: str, section: str, product: Product, value: Value, half: Value
) -> list[Term]:
    """Return the terms of a value times 2 h + 1, its `clocks` later. The `half` has its bias."""
    terms = [Term(Number(registered(m, value, f"{name}_once", section), 0))]
    if product.uses_dsp:
        rest = registered(m, value.as_signed() * half.as_signed(), f"{name}_rest", section)
        noted(rest, f"A value times the half of its factor; {format_of(len(rest), 1)}")
        [whole] = product.terms
        return [_joined(m, name, section, [*terms, Term(Number(rest, 1))], whole.top)]

    once = Cat(value, value[-1])
    multiples = [~once, C(0, len(once)), once, Cat(0, value)]
    for place, word in enumerate(product.terms[1:]):
        digit = half.word_select(place, 2)
        row = registered(m, chosen(digit, multiples), f"{name}_row{place}", section)
        noted(row, f"A value times a digit from -1 to 2; {format_of(word.bits, word.lsb)}")
        carry = registered(m, digit == 0, f"{name}_row{place}_carry", section)
        terms.append(Term(Number(row, word.lsb), carry))
    return terms


def added_up(m: Module, name: str, section: str, terms: Sequence[Term], top: int) -> Number:
    """Return the sum of some terms from a tree, with a clock for each level. See `tree`.

    An adder takes in the carry of its higher term. The lowest term of all must have none.
    """
    terms = sorted(terms, key=lambda term: term.number.lsb)
    level = 0
    while len(terms) > 1:
        level += 1
        pairs = [terms[first : first + 2] for first in range(0, len(terms), 2)]
        terms = [
            _joined(m, f"{name}_tree{level}_{number}", section, pair, top)
            for number, pair in enumerate(pairs)
        ]
    return terms[0].number


def _joined(m: Module, name: str, section: str, pair: Sequence[Term], top: int) -> Term:
    """Return the sum of two terms a clock later; or a lone term, a clock later."""
    low = pair[0]
    wires = low.number.wires
    if len(pair) > 1:
        high = pair[1]
        word = added(low.word, high.word, top)
        chain = word.above(high.number.lsb)
        left = low.number.stored(chain)
        right = high.number.stored(chain)
        if high.carry is not None:
            # An extra low bit in both operands makes the carry in.
            left = Cat(1, left)
            right = Cat(high.carry, right)
        note = f"The sum of two terms; {format_of(chain.bits, chain.lsb)}"
        total = noted(Signal(len(left), name=f"{name}_next"), note)
        m.d.comb += total.eq(left + right)
        wires = Cat(low.number.stored(word)[: word.bits - chain.bits], total[-chain.bits :])
    carry = None if low.carry is None else registered(m, low.carry, f"{name}_carry", section)
    return Term(Number(registered(m, wires, name, section), low.number.lsb), carry)
