"""The Hilbert transform of a frame, as passes of butterflies; and the bounds of its words.

Even samples are the real parts of some *points*, and odd samples their imaginary parts. The points
are transformed in place, bin 0 is dropped, and they are transformed again with every angle half a
sample on. What that gives between the samples is Q.

Each butterfly turns its second point, and gives the sum and the difference with its first.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from hilbertgen.design.arrays import Floats, Ints
from hilbertgen.design.blocks.drawing import Bound
from hilbertgen.design.filters.response import worst_gain
from hilbertgen.design.graph.cordic import LEAN_GAIN, Shifter
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.streams import Peaks


@lru_cache(maxsize=16)
def kernel(frame: int) -> Floats:
    """Return Q of a frame whose first sample is 1. Any Q is a circular convolution with this."""
    taps = np.zeros(frame)
    taps[1::2] = 2 / frame / np.tan(np.pi * np.arange(1, frame, 2) / frame)
    return taps


class Extent(NamedTuple):
    """The bounds on the points after a pass."""

    #: The weight of the LSB of their codes.
    lsb: int
    #: The largest magnitude that any point can have, its error included.
    peak: float
    #: The most that any point can be off.
    error: float


class Butterflies(NamedTuple):
    """The butterflies of a pass: the numbers of their two points, and the phases of their turns."""

    first: Ints
    second: Ints
    phases: Ints


@dataclass(frozen=True)
class Transform:
    """The word lengths and the passes of a frame's two transforms. All sizes are in input LSBs.

    In the end, point -n // 2 has the Q of sample n: as its real part if n is even, and else as its
    imaginary part, negated.
    """

    frame: int
    width: int
    output_lsb: int
    #: The LSB of the points, until the second transform.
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
        """The bits of the real or the imaginary part of a point."""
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
        return 1 << (self.output_lsb - 1 - self.lsb)

    def rotation(self, accuracy: float, tags: dict[str, int]) -> Shifter:
        """Return what is asked of the block that turns the points."""
        peaks = Peaks(self.room, self.room, self.room)
        return Shifter(
            self.bits,
            cycles=0.0,
            tags=tags,
            accuracy=accuracy,
            proved_peaks=peaks,
            tunable=True,
            takes_phase=True,
        )

    def butterflies(self, is_second: bool, number: int) -> Butterflies:
        """Return the butterflies of one pass of the first or of the second transform.

        The two transforms are alike, but the first numbers its points with their bits reversed.
        """
        span = 1 << number
        points = np.arange(self.points)
        first = points[(points & span) == 0]
        # The angles go round half a turn in `span` steps. The second transform adds half a step.
        half_steps = 2 * (first % span)
        if is_second:
            half_steps += 1
            places = points
        else:
            # With an axis for each bit of a number, transposing reverses the bits.
            places = points.reshape([2] * self.depth).T.ravel()
        phases = half_steps << (TUNE_BITS - 2 - number)
        return Butterflies(places[first], places[first + span], phases)

    def extents(self, turn: Bound) -> list[Extent]:
        """Return the extent after each pass, given the bound of the rotation.

        The proof follows two *norms*, each a root sum of squares over all the points: that of their
        exact values, and that of their errors. No one point's error is past the norm of them all.
        """
        largest_input = math.sqrt(2) * 2.0 ** (self.width - 1)
        # The magnitude of the `half` that takes the place of bin 0.
        rounding = math.sqrt(2) * 2.0 ** (self.output_lsb - 1)
        root = math.sqrt(self.points)
        # The half comes in only after the first transform, which divides the norm by `root`.
        norm = largest_input * root + rounding * root
        error = 0.0
        lsb = self.lsb
        extents = []
        halvings = [True] * self.depth + list(self.halvings)
        for number, halves in enumerate(halvings):
            is_second = number >= self.depth

            # 1. Half of the points are turned. Each is then off by a share of its magnitude, and by
            #    `turn.lsbs` in each of its two parts. That makes as many parts as there are points.
            error += turn.share * (norm + error) + root * turn.lsbs * 2.0**lsb

            # 2. Sums and differences scale both norms by √2. The first transform halves their
            #    values, and the second at most their codes, by doubling the LSB.
            gain = math.sqrt(2) if is_second else math.sqrt(0.5)
            norm *= gain
            error *= gain
            if is_second and halves:
                lsb += 1

            # 3. Halving moves each of twice as many parts as points by up to half an LSB.
            if halves:
                error += root * 2.0 ** (lsb - 0.5)

            # 4. In the first transform, a point is a mean of turned inputs, so it outgrows none. In
            #    the second, it is a sum of evenly spaced bins, twice as many with each pass.
            if is_second:
                bins = 2 << (number - self.depth)
                exact_peak = largest_input * _overshoot(bins) + rounding
            else:
                exact_peak = largest_input
            extents.append(Extent(lsb, exact_peak + error, error))
        return extents

    def fits(self, extent: Extent) -> bool:
        """Whether no point can overflow after the pass that has this extent."""
        return extent.peak <= math.ldexp(self.room, extent.lsb)

    def scaled_for(self, turn: Bound) -> Self:
        """Return the transform with the fewest halvings that keep every point within its room."""
        halvings: tuple[bool, ...] = ()
        for _ in range(self.depth):
            unhalved = replace(self, halvings=(*halvings, False))
            must_halve = not self.fits(unhalved.extents(turn)[-1])
            halvings = (*halvings, must_halve)
        return replace(self, halvings=halvings)

    def error_bound(self, turn: Bound) -> float:
        """Return the most that Q can be off once it is rounded, in output LSBs."""
        unrounded = self.extents(turn)[-1].error
        return math.ldexp(unrounded, -self.output_lsb) + 0.5

    def output_peaks(self, turn: Bound) -> Peaks:
        """Return the peaks of I and of Q, in output LSBs. Each is from -peak to peak - 1."""
        full_scale = 2.0 ** (self.width - 1 - self.output_lsb)
        i_peak = int(full_scale)
        if self.output_lsb > 0:
            # The largest input rounds up to the full scale itself.
            i_peak += 1
        largest_q = full_scale * worst_gain(kernel(self.frame)) + self.error_bound(turn)
        return Peaks.of_parts(i_peak, math.floor(largest_q) + 1)


@lru_cache(maxsize=16)
def _overshoot(bins: int) -> float:
    """Return the most by which the sum of so many evenly spaced bins can outgrow the points.

    That sum interpolates halfway between `bins` values, none of which is larger than a point. Their
    weights have the sizes 1 / (bins · sin(π (k + 1/2) / bins)), and this is the sum of those.
    """
    angles = np.pi * (np.arange(bins) + 0.5) / bins
    return float(np.mean(1 / np.sin(angles)))
