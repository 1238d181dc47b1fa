"""What a distributed core costs, counted from its lines, trees and words."""

from hilbertgen.design.graph import Kind
from hilbertgen.hdl.machines.distributed.dots import Dot
from hilbertgen.hdl.machines.distributed.plan import DistributedPlan, positions, word_taps
from hilbertgen.hdl.planning.frames import SMALL_DIGIT
from hilbertgen.hdl.planning.plan import Cost, limiting_cells


def distributed_cost(plan: DistributedPlan) -> Cost:
    graph, family = plan.graph, plan.family
    bits = plan.word_lines.address_bits + sum(s.steps * s.digit for s in plan.sources.values())
    adders, logic = graph.adders, 0
    for index, node in enumerate(graph.nodes[1:], 1):
        if dot := plan.dots.get(index):
            adders += 1 + sum(register.adds for register in dot.registers)
            bits += sum(r.cells for r in dot.registers) + dot.accumulator_bits + dot.low_bits
            # The accumulator's start takes a LUT ahead of each bit.
            logic += dot.accumulator_bits - dot.digit + 1 + _inverters(plan, index, dot)
        else:
            bits += plan.words[index].bits
            subtracts = node.kind is Kind.SUM and family.adds_only and node.taps[-1].sign < 0
            logic += limiting_cells(graph, node) + subtracts * plan.words[node.taps[-1].node].bits
    for tap in word_taps(graph):
        if source := plan.sources.get(tap.node):
            window = source.window(tap.delay, plan.frame.depth)
            logic += 1 + source.digit * sum(position <= source.turn for position in window)
    own = Cost.of(family, adders, bits, bits + logic)
    return own + plan.frame_cost() + plan.word_lines.cost(family)


def _inverters(plan: DistributedPlan, index: int, dot: Dot) -> int:
    """Count the LUTs that bring operands to a carry chain the right way up."""
    turn = plan.sources[plan.graph.nodes[index].taps[0].node].turn
    stored = [position <= turn for position in positions(plan, index, dot)]
    stored += [k in dot.inverted for k in range(len(stored), len(dot.registers))]
    wrong = {
        operand.register
        for register in dot.registers
        for operand in register.operands
        if register.adds
        and register.bits > SMALL_DIGIT
        and operand.inverted != stored[operand.register]
    }
    return plan.family.adds_only * sum(dot.registers[k].bits for k in wrong)
