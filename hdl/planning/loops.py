"""Using every delay of a loop: a sum of many taps on itself becomes a tree of registered sums.

Each tap is cut to the sum's LSB before it is added, so the order changes no bit. Where there are
too many taps for adders of two, some adders take three. Or, larger and faster, a first step adds
them all in carry-save form and leaves two words for the second.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.hdl.planning.interleave import Section
from hilbertgen.hdl.planning.storage import Word

#: What a third operand and an inverter add to a path, in bits of carry chain.
_OPERAND = 9
_INVERTER = 6

Taps = tuple[Tap, ...]


def spread(section: Section, lanes: int, saves_carries: bool = False) -> Section:
    """Return a section with each loop's sum spread over the steps that the loop has."""
    graph = section.graph
    words = list(section.words)
    nodes = list(graph.nodes)
    for index, node in enumerate(graph.nodes):
        if len(node.taps) > 2:
            tree = _Tree(nodes, words, index)
            steps = graph.feedback(index) // lanes
            saves = saves_carries and steps > 1 and len(node.taps) > 2**steps
            taps = tree.saved() if saves else tree.operands(node.taps, steps)
            nodes[index] = replace(node, taps=taps)
    return replace(section, graph=replace(graph, nodes=tuple(nodes)), words=words)


class _Tree:
    """Adds the partial sums of one node to `nodes` and `words`."""

    def __init__(self, nodes: list[Node], words: list[Word], index: int) -> None:
        self.nodes = nodes
        self.words = words
        self.index = index
        self.node = nodes[index]
        self.partial_sums = 0

    def operands(self, taps: Taps, steps: int) -> Taps:
        """Return the operands of the last of so many steps that add some taps."""
        if len(taps) > 2 and steps > 1:
            taps = tuple(self._summed(half, steps - 1) for half in self._halves(taps, steps))
        # One net on both inputs of a carry cell can hang the router, so like taps stand apart.
        first, *rest = sorted(taps, key=lambda tap: (tap.sign < 0, tap.node == self.index))
        return first, *sorted(rest, key=lambda tap: tap.sign)

    def saved(self) -> Taps:
        """Return the two words that all the taps come to in carry-save form."""
        for kind in Kind.SUM_BITS, Kind.CARRY_BITS:
            self.nodes.append(replace(self.node, name=f"{self.node.name}_{kind}", kind=kind))
            self.words.append(self.words[self.index])
        return Tap(len(self.nodes) - 2), Tap(len(self.nodes) - 1)

    def _summed(self, taps: Taps, steps: int) -> Tap:
        if len(taps) == 1:
            return taps[0]
        self.partial_sums += 1
        name = f"{self.node.name}_tree{self.partial_sums}"
        # Taps that are all subtracted are added here, and their sum is subtracted.
        sign = max(tap.sign for tap in taps)
        word = self._word(taps)
        operands = self.operands(tuple(tap.scaled(0, sign) for tap in taps), steps)
        self.nodes.append(Node(name, Kind.SUM, operands, word.lsb, part=self.node.part))
        self.words.append(word)
        return Tap(len(self.nodes) - 1, sign=sign)

    def _halves(self, taps: Taps, steps: int) -> tuple[Taps, Taps]:
        """Part taps so that the slower half is quickest. Like signs and sizes stay together."""
        own = sorted((t for t in taps if t.node == self.index), key=lambda t: (-t.sign, -t.shift))
        others = [tap for tap in taps if tap.node != self.index]
        orders = map(tuple, [others + own, own + others, sorted(taps, key=self._top)])
        ways = [(order[:k], order[k:]) for order in orders for k in range(1, len(taps))]

        def slower_half_first(halves: tuple[Taps, Taps]) -> list[float]:
            return sorted((self._slowness(half, steps - 1) for half in halves), reverse=True)

        return min(ways, key=slower_half_first)

    def _slowness(self, taps: Taps, steps: int) -> float:
        """Return the longest path of a sum that has so many steps, in bits of carry chain."""
        if len(taps) == 1:
            return 0
        operands = max(math.ceil(len(taps) / 2 ** (steps - 1)), 2)
        slowness = self._word(taps).bits + _OPERAND * (operands - 2)
        own_signs = {tap.sign for tap in taps if tap.node == self.index}
        if len(own_signs) > 1:
            slowness += _INVERTER
        return slowness

    def _word(self, taps: Sequence[Tap]) -> Word:
        """Return the word of a partial sum. One as wide as the whole may wrap, as that cannot."""
        whole = self.words[self.index]
        size = sum(1 << max(self._top(tap) - whole.lsb, 1) for tap in taps)
        return Word(whole.lsb, min((size - 1).bit_length(), whole.bits))

    def _top(self, tap: Tap) -> int:
        return self.words[tap.node].top + tap.shift
