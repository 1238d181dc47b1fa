"""The Hilbert transform of a frame, as passes of butterflies; and the bounds of its words.

Even samples are the real parts of some *points*, and odd samples their imaginary parts. The points
are transformed in place, bin 0 is dropped, and they are transformed again with every angle half a
sample on. What that gives between the samples is Q.

Each butterfly turns its second point, and gives the sum and the difference with its first.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.blocks.drawing import Bound
from hilbertgen.design.graph.cordic import LEAN_GAIN, Shifter
from hilbertgen.design.ports import TUNE_BITS


@lru_cache(maxsize=16)
def kernel(frame: int) -> Floats:
    """Return Q of a frame whose first sample is 1. Any Q is a circular convolution with this."""
    taps = np.zeros(frame)
    taps[1::2] = 2 / frame / np.tan(np.pi * np.arange(1, frame, 2) / frame)
    return taps


class Extent(NamedTuple):
    """After a pass: the weight of the LSB; and the most that any point can be, and be off by."""

    lsb: int
    peak: float
    error: float


@dataclass(frozen=True)
class Transform:
    """All sizes are in input LSBs. A bin is the mean of its terms, so none outgrows a point.

    In the end, point -n // 2 has the Q of sample n: as its real part if n is even, and else as its
    imaginary part, negated.
    """

    frame: int
    width: int
    output_lsb: int
    #: That of the points, until the second transform.
    lsb: int
    #: Which passes of the second transform halve their sums, to make room. All of the first do.
    halvings: tuple[bool, ...] = ()

    @property
    def points(self) -> int:
        return self.frame // 2

    @property
    def depth(self) -> int:
        """The passes of each of the two transforms, and the bits of a point's number."""
        return self.points.bit_length() - 1

    @property
    def bits(self) -> int:
        """Of each part of a point."""
        return self.width + 1 - self.lsb

    @property
    def room(self) -> int:
        """The largest magnitude that a point's codes may have. A CORDIC's gain then fits too."""
        return math.floor(2 ** (self.bits - 1) / LEAN_GAIN)

    @property
    def last_lsb(self) -> int:
        return self.lsb + sum(self.halvings)

    @property
    def half(self) -> int:
        """Half an output LSB, as a code. It takes the place of bin 0, and so rounds every Q."""
        return 1 << self.output_lsb - 1 - self.lsb

    def rotation(self, accuracy: float, tags: dict[str, int]) -> Shifter:
        """Return what is asked of the block that turns the points."""
        block = Shifter(self.bits, 0.0, tags=tags, accuracy=accuracy, reach=(self.room,) * 3)
        return replace(block, tunable=True, takes_phase=True)

    def butterflies(self, is_second: bool, number: int) -> tuple[Ints, Ints, Ints]:
        """Return the two points of each butterfly of a pass, and the phase of its turn.

        The two transforms are alike, but the first numbers its points with their bits reversed.
        """
        span = 1 << number
        every = np.arange(self.points)
        first = every[every & span == 0]
        phases = (2 * (first % span) + is_second) << TUNE_BITS - 2 - number
        places = every if is_second else every.reshape([2] * self.depth).T.ravel()
        return places[first], places[first + span], phases

    def extents(self, turn: Bound) -> Iterator[Extent]:
        """Yield the extent after each pass, given the bound of the rotation.

        No point's error is past the root sum of squares of them all. An exact pass scales that by
        √2, as it does the `total` of the points themselves.
        """
        largest, half = (math.sqrt(2) * 2.0 ** (bits - 1) for bits in (self.width, self.output_lsb))
        lsb = self.lsb
        root = math.sqrt(self.points)
        error = 0.0
        total = largest * root + half * root
        for number, halves in enumerate((True,) * self.depth + self.halvings):
            bins = 2 << number >> self.depth if number >= self.depth else 0
            error += turn.share * (total + error) + root * turn.lsbs * 2.0**lsb
            gain, lsb = math.sqrt(2 if bins else 0.5), lsb + bool(halves and bins)
            total, error = gain * total, gain * error + halves * root * 2.0 ** (lsb - 0.5)
            peak = largest * _overshoot(bins) + half if bins else largest
            yield Extent(lsb, peak + error, error)

    def fits(self, extent: Extent) -> bool:
        return extent.peak <= math.ldexp(self.room, extent.lsb)

    def scaled_for(self, turn: Bound) -> Self:
        """Return the same with the fewest halvings that keep every point within its room."""
        done = replace(self, halvings=())
        for _ in range(self.depth):
            *_, extent = replace(done, halvings=(*done.halvings, False)).extents(turn)
            done = replace(done, halvings=(*done.halvings, not self.fits(extent)))
        return done

    def error_bound(self, turn: Bound) -> float:
        """Return the most that Q can be off, in output LSBs."""
        *_, last = self.extents(turn)
        return math.ldexp(last.error, -self.output_lsb) + 0.5

    def reach(self, turn: Bound) -> tuple[int, int]:
        """Return sizes that I and Q stay under, in output LSBs, or if negative reach at most."""
        top = 2.0 ** (self.width - 1 - self.output_lsb)
        q = top * float(np.abs(kernel(self.frame)).sum()) + self.error_bound(turn)
        return int(top) + (self.output_lsb > 0), math.floor(q) + 1


@lru_cache(maxsize=16)
def _overshoot(bins: int) -> float:
    """Return the most by which the sum of so many evenly spaced bins can outgrow the points."""
    return float(np.mean(1 / np.sin(np.pi * (np.arange(bins) + 0.5) / bins)))
