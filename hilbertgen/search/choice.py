"""Choosing a structure and its machine: by estimates first, and then by designing the likely."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from threadpoolctl import threadpool_limits

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.problem import Problem
from hilbertgen.design.structures.base import Filter
from hilbertgen.hdl.planning.speed import most_cells
from hilbertgen.search.filters import checked, filters_of, within_delay
from hilbertgen.search.ranking import merit
from hilbertgen.search.task import Task
from hilbertgen.stages.pairs import Pairing, pair_of, pairs
from hilbertgen.system.parallel import in_processes

Search = Callable[[Problem], Sequence[Filter]]
C = TypeVar("C", bound=Chain)

#: `auto` designs each pair whose estimate is within the first factor of the least estimate, and
#: then any within the last factor of the best core that it got. With spare clocks the estimates are
#: rougher, and a wider first round is quicker than two. In lanes each pair takes longer.
_NEAR_THE_LEAST = 1.3
_NEAR_THE_LEAST_WITH_CLOCKS = 1.45
_NEAR_THE_LEAST_IN_LANES = 1.12
_NEAR_THE_BEST = 1.1


@dataclass(frozen=True)
class Candidate(Generic[C]):
    """The best core of a structure, or the reason why there is none."""

    structure: str
    core: C | None
    reason: str | None = None
    #: Whether the reason is a core that failed its checks, and not the request.
    faulty: bool = False
    machine: str | None = None

    @property
    def caveat(self) -> str | None:
        return pair_of(self.structure, self.machine).structure.caveat


def in_order(found: Iterable[Candidate[C]]) -> list[Candidate[C]]:
    """Return the best first, then any with a caveat, and then those that have no core."""

    def rank(candidate: Candidate[C]) -> tuple[Any, ...]:
        if not candidate.core:
            return (2,)
        return bool(candidate.caveat), merit(candidate.core), candidate.core.filter.pair.is_twin

    return sorted(found, key=rank)


def best(task: Task, name: str) -> Chain:
    """Return the best chain of the pairs that a value of `--structure` allows."""
    waiting, searched = _estimates(task, name), dict[Search, Sequence[Filter]]()
    chains: list[Chain] = []
    refused: list[Candidate[Chain]] = []
    while batch := _contenders(task.problem, waiting, min(chains, key=merit, default=None)):
        waiting = {pair: area for pair, area in waiting.items() if pair not in batch}
        for candidate in _designed(task, batch, searched):
            if candidate.core:
                chains.append(candidate.core)
            else:
                refused.append(candidate)
    if not chains:
        raise (VerificationError if refused[0].faulty else RequestError)(refused[0].reason)
    return min(chains, key=merit)


def each_of(task: Task, names: Iterable[str]) -> list[Candidate[Chain]]:
    """Design some structures, each on the best machine for it."""
    chosen = []
    for name in names:
        able = [pair for pair in pairs(name) if not _ruled_out(task, pair)]
        chosen += able or [pair_of(name)]
    return _designed(task, chosen, {})


def _estimates(task: Task, name: str) -> dict[Pairing, float]:
    """Return the pairs in the running, each with its likely area; 0 if it must be tried."""
    problem = task.problem
    # A structure with a caveat must be asked for, if only by an option that no other takes.
    allowed = [pair for pair in pairs(name) if not _ruled_out(task, pair)]
    running = [pair for pair in allowed if not pair.structure.caveat] or allowed
    if not running:
        raise RequestError(_ruled_out(task, pairs()[0]))
    if not (small := [pair for pair in running if not pair.too_large(problem, task.other_cells)]):
        least = min(running, key=lambda pair: pair.structure.estimate(problem))
        raise RequestError(least.too_large(problem, task.other_cells))
    by_area = problem.minimize == "area" and len(small) > 1
    return {pair: pair.structure.estimate(problem) if by_area else 0 for pair in small}


def _contenders(
    problem: Problem, estimates: dict[Pairing, float], leader: Chain | None
) -> list[Pairing]:
    """Return the next pairs that may beat the best chain so far, or do what it does not."""
    near = _NEAR_THE_LEAST_WITH_CLOCKS if problem.clock_budget > 1 else _NEAR_THE_LEAST
    near = _NEAR_THE_LEAST_IN_LANES if problem.lanes > 1 else near
    limit, part = near * min(estimates.values(), default=0), problem.target
    if leader and not (rank := merit(leader)).lateness:
        capacity = part.cells + part.ram_blocks * part.family.ram_cells
        if problem.device and not leader.fits:
            limit = capacity
        else:
            # A larger core has longer wires, so past some size none is faster.
            faster = part.speed and rank.slowness and most_cells(leader.fmax_mhz or 0, part.speed)
            limit = min(limit, capacity, faster or 0)
        limit = max(limit, _NEAR_THE_BEST * leader.filter_cost.area)
    return [pair for pair, area in estimates.items() if area <= limit]


def _designed(
    task: Task, chosen: list[Pairing], searched: dict[Search, Sequence[Filter]]
) -> list[Candidate[Chain]]:
    """Return the best of each name, and add to the filters `searched`.

    Pairs are designed side by side, but those that share a search run in one process.
    """
    groups: dict[Search, list[tuple[str, str]]] = {}
    for pair in chosen:
        groups.setdefault(pair.structure.search, []).append((pair.name, pair.machine_name))
    calls = [(task, group, searched.get(search)) for search, group in groups.items()]
    found: list[Candidate[Chain]] = []
    for search, (filters, results) in zip(groups, in_processes(_design, calls), strict=True):
        searched[search] = filters
        found += results
    first: dict[str, Candidate[Chain]] = {}
    for candidate in in_order(found):
        first.setdefault(candidate.structure, candidate)
    return list(first.values())


def _ruled_out(task: Task, pair: Pairing) -> str | None:
    """Return why a task excludes a pair. In a comparison, --subfilters excludes none."""
    return pair.refusal(replace(task.problem, subfilters=1))


def _design(
    task: Task, group: list[tuple[str, str]], filters: Sequence[Filter] | None
) -> tuple[Sequence[Filter], list[Candidate[Chain]]]:
    """Return a group's filters, and its refusals, and the best chain of each name."""
    results: list[Candidate[Chain]] = []
    chains = []
    # One thread is faster on matrices this small, and its sums do not depend on the machine's size.
    with threadpool_limits(1):
        for name, machine in group:
            try:
                pair = pair_of(name, machine)
                if reason := _ruled_out(task, pair) or pair.too_large(
                    task.problem, task.other_cells
                ):
                    raise RequestError(reason)
                filters = filters or filters_of(task, pair)
                chains.append(within_delay(task, pair, filters))
            except (RequestError, VerificationError) as refusal:
                is_fault = isinstance(refusal, VerificationError)
                results.append(Candidate(name, None, str(refusal), is_fault, machine))
        # Only the smallest of each name is checked, unless it fails.
        done = set()
        for chain in (each for each in sorted(chains, key=merit) if each.structure not in done):
            try:
                results.append(Candidate(chain.structure, checked(chain), machine=chain.machine))
                done.add(chain.structure)
            except VerificationError as fault:
                results.append(Candidate(chain.structure, None, str(fault), True, chain.machine))
    return filters or (), results
