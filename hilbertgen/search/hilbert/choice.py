"""Choosing a structure and its machine: by estimates first, and then by designing the likely."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.problem import Problem
from hilbertgen.hdl.planning.speed import most_cells
from hilbertgen.search.hilbert import drafts as drafting
from hilbertgen.search.hilbert.drafts import Draft
from hilbertgen.search.hilbert.entrants import (
    allowed_pairs,
    estimates,
    excludes,
    is_far_ahead,
    may_meet,
    ruled_out,
    shortest,
    ways,
)
from hilbertgen.search.hilbert.finishing import best_case, finished
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.search.source import Candidate, checked, in_order
from hilbertgen.stages.pairs import Pairing, pair_of, pairs
from hilbertgen.system.parallel import in_processes

#: `auto` first designs each pair whose estimate is within this factor of the least estimate.
_NEAR_THE_LEAST = 1.3
#: With spare clocks the estimates are rougher, and a wider first round is quicker than two.
_NEAR_THE_LEAST_WITH_CLOCKS = 1.45
#: In lanes each pair takes longer to design.
_NEAR_THE_LEAST_IN_LANES = 1.12
#: `auto` then designs any pair whose estimate is within this factor of the best core so far.
_NEAR_THE_BEST = 1.2
#: The most stretched filters that a short search drafts.
_SHORT_SEARCH = 4
#: It tries no other stretch of a pair whose draft is this many times as large as is wanted.
_FAR_OFF = 1.08
#: The most by which a stretched filter is likely to be under its estimate.
_SINGLE_UNDER_ESTIMATE = 1.6
_SEVERAL_UNDER_ESTIMATE = 1.1

#: The drafts of a pair, or why there are none.
Outcome = list[Draft] | Candidate[Circuit]
Found = list[Candidate[Circuit]]
#: Stands for the pairs that a bound shows to be past `--max-delay`.
_TOO_LATE: Candidate[Circuit] = Candidate("", None, "No filter is short enough.")


class _Trial(NamedTuple):
    """A pair, and the task of one stretch that it may try."""

    task: Task
    pair: Pairing


class _Drafted(NamedTuple):
    """A task and its drafts, of which the best comes first."""

    task: Task
    drafts: list[Draft]


def best(task: Task, name: str) -> Circuit | None:
    """Return the best core of the pairs that a value of `--structure` allows.

    If it is far too late or too large, it is only a draft. There is none if a bound shows that
    every filter is too long.
    """
    search = partial(_likely, name=name)
    found = _stretched_and_whole(task, name, allowed_pairs(task, name), search)
    leader = _leader(found)
    if leader or _TOO_LATE in found:
        return leader
    failure = found[0]
    if failure.faulty:
        raise VerificationError(failure.reason)
    raise RequestError(failure.reason)


def _stretched_and_whole(
    task: Task, name: str, allowed: list[Pairing], search: Callable[[Task], Found]
) -> Found:
    """Search with the stretches of a task; and without, unless that clearly has no chance."""
    whole = task.with_factor(None)
    if not task.factors or not any(pair.structure.stretches for pair in allowed):
        return search(whole)
    found = search(task)
    leader = _leader(found)
    if leader and is_far_ahead(leader, whole, name):
        return found
    return found + search(whole)


def _likely(task: Task, name: str) -> Found:
    """Design the pairs whose estimates give them a chance, a few at a time."""
    try:
        areas = estimates(task, name)
    except RequestError as refusal:
        return [Candidate(name, None, str(refusal))]
    waiting = {pair: area for pair, area in areas.items() if may_meet(task, pair, name)}
    if not waiting:
        return [_TOO_LATE]
    found: Found = []
    while batch := _contenders(task.problem, waiting, _leader(found)):
        waiting = {pair: area for pair, area in waiting.items() if pair not in batch}
        outcomes = _drafted(task, batch)
        found = _with_best_finished(task, outcomes, found, must_fit=bool(task.problem.device))
    return found


def _candidate(pair: Pairing, result: Circuit | Exception) -> Candidate[Circuit]:
    """Return what came of a pair: its core, or the error that ended its search."""
    named: Candidate[Circuit] = Candidate(
        pair.name, None, machine=pair.machine_name, caveat=pair.structure.caveat
    )
    if isinstance(result, Exception):
        return replace(named, reason=str(result), faulty=isinstance(result, VerificationError))
    return replace(named, core=result)


def quickest(task: Task, name: str) -> Circuit:
    """Return a draft with little delay. Any limit that it meets will be met."""
    allowed = list(estimates(task, name))
    clocks = task.problem.clock_budget
    # No filter that is made of several is as short as a single one.
    single = [pair for pair in allowed if pair.is_single and pair.machine.least_clocks <= clocks]
    limited = replace(task, problem=replace(task.problem, max_delay=1))
    cores = []
    refusals = []
    for pair in single or allowed:
        try:
            factor = shortest(ways(limited, pair)).problem.factor
            draft = drafting.quickest(task.with_factor(factor), pair)
            cores.append(task.completed(draft.circuit))
        except RequestError as refusal:
            refusals.append(refusal)
    if not cores:
        raise refusals[0]
    return min(cores, key=lambda core: (core.delay, merit(core)))


def any_within(task: Task, name: str, limit: Merit) -> Circuit | None:
    """Return a stretched core that is within a limit in every way, if a short search finds one."""

    def is_within(rank: Merit) -> bool:
        return all(figure <= most for figure, most in zip(rank, limit, strict=True))

    promising = []
    # A pair's most promising stretch comes first, so a pair that is far off has had its chance.
    far_off = set[Pairing]()
    trials = _trials_under(task, name, limit.area)
    for trial in islice((each for each in trials if each.pair not in far_off), _SHORT_SEARCH):
        drafts = _outcome(trial.task, trial.pair)
        if isinstance(drafts, Candidate):
            continue
        core = task.completed(drafts[0].circuit)
        if is_within(merit(core)):
            return core
        if is_within(best_case(core)):
            promising.append(_Drafted(trial.task, drafts))
        elif core.cost.area > _FAR_OFF * limit.area:
            far_off.add(trial.pair)
    if not promising:
        return None
    likeliest = min(promising, key=lambda drafted: merit(drafted.drafts[0].circuit))
    core = finished(likeliest.task, likeliest.drafts)
    return core if is_within(merit(core)) else None


def _trials_under(task: Task, name: str, most_area: float) -> list[_Trial]:
    """Return the stretches that may be under an area, or have no estimate. The least is first."""
    areas = {}
    for pair in allowed_pairs(task, name):
        if not pair.structure.stretches:
            continue
        under = _SINGLE_UNDER_ESTIMATE if pair.is_single else _SEVERAL_UNDER_ESTIMATE
        for way in ways(task, pair):
            area = pair.structure.estimate(way.problem) / under
            if area <= most_area or math.isinf(area):
                areas[_Trial(way, pair)] = area
    return sorted(areas, key=lambda trial: areas[trial])


def each_of(task: Task, names: Iterable[str]) -> Found:
    """Design some structures, each on the best machine for it. The best comes first."""
    chosen = []
    for name in names:
        allowed = [pair for pair in pairs(name) if not excludes(task, pair)]
        chosen += allowed or [pair_of(name)]
    calls = [(task, group) for group in _by_search(chosen)]
    found: Found = []
    for of_group in in_processes(_best_of_each_structure, calls, "Designing structures"):
        found += of_group
    # Of two equal cores, the one under its usual name comes first.
    found.sort(key=_is_duplicate)
    best_by_structure: dict[str, Candidate[Circuit]] = {}
    for candidate in in_order(found):
        best_by_structure.setdefault(candidate.structure, candidate)
    return list(best_by_structure.values())


def _is_duplicate(candidate: Candidate[Circuit]) -> bool:
    return candidate.core is not None and candidate.core.filter.pair.is_duplicate


def _leader(found: Found) -> Circuit | None:
    """Return the best core so far. One that is stretched must beat one that is not."""

    def rank(core: Circuit) -> tuple[Merit, bool]:
        is_stretched = bool(core.filter.problem.factor)
        return merit(core), is_stretched

    cores = [candidate.core for candidate in found if candidate.core]
    return min(cores, key=rank, default=None)


def _contenders(
    problem: Problem, areas: dict[Pairing, float], leader: Circuit | None
) -> list[Pairing]:
    """Return the next pairs that may beat the best core so far, or meet a goal that it misses."""
    limit = _near_the_least(problem) * min(areas.values(), default=0)
    machine_limits: dict[str, float] = {}
    if leader and not merit(leader).lateness:
        room = _room_for_the_filter(problem, leader)
        if problem.device and not leader.fits:
            limit = room
        else:
            limit = min(limit, room, _most_cells_to_be_faster(problem, leader))
        # Where the other stages alone overfill the part, a smaller filter is of no use.
        if room or not merit(leader).misfit:
            limit = max(limit, _NEAR_THE_BEST * leader.filter_cost.area)
            if problem.clock_budget > 1:
                # These would have been tried, had there been no other machine.
                estimate = leader.filter.pair.structure.estimate(leader.filter.problem)
                machine_limits[leader.machine] = _NEAR_THE_LEAST * estimate
    return [
        pair
        for pair, area in areas.items()
        if area <= max(limit, machine_limits.get(pair.machine_name, 0))
    ]


def _near_the_least(problem: Problem) -> float:
    if problem.lanes > 1:
        return _NEAR_THE_LEAST_IN_LANES
    if problem.clock_budget > 1:
        return _NEAR_THE_LEAST_WITH_CLOCKS
    return _NEAR_THE_LEAST


def _room_for_the_filter(problem: Problem, core: Circuit) -> float:
    """Return the area of the part that a core's other stages leave."""
    other_cells = core.cost.cells - core.filter_cost.cells
    if other_cells >= problem.target.cells:
        return 0
    return problem.target.area - other_cells


