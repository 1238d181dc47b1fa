"""The frames that a transform is tried with, and what the DFT gives for them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.blocks.transform import kernel
from hilbertgen.sim.transform import dft

#: A measurement takes so many samples of each kind, in no fewer frames than these.
_MEASURED_SAMPLES = 8192
_FEWEST_FRAMES = 4


def worst_case(frame: int, top: int, at: int) -> Ints:
    """Return the signs that drive Q to its extreme at a sample, and at the next."""
    taps = np.roll(kernel(frame)[::-1], at + 1)
    return np.where(taps + np.roll(taps, 1) > 0, top - 1, -top)


def hard_frames(frame: int, width: int, seed: int = 0) -> Iterator[Ints]:
    """Yield a frame of each kind: worst-case signs, noise, the most negative code, tones and more.

    Errors add up most where many points are alike, as with a steady level or a square wave.
    """
    chance = np.random.default_rng(seed)
    top = 1 << (width - 1)
    times = np.arange(frame)

    def tone(cycles: float) -> Floats:
        return np.cos(2 * np.pi * (cycles * times / frame + chance.random()))

    at = int(chance.integers(frame))
    yield worst_case(frame, top, at)
    # Noise, and then DC.
    yield chance.integers(-top, top, frame)
    yield np.full(frame, -top)
    # A tone of any frequency.
    cycles = chance.uniform(0, frame / 2)
    yield np.rint((top - 1) * tone(cycles)).astype(np.int64)
    # The worst case of the other sign, and an impulse.
    yield ~worst_case(frame, top, at + 1)
    yield np.where(times == at, -top, 0)
    # A square wave that fits the frame, and random signs.
    cycles = 2 ** int(chance.integers(frame.bit_length() - 1))
    yield np.where(tone(cycles) > 0, top - 1, -top)
    yield chance.choice([-top, top - 1], frame)
    # Two codes of any size in turn, which make all the points alike.
    pair = chance.integers(-top, top, 2)
    yield np.resize(pair >> chance.integers(width), frame)


@lru_cache(maxsize=2)
def measuring_set(frame: int, width: int) -> tuple[Ints, Floats]:
    """Return many `hard_frames` in a row, and their exact Q."""
    seeds = range(max(_MEASURED_SAMPLES // frame, _FEWEST_FRAMES))
    samples = np.concatenate([hard for seed in seeds for hard in hard_frames(frame, width, seed)])
    return samples, exact_q(samples, frame)


def exact_q(samples: Ints, frame: int) -> Floats:
    """Return Q of each whole frame, in input LSBs."""
    frames = samples[: len(samples) - len(samples) % frame].reshape(-1, frame)
    return dft.analytic(frames).imag.ravel()
