"""The inputs that every core is tried with."""

from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.graph.linear import responses
from hilbertgen.sim.golden import Golden

#: Samples that the full set spends on driving inner nodes to their extremes.
_INNER_SAMPLES = 12_000


@dataclass(frozen=True)
class Burst:
    """The samples from one reset to the next, and the idle clocks before each word of them."""

    samples: Ints
    gaps: Ints

    @classmethod
    def steady(cls, samples: Ints, lanes: int = 1) -> "Burst":
        return cls(samples, np.zeros(len(samples) // lanes, np.int64))


def bursts(golden: Golden, band: tuple[float, float], full: bool) -> list[Burst]:
    """Return a run from power-up, and one after a reset that comes with the history full.

    Both sets hold the most negative code as an impulse and as DC, both worst cases of Q, tones at
    the band's edges, noise and gaps. In the `full` set each lasts as long as the filter, and the
    worst cases of inner nodes are added.
    """
    chance = np.random.default_rng(1)
    top, channels = 1 << golden.ports.input_width - 1, golden.ports.channels
    length, lanes = len(golden.impulse_response), golden.ports.input_lanes
    dwell = length + 40 if full else 40

    def matched(taps: Floats) -> Ints:
        return np.where(taps[::-1] > 0, top - 1, -top)

    def on_all_channels(*parts: Ints) -> Ints:
        """Neighbouring channels get complements, so that a leak between them shows."""
        samples = np.concatenate(parts).astype(np.int64)
        return (samples[:, None] ^ -(np.arange(channels) % 2)).ravel()

    worst = matched(golden.impulse_response)
    tones = [np.rint((top - 1) * np.cos(np.pi * edge * np.arange(dwell))) for edge in band]
    inner = [matched(taps) for taps in _inner_responses(golden)] if full else []
    if golden.i_taps is not None:
        inner.append(matched(golden.i_impulse_response))
    first = np.r_[on_all_channels(worst), chance.integers(-top, top, length // 8 + 50)]
    second = on_all_channels(
        np.r_[-top, np.zeros(dwell)],
        ~worst,
        np.full(dwell, -top),
        *tones,
        *inner,
        *map(np.invert, inner),
    )
    noise = max(2000 + length if full else 0, 200 * lanes)
    second = np.r_[second, chance.integers(-top, top, noise)]

    def with_gaps(samples: Ints) -> Burst:
        samples = np.r_[samples, chance.integers(-top, top, -len(samples) % lanes)]
        gaps = chance.integers(1, 5 + golden.timing.clocks_per_sample, len(samples) // lanes)
        gaps[(chance.random(len(gaps)) < 0.7) | (np.arange(len(gaps)) // 64 % 4 != 1)] = 0
        return Burst(samples, gaps)

    return [with_gaps(first), with_gaps(second)]


def _inner_responses(golden: Golden) -> list[Floats]:
    """Return the impulse responses of as many nodes as time allows, evenly spread."""
    nodes = len(golden.graph.nodes)
    budget = _INNER_SAMPLES // golden.ports.channels // (2 * len(golden.taps))
    chosen = set(np.linspace(1, nodes - 1, min(nodes, budget + 2)).astype(int).tolist())
    return [r.floats[0] for index, r in enumerate(responses(golden.graph)) if index in chosen]
