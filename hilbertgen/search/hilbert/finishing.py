"""From the drafts of a structure to its best circuit: other networks, rewiring, and no bias."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, takewhile

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.graph import Node
from hilbertgen.search.hilbert.drafts import Draft, drafted, in_order, most_drafts
from hilbertgen.search.hilbert.refine import Recipe, likely_gain, refine, usual_share
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.sim.bias import MAX_BIAS

#: The networks that each filter gets at most, before the two best drafts get all the rest.
_NETWORKS_EACH = 3
#: Where there is rewiring, the networks are only where it starts from.
_NETWORKS_TO_REWIRE = 8
#: The most that finishing is likely to take off a draft: steps of its pipeline, and a share of its
#: filter by other networks.
_STEPS_SAVED = 6
_GAIN = 0.03
#: Another search of the same filters seldom saves as much as this.
_CLEARLY_SMALLER = 0.8
#: The shares of the error allowed beyond rounding that are tried, to be rid of a bias.
_SHARES = 0.5, 0.2, 0.05, 0.01, 0.001
_MOST_FAILURES = 24
#: A bias under this share of the limit leaves room for signals other than those measured.
_SURELY = 0.6
#: The share of the area that may go to be rid of bias on sparse signals, and the cores tried.
_PRICE_OF_NO_BIAS = 0.02
_RIVALS = 6

#: Makes a circuit that uses a share of the error allowed beyond rounding.
Maker = Callable[[float], Circuit]


def best_case(circuit: Circuit) -> Merit:
    """Return the best that finishing is likely to make of a draft."""
    problem = circuit.filter.problem
    cost = circuit.cost
    rank = merit(circuit)
    gain = _GAIN * circuit.filter_cost.area
    gain += likely_gain(circuit) if _rewires(circuit) else gain
    lateness = max(rank.lateness - _STEPS_SAVED * problem.lanes, 0)
    part = problem.target
    others = cost.cells - circuit.filter_cost.cells
    misfit = rank.misfit and (cost.area - gain > part.area or others > part.cells)
    return Merit(lateness, misfit, 0, rank.coefficients, rank.area - gain)


def finished(task: Task, drafts: Sequence[Draft], rival: Merit | None = None) -> Circuit:
    """Return the best core that comes of some drafts. It stops once a `rival` cannot be beaten."""
    return task.completed(_or_from_full_rate(task, _cheapest(task, drafts, rival)))


def _rewires(circuit: Circuit) -> bool:
    pair = circuit.filter.pair
    lanes = circuit.filter.problem.lanes
    return pair.machine.unfolds and (lanes > 1 or not pair.structure.is_reference)


def _or_from_full_rate(task: Task, half: Circuit) -> Circuit:
    """Where half rate saves little, a network that was found for the full rate may be smaller."""
    pair = half.filter.pair
    if not task.problem.skips_words or not pair.machine.unfolds:
        return half
    full_rate = replace(task, problem=replace(task.problem, decimate=1))
    if half.filter_cost.area < _CLEARLY_SMALLER * full_rate.replanned(half).filter_cost.area:
        return half
    other = task.replanned(_cheapest(full_rate, drafted(full_rate, pair), None))
    return other if merit(other) < merit(half) and _is_unbiased(other) else half


def _cheapest(task: Task, drafts: Sequence[Draft], rival: Merit | None) -> Circuit:
    first = drafts[0].circuit
    pair = first.filter.pair
    near = [each for each in drafts if best_case(each.circuit) <= merit(first)]
    drafts = _with_networks(task, near)
    makers: dict[Circuit, Maker] = {
        circuit: partial(task.built, pair, circuit.filter.filter, variant)
        for circuit, variant in drafts
    }
    planned = dict[tuple[Node, ...], Circuit]()
    usual = usual_share(first.filter)

    def made(recipe: Recipe, share: float) -> Circuit:
        design, graph = recipe(share)
        if graph.nodes not in planned:
            planned[graph.nodes] = task.planned(pair, design, graph)
        return planned[graph.nodes]

    def entered(recipe: Recipe) -> Circuit:
        """More error to spend may yet give more bits, or leave none for carries to round with."""
        circuits = [made(recipe, share) for share in (1, *_shares(first)) if share >= usual]
        makers.update(dict.fromkeys(circuits, partial(made, recipe)))
        return min(circuits, key=merit)

    def is_beaten(circuit: Circuit, gain: float = 0) -> bool:
        if not rival:
            return False
        rank = merit(task.completed(circuit))
        lateness = best_case(circuit).lateness if gain else rank.lateness
        return rank._replace(lateness=lateness, area=rank.area - gain) >= rival

    if _rewires(first) and not best_case(drafts[0].circuit).lateness:
        refine(drafts, entered, is_beaten)
    if is_beaten(best := min(makers, key=merit)):
        return best
    return _steadiest(_unbiased(makers), makers)


def _with_networks(task: Task, drafts: list[Draft]) -> list[Draft]:
    """Add other networks of the same filters, and then more for the best. The best comes first."""
    first = drafts[0].circuit
    kinds = len(drafts)
    pair = first.filter.pair
    filters = [draft.circuit.filter.filter for draft in drafts]
    budget = most_drafts(first) * pair.machine.keeps_network
    # Many variants are one network, so it takes more turns than that to fill the budget.
    turns = 3 * budget
    if _rewires(first) and not first.filter.graph.recirculates:
        turns = budget = min(budget, kinds + _NETWORKS_TO_REWIRE)
    shared_evenly = min(_NETWORKS_EACH * kinds, (budget + kinds) // 2)
    seen = {task.drawn(pair, design).nodes for design in filters} if budget > kinds else set()
    for turn in range(kinds, turns):
        if len(drafts) >= budget:
            break
        if turn < shared_evenly:
            design = filters[turn % kinds]
            variant = turn // kinds
        else:
            leaders = [circuit.filter.filter for circuit, _ in drafts[:2]]
            design = leaders[turn % len(leaders)]
            variant = turn
        if (nodes := task.drawn(pair, design, variant).nodes) not in seen:
            seen.add(nodes)
            drafts = in_order([*drafts, Draft(task.built(pair, design, variant), variant)])
    return drafts


def _unbiased(makers: dict[Circuit, Maker]) -> Circuit:
    """Return the best circuit with no bias on noise. One that has some is made again, cut less.

    Cuts cancel only on average, and not for coarse cuts or the few codes of a very narrow input.
    """
    waiting = {circuit: _shares(circuit) for circuit in makers}
    for failures in count():
        circuit = min(waiting, key=merit)
        shares = waiting.pop(circuit)
        if _is_unbiased(circuit) or not (shares or waiting):
            break
        if shares:
            # Where many have failed, only the last one's next try is worth the time.
            waiting = waiting if failures < _MOST_FAILURES else {}
            makers[other := makers[circuit](shares[0])] = makers[circuit]
            waiting[other] = shares[1:]
    return circuit


def _shares(circuit: Circuit) -> list[float]:
    """Return ever smaller shares of the error allowed, by way of what is usually allowed."""
    usual = usual_share(circuit.filter)
    return [*(share for share in (3 * usual, usual) if share < 1), *(usual * s for s in _SHARES)]


def _steadiest(best: Circuit, makers: dict[Circuit, Maker]) -> Circuit:
    """Return a core that has no bias on bursts and quiet tones either, if one is nearly as small.

    Failing that, one that has none on either kind will do.
    """
    if max(best.filter.sparse_bias) <= _SURELY * MAX_BIAS:
        return best
    limit = merit(best)._replace(area=best.cost.area + _PRICE_OF_NO_BIAS * best.filter_cost.area)

    def is_affordable(circuit: Circuit) -> bool:
        return merit(circuit) < limit

    def faults(circuit: Circuit) -> int:
        return sum(bias > MAX_BIAS for bias in circuit.filter.sparse_bias)

    # Less trimming is the sure cure. Another network may only suit the signals that are measured.
    others = [circuit for circuit in sorted(makers, key=merit) if is_affordable(circuit)][:_RIVALS]
    for circuit in takewhile(is_affordable, map(makers[best], _shares(best))):
        is_steady = max(circuit.filter.sparse_bias) <= _SURELY / 2 * MAX_BIAS
        if is_steady and _is_unbiased(circuit):
            return circuit
        others.append(circuit)
    for circuit in sorted(others, key=merit):
        if faults(best) and faults(circuit) < faults(best) and _is_unbiased(circuit):
            best = circuit
    return best


def _is_unbiased(circuit: Circuit) -> bool:
    return circuit.filter.bias() <= _SURELY * MAX_BIAS
