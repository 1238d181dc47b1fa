"""Distributed arithmetic: each weighted sum takes a digit of all its taps at every clock."""

from dataclasses import replace
from typing import TYPE_CHECKING

from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.fuse import fuse, round_once
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures import fir
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import Job, Machine, with_spare_clocks
from hilbertgen.hdl.machines.distributed.parts import distributed_parts
from hilbertgen.hdl.machines.distributed.plan import DistributedPlan, Planner, likely_steps

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


def _adapt(structure: AnyStructure) -> AnyStructure | None:
    """A sum takes over a frame, which is too long for a loop; and `ft-pi` has its own frames."""
    if not structure.filter_type.finite or "clocks_per_sample" in structure.takes:
        return None
    adapted = with_spare_clocks(
        structure, lambda clocks, width: 0.95 * min(clocks, width + 5) ** -0.43
    )
    return replace(adapted, search=_single_filters) if structure.search is fir.search else adapted


def _single_filters(problem: Problem) -> list[fir.Fir]:
    """A table grows with the bits of its coefficients, and a tree of adders with their digits."""
    return [*fir.filters(problem, "bits", 4.0)[:2], *fir.filters(problem, "digits", 0.3)[:3]]


def _cut(graph: Graph, budget: float, output_lsb: int) -> Graph:
    """With next to no budget, bias is the concern, and ties must go to even."""
    graph = trim(fuse(graph), budget, output_lsb)
    return round_once(graph) if budget > 0.01 * 2.0**output_lsb else graph


def _plan(job: Job) -> DistributedPlan:
    frames = likely_steps(job.graph, job.words, job.problem.clocks_per_sample or 1)
    return job.best_way((Planner(job, steps).plan for steps in frames), distributed_parts)


def _lower(m: "Module", plan: DistributedPlan, control: "Sequencer", sample: "Value") -> "Results":
    from hilbertgen.hdl.machines.distributed.logic import lower

    return lower(m, plan, control, sample)


MACHINE = Machine(
    DistributedPlan,
    _adapt,
    _plan,
    distributed_parts,
    _lower,
    _cut,
    from_graph=False,
    least_clocks=2,
    twins=frozenset({"direct", "transposed"}),
)
