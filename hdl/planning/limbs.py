"""Cutting long carry chains: a wide sum becomes *limbs*, each a step behind the one under it.

A carry crosses from limb to limb through a register. Whatever reads a word takes its bits from the
limbs that hold them, and a second retiming finds when. So a row of integrators stays skewed from
end to end, and pays for registers only on the way in and on the way out. No bit changes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import rescale, rests
from hilbertgen.design.graph.nodes import LIMITS
from hilbertgen.hdl.planning.interleave import Section
from hilbertgen.hdl.planning.schedule import Schedule, retime, schedule
from hilbertgen.hdl.planning.storage import Place, Word

T = TypeVar("T")

#: The bits of chain whose time a limb spends on taking a carry in and getting one out.
_CARRIES = 8


@dataclass(frozen=True)
class Wiring:
    """How a node's taps drive its register.

    Each operand is so many taps side by side, the lowest first. One more tap is a carry in.
    """

    operands: tuple[int, ...]
    #: The code at which silence leaves it.
    rest: int = 0
    #: The length of its carry chain, with the carries in and out; 0 if it adds nothing.
    chain: int = 0
    #: Whether all its operands have one sign.
    same_sign: bool = False
    #: The node that holds its carry out.
    carry_out: int | None = None

    def split(self, taps: Sequence[T]) -> tuple[list[Sequence[T]], T | None]:
        """Return the taps of each operand, and that of any carry in."""
        ends = [0, *accumulate(self.operands)]
        operands = [taps[start:end] for start, end in pairwise(ends)]
        carry = taps[ends[-1]] if len(taps) > ends[-1] else None
        return operands, carry


@dataclass(frozen=True)
class Wired(Section):
    """A retimed section, with the wiring of each of its nodes."""

    wiring: Sequence[Wiring]
    #: An adder that is cut into limbs counts once.
    adders: int


class Limbs:
    """Cuts a retimed section's chains to `most` bits, if that is not 0. Nodes keep their numbers.

    A loop that shifts must wait for its upper limbs, so loops are cut only if `cuts_loops`.
    """

    def __init__(self, section: Section, most: int = 0, cuts_loops: bool = False) -> None:
        self._given = section
        self._graph = section.graph
        self._rests = rests(section.graph)
        self._signs = _inherited_signs(section.graph)
        self._nodes = list(section.graph.nodes)
        self._words = list(section.words)
        #: The limbs of each node, the lowest first.
        self._limbs = [[index] for index in range(len(self._nodes))]
        #: The limb that makes each carry.
        self._makers: dict[int, int] = {}
        self._wiring: dict[int, Wiring] = {}
        if most:
            self._cut(most, cuts_loops)
        for index, node in enumerate(section.graph.nodes):
            self._wire(index, node)
        self._outputs = {name: self._whole(name, tap) for name, tap in self._graph.outputs.items()}

    def schedule(self, output_time: int | None = None) -> Schedule | None:
        """Return the steps by which each node moves; None if a loop has no time for its limbs."""
        # A carry has no time of its own: it moves with the limb that makes it.
        movers = [self._makers.get(index, index) for index in range(len(self._nodes))]
        graph = self._as_delays().map_taps(lambda tap: tap.on(movers[tap.node]))
        skew = schedule(graph, [word.bits for word in self._words], output_time)
        if not skew:
            return None
        return replace(skew, times=tuple(skew.times[mover] for mover in movers))

    def wired(self, skew: Schedule | None = None) -> Wired:
        """Return the section, retimed by its `schedule`. With nothing cut, it needs none."""
        given = self._given
        graph = retime(self._as_delays(), skew) if skew else given.graph
        choices = given.choices_at(skew.times) if skew else given.choices
        wiring = tuple(self._wiring[index] for index in range(len(graph.nodes)))
        return Wired(graph, tuple(self._words), given.period, choices, wiring, given.graph.adders)

    def _as_delays(self) -> Graph:
        """Return the cut graph as it would be before retiming, with delays for its positions."""
        nodes = tuple(node.map_taps(lambda tap: tap.delayed(1)) for node in self._nodes)
        return Graph(self._graph.width, nodes, self._outputs)

    def _cut(self, most: int, cuts_loops: bool) -> None:
        """Give each sum of up to two taps its limbs. Like words round one loop are cut alike."""
        loops = _loops(self._graph)
        joints_in_loop: dict[tuple[int, Word], list[int]] = {}
        for index, node in enumerate(self._graph.nodes):
            if node.kind is not Kind.SUM or node.is_wire or len(node.taps) > 2:
                continue
            if index in loops and not cuts_loops:
                continue
            word = self._words[index]
            joints = list(self._joints(node, word, most))
            if index in loops:
                joints = joints_in_loop.setdefault((loops[index], word), joints)
            spans = [Word(lsb, top - lsb) for lsb, top in pairwise([word.lsb, *joints, word.top])]
            self._words[index] = spans[0]
            for number, span in enumerate(spans[1:], 1):
                limb = Node(f"{node.name}_limb{number}", Kind.SUM, (), span.lsb, part=node.part)
                self._limbs[index].append(self._added(limb, span))

    def _joints(self, node: Node, word: Word, most: int) -> Iterator[int]:
        """Yield the weights at which to cut a sum: where an operand is cut, if that is near."""
        of_operands = [
            self._words[limb].lsb + tap.shift
            for tap in node.taps
            for limb in self._limbs[tap.node][1:]
        ]
        limb_bits = max(most - _CARRIES, most // 2)
        start = _chain_start(self._graph, node, word)
        while word.top - start >= most:
            highest = start + limb_bits
            halfway = (start + highest) // 2
            near = [joint for joint in of_operands if halfway < joint <= highest]
            start = max(min(near, default=highest), word.lsb + 1)
            if start < word.top:
                yield start

    def _wire(self, index: int, node: Node) -> None:
        """Give each limb of a node its taps and its wiring, and a register for its carry out."""
        word = self._given.words[index]
        limbs = self._limbs[index]
        chain_start = _chain_start(self._graph, node, word)
        carry_in: Tap | None = None
        for limb in limbs:
            span = self._words[limb]
            is_top = limb == limbs[-1]
            inner_lsb = self._nodes[limb].inner_lsb
            read = Word(inner_lsb, span.top - inner_lsb) if node.cuts else None
            operands = [self._pieces(tap, read) for tap in node.taps]
            taps = tuple(tap for pieces in operands for tap in pieces)

            same_sign = is_top and index in self._signs
            # A sign that the operands share is copied, and not added.
            chain_end = span.top - 1 if same_sign else span.top
            chain = max(chain_end - max(chain_start, inner_lsb), 0)
            if carry_in:
                taps += (carry_in,)
                chain += 1
            carry_out = None
            if not is_top:
                carry_out = self._carry(node, limb, span.top)
                chain += 1

            if taps != self._nodes[limb].taps:
                self._nodes[limb] = replace(self._nodes[limb], taps=taps)
            self._wiring[limb] = Wiring(
                operands=tuple(map(len, operands)),
                rest=self._rests[index] >> (span.lsb - word.lsb),
                chain=chain,
                same_sign=same_sign,
                carry_out=carry_out.node if carry_out else None,
            )
            carry_in = carry_out

    def _pieces(self, tap: Tap, read: Word | None) -> list[Tap]:
        """Return taps on the limbs that have bits of what is read; at least one, for the sign."""
        limbs = self._limbs[tap.node]
        if len(limbs) == 1:
            return [tap]
        if read:
            above = [k for k in limbs if self._words[k].top + tap.shift > read.lsb] or limbs[-1:]
            limbs = [k for k in above if self._words[k].lsb + tap.shift < read.top] or above[:1]
        return [tap.on(limb) for limb in limbs]

    def _carry(self, node: Node, limb: int, joint: int) -> Tap:
        """Add the register for a limb's carry or borrow, and return it as the next limb adds it."""
        graph = self._graph
        bits = joint - node.inner_lsb
        # What silence leaves in the register is the carry of the operands' bits under the joint.
        total = graph.offset(node)
        for tap in node.taps:
            rest = rescale(self._rests[tap.node], graph.lsb(tap) - node.inner_lsb)
            total += tap.sign * (rest % 2**bits)
        name = f"{self._nodes[limb].name}_carry"
        index = self._added(Node(name, Kind.COPY, (), joint, part=node.part), Word(joint, 1))
        self._makers[index] = limb
        self._wiring[index] = Wiring((), total >> bits)
        # It is wanted a step before it is there, until the next limb is retimed.
        return Tap(index, -1, sign=node.taps[-1].sign)

    def _whole(self, name: str, tap: Tap) -> Tap:
        """Return an output in one register."""
        limbs = self._limbs[tap.node]
        if len(limbs) == 1:
            return tap
        word = self._given.words[tap.node]
        whole = Node(f"{name}_whole", Kind.SUM, tuple(map(Tap, limbs)), word.lsb, part=LIMITS)
        index = self._added(whole, word)
        self._wiring[index] = Wiring((len(limbs),), self._rests[tap.node])
        return tap.on(index).delayed(-1)

    def _added(self, node: Node, word: Word) -> int:
        self._nodes.append(node)
        self._words.append(word)
        return len(self._nodes) - 1