def _most_cells_to_be_faster(problem: Problem, core: Circuit) -> float:
    """Return the size past which no core is faster than a slow one; 0 if it is fast enough.

    There is such a size because a larger core has longer wires.
    """
    speed = problem.target.speed
    if not speed or not merit(core).slowness:
        return 0
    return most_cells(core.fmax_mhz or 0, speed)


def _by_search(chosen: list[Pairing]) -> list[list[Pairing]]:
    """Group the pairs that share a search."""
    groups: dict[object, list[Pairing]] = {}
    for pair in chosen:
        group = groups.setdefault(pair.structure.search, [])
        group.append(pair)
    return list(groups.values())


def _with_and_without_dsp(task: Task, pair: Pairing) -> list[Task]:
    """Return the tasks for `--dsp`. A structure that is named takes it; `auto` tries both ways."""
    problem = task.problem
    if problem.dsp and "dsp" in pair.structure.takes and not problem.sets_pace:
        return [task, replace(task, problem=replace(problem, dsp=False))]
    return [task]


def _drafted(task: Task, chosen: list[Pairing]) -> list[Outcome]:
    """Draft some pairs, each on each of its stretches.

    Those that share a search and a stretch share their filters, and so stay in one process.
    """
    trials = [
        _Trial(attempt, pair)
        for group in _by_search(chosen)
        for pair in group
        for way in ways(task, pair)
        for attempt in _with_and_without_dsp(way, pair)
    ]
    groups: dict[tuple[object, int | None], list[_Trial]] = {}
    # This process takes the first, and can share their work out further. So those are the slowest.
    for trial in sorted(trials, key=lambda trial: trial.pair.is_single):
        key = trial.pair.structure.search, trial.task.problem.factor
        groups.setdefault(key, []).append(trial)
    results = in_processes(_outcomes, [(group,) for group in groups.values()], "Drafting filters")
    outcomes = dict(zip(chain(*groups.values()), chain(*results), strict=True))
    return [outcomes[trial] for trial in trials]


