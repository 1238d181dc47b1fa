"""Dropping low bits from adders and registers, as far as an error budget allows.

Cutting bits off costs no logic, but it rounds down. So the search keeps cuts that are added and
cuts that are subtracted in balance, and the errors cancel on average at every signal level.
"""

import heapq
import math
from dataclasses import replace

from hilbertgen.design.analysis import dropped
from hilbertgen.design.graph import Graph, Kind
from hilbertgen.design.linear import Gain, gains

#: The mean error allowed, as a fraction of one output LSB.
_BIAS = 0.02


def trim(graph: Graph, budget: float, output_lsb: int) -> Graph:
    """Return the graph with coarser LSBs, which add at most `budget` input LSBs of error to Q."""
    if budget <= 0:
        return graph
    search = _Search(graph, budget, _BIAS * 2.0**output_lsb)
    search.run()
    return replace(
        graph,
        nodes=tuple(
            replace(node, lsb=lsb) for node, lsb in zip(graph.nodes, search.lsbs, strict=True)
        ),
    )


class _Search:
    """Greedily drop the bit that saves the most logic for the error it adds."""

    def __init__(self, graph: Graph, budget: float, bias: float) -> None:
        self.nodes, self.budget, self.bias = graph.nodes, budget, bias
        self.lsbs = [node.lsb for node in graph.nodes]
        self.gains: dict[int, Gain] = {
            index: gain
            for index, gain in enumerate(gains(graph))
            if gain and gain.worst and graph.nodes[index].kind is Kind.SUM
        }
        self.readers: list[list[int]] = [[] for _ in graph.nodes]
        for index, node in enumerate(graph.nodes):
            for tap in node.taps:
                self.readers[tap.node].append(index)
        # A bit of a node is also a bit of its delay line, though long lines are cheap RAM.
        self.savings = [
            1 + min(history, 8 * len(readers))
            for history, readers in zip(graph.history(), self.readers, strict=True)
        ]
        # A node that only feeds the rounding keeps the bit that the rounding looks at.
        self.ceilings = {
            index: math.floor(math.log2(min(budget, 32 * bias) / gain.worst)) + 4
            for index, gain in self.gains.items()
        }
        for node in graph.nodes:
            if node.kind is Kind.ROUND and (tap := node.taps[0]).node in self.gains:
                self.ceilings[tap.node] = node.lsb - 1 - tap.shift
        for tap in graph.outputs.values():
            self.ceilings[tap.node] = self.lsbs[tap.node]

        negligible = min(budget, bias) / (64 * len(graph.nodes))
        for index, gain in self.gains.items():
            self.lsbs[index] = max(self.lsbs[index], math.floor(math.log2(negligible / gain.worst)))
        self.spread, self.centre = self._error(list(self.gains))
        # One queue each for moves that lower, keep and raise the mean error.
        self.queues: list[list[tuple[float, int, int, float, float]]] = [[], [], []]
        self.versions = [0] * len(graph.nodes)

    def run(self) -> None:
        for index in self.gains:
            self._offer(index)
        while queue := self._best_queue():
            _, index, _, spread, centre = heapq.heappop(queue)
            if self.spread + spread + abs(self.centre + centre) > self.budget * (1 - 1e-9):
                continue
            self.lsbs[index] += 1
            self.spread += spread
            self.centre += centre
            taps = self.nodes[index].taps
            for neighbour in {index, *self.readers[index], *(tap.node for tap in taps)}:
                self._offer(neighbour)

    def _best_queue(self) -> list[tuple[float, int, int, float, float]] | None:
        for queue in self.queues:
            while queue and queue[0][2] != self.versions[queue[0][1]]:
                heapq.heappop(queue)
        limit = max(self.bias, abs(self.centre))
        open_queues = [q for q in self.queues if q and abs(self.centre + q[0][4]) <= limit]
        return min(open_queues, key=lambda queue: queue[0], default=None)

    def _offer(self, index: int) -> None:
        """Queue the move that drops one more bit of a node."""
        self.versions[index] += 1
        if index not in self.gains or self.lsbs[index] >= self.ceilings[index]:
            return
        affected = sorted({index, *self.readers[index]} & self.gains.keys())
        before = self._error(affected)
        self.lsbs[index] += 1
        spread, centre = (new - old for new, old in zip(self._error(affected), before, strict=True))
        self.lsbs[index] -= 1
        direction = 0 if abs(centre) < 1e-9 * self.bias else int(math.copysign(1, centre))
        move = spread / self.savings[index], index, self.versions[index], spread, centre
        heapq.heappush(self.queues[1 + direction], move)

    def _error(self, indices: list[int]) -> tuple[float, float]:
        """Return the half-width and the centre of the error that some nodes add to Q."""
        spread = centre = 0.0
        for index in indices:
            gain = self.gains[index]
            for tap in self.nodes[index].taps:
                half = dropped(self.lsbs[index], self.lsbs[tap.node] + tap.shift) / 2
                spread += half * gain.worst
                centre -= half * gain.dc * tap.sign
        return spread, centre
