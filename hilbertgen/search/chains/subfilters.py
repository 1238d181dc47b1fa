"""The best stage for one filter of a chain: each of its forms, on every machine that keeps up."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from hilbertgen.design.structures.chained import CHAIN, ChainFilter
from hilbertgen.hdl.machines import machines_for
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.hdl.planning.costs import standing
from hilbertgen.sim.bias import MAX_BIAS
from hilbertgen.stages.filter import FilterStage

#: The shares of its error that a filter is given, one after another, until it has no bias.
_SHARES = 1, 0.3, 0.05, 0
#: A bias under this share of the limit leaves room for that of a mixer.
_SURELY = 0.5
#: However many clocks it has, a graph takes at least so many cells, so many for each coefficient,
#: and so many for each bit of a word for each phase. They are fitted under the graphs of chains.
_CELLS = 68
_CELLS_A_COEFFICIENT = 11.5
_CELLS_A_BIT = 2.1

#: The packaged Yosys runs out of stack on a row of 8800 registers, so no row should near that.
_LONGEST_RUN = 4000


@lru_cache(maxsize=64)
def best_subfilter(job: ChainJob, least_delay: bool = False) -> FilterStage[ChainFilter]:
    """Return the smallest stage that meets the clock, or the one with the `least_delay`."""

    def rank(stage: FilterStage[ChainFilter]) -> tuple[float, ...]:
        slowness, area = standing(stage.parts(job.problem.family), job.problem, job.cells)
        delay = stage.delay if least_delay else 0
        is_too_long = stage.plan.longest_run > _LONGEST_RUN
        return is_too_long, slowness, delay, area, stage.plan.timing.clocks_per_sample

    for share in _SHARES:
        best = min(_stages(replace(job, budget=share * job.budget)), key=rank)
        if best.bias() <= _SURELY * MAX_BIAS:
            break
    return best


def _stages(job: ChainJob) -> Iterator[FilterStage[ChainFilter]]:
    """Yield a filter on each machine. The last plan quickly, and may leave a graph no chance."""
    problem = job.problem
    design = ChainFilter(job.subfilter, job.step)
    best_of_a_graph = 0, _least_cells(job)
    for machine in reversed(machines_for(job)):
        ranks = []
        for graph, plan in machine.plans(job):
            ranks.append(standing(machine.parts(plan, problem.family), problem, job.cells))
            yield FilterStage(plan, machine.name, CHAIN, problem, design, graph)
        if any(rank < best_of_a_graph for rank in ranks):
            return


def _least_cells(job: ChainJob) -> float:
    """Return the fewest cells that a filter's graph is likely to take."""
    subfilter = job.subfilter
    phases = min(job.problem.decimate * subfilter.slot.stuffing, subfilter.length)
    bits = len(job.gives.parts) * phases * job.problem.width
    coefficients = subfilter.cosine.nonzero + subfilter.sine.nonzero
    return _CELLS + _CELLS_A_COEFFICIENT * coefficients + _CELLS_A_BIT * bits
