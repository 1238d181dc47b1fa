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
MOST_REACH = 1.5
PAST_REACH = 4
#: The frequencies that a spline is held to, and how many of them lie close together.
_ROWS = 800
_DENSE_ROWS = 120
#: The steps that all knots take, and those in which they settle on whole numbers.
_TURNS = 14
_SETTLING = 6
#: How fast the fit shifts its weight to the largest errors.
_EMPHASIS = 0.2
_LEAST_DAMPING = 0.01


@dataclass(frozen=True)
class Layout:
    degree: int
    centre: int
    knots: tuple[int, ...]

    def __len__(self) -> int:
        return self.centre + len(self.knots)

    @property
    def size(self) -> tuple[int, int]:
        return self.degree, self.centre

    def evened(self) -> Iterator["Layout"]:
        """Yield the layout with its last two gaps made alike, so that they can share a RAM."""
        if len(self.knots) > 2:
            *inner, first, middle, last = self.knots
            half = (last - first) // 2
            for gap in {min(middle - first, half), half}:
                yield replace(self, knots=(*inner, first, first + gap, first + 2 * gap))


def powers(knots: Floats | tuple[int, ...], degree: int, length: int) -> Floats:
    """Return the truncated power of each knot as a column. `Placer` has their responses at hand."""
    reach = np.maximum(np.asarray(knots, float) - np.arange(length)[:, None], -1)
    return np.prod([(reach + order) / order for order in range(1, degree + 1)], axis=0)


def spacing(degree: int, ripple: float) -> float:
    """Estimate the log of the ratio of neighbouring knots."""
    return 2.4 * ripple ** (1 / (degree + 1))


def likely_knots(degree: int, centre: int, edge: float, ripple: float) -> int:
    octaves = math.log(max(likely_count(edge, ripple) / centre, 1))
    return max(1, round(octaves * (0.5 + 0.12 * degree) / spacing(degree, ripple)))


def fewest_knots(
    degree: int, centre: int, edge: float, ripple: float, goal: float, reach: float
) -> Layout | None:
    """Return the layout with the fewest knots whose error is within `goal` times the ripple.

    The spline is at most `reach` times as long as the minimax filter.
    """
    count = likely_knots(degree, centre, edge, ripple)
    best = None
    placing = placer(edge, ripple)
    longest = placing.longest(min(reach, MOST_REACH))
    failed = 0
    passed = longest - centre + 1
    for _ in range(8):
        if passed <= failed + 1:
            break
        count = min(max(count, failed + 1), passed - 1)
        layout = placing.place(degree, centre, count, longest)
        if (error := placing.error(layout, goal)) <= goal:
            best = layout
            passed = len(layout.knots)
        else:
            failed = count
        count = round(count * min(error / goal, 8) ** (1 / (degree + 2)))
    return best


class Placer:
    """Moves knots by Gauss-Newton steps, solving for the weights afresh at each."""

    def __init__(self, edge: float, ripple: float) -> None:
        self.edge = edge
        self.ripple = ripple
        self.length = likely_count(edge, ripple)
        longest = self.longest(MOST_REACH)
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
        return lower_peak(self.model(layout), np.zeros(len(layout)), goal, 128)[1]

    def longest(self, reach: float) -> int:
        return math.ceil(reach * self.length) + PAST_REACH

    def _table(self, degree: int) -> Floats:
        while len(self.tables) < degree + 2:
            self.tables.append(self.tables[-1].cumsum(axis=0))
        return self.tables[degree + 1]

    def _place(self, degree: int, centre: int, count: int, longest: int) -> Layout:
        """Return a good layout of `count` knots."""
        # Even steps in log t + t / length: geometric at first, closer where the taps die away.
        times = np.arange(centre, max(min(1.15 * self.length, longest), centre + count)) + 1.0
        progress = np.log(times + degree / 2) + 1.2 * times / self.length
        knots = np.interp(
            np.linspace(progress[0], progress[-1], count + 1)[1:], progress, times - 1
        )
        scale = 1 / self.coarse.tolerance
        moving = np.ones(count, bool)
        damping = _LEAST_DAMPING
        fit = self._fit(degree, centre, knots, scale)
        for turn in range(_TURNS + (settling := min(count, _SETTLING))):
            # Rounding matters most near the centre, so those knots settle first.
            if turn >= _TURNS:
                moving[: 1 + (turn - _TURNS) * count // settling] = False
                knots = np.where(moving, fit.knots, fit.knots.round())
                fit = self._fit(degree, centre, knots, scale)
            errors = np.abs(fit.errors) / self.coarse.tolerance
            scale = scale * (errors / errors.max() + 0.3) ** _EMPHASIS
            trial = self._fit(degree, centre, fit.moved(centre, longest, moving, damping), scale)
            if np.linalg.norm(trial.misses) < (1 - 1e-6) * np.linalg.norm(fit.errors * scale):
                fit, damping = trial, max(damping / 10, _LEAST_DAMPING)
            else:
                damping = min(30 * damping, 25)
        return Layout(degree, centre, tuple(np.unique(fit.knots.round().astype(int)).tolist()))

    def _fit(self, degree: int, centre: int, knots: Floats, scale: Floats) -> "_Fit":
        """Between whole knots, the response is interpolated."""
        table = self._table(degree)[:, self.rows]
        whole = knots.astype(int)
        below = table[whole]
        rise = table[whole + 1] - below
        splines = below + (knots - whole)[:, None] * rise
        basis = np.concatenate([self.tables[0][:centre, self.rows], splines]) * scale
        unit = whitener(basis.T)
        white = unit.T @ basis
        target = self.coarse.target * scale
        shares = white @ target
        slopes = (unit @ shares)[centre:, None] * rise * scale
        # The weights follow the knots, and take out all of a slope that they can.
        slopes -= slopes @ white.T @ white
        misses = shares @ white - target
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
        room = np.minimum(gaps[:-1], gaps[1:]) * moving
        slopes = self.slopes * room[:, None]
        brake = damping * (self.misses @ self.misses) * np.eye(len(room))
        step = np.linalg.solve(slopes @ slopes.T + brake, -slopes @ self.misses)
        knots = self.knots + step.clip(-0.45, 0.45) * room
        return snapped(knots.clip(least, longest - 1), 6)


placer = lru_cache(maxsize=1)(Placer)
