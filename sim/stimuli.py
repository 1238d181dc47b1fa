"""The inputs that every core is tried with."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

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

    @classmethod
    def steady(cls, samples: Ints, lanes: int = 1, tune: int | None = None) -> "Burst":
        gaps = np.zeros(len(samples) // lanes, np.int64)
        return cls(samples, gaps, None if tune is None else np.full(len(samples), tune))


def bursts(golden: Golden, band: tuple[float, float], full: bool) -> list[Burst]:
    """Return a run from power-up, and one after a reset that comes with the history full.

    Both sets hold the most negative code as an impulse and as DC, both worst cases of each output,
    tones at the band's edges, noise, gaps and any tuning. In the `full` set each lasts as long as
    the filter, and the worst cases of inner nodes are added.
    """
    if golden.timing.frame:
        return _in_frames(golden, full)
    signals = _Signals(golden, full)
    probes = (probe for stage in golden.stages for probe in stage.probes(full))
    worst, *inner = map(signals.matched, probes)

    aimed_first = signals.on_all_channels([worst])
    first = np.r_[aimed_first, signals.noise(signals.noise_before_reset)]

    dc = signals.most_negative()
    impulse = np.r_[dc[:1], np.zeros_like(dc)]
    tones = [signals.tone(edge) for edge in band]
    inverted = [~samples for samples in inner]
    aimed_second = signals.on_all_channels([impulse, ~worst, dc, *tones, *inner, *inverted])
    second = np.r_[aimed_second, signals.noise(signals.noise_after_reset)]

    return [signals.burst(first, len(aimed_first)), signals.burst(second, len(aimed_second))]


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
        half_turn = 1 << (TUNE_BITS - 1)
        tune = self._chance.integers(-half_turn, half_turn, words)
        # A shift that comes first would scramble the worst cases, so it starts at zero.
        ahead_of_filters = takewhile(lambda stage: not stage.is_filter, self._golden.stages)
        if any(TUNE in stage.reads for stage in ahead_of_filters):
            tune[: aimed // lanes] = 0
        return Burst(samples, gaps, tune.repeat(lanes))

    def _gaps(self, words: int) -> Ints:
        """Return the idle clocks before each of so many words. Most have none."""
        gaps = self._chance.integers(1, 5 + self._golden.timing.clocks_per_sample, words)
        gaps[self._chance.random(words) < _GAPLESS_SHARE] = 0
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
