"""The logic of each kind of node, as Amaranth values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph import Kind, Node
from hilbertgen.hdl.logic.notes import format_of, noted, ref, sum_of, times
from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class Number:
    """Wires that hold a signed number whose lowest bit weighs `2**lsb`, or hold its complement.

    Notes call it `name`, which is a `ref`, times `2**shift`.
    """

    wires: Value
    lsb: int
    inverted: bool = False
    name: str = "0"
    shift: int = 0
    #: The note of the adder that gives it.
    note: str = ""

    def __str__(self) -> str:
        return times(self.name, self.shift)

    @property
    def sign_weight(self) -> int:
        return self.lsb + len(self.wires) - 1

    def scaled(self, shift: int) -> "Number":
        return replace(self, lsb=self.lsb + shift, shift=self.shift + shift)

    def stored(self, word: Word, inverted: bool = False) -> Value:
        """Return the bits of the number that fall in `word`, padded and sign-extended.

        Amaranth walks every slice many times, so none is made that is empty or whole.
        """
        wires = self.wires if inverted == self.inverted else ~self.wires
        length = len(self.wires)
        zeros = min(max(self.lsb - word.lsb, 0), word.bits)
        start = min(max(word.lsb - self.lsb, 0), length - 1)
        kept = min(length - start, word.bits - zeros)
        extension = word.bits - zeros - kept
        parts = [zero(zeros, inverted)] if zeros else []
        if kept:
            parts.append(wires if kept == length else wires[start : start + kept])
        if extension:
            parts += [wires[-1]] * extension
        return Cat(parts)


class _Term(NamedTuple):
    number: Number
    subtract: bool


def joined(pieces: Sequence[Number]) -> Number:
    """Return the number whose limbs these are, the lowest first."""
    first = pieces[0]
    if len(pieces) == 1:
        return first
    wires = [limb.wires if limb.inverted == first.inverted else ~limb.wires for limb in pieces]
    name = "{" + ", ".join(limb.name for limb in reversed(pieces)) + "}"
    return replace(first, wires=Cat(wires), name=name)


def unsigned(number: Number, word: Word) -> Number:
    """Return a number's bits that fall in `word`, under a sign of zero."""
    lsb = min(max(number.lsb, word.lsb), word.top)
    kept = number.stored(Word(lsb, word.top - lsb), number.inverted)
    return replace(number, wires=Cat(kept, zero(1, number.inverted)), lsb=lsb)


def zero(bits: int, inverted: bool) -> Value:
    return C((1 << bits) - 1 if inverted else 0, bits)


def operate(
    m: Module,
    node: Node,
    word: Word,
    operands: Sequence[Number],
    width: int,
    same_sign: bool = False,
    carry: Number | None = None,
) -> Number:
    """Return what a node makes of whole words, in a core whose input has `width` bits."""
    if node.kind is Kind.ROUND:
        return round_to_even(m, node.name, word, operands[0])
    if node.kind is Kind.CLIP:
        return clip(word, operands[0], width)
    if node.kind is Kind.OVERFLOW:
        return Number(Cat(exceeds(operand, width) for operand in operands).any(), word.lsb)
    inner = Word(node.inner_lsb, word.bits + node.guard)
    terms = [_Term(number, tap.sign < 0) for number, tap in zip(operands, node.taps, strict=True)]
    if node.saves_carries:
        sums, carries = _carry_save(m, node.name, inner, terms)
        return Number(carries if node.kind is Kind.CARRY_BITS else sums, inner.lsb)
    return _sum(m, node, inner, terms, same_sign, carry or node.carry)


def _sum(
    m: Module, node: Node, word: Word, terms: list[_Term], same_sign: bool, carry: Number | bool
) -> Number:
    """Return the sum of some terms, from a row of adders of which the last has the node's name."""
    remark = ""
    if node.guard:
        remark = f"; its low {node.guard} are cut"
    if node.guard and not node.bits:
        remark += ", which the carries make a rounding"
    if terms[0].subtract:
        total = Number(C(0, 1), word.lsb)
    else:
        total = terms[0].number
        terms = terms[1:]
    for k, (term, subtract) in enumerate(terms):
        name = node.name
        own = word
        if k + 1 < len(terms):
            name = f"{node.name}_part{k}"
            # Yosys would drive any bit past these from the net's own sign, which lints as a loop.
            needed = max(total.sign_weight, term.sign_weight, word.lsb) + 2 - word.lsb
            own = replace(word, bits=min(needed, word.bits))
        total = add(m, name, own, total, term, subtract, same_sign, carry, remark)
    return total


