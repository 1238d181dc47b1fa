"""Dropping low bits from adders and registers, as far as an error budget allows.

Cutting bits off costs no logic, but it rounds down. So the search keeps cuts that are added and
cuts that are subtracted in balance, and the errors cancel on average at every signal level.

The search keeps a running total of the error by the model of `analysis`, which then works the
bound of the finished graph out afresh.
"""

import heapq
import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from hilbertgen.design.graph.analysis import ErrorSpan, dropped, rounded_up
from hilbertgen.design.graph.linear import Gain, gains
from hilbertgen.design.graph.nodes import Graph, Kind

#: The mean error allowed, as a fraction of one output LSB.
BIAS = 0.02
#: The part of a budget that is spent, so that the rounding of floats cannot take a bound past it.
USABLE = 1 - 1e-9
#: The search starts from cuts that add up to at most this fraction of the budget or the bias.
_FREE_CUTS = 1 / 16
#: It tries no LSB more than `_HEADROOM` bits over one that is worth the budget or so many biases.
_MOST_BIASES = 32
_HEADROOM = 4
#: The steps of a delay line that count for each of its readers. Longer stretches are cheap RAM.
_STEPS_A_READER = 8
#: A change in the mean error under this fraction of the bias counts as none.
_NO_CHANGE = 1e-9

_ADDING = (Kind.SUM, Kind.DOT)
_TRIMMABLE = (Kind.SUM, Kind.DOT, Kind.COPY)


class _Pass(NamedTuple):
    """One search: which outputs it watches, which nodes it leaves, and its share of the budget."""

    outputs: list[str]
    untouched: set[int]
    share: float


def trim(graph: Graph, budget: float, output_lsb: int, lanes: int = 1) -> Graph:
    """Return the graph with coarser LSBs, which add at most `budget` input LSBs of error.

    The more `lanes` share a delay line, the less its bits count.
    """
    passes = _passes(graph) if budget > 0 else []
    for outputs, untouched, share in passes:
        bias = share * BIAS * 2.0**output_lsb
        search = _Search(graph, _gains_to(graph, outputs), untouched, share * budget, bias, lanes)
        search.run()
        nodes = (replace(node, lsb=lsb) for node, lsb in zip(graph.nodes, search.lsbs, strict=True))
        graph = replace(graph, nodes=tuple(nodes))
    return _without_empty_bits(graph)


def _gains_to(graph: Graph, outputs: list[str]) -> list[Gain | None]:
    """Return each node's greatest gain to any of some outputs. At most one of them passes DC."""
    by_output = [gains(graph, name) for name in outputs]
    greatest: list[Gain | None] = []
    for of_node in zip(*by_output, strict=True):
        known = [gain for gain in of_node if gain]
        if known:
            worst = max(gain.worst for gain in known)
            dc = max((gain.dc for gain in known), key=abs)
            greatest.append(Gain(worst, dc))
        else:
            greatest.append(None)
    return greatest


def _passes(graph: Graph) -> list[_Pass]:
    """Share the budget out, so that the passes behind any one output have at most all of it."""
    if graph.inputs != 1:
        return _passes_of_sidebands(graph)
    if "q" in graph.outputs:
        return _passes_of_i_and_q(graph)
    return _passes_of_phases(graph)


def _passes_of_i_and_q(graph: Graph) -> list[_Pass]:
    """Let any adders that lead to both I and Q take their share, and then each have all the rest.

    An I that is only the delayed input has no adders, and stays exact.
    """
    behind_q = graph.behind("q")
    shared = behind_q & graph.behind("i") if "i" in graph.outputs else set()
    passes = []
    share = 0.0
    if _has_adders(graph, shared):
        share = len(shared) / len(behind_q)
        all_others = set(range(len(graph.nodes))) - shared
        passes.append(_Pass(graph.parts, all_others, share))
    for name in graph.parts:
        if _has_adders(graph, graph.behind(name)):
            passes.append(_Pass([name], shared, 1 - share))
    return passes


def _passes_of_phases(graph: Graph) -> list[_Pass]:
    """Give each phase of a filter that raises the rate all the budget. What they share is exact."""
    behind = {name: graph.behind(name) for name in graph.parts}
    readers = Counter(index for nodes in behind.values() for index in nodes)
    shared = {index for index, count in readers.items() if count > 1}
    return [
        _Pass([name], shared, 1)
        for name, nodes in behind.items()
        if _has_adders(graph, nodes - shared)
    ]


