"""From the drafts of a structure to its best core: other networks, rewiring, and no bias."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.graph import Node
from hilbertgen.design.structures.base import Filter
from hilbertgen.search.hilbert.drafts import Draft, drafted, in_order, most_drafts
from hilbertgen.search.hilbert.refine import Recipe, Trimmed, likely_gain, refine, usual_share
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.sim.bias import MAX_BIAS
from hilbertgen.system.parallel import in_processes

#: The networks that each filter gets at most, before the best drafts get all the rest.
_NETWORKS_EACH = 3
_BEST_DRAFTS = 2
#: Many variants are one network, so it may take this many turns to find each new one.
_TURNS_A_NETWORK = 3
#: Where there is rewiring, the networks are only where it starts from.
_NETWORKS_TO_REWIRE = 8
#: The most steps that finishing is likely to take off a draft's pipeline.
_STEPS_SAVED = 6
#: The most of a filter's area that other networks are likely to take off.
_NETWORK_GAIN = 0.03
#: Another search of the same filters seldom saves as much as this.
_CLEARLY_SMALLER = 0.8
#: To be rid of a bias, these multiples of the usual error are tried, where they are allowed.
_SHARES_OF_USUAL = 3, 1, 0.5, 0.2, 0.05, 0.01, 0.001
#: After so many cores with a bias, only the last of them is made again.
_MOST_FAILURES = 24
#: A bias under this leaves room for signals other than those measured.
_SAFE_BIAS = 0.6 * MAX_BIAS
#: The share of the area that may go to be rid of bias on sparse signals, and the cores tried.
_PRICE_OF_NO_BIAS = 0.02
_RIVALS = 6

#: Makes a core that uses a share of the error allowed beyond rounding.
Maker = Callable[[float], Circuit]


def best_case(draft: Circuit) -> Merit:
    """Return the best that finishing is likely to make of a draft."""
    problem = draft.filter.problem
    rank = merit(draft)
    gain = _NETWORK_GAIN * draft.filter_cost.area
    if _rewires(draft):
        gain += likely_gain(draft)
    else:
        # With no rewiring to come, all the work goes into other networks.
        gain *= 2
    other_cells = draft.cost.cells - draft.filter_cost.cells
    is_still_too_large = (
        draft.cost.area - gain > problem.target.area or other_cells > problem.target.cells
    )
    return Merit(
        lateness=max(rank.lateness - _STEPS_SAVED * problem.lanes, 0),
        misfit=rank.misfit and is_still_too_large,
        slowness=0,
        coefficients=rank.coefficients,
        area=rank.area - gain,
    )


def finished(task: Task, drafts: Sequence[Draft], rival: Merit | None = None) -> Circuit:
    """Return the best core that comes of some drafts. It stops once a `rival` cannot be beaten."""
    core = _cheapest(task, drafts, rival)
    if task.problem.skips_words and core.filter.pair.machine.unfolds:
        core = _or_from_full_rate(task, core)
    return task.completed(core)


def _rewires(core: Circuit) -> bool:
    """Whether finishing rewires the adders of a core's filter."""
    pair = core.filter.pair
    lanes = core.filter.problem.lanes
    return pair.machine.unfolds and (lanes > 1 or not pair.structure.is_reference)


def _or_from_full_rate(task: Task, core: Circuit) -> Circuit:
    """Return a core at half rate, or a smaller one from a network that suits the full rate.

    There may be one only where half rate saves little.
    """
    full_rate = replace(task, problem=replace(task.problem, decimate=1))
    area_at_full_rate = full_rate.replanned(core).filter_cost.area
    if core.filter_cost.area < _CLEARLY_SMALLER * area_at_full_rate:
        return core
    drafts = drafted(full_rate, core.filter.pair)
    other = task.replanned(_cheapest(full_rate, drafts, rival=None))
    if merit(other) < merit(core) and _is_unbiased(other):
        return other
    return core


def _cheapest(task: Task, drafts: Sequence[Draft], rival: Merit | None) -> Circuit:
    """Return the best core of some drafts. It is rid of bias, unless a `rival` beats it anyway."""
    first = drafts[0].circuit
    pair = first.filter.pair
    promising = [draft for draft in drafts if best_case(draft.circuit) <= merit(first)]
    drafts = _with_networks(task, promising)
    # Every core so far, and how to make it again with less error.
    makers: dict[Circuit, Maker] = {
        draft.circuit: partial(task.built, pair, draft.design, draft.variant) for draft in drafts
    }
    planned: dict[tuple[Node, ...], Circuit] = {}
    # More error to spend may yet give more bits, or leave none for carries to round with.
    ample_shares = [share for share in (1, *_shares(first)) if share >= usual_share(first.filter)]

    def cores_of(graphs: list[Trimmed]) -> list[Circuit]:
        """Return the core of each graph. Equal graphs are planned once."""
        new = {each.graph.nodes: each for each in graphs if each.graph.nodes not in planned}
        stages = in_processes(task.planned_stage, [(pair, *each) for each in new.values()])
        planned.update(zip(new, map(task.around, stages), strict=True))
        return [planned[each.graph.nodes] for each in graphs]

    def made(recipe: Recipe, share: float) -> Circuit:
        return cores_of([recipe.at(share)])[0]

    def enter(recipes: Sequence[Recipe]) -> Circuit:
        """Add the cores of some recipes to those that are chosen among, and return their best."""
        ways = list(product(recipes, ample_shares))
        cores = cores_of([recipe.at(share) for recipe, share in ways])
        for core, (recipe, _) in zip(cores, ways, strict=True):
            makers[core] = partial(made, recipe)
        return min(cores, key=merit)

    def is_beaten(core: Circuit, gain: float = 0) -> bool:
        """Whether the rival is as good as a core, even if that should `gain` so many cells."""
        if not rival:
            return False
        rank = merit(task.completed(core))
        if gain:
            rank = rank._replace(lateness=best_case(core).lateness, area=rank.area - gain)
        return rank >= rival

    if _rewires(first) and not best_case(drafts[0].circuit).lateness:
        refine(drafts, enter, is_beaten)
    best = min(makers, key=merit)
    if is_beaten(best):
        return best
    return _steadiest(_unbiased(makers), makers)


