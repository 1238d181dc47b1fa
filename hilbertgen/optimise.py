"""The best core of one structure on one machine: search, build, trim, plan, and compare."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

from hilbertgen.circuit.designfile import Design
from hilbertgen.circuit.pairs import Pairing, pair_of
from hilbertgen.core import Core
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.request import Request
from hilbertgen.design.structures.base import Filter, excess, own_delay
from hilbertgen.hdl.machines import BLOCK_MACHINES
from hilbertgen.hdl.planning.speed import shortfall
from hilbertgen.refine import Recipe, recipes
from hilbertgen.sim.golden import MAX_BIAS

#: Graph nodes that one structure may have planned, over all its trials. Work, not time, bounds
#: the search, so that a request always gives the same core.
_WORK = 1500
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

#: Makes a core that uses a share of the error allowed beyond rounding.
Maker = Callable[[float], Core]


class Merit(NamedTuple):
    """How a core ranks; less is better."""

    #: Samples past `--max-delay`.
    lateness: float
    misfit: bool
    #: Steps by which it falls short of `--clock`, with a margin.
    slowness: int
    coefficients: int
    area: float


def merit(core: Core) -> Merit:
    request = core.request
    counted = request.minimize == "coefficients"
    return Merit(
        excess(core.delay, request),
        (request.device is not None or not counted) and not core.fits,
        shortfall(request.goal_mhz, core.fmax_mhz) if request.goal_mhz and core.fmax_mhz else 0,
        counted * core.coefficient_count,
        core.cost.area,
    )


def best_of(request: Request, structure: str, machine: str | None = None) -> Core:
    """Return the cheapest core of one pair."""
    pair = pair_of(structure, machine)
    return finished(within_delay(request, pair, filters_of(request, pair)))


def filters_of(request: Request, pair: Pairing) -> Sequence[Filter]:
    """Return the filters that are cheapest, however long they are."""
    return pair.structure.search(replace(request, max_delay=None))


def within_delay(request: Request, pair: Pairing, filters: Sequence[Filter]) -> Core:
    """Return the cheapest core of some filters, or of shorter ones if `--max-delay` rules any out.

    A search takes `max_delay` for the filter's own, so it is given what the pipeline leaves.
    """
    best, tried = cheapest(request, pair, filters), list(filters)
    for _ in range(_SHORTER_SEARCHES if request.max_delay else 0):
        room = max((request.max_delay or 0) - best.timing.lead, 1)
        if all(own_delay(each, request) <= room for each in filters):
            break
        try:
            filters = pair.structure.search(replace(request, max_delay=room))
        except RequestError:
            break
        if not (new := [each for each in filters if each not in tried]):
            break
        best, tried = min(best, cheapest(request, pair, new), key=merit), tried + new
        if not merit(best).lateness:
            break
    # The blocks of the trials may be what sets their clock rate.
    return _with_best_blocks(_or_from_full_rate(best, filters))


def _or_from_full_rate(half: Core, filters: Sequence[Filter]) -> Core:
    """Where half rate saves little, a network that was found for the full rate may be smaller."""
    request = half.request
    if not request.skips_words or not half.pair.machine.unfolds:
        return half

    def at_rate(core: Core, decimate: int) -> Core:
        return Core(
            replace(core.design, request=replace(request, decimate=decimate), pipeline=None)
        )

    full = at_rate(half, 1)
    if half.filter_cost.area < _CLEARLY_SMALLER * full.filter_cost.area:
        return half
    other = at_rate(cheapest(full.request, half.pair, filters), request.decimate)
    return other if merit(other) < merit(half) and _is_unbiased(other) else half


def finished(core: Core) -> Core:
    """Return a core with the best blocks. Every new core comes through here, and is checked."""
    core = _with_best_blocks(core)
    try:
        core.check()
    except VerificationError as error:
        raise VerificationError(
            f"The {core.structure} core broke a promise, which is a fault in hilbertgen. {error}"
        ) from None
    return core


def cheapest(request: Request, pair: Pairing, filters: Sequence[Filter]) -> Core:
    """Try a structure's filters, then networks for the best."""
    trial = partial(realize, request, pair.name, machine=pair.machine_name)
    if most := request.max_delay:
        shortest = min(filters, key=lambda each: own_delay(each, request))
        filters = [each for each in filters if own_delay(each, request) <= most] or [shortest]
    trials = {(0, 0): trial(filters[0], 0)}
    budget = min(max(_WORK // len(trials[0, 0].design.graph.nodes), 1), pair.machine.most_trials)
    rewires = pair.machine.unfolds and (
        request.samples_per_clock > 1 or not pair.structure.is_reference
    )
    if rewires and not trials[0, 0].design.graph.recirculates:
        budget = min(budget, len(filters) + _NETWORKS_TO_REWIRE)
    budget = max(budget, min(len(filters), 2))
    if not pair.machine.from_graph:
        budget = min(budget, len(filters))

    def ranked() -> list[tuple[int, int]]:
        return sorted(trials, key=lambda key: merit(trials[key]))

    for turn in range(1, budget):
        if turn < min(3 * len(filters), max(budget // 2, len(filters))):
            variant, index = divmod(turn, len(filters))
        else:
            index, variant = ranked()[turn % 2 % len(trials)][0], turn
        trials[index, variant] = trial(filters[index], variant)

    index, variant = ranked()[0]
    makers: dict[Core, Maker] = {
        trials[key]: partial(trial, filters[key[0]], key[1]) for key in ranked()
    }
    # Cuts cancel only on average, and not for the few codes of a very narrow input.
    core = trials[index, variant]
    for share in _SHARES:
        if _is_unbiased(core):
            break
        makers[core := trial(filters[index], variant, share)] = makers[trials[index, variant]]
    if rewires and merit(core).lateness <= _STEPS_SAVED * request.samples_per_clock:
        for recipe in recipes([(trials[key].design, key[1]) for key in ranked()]):
            makers[Core(recipe(1))] = partial(_made, recipe)
        smaller = (other for other in sorted(makers, key=merit) if merit(other) < merit(core))
        core = next(filter(_is_unbiased, smaller), core)
    return _steadiest(core, makers)


def _made(recipe: Recipe, share: float) -> Core:
    return Core(recipe(share))


def _steadiest(best: Core, makers: dict[Core, Maker]) -> Core:
    """Return a core that has no bias on bursts and quiet tones either, if one is nearly as small.

    Failing that, one that has none on either kind will do.
    """
    if max(best.golden.sparse_bias) <= _SURELY * MAX_BIAS:
        return best
    limit = merit(best)._replace(area=best.cost.area + _PRICE_OF_NO_BIAS * best.filter_cost.area)

    def is_affordable(core: Core) -> bool:
        return merit(core) < limit

    def faults(core: Core) -> int:
        return sum(bias > MAX_BIAS for bias in core.golden.sparse_bias)

    # Less trimming is the sure cure. Another network may only suit the signals that are measured.
    others = [core for core in sorted(makers, key=merit) if is_affordable(core)][:_RIVALS]
    for core in takewhile(is_affordable, map(makers[best], _SHARES)):
        if max(core.golden.sparse_bias) <= _SURELY / 2 * MAX_BIAS and _is_unbiased(core):
            return core
        others.append(core)
    for core in sorted(others, key=merit):
        if faults(best) and faults(core) < faults(best) and _is_unbiased(core):
            best = core
    return best


def _is_unbiased(core: Core) -> bool:
    return core.golden.bias() <= _SURELY * MAX_BIAS


def _with_best_blocks(core: Core) -> Core:
    """Return the core with its blocks on whichever machine is smallest and keeps up."""
    for name in list(BLOCK_MACHINES)[1:] if core.golden.followers else ():
        with suppress(RequestError):
            core = min(core, Core(replace(core.settled, block_machine=name)), key=merit)
    return core


def realize(
    request: Request,
    structure: str,
    design: Filter,
    variant: int = 0,
    share: float = 1.0,
    machine: str | None = None,
) -> Core:
    """Return the core of a filter, trimmed to a `share` of the error allowed beyond rounding."""
    pair, builder = pair_of(structure, machine), Builder()
    graph = builder.finish(*pair.structure.build(builder, design, request, variant), request)
    graph = pair.machine.cut(graph, design.error_budget(request, share), request.output_lsb)
    named = None if pair == pair_of(structure) else pair.machine_name
    return Core(Design(request, structure, design, graph, machine=named))
