"""Choosing registers that hold their value inverted, so that subtractions become additions.

An iCE40 carry chain can only add, and a - b = a + ~b + 1 would spend a second cell on each bit.
But the LUT in front of every register can invert for free. So the two operands of a subtraction
should be stored opposite ways, and those of an addition the same way. Among such choices, the
fewest changes of polarity are best, because each is a row of LUTs on other FPGAs.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.parities import Parities
from hilbertgen.hdl.planning.storage import Place, Storage

#: Stands for any value that is not inverted.
_UPRIGHT: Place = (-1, 0)
_TRIES = 8


class _Relation(NamedTuple):
    """Two registers, and whether they should be stored opposite ways.

    Where that is not so, `second` passes an inverter.
    """

    first: Place
    second: Place
    differ: bool = False


def place(tap: Tap) -> Place:
    return tap.node, tap.delay


def inverted_registers(graph: Graph, storage: Storage) -> frozenset[Place]:
    """Return the registers of a retimed graph to store inverted."""
    parities = _meeting_needs(graph, storage)
    for preference in _preferences(graph, storage):
        parities.join(*preference)
    _, upright = parities.find(_UPRIGHT)
    return frozenset(at for at in storage.registers if parities.find(at)[1] != upright)


def inverters(graph: Graph, storage: Storage, inverted: frozenset[Place]) -> int:
    """Return the cells that turn registers over, for readers that need them the other way up."""
    unmet = []
    for need in _needs(graph):
        differ = (need.first in inverted) != (need.second in inverted)
        if differ != need.differ:
            unmet.append(need)
    return _inverter_bits(unmet, storage)


def clashes(node: Node, inverted: frozenset[Place]) -> bool:
    """Whether an operand of a sum passes an inverter on its way to the carry chain."""
    return len({(place(tap) in inverted) != (tap.sign < 0) for tap in node.taps}) > 1


def _meeting_needs(graph: Graph, storage: Storage) -> Parities[Place]:
    """Return the polarities that need the fewest inverters, of a few tries.

    Needs that form an odd circle cannot all be met. Those that fail go first in the next try.
    """
    needs = sorted(_needs(graph), key=lambda need: -storage.registers[need.second].bits)
    # A sum that is a wire has more logic after it, and so no time for an inverter.
    urgent = set()
    for node in graph.nodes:
        if node.is_wire and node.kind is Kind.SUM:
            urgent.update(_needs_of_sum(node))
    tries = []
    costs = []
    for _ in range(_TRIES):
        needs.sort(key=lambda need: need not in urgent)
        parities = Parities[Place]()
        met = []
        unmet = []
        for need in needs:
            if parities.join(*need):
                met.append(need)
            else:
                unmet.append(need)
        tries.append(parities)
        costs.append(_inverter_bits(unmet, storage))
        if not unmet:
            break
        needs = unmet + met
    return tries[costs.index(min(costs))]


def _needs(graph: Graph) -> Iterator[_Relation]:
    """Yield the relations that cost a row of inverters if they are not met."""
    for tap in graph.outputs.values():
        yield _Relation(_UPRIGHT, place(tap))
    for index, node in enumerate(graph.nodes):
        # A wire has no LUT in which to turn a value over.
        if node.kind is Kind.INPUT and node.is_wire:
            yield _Relation(_UPRIGHT, (index, 0))
        elif node.kind is Kind.COPY and node.is_wire:
            yield from (_Relation((index, 0), place(tap)) for tap in node.taps)
        elif node.kind is Kind.SUM:
            yield from _needs_of_sum(node)
        elif node.kind in (Kind.ROUND, Kind.STEERED, Kind.PRODUCT):
            yield from (_Relation(_UPRIGHT, place(tap)) for tap in node.taps)


def _needs_of_sum(node: Node) -> list[_Relation]:
    first, *others = node.taps
    return [_Relation(place(first), place(tap), tap.sign != first.sign) for tap in others]


def _preferences(graph: Graph, storage: Storage) -> Iterator[_Relation]:
    """Yield the relations that save a change of polarity, the most wanted first."""
    for before, after in along_lines(storage):
        yield _Relation(before, after)
    for index, node in enumerate(graph.nodes):
        if node.kind is Kind.SUM and len(node.taps) > 1:
            yield _Relation((index, 0), place(node.taps[0]))
        elif node.kind is Kind.INPUT:
            yield _Relation((index, 0), _UPRIGHT)
    for register in storage.registers:
        yield _Relation(register, _UPRIGHT)


def along_lines(storage: Storage) -> Iterator[tuple[Place, Place]]:
    """Yield each register with the next one on its delay line."""
    for before, after in pairwise(storage.registers):
        if before[0] == after[0]:
            yield before, after


def _inverter_bits(unmet: list[_Relation], storage: Storage) -> int:
    """Count the inverters for some needs. The readers of one register share a row of them."""
    turned = {need.second for need in unmet}
    return sum(storage.registers[register].bits for register in turned)
