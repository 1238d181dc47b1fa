"""An adder and a register for each node of any graph, all stepping together."""

from typing import TYPE_CHECKING

from hilbertgen.hdl.machines.base import Job, Machine
from hilbertgen.hdl.machines.pipelined.cost import graph_cost
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Pipeline, plan_graph

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


def _plan(job: Job) -> GraphPlan:
    return plan_graph(job.graph, job.ranges, job.request, job.choices)


def _lower(m: "Module", plan: GraphPlan, control: "Sequencer", sample: "Value") -> "Results":
    from hilbertgen.hdl.machines.pipelined.logic import lower

    return lower(m, plan, control, sample)


MACHINE = Machine(lambda structure: structure, _plan, graph_cost, _lower, choices_type=Pipeline)
