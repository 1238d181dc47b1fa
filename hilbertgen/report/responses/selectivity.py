"""What the reports say of a chain: what it keeps and what it stops."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains import aliases
from hilbertgen.design.chains.cascade import Cascade
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.request import Request
from hilbertgen.design.units import counted
from hilbertgen.promises.selectivity import Selectivity
from hilbertgen.report.axes import Limit
from hilbertgen.report.charts import (
    DECIBELS_OVER_UNITY,
    DECIBELS_PAST_SPEC,
    GainErrorAxis,
    decibels,
    frequency_chart,
)
from hilbertgen.report.picture import Picture
from hilbertgen.report.responses.base import View, why_no_multipliers
from hilbertgen.report.tuning import tidy, tuning_ends

#: The frequencies at which the output's spectrum is drawn.
_POINTS = 800
#: The significant figures of the edge of a stopband.
_EDGE_FIGURES = 8
#: A transition band under this share of `--transition` is narrower, and not only by rounding.
_NARROWED = 1 - 1e-9


class SelectivityView(View[Selectivity]):
    noun = "chain of filters"
    exact_values = "the response of the quantized filters"

    @property
    def nature(self) -> list[str]:
        cascade = self.response.cascade(self.core.stages)
        return [
            counted(len(cascade.filters), "filter"),
            f"as one of {cascade.length} taps",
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
        """The edges of the stopbands in the band's unit; from zero, if the shift comes first."""
        request = self.core.request
        scheme = self.response.scheme
        centre = 0 if request.shifts_first else scheme.centre
        nyquist = request.spec.nyquist
        return [tidy((centre + edge) * scheme.scale * nyquist) for edge in scheme.stop_edges]

    def facts(self) -> dict[str, Any]:
        return {"stop_edges": self._stop_edges, "tuning_range": tuning_ends(self.core)}

    def figures(self) -> dict[str, str]:
        folded = "image" if self.response.scheme.rises else "alias"
        return super().figures() | {"Stops": f"{self._stopband()}, and so every {folded}"}

    def _stopband(self) -> str:
        request = self.core.request
        below, above = self._stop_edges
        under = request.spec.describe_frequency(below, _EDGE_FIGURES)
        over = request.spec.describe_frequency(above, _EDGE_FIGURES)
        if below == -above:
            return f"all over {over}" if request.is_lowpass else f"all past {over} from the centre"
        if request.receives:
            return f"for each sideband, all under {under} and over {over} from the centre"
        if request.shifts_first:
            return f"all under {under} and over {over} from the centre"
        if not below:
            return f"negative frequencies and all over {over}"
        return f"all under {under} and over {over}"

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
            yield f"--dsp went unused: {why_no_multipliers(request)}."
        if request.band_limited:
            yield "--band-limited went unused: a chain stops all that is outside the band."
        built = min(core.response.transitions(core.stages)) * request.spec.nyquist
        if request.transition and built < request.transition * _NARROWED:
            width = request.spec.describe_frequency(built, _EDGE_FIGURES)
            yield (
                f"--transition was narrowed to {width}, to stop the band's image and all that "
                "would fold onto it."
            )
        clocks: float = request.clocks_per_sample or 1
        if request.clock and request.spec.fs:
            clocks = request.clock * request.samples_per_clock / request.spec.fs
        if core.timing.rises_in_turn and not math.isclose(clocks, core.timing.clocks_per_sample):
            yield (
                f"The outputs are not evenly spaced: the {core.timing.burst} words of an input "
                f"take {core.timing.clocks_per_sample} clocks, and it has {clocks:.10g}. A "
                "converter needs a FIFO, or a clock that they divide."
            )

    def charts(self) -> list[Picture]:
        return _Charts(self.response.cascade(self.core.stages), self.core.request).drawn()


