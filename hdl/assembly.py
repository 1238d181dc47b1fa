"""A whole core: its stages between the input and output handshakes."""

from amaranth.hdl import Cat, EnableInserter, Module, Mux, ResetInserter, Signal, Value

from hilbertgen.design.families import Family
from hilbertgen.design.streams import TUNE, Timing
from hilbertgen.design.units import counted
from hilbertgen.hdl.core_plan import RECORDS, CorePlan
from hilbertgen.hdl.logic.notes import noted, placed
from hilbertgen.hdl.logic.sequencer import count, flag, kept_now, nearly, numbered, registered
from hilbertgen.hdl.logic.streams import Link, Lowered, Wires, lanes_of
from hilbertgen.hdl.records import add_records
from hilbertgen.hdl.shell import OUTPUTS, PADDING, Shell


def add_core(m: Module, plan: CorePlan, wires: Wires) -> None:
    """Add each stage to a module as a submodule, and wire them in a row within their shell."""
    resets = [_starting(m, plan.shell, plan.family)] if plan.shell.startup_clocks else []
    if plan.shell.has_output_register:
        wires = _output_register(m, wires)
    joints = m
    if plan.timing.records:
        joints = Module()
        restart = Signal(name="restart")
        wires = add_records(joints, plan, wires, restart)
        m.submodules[RECORDS] = ResetInserter(restart)(joints)
        resets.append(restart)
    for label, stage in _in_a_row(joints, plan, wires).items():
        m.submodules[label] = ResetInserter(Cat(resets).any())(stage) if resets else stage


def _in_a_row(m: Module, plan: CorePlan, wires: Wires) -> dict[str, Module]:
    """Add the handshake that joins the stages to a module, and return the module of each stage."""
    moves = [Signal(name=f"{label}_moves") for label in plan.labels]
    is_open = Signal(name="in_open")
    taken = Signal(name="in_taken")
    m.d.comb += taken.eq(wires.in_valid & wires.in_ready)
    valid = wires.in_valid & is_open
    fields = _inputs(m, plan, wires.in_data)
    lowered: list[Lowered] = []
    modules = {}
    # A word uses up its tune even if it is dropped just ahead of the stage that reads that.
    is_dropped: Value | None = None
    for number, (label, stage) in enumerate(zip(plan.labels, plan.stages, strict=True)):
        inner = Module()
        if TUNE in stage.reads:
            is_used = valid & moves[number]
            if is_dropped is not None:
                is_used |= is_dropped
            fields = fields | {TUNE: _carried(m, plan, number, wires.tune, taken, is_used)}
        holds = plan.shell.last_stage_holds and number == len(plan.stages) - 1
        made = stage.lower(inner, Link(valid, fields, moves[number], plan.family, holds))
        lowered.append(made := _passed_on(inner, made))
        if made.ready is None:
            inner = EnableInserter(moves[number])(inner)
        modules[label] = inner
        if stage.plan.timing.records:
            is_dropped = valid & ~made.valid & moves[number]
        valid = made.valid
        fields = made.fields

    last = lowered[-1]
    padding_moves = Signal(name="padding_moves")
    if plan.shell.extra_latency:
        last = _padded(m, plan, last, padding_moves)

    fields = last.fields
    after = wires.out_ready
    may_fill = True
    if plan.shell.last_stage_holds and "channel" in fields:
        fields = fields | {"channel": _last_channel(m, last)}
    if plan.shell.extra_latency:
        m.d.comb += padding_moves.eq(~last.valid | after)
        after = padding_moves
        may_fill = False

    # A stage may move on to fill a gap, unless a later one counts on the clocks between words.
    for stage, made, own in reversed(list(zip(plan.stages, lowered, moves, strict=True))):
        m.d.comb += own.eq(~made.valid | after if may_fill else after)
        after = own
        may_fill &= stage.plan.timing.clocks_per_sample == 1 and not plan.is_in_step

    if plan.gates_frames:
        may_take = _has_room(m, plan.timing, taken, moves[0])
    elif lowered[0].has_room is not None:
        may_take = lowered[0].has_room
    else:
        may_take = _rested(m, plan, taken, moves[0])
    ready = moves[0] if lowered[0].ready is None else lowered[0].ready
    asleep = lowered if lowered[0].ready is None else lowered[1:]
    m.d.comb += is_open.eq(Cat(may_take, *(made.awake for made in asleep)).all())
    m.d.comb += [wires.in_ready.eq(ready & is_open), wires.out_valid.eq(last.valid)]
    m.d.comb += [port.eq(fields[name]) for name, port in wires.outputs.items()]
    return modules


def _starting(m: Module, shell: Shell, family: Family) -> Value:
    """Return what is high for the `startup_clocks`, after power-up and after a reset."""
    clocks = shell.startup_clocks
    top_bit = 1 << (shell.startup_bits - 1)
    age = Signal(shell.startup_bits, name="startup_count", init=top_bit - clocks)
    purpose = "while block RAM starts" if shell.outwaits_ram(family) else "before the stages start"
    noted(age, f"Counts {clocks} clocks, {purpose}; {counted(len(age), 'bit')}")
    with m.If(~age[-1]):
        m.d.sync += age.eq(age + 1)
    return ~age[-1]


