"""From the filters of a chain to their stages: the share of error and the stream of each."""

import math
from dataclasses import dataclass, replace

from hilbertgen.design.blocks.drawing import bits_for
from hilbertgen.design.brief import Shift
from hilbertgen.design.chains.cascade import Cascade, Subfilter
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.response import worst_gain_of_all
from hilbertgen.design.problem import NO_ERROR_LEFT, Problem, error_to_spend
from hilbertgen.design.streams import Format, Peaks
from hilbertgen.design.structures.chained import ChainFilter
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.search.chains.peaks import Passage
from hilbertgen.search.chains.subfilters import best_subfilter
from hilbertgen.search.stager import Stager
from hilbertgen.stages.base import delay_of_all
from hilbertgen.stages.filter import FilterStage

#: Keeps the sum of the shares under the limit, however floats are rounded.
_FLOAT_MARGIN = 1 - 1e-6
#: The outputs of a quarter-rate tone's period.
_QUARTERS = 4
#: The lags that are tried for that tone, as each may change the machine.
_LAGS_TRIED = 4


@dataclass(frozen=True)
class Style:
    """The choices in building a cascade that are not left to each filter."""

    #: Whether each filter gets its quickest plan, and not its smallest.
    least_delay: bool = False
    #: The last filter's share of the error beyond its rounding, against that of each other.
    last_share: float = 0.6
    #: The share of each other's error that its rounding may take.
    rounding: float = 0.8
    #: The filters at the end that leave the channels in a burst, unless their words get narrower.
    bursting: int = 0


