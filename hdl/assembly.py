"""A whole core: its machines between the input and output handshakes."""

from dataclasses import dataclass, replace
from itertools import pairwise

from amaranth.hdl import Module, Signal, Value
from amaranth.lib import wiring

from hilbertgen.hdl.logic.sequencer import Sequencer, count
from hilbertgen.hdl.logic.streams import field_of
from hilbertgen.hdl.machines import BLOCK_MACHINES, MACHINES
from hilbertgen.hdl.planning.plan import BlockPlan, Plan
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
    first, blocks = plan.parts
    if blocks:
        _add_chain(m, first, blocks, wires)
    else:
        _add_filter(m, first, wires)


def _add_filter(m: Module, plan: Plan, wires: Wires) -> None:
    free = ~wires.out_valid | wires.out_ready
    control = Sequencer(m, plan.timing.clocks_per_sample, wires.in_valid, wires.in_ready, free)
    outputs, finishing = MACHINES[plan.machine].lower(m, plan, control, wires.in_data)
    m.d.sync += wires.out_valid.eq(finishing & control.awake | ~free)

    for name, number in outputs.items():
        lsb = number.lsb if name == "overflow" else plan.ports.output_lsb
        m.d.comb += wires.outputs[name].eq(number.stored(Word(lsb, plan.ports.outputs[name])))
    if plan.ports.channels > 1:
        with m.If(wires.out_valid & wires.out_ready):
            count(m, wires.outputs["channel"], plan.ports.channels)


def _add_chain(m: Module, plan: Plan, after: tuple[BlockPlan, ...], wires: Wires) -> None:
    blocks = [BLOCK_MACHINES[each.machine].component(each) for each in after]
    for block, each in zip(blocks, after, strict=True):
        m.submodules[type(each.block).__name__.lower()] = block
    first, last = blocks[0].i, blocks[-1].o
    inner = {name: first.payload[field_of(name)] for name in plan.ports.outputs}
    _add_filter(
        m, plan, replace(wires, out_valid=first.valid, out_ready=first.ready, outputs=inner)
    )
    for source, sink in pairwise(blocks):
        wiring.connect(m, source.o, sink.i)
    m.d.comb += [wires.out_valid.eq(last.valid), last.ready.eq(wires.out_ready)]
    m.d.comb += [port.eq(last.payload[field_of(name)]) for name, port in wires.outputs.items()]
