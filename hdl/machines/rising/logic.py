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
    results = {n: lanes_of(resized(w, lanes, plan.bits), lanes) for n, w in made.fields.items()}

    def word_of(sources: Sources) -> Value:
        return Cat(results[each[0]][each[1]] if each else C(0, plan.bits) for each in sources)

    valid = made.valid
    awake = made.awake
    if plan.timing.burst == 1:
        words = [word_of(plan.words(name)[0]) for name in names]
    else:
        valid, number = repeated(m, made.valid, plan.timing, "word")
        held = {name: list(map(word_of, plan.held(name))) for name in names}
        words = [_spread(m, plan, n, held[n], made.valid, valid, number) for n in names]
    if plan.integrators:
        sums = run(m, link, plan.integrating, plan.integrators, valid, words)
        words = [resized(sums.fields[name], plan.gives.lanes, plan.gives.width) for name in names]
        valid, awake = sums.valid, awake & sums.awake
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
    with m.If(load):
        m.d.sync += [register.eq(word) for register, word in zip(row, held, strict=True)]
    with m.Elif(leaving & among(changes, used[-1] - len(changes))):
        m.d.sync += [first.eq(second) for first, second in pairwise(row)]
    return Mux(among(used, len(words) - len(used)), row[0], 0)
