"""The datasheet's charts of a Hilbert filter. They close in on a band that is narrow."""

import math
from bisect import bisect
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.analytic import pair_response
from hilbertgen.design.filters.lobes import sign_turns
from hilbertgen.design.filters.response import amplitude, dense_amplitude
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import rejection_of
from hilbertgen.design.structures.base import Filter
from hilbertgen.design.units import Unit, time_unit_for
from hilbertgen.promises.quadrature import HilbertStage, hilbert_stage
from hilbertgen.report.axes import Limit, Span
from hilbertgen.report.charts import (
    DECIBELS_OVER_UNITY,
    DECIBELS_PAST_SPEC,
    LEAST_GAIN,
    OVER_LIMIT,
    GainErrorAxis,
    decibels,
    frequency_chart,
    impulse_chart,
)
from hilbertgen.report.picture import Picture
from hilbertgen.stages.base import gain_of_all

#: A band is narrow if it fills under this share of the spectrum.
_NARROW = 0.5
#: Frequencies that are added in and around such a band, which a whole grid may all but miss.
_POINTS = 301
#: The widths of its own lobe that are shown on each side of it, where the sign of Q turns.
_LOBES = 2
#: The top of the chart of the gain, ahead of the ripple; and of the group delay, over its most.
_TOP_GAIN = 1.15
_OVER_DELAY = 1.2


class Lobes(NamedTuple):
    """Where the sign of Q turns, and the two ends of the lobe that has the band."""

    turns: list[float]
    own: Span


@lru_cache(maxsize=1)
def lobes_of(design: Filter, problem: Problem) -> Lobes:
    """Return a filter's lobes. Only one that is stretched or imported may have more than one."""
    turns = []
    if problem.factor or problem.coefficients:
        turns = sign_turns(design.taps(), design.i_taps())
    ends = [0, *turns, 1]
    low, _ = problem.spec.band
    after = bisect(ends, low)
    return Lobes(turns, own=(ends[after - 1], ends[after]))


def charts(core: Solution) -> list[Picture]:
    response = _Charts(core)
    design = response.stage.filter
    if not design.linear_phase:
        first = [response.phase_error(), response.group_delay()]
    elif design.copies_input:
        first = [response.gain(), response.gain_error()]
    else:
        first = [*response.both_signs(), response.gain_error()]
    return [*first, response.rejection(), impulse_chart(design.taps())]


class _Curves(NamedTuple):
    """The gains from a cosine to Q, to its own `line` in I + jQ, and to its `image`."""

    grid: Floats
    q: Floats
    line: Floats
    image: Floats


def _curves_of(stage: HilbertStage, added: Floats) -> _Curves:
    """Return a filter's gains on a dense grid, and then at some `added` frequencies."""
    design = stage.filter
    i_taps = design.i_taps()
    if i_taps is not None:
        return _Curves._make(pair_response(i_taps, design.taps(), added))
    taps = stage.problem.sign * design.taps()
    grid, gains = dense_amplitude(taps)
    q = np.r_[gains, amplitude(taps, added)]
    return _Curves(np.r_[grid, added], q, line=np.abs(1 + q) / 2, image=np.abs(1 - q) / 2)


