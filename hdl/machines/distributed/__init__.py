"""Distributed arithmetic: each weighted sum takes a digit of all its taps at every clock."""

from dataclasses import replace
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.fuse import fuse, round_once
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures import fir
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import BlockJob as BlockJob
from hilbertgen.hdl.machines.base import ChainJob as ChainJob
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.distributed.parts import distributed_parts
from hilbertgen.hdl.machines.distributed.plan import DistributedPlan, Planner, Trees, likely_steps
from hilbertgen.hdl.machines.protocol import GraphMachine, with_spare_clocks
from hilbertgen.hdl.machines.protocol import Machine as Machine
from hilbertgen.hdl.machines.protocol import titled as titled
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer

#: With an error budget under this share of an LSB, bias is the concern, and ties must go to even.
_LEAST_BUDGET = 0.01


class Distributed(GraphMachine[DistributedPlan]):
    name = "distributed"
    plan_type = DistributedPlan
    keeps_network = False
    least_clocks = 2
    inner_clocks = (4, 400)
    duplicates = frozenset({"direct", "transposed"})

    def adapt(self, structure: AnyStructure) -> AnyStructure | None:
        # A sum takes too long for a loop, and `ft-pi` has its own use for the clocks.
        if not structure.filter_type.finite or "clocks_per_sample" in structure.takes:
            return None
        adapted = with_spare_clocks(structure, _share_of_logic)
        if structure.search is fir.search:
            return replace(adapted, search=_single_filters)
        return adapted

    def cut(self, graph: Graph, budget: float, output_lsb: int) -> Graph:
        graph = trim(fuse(graph), budget, output_lsb)
        return round_once(graph) if budget > _LEAST_BUDGET * 2.0**output_lsb else graph

    def plan(self, job: Job) -> DistributedPlan:
        likely = likely_steps(job.graph, job.words, job.problem.clocks_per_sample or 1)
        ways = []
        for steps in likely:
            trees = Trees(job, steps)
            ways.append(Planner(trees, trees.timetable()).plan)
        return job.best_way(ways, distributed_parts)

    def parts(self, plan: DistributedPlan, family: Family) -> Part:
        return distributed_parts(plan, family)

    def datapath(
        self, m: "Module", plan: DistributedPlan, control: "Sequencer", sample: "Value"
    ) -> "Results":
        from hilbertgen.hdl.machines.distributed.logic import lower

        return lower(m, plan, control, sample)


def _share_of_logic(clocks: int, width: int) -> float:
    """Estimate the logic against that of a pipelined core, by a fit to planned ones."""
    return 0.95 * min(clocks, width + 5) ** -0.43


def _single_filters(problem: Problem) -> list[fir.Fir]:
    """Return filters with few bits, for small tables, and with few digits, for small trees."""
    return [*fir.filters(problem, "bits", 4.0)[:2], *fir.filters(problem, "digits", 0.3)[:3]]
