"""A core's shift: the code that tunes it, the range in which it keeps its promises, and notes."""

import math
from dataclasses import dataclass

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.request import Request
from hilbertgen.design.spec import Spec
from hilbertgen.reading.faults import crossing

#: A tuning this close to an end of the range, as a share of the rate, lies on it.
_ON_END = 1e-9


@dataclass(frozen=True)
class TuningRange:
    """Tunings from `low` to `high`, in the unit of the band. A saved core's may be empty."""

    low: float
    high: float
    #: What is tuned: the "centre" of a band that a shift comes ahead of, or else the "shift".
    noun: str
    #: What holds within the range.
    promise: str

    @property
    def ends(self) -> Span | None:
        return (self.low, self.high) if self.low <= self.high else None

    def describe(self, spec: Spec) -> str:
        return spec.describe_span(tidy(self.low), tidy(self.high))


def tuning_range(core: Solution, centre: float | None = None) -> TuningRange | None:
    """Return the range of a core that cannot be tuned to just any frequency.

    A centre has one in each Nyquist zone. This is that of some `centre`, or else of its own.
    """
    request = core.request
    if not request.tunable:
        return None
    nyquist = request.spec.nyquist
    low, high = request.sent_band
    below, above = core.response.transitions(core.stages)
    if request.shifts_first and request.input == "real":
        start = max(math.floor(request.centre if centre is None else centre / nyquist), 0)
        first = (start + high + (above if request.receives else below)) * nyquist
        last = (start + 1 - high - above) * nyquist
        return TuningRange(first, last, "centre", "the input's DC, Nyquist and images are stopped")
    if not request.may_fold_at_output:
        return None
    if request.sideband == "lower":
        below, above = above, below
    # The band stays between two multiples of the output's Nyquist: those of its default shift.
    zone = request.output_nyquist
    start = 0
    if request.shift or request.decimate > 1:
        shifted_middle = (low + high) / 2 + 2 * request.cycles
        start = math.floor(shifted_middle / zone)
    # Half of a transition band may reach past such a multiple, and still fold back clear of the
    # band.
    first = start * zone + below / 2 - low
    last = (start + 1) * zone - above / 2 - high
    return TuningRange(first * nyquist, last * nyquist, "shift", "the real output does not fold")


def off_range(core: Solution, shift: float | None) -> list[str]:
    """Return a note if a core gives wrong signals at some shift. It is fixed, or else is tuned."""
    if not core.request.tunable:
        fault = crossing(core.request)
        return [f"{fault}."] if fault else []
    # Unlike a negation, this gives no negative zero.
    centre = 0.0 - (shift or 0)
    tunings = tuning_range(core, centre)
    if not tunings:
        return []
    if not tunings.ends:
        return [f"This core has no tuning at which {tunings.promise}; generate it again."]
    tuned = centre if tunings.noun == "centre" else shift or 0
    rate = 2 * core.request.spec.nyquist * core.tuning_rate
    margin = _ON_END * rate
    # Tunings that are a whole rate apart are the same one.
    past_low_end = (tuned - tunings.low + margin) % rate
    if past_low_end <= tunings.high - tunings.low + 2 * margin:
        return []
    spec = core.request.spec
    return [
        f"A {tunings.noun} of {spec.describe_frequency(tuned)} is outside the tuning range, "
        f"{tunings.describe(spec)}, within which {tunings.promise}."
    ]


def tuning_ends(core: Solution) -> list[float] | None:
    """Return the two ends of a core's tuning range, if it has one that is not empty."""
    tunings = tuning_range(core)
    if not tunings or not tunings.ends:
        return None
    return [tidy(end) for end in tunings.ends]


def range_row(core: Solution) -> dict[str, str]:
    """Return the summary's line on a core's tuning range, if it has one."""
    tunings = tuning_range(core)
    if not tunings or not tunings.ends:
        return {}
    span = tunings.describe(core.request.spec)
    return {"Range": f"a {tunings.noun} from {span}, where {tunings.promise}"}


def tuning_rows(core: Solution) -> dict[str, str]:
    """Return the summary's lines on the port `tune`: the code for any shift given, and the rule."""
    request = core.request
    if not request.tunable:
        return {}
    spec = request.spec
    noun, sign = ("centre", -1) if request.has_centre else ("shift", 1)
    rate = spec.describe_frequency(2 * spec.nyquist * core.tuning_rate)
    turns = f"{'-' if sign < 0 else ''}{noun} / {rate}"
    rows = {"Tuning": f"tune = round(2^{TUNE_BITS} * {turns}), wrapped to {TUNE_BITS} bits"}
    if request.shift is None:
        return rows
    code = core.golden.tune
    in_hex = f"0x{code % 2**TUNE_BITS:08X}"
    asked = spec.describe_frequency(sign * request.shift)
    return {"Tune code": f"{code} ({in_hex}) for a {noun} of {asked}"} | rows


def shift_row(request: Request) -> dict[str, str]:
    """Return the summary's line on what a whole core shifts by, if a shift was asked for."""
    if not request.shifts:
        return {}
    spec = request.spec
    shift = request.shift or 0
    if request.shifts_first:
        said = "the centre comes out at DC"
    elif request.tunable:
        said = "from the port tune"
    elif request.has_centre:
        said = f"{spec.describe_frequency(-shift)} comes out at DC"
    else:
        said = f"{'down' if shift < 0 else 'up'} by {spec.describe_frequency(abs(shift))}"
    if not (request.shifts_first or spec.bandwidth):
        said += f"; I is the {request.sideband} sideband"
    elif request.sideband == "lower":
        said += "; it is I - jQ that is shifted"
    return {"Shift": said}


def tidy(figure: float) -> float:
    """Return a figure without the noise of floats, and with no negative zero."""
    return float(f"{round(figure, 12):.10g}") + 0.0
