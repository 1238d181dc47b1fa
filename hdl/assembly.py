"""A whole core: its machines between the input and output handshakes."""

from dataclasses import dataclass, replace
from itertools import pairwise

from amaranth.hdl import Module, Signal, Value
from amaranth.lib import wiring

from hilbertgen.hdl.logic.sequencer import Sequencer, count, second_of_two
from hilbertgen.hdl.logic.streams import field_of
from hilbertgen.hdl.machines import BLOCK_MACHINES, MACHINES
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word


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
    if plan.parts[1]:
        _add_chain(m, plan, wires)
    else:
        _add_filter(m, plan, wires)


def _add_filter(m: Module, plan: Plan, wires: Wires, in_step: bool = False) -> None:
    """A filter that is `in_step` with what follows waits whenever that does."""
    free = wires.out_ready if in_step else ~wires.out_valid | wires.out_ready
    control = Sequencer(m, plan.timing.clocks_per_sample, wires.in_valid, wires.in_ready, free)
    outputs, finishing = MACHINES[plan.machine].lower(m, plan, control, wires.in_data)
    if plan.timing.decimation > 1 and not plan.decimates:
        finishing &= second_of_two(m, finishing & control.awake & free, plan.ports.channels)
    with m.If(free):
        m.d.sync += wires.out_valid.eq(finishing & control.awake)

    for name, number in outputs.items():
        lsb = number.lsb if name == "overflow" else plan.ports.output_lsb
        m.d.comb += wires.outputs[name].eq(number.stored(Word(lsb, plan.ports.outputs[name])))
    if plan.ports.channels > 1:
        with m.If(wires.out_valid & wires.out_ready):
            count(m, wires.outputs["channel"], plan.ports.channels)


def _add_chain(m: Module, whole: Plan, wires: Wires) -> None:
    """Blocks that iterate count on the clocks between samples, so then all parts wait together."""
    plan, after = whole.parts
    blocks = [BLOCK_MACHINES[each.machine].component(each) for each in after]
    for block, each in zip(blocks, after, strict=True):
        m.submodules[type(each.block).__name__.lower()] = block
    first, last = blocks[0].i, blocks[-1].o
    inner = {name: first.payload[field_of(name)] for name in plan.ports.outputs}
    ahead = replace(wires, out_valid=first.valid, out_ready=first.ready, outputs=inner)
    if whole.timing.clocks_per_sample > plan.timing.clocks_per_sample:
        ahead = _paced(m, ahead, whole.timing.clocks_per_sample)
    in_step = any(each.interval > 1 for each in after)
    _add_filter(m, plan, ahead, in_step)
    for source, sink in pairwise(blocks):
        wiring.connect(m, source.o, sink.i)
    ready = ~last.valid | wires.out_ready if in_step else wires.out_ready
    m.d.comb += [wires.out_valid.eq(last.valid), last.ready.eq(ready)]
    m.d.comb += [port.eq(last.payload[field_of(name)]) for name, port in wires.outputs.items()]


def _paced(m: Module, wires: Wires, clocks: int) -> Wires:
    """Let an input through only every so many clocks."""
    ready, resting = Signal(name="filter_ready"), Signal(name="resting")
    m.d.comb += wires.in_ready.eq(ready & ~resting)
    with m.If(wires.out_ready & (resting | wires.in_valid & ready)):
        m.d.sync += resting.eq(~count(m, Signal(range(clocks), name="pace"), clocks))
    return replace(wires, in_valid=wires.in_valid & ~resting, in_ready=ready)
