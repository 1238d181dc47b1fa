"""A filter's graph in C: a variable for each node, and a ring for each history."""

from collections.abc import Iterator
from dataclasses import replace

from hilbertgen.design.graph import Kind, Node, Tap
from hilbertgen.design.graph.analysis import rests
from hilbertgen.sim.c_model.numbers import Narrow, Wide, bare
from hilbertgen.sim.golden import Golden


class GraphCode:
    """Each method yields the lines of one part of the file."""

    def __init__(self, golden: Golden) -> None:
        self._ports, self._ranges, late = golden.ports, golden.ranges, golden.timing.pipeline_delay
        outputs = {name: tap.delayed(late) for name, tap in golden.graph.outputs.items()}
        self._graph = graph = replace(golden.graph, outputs=outputs)
        #: The words in the ring of each node that has one.
        self._rings = {
            index: 1 << (length * self._ports.channels).bit_length()
            for index, length in enumerate(graph.history())
            if length
        }
        bits = max(map(self._working_bits, graph.nodes))
        self.numbers = Narrow() if bits < 63 else Wide(bits)

    def fields(self) -> Iterator[str]:
        for index, size in self._rings.items():
            yield f"{self.numbers.type} {self._graph.nodes[index].name}[{size}];"

    def resets(self) -> Iterator[str]:
        """A history starts as silence would have left it."""
        codes = rests(self._graph)
        for index, size in self._rings.items():
            name, rest = self._graph.nodes[index].name, self.numbers.constant(codes[index])
            yield f"for (long k = 0; k < {size}; k++) state->{name}[k] = {rest};"

    def nodes(self) -> Iterator[str]:
        yield "/* Each value is in its own LSBs; a comment gives their weight in input LSBs. */"
        for index, node in enumerate(self._graph.nodes):
            value = bare(self._value(index, node))
            yield (
                f"const {self.numbers.type} {node.name} = {value};"
                + f" /* 2^{node.lsb} */" * bool(node.lsb)
            )
            if index in self._rings:
                yield f"state->{node.name}[now % {self._rings[index]}] = {node.name};"

    def outputs(self) -> Iterator[str]:
        """A variable for each, which the blocks may change."""
        for name, tap in self._graph.outputs.items():
            value = self.numbers.plain(
                self._read(tap, 0 if name == "overflow" else self._ports.output_lsb)
            )
            yield f"int64_t out_{name} = {'-' * (name == 'overflow')}{value};"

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
            place = f"(now - {tap.delay * self._ports.channels}) % {self._rings[tap.node]}"
            value = f"state->{value}[{place}]"
        return self.numbers.scaled(value, self._graph.lsb(tap) - lsb)

    def _value(self, index: int, node: Node) -> str:
        numbers, lsb, width = self.numbers, self._exact_lsb(node), self._graph.width
        if node.kind is Kind.INPUT:
            code = f"@_wrap(in[{index}], {width})"
            zero = self._ports.input_zero
            return numbers.of(f"@_wrap({code} - {zero}, {width})" if zero else code)
        terms = [(tap.sign, self._read(tap, lsb)) for tap in node.taps]
        if node.cuts or node.kind is Kind.DOT:
            drop = node.lsb - lsb
            extra = self._graph.offset(node) if node.cuts else 1 << drop >> 1
            terms += [(1 if extra > 0 else -1, numbers.constant(abs(extra)))] * bool(extra)
            return numbers.scaled(numbers.total(terms), -drop)
        if node.kind is Kind.ROUND:
            return f"@_round({terms[0][1]}, {node.lsb - lsb})"
        values = [numbers.plain(value) for _, value in terms]
        clipped = [f"@_clip({value}, {width - lsb})" for value in values]
        if node.kind is Kind.CLIP:
            return numbers.of(clipped[0])
        past = " || ".join(f"{a} != {b}" for a, b in zip(clipped, values, strict=True))
        return numbers.of(f"-({past})")
