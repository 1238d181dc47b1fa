"""A filter of a chain as a program, which works out each output while later inputs come in."""

from typing import TYPE_CHECKING

from hilbertgen.hdl.machines.base import ChainMachine
from hilbertgen.hdl.machines.ring.plan import SECTIONS, RingPlan, plans, ring_parts

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def _lower(m: "Module", plan: RingPlan, link: "Link") -> "Lowered":
    from hilbertgen.hdl.machines.ring.logic import Ring

    return Ring(m, plan, link).lowered


MACHINE = ChainMachine(RingPlan, plans, ring_parts, _lower, lambda _: SECTIONS)
