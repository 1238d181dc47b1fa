"""A filter of a chain on one of the filter machines, which then runs at the output's rate.

any integrators -> the samples that an output needs, side by side -> the machine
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
from hilbertgen.hdl.machines.polyphase.plan import PolyphasePlan, polyphase_parts, sections
from hilbertgen.hdl.machines.polyphase.search import plans
from hilbertgen.hdl.machines.protocol import GraphMachine as GraphMachine
from hilbertgen.hdl.machines.protocol import Machine, titled
from hilbertgen.hdl.machines.protocol import with_spare_clocks as with_spare_clocks
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


class Polyphase(Machine[ChainJob, PolyphasePlan]):
    name = "polyphase"
    job_type = ChainJob
    plan_type = PolyphasePlan
    keeps_in_step = True

    def plans(self, job: ChainJob) -> Iterator[tuple[Graph, PolyphasePlan]]:
        return plans(job)

    def parts(self, plan: PolyphasePlan, family: Family) -> Part:
        return polyphase_parts(plan, family)

    def lower(self, m: "Module", plan: PolyphasePlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.polyphase.logic import lower

        return lower(m, plan, link)

    def sections(self, plan: PolyphasePlan) -> dict[str, str]:
        return titled(sections(plan))

    def naming(self, plan: PolyphasePlan) -> str:
        if plan.timing.decimation == 1:
            return ""
        return "NAME_p1 is NAME one input before an output is due."
