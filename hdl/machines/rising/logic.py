"""A filter that raises the rate, in Amaranth."""

from dataclasses import replace
from itertools import pairwise

from amaranth.hdl import C, Cat, Module, Mux, Signal, Value

from hilbertgen.hdl.logic.notes import placed
from hilbertgen.hdl.logic.sequencer import repeated
from hilbertgen.hdl.logic.streams import Link, Lowered, lanes_of
from hilbertgen.hdl.machines.polyphase.logic import resized, run
from hilbertgen.hdl.machines.rising.plan import SPREADING, RisingPlan, Sources


def lower(m: Module, plan: RisingPlan, link: Link) -> Lowered:
    ahead = replace(link, holds=False) if plan.integrators else link
    given = [link.fields[name] for name in plan.takes.parts]
    made = run(m, ahead, plan.machine, plan.inner, link.valid, given)
    lanes = plan.takes.lanes
    names = plan.gives.parts
    results = {
        name: lanes_of(resized(word, lanes, plan.bits), lanes) for name, word in made.fields.items()
    }

    def word_of(sources: Sources) -> Value:
        samples = []
        for source in sources:
            if source:
                output, lane = source
                samples.append(results[output][lane])
            else:
                samples.append(C(0, plan.bits))
        return Cat(samples)

    valid = made.valid
    awake = made.awake
    if plan.timing.burst > 1:
        valid, number = repeated(m, made.valid, plan.timing, "word")
    if plan.timing.burst == 1 or plan.reads_combs:
        words = [word_of(plan.words(name)[0]) for name in names]
    else:
        words = []
        for name in names:
            held = [word_of(sources) for sources in plan.held(name)]
            words.append(
                _spread(m, plan, name, held, load=made.valid, leaving=valid, number=number)
            )
    if plan.integrators:
        sums = run(m, link, plan.integrating, plan.integrators, valid, words)
        words = [resized(sums.fields[name], plan.gives.lanes, plan.gives.width) for name in names]
        valid = sums.valid
        awake &= sums.awake
    return Lowered(valid, dict(zip(names, words, strict=True)), awake=awake)


def _spread(
    m: Module,
    plan: RisingPlan,
    part: str,
    held: list[Value],
    load: Value,
    leaving: Value,
    number: Value,
) -> Value:
    """Return one part of each word of a burst in turn, from a row of registers that moves up."""
    words = plan.words(part)
    bits = plan.gives.lanes * plan.bits
    if not held:
        return C(0, bits)
    row = [
        placed(Signal(bits, name=f"{part}_waiting{k}", reset_less=True), SPREADING)
        for k in range(len(held))
    ]

    def among(numbers: list[int], others: int) -> Value:
        """Return whether the word now due is one of some, and not one of so many others."""
        return Cat(number == k for k in numbers).any() if others else C(1)

    used = [k for k, word in enumerate(words) if any(word)]
    changes = [k for k, after in pairwise(used) if words[k] != words[after]]
    # After the last word that is used, it does no harm for the row to move.
    moves = leaving & among(changes, others=used[-1] - len(changes))
    with m.If(load):
        m.d.sync += [register.eq(word) for register, word in zip(row, held, strict=True)]
    with m.Elif(moves):
        m.d.sync += [first.eq(second) for first, second in pairwise(row)]
    return Mux(among(used, others=len(words) - len(used)), row[0], 0)
