"""From a request to a core: checking it, and choosing among the structures."""

import math
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.errors import RequestError
from hilbertgen.design.estimates import check_length
from hilbertgen.design.request import Request, clocks_at
from hilbertgen.design.spec import Spec
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.structures.fir import Fir
from hilbertgen.designfile import Design
from hilbertgen.hdl.names import check_name
from hilbertgen.importing import import_taps
from hilbertgen.optimise import best_of, merit
from hilbertgen.parallel import in_processes

#: `auto` designs every structure whose first estimate is within this factor of the least.
_CONTENDERS = 1.3


@dataclass(frozen=True)
class Candidate:
    """The best core of a structure, or the reason why there is none."""

    structure: str
    core: Core | None
    reason: str | None = None


def generate(spec: Spec | None = None, **options: Any) -> Core:
    """Design a core. The options are the flags of `hilbertgen generate`, with _ for -.

    With `coefficients`, a file or an array of taps, the spec may be left out.
    """
    return choose(make_request(spec, **options))


def compare(spec: Spec | None = None, **options: Any) -> list[Candidate]:
    """Design every structure. The best comes first, then any with a caveat or ruled out."""
    return candidates(make_request(spec, **options), STRUCTURES)


def make_request(
    spec: Spec | dict[str, Any] | None,
    *,
    clock: float | None = None,
    coefficients: Any = None,
    keep_sign: bool = False,
    **options: Any,
) -> Request:
    """Check all that can be checked without solving anything. `spec` may be a Spec's fields."""
    if coefficients is not None:
        stated = asdict(spec) if isinstance(spec, Spec) else spec or {}
        spec, options["coefficients"] = import_taps(coefficients, keep_sign, **stated)
    elif keep_sign:
        raise RequestError("--keep-sign is for taps given with --coefficients.")
    elif not isinstance(spec, Spec):
        if not isinstance(spec, dict) or spec.get("low") is None:
            raise RequestError(
                "Give a spec (--low, and --ripple or --rejection), or --coefficients."
            )
        spec = Spec(**{field: value for field, value in spec.items() if value is not None})
    request = Request(spec, **options)
    if clock is not None:
        if request.clocks_per_sample is not None:
            raise RequestError("Give --clock or --clocks-per-sample, not both.")
        request = replace(request, clocks_per_sample=clocks_at(clock, spec, request.channels))
    checks.one_of("--structure", request.structure, ("auto", *STRUCTURES))
    check_name(request.name)
    if not request.coefficients:
        check_length(spec, request.method)
    return request


def choose(request: Request) -> Core:
    """Return the best core that the request allows."""
    waiting = [request.structure]
    if request.structure == "auto":
        # Asking for a transition is asking for stopbands.
        allowed = [name for name in STRUCTURES if not _ruled_out(request, name)]
        waiting = [n for n in allowed if not STRUCTURES[n].caveat or request.transition]
    by_area = request.structure == "auto" and request.minimize == "area"
    estimates = {name: STRUCTURES[name].estimate(request) if by_area else 0 for name in waiting}
    if request.coefficients:
        estimates |= {
            n: math.inf for n in waiting if not issubclass(STRUCTURES[n].filter_type, Fir)
        }
    tried: list[Candidate] = []
    while waiting and not any(candidate.core for candidate in tried):
        limit = _CONTENDERS * min(estimates[name] for name in waiting)
        tried += candidates(request, [name for name in waiting if estimates[name] <= limit])
        waiting = [name for name in waiting if estimates[name] > limit]
    if not (cores := [candidate.core for candidate in tried if candidate.core]):
        raise RequestError(tried[0].reason)
    core = min(cores, key=merit)
    if request.device and not core.fits:
        raise RequestError(
            f"The {core.structure} core takes about {core.cost.cells} logic cells and "
            f"{core.cost.ram_blocks} block RAMs; {request.device} has {request.target.cells} and "
            f"{request.target.ram_blocks}. Allow more clocks a sample, or choose a larger --device."
        )
    return core


def candidates(request: Request, names: Iterable[str]) -> list[Candidate]:
    """Design some structures side by side. Those that share a search run in one process."""
    groups: dict[Callable[..., Any], list[str]] = {}
    for name in names:
        groups.setdefault(STRUCTURES[name].search, []).append(name)
    found = [
        Candidate(name, Core(result))
        if isinstance(result, Design)
        else Candidate(name, None, result)
        for results in in_processes(_design, [(request, group) for group in groups.values()])
        for name, result in results.items()
    ]
    return sorted(found, key=_rank)


def _rank(candidate: Candidate) -> tuple[Any, ...]:
    if not candidate.core:
        return (2,)
    return bool(STRUCTURES[candidate.structure].caveat), merit(candidate.core)


def _ruled_out(request: Request, name: str) -> str | None:
    """Return why the options of an `auto` request exclude a structure."""
    try:
        replace(request, structure=name, subfilters=1)
    except RequestError as refusal:
        return str(refusal)
    return None


def _design(request: Request, names: list[str]) -> dict[str, Design | str]:
    results: dict[str, Design | str] = {}
    # One thread is faster on matrices this small, and its sums do not depend on the machine's size.
    with threadpool_limits(1):
        for name in names:
            try:
                results[name] = _ruled_out(request, name) or best_of(request, name).settled
            except RequestError as refusal:
                results[name] = str(refusal)
    return results
