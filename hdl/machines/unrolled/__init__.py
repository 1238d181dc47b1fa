"""A block with hardware for each node of its graph, which takes a word a clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hilbertgen.design.blocks.ends import GAIN, RESULTS, TONE, TURNS
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.protocol import Machine
from hilbertgen.hdl.machines.unrolled.parts import flow_parts
from hilbertgen.hdl.machines.unrolled.plan import Flow, Planner
from hilbertgen.hdl.machines.unrolled.state import FLAGS
from hilbertgen.hdl.planning import speed
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered

#: The bits by which limbs are tried shorter than the clock allows, as other logic takes time too.
_SHORTER = (0, 2, 4, 6, 8, 11, 14)
SECTIONS = {
    FLAGS: "which words are real",
    TONE: "the tone",
    TURNS: "turning the vector",
    GAIN: "taking the gain of the turns off",
    RESULTS: "the results",
}


@dataclass(frozen=True)
class UnrolledPlan(Plan):
    flow: Flow

    @property
    def method(self) -> str:
        if self.flow.chain_bits:
            return f"unrolled, in limbs of up to {self.flow.chain_bits} bits"
        return "unrolled"

    @property
    def can_hold(self) -> bool:
        return bool(self.flow.output_registers)


def _flows(job: BlockJob) -> Iterator[Flow]:
    """Yield the smallest flow, and then ever faster ones if a clock rate is asked for."""
    graph = job.arithmetic.graph
    yield Planner(graph, job).flow()
    goal_mhz = job.goal.goal_mhz
    delays = job.goal.target.speed
    if not goal_mhz or not delays:
        return
    planner = Planner(graph, job, fully_registered=True)
    yield planner.flow()
    allowed = speed.longest_chain(speed.MARGIN * goal_mhz, delays, job.cells)
    lengths = {max(allowed - less, speed.LEAST_CHAIN) for less in _SHORTER}
    for chain_bits in sorted(lengths, reverse=True):
        yield planner.flow(chain_bits)


class Unrolled(Machine[BlockJob, UnrolledPlan]):
    name = "unrolled"
    job_type = BlockJob
    plan_type = UnrolledPlan

    def plans(self, job: BlockJob) -> Iterator[tuple[Graph, UnrolledPlan]]:
        for flow in _flows(job):
            timing = Timing(0, flow.latency, clocks_per_sample=1, wake_clocks=0)
            yield job.arithmetic.graph, UnrolledPlan(job.takes, job.gives, timing, flow)

    def parts(self, plan: UnrolledPlan, family: Family) -> Part:
        return flow_parts(plan.flow, family)

    def lower(self, m: "Module", plan: UnrolledPlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.unrolled.logic import add_flow

        return add_flow(m, plan.flow, plan, link)

    def sections(self, plan: UnrolledPlan) -> dict[str, str]:
        return SECTIONS
