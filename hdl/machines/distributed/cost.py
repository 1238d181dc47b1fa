"""What a distributed core costs, and its slow paths, from its lines, trees and words."""

from collections import Counter
from collections.abc import Iterator

from hilbertgen.design.graph import Kind, Node
from hilbertgen.hdl.machines.distributed.dots import Dot
from hilbertgen.hdl.machines.distributed.plan import DistributedPlan, positions, word_taps
from hilbertgen.hdl.planning.costs import Cost, counter_luts, limiting_cells, limiting_luts, luts_of
from hilbertgen.hdl.planning.frames import SMALL_DIGIT
from hilbertgen.hdl.planning.limbs import chain_bits
from hilbertgen.hdl.planning.speed import BUSY_LUTS, Path
from hilbertgen.hdl.planning.stores import run_cost


def distributed_cost(plan: DistributedPlan) -> Cost:
    graph, family = plan.graph, plan.family
    sent = sum(source.steps * source.digit for source in plan.sources.values())
    bits, inverters = plan.word_lines.address_bits + sent, 0
    luts = counter_luts(family, plan.word_lines.address_bits) + luts_of(family, gates=sent + 2)
    cost = plan.frame_cost() + plan.word_lines.cost(family)
    for index, node in enumerate(graph.nodes[graph.inputs :], graph.inputs):
        if index in plan.dots:
            cost += _dot_cost(plan, index)
            continue
        bits += (own := plan.words[index].bits)
        inverters += _subtracts(plan, node) * plan.words[node.taps[-1].node].bits
        cost += Cost.of(family, 0, 0, limiting_cells(graph, node))
        luts += limiting_luts(family, graph, node, own)
        if chain := _chain(plan, index):
            luts += luts_of(family, sums=chain, chains=1)
    for tap in word_taps(graph):
        if source := plan.sources.get(tap.node):
            window = source.window(tap.delay, plan.frame.depth)
            inverters += 1 + source.digit * sum(position <= source.turn for position in window)
    return cost + Cost.of(family, graph.adders, bits, bits + inverters, luts=luts + inverters)


def _dot_cost(plan: DistributedPlan, index: int) -> Cost:
    dot, family = plan.dots[index], plan.family
    bits = sum(r.cells for r in dot.registers) + dot.accumulator_bits + dot.low_bits
    inverters = sum(dot.registers[k].bits for k in _inverted_operands(plan, index))
    # The accumulator's start takes a LUT ahead of each bit.
    starting = dot.accumulator_bits - dot.digit + 1
    # An iCE40 inverts the result of an adder for nothing.
    turned = sum(dot.registers[k].cells for k in dot.inverted) * (not family.adds_only)
    luts = luts_of(family, sums=dot.accumulator_bits, chains=1, feeds=starting)
    luts += luts_of(family, inverters=inverters + turned)
    for register in dot.registers:
        if register.table:
            luts += luts_of(family, gates=register.gates)
        elif register.carries:
            luts += luts_of(family, gates=2, wide=register.bits - 1)
        elif register.constant:
            luts += counter_luts(family, register.chain)
        elif register.adds:
            luts += luts_of(family, sums=register.chain, chains=1)
    adders = 1 + sum(register.adds for register in dot.registers)
    for steps, number in _runs(dot).items():
        run = run_cost(family, steps, number)
        bits, luts = bits + run.register_bits - steps * number, luts + run.luts
    return Cost.of(family, adders, bits, bits + starting + inverters, luts=luts)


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


def _inverted_operands(plan: DistributedPlan, index: int) -> set[int]:
    """Return the registers of a tree that pass inverters on their way to a carry chain."""
    dot, turn = plan.dots[index], plan.sources[plan.graph.nodes[index].taps[0].node].turn
    stored = [position <= turn for position in positions(plan, index, dot)]
    stored += [k in dot.inverted for k in range(len(stored), len(dot.registers))]
    return {
        operand.register
        for register in dot.registers
        for operand in register.operands
        if register.adds
        and register.bits > SMALL_DIGIT
        and operand.inverted != stored[operand.register]
    }


def _subtracts(plan: DistributedPlan, node: Node) -> bool:
    return node.kind is Kind.SUM and plan.family.adds_only and node.taps[-1].sign < 0


def _chain(plan: DistributedPlan, index: int) -> int:
    return chain_bits(plan.graph, plan.graph.nodes[index], plan.words[index])


def distributed_paths(plan: DistributedPlan) -> Iterator[Path]:
    """Whole words have a frame in which to settle, but a router allows them one clock."""
    yield Path(luts=BUSY_LUTS, enables=True)
    yield Path(from_ram=bool(plan.lines.from_block_ram))
    for index, node in enumerate(plan.graph.nodes[plan.graph.inputs :], plan.graph.inputs):
        if dot := plan.dots.get(index):
            yield from _dot_paths(plan, index, dot)
            continue
        places = {(plan.graph.nodes[tap.node].name, tap.delay) for tap in node.taps}
        from_ram = bool(places & plan.word_lines.from_block_ram)
        rounding = (node.kind is Kind.ROUND) * plan.words[index].bits
        yield Path(_subtracts(plan, node), _chain(plan, index) + rounding, from_ram)


def _dot_paths(plan: DistributedPlan, index: int, dot: Dot) -> Iterator[Path]:
    source = plan.sources[plan.graph.nodes[index].taps[0].node]
    places = map(source.place, positions(plan, index, dot))
    slow = {k for k, place in enumerate(places) if place in plan.lines.from_block_ram}
    inverted = _inverted_operands(plan, index)
    # The tick reaches every bit of the accumulator, which takes as long as a LUT.
    yield Path(2, dot.accumulator_bits)
    for register in dot.registers:
        read = {each.register for each in register.operands} | {k for k, _ in register.address}
        chain = 0 if register.carries else register.chain
        luts = register.bits - 1 if register.carries else bool(read & inverted)
        yield Path(luts, chain, bool(read & slow))
