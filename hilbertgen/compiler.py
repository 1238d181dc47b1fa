"""From a request to the best core: search, build, trim, plan, and compare the costs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.builder import Builder
from hilbertgen.design.errors import RequestError
from hilbertgen.design.estimates import check_length
from hilbertgen.design.request import Request, clocks_at
from hilbertgen.design.spec import Spec
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.structures.base import Filter
from hilbertgen.design.trim import trim
from hilbertgen.designfile import Design
from hilbertgen.hdl.names import check_name
from hilbertgen.sim.golden import MAX_BIAS

Progress = Callable[[str], None]

#: Graph nodes that one structure may have planned, over all its trials. Work, not time, bounds
#: the search, so that a request always gives the same core.
_WORK = 3000
_MOST_TRIALS = 48


def generate(spec: Spec, *, clock: float | None = None, **options: Any) -> Core:
    """Design a core. The options are the flags of `hilbertgen generate`; see `Request`."""
    return compile_request(make_request(spec, clock, **options))


def make_request(spec: Spec, clock: float | None, **options: Any) -> Request:
    """Check everything that can be checked without solving anything."""
    request = Request(spec, **options)
    if clock is not None:
        if request.clocks_per_sample is not None:
            raise RequestError("Give --clock or --clocks-per-sample, not both.")
        request = replace(request, clocks_per_sample=clocks_at(clock, spec, request.channels))
    checks.one_of("--structure", request.structure, ("auto", *STRUCTURES))
    check_name(request.name)
    check_length(spec, request.method)
    return request


def compile_request(request: Request, progress: Progress = lambda _: None) -> Core:
    names = list(STRUCTURES) if request.structure == "auto" else [request.structure]
    # One thread is faster on matrices this small, and its sums do not depend on the machine's size.
    with threadpool_limits(1):
        cores, refusals = [], []
        for name in names:
            progress(f"Designing {name}")
            try:
                cores.append(best_of(request, name))
            except RequestError as refusal:
                refusals.append(refusal)
    if not cores:
        raise refusals[0]
    return min(cores, key=merit)


def merit(core: Core) -> tuple[float, float]:
    """Return what the request minimises; less is better."""
    counted = core.request.minimize == "coefficients"
    return core.coefficient_count if counted else 0, core.cost.area


def best_of(request: Request, structure: str) -> Core:
    """Return the cheapest core of one structure: try its filters, then networks for the best."""
    filters = STRUCTURES[structure].search(request)
    trials = {(0, 0): realize(request, structure, filters[0], 0)}
    budget = min(max(_WORK // len(trials[0, 0].design.graph.nodes), 1), _MOST_TRIALS)

    def ranked() -> list[tuple[int, int]]:
        return sorted(trials, key=lambda trial: merit(trials[trial]))

    for turn in range(1, budget):
        if turn < min(3 * len(filters), budget // 2):
            variant, index = divmod(turn, len(filters))
        else:
            index, variant = ranked()[turn % 2 % len(trials)][0], turn
        trials[index, variant] = realize(request, structure, filters[index], variant)

    # Cuts cancel only on average, and not for the few codes of a very narrow input.
    index, variant = ranked()[0]
    core = trials[index, variant]
    for share in 0.5, 0.2, 0.05, 0.01:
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
    budget = share * (request.max_error - 0.5) * 2.0**request.output_lsb
    return Core(Design(request, structure, design, trim(graph, budget, request.output_lsb)))
