"""What the search for a filter is given, and how a filter's graph becomes a circuit to rank."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.filters.response import worst_gain
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Peaks
from hilbertgen.design.structures.base import Filter
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.shell import NO_SHELL
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.pairs import Pairing


@dataclass(frozen=True)
class Task:
    """`circuits` yields each way to put the other stages round a filter, the plainest first."""

    problem: Problem
    circuits: Callable[[FilterStage[Filter]], Iterator[Circuit]]
    #: About what those take.
    other_cells: int = 0
    #: The factors that the filter may be stretched by. If there are any, it must be.
    factors: tuple[int, ...] = ()
    #: Whether the filter drives plain ports, so that holding its outputs counts in its cost.
    drives_ports: bool = False

    def drawn(self, pair: Pairing, design: Filter, variant: int = 0) -> Graph:
        """Return the exact graph of a filter."""
        problem = self.problem
        builder = Builder()
        return builder.finish(*pair.structure.build(builder, design, problem, variant), problem)

    def built(self, pair: Pairing, design: Filter, variant: int = 0, share: float = 1.0) -> Circuit:
        """Return a filter's circuit, trimmed to a `share` of the error allowed beyond rounding."""
        return self.around(self.built_stage(pair, design, variant, share))

    def built_stage(
        self, pair: Pairing, design: Filter, variant: int = 0, share: float = 1.0
    ) -> FilterStage[Filter]:
        graph = self.drawn(pair, design, variant)
        budget = design.error_budget(self.problem, share)
        trimmed = pair.machine.cut(graph, budget, self.problem.output_lsb)
        return self.planned_stage(pair, design, trimmed)

    def planned(self, pair: Pairing, design: Filter, graph: Graph) -> Circuit:
        return self.around(self.planned_stage(pair, design, graph))

    def planned_stage(self, pair: Pairing, design: Filter, graph: Graph) -> FilterStage[Filter]:
        job = job_of(self.problem, pair, design, graph, self.drives_ports)
        return stage_of(job, pair, pair.machine.plan(job))

    def around(self, stage: FilterStage[Filter]) -> Circuit:
        """Return a filter's stage with the plainest way to build the others."""
        return next(self.circuits(stage))

    def replanned(self, circuit: Circuit) -> Circuit:
        """Return the graph of a circuit that was made for another task, planned for this one."""
        stage = circuit.filter
        task = self.with_factor(stage.problem.factor)
        return task.planned(stage.pair, stage.filter, stage.graph)

    def with_factor(self, factor: int | None) -> "Task":
        """Return the task of one stretch alone; with None, that of the whole spectrum."""
        return replace(self, problem=replace(self.problem, factor=factor), factors=())

    def completed(self, circuit: Circuit) -> Circuit:
        """Return a circuit's filter with the best of the ways to build the other stages."""
        return min(self.circuits(circuit.filter), key=merit)


def job_of(
    problem: Problem, pair: Pairing, design: Filter, graph: Graph, drives_ports: bool = False
) -> Job:
    """Return the job of planning a filter's graph. A plan ranks as a circuit of that one stage."""
    shell = None if drives_ports else NO_SHELL

    def rank(plan: Plan) -> Merit:
        stage = FilterStage(plan, pair.machine_name, pair.name, problem, design, graph)
        return merit(Circuit([stage], problem, shell=shell))

    return Job(problem, design, graph, ranges(graph), rank)


def stage_of(job: Job, pair: Pairing, plan: Plan) -> FilterStage[Filter]:
    """Return the stage of a planned job. Its output says how large and how wrong it can be."""
    problem = job.problem
    peaks = _peaks(job.filter, problem).saturated(plan.gives.width)
    gives = replace(plan.gives, proved_peaks=peaks, error=problem.max_error)
    plan = replace(plan, gives=gives)
    return FilterStage(plan, pair.machine_name, pair.name, problem, job.filter, job.graph)


@lru_cache(maxsize=64)
def _peaks(design: Filter, problem: Problem) -> Peaks:
    """Return the peaks of a filter's outputs, rounded up so that like filters share blocks."""
    full_scale = 2.0 ** (problem.width - 1 - problem.output_lsb)
    peaks = []
    for name, from_inputs in design.responses(problem).items():
        # A copy of the top code may be rounded up, to a positive full scale.
        peak = full_scale + 1 if problem.lsb > 0 else full_scale
        if not (name == "i" and design.copies_input):
            peak = full_scale * sum(map(worst_gain, from_inputs)) + problem.max_error + 1
        peaks.append(_rounded_up(peak))
    return Peaks.of_parts(peaks[0], peaks[1] if len(peaks) > 1 else 0)


def _rounded_up(value: float) -> int:
    """Return a whole number of four significant bits."""
    step = 1 << max(math.ceil(value).bit_length() - 4, 0)
    return math.ceil(value / step) * step
