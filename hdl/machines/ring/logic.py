"""A ring in Amaranth.

    ROM -> addresses -> RAMs -> terms -> tree of arms -> accumulators -> round

Each arrow is a register. Nothing is cleared: a word from before the reset is taken for zero.
"""

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.hdl.logic.arithmetic import Number, round_to_even
from hilbertgen.hdl.logic.memories import Write, add_ram, add_rom
from hilbertgen.hdl.logic.notes import format_of, noted, placed, ref
from hilbertgen.hdl.logic.sequencer import (
    channel_numbers,
    count,
    delayed,
    flag,
    flags,
    kept_now,
    registered,
    repeated,
)
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.ring.plan import STEPS_TO_TERM, RingPlan
from hilbertgen.hdl.machines.serial.plan import PROGRAM, SUM
from hilbertgen.hdl.planning.storage import Word

#: A number, and a carry that is still to be added to it.
_Term = tuple[Signal, Value]


class Ring:
    """Adds the machine to a module."""

    def __init__(self, m: Module, plan: RingPlan, link: Link) -> None:
        self.m = m
        self.plan = plan
        self.link = link
        late = STEPS_TO_TERM + plan.levels
        starting, _ = repeated(m, link.valid & kept_now(m, link.valid, plan), plan.timing, "start")
        row, is_last = self._program(starting)
        write, newest = self._writer(starting)
        arms = [self._terms(arm, row, write, newest) for arm in range(plan.arms)]
        first = flags(m, starting, "first", late)[-1]
        done = flags(m, is_last, "last", late + 1)[-1]
        halve = delayed(m, row["halve"], "halve", PROGRAM, late - 1)
        fields: dict[str, Value] = {}
        for name in plan.gives.parts:
            term = self._tree(name, [terms[name] for terms in arms])
            fields[name] = self._rounded(name, self._accumulated(name, term, first, halve), done)
        valid = flag(m, done, "out_valid_reg")
        if plan.gives.channels > 1:
            fields["channel"] = channel_numbers(m, plan.gives, valid)
        self.lowered = Lowered(valid, fields, awake=flag(m, C(1), "awake"))

    def _program(self, starting: Value) -> tuple[dict[str, Value], Value]:
        """Return the fields of the row, and whether the last row is being fetched."""
        m = self.m
        plan = self.plan
        is_busy = Signal(name="busy")
        number = Signal(range(len(plan.rows)), name="row")
        with m.If(starting | is_busy):
            is_last = count(m, number, len(plan.rows))
            if plan.timing.burst > 1:
                is_last = count(m, Signal(range(plan.length), name="row_of_sum"), plan.length)
            m.d.sync += is_busy.eq(~is_last)
        note = "The program, with a row for each clock"
        padding = plan.rom(self.link.family).padding
        bits = iter(add_rom(m, "rom", plan.columns, number, note, PROGRAM, padding))
        return {name: Cat(next(bits) for _ in each) for name, each in plan.fields.items()}, is_last

    def _writer(self, starting: Value) -> tuple[Write, Signal]:
        """Return the RAMs' write port, and its address just after the input that started a sum.

        The top bit of that says whether the ring has been filled since the reset.
        """
        m = self.m
        bits = self.plan.address_bits
        pointer = Signal(bits, name="write_address")
        is_full = Signal(name="filled")
        with m.If(self.link.valid):
            m.d.sync += is_full.eq(is_full | count(m, pointer, 1 << bits))
        newest = placed(Signal(bits + 1, name="newest", reset_less=True), HISTORY)
        with m.If(starting):
            m.d.sync += newest.eq(Cat(pointer, is_full))
        word = Cat(self.link.fields[name] for name in self.plan.takes.parts)
        return Write(pointer, word, self.link.valid), newest

    def _terms(
        self, arm: int, row: dict[str, Value], write: Write, newest: Signal
    ) -> dict[str, _Term]:
        """Add an arm, and return its term of each output."""
        m = self.m
        plan = self.plan
        bits = self.plan.address_bits
        note = f"{ref('newest')} less the age of the row's tap; {bits} bits, and a carry"
        total = noted(Signal(bits + 1, name=f"address{arm}_next"), note)
        m.d.comb += total.eq(newest[:-1] + row[f"offset{arm}"])
        address = registered(m, total[:-1], f"address{arm}", HISTORY)
        is_written = registered(m, total[-1] | newest[-1], f"written{arm}", HISTORY)
        data = add_ram(m, f"ring{arm}", plan.store, self.link.family, write, address, C(1), HISTORY)
        parts = lanes_of(data, len(plan.takes.parts))
        terms = {}
        for output in plan.gives.parts:
            name = f"{output}{arm}"
            wanted = registered(m, row[f"{name}_used"], f"{name}_wanted", PROGRAM)
            used = registered(m, wanted & is_written, f"{name}_used", PROGRAM)
            minus, of_q = (
                delayed(m, row[f"{name}_{bit}"], f"{name}_{bit}", PROGRAM, 2)
                for bit in ("minus", "of_q")
            )
            # To subtract is to add the complement, and a carry.
            word = Mux(of_q, parts[-1], parts[0]) ^ minus.replicate(plan.takes.width)
            term = registered(m, Mux(used, word, 0), f"{name}_term", SUM)
            terms[output] = term, registered(m, used & minus, f"{name}_carry", SUM)
        return terms

    def _added(self, name: str, a: Value, term: _Term, bits: int, note: str) -> Value:
        left, right = (Number(each, 0).stored(Word(0, bits)) for each in (a, term[0]))
        total = noted(Signal(bits + 1, name=f"{name}_next"), note)
        self.m.d.comb += total.eq(Cat(1, left) + Cat(term[1], right))
        return total[1:]

    def _tree(self, output: str, terms: list[_Term]) -> _Term:
        """Each adder takes the carry of its second operand, and passes that of its first on."""
        for level in range(self.plan.levels):
            groups, terms = [terms[k : k + 2] for k in range(0, len(terms), 2)], []
            for k, ((first, carry), *others) in enumerate(groups):
                name = f"{output}_arms{level}_{k}"
                bits = len(first) + 1
                total = first[:]
                for other in others:
                    note = f"{ref(name)} = {ref(first.name)} + {ref(other[0].name)}; {bits} bits"
                    total = self._added(name, first, other, bits, note)
                passed = registered(self.m, carry, f"{name}_carry", SUM)
                terms.append((registered(self.m, total, name, SUM), passed))
        return terms[0]

    def _accumulated(self, output: str, term: _Term, first: Value, halve: Value) -> Number:
        """Return the sum. Its lowest bit says whether any bit has been shifted out below."""
        m = self.m
        word = self.plan.accumulator
        guard = self.plan.guard_bits
        name = f"{output}_sum"
        total = placed(Signal(word.bits, name=name, reset_less=True), SUM)
        inexact = placed(Signal(name=f"{output}_inexact", reset_less=True), SUM)
        start = Signal(word.bits, name=f"{name}_scaled")
        m.d.comb += start.eq(Mux(first, 0, Mux(halve, Cat(total[1:], total[-1]), total)))
        note = f"{ref(name)}, perhaps halved, plus {ref(term[0].name)}; at the end "
        note += format_of(word.bits, word.lsb)
        added = self._added(name, start[guard:], term, word.bits - guard, note)
        m.d.sync += total.eq(Cat(start[:guard], added))
        m.d.sync += inexact.eq(Mux(first, 0, inexact | halve & total[0]))
        return Number(Cat(inexact, total), word.lsb - 1, name=ref(name))

    def _rounded(self, output: str, total: Number, done: Value) -> Value:
        name = f"{output}_rounded"
        word = Word(self.plan.output_lsb, self.plan.gives.width)
        rounded = round_to_even(self.m, name, word, total)
        result = Signal(len(rounded.wires), name=name, reset_less=not self.link.holds)
        with self.m.If(done):
            self.m.d.sync += placed(result, LIMITS).eq(rounded.wires)
        return result
