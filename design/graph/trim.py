"""Dropping low bits from adders and registers, as far as an error budget allows.

Cutting bits off costs no logic, but it rounds down. So the search keeps cuts that are added and
cuts that are subtracted in balance, and the errors cancel on average at every signal level.
"""

import heapq
import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from hilbertgen.design.graph.analysis import dropped, rounded_up
from hilbertgen.design.graph.linear import Gain, gains
from hilbertgen.design.graph.nodes import Graph, Kind

#: The mean error allowed, as a fraction of one output LSB.
BIAS = 0.02
_ADDING = (Kind.SUM, Kind.DOT)


def trim(graph: Graph, budget: float, output_lsb: int, lanes: int = 1) -> Graph:
    """Return the graph with coarser LSBs, which add at most `budget` input LSBs of error.

    The more `lanes` share a delay line, the less its bits count.
    """
    for outputs, spared, share in _shares(graph) if budget > 0 else ():
        bias = share * BIAS * 2.0**output_lsb
        search = _Search(graph, _gains_to(graph, outputs), spared, share * budget, bias, lanes)
        search.run()
        nodes = (replace(n, lsb=lsb) for n, lsb in zip(graph.nodes, search.lsbs, strict=True))
        graph = replace(graph, nodes=tuple(nodes))
    return _without_empty_bits(graph)


def _gains_to(graph: Graph, outputs: list[str]) -> list[Gain | None]:
    """Return each node's greatest gain to any of some outputs. At most one of them passes DC."""
    every = zip(*(gains(graph, name) for name in outputs), strict=True)
    return [
        Gain(max(g.worst for g in found), max((g.dc for g in found), key=abs)) if found else None
        for found in ([gain for gain in each if gain] for each in every)
    ]


def _shares(graph: Graph) -> list[tuple[list[str], set[int], float]]:
    """Return, for each search, its outputs, the nodes that it spares, and its share of the budget.

    With one input, any adders that lead to both I and Q take their share first. Then each of the
    two has all the rest, and an I that is the input stays exact. With two inputs, each one's filter
    reaches both sidebands alike. So they share the budget, and the adders that mix them are spared.
    The phases of a filter that raises the rate each have it all, and what they share is exact.
    """

    def adds(nodes: set[int]) -> bool:
        return any(graph.nodes[index].kind in _ADDING for index in nodes)

    if graph.inputs == 1 and "q" not in graph.outputs:
        behind = {name: graph.behind(name) for name in graph.parts}
        readers = Counter(index for nodes in behind.values() for index in nodes)
        exact = {index for index, count in readers.items() if count > 1}
        return [([name], exact, 1) for name, nodes in behind.items() if adds(nodes - exact)]
    if graph.inputs == 1:
        shared = graph.behind("q") & graph.behind("i") if "i" in graph.outputs else set()
        share = len(shared) / len(graph.behind("q")) if adds(shared) else 0
        both = [(graph.parts, set(range(len(graph.nodes))) - shared, share)] if share else []
        return both + [([n], shared, 1 - share) for n in graph.parts if adds(graph.behind(n))]
    others = [graph.fed_by(1 - k) for k in (0, 1) if adds(graph.fed_by(k) - graph.mixing)]
    return [(["upper"], spared, 1 / len(others)) for spared in others]


def _without_empty_bits(graph: Graph) -> Graph:
    """Let each adder that was spared for mixing start where its trimmed operands do."""
    nodes = list(graph.nodes)
    for rounding in (nodes[k] for k in graph.mixing if nodes[k].kind is Kind.ROUND):
        mixer = nodes[index := rounding.taps[0].node]
        ceiling = rounding.lsb - 1 - rounding.taps[0].shift
        nodes[index] = replace(mixer, lsb=min(ceiling, *map(graph.lsb, mixer.taps)))
    return replace(graph, nodes=tuple(nodes))


class _Move(NamedTuple):
    """Dropping one more bit of a unit, and what that adds to the output's error."""

    price: float
    unit: int
    version: int
    spread: float
    centre: float


