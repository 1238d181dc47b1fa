"""The datasheet's charts of a Hilbert filter. They close in on a band that is narrow."""

import math
from bisect import bisect
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hilbertgen.circuit.solution import Solution
from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.analytic import pair_response
from hilbertgen.design.filters.lobes import sign_turns
from hilbertgen.design.filters.response import amplitude, dense_amplitude
from hilbertgen.design.spec import rejection_of
from hilbertgen.promises.quadrature import HilbertStage, hilbert_stage
from hilbertgen.report.charts import frequency_chart, impulse_chart
from hilbertgen.report.svg import Span
from hilbertgen.stages.base import gain_of_all

#: A band is narrow if it fills under this share of the spectrum.
_NARROW = 0.5
#: Frequencies that are added in and around such a band, which a whole grid may all but miss.
_POINTS = 301
#: The widths of its own lobe that are shown on each side of it, where the sign of Q turns.
_LOBES = 2


class Lobes(NamedTuple):
    """Where the sign of Q turns, and the two ends of the lobe that has the band."""

    turns: list[float]
    own: Span


def lobes_of(stage: HilbertStage) -> Lobes:
    """Return a filter's lobes. Only one that is stretched or imported may have more than one."""
    turns = []
    if stage.problem.factor or stage.problem.coefficients:
        turns = sign_turns(stage.filter.taps(), stage.filter.i_taps())
    ends = [0, *turns, 1]
    after = bisect(ends, stage.problem.spec.band[0])
    return Lobes(turns, (ends[after - 1], ends[after]))


def charts(core: Solution) -> list[str]:
    response = _Response(core)
    design = response.stage.filter
    if not design.linear_phase:
        first = [response.phase_error(), response.group_delay()]
    elif design.copies_input:
        first = [response.gain(), response.gain_error()]
    else:
        first = [*response.both_signs(), response.gain_error()]
    return [*first, response.rejection(), impulse_chart(design.taps())]


class _Response:
    """Frequencies are fractions of Nyquist until they are drawn.

    `line` and `image` are the gains from a cosine to its own line in I + jQ, and to its image.
    """

    def __init__(self, core: Solution) -> None:
        self.stage = hilbert_stage(core.stages)
        self.spec = core.request.spec
        self.band = self.spec.band
        low, high = self.band
        self.is_narrow = high - low < _NARROW
        self.close: Span = self._around((high - low) / 4) if self.is_narrow else (0, 1)
        added = np.linspace(self.close[0], self.close[1], _POINTS if self.is_narrow else 0)
        grid, *curves = self._curves(added)
        order = grid.argsort(kind="stable")
        gain = gain_of_all(core.stages)
        self.grid = grid[order]
        self.q, self.line, self.image = (gain * curve[order] for curve in curves)
        self.wanted = rejection_of(self.spec.tolerance)
        self.depth = 10 * math.ceil(self.wanted / 10) + 30

    def _curves(self, added: Floats) -> Sequence[Floats]:
        """Return a grid with some frequencies added, and the filter's `q`, `line` and `image`."""
        design = self.stage.filter
        i_taps = design.i_taps()
        if i_taps is not None:
            return pair_response(i_taps, design.taps(), added)
        taps = self.stage.problem.sign * design.taps()
        grid, gain = dense_amplitude(taps)
        gain = np.r_[gain, amplitude(taps, added)]
        return np.r_[grid, added], gain, np.abs(1 + gain) / 2, np.abs(1 - gain) / 2

    def _around(self, margin: float) -> Span:
        return max(self.band[0] - margin, 0), min(self.band[1] + margin, 1)

    def _chart(
        self, title: str, label: str, x: Span, y: Span, curve: Floats, *limits: float
    ) -> str:
        return self._drawn(title, label, x, y, self.grid, curve, [(*self.band, k) for k in limits])

    def _drawn(
        self,
        title: str,
        label: str,
        x: Span,
        y: Span,
        grid: Floats,
        curve: Floats,
        limits: list[tuple[float, float, float]],
    ) -> str:
        shaded = self.band if self.is_narrow else None
        return frequency_chart(self.spec, title, label, x, y, shaded, grid, curve, limits)

    def gain(self) -> str:
        top = 1.15 + self.spec.tolerance
        lobes = lobes_of(self.stage)
        if not lobes.turns:
            return self._chart("Gain of Q", "Gain", (0, 1), (0, top), self.q)
        below, above = lobes.own
        span = self._around(_LOBES * (above - below))
        return self._chart("Gain of Q, with its sign", "Gain", span, (-top, top), self.q)

    def gain_error(self) -> str:
        (low, high) = self.band
        most = 100 * self.spec.tolerance
        # A few ripples of a wide band, and enough below it to see the gain leave the spec.
        extent = min(3 * low, (high - low) / 3)
        where = "at the low edge"
        span = (max(low - extent / 4, 0), low + extent)
        if self.is_narrow:
            where = "in the band"
            span = self.close
        title = f"Gain error {where}, and the spec"
        heights = (-1.5 * most, 1.5 * most)
        return self._chart(title, "Percent", span, heights, 100 * (self.q - 1), most, -most)

    def both_signs(self) -> list[str]:
        """Return all that a filtered pair passes, and for a narrow band its edges too."""
        (low, high) = self.band
        heights = (-self.depth, 5)
        grid = np.r_[-self.grid[::-1], self.grid]
        level = 20 * np.log10(np.r_[self.image[::-1], self.line] + 1e-15)
        image = [(-high, -low, -self.wanted)]
        whole = self._drawn("Gain of I + jQ", "dB", (-1, 1), heights, grid, level, image)
        if not self.is_narrow:
            return [whole]
        passed = self.grid[self.line > self.spec.tolerance]
        near = self._around(2 * max(low - passed[0], passed[-1] - high))
        return [
            whole,
            self._drawn("The same, near the band", "dB", near, heights, grid, level, []),
        ]

    def phase_error(self) -> str:
        allowed = math.degrees(2 * math.atan(10 ** (-self.wanted / 20)))
        error = np.degrees(2 * np.arctan2(self.image, self.line))
        title = "Phase error, and the spec"
        return self._chart(title, "Degrees", self.close, (0, 1.5 * allowed), error, allowed)

    def group_delay(self) -> str:
        delay = self.stage.filter.group_delay(self.grid) + self.stage.plan.timing.pipeline_delay
        most = 1.2 * delay[(self.grid >= self.band[0]) & (self.grid <= self.band[1])].max()
        return self._chart("Group delay", "Samples", self.close, (0, most), delay)

    def rejection(self) -> str:
        reached = 20 * np.log10((self.line + 1e-15) / (self.image + 1e-15))
        title = "Image rejection, and the spec"
        return self._chart(title, "dB", self.close, (0, self.depth), reached, self.wanted)
