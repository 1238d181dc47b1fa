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

#: The fewest outputs of each channel that come of noise, and the clocks that may go to more.
_FEWEST_OUTPUTS = 6
_NOISE_CLOCKS = 10_000
_FEWEST_INPUTS = 4
#: The clocks that may go to frames in the quick set, and in the full one; and the fewest frames.
_FRAME_CLOCKS = (20_000, 2_000_000)
_FEWEST_FRAMES = (1, 4)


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
    chance = np.random.default_rng(1)
    ports = golden.ports
    top = 1 << ports.input_width - 1
    inputs = len(ports.inputs)
    lanes = ports.input_lanes
    length = golden.span
    period = len(golden.timing.kept)

    def few(outputs: int) -> int:
        """Return the inputs that give so many outputs, where each gives several."""
        return max(outputs // golden.timing.interpolation, _FEWEST_INPUTS)

    dwell = max(few(40), period) + length * full

    def matched(responses: Sequence[Floats]) -> Ints:
        taps = np.zeros((max(map(len, responses)), inputs))
        for column, response in zip(taps.T, responses, strict=False):
            column[: len(response)] = response
        return np.where(taps[::-1] > 0, top - 1, -top)

    def tone(frequency: float) -> Floats:
        turns = np.pi * frequency * np.arange(dwell)
        return np.rint((top - 1) * np.c_[np.cos(turns), np.sin(turns)][:, :inputs])

    def noise(count: int) -> Ints:
        return chance.integers(-top, top, (count, inputs))

    def on_all_channels(*parts: Ints | Floats) -> Ints:
        """Neighbouring channels get complements, so that a leak between them shows."""
        samples = np.concatenate(parts).astype(np.int64)
        return (samples[:, None] ^ -(np.arange(ports.channels)[:, None] % 2)).reshape(-1, inputs)

    worst, *inner = (matched(probe) for stage in golden.stages for probe in stage.probes(full))
    first = np.r_[on_all_channels(worst), noise(length // 8 + max(few(50), period))]
    lowest = np.full((dwell, inputs), -top)
    second = on_all_channels(
        lowest[:1], 0 * lowest, ~worst, lowest, *map(tone, band), *inner, *map(np.invert, inner)
    )
    aimed = len(second)
    least = _FEWEST_OUTPUTS * period * max(lanes, ports.channels)
    outputs = max(least, min(few(100) * period, _NOISE_CLOCKS // golden.timing.clocks_per_sample))
    second = np.r_[second, noise(max(few(2000) + length if full else 0, few(200) * lanes, outputs))]

    before_filters = takewhile(lambda stage: not stage.is_filter, golden.stages)
    shifts_first = any(TUNE in stage.reads for stage in before_filters)

    def with_gaps(samples: Ints, untuned: int) -> Burst:
        """A shift that comes first would scramble the worst cases, so it starts at zero."""
        samples = np.r_[samples, noise(-len(samples) % lanes)].reshape(-1, *ports.sample_shape)
        gaps = chance.integers(1, 5 + golden.timing.clocks_per_sample, len(samples) // lanes)
        gaps[(chance.random(len(gaps)) < 0.7) | (np.arange(len(gaps)) // 64 % 4 != 1)] = 0
        if not ports.tunable:
            return Burst(samples, gaps)
        tune = chance.integers(-1 << TUNE_BITS - 1, 1 << TUNE_BITS - 1, len(gaps))
        if shifts_first:
            tune[: untuned // lanes] = 0
        return Burst(samples, gaps, tune.repeat(lanes))

    return [with_gaps(first, len(worst) * ports.channels), with_gaps(second, aimed)]


def _in_frames(golden: Golden, full: bool) -> list[Burst]:
    """The reset comes in the middle of one frame, while another is being transformed.

    Frames come back to back, but for a last one that keeps to `clocks_per_sample`.
    """
    timing = golden.timing
    frame = golden.timing.frame
    chance = np.random.default_rng(1)
    kinds = list(hard_frames(frame, golden.ports.input_width, seed=1))
    count = max(_FRAME_CLOCKS[full] // timing.period, _FEWEST_FRAMES[full])
    first = np.r_[kinds[-1], kinds[1][: frame // 2 + 1]]
    second = np.concatenate(kinds[:count])
    gaps = np.zeros(len(second), np.int64)
    gaps[max(len(gaps) - frame, 2 * frame) :] = timing.clocks_per_sample - 1
    return [Burst(first, chance.integers(0, 3, len(first))), Burst(second, gaps)]
