"""What a core should do, and the check of the golden model against plain convolution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.graph.ports import Ports, Timing
from hilbertgen.sim.followers import model_of
from hilbertgen.sim.model import Model

MAX_BIAS = 0.05
_BIAS_SAMPLES, _SPARSE_SAMPLES, _LONGEST_SETTLING = 30_000, 3000, 6000
#: In LSBs; each is that of a tone at another frequency.
_QUIET_PEAKS = (1, 2, 3, 3, 5, 10) * 2


class Stream:
    """The models of a filter and of the blocks after it. I and Q stay among the outputs.

    A tunable core takes a value of `tune` with each sample, and by default the golden model's.
    """

    def __init__(self, first: Model, golden: "Golden") -> None:
        self._first, self._rest = first, [model_of(block) for block in golden.followers]
        self._golden, self._count = golden, 0

    def process(self, samples: ArrayLike, tune: Ints | None = None) -> dict[str, Ints]:
        return self.follow(self._first.process(samples), len(np.asarray(samples)), tune)

    def follow(self, outputs: dict[str, Ints], taken: int, tune: Ints | None) -> dict[str, Ints]:
        """Pass the filter's outputs for so many samples through the blocks."""
        golden = self._golden
        if golden.ports.tunable:
            tune = np.full(taken, golden.tune) if tune is None else tune
            tune = tune[golden.timing.yields(self._count, taken, golden.ports.channels)]
        self._count += taken
        for model in self._rest:
            outputs = model.process(outputs, tune)
        return outputs


