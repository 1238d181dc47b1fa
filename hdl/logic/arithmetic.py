"""The logic of each kind of node, as Amaranth values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
        """Return the bits of the number that fall in `word`, padded and sign-extended."""
        wires = self.wires if inverted == self.inverted else ~self.wires
        zeros = min(max(self.lsb - word.lsb, 0), word.bits)
        start = min(max(word.lsb - self.lsb, 0), len(wires) - 1)
        kept = wires[start : min(len(wires), start + word.bits - zeros)]
        extension = wires[-1].replicate(word.bits - zeros - len(kept))
        return Cat(zero(zeros, inverted), kept, extension)


def joined(pieces: Sequence[Number]) -> Number:
    """Return the number whose limbs these are, the lowest first."""
    first = pieces[0]
    wires = (each.wires if each.inverted == first.inverted else ~each.wires for each in pieces)
    name = "{" + ", ".join(each.name for each in reversed(pieces)) + "}"
    return replace(first, wires=Cat(wires), name=name) if pieces[1:] else first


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
    word = Word(node.inner_lsb, word.bits + node.guard)
    rounds = f"; its low {node.guard} are cut, which the carries make a rounding" * bool(node.guard)
    terms = list(zip(operands, node.taps, strict=True))
    if node.saves_carries:
        rows = carry_save(m, node.name, word, [(term, tap.sign < 0) for term, tap in terms])
        return Number(rows[node.kind is Kind.CARRY_BITS], word.lsb)
    total = terms.pop(0)[0] if node.taps[0].sign > 0 else Number(C(0, 1), word.lsb)
    for k, (term, tap) in enumerate(terms):
        name = node.name
        own = word
        if k + 1 < len(terms):
            # Yosys would drive any bit past these from the net's own sign, which lints as a loop.
            needed = max(total.sign_weight, term.sign_weight, word.lsb) + 2 - word.lsb
            name, own = f"{name}_part{k}", replace(word, bits=min(needed, word.bits))
        total = add(m, name, own, total, term, tap.sign < 0, same_sign, carry or node.carry, rounds)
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
    sign = -1 if subtract else 1
    terms = [(1, str(a)), (sign, str(b))]
    terms += [(sign, str(carry) if isinstance(carry, Number) else "a carry")] * bool(carry)
    note = f"{ref(name)} = {sum_of(terms)}; {format_of(word.bits, word.lsb)}{remark}"
    if not subtract and a.lsb > max(b.lsb, word.lsb):
        a, b = b, a
    # Bits under the LSB of b are those of a, and need no carry.
    low = min(max(b.lsb - word.lsb, 0), word.bits - 1)
    high = word.above(word.lsb + low)
    first = a.stored(word, a.inverted)
    minus = subtract != a.inverted
    added = high.bits
    if same_sign and not subtract and a.inverted == b.inverted:
        added = min(max(a.sign_weight, b.sign_weight, high.lsb) - high.lsb, added)
    bits = min(added + 1, high.bits)
    left = first[low:][:added]
    right = b.stored(high, minus and b.inverted)[:added]
    # a - b is a + ~b + 1.
    minus, turned = minus and not b.inverted, minus and b.inverted
    if isinstance(carry, Number):
        extra = carry.stored(Word(carry.lsb, 1), turned)
    else:
        extra = C(1, 1) if carry != turned else Cat()
    if len(extra):
        # An extra low bit in both operands makes the carry in, or the borrow.
        left, right = Cat(int(not minus), left), Cat(extra, right)
    total = noted(Signal(bits + len(extra), name=f"{name}_next"), note)
    m.d.comb += total.eq(left - right if minus else left + right)
    signs = first[-1].replicate(high.bits - bits)
    wires = Cat(first[:low], total[-bits:], signs)
    return Number(wires, word.lsb, a.inverted, ref(total.name), note=note)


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


def carry_save(
    m: Module, name: str, word: Word, terms: Sequence[tuple[Number, bool]]
) -> list[Value]:
    """Return two words whose sum is that of some terms, each of which may be subtracted.

    A row of carries has its lowest bit to spare, for the 1 that a complement lacks. At least two
    of the terms must be added.
    """
    rows = [term.stored(word, subtract) for term, subtract in terms]
    ones = sum(subtract for _, subtract in terms)
    whole = sum_of((-1 if subtract else 1, str(term)) for term, subtract in terms)
    for k in range(len(rows) - 2):
        a, b, c, *rows = rows
        made = a ^ b ^ c, Cat(int(k < ones), (a & b | c & (a | b))[:-1])
        for kind, value in zip(("sums", "carries"), made, strict=True):
            note = f"The {kind} of three rows of {whole}; {format_of(word.bits, word.lsb)}"
            rows.append(row := noted(Signal(word.bits, name=f"{name}_{kind}{k}"), note))
            m.d.comb += row.eq(value)
    return rows


def round_to_even(m: Module, name: str, word: Word, value: Number) -> Number:
    """Add a half and cut; after a tie, clearing the lowest bit makes the result even."""
    note = f"{ref(name)} = {value} to the nearest, ties to even; {format_of(word.bits, word.lsb)}"
    total = noted(Signal(word.bits + 1, name=f"{name}_next"), note)
    m.d.comb += total.eq(value.stored(Word(word.lsb - 1, word.bits + 1)) + C(1, word.bits + 1))
    fraction = value.stored(Word(value.lsb, word.lsb - value.lsb))
    tie = fraction == C(1 << len(fraction) - 1, len(fraction))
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
    columns = (sum((row >> bit & 1) << k for k, row in enumerate(rows)) for bit in range(bits))
    return Cat((C(column, len(rows)) >> address)[0] if column else C(0, 1) for column in columns)
