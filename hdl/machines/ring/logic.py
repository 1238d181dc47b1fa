"""A ring in Amaranth.

    ROM -> addresses -> RAMs -> terms -> tree of arms -> accumulators -> round

Each arrow is a register, and a term that is a product has one more. Nothing is cleared: a word from
before the reset is taken for zero.
"""

from dataclasses import dataclass
from itertools import product

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.hdl.logic.arithmetic import round_to_even
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import noted, placed, ref
from hilbertgen.hdl.logic.sequencer import (
    channel_numbers,
    count,
    delayed,
    flag,
    flags,
    kept_now,
    numbered,
    registered,
    repeated,
)
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.programs import PROGRAM, SUM
from hilbertgen.hdl.machines.programs.logic import (
    ALWAYS,
    Addend,
    Controls,
    RowFields,
    add_program,
    add_summation,
)
from hilbertgen.hdl.machines.ring.plan import CLOCKS_TO_WORD, RingPlan
from hilbertgen.hdl.planning.storage import Word

#: Starts the names of what two outputs share.
_BOTH = "both"


@dataclass(frozen=True)
class _Writer:
    """What fills every arm's RAM."""

    port: Write
    #: The write address just after the input that started the sum.
    newest: Value
    #: Whether every word had been written by then, since the reset.
    was_filled: Value


@dataclass(frozen=True)
class _Tap:
    """The word that an arm reads."""

    #: A real sample, or I and Q, or the one of those that the row names.
    parts: list[Value]
    #: A clock ahead of the word: whether it has been written since the reset.
    is_written: Value


@dataclass(frozen=True)
class _Fetch:
    """The row that is being fetched: its number in the program, and in its sum."""

    row: Value
    of_sum: Value
    is_fetching: Value
    is_last: Value


