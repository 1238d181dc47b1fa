"""What each kind of node does to arrays of codes.

A node becomes a function once, with its shifts and types settled, and is then called for every
chunk of samples. It works in enough bits that nothing wraps while its operands keep to their
ranges, unless the node itself says that it wraps.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.nodes import by_digit, plus_first
from hilbertgen.sim.model.feedback import Digit, integrated, recursed
from hilbertgen.sim.model.integers import Codes, as_array, held

Shape = tuple[int, ...]
#: The codes of each node: its history, and then any values of the present chunk.
Lines = list[Codes]
#: Returns a tap's codes for the present chunk.
Reader = Callable[[Lines], Codes]
#: Returns a node's codes for the present chunk, given the shape of the first input's.
Operation = Callable[[Lines, Shape], Codes]


@dataclass(frozen=True)
class Operations:
    """Makes the functions of a graph. `history` is the codes that each node's line starts with."""

    graph: Graph
    ranges: Sequence[Range]
    channels: int
    history: Sequence[int]

    def of(self, index: int) -> Operation:
        """Return the function of a node that is no input."""
        node = self.graph.nodes[index]
        if node.cuts:
            return self._sum(index)
        makers = {
            Kind.DOT: self._dot,
            Kind.ROUND: self._round,
            Kind.CLIP: self._clip,
            Kind.OVERFLOW: self._overflow,
            Kind.TABLE: self._table,
            Kind.PRODUCT: self._product,
            Kind.SELECT: self._select,
            Kind.DIGIT: self._digit,
            Kind.FLIP: self._flip,
            Kind.STEERED: self._steered,
        }
        return makers[node.kind](node)

    def wraps_to(self, node: Node) -> int:
        """Return the bits to which a node's result must be wrapped; 0 if it never has more."""
        if node.kind is Kind.TABLE:
            most = Range.of(node.values).bits
        elif node.kind in (Kind.COPY, Kind.FLIP) and node.taps and node.taps[0].sign > 0:
            most = self._bits(node.taps[0], node.lsb)
        else:
            return node.bits
        return node.bits if most > node.bits else 0

    def reader(self, tap: Tap, lsb: int, bits: int) -> Reader:
        """Return what reads a tap, cut down or filled up to an LSB, in a type of so many bits."""
        node = tap.node
        lag = tap.delay * self.channels
        window = np.s_[..., self.history[node] - lag : -lag or None]
        shift = self.graph.lsb(tap) - lsb
        if shift > 0:
            return lambda lines: held(lines[node][window], bits) << shift
        if shift < 0:
            return lambda lines: held(lines[node][window] >> -shift, bits)
        return lambda lines: held(lines[node][window], bits)

    def _bits(self, tap: Tap, lsb: int) -> int:
        """Return the bits of a tap at an LSB."""
        return max(self.ranges[tap.node].bits + self.graph.lsb(tap) - lsb, 1)

    def _whole(self, tap: Tap, bits: int = 0) -> Reader:
        """Return what reads all the bits of a tap, in a type of no fewer than so many."""
        return self.reader(tap, self.graph.lsb(tap), max(self.ranges[tap.node].bits, bits))

    def _working_bits(self, node: Node, taps: Sequence[Tap]) -> int:
        """Return the bits in which a node adds some taps, and any carry."""
        if node.bits:
            return node.bits + node.guard
        widest = max((self._bits(tap, node.inner_lsb) for tap in taps), default=1)
        return widest + len(taps).bit_length()

    def _sum(self, index: int) -> Operation:
        node = self.graph.nodes[index]
        offset = self.graph.offset(node)
        bits = max(self._working_bits(node, node.taps), offset.bit_length() + 1)
        others = plus_first(tap for tap in node.taps if tap.node != index)
        terms = [(tap.sign, self.reader(tap, node.inner_lsb, bits)) for tap in others]
        feed_back = self._feedback(index, bits)

        def operation(lines: Lines, shape: Shape) -> Codes:
            total = None
            for sign, read in terms:
                if total is None:
                    total = read(lines) if sign > 0 else -read(lines)
                else:
                    total = total + read(lines) if sign > 0 else total - read(lines)
            if total is None:
                total = held(np.zeros(shape, np.int64), bits)
            if feed_back:
                total = feed_back(lines[index], total)
            if offset:
                total = total + offset
            return total >> node.guard if node.guard else total

        return operation

    def _feedback(self, index: int, bits: int) -> Callable[[Codes, Codes], Codes] | None:
        """Return what adds to some values all that a node reads of itself, given its history."""
        stride = self.graph.feedback(index) * self.channels
        if not stride:
            return None
        if self.graph.pole(index) == 1:
            return lambda line, values: integrated(held(line[..., -stride:], bits), values)
        own_taps = [tap for tap in self.graph.nodes[index].taps if tap.node == index]
        digits = [Digit(tap.sign, -tap.shift) for tap in own_taps]

        def pole(line: Codes, values: Codes) -> Codes:
            history = held(line[..., -stride:], bits)
            return held(recursed(as_array(history), as_array(values), digits), bits)

        return pole

    def _dot(self, node: Node) -> Operation:
        """The exact sum of the weighted taps is rounded to the nearest, ties up."""
        source = node.taps[0].node
        weights, exact_lsb = self.graph.weights(node)
        drop = node.lsb - exact_lsb
        exact_bits = sum(map(abs, weights.values())).bit_length() + self.ranges[source].bits
        bits = max(exact_bits, exact_bits - drop, drop, node.bits) + 1
        length = self.history[source]
        starts = [(length - delay * self.channels, weight) for delay, weight in weights.items()]

        def operation(lines: Lines, shape: Shape) -> Codes:
            line = held(lines[source], bits)
            count = shape[-1]
            products = (line[..., start : start + count] * weight for start, weight in starts)
            total = next(products)
            for product in products:
                total += product
            if drop <= 0:
                return total << -drop
            return (total + (1 << (drop - 1))) >> drop

        return operation

    def _round(self, node: Node) -> Operation:
        """The tap goes to the nearest multiple of a coarser LSB, ties to even."""
        [tap] = node.taps
        drop = node.lsb - self.graph.lsb(tap)
        # The half that is added must fit too.
        read = self._whole(tap, max(self.ranges[tap.node].bits, drop + 1, node.bits) + 1)
        under_half = (1 << (drop - 1)) - 1

        def operation(lines: Lines, shape: Shape) -> Codes:
            codes = read(lines)
            is_odd = (codes >> drop) & 1
            return (codes + under_half + is_odd) >> drop

        return operation

    def _against_full_scale(self, node: Node, tap: Tap) -> tuple[Reader, int]:
        """Return what reads a tap with nothing cut, and the input's full scale in its LSBs."""
        lsb = min(self.graph.lsb(tap), node.lsb)
        scale_bits = self.graph.width - 1 - lsb
        return self.reader(tap, lsb, max(self._bits(tap, lsb), scale_bits + 2)), 1 << scale_bits

    def _clip(self, node: Node) -> Operation:
        read, limit = self._against_full_scale(node, node.taps[0])
        return lambda lines, _: np.minimum(np.maximum(as_array(read(lines)), -limit), limit - 1)

    def _overflow(self, node: Node) -> Operation:
        operands = [self._against_full_scale(node, tap) for tap in node.taps]

        def operation(lines: Lines, shape: Shape) -> Codes:
            is_past = np.zeros(shape, bool)
            for read, limit in operands:
                codes = as_array(read(lines))
                is_past = is_past | (codes < -limit) | (codes >= limit)
            return -is_past.astype(np.int32)

        return operation

    def _table(self, node: Node) -> Operation:
        fields = [(self._whole(tap), self.graph.nodes[tap.node].bits) for tap in node.taps]
        table = held(np.array(node.values), max(Range.of(node.values).bits, node.bits))

        def operation(lines: Lines, shape: Shape) -> Codes:
            rows = np.zeros(shape[-1], np.int32)
            for read, bits in reversed(fields):
                rows = (rows << bits) | (read(lines) & ((1 << bits) - 1))
            return table.take(rows)

        return operation

    def _product(self, node: Node) -> Operation:
        a, b = node.taps
        drop = node.lsb - self.graph.lsb(a) - self.graph.lsb(b)
        bits = min(max(self.ranges[a.node].bits + self.ranges[b.node].bits, node.bits), 64)
        read_a = self._whole(a, bits)
        read_b = self._whole(b, bits)
        return lambda lines, _: (read_a(lines) * read_b(lines)) >> drop

    def _select(self, node: Node) -> Operation:
        choice, *options = node.taps
        bits = self._working_bits(node, options)
        read_choice = self._whole(choice, bits)
        readers = [self.reader(option, node.lsb, bits) for option in options]
        return lambda lines, _: _chosen(read_choice(lines), [read(lines) for read in readers])

    def _digit(self, node: Node) -> Operation:
        value, digit = node.taps
        bits = self._working_bits(node, [value.scaled(1)])
        read_digit = self._whole(digit, bits)
        read_once = self.reader(value, node.lsb, bits)
        read_twice = self.reader(value.scaled(1), node.lsb, bits)

        def operation(lines: Lines, shape: Shape) -> Codes:
            once = read_once(lines)
            multiples = ~once, 0, once, read_twice(lines)
            return _chosen(read_digit(lines), by_digit(digit, multiples))

        return operation

    def _signs(self, tap: Tap, bits: int) -> Reader:
        """Return what reads -1 where a tap is negative, and else 0."""
        return self.reader(tap, self.graph.lsb(tap) + self.ranges[tap.node].bits - 1, bits)

    def _flip(self, node: Node) -> Operation:
        value, steering = node.taps
        bits = self._working_bits(node, [value])
        read = self.reader(value, node.lsb, bits)
        read_signs = self._signs(steering, bits)
        return lambda lines, _: read(lines) ^ read_signs(lines)

    def _steered(self, node: Node) -> Operation:
        first, second, steering = node.taps
        bits = self._working_bits(node, [first, second])
        read_first = self.reader(first, node.lsb, bits)
        read_second = self.reader(second, node.lsb, bits)
        read_signs = self._signs(steering, bits)

        def operation(lines: Lines, shape: Shape) -> Codes:
            term = read_second(lines) * (read_signs(lines) | 1)
            return read_first(lines) + term if second.sign > 0 else read_first(lines) - term

        return operation


def _chosen(choices: Codes, options: Sequence[Codes]) -> Codes:
    """Return the option that the low bits of each choice pick, by a tree of multiplexers.

    Masks are several times as quick as `np.choose`, which branches for every sample.
    """
    bit = 0
    while len(options) > 1:
        mask = -((choices >> bit) & 1)
        pairs = zip(options[::2], options[1::2], strict=False)
        unpaired = options[len(options) // 2 * 2 :]
        options = [*(a ^ ((a ^ b) & mask) for a, b in pairs), *unpaired]
        bit += 1
    return options[0]
