"""The best stage for a block: every likely arithmetic, on every machine that keeps up."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

from hilbertgen.design.blocks import lean, periodic, plain, products
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.graph.cordic import Follower, Shifter
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Ends, Format, Timing
from hilbertgen.hdl.machines import machines_for
from hilbertgen.hdl.machines.base import BlockJob
from hilbertgen.hdl.machines.protocol import AnyMachine
from hilbertgen.hdl.planning.costs import standing
from hilbertgen.sim.bias import MAX_BIAS
from hilbertgen.sim.blocks import shifter_bias
from hilbertgen.stages.blocks import BlockStage, DetectorStage, ShifterStage, stream_after

#: The lean CORDICs that are planned, of those with the fewest bits; and where planning is slow.
_PLANNED = 2
_PLANNED_SLOWLY = 1
#: The mean error of a shifter that gives a core's outputs. It leaves room for other signals.
_MOST_BIAS = 0.6 * MAX_BIAS
#: The most bits that a shifter gets beyond what its bound needs, to be rid of a bias.
_MOST_EXTRA_BITS = 3

#: How a stage ranks; less is better. Steps by which it falls short of the clock, and its area.
_Rank = tuple[int, int]


def kind_of(block: Follower) -> type[BlockStage]:
    return ShifterStage if block.rotates else DetectorStage


@lru_cache(maxsize=64)
def best_block(
    block: Follower,
    takes: Format,
    clocks: int,
    goal: Goal,
    cells: int = 0,
    most_bias: float = _MOST_BIAS,
) -> BlockStage:
    """Return a block that takes a word in so many clocks, in a core of about so many more cells.

    A shifter's mean error is held to `most_bias` of its own LSBs.
    """
    gives = stream_after(block, takes)
    likely = _likely(block, takes, clocks, goal, most_bias)
    return _best(BlockJob(block, each, takes, gives, clocks, goal, cells) for each in likely)


def alone(block: Follower, clocks: int = 1) -> BlockStage:
    """Return a block that follows no stage of ours."""
    takes = Format(dict.fromkeys("iq", block.width) | block.tags, block.width, 0, block.channels)
    return best_block(block, takes, clocks, Goal())


def in_lanes(stage: BlockStage, lanes: int, clocks: int) -> BlockStage:
    """Return a lone block with the same bits, for words of so many samples."""
    takes = replace(stage.plan.takes, lanes=lanes)
    gives = stream_after(stage.block, takes)
    return _best([BlockJob(stage.block, stage.arithmetic, takes, gives, clocks, Goal())])


def _best(jobs: Iterable[BlockJob]) -> BlockStage:
    found = (
        entry for job in jobs for machine in machines_for(job) for entry in _ranked(machine, job)
    )
    return min(found, key=lambda entry: entry[0])[1]


def _likely(
    block: Follower, takes: Format, clocks: int, goal: Goal, most_bias: float
) -> Iterator[Arithmetic]:
    unbiased = partial(_unbiased, block, takes, most_bias)
    is_lean = block.rotates and block.gain != 1
    if block.rotates and not is_lean:
        few = unbiased(lambda extra: [periodic.smallest(block, extra)])
        yield from few
        if few and (block.never_drifts or not few[0].bound.lsbs):
            return
    if block.rotates and not is_lean and goal.dsp:
        yield from unbiased(partial(products.smallest, block))

    def bits(arithmetic: Arithmetic) -> int:
        return sum(node.bits for node in arithmetic.graph.nodes if not node.is_wire)

    planned = _PLANNED_SLOWLY if takes.lanes > 1 or clocks > 1 else _PLANNED
    leanest = sorted(unbiased(partial(lean.smallest, block)), key=bits)[:planned]
    yield from leanest
    # It needs no engines to be worth trying where a subtraction is as cheap as an addition.
    if not is_lean and (clocks > 1 or not goal.family.adds_only or not leanest):
        yield from unbiased(lambda extra: [plain.smallest(block, extra_bits=extra)])
    # Engines take two clocks a step, and one of them must have all that coast.
    if not is_lean and block.rotates and clocks > block.width and takes.lanes == 1:
        yield from unbiased(lambda extra: [plain.smallest(block, True, extra)])


def _unbiased(
    block: Follower,
    takes: Format,
    most_bias: float,
    drawn: Callable[[int], Sequence[Arithmetic | None]],
) -> list[Arithmetic]:
    """Return what is `drawn` with the fewest extra bits that leave a shifter no bias.

    A tone of few values may have ties that no bit resolves. Its least biased form then stands.
    A transform measures the bias of its rotations together.
    """
    if not block.rotates or block.takes_phase:
        return list(filter(None, drawn(0)))
    measured: list[tuple[float, Arithmetic]] = []
    for extra_bits in range(_MOST_EXTRA_BITS + 1):
        measured += ((_bias(block, takes, each), each) for each in filter(None, drawn(extra_bits)))
        if found := [each for bias, each in measured if bias <= most_bias]:
            return found
    return [each for _, each in sorted(measured, key=lambda entry: round(entry[0], 2))[:1]]


def _bias(block: Shifter, takes: Format, arithmetic: Arithmetic) -> float:
    if not arithmetic.bound.lsbs:
        return 0.0
    ends = Ends(takes, stream_after(block, takes), Timing(0, 1, 1, 0))
    return shifter_bias(block, arithmetic, ends)


def _ranked(machine: AnyMachine, job: BlockJob) -> Iterator[tuple[_Rank, BlockStage]]:
    goal = job.goal
    for _, plan in machine.plans(job):
        parts = machine.parts(plan, goal.family)
        slowness, area = standing(parts, goal, job.cells)
        if goal.ram == "auto" or not parts.ram_blocks:
            yield (
                (slowness, area),
                kind_of(job.block)(plan, machine.name, job.block, job.arithmetic),
            )
        # A machine's later plans of one pace are only faster, and larger.
        if not slowness and plan.timing.clocks_per_sample == 1:
            return
