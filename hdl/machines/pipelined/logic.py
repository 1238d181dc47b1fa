"""The sections of a pipelined graph, one after another."""

from amaranth.hdl import C, Module, Value

from hilbertgen.design.streams import Format
from hilbertgen.hdl.logic.arithmetic import Number
from hilbertgen.hdl.logic.sequencer import Results, Sequencer, flag, kept_now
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
    arriving = [Number(sample, 0) for sample in lanes_of(word, takes.lanes * len(takes.parts))]
    samples = arriving
    last_step = control.step
    # At half rate the two samples of an output come in different words, or else in one.
    holds_older_word = plan.decimates and plan.skips_words
    if holds_older_word:
        last_step = control.step & kept_now(m, control.accept, plan)
    elif plan.decimates:
        samples = _older_first(arriving, takes)

    copies = control.copies_of_clear(plan.clearing.copies)
    datapaths = []
    for stored in plan.sections:
        is_last = stored is plan.sections[-1]
        if is_last and holds_older_word:
            samples = _paired(samples, arriving, takes.lanes)
        drive = Drive(
            clear=control.clear,
            step=last_step if is_last else control.accept,
            phase=control.phase,
            clear_clocks=plan.clearing.clocks(stored),
            copies=copies,
            lanes=gives.lanes,
            holds=control.holds and is_last,
        )
        datapaths.append(Datapath(m, stored, drive, samples, control.family))
        samples = list(datapaths[-1].outputs.values())
    control.wake(_clearing_ends(m, plan, datapaths))

    results = datapaths[-1].outputs
    outputs = [
        {name: results[name + label] for name in gives.fields if name != "channel"}
        for label in lane_labels(gives.lanes)
    ]
    if timing.clocks_per_sample == 1:
        return outputs, last_step
    return outputs, last_step & (control.phase == timing.latency_clocks - 1)


def _older_first(samples: list[Number], takes: Format) -> list[Number]:
    """Order each input's lanes as the graph takes them: the older of every two samples first."""

    def input_and_age(k: int) -> tuple[int, int]:
        return k // takes.lanes, k // takes.channels % 2

    return [samples[k] for k in sorted(range(len(samples)), key=input_and_age)]


def _paired(older: list[Number], newer: list[Number], lanes: int) -> list[Number]:
    """Return for each input all the lanes of its older word, and then those of its newer."""
    samples = []
    for start in range(0, len(newer), lanes):
        samples += older[start : start + lanes]
        samples += newer[start : start + lanes]
    return samples


def _clearing_ends(m: Module, plan: GraphPlan, datapaths: list[Datapath]) -> Value:
    """Return what is high at the last clock of clearing, by the count of the slowest section."""
    clocks = plan.timing.wake_clocks
    counting = [path for path in datapaths if path.drive.clear_clocks == clocks]
    # Copies lie far apart, so what ends them is worked out a clock ahead.
    last = clocks - 2 if plan.clearing.copies else clocks - 1
    ending = counting[-1].pointer == last if counting and clocks > 1 else C(1, 1)
    return flag(m, ending, "waking") if plan.clearing.copies else ending
