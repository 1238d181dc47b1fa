"""What a chart or a diagram is made of. Sizes are in pixels, and y runs downwards.

`picture.html.jinja` writes a picture as SVG. Each `style` is a class of `datasheet.css`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

#: An x and a y.
Point = tuple[float, float]


@dataclass(frozen=True)
class Text:
    tag: ClassVar[str] = "text"

    x: float
    y: float
    words: str
    anchor: str = "middle"
    style: str = ""
    #: Whether it is turned about the origin to read upwards, so that its x runs upwards too.
    is_turned: bool = False


@dataclass(frozen=True)
class Polyline:
    tag: ClassVar[str] = "path"

    style: str
    points: Sequence[Point]

    @property
    def path_data(self) -> str:
        return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in self.points)


@dataclass(frozen=True)
class Rectangle:
    tag: ClassVar[str] = "rect"

    x: float
    y: float
    width: float
    height: float
    style: str = "block"
    corner_radius: int = 4


Shape = Text | Polyline | Rectangle


@dataclass(frozen=True)
class Picture:
    title: str
    width: float
    height: float
    #: Each lies over those before it.
    shapes: Sequence[Shape]
