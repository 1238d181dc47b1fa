"""The one builder: it puts leading stages, mixers, a limiter and a detector round a middle."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

from hilbertgen.design.brief import Brief, Detection, Shift
from hilbertgen.design.chains.scheme import is_whole_turn
from hilbertgen.design.graph.cordic import Follower, Polar, Shifter
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Format, Peaks, Records
from hilbertgen.search.blocks import best_block
from hilbertgen.sim.bias import MAX_BIAS
from hilbertgen.stages import STAGES
from hilbertgen.stages.base import Stage, among, delay_of_all
from hilbertgen.stages.blocks import ShifterStage, stream_after
from hilbertgen.stages.filter import FilterStage
from hilbertgen.stages.limiter import LimiterStage
from hilbertgen.stages.records import AlignerStage, TrimmerStage

#: The mean error that the first mixer may leave on the outputs, in their LSBs.
_MIXER_BIAS = MAX_BIAS / 2
#: The gain at DC that is allowed for behind that mixer, however little the filters have.
_LEAST_DC_GAIN = 0.5
#: Bits times a tone that soon repeats have too few values for their errors to average out. So
#: their mixer keeps so many more bits.
_BIT_MIXER_BITS = 3


class _Mixer(NamedTuple):
    """A mixer that is yet to be built: what it must do, the stream that it takes, and its place."""

    block: Shifter
    takes: Format
    place: int


class Stager:
    """Adds one stage after another. `stream` is what the next will take.

    It starts with the leading stages. A source then adds its own, perhaps with `mix` among them,
    and `finished` adds the rest. Frequencies are fractions of the higher rate's Nyquist.
    """

    def __init__(
        self, brief: Brief, cells: float = 0, clocks: int | None = None, goal: Goal | None = None
    ) -> None:
        """The core takes about so many `cells`. `clocks` and `goal` override those of the brief."""
        self.brief = brief
        self.goal = (goal or brief.goal).for_one_stage()
        # For a clock, the size of the rest matters, but only roughly.
        self.cells = 1 << round(cells).bit_length() if cells and self.goal.goal_mhz else 0
        self.stages = list[Stage]()
        self.stream = brief.takes
        self._clocks = clocks or brief.interval * brief.burst
        self._mixed_by = 0.0
        self._mixer: _Mixer | None = None
        self._records: Records | None = None
        for stage_type in STAGES.values():
            if stage := stage_type.leading(brief, self.stream):
                self.add(stage)

    def add(self, stage: Stage) -> None:
        self.stages.append(stage)
        self.stream = stage.plan.gives

    @property
    def is_registered(self) -> bool:
        """Whether the stream so far has passed a register since the core's ports."""
        return bool(self._mixer) or any(stage.plan.timing.latency_clocks for stage in self.stages)

    def clocks_for(self, stream: Format) -> int:
        """Return the clocks of a word. On the way up, words come faster before they get wider."""
        words = math.gcd(int(stream.rate), self.brief.burst)
        return self._clocks * stream.spacing // words

    def mix(self, shift: Shift, gain: float = 1, has_whole_delay: bool = True) -> None:
        """Leave room for the first mixer here, unless it would do nothing.

        It is built last, when the delay and the gain of the filters behind it are known. With
        `has_whole_delay`, that delay will be whole samples of the stream so far.
        """
        self._mixed_by = shift.frequency
        if self._is_still(shift):
            return
        brief = self.brief
        finer = self._finer
        if brief.takes.width == 1 and self.stream.lsb == 0:
            finer += _BIT_MIXER_BITS
        starts_at_zero = brief.ignores_phase or (brief.centres and not brief.records)
        turns_by_quarters = self._is_still(replace(shift, frequency=4 * shift.frequency))
        if turns_by_quarters and gain == 1 and (starts_at_zero or has_whole_delay):
            # It is exact. Further bits would be zeros, on which the cuts of a filter leave a bias.
            finer = 0
        block = self._shifter(shift, gain, finer)
        self._mixer = _Mixer(block, self.stream, len(self.stages))
        self.stream = stream_after(block, self.stream)

    def finished(self, gain: float = 1) -> tuple[Stage, ...]:
        """Add all that follows the middle, and return every stage. The last shift has a `gain`."""
        brief = self.brief
        if brief.records:
            self._records = self._align()
        mixer = self._insert_mixer(self._mixer) if self._mixer else None
        if brief.ignores_phase:
            self._trim()
            self._shift(Shift(), needs_q=True)
        else:
            self._last_shift(mixer, gain)
        if brief.out_width and "overflow" not in self.stream.fields:
            self.add(LimiterStage.after(self.stream, brief.out_width))
        if brief.detection:
            self._detect(brief.detection)
        return _spaced(self.stages)

    def _align(self) -> Records:
        """Make the start of a record the start of an output word, and return how that is done.

        It takes a delay at the higher rate: whole words of zeros, and an aligner for the rest.
        """
        brief = self.brief
        rises = brief.interpolate > 1
        delay = round(delay_of_all(self.stages) * brief.interpolate)
        more = -delay % (brief.decimate * self.stream.word_rounds)
        within_word = more % (self.stream if rises else brief.takes).word_rounds
        if within_word and rises:
            self.add(AlignerStage.after(self.stream, within_word))
        elif within_word:
            place = next(number for number, stage in enumerate(self.stages) if stage.is_filter)
            aligner = AlignerStage.after(self.stages[place].plan.takes, within_word)
            self.stages.insert(place, aligner)
            if self._mixer and self._mixer.place > place:
                self._mixer = self._mixer._replace(place=self._mixer.place + 1)
        return Records(lead_in=more - within_word, dropped=(delay + more) // brief.decimate)

    def _trim(self) -> None:
        """Drop what lies ahead of a record, so that any later tone or phase starts with it."""
        if self._records:
            self.add(TrimmerStage.after(self.stream, self._records))

    def _record_start(self, frequency: float, ahead: list[Stage]) -> float:
        """Return the first phase of a tone behind some stages. It is 0 as a record starts."""
        if not self._records:
            return 0.0
        late = (self._records.lead_in + delay_of_all(ahead)) * self.brief.interpolate
        return round(-frequency / 2 * late % 1, 12)

    def _insert_mixer(self, mixer: _Mixer) -> ShifterStage:
        block = mixer.block
        takes = mixer.takes
        behind = self.stages[mixer.place :]
        if self._records and not self.brief.ignores_phase:
            start = self._record_start(self._mixed_by, self.stages[: mixer.place])
            block = replace(block, start=start)
        elif not self.brief.centres and not self.brief.ignores_phase:
            # A later shift takes the band back. If this tone starts as early as the filters between
            # are late, the two cancel, and the output has the phase of the input.
            turns = self._mixed_by / 2 * delay_of_all(behind)
            block = replace(block, start=round(turns % 1, 12))
        dc_gain = math.prod(stage.dc_gain for stage in among(behind, FilterStage))
        lsb = stream_after(block, takes).lsb
        to_outputs = max(dc_gain, _LEAST_DC_GAIN) * 2.0 ** (lsb - self.brief.lsb)
        most_bias = round(_MIXER_BIAS / to_outputs, 3)
        stage = best_block(block, takes, self.clocks_for(takes), self.goal, self.cells, most_bias)
        self.stages.insert(mixer.place, stage)
        return cast(ShifterStage, stage)

    def _last_shift(self, mixer: ShifterStage | None, gain: float) -> None:
        """Shift by what is left to put the band where it belongs, and then by what was asked."""
        brief = self.brief
        left = brief.first_shift.frequency - self._mixed_by
        never_drifts = False
        if mixer and brief.keeps_phase:
            # This must undo the very tone of the mixer: rounded, or exact if it is short.
            left = -2 * mixer.exact_cycles * float(mixer.plan.takes.rate)
            never_drifts = mixer.arithmetic.counts_places
        asked = brief.last_shift
        drops_q = brief.is_real and (self.stream.is_complex or asked != Shift())
        if asked.is_tunable:
            start = self._record_start(left, self.stages)
            self._shift(Shift(left), never_drifts=never_drifts, start=start)
            self._trim()
            self._shift(asked, gain, conjugate=brief.conjugate, drops_q=drops_q)
            return
        self._trim()
        both = asked.frequency + (-left if brief.conjugate else left)
        self._shift(
            Shift(both),
            gain,
            conjugate=brief.conjugate,
            drops_q=drops_q,
            needs_q=not brief.is_real,
            never_drifts=never_drifts,
        )

    def _shift(
        self,
        shift: Shift,
        gain: float = 1,
        *,
        conjugate: bool = False,
        drops_q: bool = False,
        needs_q: bool = False,
        never_drifts: bool = False,
        start: float = 0.0,
    ) -> None:
        """Add a shifter, unless it would neither move the stream nor change its parts."""
        is_still = self._is_still(shift) and not conjugate
        adds_q = needs_q and self.stream.parts == ["i"]
        if is_still and not drops_q and not adds_q:
            return
        block = replace(
            self._shifter(shift, gain, self._finer),
            conjugate=conjugate,
            saturate="overflow" in self.stream.fields,
            is_real=drops_q,
            is_still=is_still,
            never_drifts=never_drifts,
            start=0.0 if is_still else start,
        )
        self._add_block(block)

    @property
    def _one_in(self) -> float:
        """The samples at the higher rate for each of the stream so far."""
        return float(self.brief.interpolate / self.stream.rate)

    def _is_still(self, shift: Shift) -> bool:
        return not shift.is_tunable and is_whole_turn(shift.frequency, self._one_in)

    @property
    def _finer(self) -> int:
        """The bits that the outputs have under the LSB of the stream so far."""
        return max(self.stream.lsb - self.brief.lsb, 0)

    def _shifter(self, shift: Shift, gain: float, finer: int) -> Shifter:
        """Return a block that shifts the stream so far, and keeps so many bits under its LSB."""
        stream = self.stream
        cycles = 0.0
        if not is_whole_turn(shift.frequency, self._one_in):
            cycles = math.remainder(shift.frequency * self._one_in / 2, 1)
        return Shifter(
            stream.width + finer,
            cycles,
            channels=stream.channels,
            tags=stream.tags,
            tunable=shift.is_tunable,
            gain=gain,
            accuracy=gain * self.brief.shifter_accuracy,
            proved_peaks=Peaks(*(peak << finer for peak in stream.peaks)),
            zero_bits=finer,
            most_spur=gain * self.brief.most_spur,
        )

    def _detect(self, detection: Detection) -> None:
        stream = self.stream
        block = Polar(
            stream.width + detection.spare_bits,
            detection.wanted,
            stream.channels,
            stream.tags,
            detection.phase_bits,
            accuracy=detection.accuracy,
            proved_peaks=stream.peaks,
        )
        self._add_block(block)

    def _add_block(self, block: Follower) -> None:
        clocks = self.clocks_for(self.stream)
        self.add(best_block(block, self.stream, clocks, self.goal, self.cells))


def _spaced(stages: list[Stage]) -> tuple[Stage, ...]:
    """Return some stages, with each round that is spread no slower than those behind it need."""
    last_first = []
    needed = 1
    for stage in reversed(stages):
        plan = stage.plan
        if plan.timing.spreads:
            plan = replace(plan, timing=plan.spaced(max(needed, plan.timing.interval)))
            needed = 1
        needed = max(needed, plan.timing.clocks_per_sample)
        last_first.append(stage if plan is stage.plan else replace(stage, plan=plan))
    return tuple(reversed(last_first))
