"""The term of each arm of a serial core in Amaranth: a pair of taps, times the row's factor."""

from dataclasses import replace

from amaranth.hdl import Cat, Mux, Signal, Value

from hilbertgen.hdl.logic import arithmetic
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.notes import format_of, noted, ref
from hilbertgen.hdl.logic.sequencer import Sequencer
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.serial.history import Pair
from hilbertgen.hdl.machines.serial.plan import PAIRS, SerialPlan
from hilbertgen.hdl.machines.serial.registers import Registers
from hilbertgen.hdl.planning.storage import Word


class Terms:
    """Adds the logic between the RAMs and the tree.

    Q takes the older tap of a pair less the newer. Where I is a sum, it takes the older plus the
    newer, and `plus` says so as the words arrive. Elsewhere that is None.
    """

    def __init__(self, plan: SerialPlan, control: Sequencer, plus: Value | None) -> None:
        self.m = control.m
        self.plan = plan
        self.control = control
        self.plus = plus
        self.registers = Registers(control, PAIRS)
        self.pair_word = Word(0, plan.takes.width + 1)

    def term(self, arm: int, pair: Pair, row_factor: Value) -> Signal:
        plan = self.plan
        name = f"pair{arm}"
        # The factor is needed ahead of the term's own register.
        clocks = plan.clocks_to_term - 1
        factor = self.registers.delayed(f"factor{arm}", row_factor.as_signed(), clocks)
        if self.plus is not None:
            value = self._sum_or_difference(name, pair, self.plus)
            note = f"{pair.older} + {pair.newer} for I, and the difference for Q"
        elif plan.multiply:
            word = self.pair_word
            value = arithmetic.add(self.m, name, word, pair.older, pair.newer, subtract=True).wires
            note = ""
        else:
            return self._difference_times_digit(name, pair, factor)
        # Words read before the RAM is clear are unknown, and in simulation so is 0 times that.
        clearing = self.registers.register(f"{name}_clearing", self.control.clear)
        known = self.registers.register(name, value.as_signed(), zero_if=clearing, note=note)
        return self._product(f"product{arm}", known, factor)

    def _difference_times_digit(self, name: str, pair: Pair, digit: Value) -> Signal:
        """Return the older tap less the newer, times 0, 1 or -1, from a single adder."""
        word = self.pair_word
        is_nonzero, is_negative = digit
        note = f"{ref(name)} = {pair.older} - {pair.newer}, times 0, 1 or -1; "
        note += format_of(word.bits, 0)
        total = noted(Signal(word.bits + 1, name=f"{name}_next"), note)
        # An extra low bit in both operands makes the carry in. Without that carry the sum is one
        # short of the difference, and so is the complement of its negative.
        older = Cat(1, pair.older.stored(word))
        newer = Cat(~is_negative, pair.newer.stored(word, inverted=True))
        self.m.d.comb += total.eq(older + newer)
        term = total[1:] ^ is_negative.replicate(word.bits)
        return self.registers.register(name, term.as_signed(), zero_if=~is_nonzero)

    def _sum_or_difference(self, name: str, pair: Pair, plus: Value) -> Value:
        """Return the older tap plus or minus the newer, a clock later."""
        word = Word(0, self.plan.takes.width)
        older_bits = self._part(pair.older, plus).stored(word)
        newer_bits = self._part(pair.newer, plus).stored(word)
        # To subtract is to add the complement, and a carry.
        older = self.registers.register(f"{name}_older", older_bits)
        newer = self.registers.register(f"{name}_newer", newer_bits ^ (~plus).replicate(word.bits))
        carry = self.registers.register(f"{name}_minus", ~plus)
        # Each operand has an extra low bit for the carry in, and its sign again on top.
        total = Cat(1, older, older[-1]) + Cat(carry, newer, newer[-1])
        return total[1 : 1 + self.pair_word.bits]

    def _part(self, tap: Number, plus: Value) -> Number:
        """Return what a sum takes of a tap. In a receiver, each takes its own part of the input."""
        if not self.plan.receives:
            return tap
        i, q = lanes_of(tap.wires, 2)
        return replace(tap, wires=Mux(plus, i, q))

    def _product(self, name: str, pair: Signal, factor: Value) -> Signal:
        note = f"{ref(pair.name)} times the row's factor"
        if self.plan.multiply:
            return self.registers.register(name, pair * factor, note=note)
        is_nonzero, is_negative = factor
        # The negative of the lowest sum needs one more bit.
        bits = len(pair) + 1
        # To negate is to add -1, and take the complement.
        minus_one = is_negative.replicate(bits)
        product = (pair + minus_one)[:bits] ^ minus_one
        note += " of 0, 1 or -1"
        return self.registers.register(name, product.as_signed(), zero_if=~is_nonzero, note=note)
