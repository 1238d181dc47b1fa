"""Splines for the taps of a Hilbert transformer, in floating point.

Away from the centre the taps follow 1 / t, so a spline with knots spaced almost geometrically
fits them. One side is free centre taps, plus one truncated power for each knot:

    side[k] = centre[k] + Σ weight[j] × C(knot[j] - k + degree, degree)  over the knots at or past k
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.digits.sides import Limits
from hilbertgen.design.filters.fit import Flags, LinearModel, lower_peak, whitener
from hilbertgen.design.filters.minimax import likely_count
from hilbertgen.design.filters.response import sine_basis

#: The longest spline, against the minimax filter; and the steps that its last knot may lie past it.
MOST_REACH, PAST_REACH = 1.5, 4
#: The frequencies that a spline is held to, and how many of them lie close together.
_ROWS, _DENSE_ROWS = 800, 120
#: The steps that all knots take, and those in which they settle on whole numbers.
_TURNS, _SETTLING = 14, 6
#: How fast the fit shifts its weight to the largest errors.
_EMPHASIS = 0.15


@dataclass(frozen=True)
class Layout:
    degree: int
    centre: int
    knots: tuple[int, ...]

    def __len__(self) -> int:
        return self.centre + len(self.knots)


def spacing(degree: int, ripple: float) -> float:
    """Estimate the log of the ratio of neighbouring knots."""
    return 2.4 * ripple ** (1 / (degree + 1))


def likely_knots(degree: int, centre: int, edge: float, ripple: float) -> int:
    octaves = math.log(max(likely_count(edge, ripple) / centre, 1))
    return max(1, round((octaves + 1.2) / spacing(degree, ripple)))


class Placer:
    """Moves knots by Gauss-Newton steps, solving for the weights afresh at each."""

    def __init__(self, edge: float, ripple: float) -> None:
        self.edge, self.ripple, self.length = edge, ripple, likely_count(edge, ripple)
        longest = self._longest(MOST_REACH)
        # Far knots show only at low frequencies, so the grid may thin out as they fade.
        full = Limits.of(0.994 * ripple).mask(edge, 10 * longest + 64)
        rows = np.geomspace(_DENSE_ROWS, len(full.target) + _DENSE_ROWS - 1, _ROWS) - _DENSE_ROWS
        self.mask = full.at(np.unique(rows.round().astype(int)))
        self.coarse = np.r_[0 : len(self.mask.target) - 1 : 2, -1]
        #: Row k of table d + 1 is the response of the truncated power of degree d at knot k.
        self.tables = [np.ascontiguousarray(sine_basis(longest + 1, self.mask.frequencies).T)]
        self.placed: dict[tuple[int, int, int, int], tuple[Layout, float]] = {}

    def model(self, layout: Layout) -> LinearModel:
        """Return the errors as a function of the centre taps, then the knots' weights."""
        knots = self._table(layout.degree)[list(layout.knots)]
        return LinearModel(np.r_[self.tables[0][: layout.centre], knots].T, self.mask)

    def fewest_knots(self, degree: int, centre: int, goal: float, reach: float) -> Layout | None:
        """Return the layout with the fewest knots whose error is within `goal` times the ripple.

        The spline is at most `reach` times as long as the minimax filter.
        """
        count, best = likely_knots(degree, centre, self.edge, self.ripple), None
        failed = 0
        for _ in range(8):
            if (key := (degree, centre, count, self._longest(reach))) not in self.placed:
                self.placed[key] = self._place(*key)
            layout, error = self.placed[key]
            if error <= goal:
                best = layout
            else:
                failed = count
            passed = len(best.knots) if best else math.inf
            if passed <= failed + 1 or not math.isfinite(error):
                break
            aim = round(count * min(error / goal, 8) ** (1 / (degree + 2)))
            count = int(np.clip(aim, failed + 1, passed - 1))
        return best

    def _longest(self, reach: float) -> int:
        return math.ceil(reach * self.length) + PAST_REACH

    def _table(self, degree: int) -> Floats:
        while len(self.tables) < degree + 2:
            self.tables.append(self.tables[-1].cumsum(axis=0))
        return self.tables[degree + 1]

    def _place(self, degree: int, centre: int, count: int, longest: int) -> tuple[Layout, float]:
        """Return a good layout of `count` knots, and its error as a share of the ripple."""
        if centre + count > longest:
            return Layout(degree, centre, ()), math.inf
        # Even steps in log t + t / length: geometric at first, closer where the taps die away.
        times = np.arange(centre, max(min(1.15 * self.length, longest), centre + count)) + 1.0
        progress = np.log(times + degree / 2) + 1.2 * times / self.length
        knots = np.interp(
            np.linspace(progress[0], progress[-1], count + 1)[1:], progress, times - 1
        )
        emphasis, moving = np.ones(len(self.coarse)), np.ones(count, bool)
        for turn in range(_TURNS + min(count, _SETTLING)):
            # Rounding matters most near the centre, so those knots settle first.
            if turn >= _TURNS:
                moving[: 1 + (turn - _TURNS) * count // min(count, _SETTLING)] = False
            knots = np.where(moving, snapped(knots, 8), knots.round())
            knots, errors = self._step(degree, centre, longest, knots, moving, emphasis)
            emphasis *= (np.abs(errors) / np.abs(errors).max() + 0.3) ** _EMPHASIS
        layout = Layout(degree, centre, tuple(np.unique(knots.round().astype(int)).tolist()))
        return layout, lower_peak(self.model(layout), np.zeros(len(layout)), 0, 128)[1]

    def _step(
        self, degree: int, centre: int, longest: int, knots: Floats, moving: Flags, emphasis: Floats
    ) -> tuple[Floats, Floats]:
        """Return better knots, if a step finds any, and their errors."""
        scale, table = emphasis / self.mask.tolerance[self.coarse], self._table(degree)
        target = self.mask.target[self.coarse] * scale
        taps = self.tables[0][:centre, self.coarse] * scale

        def fit(trial: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """Between whole knots, the response is interpolated."""
            whole = trial.astype(int)
            below = table[whole][:, self.coarse] * scale
            rise = table[whole + 1][:, self.coarse] * scale - below
            basis = np.concatenate([taps, below + (trial - whole)[:, None] * rise])
            unit = whitener(basis.T)
            white = unit.T @ basis
            shares = white @ target
            return white, (unit @ shares)[centre:, None] * rise, shares @ white - target, trial

        white, slopes, misses, _ = fit(knots)
        gaps = np.diff(np.concatenate([[centre - 1], knots, [longest]]))
        room = np.minimum(gaps[:-1], gaps[1:]) * moving
        slopes *= room[:, None]
        # The weights follow the knots, and take out all of a slope that they can.
        slopes -= slopes @ white.T @ white
        gram, size = slopes @ slopes.T, misses @ misses
        for damping in 0.01, 1, 25:
            step = np.linalg.solve(gram + damping * size * np.eye(len(knots)), -slopes @ misses)
            trial = np.clip(knots + np.clip(step, -0.45, 0.45) * room, centre, longest - 1)
            if (tried := fit(trial)[2]) @ tried < size * (1 - 1e-6):
                return trial, tried / emphasis
        return knots, misses / emphasis


placer = lru_cache(maxsize=1)(Placer)