def add(
    m: Module,
    name: str,
    word: Word,
    a: Number,
    b: Number,
    subtract: bool,
    same_sign: bool = False,
    carry: Number | bool = False,
    remark: str = "",
) -> Number:
    """Return a ± b in `word`, the same way up as `a`, because ~(a ± b) = ~a ∓ b.

    With a `carry`, or if that is a bit and set, b counts one more in the lowest bit that is added.

    If a and b are known to have the `same_sign`, the adder stops short of it. One net on both
    inputs of an iCE40 carry cell can make nextpnr's router loop for ever.
    """
    note = f"{ref(name)} = {_in_words(a, b, subtract, carry)}; {format_of(word.bits, word.lsb)}"
    note += remark
    if not subtract and a.lsb > max(b.lsb, word.lsb):
        a, b = b, a
    # Bits under the LSB of b are those of a, and need no carry.
    low_bits = min(max(b.lsb - word.lsb, 0), word.bits - 1)
    high = word.above(word.lsb + low_bits)
    chain_bits = high.bits
    if same_sign and not subtract and a.inverted == b.inverted:
        under_sign = max(a.sign_weight, b.sign_weight, high.lsb) - high.lsb
        chain_bits = min(under_sign, chain_bits)
    sum_bits = min(chain_bits + 1, high.bits)

    # Whether b is taken from the wires of a. If b is stored inverted, a - b is a + ~b + 1.
    takes_away = subtract != a.inverted
    adds_complement = takes_away and b.inverted
    chain_subtracts = takes_away and not b.inverted
    chain = Word(high.lsb, chain_bits)
    left = a.stored(chain, a.inverted)
    right = b.stored(chain, adds_complement)
    carry_in = _carry_in(carry, adds_complement)
    if len(carry_in):
        # An extra low bit in both operands makes the carry in, or the borrow.
        left = Cat(0 if chain_subtracts else 1, left)
        right = Cat(carry_in, right)

    total = noted(Signal(sum_bits + len(carry_in), name=f"{name}_next"), note)
    m.d.comb += total.eq(left - right if chain_subtracts else left + right)
    wires = total[-sum_bits:]
    if sum_bits < word.bits:
        passed = a.stored(Word(word.lsb, low_bits), a.inverted)
        sign = a.stored(Word(word.top - 1, 1), a.inverted)
        wires = Cat(passed, wires, sign.replicate(high.bits - sum_bits))
    return Number(wires, word.lsb, a.inverted, ref(total.name), note=note)


def _in_words(a: Number, b: Number, subtract: bool, carry: Number | bool) -> str:
    sign = -1 if subtract else 1
    terms = [(1, str(a)), (sign, str(b))]
    if isinstance(carry, Number):
        terms.append((sign, str(carry)))
    elif carry:
        terms.append((sign, "a carry"))
    return sum_of(terms)


def _carry_in(carry: Number | bool, adds_complement: bool) -> Value:
    """Return the bit that enters a carry chain, or no bits if that is always zero.

    A complement lacks a 1, so the chain then takes the opposite of the borrow.
    """
    if isinstance(carry, Number):
        return carry.stored(Word(carry.lsb, 1), adds_complement)
    return C(1, 1) if carry != adds_complement else Cat()


def add_or_subtract(
    m: Module, name: str, word: Word, a: Number, b: Number, subtracts: Value
) -> Number:
    """Return a + b, or a - b while a bit is set, on one carry chain."""
    note = f"{ref(name)} = {a} +- {b}; {format_of(word.bits, word.lsb)}"
    total = noted(Signal(word.bits + 1, name=f"{name}_next"), note)
    turned = b.stored(word) ^ subtracts.replicate(word.bits)
    m.d.comb += total.eq(Cat(1, a.stored(word)) + Cat(subtracts, turned))
    return Number(total[1:], word.lsb, name=ref(total.name))


def chosen(select: Value, choices: Sequence[Value]) -> Value:
    """Return one of some values, by a tree of multiplexers."""
    for bit in select:
        pairs = (choices[k : k + 2] for k in range(0, len(choices), 2))
        choices = [Mux(bit, pair[1], pair[0]) if len(pair) > 1 else pair[0] for pair in pairs]
    return choices[0]


def _carry_save(m: Module, name: str, word: Word, terms: Sequence[_Term]) -> list[Value]:
    """Return two words whose sum is that of some terms, each of which may be subtracted.

    A row of carries has its lowest bit to spare, for the 1 that a complement lacks. At least two
    of the terms must be added.
    """
    rows = [term.stored(word, subtract) for term, subtract in terms]
    complements = sum(term.subtract for term in terms)
    whole = sum_of((-1 if subtract else 1, str(term)) for term, subtract in terms)
    for k in range(len(rows) - 2):
        a, b, c, *rows = rows
        sums = a ^ b ^ c
        majority = (a & b) | (c & (a | b))
        carries = Cat(1 if k < complements else 0, majority[:-1])
        for kind, value in ("sums", sums), ("carries", carries):
            note = f"The {kind} of three rows of {whole}; {format_of(word.bits, word.lsb)}"
            row = noted(Signal(word.bits, name=f"{name}_{kind}{k}"), note)
            m.d.comb += row.eq(value)
            rows.append(row)
    return rows


def round_to_even(m: Module, name: str, word: Word, value: Number) -> Number:
    """Add a half and cut; after a tie, clearing the lowest bit makes the result even."""
    note = f"{ref(name)} = {value} to the nearest, ties to even; {format_of(word.bits, word.lsb)}"
    total = noted(Signal(word.bits + 1, name=f"{name}_next"), note)
    m.d.comb += total.eq(value.stored(Word(word.lsb - 1, word.bits + 1)) + C(1, word.bits + 1))
    fraction = value.stored(Word(value.lsb, word.lsb - value.lsb))
    tie = fraction == C(1 << (len(fraction) - 1), len(fraction))
    return Number(Cat(total[1] & ~tie, total[2:]), word.lsb, name=ref(total.name))


def exceeds(value: Number, width: int) -> Value:
    """Return whether the number is past the full scale of a `width`-bit input."""
    top = value.stored(Word(width - 1, max(value.lsb + len(value.wires) - width + 1, 1)))
    return top.any() & ~top.all()


def clip(word: Word, value: Number, width: int) -> Number:
    sign = value.wires[-1] ^ value.inverted
    limit = Number(Cat(~sign.replicate(width - 1 - word.lsb), sign), word.lsb)
    return Number(Mux(exceeds(value, width), limit.stored(word), value.stored(word)), word.lsb)


def table(rows: Sequence[int], bits: int, address: Value) -> Value:
    """Return a row of a table in logic. Each bit is one constant, shifted by the address."""
    wires = []
    for bit in range(bits):
        column = sum(((row >> bit) & 1) << k for k, row in enumerate(rows))
        wires.append((C(column, len(rows)) >> address)[0] if column else C(0, 1))
    return Cat(wires)
