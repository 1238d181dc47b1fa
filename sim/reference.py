"""The check of a filter's model against plain convolution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.chains.cascade import worst_gain
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.graph import Graph, linear
from hilbertgen.design.graph.analysis import Range, error_bound
from hilbertgen.design.streams import Ends
from hilbertgen.sim.model import Model, stuffed

MAX_BIAS = 0.05
_BIAS_SAMPLES = 30_000
_SPARSE_SAMPLES = 3000
_LONGEST_SETTLING = 6000
#: In LSBs; each is that of a tone at another frequency.
_QUIET_PEAKS = (1, 2, 3, 3, 5, 10) * 2
#: Samples that the full set of stimuli spends on driving inner nodes to their extremes.
_INNER_SAMPLES = 12_000


@dataclass(frozen=True)
class _Checker:
    """Its `responses` are multiplied out from the coefficients, and owe nothing to `graph`.

    A sample is a row of its parts.
    """

    graph: Graph
    ranges: Sequence[Range]
    ends: Ends

    def model(self, checked: bool = False) -> Model:
        return Model(self.graph, self.ranges, self.ends, checked)

    @property
    def error_bound(self) -> float:
        """In output LSBs."""
        raise NotImplementedError

    @property
    def responses(self) -> dict[str, list[Floats]]:
        """The impulse response from each input to each output."""
        raise NotImplementedError

    @property
    def _skipped(self) -> int:
        """The samples before an output's newest input at which its responses start."""
        return 0

    def _is_input(self, output: str) -> bool:
        return False

    def bounds(self, incoming: Sequence[float]) -> dict[str, float]:
        """Return how far each output can be from its exact value, given that of each input."""
        lsb = self.ends.output_lsb
        bounds = {}
        for name, responses in self.responses.items():
            gains = (worst_gain(taps, self.ends.timing.interpolation) for taps in responses)
            passed = sum(gain * by for gain, by in zip(gains, incoming, strict=True))
            own = 0.5 * (lsb > 0) if self._is_input(name) else self.error_bound
            bounds[name] = own + float(passed) / 2.0**lsb
        return bounds

    def exact(self, samples: Ints, output: str = "q") -> Floats:
        """Return the convolution, in output LSBs."""
        channels = self.ends.takes.channels
        timing = self.ends.timing
        taps = [stretch(each, channels) for each in self.responses[output]]
        samples = stuffed(samples, timing.interpolation)
        size = 1 << (len(samples) + max(map(len, taps))).bit_length()
        pairs = zip(samples.reshape(len(samples), len(taps)).T, taps, strict=True)
        exact = np.fft.irfft(sum(np.fft.rfft(x, size) * np.fft.rfft(h, size) for x, h in pairs))
        if self._is_input(output):
            exact = np.rint(exact)
        kept = np.flatnonzero(timing.yields(0, len(samples), channels))
        return np.ldexp(exact[kept - self._skipped * channels], -self.ends.output_lsb)

    def checked_outputs(self, samples: Ints) -> tuple[dict[str, Ints], float]:
        """Return the model's outputs and its worst error, having held both to the promises."""
        outputs = self.model(checked=True).outputs(samples)
        top = 1 << self.ends.gives.width - 1
        bound = self.error_bound + 1e-9 + 1e-14 * top
        worst = 0.0
        # How far past full scale a sample is; within the bound, the flag may go either way.
        excess = np.full(len(outputs[self.graph.parts[0]]), -np.inf)
        for name in self.graph.parts:
            exact = self.exact(samples, name)
            if self._is_input(name):
                if not np.array_equal(outputs["i"], np.minimum(np.rint(exact), top - 1)):
                    delay = len(self.responses[name][0]) - 1
                    raise VerificationError(f"The model's I is not the input delayed by {delay}.")
                excess[np.rint(exact) >= top] = np.inf
                continue
            errors = np.abs(outputs[name] - np.clip(exact, -top, top - 1))
            if (worst := max(worst, float(errors.max(initial=0)))) > bound:
                raise VerificationError(
                    f"The model's {name.upper()} is {worst:.3f} LSB from the exact convolution at "
                    f"sample {errors.argmax()}, past its bound of {self.error_bound:.3f}."
                )
            excess = np.max([excess, exact - (top - 1), -top - exact], axis=0)
        sure = np.abs(excess - 0.5) > bound
        if "overflow" in outputs and (outputs["overflow"] != (excess > 0.5))[sure].any():
            raise VerificationError("The model's overflow flag does not follow saturation.")
        return outputs, worst


@dataclass(frozen=True)
class Convolution(_Checker):
    """The reference of any finite filter, whose error is within so many of its input's LSBs."""

    taps: dict[str, list[Floats]]
    bound: float

    @property
    def error_bound(self) -> float:
        return self.bound / 2.0**self.ends.output_lsb

    @property
    def responses(self) -> dict[str, list[Floats]]:
        return self.taps

    def bias_within(self, peak: int) -> float:
        """Return the largest mean error on noise up to a peak, beyond that of exact rounding.

        A narrow filter leaves too little of faint noise for its rounding to average out.
        """
        noise = np.random.default_rng(0)
        worst = 0.0
        settling = max(len(taps) for each in self.taps.values() for taps in each)
        for top in {peak, min(peak, 4), min(peak, 64)}:
            count = (settling + _BIAS_SAMPLES) // self.ends.timing.interpolation
            samples = noise.integers(1 - top, top, (count, self.graph.inputs))
            for name, codes in self.model().outputs(samples).items():
                errors = (codes - self.exact(samples, name).round())[settling:]
                worst = max(worst, _sure_mean(errors.astype(float)))
        return worst


