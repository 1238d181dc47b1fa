"""The best stage for frames: the fewest bits that are exact enough, as slow as it may be."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple, cast

from hilbertgen.design.blocks.drawing import Bound, bits_for
from hilbertgen.design.blocks.transform import Transform
from hilbertgen.design.errors import RequestError
from hilbertgen.design.problem import FrameProblem, Goal
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines.butterfly.plan import LEAST_SHARED, most_pace, planned, tag_bits
from hilbertgen.hdl.planning.costs import standing
from hilbertgen.search.blocks import best_block
from hilbertgen.stages.blocks import ShifterStage
from hilbertgen.stages.dft import DftStage

#: A proved bound is worth this many times the area of a measured one.
_PROOF_WORTH = 1.1
#: With no clocks given, a rotation may take so many for each of its bits. More save little.
_CLOCKS_A_BIT = 5
#: The bits that Q has under its LSB at the least, so that rounding leaves it no bias.
_LEAST_GUARD = 4
#: The cells of a core beside its rotation, roughly.
_OTHER_CELLS = 512
#: The models hold a rotation's words in 64 bits, and its bound is worked out in floats.
_MOST_BITS, _MOST_ACCURACY = 55, 48


class _Sizes(NamedTuple):
    """The bits of a point under the input's LSB, and those to which a rotation is right."""

    guard: int
    accuracy: int

    def are_possible(self, problem: FrameProblem) -> bool:
        bits = problem.takes.width + 1 + self.guard
        return bits <= _MOST_BITS and self.accuracy <= _MOST_ACCURACY


def best_stage(problem: FrameProblem, step: int) -> DftStage:
    """Return one that takes so many clocks to send each sample. It may fall short of the pace."""

    def rank(stage: DftStage) -> tuple[int, int, int]:
        late = max(stage.plan.timing.clocks_per_sample - (problem.clocks or math.inf), 0)
        return int(late), *standing(stage.parts(problem.family), problem)

    def tried(sizes: _Sizes) -> DftStage:
        return min(_stages(problem, step, *sizes), key=rank)

    def cheapest() -> tuple[DftStage, _Sizes]:
        for level in _levels(problem):
            stages = sorted(((tried(sizes), sizes) for sizes in level), key=lambda e: rank(e[0]))
            if found := next((entry for entry in stages if _will_do(entry[0])), None):
                return found
        raise RequestError(
            f"To keep Q within --max-error {problem.max_error:g} of that LSB, a frame would need "
            f"words of over {_MOST_BITS} bits. Give a larger --max-error, or fewer bits."
        )

    stage, sizes = cheapest()
    *goals, area = rank(measured := stage)
    while rank(stage) <= (*goals, _PROOF_WORTH * area):
        if stage.is_proved and _will_do(stage):
            return stage
        cuts = stage.transform.error_bound(Bound(lsbs=stage.rotation.arithmetic.bound.lsbs)) - 0.5
        more_guard = 2 * cuts > stage.proved_error - 0.5
        sizes = _Sizes(sizes.guard + more_guard, sizes.accuracy + (not more_guard))
        if not sizes.are_possible(problem):
            break
        stage = tried(sizes)
    return measured


def _will_do(stage: DftStage) -> bool:
    transform = stage.transform
    if not all(map(transform.fits, transform.extents(stage.rotation.arithmetic.bound))):
        return False
    return transform.output_lsb - transform.last_lsb >= _LEAST_GUARD and stage.is_exact_enough


def _levels(problem: FrameProblem) -> Iterator[list[_Sizes]]:
    """Yield sizes with ever more bits in all, from a few under what is likely to be needed."""
    if problem.max_error <= 0.5:
        return
    spare = math.floor(math.log2(problem.max_error - 0.5)) + problem.output_lsb
    guard = max(3 * problem.frame.bit_length() // 4 - spare, _LEAST_GUARD + 1 - problem.output_lsb)
    accuracy = max(problem.takes.width + 3 - spare, 6)
    for more in count():
        shares = sorted({more // 2, (more + 1) // 2})
        level = [_Sizes(max(guard, 0) + share, accuracy + more - share) for share in shares]
        if not (level := [sizes for sizes in level if sizes.are_possible(problem)]):
            return
        yield level


def _stages(problem: FrameProblem, step: int, guard: int, accuracy: int) -> Iterator[DftStage]:
    """Yield a stage with one adder if that keeps up, and else the fastest."""
    sizes = Transform(problem.frame, problem.takes.width, problem.output_lsb, -guard)
    block = sizes.rotation(2.0**-accuracy, {"butterfly": tag_bits(sizes)})
    points = Format(dict.fromkeys("iq", sizes.bits) | block.tags, sizes.bits)
    goal = Goal(device=problem.device, dsp=problem.dsp, goal_mhz=problem.goal_mhz)

    def made(pace: int, waits: int) -> DftStage:
        cells = _OTHER_CELLS * bool(goal.goal_mhz)
        rotation = cast(ShifterStage, best_block(block, points, pace, goal, cells))
        transform = sizes.scaled_for(turn := rotation.arithmetic.bound)
        width = bits_for(max(transform.reach(turn)))
        gives = Format(dict.fromkeys("iq", width) | {"last": 1}, width, problem.output_lsb)
        gives = replace(gives, rate=gives.rate / problem.decimate)
        form = rotation.plan.timing, pace > 1, waits, step, problem.family
        return DftStage(
            planned(transform, problem.takes, gives, *form), problem, transform, rotation
        )

    clocks = problem.clocks
    pace = most_pace(sizes, clocks, step) if clocks else _CLOCKS_A_BIT * sizes.bits
    while pace >= LEAST_SHARED:
        stages = [made(pace, waits) for waits in range(1 + bool(goal.goal_mhz))]
        able = [s for s in stages if s.plan.timing.clocks_per_sample <= (clocks or math.inf)]
        if able or not clocks:
            yield from able
            return
        turn = stages[0].rotation.plan.timing
        most = most_pace(sizes, clocks, step, turn.latency_clocks)
        pace = min(max(most, 3 * pace // 4), turn.clocks_per_sample - 1)
    yield made(1, 0)
