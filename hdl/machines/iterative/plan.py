"""The programs of an iterative block, and how its steps are shared among engines.

An engine has an accumulator and an operand register for each part of the vector. At each clock the
operands take one of a few shifted values, so a long shift may take several clocks. More choices
save clocks and cost a wider multiplexer; so do more engines.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

from hilbertgen.design.families import ICE40, Family
from hilbertgen.design.graph.cordic import PHASE_BITS, Follower
from hilbertgen.hdl.planning.costs import Cost, counter_luts, luts_of
from hilbertgen.hdl.planning.plan import BlockPlan
from hilbertgen.hdl.planning.speed import Path

_MOVES = ((), (1,), (1, 2), (1, 3), (1, 4), (1, 5), (1, 2, 3), (1, 3, 8))
_LOAD_SPACINGS = (1, 2, 3, 4, 6, 8, 12, 64)
#: LUTs for each bit, as synthesized: of an operand with so many choices, and of the angles of up
#: to 7, 15, 31 and 63 iterations.
_MUX_CELLS = {2: 0, 3: 1, 4: 2, 5: 2.8, 6: 3.5, 7: 4.1}
_ANGLE_CELLS = (0.7, 1.4, 2.4, 4)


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

    @property
    def choices(self) -> int:
        return 1 + len(self.loads) + len(self.moves)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        rows, adding = [Row()], Row(keeps=True, adds=True, turns=True)
        if self.iterations:
            rows.append(adding)
        for k in self.iterations:
            load, *moves = self._way_to(k)
            rows += [replace(load, steers=True), *moves, adding]
        sign, reached = 1, 0
        for number, (wanted, shift) in enumerate(self.shrink):
            fresh = number == 0 and bool(self.iterations)
            first, *rest = self._way_to(shift) if fresh else self._moved(shift - reached)
            # Each term is added as its operand moves on to the next.
            rows += [
                replace(first, keeps=not fresh, adds=number > 0, negates=wanted != sign),
                *rest,
            ]
            sign, reached = wanted, shift
        if self.shrink:
            rows.append(Row(keeps=True, adds=True))
        return (*rows[:-1], replace(rows[-1], last=True))

    def _way_to(self, shift: int) -> list[Row]:
        ways = (
            [Row(1 + choice, keeps=True), *self._moved(shift - load)]
            for choice, load in enumerate(self.loads)
            if load == shift or (load < shift and self.moves)
        )
        return min(ways, key=len)

    def _moved(self, distance: int) -> list[Row]:
        rows = []
        for choice, move in reversed(list(enumerate(self.moves, 1 + len(self.loads)))):
            count, distance = divmod(distance, move)
            rows += [Row(choice, keeps=True)] * count
        return rows


@dataclass(frozen=True)
class IterativePlan(BlockPlan):
    engines: tuple[Engine, ...] = ()


def registers_outputs(block: Follower) -> bool:
    """Whether the results need logic, and so a register, after the last engine."""
    return "frequency" in block.outputs or "overflow" in block.outputs


def plan_engines(block: Follower, clocks: int, family: Family = ICE40) -> IterativePlan | None:
    """Return the smallest chain of engines that takes a sample every so many clocks.

    Their timing is not saved, so they are always those that are smallest on an iCE40.
    """
    count = block.cordic.iterations
    shrink = tuple(block.cordic.shrink) if {"q", "envelope"} & block.outputs.keys() else ()

    def area(engines: tuple[Engine, ...]) -> float:
        return sum(_engine_cost(block, engine, ICE40).area for engine in engines)

    def best(start: int, end: int, digits: tuple[tuple[int, int], ...]) -> Iterator[Engine]:
        quick = (e for e in _engines(range(start, end), digits) if len(e.rows) <= clocks)
        return itertools.islice(sorted(quick, key=lambda engine: area((engine,))), 1)

    @cache
    def chain(start: int) -> tuple[Engine, ...] | None:
        """Return the best engines for the iterations from `start` on, and the shrinking."""
        if start == count and not shrink:
            return ()
        options: list[tuple[Engine, ...]] = [(engine,) for engine in best(start, count, shrink)]
        # Share the rest evenly, among the fewest engines that keep up or a couple more.
        for parts in range(1, count - start + 1):
            end = start + math.ceil((count - start) / parts)
            if (found := list(best(start, end, ()))) and (rest := chain(end)) is not None:
                options.append((*found, *rest))
                if len(options) > 2:
                    break
        return min(options, key=area, default=None)

    if not (engines := chain(0)):
        return None
    cost = sum((_engine_cost(block, each, family) for each in engines), _ends_cost(block, family))
    lengths = [len(engine.rows) for engine in engines]
    latency = sum(lengths) + registers_outputs(block)
    paths = Path(carries=max(block.cordic.bits, block.cordic.angle_bits) + 1), Path(luts=3)
    return IterativePlan("iterative", block, latency, cost, max(lengths), engines, paths=paths)


@lru_cache(maxsize=512)
def _engines(iterations: range, shrink: tuple[tuple[int, int], ...]) -> list[Engine]:
    """Return the engines worth trying for some work. A move of 1 lets them reach any shift."""
    menus = set()
    for spacing, moves in itertools.product(_LOAD_SPACINGS, _MOVES):
        loads = set(iterations[::spacing])
        if shrink and loads and min(loads) > shrink[0][1]:
            loads.add(shrink[0][1])
        if moves or (spacing == 1 and not shrink):
            menus.add((tuple(sorted(loads)), moves))
    return [Engine(iterations, shrink, loads, moves) for loads, moves in sorted(menus)]


def _engine_cost(block: Follower, engine: Engine, family: Family) -> Cost:
    cordic, rows, turning = block.cordic, len(engine.rows), len(engine.iterations)
    parts = 2 if turning else block.scaled_parts
    angle_bits = cordic.angle_bits * block.needs_angle * (turning > 0 or "phase" in block.outputs)
    columns = (engine.choices - 1).bit_length() + 2 + 2 * bool(turning) + 2 * bool(engine.shrink)
    counters = (rows - 1).bit_length() + turning.bit_length() * bool(angle_bits)
    bits = parts * (2 * cordic.bits + 1) + 2 * angle_bits + columns + counters + 2
    bits += sum(block.tags.values())
    # The multiplexers, and the tables of the program and of the angles.
    logic = parts * cordic.bits * _MUX_CELLS.get(engine.choices, 0.7 * (engine.choices - 2))
    logic += 0.92 * columns * rows / 16 + 13
    logic += angle_bits * bool(turning) * _ANGLE_CELLS[max(turning.bit_length() - 3, 0)]
    adders, operands = parts + bool(angle_bits), parts * cordic.bits
    luts = luts_of(family, sums=operands + angle_bits * bool(turning) + adders, chains=adders)
    luts += luts_of(
        family,
        gates=16 + columns + angle_bits + counters,
        choices=operands * (engine.choices + 0.5),
    )
    luts += luts_of(family, tables=(columns * rows + angle_bits * turning) / 64)
    return Cost.of(family, adders, bits, bits + round(logic), luts=luts)


def _ends_cost(block: Follower, family: Family) -> Cost:
    """Count the tone ahead of the engines, and the logic after them."""
    bits = sum(block.outputs.values()) * registers_outputs(block) + block.state_bits
    cells = bits + 3 * PHASE_BITS * ("frequency" in block.outputs)
    cells += 16 * ("overflow" in block.outputs)
    luts = counter_luts(family, block.state_bits)
    if block.tunable:
        luts = luts_of(family, sums=block.state_bits, chains=1)
    luts += luts_of(family, sums=PHASE_BITS * ("frequency" in block.outputs))
    luts += luts_of(family, gates=2 * block.width * ("overflow" in block.outputs))
    return Cost.of(family, bool(block.state_bits), bits, cells, luts=luts)
