"""From the filters of a chain to its stages: their streams, their shares of error, their blocks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.blocks.drawing import bits_for
from hilbertgen.design.chains.areas import Setting
from hilbertgen.design.chains.cascade import Cascade, Subfilter, in_turn, worst_gain
from hilbertgen.design.chains.scheme import ChainProblem, is_whole_turn
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.graph.cordic import Follower, Polar, Shifter
from hilbertgen.design.problem import Goal, Problem
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines.base import ChainJob
from hilbertgen.search.blocks import best_block, mixer_for
from hilbertgen.search.chaining.subfilters import best_subfilter
from hilbertgen.sim.reference import MAX_BIAS
from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import ShifterStage, stream_after
from hilbertgen.stages.limiter import LimiterStage
from hilbertgen.stages.subfilters import SubfilterStage

#: The share of a filter's error that its rounding may take, unless it is the last.
_ROUNDING = 0.8
#: LSBs of error past which no more bits are cut.
_MOST_ERROR = 8
#: The outputs of a quarter-rate tone's period; and the lags tried, as each may change the machine.
_QUARTERS = 4
_TRIES = 4
#: The mean error that a mixer may leave on the outputs, in their LSBs. The filters have the rest.
_MIXER_BIAS = MAX_BIAS / 2


@dataclass(frozen=True)
class Order:
    """All that is asked of a chain. Its outputs have an `lsb`, in those of the input."""

    problem: ChainProblem
    takes: Format
    clocks: int
    lsb: int
    out_width: int | None
    #: Of each shifter.
    accuracy: float
    #: Whether the centre goes to zero, and whether it may go anywhere, as for an envelope.
    centres: bool
    is_free: bool
    #: The output words for each input word.
    burst: int
    #: What follows the filters: a shift, fixed or from the port; then the real part or a detector.
    shift: float
    tunes_last: bool
    conjugate: bool
    is_real: bool
    detector: Polar | None
    ports: tuple[str, bool, bool]

    @property
    def interval(self) -> int:
        """The clocks of a word at the higher rate."""
        return self.clocks // self.burst

    @property
    def keeps_phase(self) -> bool:
        """Whether no fixed shift was asked for, so that the chain's own mixers must cancel."""
        return not (self.centres or self.is_free or self.shift)

    @cached_property
    def setting(self) -> Setting:
        problem = self.problem
        scheme = self.problem.scheme
        takes = self.takes
        if scheme.rises:
            names = "iq" if scheme.sidebands else takes.parts
            lanes = takes.lanes * scheme.ratio // self.burst
            takes = replace(takes, fields=dict.fromkeys(names, takes.width), lanes=lanes)
        stock = problem.ram == "auto", problem.dsp
        aims = self.centres, self.is_free, self.keeps_phase
        return Setting(scheme, takes, self.interval, takes.width - self.lsb, *stock, *aims)


class _Mixer(NamedTuple):
    """A mixer that is yet to be built: what it must do, the stream that it takes, and its place."""

    block: Shifter
    takes: Format
    place: int


