"""A block with hardware for each node of its graph, which takes a word a clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hilbertgen.design.blocks.ends import GAIN, RESULTS, TONE, TURNS
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.cordic import Follower as Follower
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.protocol import Machine
from hilbertgen.hdl.machines.unrolled.clocked import FLAGS
from hilbertgen.hdl.machines.unrolled.parts import flow_parts
from hilbertgen.hdl.machines.unrolled.plan import Flow, Planner
from hilbertgen.hdl.planning import speed
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered

#: The longest carry chains that are tried for a clock, against the longest that has time alone.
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
        limbs = f", in limbs of up to {self.flow.chain_bits} bits" * bool(self.flow.chain_bits)
        return f"unrolled{limbs}"

    @property
    def can_hold(self) -> bool:
        return bool(self.flow.output_registers)


def plan_of(job: BlockJob, flow: Flow) -> UnrolledPlan:
    return UnrolledPlan(job.takes, job.gives, Timing(0, flow.latency, 1, wake_clocks=0), flow)


def _plans(job: BlockJob) -> Iterator[UnrolledPlan]:
    """Yield the plain plan, and then for a clock ever faster ones."""
    graph = job.arithmetic.graph
    goal = job.goal
    yield plan_of(job, Planner(graph, job).flow())
    if goal.goal_mhz and (part := goal.target.speed):
        hurried = Planner(graph, job, hurries=True)
        yield plan_of(job, hurried.flow())
        longest = speed.longest_chain(speed.MARGIN * goal.goal_mhz, part, job.cells)
        for bits in dict.fromkeys(max(longest - less, speed.LEAST_CHAIN) for less in _SHORTER):
            yield plan_of(job, hurried.flow(bits))


class Unrolled(Machine[BlockJob, UnrolledPlan]):
    name = "unrolled"
    job_type = BlockJob
    plan_type = UnrolledPlan

    def plans(self, job: BlockJob) -> Iterator[tuple[Graph, UnrolledPlan]]:
        return ((job.arithmetic.graph, plan) for plan in _plans(job))

    def parts(self, plan: UnrolledPlan, family: Family) -> Part:
        return flow_parts(plan.flow, family)

    def lower(self, m: "Module", plan: UnrolledPlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.unrolled.logic import add_flow

        return add_flow(m, plan.flow, plan, link)

    def sections(self, plan: UnrolledPlan) -> dict[str, str]:
        return SECTIONS
