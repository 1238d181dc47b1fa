"""What a core should do, and the check of the golden model against plain convolution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.analysis import Range
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph import Graph
from hilbertgen.design.ports import Ports, Timing
from hilbertgen.design.response import Floats, Ints, stretch
from hilbertgen.sim.model import Model

MAX_BIAS = 0.05
_BIAS_SAMPLES = 30_000


@dataclass(frozen=True)
class Golden:
    """`taps` is the filter multiplied out from its coefficients; it owes nothing to `graph`."""

    graph: Graph
    ranges: Sequence[Range]
    ports: Ports
    timing: Timing
    taps: Floats
    #: In output LSBs.
    error_bound: float

    def model(self, checked: bool = False) -> Model:
        return Model(self.graph, self.ranges, self.ports, self.timing, checked)

    @property
    def impulse_response(self) -> Floats:
        """Of Q in the output stream of one channel."""
        return np.r_[np.zeros(self.timing.pipeline_delay), self.taps]

    @property
    def delay(self) -> float:
        """Samples by which the output lags the input: a whole number, except for Type IV."""
        half, odd = divmod(len(self.taps) - 1, 2)
        return self.timing.pipeline_delay + half + (0.5 if odd else 0)

    def exact_q(self, samples: Ints) -> Floats:
        """Return the convolution, in output LSBs."""
        taps = stretch(self.impulse_response, self.ports.channels)
        size = 1 << (len(samples) + len(taps)).bit_length()
        exact = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(taps, size))[: len(samples)]
        return np.ldexp(exact, -self.ports.output_lsb)

    def checked_outputs(self, samples: Ints) -> tuple[dict[str, Ints], float]:
        """Return the model's outputs and its worst error, having held both to the promises."""
        outputs = self.model(checked=True).process(samples)
        top = 1 << self.ports.output_width - 1
        exact = self.exact_q(samples)
        slack = 1e-9 + 1e-14 * top
        errors = np.abs(outputs["q"] - np.clip(exact, -top, top - 1))
        if errors.max() > self.error_bound + slack:
            raise VerificationError(
                f"The model's Q is {errors.max():.3f} LSB from the exact convolution at sample "
                f"{errors.argmax()}, past its bound of {self.error_bound:.3f}."
            )
        # How far past full scale a sample is; within the bound, the flag may go either way.
        excess = np.maximum(exact - (top - 1), -top - exact)
        if "i" in outputs:
            late = np.r_[np.zeros(int(self.delay) * self.ports.channels), samples][: len(samples)]
            wanted = np.rint(np.ldexp(late, -self.ports.output_lsb))
            if not np.array_equal(outputs["i"], np.minimum(wanted, top - 1)):
                raise VerificationError(f"The model's I is not the input delayed by {self.delay}.")
            excess[wanted >= top] = np.inf
        sure = np.abs(excess - 0.5) > self.error_bound + slack
        if "overflow" in outputs and (outputs["overflow"] != (excess > 0.5))[sure].any():
            raise VerificationError("The model's overflow flag does not follow saturation.")
        return outputs, float(errors.max())

    def bias(self) -> float:
        """Return the largest mean error of Q, in LSBs, on noise from a few codes to full scale."""
        noise, width, worst = np.random.default_rng(0), self.ports.input_width, 0.0
        top = 1 << self.ports.output_width - 1
        for bits in sorted({width, min(width, 3), min(width, 7)}):
            samples = noise.integers(-1 << bits - 1, 1 << bits - 1, _BIAS_SAMPLES)
            exact = self.exact_q(samples)
            errors = self.model().process(samples)["q"] - exact
            errors = errors[np.abs(exact) < top - 1]
            # A large --max-error makes the mean itself noisy; do not count that as bias.
            doubt = 3 * max(errors.std() - 0.4, 0) / np.sqrt(len(errors))
            worst = max(worst, abs(errors.mean()) - doubt)
        return float(worst)
