"""Choosing a structure and its machine: by estimates first, and then by designing the likely."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import starmap
from operator import le
from typing import Any, Generic, Self, TypeVar

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.problem import Problem
from hilbertgen.hdl.planning.speed import most_cells
from hilbertgen.search import filters
from hilbertgen.search.entrants import (
    estimates,
    excludes,
    is_far_ahead,
    may_meet,
    ruled_out,
    running,
    shortest,
    ways,
)
from hilbertgen.search.finishing import checked, finished, hope
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.search.task import Task
from hilbertgen.stages.pairs import Pairing, pair_of, pairs
from hilbertgen.system.parallel import at_full_speed, in_processes

#: A pair, as another process can be told it.
Names = tuple[str, str]
C = TypeVar("C", bound=Chain)

#: `auto` designs each pair whose estimate is within the first factor of the least estimate, and
#: then any within the last factor of the best core that it got. With spare clocks the estimates are
#: rougher, and a wider first round is quicker than two. In lanes each pair takes longer.
_NEAR_THE_LEAST = 1.3
_NEAR_THE_LEAST_WITH_CLOCKS = 1.45
_NEAR_THE_LEAST_IN_LANES = 1.12
_NEAR_THE_BEST = 1.2
#: The drafts of a short search; and the most by which a stretched filter is likely to be under its
#: estimate, by whether it is a single one.
_SHORT_SEARCH = 8
_UNDER_ESTIMATE = {False: 1.1, True: 1.6}


@dataclass(frozen=True)
class Candidate(Generic[C]):
    """The best core of a structure, or the reason why there is none."""

    structure: str
    core: C | None
    reason: str | None = None
    #: Whether the reason is a core that failed its checks, and not the request.
    faulty: bool = False
    machine: str | None = None

    @classmethod
    def refused(cls, structure: str, machine: str, error: Exception) -> Self:
        return cls(structure, None, str(error), isinstance(error, VerificationError), machine)

    @property
    def caveat(self) -> str | None:
        """A chain's name is no structure's, and it has no machine of its own."""
        return pair_of(self.structure, self.machine).structure.caveat if self.machine else None


#: The drafts of a pair, or why there are none.
Outcome = list[filters.Draft] | Candidate[Chain]


def in_order(found: Iterable[Candidate[C]]) -> list[Candidate[C]]:
    """Return the best first, then any with a caveat, and then those that have no core."""

    def rank(candidate: Candidate[C]) -> tuple[Any, ...]:
        if not candidate.core:
            return (2,)
        return bool(candidate.caveat), merit(candidate.core), candidate.core.subject.is_twin

    return sorted(found, key=rank)


def best(task: Task, name: str) -> Chain | None:
    """Return the best chain of the pairs that a value of `--structure` allows.

    If it is far too late or too large, it is only a draft. There is none if a bound shows that
    every filter is too long. A stretched filter must beat the one that would be found without.
    """
    whole = task.with_factor(None)
    if not task.factors or not any(pair.structure.stretches for pair in running(task, name)):
        return _best(whole, name)
    chains = list[Chain | None]()
    refusals = list[RequestError]()
    for each in task, whole:
        if chains and chains[0] and is_far_ahead(chains[0], whole, name):
            break
        try:
            chains.insert(0, _best(each, name))
        except RequestError as refusal:
            refusals.append(refusal)
    if not chains:
        raise refusals[0]
    return min(filter(None, chains), key=merit, default=None)


def _best(task: Task, name: str) -> Chain | None:
    problem = task.problem
    found = list[Candidate[Chain]]()
    waiting = {
        pair: area for pair, area in estimates(task, name).items() if may_meet(task, pair, name)
    }
    if not waiting:
        return None
    while batch := _contenders(problem, waiting, _leader(found)):
        waiting = {pair: area for pair, area in waiting.items() if pair not in batch}
        calls = [(task, group) for group in _by_search(batch)]
        outcomes = [each for group in in_processes(_drafted, calls, helping=True) for each in group]
        found = _raced(task, outcomes, found, must_fit=bool(problem.device))
    if not (leader := _leader(found)):
        first = in_order(found)[0]
        raise (VerificationError if first.faulty else RequestError)(first.reason)
    return leader


def quickest(task: Task, name: str) -> Chain:
    """Return a draft with little delay. Any limit that it meets will be met."""
    able = list(estimates(task, name))
    clocks = task.problem.clock_budget
    # No filter that is made of several is as short as a single one.
    single = [pair for pair in able if pair.is_single and pair.machine.least_clocks <= clocks]
    limited = replace(task, problem=replace(task.problem, max_delay=1))
    chains = []
    refusals = []
    with at_full_speed():
        for pair in single or able:
            try:
                way = task.with_factor(shortest(ways(limited, pair)).problem.factor)
                chains.append(task.completed(filters.quickest(way, pair).chain))
            except RequestError as refusal:
                refusals.append(refusal)
    if not chains:
        raise refusals[0]
    return min(chains, key=lambda chain: (chain.delay, merit(chain)))


def any_within(task: Task, name: str, limit: Merit) -> Chain | None:
    """Return a stretched chain that is within a limit in every way, if a short search finds one."""
    areas = {
        (way, pair): pair.structure.estimate(way.problem) / _UNDER_ESTIMATE[pair.is_single]
        for pair in running(task, name)
        if pair.structure.stretches
        for way in ways(task, pair)
    }
    likely = [each for each in areas if not limit.area < areas[each] < math.inf]

    def is_within(rank: Merit) -> bool:
        return all(map(le, rank, limit))

    hopes: list[tuple[Task, list[filters.Draft]]] = []
    with at_full_speed():
        for way, pair in sorted(likely, key=areas.__getitem__)[:_SHORT_SEARCH]:
            if isinstance(drafts := _outcome(way, pair), list):
                if is_within(merit(chain := task.completed(drafts[0].chain))):
                    return chain
                hopes += [(way, drafts)] * is_within(hope(chain))
        if not hopes:
            return None
        chain = finished(*min(hopes, key=lambda each: merit(each[1][0].chain)))
    return chain if is_within(merit(chain)) else None


def each_of(task: Task, names: Iterable[str]) -> list[Candidate[Chain]]:
    """Design some structures, each on the best machine for it."""
    chosen = []
    for name in names:
        able = [pair for pair in pairs(name) if not excludes(task, pair)]
        chosen += able or [pair_of(name)]
    groups = in_processes(_each_name, [(task, group) for group in _by_search(chosen)])
    first: dict[str, Candidate[Chain]] = {}
    for candidate in in_order(each for group in groups for each in group):
        first.setdefault(candidate.structure, candidate)
    return list(first.values())


def _leader(found: list[Candidate[Chain]]) -> Chain | None:
    return min((each.core for each in found if each.core), key=merit, default=None)


def _contenders(
    problem: Problem, estimates: dict[Pairing, float], leader: Chain | None
) -> list[Pairing]:
    """Return the next pairs that may beat the best chain so far, or do what it does not."""
    near = _NEAR_THE_LEAST_WITH_CLOCKS if problem.clock_budget > 1 else _NEAR_THE_LEAST
    near = _NEAR_THE_LEAST_IN_LANES if problem.lanes > 1 else near
    limit = near * min(estimates.values(), default=0)
    part = problem.target
    beside = dict[str, float]()
    if leader and not (rank := merit(leader)).lateness:
        others = leader.cost.cells - leader.filter_cost.cells
        capacity = part.area - others if others < part.cells else 0
        if problem.device and not leader.fits:
            limit = capacity
        else:
            # A larger core has longer wires, so past some size none is faster.
            faster = part.speed and rank.slowness and most_cells(leader.fmax_mhz or 0, part.speed)
            limit = min(limit, capacity, faster or 0)
        if capacity or not rank.misfit:
            limit = max(limit, _NEAR_THE_BEST * leader.filter_cost.area)
            # These would have been tried, had there been no other machine.
            own = leader.filter.pair.structure.estimate(leader.filter.problem)
            beside[leader.machine] = _NEAR_THE_LEAST * own if problem.clock_budget > 1 else 0
    return [p for p, area in estimates.items() if area <= max(limit, beside.get(p.machine_name, 0))]


def _by_search(chosen: list[Pairing]) -> list[list[Names]]:
    """Pairs are designed side by side, but those that share a search run in one process."""
    groups: dict[object, list[Names]] = {}
    for pair in chosen:
        groups.setdefault(pair.structure.search, []).append((pair.name, pair.machine_name))
    return list(groups.values())


def _with_and_without_dsp(task: Task, pair: Pairing) -> list[Task]:
    """A structure that is asked for by name takes the multipliers; `auto` tries both ways."""
    problem = task.problem
    is_free = problem.dsp and "dsp" in pair.structure.takes and not problem.sets_pace
    return [task, *[replace(task, problem=replace(problem, dsp=False))] * is_free]


def _drafted(task: Task, group: list[Names]) -> list[Outcome]:
    with at_full_speed():
        return [
            _outcome(each, pair)
            for pair in starmap(pair_of, group)
            for way in ways(task, pair)
            for each in _with_and_without_dsp(way, pair)
        ]


def _outcome(task: Task, pair: Pairing) -> Outcome:
    try:
        if reason := ruled_out(task.problem, pair) or pair.too_large(
            task.problem, task.other_cells
        ):
            raise RequestError(reason)
        return filters.drafted(task, pair)
    except (RequestError, VerificationError) as error:
        return Candidate.refused(pair.name, pair.machine_name, error)


def _raced(
    task: Task,
    outcomes: list[Outcome],
    found: Sequence[Candidate[Chain]] = (),
    must_fit: bool = False,
) -> list[Candidate[Chain]]:
    """Finish the best drafts, and any others that may yet beat them. Add to what was `found`.

    One that is sure to be refused stays a draft.
    """
    found = [*found, *(each for each in outcomes if isinstance(each, Candidate))]
    fields = [(task.completed(each[0].chain), each) for each in outcomes if isinstance(each, list)]
    with at_full_speed():
        for chain, drafts in sorted(fields, key=lambda field: merit(field[0])):
            rival = merit(leader) if (leader := _leader(found)) else None
            likely = min(hope(task.completed(draft.chain)) for draft in drafts)
            if rival and likely >= rival:
                continue
            name = chain.structure
            machine = chain.machine
            try:
                if not likely.lateness and not (likely.misfit and must_fit):
                    chain = finished(replace(task, problem=chain.filter.problem), drafts, rival)
                    if rival and merit(chain) >= rival:
                        continue
                    checked(chain)
                found.append(Candidate(name, chain, machine=machine))
            except (RequestError, VerificationError) as error:
                found.append(Candidate.refused(name, machine, error))
    return found


def _each_name(task: Task, group: list[Names]) -> list[Candidate[Chain]]:
    names = dict.fromkeys(name for name, _ in group)
    return [_of_one_name(task, [each for each in group if each[0] == name]) for name in names]


def _of_one_name(task: Task, group: list[Names]) -> Candidate[Chain]:
    found = _raced(task, _drafted(task, group))
    if task.factors and pair_of(*group[0]).structure.stretches:
        whole = task.with_factor(None)
        if not (leader := _leader(found)) or not is_far_ahead(leader, whole, group[0][0]):
            found += _raced(whole, _drafted(whole, group))
    return in_order(found)[0]
