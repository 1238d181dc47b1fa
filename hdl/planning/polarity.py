"""Choosing registers that hold their value inverted, so that subtractions become additions.

An iCE40 carry chain can only add, and a - b = a + ~b + 1 would spend a second cell on each bit.
But the LUT in front of every register can invert for free. So the two operands of a subtraction
should be stored opposite ways, and those of an addition the same way. Among such choices, the
fewest changes of polarity are best, because each is a row of LUTs on other FPGAs.
"""

from itertools import pairwise

from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.hdl.planning.storage import Place, Storage

_UPRIGHT: Place = (-1, 0)


def place(tap: Tap) -> Place:
    return tap.node, tap.delay


def inverted_registers(graph: Graph, storage: Storage) -> frozenset[Place]:
    """Return the registers of a retimed graph to store inverted."""
    needs: list[tuple[Place, Place, bool]] = []
    wishes = [(a, b, False) for a, b in pairwise(storage.registers) if a[0] == b[0]]
    for index, node in enumerate(graph.nodes):
        places = [place(tap) for tap in node.taps]
        if node.kind is Kind.SUM and len(places) == 2:
            needs.append((places[0], places[1], node.taps[1].sign < 0))
            wishes.append(((index, 0), places[0], False))
        elif node.kind is Kind.ROUND:
            needs.append((places[0], _UPRIGHT, False))
        elif node.kind is Kind.INPUT:
            wishes.append(((index, 0), _UPRIGHT, False))
    needs.sort(key=lambda need: -storage.registers[need[0]].bits)
    outputs = [(place(tap), _UPRIGHT, False) for tap in graph.outputs.values()]

    parities = _Parities()
    for a, b, differ in (
        outputs + needs + wishes + [(p, _UPRIGHT, False) for p in storage.registers]
    ):
        parities.join(a, b, differ)
    upright = parities.find(_UPRIGHT)[1]
    return frozenset(p for p in storage.registers if parities.find(p)[1] != upright)


class _Parities:
    """Union-find that knows whether two members differ. A join that contradicts it is ignored."""

    def __init__(self) -> None:
        self.links: dict[Place, tuple[Place, bool]] = {}

    def find(self, member: Place) -> tuple[Place, bool]:
        path = []
        while member in self.links:
            path.append(member)
            member = self.links[member][0]
        differs = False
        for step in reversed(path):
            differs ^= self.links[step][1]
            self.links[step] = member, differs
        return member, differs

    def join(self, a: Place, b: Place, differ: bool) -> None:
        (root_a, side_a), (root_b, side_b) = self.find(a), self.find(b)
        if root_a != root_b:
            self.links[root_a] = root_b, differ ^ side_a ^ side_b
