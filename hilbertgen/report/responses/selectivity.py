"""What the reports say of a chain: what it keeps and what it stops."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.request import Request
from hilbertgen.design.units import counted
from hilbertgen.promises.selectivity import Selectivity
from hilbertgen.report.charts import frequency_chart
from hilbertgen.report.responses.base import View
from hilbertgen.report.tuning import tidy, tuning_ends

#: The frequencies at which the output's spectrum is drawn.
_POINTS = 800
#: A level on a chart, from one frequency to another.
_Limit = tuple[float, float, float]


class SelectivityView(View[Selectivity]):
    noun = "chain of filters"
    exact_values = "the response of the quantized filters"

    @property
    def nature(self) -> list[str]:
        cascade = self.response.cascade(self.core.stages)
        return [
            counted(len(cascade.filters), "filter"),
            f"as one of {len(np.trim_zeros(cascade.taps))} taps",
            counted(self.core.coefficient_count, "coefficient"),
        ]

    @property
    def action(self) -> str:
        if self.response.scheme.rises:
            return "It brings a band up to a higher rate, and stops its images."
        if self.response.scheme.sidebands:
            return "It parts the upper and lower sidebands of one channel."
        return "It keeps one channel of its input, and stops all else."

    @property
    def _stop_edges(self) -> list[float]:
        """In the unit of the band. They count from zero if the shift comes first."""
        request = self.core.request
        scheme = self.response.scheme
        centre = 0 if request.shifts_first else scheme.centre
        return tidy(
            *((centre + edge) * scheme.scale * request.spec.nyquist for edge in scheme.stop_edges)
        )

    def facts(self) -> dict[str, Any]:
        return {"stop_edges": self._stop_edges, "tuning_range": tuning_ends(self.core)}

    def figures(self) -> dict[str, str]:
        size, unit = self.core.request.spec.unit
        below, above = (edge / size for edge in self._stop_edges)
        folded = "image" if self.response.scheme.rises else "alias"
        stops = f"all under {below:.8g} and over {above:.8g} {unit}, and so every {folded}"
        return super().figures() | {"Stops": stops}

    def rows(self) -> dict[str, str]:
        request = self.core.request
        if request.shifts:
            return {}
        if not self.response.scheme.rises:
            return {"Shift": "none; a frequency past the output's Nyquist folds back by its rate"}
        return {"Shift": "none, of I - jQ" if request.sideband == "lower" else "none"}

    def notes(self) -> Iterator[str]:
        core = self.core
        request = core.request
        if request.dsp and not core.cost.multipliers:
            yield (
                "--dsp went unused: in a chain only a shift can use it, "
                "and only if that is smaller."
            )
        if request.band_limited:
            yield "--band-limited went unused: a chain stops all that is outside the band."
        built = min(core.response.transitions(core.stages))
        if request.transition and built * request.spec.nyquist < request.transition * (1 - 1e-9):
            yield (
                f"--transition was narrowed to {built * request.spec.nyquist:g}, to stop the "
                "band's image and all that would fold onto it."
            )
        clocks: float = request.clocks_per_sample or 1
        if request.clock and request.spec.fs:
            clocks = request.clock * request.samples_per_clock / request.spec.fs
        if core.timing.burst > 1 and not math.isclose(clocks, core.timing.clocks_per_sample):
            yield (
                f"The outputs are not evenly spaced: the {core.timing.burst} words of an input "
                f"take {core.timing.clocks_per_sample} clocks, and it has {clocks:.10g}. A "
                "converter needs a FIFO, or a clock that they divide."
            )

    def charts(self) -> list[str]:
        return _Charts(self.response.cascade(self.core.stages), self.core.request).drawn()


class _Charts:
    """Frequencies are offsets from the centre, until they are drawn as those of the input."""

    def __init__(self, cascade: Cascade, request: Request) -> None:
        self.scheme = cascade.scheme
        self.request = request
        self.offsets, self.gains = cascade.response()
        self.levels = 20 * np.log10(self.gains + 1e-15)
        self.wanted = 20 * math.log10(self.scheme.leak)
        self.heights = 10 * math.floor(self.wanted / 10) - 30, 5

    def drawn(self) -> list[str]:
        low, high = self.scheme.band
        below, above = self.scheme.stop_edges
        start = self.offsets[0]
        end = self.offsets[-1]
        near = max(2 * below - high, start), min(2 * above - low, end)
        found = [
            self._gain("Gain of the whole chain", (start, end)),
            self._gain("The same, near the band", near),
            self._gain_error(),
        ]
        if self.scheme.ratio > 1:
            found.append(self._strongest_alias())
        return found

    def _gain(self, title: str, span: Span) -> str:
        below, above = self.scheme.stop_edges
        stops = [(self.offsets[0], below, self.wanted), (above, self.offsets[-1], self.wanted)]
        return self._chart(title, "dB", span, self.heights, self.offsets, self.levels, stops)

    def _gain_error(self) -> str:
        low, high = self.scheme.band
        margin = (high - low) / 8
        most = 100 * self.scheme.ripple
        return self._chart(
            "Gain error in the band, and the spec",
            "Percent",
            (low - margin, high + margin),
            (-1.5 * most, 1.5 * most),
            self.offsets,
            100 * (self.gains - 1),
            [(low, high, most), (low, high, -most)],
        )

    def _strongest_alias(self) -> str:
        """Each frequency at the lower rate goes with as many at the higher as the ratio."""
        scheme = self.scheme
        start = self.offsets[0]
        period = 2 / scheme.ratio
        grid = scheme.middle + np.linspace(-period / 2, period / 2, _POINTS)
        aliases = np.add.outer(period * np.arange(1, scheme.ratio), grid)
        strongest = np.interp((aliases - start) % 2 + start, self.offsets, self.levels).max(axis=0)
        relation = "image of" if scheme.rises else "alias that folds onto"
        title = f"The strongest {relation} each frequency"
        limits = [(*scheme.band, self.wanted)]
        return self._chart(title, "dB", (grid[0], grid[-1]), self.heights, grid, strongest, limits)

    def _chart(
        self,
        title: str,
        label: str,
        span: Span,
        heights: Span,
        grid: Floats,
        curve: Floats,
        limits: list[_Limit],
    ) -> str:
        scheme = self.scheme
        if scheme.is_tuned:
            title += ", from the centre"
        if scheme.rises and self.request.shifts:
            title += ", ahead of the shift"

        def at_input(offset: Any) -> Any:
            return (offset + scheme.centre) * scheme.scale

        start, end = span
        low, high = scheme.band
        return frequency_chart(
            self.request.spec,
            title,
            label,
            (at_input(start), at_input(end)),
            heights,
            (at_input(low), at_input(high)),
            at_input(grid),
            curve,
            [(at_input(max(a, start)), at_input(min(b, end)), level) for a, b, level in limits],
        )
