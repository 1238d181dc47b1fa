"""What a digit-serial core costs, and its slow paths, from its streams and lines."""

from collections.abc import Iterator

from hilbertgen.design.graph import Kind, Node
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan, reach
from hilbertgen.hdl.machines.digit_serial.streams import PARALLEL
from hilbertgen.hdl.planning.costs import Cost, counter_luts, limiting_cells, limiting_luts, luts_of
from hilbertgen.hdl.planning.frames import SMALL_DIGIT
from hilbertgen.hdl.planning.speed import BUSY_LUTS, Path


def digit_serial_cost(plan: DigitSerialPlan) -> Cost:
    graph, digit, family = plan.graph, plan.digit, plan.family
    taken = graph.width * len(plan.ports.inputs)
    bits, logic = taken + plan.history.address_bits, 0
    luts = luts_of(family, gates=taken + 2 * bool(plan.inputs))
    luts += counter_luts(family, plan.history.address_bits)
    for index, node in enumerate(graph.nodes):
        if fit := plan.fits.get(index):
            bits, logic = bits + digit, logic + (fit.sign_bit < digit - 1)
            changes = zip(fit.zero, fit.extend, strict=True)
            gated = sum(tuple in map(type, whens) for whens in changes)
            luts += luts_of(family, gates=gated + (fit.sign_bit < digit - 1))
        elif node.kind in PARALLEL:
            bits, logic = bits + plan.words[index].bits, logic + limiting_cells(graph, node)
            luts += limiting_luts(family, graph, node, plan.words[index].bits)
        elif node.kind is not Kind.INPUT:
            if node.kind is Kind.ROUND:
                before = 2 + (node.lsb - graph.lsb(node.taps[1])) // 3
                logic += before
            else:
                before = digit * _inverted_operands(plan, node)
                logic += digit - 1 if digit <= SMALL_DIGIT else 1 + before
            bits += digit + 1
            if digit <= SMALL_DIGIT:
                luts += luts_of(family, gates=2 + before, wide=1.25 * (digit - 1))
            else:
                luts += luts_of(family, sums=digit + 1, chains=1, gates=1.5 + before)
    own = Cost.of(family, graph.adders, bits, bits + logic, luts=luts)
    return own + plan.frame_cost() + plan.history.cost(family)


def _inverted_operands(plan: DigitSerialPlan, node: Node) -> int:
    """Count the operands of a sum that pass inverters on their way to its carry chain."""
    wrong = sum((tap.sign < 0) != (tap.node in plan.inverted) for tap in node.taps)
    return wrong * (plan.family.adds_only and plan.digit > SMALL_DIGIT)


def digit_serial_paths(plan: DigitSerialPlan) -> Iterator[Path]:
    yield Path(luts=BUSY_LUTS, enables=True)
    graph, lines, digit = plan.graph, plan.lines, plan.digit
    slow = lines.from_block_ram | {
        (lines.lines[index].name, 0)
        for index, place in plan.inputs.items()
        if place in plan.history.from_block_ram
    }
    yield Path(from_ram=bool(slow or plan.history.from_block_ram))
    for node in graph.nodes:
        from_ram = any(
            (lines.lines[tap.node].name, tap.delay + back) in slow
            for k, tap in enumerate(node.taps)
            for back in range(len(reach(graph, plan.words, digit, node, k, tap)))
        )
        if node.kind in (Kind.SUM, Kind.ROUND) and digit > SMALL_DIGIT:
            yield Path(bool(_inverted_operands(plan, node)), digit + 2, from_ram)
        else:
            yield Path(digit - 1 if node.kind is Kind.SUM else 0.5, 0, from_ram)