def _passes_of_sidebands(graph: Graph) -> list[_Pass]:
    """Share the budget between the filters of two inputs, and leave the adders that mix them.

    Each filter reaches both sidebands alike, so it is enough to watch one.
    """
    filtered = [k for k in (0, 1) if _has_adders(graph, graph.fed_by(k) - graph.mixing)]
    return [_Pass(["upper"], graph.fed_by(1 - k), 1 / len(filtered)) for k in filtered]


def _has_adders(graph: Graph, nodes: set[int]) -> bool:
    return any(graph.nodes[index].kind in _ADDING for index in nodes)


def _without_empty_bits(graph: Graph) -> Graph:
    """Let each adder that mixes I and Q start where its trimmed operands do. That adds no error."""
    nodes = list(graph.nodes)
    for index in graph.mixing:
        rounding = nodes[index]
        if rounding.kind is Kind.ROUND:
            tap = rounding.taps[0]
            mixer = nodes[tap.node]
            half_bit = rounding.lsb - 1 - tap.shift
            finest_operand = min(map(graph.lsb, mixer.taps))
            nodes[tap.node] = replace(mixer, lsb=min(half_bit, finest_operand))
    return replace(graph, nodes=tuple(nodes))


class _Move(NamedTuple):
    """Dropping one more bit of a unit, and what that adds to the output's error."""

    #: The spread that it adds for each register bit that it saves. Moves sort by this.
    price: float
    unit: int
    #: A move is out of date once its unit has a later version.
    version: int
    spread: float
    centre: float


class _Cut(NamedTuple):
    """An operand of a sum, and the error at the output for each input LSB that it may lose."""

    operand: int
    shift: int
    spread: float
    centre: float


