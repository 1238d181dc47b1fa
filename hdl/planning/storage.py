"""Delay lines: which bits of each node are kept, for how long, and in registers or in RAM."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TypeVar

from hilbertgen.design.devices import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.request import Request

#: A node and a position on its delay line.
Place = tuple[int, int]

T = TypeVar("T")

#: An iCE40's block RAM reads zero for about 3 us after configuration. This many clocks outlast
#: that at up to 340 MHz, which no iCE40 reaches.
RAM_SETTLES = 1024
#: A RAM's read register, the register after it, and at least two words.
_SHORTEST_RAM = 4
#: With no more bits than this to a block, Yosys builds a RAM of flip-flops and multiplexers.
_TOO_FEW_BITS = 64


@dataclass(frozen=True)
class Word:
    """A signed word of `bits` bits, the lowest of which weighs `2**lsb`."""

    lsb: int
    bits: int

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

    @property
    def address_bits(self) -> int:
        """The last two steps are registers, and reads stay clear of the word being written."""
        return (self.length - 2).bit_length()

    def blocks(self, family: Family) -> int:
        return family.blocks(1 << self.address_bits, self.width)

    def saving(self, family: Family) -> float:
        """Return the logic cells that the RAM saves over plain registers."""
        if self.width << self.address_bits <= _TOO_FEW_BITS * self.blocks(family):
            return -math.inf
        price = self.blocks(family) * family.ram_cells + self.address_bits
        return (self.length - 1) * self.width - price


@dataclass(frozen=True)
class Storage:
    registers: dict[Place, Word]
    rams: tuple[Ram, ...]

    @property
    def bits(self) -> int:
        return sum(word.bits for word in self.registers.values())

    @property
    def flush_clocks(self) -> int:
        """Clocks that it takes to make all history zero."""
        return max((ram.length for ram in self.rams), default=1)


def fitted(
    request: Request, stored: Callable[[Family | None], T], size: Callable[[T], tuple[float, int]]
) -> T:
    """Weigh RAM at its usual price, or at the nearest one at which the device has room.

    `stored` plans with a family's RAM or with none, and `size` gives the cells and the blocks.
    """
    device = request.target
    if request.ram == "never":
        return stored(None)
    usual = stored(device.family)
    cells, blocks = size(usual)
    area = cells + blocks * device.family.ram_cells
    capacity = device.cells + device.ram_blocks * device.family.ram_cells
    # At the usual price the area is about the least that it can be.
    if device.holds(cells, blocks) or area > 1.3 * capacity:
        return usual
    for power in range(1, 13):
        price = 1.25 ** (power if blocks > device.ram_blocks else -power)
        other = stored(replace(device.family, ram_cells=round(device.family.ram_cells * price)))
        if device.holds(*size(other)):
            return other
    return usual


def allocate(graph: Graph, words: Sequence[Word], family: Family | None) -> Storage:
    """Return the storage of a retimed graph; with no `family`, all of it is registers."""
    stops = _stops(graph, words)
    if family:
        stops = [_with_joints(line, family) for line in stops]
    stretches: dict[int, list[tuple[Place, int]]] = defaultdict(list)
    for index, line in enumerate(stops):
        for start, end in pairwise(line):
            stretches[end - start].append(((index, start), line[end].bits))
    rams = _pack(stretches, family) if family else ()

    skips = {start: ram.length for ram in rams for start in ram.starts}
    registers = {}
    for index, line in enumerate(stops):
        registers[index, 0] = line[0]
        for start, end in pairwise(line):
            for position in range(start + skips.get((index, start), 1), end + 1):
                registers[index, position] = line[end]
    return Storage(registers, rams)


def _stops(graph: Graph, words: Sequence[Word]) -> list[dict[int, Word]]:
    """Return the word at each position that is read. A line sheds bits that no later stop needs."""
    reads = [
        (tap, node.inner_lsb - tap.shift if node.cuts else words[tap.node].lsb)
        for node in graph.nodes
        for tap in node.taps
    ]
    reads += [(tap, words[tap.node].lsb) for tap in graph.outputs.values()]
    wanted = [{0: word.lsb + word.bits} for word in words]
    for tap, lsb in reads:
        wanted[tap.node][tap.delay] = min(lsb, wanted[tap.node].get(tap.delay, lsb))
    stops = []
    for word, line in zip(words, wanted, strict=True):
        positions = sorted(line)
        for later, earlier in pairwise(reversed(positions)):
            line[earlier] = min(line[earlier], line[later])
        stops.append({position: word.above(line[position]) for position in positions})
    return stops


def _with_joints(line: dict[int, Word], family: Family) -> dict[int, Word]:
    """Break a long stretch after a power of two, where two RAMs waste fewer blocks than one."""
    joined = {0: line[0]}
    for start, end in pairwise(line):
        while end - start > 2 * _SHORTEST_RAM:
            whole = Ram(end - start, (), line[end].bits)
            head = replace(whole, length=_power_below(whole.length))
            rest = replace(whole, length=whole.length - head.length)
            if head.saving(family) + max(rest.saving(family), 0) <= max(whole.saving(family), 0):
                break
            start += head.length
            joined[start] = line[end]
        joined[end] = line[end]
    return joined


def _power_below(length: int) -> int:
    """Return the longest stretch whose RAM is half as deep."""
    return max((1 << (length - 2).bit_length() - 1) + 1, _SHORTEST_RAM)


def _pack(stretches: dict[int, list[tuple[Place, int]]], family: Family) -> tuple[Ram, ...]:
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
            for ram in Ram(length, starts, sum(widths)), Ram(shorter, starts, sum(widths)):
                options.append((best[first][0] + ram.saving(family), (*best[first][1], ram)))
        best.append(max(options, key=lambda option: option[0]))
    return best[-1][1]
