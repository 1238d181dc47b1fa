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
from hilbertgen.hdl.planning.plan import listed_once
from hilbertgen.hdl.planning.stores import run

#: The tick reaches every bit of an accumulator, which takes as long as one more LUT.
_TICK_LUTS = 2


@listed_once
def distributed_parts(plan: DistributedPlan, family: Family) -> Part:
    return parts.together([*handshake(plan), plan.frame_parts(family), *_parts(plan, family)])


def _parts(plan: DistributedPlan, family: Family) -> Iterator[Part]:
    graph = plan.graph
    sent = sum(source.steps * source.digit for source in plan.sources.values())
    yield parts.register(sent) + parts.gates(sent + 2) + Part(adders=graph.adders)
    yield plan.word_lines.part(family) + parts.counter(plan.word_lines.address_bits)
    yield parts.path(from_ram=bool(plan.lines.from_block_ram))
    for index in range(graph.inputs, len(graph.nodes)):
        if index in plan.dots:
            yield from _dot(plan, index, family)
        else:
            yield from _word(plan, index, family)
    for tap in word_taps(graph):
        if tap.node in plan.sources:
            # A word from a digit line has its sign inverted, and maybe some of its digits.
            source = plan.sources[tap.node]
            window = source.window(tap.delay, plan.depth)
            yield _inverters(1 + source.digit * sum(map(source.is_inverted_at, window)))


def _inverters(bits: int) -> Part:
    return Part(luts=bits, loose=bits)


def _word(plan: DistributedPlan, index: int, family: Family) -> Iterator[Part]:
    """Yield a node of whole words. It has a frame to settle, but a router allows it one clock."""
    graph = plan.graph
    node = graph.nodes[index]
    word = plan.words[index]
    yield parts.register(word.bits) + parts.limiter(graph, node, word.bits)
    luts = 0
    if node.kind is Kind.SUM and family.adds_only and node.taps[-1].sign < 0:
        yield _inverters(plan.words[node.taps[-1].node].bits)
        luts = 1
    carries = chain_bits(graph, node, word)
    if carries:
        yield parts.adder(carries)
    if node.kind is Kind.ROUND:
        carries += word.bits
    places = {(graph.nodes[tap.node].name, tap.delay) for tap in node.taps}
    yield parts.path(luts, carries, from_ram=bool(places & plan.word_lines.from_block_ram))


def _dot(plan: DistributedPlan, index: int, family: Family) -> Iterator[Part]:
    dot = plan.dots[index]
    source = plan.sources[plan.graph.nodes[index].taps[0].node]
    places = positions(plan, index, dot)
    slow = {k for k, at in enumerate(places) if source.place(at) in plan.lines.from_block_ram}
    inverted = _inverted_operands(dot, [source.is_inverted_at(at) for at in places])
    yield parts.register(dot.accumulator_bits + dot.low_bits) + Part(adders=1)
    yield parts.adder(dot.accumulator_bits, ahead=_TICK_LUTS)
    # The accumulator's start takes a LUT ahead of each bit.
    yield parts.loose_gates(dot.accumulator_bits - dot.digit + 1, "feeds")
    yield parts.loose_gates(sum(dot.registers[k].bits for k in inverted), "inverters")
    if not family.adds_only:
        # An iCE40 inverts the result of an adder for nothing.
        yield Part(logic={"inverters": sum(dot.registers[k].cells for k in dot.inverted)})
    for register in dot.registers:
        read = {operand.register for operand in register.operands}
        read |= {addressing for addressing, _ in register.address}
        from_ram = bool(read & slow)
        yield Part(flip_flops=register.cells, adders=int(register.adds))
        yield _logic(register)
        if register.carries:
            yield parts.path(luts=register.bits - 1, from_ram=from_ram)
        else:
            yield parts.path(1 if read & inverted else 0, register.chain, from_ram)
    for steps, bits in _runs(dot).items():
        # These were counted as flip-flops above, but may be shift registers in LUTs.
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
    # For each bit of each register, the length of the row that ends there.
    ending: list[list[int]] = []
    for register in dot.registers:
        own = [1 if register.cells else 0] * register.bits
        ending.append(own)
        if not register.operands or register.carries:
            continue
        lowest = min(register.operands, key=lambda operand: operand.shift)
        before = ending[lowest.register]
        passing_bits = min(register.bits - register.chain - lowest.shift, len(before))
        for bit in range(passing_bits):
            own[lowest.shift + bit] = before[bit] + 1
            before[bit] = 0
    return Counter(steps for lengths in ending for steps in lengths)


def _inverted_operands(dot: Dot, taps_inverted: list[bool]) -> set[int]:
    """Return the registers of a tree that pass inverters on their way to a carry chain."""
    others = range(len(taps_inverted), len(dot.registers))
    is_inverted = taps_inverted + [index in dot.inverted for index in others]
    turned = set()
    for register in dot.registers:
        if not register.adds or register.bits <= SMALL_DIGIT:
            continue
        for operand in register.operands:
            if operand.inverted != is_inverted[operand.register]:
                turned.add(operand.register)
    return turned
