"""The best stage for a block: every likely arithmetic, on every machine that keeps up."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

from hilbertgen.design.blocks import lean, periodic, plain, products
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.graph.cordic import Follower, Shifter
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines import BLOCK_MACHINES
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.planning.costs import standing
from hilbertgen.stages.blocks import BlockStage, DetectorStage, ShifterStage, stream_after

#: The lean CORDICs that are planned, of those with the fewest bits; and where planning is slow.
_PLANNED, _PLANNED_SLOWLY = 2, 1

#: How a stage ranks; less is better. Steps by which it falls short of the clock, and its area.
_Rank = tuple[int, int]


def kind_of(block: Follower) -> type[BlockStage]:
    return ShifterStage if block.rotates else DetectorStage


@lru_cache(maxsize=64)
def best_block(
    block: Follower, takes: Format, clocks: int, goal: Goal, cells: int = 0
) -> BlockStage:
    """Return a block that takes a word in so many clocks, in a core of about so many more cells."""
    gives, likely = stream_after(block, takes), _likely(block, takes, clocks, goal)
    return _best(BlockJob(block, each, takes, gives, clocks, goal, cells) for each in likely)


def mixer_for(
    takes: Format,
    lsb: int,
    cycles: float,
    tunable: bool,
    accuracy: float,
    reach: tuple[int, ...] = (),
) -> Shifter:
    """Return a shifter for any stream, whose outputs are no coarser than an LSB."""
    finer, top = max(takes.lsb - lsb, 0), 1 << takes.width - 1
    reach = reach or (
        (top, top, math.ceil(math.hypot(top, top))) if takes.is_complex else (top, 0, top)
    )
    reach = tuple(peak << finer for peak in reach)
    form = takes.channels, takes.tags, tunable
    return Shifter(takes.width + finer, cycles, False, False, *form, accuracy=accuracy, reach=reach)


def alone(block: Follower, clocks: int = 1) -> BlockStage:
    """Return a block that follows no stage of ours."""
    takes = Format(dict.fromkeys("iq", block.width) | block.tags, block.width, 0, block.channels)
    return best_block(block, takes, clocks, Goal())


def in_lanes(stage: BlockStage, lanes: int, clocks: int) -> BlockStage:
    """Return a lone block with the same bits, for words of so many samples."""
    gives = stream_after(stage.block, takes := replace(stage.plan.takes, lanes=lanes))
    return _best([BlockJob(stage.block, stage.arithmetic, takes, gives, clocks, Goal())])


def _best(jobs: Iterable[BlockJob]) -> BlockStage:
    found = (entry for job in jobs for name in BLOCK_MACHINES for entry in _ranked(name, job))
    return min(found, key=lambda entry: entry[0])[1]


def _likely(block: Follower, takes: Format, clocks: int, goal: Goal) -> Iterator[Arithmetic]:
    is_lean = block.rotates and block.gain != 1
    if block.rotates and not is_lean and (few := periodic.smallest(block)):
        yield few
        if not few.bound.lsbs:
            return
    if block.rotates and not is_lean and goal.dsp:
        yield from products.smallest(block)

    def bits(arithmetic: Arithmetic) -> int:
        return sum(node.bits for node in arithmetic.graph.nodes if not node.is_wire)

    planned = _PLANNED_SLOWLY if takes.lanes > 1 or clocks > 1 else _PLANNED
    yield from (leanest := sorted(lean.smallest(block), key=bits)[:planned])
    # It needs no engines to be worth trying where a subtraction is as cheap as an addition.
    if not is_lean and (clocks > 1 or not goal.family.adds_only or not leanest):
        yield plain.smallest(block)
    # Engines take two clocks a step, and one of them must have all that coast.
    if not is_lean and block.rotates and clocks > block.width and takes.lanes == 1:
        yield plain.smallest(block, coasts=True)


def _ranked(machine: str, job: BlockJob) -> Iterator[tuple[_Rank, BlockStage]]:
    goal = job.goal
    for plan in BLOCK_MACHINES[machine].plans(job):
        stage = kind_of(job.block)(plan, machine, job.block, job.arithmetic)
        slowness, area = standing(parts := stage.parts(goal.family), goal, job.cells)
        if goal.ram == "auto" or not parts.ram_blocks:
            yield (slowness, area), stage
        # A machine's later plans of one pace are only faster, and larger.
        if not slowness and plan.timing.clocks_per_sample == 1:
            return
