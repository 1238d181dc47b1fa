"""A block's graph as a pipeline that runs at every clock: its timing, its limbs and its memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.graph.nodes import Node
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.pipelined.plan import Stored
from hilbertgen.hdl.machines.unrolled.clocked import clocked
from hilbertgen.hdl.machines.unrolled.sharing import Run, shared
from hilbertgen.hdl.machines.unrolled.state import FLAGS, VALID, reads_itself
from hilbertgen.hdl.machines.unrolled.tables import is_constant, is_rom
from hilbertgen.hdl.planning.interleave import Section
from hilbertgen.hdl.planning.limbs import Limbs
from hilbertgen.hdl.planning.polarity import inverted_registers
from hilbertgen.hdl.planning.schedule import retime, schedule
from hilbertgen.hdl.planning.storage import Place, Storage, Word, allocate

#: A product's bits count so many times if it must wait, as its adder then leaves the DSP block.
_WAITING_PRODUCT = 4


@dataclass(frozen=True)
class Flow:
    """A block's planned pipeline. Its inputs and outputs are named after their fields and lanes."""

    stored: Stored
    #: The longest carry chain, if any were cut.
    chain_bits: int = 0

    @property
    def graph(self) -> Graph:
        return self.stored.section.graph

    @property
    def latency(self) -> int:
        return self.graph.outputs[VALID].delay

    @cached_property
    def output_registers(self) -> frozenset[Place]:
        """The registers that drive the outputs; none, unless that is all that any of them does.

        They may then be loaded for real words alone, and so keep the last.
        """
        drivers = _output_drivers(self.graph)
        if not drivers:
            return frozenset()
        # A line that is held at one position is of no use to a reader from there on.
        held_from = dict.fromkeys(drivers.wires, 0)
        for index, position in drivers.registers:
            if index in held_from:
                return frozenset()
            held_from[index] = position
        for index, node in enumerate(self.graph.nodes):
            if index in drivers.wires:
                continue
            if any(tap.delay >= held_from.get(tap.node, math.inf) for tap in node.taps):
                return frozenset()
        return frozenset(drivers.registers)


class _Drivers(NamedTuple):
    """The registers behind some outputs, and the nodes that only pass their bits on to those."""

    registers: set[Place]
    wires: set[int]


def _output_drivers(graph: Graph) -> _Drivers | None:
    """Return what drives the outputs other than `VALID`; None if any comes from logic or a ROM."""
    drivers = _Drivers(set(), set())
    waiting = [tap for name, tap in graph.outputs.items() if name != VALID]
    while waiting:
        tap = waiting.pop()
        node = graph.nodes[tap.node]
        if tap.delay or not (node.is_wire or is_rom(node)):
            drivers.registers.add((tap.node, tap.delay))
        elif node.kind is Kind.COPY and node.taps:
            drivers.wires.add(tap.node)
            waiting += node.taps
        else:
            return None
    return drivers


def constants(graph: Graph) -> set[int]:
    """Return the nodes that never change."""
    found = {index for index, node in enumerate(graph.nodes) if is_constant(node)}
    for index, node in enumerate(graph.nodes):
        if node.taps and all(tap.node in found for tap in node.taps):
            found.add(index)
    return found


def adds_to_product(graph: Graph, node: Node, family: Family) -> bool:
    """Whether a node of a retimed graph is a sum that lies in the DSP block of its first tap."""
    if not family.dsp.has_adder or node.kind is not Kind.SUM or len(node.taps) != 2:
        return False
    product, addend = node.taps
    is_fresh = graph.nodes[product.node].kind is Kind.PRODUCT and not product.delay
    return is_fresh and addend.sign > 0 and graph.lsb(product) == node.inner_lsb


def needing_reset(graph: Graph) -> set[int]:
    """Return the flags and the state. Of a sum that adds at every clock, also what feeds it."""
    found = set()
    accumulators = []
    for index, node in enumerate(graph.nodes):
        is_loop = reads_itself(index, node)
        # The `values` of a loop are its first value, or the table of a count.
        if node.part == FLAGS or (is_loop and node.values):
            found.add(index)
        if is_loop and node.kind is Kind.SUM:
            accumulators.append(index)
    return found | _with_sources(graph, accumulators)


def _with_sources(graph: Graph, nodes: Sequence[int]) -> set[int]:
    """Return some nodes, and all that they are made from."""
    found = set()
    waiting = list(nodes)
    while waiting:
        index = waiting.pop()
        if index not in found:
            found.add(index)
            waiting += (tap.node for tap in graph.nodes[index].taps)
    return found


class Planner:
    """Schedules a block's graph once, for the least storage. See `clocked` for its arguments."""

    def __init__(self, graph: Graph, job: BlockJob, fully_registered: bool = False) -> None:
        self.job = job
        graph = clocked(graph, job, fully_registered)
        nodes = list(graph.nodes)
        stored_bits = [node.bits for node in nodes]
        for index, node in enumerate(nodes):
            if node.kind is Kind.PRODUCT:
                stored_bits[index] *= _WAITING_PRODUCT
        for index in constants(graph):
            nodes[index] = replace(nodes[index], is_wire=True)
            stored_bits[index] = 0
        graph = replace(graph, nodes=tuple(nodes))
        durations = [0 if node.is_wire else 1 for node in nodes]
        timed = schedule(graph, stored_bits, takes=durations)
        assert timed, "every loop of a clocked graph has its clock"
        self.times = timed.times
        self.graph = _with_constants_undelayed(retime(graph, timed, durations))

    def flow(self, chain_bits: int = 0) -> Flow:
        """Return a flow that takes a word a clock, with carry chains cut to any `chain_bits`."""
        return self._stored(self.graph, chain_bits)

    def sharing(self, clocks: int, runs: Sequence[Run] = ()) -> Flow:
        """Return a flow that takes a word every so many clocks, with each run on one adder."""
        return self._stored(shared(self.graph, self.times, clocks, runs))

    def _stored(self, graph: Graph, chain_bits: int = 0) -> Flow:
        """Return the flow of a retimed graph: cut into any limbs, and given its storage."""
        goal = self.job.goal
        words = [Word(node.lsb, node.bits) for node in graph.nodes]
        limbs = Limbs(Section(graph, words, 1, {}), chain_bits, cuts_loops=True)
        section = limbs.wired(limbs.schedule() if chain_bits else None)
        graph = _with_constants_undelayed(section.graph)
        section = replace(section, graph=graph)
        rams = allocate(_with_reset_lines_read(graph), section.words, goal.stock).rams
        storage = Storage.around(graph, section.words, rams)
        inverted = inverted_registers(graph, storage) if goal.family.adds_only else frozenset()
        return Flow(Stored(section, rams, inverted), chain_bits)


def _with_reset_lines_read(graph: Graph) -> Graph:
    """Return a graph that reads each line with a reset at every step, so that no RAM takes it."""
    lengths = graph.history()
    outputs = dict(graph.outputs)
    for index in needing_reset(graph):
        for position in range(lengths[index]):
            outputs[f"{index} {position}"] = Tap(index, position)
    return replace(graph, outputs=outputs)


def _with_constants_undelayed(graph: Graph) -> Graph:
    """Return a graph in which no constant has a delay line."""
    unchanging = constants(graph)
    return graph.map_taps(lambda tap: replace(tap, delay=0) if tap.node in unchanging else tap)
