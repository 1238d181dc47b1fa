"""The machine for frames: a memory, and one butterfly round a block that turns its points."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.hdl.machines.butterfly.parts import butterfly_parts
from hilbertgen.hdl.machines.butterfly.plan import SECTIONS, ButterflyPlan, TransformJob, planned
from hilbertgen.hdl.machines.protocol import MACHINES, Machine
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


class ButterflyMachine(Machine[TransformJob, ButterflyPlan]):
    name = "butterfly"
    job_type = TransformJob
    plan_type = ButterflyPlan

    def plans(self, job: TransformJob) -> Iterator[tuple[Graph, ButterflyPlan]]:
        yield job.graph, planned(job)

    def parts(self, plan: ButterflyPlan, family: Family) -> Part:
        return butterfly_parts(plan, family) + MACHINES[plan.machine].parts(plan.rotation, family)

    def lower(self, m: "Module", plan: ButterflyPlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.butterfly.logic import Butterfly

        return Butterfly(m, plan, link).lowered

    def sections(self, plan: ButterflyPlan) -> dict[str, str]:
        return MACHINES[plan.machine].sections(plan.rotation) | SECTIONS
