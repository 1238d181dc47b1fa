"""Choosing a structure and its machine: by estimates first, and then by designing the likely."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import starmap
from operator import le

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.problem import Problem
from hilbertgen.hdl.planning.speed import most_cells
from hilbertgen.search.hilbert import drafts as drafting
from hilbertgen.search.hilbert.drafts import Draft
from hilbertgen.search.hilbert.entrants import (
    estimates,
    excludes,
    is_far_ahead,
    may_meet,
    ruled_out,
    running,
    shortest,
    ways,
)
from hilbertgen.search.hilbert.finishing import best_case, finished
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.search.source import Candidate, checked, in_order
from hilbertgen.stages.pairs import Pairing, pair_of, pairs
from hilbertgen.system.parallel import at_full_speed, in_processes

#: A pair, as another process can be told it.
Names = tuple[str, str]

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


#: The drafts of a pair, or why there are none.
Outcome = list[Draft] | Candidate[Circuit]
Found = list[Candidate[Circuit]]
#: Stands for the pairs that a bound shows to be past `--max-delay`.
_TOO_LATE: Candidate[Circuit] = Candidate("", None, "No filter is short enough.")


def best(task: Task, name: str) -> Circuit | None:
    """Return the best core of the pairs that a value of `--structure` allows.

    If it is far too late or too large, it is only a draft. There is none if a bound shows that
    every filter is too long.
    """
    found = _stretched_and_whole(task, name, running(task, name), partial(_likely, name=name))
    leader = _leader(found)
    if leader or _TOO_LATE in found:
        return leader
    raise (VerificationError if found[0].faulty else RequestError)(found[0].reason)


def _stretched_and_whole(
    task: Task, name: str, able: list[Pairing], search: Callable[[Task], Found]
) -> Found:
    """Search with the stretches of a task; and without, unless that clearly has no chance."""
    whole = task.with_factor(None)
    if not task.factors or not any(pair.structure.stretches for pair in able):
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
    found = Found()
    while batch := _contenders(task.problem, waiting, _leader(found)):
        waiting = {pair: area for pair, area in waiting.items() if pair not in batch}
        calls = [(task, group) for group in _by_search(batch)]
        outcomes = [each for group in in_processes(_drafted, calls, helping=True) for each in group]
        found = _raced(task, outcomes, found, must_fit=bool(task.problem.device))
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
    able = list(estimates(task, name))
    clocks = task.problem.clock_budget
    # No filter that is made of several is as short as a single one.
    single = [pair for pair in able if pair.is_single and pair.machine.least_clocks <= clocks]
    limited = replace(task, problem=replace(task.problem, max_delay=1))
    circuits = []
    refusals = []
    with at_full_speed():
        for pair in single or able:
            try:
                way = task.with_factor(shortest(ways(limited, pair)).problem.factor)
                circuits.append(task.completed(drafting.quickest(way, pair).circuit))
            except RequestError as refusal:
                refusals.append(refusal)
    if not circuits:
        raise refusals[0]
    return min(circuits, key=lambda circuit: (circuit.delay, merit(circuit)))


def any_within(task: Task, name: str, limit: Merit) -> Circuit | None:
    """Return a stretched core that is within a limit in every way, if a short search finds one."""
    areas = {
        (way, pair): pair.structure.estimate(way.problem) / _UNDER_ESTIMATE[pair.is_single]
        for pair in running(task, name)
        if pair.structure.stretches
        for way in ways(task, pair)
    }
    likely = [each for each in areas if not limit.area < areas[each] < math.inf]

    def is_within(rank: Merit) -> bool:
        return all(map(le, rank, limit))

    promising: list[tuple[Task, list[Draft]]] = []
    with at_full_speed():
        for way, pair in sorted(likely, key=areas.__getitem__)[:_SHORT_SEARCH]:
            if isinstance(drafts := _outcome(way, pair), list):
                if is_within(merit(circuit := task.completed(drafts[0].circuit))):
                    return circuit
                promising += [(way, drafts)] * is_within(best_case(circuit))
        if not promising:
            return None
        circuit = finished(*min(promising, key=lambda each: merit(each[1][0].circuit)))
    return circuit if is_within(merit(circuit)) else None


def each_of(task: Task, names: Iterable[str]) -> Found:
    """Design some structures, each on the best machine for it. The best comes first."""
    chosen = []
    for name in names:
        able = [pair for pair in pairs(name) if not excludes(task, pair)]
        chosen += able or [pair_of(name)]
    groups = in_processes(_each_name, [(task, group) for group in _by_search(chosen)])
    found = [candidate for group in groups for candidate in group]
    # Of two equal cores, the one under its usual name comes first.
    found.sort(key=lambda each: bool(each.core and each.core.filter.pair.is_duplicate))
    first: dict[str, Candidate[Circuit]] = {}
    for candidate in in_order(found):
        first.setdefault(candidate.structure, candidate)
    return list(first.values())


def _leader(found: Found) -> Circuit | None:
    """Return the best core so far. One that is stretched must beat one that is not."""

    def rank(circuit: Circuit) -> tuple[Merit, bool]:
        return merit(circuit), bool(circuit.filter.problem.factor)

    return min((each.core for each in found if each.core), key=rank, default=None)


def _contenders(
    problem: Problem, estimates: dict[Pairing, float], leader: Circuit | None
) -> list[Pairing]:
    """Return the next pairs that may beat the best circuit so far, or do what it does not."""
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
        return drafting.drafted(task, pair)
    except (RequestError, VerificationError) as error:
        return _candidate(pair, error)


def _raced(
    task: Task,
    outcomes: list[Outcome],
    found: Sequence[Candidate[Circuit]] = (),
    must_fit: bool = False,
) -> list[Candidate[Circuit]]:
    """Finish the best drafts, and any others that may yet beat them. Add to what was `found`.

    One that is sure to be refused stays a draft.
    """
    found = [*found, *(each for each in outcomes if isinstance(each, Candidate))]
    fields = [
        (task.completed(each[0].circuit), each) for each in outcomes if isinstance(each, list)
    ]
    with at_full_speed():
        for circuit, drafts in sorted(fields, key=lambda field: merit(field[0])):
            rival = merit(leader) if (leader := _leader(found)) else None
            likely = min(best_case(task.completed(draft.circuit)) for draft in drafts)
            if rival and likely >= rival:
                continue
            pair = circuit.filter.pair
            try:
                if not likely.lateness and not (likely.misfit and must_fit):
                    circuit = finished(replace(task, problem=circuit.filter.problem), drafts, rival)
                    if rival and merit(circuit) >= rival:
                        continue
                    checked(circuit)
                found.append(_candidate(pair, circuit))
            except (RequestError, VerificationError) as error:
                found.append(_candidate(pair, error))
    return found


def _each_name(task: Task, group: list[Names]) -> Found:
    """Return the best of each structure in a group, over its machines and its stretches."""
    found = Found()
    for name in dict.fromkeys(name for name, _ in group):
        own = [names for names in group if names[0] == name]
        able = list(starmap(pair_of, own))
        tried = _stretched_and_whole(task, name, able, partial(_all_of, group=own))
        found.append(in_order(tried)[0])
    return found


def _all_of(task: Task, group: list[Names]) -> Found:
    return _raced(task, _drafted(task, group))