class FilterRow:
    """Adds the filters of a cascade to a stager, in the order of the signal."""

    def __init__(self, stager: Stager, cascade: Cascade, style: Style) -> None:
        self.stager = stager
        self.brief = stager.brief
        self.cascade = cascade
        self.style = style
        scheme = cascade.scheme
        subfilters = reversed(cascade.filters) if scheme.rises else cascade.filters
        self.filters = [
            ChainFilter(subfilter, subfilter.slot.stride // subfilter.slot.rates(scheme.ratio)[0])
            for subfilter in subfilters
        ]

    def add_all(self) -> None:
        stager = self.stager
        scheme = self.cascade.scheme
        shares = self._shares()
        passage = Passage.behind(stager.stream)
        for number, design in enumerate(self.filters):
            if number == self.cascade.mixes_at:
                unmixed = stager.stream
                shift = Shift(-scheme.centre, scheme.is_tuned)
                stager.mix(shift, self.cascade.mixer_gain, self._has_whole_delay(number))
                if stager.stream != unmixed:
                    passage = Passage.behind(stager.stream)
            passage = passage.then(design, stager.stream)
            later = len(self.filters) - 1 - number
            job = self._job(design, passage, shares[number], is_last=not later)
            job = self._spreading(job, may_burst=later < self.style.bursting)
            if not later and self._is_quartered(design.subfilter):
                stager.add(self._in_phase(replace(job, is_quartered=True)))
            else:
                stager.add(best_subfilter(job, self.style.least_delay))

    def _has_whole_delay(self, number: int) -> bool:
        """Whether the filters from one of them on are late by whole samples of its input."""
        behind = replace(self.cascade, filters=self.cascade.filters[number:])
        return (behind.length - 1) * self.stager.stream.rate % 2 == 0

    def _shares(self) -> list[float]:
        """Return the error that each filter may make, in the LSBs of the core's input.

        All but the last count alike at the outputs. The last rounding is not included.
        """
        takes = self.stager.stream
        max_error = self.brief.max_error / self.cascade.last_gain
        spare = error_to_spend(max_error) * 2.0**self.brief.lsb * _FLOAT_MARGIN
        if takes.error:
            spare -= takes.error * 2.0**takes.lsb * self._gain_from(0)
        if spare < 0:
            raise RequestError(NO_ERROR_LEFT)
        others = len(self.filters) - 1
        each = spare / (others + self.style.last_share)
        shares = [each / self._gain_from(number + 1) for number in range(others)]
        return [*shares, each * self.style.last_share]

    def _gain_from(self, number: int) -> float:
        """Return the most that the filters from one of them on can make of an error."""
        parts = len(self.stager.stream.parts)
        gain = math.prod(_worst_gain(design, parts) for design in self.filters[number:])
        if number <= (self.cascade.mixes_at or 0):
            # A mixer can bring the errors of I and Q onto one.
            gain *= self.cascade.mixer_gain * math.sqrt(parts)
        return gain

    def _job(self, design: ChainFilter, passage: Passage, share: float, is_last: bool) -> ChainJob:
        """Return the job of the next filter. `passage` ends in it, and it has a share of error."""
        stager = self.stager
        takes = replace(stager.stream, proved_peaks=stager.stream.peaks)
        slot = design.subfilter.slot
        lsb = self.brief.lsb if is_last else math.floor(math.log2(2 * self.style.rounding * share))
        rounding = 2.0 ** (lsb - 1)
        budget = share if is_last else share - rounding
        exact_lsb = takes.lsb - design.subfilter.fraction_bits
        if not is_last and lsb < exact_lsb:
            # Further bits would be zeros, on which the cuts of the next filter leave a bias.
            lsb = exact_lsb
            rounding = budget = 0
        higher, lower = slot.rates(self.cascade.scheme.ratio)
        problem = Problem(
            spec=self.brief.spec,
            takes=takes,
            decimate=lower // higher // slot.stuffing,
            lsb=lsb - takes.lsb,
            clocks_per_sample=stager.clocks_for(takes),
            **vars(stager.goal),
        )
        passed = takes.error * 2.0**takes.lsb * _worst_gain(design, len(takes.parts))
        error = (passed + budget + rounding) / 2.0**lsb
        gives = self._stream_after(design, problem, passage.peaks(lsb, error), error)
        budget /= 2.0**takes.lsb
        return ChainJob(
            design.subfilter,
            design.step,
            problem,
            gives,
            budget,
            stager.cells,
            is_registered=stager.is_registered,
        )

    def _stream_after(
        self, design: ChainFilter, problem: Problem, peaks: Peaks, error: float
    ) -> Format:
        bits = bits_for(max(peaks.i, peaks.q, 2))
        gives = problem.gives(list(design.responses(problem)), bits + problem.lsb)
        gives = replace(gives, proved_peaks=peaks, error=error)
        stuffing = design.subfilter.slot.stuffing
        if stuffing == 1:
            return gives
        rate = problem.takes.rate * stuffing
        lanes = self.brief.takes.lanes * int(rate) // math.gcd(int(rate), self.brief.burst)
        return replace(gives, rate=rate, lanes=lanes)

    def _spreading(self, job: ChainJob, may_burst: bool) -> ChainJob:
        """Return a job that spreads each round of the channels over the time that it has gained."""
        if job.problem.decimate == 1:
            return job
        takes = self.brief.takes
        spread = job.gives.spread(takes.lanes // takes.spacing, self.brief.decimate)
        is_narrower = spread.lanes < job.gives.lanes
        return replace(job, gives=spread) if is_narrower or not may_burst else job

    def _is_quartered(self, subfilter: Subfilter) -> bool:
        """Whether a shift by a quarter of the rate takes the real part of a filter's outputs."""
        brief = self.brief
        slot = subfilter.slot
        has_q = self.stager.stream.is_complex or slot.is_pair
        if brief.records:
            # The tone starts with each record, and not with the filter's count of its outputs.
            return False
        is_quarter_shift = brief.is_real and abs(brief.last_shift.frequency) == 0.5
        return is_quarter_shift and has_q and not subfilter.order and slot.stuffing % 2 == 0

    def _in_phase(self, job: ChainJob) -> FilterStage[ChainFilter]:
        """Return a last filter with which the core's delay is whole periods of that shift's tone.

        The real signal is then the one that the opposite shift came from, and not its negative or
        its Hilbert transform.
        """
        for _ in range(_LAGS_TRIED):
            stage = best_subfilter(job, self.style.least_delay)
            late_outputs = delay_of_all([*self.stager.stages, stage]) * self.cascade.scheme.ratio
            short = math.ceil(-late_outputs - 0.5) % _QUARTERS
            if not short:
                break
            # A lag first takes the place of the pipeline's own delay, which is as costly.
            subfilter = job.subfilter
            lag = subfilter.lag + stage.plan.timing.pipeline_delay * subfilter.slot.stuffing + short
            job = replace(job, subfilter=replace(subfilter, lag=lag))
        return stage


def _worst_gain(design: ChainFilter, parts: int) -> float:
    """Return the most that a filter can make of an input of so many parts, each within 1."""
    subfilter = design.subfilter
    return worst_gain_of_all(subfilter.responses(parts, design.step), subfilter.slot.stuffing)
