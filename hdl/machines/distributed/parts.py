"""The parts of a distributed filter: its lines, trees and words."""

from collections import Counter
from collections.abc import Iterator

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Kind
from hilbertgen.hdl.machines.base import handshake
from hilbertgen.hdl.machines.distributed.dots import Dot
from hilbertgen.hdl.machines.distributed.plan import DistributedPlan, positions, word_taps
from hilbertgen.hdl.machines.distributed.tree import Register
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.frames import SMALL_DIGIT
from hilbertgen.hdl.planning.limbs import chain_bits
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.stores import run

#: The tick reaches every bit of an accumulator, which takes as long as one more LUT.
_TICK_LUTS = 2


def distributed_parts(plan: DistributedPlan, family: Family) -> Part:
    return parts.together([*handshake(plan), plan.frame_parts(family), *_parts(plan, family)])


def _parts(plan: DistributedPlan, family: Family) -> Iterator[Part]:
    graph = plan.graph
    sent = sum(each.steps * each.digit for each in plan.sources.values())
    yield parts.register(sent) + parts.gates(sent + 2) + Part(adders=graph.adders)
    yield plan.word_lines.part(family) + parts.counter(plan.word_lines.address_bits)
    yield parts.path(from_ram=bool(plan.lines.from_block_ram))
    for index in range(graph.inputs, len(graph.nodes)):
        yield from (_dot if index in plan.dots else _word)(plan, index, family)
    for tap in word_taps(graph):
        if source := plan.sources.get(tap.node):
            window = source.window(tap.delay, plan.depth)
            yield _inverters(1 + source.digit * sum(at <= source.turn for at in window))


def _inverters(bits: int) -> Part:
    return Part(luts=bits, loose=bits)


def _word(plan: DistributedPlan, index: int, family: Family) -> Iterator[Part]:
    """Whole words have a frame in which to settle, but a router allows them one clock."""
    graph = plan.graph
    node = plan.graph.nodes[index]
    word = plan.words[index]
    subtracts = node.kind is Kind.SUM and family.adds_only and node.taps[-1].sign < 0
    yield parts.register(word.bits) + parts.limiter(graph, node, word.bits)
    yield _inverters(subtracts * plan.words[node.taps[-1].node].bits)
    if chain := chain_bits(graph, node, word):
        yield parts.adder(chain)
    places = {(graph.nodes[tap.node].name, tap.delay) for tap in node.taps}
    rounding = (node.kind is Kind.ROUND) * word.bits
    yield parts.path(subtracts, chain + rounding, bool(places & plan.word_lines.from_block_ram))


def _dot(plan: DistributedPlan, index: int, family: Family) -> Iterator[Part]:
    dot = plan.dots[index]
    source = plan.sources[plan.graph.nodes[index].taps[0].node]
    places = positions(plan, index, dot)
    slow = {k for k, at in enumerate(places) if source.place(at) in plan.lines.from_block_ram}
    inverted = _inverted_operands(dot, [at <= source.turn for at in places])
    yield parts.register(dot.accumulator_bits + dot.low_bits) + Part(adders=1)
    yield parts.adder(dot.accumulator_bits, ahead=_TICK_LUTS)
    # The accumulator's start takes a LUT ahead of each bit.
    yield parts.loose_gates(dot.accumulator_bits - dot.digit + 1, "feeds")
    yield parts.loose_gates(sum(dot.registers[k].bits for k in inverted), "inverters")
    if not family.adds_only:
        # An iCE40 inverts the result of an adder for nothing.
        yield Part(logic={"inverters": sum(dot.registers[k].cells for k in dot.inverted)})
    for register in dot.registers:
        read = {each.register for each in register.operands} | {k for k, _ in register.address}
        chain = 0 if register.carries else register.chain
        luts = register.bits - 1 if register.carries else bool(read & inverted)
        yield Part(register.cells, adders=register.adds)
        yield _logic(register)
        yield parts.path(luts, chain, bool(read & slow))
    for steps, bits in _runs(dot).items():
        yield run(family, steps, bits) + parts.register(-steps * bits)


def _logic(register: Register) -> Part:
    if register.table:
        return parts.gates(register.gates)
    if register.carries:
        return parts.gates(2) + parts.gates(register.bits - 1, inputs=6)
    if register.constant:
        return parts.incrementer(register.chain)
    return parts.adder(register.chain) if register.adds else Part()


def _runs(dot: Dot) -> Counter[int]:
    """Count the rows of registers through which a bit passes unchanged, by their length."""
    runs: list[list[int]] = []
    for register in dot.registers:
        runs.append(own := [int(register.cells > 0)] * register.bits)
        if register.operands and not register.carries:
            lowest = min(register.operands, key=lambda operand: operand.shift)
            before = runs[lowest.register]
            for k in range(min(register.bits - register.chain - lowest.shift, len(before))):
                own[lowest.shift + k], before[k] = before[k] + 1, 0
    return Counter(steps for each in runs for steps in each)


def _inverted_operands(dot: Dot, taps_inverted: list[bool]) -> set[int]:
    """Return the registers of a tree that pass inverters on their way to a carry chain."""
    own = (k in dot.inverted for k in range(len(taps_inverted), len(dot.registers)))
    stored = [*taps_inverted, *own]
    return {
        operand.register
        for register in dot.registers
        for operand in register.operands
        if register.adds
        and register.bits > SMALL_DIGIT
        and operand.inverted != stored[operand.register]
    }
