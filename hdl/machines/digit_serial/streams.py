"""A graph as streams of digits: sums of two operands, and the copies that fit an operand to a sum.

A node sends its word from its own LSB up, so a shift is a matter of reading it sooner or later.
That brings in bits of the words on either side. It does no harm above a sum's sign, so each
stream only has so many `valid` bits. Where that is too few, or the shift is to the left, the
operand goes through a COPY, which puts in zeros and the sign. In a long frame, one copy may serve
all the readers of a node.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.nodes import plus_first
from hilbertgen.hdl.planning.storage import Word

#: Nodes of these kinds take and give whole words.
PARALLEL = (Kind.CLIP, Kind.OVERFLOW)


class Read(NamedTuple):
    """A tap of a graph of streams, and the node that reads it. An output has no `reader`."""

    tap: Tap
    reader: Node | None = None
    #: Whether it is the second tap of a ROUND, which is read a step ahead.
    decides_carry: bool = False

    @property
    def takes_word(self) -> bool:
        return not self.reader or self.reader.kind in PARALLEL

    def digits(self, graph: Graph, words: Sequence[Word], digit: int) -> range:
        """Return the digits of the tap's word that the reader needs, to make its own first."""
        top_bit = words[self.tap.node].bits - 1
        if self.takes_word:
            is_whole = graph.nodes[self.tap.node].kind in PARALLEL
            return range(1 if is_whole else top_bit // digit + 1)
        assert self.reader
        cut = self.reader.lsb - graph.lsb(self.tap)
        if self.decides_carry:
            # They are wanted a step early, and so count one higher.
            return range(1, min(cut, top_bit) // digit + 2)
        return range(cut // digit, math.ceil(cut / digit) + 1)

    def positions(self, graph: Graph, words: Sequence[Word], digit: int) -> range:
        """Return where those digits are on the line, in a retimed graph. The lowest is oldest."""
        newest = self.tap.delay
        oldest = newest + len(self.digits(graph, words, digit)) - 1
        return range(oldest, newest - 1, -1)


def reads_of(node: Node) -> list[Read]:
    rounds = node.kind is Kind.ROUND
    return [Read(tap, node, decides_carry=rounds and k > 0) for k, tap in enumerate(node.taps)]


def reads(graph: Graph) -> Iterator[Read]:
    for node in graph.nodes:
        yield from reads_of(node)
    yield from map(Read, graph.outputs.values())


def tapped_apart(graph: Graph, words: Sequence[Word]) -> tuple[Graph, list[Word], dict[int, Tap]]:
    """Give each delay at which an input is read an input node of its own.

    Return the new graph, its words, and the tap that each new node stands for.
    """
    inputs = graph.inputs
    places = sorted({(t.node, t.delay) for t in graph.taps() if t.node < inputs and t.delay})
    node_of = {place: index for index, place in enumerate(places, len(graph.nodes))}

    def on_own_input(tap: Tap) -> Tap:
        index = node_of.get((tap.node, tap.delay))
        return tap if index is None else replace(tap, node=index, delay=0)

    nodes = list(graph.nodes)
    for index, delay in places:
        nodes.append(replace(graph.nodes[index], name=f"{graph.nodes[index].name}_tap{delay}"))
    apart = replace(graph, nodes=tuple(nodes)).map_taps(on_own_input)
    stands_for = {index: Tap(node, delay) for (node, delay), index in node_of.items()}
    return apart, list(words) + [words[0]] * len(places), stands_for


class Streams:
    """The first nodes of `graph` stand for those that were given, and the rest serve them.

    A ROUND adds a carry to its first tap, and reads the bits that decide it from its second.
    """

    def __init__(self, graph: Graph, words: Sequence[Word], frame_bits: int) -> None:
        self._given = graph
        self._frame_bits = frame_bits
        self._nodes = list(graph.nodes)
        self.words = list(words)
        self.valid = [
            frame_bits if node.kind is Kind.INPUT else word.bits
            for node, word in zip(graph.nodes, words, strict=True)
        ]
        #: For each COPY, the bits of its operand that are valid.
        self.fits: dict[int, int] = {}
        self._copies: dict[tuple[Tap, int], Tap] = {}
        #: For some nodes, a copy with the sign extended, which serves several readers.
        self._extended: dict[int, int] = {}
        #: For each node, the valid bits that each sum after it needs.
        self._needs: dict[int, list[int]] = defaultdict(list)
        for node, word in zip(graph.nodes, words, strict=True):
            if not node.cuts:
                continue
            for tap in node.taps:
                self._needs[tap.node].append(node.lsb - graph.lsb(tap) + word.bits)
        for index, node in enumerate(graph.nodes):
            if graph.feedback(index):
                self._extend(index)
            if node.cuts:
                self._split(index, node)
                self._extend(index)
            elif node.kind is Kind.ROUND:
                taps = self._fitted(node, node.taps[0], words[index]), node.taps[0]
                self._nodes[index] = replace(node, taps=taps)
        self.graph = replace(graph, nodes=tuple(self._nodes))

    def _extend(self, index: int) -> None:
        """Give a node one copy that extends its sign, if several readers would each need one."""
        served = sum(self.valid[index] < need <= self._frame_bits for need in self._needs[index])
        if served > 1 and index not in self._extended:
            node = self._nodes[index]
            self._extended[index] = self._copy(node, Tap(index), self.words[index]).node

    def _split(self, index: int, node: Node) -> None:
        """Make a node a sum of at most two fitted operands, of which at most one is subtracted."""
        word = self.words[index]
        terms = [self._fitted(node, tap, word) for tap in node.taps]
        while len(terms) > 2:
            terms = [*terms[2:], self._partial_sum(node, terms[:2], word)]
        terms = plus_first(terms)
        if len(terms) == 2 and terms[0].sign < 0:
            terms = [self._partial_sum(node, terms, word)]
        self._nodes[index] = Node(node.name, Kind.SUM, tuple(terms), node.lsb, part=node.part)
        self.valid[index] = self._valid_bits(self._nodes[index])

    def _partial_sum(self, node: Node, terms: list[Tap], word: Word) -> Tap:
        """Return the sum of two of a node's terms. If both are subtracted, so is their sum."""
        a, b = plus_first(terms)
        if a.sign > 0:
            return self._added(_like(node, "part", Kind.SUM, (a, b)), word)
        return -self._added(_like(node, "part", Kind.SUM, (-a, -b)), word)

    def _fitted(self, node: Node, tap: Tap, word: Word) -> Tap:
        """Return an operand whose stream is valid in every bit of a node's word."""
        # Past the sign, a further shift to the right changes nothing.
        source = self.words[tap.node]
        tap = tap.scaled(max(node.lsb - self._given.lsb(tap) - (source.bits - 1), 0))
        cut = node.lsb - self._given.lsb(tap)
        if tap.delay or self.valid[tap.node] - cut < word.bits:
            tap = tap.on(self._extended.get(tap.node, tap.node))
        if cut >= 0 and self.valid[tap.node] - cut >= word.bits:
            return tap
        return self._copy(node, tap.scaled(0, tap.sign), word).scaled(0, tap.sign)

    def _copy(self, reader: Node, tap: Tap, word: Word) -> Tap:
        if (tap, word.lsb) not in self._copies:
            self.fits[len(self._nodes)] = self.valid[tap.node]
            copy = replace(_like(reader, "fit", Kind.COPY, (tap,)), lsb=word.lsb)
            self._copies[tap, word.lsb] = self._added(copy, word)
        return self._copies[tap, word.lsb]

    def _added(self, node: Node, word: Word) -> Tap:
        self.valid.append(self._frame_bits if node.kind is Kind.COPY else self._valid_bits(node))
        self._nodes.append(replace(node, name=f"{node.name}{len(self._nodes)}"))
        self.words.append(word)
        return Tap(len(self._nodes) - 1)

    def _valid_bits(self, node: Node) -> int:
        cuts = ((tap, node.lsb - self._nodes[tap.node].lsb - tap.shift) for tap in node.taps)
        return min(self.valid[tap.node] - cut for tap, cut in cuts)


def _like(node: Node, ending: str, kind: Kind, taps: tuple[Tap, ...]) -> Node:
    """Return a node that serves another."""
    return Node(f"{node.name}_{ending}", kind, taps, node.lsb, part=node.section)
