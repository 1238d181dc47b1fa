"""The plan of a pipelined graph: its timing, registers and RAM."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph, Tap
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.machines.pipelined.pipeline import Pipeline, sections_of
from hilbertgen.hdl.planning.interleave import period_of
from hilbertgen.hdl.planning.limbs import Wired
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.polarity import inverted_registers
from hilbertgen.hdl.planning.storage import Place, Ram, Storage, allocate
from hilbertgen.hdl.planning.stores import fitted

#: The register bits that each copy of `clear` drives, and the most copies.
_BITS_TO_A_CLEAR = 400
_MOST_CLEARS = 128
#: The cells of a core for each bit of its registers, before it is planned in full.
_CELLS_A_BIT = 1.06


@dataclass(frozen=True)
class Stored:
    """A section that has been retimed and given storage."""

    section: Wired
    rams: tuple[Ram, ...]
    inverted: frozenset[Place]

    @cached_property
    def storage(self) -> Storage:
        return Storage.around(self.section.graph, self.section.words, self.rams)


@dataclass(frozen=True)
class Clearing:
    """How the history is cleared after a reset."""

    #: Clocks for which it runs on. Only a file of format 6 has any: so it waited for block RAM.
    settle_clocks: int = 0
    #: Registers that share the work, where one would set the clock rate.
    copies: int = 0

    def clocks(self, stored: Stored) -> int:
        return self.settle_clocks + self.copies + stored.storage.flush_clocks


@dataclass(frozen=True)
class GraphPlan(Plan):
    """Sections of registers and adders, each of which feeds the next."""

    sections: tuple[Stored, ...]
    clearing: Clearing
    #: The longest carry chain, if any were cut.
    chain_bits: int = 0
    #: Whether at half rate it works out every output, and half are then dropped.
    drops: bool = False

    @property
    def decimates(self) -> bool:
        return self.timing.decimation > 1 and not self.drops

    @property
    def method(self) -> str:
        words = "whole words"
        if self.chain_bits:
            words = f"words in limbs of up to {self.chain_bits} bits"
        if self.gives.lanes > 1:
            return f"{words}, in {self.gives.lanes} lanes"
        if self.timing.clocks_per_sample > 1:
            return f"{words}, which take turns"
        return words

    @property
    def can_hold(self) -> bool:
        """Its registers step only for an output, unless they take turns or drop some outputs."""
        gives_every_step = self.timing.decimation == 1 or self.decimates
        return self.timing.clocks_per_sample == 1 and gives_every_step


class Planner:
    """Plans one pipeline at any price of memory, with sections that are worked out only once."""

    def __init__(self, job: Job, pipeline: Pipeline) -> None:
        self.job = job
        self.pipeline = pipeline
        self.sections = sections_of(job.graph, job.words, job.problem, pipeline)

    def plan(self, stock: Family, copies_clear: bool = False) -> GraphPlan:
        """Return the plan with a family's memory. In lanes it always `copies_clear`."""
        sections = self.stored(stock)
        copies = 0
        if copies_clear or self.job.problem.lanes > 1:
            copies = min(sections[-1].storage.bits // _BITS_TO_A_CLEAR, _MOST_CLEARS)
        return self.cleared(sections, Clearing(copies=copies))

    def stored(self, stock: Family) -> list[Stored]:
        """Return the sections, with their delay lines in a family's memory."""

        def allocated(family: Family) -> list[Storage]:
            return [
                allocate(_past_wires(wired.graph), wired.words, family) for wired in self.sections
            ]

        def size(storages: list[Storage]) -> tuple[float, int]:
            bits = sum(storage.bits for storage in storages)
            blocks = sum(ram.blocks(stock) for storage in storages for ram in storage.rams)
            return _CELLS_A_BIT * bits, blocks

        storages = fitted(self.job.problem, stock, allocated, size)
        return [
            Stored(section, storage.rams, _inverted(section, storage, stock))
            for section, storage in zip(self.sections, storages, strict=True)
        ]

    def cleared(self, sections: Sequence[Stored], clearing: Clearing) -> GraphPlan:
        """Return the plan of some stored sections, with the timing that their clearing gives."""
        problem = self.job.problem
        pipeline = self.pipeline
        period = period_of(self.job.graph)
        late, step = pipeline.lateness(period, problem.output_lanes)
        delay = late // problem.channels
        if not pipeline.drops:
            # It steps only for the outputs that are kept.
            delay *= problem.decimate
        timing = Timing(
            pipeline_delay=delay,
            latency_clocks=step + 1,
            clocks_per_sample=period,
            wake_clocks=max(map(clearing.clocks, sections)),
            decimation=problem.decimate,
        )
        return GraphPlan(
            takes=problem.takes,
            gives=self.job.gives,
            timing=timing,
            sections=tuple(sections),
            clearing=clearing,
            chain_bits=pipeline.chain_bits,
            drops=pipeline.drops,
        )


def _past_wires(graph: Graph) -> Graph:
    """Return a graph in which no RAM can take a wire, as only a register is at rest in clearing."""
    lengths = graph.history()
    wires = (k for k, node in enumerate(graph.nodes) if node.is_wire and lengths[k])
    return replace(graph, outputs=graph.outputs | {f"{k} 1": Tap(k, 1) for k in wires})


def _inverted(section: Wired, storage: Storage, family: Family) -> frozenset[Place]:
    return inverted_registers(section.graph, storage) if family.adds_only else frozenset()