def _sure_mean(errors: Floats) -> float:
    """A large --max-error makes the mean itself noisy; do not count that as bias."""
    return float(abs(errors.mean()) - 3 * max(errors.std() - 0.4, 0) / np.sqrt(len(errors)))


@dataclass(frozen=True)
class Reference(_Checker):
    """That of a Hilbert filter. With no `i_taps`, I is the input, `centre` samples late."""

    taps: Floats
    i_taps: Floats | None
    centre: float

    @property
    def _skipped(self) -> int:
        return self.ends.timing.skipped

    @cached_property
    def error_bound(self) -> float:
        return error_bound(self.graph) / 2.0**self.ends.output_lsb

    @property
    def impulse_response(self) -> Floats:
        """Of Q in the output stream of one channel. Decimation keeps its even samples."""
        return np.r_[np.zeros(self.ends.timing.lead), self.taps]

    @property
    def i_impulse_response(self) -> Floats:
        late = np.r_[np.zeros(int(self.centre)), 1] if self.i_taps is None else self.i_taps
        return np.r_[np.zeros(self.ends.timing.lead), late]

    @property
    def responses(self) -> dict[str, list[Floats]]:
        i = self.i_impulse_response
        q = self.impulse_response
        every: dict[str, list[Floats]]
        every = {"i": [i], "q": [q], "upper": [i / 2, -q / 2], "lower": [i / 2, q / 2]}
        return {name: every[name] for name in self.graph.parts}

    def probes(self, full: bool) -> list[Sequence[Floats]]:
        """Return the responses of the outputs, and in `full` of inner nodes, evenly spread."""
        found: list[Sequence[Floats]]
        found = [taps for name, taps in self.responses.items() if not self._is_input(name)]
        if full:
            nodes = len(self.graph.nodes)
            budget = _INNER_SAMPLES // self.ends.takes.channels // (2 * len(self.taps))
            chosen = set(np.linspace(1, nodes - 1, min(nodes, budget + 2)).astype(int).tolist())
            every = enumerate(linear.responses(self.graph))
            found += [list(response.floats) for index, response in every if index in chosen]
        return found

    @cached_property
    def bias(self) -> float:
        """The largest mean error, in LSBs, on noise from a few codes to full scale."""
        noise = np.random.default_rng(0)
        width = self.graph.width
        # Some cuts are idle until the history is full, which shows if that takes long.
        filling = len(self.taps) * (len(self.taps) > _LONGEST_SETTLING)
        shape = (filling + _BIAS_SAMPLES, self.graph.inputs)
        one = self._alone if filling else self
        levels = sorted({width, min(width, 3), min(width, 7)})
        signals = (noise.integers(-1 << n - 1, 1 << n - 1, shape) for n in levels)
        return max(one._mean_error(signal, skip=filling) for signal in signals)

    @property
    def _alone(self) -> "Reference":
        one_channel = replace(self.ends.takes, channels=1)
        return replace(self, ends=Ends(one_channel, self.ends.gives, self.ends.timing))

    @cached_property
    def sparse_bias(self) -> tuple[float, float]:
        """The largest mean error on bursts of noise, and that on quiet tones.

        Cuts cancel only while all are at work, and these signals leave some of them idle.
        """
        alone = self._alone
        top = 1 << self.graph.width - 1
        length = min(len(self.taps), _LONGEST_SETTLING)
        time = np.arange(length + _SPARSE_SAMPLES)[:, None]
        parts = np.arange(self.graph.inputs)
        chance = np.random.default_rng(0)
        noise = chance.integers(-top, top, (len(time), len(parts)))
        bursts = [noise * (time % (10 * on) < on) for on in (3, 30, 300)]
        turns = [chance.uniform(0, np.pi) * time + np.pi / 2 * parts for _ in _QUIET_PEAKS]
        tones = [
            np.rint(min(peak, top - 1) * np.sin(each)).astype(np.int64)
            for peak, each in zip(_QUIET_PEAKS, turns, strict=True)
        ]
        return alone._mean_error(*bursts, skip=length), alone._mean_error(*tones, skip=length)

    def _mean_error(self, *signals: Ints, skip: int = 0) -> float:
        """Return the largest over some signals of one length, once each has lasted `skip`."""
        samples = np.concatenate(signals)
        outputs = self.model().outputs(samples)
        top = 1 << self.ends.gives.width - 1
        worst = 0.0
        for name in filterfalse(self._is_input, self.graph.parts):
            exact = self.exact(samples, name)
            for run in np.array_split(np.c_[outputs[name] - exact, exact], len(signals)):
                run = run[int(skip / self.ends.timing.decimation) :]
                if len(errors := run[np.abs(run[:, 1]) < top - 1, 0]):
                    worst = max(worst, _sure_mean(errors))
        return float(worst)

    def _is_input(self, output: str) -> bool:
        return output == "i" and self.i_taps is None
