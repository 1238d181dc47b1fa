"""Which pairs may be designed, and on which stretches. All of it is told by formula."""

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
#: A band edge is taken to be at least this, so that a prototype's length is finite.
_LEAST_EDGE = 1e-200
#: The most stretches that a pair tries.
_TRIED = 2
#: A single filter is quick to draft, and its size follows the luck of its few digits.
_TRIED_OF_SINGLE = 5
#: A structure that has no estimate tries so many, evenly spread.
_TRIED_WITH_NO_ESTIMATE = 4
#: A stretch is tried only if its estimate is within this factor of the least.
_NEAR = 1.6
#: An estimate that is better by this factor is trusted.
_FAR_AHEAD = 2
#: The samples by which a filter that is made of several is later than a single one, at least.
_STEPS_OF_SEVERAL = 3


def factors_of(spec: Spec) -> tuple[int, ...]:
    """Return factors that differ enough to be worth an estimate, the greatest first."""
    low, high = spec.band
    highest = 1 - low if spec.type == 3 else 1
    if math.isclose(high, highest):
        return ()
    # The likely coefficients of the prototype, for each factor that is kept.
    counts: dict[int, float] = {}
    for factor in reversed(useful_factors(spec, MAX_SPAN // spec.stride)):
        edge = Stretch.of(spec, factor).prototype.edge
        count = likely_count(max(edge, _LEAST_EDGE), spec.tolerance)
        is_distinct = all(
            factor * _ALIKE <= other_factor or count >= _ALIKE * other_count
            for other_factor, other_count in counts.items()
        )
        if is_distinct:
            counts[factor] = count
    fewest = min(counts.values(), default=0)
    most = _MOST_COEFFICIENTS * max(fewest, 1)
    return tuple(factor for factor, count in counts.items() if count <= most)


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
    usable = [way for way in allowed if not pair.too_large(way.problem, task.other_cells)]
    if not usable:
        return allowed[:1] or every[:1]
    areas = {way: pair.structure.estimate(way.problem) for way in usable}
    least = min(areas.values())
    if math.isinf(least):
        spread = np.linspace(0, len(usable) - 1, _TRIED_WITH_NO_ESTIMATE)
        chosen = [usable[index] for index in spread.round().astype(int)]
    else:
        usable = [way for way in usable if math.isfinite(areas[way])]
        near = [way for way in usable if areas[way] <= _NEAR * least]
        # Rounding keeps the noise of floats out of the order.
        near.sort(key=lambda way: round(areas[way], 6))
        tried = _TRIED_OF_SINGLE if pair.is_single else _TRIED
        chosen = near[:tried]
    if task.problem.minimize == "coefficients":
        most_stretched = usable[0]
        chosen.append(most_stretched)
    if task.problem.max_delay:
        chosen.append(shortest(usable))
    return list(dict.fromkeys(chosen))


def shortest(tasks: list[Task]) -> Task:
    """Return the task whose filter is likely to be the shortest."""
    return min(tasks, key=lambda task: likely_span(task.problem))


def excludes(task: Task, pair: Pairing) -> str | None:
    """Return why a task excludes a pair, however far it is stretched."""
    most_stretched = task.with_factor(max(task.factors, default=None))
    return ruled_out(most_stretched.problem, pair)


def allowed_pairs(task: Task, name: str) -> list[Pairing]:
    """Return the pairs that a value of `--structure` and the other options allow."""
    allowed = [pair for pair in pairs(name) if not excludes(task, pair)]
    if not allowed:
        raise RequestError(excludes(task, pairs(name)[0]))
    # A structure with a caveat must be asked for, if only by an option that no other takes.
    return [pair for pair in allowed if not pair.structure.caveat] or allowed


def estimates(task: Task, name: str) -> dict[Pairing, float]:
    """Return the pairs that may be designed, each with its likely area; 0 if it must be tried."""
    problems = {pair: ways(task, pair)[0].problem for pair in allowed_pairs(task, name)}

    def estimate(pair: Pairing) -> float:
        return pair.structure.estimate(problems[pair])

    def too_large(pair: Pairing) -> str | None:
        return pair.too_large(problems[pair], task.other_cells)

    usable = [pair for pair in problems if not too_large(pair)]
    if not usable:
        smallest = min(problems, key=estimate)
        raise RequestError(too_large(smallest))
    if task.problem.minimize != "area" or len(usable) == 1:
        return dict.fromkeys(usable, 0)
    return {pair: estimate(pair) for pair in usable}


def may_meet(task: Task, pair: Pairing, name: str) -> bool:
    """Whether a bound allows any filter of a pair to be within `--max-delay`."""
    max_delay = task.problem.max_delay
    if not max_delay:
        return True
    if name == "auto" and not pair.is_single:
        # A filter that is made of several only has a chance where a single one has time to spare.
        max_delay = max(max_delay - _STEPS_OF_SEVERAL, 1)
    problems = (replace(way.problem, max_delay=max_delay) for way in ways(task, pair))
    return any(pair.structure.may_meet(problem) for problem in problems)


def is_far_ahead(core: Circuit, task: Task, name: str) -> bool:
    """Whether a core meets every goal, and is far smaller than any of a task is likely to be."""
    rank = merit(core)
    if rank.lateness or rank.misfit or rank.slowness:
        return False
    least = min(pair.structure.estimate(task.problem) for pair in allowed_pairs(task, name))
    return math.isfinite(least) and _FAR_AHEAD * core.filter_cost.area < least
