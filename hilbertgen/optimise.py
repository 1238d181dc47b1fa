"""The best core of one structure: search, build, trim, plan, and compare the costs."""

from hilbertgen.core import Core
from hilbertgen.design.builder import Builder
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.request import Request
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.structures.base import Filter
from hilbertgen.design.structures.iir import Iir
from hilbertgen.design.trim import trim
from hilbertgen.designfile import Design
from hilbertgen.sim.golden import MAX_BIAS

#: Graph nodes that one structure may have planned, over all its trials. Work, not time, bounds
#: the search, so that a request always gives the same core.
_WORK = 1500
_MOST_TRIALS = 48
#: LSBs of error past which trimming stops: coarser cuts could not be kept free of bias.
_MOST_ERROR = 8


def merit(core: Core) -> tuple[bool, int, float]:
    """Return what the request minimises; less is better."""
    counted = core.request.minimize == "coefficients"
    must_fit = core.request.device is not None or not counted
    return must_fit and not core.fits, counted * core.coefficient_count, core.cost.area


def best_of(request: Request, structure: str) -> Core:
    """Return the cheapest core of one structure. Every new core comes from here, checked."""
    core = _cheapest(request, structure)
    try:
        core.check()
    except VerificationError as error:
        raise VerificationError(
            f"The {structure} core broke a promise, which is a fault in hilbertgen. {error}"
        ) from None
    return core


def _cheapest(request: Request, structure: str) -> Core:
    """Try a structure's filters, then networks for the best."""
    filters = STRUCTURES[structure].search(request)
    trials = {(0, 0): realize(request, structure, filters[0], 0)}
    budget = min(max(_WORK // len(trials[0, 0].design.graph.nodes), 1), _MOST_TRIALS)
    budget = max(budget, min(len(filters), 2))
    if not STRUCTURES[structure].from_graph:
        return min((realize(request, structure, each) for each in filters[:budget]), key=merit)

    def ranked() -> list[tuple[int, int]]:
        return sorted(trials, key=lambda trial: merit(trials[trial]))

    for turn in range(1, budget):
        if turn < min(3 * len(filters), max(budget // 2, len(filters))):
            variant, index = divmod(turn, len(filters))
        else:
            index, variant = ranked()[turn % 2 % len(trials)][0], turn
        trials[index, variant] = realize(request, structure, filters[index], variant)

    # Cuts cancel only on average, and not for the few codes of a very narrow input.
    index, variant = ranked()[0]
    core = trials[index, variant]
    for share in 0.5, 0.2, 0.05, 0.01, 0.001:
        if core.golden.bias() <= 0.6 * MAX_BIAS:
            break
        core = realize(request, structure, filters[index], variant, share)
    return core


def realize(
    request: Request, structure: str, design: Filter, variant: int = 0, share: float = 1.0
) -> Core:
    """Return the core of a filter, trimmed to a `share` of the error allowed beyond rounding."""
    builder = Builder()
    graph = builder.finish(*STRUCTURES[structure].build(builder, design, request, variant), request)
    budget = share * min(request.max_error - 0.5, _MOST_ERROR) * 2.0**request.output_lsb
    budget *= STRUCTURES[structure].from_graph
    if isinstance(design, Iir):
        # Errors under half an LSB round away, so the output falls silent when the input does.
        budget = min(budget, 0.49 * 2.0**request.output_lsb)
    return Core(Design(request, structure, design, trim(graph, budget, request.output_lsb)))
