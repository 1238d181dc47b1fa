"""Small inline SVG charts. They take their colours from the page, and are the same on every run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats

_WIDTH = 480
_HEIGHT = 250
_LEFT = 64
_RIGHT = 466
_TOP = 12
_BOTTOM = 208
#: About so many steps between ticks make up an axis, and never more than the second figure.
_STEPS = 6
_MOST_STEPS = 6.5
#: A tick this close to an end of its axis, in steps, lies on it.
_ON_END = 1e-9

#: The two ends of a stretch of one axis.
Span = tuple[float, float]
#: An x and a y.
Point = tuple[float, float]


class Limit(NamedTuple):
    """A dashed line at a level, from one x to another."""

    start: float
    end: float
    level: float


def figure(width: float, height: float, title: str, parts: Sequence[str]) -> str:
    opening = f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{escape(title)}">'
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>{opening}{''.join(parts)}</svg></figure>"
    )


def text(x: float, y: float, words: str, anchor: str = "middle", extra: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{extra}>{escape(words)}</text>'


def path(style: str, *points: Point) -> str:
    line = "L".join(f"{x:.1f} {y:.1f}" for x, y in points)
    return f'<path class="{style}" d="M{line}"/>'


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    x_span: Span
    y_span: Span
    #: A stretch of x that stands out.
    shaded: Span | None = None

    def draw(self, x: Floats, y: Floats, limits: Sequence[Limit] = ()) -> str:
        """Return the chart of a curve and its limits."""
        parts = []
        if self.shaded:
            left, right = map(self._x, self.shaded)
            size = f'width="{max(right - left, 1):.1f}" height="{_BOTTOM - _TOP}"'
            parts.append(f'<rect class="band" x="{left:.1f}" y="{_TOP}" {size}/>')
        for tick in _ticks(*self.x_span):
            parts.append(path("grid", (self._x(tick), _TOP), (self._x(tick), _BOTTOM)))
            parts.append(text(self._x(tick), _BOTTOM + 15, f"{tick:.9g}"))
        for tick in _ticks(*self.y_span):
            parts.append(path("grid", (_LEFT, self._y(tick)), (_RIGHT, self._y(tick))))
            parts.append(text(_LEFT - 5, self._y(tick) + 4, f"{tick:.9g}", "end"))
        for piece in self._within(self._thinned(x, y)):
            parts.append(self._line("curve", piece))
        for limit in limits:
            ends = [(limit.start, limit.level), (limit.end, limit.level)]
            parts.append(self._line("limit", ends))
        parts.append(text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, self.x_label))
        turned = ' transform="rotate(-90)"'
        parts.append(text(-(_TOP + _BOTTOM) / 2, 11, self.y_label, extra=turned))
        return figure(_WIDTH, _HEIGHT, self.title, parts)

    def _line(self, style: str, points: list[Point]) -> str:
        in_pixels = [(self._x(x), self._y(y)) for x, y in points]
        return path(style, *in_pixels)

    def _x(self, value: float) -> float:
        return float(np.interp(value, self.x_span, (_LEFT, _RIGHT)))

    def _y(self, value: float) -> float:
        return float(np.interp(value, self.y_span, (_BOTTOM, _TOP)))

    def _within(self, points: list[Point]) -> list[list[Point]]:
        """Cut a curve where it leaves the chart, so that it is not drawn flat along the frame."""
        least, most = self.y_span
        pieces: list[list[Point]] = []
        for (x0, y0), (x1, y1) in pairwise(points):
            if max(y0, y1) < least or min(y0, y1) > most:
                continue
            ends = []
            for x, y in (x0, y0), (x1, y1):
                level = min(max(y, least), most)
                if level != y:
                    x = x0 + (x1 - x0) * (level - y0) / (y1 - y0)
                ends.append((x, level))
            start, end = ends
            if not pieces or pieces[-1][-1] != start:
                pieces.append([start])
            pieces[-1].append(end)
        return pieces

    def _thinned(self, x: Floats, y: Floats) -> list[Point]:
        """Keep the lowest and the highest point of each pixel, so that no peak is lost."""
        first, last = self.x_span
        inside = np.flatnonzero((x >= first) & (x <= last))
        kept = set()
        for pixel in np.array_split(inside, _RIGHT - _LEFT):
            if len(pixel):
                kept.add(pixel[y[pixel].argmin()])
                kept.add(pixel[y[pixel].argmax()])
        return [(x[index], y[index]) for index in sorted(kept)]


def _ticks(low: float, high: float) -> list[float]:
    """Return round values along an axis: the multiples of 1, 2 or 5 times a power of ten."""
    length = high - low
    decade = 10.0 ** math.floor(math.log10(length / _STEPS))
    steps = (decade * multiple for multiple in (1, 2, 5, 10))
    step = next(step for step in steps if length / step <= _MOST_STEPS)
    first = math.ceil(low / step - _ON_END)
    last = math.floor(high / step + _ON_END)
    return [count * step for count in range(first, last + 1)]
