"""A whole core: its machines between the input and output handshakes."""

from dataclasses import dataclass, replace
from itertools import pairwise

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import wiring

from hilbertgen.design.graph.ports import Ports
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.sequencer import Sequencer, count, second_of_two
from hilbertgen.hdl.logic.streams import field_of, lanes_of
from hilbertgen.hdl.machines import BLOCK_MACHINES, MACHINES
from hilbertgen.hdl.machines.chain import inputs_at_work
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class Wires:
    """A core's connections, whatever its interface calls them. The core drives the signals.

    The data are words, with their samples side by side and no padding. With I and Q for input,
    `in_data` is the word of each in turn.
    """

    in_valid: Value
    in_ready: Signal
    in_data: Value
    out_valid: Signal
    out_ready: Value
    outputs: dict[str, Value]
    tune: Value | None = None


def add_core(m: Module, plan: Plan, wires: Wires) -> None:
    """Add the planned core to a module."""
    if plan.ports.offset_binary:
        signed = Signal(len(wires.in_data), name="in_signed")
        codes = lanes_of(wires.in_data, len(plan.ports.input_fields))
        m.d.comb += signed.eq(Cat(Cat(code[:-1], ~code[-1]) for code in codes))
        wires = replace(wires, in_data=signed)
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
        finishing &= second_of_two(m, finishing & control.awake & free, plan.ports.round_words)
    with m.If(free):
        m.d.sync += wires.out_valid.eq(finishing & control.awake)

    for name, number in outputs[0].items():
        lsb = number.lsb if name == "overflow" else plan.ports.output_lsb
        word = Word(lsb, plan.ports.outputs[name])
        m.d.comb += wires.outputs[name].eq(Cat(lane[name].stored(word) for lane in outputs))
    if plan.ports.channels > 1:
        _number_channels(m, plan.ports, wires)


def _number_channels(m: Module, ports: Ports, wires: Wires) -> None:
    """A word holds whole rounds of the channels, or a round is a whole number of words."""
    first, lanes = Signal(range(ports.channels), name="first_channel"), ports.output_lanes
    if lanes < ports.channels:
        with m.If(wires.out_valid & wires.out_ready):
            count(m, first, ports.channels, lanes)
    for lane, field in enumerate(lanes_of(wires.outputs["channel"], lanes)):
        channel = Signal.like(first, name=f"channel_l{lane}") if lane else first
        if lane:
            note = f"The channel in lane {lane}; {len(first)} bits"
            m.d.comb += noted(channel, note).eq(first + lane % ports.channels)
        m.d.comb += field.eq(channel)


def _add_chain(m: Module, whole: Plan, wires: Wires) -> None:
    """Blocks that iterate count on the clocks between samples, so then all parts wait together."""
    plan, after = whole.parts
    blocks = [BLOCK_MACHINES[each.machine].component(each) for each in after]
    for block, each in zip(blocks, after, strict=True):
        m.submodules[type(each.block).__name__.lower()] = block
    first, last = blocks[0].i, blocks[-1].o
    inner = {name: Value.cast(first.payload[field_of(name)]) for name in plan.ports.outputs}
    ahead = replace(wires, out_valid=first.valid, out_ready=first.ready, outputs=inner)
    if whole.timing.clocks_per_sample > plan.timing.clocks_per_sample:
        ahead = _paced(m, ahead, whole.timing.clocks_per_sample)
    in_step = any(each.interval > 1 for each in after)
    _add_filter(m, plan, ahead, in_step)
    if wires.tune is not None:
        taking = wires.in_valid & wires.in_ready
        if plan.skips_words:
            taking &= second_of_two(m, taking, plan.ports.round_words)
        tune = _carried(m, wires.tune, taking, first.valid & first.ready, inputs_at_work(whole))
        m.d.comb += blocks[0].tune.eq(tune)
    for source, sink in pairwise(blocks):
        wiring.connect(m, source.o, sink.i)
    ready = ~last.valid | wires.out_ready if in_step else wires.out_ready
    m.d.comb += [wires.out_valid.eq(last.valid), last.ready.eq(ready)]
    m.d.comb += [port.eq(last.payload[field_of(name)]) for name, port in wires.outputs.items()]


def _carried(m: Module, tune: Value, entering: Value, leaving: Value, depth: int) -> Value:
    """Return the value that `tune` had with the input whose output now leaves the filter.

    It falls through a queue, in which each place moves on if the next is free.
    """
    values = [
        tune,
        *(Signal(len(tune), name=f"tune_held{k}", reset_less=True) for k in range(depth)),
    ]
    full = [entering, *(Signal(name=f"tune_held{k}_full") for k in range(depth))]
    moving = leaving
    for k in range(depth, 0, -1):
        with m.If(moving := ~full[k] | moving):
            m.d.sync += [values[k].eq(values[k - 1]), full[k].eq(full[k - 1])]
    return values[-1]


def _paced(m: Module, wires: Wires, clocks: int) -> Wires:
    """Let an input through only every so many clocks."""
    ready, resting = Signal(name="filter_ready"), Signal(name="resting")
    m.d.comb += wires.in_ready.eq(ready & ~resting)
    with m.If(wires.out_ready & (resting | wires.in_valid & ready)):
        m.d.sync += resting.eq(~count(m, Signal(range(clocks), name="pace"), clocks))
    return replace(wires, in_valid=wires.in_valid & ~resting, in_ready=ready)
