"""The best chain of one structure on one machine: search, build, trim, plan, and compare."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import takewhile

from hilbertgen.circuit.chain import Chain
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.structures.base import Filter, own_delay
from hilbertgen.search.ranking import merit
from hilbertgen.search.refine import Recipe, recipes
from hilbertgen.search.task import Task
from hilbertgen.sim.reference import MAX_BIAS
from hilbertgen.stages.pairs import Pairing

#: Graph nodes that one structure may have planned, over all its trials. Work, not time, bounds
#: the search, so that a request always gives the same core.
_WORK = 1500
#: The networks that each filter gets at most, before the two best trials get all the rest.
_NETWORKS_EACH = 3
#: Where there is rewiring, the trials are only where it starts from.
_NETWORKS_TO_REWIRE = 8
#: The most steps that rewiring is likely to take off a pipeline.
_STEPS_SAVED = 6
_SHORTER_SEARCHES = 2
#: Another search of the same filters seldom saves as much as this.
_CLEARLY_SMALLER = 0.8
#: The shares of the error allowed beyond rounding that are tried, to be rid of a bias.
_SHARES = 0.5, 0.2, 0.05, 0.01, 0.001
#: A bias under this share of the limit leaves room for signals other than those measured.
_SURELY = 0.6
#: The share of the area that may go to be rid of bias on sparse signals, and the cores tried.
_PRICE_OF_NO_BIAS, _RIVALS = 0.02, 6

#: Makes a chain that uses a share of the error allowed beyond rounding.
Maker = Callable[[float], Chain]


def filters_of(task: Task, pair: Pairing) -> Sequence[Filter]:
    """Return the filters that are cheapest, however long they are."""
    return pair.structure.search(replace(task.problem, max_delay=None))


def within_delay(task: Task, pair: Pairing, filters: Sequence[Filter]) -> Chain:
    """Return the best chain of some filters, or of shorter ones if `--max-delay` rules any out.

    A search takes `max_delay` for the filter's own, so it is given what the pipeline leaves.
    """
    best, tried, problem = cheapest(task, pair, filters), list(filters), task.problem
    for _ in range(_SHORTER_SEARCHES if problem.max_delay else 0):
        room = max((problem.max_delay or 0) - best.filter.plan.timing.lead, 1)
        if all(own_delay(each, problem) <= room for each in filters):
            break
        try:
            filters = pair.structure.search(replace(problem, max_delay=room))
        except RequestError:
            break
        if not (new := [each for each in filters if each not in tried]):
            break
        best, tried = min(best, cheapest(task, pair, new), key=merit), tried + new
        if not merit(best).lateness:
            break
    return task.completed(_or_from_full_rate(task, best, filters))


def _or_from_full_rate(task: Task, half: Chain, filters: Sequence[Filter]) -> Chain:
    """Where half rate saves little, a network that was found for the full rate may be smaller."""
    pair = half.filter.pair
    if not task.problem.skips_words or not pair.machine.unfolds:
        return half
    full_rate = replace(task, problem=replace(task.problem, decimate=1))
    if half.filter_cost.area < _CLEARLY_SMALLER * full_rate.replanned(half).filter_cost.area:
        return half
    other = task.replanned(cheapest(full_rate, pair, filters))
    return other if merit(other) < merit(half) and _is_unbiased(other) else half


def checked(chain: Chain) -> Chain:
    """Every new core comes through here."""
    try:
        chain.check()
    except VerificationError as error:
        raise VerificationError(
            f"The {chain.structure} core broke a promise, which is a fault in hilbertgen. {error}"
        ) from None
    return chain


def cheapest(task: Task, pair: Pairing, filters: Sequence[Filter]) -> Chain:
    """Try a structure's filters, then networks for the best."""
    problem = task.problem
    if most := problem.max_delay:
        shortest = min(filters, key=lambda each: own_delay(each, problem))
        filters = [each for each in filters if own_delay(each, problem) <= most] or [shortest]
    rewires = pair.machine.unfolds and (problem.lanes > 1 or not pair.structure.is_reference)
    trials = _trials(task, pair, filters, rewires)
    makers: dict[Chain, Maker] = {
        chain: partial(task.built, pair, chain.filter.filter, variant) for chain, variant in trials
    }
    # Cuts cancel only on average, and not for the few codes of a very narrow input.
    remake = makers[best := trials[0][0]]
    for share in _SHARES:
        if _is_unbiased(best):
            break
        makers[best := remake(share)] = remake
    if rewires and merit(best).lateness <= _STEPS_SAVED * problem.lanes:
        for recipe in recipes([(chain.filter, variant) for chain, variant in trials]):
            maker = partial(_made, task, pair, recipe)
            makers[maker(1)] = maker
        smaller = (other for other in sorted(makers, key=merit) if merit(other) < merit(best))
        best = next(filter(_is_unbiased, smaller), best)
    return _steadiest(best, makers)


def _trials(
    task: Task, pair: Pairing, filters: Sequence[Filter], rewires: bool
) -> list[tuple[Chain, int]]:
    """Return chains, the best first, each with the variant of the network that it has."""
    trials = [(task.built(pair, filters[0]), 0)]
    graph, count = trials[0][0].filter.graph, len(filters)
    budget = min(max(_WORK // len(graph.nodes), 1), pair.machine.most_trials)
    if rewires and not graph.recirculates:
        budget = min(budget, count + _NETWORKS_TO_REWIRE)
    budget = max(budget, min(count, 2))
    if not pair.machine.from_graph:
        budget = min(budget, count)
    shared_evenly = min(_NETWORKS_EACH * count, max(budget // 2, count))
    for turn in range(1, budget):
        if turn < shared_evenly:
            design, variant = filters[turn % count], turn // count
        else:
            leaders = [chain.filter.filter for chain, _ in trials[:2]]
            design, variant = leaders[turn % len(leaders)], turn
        trials.append((task.built(pair, design, variant), variant))
        trials.sort(key=lambda trial: merit(trial[0]))
    return trials


def _made(task: Task, pair: Pairing, recipe: Recipe, share: float) -> Chain:
    return task.planned(pair, *recipe(share))


def _steadiest(best: Chain, makers: dict[Chain, Maker]) -> Chain:
    """Return a chain that has no bias on bursts and quiet tones either, if one is nearly as small.

    Failing that, one that has none on either kind will do.
    """
    if max(best.filter.reference.sparse_bias) <= _SURELY * MAX_BIAS:
        return best
    limit = merit(best)._replace(area=best.cost.area + _PRICE_OF_NO_BIAS * best.filter_cost.area)

    def is_affordable(chain: Chain) -> bool:
        return merit(chain) < limit

    def faults(chain: Chain) -> int:
        return sum(bias > MAX_BIAS for bias in chain.filter.reference.sparse_bias)

    # Less trimming is the sure cure. Another network may only suit the signals that are measured.
    others = [chain for chain in sorted(makers, key=merit) if is_affordable(chain)][:_RIVALS]
    for chain in takewhile(is_affordable, map(makers[best], _SHARES)):
        is_steady = max(chain.filter.reference.sparse_bias) <= _SURELY / 2 * MAX_BIAS
        if is_steady and _is_unbiased(chain):
            return chain
        others.append(chain)
    for chain in sorted(others, key=merit):
        if faults(best) and faults(chain) < faults(best) and _is_unbiased(chain):
            best = chain
    return best


def _is_unbiased(chain: Chain) -> bool:
    return chain.filter.bias() <= _SURELY * MAX_BIAS