def _outcomes(trials: list[_Trial]) -> list[Outcome]:
    return [_outcome(trial.task, trial.pair) for trial in trials]


def _outcome(task: Task, pair: Pairing) -> Outcome:
    try:
        reason = ruled_out(task.problem, pair) or pair.too_large(task.problem, task.other_cells)
        if reason:
            raise RequestError(reason)
        return drafting.drafted(task, pair)
    except (RequestError, VerificationError) as error:
        return _candidate(pair, error)


def _with_best_finished(
    task: Task,
    outcomes: list[Outcome],
    earlier: Sequence[Candidate[Circuit]] = (),
    must_fit: bool = False,
) -> Found:
    """Finish the best drafts, and any others that may yet beat them. Add to the `earlier` cores.

    A core that is sure to be refused stays a draft.
    """
    found = list(earlier)
    drafts_of: dict[Circuit, list[Draft]] = {}
    for outcome in outcomes:
        if isinstance(outcome, Candidate):
            found.append(outcome)
        else:
            drafts_of[task.completed(outcome[0].circuit)] = outcome
    for core in sorted(drafts_of, key=merit):
        drafts = drafts_of[core]
        pair = core.filter.pair
        leader = _leader(found)
        rival = merit(leader) if leader else None
        at_best = min(best_case(task.completed(draft.circuit)) for draft in drafts)
        if rival and at_best >= rival:
            continue
        if at_best.lateness or (must_fit and at_best.misfit):
            found.append(_candidate(pair, core))
            continue
        try:
            own_task = replace(task, problem=core.filter.problem)
            result = finished(own_task, drafts, rival)
            if not rival or merit(result) < rival:
                checked(result)
                found.append(_candidate(pair, result))
        except (RequestError, VerificationError) as error:
            found.append(_candidate(pair, error))
    return found


def _best_of_each_structure(task: Task, group: list[Pairing]) -> Found:
    """Return the best core of each structure in a group, over its machines and its stretches."""
    found = []
    for structure in dict.fromkeys(pair.name for pair in group):
        own = [pair for pair in group if pair.name == structure]
        tried = _stretched_and_whole(task, structure, own, partial(_all_of, group=own))
        found.append(in_order(tried)[0])
    return found


def _all_of(task: Task, group: list[Pairing]) -> Found:
    """Design every pair of a group, whatever its estimate."""
    return _with_best_finished(task, _drafted(task, group))
