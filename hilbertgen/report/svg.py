"""Small inline SVG charts. They take their colours from the page, and are the same on every run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise

import numpy as np

from hilbertgen.design.arrays import Floats

_WIDTH = 480
_HEIGHT = 250
_LEFT = 64
_RIGHT = 466
_TOP = 12
_BOTTOM = 208

Span = tuple[float, float]


def figure(width: float, height: float, title: str, parts: Sequence[str]) -> str:
    opening = f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{escape(title)}">'
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>{opening}{''.join(parts)}</svg></figure>"
    )


def text(x: float, y: float, words: str, anchor: str = "middle", extra: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{extra}>{escape(words)}</text>'


def path(style: str, *points: Span) -> str:
    return f'<path class="{style}" d="M{"L".join(f"{x:.1f} {y:.1f}" for x, y in points)}"/>'


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    x_span: Span
    y_span: Span
    #: A stretch of x that stands out.
    shaded: Span | None = None

    def draw(self, x: Floats, y: Floats, limits: Sequence[tuple[float, float, float]] = ()) -> str:
        """Return a curve, and dashed `limits`: each from one x to another, at a y."""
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
            parts.append(path("curve", *((self._x(a), self._y(b)) for a, b in piece)))
        for start, end, level in limits:
            parts.append(
                path("limit", (self._x(start), self._y(level)), (self._x(end), self._y(level)))
            )
        parts.append(text((_LEFT + _RIGHT) / 2, _HEIGHT - 8, self.x_label))
        parts.append(
            text(-(_TOP + _BOTTOM) / 2, 11, self.y_label, extra=' transform="rotate(-90)"')
        )
        return figure(_WIDTH, _HEIGHT, self.title, parts)

    def _x(self, value: float) -> float:
        return float(np.interp(value, self.x_span, (_LEFT, _RIGHT)))

    def _y(self, value: float) -> float:
        return float(np.interp(value, self.y_span, (_BOTTOM, _TOP)))

    def _within(self, points: list[Span]) -> list[list[Span]]:
        """Cut a curve where it leaves the chart, so that it is not drawn flat along the frame."""
        (least, most) = self.y_span
        pieces = list[list[Span]]()
        for (x0, y0), (x1, y1) in pairwise(points):
            if max(y0, y1) < least or min(y0, y1) > most:
                continue
            start = (x0, y0)
            end = (x1, y1)
            if (level := min(max(y0, least), most)) != y0:
                start = x0 + (x1 - x0) * (level - y0) / (y1 - y0), level
            if (level := min(max(y1, least), most)) != y1:
                end = x0 + (x1 - x0) * (level - y0) / (y1 - y0), level
            if not pieces or pieces[-1][-1] != start:
                pieces.append([start])
            pieces[-1].append(end)
        return pieces

    def _thinned(self, x: Floats, y: Floats) -> list[Span]:
        """Keep the lowest and the highest point of each pixel, so that no peak is lost."""
        inside = np.flatnonzero((x >= self.x_span[0]) & (x <= self.x_span[1]))
        pixels = (part for part in np.array_split(inside, _RIGHT - _LEFT) if len(part))
        kept = sorted({k for p in pixels for k in (p[y[p].argmin()], p[y[p].argmax()])})
        return [(x[k], y[k]) for k in kept]


def _ticks(low: float, high: float) -> list[float]:
    decade = 10.0 ** math.floor(math.log10((high - low) / 6))
    step = next(decade * m for m in (1, 2, 5, 10) if (high - low) / (decade * m) <= 6.5)
    return [
        k * step + 0.0
        for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    ]
