"""A filter of a chain that raises the rate, on one of the filter machines at the input's rate.

the machine -> all the outputs of an input, side by side -> one word after another
            -> any integrators
"""

from typing import TYPE_CHECKING

from hilbertgen.hdl.machines.base import ChainMachine
from hilbertgen.hdl.machines.rising.plan import RisingPlan, plans, rising_parts, sections

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def _lower(m: "Module", plan: RisingPlan, link: "Link") -> "Lowered":
    from hilbertgen.hdl.machines.rising.logic import lower

    return lower(m, plan, link)


MACHINE = ChainMachine(RisingPlan, plans, rising_parts, _lower, sections)
