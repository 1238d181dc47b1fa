"""Measuring the mean error of a filter's model, in output LSBs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.streams import Ends, Timing
from hilbertgen.sim.reference import Reference

MAX_BIAS = 0.05
_NOISE_SAMPLES = 30_000
_SPARSE_SAMPLES = 3000
_LONGEST_SETTLING = 6000
#: In LSBs; each is that of a tone at another frequency.
_QUIET_PEAKS = (1, 2, 3, 3, 5, 10) * 2
#: The samples of each burst of noise. Nine times as many zeros follow it.
_BURSTS = (3, 30, 300)


class SparseBias(NamedTuple):
    of_bursts: float
    of_quiet_tones: float


def on_noise(reference: Reference) -> float:
    """Return the largest mean error on noise, from a few codes to full scale."""
    chance = np.random.default_rng(0)
    width = reference.graph.width
    # Some cuts are idle until the history is full, which shows if that takes long.
    settling = 0
    if reference.length > _LONGEST_SETTLING:
        settling = reference.length
        reference = _of_one_channel(reference)
    shape = (settling + _NOISE_SAMPLES, reference.graph.inputs)
    tops = [1 << (bits - 1) for bits in sorted({width, min(width, 3), min(width, 7)})]
    return max(
        _mean_error(reference, [chance.integers(-top, top, shape)], settling) for top in tops
    )


def beyond_rounding(reference: Reference, peak: int) -> float:
    """Return the largest mean error on noise up to a peak, beyond that of exact rounding."""
    reference = _at_every_sample(reference)
    chance = np.random.default_rng(0)
    settling = reference.span
    count = (settling + _NOISE_SAMPLES) // reference.ends.timing.interpolation
    worst = 0.0
    for top in {peak, min(peak, 4), min(peak, 64)}:
        samples = chance.integers(1 - top, top, (count, reference.graph.inputs))
        for name, codes in reference.model().outputs(samples).items():
            errors = codes - reference.exact(samples, name).round()
            worst = max(worst, _sure_mean(errors[settling:].astype(float)))
    return worst


def on_sparse_signals(reference: Reference) -> SparseBias:
    """Return the largest mean errors on signals that leave some cuts idle.

    Cuts cancel only while all of them are at work.
    """
    reference = _of_one_channel(reference)
    chance = np.random.default_rng(0)
    top = 1 << (reference.graph.width - 1)
    settling = min(reference.length, _LONGEST_SETTLING)
    time = np.arange(settling + _SPARSE_SAMPLES)[:, None]
    parts = np.arange(reference.graph.inputs)
    noise = chance.integers(-top, top, (len(time), len(parts)))
    bursts = [np.where(time % (10 * length) < length, noise, 0) for length in _BURSTS]
    tones = []
    for peak in _QUIET_PEAKS:
        phases = chance.uniform(0, np.pi) * time + np.pi / 2 * parts
        tones.append(np.rint(min(peak, top - 1) * np.sin(phases)).astype(np.int64))
    return SparseBias(
        of_bursts=_mean_error(reference, bursts, settling),
        of_quiet_tones=_mean_error(reference, tones, settling),
    )


def _of_one_channel(reference: Reference) -> Reference:
    ends = reference.ends
    return replace(reference, ends=Ends(replace(ends.takes, channels=1), ends.gives, ends.timing))


def _at_every_sample(reference: Reference) -> Reference:
    """Return the reference of one channel with no output dropped. The graph treats all alike."""
    ends = reference.ends
    timing = Timing(0, 1, 1, 0, interpolation=ends.timing.interpolation)
    takes = replace(ends.takes, channels=1)
    gives = replace(ends.gives, channels=1)
    return replace(reference, ends=Ends(takes, gives, timing))


def _mean_error(reference: Reference, signals: Sequence[Ints], settling: int) -> float:
    """Return the largest mean error over some signals of one length, once each has settled."""
    samples = np.concatenate(signals)
    outputs = reference.model().outputs(samples)
    top = 1 << (reference.ends.gives.width - 1)
    first = int(settling / reference.ends.timing.decimation)
    worst = 0.0
    for name in reference.filtered:
        exact = reference.exact(samples, name)
        for run in np.array_split(np.arange(len(exact)), len(signals)):
            settled = run[first:]
            unsaturated = settled[np.abs(exact[settled]) < top - 1]
            if len(unsaturated):
                worst = max(worst, _sure_mean(outputs[name][unsaturated] - exact[unsaturated]))
    return worst


def _sure_mean(errors: Floats) -> float:
    """Return the size of a mean, less its own noise, which a large --max-error makes count."""
    return float(abs(errors.mean()) - 3 * max(errors.std() - 0.4, 0) / np.sqrt(len(errors)))