class _Search:
    """Greedily drop the bit that saves the most logic for the error it adds.

    Nodes that take turns on one operator must keep one LSB. Such a unit goes by its first node.
    """

    def __init__(
        self,
        graph: Graph,
        reaching: list[Gain | None],
        spared: set[int],
        budget: float,
        bias: float,
        lanes: int,
    ) -> None:
        self.nodes = graph.nodes
        self.budget = budget
        self.bias = bias
        self.lsbs = [node.lsb for node in graph.nodes]
        self.gains = {
            index: gain
            for index, gain in enumerate(reaching)
            if gain and graph.nodes[index].kind in (*_ADDING, Kind.COPY) and index not in spared
        }
        self.readers: list[list[int]] = [[] for _ in graph.nodes]
        for index, node in enumerate(graph.nodes):
            for tap in node.taps:
                self.readers[tap.node].append(index)
        self.unit_of = {index: unit[0] for unit in graph.units().values() for index in unit}
        self.members: dict[int, list[int]] = {}
        self.ceilings: dict[int, int] = {}
        self.savings: dict[int, float] = {}
        history = graph.history()
        negligible = min(budget, bias) / (16 * len(graph.nodes))
        for unit in graph.units().values():
            self._set(unit, min(self.lsbs[index] for index in unit))
            if gain := sum(self.gains[index].worst for index in unit if index in self.gains):
                self.members[unit[0]] = unit
                self._set(unit, max(self.lsbs[unit[0]], math.floor(math.log2(negligible / gain))))
                self.ceilings[unit[0]] = math.floor(math.log2(min(budget, 32 * bias) / gain)) + 4
                # A bit of a node is also a bit of its delay line, though long lines are cheap RAM.
                line = max(min(history[index], 8 * len(self.readers[index])) for index in unit)
                self.savings[unit[0]] = 1 + line / lanes
        # Rounding looks at the bit under its LSB, and an output that is not rounded is kept whole.
        for node in graph.nodes:
            if node.kind is Kind.ROUND:
                self._cap(node.taps[0].node, node.lsb - 1 - node.taps[0].shift)
        for tap in graph.outputs.values():
            self._cap(tap.node, graph.nodes[tap.node].lsb)

        #: For each unit: the nodes whose error depends on its LSB, and the units whose moves do.
        self.affected = {unit: self._affected(each) for unit, each in self.members.items()}
        self.neighbours = {unit: self._neighbours(unit) for unit in self.members}
        #: For each node that cuts: each operand, its shift, and half its gains to the output.
        self.cuts = {
            index: [
                (tap.node, tap.shift, gain.worst / 2, -tap.sign * gain.dc / 2)
                for tap in graph.nodes[index].taps
            ]
            for index, gain in self.gains.items()
            if graph.nodes[index].cuts
        }
        self.spread, self.centre = self._error(list(self.gains))
        # One queue each for moves that lower, keep and raise the mean error.
        self.queues: list[list[_Move]] = [[], [], []]
        self.versions = [0] * len(graph.nodes)

    def run(self) -> None:
        for unit in self.members:
            self._offer(unit)
        while queue := self._best_queue():
            move = heapq.heappop(queue)
            spread = self.spread + move.spread
            centre = self.centre + move.centre
            if spread + abs(centre) > self.budget * (1 - 1e-9):
                continue
            self._set(self.members[move.unit], self.lsbs[move.unit] + 1)
            self.spread = spread
            self.centre = centre
            for unit in self.neighbours[move.unit]:
                self._offer(unit)

    def _set(self, members: list[int], lsb: int) -> None:
        for index in members:
            self.lsbs[index] = lsb

    def _cap(self, index: int, lsb: int) -> None:
        if (unit := self.unit_of[index]) in self.members:
            self.ceilings[unit] = min(self.ceilings[unit], lsb)

    def _affected(self, members: list[int]) -> list[int]:
        readers = (reader for index in members for reader in self.readers[index])
        return sorted(index for index in {*members, *readers} if index in self.gains)

    def _neighbours(self, unit: int) -> set[int]:
        operands = [tap.node for index in self.members[unit] for tap in self.nodes[index].taps]
        return {self.unit_of[index] for index in (*self.affected[unit], *operands)}

    def _best_queue(self) -> list[_Move] | None:
        for queue in self.queues:
            while queue and queue[0].version != self.versions[queue[0].unit]:
                heapq.heappop(queue)
        limit = max(self.bias, abs(self.centre))
        allowed = [q for q in self.queues if q and abs(self.centre + q[0].centre) <= limit]
        return min(allowed, key=lambda queue: queue[0], default=None)

    def _offer(self, unit: int) -> None:
        self.versions[unit] += 1
        if unit not in self.members or self.lsbs[unit] >= self.ceilings[unit]:
            return
        members = self.members[unit]
        lsb = self.lsbs[unit]
        affected = self.affected[unit]
        self._set(members, lsb + 1)
        spread, centre = self._error(affected)
        self._set(members, lsb)
        before = self._error(affected)
        spread, centre = spread - before[0], centre - before[1]
        direction = 0 if abs(centre) < 1e-9 * self.bias else int(math.copysign(1, centre))
        move = _Move(spread / self.savings[unit], unit, self.versions[unit], spread, centre)
        heapq.heappush(self.queues[1 + direction], move)

    def _error(self, indices: list[int]) -> tuple[float, float]:
        """Return the half-width and the centre of the error that some nodes add."""
        spread = 0.0
        centre = 0.0
        lsbs = self.lsbs
        for index in indices:
            lsb = lsbs[index]
            if index not in self.cuts:
                gain = self.gains[index]
                taps = self.nodes[index].taps
                least, most = rounded_up(lsb, min(lsbs[tap.node] + tap.shift for tap in taps))
                spread += (most - least) / 2 * gain.worst
                centre += (most + least) / 2 * gain.dc
                continue
            for operand, shift, worst, dc in self.cuts[index]:
                if (finer := lsbs[operand] + shift) < lsb:
                    cut = dropped(lsb, finer)
                    spread += cut * worst
                    centre += cut * dc
        return spread, centre
