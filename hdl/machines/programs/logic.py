"""A program's ROM, tree of arms and accumulator in Amaranth."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from hilbertgen.design.families import Family
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.memory_styles import styles_of
from hilbertgen.hdl.logic.notes import format_of, noted, placed, ref
from hilbertgen.hdl.logic.sequencer import registered
from hilbertgen.hdl.machines.programs import PROGRAM, SUM
from hilbertgen.hdl.machines.programs.rom import Fields, Rom
from hilbertgen.hdl.machines.programs.summation import Summation
from hilbertgen.hdl.planning.storage import Word

ALWAYS = C(1)
NEVER = C(0)

#: The fields of the row that a program's ROM has read.
RowFields = dict[str, Value]


class Addend(NamedTuple):
    """A signed number, and perhaps a carry that is still to be added to it."""

    value: Signal
    carry: Value | None = None
    #: Whether it is the register of a multiplier.
    is_product: bool = False


class Controls(NamedTuple):
    """What steers an accumulator. Each bit acts at the clock at which a term leaves the tree.

    There are two ways to begin a sum. `clear` costs no logic, as it is the register's own reset,
    but it loses that clock's term. `restart` keeps the term, so one sum can follow another at once.
    """

    halve: Value
    clear: Value = NEVER
    restart: Value = NEVER
    #: The code from which it restarts.
    start: int = 0
    #: Whether the tree and the accumulator move. `clear` does not wait for it.
    enable: Value = ALWAYS


def add_rom(
    m: Module,
    name: str,
    rom: Rom,
    family: Family,
    address: Value,
    note: str,
    section: str,
    enable: Value = ALWAYS,
) -> Value:
    """Add a ROM, and return each of its columns a clock after the address."""
    # Synthesis would drop a spare bit that never changed.
    spare_column = tuple(row % 2 for row in range(rom.rows))
    columns = [*rom.stored] + [spare_column] * rom.spare_bits
    words = [sum(bit << k for k, bit in enumerate(row)) for row in zip(*columns, strict=True)]
    words += words[-1:] * rom.spare_rows
    if rom.spare_rows or rom.spare_bits:
        note += ". Padded, or Yosys 0.71 would corrupt it"
    styles = styles_of(family)
    style = styles.block_rom if rom.blocks else styles.logic_rom
    attributes = {"note": note, "section": section, **style}
    memory = Memory(shape=len(columns), depth=len(words), init=words, attrs=attributes)
    m.submodules[name] = memory
    port = memory.read_port()
    m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
    wires = {column: port.data[k] for k, column in enumerate(rom.stored)}
    return Cat(wires.get(column, C(column[0], 1)) for column in rom.columns)


def add_program(
    m: Module, fields: Fields, rom: Rom, family: Family, row_number: Value, enable: Value = ALWAYS
) -> RowFields:
    """Add the ROM that holds some fields, and return a row's a clock after its number."""
    note = "The program, with a row for each clock"
    bits = add_rom(m, "rom", rom, family, row_number, note, PROGRAM, enable)
    row: RowFields = {
        name: placed(Signal(len(columns), name=f"row_{name}"), PROGRAM)
        for name, columns in fields.items()
    }
    m.d.comb += Cat(row.values()).eq(bits)
    return row


def add_summation(
    m: Module,
    prefix: str,
    summation: Summation,
    family: Family,
    terms: Sequence[Addend],
    controls: Controls,
) -> Number:
    """Add a tree over a term from each arm, and an accumulator. `prefix` starts their names.

    Return the sum, with one more low bit that says whether any bit has been shifted out below.
    """
    for level in range(summation.levels):
        groups = [terms[start : start + 2] for start in range(0, len(terms), 2)]
        terms = [
            _add_tree_node(m, f"{prefix}arms{level}_{k}", family, group, controls.enable)
            for k, group in enumerate(groups)
        ]
    return _add_accumulator(m, prefix, summation, terms[0], controls)


def _add_tree_node(
    m: Module, name: str, family: Family, group: Sequence[Addend], enable: Value
) -> Addend:
    """Return the sum of one or two terms, a clock later.

    An adder has one carry in. It takes that of the second term, and that of the first is passed on.
    """
    first = group[0]
    total: Value = first.value
    if len(group) > 1:
        second = group[1]
        bits = max(len(first.value), len(second.value)) + 1
        note = f"{ref(name)} = {ref(first.value.name)} + {ref(second.value.name)}; {bits} bits"
        if first.is_product and family.dsp.loses_added_products:
            # Under a carry in, neither product starts at bit 0, so no DSP block takes the adder.
            second = second._replace(carry=NEVER)
            note += ". Padded, or Yosys 0.71 would lose a product"
        total = _add_adder(m, name, first.value, second, bits, note)
    with m.If(enable):
        value = registered(m, total, name, SUM)
        if first.carry is None:
            return Addend(value)
        return Addend(value, registered(m, first.carry, f"{name}_carry", SUM))


def _add_accumulator(
    m: Module, prefix: str, summation: Summation, term: Addend, controls: Controls
) -> Number:
    word = summation.accumulator
    guard_bits = summation.guard_bits
    name = f"{prefix}accumulator"
    total = placed(Signal(word.bits, name=name, reset_less=True), SUM)
    inexact = placed(Signal(name=f"{prefix}inexact", reset_less=True), SUM)

    halved = Cat(total[1:], total[-1])
    scaled = Signal(word.bits, name=f"{name}_scaled")
    m.d.comb += scaled.eq(
        Mux(controls.restart, C(controls.start, word.bits), Mux(controls.halve, halved, total))
    )
    loses_a_bit = controls.halve & total[0]

    note = f"{ref(name)}, perhaps halved, plus {ref(term.value.name)}; "
    note += f"at the end {format_of(word.bits, word.lsb)}"
    added = _add_adder(m, name, scaled[guard_bits:], term, summation.added_bits, note)
    with m.If(controls.clear):
        m.d.sync += [total.eq(0), inexact.eq(0)]
    with m.Elif(controls.enable):
        m.d.sync += total.eq(Cat(scaled[:guard_bits], added))
        m.d.sync += inexact.eq(Mux(controls.restart, 0, inexact | loses_a_bit))
    return Number(Cat(inexact, total), word.lsb - 1, name=ref(name))


def _add_adder(m: Module, name: str, value: Value, term: Addend, bits: int, note: str) -> Value:
    """Return a signed value plus a term and its carry, in so many bits."""
    word = Word(0, bits)
    left = Number(value, 0).stored(word)
    right = Number(term.value, 0).stored(word)
    if term.carry is not None:
        # An extra low bit in both operands makes the carry in.
        left = Cat(1, left)
        right = Cat(term.carry, right)
    total = noted(Signal(len(left), name=f"{name}_next"), note)
    m.d.comb += total.eq(left + right)
    return total[-bits:]
