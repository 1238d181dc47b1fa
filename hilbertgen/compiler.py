"""From options to a core: checking the request, and handing it to the search."""

from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from typing import Any

from hilbertgen.core import Core
from hilbertgen.design import checks
from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.request.options import DFT, DFT_ERROR, Options
from hilbertgen.design.request.rules import flag_of, shift_for
from hilbertgen.design.spec import Spec, numbers_of
from hilbertgen.formats.importing import import_taps
from hilbertgen.hdl.export.names import check_name
from hilbertgen.reading import read
from hilbertgen.reading.advice import missed_goal, refusal_of
from hilbertgen.reading.pace import at_clock, check_lanes
from hilbertgen.reading.remedies import check_request
from hilbertgen.saving.spelling import spelt
from hilbertgen.search.source import Candidate, in_order
from hilbertgen.stages.pairs import names
from hilbertgen.system.parallel import at_full_speed


def generate(spec: Spec | None = None, **options: Any) -> Core:
    """Design a core. The options are the flags of `hilbertgen generate`, with _ for -.

    With `frame`, or with `coefficients` as a file or an array of taps, the spec may be left out.
    """
    return choose(make_request(spec, **options))


def compare(spec: Spec | None = None, **options: Any) -> list[Candidate[Core]]:
    """Design every structure. The best comes first, then any with a caveat or ruled out."""
    return candidates(make_request(spec, **options), names())


def make_request(spec: Spec | None = None, **options: Any) -> Request:
    """Check all that can be checked without solving anything. Options may add to the spec."""
    request = _checked_request(spec, **options)
    given = spec.as_given if spec else {}
    given |= {name: value for name, value in options.items() if value is not None}
    return request.typed_as(spelt(request, given))


def _checked_request(
    spec: Spec | None,
    *,
    clock: float | str | None = None,
    coefficients: Any = None,
    keep_sign: bool = False,
    array: str | int | None = None,
    normalize: bool = False,
    centre: float | str | None = None,
    center: float | str | None = None,
    **options: Any,
) -> Request:
    if not isinstance(spec, Spec | None):
        raise RequestError(f"The spec is {spec!r}; it must be a hilbertgen.Spec.")
    keep_sign = checks.one_of("--keep-sign", keep_sign or False, (False, True))
    normalize = checks.one_of("--normalize", normalize or False, (False, True))
    # Whether each flag for taps was given.
    for_taps = {"keep_sign": keep_sign, "array": array is not None, "normalize": normalize}
    known = [field.name for field in (*fields(Spec), *fields(Options))]
    checks.keywords(options, [*known, "clock", "centre", *for_taps])
    stated = _take_spec_fields(spec, options)
    if options.get("max_error") is None:
        options["max_error"] = DFT_ERROR if "frame" in stated else Request.max_error
    if options.get("structure") == DFT and "frame" not in stated:
        raise RequestError(f"--structure {DFT} works in frames. Give --frame N in place of a band.")

    if coefficients is None:
        for name, is_given in for_taps.items():
            if is_given:
                raise RequestError(f"{flag_of(name)} is for taps given with --coefficients.")
        spec = _spec_of(stated)
    else:
        for flag in "bandwidth", "frame":
            if flag in stated:
                raise RequestError(f"--coefficients is for one filter, and --{flag} makes none.")
        spec, options["coefficients"] = import_taps(
            coefficients, keep_sign, array=array, normalize=normalize, **stated
        )

    options["shift"] = shift_for(spec, options.get("shift"), [centre, center])

    lanes = options.pop("samples_per_clock", None)
    request = Request(spec, **options, samples_per_clock=1 if lanes is None else lanes)
    check_lanes(request)
    if clock is not None:
        request = at_clock(request, clock, keep_lanes=lanes is not None)
    checks.one_of("--structure", request.structure, ("auto", *names(), DFT))
    check_name(request.name, request.optional_ports, request.language)
    check_request(request)
    return request


def _take_spec_fields(spec: Spec | None, options: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a spec that are stated. Any among `options` are taken out of it."""
    own = asdict(spec) if spec else {}
    stated = {name: value for name, value in own.items() if value is not None}
    for field in fields(Spec):
        value = options.pop(field.name, None)
        if value is not None:
            stated[field.name] = value
    return numbers_of(stated)


def _spec_of(stated: dict[str, Any]) -> Spec:
    if not any(name in stated for name in ("low", "bandwidth", "frame")):
        raise RequestError(
            "Give a spec (--low or --bandwidth, and --ripple or --rejection), --frame or "
            "--coefficients."
        )
    return Spec(**stated)


@at_full_speed()
def choose(request: Request) -> Core:
    """Return the best core that the request allows."""
    found = read(request).nearest()
    if refusal := refusal_of(found):
        raise RequestError(refusal)
    return Core(found.design)


@at_full_speed()
def candidates(request: Request, structures: Sequence[str] = ()) -> list[Candidate[Core]]:
    """Design the cores that are worth comparing. The best is first."""
    for source in read(request).source.at_dsp_prices():
        designed = source.candidates(structures)
        best = designed[0].core
        if not best or not best.lacks_dsp_blocks:
            break
    found = []
    for candidate in designed:
        core = None
        reason = candidate.reason
        if candidate.core:
            core = Core.of(request, candidate.core)
            reason = missed_goal(core)
        # Its type changes here, from a candidate of circuits to one of cores.
        judged: Candidate[Any] = candidate
        found.append(replace(judged, core=None if reason else core, reason=reason))
    return in_order(found)
