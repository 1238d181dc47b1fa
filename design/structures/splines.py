"""Splines for the taps of a Hilbert transformer, in floating point.

Away from the centre the taps follow 1 / t, so a spline with knots spaced almost geometrically
fits them. One side is free centre taps, plus one truncated power for each knot:

    side[k] = centre[k] + Σ weight[j] × C(knot[j] - k + degree, degree)  over the knots at or past k
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.digits.sides import Limits
from hilbertgen.design.filters.fit import Flags, LinearModel, lower_peak, whitener
from hilbertgen.design.filters.minimax import likely_count
from hilbertgen.design.filters.response import sine_basis

#: The longest spline, against the minimax filter; and the steps that its last knot may lie past it.
MOST_LENGTH_RATIO = 1.5
EXTRA_STEPS = 4
#: The frequencies that a spline is held to, and how many of them lie close together.
_ROWS = 800
_DENSE_ROWS = 120
#: The steps that all knots take, and those in which they settle on whole numbers.
_FREE_STEPS = 14
_SETTLING_STEPS = 6
#: How fast the fit shifts its weight to the largest errors.
_EMPHASIS = 0.2
_LEAST_DAMPING = 0.01
_MOST_DAMPING = 25
#: The share of the gap to its nearer neighbour that a knot may move. Under half, no two can cross.
_LONGEST_MOVE = 0.45
#: The most counts of knots that are tried for one kind of spline.
_COUNTS_TRIED = 8


class SplineKind(NamedTuple):
    """What is chosen of a spline before its knots: its degree, and its free centre taps."""

    degree: int
    centre: int


@dataclass(frozen=True)
class Layout:
    """A spline's degree, its free centre taps, and its knots. Its length counts its values."""

    degree: int
    centre: int
    knots: tuple[int, ...]

    def __len__(self) -> int:
        return self.centre + len(self.knots)

    @property
    def kind(self) -> SplineKind:
        return SplineKind(self.degree, self.centre)

    def evened(self) -> Iterator["Layout"]:
        """Yield the layout with its last two gaps made alike, so that they can share a RAM."""
        if len(self.knots) > 2:
            *inner, first, middle, last = self.knots
            half = (last - first) // 2
            for gap in {min(middle - first, half), half}:
                yield replace(self, knots=(*inner, first, first + gap, first + 2 * gap))


def powers(knots: Floats | tuple[int, ...], degree: int, length: int) -> Floats:
    """Return the truncated power of each knot as a column. `Placer` has their responses at hand."""
    distances = np.maximum(np.asarray(knots, float) - np.arange(length)[:, None], -1)
    return np.prod([(distances + order) / order for order in range(1, degree + 1)], axis=0)


def spacing(degree: int, ripple: float) -> float:
    """Estimate the log of the ratio of neighbouring knots."""
    return 2.4 * ripple ** (1 / (degree + 1))


def likely_knots(degree: int, centre: int, edge: float, ripple: float) -> int:
    """Estimate the knots that a spline needs beyond its centre taps."""
    log_span = math.log(max(likely_count(edge, ripple) / centre, 1))
    return max(1, round(log_span * (0.5 + 0.12 * degree) / spacing(degree, ripple)))


def fewest_knots(
    kind: SplineKind, edge: float, ripple: float, goal: float, length_ratio: float
) -> Layout | None:
    """Return the layout with the fewest knots whose error is within `goal` times the ripple.

    The spline is at most `length_ratio` times as long as the minimax filter.
    """
    degree, centre = kind
    count = likely_knots(degree, centre, edge, ripple)
    best = None
    placing = placer(edge, ripple)
    longest = placing.longest(min(length_ratio, MOST_LENGTH_RATIO))
    most_failed = 0
    least_passed = longest - centre + 1
    for _ in range(_COUNTS_TRIED):
        if least_passed <= most_failed + 1:
            break
        count = min(max(count, most_failed + 1), least_passed - 1)
        layout = placing.place(degree, centre, count, longest)
        error = placing.error(layout, goal)
        if error <= goal:
            best = layout
            least_passed = len(layout.knots)
        else:
            most_failed = count
        # The error falls as about this power of the count.
        count = round(count * min(error / goal, 8) ** (1 / (degree + 2)))
    return best


