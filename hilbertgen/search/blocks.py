"""The best stage for a block: every likely arithmetic, on every machine that keeps up."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple

from hilbertgen.design.blocks import lean, periodic, plain
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.blocks.tabled import sizing as tabled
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
from hilbertgen.system.parallel import in_processes

#: How many lean CORDICs are planned, and how many tables; and how many where that is slow.
_PLANNED = 2
_PLANNED_SLOWLY = 1
#: A table is not planned if its formula gives so many LUTs for each register bit of a lean CORDIC.
_TABLE_MARGIN = 1.25
#: The mean error of a shifter that gives a core's outputs. It leaves room for other signals.
_MOST_BIAS = 0.6 * MAX_BIAS
#: The most bits that a shifter gets beyond what its bound needs, to be rid of a bias.
_MOST_EXTRA_BITS = 3
#: The decimal places of an LSB to which two biases are told apart.
_BIAS_DECIMALS = 2
#: The blocks whose forms are remembered. A search plans each for several paces.
_FORMS_KEPT = 32

#: Gives some forms of a block with so many extra bits. None stands for one that cannot be.
_Drawer = Callable[[int], Sequence[Arithmetic | None]]


class _Asked(NamedTuple):
    """A block, the stream that it takes, and the mean error that it may make."""

    block: Follower
    takes: Format
    most_bias: float


#: Gives the forms of a block that are of one kind.
_Kind = Callable[[_Asked], list[Arithmetic]]


class _Ranked(NamedTuple):
    """A stage, the steps by which it falls short of the clock, and its area."""

    stage: BlockStage
    shortfall: int
    area: int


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
    asked = _Asked(block, takes, most_bias)
    calls = [(asked, kind, clocks, goal, cells) for kind in _kinds(asked, clocks, goal)]
    return _best(chain.from_iterable(in_processes(_planned, calls, "Designing a block")))


def alone(block: Follower, clocks: int = 1) -> BlockStage:
    """Return a block that follows no stage of ours."""
    fields = {"i": block.width, "q": block.width} | block.tags
    takes = Format(fields, block.width, channels=block.channels)
    return best_block(block, takes, clocks, Goal())


def in_lanes(stage: BlockStage, lanes: int, clocks: int) -> BlockStage:
    """Return a lone block with the same bits, for words of so many samples."""
    takes = replace(stage.plan.takes, lanes=lanes)
    gives = stream_after(stage.block, takes)
    return _best(
        _on_each_machine(BlockJob(stage.block, stage.arithmetic, takes, gives, clocks, Goal()))
    )


def _best(found: Iterable[_Ranked]) -> BlockStage:
    """Return the smallest stage, of those that come nearest to the clock."""
    return min(found, key=lambda ranked: (ranked.shortfall, ranked.area)).stage


def _planned(asked: _Asked, kind: _Kind, clocks: int, goal: Goal, cells: int) -> list[_Ranked]:
    """Return the stages of each form of one kind."""
    block, takes, _ = asked
    gives = stream_after(block, takes)
    found = list[_Ranked]()
    for form in kind(asked):
        found += _on_each_machine(BlockJob(block, form, takes, gives, clocks, goal, cells))
    return found


def _on_each_machine(job: BlockJob) -> Iterator[_Ranked]:
    for machine in machines_for(job):
        yield from _ranked(machine, job)


def _ranked(machine: AnyMachine, job: BlockJob) -> Iterator[_Ranked]:
    """Yield the stages that a machine offers for a job, but for any with blocks that it lacks."""
    goal = job.goal
    for _, plan in machine.plans(job):
        parts = machine.parts(plan, goal.family)
        shortfall, area = standing(parts, goal, job.cells)
        has_memory = goal.ram == "auto" or not parts.ram_blocks
        if has_memory and parts.dsp_blocks <= goal.dsp_blocks:
            stage = kind_of(job.block)(plan, machine.name, job.block, job.arithmetic)
            yield _Ranked(stage, shortfall, area)
        # A machine's later plans of one pace are only faster, and larger.
        if not shortfall and plan.timing.clocks_per_sample == 1:
            return


def _kinds(asked: _Asked, clocks: int, goal: Goal) -> Iterator[_Kind]:
    """Yield each kind of form that might be the best for a block."""
    block, takes, _ = asked
    # Only a lean CORDIC and a table leave their gain for a filter to take off.
    leaves_gain = block.rotates and block.gain != 1
    if block.rotates and not leaves_gain and (by_constants := _by_constants(asked)):
        yield _by_constants
        if block.never_drifts or _is_exact(by_constants[0]):
            return

    planned = _PLANNED_SLOWLY if takes.lanes > 1 or clocks > 1 else _PLANNED
    yield partial(_lean_or_tabled, goal=goal, count=planned)
    if leaves_gain:
        return

    # A plain CORDIC can win on engines, or where a subtraction is as cheap as an addition.
    if clocks > 1 or not goal.family.adds_only or not _lean(asked):
        yield partial(_plain, coasts=False)
    # Engines take two clocks a step, and one of them must have all the steps that coast.
    if block.rotates and clocks > block.width and takes.lanes == 1:
        yield partial(_plain, coasts=True)


@lru_cache(maxsize=_FORMS_KEPT)
def _by_constants(asked: _Asked) -> list[Arithmetic]:
    return _unbiased(asked, lambda extra: [periodic.smallest(asked.block, extra)])


@lru_cache(maxsize=_FORMS_KEPT)
def _lean(asked: _Asked) -> list[Arithmetic]:
    """Return lean CORDICs, that with the fewest register bits first."""
    return sorted(_unbiased(asked, partial(lean.smallest, asked.block)), key=_register_bits)


@lru_cache(maxsize=_FORMS_KEPT)
def _lean_or_tabled(asked: _Asked, goal: Goal, count: int) -> list[Arithmetic]:
    """Return so many lean CORDICs; and for a shifter, as many tables if those may be as small."""
    block, takes, _ = asked
    lean_forms = _lean(asked)[:count]
    if not block.rotates:
        return lean_forms
    # The channels of a word share a table, which its formula does not allow for.
    sharing = min(takes.lanes, takes.channels)
    most_luts = _TABLE_MARGIN * sharing * min(map(_register_bits, lean_forms), default=math.inf)
    return lean_forms + _unbiased(asked, partial(tabled.smallest, block, goal, count, most_luts))


@lru_cache(maxsize=_FORMS_KEPT)
def _plain(asked: _Asked, coasts: bool) -> list[Arithmetic]:
    block = asked.block
    return _unbiased(asked, lambda extra: [plain.smallest(block, coasts=coasts, extra_bits=extra)])


def _is_exact(arithmetic: Arithmetic) -> bool:
    return not arithmetic.bound.lsbs


def _register_bits(arithmetic: Arithmetic) -> int:
    return sum(node.bits for node in arithmetic.graph.nodes if not node.is_wire)


def _unbiased(asked: _Asked, draw: _Drawer) -> list[Arithmetic]:
    """Return the forms that are drawn with the fewest extra bits that leave a shifter no bias.

    A tone of few values may have ties that no bit resolves. Its least biased form then stands.
    """
    block, takes, most_bias = asked
    # A transform measures the bias of its rotations together.
    if not block.rotates or block.takes_phase:
        return [form for form in draw(0) if form]
    least_biased = []
    least_bias = math.inf
    for extra_bits in range(_MOST_EXTRA_BITS + 1):
        unbiased = []
        for form in filter(None, draw(extra_bits)):
            bias = _bias(block, takes, form)
            if bias <= most_bias:
                unbiased.append(form)
            # More bits must make a difference that counts.
            if round(bias, _BIAS_DECIMALS) < least_bias:
                least_biased = [form]
                least_bias = round(bias, _BIAS_DECIMALS)
        if unbiased:
            return unbiased
    return least_biased


def _bias(block: Shifter, takes: Format, arithmetic: Arithmetic) -> float:
    """Return a shifter's mean error, in its own LSBs."""
    if _is_exact(arithmetic):
        return 0.0
    any_timing = Timing(0, latency_clocks=1, clocks_per_sample=1, wake_clocks=0)
    return shifter_bias(block, arithmetic, Ends(takes, stream_after(block, takes), any_timing))
