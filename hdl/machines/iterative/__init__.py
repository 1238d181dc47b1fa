"""A block whose CORDIC steps take turns on a few adders, when a sample has clocks to spare."""

from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines.base import BlockMachine
from hilbertgen.hdl.machines.iterative.parts import engine_parts, iterative_parts
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan, plan_engines
from hilbertgen.hdl.planning.costs import cost

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def _plan(
    block: Follower, takes: Format, gives: Format, clocks: int, family: Family
) -> IterativePlan | None:
    def area(engine: Engine) -> float:
        return cost(engine_parts(block, engine), family).area

    return plan_engines(block, takes, gives, clocks, area)


def _lower(m: "Module", block: Follower, plan: IterativePlan, link: "Link") -> "Lowered":
    from hilbertgen.hdl.machines.iterative.logic import lower

    return lower(m, block, plan, link)


MACHINE = BlockMachine(IterativePlan, _plan, iterative_parts, _lower)
