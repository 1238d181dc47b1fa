"""Delay lines: which bits of each node are kept, for how long, and in registers or in memory.

A *stop* is a position at which a line is read, and a *stretch* runs from one stop to the next.
Every stop is a register that a reset clears, so a RAM takes only the inside of a stretch.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph, Tap
from hilbertgen.design.graph.analysis import Range
from hilbertgen.hdl.planning.costs import luts_of
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.stores import (
    SHORTEST_RAM,
    Store,
    delay_ram,
    is_too_small,
    run,
    stores_of,
)

#: A node and a position on its delay line.
Place = tuple[int, int]

#: The most different lengths of stretch that are tried in one RAM.
_MOST_LENGTHS = 16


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
        registers = 2 if self.store is Store.BLOCK_RAM else 1
        return self.length - registers

    @property
    def address_bits(self) -> int:
        """The bits of its address, with room for reads to stay clear of the word being written."""
        return 0 if self.store is Store.SHIFT else self.words.bit_length()

    def blocks(self, family: Family) -> int:
        if self.store is not Store.BLOCK_RAM:
            return 0
        return family.blocks(1 << self.address_bits, self.width)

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
        if is_too_small(self.store, family, 1 << self.address_bits, self.width):
            return -math.inf
        price = self.blocks(family) * family.ram_cells + self.address_bits
        return (family.delay_cells(self.length) - 1) * self.width - price


@dataclass(frozen=True)
class Storage:
    """The registers of a graph, each with the bits that it keeps, and the RAMs between them."""

    registers: dict[Place, Word]
    rams: tuple[Ram, ...]

    @classmethod
    def around(cls, graph: Graph, words: Sequence[Word], rams: tuple[Ram, ...]) -> "Storage":
        """Return the storage of a retimed graph, with registers wherever there is no RAM."""
        in_ram = _lengths_by_start(rams)
        registers = {}
        for index, line in enumerate(_stops(graph, words)):
            at = 0
            registers[index, at] = line[0]
            for stop, word in line.items():
                while at < stop:
                    at += in_ram.get((index, at), 1)
                    registers[index, at] = word
        return cls(registers, rams)

    @property
    def bits(self) -> int:
        return sum(word.bits for word in self.registers.values())

    @property
    def flush_clocks(self) -> int:
        """Clocks that it takes to make all history zero."""
        return max((ram.length for ram in self.rams), default=1)


class _Stretch(NamedTuple):
    """Where a stretch starts, and the bits that run down it."""

    start: Place
    bits: int


class _Packing(NamedTuple):
    """Some RAMs, and the cells that they save."""

    saving: float
    rams: tuple[Ram, ...]


def allocate(graph: Graph, words: Sequence[Word], family: Family | None) -> Storage:
    """Return the storage of a retimed graph; with no `family`, all of it is registers."""
    rams: tuple[Ram, ...] = ()
    if family is None:
        return Storage.around(graph, words, rams)
    stops = _stops(graph, words)
    for store in stores_of(family):
        # Each kind of memory is offered what the kinds before it have left of each stretch.
        in_ram = _lengths_by_start(rams)
        by_length: dict[int, list[_Stretch]] = defaultdict(list)
        for index, line in enumerate(stops):
            # The registers between the pieces of a stretch are stops for the next kind.
            new_stops = {0: line[0]}
            for start, end in pairwise(line):
                word = line[end]
                at = start + in_ram.get((index, start), 0)
                new_stops.setdefault(at, word)
                for length in _pieces(Ram(end - at, (), word.bits, store), family):
                    by_length[length].append(_Stretch((index, at), word.bits))
                    at += length
                    new_stops[at] = word
            stops[index] = new_stops
        rams += _pack(by_length, family, store)
    return Storage.around(graph, words, rams)


def _lengths_by_start(rams: Sequence[Ram]) -> dict[Place, int]:
    return {start: ram.length for ram in rams for start in ram.starts}


def _reads(graph: Graph, words: Sequence[Word]) -> Iterator[tuple[Tap, int]]:
    """Yield every tap, with the lowest bit that its reader uses of the node under it."""
    for node in graph.nodes:
        for tap in node.taps:
            yield tap, node.inner_lsb - tap.shift if node.cuts else words[tap.node].lsb
    for tap in graph.outputs.values():
        yield tap, words[tap.node].lsb


def _stops(graph: Graph, words: Sequence[Word]) -> list[dict[int, Word]]:
    """Return the word at each position that is read. A line sheds bits that no later stop needs."""
    lowest_read = [{0: word.top} for word in words]
    for tap, lsb in _reads(graph, words):
        lsbs = lowest_read[tap.node]
        lsbs[tap.delay] = min(lsb, lsbs.get(tap.delay, lsb))
    stops = []
    for word, lsbs in zip(words, lowest_read, strict=True):
        positions = sorted(lsbs)
        for later, earlier in pairwise(reversed(positions)):
            lsbs[earlier] = min(lsbs[earlier], lsbs[later])
        stops.append({position: word.above(lsbs[position]) for position in positions})
    return stops


def _pieces(whole: Ram, family: Family) -> Iterator[int]:
    """Yield the lengths that a stretch is broken into, with a register between each two.

    Two block RAMs may waste fewer blocks than one. Memory one LUT deep needs no multiplexer.
    """
    while whole.length > 2 * SHORTEST_RAM and whole.store is Store.BLOCK_RAM:
        head = replace(whole, length=_power_below(whole.length))
        rest = replace(whole, length=whole.length - head.length)
        if head.saving(family) + max(rest.saving(family), 0) <= max(whole.saving(family), 0):
            break
        yield head.length
        whole = rest
    if whole.store is not Store.BLOCK_RAM and family.lut_memory:
        one_lut = family.lut_memory.depth
        if whole.store is Store.SHIFT:
            # It needs no spare word for reads to stay clear of.
            one_lut += 1
        yield from _in_lengths(whole.length, one_lut)
    elif whole.length:
        yield whole.length


def _in_lengths(length: int, longest: int) -> list[int]:
    full, left = divmod(length, longest)
    lengths = [longest] * full
    if left:
        lengths.append(left)
    return lengths


def _power_below(length: int) -> int:
    """Return the longest stretch whose RAM is half as deep."""
    address_bits = (length - 2).bit_length()
    return max((1 << (address_bits - 1)) + 1, SHORTEST_RAM)


def _pack(by_length: dict[int, list[_Stretch]], family: Family, store: Store) -> tuple[Ram, ...]:
    """Return the RAMs that save the most.

    Stretches of nearly one length may share a RAM and its address; the longer ones make up the
    rest in registers. Dynamic programming over the sorted lengths finds where to part them.
    """
    lengths = sorted((length for length in by_length if length >= SHORTEST_RAM), reverse=True)
    # Entry k is the best packing of the k longest lengths.
    best = [_Packing(0, ())]
    for last, length in enumerate(lengths):
        # Just past a power of two, a few registers halve the depth.
        ram_lengths = length, _power_below(length)
        options = [best[last]]
        members: list[_Stretch] = []
        for first in range(last, max(last - _MOST_LENGTHS, -1), -1):
            members += by_length[lengths[first]]
            starts = tuple(sorted(member.start for member in members))
            width = sum(member.bits for member in members)
            longer = best[first]
            for ram_length in ram_lengths:
                ram = Ram(ram_length, starts, width, store)
                options.append(_Packing(longer.saving + ram.saving(family), (*longer.rams, ram)))
        best.append(max(options, key=lambda option: option.saving))
    return best[-1].rams