class Ring:
    """Adds the machine to a module."""

    def __init__(self, m: Module, plan: RingPlan, link: Link) -> None:
        self.m = m
        self.plan = plan
        self.link = link
        #: High as the last of an input is written.
        self.is_stored = flag(m, link.valid, "q_due") if plan.stores_parts else link.valid
        is_kept = self.is_stored & kept_now(m, self.is_stored, plan)
        starting, number = repeated(m, is_kept, plan.timing, "start")
        starting_again = Signal(name="start_again")
        restarting = starting | starting_again if plan.takes_turns else starting
        is_second = Signal(name="second_turn")
        fetch = self._count_rows(restarting, is_second)
        is_last_row = fetch.is_last
        row = add_program(m, plan.fields, plan.rom(link.family), link.family, fetch.row)
        if plan.scan_rows:
            row |= self._scanned(fetch)
        if plan.takes_turns:
            m.d.sync += is_second.eq(is_second ^ is_last_row)
            m.d.sync += starting_again.eq(is_last_row & ~is_second)
            row |= self._in_turn(row, flag(m, is_second, "row_of_second"))
        writer = self._writer(starting, number)
        self.taps = [self._tap(arm, row, writer) for arm in range(plan.arms)]

        clocks_to_accumulator = plan.clocks_to_term + plan.summation.levels
        self.controls = Controls(
            restart=flags(m, restarting, "first", clocks_to_accumulator)[-1],
            start=plan.start,
            # The ROM has taken the first of those clocks.
            halve=delayed(m, row["halve"], "halve", PROGRAM, clocks_to_accumulator - 1),
        )
        is_summed = flags(m, is_last_row, "last", clocks_to_accumulator + 1)[-1]
        fields: dict[str, Value] = {}
        if plan.takes_turns:
            rounded = self._sum(_BOTH, row)
            first, second = plan.gives.parts
            gives_second = Signal(name="gives_second")
            m.d.sync += gives_second.eq(gives_second ^ is_summed)
            fields[first] = self._kept(first, rounded, is_summed & ~gives_second)
            is_summed &= gives_second
            fields[second] = self._kept(second, rounded, is_summed)
        else:
            for output in plan.gives.parts:
                fields[output] = self._kept(output, self._sum(output, row), is_summed)

        valid = flag(m, is_summed, "out_valid_reg")
        if plan.gives.channels > 1:
            fields["channel"] = channel_numbers(m, plan.gives, valid)
        self.lowered = Lowered(valid, fields, awake=flag(m, C(1), "awake"))

    def _count_rows(self, starting: Value, is_second: Value) -> _Fetch:
        """Add the counters of rows. Each phase of a rising rate has its own stretch of them."""
        m = self.m
        plan = self.plan
        is_busy = Signal(name="busy")
        is_fetching = starting | is_busy
        rises = plan.timing.interpolation > 1
        of_sum = Signal(range(plan.phase_rows), name="row_of_sum" if rises else "row")
        with m.If(is_fetching):
            is_last = count(m, of_sum, plan.phase_rows)
            m.d.sync += is_busy.eq(~is_last)
        row: Value = of_sum
        if plan.has_pages:
            phase, _ = numbered(m, is_last & is_second, plan.timing.interpolation, "page")
            row = Cat(of_sum, phase)
        elif rises:
            row, _ = numbered(m, is_fetching, len(plan.rows), "row")
        return _Fetch(row, of_sum, is_fetching, is_last)

    def _scanned(self, fetch: _Fetch) -> RowFields:
        """Return the fields that a scan has no ROM for. They come as late as the others."""
        m = self.m
        plan = self.plan
        first, second = plan.scanned_ages[:2]
        last = plan.scanned_ages[-1]
        age = Signal(plan.address_bits, name="scan_age", init=first)
        noted(age, f"The age of the row's tap, from {first} to {last}; {len(age)} bits")
        with m.If(flag(m, fetch.is_fetching, "row_fetched")):
            m.d.sync += age.eq(Mux(age == last, first, age + (second - first)))
        if plan.factor_bits:
            return {"offset0": ~age, "halve": C(0)}
        # The top bit of a coefficient counts against it.
        is_top = placed(Signal(name="top_weight"), PROGRAM)
        starts_top = fetch.of_sum == plan.phase_rows - plan.scan_rows
        m.d.sync += is_top.eq(starts_top | is_top & (fetch.of_sum != 0))
        signs = {f"{output}0_minus": is_top for output in plan.gives.parts}
        return {"offset0": ~age, "halve": age == first, **signs}

    def _writer(self, starting: Value, number: Value) -> _Writer:
        """Add the write address. Each sum that is `starting` has a `number` in its burst."""
        m = self.m
        bits = self.plan.address_bits
        address = Signal(bits, name="write_address")
        is_filled = Signal(name="filled")
        with m.If(self.is_stored):
            wraps = count(m, address, 1 << bits)
            m.d.sync += is_filled.eq(is_filled | wraps)
        with m.If(starting):
            newest = registered(m, address, "newest", HISTORY)
            was_filled = registered(m, is_filled, "was_filled", HISTORY)
            if self.plan.timing.spreads:
                with m.If(number.any()):
                    # The inputs of the next channel lie one word further on.
                    m.d.sync += [newest.eq(newest + 1), was_filled.eq(was_filled | newest.all())]
                noted(newest, f"The write address, as the channel of the sum sees it; {bits} bits")
        return _Writer(self._write_port(address), newest, was_filled)

    def _write_port(self, address: Value) -> Write:
        parts = [self.link.fields[name] for name in self.plan.takes.parts]
        if not self.plan.stores_parts:
            return Write(address, Cat(parts), self.link.valid)
        i, q = parts
        is_q = self.is_stored
        part = Mux(is_q, registered(self.m, q, "q_waiting", HISTORY), i)
        return Write(Cat(is_q, address), part, self.link.valid | is_q)

    def _tap(self, arm: int, row: RowFields, writer: _Writer) -> _Tap:
        """Add an arm's RAM, and return what it reads for a row."""
        m = self.m
        plan = self.plan
        bits = plan.address_bits
        note = f"{ref('newest')} less the age of the row's tap; {bits} bits, and a carry"
        total = noted(Signal(bits + 1, name=f"address{arm}_next"), note)
        m.d.comb += total.eq(writer.newest + row[f"offset{arm}"])
        address: Value = registered(m, total[:bits], f"address{arm}", HISTORY)
        # The offset is negative, so the sum carries unless it wraps back past the first address.
        carry = total[bits]
        is_written = registered(m, carry | writer.was_filled, f"written{arm}", HISTORY)
        if plan.stores_parts:
            of_q = registered(m, row[f"{_BOTH}{arm}_of_q"], f"part{arm}", HISTORY)
            address = Cat(of_q, address)
        family = self.link.family
        word = add_ram(m, f"ring{arm}", plan.store, family, writer.port, address, ALWAYS, HISTORY)
        return _Tap(lanes_of(word, len(word) // plan.takes.width), is_written)

    def _term(self, name: str, row: RowFields, tap: _Tap) -> Addend:
        """Return what one output takes of an arm's word. `name` starts its fields in the row."""
        m = self.m
        of_q = delayed(m, row[f"{name}_of_q"], f"{name}_of_q", PROGRAM, CLOCKS_TO_WORD)
        part = Mux(of_q, tap.parts[-1], tap.parts[0])
        if self.plan.factor_bits:
            return self._product(name, row[f"{name}_factor"], part, tap.is_written)
        is_wanted = registered(m, row[f"{name}_used"], f"{name}_wanted", PROGRAM)
        is_used = registered(m, is_wanted & tap.is_written, f"{name}_used", PROGRAM)
        minus = delayed(m, row[f"{name}_minus"], f"{name}_minus", PROGRAM, CLOCKS_TO_WORD)
        # To subtract is to add the complement, and a carry.
        value = part ^ minus.replicate(len(part))
        return Addend(
            value=registered(m, Mux(is_used, value, 0), f"{name}_term", SUM),
            carry=registered(m, is_used & minus, f"{name}_carry", SUM),
        )

    def _product(self, name: str, factor: Value, part: Value, is_written: Value) -> Addend:
        """Return a part times a factor, between registers that a DSP block can take in."""
        m = self.m
        is_used = registered(m, is_written, f"{name}_used", PROGRAM)
        sample = registered(m, Mux(is_used, part, 0), f"{name}_sample", SUM)
        factor = delayed(m, factor, f"{name}_factor", PROGRAM, CLOCKS_TO_WORD + 1)
        product = registered(m, sample.as_signed() * factor.as_signed(), f"{name}_term", SUM)
        note = f"{ref(sample.name)} times the row's coefficient; {len(product)} bits"
        return Addend(noted(product, note), is_product=True)

    def _in_turn(self, row: RowFields, is_second: Value) -> RowFields:
        """Return the fields of the terms of whichever output has its turn."""
        first, second = self.plan.gives.parts
        fields: RowFields = {}
        for arm, role in product(range(self.plan.arms), self.plan.roles):
            name = f"{_BOTH}{arm}_{role}"
            choice = Mux(is_second, row[f"{second}{arm}_{role}"], row[f"{first}{arm}_{role}"])
            fields[name] = placed(Signal(len(choice), name=f"row_{name}"), PROGRAM)
            self.m.d.comb += fields[name].eq(choice)
        return fields

    def _sum(self, output: str, row: RowFields) -> Value:
        """Add the accumulator of an output, and return its sum, rounded."""
        plan = self.plan
        terms = [self._term(f"{output}{arm}", row, tap) for arm, tap in enumerate(self.taps)]
        family = self.link.family
        total = add_summation(self.m, f"{output}_", plan.summation, family, terms, self.controls)
        word = Word(plan.output_lsb, plan.gives.width)
        if plan.start:
            return total.stored(word)
        return round_to_even(self.m, f"{output}_rounded", word, total).wires

    def _kept(self, output: str, rounded: Value, is_summed: Value) -> Value:
        result = Signal(len(rounded), name=f"{output}_rounded", reset_less=not self.link.holds)
        with self.m.If(is_summed):
            self.m.d.sync += placed(result, LIMITS).eq(rounded)
        return result
