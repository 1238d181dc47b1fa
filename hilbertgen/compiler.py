"""From a request to a core: checking it, and choosing a structure and its machine."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from threadpoolctl import threadpool_limits

from hilbertgen.advice import missed_goal, refusal_of
from hilbertgen.circuit.designfile import Design
from hilbertgen.circuit.pairs import Pairing, names, pair_of, pairs
from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.errors import RequestError, VerificationError
from hilbertgen.design.filters.estimates import check_length
from hilbertgen.design.request import Request, at_clock
from hilbertgen.design.spec import Spec, numbers_of
from hilbertgen.design.structures.base import Filter
from hilbertgen.hdl.export.names import check_name_of
from hilbertgen.hdl.planning.speed import most_cells
from hilbertgen.importing import import_taps
from hilbertgen.optimise import filters_of, finished, merit, within_delay
from hilbertgen.system.parallel import in_processes

Search = Callable[[Request], Sequence[Filter]]

#: `auto` designs each pair whose estimate is within the first factor of the least estimate, and
#: then any within the last factor of the best core that it got. With spare clocks the estimates are
#: rougher, and a wider first round is quicker than two. In lanes each pair takes longer.
_NEAR_THE_LEAST = 1.3
_NEAR_THE_LEAST_WITH_CLOCKS = 1.45
_NEAR_THE_LEAST_IN_LANES = 1.12
_NEAR_THE_BEST = 1.1


@dataclass(frozen=True)
class Candidate:
    """The best core of a structure, or the reason why there is none."""

    structure: str
    core: Core | None
    reason: str | None = None
    #: Whether the reason is a core that failed its checks, and not the request.
    faulty: bool = False
    machine: str | None = None

    @property
    def caveat(self) -> str | None:
        return pair_of(self.structure, self.machine).structure.caveat


def generate(spec: Spec | None = None, **options: Any) -> Core:
    """Design a core. The options are the flags of `hilbertgen generate`, with _ for -.

    With `coefficients`, a file or an array of taps, the spec may be left out.
    """
    return choose(make_request(spec, **options))


def compare(spec: Spec | None = None, **options: Any) -> list[Candidate]:
    """Design every structure. The best comes first, then any with a caveat or ruled out."""
    return candidates(make_request(spec, **options), names())


def make_request(
    spec: Spec | None = None,
    *,
    clock: float | str | None = None,
    coefficients: Any = None,
    keep_sign: bool = False,
    array: str | int | None = None,
    normalize: bool = False,
    **options: Any,
) -> Request:
    """Check all that can be checked without solving anything. Options may add to the spec."""
    if not isinstance(spec, Spec | None):
        raise RequestError(f"The spec is {spec!r}; it must be a hilbertgen.Spec.")
    keep_sign = checks.one_of("--keep-sign", keep_sign or False, (False, True))
    normalize = checks.one_of("--normalize", normalize or False, (False, True))
    for_taps = {"keep_sign": keep_sign, "array": array is not None, "normalize": normalize}
    known = [field.name for field in (*fields(Spec), *fields(Request))]
    checks.keywords(options, [*known, "clock", *for_taps])
    added = {field.name: options.pop(field.name, None) for field in fields(Spec)}
    given = [*(asdict(spec) if spec else {}).items(), *added.items()]
    stated = numbers_of({field: value for field, value in given if value is not None})
    if coefficients is not None:
        spec, options["coefficients"] = import_taps(
            coefficients, keep_sign, array=array, normalize=normalize, **stated
        )
    elif flag := next((name for name, used in for_taps.items() if used), None):
        raise RequestError(f"--{flag.replace('_', '-')} is for taps given with --coefficients.")
    elif "low" in stated:
        spec = Spec(**stated)
    else:
        raise RequestError("Give a spec (--low, and --ripple or --rejection), or --coefficients.")
    lanes = options.pop("samples_per_clock", None)
    request = Request(spec, **options, samples_per_clock=1 if lanes is None else lanes)
    if clock is not None:
        request = at_clock(request, clock, keep_lanes=lanes is not None)
    checks.one_of("--structure", request.structure, ("auto", *names()))
    if request.structure != "auto":
        refusals = [pair.refusal(request) for pair in pairs(request.structure)]
        if all(refusals):
            raise RequestError(refusals[0])
    check_name_of(request)
    if not request.coefficients:
        check_length(spec, request.method)
    return request


def choose(request: Request) -> Core:
    """Return the best core that the request allows."""
    if refusal := refusal_of(core := _nearest(request), _nearest):
        raise RequestError(refusal)
    return core


def _nearest(request: Request) -> Core:
    """Return the best core, though it may be too late, too large or too slow."""
    waiting, searched = _estimates(request), dict[Search, Sequence[Filter]]()
    cores: list[Core] = []
    refused: list[Candidate] = []
    while batch := _contenders(request, waiting, min(cores, key=merit, default=None)):
        waiting = {pair: area for pair, area in waiting.items() if pair not in batch}
        for candidate in _designed(request, batch, searched):
            if candidate.core:
                cores.append(candidate.core)
            else:
                refused.append(candidate)
    if not cores:
        raise (VerificationError if refused[0].faulty else RequestError)(refused[0].reason)
    return min(cores, key=merit)


def _estimates(request: Request) -> dict[Pairing, float]:
    """Return the pairs in the running, each with its likely area; 0 if it must be tried."""
    # A structure with a caveat must be asked for, if only by an option that no other takes.
    allowed = [pair for pair in pairs(request.structure) if not _ruled_out(request, pair)]
    running = [pair for pair in allowed if not pair.structure.caveat] or allowed
    if not running:
        raise RequestError(_ruled_out(request, pairs()[0]))
    if not (small := [pair for pair in running if not pair.too_large(request)]):
        least = min(running, key=lambda pair: pair.structure.estimate(request))
        raise RequestError(least.too_large(request))
    by_area = request.minimize == "area" and len(small) > 1
    return {pair: pair.structure.estimate(request) if by_area else 0 for pair in small}


def _contenders(
    request: Request, estimates: dict[Pairing, float], best: Core | None
) -> list[Pairing]:
    """Return the next pairs that may beat the best core so far, or do what it does not."""
    near = _NEAR_THE_LEAST_WITH_CLOCKS if request.clock_budget > 1 else _NEAR_THE_LEAST
    near = _NEAR_THE_LEAST_IN_LANES if request.samples_per_clock > 1 else near
    limit, part = near * min(estimates.values(), default=0), request.target
    if best and not (rank := merit(best)).lateness:
        capacity = part.cells + part.ram_blocks * part.family.ram_cells
        if request.device and not best.fits:
            limit = capacity
        else:
            # A larger core has longer wires, so past some size none is faster.
            faster = part.speed and rank.slowness and most_cells(best.fmax_mhz or 0, part.speed)
            limit = min(limit, capacity, faster or 0)
        limit = max(limit, _NEAR_THE_BEST * best.filter_cost.area)
    return [pair for pair, area in estimates.items() if area <= limit]


def candidates(request: Request, names: Iterable[str]) -> list[Candidate]:
    """Design some structures, each on the best machine for it. The best comes first."""
    chosen = []
    for name in names:
        able = [pair for pair in pairs(name) if not _ruled_out(request, pair)]
        chosen += able or [pair_of(name)]
    found = [
        replace(each, core=None, reason=missed)
        if each.core and (missed := missed_goal(each.core))
        else each
        for each in _designed(request, chosen, {})
    ]
    return sorted(found, key=_rank)


def _designed(
    request: Request, chosen: list[Pairing], searched: dict[Search, Sequence[Filter]]
) -> list[Candidate]:
    """Return the best of each name, and add to the filters `searched`.

    Pairs are designed side by side, but those that share a search run in one process.
    """
    groups: dict[Search, list[tuple[str, str]]] = {}
    for pair in chosen:
        groups.setdefault(pair.structure.search, []).append((pair.name, pair.machine_name))
    calls = [(request, group, searched.get(search)) for search, group in groups.items()]
    found: list[Candidate] = []
    for search, (filters, results) in zip(groups, in_processes(_design, calls), strict=True):
        searched[search] = filters
        found += [
            Candidate(name, Core(result), machine=machine)
            if isinstance(result, Design)
            else Candidate(name, None, str(result), isinstance(result, VerificationError), machine)
            for (name, machine), result in results.items()
        ]
    best: dict[str, Candidate] = {}
    for candidate in sorted(found, key=_rank):
        best.setdefault(candidate.structure, candidate)
    return list(best.values())


def _rank(candidate: Candidate) -> tuple[Any, ...]:
    if not candidate.core:
        return (2,)
    return bool(candidate.caveat), merit(candidate.core), candidate.core.pair.is_twin


def _ruled_out(request: Request, pair: Pairing) -> str | None:
    """Return why a request excludes a pair. In a comparison, --subfilters excludes none."""
    return pair.refusal(replace(request, subfilters=1))


def _design(
    request: Request, group: list[tuple[str, str]], filters: Sequence[Filter] | None
) -> tuple[Sequence[Filter], dict[tuple[str, str], Design | Exception]]:
    """Return a group's filters, and its refusals, and the best core of each name."""
    results: dict[tuple[str, str], Design | Exception] = {}
    cores = []
    # One thread is faster on matrices this small, and its sums do not depend on the machine's size.
    with threadpool_limits(1):
        for key in group:
            try:
                pair = pair_of(*key)
                if reason := _ruled_out(request, pair) or pair.too_large(request):
                    raise RequestError(reason)
                filters = filters or filters_of(request, pair)
                cores.append(within_delay(request, pair, filters))
            except (RequestError, VerificationError) as refusal:
                results[key] = refusal
        # Only the smallest of each name is checked, unless it fails.
        done = set()
        for core in (core for core in sorted(cores, key=merit) if core.structure not in done):
            try:
                results[core.structure, core.machine] = finished(core).settled
                done.add(core.structure)
            except VerificationError as fault:
                results[core.structure, core.machine] = fault
    return filters or (), results
