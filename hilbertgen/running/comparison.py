"""How far a core's outputs for a recording are from the ideal ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbertgen.core import Core
from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.scheme import Span, within
from hilbertgen.design.filters.fit import Flags
from hilbertgen.design.graph.cordic import LEVELS
from hilbertgen.design.request.options import share_of
from hilbertgen.running import ideal
from hilbertgen.running.excerpt import Excerpt
from hilbertgen.running.ideal import Passband
from hilbertgen.running.offsets import Moments
from hilbertgen.running.spectra import Spectrum
from hilbertgen.running.units import full_scale
from hilbertgen.sim.transform.dft import Complexes

#: The fewest samples from which an error or a spectrum is worked out.
_LEAST_MEASURED = 16
#: The least error that is reported, as a share of the signal.
_LEAST_ERROR = 1e-15
#: A Hann window smears a tone over so many bins on each side.
_SMEARED_BINS = 2
#: With more of its power in the transition bands, a detector's error would be theirs alone.
_MOST_IN_TRANSITIONS = 0.1
#: Errors of 1 dB and 5° together give an image of 0.07. A larger one is part of the signal.
_MOST_IMAGE = 0.1


class Comparison(NamedTuple):
    """The RMS error in dB under the ideal, if there is a fair figure."""

    error: float | None
    #: What the outputs were held against; or with no figure, the reason for that.
    words: str
    #: The share of the power that comes out, though nothing is promised of it.
    outside: float


class _NoFigure(Exception):
    """Its argument is the reason."""


def compare(core: Core, excerpt: Excerpt) -> Comparison:
    measurement = _Measurement(core, excerpt)
    outside = measurement.power_outside_band
    try:
        return Comparison(measurement.error(), _ideal_name(core), outside)
    except _NoFigure as reason:
        return Comparison(None, str(reason), outside)


def _compared_output(core: Core) -> str:
    """Return the form of a core's outputs; or if I and Q are not among them, its first detector."""
    request = core.request
    if request.detect and "iq" not in request.detect:
        return request.detect[0]
    return "sidebands" if request.receives else request.output or "iq"


def _ideal_name(core: Core) -> str:
    output = _compared_output(core)
    if output in ("iq", "real"):
        name = "band" if core.response.selects else "analytic signal"
        name = f"shifted {name}" if core.request.shifts else name
        return f"{name}'s real part" if output == "real" else name
    return {"log": "envelope", "unwrapped": "phase"}.get(output, output)


