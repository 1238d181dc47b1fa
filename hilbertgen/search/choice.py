"""Choosing a structure and its machine: by estimates first, and then by designing the likely."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.problem import Problem
from hilbertgen.hdl.planning.speed import most_cells
from hilbertgen.search import filters
from hilbertgen.search.finishing import checked, finished, hope
from hilbertgen.search.ranking import merit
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
_STEPS_OF_SEVERAL = 3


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
        return pair_of(self.structure, self.machine).structure.caveat


#: The drafts of a pair, or why there are none.
Outcome = list[filters.Draft] | Candidate[Chain]


def in_order(found: Iterable[Candidate[C]]) -> list[Candidate[C]]:
    """Return the best first, then any with a caveat, and then those that have no core."""

    def rank(candidate: Candidate[C]) -> tuple[Any, ...]:
        if not candidate.core:
            return (2,)
        return bool(candidate.caveat), merit(candidate.core), candidate.core.filter.pair.is_twin

    return sorted(found, key=rank)


def best(task: Task, name: str) -> Chain | None:
    """Return the best chain of the pairs that a value of `--structure` allows.

    If it is far too late or too large, it is only a draft. There is none if a bound shows that
    every filter is too long.
    """
    problem, found = task.problem, list[Candidate[Chain]]()
    waiting = _estimates(task, name)
    if most := problem.max_delay:
        # A filter that is made of several only has a chance where a single one has time to spare.
        shorter = replace(problem, max_delay=max(most - _STEPS_OF_SEVERAL * (name == "auto"), 1))
        waiting = {
            pair: area
            for pair, area in waiting.items()
            if pair.structure.may_meet(problem if _is_single(pair) else shorter)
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
    running = list(_estimates(task, name))
    clocks = task.problem.clock_budget
    # No filter that is made of several is as short as a single one.
    single = [pair for pair in running if _is_single(pair) and pair.machine.least_clocks <= clocks]
    chains, refusals = [], []
    with at_full_speed():
        for pair in single or running:
            try:
                chains.append(task.completed(filters.quickest(task, pair).chain))
            except RequestError as refusal:
                refusals.append(refusal)
    if not chains:
        raise refusals[0]
    return min(chains, key=lambda chain: (chain.delay, merit(chain)))


def each_of(task: Task, names: Iterable[str]) -> list[Candidate[Chain]]:
    """Design some structures, each on the best machine for it."""
    chosen = []
    for name in names:
        able = [pair for pair in pairs(name) if not _ruled_out(task, pair)]
        chosen += able or [pair_of(name)]
    groups = in_processes(_each_name, [(task, group) for group in _by_search(chosen)])
    first: dict[str, Candidate[Chain]] = {}
    for candidate in in_order(each for group in groups for each in group):
        first.setdefault(candidate.structure, candidate)
    return list(first.values())


def _is_single(pair: Pairing) -> bool:
    return "coefficients" in pair.structure.takes


def _leader(found: list[Candidate[Chain]]) -> Chain | None:
    return min((each.core for each in found if each.core), key=merit, default=None)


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
            own = leader.filter.pair.structure.estimate(problem)
            beside[leader.machine] = _NEAR_THE_LEAST * own if problem.clock_budget > 1 else 0
    return [p for p, area in estimates.items() if area <= max(limit, beside.get(p.machine_name, 0))]


def _by_search(chosen: list[Pairing]) -> list[list[Names]]:
    """Pairs are designed side by side, but those that share a search run in one process."""
    groups: dict[object, list[Names]] = {}
    for pair in chosen:
        groups.setdefault(pair.structure.search, []).append((pair.name, pair.machine_name))
    return list(groups.values())


def _ruled_out(task: Task, pair: Pairing) -> str | None:
    """Return why a task excludes a pair. In a comparison, --subfilters excludes none."""
    return pair.refusal(replace(task.problem, subfilters=1))


def _with_and_without_dsp(task: Task, pair: Pairing) -> list[Task]:
    """A structure that is asked for by name takes the multipliers; `auto` tries both ways."""
    problem = task.problem
    is_free = problem.dsp and "dsp" in pair.structure.takes and not problem.sets_pace
    return [task, *[replace(task, problem=replace(problem, dsp=False))] * is_free]


def _drafted(task: Task, group: list[Names]) -> list[Outcome]:
    chosen = [pair_of(*names) for names in group]
    with at_full_speed():
        return [_outcome(way, pair) for pair in chosen for way in _with_and_without_dsp(task, pair)]


def _outcome(task: Task, pair: Pairing) -> Outcome:
    try:
        if reason := _ruled_out(task, pair) or pair.too_large(task.problem, task.other_cells):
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
            name, machine = chain.structure, chain.machine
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
    races = (_drafted(task, [each for each in group if each[0] == name]) for name in names)
    return [in_order(_raced(task, outcomes))[0] for outcomes in races]
