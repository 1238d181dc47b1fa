"""The reading of a request that one Hilbert filter can meet."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.errors import HilbertgenError, RequestError
from hilbertgen.design.problem import MAX_CLOCKS, Problem
from hilbertgen.design.request import Request
from hilbertgen.reading.base import SPEED_MARGIN, WORTH_A_NOTE, Reading
from hilbertgen.reading.brief import brief_of, shift_is_idle
from hilbertgen.reading.conditioning import blocking_of
from hilbertgen.reading.faults import Fault
from hilbertgen.reading.half_rate import at_half_rate
from hilbertgen.reading.pace import at_clock
from hilbertgen.search.hilbert import choice
from hilbertgen.search.hilbert.entrants import ruled_out
from hilbertgen.search.hilbert.source import HilbertSource, quickest
from hilbertgen.search.ranking import merit
from hilbertgen.stages.pairs import Pairing, pairs, stops_a_band


@dataclass(frozen=True)
class HilbertReading(Reading):
    @cached_property
    def source(self) -> HilbertSource:
        request = self.request
        # Only a mixer ahead of the filter can bring another frequency into the band.
        brief = brief_of(request, guards_rejection=request.shifts_first)
        if brief.detection and shift_is_idle(request) and not request.out_width:
            # The shifter is not built, but the ports have the bit that it would add.
            brief = replace(brief, detection=replace(brief.detection, spare_bits=1))
        blocking = blocking_of(request, request.spec.tolerance)
        return HilbertSource(
            replace(brief, blocking=blocking),
            structure=request.structure,
            method=request.method,
            transition=request.transition,
            subfilters=request.subfilters,
            coefficients=request.coefficients,
            band_limited=request.band_limited,
        )

    def fault(self) -> Fault | None:
        self._check_options()
        if self.request.decimate > 1 and (fault := at_half_rate(self.request, self.source.problem)):
            return fault
        self._check_length()
        return None

    def less_delay(self, core: Solution) -> str:
        flag = f"--max-delay {self._least_delay(core)}"
        if core.filter.pair.structure.caveat or self.request.coefficients:
            return flag
        return f"{flag}, or a looser spec, or --structure iir if the phase need not be linear"

    def saving_if_band_limited(self, core: Solution) -> float | None:
        source = self._with(band_limited=True).source
        if self.request.band_limited or not source.factors:
            return None
        worth = merit(core)._replace(area=(1 - WORTH_A_NOTE) * core.cost.area)
        other = choice.any_within(source.task, source.structure, worth)
        return 1 - other.cost.area / core.cost.area if other else None

    def with_more_clocks(self, core: Solution) -> Solution | None:
        """Try the structure and machine that are likely smallest when clocks are no object."""
        unlimited = self._with(clocks_per_sample=MAX_CLOCKS, clock=None)
        problem = unlimited.source.problem
        allowed = pairs(core.structure if core.filter.pair.structure.caveat else "auto")
        slow = [pair for pair in allowed if "clocks_per_sample" in pair.structure.takes]
        able = [pair for pair in slow if not pair.refusal(problem)]
        if not able:
            return None
        # Of those with no estimate, the last in the table takes the most clocks.
        pair = min(reversed(able), key=lambda each: each.structure.estimate(problem))
        with suppress(HilbertgenError):
            slowest = unlimited._with(structure=pair.name)._best_of(pair)
            paced = HilbertReading(self._paced_for(slowest))
            if not slowest.fits or pair.refusal(paced.source.problem):
                return None
            # A tighter limit may steer the search, so the advice is tried as it will be given.
            slower = paced._best_of(pair)
            hertz = slower.filter.problem.clock_budget * self._samples_a_second
            if slower.will_do and slower.whole_mhz * 1e6 >= hertz:
                return slower
        return None

    def _with(self, **changes: Any) -> "HilbertReading":
        return HilbertReading(replace(self.request, **changes))

    def _best_of(self, pair: Pairing) -> Solution:
        return Solution.of(self.request, self.source.best_of(pair))

    @property
    def _samples_a_second(self) -> float:
        """Of all the channels; 0 if the rate is not known."""
        return (self.request.spec.fs or 0) * self.request.channels

    def _paced_for(self, slowest: Solution) -> Request:
        """Return the request of a core with the clocks that it takes, or that the part can give."""
        rate = self._samples_a_second
        clocks = slowest.timing.clocks_per_sample
        mhz = min(math.ceil(clocks * rate / 1e6), math.floor(slowest.whole_mhz / SPEED_MARGIN))
        if self.request.clock:
            unpaced = replace(slowest.request, clocks_per_sample=None)
            return at_clock(unpaced, mhz * 1e6, keep_lanes=True)
        most = int(mhz * 1e6 / rate) if rate else clocks
        return replace(slowest.request, clocks_per_sample=min(clocks, most))

    def _least_delay(self, core: Solution) -> int:
        """The limit steers the search, so a delay that was reached may not be reached again."""
        sure = math.ceil(quickest(self.source).delay)
        found = math.ceil(core.delay)
        if found < sure and not self._with(max_delay=found).nearest().is_late:
            return found
        return sure

    def _problems(self) -> list[Problem]:
        """Return the problem of each stretch that is allowed, the greatest first."""
        source = self.source
        return [replace(source.problem, factor=factor) for factor in (*source.factors, None)]

    def _check_options(self) -> None:
        """Refuse what no structure that is allowed can act on."""
        request = self.request
        has_stopband = stops_a_band(request.structure) or request.transition
        if request.spec.ripple and request.spec.rejection and not has_stopband:
            raise RequestError(
                "Give exactly one of --ripple and --rejection: in a Hilbert filter each sets the "
                "other. Both are for a core that stops a band, as with --transition."
            )
        if request.structure != "auto":
            widest = self._problems()[0]
            refusals = [pair.refusal(widest) for pair in pairs(request.structure)]
            if all(refusals):
                raise RequestError(refusals[0])

    def _check_length(self) -> None:
        """Refuse a spec whose filter would be too long however it were built."""
        reason = self._too_long()
        if not reason:
            return
        if not self._with(band_limited=True)._too_long():
            reason = f"{reason[:-1]}; or if nothing outside the band matters, give --band-limited."
        raise RequestError(reason)

    def _too_long(self) -> str | None:
        problems = self._problems()
        able = [pair for pair in pairs(self.request.structure) if not ruled_out(problems[0], pair)]
        plain = [pair for pair in able if not pair.structure.caveat] or able
        reasons = (pair.structure.too_long(problem) for pair in plain for problem in problems)
        first = next(reasons, None)
        return first if first and all(reasons) else None
