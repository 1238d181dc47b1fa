"""Choosing registers that hold their value inverted, so that subtractions become additions.

An iCE40 carry chain can only add, and a - b = a + ~b + 1 would spend a second cell on each bit.
But the LUT in front of every register can invert for free. So the two operands of a subtraction
should be stored opposite ways, and those of an addition the same way. Among such choices, the
fewest changes of polarity are best, because each is a row of LUTs on other FPGAs.
"""

from collections.abc import Iterator
from itertools import compress, pairwise

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.parities import Parities
from hilbertgen.hdl.planning.storage import Place, Storage

_UPRIGHT: Place = (-1, 0)
_TRIES = 8


def place(tap: Tap) -> Place:
    return tap.node, tap.delay


def inverted_registers(graph: Graph, storage: Storage) -> frozenset[Place]:
    """Return the registers of a retimed graph to store inverted."""
    wishes = [(a, b, False) for a, b in pairwise(storage.registers) if a[0] == b[0]]
    for index, node in enumerate(graph.nodes):
        if node.kind is Kind.SUM and len(node.taps) > 1:
            wishes.append(((index, 0), place(node.taps[0]), False))
        elif node.kind is Kind.INPUT:
            wishes.append(((index, 0), _UPRIGHT, False))

    # Needs that form an odd circle cannot all be met. Those that fail go first in the next try.
    needs = sorted(_needs(graph), key=lambda need: -storage.registers[need[1]].bits)
    # A sum that is a wire has more logic after it, and so no time for an inverter.
    hurried = {need for n in graph.nodes if n.is_wire and n.kind is Kind.SUM for need in _of_sum(n)}
    tries = []
    for _ in range(_TRIES):
        parities, needs = Parities[Place](), sorted(needs, key=lambda need: need not in hurried)
        met = [parities.join(*need) for need in needs]
        failed = [need for need, is_met in zip(needs, met, strict=True) if not is_met]
        tries.append((_bits({b for _, b, _ in failed}, storage), parities))
        if not failed:
            break
        needs = failed + list(compress(needs, met))
    parities = min(tries, key=lambda entry: entry[0])[1]
    for wish in wishes + [(p, _UPRIGHT, False) for p in storage.registers]:
        parities.join(*wish)
    upright = parities.find(_UPRIGHT)[1]
    return frozenset(p for p in storage.registers if parities.find(p)[1] != upright)


def inverters(graph: Graph, storage: Storage, inverted: frozenset[Place]) -> int:
    """Return the cells that turn registers over, for readers that need them the other way up."""
    turned = {b for a, b, differ in _needs(graph) if ((a in inverted) != (b in inverted)) != differ}
    return _bits(turned, storage)


def clashes(node: Node, inverted: frozenset[Place]) -> bool:
    """Whether an operand of a sum passes an inverter on its way to the carry chain."""
    return len({(place(tap) in inverted) != (tap.sign < 0) for tap in node.taps}) > 1


def _needs(graph: Graph) -> Iterator[tuple[Place, Place, bool]]:
    """Yield two registers and whether they must differ. If they do not, the second is turned."""
    yield from ((_UPRIGHT, place(tap), False) for tap in graph.outputs.values())
    for index, node in enumerate(graph.nodes):
        # A wire has no LUT in which to turn a value over.
        if node.kind is Kind.INPUT and node.is_wire:
            yield _UPRIGHT, (index, 0), False
        elif node.kind is Kind.COPY and node.is_wire:
            yield from (((index, 0), place(tap), False) for tap in node.taps)
        elif node.kind is Kind.SUM:
            yield from _of_sum(node)
        elif node.kind in (Kind.ROUND, Kind.STEERED, Kind.PRODUCT):
            yield from ((_UPRIGHT, place(tap), False) for tap in node.taps)


def _of_sum(node: Node) -> list[tuple[Place, Place, bool]]:
    first, *others = node.taps
    return [(place(first), place(tap), tap.sign != first.sign) for tap in others]


def _bits(places: set[Place], storage: Storage) -> int:
    return sum(storage.registers[each].bits for each in places)
