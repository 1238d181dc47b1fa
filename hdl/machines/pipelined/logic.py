"""The stages of a pipelined graph, one after another."""

from amaranth.hdl import C, Module, Value

from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.sequencer import Results, Sequencer, second_of_two
from hilbertgen.hdl.machines.pipelined.datapath import Datapath, Drive
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan


def lower(m: Module, plan: GraphPlan, control: Sequencer, sample: Value) -> Results:
    """Add the stages. Those ahead of the last step once for each input."""
    timing, halved = plan.timing, plan.timing.decimation > 1
    last_step = control.step
    if halved:
        last_step = control.step & second_of_two(m, control.accept, plan.ports.channels)
    outputs, woken = {"x": Number(sample, 0)}, C(1, 1)
    for stage in plan.stages:
        step = last_step if stage is plan.stages[-1] else control.accept
        inputs = [Number(sample, 0)] * (halved and stage is plan.stages[-1]) + [*outputs.values()]
        clearing = plan.pipeline.settle_clocks + stage.storage.flush_clocks
        datapath = Datapath(m, stage, Drive(control.clear, step, control.phase, clearing), inputs)
        outputs = datapath.outputs
        if clearing == timing.wake_clocks > 1:
            woken = datapath.pointer == timing.wake_clocks - 1
    control.wake(woken)
    if timing.clocks_per_sample == 1:
        return outputs, last_step
    return outputs, last_step & (control.phase == timing.latency_clocks - 1)
