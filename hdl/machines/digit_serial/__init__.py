"""An adder a few bits wide for each node of any graph, which takes each word a digit at a time."""

import math
from functools import partial
from typing import TYPE_CHECKING

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph as Graph
from hilbertgen.design.problem import Problem as Problem
from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import BlockJob as BlockJob
from hilbertgen.hdl.machines.base import ChainJob as ChainJob
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.digit_serial.parts import digit_serial_parts
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan, Planner, likely_frames
from hilbertgen.hdl.machines.protocol import GraphMachine, with_spare_clocks
from hilbertgen.hdl.machines.protocol import Machine as Machine
from hilbertgen.hdl.machines.protocol import titled as titled
from hilbertgen.hdl.planning.parts import Part

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


class DigitSerial(GraphMachine[DigitSerialPlan]):
    name = "digit-serial"
    plan_type = DigitSerialPlan
    least_clocks = 2
    most_trials = 4
    inner_clocks = (3, math.inf)

    def adapt(self, structure: AnyStructure) -> AnyStructure | None:
        # `ft-pi` has its own use for the clocks.
        if "clocks_per_sample" in structure.takes:
            return None
        return with_spare_clocks(structure, _share_of_logic)

    def plan(self, job: Job) -> DigitSerialPlan:
        clocks = job.problem.clocks_per_sample or 1
        ways = []
        for steps, packed in likely_frames(job.graph, job.words, clocks, job.problem.channels):
            planner = Planner(job, steps, packed)
            if times := planner.schedule():
                ways.append(partial(planner.plan, times))
        return job.best_way(ways, digit_serial_parts)

    def parts(self, plan: DigitSerialPlan, family: Family) -> Part:
        return digit_serial_parts(plan, family)

    def datapath(
        self, m: "Module", plan: DigitSerialPlan, control: "Sequencer", sample: "Value"
    ) -> "Results":
        from hilbertgen.hdl.machines.digit_serial.logic import lower

        return lower(m, plan, control, sample)


def _share_of_logic(clocks: int, width: int) -> float:
    """Estimate the logic against that of a pipelined core, by a fit to planned ones."""
    return 1.6 * min(clocks, width + 30) ** -0.48