class _Charts:
    """The charts of a chain. Frequencies are offsets from the centre, until they are drawn."""

    def __init__(self, cascade: Cascade, request: Request) -> None:
        self.scheme = cascade.scheme
        self.request = request
        offsets, gains = np.hstack([aliases.response(cascade), aliases.survey(cascade)])
        order = offsets.argsort(kind="stable")
        self.offsets = offsets[order]
        self.gains = gains[order]
        self.levels = decibels(self.gains)
        #: The level that the stopbands must stay under.
        self.stop_level = 20 * math.log10(self.scheme.leak)
        bottom = 10 * math.floor(self.stop_level / 10) - DECIBELS_PAST_SPEC
        self.heights = bottom, DECIBELS_OVER_UNITY

    def drawn(self) -> list[Picture]:
        low, high = self.scheme.band
        below, above = self.scheme.stop_edges
        start = self.offsets[0]
        end = self.offsets[-1]
        # Each stopband is shown for the width of the band and one transition band.
        near = max(2 * below - high, start), min(2 * above - low, end)
        found = [
            self._gain("Gain of the whole chain", (start, end)),
            self._gain("The same, near the band", near),
            self._gain_error(),
        ]
        if self.scheme.ratio > 1:
            found.append(self._strongest_alias())
        return found

    def _gain(self, title: str, span: Span) -> Picture:
        below, above = self.scheme.stop_edges
        stops = [
            Limit(self.offsets[0], below, self.stop_level),
            Limit(above, self.offsets[-1], self.stop_level),
        ]
        return self._chart(title, "dB", span, self.heights, self.offsets, self.levels, stops)

    def _gain_error(self) -> Picture:
        low, high = self.scheme.band
        margin = (high - low) / 8
        axis = GainErrorAxis(self.request.ripple_unit, self.scheme.ripple)
        return self._chart(
            "Gain error in the band, and the spec",
            axis.label,
            (low - margin, high + margin),
            axis.span,
            self.offsets,
            axis.heights(self.gains),
            [Limit(low, high, level) for level in axis.limits],
        )

    def _strongest_alias(self) -> Picture:
        """Draw the strongest of the aliases or images of each frequency at the lower rate."""
        scheme = self.scheme
        period = 2 / scheme.ratio
        start = scheme.middle - period / 2
        folds, places = np.divmod((self.offsets - start) / period, 1)
        is_alias = folds != 0
        bins = np.rint(places[is_alias] * (_POINTS - 1)).astype(int)
        strongest = np.full(_POINTS, -np.inf)
        np.maximum.at(strongest, bins, self.levels[is_alias])
        span = start, start + period
        grid = np.linspace(*span, _POINTS)[np.isfinite(strongest)]
        strongest = strongest[np.isfinite(strongest)]
        relation = "image of" if scheme.rises else "alias that folds onto"
        title = f"The strongest {relation} each frequency"
        low, high = scheme.band
        limits = [Limit(low, high, self.stop_level)]
        return self._chart(title, "dB", span, self.heights, grid, strongest, limits)

    def _chart(
        self,
        title: str,
        label: str,
        span: Span,
        heights: Span,
        grid: Floats,
        curve: Floats,
        limits: list[Limit],
    ) -> Picture:
        scheme = self.scheme
        if scheme.is_tuned:
            title += ", from the centre"
        if scheme.rises and self.request.shifts:
            title += ", ahead of the shift"

        is_fixed = self.request.shifts_first and not scheme.is_tuned
        centre = self.request.centre if is_fixed else scheme.centre

        def at_input(offset: Any) -> Any:
            return (offset + centre) * scheme.scale

        start, end = span
        low, high = scheme.band
        visible = [
            Limit(at_input(max(limit.start, start)), at_input(min(limit.end, end)), limit.level)
            for limit in limits
        ]
        return frequency_chart(
            self.request.spec,
            title,
            label,
            (at_input(start), at_input(end)),
            heights,
            (at_input(low), at_input(high)),
            at_input(grid),
            curve,
            visible,
        )
