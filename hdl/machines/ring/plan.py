"""The plan of a ring: its program, and its memories.

Every input goes into a ring of RAM. Each *arm* is a copy of that ring, and reads one word of it at
each clock. Each output has an accumulator, which takes a part of that word or its negative.
With DSP blocks it takes that part times a whole coefficient, and the program has a row for each.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from hilbertgen.design.families import Family, RamShape
from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.design.units import counted
from hilbertgen.hdl.machines.programs import PROGRAM, SUM
from hilbertgen.hdl.machines.programs.program import (
    NO_TERM,
    Term,
)
from hilbertgen.hdl.machines.programs.rom import Column, Fields, Rom, all_columns, field, rom_for
from hilbertgen.hdl.machines.programs.summation import Summation
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.stores import Store

SECTIONS = PROGRAM, HISTORY, SUM, LIMITS
#: From a row's fields to its word: the address, and the RAM.
CLOCKS_TO_WORD = 2

#: A read as a design file holds it. First comes the age of its word, which is 0 for the newest.
#: Then comes a code for each output's term. See `code_of`.
PackedRead = tuple[int, ...]
#: Whether to halve first, and what each arm reads.
Row = tuple[bool, tuple[PackedRead, ...]]


def clocks_to_term(multiplies: bool) -> int:
    """Return the clocks from a row's number to its terms: the ROM, the word, and the term."""
    return 1 + CLOCKS_TO_WORD + (2 if multiplies else 1)


def code_of(term: Term) -> int:
    """Return 0 for no term. Else the code has the factor's sign, and is even for a term of Q."""
    if not term.factor:
        return 0
    size = 2 * abs(term.factor) - 1 + term.part
    return size if term.factor > 0 else -size


def _term_of(code: int) -> Term:
    if not code:
        return NO_TERM
    size, part = divmod(abs(code) + 1, 2)
    return Term(size if code > 0 else -size, part)


@dataclass(frozen=True)
class RingPlan(Plan):
    rows: tuple[Row, ...]
    address_bits: int
    store: Store
    #: The accumulator at the end of an output, and how many of its low bits only catch halvings.
    accumulator: Word
    guard_bits: int
    #: Whether the program runs once for each of two outputs, which then share one accumulator.
    takes_turns: bool = False
    #: The bits of a coefficient, if DSP blocks multiply by each whole.
    factor_bits: int = 0
    #: The taps that it reads at every weight, if it scans them. Counters then stand for all of the
    #: program but the coefficients. See `scans_for`.
    scan_rows: int = 0
    #: Whether I and Q lie in words of their own, one after the other, in a RAM half as wide.
    stores_parts: bool = False
    #: The code that each sum starts from, which ends as the half that rounds it. With none, the
    #: sum is rounded at the end, ties to even.
    start: int = 0

    @property
    def has_pages(self) -> bool:
        """Whether each phase starts at a power of two in the ROM, so that it can be run again."""
        return self.takes_turns and self.timing.interpolation > 1

    @property
    def rom_rows(self) -> Sequence[Row]:
        if not self.has_pages:
            return self.rows
        page = 1 << (self.phase_rows - 1).bit_length()
        starts = range(0, len(self.rows), self.phase_rows)
        # A page is filled up with its last row.
        last = self.phase_rows - 1
        return [self.rows[start + min(row, last)] for start in starts for row in range(page)]

    @property
    def scanned_ages(self) -> list[int]:
        return [age for _, ((age, *_),) in self.rows[: self.scan_rows]]

    @property
    def ram_shape(self) -> RamShape:
        """The words of each arm's RAM, and their bits."""
        words = 1 << self.address_bits
        parts = len(self.takes.parts)
        if self.stores_parts:
            return RamShape(words * parts, self.takes.width)
        return RamShape(words, self.takes.width * parts)

    @property
    def clocks_to_term(self) -> int:
        return clocks_to_term(self.factor_bits > 0)

    @property
    def arms(self) -> int:
        _, reads = self.rows[0]
        return len(reads)

    @property
    def phase_rows(self) -> int:
        """The rows for one word of output. Each phase of a rising rate has its own."""
        return len(self.rows) // self.timing.interpolation

    @property
    def least_interval(self) -> int:
        turns = 2 if self.takes_turns else 1
        return min(turns * self.phase_rows + self.clocks_to_term, self.timing.interval)

    @property
    def summation(self) -> Summation:
        return Summation(self.arms, self.accumulator, self.guard_bits)

    @property
    def is_program(self) -> bool:
        return True

    @property
    def can_hold(self) -> bool:
        return not self.takes_turns

    @property
    def method(self) -> str:
        arms = counted(self.arms, "multiplying arm" if self.factor_bits else "arm")
        program = "scan" if self.scan_rows else "program"
        method = f"ring: {arms}, and a {program} of {len(self.rows)} rows"
        return f"{method}, run for each output" if self.takes_turns else method

    @cached_property
    def fields(self) -> Fields:
        """The columns of its ROM."""
        rows = self.rom_rows
        fields: dict[str, Sequence[Column]] = {}
        if not self.scan_rows:
            fields["halve"] = field([halve for halve, _ in rows])
        for arm in range(self.arms):
            reads_of_arm = [reads[arm] for _, reads in rows]
            ages, *codes_of_outputs = zip(*reads_of_arm, strict=True)
            if not self.scan_rows:
                # An offset counts from the address that is one past the newest word.
                fields[f"offset{arm}"] = field([-1 - age for age in ages], self.address_bits)
            for output, codes in zip(self.gives.parts, codes_of_outputs, strict=True):
                of_terms = self._fields_of([_term_of(code) for code in codes])
                fields |= {f"{output}{arm}_{role}": of_terms[role] for role in self.roles}
                if self.scan_rows:
                    fields.pop(f"{output}{arm}_minus", None)
        return fields

    @property
    def roles(self) -> list[str]:
        """The fields that a row has for each term."""
        return ["factor", "of_q"] if self.factor_bits else ["used", "minus", "of_q"]

    def _fields_of(self, terms: Sequence[Term]) -> Fields:
        factors = [term.factor for term in terms]
        # A row with no term names Q if any does, so that the column may never change.
        idle_part = max(term.part for term in terms)
        return {
            "factor": field(factors, self.factor_bits),
            "used": field([factor != 0 for factor in factors]),
            "minus": field([factor < 0 for factor in factors]),
            "of_q": field([term.part if term.factor else idle_part for term in terms]),
        }

    def rom(self, family: Family) -> Rom:
        return rom_for(all_columns(self.fields), family)