@dataclass(frozen=True)
class _Measurement:
    """A core on one excerpt. Every signal has a row for each line that is compared."""

    core: Core
    excerpt: Excerpt

    def error(self) -> float:
        """Return the error in dB, or raise _NoFigure."""
        self._check_length()
        if self.core.request.balance and self._moments.image > _MOST_IMAGE:
            raise _NoFigure("I and Q are further from balance than --balance can mend")
        output = _compared_output(self.core)
        if not self.core.response.has_linear_phase(self.core.stages):
            result, wanted = self._against_own_i()
        elif output in ("iq", "real", "sidebands"):
            result, wanted = self._linear()
        else:
            result, wanted = self._detected(output)
        self._check_level(_rms(wanted))
        share = _rms(result - wanted) / _rms(wanted)
        return round(20 * math.log10(max(share, _LEAST_ERROR)), 1)

    @cached_property
    def _columns(self) -> slice:
        """The outputs that are compared: whole frames, or the middle of those that have settled."""
        outputs = self.excerpt.extent.outputs
        if self.core.timing.frame:
            return slice(0, len(outputs))
        unsettled = max(ideal.settling(self.core) - self.excerpt.extent.inputs.start, 0)
        first = math.ceil(unsettled / self._step)
        count = max(len(outputs) - first, 0)
        skipped = max(count // 4, math.ceil(2 * self.core.delay / self._step))
        return slice(first + skipped, first + 3 * count // 4)

    @property
    def _inputs_for_an_output(self) -> float:
        return self.core.timing.decimation / self.core.timing.interpolation

    @property
    def _step(self) -> float:
        """The inputs from one output of the excerpt to the next."""
        return self.excerpt.extent.outputs.step * self._inputs_for_an_output

    def _output(self, name: str) -> Floats:
        return self.excerpt.outputs[name][:, self._columns]

    def _check_length(self) -> None:
        count = len(self.excerpt.extent.outputs[self._columns])
        if count >= _LEAST_MEASURED or self.core.timing.frame:
            return
        noun = "record" if self.core.request.records else "recording"
        if settling := ideal.settling(self.core):
            raise _NoFigure(f"the core settles in {settling} samples, and the {noun} ends too soon")
        raise _NoFigure(f"the {noun} is too short")

    def _check_level(self, level: float) -> None:
        """Raise _NoFigure if the ideal, at some RMS level, is too weak to measure against."""
        least = 0.0
        if self.core.response.selects:
            leak = share_of(self.core.request.spec.limits[1])
            # Every bit of a bit stream is at full scale, however weak its signal.
            leaked = 0 if self.core.request.is_bit_stream else leak * self._moments.rms
            least = max(leaked, 2.0**self.core.ports.output_lsb)
        if level <= least:
            raise _NoFigure("the band holds no signal where it is measured")

    @cached_property
    def _moments(self) -> Moments:
        return Moments.of(self.excerpt.compared_inputs(), self.excerpt.length)

    @cached_property
    def _spectrum(self) -> Spectrum:
        """That of the inputs, behind all that comes ahead of the band."""
        request = self.core.request
        blocks = self.excerpt.compared_inputs()
        if request.block_dc:
            blocks = (block - self._moments.means for block in blocks)
        if request.balance:
            blocks = map(self._moments.balanced, blocks)
        low, high = Passband.ideal(self.core).span
        # Zeros keep the DFT from wrapping the end round to the start, unless that is asked for.
        period = self.core.timing.frame or 2 * self.excerpt.length
        span = (-high if request.receives else low), high
        return Spectrum.of(blocks, period, span, ideal.first_shift(self.core))

    def _band(self, side: int = 1, earlier: float = 0) -> Complexes:
        """Return the ideal I + jQ, of the band on one `side` of zero, some inputs `earlier`."""
        request = self.core.request
        frequencies = self._spectrum.frequencies
        gain = Passband.ideal(self.core).gain(side * frequencies)
        if request.input == "real" and not request.is_lowpass:
            # Only half of a real tone lies in the band.
            gain = 2 * gain
        lead = ideal.blocker_phase(self.core, frequencies - ideal.first_shift(self.core))
        return self._at_outputs(self._spectrum.filtered(gain * lead), self.core.delay, earlier)

    def _at_outputs(self, band: Spectrum, delay: float, earlier: float = 0) -> Complexes:
        """Return a band of the excerpt at the compared outputs, behind any last shift."""
        start = self._columns.start * self._step - earlier
        count = self._columns.stop - self._columns.start
        signal = band.signal(start - delay, self._step, count)
        if ideal.is_conjugated(self.core):
            signal = signal.conj()
        times = start + self._step * np.arange(count)
        return signal * np.exp(1j * np.pi * ideal.last_shift(self.core) * times)

    def _turned(self, result: Complexes, form: Callable[[complex], Complexes]) -> Complexes:
        """Return an ideal at the starting phase of the core's tone, which is not promised.

        `form` gives the ideal for a factor on its I + jQ.
        """
        request = self.core.request
        # A chain may mix a band down and up again, though no shift was asked for.
        may_mix = self.core.response.selects and not request.is_lowpass
        if not request.shifts and not may_mix:
            return form(1)
        return _nearest_on_ellipse(result, form(1), form(1j))

    def _linear(self) -> tuple[Complexes, Complexes]:
        """Return the outputs and their ideal. Two sidebands are the two parts of a number."""
        request = self.core.request
        band = self._band()
        lower = self._band(side=-1) if request.receives else band

        def form(factor: complex) -> Complexes:
            turned = factor * band
            if request.receives:
                return self._promised(turned.real + 1j * (factor * lower).real)
            if request.output == "real":
                return self._promised(turned.real)
            return self._promised(1j * turned.imag if request.spec.type == 4 else turned)

        parts = ("upper", "lower") if request.receives else ("i", "q")
        result = self._output(parts[0])
        if request.output != "real":
            result = result + 1j * self._output(parts[1])
        promised = self._promised(result)
        return promised, self._turned(promised, form)

    def _promised(self, signal: NDArray[Any]) -> Complexes:
        """Return a signal; or of a chain, its bins that the transition bands do not reach."""
        if not self.core.response.selects:
            return signal.astype(complex)
        count = signal.shape[-1]
        window = np.blackman(count)
        bins = np.fft.fft(signal * window) / np.linalg.norm(window)
        frequencies = 2 * np.fft.fftfreq(count, self._step)
        passband = Passband.ideal(self.core)
        is_promised = self._reaches(frequencies, (passband.low, passband.high))
        if self.core.timing.interpolation > 1:
            # Images count too.
            is_promised |= ~self._reaches(frequencies, passband.span)
        return np.where(is_promised, bins, 0)

    def _reaches(self, frequencies: Floats, span: Span) -> Flags:
        """Return at which frequencies of the outputs some span of the filters comes out."""
        low, high = (-span[1], -span[0]) if ideal.is_conjugated(self.core) else span
        shift = ideal.last_shift(self.core)
        shifted = low + shift, high + shift
        rate = 2 / self._step
        is_reached = within(frequencies, shifted, rate)
        if self.core.request.gives_real:
            is_reached |= within(-frequencies, shifted, rate)
        return is_reached

    def _detected(self, name: str) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return a detector's output and its ideal. An angle is put on the ideal envelope."""
        if self.core.response.selects and self.power_outside_band > _MOST_IN_TRANSITIONS:
            raise _NoFigure(
                f"{self.power_outside_band:.0%} of the power is in the transition bands, whose "
                "gain is not promised"
            )
        band = self._band()
        output = self._output(name)
        if name == "log":
            output = full_scale(self.core) * 10 ** (output / 20)
        if name in LEVELS:
            return output, np.abs(band)
        if name == "frequency":
            products = band * self._band(earlier=self._inputs_for_an_output).conj()
            steps = np.sqrt(np.abs(products)) * np.exp(1j * np.angle(products))
            return np.abs(steps) * np.exp(1j * np.pi * output), steps
        result = np.abs(band) * np.exp(1j * np.pi * output)
        return result, self._turned(result, lambda factor: factor * band)

    def _against_own_i(self) -> tuple[Complexes, Complexes]:
        """Return I + jQ of an allpass pair, and the analytic signal of its own I."""
        outputs = self.excerpt.outputs
        if "q" not in outputs or self.core.timing.decimation > 1:
            raise _NoFigure(
                "an allpass pair has no one delay, so it is measured only on I and Q at full rate"
            )
        result = outputs["i"] + 1j * outputs["q"]
        count = result.shape[-1]
        unshifted = result * np.exp(-1j * np.pi * ideal.last_shift(self.core) * np.arange(count))
        own = Spectrum.of([unshifted.real], 2 * count, ideal.POSITIVE.span)
        analytic = own.filtered(2 * ideal.POSITIVE.gain(own.frequencies))
        return result[:, self._columns], self._at_outputs(analytic, delay=0)

    @cached_property
    def power_outside_band(self) -> float:
        """The share of the power that the ideal lets through, and that is outside the band."""
        if self.excerpt.length < _LEAST_MEASURED or self.core.timing.frame:
            return 0.0
        frequencies, power = self._spectrum.windowed_power()
        if self.core.request.receives:
            frequencies = np.abs(frequencies)
        passband = Passband.ideal(self.core)
        gain = passband.gain(frequencies)
        if self.core.request.receives:
            # Both sidebands have half of what lies at their carrier.
            gain[frequencies == 0] *= 2
        power = power * gain
        if not power.any():
            return 0.0
        # A tone at an edge is in the band, with all of its smear.
        smear = _SMEARED_BINS * 2 / self.excerpt.length
        low, high = self.core.request.spec.band
        start, stop = passband.span
        lowest = low - min(smear, (low - start) / 2)
        highest = high + min(smear, (stop - high) / 2)
        is_outside = (frequencies < lowest) | (frequencies > highest)
        return round(float(power[is_outside].sum() / power.sum()), 4)


def _nearest_on_ellipse(target: Complexes, a: Complexes, b: Complexes) -> Complexes:
    """Return a cos θ + b sin θ, for the θ that brings it nearest to a target."""

    def dot(first: Complexes, second: Complexes) -> float:
        return float(np.sum(first * second.conj()).real)

    # With z = exp(jθ), the squared distance is a constant plus Re(q / z² - 2 p / z). It is
    # stationary at the roots of a quartic.
    p = complex(dot(target, a), dot(target, b))
    q = complex((dot(a, a) - dot(b, b)) / 2, dot(a, b))
    angles = [0, *np.angle(np.roots([-q.conjugate(), p.conjugate(), 0, -p, q]))]
    points = (a * np.cos(angle) + b * np.sin(angle) for angle in angles)
    return min(points, key=lambda point: _rms(target - point))


def _rms(values: NDArray[Any]) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
