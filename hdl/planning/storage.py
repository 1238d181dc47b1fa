"""Delay lines: which bits of each node are kept, for how long, and in registers or in memory."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.problem import MAX_CLOCKS
from hilbertgen.hdl.planning.costs import luts_of
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.stores import Store, delay_ram, run, stores_of

#: A node and a position on its delay line.
Place = tuple[int, int]

#: A RAM's read register, the register after it, and at least two words.
_SHORTEST_RAM = 4


@dataclass(frozen=True)
class Word:
    """A signed word of `bits` bits, the lowest of which weighs `2**lsb`."""

    lsb: int
    bits: int

    @property
    def top(self) -> int:
        """The weight just past its sign, as a power of two."""
        return self.lsb + self.bits

    def above(self, lsb: int) -> "Word":
        """Return the word without its bits under `lsb`; the sign always stays."""
        dropped = min(max(lsb - self.lsb, 0), self.bits - 1)
        return Word(self.lsb + dropped, self.bits - dropped)


def words_of(graph: Graph, ranges: Sequence[Range]) -> list[Word]:
    return [Word(node.lsb, span.bits) for node, span in zip(graph.nodes, ranges, strict=True)]


@dataclass(frozen=True)
class Ram:
    """Stretches of one `length`, side by side. Each runs from a register in `starts` to another."""

    length: int
    starts: tuple[Place, ...]
    width: int
    store: Store = Store.BLOCK_RAM

    @property
    def words(self) -> int:
        """The steps that are in the memory itself. A block RAM has a read register too."""
        return self.length - 1 - (self.store is Store.BLOCK_RAM)

    @property
    def address_bits(self) -> int:
        """Reads stay clear of the word being written."""
        return 0 if self.store is Store.SHIFT else self.words.bit_length()

    def blocks(self, family: Family) -> int:
        is_block = self.store is Store.BLOCK_RAM
        return family.blocks(1 << self.address_bits, self.width) if is_block else 0

    def part(self, family: Family) -> Part:
        if self.store is Store.SHIFT:
            return run(family, self.words, self.width)
        return delay_ram(self.store, family, self.address_bits, self.width)

    def saving(self, family: Family) -> float:
        """Return the cells that it saves over the next best place for its stretches."""
        if self.store is not Store.BLOCK_RAM:
            part = self.part(family)
            price = part.flip_flops + luts_of(part, family) * family.lut_cells
            return self.words * self.width - price
        if self.width << self.address_bits <= family.few_ram_bits * self.blocks(family):
            return -math.inf
        price = self.blocks(family) * family.ram_cells + self.address_bits
        return (family.delay_cells(self.length) - 1) * self.width - price


@dataclass(frozen=True)
class Storage:
    registers: dict[Place, Word]
    rams: tuple[Ram, ...]

    @classmethod
    def around(cls, graph: Graph, words: Sequence[Word], rams: tuple[Ram, ...]) -> "Storage":
        """Return the storage of a retimed graph, with registers wherever there is no RAM."""
        skips = {start: ram.length for ram in rams for start in ram.starts}
        registers = {}
        for index, line in enumerate(_stops(graph, words)):
            registers[index, at := 0] = line[0]
            for stop, word in line.items():
                while at < stop:
                    at += skips.get((index, at), 1)
                    registers[index, at] = word
        return cls(registers, rams)

    @property
    def bits(self) -> int:
        return sum(word.bits for word in self.registers.values())

    @property
    def flush_clocks(self) -> int:
        """Clocks that it takes to make all history zero."""
        return max((ram.length for ram in self.rams), default=1)


def allocate(
    graph: Graph, words: Sequence[Word], family: Family | None, longest: int = MAX_CLOCKS
) -> Storage:
    """Return the storage of a retimed graph; with no `family`, all of it is registers.

    It can be cleared in `longest` clocks.
    """
    stops = _stops(graph, words)
    rams = tuple[Ram, ...]()
    for store in stores_of(family):
        assert family
        taken = {start: ram.length for ram in rams for start in ram.starts}
        stretches: dict[int, list[tuple[Place, int]]] = defaultdict(list)
        for index, line in enumerate(stops):
            joined = {0: line[0]}
            for start, end in pairwise(line):
                at = start + taken.get((index, start), 0)
                joined.setdefault(at, line[end])
                for length in _pieces(Ram(end - at, (), line[end].bits, store), family, longest):
                    stretches[length].append(((index, at), line[end].bits))
                    at += length
                    joined[at] = line[end]
            stops[index] = joined
        rams += _pack(stretches, family, store)
    return Storage.around(graph, words, rams)


def _stops(graph: Graph, words: Sequence[Word]) -> list[dict[int, Word]]:
    """Return the word at each position that is read. A line sheds bits that no later stop needs."""
    reads = [
        (tap, node.inner_lsb - tap.shift if node.cuts else words[tap.node].lsb)
        for node in graph.nodes
        for tap in node.taps
    ]
    reads += [(tap, words[tap.node].lsb) for tap in graph.outputs.values()]
    wanted = [{0: word.top} for word in words]
    for tap, lsb in reads:
        wanted[tap.node][tap.delay] = min(lsb, wanted[tap.node].get(tap.delay, lsb))
    stops = []
    for word, line in zip(words, wanted, strict=True):
        positions = sorted(line)
        for later, earlier in pairwise(reversed(positions)):
            line[earlier] = min(line[earlier], line[later])
        stops.append({position: word.above(line[position]) for position in positions})
    return stops


def _pieces(whole: Ram, family: Family, longest: int) -> Iterator[int]:
    """Yield the lengths that a stretch is broken into, with a register between each two.

    Two block RAMs may waste fewer blocks than one. Memory one LUT deep needs no multiplexer.
    """
    while whole.length > 2 * _SHORTEST_RAM and whole.store is Store.BLOCK_RAM:
        head = replace(whole, length=_power_below(whole.length))
        rest = replace(whole, length=whole.length - head.length)
        if head.saving(family) + max(rest.saving(family), 0) <= max(whole.saving(family), 0):
            break
        yield from _in_lengths(head.length, longest)
        whole = rest
    if whole.store is not Store.BLOCK_RAM and family.lut_memory:
        longest = min(family.lut_memory.depth + (whole.store is Store.SHIFT), longest)
    yield from _in_lengths(whole.length, longest)


def _in_lengths(length: int, longest: int) -> list[int]:
    full, left = divmod(length, longest)
    return [longest] * full + [left] * bool(left)


def _power_below(length: int) -> int:
    """Return the longest stretch whose RAM is half as deep."""
    return max((1 << (length - 2).bit_length() - 1) + 1, _SHORTEST_RAM)


def _pack(
    stretches: dict[int, list[tuple[Place, int]]], family: Family, store: Store
) -> tuple[Ram, ...]:
    """Return the RAMs that save the most.

    Stretches of nearly one length may share a RAM and its address; the longer ones make up the
    rest in registers. Dynamic programming over the sorted lengths finds where to part them.
    """
    lengths = sorted((length for length in stretches if length >= _SHORTEST_RAM), reverse=True)
    best: list[tuple[float, tuple[Ram, ...]]] = [(0, ())]
    for last, length in enumerate(lengths):
        # Just past a power of two, a few registers halve the depth.
        shorter = _power_below(length)
        options = [best[last]]
        members: list[tuple[Place, int]] = []
        for first in range(last, max(last - 16, -1), -1):
            members += stretches[lengths[first]]
            starts, widths = zip(*sorted(members), strict=True)
            for ram in (Ram(each, starts, sum(widths), store) for each in (length, shorter)):
                options.append((best[first][0] + ram.saving(family), (*best[first][1], ram)))
        best.append(max(options, key=lambda option: option[0]))
    return best[-1][1]
