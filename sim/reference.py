"""The check of a filter's model against plain convolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.filters.response import stretch, worst_gain
from hilbertgen.design.graph import Graph, linear
from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.streams import Ends
from hilbertgen.sim.model import Model, stuffed

#: Samples that the full set of stimuli spends on driving inner nodes to their extremes.
_INNER_SAMPLES = 12_000


@dataclass(frozen=True)
class Reference:
    """A filter's graph, beside taps that owe nothing to it. A sample is a row of its parts."""

    graph: Graph
    ranges: Sequence[Range]
    ends: Ends
    #: The filter's own impulse response to each output, from each part of the input.
    taps: dict[str, list[Floats]]
    #: The most that an output can be off, in output LSBs.
    error_bound: float
    #: The output that is only the input, delayed, if there is one.
    copied: str | None

    def model(self, checked: bool = False) -> Model:
        return self._first_model.fresh(checked)

    @cached_property
    def _first_model(self) -> Model:
        return Model(self.graph, self.ranges, self.ends)

    @cached_property
    def responses(self) -> dict[str, list[Floats]]:
        """The `taps`, behind the zeros that the pipeline adds."""
        late = np.zeros(self.ends.timing.late_samples)
        return {
            name: [np.r_[late, taps] for taps in from_inputs]
            for name, from_inputs in self.taps.items()
        }

    @property
    def filtered(self) -> list[str]:
        """The outputs that are no copy of the input."""
        return [name for name in self.taps if name != self.copied]

    @property
    def length(self) -> int:
        """The taps to the last output, from the last part of the input."""
        return len(self.taps[self.filtered[-1]][-1])

    @property
    def span(self) -> int:
        """The most taps of any of the `responses`."""
        return max(len(taps) for from_inputs in self.responses.values() for taps in from_inputs)

    def bounds(self, incoming: Sequence[float]) -> dict[str, float]:
        """Return how far each output can be from its exact value, given that of each input."""
        lsb = self.ends.output_lsb
        rounding = 0.5 if lsb > 0 else 0.0
        bounds = {}
        for name, from_inputs in self.responses.items():
            gains = [worst_gain(taps, self.ends.timing.interpolation) for taps in from_inputs]
            passed = sum(gain * error for gain, error in zip(gains, incoming, strict=True))
            own = rounding if name == self.copied else self.error_bound
            bounds[name] = own + float(passed) / 2.0**lsb
        return bounds

    def inner_responses(self) -> list[Sequence[Floats]]:
        """Return the responses of some of the graph's nodes, evenly spread."""
        nodes = len(self.graph.nodes)
        affordable = _INNER_SAMPLES // self.ends.takes.channels // (2 * self.length)
        chosen = set(np.linspace(1, nodes - 1, min(nodes, affordable + 2)).astype(int).tolist())
        every = enumerate(linear.responses(self.graph))
        return [list(response.floats) for index, response in every if index in chosen]

    def exact(self, samples: Ints, output: str = "q") -> Floats:
        """Return the convolution, in output LSBs."""
        channels = self.ends.takes.channels
        timing = self.ends.timing
        responses = [stretch(taps, channels) for taps in self.responses[output]]
        samples = stuffed(samples.T, timing.interpolation).T
        parts = samples.reshape(len(samples), len(responses)).T
        size = 1 << (len(samples) + max(map(len, responses))).bit_length()
        spectrum = sum(
            np.fft.rfft(part, size) * np.fft.rfft(taps, size)
            for part, taps in zip(parts, responses, strict=True)
        )
        exact = np.fft.irfft(spectrum)
        if output == self.copied:
            exact = np.rint(exact)
        kept = np.flatnonzero(timing.yields(0, len(samples), channels))
        return np.ldexp(exact[kept], -self.ends.output_lsb)

    def checked_outputs(self, samples: Ints) -> tuple[dict[str, Ints], float]:
        """Return the model's outputs and its worst error, having held both to the promises."""
        outputs = self.model(checked=True).outputs(samples)
        top = 1 << (self.ends.gives.width - 1)
        bound = self.error_bound + 1e-9 + 1e-14 * top
        worst = 0.0
        # How far past full scale a sample is; within the bound, the flag may go either way.
        excess = np.full(len(outputs[self.filtered[0]]), -np.inf)
        if self.copied:
            rounded = np.rint(self.exact(samples, self.copied))
            if not np.array_equal(outputs[self.copied], np.minimum(rounded, top - 1)):
                delay = len(self.responses[self.copied][0]) - 1 - self.ends.timing.skipped
                raise VerificationError(f"The model's I is not the input delayed by {delay}.")
            excess[rounded >= top] = np.inf
        for name in self.filtered:
            exact = self.exact(samples, name)
            errors = np.abs(outputs[name] - np.clip(exact, -top, top - 1))
            worst = max(worst, float(errors.max(initial=0)))
            if worst > bound:
                raise VerificationError(
                    f"The model's {name.upper()} is {worst:.3f} LSB from the exact convolution at "
                    f"sample {errors.argmax()}, past its bound of {self.error_bound:.3f}."
                )
            excess = np.max([excess, exact - (top - 1), -top - exact], axis=0)
        is_sure = np.abs(excess - 0.5) > bound
        if "overflow" in outputs and (outputs["overflow"] != (excess > 0.5))[is_sure].any():
            raise VerificationError("The model's overflow flag does not follow saturation.")
        return outputs, worst
