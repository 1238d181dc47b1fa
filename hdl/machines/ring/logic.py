"""A ring in Amaranth.

    ROM -> addresses -> RAMs -> terms -> tree of arms -> accumulators -> round

Each arrow is a register. Nothing is cleared: a word from before the reset is taken for zero.
"""

from dataclasses import dataclass

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.hdl.logic.arithmetic import Number, round_to_even
from hilbertgen.hdl.logic.memories import Write, add_ram
from hilbertgen.hdl.logic.notes import noted, placed, ref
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
from hilbertgen.hdl.machines.programs import PROGRAM, SUM
from hilbertgen.hdl.machines.programs.logic import (
    ALWAYS,
    Addend,
    Controls,
    RowFields,
    add_program,
    add_summation,
)
from hilbertgen.hdl.machines.ring.plan import CLOCKS_TO_TERM, RingPlan
from hilbertgen.hdl.planning.storage import Word

#: From a row's fields to its word: the address, and the RAM.
_CLOCKS_TO_WORD = 2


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

    #: A real sample, or I and Q.
    parts: list[Value]
    #: A clock ahead of the word: whether it has been written since the reset.
    is_written: Value


class Ring:
    """Adds the machine to a module."""

    def __init__(self, m: Module, plan: RingPlan, link: Link) -> None:
        self.m = m
        self.plan = plan
        self.link = link
        is_kept = link.valid & kept_now(m, link.valid, plan)
        starting, number = repeated(m, is_kept, plan.timing, "start")
        row_number, is_last_row = self._count_rows(starting)
        row = add_program(m, plan.fields, plan.rom(link.family), row_number)
        writer = self._writer(starting, number)
        taps = [self._tap(arm, row, writer) for arm in range(plan.arms)]

        clocks_to_accumulator = CLOCKS_TO_TERM + plan.summation.levels
        controls = Controls(
            restart=flags(m, starting, "first", clocks_to_accumulator)[-1],
            # The ROM has taken the first of those clocks.
            halve=delayed(m, row["halve"], "halve", PROGRAM, clocks_to_accumulator - 1),
        )
        is_summed = flags(m, is_last_row, "last", clocks_to_accumulator + 1)[-1]
        fields: dict[str, Value] = {}
        for output in plan.gives.parts:
            terms = [self._term(f"{output}{arm}", row, tap) for arm, tap in enumerate(taps)]
            total = add_summation(m, f"{output}_", plan.summation, terms, controls)
            fields[output] = self._rounded(output, total, is_summed)

        valid = flag(m, is_summed, "out_valid_reg")
        if plan.gives.channels > 1:
            fields["channel"] = channel_numbers(m, plan.gives, valid)
        self.lowered = Lowered(valid, fields, awake=flag(m, C(1), "awake"))

    def _count_rows(self, starting: Value) -> tuple[Signal, Value]:
        """Return the number of the row that is being fetched, and whether it ends a sum."""
        m = self.m
        plan = self.plan
        is_busy = Signal(name="busy")
        number = Signal(range(len(plan.rows)), name="row")
        with m.If(starting | is_busy):
            is_last = count(m, number, len(plan.rows))
            if plan.timing.interpolation > 1:
                number_in_phase = Signal(range(plan.phase_rows), name="row_of_sum")
                is_last = count(m, number_in_phase, plan.phase_rows)
            m.d.sync += is_busy.eq(~is_last)
        return number, is_last

    def _writer(self, starting: Value, number: Value) -> _Writer:
        """Add the write address. Each sum that is `starting` has a `number` in its burst."""
        m = self.m
        bits = self.plan.address_bits
        address = Signal(bits, name="write_address")
        is_filled = Signal(name="filled")
        with m.If(self.link.valid):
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
        word = Cat(self.link.fields[name] for name in self.plan.takes.parts)
        return _Writer(Write(address, word, self.link.valid), newest, was_filled)

    def _tap(self, arm: int, row: RowFields, writer: _Writer) -> _Tap:
        """Add an arm's RAM, and return what it reads for a row."""
        m = self.m
        plan = self.plan
        bits = plan.address_bits
        note = f"{ref('newest')} less the age of the row's tap; {bits} bits, and a carry"
        total = noted(Signal(bits + 1, name=f"address{arm}_next"), note)
        m.d.comb += total.eq(writer.newest + row[f"offset{arm}"])
        address = registered(m, total[:bits], f"address{arm}", HISTORY)
        # The offset is negative, so the sum carries unless it wraps back past the first address.
        carry = total[bits]
        is_written = registered(m, carry | writer.was_filled, f"written{arm}", HISTORY)
        family = self.link.family
        word = add_ram(m, f"ring{arm}", plan.store, family, writer.port, address, ALWAYS, HISTORY)
        return _Tap(lanes_of(word, len(plan.takes.parts)), is_written)

    def _term(self, name: str, row: RowFields, tap: _Tap) -> Addend:
        """Return what one output takes of an arm's word. `name` starts its fields in the row."""
        m = self.m
        is_wanted = registered(m, row[f"{name}_used"], f"{name}_wanted", PROGRAM)
        is_used = registered(m, is_wanted & tap.is_written, f"{name}_used", PROGRAM)
        minus = delayed(m, row[f"{name}_minus"], f"{name}_minus", PROGRAM, _CLOCKS_TO_WORD)
        of_q = delayed(m, row[f"{name}_of_q"], f"{name}_of_q", PROGRAM, _CLOCKS_TO_WORD)
        part = Mux(of_q, tap.parts[-1], tap.parts[0])
        # To subtract is to add the complement, and a carry.
        value = part ^ minus.replicate(len(part))
        return Addend(
            value=registered(m, Mux(is_used, value, 0), f"{name}_term", SUM),
            carry=registered(m, is_used & minus, f"{name}_carry", SUM),
        )

    def _rounded(self, output: str, total: Number, is_summed: Value) -> Value:
        name = f"{output}_rounded"
        word = Word(self.plan.output_lsb, self.plan.gives.width)
        rounded = round_to_even(self.m, name, word, total)
        result = placed(Signal(word.bits, name=name, reset_less=not self.link.holds), LIMITS)
        with self.m.If(is_summed):
            self.m.d.sync += result.eq(rounded.wires)
        return result
