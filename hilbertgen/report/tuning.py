"""The range in which a tunable core keeps its promises, and the note on a shift outside it."""

import math
from dataclasses import dataclass

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.chains.scheme import Span
from hilbertgen.search.chaining.refusals import crossing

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


def tuning_range(core: Circuit) -> TuningRange | None:
    """Return the range of a core that cannot be tuned to just any frequency."""
    request = core.request
    if not request.tunable:
        return None
    nyquist = request.spec.nyquist
    low, high = request.sent_band
    below, above = core.subject.transitions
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


def off_range(core: Circuit, shift: float | None) -> list[str]:
    """Return a note if a core gives wrong signals at some shift. It is fixed, or else is tuned."""
    if not core.request.tunable:
        fault = crossing(core.request)
        return [f"{fault}."] if fault else []
    if not (reach := tuning_range(core)):
        return []
    if not reach.ends:
        return [f"This core has no tuning at which {reach.promise}; generate it again."]
    tuned = 0.0 - (shift or 0) if reach.noun == "centre" else shift or 0
    rate = 2 * core.request.spec.nyquist * core.tuning_rate
    margin = _ON_END * rate
    if (tuned - reach.low + margin) % rate <= reach.high - reach.low + 2 * margin:
        return []
    return [
        f"A {reach.noun} of {tuned:.10g} is outside the tuning range, {reach.low:.10g} to "
        f"{reach.high:.10g}, within which {reach.promise}."
    ]