class _Charts:
    """The charts of one core. Frequencies are fractions of Nyquist until they are drawn."""

    def __init__(self, core: Solution) -> None:
        self.stage = hilbert_stage(core.stages)
        self.spec = core.request.spec
        self.ripple_unit = core.request.ripple_unit
        self.low, self.high = self.spec.band
        self.is_narrow = self.high - self.low < _NARROW
        #: What the charts of the band show.
        self.close_up: Span = (0, 1)
        added = np.zeros(0)
        if self.is_narrow:
            self.close_up = self._around((self.high - self.low) / 4)
            added = np.linspace(self.close_up[0], self.close_up[1], _POINTS)
        curves = _curves_of(self.stage, added)
        order = curves.grid.argsort(kind="stable")
        gain = gain_of_all(core.stages)
        self.grid = curves.grid[order]
        self.q = gain * curves.q[order]
        self.line = gain * curves.line[order]
        self.image = gain * curves.image[order]
        #: In dB: the rejection of the spec, and the most that is shown.
        self.asked = rejection_of(self.spec.tolerance)
        self.depth = 10 * math.ceil(self.asked / 10) + DECIBELS_PAST_SPEC

    def _around(self, margin: float) -> Span:
        """Return the band with a margin on each side."""
        return max(self.low - margin, 0), min(self.high + margin, 1)

    def _chart(
        self, title: str, label: str, x_span: Span, y_span: Span, curve: Floats, *levels: float
    ) -> Picture:
        """Draw a curve over the grid, with a limit across the band at each of some levels."""
        limits = [Limit(self.low, self.high, level) for level in levels]
        return self._drawn(title, label, x_span, y_span, self.grid, curve, limits)

    def _drawn(
        self,
        title: str,
        label: str,
        x_span: Span,
        y_span: Span,
        grid: Floats,
        curve: Floats,
        limits: list[Limit],
    ) -> Picture:
        shaded = self.spec.band if self.is_narrow else None
        return frequency_chart(self.spec, title, label, x_span, y_span, shaded, grid, curve, limits)

    def gain(self) -> Picture:
        top = _TOP_GAIN + self.spec.tolerance
        lobes = lobes_of(self.stage.filter, self.stage.problem)
        if not lobes.turns:
            return self._chart("Gain of Q", "Gain", (0, 1), (0, top), self.q)
        below, above = lobes.own
        span = self._around(_LOBES * (above - below))
        return self._chart("Gain of Q, with its sign", "Gain", span, (-top, top), self.q)

    def gain_error(self) -> Picture:
        if self.is_narrow:
            title = "Gain error in the band, and the spec"
            span = self.close_up
        else:
            title = "Gain error at the low edge, and the spec"
            # A few ripples of a wide band, and enough below it to see the gain leave the spec.
            extent = min(3 * self.low, (self.high - self.low) / 3)
            span = max(self.low - extent / 4, 0), self.low + extent
        axis = GainErrorAxis(self.ripple_unit, self.spec.tolerance)
        return self._chart(title, axis.label, span, axis.span, axis.heights(self.q), *axis.limits)

    def both_signs(self) -> list[Picture]:
        """Return all that a filtered pair passes, and for a narrow band its edges too."""
        heights = -self.depth, DECIBELS_OVER_UNITY
        grid = np.r_[-self.grid[::-1], self.grid]
        levels = decibels(np.r_[self.image[::-1], self.line])
        on_image = Limit(-self.high, -self.low, -self.asked)
        whole = self._drawn("Gain of I + jQ", "dB", (-1, 1), heights, grid, levels, [on_image])
        if not self.is_narrow:
            return [whole]
        passed = self.grid[self.line > self.spec.tolerance]
        transition_width = max(self.low - passed[0], passed[-1] - self.high)
        span = self._around(2 * transition_width)
        near = self._drawn("The same, near the band", "dB", span, heights, grid, levels, [])
        return [whole, near]

    def phase_error(self) -> Picture:
        leak = 10 ** (-self.asked / 20)
        allowed = math.degrees(2 * math.atan(leak))
        error = np.degrees(2 * np.arctan2(self.image, self.line))
        title = "Phase error, and the spec"
        heights = 0, OVER_LIMIT * allowed
        return self._chart(title, "Degrees", self.close_up, heights, error, allowed)

    def group_delay(self) -> Picture:
        delay = self.stage.filter.group_delay(self.grid) + self.stage.plan.timing.pipeline_delay
        in_band = (self.grid >= self.low) & (self.grid <= self.high)
        top = _OVER_DELAY * delay[in_band].max()
        unit = Unit(1, "Samples")
        if fs := self.spec.fs:
            time = time_unit_for(top / fs)
            unit = Unit(time.size * fs, time.name)
        heights = 0, top / unit.size
        return self._chart("Group delay", unit.name, self.close_up, heights, delay / unit.size)

    def rejection(self) -> Picture:
        reached = 20 * np.log10((self.line + LEAST_GAIN) / (self.image + LEAST_GAIN))
        title = "Image rejection, and the spec"
        return self._chart(title, "dB", self.close_up, (0, self.depth), reached, self.asked)
