"""The ROM of a serial core, whose padding is a part of its plan."""

from dataclasses import replace

from hilbertgen.design.families import Family
from hilbertgen.hdl.machines.programs.rom import Rom, all_columns, rom_for
from hilbertgen.hdl.machines.serial.plan import SerialPlan


def rom_of(plan: SerialPlan, family: Family) -> Rom:
    # The padding in a design file fits a ROM that stores its repeated columns too.
    return rom_for(all_columns(plan.fields), family, stores_repeats=True)


def padded(plan: SerialPlan, family: Family) -> SerialPlan:
    """Return a plan with the padding that its ROM needs on a family."""
    rom = rom_of(plan, family)
    return replace(plan, spare_rows=rom.spare_rows, spare_bits=rom.spare_bits)
