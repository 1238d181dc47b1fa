"""A whole core: its datapath between the input and output handshakes."""

from dataclasses import dataclass

from amaranth.hdl import C, Module, Signal, Value

from hilbertgen.hdl.arithmetic import Number
from hilbertgen.hdl.datapath import Datapath, Drive
from hilbertgen.hdl.plan import GraphPlan, Plan
from hilbertgen.hdl.sequencer import Sequencer, count
from hilbertgen.hdl.serial import SerialDatapath
from hilbertgen.hdl.serial_plan import SerialPlan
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
    free = ~wires.out_valid | wires.out_ready
    control = Sequencer(m, plan.timing.clocks_per_sample, wires.in_valid, wires.in_ready, free)
    if isinstance(plan, SerialPlan):
        serial = SerialDatapath(m, plan, control, wires.in_data)
        control.wake(serial.woken)
        outputs, finishing = serial.outputs, serial.finishing
    else:
        outputs = _add_stages(m, plan, control, wires.in_data)
        late = plan.timing.latency_clocks - 1
        finishing = control.step & (control.phase == late) if len(control.phase) else control.step
    m.d.sync += wires.out_valid.eq(finishing & control.awake | ~free)

    for name, number in outputs.items():
        lsb = number.lsb if name == "overflow" else plan.ports.output_lsb
        m.d.comb += wires.outputs[name].eq(number.stored(Word(lsb, plan.ports.outputs[name])))
    if plan.ports.channels > 1:
        with m.If(wires.out_valid & wires.out_ready):
            count(m, wires.outputs["channel"], plan.ports.channels)


def _add_stages(m: Module, plan: GraphPlan, control: Sequencer, sample: Value) -> dict[str, Number]:
    """Chain the stages. Only the last steps more than once a sample."""
    outputs, woken = {"x": Number(sample, 0)}, C(1, 1)
    for stage in plan.stages:
        step = control.step if stage is plan.stages[-1] else control.accept
        datapath = Datapath(
            m, stage, Drive(control.clear, step, control.phase), [*outputs.values()]
        )
        outputs = datapath.outputs
        if stage.storage.flush_clocks == plan.timing.wake_clocks > 1:
            woken = datapath.pointer == plan.timing.wake_clocks - 1
    control.wake(woken)
    return outputs
