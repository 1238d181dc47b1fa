"""A block whose steps take turns on a few adders, when a sample has clocks to spare.

With a few clocks, the adders of its graph are shared. With many, engines run a plain CORDIC from a
program, and only what follows that is a graph.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.cordic import Follower as Follower
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.iterative.parts import engine_parts, iterative_parts
from hilbertgen.hdl.machines.iterative.plan import Engine, IterativePlan, plan_engines
from hilbertgen.hdl.machines.protocol import Machine
from hilbertgen.hdl.machines.unrolled import SECTIONS
from hilbertgen.hdl.machines.unrolled.parts import flow_parts
from hilbertgen.hdl.machines.unrolled.plan import Flow, Planner
from hilbertgen.hdl.machines.unrolled.sharing import Run, runs_by_track
from hilbertgen.hdl.planning.costs import cost
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered

#: The most adders that a track of steps is dealt out among, in search of the best number.
_MOST_ADDERS = 3
#: Runs of more steps than this always gain by sharing an adder.
_DOUBTFUL = 4


def _plans(job: BlockJob) -> Iterator[IterativePlan]:
    if job.clocks == 1:
        return
    if sizes := job.arithmetic.sizes:

        def area(engine: Engine) -> float:
            return cost(engine_parts(job.block, sizes, engine), job.goal.family).area

        yield from filter(None, [plan_engines(job, area)])
        return
    planner = Planner(job.arithmetic.graph, job)
    if (clocks := min(job.clocks, latency := planner.flow().latency)) > 1:
        spans = {clocks, *(-(-latency // adders) for adders in range(2, _MOST_ADDERS + 1))}
        for flow in (_shared(planner, clocks, most) for most in sorted(spans) if most <= clocks):
            yield IterativePlan(
                job.takes, job.gives, Timing(0, latency, clocks, 0), job.block, flow
            )


def _shared(planner: Planner, clocks: int, most: int) -> Flow:
    """Share the adders of each track on which that saves more than picking its operands costs."""
    family = planner.job.goal.family

    def tried(runs: list[Run]) -> tuple[int, list[Run], Flow]:
        flow = planner.sharing(clocks, runs)
        return cost(flow_parts(flow, family), family).area, runs, flow

    tracks = list(runs_by_track(planner.graph, planner.times, most))
    if most > _DOUBTFUL:
        return planner.sharing(clocks, [run for runs in tracks for run in runs])
    best = tried([])
    for runs in tracks:
        best = min(best, tried(best[1] + runs), key=lambda entry: entry[0])
    return best[2]


class Iterative(Machine[BlockJob, IterativePlan]):
    name = "iterative"
    job_type = BlockJob
    plan_type = IterativePlan

    def plans(self, job: BlockJob) -> Iterator[tuple[Graph, IterativePlan]]:
        return ((job.arithmetic.graph, plan) for plan in _plans(job))

    def parts(self, plan: IterativePlan, family: Family) -> Part:
        return iterative_parts(plan, family)

    def lower(self, m: "Module", plan: IterativePlan, link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.iterative.logic import lower

        return lower(m, plan, link)

    def sections(self, plan: IterativePlan) -> dict[str, str]:
        return SECTIONS
