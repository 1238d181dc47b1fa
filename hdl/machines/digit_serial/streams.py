"""A graph as streams of digits: sums of two operands, and the copies that fit an operand to a sum.

A node sends its word from its own LSB up, so a shift is a matter of reading it sooner or later.
That brings in bits of the words on either side. It does no harm above a sum's sign, so each
stream only has so many `valid` bits. Where that is too few, or the shift is to the left, the
operand goes through a COPY, which puts in zeros and the sign. In a long frame, one copy may serve
all the readers of a node.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.hdl.planning.storage import Word

#: Nodes of these kinds take and give whole words.
PARALLEL = (Kind.CLIP, Kind.OVERFLOW)


def tapped_apart(graph: Graph, words: Sequence[Word]) -> tuple[Graph, list[Word], dict[int, Tap]]:
    """Give each delay at which an input is read an input node of its own.

    Return the new graph, its words, and the tap that each new node stands for.
    """
    inputs = graph.inputs
    reads = sorted({(t.node, t.delay) for t in graph.taps() if t.node < inputs and t.delay})
    node_of = {read: index for index, read in enumerate(reads, len(graph.nodes))}

    def on_own_input(tap: Tap) -> Tap:
        index = node_of.get((tap.node, tap.delay))
        return tap if index is None else replace(tap, node=index, delay=0)

    nodes = list(graph.nodes)
    for index, delay in reads:
        nodes.append(replace(graph.nodes[index], name=f"{graph.nodes[index].name}_tap{delay}"))
    apart = replace(graph, nodes=tuple(nodes)).map_taps(on_own_input)
    stands_for = {index: Tap(*read) for read, index in node_of.items()}
    return apart, list(words) + [words[0]] * len(reads), stands_for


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
        self._extended: dict[int, int] = {}
        #: For each node, the valid bits that each sum after it needs.
        self._needs: dict[int, list[int]] = defaultdict(list)
        for node, word in zip(graph.nodes, words, strict=True):
            for tap in node.taps if node.cuts else ():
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
        served = sum(self.valid[index] < need <= self._frame_bits for need in self._needs[index])
        if served > 1 and index not in self._extended:
            node = self._nodes[index]
            self._extended[index] = self._copy(node, Tap(index), self.words[index]).node

    def _split(self, index: int, node: Node) -> None:
        word = self.words[index]
        terms = [self._fitted(node, tap, word) for tap in node.taps]
        while len(terms) > 2:
            a, b = sorted(terms[:2], key=lambda tap: -tap.sign)
            taps = a.scaled(0, a.sign), b.scaled(0, a.sign)
            part = self._added(_like(node, "part", Kind.SUM, taps), word)
            terms = [*terms[2:], part.scaled(0, a.sign)]
        terms.sort(key=lambda tap: -tap.sign)
        if len(terms) == 2 and terms[0].sign < 0:
            taps = -terms[0], -terms[1]
            terms = [-self._added(_like(node, "part", Kind.SUM, taps), word)]
        self._nodes[index] = Node(node.name, Kind.SUM, tuple(terms), node.lsb, part=node.part)
        self.valid[index] = self._valid_bits(self._nodes[index])

    def _fitted(self, node: Node, tap: Tap, word: Word) -> Tap:
        # Past the sign, a further shift to the right changes nothing.
        source = self.words[tap.node]
        tap = tap.scaled(max(node.lsb - self._given.lsb(tap) - (source.bits - 1), 0))
        cut = node.lsb - self._given.lsb(tap)
        if tap.delay or self.valid[tap.node] - cut < word.bits:
            tap = replace(tap, node=self._extended.get(tap.node, tap.node))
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
