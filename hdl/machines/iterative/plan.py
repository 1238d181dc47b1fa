"""The plan of an iterative block, and the programs of its engines.

An engine has an accumulator and an operand register for each part of the vector. At each clock the
operands take one of a few shifted values, so a long shift may take several clocks. More choices
save clocks and cost a wider multiplexer; so do more engines.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from hilbertgen.design.graph.cordic import Cordic, Follower, Polar, Shifter
from hilbertgen.hdl.machines.unrolled.plan import Flow
from hilbertgen.hdl.planning.plan import Plan

#: The signed digits that take a CORDIC's gain off, each as its sign and its shift to the right.
Shrink = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Row:
    """One clock. The default is the idle row, which takes the input and clears the accumulators."""

    #: What the operands take: the input, or one of the engine's `loads`, or one of its `moves`.
    choice: int = 0
    #: The accumulators are not cleared; and they add their operands.
    keeps: bool = False
    adds: bool = False
    #: The operands take their signs from the way that the vector must turn.
    steers: bool = False
    #: The angle is added to.
    turns: bool = False
    #: The operands change sign.
    negates: bool = False
    #: The operands that are steered have moved on, and so have the signs of the step before.
    coasts: bool = False
    last: bool = False


#: The row that adds the input, or the operands of an iteration.
_TURNING = Row(keeps=True, adds=True, turns=True)


@dataclass(frozen=True)
class Engine:
    """Does some iterations, and then takes their gain off by the digits of `shrink`, if any.

    A load is the other accumulator, shifted so far; a move shifts an operand further.
    """

    iterations: range
    shrink: Shrink
    loads: tuple[int, ...]
    moves: tuple[int, ...]
    #: How many of its last iterations coast. See `Cordic.coasting`.
    coasting: int = 0

    @property
    def choices(self) -> int:
        """The values that an operand can take: the input, the loads and the moves."""
        return 1 + len(self.loads) + len(self.moves)

    @cached_property
    def rows(self) -> tuple[Row, ...]:
        """Its program, from the idle row on."""
        rows = [Row(), *self._turning_rows(), *self._shrinking_rows()]
        rows[-1] = replace(rows[-1], last=True)
        return tuple(rows)

    def _turning_rows(self) -> list[Row]:
        if not self.iterations:
            return []
        rows = [_TURNING]
        first_coasting = self.iterations.stop - self.coasting
        for iteration in self.iterations:
            coasts = iteration >= first_coasting
            first, *rest = self._moving(1) if coasts else self._loading(iteration)
            rows += [replace(first, steers=True, coasts=coasts), *rest, _TURNING]
        return rows

    def _shrinking_rows(self) -> list[Row]:
        """Return the rows that sum the digits' terms. Each is added as its operand moves on."""
        if not self.shrink:
            return []
        rows = []
        last_sign = 1
        last_shift = 0
        for number, (sign, shift) in enumerate(self.shrink):
            # After any iterations, the parts are in the accumulators, which must start anew.
            reloads = number == 0 and bool(self.iterations)
            if not reloads and not shift:
                # This term is the operand, just as the idle row took it.
                continue
            first, *rest = self._loading(shift) if reloads else self._moving(shift - last_shift)
            first = replace(first, keeps=not reloads, adds=number > 0, negates=sign != last_sign)
            rows += [first, *rest]
            last_sign = sign
            last_shift = shift
        return [*rows, Row(keeps=True, adds=True)]

    def _loading(self, shift: int) -> list[Row]:
        """Return the fewest rows that give each operand the other accumulator, shifted so far."""
        ways = {
            choice: self._moving(shift - load)
            for choice, load in enumerate(self.loads, 1)
            if load == shift or (load < shift and self.moves)
        }
        quickest = min(ways, key=lambda choice: len(ways[choice]))
        return [Row(quickest, keeps=True), *ways[quickest]]

    def _moving(self, distance: int) -> tuple[Row, ...]:
        return _moving_rows(self.moves, 1 + len(self.loads), distance)


@cache
def _moving_rows(moves: tuple[int, ...], first_choice: int, distance: int) -> tuple[Row, ...]:
    """Return the rows that shift the operands so much further, by the longest moves first."""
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
