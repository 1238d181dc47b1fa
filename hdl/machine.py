"""A whole core: its datapath between the input and output handshakes."""

from dataclasses import dataclass, replace
from itertools import pairwise

from amaranth.hdl import C, Module, Signal, Value
from amaranth.lib import wiring

from hilbertgen.hdl.arithmetic import Number
from hilbertgen.hdl.cordic import component_of
from hilbertgen.hdl.datapath import Datapath, Drive
from hilbertgen.hdl.plan import ChainPlan, GraphPlan, Plan
from hilbertgen.hdl.sequencer import Sequencer, count, second_of_two
from hilbertgen.hdl.serial import SerialDatapath
from hilbertgen.hdl.serial_plan import SerialPlan
from hilbertgen.hdl.storage import Word
from hilbertgen.hdl.streams import field_of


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
    if isinstance(plan, ChainPlan):
        _add_chain(m, plan, wires)
        return
    free = ~wires.out_valid | wires.out_ready
    control = Sequencer(m, plan.timing.clocks_per_sample, wires.in_valid, wires.in_ready, free)
    if isinstance(plan, SerialPlan):
        serial = SerialDatapath(m, plan, control, wires.in_data)
        control.wake(serial.woken)
        outputs, finishing = serial.outputs, serial.finishing
    else:
        outputs, finishing = _add_stages(m, plan, control, wires.in_data)
    m.d.sync += wires.out_valid.eq(finishing & control.awake | ~free)

    for name, number in outputs.items():
        lsb = number.lsb if name == "overflow" else plan.ports.output_lsb
        m.d.comb += wires.outputs[name].eq(number.stored(Word(lsb, plan.ports.outputs[name])))
    if plan.ports.channels > 1:
        with m.If(wires.out_valid & wires.out_ready):
            count(m, wires.outputs["channel"], plan.ports.channels)


def _add_stages(
    m: Module, plan: GraphPlan, control: Sequencer, sample: Value
) -> tuple[dict[str, Number], Value]:
    """Chain the stages; return their outputs, and what is high one clock before those are whole.

    The stages ahead of the last step once for each input.
    """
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


def _add_chain(m: Module, plan: ChainPlan, wires: Wires) -> None:
    blocks = [component_of(block) for block in plan.followers]
    for block, follower in zip(blocks, plan.followers, strict=True):
        m.submodules[type(follower).__name__.lower()] = block
    first, last = blocks[0].i, blocks[-1].o
    inner = {name: first.payload[field_of(name)] for name in plan.filter.ports.outputs}
    add_core(
        m, plan.filter, replace(wires, out_valid=first.valid, out_ready=first.ready, outputs=inner)
    )
    for source, sink in pairwise(blocks):
        wiring.connect(m, source.o, sink.i)
    m.d.comb += [wires.out_valid.eq(last.valid), last.ready.eq(wires.out_ready)]
    m.d.comb += [port.eq(last.payload[field_of(name)]) for name, port in wires.outputs.items()]