class _Search:
    """Greedily drops the bit that saves the most logic for the error that it adds.

    Nodes that take turns on one operator must keep one LSB. Such a *unit* goes by its first node.
    """

    def __init__(
        self,
        graph: Graph,
        gains_to_output: list[Gain | None],
        untouched: set[int],
        budget: float,
        bias: float,
        lanes: int,
    ) -> None:
        self.nodes = graph.nodes
        self.budget = budget
        self.bias = bias
        self.lsbs = [node.lsb for node in graph.nodes]
        #: The gain of each node that may be trimmed.
        self.gains = {
            index: gain
            for index, gain in enumerate(gains_to_output)
            if gain and graph.nodes[index].kind in _TRIMMABLE and index not in untouched
        }
        self.readers: list[list[int]] = [[] for _ in graph.nodes]
        for index, node in enumerate(graph.nodes):
            for tap in node.taps:
                self.readers[tap.node].append(index)
        self.unit_of = {index: unit[0] for unit in graph.units().values() for index in unit}
        #: For each unit that may be trimmed: its nodes, its coarsest LSB, and what a bit saves.
        self.members: dict[int, list[int]] = {}
        self.ceilings: dict[int, int] = {}
        self.savings: dict[int, float] = {}
        self._start_units(graph, lanes)
        self._protect_outputs(graph)

        #: For each unit: the nodes whose error depends on its LSB, and the units whose moves do.
        self.affected = {unit: self._affected(nodes) for unit, nodes in self.members.items()}
        self.neighbours = {unit: self._neighbours(unit) for unit in self.members}
        self.cuts = {index: self._cuts(index) for index in self.gains if graph.nodes[index].cuts}
        self.error = self._error_of(list(self.gains))
        # Moves wait in three heaps, so that one which pulls the mean error back is always at hand.
        self.lowering: list[_Move] = []
        self.neutral: list[_Move] = []
        self.raising: list[_Move] = []
        self.versions = [0] * len(graph.nodes)

    def run(self) -> None:
        """Make moves until none is left that fits. The result is in `lsbs`."""
        for unit in self.members:
            self._offer(unit)
        while queue := self._best_queue():
            move = heapq.heappop(queue)
            error = ErrorSpan(self.error.spread + move.spread, self.error.centre + move.centre)
            if error.bound > self.budget * USABLE:
                continue
            self._set(self.members[move.unit], self.lsbs[move.unit] + 1)
            self.error = error
            for unit in self.neighbours[move.unit]:
                self._offer(unit)

    def _start_units(self, graph: Graph, lanes: int) -> None:
        """Give each unit one LSB to start from, its ceiling and its saving."""
        history = graph.history()
        negligible = _FREE_CUTS * min(self.budget, self.bias) / len(graph.nodes)
        largest = min(self.budget, _MOST_BIASES * self.bias)
        for members in graph.units().values():
            unit = members[0]
            lsb = min(self.lsbs[index] for index in members)
            gain = sum(self.gains[index].worst for index in members if index in self.gains)
            if gain:
                lsb = max(lsb, math.floor(math.log2(negligible / gain)))
                self.members[unit] = members
                self.ceilings[unit] = math.floor(math.log2(largest / gain)) + _HEADROOM
                # A bit of a node is also a bit of every step of its delay line.
                line_steps = max(
                    min(history[index], _STEPS_A_READER * len(self.readers[index]))
                    for index in members
                )
                self.savings[unit] = 1 + line_steps / lanes
            self._set(members, lsb)

    def _protect_outputs(self, graph: Graph) -> None:
        """Keep the bit that a rounding looks at, and all of an output that is not rounded."""
        for node in graph.nodes:
            if node.kind is Kind.ROUND:
                self._cap(node.taps[0].node, node.lsb - 1 - node.taps[0].shift)
        for tap in graph.outputs.values():
            self._cap(tap.node, graph.nodes[tap.node].lsb)

    def _set(self, members: list[int], lsb: int) -> None:
        for index in members:
            self.lsbs[index] = lsb

    def _cap(self, index: int, lsb: int) -> None:
        unit = self.unit_of[index]
        if unit in self.members:
            self.ceilings[unit] = min(self.ceilings[unit], lsb)

    def _affected(self, members: list[int]) -> list[int]:
        readers = {reader for index in members for reader in self.readers[index]}
        return sorted(index for index in readers.union(members) if index in self.gains)

    def _neighbours(self, unit: int) -> set[int]:
        operands = [tap.node for index in self.members[unit] for tap in self.nodes[index].taps]
        return {self.unit_of[index] for index in self.affected[unit] + operands}

    def _cuts(self, index: int) -> list[_Cut]:
        """Return the cuts of a sum. One that loses from 0 to c is within c / 2 of losing c / 2."""
        gain = self.gains[index]
        return [
            _Cut(tap.node, tap.shift, spread=gain.worst / 2, centre=-tap.sign * gain.dc / 2)
            for tap in self.nodes[index].taps
        ]

    def _best_queue(self) -> list[_Move] | None:
        """Return the heap with the cheapest move that keeps the mean error in bounds or helps."""
        centre = self.error.centre
        limit = max(self.bias, abs(centre))
        allowed = []
        for queue in self.lowering, self.neutral, self.raising:
            while queue and queue[0].version != self.versions[queue[0].unit]:
                heapq.heappop(queue)
            if queue and abs(centre + queue[0].centre) <= limit:
                allowed.append(queue)
        return min(allowed, key=lambda queue: queue[0], default=None)

    def _offer(self, unit: int) -> None:
        """Queue the move that drops a unit's next bit, in place of any older move of that unit."""
        self.versions[unit] += 1
        if unit not in self.members or self.lsbs[unit] >= self.ceilings[unit]:
            return
        lsb = self.lsbs[unit]
        before = self._error_of(self.affected[unit])
        self._set(self.members[unit], lsb + 1)
        after = self._error_of(self.affected[unit])
        self._set(self.members[unit], lsb)

        spread = after.spread - before.spread
        centre = after.centre - before.centre
        if abs(centre) < _NO_CHANGE * self.bias:
            queue = self.neutral
        elif centre < 0:
            queue = self.lowering
        else:
            queue = self.raising
        price = spread / self.savings[unit]
        heapq.heappush(queue, _Move(price, unit, self.versions[unit], spread, centre))

    def _error_of(self, indices: list[int]) -> ErrorSpan:
        """Return the error that some nodes add to the output, at the LSBs that they now have."""
        spread = 0.0
        centre = 0.0
        lsbs = self.lsbs
        for index in indices:
            lsb = lsbs[index]
            if index in self.cuts:
                for operand, shift, spread_gain, centre_gain in self.cuts[index]:
                    operand_lsb = lsbs[operand] + shift
                    if operand_lsb < lsb:
                        lost = dropped(lsb, operand_lsb)
                        spread += lost * spread_gain
                        centre += lost * centre_gain
            else:
                # A DOT adds exactly, and rounds once.
                gain = self.gains[index]
                exact_lsb = min(lsbs[tap.node] + tap.shift for tap in self.nodes[index].taps)
                error = rounded_up(lsb, exact_lsb)
                spread += (error.most - error.least) / 2 * gain.worst
                centre += (error.most + error.least) / 2 * gain.dc
        return ErrorSpan(spread, centre)
