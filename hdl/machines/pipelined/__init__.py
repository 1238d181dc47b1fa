"""An adder and a register for each node of any graph, all stepping together."""

from dataclasses import replace
from typing import TYPE_CHECKING

from hilbertgen.design.problem import Problem
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import Machine
from hilbertgen.hdl.machines.pipelined.parts import graph_parts
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan
from hilbertgen.hdl.machines.pipelined.search import best_plan

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


def _adapt(structure: AnyStructure) -> AnyStructure:
    """A structure estimates one lane of outputs."""

    def estimate(problem: Problem) -> float:
        return problem.output_lanes * structure.estimate(problem)

    return replace(structure, estimate=estimate)


def _lower(m: "Module", plan: GraphPlan, control: "Sequencer", sample: "Value") -> "Results":
    from hilbertgen.hdl.machines.pipelined.logic import lower

    return lower(m, plan, control, sample)


MACHINE = Machine(GraphPlan, _adapt, best_plan, graph_parts, _lower, unfolds=True)
