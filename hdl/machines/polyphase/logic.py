"""A polyphase filter in Amaranth."""

from dataclasses import replace

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.design.families import Family
from hilbertgen.hdl.logic.arithmetic import Number, chosen
from hilbertgen.hdl.logic.lines import DelayLines
from hilbertgen.hdl.logic.sequencer import (
    count,
    flag,
    in_round,
    kept_now,
    kept_round,
    nearly,
    registered,
)
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.polyphase.plan import (
    GATHERING,
    PolyphasePlan,
    lags,
    line_name,
    places,
)
from hilbertgen.hdl.machines.polyphase.spreading import Arrival, spread
from hilbertgen.hdl.machines.protocol import MACHINES
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.unfold import lane_labels

#: What says that some words are valid, and a word for each input of a machine.
Words = tuple[Value, list[Value]]


def run(
    m: Module, link: Link, machine: str, inner: Plan, valid: Value, words: list[Value]
) -> Lowered:
    """Add a machine. The whole stage is stopped from outside, so it is always free to move."""
    fields = dict(zip(inner.takes.parts, words, strict=True))
    own = replace(link, valid=valid, fields=fields, moves=C(1))
    return MACHINES[machine].lower(m, inner, own)


def lower(m: Module, plan: PolyphasePlan, link: Link) -> Lowered:
    valid = link.valid
    awake = C(1)
    words = [link.fields[name] for name in plan.takes.parts]
    if plan.integrators:
        sums = run(m, replace(link, holds=False), "pipelined", plan.integrators, valid, words)
        valid = sums.valid
        awake = sums.awake
        words = [sums.fields[name] for name in plan.integrators.gives.parts]

    lines = DelayLines(m, plan.lines, link.family, valid, prefix="held_")
    _feed(m, lines, words, plan.takes.lanes)

    if plan.timing.spreads:
        valid, words = _from_round(m, plan, link.family, lines, valid)
    else:
        valid, words = _from_lines(m, plan, lines, valid)
    made = run(m, link, plan.machine, plan.inner, valid, words)
    return replace(_outputs(m, plan, made), awake=awake & made.awake)


def _from_lines(m: Module, plan: PolyphasePlan, lines: DelayLines, valid: Value) -> Words:
    """Return the machine's inputs, as soon as the last sample of an output has come."""
    start = valid & kept_now(m, valid, plan)
    valid = flag(m, start, "gathered") if plan.waits else start
    way = _way(m, plan, valid)
    words = _gathered(plan, lines, way)
    if not plan.takes_turns:
        return valid, words
    is_near, is_due = _second_turn(m, plan, valid)
    with m.If(valid):
        of_q = [
            registered(m, word, f"q_waiting{k}", GATHERING)
            for k, word in enumerate(_gathered(plan, lines, way, first_part=1))
        ]
    valid = flag(m, start | is_near, "either_due") if plan.waits else valid | is_due
    return valid, [Mux(is_due, q, i) for i, q in zip(words, of_q, strict=True)]


def _from_round(
    m: Module, plan: PolyphasePlan, family: Family, lines: DelayLines, valid: Value
) -> Words:
    """Return the machine's inputs, evenly spaced, from a store of one round of the channels."""
    number, is_last = in_round(m, valid, plan.takes.round_words)
    is_kept = valid & kept_round(m, valid & is_last, plan.kept_words)
    way = _way(m, plan, is_kept)
    words = _gathered(plan, lines, way)
    if plan.takes_turns:
        words += _gathered(plan, lines, way, first_part=1)
    is_near, words = spread(m, plan, family, Arrival(is_kept, number, is_last), words)
    valid = flag(m, is_near, "spread_valid")
    if not plan.takes_turns:
        return valid, words
    q_is_near, q_is_due = _second_turn(m, plan, valid)
    of_i = words[: len(plan.phases)]
    of_q = words[len(plan.phases) :]
    valid = flag(m, is_near | q_is_near, "either_due")
    return valid, [Mux(q_is_due, q, i) for i, q in zip(of_i, of_q, strict=True)]


def _way(m: Module, plan: PolyphasePlan, is_gathered: Value) -> Value:
    """Return which of the `lags` the next output has."""
    ways = len(lags(plan.takes, plan.gathered))
    way = Signal(range(ways), name="which_lane")
    if ways > 1:
        with m.If(is_gathered):
            count(m, way, ways)
    return way


def _second_turn(m: Module, plan: PolyphasePlan, first: Value) -> tuple[Value, Value]:
    """Return what is high a clock before the machine is ready for Q, and what is high then."""
    is_near = nearly(m, first, plan.inner.timing.clocks_per_sample, "q_waited")
    return is_near, flag(m, is_near, "q_due")


def _feed(m: Module, lines: DelayLines, words: list[Value], lanes: int) -> None:
    """Drive the line of each lane of each part. A lane that no output needs has none."""
    for part, word in enumerate(words):
        for label, sample in zip(lane_labels(lanes), lanes_of(word, lanes), strict=True):
            name = line_name(part, label)
            if name in lines.heads:
                m.d.comb += lines.heads[name].eq(sample)


def _gathered(
    plan: PolyphasePlan, lines: DelayLines, way: Value, first_part: int = 0
) -> list[Value]:
    """Return a word for each input of the machine. `way` picks among the `lags`."""
    waited = 1 if plan.waits else 0
    words = []
    for part, phase in plan.phases:
        choices = []
        for lag in lags(plan.takes, plan.gathered):
            lanes = places(plan.takes, plan.gathered, first_part + part, phase + lag)
            choices.append(Cat(lines[name, position + waited] for name, position in lanes))
        words.append(chosen(way, choices))
    return words


def _outputs(m: Module, plan: PolyphasePlan, made: Lowered) -> Lowered:
    """Return the stage's outputs from the machine's. If I and Q take turns, I waits for Q."""
    results = [
        resized(made.fields[name], plan.gives.lanes, plan.gives.width)
        for name in plan.inner.gives.parts
    ]
    valid = made.valid
    channel = made.fields.get("channel", C(0))
    if plan.takes_turns:
        i = Signal(len(results[0]), name="i_done", reset_less=True)
        with m.If(valid):
            m.d.sync += i.eq(results[0])
        results = [i, *results]
        # The lowest bit of the machine's channel tells Q from I.
        valid = valid & channel[0]
        channel = channel[1:]
    return Lowered(valid, dict(zip(plan.gives.fields, [*results, channel], strict=False)))


def resized(word: Value, lanes: int, bits: int) -> Value:
    """Return a word with so many bits in each lane.

    The whole chain's gain may prove that an output needs fewer bits than its graph shows.
    """
    return Cat(Number(lane, 0).stored(Word(0, bits)) for lane in lanes_of(word, lanes))
