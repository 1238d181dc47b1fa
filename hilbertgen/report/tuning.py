"""The range in which a tunable core keeps its promises, and the note on a shift outside it."""

import math
from dataclasses import dataclass

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.request import Request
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


def tuning_range(core: Solution) -> TuningRange | None:
    """Return the range of a core that cannot be tuned to just any frequency."""
    request = core.request
    if not request.tunable:
        return None
    nyquist = request.spec.nyquist
    low, high = request.sent_band
    below, above = core.response.transitions(core.stages)
    if request.shifts_first and request.input == "real":
        first = (high + below) * nyquist
        last = (1 - high - above) * nyquist
        return TuningRange(first, last, "centre", "the input's DC, Nyquist and images are stopped")
    if not request.may_fold_at_output:
        return None
    if request.sideband == "lower":
        below, above = above, below
    # The band stays between two multiples of the output's Nyquist: those of its default shift.
    zone = request.output_nyquist
    start = 0.0
    if request.shift or request.decimate > 1:
        start = zone * math.floor(((low + high) / 2 + 2 * request.cycles) / zone)
    # Half of a transition band may reach past such a multiple, and still fold back clear of the
    # band.
    first = start + below / 2 - low
    last = start + zone - above / 2 - high
    return TuningRange(first * nyquist, last * nyquist, "shift", "the real output does not fold")


def off_range(core: Solution, shift: float | None) -> list[str]:
    """Return a note if a core gives wrong signals at some shift. It is fixed, or else is tuned."""
    if not core.request.tunable:
        fault = crossing(core.request)
        return [f"{fault}."] if fault else []
    tunings = tuning_range(core)
    if not tunings:
        return []
    if not tunings.ends:
        return [f"This core has no tuning at which {tunings.promise}; generate it again."]
    tuned = 0.0 - (shift or 0) if tunings.noun == "centre" else shift or 0
    rate = 2 * core.request.spec.nyquist * core.tuning_rate
    margin = _ON_END * rate
    if (tuned - tunings.low + margin) % rate <= tunings.high - tunings.low + 2 * margin:
        return []
    return [
        f"A {tunings.noun} of {tuned:.10g} is outside the tuning range, {tunings.low:.10g} to "
        f"{tunings.high:.10g}, within which {tunings.promise}."
    ]


def tuning_ends(core: Solution) -> list[float] | None:
    """Return the two ends of a core's tuning range, if it has one that is not empty."""
    tunings = tuning_range(core)
    return tidy(*tunings.ends) if tunings and tunings.ends else None


def range_row(core: Solution) -> dict[str, str]:
    """Return the summary's line on a core's tuning range, if it has one."""
    tunings = tuning_range(core)
    if not tunings or not tunings.ends:
        return {}
    size, unit = core.request.spec.unit
    low, high = (end / size for end in tidy(*tunings.ends))
    return {"Range": f"{tunings.promise} for a {tunings.noun} from {low:.8g} to {high:.8g} {unit}"}


def shift_row(request: Request) -> dict[str, str]:
    """Return the summary's line on what a whole core shifts by, if a shift was asked for."""
    if not request.shifts:
        return {}
    size, unit = request.spec.unit
    amount = (
        "from the port tune" if request.tunable else f"{(request.shift or 0) / size:+.10g} {unit}"
    )
    if request.shifts_first:
        return {"Shift": f"{amount}, ahead of the band"}
    if not request.spec.bandwidth:
        return {"Shift": f"{amount}; I is the {request.sideband} sideband"}
    return {"Shift": f"{amount}, of I - jQ" if request.sideband == "lower" else amount}


def tidy(*figures: float) -> list[float]:
    """Return figures without the noise of floats, and with no negative zero."""
    return [float(f"{round(each, 12):.10g}") + 0.0 for each in figures]
