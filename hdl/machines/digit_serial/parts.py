"""The parts of a digit-serial filter: its streams and lines."""

from collections.abc import Iterator
from functools import cache

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Kind, Node
from hilbertgen.hdl.machines.base import handshake
from hilbertgen.hdl.machines.digit_serial.plan import DigitSerialPlan, Fit
from hilbertgen.hdl.machines.digit_serial.streams import PARALLEL, reads_of
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.frames import SMALL_DIGIT
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import listed_once

#: Wide gates for each bit past the first of an adder in plain logic.
_WIDE_A_BIT = 1.25
#: Gates that set the carry of an adder with a chain.
_CARRY_GATES = 1.5
#: The LUTs' worth of time that a copy takes.
_COPY_LUTS = 0.5


@listed_once
def digit_serial_parts(plan: DigitSerialPlan, family: Family) -> Part:
    return parts.together([*handshake(plan), plan.frame_parts(family), *_parts(plan, family)])


def _parts(plan: DigitSerialPlan, family: Family) -> Iterator[Part]:
    graph = plan.graph
    input_bits = graph.width * len(plan.takes.parts)
    history_gates = 2 if plan.inputs else 0
    yield parts.register(input_bits) + parts.gates(input_bits + history_gates)
    yield plan.history.part(family) + parts.counter(plan.history.address_bits)
    slow = _from_block_ram(plan)
    yield Part(adders=graph.adders) + parts.path(from_ram=bool(slow or plan.history.from_block_ram))
    for index, node in enumerate(graph.nodes):
        from_ram = bool(slow) and not slow.isdisjoint(_places_read(plan, node))
        if node.kind in (Kind.SUM, Kind.ROUND):
            yield _adder_of(plan, node, family, from_ram)
            continue
        yield parts.path(_COPY_LUTS, from_ram=from_ram)
        if index in plan.fits:
            yield _copy(plan.fits[index], plan.digit)
        elif node.kind in PARALLEL:
            bits = plan.words[index].bits
            yield parts.register(bits) + parts.limiter(graph, node, bits)


def _from_block_ram(plan: DigitSerialPlan) -> set[tuple[str, int]]:
    """Return the places on the lines that a block RAM drives, their own or the history's."""
    places = set(plan.lines.from_block_ram)
    for index, in_history in plan.inputs.items():
        if in_history in plan.history.from_block_ram:
            places.add((plan.lines.lines[index].name, 0))
    return places


def _places_read(plan: DigitSerialPlan, node: Node) -> Iterator[tuple[str, int]]:
    for read in reads_of(node):
        line = plan.lines.lines[read.tap.node]
        for position in read.positions(plan.graph, plan.words, plan.digit):
            yield line.name, position


def _copy(fit: Fit, digit: int) -> Part:
    """A copy's register, with a gate for each bit that is replaced for only a part of the frame."""
    gated = 0
    for zero, extend in zip(fit.zero, fit.extend, strict=True):
        if isinstance(zero, tuple) or isinstance(extend, tuple):
            gated += 1
    sign_gates = 1 if fit.sign_bit < digit - 1 else 0
    return parts.register(digit) + parts.gates(gated) + parts.loose_gates(sign_gates)


def _adder_of(plan: DigitSerialPlan, node: Node, family: Family, from_ram: bool) -> Part:
    """The adder of a node that sums or rounds."""
    turned = 0
    if plan.digit > SMALL_DIGIT and family.adds_only:
        turned = sum((tap.sign < 0) != (tap.node in plan.inverted) for tap in node.taps)
    dropped = node.lsb - plan.graph.lsb(node.taps[-1]) if node.kind is Kind.ROUND else None
    return _digit_adder(plan.digit, turned, dropped, from_ram)


@cache
def _digit_adder(digit: int, turned: int, dropped: int | None, from_ram: bool) -> Part:
    """An adder of one digit with its carry, as `add_digits` builds it, and what feeds it.

    So many operands are `turned` by inverters on their way to its chain. One that rounds has some
    bits `dropped`.
    """
    rounds = dropped is not None
    feeding = digit * turned if dropped is None else 2 + dropped // parts.COMPARED
    own = parts.register(digit + 1) + parts.loose_gates(feeding)
    if digit > SMALL_DIGIT:
        # The chain is a bit longer, for the carry in.
        logic = [parts.adder(digit + 1), parts.gates(_CARRY_GATES)]
        path = parts.path(luts=1 if turned else 0, carries=digit + 2, from_ram=from_ram)
        loose = 1
    else:
        logic = [parts.gates(2) + parts.gates(_WIDE_A_BIT * (digit - 1), inputs=6)]
        path = parts.path(luts=_COPY_LUTS if rounds else digit - 1, from_ram=from_ram)
        loose = digit - 1
    return parts.together([own, *logic, path, Part(loose=0 if rounds else loose)])
