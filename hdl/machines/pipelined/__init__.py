"""An adder and a register for each node of any graph, all stepping together."""

from dataclasses import replace
from typing import TYPE_CHECKING

from hilbertgen.design.request import Request
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import Job, Machine
from hilbertgen.hdl.machines.pipelined.cost import graph_cost
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Pipeline, plan_graph

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


def _adapt(structure: AnyStructure) -> AnyStructure:
    """A structure estimates one lane of outputs."""

    def estimate(request: Request) -> float:
        return request.output_lanes * structure.estimate(request)

    return replace(structure, estimate=estimate)


def _plan(job: Job) -> GraphPlan:
    return plan_graph(job.graph, job.ranges, job.request, job.choices)


def _lower(m: "Module", plan: GraphPlan, control: "Sequencer", sample: "Value") -> "Results":
    from hilbertgen.hdl.machines.pipelined.logic import lower

    return lower(m, plan, control, sample)


MACHINE = Machine(_adapt, _plan, graph_cost, _lower, choices_type=Pipeline, unfolds=True)
