"""A filter's graph in C: a variable for each node, and a ring for each history."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import Range, rests
from hilbertgen.design.graph.nodes import OF_BLOCKS, by_digit
from hilbertgen.design.streams import Ends
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.numbers import Narrow, Term, Wide, bare

#: With this many bits or more, a sum may not fit an `int64_t`.
_TOO_WIDE = 63


def filter_code(graph: Graph, ranges: Sequence[Range], ends: Ends, inputs: dict[str, str]) -> Code:
    """Return the code of a graph whose first nodes are the parts of its input."""
    names = zip(graph.nodes, ends.takes.parts, strict=False)
    return GraphCode(graph, ranges, ends, {node.name: inputs[part] for node, part in names}).code()


class GraphCode:
    """Writes a graph in C. `inputs` has the C for each input node, by its name."""

    def __init__(
        self, graph: Graph, ranges: Sequence[Range], ends: Ends, inputs: dict[str, str]
    ) -> None:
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
        # A node that has its own bits wraps, and a block is drawn so that its words fit 64.
        bits = max(node.bits or self._working_bits(node) for node in graph.nodes)
        self.numbers = Narrow() if bits < _TOO_WIDE else Wide(bits)

    def code(self) -> Code:
        return Code(
            step=list(self._nodes()),
            outputs={name: self._output(name, tap) for name, tap in self._graph.outputs.items()},
            fields=list(self._fields()),
            resets=list(self._resets()),
            helpers=self.numbers.helpers,
            types=self.numbers.types,
        )

    def _fields(self) -> Iterator[str]:
        if self._rings:
            yield "/* Samples since reset, which says where each history is written. */"
            yield "uint32_t now;"
        for index, size in self._rings.items():
            yield f"{self.numbers.type} {self._graph.nodes[index].name}[{size}];"

    def _resets(self) -> Iterator[str]:
        """Yield the lines that leave each history as silence would have left it."""
        codes = rests(self._graph)
        if self._rings:
            yield "state->now = 0;"
        for index, size in self._rings.items():
            name = self._graph.nodes[index].name
            rest = self.numbers.constant(codes[index])
            yield f"for (long k = 0; k < {size}; k++) state->{name}[k] = {rest};"

    def _nodes(self) -> Iterator[str]:
        """Yield the lines that work out each node that is read, and keep its history."""
        if self._rings:
            yield "const uint32_t now = state->now++;"
        yield "/* Each value is in its own LSBs; a comment gives their weight in input LSBs. */"
        read = {tap.node for tap in self._graph.taps()}
        for index, node in enumerate(self._graph.nodes):
            if index not in read:
                continue
            if len(node.values) > 1:
                rows = ", ".join(map(str, node.values))
                yield f"static const int64_t {node.name}_rows[] = {{{rows}}};"
            value = bare(self._value(node))
            if node.bits and not node.values:
                value = self.numbers.wrapped(value, node.bits)
            weight = f" /* 2^{node.lsb} */" if node.lsb else ""
            yield f"const {self.numbers.type} {node.name} = {value};{weight}"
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
        """Return a tap without its sign, cut down or filled up to an LSB."""
        value = self._graph.nodes[tap.node].name
        if tap.delay:
            place = f"(now - {tap.delay * self._ends.takes.channels}) % {self._rings[tap.node]}"
            value = f"state->{value}[{place}]"
        return self.numbers.scaled(value, self._graph.lsb(tap) - lsb)

    def _value(self, node: Node) -> str:
        """Return the expression of a node, before it wraps."""
        numbers = self.numbers
        if node.kind is Kind.INPUT:
            return numbers.of(self._inputs[node.name])
        if node.kind in OF_BLOCKS:
            return self._of_block(node)
        lsb = self._exact_lsb(node)
        if node.cuts or node.kind is Kind.DOT:
            return self._sum(node, lsb)
        if node.kind is Kind.ROUND:
            return f"$_round({self._read(node.taps[0], lsb)}, {node.lsb - lsb})"
        values = [numbers.plain(self._read(tap, lsb)) for tap in node.taps]
        clipped = [f"@_clip({value}, {self._graph.width - lsb})" for value in values]
        if node.kind is Kind.CLIP:
            return numbers.of(clipped[0])
        past = " || ".join(f"{a} != {b}" for a, b in zip(clipped, values, strict=True))
        return numbers.of(f"-({past})")

    def _sum(self, node: Node, lsb: int) -> str:
        """Return the sum of a node's taps at an LSB, with any offset, cut down to its own LSB."""
        drop = node.lsb - lsb
        terms = [Term(tap.sign, self._read(tap, lsb)) for tap in node.taps]
        # A dot rounds, by adding half of what it drops.
        offset = self._graph.offset(node) if node.cuts else (1 << drop) // 2
        if offset:
            sign = 1 if offset > 0 else -1
            terms.append(Term(sign, self.numbers.constant(abs(offset))))
        return self.numbers.scaled(self.numbers.total(terms), -drop)

    def _of_block(self, node: Node) -> str:
        """Return a table's row, a product, a selection, a multiple, a flip or a steered sum."""
        graph = self._graph

        def whole(tap: Tap) -> str:
            return self._read(tap, graph.lsb(tap))

        def cut(tap: Tap) -> str:
            return self._read(tap, node.lsb)

        if node.kind is Kind.TABLE:
            return self._table(node)
        if node.kind is Kind.PRODUCT:
            a, b = node.taps
            shift = graph.lsb(a) + graph.lsb(b) - node.lsb
            return self.numbers.scaled(f"{whole(a)} * {whole(b)}", shift)
        if node.kind is Kind.SELECT:
            choice, *options = node.taps
            return self._chosen(choice, [cut(option) for option in options])
        if node.kind is Kind.DIGIT:
            value, digit = node.taps
            multiples = f"-1 - {cut(value)}", "0", cut(value), cut(value.scaled(1))
            return self._chosen(digit, by_digit(digit, multiples))
        if node.kind is Kind.FLIP:
            tap, steer = node.taps
            return f"({whole(steer)} < 0 ? -1 - {cut(tap)} : {cut(tap)})"
        a, b, steer = node.taps
        return f"({cut(a)} + ({whole(steer)} < 0 ? {-b.sign} : {b.sign}) * {cut(b)})"

    def _chosen(self, choice: Tap, options: Sequence[str]) -> str:
        """Return the one of some expressions that the bits of a tap pick."""
        code = self._unsigned(choice)
        tests = "".join(f"{code} == {k} ? {option} : " for k, option in enumerate(options[:-1]))
        return f"({tests}{options[-1]})"

    def _unsigned(self, tap: Tap) -> str:
        """Return the bits of a tap's node, as a number with no sign."""
        mask = (1 << self._graph.nodes[tap.node].bits) - 1
        return f"({self._read(tap, self._graph.lsb(tap))} & {mask})"

    def _table(self, node: Node) -> str:
        """Return the row that the bits of a table's taps pick, the first tap lowest."""
        if not node.taps:
            return str(node.values[0])
        parts = []
        position = 0
        for tap in node.taps:
            parts.append(self.numbers.scaled(self._unsigned(tap), position))
            position += self._graph.nodes[tap.node].bits
        return f"{node.name}_rows[{' + '.join(parts)}]"
