"""A block whose steps take turns on a few adders, when a sample has clocks to spare.

With a few clocks, the adders of its graph are shared. With many, engines run a plain CORDIC from a
program, and only what follows that is a graph.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.iterative import search
from hilbertgen.hdl.machines.iterative.parts import iterative_parts
from hilbertgen.hdl.machines.iterative.plan import IterativePlan
from hilbertgen.hdl.machines.protocol import Machine
from hilbertgen.hdl.machines.unrolled import SECTIONS
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


class Iterative(Machine[BlockJob, IterativePlan]):
    name = "iterative"
    job_type = BlockJob
    plan_type = IterativePlan

    def plans(self, job: BlockJob) -> Iterator[tuple[Graph, IterativePlan]]:
        return ((job.arithmetic.graph, plan) for plan in search.plans(job))

    def parts(self, plan: IterativePlan, family: Family) -> Part:
        return iterative_parts(plan, family)

    def lower(self, m: "Module", plan: IterativePlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.iterative.logic import lower

        return lower(m, plan, link)

    def sections(self, plan: IterativePlan) -> dict[str, str]:
        return SECTIONS
