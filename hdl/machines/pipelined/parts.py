"""The parts of a pipelined graph: its registers, adders and memory."""

from collections.abc import Iterator

from hilbertgen.design.families import ICE40, Family
from hilbertgen.design.graph import Kind
from hilbertgen.hdl.machines.base import handshake
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Stored
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import listed_once
from hilbertgen.hdl.planning.polarity import along_lines, clashes, inverters, place

#: LUTs' worth of time: for the count of half rate, and for a carry to leave its chain.
_HALF_RATE_LUTS = 0.4
_CARRY_OUT_LUTS = 1.4
#: The inputs of a multiplexer that take the time of one more LUT.
_WAYS_A_LEVEL = 8


@listed_once
def graph_parts(plan: GraphPlan, family: Family) -> Part:
    copies = plan.clearing.copies
    enable_luts = _HALF_RATE_LUTS if plan.decimates and plan.skips_words else 0.0
    found = list(handshake(plan, enable_luts, copied=copies > 1))
    found.append(parts.modulo_counter(plan.timing.wake_clocks))
    found.append(parts.modulo_counter(plan.timing.clocks_per_sample))
    if copies:
        # One more register ends them all.
        found.append((parts.register(1) + parts.gates(1)) * (copies + 1))
    for stored in plan.sections:
        found += _section_parts(stored, family)
    return parts.together(found)


def _section_parts(stored: Stored, family: Family) -> Iterator[Part]:
    section = stored.section
    storage = stored.storage
    turned = inverters(section.graph, storage, stored.inverted) if family.adds_only else 0
    wires = (k for k, node in enumerate(section.graph.nodes) if node.is_wire)
    flip_flops = storage.bits - sum(storage.registers[k, 0].bits for k in wires)
    yield Part(flip_flops=flip_flops, luts=turned + _turning_bits(stored), loose=turned)
    yield Part(adders=section.adders)
    for ram in storage.rams:
        yield ram.part(family) + parts.path(from_ram=bool(ram.blocks(family)))
    for index in range(len(section.graph.nodes)):
        yield from _node_parts(stored, index, family)


def _node_parts(stored: Stored, index: int, family: Family) -> Iterator[Part]:
    """Yield the logic in front of a node's register."""
    section = stored.section
    node = section.graph.nodes[index]
    wiring = section.wiring[index]
    bits = section.words[index].bits
    operands = len(wiring.operands)
    if wiring.chain:
        luts_ahead = 0.0
        if wiring.carry_out is not None:
            luts_ahead += _CARRY_OUT_LUTS
        if family.adds_only and clashes(node, stored.inverted):
            luts_ahead += 1
        yield parts.adder(wiring.chain, operands, ahead=luts_ahead)
        # Sum bits that no reader needs still make a carry.
        unread = wiring.chain - stored.storage.registers[index, 0].bits
        if unread > 0:
            yield Part(loose=unread)
    elif node.saves_carries:
        # Each of the two nodes has half the rows, the last in front of its register.
        loose = round(ICE40.lut_use.operands * bits * (operands - 3) / 2)
        yield Part(logic={"operands": bits * (operands - 2) / 2}, loose=loose)
        yield parts.path(luts=operands // 2)
    elif node.kind is Kind.ROUND:
        yield parts.limiter(section.graph, node, bits) + parts.path(carries=bits + 1)
    elif node.taps:
        is_multiplexer = len(set(section.choices.get(index, ()))) > 1
        if is_multiplexer:
            yield parts.choice(bits, operands)
        else:
            yield parts.limiter(section.graph, node, bits)
        yield parts.path(luts=1 + operands // _WAYS_A_LEVEL)


def _turning_bits(stored: Stored) -> int:
    """Count the bits that change polarity on their way into a register, with no adder to do it."""
    inverted = stored.inverted
    if not inverted:
        return 0
    registers = stored.storage.registers
    section = stored.section
    bits = 0
    for before, after in along_lines(stored.storage):
        if (before in inverted) != (after in inverted):
            bits += registers[after].bits
    for index, node in enumerate(section.graph.nodes):
        if node.kind not in (Kind.INPUT, Kind.SUM):
            continue
        arrives_inverted = bool(node.taps) and place(node.taps[0]) in inverted
        if arrives_inverted != ((index, 0) in inverted):
            bits += max(registers[index, 0].bits - section.wiring[index].chain, 0)
    return bits
