"""The inputs that every core is tried with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.streams import TUNE
from hilbertgen.sim.golden import Golden
from hilbertgen.sim.transform.trials import hard_frames

#: The outputs for which a steady input lasts, beyond any time that the filter takes to settle.
_DWELL_OUTPUTS = 40
#: The outputs that come of noise: ahead of the reset, in each lane after it, and in the full set.
_NOISE_BEFORE_RESET = 50
_NOISE_A_LANE = 200
_FULL_NOISE = 2000
#: Where few inputs give an output: the fewest of each channel that come of noise, and how many are
#: wanted if the clocks allow.
_FEWEST_OUTPUTS = 6
_WANTED_OUTPUTS = 100
_NOISE_CLOCKS = 10_000
_FEWEST_INPUTS = 4
#: Words come in runs of this many. Only one run in so many has gaps, and there this share has none.
_RUN_WORDS = 64
_RUNS = 4
_GAPLESS_SHARE = 0.7
#: About the periods of a lower rate that the quick set lasts, beyond its worst cases.
_QUICK_PERIODS = 12
#: About the lengths of its filter for which a core of records takes zeros in that set.
_SPANS_OF_ZEROS = 2
#: The bits of a ramp's sum, and the words of noise that end it.
_RAMP_BITS = 32
_NOISE_A_RAMP = 64
#: The share of the words in each ramp but the longest, and how far across the band that one lies.
_SHORT_RAMP = 0.12
_IN_BAND = 0.7
#: The cycles a sample of a sawtooth whose every bit changes often.
_RESTLESS = (5**0.5 - 1) / 2
#: The clocks that may go to frames in the quick set and in the full one, and the latter's fewest.
_QUICK_FRAME_CLOCKS = 20_000
_FULL_FRAME_CLOCKS = 2_000_000
_FULL_FEWEST_FRAMES = 4


@dataclass(frozen=True)
class Burst:
    """The samples from one reset to the next, and the idle clocks before each word of them.

    For a tunable core, each sample has the `tune` of its word.
    """

    samples: Ints
    gaps: Ints
    tune: Ints | None = None
    #: For each word, the step of the ramp that it is in, or 0. In a ramp, each word is the first
    #: one plus the top bits of a sum of steps, and has no gap. So a bench can make it by itself.
    steps: Ints | None = None
    #: For a core of records, 1 for each word that ends one. The last word does.
    lasts: Ints | None = None

    @classmethod
    def steady(cls, samples: Ints, lanes: int = 1, tune: int | None = None) -> "Burst":
        gaps = np.zeros(len(samples) // lanes, np.int64)
        return cls(samples, gaps, None if tune is None else np.full(len(samples), tune))

    def ending_a_record(self) -> "Burst":
        lasts = np.zeros_like(self.gaps)
        lasts[-1] = 1
        return replace(self, lasts=lasts)

    def records(self) -> list["Burst"]:
        """Return the samples, gaps and tuning of each record; itself, if it has no records."""
        if self.lasts is None:
            return [self]
        lanes = len(self.samples) // len(self.gaps)
        found = []
        for start, end in pairwise([0, *np.flatnonzero(self.lasts) + 1]):
            own = slice(start * lanes, end * lanes)
            tune = None if self.tune is None else self.tune[own]
            found.append(Burst(self.samples[own], self.gaps[start:end], tune))
        return found


def bursts(golden: Golden, band: tuple[float, float], full: bool) -> list[Burst]:
    """Return a run from power-up, and one after a reset that comes with the history full.

    Both sets hold the most negative code as an impulse and as DC, both worst cases of each output,
    tones at the band's edges, noise, gaps and any tuning. In the `full` set each lasts as long as
    the filter, and the worst cases of inner nodes are added.
    """
    if golden.timing.frame:
        return _in_frames(golden, full)
    signals = _Signals(golden, full)
    worst, *inner = map(signals.matched, _probes(golden, full) or _probes(golden, full=True)[:1])

    aimed_first = signals.on_all_channels([worst])
    first = np.r_[aimed_first, signals.noise(signals.noise_before_reset)]

    dc = signals.most_negative()
    impulse = np.r_[dc[:1], np.zeros_like(dc)]
    tones = [signals.tone(edge) for edge in band]
    inverted = [~samples for samples in inner]
    aimed_second = signals.on_all_channels([impulse, ~worst, dc, *tones, *inner, *inverted])
    second = np.r_[aimed_second, signals.noise(signals.noise_after_reset)]

    both = signals.burst(first, len(aimed_first)), signals.burst(second, len(aimed_second))
    return [signals.in_any_records(burst) for burst in both]


def _probes(golden: Golden, full: bool) -> list[Sequence[Floats]]:
    return [probe for stage in golden.stages for probe in stage.probes(full)]


class Length(NamedTuple):
    """How long some stimuli last: in clocks, and in the samples of the model's fastest stream."""

    clocks: float
    samples: float

    @classmethod
    def of(cls, golden: Golden, inputs: float) -> "Length":
        """Return the length of so many inputs on each channel."""
        samples = inputs * golden.ports.channels
        clocks = samples / golden.ports.input_lanes * golden.timing.clocks_per_sample
        return cls(clocks, samples * golden.timing.interpolation)

    def share_within(self, limit: "Length") -> float:
        """Return how many times it fits a limit."""
        return min(limit.clocks / self.clocks, limit.samples / self.samples)


