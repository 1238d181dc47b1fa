"""A curve on a pair of axes, as a picture.

Matplotlib chooses the ticks, and clips and thins the curve. Its `Figure` would draw the rest too,
but takes four times as long to import, and would make a small `generate` a fifth slower.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.report.picture import Picture, Polyline, Rectangle, Shape, Text

_WIDTH = 480
_HEIGHT = 250
_LEFT = 64
_RIGHT = 466
_TOP = 12
_BOTTOM = 208
#: An axis has at most so many steps between ticks, each one of these times a power of ten.
_MOST_STEPS = 7
_ROUND_STEPS = (1, 2, 5, 10)
#: Ticks and the ends of axes are rounded to so many decimals, so that 1e-17 is zero.
_DECIMALS = 12
#: A thinned curve strays from the whole one by about this many pixels at most.
_TOLERANCE = 0.4

#: The two ends of a stretch of one axis.
Span = tuple[float, float]


class Limit(NamedTuple):
    """A dashed line at a level, from one x to another."""

    start: float
    end: float
    level: float


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    x_span: Span
    y_span: Span
    #: A stretch of x that stands out.
    shaded: Span | None = None

    def draw(self, x: Floats, y: Floats, limits: Sequence[Limit] = ()) -> Picture:
        """Return the chart of a curve and its limits."""
        shapes: list[Shape] = []
        if self.shaded:
            left, right = map(self._x, self.shaded)
            width = max(right - left, 1)
            shapes.append(Rectangle(left, _TOP, width, _BOTTOM - _TOP, "band", corner_radius=0))
        for tick in _ticks(self.x_span):
            at = self._x(tick)
            shapes.append(Polyline("grid", [(at, _TOP), (at, _BOTTOM)]))
            shapes.append(Text(at, _BOTTOM + 15, f"{tick:.9g}"))
        for tick in _ticks(self.y_span):
            at = self._y(tick)
            shapes.append(Polyline("grid", [(_LEFT, at), (_RIGHT, at)]))
            shapes.append(Text(_LEFT - 5, at + 4, f"{tick:.9g}", "end"))
        shapes += self._curve(x, y)
        for limit in limits:
            at = self._y(limit.level)
            shapes.append(Polyline("limit", [(self._x(limit.start), at), (self._x(limit.end), at)]))
        shapes.append(Text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, self.x_label))
        shapes.append(Text(-(_TOP + _BOTTOM) / 2, 11, self.y_label, is_turned=True))
        return Picture(self.title, _WIDTH, _HEIGHT, shapes)

    def _x(self, value: float) -> float:
        return float(np.interp(value, self.x_span, (_LEFT, _RIGHT)))

    def _y(self, value: float) -> float:
        return float(np.interp(value, self.y_span, (_BOTTOM, _TOP)))

    def _curve(self, x: Floats, y: Floats) -> list[Polyline]:
        """Return the pieces of a curve that lie within the frame, thinned with no peak lost."""
        from matplotlib.path import Path
        from matplotlib.transforms import Bbox, BboxTransform

        width = _RIGHT - _LEFT
        height = _BOTTOM - _TOP
        shown = Bbox(np.column_stack([self.x_span, self.y_span]))
        to_frame = BboxTransform(shown, Bbox.from_extents(0, height, width, 0))
        whole = Path(np.column_stack([x, y]))
        whole.simplify_threshold = _TOLERANCE
        # Thinning comes first, as it cannot merge lobes that the frame has cut apart.
        thinned = whole.cleaned(to_frame, remove_nans=True, simplify=True)
        thinned.should_simplify = False
        pieces = thinned.to_polygons(width=width, height=height, closed_only=False)
        return [Polyline("curve", np.add(piece, (_LEFT, _TOP)).tolist()) for piece in pieces]


def _ticks(span: Span) -> list[float]:
    """Return the round values that lie on an axis."""
    from matplotlib.ticker import MaxNLocator

    low, high = np.round(span, _DECIMALS)
    ticks = MaxNLocator(_MOST_STEPS, steps=_ROUND_STEPS).tick_values(low, high)
    # Adding zero takes the sign off -0.
    return [tick + 0 for tick in np.round(ticks, _DECIMALS) if low <= tick <= high]
