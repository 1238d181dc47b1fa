"""The jobs that machines plan: a graph, a filter of a chain, or a block."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, cached_property, partial
from typing import Any

from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.chains.cascade import Subfilter
from hilbertgen.design.errors import RequestError
from hilbertgen.design.families import Family
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.problem import Goal, Problem
from hilbertgen.design.streams import Ends, Format, Timing, one_in
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.costs import Cost, cost
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import P, Plan
from hilbertgen.hdl.planning.speed import Path
from hilbertgen.hdl.planning.storage import Word, words_of
from hilbertgen.hdl.planning.stores import fitted

#: Prices of memory, against its usual one. Each leaves a few more short stretches in flip-flops.
_PRICES = (1.6, 2.2, 3.2, 5.0, 8.0, 16.0)
#: The ways to plan that are tried at those prices: the best at the usual one.
_WAYS_BALANCED = 2
#: The LUTs from the handshake to the enable, in a filter that takes several clocks a sample.
_BUSY_LUTS = 1.9


@dataclass(frozen=True)
class Job:
    """What a machine plans: a filter and its graph. The search says how plans `rank`."""

    problem: Problem
    filter: Any
    graph: Graph
    ranges: Sequence[Range]
    rank: Callable[[Plan], tuple[float, ...]]

    @cached_property
    def words(self) -> list[Word]:
        return words_of(self.graph, self.ranges)

    @cached_property
    def gives(self) -> Format:
        outputs = self.graph.outputs
        bits = max(self.ranges[tap.node].bits + self.graph.lsb(tap) for tap in outputs.values())
        return self.problem.gives(list(outputs), bits)

    def best(self, plans: Iterable[P]) -> P:
        """Return the plan that ranks first. A lone one is not ranked, as that takes time."""
        listed = list(plans)
        if len(listed) == 1:
            return listed[0]
        return min(listed, key=self.rank)

    def balanced(self, stored: Callable[[Family], P], priced: Callable[[P], Cost]) -> P:
        """Try memory at other prices: higher while LUTs run out first, lower if they are spare."""
        stock = self.problem.stock
        usual = stored(stock)
        if not stock.lut_memory:
            return usual

        def luts_run_out(plan: P) -> bool:
            counts = priced(plan)
            return counts.luts * stock.lut_cells > counts.register_bits

        if not luts_run_out(usual):
            return self.best([usual, stored(stock.with_spare_luts())])
        plans = [usual]
        for price in _PRICES:
            plan = stored(stock.dearer(price))
            if plan == plans[-1]:
                continue
            plans.append(plan)
            if not luts_run_out(plan) or self.rank(plan) > self.rank(usual):
                break
        return self.best(plans)

    def best_way(
        self, ways: Iterable[Callable[[Family], P]], parts_of: Callable[[P, Family], Part]
    ) -> P:
        """Return the best of some ways to plan, each of which takes the memory that it may use."""
        problem = self.problem

        def priced(plan: P) -> Cost:
            return cost(parts_of(plan, problem.family), problem.family)

        def size(plan: P) -> tuple[float, int]:
            counts = priced(plan)
            return counts.cells, counts.ram_blocks

        stored = [cache(partial(fitted, problem, stored=way, size=size)) for way in ways]
        if not stored:
            raise RequestError(
                f"The loops of this filter do not fit in {problem.clocks_per_sample} clocks a "
                "sample, taken a digit at a time. Allow more clocks."
            )
        if len(stored) > _WAYS_BALANCED:
            stored.sort(key=lambda way: self.rank(way(problem.stock)))
        return self.best(self.balanced(way, priced) for way in stored[:_WAYS_BALANCED])


def handshake(plan: Plan, ahead: float = 0, copied: bool = False) -> Iterator[Part]:
    """Yield the parts of `add_filter`. The enable has LUTs `ahead`; clearing may be `copied`."""
    is_busy = plan.timing.clocks_per_sample > 1
    if is_busy:
        yield parts.register(3) + parts.loose_gates(7)
    else:
        yield parts.register(2) + parts.loose_gates(3)
    yield parts.counter(plan.gives.fields.get("channel", 0), wraps=True)
    yield parts.keeper(plan.kept_words.period, plan.takes.round_words)
    enable = Path(_BUSY_LUTS if is_busy else ahead, enables=True, copied=copied)
    yield Part(paths=frozenset({enable}))


@dataclass(frozen=True)
class ChainJob:
    """What a machine plans for a filter of a chain, whose taps are `step` samples apart."""

    subfilter: Subfilter
    step: int
    problem: Problem
    gives: Format
    #: The error that may be made ahead of the rounding, in the LSBs of its input.
    budget: float
    #: About what the whole core takes, which sets the length of its wires.
    cells: int = 0
    #: Whether only I of each even output is read, and Q of each odd one.
    is_quartered: bool = False
    #: Whether its input comes from an earlier stage's register, and not from the core's ports.
    is_registered: bool = False

    @property
    def peak(self) -> int:
        return self.problem.takes.design_peak

    @property
    def burst(self) -> int:
        """The output words for each input word, if there are several."""
        stuffing = self.subfilter.slot.stuffing
        if stuffing == 1:
            return 1
        return stuffing * self.problem.lanes // self.gives.lanes

    @cached_property
    def gathered(self) -> Format:
        """The layout of its outputs, if each came as soon as its last input had."""
        return self.problem.takes.thinned(one_in(self.problem.decimate))

    @property
    def spreads(self) -> bool:
        """Whether it must spread each round of the channels, so as to give its stream."""
        layout = self.gathered.lanes, self.gathered.spacing
        return self.problem.decimate > 1 and layout != (self.gives.lanes, self.gives.spacing)

    @property
    def words(self) -> Fraction:
        """The fewest input words from one output word to the next."""
        return Fraction(self.gives.spacing, self.problem.takes.spacing)

    @property
    def clocks(self) -> int:
        """The clocks that an output word may take."""
        return self.words * self.problem.clock_budget // self.burst

    def timing(self, delay: int, latency: int, clocks: int, wake: int) -> Timing:
        """Return the timing of a plan that takes so many `clocks` for each output word."""
        timing = Timing(
            pipeline_delay=delay,
            latency_clocks=latency,
            clocks_per_sample=math.ceil(clocks / self.words),
            wake_clocks=wake,
            decimation=self.problem.decimate,
            interpolation=self.subfilter.slot.stuffing,
        )
        if self.spreads:
            return Ends(self.problem.takes, self.gives, timing).spaced(clocks)
        if self.burst == 1:
            return timing
        pace = self.problem.clock_budget
        return replace(timing, clocks_per_sample=pace, burst=self.burst, interval=self.clocks)


@dataclass(frozen=True)
class BlockJob:
    """What a machine for blocks plans."""

    block: Follower
    arithmetic: Arithmetic
    takes: Format
    gives: Format
    #: The most clocks that a word may take.
    clocks: int
    goal: Goal
    #: About what the whole core takes, which sets the length of its wires.
    cells: int = 0