def quick_length(golden: Golden) -> Length:
    """Return about how long the quick set of `bursts` is, without making it."""
    inputs = _FEWEST_INPUTS + _NOISE_A_LANE // golden.timing.interpolation
    periods = _QUICK_PERIODS * golden.timing.kept.period
    spans = 2 + _SPANS_OF_ZEROS if golden.timing.records else 2
    return Length.of(golden, spans * golden.span + periods + inputs)


def ramps(golden: Golden, band: tuple[float, float], limit: Length) -> list[Burst]:
    """Return two bursts like those of `bursts`, for a core that is too slow for those.

    They fill its history if the limit allows. Most of their words are in ramps: a sawtooth in the
    band, one that sweeps every bit, and the most negative code. Noise and gaps stand between them.
    """
    ports = golden.ports
    period = golden.timing.kept.period
    wanted = 2 * golden.span + _QUICK_PERIODS * period
    inputs = wanted * min(Length.of(golden, wanted).share_within(limit), 1)
    words = inputs * ports.channels / ports.input_lanes
    period_words = max(period * ports.channels // ports.input_lanes, 1)

    def lasting(share: float) -> int:
        """Return the words of a ramp: if it is long, whole periods, so that gaps meet outputs."""
        count = max(math.ceil(share * words), 1)
        return count - count % period_words if count > _FEWEST_OUTPUTS * period_words else count

    signals = _Signals(golden, full=False)
    low, high = band
    in_band = (low + _IN_BAND * (high - low)) / 2
    first = [signals.ramp(lasting(_SHORT_RAMP), in_band)]
    second = [
        signals.ramp(min(_NOISE_A_RAMP // 2, lasting(_SHORT_RAMP)), 0),
        signals.ramp(lasting(1 - 3 * _SHORT_RAMP), in_band),
        signals.ramp(lasting(_SHORT_RAMP), _RESTLESS),
        signals.ramp(lasting(_SHORT_RAMP), 0),
    ]
    return [signals.in_any_records(joined(parts)) for parts in (first, second)]


def joined(parts: list[Burst]) -> Burst:
    names = [name for name, values in vars(parts[0]).items() if values is not None]
    return Burst(**{name: np.concatenate([vars(part)[name] for part in parts]) for name in names})


class _Signals:
    """Makes the parts of a core's stimuli, with a row for each sample and a column an input."""

    def __init__(self, golden: Golden, full: bool) -> None:
        self._golden = golden
        self._full = full
        self._chance = np.random.default_rng(1)
        self._full_scale = 1 << (golden.ports.input_width - 1)
        self._inputs = len(golden.ports.inputs)
        #: The inputs after which the pattern of those that give an output repeats.
        self._period = golden.timing.kept.period
        self._dwell = max(self._inputs_for(_DWELL_OUTPUTS), self._period)
        if full:
            self._dwell += golden.span

    def _inputs_for(self, outputs: int) -> int:
        """Return the inputs that give so many outputs, where each gives several."""
        return max(outputs // self._golden.timing.interpolation, _FEWEST_INPUTS)

    @property
    def noise_before_reset(self) -> int:
        """The samples of noise that end the first burst."""
        return self._golden.span // 8 + max(self._inputs_for(_NOISE_BEFORE_RESET), self._period)

    @property
    def noise_after_reset(self) -> int:
        """The samples of noise that end the second burst."""
        ports = self._golden.ports
        affordable = _NOISE_CLOCKS // self._golden.timing.clocks_per_sample
        counts = [
            self._inputs_for(_NOISE_A_LANE) * ports.input_lanes,
            _FEWEST_OUTPUTS * self._period * max(ports.input_lanes, ports.channels),
            min(self._inputs_for(_WANTED_OUTPUTS) * self._period, affordable),
        ]
        if self._full:
            counts.append(self._inputs_for(_FULL_NOISE) + self._golden.span)
        return max(counts)

    def matched(self, responses: Sequence[Floats]) -> Ints:
        """Return the samples that drive a node highest, given its response to each input."""
        taps = np.zeros((max(map(len, responses)), self._inputs))
        for column, response in zip(taps.T, responses, strict=False):
            column[: len(response)] = response
        return np.where(taps[::-1] > 0, self._full_scale - 1, -self._full_scale)

    def most_negative(self) -> Ints:
        return np.full((self._dwell, self._inputs), -self._full_scale)

    def tone(self, frequency: float) -> Ints:
        """Return a cosine at full scale, and for a receiver its sine too."""
        radians = np.pi * frequency * np.arange(self._dwell)
        parts = np.c_[np.cos(radians), np.sin(radians)][:, : self._inputs]
        return np.rint((self._full_scale - 1) * parts).astype(np.int64)

    def noise(self, count: int) -> Ints:
        return self._chance.integers(-self._full_scale, self._full_scale, (count, self._inputs))

    def on_all_channels(self, parts: list[Ints]) -> Ints:
        """Return some parts in a row, with each sample once for every channel."""
        samples = np.concatenate(parts)
        # Neighbouring channels get complements, so that a leak between them shows.
        channels = [~samples if k % 2 else samples for k in range(self._golden.ports.channels)]
        return np.stack(channels, axis=1).reshape(-1, self._inputs)

    def burst(self, samples: Ints, aimed: int) -> Burst:
        """Return whole words, with gaps and any tuning. The first `aimed` samples are not noise."""
        ports = self._golden.ports
        lanes = ports.input_lanes
        samples = np.r_[samples, self.noise(-len(samples) % lanes)].reshape(-1, *ports.sample_shape)
        words = len(samples) // lanes
        gaps = self._gaps(words)
        if not ports.tunable:
            return Burst(samples, gaps)
        tune = self._tunes(words)
        # A shift that comes first would scramble the worst cases, so it starts at zero.
        if self._tunes_first:
            tune[: aimed // lanes] = 0
        return Burst(samples, gaps, tune.repeat(lanes))

    def in_any_records(self, burst: Burst) -> Burst:
        """Return a burst as a record and then the shortest one, if the core takes records."""
        if not self._golden.timing.records:
            return burst
        takes = self._golden.ends.takes
        # No record ends in a ramp, which a bench holds as one row.
        to_end_of_round = takes.round_words - len(burst.gaps) % takes.round_words
        parts = [replace(burst, lasts=np.zeros_like(burst.gaps))]
        for words in to_end_of_round, takes.round_words:
            noise = self.burst(self.noise(words * takes.lanes), aimed=0)
            parts.append(replace(noise, steps=np.zeros_like(noise.gaps)).ending_a_record())
        return joined(parts)

    def ramp(self, words: int, cycles: float) -> Burst:
        """Return a sawtooth that the filters see at so many cycles a sample; then some noise."""
        ports = self._golden.ports
        lanes = ports.input_lanes
        noisy = min(_NOISE_A_RAMP, words // 2)
        steady = words - noisy
        tunes = self._tunes(words)
        tunes[:steady] = tunes[0] if cycles else 0
        if self._tunes_first:
            cycles -= tunes[0] / 2**TUNE_BITS
        # A whole cycle more in each round gives each channel a phase of its own.
        cycles_a_sample = (cycles + 1) / ports.channels if cycles else 0
        # No step is zero, as that stands for no ramp.
        step = round(cycles_a_sample * lanes * 2**_RAMP_BITS) % 2**_RAMP_BITS or 1

        # Q is a quarter of a cycle behind I.
        phases = np.add.outer(cycles_a_sample * np.arange(lanes), -np.arange(self._inputs) / 4)
        first_word = (phases % 1 * 2 * self._full_scale).astype(np.int64)
        rises = (step * np.arange(steady)) % 2**_RAMP_BITS >> (_RAMP_BITS - ports.input_width)
        codes = np.add.outer(rises, first_word) % (2 * self._full_scale) - self._full_scale
        samples = np.r_[codes.reshape(-1, self._inputs), self.noise(noisy * lanes)]
        return Burst(
            samples=samples.reshape(-1, *ports.sample_shape),
            gaps=np.r_[np.zeros(steady, np.int64), self._some_gaps(noisy)],
            tune=tunes.repeat(lanes) if ports.tunable else None,
            steps=np.repeat([step, 0], [steady, noisy]),
        )

    def _tunes(self, words: int) -> Ints:
        half_turn = 1 << (TUNE_BITS - 1)
        return self._chance.integers(-half_turn, half_turn, words)

    @property
    def _tunes_first(self) -> bool:
        ahead_of_filters = takewhile(lambda stage: not stage.is_filter, self._golden.stages)
        return any(TUNE in stage.reads for stage in ahead_of_filters)

    def _some_gaps(self, words: int) -> Ints:
        gaps = self._chance.integers(1, 5 + self._golden.timing.clocks_per_sample, words)
        gaps[self._chance.random(words) < _GAPLESS_SHARE] = 0
        return gaps

    def _gaps(self, words: int) -> Ints:
        """Return the idle clocks before each of so many words. Most have none."""
        gaps = self._some_gaps(words)
        runs = np.arange(words) // _RUN_WORDS
        gaps[runs % _RUNS != 1] = 0
        return gaps


def _in_frames(golden: Golden, full: bool) -> list[Burst]:
    """Return the bursts of a core of frames.

    The reset comes in the middle of one frame, while another is being transformed. After it, frames
    come back to back, but for a last one that keeps to `clocks_per_sample`.
    """
    timing = golden.timing
    frame = timing.frame
    chance = np.random.default_rng(1)
    kinds = list(hard_frames(frame, golden.ports.input_width, seed=1))
    if full:
        count = max(_FULL_FRAME_CLOCKS // timing.period, _FULL_FEWEST_FRAMES)
    else:
        count = max(_QUICK_FRAME_CLOCKS // timing.period, 1)
    first = np.r_[kinds[-1], kinds[1][: frame // 2 + 1]]
    second = np.concatenate(kinds[:count])
    gaps = np.zeros(len(second), np.int64)
    gaps[max(len(gaps) - frame, 2 * frame) :] = timing.clocks_per_sample - 1
    return [Burst(first, chance.integers(0, 3, len(first))), Burst(second, gaps)]
