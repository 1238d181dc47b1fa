"""A filter's graph in C: a variable for each node, and a ring for each history."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import Range, rests
from hilbertgen.design.graph.nodes import OF_BLOCKS
from hilbertgen.design.streams import Ends
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.numbers import Narrow, Wide, bare


def filter_code(graph: Graph, ranges: Sequence[Range], ends: Ends, inputs: dict[str, str]) -> Code:
    """Return a graph whose first nodes are the parts of its input."""
    names = zip(graph.nodes, ends.takes.parts, strict=False)
    return GraphCode(graph, ranges, ends, {node.name: inputs[part] for node, part in names}).code()


class GraphCode:
    def __init__(
        self, graph: Graph, ranges: Sequence[Range], ends: Ends, inputs: dict[str, str]
    ) -> None:
        """`inputs` has the C for each input node, by its name."""
        self._ranges = ranges
        self._ends = ends
        self._inputs = inputs
        late = {name: tap.delayed(ends.timing.late_samples) for name, tap in graph.outputs.items()}
        self._graph = graph = replace(graph, outputs=late)
        #: The words in the ring of each node that has one.
        self._rings = {
            index: 1 << (length * self._ends.takes.channels).bit_length()
            for index, length in enumerate(graph.history())
            if length
        }
        # A block is drawn so that its words fit 64 bits.
        bits = max((self._working_bits(node) for node in graph.nodes if not node.bits), default=0)
        self.numbers = Narrow() if bits < 63 else Wide(bits)

    def code(self) -> Code:
        outputs = {name: self._output(name, tap) for name, tap in self._graph.outputs.items()}
        state = list(self._fields()), list(self._resets())
        return Code(list(self._nodes()), outputs, *state, self.numbers.helpers, self.numbers.types)

    def _fields(self) -> Iterator[str]:
        if self._rings:
            yield "/* Samples since reset, which says where each history is written. */"
            yield "uint32_t now;"
        for index, size in self._rings.items():
            yield f"{self.numbers.type} {self._graph.nodes[index].name}[{size}];"

    def _resets(self) -> Iterator[str]:
        """A history starts as silence would have left it."""
        codes = rests(self._graph)
        yield from ["state->now = 0;"] * bool(self._rings)
        for index, size in self._rings.items():
            name = self._graph.nodes[index].name
            rest = self.numbers.constant(codes[index])
            yield f"for (long k = 0; k < {size}; k++) state->{name}[k] = {rest};"

    def _nodes(self) -> Iterator[str]:
        yield from ["const uint32_t now = state->now++;"] * bool(self._rings)
        yield "/* Each value is in its own LSBs; a comment gives their weight in input LSBs. */"
        read = {tap.node for tap in self._graph.taps()}
        for index, node in enumerate(self._graph.nodes):
            if index not in read:
                continue
            if node.values[1:]:
                rows = ", ".join(map(str, node.values))
                yield f"static const int64_t {node.name}_rows[] = {{{rows}}};"
            value = bare(self._value(node))
            value = f"@_wrap({value}, {node.bits})" if node.bits and not node.values else value
            yield (
                f"const {self.numbers.type} {node.name} = {value};"
                + f" /* 2^{node.lsb} */" * bool(node.lsb)
            )
            if index in self._rings:
                yield f"state->{node.name}[now % {self._rings[index]}] = {node.name};"

    def _output(self, name: str, tap: Tap) -> str:
        if name == "overflow":
            return f"-{self.numbers.plain(self._read(tap, 0))}"
        return self.numbers.plain(self._read(tap, self._ends.output_lsb))

    def _exact_lsb(self, node: Node) -> int:
        """Return the LSB at which a node reads its taps."""
        return node.inner_lsb if node.cuts else min([node.lsb, *map(self._graph.lsb, node.taps)])

    def _working_bits(self, node: Node) -> int:
        """Return the bits that hold a node's operands, and any sum of them."""
        lsb = self._exact_lsb(node)
        tops = (self._ranges[t.node].bits + max(self._graph.lsb(t) - lsb, 0) for t in node.taps)
        return max([node.lsb - lsb + 1, *tops]) + len(node.taps).bit_length() + 1

    def _read(self, tap: Tap, lsb: int) -> str:
        value = self._graph.nodes[tap.node].name
        if tap.delay:
            place = f"(now - {tap.delay * self._ends.takes.channels}) % {self._rings[tap.node]}"
            value = f"state->{value}[{place}]"
        return self.numbers.scaled(value, self._graph.lsb(tap) - lsb)

    def _value(self, node: Node) -> str:
        numbers = self.numbers
        lsb = self._exact_lsb(node)
        width = self._graph.width
        if node.kind is Kind.INPUT:
            return numbers.of(self._inputs[node.name])
        if node.kind in OF_BLOCKS:
            return self._of_block(node)
        terms = [(tap.sign, self._read(tap, lsb)) for tap in node.taps]
        if node.cuts or node.kind is Kind.DOT:
            drop = node.lsb - lsb
            extra = self._graph.offset(node) if node.cuts else 1 << drop >> 1
            terms += [(1 if extra > 0 else -1, numbers.constant(abs(extra)))] * bool(extra)
            return numbers.scaled(numbers.total(terms), -drop)
        if node.kind is Kind.ROUND:
            return f"$_round({terms[0][1]}, {node.lsb - lsb})"
        values = [numbers.plain(value) for _, value in terms]
        clipped = [f"@_clip({value}, {width - lsb})" for value in values]
        if node.kind is Kind.CLIP:
            return numbers.of(clipped[0])
        past = " || ".join(f"{a} != {b}" for a, b in zip(clipped, values, strict=True))
        return numbers.of(f"-({past})")

    def _of_block(self, node: Node) -> str:
        graph = self._graph
        own = [self._read(tap, graph.lsb(tap)) for tap in node.taps]
        sizes = [graph.nodes[tap.node].bits for tap in node.taps]
        codes = [f"({value} & {(1 << n) - 1})" for value, n in zip(own, sizes, strict=True)]
        if node.kind is Kind.TABLE:
            row = " + ".join(map(self.numbers.scaled, codes, accumulate([0, *sizes])))
            return f"{node.name}_rows[{row}]" if row else str(node.values[0])
        if node.kind is Kind.PRODUCT:
            return self.numbers.scaled(" * ".join(own), sum(map(graph.lsb, node.taps)) - node.lsb)
        first, *others = (self._read(tap, node.lsb) for tap in node.taps)
        if node.kind is Kind.SELECT:
            ways = (f"{codes[0]} == {k} ? {option} : " for k, option in enumerate(others[:-1]))
            return f"({''.join(ways)}{others[-1]})"
        if node.kind is Kind.FLIP:
            return f"({own[1]} < 0 ? -1 - {first} : {first})"
        sign = node.taps[1].sign
        return f"({first} + ({own[2]} < 0 ? {-sign} : {sign}) * {others[0]})"
