"""What a digit-serial core costs, counted from its streams and lines."""

from hilbertgen.design.graph import Kind
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan
from hilbertgen.hdl.machines.digit_serial.streams import PARALLEL
from hilbertgen.hdl.planning.frames import SMALL_DIGIT
from hilbertgen.hdl.planning.plan import Cost, limiting_cells


def digit_serial_cost(plan: DigitSerialPlan) -> Cost:
    graph, digit = plan.graph, plan.digit
    bits, logic = graph.width + plan.history.address_bits, 0
    for index, node in enumerate(graph.nodes[1:], 1):
        if fit := plan.fits.get(index):
            bits, logic = bits + digit, logic + (fit.sign_bit < digit - 1)
        elif node.kind in PARALLEL:
            bits, logic = bits + plan.words[index].bits, logic + limiting_cells(graph, node)
        elif node.kind is Kind.INPUT:
            continue
        elif node.kind is Kind.ROUND:
            bits, logic = bits + digit + 1, logic + 2 + (node.lsb - graph.lsb(node.taps[1])) // 3
        elif digit <= SMALL_DIGIT:
            bits, logic = bits + digit + 1, logic + digit - 1
        else:
            wrong = sum((tap.sign < 0) != (tap.node in plan.inverted) for tap in node.taps)
            bits, logic = bits + digit + 1, logic + 1 + digit * wrong * plan.family.adds_only
    return (
        Cost.of(plan.family, graph.adders, bits, bits + logic)
        + plan.frame_cost()
        + plan.history.cost(plan.family)
    )
