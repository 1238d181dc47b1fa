"""A block's graph as a pipeline that runs at every clock: its timing, its limbs and its memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.pipelined.plan import Stored
from hilbertgen.hdl.machines.unrolled.clocked import FLAGS, VALID, clocked
from hilbertgen.hdl.machines.unrolled.sharing import Run, shared
from hilbertgen.hdl.machines.unrolled.tables import is_rom
from hilbertgen.hdl.planning.interleave import Section
from hilbertgen.hdl.planning.limbs import Limbs
from hilbertgen.hdl.planning.polarity import inverted_registers
from hilbertgen.hdl.planning.schedule import retime, schedule
from hilbertgen.hdl.planning.storage import Place, Storage, Word, allocate


@dataclass(frozen=True)
class Flow:
    """Its graph's inputs and outputs are named after their fields and lanes."""

    stored: Stored
    #: The longest carry chain, if any were cut.
    chain_bits: int = 0
    #: Whether the part that was named has no multipliers, so that any are made of LUTs.
    soft: bool = False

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
        nodes = self.graph.nodes
        wires = set[int]()
        places = set[Place]()
        waiting = [tap for name, tap in self.graph.outputs.items() if name != VALID]
        while waiting:
            tap = waiting.pop()
            node = nodes[tap.node]
            if tap.delay or not (node.is_wire or is_rom(node)):
                places.add((tap.node, tap.delay))
            elif node.kind is Kind.COPY and node.taps:
                wires.add(tap.node)
                waiting += node.taps
            else:
                return frozenset()
        first_held = dict.fromkeys(wires, 0) | dict(sorted(places, reverse=True))
        read = [tap for index, node in enumerate(nodes) if index not in wires for tap in node.taps]
        is_shared = any(tap.delay >= first_held.get(tap.node, math.inf) for tap in read)
        is_chained = len(first_held) < len(wires) + len(places)
        return frozenset() if is_shared or is_chained else frozenset(places)


def constants(graph: Graph) -> set[int]:
    """Return the nodes that never change."""
    found = {k for k, node in enumerate(graph.nodes) if node.kind is Kind.TABLE and not node.taps}
    for index, node in enumerate(graph.nodes):
        if node.taps and all(tap.node in found for tap in node.taps):
            found.add(index)
    return found


def needing_reset(graph: Graph) -> set[int]:
    """Return the flags and the state. Of a sum that adds at every clock, also what feeds it."""
    loops = [(k, n) for k, n in enumerate(graph.nodes) if any(tap.node == k for tap in n.taps)]
    found = {k for k, node in loops if node.values}
    waiting = [k for k, node in loops if node.kind is Kind.SUM]
    fed = set[int]()
    while waiting:
        if (index := waiting.pop()) not in fed:
            fed.add(index)
            waiting += (tap.node for tap in graph.nodes[index].taps)
    return found | fed | {k for k, node in enumerate(graph.nodes) if node.part == FLAGS}


class Planner:
    """Schedules a graph once, for the least storage or for a given `latency`."""

    def __init__(
        self, graph: Graph, job: BlockJob, hurries: bool = False, latency: int | None = None
    ) -> None:
        self.job, graph = job, clocked(graph, job, hurries)
        steady = constants(graph)
        nodes = (replace(n, is_wire=True) if k in steady else n for k, n in enumerate(graph.nodes))
        graph = replace(graph, nodes=tuple(nodes))
        takes = [int(not node.is_wire) for node in graph.nodes]
        bits = [node.bits * (k not in steady) for k, node in enumerate(graph.nodes)]
        if not (times := schedule(graph, bits, latency, takes)):
            raise ValueError("its blocks cannot be as quick as it records")
        self.times = times.times
        self.graph = _without_waits(retime(graph, times, takes))

    def flow(self, chain_bits: int = 0) -> Flow:
        return self._stored(self.graph, chain_bits)

    def sharing(self, clocks: int, runs: Sequence[Run] = ()) -> Flow:
        """Return a flow that takes a word every so many clocks, with each run on one adder."""
        return self._stored(shared(self.graph, self.times, clocks, runs))

    def _stored(self, graph: Graph, chain_bits: int = 0) -> Flow:
        goal = self.job.goal
        words = [Word(node.lsb, node.bits) for node in graph.nodes]
        limbs = Limbs(Section(graph, words, 1, {}), chain_bits, cuts_loops=True)
        section = limbs.wired(limbs.schedule() if chain_bits else None)
        section = replace(section, graph=(graph := _without_waits(section.graph)))
        # A line that is reset stays in registers, as it does if it is read at every step.
        longest = graph.history()
        stops = {f"{k} {at}": Tap(k, at) for k in needing_reset(graph) for at in range(longest[k])}
        rams = allocate(
            replace(graph, outputs=graph.outputs | stops), section.words, goal.stock
        ).rams
        storage = Storage.around(graph, section.words, rams)
        inverted = inverted_registers(graph, storage) if goal.family.adds_only else frozenset()
        soft = bool(goal.device) and not goal.target.has_multipliers
        return Flow(Stored(section, rams, inverted), chain_bits, soft)


def _without_waits(graph: Graph) -> Graph:
    """A constant needs no delay line."""
    steady = constants(graph)

    def moved(tap: Tap) -> Tap:
        return replace(tap, delay=0) if tap.node in steady else tap

    nodes = (replace(node, taps=tuple(map(moved, node.taps))) for node in graph.nodes)
    return Graph(graph.width, tuple(nodes), {n: moved(tap) for n, tap in graph.outputs.items()})
