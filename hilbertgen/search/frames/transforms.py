"""The best stage for frames: the fewest bits that are exact enough, as slow as it may be."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, takewhile
from typing import NamedTuple

from hilbertgen.design.blocks.drawing import Bound, bits_for
from hilbertgen.design.blocks.transform import Transform
from hilbertgen.design.errors import RequestError
from hilbertgen.design.problem import FrameProblem
from hilbertgen.design.streams import Format, Peaks
from hilbertgen.hdl.machines import machines_for
from hilbertgen.hdl.machines.butterfly.plan import (
    LEAST_SHARED,
    TransformJob,
    most_pace,
    tag_bits,
)
from hilbertgen.hdl.planning.costs import cost, standing
from hilbertgen.search.blocks import best_block
from hilbertgen.stages.dft import DftStage

#: The margin on a measured error, as other inputs may give a larger one.
_SAFETY = 2.5
#: A proved bound is worth this many times the area of a measured one.
_PROOF_WORTH = 1.1
#: By which the bound of other sizes may be past what is expected of it.
_MARGIN = 1.2
#: With no clocks given, a rotation may take so many for each of its bits. More save little.
_CLOCKS_A_BIT = 5
#: The bits that Q has under its LSB at the least, so that rounding leaves it no bias.
_LEAST_GUARD = 4
#: The cells of a core beside its rotation, roughly.
_OTHER_CELLS = 512
#: The models hold a rotation's words in 64 bits, and its bound is worked out in floats.
_MOST_BITS = 55
_MOST_ACCURACY = 48


class _Sizes(NamedTuple):
    """The bits of a point under the input's LSB, and those to which a rotation is right."""

    guard: int
    accuracy: int

    def are_possible(self, problem: FrameProblem) -> bool:
        bits = problem.takes.width + 1 + self.guard
        return bits <= _MOST_BITS and self.accuracy <= _MOST_ACCURACY


def best_stage(problem: FrameProblem, step: int) -> DftStage:
    """Return a transform that takes `step` clocks to send each sample. It may miss the pace."""

    def rank(stage: DftStage) -> tuple[float, bool, int, float]:
        late = max(stage.plan.timing.clocks_per_sample - (problem.clocks or math.inf), 0)
        parts = stage.parts(problem.family)
        counted = cost(parts, problem.family)
        slowness, area = standing(parts, problem)
        misfit = not problem.target.holds(counted.cells, counted.ram_blocks)
        return late, misfit, slowness, area / _PROOF_WORTH if stage.is_proved else area

    def tried(sizes: _Sizes) -> DftStage:
        # A rotation that is built for a clock may be too large for the part.
        every = (_stages(problem, step, sizes, mhz) for mhz in sorted({0, problem.goal_mhz}))
        return min((stage for stages in every for stage in stages), key=rank)

    for sizes in takewhile(lambda sizes: sizes.are_possible(problem), _growing(problem)):
        stage = tried(sizes)
        if not _will_do(stage):
            continue
        if stage.is_proved:
            return stage
        provable = _for_proof(stage, sizes)
        if not provable.are_possible(problem):
            return stage
        return min(filter(_will_do, [stage, tried(provable)]), key=rank)
    raise RequestError(
        f"To keep Q within --max-error {problem.max_error:g} of its LSB, a frame would need words "
        f"of over {_MOST_BITS} bits. Give a larger --max-error, or fewer bits."
    )


def _will_do(stage: DftStage) -> bool:
    guard = stage.transform.output_lsb - stage.transform.last_lsb
    return stage.has_room and guard >= _LEAST_GUARD and stage.is_exact_enough(_SAFETY)


def _growing(problem: FrameProblem) -> Iterator[_Sizes]:
    """Yield ever larger sizes, from a little under what is likely to be needed."""
    if problem.max_error <= 0.5:
        return
    # The weight of the error that may be made, as a power of two of the input's LSB.
    allowed = math.floor(math.log2(problem.max_error - 0.5)) + problem.output_lsb
    guard = max(problem.frame.bit_length() - 3 - allowed, _LEAST_GUARD + 1 - problem.output_lsb, 0)
    accuracy = max(problem.takes.width + 3 - allowed, 6)
    for more in count():
        yield _Sizes(guard + (more + 1) // 2, accuracy + more // 2)


def _for_proof(stage: DftStage, sizes: _Sizes) -> _Sizes:
    """Return sizes whose error analysis is likely to bound. Each bit halves its part of that."""
    cuts = stage.transform.error_bound(Bound(lsbs=stage.arithmetic.bound.lsbs)) - 0.5
    turns = stage.proved_error - 0.5 - cuts
    guard, accuracy = sizes
    while _MARGIN * (cuts + turns) > stage.problem.max_error - 0.5:
        if cuts > turns:
            cuts /= 2
            guard += 1
        else:
            turns /= 2
            accuracy += 1
    return _Sizes(guard, accuracy)


def _stages(problem: FrameProblem, step: int, sizes: _Sizes, mhz: float) -> Iterator[DftStage]:
    """Yield those with one adder that keep up, or else the fastest. The rotation aims at `mhz`."""
    unscaled = Transform(problem.frame, problem.takes.width, problem.output_lsb, -sizes.guard)
    block = unscaled.rotation(2.0**-sizes.accuracy, {"butterfly": tag_bits(unscaled)})
    points = Format(dict.fromkeys("iq", block.width) | block.tags, block.width)
    goal = replace(problem.for_one_stage(), ram="auto", goal_mhz=mhz)
    cells = _OTHER_CELLS if mhz else 0

    def made(pace: int, waits: int) -> DftStage:
        rotation = best_block(block, points, pace, goal, cells)
        arithmetic = rotation.arithmetic
        transform = unscaled.scaled_for(arithmetic.bound)
        job = TransformJob(
            transform,
            problem.takes,
            _outputs(problem, transform.output_peaks(arithmetic.bound)),
            rotation.machine,
            rotation.plan,
            arithmetic.graph,
            is_shared=pace > 1,
            waits=waits,
            step=step,
            family=problem.family,
        )
        (machine,) = machines_for(job)
        ((_, plan),) = machine.plans(job)
        return DftStage(plan, machine.name, problem, block, arithmetic)

    clocks = problem.clocks
    pace = most_pace(unscaled, clocks, step) if clocks else _CLOCKS_A_BIT * block.width
    while pace >= LEAST_SHARED:
        stages = [made(pace, waits) for waits in ((0, 1) if problem.goal_mhz else (0,))]
        able = [s for s in stages if s.plan.timing.clocks_per_sample <= (clocks or math.inf)]
        if able or not clocks:
            yield from able
            return
        timing = stages[0].rotation.plan.timing
        most = most_pace(unscaled, clocks, step, timing.latency_clocks)
        pace = min(max(most, 3 * pace // 4), timing.clocks_per_sample - 1)
    yield made(1, 0)


def _outputs(problem: FrameProblem, peaks: Peaks) -> Format:
    takes = problem.takes
    width = bits_for(max(peaks.i, peaks.q))
    return Format(
        dict.fromkeys("iq", width) | {"last": 1},
        width,
        lsb=takes.lsb + problem.output_lsb,
        rate=takes.rate / problem.decimate,
        proved_peaks=peaks,
        error=problem.max_error,
    )