class Placer:
    """Moves knots by Gauss-Newton steps, solving for the weights afresh at each."""

    def __init__(self, edge: float, ripple: float) -> None:
        self.edge = edge
        self.ripple = ripple
        self.length = likely_count(edge, ripple)
        longest = self.longest(MOST_LENGTH_RATIO)
        # Far knots show only at low frequencies, so the grid may thin out as they fade.
        full = Limits.of(0.994 * ripple).mask(edge, 10 * longest + 64)
        rows = np.geomspace(_DENSE_ROWS, len(full.target) + _DENSE_ROWS - 1, _ROWS) - _DENSE_ROWS
        self.mask = full.at(np.unique(rows.round().astype(int)))
        #: Every other frequency is enough to place knots by.
        self.rows = slice(0, None, 2)
        self.coarse = self.mask.at(self.rows)
        #: Row k of table d + 1 is the response of the truncated power of degree d at knot k.
        self.tables = [np.ascontiguousarray(sine_basis(longest + 1, self.mask.frequencies).T)]
        self.place = cache(self._place)

    def model(self, layout: Layout) -> LinearModel:
        """Return the errors as a function of the centre taps, then the knots' weights."""
        knots = self._table(layout.degree)[list(layout.knots)]
        return LinearModel(np.r_[self.tables[0][: layout.centre], knots].T, self.mask)

    def error(self, layout: Layout, goal: float) -> float:
        """Return a layout's error as a share of the ripple, as far as `goal` needs it known."""
        _, peak = lower_peak(self.model(layout), np.zeros(len(layout)), goal, most_power=128)
        return peak

    def longest(self, length_ratio: float) -> int:
        """Return the last place for a knot, at so many times the minimax filter's length."""
        return math.ceil(length_ratio * self.length) + EXTRA_STEPS

    def _table(self, degree: int) -> Floats:
        """Return the response of the truncated power of a degree, with a row for each knot."""
        while len(self.tables) < degree + 2:
            self.tables.append(self.tables[-1].cumsum(axis=0))
        return self.tables[degree + 1]

    def _first_knots(self, degree: int, centre: int, count: int, longest: int) -> Floats:
        """Return knots to start from: geometric at first, and closer where the taps die away."""
        end = max(min(1.15 * self.length, longest), centre + count)
        times = np.arange(centre, end) + 1.0
        progress = np.log(times + degree / 2) + 1.2 * times / self.length
        even_steps = np.linspace(progress[0], progress[-1], count + 1)[1:]
        return np.interp(even_steps, progress, times - 1)

    def _place(self, degree: int, centre: int, count: int, longest: int) -> Layout:
        """Return a good layout of `count` knots."""
        scale = 1 / self.coarse.tolerance
        moving = np.ones(count, bool)
        damping = _LEAST_DAMPING
        fit = self._fit(degree, centre, self._first_knots(degree, centre, count, longest), scale)
        settling_steps = min(count, _SETTLING_STEPS)
        for step in range(_FREE_STEPS + settling_steps):
            if step >= _FREE_STEPS:
                # Rounding matters most near the centre, so those knots settle first.
                settled = 1 + (step - _FREE_STEPS) * count // settling_steps
                moving[:settled] = False
                knots = np.where(moving, fit.knots, fit.knots.round())
                fit = self._fit(degree, centre, knots, scale)
            errors = np.abs(fit.errors) / self.coarse.tolerance
            scale = scale * (errors / errors.max() + 0.3) ** _EMPHASIS
            trial = self._fit(degree, centre, fit.moved(centre, longest, moving, damping), scale)
            if np.linalg.norm(trial.misses) < (1 - 1e-6) * np.linalg.norm(fit.errors * scale):
                fit = trial
                damping = max(damping / 10, _LEAST_DAMPING)
            else:
                damping = min(30 * damping, _MOST_DAMPING)
        whole_knots = np.unique(fit.knots.round().astype(int))
        return Layout(degree, centre, tuple(whole_knots.tolist()))

    def _fit(self, degree: int, centre: int, knots: Floats, scale: Floats) -> "_Fit":
        """Fit the weights of some knots by least squares, with each error times its `scale`."""
        # Between whole knots, the response is interpolated.
        table = self._table(degree)[:, self.rows]
        whole = knots.astype(int)
        below = table[whole]
        rise = table[whole + 1] - below
        splines = below + (knots - whole)[:, None] * rise
        basis = np.concatenate([self.tables[0][:centre, self.rows], splines]) * scale
        white = whitener(basis.T)
        orthonormal = white.T @ basis
        target = self.coarse.target * scale
        shares = orthonormal @ target
        knot_weights = (white @ shares)[centre:, None]
        slopes = knot_weights * rise * scale
        # The weights follow the knots, and take out all of a slope that they can.
        slopes -= slopes @ orthonormal.T @ orthonormal
        misses = shares @ orthonormal - target
        return _Fit(knots, misses / scale, misses, slopes)


class _Fit(NamedTuple):
    """The best weights for some knots. `misses` are their errors, each with its emphasis."""

    knots: Floats
    errors: Floats
    misses: Floats
    #: Of the misses, by each knot.
    slopes: Floats

    def moved(self, least: int, longest: int, moving: Flags, damping: float) -> Floats:
        """Return the knots after a step, in which none passes another."""
        gaps = np.diff(np.concatenate([[least - 1], self.knots, [longest]]))
        room = np.where(moving, np.minimum(gaps[:-1], gaps[1:]), 0)
        slopes = self.slopes * room[:, None]
        brake = damping * (self.misses @ self.misses) * np.eye(len(room))
        step = np.linalg.solve(slopes @ slopes.T + brake, -slopes @ self.misses)
        knots = self.knots + step.clip(-_LONGEST_MOVE, _LONGEST_MOVE) * room
        return snapped(knots.clip(least, longest - 1), 6)


placer = lru_cache(maxsize=1)(Placer)
