"""The handshake and sequencing around a core's datapaths."""

from dataclasses import dataclass

from amaranth.hdl import C, Module, Mux, Signal, Value

from hilbertgen.hdl.arithmetic import Number
from hilbertgen.hdl.datapath import Datapath, Drive
from hilbertgen.hdl.plan import Plan
from hilbertgen.hdl.storage import Word


@dataclass(frozen=True)
class Wires:
    """A core's connections, whatever its interface calls them. The core drives the signals."""

    in_valid: Value
    in_ready: Signal
    in_data: Value
    out_valid: Signal
    out_ready: Value
    outputs: dict[str, Signal]


def add_core(m: Module, plan: Plan, wires: Wires) -> None:
    """Add the planned core to a module."""
    timing = plan.timing
    awake, clear, accept, step = (Signal(name=n) for n in ("awake", "clear", "accept", "step"))
    phase = Signal(range(timing.clocks_per_sample))
    free = ~wires.out_valid | wires.out_ready
    m.d.comb += [clear.eq(~awake), accept.eq(wires.in_valid & wires.in_ready)]
    if timing.clocks_per_sample == 1:
        m.d.comb += [wires.in_ready.eq(awake & free), step.eq(wires.in_valid & free)]
        finishing = accept
    else:
        busy = Signal()
        m.d.comb += wires.in_ready.eq(awake & ~busy & free)
        m.d.comb += step.eq((wires.in_valid | busy) & free)
        with m.If(step & awake):
            last = count(m, phase, timing.clocks_per_sample)
            m.d.sync += busy.eq(~last)
        finishing = step & awake & (phase == C(timing.latency_clocks - 1, len(phase)))
    m.d.sync += wires.out_valid.eq(finishing | ~free)

    values = [Number(wires.in_data, 0)]
    woken = C(1, 1)
    for stage in plan.stages:
        drive = Drive(clear, step if stage is plan.stages[-1] else accept, phase)
        datapath = Datapath(m, stage, drive, values)
        values = list(datapath.outputs.values())
        if stage.storage.flush_clocks == timing.wake_clocks > 1:
            woken = datapath.pointer == C(timing.wake_clocks - 1, len(datapath.pointer))
    m.d.sync += awake.eq(awake | woken)

    for name, number in datapath.outputs.items():
        lsb = number.lsb if name == "overflow" else plan.ports.output_lsb
        m.d.comb += wires.outputs[name].eq(number.stored(Word(lsb, plan.ports.outputs[name])))
    if plan.ports.channels > 1:
        with m.If(wires.out_valid & wires.out_ready):
            count(m, wires.outputs["channel"], plan.ports.channels)


def count(m: Module, counter: Signal, modulus: int) -> Value:
    """Step a counter round, and return whether it is at its last value."""
    last = counter == C(modulus - 1, len(counter))
    m.d.sync += counter.eq(Mux(last, 0, (counter + C(1, len(counter)))[: len(counter)]))
    return last
