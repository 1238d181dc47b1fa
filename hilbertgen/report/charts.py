"""Charts over frequency, and of an impulse response."""

from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.spec import Spec
from hilbertgen.report.axes import Chart, Limit, Span
from hilbertgen.report.picture import Picture

#: The tail of an impulse response is left out where it stays under this share of the peak.
_FAINT_TAP = 1e-4
#: The height of a chart, as a multiple of the peak of the taps and of a limit that is drawn.
_OVER_PEAK = 1.15
OVER_LIMIT = 1.5
#: Charts in dB go about so far past the rejection that was asked for, and so far above 0 dB.
DECIBELS_PAST_SPEC = 30
DECIBELS_OVER_UNITY = 5
#: Added to a gain, so that zero has a level in dB.
LEAST_GAIN = 1e-15


def decibels(gains: Floats) -> Floats:
    return 20 * np.log10(gains + LEAST_GAIN)


@dataclass(frozen=True)
class GainErrorAxis:
    """The axis of gain errors: in dB if the `ripple` was given in that `unit`, else in percent."""

    unit: str
    ripple: float

    @property
    def label(self) -> str:
        return "dB" if self.unit == "dB" else "Percent"

    @property
    def limits(self) -> Span:
        low, high = self.heights(np.array([1 - self.ripple, 1 + self.ripple]))
        return low, high

    @property
    def span(self) -> Span:
        lowest, _ = self.limits
        return OVER_LIMIT * lowest, -OVER_LIMIT * lowest

    def heights(self, gains: Floats) -> Floats:
        return decibels(np.abs(gains)) if self.unit == "dB" else 100 * (gains - 1)


def frequency_chart(
    spec: Spec,
    title: str,
    y_label: str,
    x_span: Span,
    y_span: Span,
    shaded: Span | None,
    grid: Floats,
    curve: Floats,
    limits: list[Limit],
) -> Picture:
    """Draw a curve over fractions of Nyquist, in the unit of a spec."""
    unit = spec.unit_for(max(map(abs, x_span)) * spec.nyquist)
    scale = spec.nyquist / unit.size

    def scaled(span: Span) -> Span:
        start, end = span
        return start * scale, end * scale

    x_label = f"Frequency, {unit.name}" if spec.fs else "Fraction of Nyquist"
    chart = Chart(
        title, x_label, y_label, scaled(x_span), y_span, shaded=scaled(shaded) if shaded else None
    )
    limits = [Limit(limit.start * scale, limit.end * scale, limit.level) for limit in limits]
    return chart.draw(grid * scale, curve, limits)


def impulse_chart(taps: Floats) -> Picture:
    peak = np.abs(taps).max()
    last = np.flatnonzero(np.abs(taps) > _FAINT_TAP * peak)[-1]
    taps = taps[: last + 1]
    top = _OVER_PEAK * peak
    chart = Chart("Impulse response of Q", "Sample", "Tap", (-1, len(taps)), (-top, top))
    # Each tap is a stem of three points: from zero, to the tap, and back.
    zeros = np.zeros(len(taps))
    x = np.arange(len(taps), dtype=float).repeat(3)
    y = np.column_stack([zeros, taps, zeros]).ravel()
    return chart.draw(x, y)
