"""The programs of an iterative block, and how its steps are shared among engines.

An engine has an accumulator and an operand register for each part of the vector. At each clock the
operands take one of a few shifted values, so a long shift may take several clocks. More choices
save clocks and cost a wider multiplexer; so do more engines.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from typing import Any

from hilbertgen.design.blocks import plain
from hilbertgen.design.graph.cordic import Cordic, Follower, Polar, Shifter
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.unrolled.plan import Flow, Planner
from hilbertgen.hdl.planning.plan import Plan

_MOVES = ((), (1,), (1, 2), (1, 3), (1, 4), (1, 5), (1, 2, 3), (1, 3, 8))
_LOAD_SPACINGS = (1, 2, 3, 4, 6, 8, 12, 64)


@dataclass(frozen=True)
class Row:
    """One clock. The default is the idle row, which takes the input and clears the accumulators."""

    #: What the operands take: the input, or one of the engine's `loads`, or one of its `moves`.
    choice: int = 0
    keeps: bool = False
    adds: bool = False
    #: The operands take their signs from the way that the vector must turn; the angle is added to.
    steers: bool = False
    turns: bool = False
    negates: bool = False
    #: The operands that are steered have moved on, and so have the signs of the step before.
    coasts: bool = False
    last: bool = False


@dataclass(frozen=True)
class Engine:
    """Does some iterations, and then takes their gain off by the digits of `shrink`, if any.

    A load is the other accumulator, shifted so far; a move shifts an operand further.
    """

    iterations: range
    shrink: tuple[tuple[int, int], ...]
    loads: tuple[int, ...]
    moves: tuple[int, ...]
    #: Of its last iterations.
    coasting: int = 0

    @property
    def choices(self) -> int:
        return 1 + len(self.loads) + len(self.moves)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        rows = [Row()]
        adding = Row(keeps=True, adds=True, turns=True)
        if self.iterations:
            rows.append(adding)
        for k in self.iterations:
            coasts = k >= self.iterations.stop - self.coasting
            first, *moves = self._moved(1) if coasts else self._way_to(k)
            rows += [replace(first, steers=True, coasts=coasts), *moves, adding]
        sign = 1
        reached = 0
        for number, (wanted, shift) in enumerate(self.shrink):
            fresh = number == 0 and bool(self.iterations)
            first, *rest = self._way_to(shift) if fresh else self._moved(shift - reached)
            # Each term is added as its operand moves on to the next.
            rows += [
                replace(first, keeps=not fresh, adds=number > 0, negates=wanted != sign),
                *rest,
            ]
            sign = wanted
            reached = shift
        if self.shrink:
            rows.append(Row(keeps=True, adds=True))
        return (*rows[:-1], replace(rows[-1], last=True))

    def _way_to(self, shift: int) -> list[Row]:
        ways = (
            (choice, self._moved(shift - load))
            for choice, load in enumerate(self.loads, 1)
            if load == shift or (load < shift and self.moves)
        )
        choice, moves = min(ways, key=lambda way: len(way[1]))
        return [Row(choice, keeps=True), *moves]

    def _moved(self, distance: int) -> tuple[Row, ...]:
        return _moving(self.moves, 1 + len(self.loads), distance)


@cache
def _moving(moves: tuple[int, ...], first_choice: int, distance: int) -> tuple[Row, ...]:
    rows = []
    for choice, move in reversed(list(enumerate(moves, first_choice))):
        count, distance = divmod(distance, move)
        rows += [Row(choice, keeps=True)] * count
    return tuple(rows)


def _block_type(saved: dict[str, Any]) -> type:
    return Shifter if "cycles" in saved["block"] else Polar


@dataclass(frozen=True)
class IterativePlan(Plan):
    """Any `engines` run a plain CORDIC of some `sizes`, and the `flow` does all that is left."""

    block: Follower = field(metadata={"type": _block_type})
    flow: Flow
    engines: tuple[Engine, ...] = ()
    sizes: Cordic | None = None

    @property
    def method(self) -> str:
        return "iterative"

    @property
    def can_hold(self) -> bool:
        return bool(self.flow.output_registers)


def plan_engines(
    job: BlockJob, price: Callable[[Engine], float], after: int | None = None
) -> IterativePlan | None:
    """Return the cheapest row of engines that takes a sample in the clocks allowed, if any does.

    What follows them may be held to take so many clocks `after`.
    """
    sizes = job.arithmetic.sizes
    clocks = job.clocks
    assert sizes, "engines run only a plain CORDIC"
    count = sizes.iterations
    shrink = tuple(sizes.shrink) if job.block.scaled_parts else ()

    def area(engines: tuple[Engine, ...]) -> float:
        return sum(map(price, engines))

    def best(start: int, end: int, digits: tuple[tuple[int, int], ...]) -> Iterator[Engine]:
        # An iteration takes at least two clocks.
        coasting = sizes.coasting * (start < end == count)
        engines = (
            _engines(range(start, end), digits, coasting) if 2 * (end - start) < clocks else []
        )
        quick = (e for e in engines if len(e.rows) <= clocks)
        return itertools.islice(sorted(quick, key=price), 1)

    @cache
    def chain(start: int) -> tuple[Engine, ...] | None:
        """Return the best engines for the iterations from `start` on, and the shrinking."""
        if start == count and not shrink:
            return ()
        options: list[tuple[Engine, ...]] = [(engine,) for engine in best(start, count, shrink)]
        # Share the rest evenly, among the fewest engines that keep up or a couple more.
        for parts in range(1, count - start + 1):
            end = start + math.ceil((count - start) / parts)
            end = end if end == count else min(end, sizes.last_read)
            found = list(best(start, end, ())) if end > start else []
            if found and (rest := chain(end)) is not None:
                options.append((*found, *rest))
                if len(options) > 2:
                    break
        return min(options, key=area, default=None)

    if job.takes.lanes > 1 or not (engines := chain(0)):
        return None
    lengths = [len(each.rows) for each in engines]
    flow = Planner(plain.after_turns(job.block, sizes), job, latency=after).sharing(max(lengths))
    timing = Timing(0, sum(lengths) + flow.latency, max(lengths), wake_clocks=0)
    return IterativePlan(job.takes, job.gives, timing, job.block, flow, engines, sizes)


@lru_cache(maxsize=512)
def _engines(iterations: range, shrink: tuple[tuple[int, int], ...], coasting: int) -> list[Engine]:
    """Return the engines worth trying for some work. A move of 1 lets them reach any shift."""
    menus = set()
    for spacing, moves in itertools.product(_LOAD_SPACINGS, _MOVES):
        loads = set(iterations[: len(iterations) - coasting : spacing])
        if shrink and loads and min(loads) > shrink[0][1]:
            loads.add(shrink[0][1])
        if moves or (spacing == 1 and not shrink and not coasting):
            menus.add((tuple(sorted(loads)), moves))
    return [Engine(iterations, shrink, loads, moves, coasting) for loads, moves in sorted(menus)]
