"""Charts over frequency, and of an impulse response."""

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.spec import Spec
from hilbertgen.report.svg import Chart, Span


def frequency_chart(
    spec: Spec,
    title: str,
    label: str,
    x: Span,
    y: Span,
    shaded: Span | None,
    grid: Floats,
    curve: Floats,
    limits: list[tuple[float, float, float]],
) -> str:
    """Draw a curve over fractions of Nyquist, in the unit of a spec."""
    size, unit = spec.unit
    scale = spec.nyquist / size
    axis = f"Frequency, {unit}" if spec.fs else "Fraction of Nyquist"
    shaded = shaded and (shaded[0] * scale, shaded[1] * scale)
    chart = Chart(title, axis, label, (x[0] * scale, x[1] * scale), y, shaded)
    return chart.draw(grid * scale, curve, [(a * scale, b * scale, k) for a, b, k in limits])


def impulse_chart(taps: Floats) -> str:
    peak = np.abs(taps).max()
    taps = taps[: np.flatnonzero(np.abs(taps) > 1e-4 * peak)[-1] + 1]
    chart = Chart(
        "Impulse response of Q", "Sample", "Tap", (-1, len(taps)), (-1.15 * peak, 1.15 * peak)
    )
    return chart.draw(
        np.arange(len(taps), dtype=float).repeat(3), np.c_[0 * taps, taps, 0 * taps].ravel()
    )