@dataclass(frozen=True)
class Golden:
    """`taps` and `i_taps` are multiplied out from the coefficients, and owe nothing to `graph`.

    With no `i_taps`, I is the input, `centre` samples late. `ports` and `timing` are those of the
    whole core, and `filter_ports` those ahead of its `followers`.
    """

    graph: Graph
    ranges: Sequence[Range]
    ports: Ports
    timing: Timing
    filter_ports: Ports
    followers: Sequence[Follower]
    taps: Floats
    i_taps: Floats | None
    centre: float
    #: In output LSBs.
    error_bound: float
    #: What a tunable core is given, unless something else is.
    tune: int = 0

    def model(self) -> Stream:
        return Stream(self._filter(), self)

    @property
    def impulse_response(self) -> Floats:
        """Of Q in the output stream of one channel. Decimation keeps its even samples."""
        return np.r_[np.zeros(self.timing.lead), self.taps]

    @property
    def i_impulse_response(self) -> Floats:
        late = np.r_[np.zeros(int(self.centre)), 1] if self.i_taps is None else self.i_taps
        return np.r_[np.zeros(self.timing.lead), late]

    @property
    def responses(self) -> dict[str, list[Floats]]:
        """The impulse response from each input to each of the filter's outputs."""
        i, q = self.i_impulse_response, self.impulse_response
        every: dict[str, list[Floats]]
        every = {"i": [i], "q": [q], "upper": [i / 2, -q / 2], "lower": [i / 2, q / 2]}
        return {name: every[name] for name in self.graph.parts}

    @property
    def delay(self) -> float:
        """Input samples by which the output lags."""
        delay = float(self.timing.lead + self.centre)
        return int(delay) if delay.is_integer() else delay

    @property
    def output_bounds(self) -> dict[str, float]:
        """How far each port in output LSBs can be from its exact value, blocks included."""
        bounds = dict.fromkeys(self.graph.parts, self.error_bound)
        if self.i_taps is None:
            bounds["i"] = 0.5 if self.ports.output_lsb > 0 else 0.0
        for block in self.followers:
            bounds = block.bounds(bounds)
        return {name: bounds[name] for name in self.ports.outputs if name in bounds}

    def exact(self, samples: Ints, output: str = "q") -> Floats:
        """Return the convolution, in output LSBs."""
        channels = self.ports.channels
        taps = [stretch(each, channels) for each in self.responses[output]]
        size = 1 << (len(samples) + max(map(len, taps))).bit_length()
        pairs = zip(samples.reshape(len(samples), len(taps)).T, taps, strict=True)
        exact = np.fft.irfft(sum(np.fft.rfft(x, size) * np.fft.rfft(h, size) for x, h in pairs))
        if self._is_input(output):
            exact = np.rint(exact)
        kept = np.flatnonzero(self.timing.yields(0, len(samples), channels))
        return np.ldexp(
            exact[kept - (self.timing.decimation - 1) * channels], -self.ports.output_lsb
        )

    def checked_outputs(
        self, samples: Ints, tune: Ints | None = None
    ) -> tuple[dict[str, Ints], float]:
        """Return the model's outputs and its worst error, having held both to the promises."""
        outputs = self._filter(checked=True).process(samples)
        top = 1 << self.filter_ports.output_width - 1
        bound, worst = self.error_bound + 1e-9 + 1e-14 * top, 0.0
        # How far past full scale a sample is; within the bound, the flag may go either way.
        excess = np.full(len(outputs[self.graph.parts[0]]), -np.inf)
        for name in self.graph.parts:
            exact = self.exact(samples, name)
            if self._is_input(name):
                if not np.array_equal(outputs["i"], np.minimum(np.rint(exact), top - 1)):
                    raise VerificationError(
                        f"The model's I is not the input delayed by {self.delay}."
                    )
                excess[np.rint(exact) >= top] = np.inf
                continue
            errors = np.abs(outputs[name] - np.clip(exact, -top, top - 1))
            if (worst := max(worst, float(errors.max()))) > bound:
                raise VerificationError(
                    f"The model's {name.upper()} is {worst:.3f} LSB from the exact convolution at "
                    f"sample {errors.argmax()}, past its bound of {self.error_bound:.3f}."
                )
            excess = np.max([excess, exact - (top - 1), -top - exact], axis=0)
        sure = np.abs(excess - 0.5) > bound
        if "overflow" in outputs and (outputs["overflow"] != (excess > 0.5))[sure].any():
            raise VerificationError("The model's overflow flag does not follow saturation.")
        return self.model().follow(outputs, len(samples), tune), worst

    def bias(self) -> float:
        """Return the largest mean error, in LSBs, on noise from a few codes to full scale."""
        return self._bias

    @cached_property
    def _bias(self) -> float:
        noise, width = np.random.default_rng(0), self.ports.input_width
        shape = _BIAS_SAMPLES, *self.ports.sample_shape
        levels = sorted({width, min(width, 3), min(width, 7)})
        return max(self._mean_error(noise.integers(-1 << n - 1, 1 << n - 1, shape)) for n in levels)

    @cached_property
    def sparse_bias(self) -> tuple[float, float]:
        """The largest mean error on bursts of noise, and that on quiet tones.

        Cuts cancel only while all are at work, and these signals leave some of them idle.
        """
        outputs = dict.fromkeys(self.graph.outputs, 0)
        ports = replace(self.filter_ports, channels=1, outputs=outputs)
        alone, chance = replace(self, ports=ports, filter_ports=ports), np.random.default_rng(0)
        top, length = 1 << ports.input_width - 1, min(len(self.taps), _LONGEST_SETTLING)
        time, parts = np.arange(length + _SPARSE_SAMPLES)[:, None], np.arange(len(ports.inputs))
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
        samples = np.concatenate(signals).reshape(-1, *self.ports.sample_shape)
        outputs, top = self._filter().process(samples), 1 << self.filter_ports.output_width - 1
        worst = 0.0
        for name in filterfalse(self._is_input, self.graph.parts):
            exact = self.exact(samples, name)
            for run in np.array_split(np.c_[outputs[name] - exact, exact], len(signals)):
                run = run[skip // self.timing.decimation :]
                if len(errors := run[np.abs(run[:, 1]) < top - 1, 0]):
                    # A large --max-error makes the mean itself noisy; do not count that as bias.
                    doubt = 3 * max(errors.std() - 0.4, 0) / np.sqrt(len(errors))
                    worst = max(worst, abs(errors.mean()) - doubt)
        return float(worst)

    def _is_input(self, output: str) -> bool:
        return output == "i" and self.i_taps is None

    def _filter(self, checked: bool = False) -> Model:
        return Model(self.graph, self.ranges, self.filter_ports, self.timing, checked)
