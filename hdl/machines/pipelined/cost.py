"""What a pipelined graph costs, and its slow paths, from its registers, adders and memory."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Kind
from hilbertgen.hdl.machines.pipelined.plan import GraphPlan, Stage
from hilbertgen.hdl.planning.costs import Cost, counter_luts, limiting_cells, limiting_luts, luts_of
from hilbertgen.hdl.planning.polarity import clashes, inverters, place
from hilbertgen.hdl.planning.speed import BUSY_LUTS, Path


def graph_cost(plan: GraphPlan) -> Cost:
    family, timing = plan.family, plan.timing
    counters = [(n - 1).bit_length() for n in (timing.wake_clocks, timing.clocks_per_sample)]
    counters.append(plan.ports.outputs.get("channel", 0))
    copies = plan.pipeline.clear_copies + bool(plan.pipeline.clear_copies)
    bits = sum(counters) + copies + 2
    luts = sum(counter_luts(family, each, wraps=True) for each in counters)
    luts += luts_of(family, gates=copies + 3 + 4 * (timing.clocks_per_sample > 1))
    control = Cost.of(family, 0, bits, bits + sum(counters) + 4, luts=luts)
    return sum((_stage_cost(stage, family) for stage in plan.stages), control)


def _stage_cost(stage: Stage, family: Family) -> Cost:
    """`cells` start as those that are not the LUT in front of some register."""
    section, storage = stage.section, stage.storage
    graph = section.graph
    cells = inverters(graph, storage, stage.inverted) if family.adds_only else 0
    luts, logic = float(cells + _turning_bits(stage)), defaultdict[str, float](float)
    for index, (node, wiring) in enumerate(zip(graph.nodes, section.wiring, strict=True)):
        bits, taps = section.words[index].bits, len(wiring.operands)
        if wiring.chain:
            logic["sums"] += wiring.chain
            logic["chains"] += 1
            logic["operands"] += (more := wiring.chain * max(taps - 2, 0))
            # Sum bits that no reader needs still make a carry.
            cells += max(wiring.chain - storage.registers[index, 0].bits, 0)
            cells += round(family.lut_use.operands * more)
        elif node.saves_carries:
            # Each of the two nodes has half the rows, the last in front of its register.
            logic["operands"] += bits * (taps - 2) / 2
            cells += round(family.lut_use.operands * bits * (taps - 3) / 2)
        elif (steps := section.choices.get(index)) and len(set(steps)) > 1:
            logic["choices"] += bits * (taps - 0.5) * (taps > 1)
            logic["gates"] += 2 * taps
            cells += round(family.lut_use.choices * bits * max(taps - 2, 0)) + 2 * taps
        elif node.kind not in (Kind.SUM, Kind.COPY):
            cells += limiting_cells(graph, node)
            luts += limiting_luts(family, graph, node, bits)
    luts += luts_of(family, **logic)
    own = Cost.of(family, section.adders, storage.bits, storage.bits + cells, luts=luts)
    return sum((ram.cost(family) for ram in storage.rams), own)


def _turning_bits(stage: Stage) -> int:
    """Count the bits that change polarity on their way into a register, with no adder to do it."""
    if not (inverted := stage.inverted):
        return 0
    registers, section = stage.storage.registers, stage.section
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


def graph_paths(plan: GraphPlan) -> Iterator[Path]:
    waits = 0.4 * (plan.decimates and plan.skips_words)
    handshake = BUSY_LUTS if plan.timing.clocks_per_sample > 1 else waits
    yield Path(handshake, enables=True, copied=plan.pipeline.clear_copies > 1)
    for stage in plan.stages:
        section = stage.section
        if any(ram.blocks(plan.family) for ram in stage.storage.rams):
            yield Path(from_ram=True)
        nodes = zip(section.graph.nodes, section.words, section.wiring, strict=True)
        for node, word, wiring in nodes:
            if wiring.chain:
                inverts = plan.family.adds_only and clashes(node, stage.inverted)
                # A carry leaves its chain through a LUT of its own.
                leaves = 1.4 * (wiring.carry_out is not None)
                yield Path(2 * max(len(wiring.operands) - 2, 0) + leaves + inverts, wiring.chain)
            elif node.saves_carries:
                yield Path(luts=len(wiring.operands) // 2)
            elif node.kind is Kind.ROUND:
                yield Path(carries=word.bits + 1)
            elif node.taps:
                yield Path(luts=1 + len(wiring.operands) // 8)
