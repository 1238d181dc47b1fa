"""A filter of a chain as a program, which works out each output while later inputs come in."""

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
from hilbertgen.hdl.machines.ring.parts import ring_parts
from hilbertgen.hdl.machines.ring.plan import SECTIONS, RingPlan
from hilbertgen.hdl.machines.ring.search import plans
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


class RingMachine(Machine[ChainJob, RingPlan]):
    name = "ring"
    job_type = ChainJob
    plan_type = RingPlan
    keeps_in_step = True

    def plans(self, job: ChainJob) -> Iterator[tuple[Graph, RingPlan]]:
        return plans(job)

    def parts(self, plan: RingPlan, family: Family) -> Part:
        return ring_parts(plan, family)

    def lower(self, m: "Module", plan: RingPlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.ring.logic import Ring

        return Ring(m, plan, link).lowered

    def sections(self, plan: RingPlan) -> dict[str, str]:
        return titled(SECTIONS)