def _padded(m: Module, plan: CorePlan, made: Lowered, moves: Value) -> Lowered:
    """Return the last stage's outputs, later by the shell's `extra_latency`."""
    valid = made.valid
    fields = made.fields
    with m.If(moves):
        for number, clocks in enumerate(plan.shell.padding_waits(plan.ends)):
            prefix = f"padding{number}"
            with m.If(valid):
                fields = {
                    name: registered(m, word, f"{prefix}_{name}", PADDING)
                    for name, word in fields.items()
                }
            is_due = nearly(m, valid, clocks, f"{prefix}_waited")
            valid = placed(flag(m, is_due, f"{prefix}_valid"), PADDING)
    return Lowered(valid, fields)


def _output_register(m: Module, wires: Wires) -> Wires:
    """Give the outputs a clock later, each kept until the next. Return the wires that feed that."""
    valid = placed(Signal(name="held_valid"), OUTPUTS)
    inner = wires.with_own_outputs(out_ready=~valid | wires.out_ready)
    with m.If(inner.out_ready):
        m.d.sync += valid.eq(inner.out_valid)
    m.d.comb += wires.out_valid.eq(valid)
    for name, word in inner.outputs.items():
        held = placed(Signal(len(word), name=f"held_{name}"), OUTPUTS)
        with m.If(inner.out_ready & inner.out_valid):
            m.d.sync += held.eq(word)
        m.d.comb += wires.outputs[name].eq(held)
    return inner


def _last_channel(m: Module, made: Lowered) -> Value:
    """Return the channel of the latest output. A stage's own count has moved on to the next."""
    channel = made.fields["channel"]
    earlier = placed(Signal(len(channel), name="held_channel"), OUTPUTS)
    with m.If(made.valid):
        m.d.sync += earlier.eq(channel)
    return Mux(made.valid, channel, earlier)


def _inputs(m: Module, plan: CorePlan, word: Value) -> dict[str, Value]:
    ports = plan.ports
    if ports.offset_binary:
        codes, word = lanes_of(word, len(ports.input_fields)), Signal(len(word), name="in_signed")
        m.d.comb += word.eq(Cat(Cat(code[:-1], ~code[-1]) for code in codes))
    return dict(zip(ports.inputs, lanes_of(word, len(ports.inputs)), strict=True))


def _passed_on(m: Module, made: Lowered) -> Lowered:
    """Return a stage's outputs under names that the RTL does not use, so that they stay its own."""

    def passed(value: Value) -> Signal:
        m.d.comb += (wires := Signal(len(value), name="passed__on")).eq(value)
        return wires

    fields: dict[str, Value] = {name: passed(word) for name, word in made.fields.items()}
    ready = None if made.ready is None else passed(made.ready)
    has_room = None if made.has_room is None else passed(made.has_room)
    return Lowered(passed(made.valid), fields, ready, passed(made.awake), has_room)


def _carried(
    m: Module, plan: CorePlan, stages: int, tune: Value, taken: Value, used: Value
) -> Value:
    """Return the value that `tune` had with the input whose outputs now leave so many stages.

    It falls through a queue, in which each place moves on if the next is free.
    """
    places = range(plan.words_at_work(ahead := plan.ahead_of(stages)))
    values = [tune, *(Signal(len(tune), name=f"tune_held{k}", reset_less=True) for k in places)]
    full = [taken & kept_now(m, taken, ahead), *(Signal(name=f"tune_held{k}_full") for k in places)]
    _, ends_burst = numbered(m, used, ahead.timing.burst, "tune_used")
    moving = used & ends_burst if ahead.timing.burst > 1 else used
    for k in reversed(places):
        with m.If(moving := ~full[k + 1] | moving):
            m.d.sync += [values[k + 1].eq(values[k]), full[k + 1].eq(full[k])]
    return values[-1]


def _rested(m: Module, plan: CorePlan, taken: Value, moves: Value) -> Value:
    """Return whether the slowest stage has had time for the last input."""
    if not plan.is_paced:
        return Value.cast(1)
    clocks = plan.timing.clocks_per_sample
    resting = Signal(name="resting")
    with m.If(moves & (resting | taken)):
        m.d.sync += resting.eq(~count(m, Signal(range(clocks), name="pace"), clocks))
    return ~resting


def _has_room(m: Module, timing: Timing, taken: Value, moves: Value) -> Value:
    """Return whether a later stage that gathers frames will have room for an input taken now.

    That stage would say so too late. It sees the same inputs a fixed time after, so this keeps the
    same books: a whole frame waits until the one before has had its period.
    """
    is_waiting = Signal(name="frame_waits")
    is_busy = Signal(name="frame_at_work")
    ends_frame = Signal(name="frame_ends")
    with m.If(taken):
        is_last = count(m, Signal(range(timing.frame), name="frame_inputs"), timing.frame)
        m.d.comb += ends_frame.eq(is_last)
    with m.If(moves):
        m.d.sync += is_waiting.eq(is_waiting & is_busy | ends_frame)
        with m.If(is_waiting | is_busy):
            is_done = count(m, Signal(range(timing.period), name="frame_clocks"), timing.period)
            m.d.sync += is_busy.eq(~is_done)
    return ~is_waiting