class Stager:
    """Adds one stage after another, and keeps track of how large a sample can be.

    If it `hurries`, each filter has its least delay. The last has a `last_share` of the error
    beyond its rounding, against that of each other. The core takes about so many `cells`.
    """

    def __init__(
        self, order: Order, cascade: Cascade, cells: float, hurries: bool, last_share: float
    ) -> None:
        self.order = order
        self.cascade = cascade
        self.scheme = cascade.scheme
        self.hurries = hurries
        self.last_share = last_share
        problem = order.problem
        self.goal = Goal(
            device=problem.device, ram=problem.ram, dsp=problem.dsp, goal_mhz=problem.goal_mhz
        )
        # For a clock, the size of the rest matters, but only roughly.
        self.cells = 1 << round(cells).bit_length() if problem.goal_mhz else 0
        self.stages = list[Stage]()
        self.stream = order.takes
        top = 1 << order.takes.width - 1
        of_q = top * order.takes.is_complex
        self._restart((top, of_q, math.ceil(math.hypot(top, of_q))))
        self._build()

    def _restart(self, reach: tuple[int, ...]) -> None:
        """A chain's gain is less than that of its filters multiplied, so it is taken as one.

        A `reach` is the most that I, Q and their magnitude can be.
        """
        self.reach = reach
        self.source = self.stream
        self.source_reach = reach
        self.taps: dict[str, Floats] = dict.fromkeys("iq", np.ones(1))
        self.error = 0.0

    def _build(self) -> None:
        order = self.order
        scheme = self.scheme
        mixer: _Mixer | None = None
        filters = self.cascade.filters[:: -1 if scheme.rises else 1]
        for number, (sub, share) in enumerate(zip(filters, self._shares(filters), strict=True)):
            if number == self.cascade.mixes_at:
                mixer = self._leave_room_for_mixer()
            self._filter(sub, share, is_last=number == len(filters) - 1)
        moved = 0.0 if self.cascade.mixes_at is None else -scheme.centre
        first_shift = self._insert_mixer(mixer) if mixer else None
        never_drifts = False
        if first_shift and order.keeps_phase:
            # The last shift must undo the very tone of the first: rounded, or exact if it is short.
            moved = 2 * first_shift.exact_cycles * float(first_shift.plan.takes.rate)
            never_drifts = first_shift.arithmetic.counts_places
        if order.is_free:
            self._shift(0, is_needed=not self.stream.is_complex)
        else:
            self._last_shift(-scheme.centre * order.centres - moved, never_drifts)
        if order.out_width:
            self._add(LimiterStage.after(self.stream, order.out_width))
            i, q = (min(peak, 1 << order.out_width - 1) for peak in self.reach[:2])
            self.reach = i, q, min(self.reach[2], math.ceil(math.hypot(i, q)))
        if order.detector:
            width = self.stream.width
            tags = self.stream.tags
            self._add_block(replace(order.detector, width=width, tags=tags, reach=self.reach))

    def _shares(self, filters: Sequence[Subfilter]) -> Iterator[float]:
        """Yield the error that each filter may make, beyond the last rounding, in input LSBs."""
        order = self.order
        is_complex = self.order.takes.is_complex
        spare = min(order.problem.max_error - 0.5, _MOST_ERROR) * 2.0**order.lsb * (1 - 1e-6)
        each = spare / (len(filters) - 1 + self.last_share)
        for number in range(1, len(filters)):
            later = math.prod(self._worst_gain(sub, 1 + is_complex) for sub in filters[number:])
            if number <= (self.cascade.mixes_at or 0):
                later *= self.cascade.mixer_gain * math.hypot(1, is_complex)
            yield each / later
        yield each * self.last_share

    def _step(self, sub: Subfilter) -> int:
        return sub.slot.stride // sub.slot.rates(self.scheme.ratio)[0]

    def _worst_gain(self, sub: Subfilter, parts: int) -> float:
        every = sub.responses(parts, self._step(sub)).values()
        return max(sum(worst_gain(taps, sub.slot.stuffing) for taps in each) for each in every)

    def _clocks(self, stream: Format) -> int:
        """Return those of a word. On the way up, words get more before they get wider."""
        if not self.scheme.rises:
            return self.order.clocks * stream.spacing
        return (
            self.order.interval * self.order.burst // math.gcd(int(stream.rate), self.order.burst)
        )

    def _filter(self, sub: Subfilter, share: float, is_last: bool) -> None:
        order = self.order
        takes = self.stream
        stuffing = sub.slot.stuffing
        higher, lower = sub.slot.rates(self.scheme.ratio)
        lsb = order.lsb if is_last else math.floor(math.log2(2 * _ROUNDING * share))
        budget = share - (0 if is_last else 2.0 ** (lsb - 1))
        problem = Problem(
            spec=order.problem.spec,
            takes=takes,
            decimate=lower // higher // stuffing,
            lsb=lsb - takes.lsb,
            clocks_per_sample=self._clocks(takes),
            **vars(self.goal),
        )
        # A machine counts on its input's top bit being needed.
        peak = max(*self.reach[:2], (1 << takes.width - 2) + 1)
        self._pass(sub, budget + 2.0 ** (lsb - 1), lsb)
        names = list(sub.responses(len(takes.parts)))
        gives = problem.gives(names, bits_for(max(*self.reach[:2], 2)) + problem.lsb)
        if stuffing > 1:
            rate = takes.rate * stuffing
            lanes = order.takes.lanes * int(rate) // math.gcd(int(rate), order.burst)
            gives = replace(gives, rate=rate, lanes=lanes)
        errors = peak, budget / 2.0**takes.lsb
        job = ChainJob(sub, self._step(sub), problem, gives, *errors, self.cells)
        if is_last and self._is_quartered(sub):
            stage = self._in_phase(replace(job, is_quartered=True))
        else:
            stage = best_subfilter(job, self.hurries)
        self._add(replace(stage, problem=order.problem) if is_last else stage)

    def _is_quartered(self, sub: Subfilter) -> bool:
        """Whether a shift by a quarter of the rate takes the real part of a filter's outputs."""
        order = self.order
        has_both = (self.stream.is_complex or sub.slot.is_pair) and not sub.order
        return has_both and order.is_real and abs(order.shift) == 0.5 and sub.slot.stuffing % 2 == 0

    def _in_phase(self, job: ChainJob) -> SubfilterStage:
        """Return a last filter with which the chain's delay is whole periods of that tone.

        The real signal is then the one that the opposite shift came from, and not its negative or
        its Hilbert transform.
        """
        ahead = sum(stage.delay / stage.plan.takes.rate for stage in self.stages)
        for _ in range(_TRIES):
            stage = best_subfilter(job, self.hurries)
            sub = job.subfilter
            lateness = float(ahead + stage.delay / stage.plan.takes.rate) * self.scheme.ratio
            if not (short := math.ceil(-lateness - 0.5) % _QUARTERS):
                break
            # A lag first takes the place of the pipeline's own delay, which is as costly.
            lag = sub.lag + stage.plan.timing.pipeline_delay * sub.slot.stuffing + short
            job = replace(job, subfilter=replace(sub, lag=lag))
        return stage

    def _pass(self, sub: Subfilter, error: float, lsb: int) -> None:
        """Work out the reach of a filter's outputs, which have an LSB and an error of their own."""
        parts = len(self.stream.parts)
        stuffing = sub.slot.stuffing
        rise = max(int(self.stream.rate * stuffing / self.source.rate), 1)
        apart = self._step(sub) * max(int(self.source.rate / self.stream.rate), 1)
        self.error = self.error * self._worst_gain(sub, parts) + error
        scale = 2.0 ** (self.source.lsb - lsb) * (1 + 1e-11)
        slack = self.error / 2.0**lsb + 1

        def after(name: str, taps: Floats) -> Floats:
            return in_turn(stretch(self.taps[name], stuffing), taps, apart)

        sine = sub.sine_taps if sub.slot.is_pair else sub.taps
        self.taps = {"i": after("i", sub.taps), "q": after("q", sine)}
        i, q = (worst_gain(taps, rise) * scale for taps in self.taps.values())
        part = max(self.source_reach[:2])
        size = self.source_reach[2] * i
        if sub.slot.is_pair and parts > 1:
            i = q = (i + q) / 2
        elif not self.source.is_complex:
            q *= parts > 1 or sub.slot.is_pair
            size = part * worst_gain(self.taps["i"] + 1j * self.taps["q"] * bool(q), rise) * scale
        peaks = i * part + slack, (q * part + slack) * bool(q), size + 2 * slack
        self.reach = tuple(map(math.ceil, peaks))

    def _leave_room_for_mixer(self) -> _Mixer | None:
        """Go on behind the mixer that brings the centre to zero, if one is needed."""
        scheme = self.scheme
        if is_whole_turn(scheme.centre, self._one_in) and not scheme.is_tuned:
            return None
        block = self._shifter(-scheme.centre, scheme.is_tuned, self.cascade.mixer_gain)
        mixer = _Mixer(block, self.stream, len(self.stages))
        self.stream = stream_after(block, self.stream)
        self._restart(block.reach_after)
        return mixer

    def _insert_mixer(self, mixer: _Mixer) -> ShifterStage:
        """Build the mixer, now that the delay of the filters behind it is known.

        Where a later shift takes the band back, the tone starts that delay early. The two then
        cancel, and the output has the phase of the input.
        """
        block = mixer.block
        takes = mixer.takes
        behind = self.stages[mixer.place :]
        if not self.order.centres and not self.order.is_free:
            delay = sum(each.delay * float(takes.rate / each.plan.takes.rate) for each in behind)
            frequency = -self.scheme.centre / 2 / float(takes.rate)
            block = replace(block, start=round(frequency * delay % 1, 12))
        # A mean error reaches the outputs by the filters' gain at DC, which a pair has little of.
        gain = math.prod(abs(each.in_chain.subfilter.taps.sum()) for each in behind)
        scale = max(gain, 0.5) * 2.0 ** (stream_after(block, takes).lsb - self.order.lsb)
        most_bias = round(_MIXER_BIAS / scale, 3)
        stage = best_block(block, takes, self._clocks(takes), self.goal, self.cells, most_bias)
        self.stages.insert(mixer.place, stage)
        return cast(ShifterStage, stage)

    def _last_shift(self, left: float, never_drifts: bool) -> None:
        """Shift by what is `left` to put the band where it belongs, and then by what was asked."""
        order = self.order
        is_real = order.is_real and (
            self.stream.is_complex or order.tunes_last or bool(order.shift)
        )
        if order.tunes_last:
            self._shift(left, never_drifts=never_drifts)
            self._shift(0, tunable=True, conjugate=order.conjugate, is_real=is_real)
        else:
            by = order.shift + (-left if order.conjugate else left)
            needs_q = not order.is_real and not self.stream.is_complex
            self._shift(
                by,
                conjugate=order.conjugate,
                is_real=is_real,
                is_needed=needs_q,
                never_drifts=never_drifts,
            )

    def _shift(
        self,
        by: float,
        tunable: bool = False,
        conjugate: bool = False,
        is_real: bool = False,
        is_needed: bool = False,
        never_drifts: bool = False,
    ) -> None:
        """Shift by a fraction of the higher rate's Nyquist, unless there is nothing to do."""
        is_still = is_whole_turn(by, self._one_in) and not tunable and not conjugate
        if is_still and not is_real and not is_needed:
            return
        block = replace(
            self._shifter(by, tunable),
            conjugate=conjugate,
            is_real=is_real,
            is_still=is_still,
            never_drifts=never_drifts,
        )
        self._add_block(block)
        self._restart(block.reach_after)

    @property
    def _one_in(self) -> int:
        """The samples at the chain's higher rate for each of the stream so far."""
        return int(self.scheme.scale / self.stream.rate)

    def _shifter(self, by: float, tunable: bool, gain: float = 1) -> Shifter:
        """Return a block that shifts the stream so far by a fraction of the higher Nyquist."""
        one_in = self._one_in
        cycles = 0.0 if is_whole_turn(by, one_in) else (by * one_in / 2 + 0.5) % 1 - 0.5
        accuracy = gain * self.order.accuracy
        block = mixer_for(self.stream, self.order.lsb, cycles, tunable, accuracy, self.reach)
        return replace(block, gain=gain)

    def _add_block(self, block: Follower) -> None:
        self._add(best_block(block, self.stream, self._clocks(self.stream), self.goal, self.cells))

    def _add(self, stage: Stage) -> None:
        self.stages.append(stage)
        self.stream = stage.plan.gives