def _with_networks(task: Task, drafts: list[Draft]) -> list[Draft]:
    """Add other networks of the same filters, and then more for the best. The best comes first."""
    first = drafts[0].circuit
    pair = first.filter.pair
    if not pair.machine.keeps_network:
        return drafts
    filters = [draft.design for draft in drafts]
    budget = most_drafts(first)
    turns = _TURNS_A_NETWORK * budget
    if _rewires(first) and not first.filter.graph.recirculates:
        budget = min(budget, len(filters) + _NETWORKS_TO_REWIRE)
        turns = budget
    if budget <= len(filters):
        return drafts

    seen = {task.drawn(pair, design).nodes for design in filters}

    def is_new(design: Filter, variant: int) -> bool:
        nodes = task.drawn(pair, design, variant).nodes
        was_seen = nodes in seen
        seen.add(nodes)
        return not was_seen

    even_turns = min(_NETWORKS_EACH * len(filters), (budget + len(filters)) // 2)
    each = ((filters[k % len(filters)], k // len(filters)) for k in range(len(filters), even_turns))
    new = [(pair, design, variant) for design, variant in each if is_new(design, variant)]
    for (_, _, variant), stage in zip(new, in_processes(task.built_stage, new), strict=True):
        drafts = in_order([*drafts, Draft(task.around(stage), variant)])

    for turn in range(even_turns, turns):
        if len(drafts) >= budget:
            break
        leaders = drafts[:_BEST_DRAFTS]
        design = leaders[turn % len(leaders)].design
        if is_new(design, variant=turn):
            drafts = in_order([*drafts, Draft(task.built(pair, design, turn), turn)])
    return drafts


def _unbiased(makers: dict[Circuit, Maker]) -> Circuit:
    """Return the best core with no bias on noise. One that has some is made again, cut less.

    Cuts cancel only on average, and not for coarse cuts or the few codes of a very narrow input.
    The cores that are made again are added to `makers`.
    """
    # The cores that are not yet measured, each with the shares that are left to try.
    waiting = {core: _shares(core) for core in makers}
    failures = 0
    while True:
        core = min(waiting, key=merit)
        shares = waiting.pop(core)
        is_last_chance = not shares and not waiting
        if _is_unbiased(core) or is_last_chance:
            return core
        if shares:
            if failures >= _MOST_FAILURES:
                waiting.clear()
            make = makers[core]
            cut_less = make(shares[0])
            makers[cut_less] = make
            waiting[cut_less] = shares[1:]
        failures += 1


def _shares(core: Circuit) -> list[float]:
    """Return ever smaller shares of the error allowed, by way of what is usually allowed."""
    usual = usual_share(core.filter)
    shares = [usual * multiple for multiple in _SHARES_OF_USUAL]
    return [share for share in shares if share < 1]


def _steadiest(best: Circuit, makers: dict[Circuit, Maker]) -> Circuit:
    """Return a core that has no bias on bursts and quiet tones either, if one is nearly as small.

    Failing that, one that has none on either kind will do.
    """
    if max(best.filter.sparse_bias) <= _SAFE_BIAS:
        return best
    most_area = best.cost.area + _PRICE_OF_NO_BIAS * best.filter_cost.area
    limit = merit(best)._replace(area=most_area)
    affordable = [core for core in sorted(makers, key=merit) if merit(core) < limit]
    others = affordable[:_RIVALS]

    # Less trimming is the sure cure. Another network may only suit the signals that are measured.
    for share in _shares(best):
        core = makers[best](share)
        if merit(core) >= limit:
            break
        is_steady = max(core.filter.sparse_bias) <= _SAFE_BIAS / 2
        if is_steady and _is_unbiased(core):
            return core
        others.append(core)

    for core in sorted(others, key=merit):
        if not _biased_signals(best):
            break
        if _biased_signals(core) < _biased_signals(best) and _is_unbiased(core):
            best = core
    return best


def _biased_signals(core: Circuit) -> int:
    """Count the kinds of sparse signal on which a core's bias is past the limit."""
    return sum(bias > MAX_BIAS for bias in core.filter.sparse_bias)


def _is_unbiased(core: Circuit) -> bool:
    """Whether a core is safely free of bias on noise."""
    return core.filter.bias() <= _SAFE_BIAS
