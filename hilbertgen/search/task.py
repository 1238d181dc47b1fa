"""What the search for a filter is given, and how a filter's graph becomes a chain to rank."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures.base import Filter
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.shell import NO_SHELL
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.pairs import Pairing


@dataclass(frozen=True)
class Task:
    """`chains` yields each way to put the other stages round a filter, the plainest first."""

    problem: Problem
    chains: Callable[[FilterStage], Iterator[Chain]]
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

    def built(self, pair: Pairing, design: Filter, variant: int = 0, share: float = 1.0) -> Chain:
        """Return a filter's chain, trimmed to a `share` of the error allowed beyond rounding."""
        graph = self.drawn(pair, design, variant)
        budget = design.error_budget(self.problem, share)
        return self.planned(pair, design, pair.machine.cut(graph, budget, self.problem.output_lsb))

    def planned(self, pair: Pairing, design: Filter, graph: Graph) -> Chain:
        stage = stage_of(self.problem, pair, design, graph, drives_ports=self.drives_ports)
        return next(self.chains(stage))

    def replanned(self, chain: Chain) -> Chain:
        """Return the graph of a chain that was made for another task, planned for this one."""
        stage = chain.filter
        task = self.with_factor(stage.problem.factor)
        return task.planned(stage.pair, stage.filter, stage.graph)

    def with_factor(self, factor: int | None) -> "Task":
        """Return the task of one stretch alone; with None, that of the whole spectrum."""
        return replace(self, problem=replace(self.problem, factor=factor), factors=())

    def completed(self, chain: Chain) -> Chain:
        """Return a chain's filter with the best of the ways to build the other stages."""
        return min(self.chains(chain.filter), key=merit)


def stage_of(
    problem: Problem,
    pair: Pairing,
    design: Filter,
    graph: Graph,
    planner: Callable[[Job], Plan] | None = None,
    drives_ports: bool = False,
) -> FilterStage:
    """Return a graph with its plan, from its machine's planner unless another is given."""
    stage = partial(
        FilterStage,
        structure=pair.name,
        machine=pair.machine_name,
        problem=problem,
        filter=design,
        graph=graph,
    )

    def rank(plan: Plan) -> Merit:
        return merit(Chain([stage(plan)], shell=None if drives_ports else NO_SHELL))

    job = Job(problem, design, graph, ranges(graph), rank)
    return stage((planner or pair.machine.plan)(job))
