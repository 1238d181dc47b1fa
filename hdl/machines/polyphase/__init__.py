"""A filter of a chain on one of the filter machines, which then runs at the output's rate.

any integrators -> the samples that an output needs, side by side -> the machine
"""

from typing import TYPE_CHECKING

from hilbertgen.hdl.machines.base import ChainMachine
from hilbertgen.hdl.machines.polyphase.plan import PolyphasePlan, polyphase_parts, sections
from hilbertgen.hdl.machines.polyphase.search import plans

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def _lower(m: "Module", plan: PolyphasePlan, link: "Link") -> "Lowered":
    from hilbertgen.hdl.machines.polyphase.logic import lower

    return lower(m, plan, link)


MACHINE = ChainMachine(PolyphasePlan, plans, polyphase_parts, _lower, sections)
