"""The best stage for one filter of a chain: each of its forms, on every machine that keeps up."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from hilbertgen.hdl.machines import CHAIN_MACHINES
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.planning.costs import standing
from hilbertgen.sim.reference import MAX_BIAS
from hilbertgen.stages.subfilters import SUBFILTERS, SubfilterStage

#: The shares of its error that a filter is given, one after another, until it has no bias.
_SHARES = 1, 0.3, 0.05, 0
#: A bias under this share of the limit leaves room for that of a mixer.
_SURELY = 0.5
#: However many clocks it has, a graph takes at least so many cells, and so many for each
#: coefficient, beside a register for each phase.
_CELLS = 100
_CELLS_A_COEFFICIENT = 14


@lru_cache(maxsize=64)
def best_subfilter(job: ChainJob, hurries: bool = False) -> SubfilterStage:
    """Return the smallest stage that meets the clock; if it `hurries`, the one with least delay."""

    def rank(stage: SubfilterStage) -> tuple[float, ...]:
        slowness, area = standing(stage.parts(job.problem.family), job.problem, job.cells)
        return slowness, stage.delay * hurries, area, stage.plan.timing.clocks_per_sample

    for share in _SHARES:
        best = min(_stages(replace(job, budget=share * job.budget)), key=rank)
        if best.bias() <= _SURELY * MAX_BIAS:
            break
    return best


def _stages(job: ChainJob) -> Iterator[SubfilterStage]:
    """The last machines are quick to plan, and may leave the first no chance."""
    sub = job.subfilter
    problem = job.problem
    ranks = list[tuple[int, int]]()
    words = len(job.gives.parts) * min(problem.decimate * sub.slot.stuffing, sub.length)
    coefficients = sub.cosine.nonzero + sub.sine.nonzero
    least = 0, _CELLS + _CELLS_A_COEFFICIENT * coefficients + words * problem.width
    for name, machine in reversed(CHAIN_MACHINES.items()):
        for graph, plan in machine.plans(job) if min(ranks, default=least) >= least else ():
            ranks.append(standing(machine.parts(plan, problem.family), problem, job.cells))
            yield SUBFILTERS[sub.slot.kind](plan, name, sub, graph, job.step, job.peak)
