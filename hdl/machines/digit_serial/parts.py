"""The parts of a digit-serial filter: its streams and lines."""

from collections.abc import Iterator

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Kind, Node
from hilbertgen.hdl.machines.base import handshake
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan, Fit, reach
from hilbertgen.hdl.machines.digit_serial.streams import PARALLEL
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.frames import SMALL_DIGIT
from hilbertgen.hdl.planning.parts import Part

#: Wide gates for each bit past the first of an adder in plain logic; gates that set the carry of
#: one with a chain; and the LUTs' worth of time that a copy takes.
_WIDE_A_BIT = 1.25
_CARRY_GATES = 1.5
_COPY_LUTS = 0.5


def digit_serial_parts(plan: DigitSerialPlan, family: Family) -> Part:
    return parts.together([*handshake(plan), plan.frame_parts(family), *_parts(plan, family)])


def _parts(plan: DigitSerialPlan, family: Family) -> Iterator[Part]:
    graph = plan.graph
    lines = plan.lines
    digit = plan.digit
    taken = graph.width * len(plan.takes.parts)
    yield parts.register(taken) + parts.gates(taken + 2 * bool(plan.inputs))
    yield plan.history.part(family) + parts.counter(plan.history.address_bits)
    slow = lines.from_block_ram | {
        (lines.lines[index].name, 0)
        for index, place in plan.inputs.items()
        if place in plan.history.from_block_ram
    }
    yield Part(adders=graph.adders) + parts.path(from_ram=bool(slow or plan.history.from_block_ram))
    for index, node in enumerate(graph.nodes):
        from_ram = any(
            (lines.lines[tap.node].name, tap.delay + back) in slow
            for k, tap in enumerate(node.taps)
            for back in range(len(reach(graph, plan.words, digit, node, k, tap)))
        )
        if node.kind in (Kind.SUM, Kind.ROUND):
            yield _digit_adder(plan, node, family, from_ram)
            continue
        yield parts.path(_COPY_LUTS, from_ram=from_ram)
        if fit := plan.fits.get(index):
            yield _copy(fit, digit)
        elif node.kind in PARALLEL:
            bits = plan.words[index].bits
            yield parts.register(bits) + parts.limiter(graph, node, bits)


def _copy(fit: Fit, digit: int) -> Part:
    gated = sum(tuple in map(type, whens) for whens in zip(fit.zero, fit.extend, strict=True))
    return parts.register(digit) + parts.gates(gated) + parts.loose_gates(fit.sign_bit < digit - 1)


def _digit_adder(plan: DigitSerialPlan, node: Node, family: Family, from_ram: bool) -> Part:
    """An adder of one digit with its carry, as `add_digits` builds it, and what feeds it."""
    digit = plan.digit
    rounds = node.kind is Kind.ROUND
    wrong = sum((tap.sign < 0) != (tap.node in plan.inverted) for tap in node.taps)
    wrong *= family.adds_only and digit > SMALL_DIGIT
    deciding = 2 + (node.lsb - plan.graph.lsb(node.taps[-1])) // parts.COMPARED
    own = parts.register(digit + 1) + parts.loose_gates(deciding if rounds else digit * wrong)
    if digit <= SMALL_DIGIT:
        logic = parts.gates(2) + parts.gates(_WIDE_A_BIT * (digit - 1), inputs=6)
        way = parts.path(_COPY_LUTS if rounds else digit - 1, from_ram=from_ram)
        return own + logic + way + Part(loose=(digit - 1) * (not rounds))
    # The chain is a bit longer, for the carry in.
    way = parts.path(bool(wrong), digit + 2, from_ram)
    return own + parts.adder(digit + 1) + parts.gates(_CARRY_GATES) + way + Part(loose=not rounds)
