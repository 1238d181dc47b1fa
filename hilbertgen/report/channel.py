"""What a chain keeps and stops, in words and in charts."""

import math
from typing import Any

import numpy as np

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.scheme import Scheme, Span
from hilbertgen.design.request import Request
from hilbertgen.report.charts import frequency_chart
from hilbertgen.report.tuning import tuning_range

#: The frequencies at which the output's spectrum is drawn.
_POINTS = 800


def facts(core: Circuit) -> dict[str, Any]:
    """Return what a chain's stop edges and any tuning range add to `core` in the design file."""
    reach = tuning_range(core)
    ends = _tidy(*reach.ends) if reach and reach.ends else None
    if not (cascade := core.subject.cascade):
        return {"tuning_range": ends} if reach else {}
    scheme = cascade.scheme
    spec = core.request.spec
    edges = (edge * spec.nyquist for edge in _as_asked(scheme, core.request, scheme.stop_edges))
    return {"stop_edges": _tidy(*edges), "tuning_range": ends}


def _tidy(*figures: float) -> list[float]:
    return [float(f"{round(each, 12):.10g}") + 0.0 for each in figures]


def _as_asked(scheme: Scheme, request: Request, offsets: Span) -> Span:
    """A band counts from zero if the shift comes first, and else is at the input."""
    centre = 0 if request.shifts_first else scheme.centre
    return (centre + offsets[0]) * scheme.scale, (centre + offsets[1]) * scheme.scale


def rows(core: Circuit) -> dict[str, str]:
    found = {}
    (size, unit) = core.request.spec.unit
    if core.subject.cascade:
        below, above = (edge / size for edge in facts(core)["stop_edges"])
        each = "image" if core.timing.interpolation > 1 else "alias"
        found["Stops"] = f"all under {below:.8g} and over {above:.8g} {unit}, and so every {each}"
    if (reach := tuning_range(core)) and reach.ends:
        low, high = (end / size for end in _tidy(*reach.ends))
        found["Range"] = f"{reach.promise} for a {reach.noun} from {low:.8g} to {high:.8g} {unit}"
    return found


def shift(core: Circuit) -> dict[str, str]:
    """Say what the whole core shifts by, where its shifters alone would mislead."""
    request = core.request
    (size, unit) = core.request.spec.unit
    if not core.subject.cascade and not (request.shifts_first and request.shifts):
        return {}
    amount = (
        "from the port tune" if request.tunable else f"{(request.shift or 0) / size:+.10g} {unit}"
    )
    mirrored = ", of I - jQ" * (request.sideband == "lower")
    if not request.shifts and request.interpolate > 1:
        return {"Shift": f"none{mirrored}"}
    if not request.shifts:
        return {"Shift": "none; a frequency past the output's Nyquist folds back by its rate"}
    if request.shifts_first:
        return {"Shift": f"{amount}, ahead of the band"}
    side = mirrored if request.spec.bandwidth else f"; I is the {request.sideband} sideband"
    return {"Shift": amount + side}


def chain_charts(cascade: Cascade, request: Request) -> list[str]:
    """Frequencies are at the input, unless the band follows `tune`."""
    scheme = cascade.scheme
    spec = request.spec
    (offsets, gains) = cascade.response()
    levels = 20 * np.log10(gains + 1e-15)
    wanted = 20 * math.log10(scheme.leak)
    heights = 10 * math.floor(wanted / 10) - 30, 5
    (low, high) = scheme.band
    (below, above) = scheme.stop_edges
    start = offsets[0]
    end = offsets[-1]
    most = 100 * scheme.ripple
    is_shifted = scheme.rises and request.shifts

    def chart(
        title: str, label: str, x: Span, y: Span, curve: Floats, *limits: tuple[float, float, float]
    ) -> str:
        grid = offsets if len(curve) == len(offsets) else folded
        title += ", from the centre" * scheme.is_tuned + ", ahead of the shift" * is_shifted

        def at(offset: Any) -> Any:
            return (offset + scheme.centre) * scheme.scale

        moved = [(at(max(a, x[0])), at(min(b, x[1])), level) for a, b, level in limits]
        span = (at(x[0]), at(x[1]))
        band = (at(low), at(high))
        return frequency_chart(spec, title, label, span, y, band, at(grid), curve, moved)

    # Each frequency at the lower rate goes with N at the higher.
    period = 2 / scheme.ratio
    folded = scheme.middle + np.linspace(-period / 2, period / 2, _POINTS)
    aliases = np.add.outer(period * np.arange(1, scheme.ratio), folded)
    worst = np.interp((aliases - start) % 2 + start, offsets, levels).max(axis=0, initial=-300)
    stops = (start, below, wanted), (above, end, wanted)
    margin = (high - low) / 8
    near = (max(2 * below - high, start), min(2 * above - low, end))
    found = [
        chart("Gain of the whole chain", "dB", (start, end), heights, levels, *stops),
        chart("The same, near the band", "dB", near, heights, levels, *stops),
        chart(
            "Gain error in the band, and the spec",
            "Percent",
            (low - margin, high + margin),
            (-1.5 * most, 1.5 * most),
            100 * (gains - 1),
            *((low, high, sign * most) for sign in (1, -1)),
        ),
    ]
    if scheme.ratio > 1:
        title = "image of" if scheme.rises else "alias that folds onto"
        title, span = f"The strongest {title} each frequency", (folded[0], folded[-1])
        found.append(chart(title, "dB", span, heights, worst, (low, high, wanted)))
    return found
