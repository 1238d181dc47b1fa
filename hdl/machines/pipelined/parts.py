"""The parts of a pipelined graph: its registers, adders and memory."""

from collections.abc import Iterator
from itertools import pairwise

from hilbertgen.design.families import ICE40, Family
from hilbertgen.design.graph import Kind
from hilbertgen.hdl.machines.base import handshake
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Stored
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.polarity import clashes, inverters, place

#: LUTs' worth of time: for the count of half rate, and for a carry to leave its chain.
_HALF_RATE_LUTS = 0.4
_CARRY_OUT_LUTS = 1.4
#: The inputs of a multiplexer that take the time of one more LUT.
_WAYS_A_LEVEL = 8


def graph_parts(plan: GraphPlan, family: Family) -> Part:
    timing = plan.timing
    copies = plan.clearing.copies
    waits = _HALF_RATE_LUTS * (plan.decimates and plan.skips_words)
    found = [*handshake(plan, waits, copied=copies > 1)]
    for clocks in timing.wake_clocks, timing.clocks_per_sample:
        found.append(parts.counter((clocks - 1).bit_length(), wraps=True))
    found.append((parts.register(1) + parts.gates(1)) * (copies + bool(copies)))
    found += (part for stored in plan.sections for part in _section_parts(stored, family))
    return parts.together(found)


def _section_parts(stored: Stored, family: Family) -> Iterator[Part]:
    section = stored.section
    storage = stored.storage
    turned = inverters(section.graph, storage, stored.inverted) if family.adds_only else 0
    yield Part(storage.bits, luts=turned + _turning_bits(stored), loose=turned)
    yield Part(adders=section.adders)
    for ram in storage.rams:
        yield ram.part(family) + parts.path(from_ram=bool(ram.blocks(family)))
    for index, node in enumerate(section.graph.nodes):
        wiring = section.wiring[index]
        bits = section.words[index].bits
        operands = len(wiring.operands)
        if wiring.chain:
            inverts = family.adds_only and clashes(node, stored.inverted)
            leaves = _CARRY_OUT_LUTS * (wiring.carry_out is not None)
            yield parts.adder(wiring.chain, operands, ahead=leaves + inverts)
            # Sum bits that no reader needs still make a carry.
            if (unread := wiring.chain - storage.registers[index, 0].bits) > 0:
                yield Part(loose=unread)
        elif node.saves_carries:
            # Each of the two nodes has half the rows, the last in front of its register.
            loose = round(ICE40.lut_use.operands * bits * (operands - 3) / 2)
            yield Part(logic={"operands": bits * (operands - 2) / 2}, loose=loose)
            yield parts.path(luts=operands // 2)
        elif node.kind is Kind.ROUND:
            yield parts.limiter(section.graph, node, bits) + parts.path(carries=bits + 1)
        elif node.taps:
            chooses = len(set(section.choices.get(index, ()))) > 1
            yield (
                parts.choice(bits, operands)
                if chooses
                else parts.limiter(section.graph, node, bits)
            )
            yield parts.path(luts=1 + operands // _WAYS_A_LEVEL)


def _turning_bits(stored: Stored) -> int:
    """Count the bits that change polarity on their way into a register, with no adder to do it."""
    if not (inverted := stored.inverted):
        return 0
    registers = stored.storage.registers
    section = stored.section
    along = (
        b for a, b in pairwise(registers) if a[0] == b[0] and (a in inverted) != (b in inverted)
    )
    bits = sum(registers[each].bits for each in along)
    for index, (node, wiring) in enumerate(zip(section.graph.nodes, section.wiring, strict=True)):
        if node.kind in (Kind.INPUT, Kind.SUM):
            was = bool(node.taps) and place(node.taps[0]) in inverted
            passing = max(registers[index, 0].bits - wiring.chain, 0)
            bits += passing * (was != ((index, 0) in inverted))
    return bits
