"""An adder a few bits wide for each node of any graph, which takes each word a digit at a time."""

from functools import partial
from typing import TYPE_CHECKING

from hilbertgen.design.structures.base import AnyStructure
from hilbertgen.hdl.machines.base import Job, Machine, with_spare_clocks
from hilbertgen.hdl.machines.digit_serial.parts import digit_serial_parts
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan, Planner, likely_frames

if TYPE_CHECKING:
    from amaranth.hdl import Module, Value

    from hilbertgen.hdl.logic.sequencer import Results, Sequencer


def _adapt(structure: AnyStructure) -> AnyStructure | None:
    """`ft-pi` has its own use for the clocks."""
    if "clocks_per_sample" in structure.takes:
        return None
    return with_spare_clocks(
        structure, lambda clocks, width: 1.6 * min(clocks, width + 30) ** -0.48
    )


def _plan(job: Job) -> DigitSerialPlan:
    problem = job.problem
    frames = likely_frames(job.graph, job.words, problem.clocks_per_sample or 1, problem.channels)
    planners = (Planner(job, steps, packed) for steps, packed in frames)
    ways = (partial(each.plan, times) for each in planners if (times := each.schedule()))
    return job.best_way(ways, digit_serial_parts)


def _lower(m: "Module", plan: DigitSerialPlan, control: "Sequencer", sample: "Value") -> "Results":
    from hilbertgen.hdl.machines.digit_serial.logic import lower

    return lower(m, plan, control, sample)


MACHINE = Machine(
    DigitSerialPlan, _adapt, _plan, digit_serial_parts, _lower, least_clocks=2, most_trials=4
)