def chain_bits(graph: Graph, node: Node, word: Word) -> int:
    return max(word.top - _chain_start(graph, node, word), 0)


def _chain_start(graph: Graph, node: Node, word: Word) -> int:
    """Return the lowest weight that a node's carry chain adds; with no chain, past the highest."""
    if node.kind is not Kind.SUM or (len(node.taps) == 1 and node.taps[0].sign > 0):
        return word.top
    if len(node.taps) == 2:
        return min(graph.carry_lsb(node), word.top - 1)
    return max(node.inner_lsb, min(map(graph.lsb, node.taps)))


def _loops(graph: Graph) -> dict[int, int]:
    """Return a number for each node in a loop, which is the same for all in one loop."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    reads = {(index, tap.node) for index, node in enumerate(graph.nodes) for tap in node.taps}
    if not reads:
        return {}
    size = len(graph.nodes)
    matrix = coo_array((np.ones(len(reads)), np.array(list(reads)).T), shape=(size, size))
    _, labels = connected_components(matrix, connection="strong")
    return {reader: int(labels[reader]) for reader, read in reads if labels[reader] == labels[read]}


def _inherited_signs(graph: Graph) -> dict[int, Place]:
    """Find the sums of a value and its own multiples, and the register whose sign each repeats."""
    signs: dict[int, Place] = {}
    for index, node in enumerate(graph.nodes):
        only_adds = node.kind is Kind.SUM and all(tap.sign > 0 for tap in node.taps)
        if not only_adds or len(node.taps) < 2:
            continue
        origins = set()
        for tap in node.taps:
            origin, position = signs.get(tap.node, (tap.node, 0))
            origins.add((origin, position + tap.delay + 1))
        if len(origins) == 1:
            signs[index] = origins.pop()
    return signs
