"""A filter of a chain that raises the rate, on one of the filter machines at the input's rate.

the machine -> all the outputs of an input, side by side -> one word after another
            -> any integrators
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.problem import Problem as Problem
from hilbertgen.design.structures.base import AnyStructure as AnyStructure
from hilbertgen.hdl.machines.base import BlockJob as BlockJob
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.machines.base import Job as Job
from hilbertgen.hdl.machines.protocol import GraphMachine as GraphMachine
from hilbertgen.hdl.machines.protocol import Machine, titled
from hilbertgen.hdl.machines.protocol import with_spare_clocks as with_spare_clocks
from hilbertgen.hdl.machines.rising.plan import RisingPlan, plans, rising_parts, sections
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


class Rising(Machine[ChainJob, RisingPlan]):
    name = "rising"
    job_type = ChainJob
    plan_type = RisingPlan
    keeps_in_step = True

    def plans(self, job: ChainJob) -> Iterator[tuple[Graph, RisingPlan]]:
        return plans(job)

    def parts(self, plan: RisingPlan, family: Family) -> Part:
        return rising_parts(plan, family)

    def lower(self, m: "Module", plan: RisingPlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.rising.logic import lower

        return lower(m, plan, link)

    def sections(self, plan: RisingPlan) -> dict[str, str]:
        return titled(sections(plan))
