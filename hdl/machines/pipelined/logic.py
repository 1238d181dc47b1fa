"""The sections of a pipelined graph, one after another."""

from amaranth.hdl import C, Module, Signal, Value

from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.sequencer import Results, Sequencer, kept_now
from hilbertgen.hdl.logic.streams import lanes_of
from hilbertgen.hdl.machines.pipelined.datapath import Datapath, Drive
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan
from hilbertgen.hdl.planning.unfold import lane_labels


def lower(m: Module, plan: GraphPlan, control: Sequencer, word: Value) -> Results:
    """Add the sections. Those ahead of the last step once for each input."""
    timing = plan.timing
    takes = plan.takes
    gives = plan.gives
    control.count_steps()
    samples = [Number(sample, 0) for sample in lanes_of(word, takes.lanes * len(takes.parts))]
    last_step = control.step
    newer = list[Number]()
    if plan.decimates and plan.skips_words:
        last_step = control.step & kept_now(m, control.accept, plan)
        newer = samples
    elif plan.decimates:
        # The graph takes the older sample of every two, and then the newer ones.
        lanes = takes.lanes
        channels = takes.channels
        order = sorted(range(len(samples)), key=lambda k: (k // lanes, k // channels % 2))
        samples = [samples[k] for k in order]
    woken = C(1, 1)
    copies = control.copies_of_clear(plan.clearing.copies)
    for stored in plan.sections:
        is_last = stored is plan.sections[-1]
        step = last_step if is_last else control.accept
        if newer and is_last:
            # For each input, all the lanes of its older samples come before those of its newer.
            both = samples + newer
            order = sorted(range(len(both)), key=lambda k: k % len(newer) // takes.lanes)
            samples = [both[k] for k in order]
        clearing = plan.clearing.clocks(stored)
        holds = control.holds and is_last
        drive = Drive(control.clear, step, control.phase, clearing, copies, gives.lanes, holds)
        datapath = Datapath(m, stored, drive, samples, control.family)
        samples = list(datapath.outputs.values())
        if clearing == timing.wake_clocks > 1:
            # Copies lie far apart, so what ends them is worked out a clock ahead.
            woken = datapath.pointer == timing.wake_clocks - 1 - bool(copies)
    if copies:
        soon, woken = woken, Signal(name="waking")
        m.d.sync += woken.eq(soon)
    control.wake(woken)
    results = datapath.outputs
    outputs = [
        {name: results[name + label] for name in gives.fields if name != "channel"}
        for label in lane_labels(gives.lanes)
    ]
    if timing.clocks_per_sample == 1:
        return outputs, last_step
    return outputs, last_step & (control.phase == timing.latency_clocks - 1)
