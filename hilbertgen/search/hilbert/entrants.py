"""Which pairs are in the running, and on which stretches. All of it is told by formula."""

import math
from dataclasses import replace

import numpy as np

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.design.filters.minimax import likely_count
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.stretch import Stretch, useful_factors
from hilbertgen.design.structures.base import likely_span
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import merit
from hilbertgen.stages.pairs import Pairing, pairs

#: Stretches count as alike if their factors and their coefficients are both within this ratio.
_ALIKE = 1.12
#: A prototype with this many times the fewest coefficients is never the smallest.
_MOST_COEFFICIENTS = 16
#: The most stretches that a pair tries, and how much larger than the least their estimates may be.
#: A single filter is quick to draft, and its size follows the luck of its few digits.
_TRIED = 2
_TRIED_OF_SINGLE = 5
_NEAR = 1.6
#: An estimate that is better by this factor is trusted.
_FAR_AHEAD = 2
#: The samples by which a filter that is made of several is later than a single one, at least.
_STEPS_OF_SEVERAL = 3


def factors_of(spec: Spec) -> tuple[int, ...]:
    """Return factors that differ enough to be worth an estimate, the greatest first."""
    low, high = spec.band
    if math.isclose(high, 1 - low if spec.type == 3 else 1):
        return ()
    kept: dict[int, float] = {}
    for factor in reversed(useful_factors(spec, MAX_SPAN // spec.stride)):
        count = likely_count(max(Stretch.of(spec, factor).prototype.edge, 1e-200), spec.tolerance)
        if all(factor * _ALIKE <= other or count >= _ALIKE * n for other, n in kept.items()):
            kept[factor] = count
    most = _MOST_COEFFICIENTS * max(min(kept.values(), default=0), 1)
    return tuple(factor for factor, count in kept.items() if count <= most)


def ruled_out(problem: Problem, pair: Pairing) -> str | None:
    """Return why a problem excludes a pair. In a comparison, --subfilters excludes none."""
    return pair.refusal(replace(problem, subfilters=1))


def ways(task: Task, pair: Pairing) -> list[Task]:
    """Return a task for each stretch that a pair should try, the most promising first.

    If it can build none, there is still one, whose problem shows why.
    """
    if not task.factors or not pair.structure.stretches:
        return [task.with_factor(task.problem.factor)]
    every = [task.with_factor(factor) for factor in task.factors]
    allowed = [way for way in every if not ruled_out(way.problem, pair)]
    able = [way for way in allowed if not pair.too_large(way.problem, task.other_cells)]
    if not able:
        return (allowed or every)[:1]
    areas = {way: pair.structure.estimate(way.problem) for way in able}
    tried = _TRIED_OF_SINGLE if pair.is_single else _TRIED
    if math.isinf(least := min(areas.values())):
        chosen = [able[k] for k in np.linspace(0, len(able) - 1, _TRIED + 2).round().astype(int)]
    else:
        able = [way for way in able if math.isfinite(areas[way])]
        near = (way for way in able if areas[way] <= _NEAR * least)
        chosen = sorted(near, key=lambda way: round(areas[way], 6))[:tried]
    if task.problem.minimize == "coefficients":
        chosen.append(able[0])
    if task.problem.max_delay:
        chosen.append(shortest(able))
    return list(dict.fromkeys(chosen))


def shortest(tasks: list[Task]) -> Task:
    return min(tasks, key=lambda way: likely_span(way.problem))


def excludes(task: Task, pair: Pairing) -> str | None:
    """Return why a task excludes a pair, however far it is stretched."""
    return ruled_out(task.with_factor(max(task.factors, default=None)).problem, pair)


def running(task: Task, name: str) -> list[Pairing]:
    """Return the pairs that a value of `--structure` and the other options allow."""
    allowed = [pair for pair in pairs(name) if not excludes(task, pair)]
    if not allowed:
        raise RequestError(excludes(task, pairs(name)[0]))
    # A structure with a caveat must be asked for, if only by an option that no other takes.
    return [pair for pair in allowed if not pair.structure.caveat] or allowed


def estimates(task: Task, name: str) -> dict[Pairing, float]:
    """Return the pairs in the running, each with its likely area; 0 if it must be tried."""
    problems = {pair: ways(task, pair)[0].problem for pair in running(task, name)}
    reasons = {pair: pair.too_large(each, task.other_cells) for pair, each in problems.items()}
    if not (small := [pair for pair in problems if not reasons[pair]]):
        least = min(problems, key=lambda pair: pair.structure.estimate(problems[pair]))
        raise RequestError(reasons[least])
    by_area = task.problem.minimize == "area" and len(small) > 1
    return {pair: pair.structure.estimate(problems[pair]) if by_area else 0 for pair in small}


def may_meet(task: Task, pair: Pairing, name: str) -> bool:
    """Whether a bound allows any filter of a pair to be within `--max-delay`."""
    if not (most := task.problem.max_delay):
        return True
    # A filter that is made of several only has a chance where a single one has time to spare.
    most = max(most - _STEPS_OF_SEVERAL * (name == "auto" and not pair.is_single), 1)
    problems = (replace(way.problem, max_delay=most) for way in ways(task, pair))
    return any(map(pair.structure.may_meet, problems))


def is_far_ahead(circuit: Circuit, task: Task, name: str) -> bool:
    """Whether a circuit meets every goal, and is far smaller than any of a task is likely to be."""
    rank = merit(circuit)
    if rank.lateness or rank.misfit or rank.slowness:
        return False
    least = min(pair.structure.estimate(task.problem) for pair in running(task, name))
    return _FAR_AHEAD * circuit.filter_cost.area < least < math.inf
