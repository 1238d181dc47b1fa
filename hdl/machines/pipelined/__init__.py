"""An adder and a register for each node of any graph, all stepping together."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph as Graph
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import BlockJob as BlockJob
from hilbertgen.hdl.machines.base import ChainJob as ChainJob
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.pipelined.parts import graph_parts
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan
from hilbertgen.hdl.machines.pipelined.search import best_plan
from hilbertgen.hdl.machines.protocol import GraphMachine
from hilbertgen.hdl.machines.protocol import Machine as Machine
from hilbertgen.hdl.machines.protocol import titled as titled
from hilbertgen.hdl.machines.protocol import with_spare_clocks as with_spare_clocks
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


class Pipelined(GraphMachine[GraphPlan]):
    name = "pipelined"
    plan_type = GraphPlan
    unfolds = True
    inner_clocks = (1, math.inf)

    def adapt(self, structure: AnyStructure) -> AnyStructure:
        """Return a structure whose estimate counts every lane of outputs, and not just one."""

        def estimate(problem: Problem) -> float:
            return problem.output_lanes * structure.estimate(problem)

        return replace(structure, estimate=estimate)

    def plan(self, job: Job) -> GraphPlan:
        return best_plan(job)

    def parts(self, plan: GraphPlan, family: Family) -> Part:
        return graph_parts(plan, family)

    def datapath(
        self, m: "Module", plan: GraphPlan, control: "Sequencer", sample: "Value"
    ) -> "Results":
        from hilbertgen.hdl.machines.pipelined.logic import lower

        return lower(m, plan, control, sample)
