"""The logic that makes a core work on each record alone.

Zeros go in ahead of a record, and after it until its last output has left. A reset then clears
every stage, so that nothing of one record can reach the next.
"""

from dataclasses import replace

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.streams import LAST
from hilbertgen.design.units import counted
from hilbertgen.hdl.core_plan import CorePlan
from hilbertgen.hdl.logic.notes import noted
from hilbertgen.hdl.logic.sequencer import has_counted, kept_round, numbered
from hilbertgen.hdl.logic.streams import Wires


def add_records(m: Module, plan: CorePlan, wires: Wires, restart: Signal) -> Wires:
    """Drive `restart` for a clock after each record, and return the wires of the stages.

    It must reset this module too.
    """
    assert wires.in_last is not None, "a core of records has the port"
    taken = _named(m, wires.in_valid & wires.in_ready, "taken")
    _, is_last_channel = numbered(m, taken, plan.ends.takes.round_words, "channel")
    ends_round = _named(m, taken & is_last_channel, "ends_round")
    is_marked = wires.in_last
    if plan.ends.takes.round_words > 1:
        was_marked = Signal(name="marked")
        with m.If(taken & wires.in_last):
            m.d.sync += was_marked.eq(1)
        is_marked |= was_marked
    has_ended = Signal(name="ended")
    with m.If(ends_round & is_marked):
        m.d.sync += has_ended.eq(1)

    inner = _between_zeros(m, plan, wires, has_ended).with_own_outputs(wires.out_ready)
    # What follows the last output is not of the record.
    m.d.comb += wires.out_valid.eq(inner.out_valid & ~restart)
    leaving = _named(m, wires.out_valid & wires.out_ready, "leaving")
    is_last = has_ended & _is_all_that_is_owed(m, plan, ends_round, leaving)
    m.d.sync += restart.eq(leaving & is_last)
    outputs = {name: word for name, word in inner.outputs.items() if name != LAST}
    m.d.comb += [wires.outputs[name].eq(word) for name, word in outputs.items()]
    m.d.comb += wires.outputs[LAST].eq(is_last)
    return replace(inner, outputs=outputs)


def _between_zeros(m: Module, plan: CorePlan, wires: Wires, has_ended: Value) -> Wires:
    """Return the wires of a record with its zeros. The source waits while those go in."""
    assert plan.timing.records, "the core works on records"
    ports = plan.ports
    ready = Signal(name="passed__ready")
    lead_in = plan.ends.takes.words_of(plan.timing.records.lead_in)
    is_padding = _named(m, has_ended | ~has_counted(m, ready, lead_in, "led_in"), "padding")
    m.d.comb += wires.in_ready.eq(ready & ~is_padding)
    zeros = Cat([C(ports.input_zero, ports.input_width)] * len(ports.input_fields))
    tune = wires.tune
    if tune is not None:
        # The tone stands still until a record starts, and keeps its last pitch after the end.
        held = Signal.like(tune, name="last_tune")
        with m.If(wires.in_valid & wires.in_ready):
            m.d.sync += held.eq(tune)
        tune = Mux(is_padding, held, tune)
    valid = wires.in_valid | is_padding
    data = Mux(is_padding, zeros, wires.in_data)
    return replace(wires, in_valid=valid, in_ready=ready, in_data=data, tune=tune)


def _is_all_that_is_owed(m: Module, plan: CorePlan, ends_round: Value, leaving: Value) -> Value:
    """Return whether the output word now due is the last that the inputs so far call for."""
    opens = ends_round
    if plan.opening_words.period > 1:
        opens &= kept_round(m, ends_round, plan.opening_words)
    _, is_final = numbered(m, leaving, plan.period_words, "output_word")
    closes = _named(m, leaving & is_final, "closes_period")
    bits = plan.owed_bits
    owed = Signal(bits, name="owed")
    noted(owed, f"Counts the periods whose outputs have yet to leave; {counted(bits, 'bit')}")
    with m.If(opens ^ closes):
        one_up_or_down = Cat(C(1), closes.replicate(bits - 1))
        m.d.sync += owed.eq(owed + one_up_or_down)
    return is_final & (owed == 1)


def _named(m: Module, value: Value, name: str) -> Signal:
    wire = Signal(name=name)
    m.d.comb += wire.eq(value)
    return wire
