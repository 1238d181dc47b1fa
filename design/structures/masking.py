"""Frequency-response masking in floating point: H = H1(z^M) HM(z) + Hb(z), the paper's (65).

H1 is a Hilbert transformer with an edge M times as wide. Stretching it makes the edge sharp but
repeats the band; the masking filter HM keeps the first repeat, and the base filter Hb fills in the
rest. H1 may be made the same way in turn. All of this is Type IV, at half rate for Type III.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.digits.sides import Limits
from hilbertgen.design.filters import halfband, minimax
from hilbertgen.design.filters.fit import Mask, least_squares, lower_peak
from hilbertgen.design.filters.response import (
    antisymmetric,
    convolved,
    sine_basis,
    stretch,
    unfolded,
)

#: One subfilter can nearly stand in for another. With less, rounding would choose between them.
_DAMPING = 1e-8
#: The times that a shape may grow before it is given up.
_MOST_GROWTHS = 8


class LevelShape(NamedTuple):
    """A level's factor M, and the coefficients of its HM and of its Hb."""

    factor: int
    masking_count: int
    base_count: int


@dataclass(frozen=True)
class Shape:
    """The coefficient counts: of the innermost H1, then of each level's HM and Hb, outwards."""

    factors: tuple[int, ...]
    counts: tuple[int, ...]

    @property
    def shaping_count(self) -> int:
        return self.counts[0]

    @property
    def levels(self) -> list[LevelShape]:
        return list(map(LevelShape, self.factors, self.counts[1::2], self.counts[2::2]))

    def steps(self) -> list[int]:
        """Return the spacing of the taps of the innermost H1, then of each level."""
        return [math.prod(self.factors[level:]) for level in range(len(self.factors) + 1)]

    def inside(self, levels: int) -> "Shape":
        """Return the shape of H1 and of only the first so many levels."""
        return Shape(self.factors[:levels], self.counts[: 1 + 2 * levels])

    @property
    def span(self) -> int:
        """The steps from the first tap of the whole to the last."""
        span = 2 * self.shaping_count - 1
        for level in self.levels:
            span = span * level.factor + masking_length(level.masking_count, level.factor) - 1
        return span

    def split(self, values: Floats) -> list[Floats]:
        """Return a view of the values of each filter."""
        return [values[a:b] for a, b in pairwise(accumulate(self.counts, initial=0))]

    def resized(self, part: int, change: int) -> "Shape":
        counts = list(self.counts)
        counts[part] += change
        return replace(self, counts=tuple(counts))

    @property
    def is_valid(self) -> bool:
        """Whether every filter has taps, and each Hb is no longer than the branch beside it."""
        return min(self.counts) > 0 and all(
            2 * level.base_count - 1 <= self.inside(number).span
            for number, level in enumerate(self.levels, 1)
        )


def masking_length(count: int, factor: int) -> int:
    """Return how many taps HM has. An odd factor needs a centre one, to line the branches up."""
    return 2 * count - 1 if factor % 2 else 2 * count


def masking_taps(side: Floats, factor: int) -> Floats:
    """Return all the taps of a symmetric HM, from one side."""
    return unfolded(side, masking_length(len(side), factor), sign=1)


def masked(inner: Floats, factor: int, masking: Floats, base: Floats) -> Floats:
    """Return the taps of inner(z^factor) HM(z) + Hb(z), from one side each of HM and Hb."""
    branch = convolved(masking_taps(masking, factor), stretch(inner, factor))
    return branch + np.pad(antisymmetric(base), len(branch) // 2 - len(base))


class MaskingModel:
    """The amplitude of all the subfilters together, on a mask."""

    def __init__(self, shape: Shape, mask: Mask, damping: float = _DAMPING) -> None:
        self.shape = shape
        self.mask = mask
        self.damping = damping
        shaping_step, *steps = shape.steps()
        #: The matrix that takes each filter's values to its amplitude.
        self.matrices = [sine_basis(shape.shaping_count, shaping_step * mask.frequencies)]
        for level, step in zip(shape.levels, steps, strict=True):
            frequencies = step * mask.frequencies
            self.matrices.append(_masking_basis(level, frequencies))
            self.matrices.append(sine_basis(level.base_count, frequencies))

    def errors(self, values: Floats) -> Floats:
        totals, _ = self._amplitudes(values)
        return (totals[-1] - self.mask.target) / self.mask.tolerance

    def slopes(self, values: Floats) -> Floats:
        totals, maskings = self._amplitudes(values)
        # Work inwards. `gain` is from a level's total to the errors, through each HM outside it.
        gain = 1 / self.mask.tolerance
        gains: list[Floats] = []
        for level in reversed(range(len(maskings))):
            of_masking = gain * totals[level]
            of_base = gain
            gains = [of_masking, of_base, *gains]
            gain = gain * maskings[level]
        gains.insert(0, gain)
        pairs = zip(self.matrices, gains, strict=True)
        return np.hstack([matrix * to_errors[:, None] for matrix, to_errors in pairs])

    def _amplitudes(self, values: Floats) -> tuple[list[Floats], list[Floats]]:
        """Return the amplitude of H1 and the total after each level; and that of each HM."""
        pairs = zip(self.matrices, self.shape.split(values), strict=True)
        parts: list[Floats] = [matrix @ part for matrix, part in pairs]
        maskings = parts[1::2]
        totals = parts[:1]
        for masking, base in zip(maskings, parts[2::2], strict=True):
            totals.append(totals[-1] * masking + base)
        return totals, maskings


def _masking_basis(level: LevelShape, frequencies: Floats) -> Floats:
    """Return the matrix that takes one side of HM to its amplitude. A centre tap counts once."""
    first_offset = 0 if level.factor % 2 else 0.5
    offsets = np.arange(level.masking_count) + first_offset
    return np.cos(np.pi * np.outer(frequencies, offsets)) * np.where(offsets == 0, 1, 2)


def guess_shape(factors: tuple[int, ...], edge: float, ripple: float) -> Shape:
    """Return likely sizes. HM and Hb grow with M and with the ripple's digits, as fitted."""
    digits = -math.log10(ripple)
    inner_edge = edge * math.prod(factors)
    counts = [minimax.likely_count(inner_edge, ripple)]
    for factor in factors:
        counts.append(factor * (0.31 * digits + 0.25))
        counts.append(factor * 0.3 * digits)
    return Shape(factors, tuple(max(round(count), 1) for count in counts))


@lru_cache(maxsize=512)
def optimise(shape: Shape, edge: float, ripple: float, goal: float) -> tuple[Floats, float]:
    """Return all the coefficients, optimised together, and their error as a share of `ripple`."""
    limits = Limits.of(ripple)
    steps = shape.steps()
    values = minimax.minimax(shape.shaping_count, edge * steps[0]).side
    # With what is inside it fixed, each level is a linear fit. That is the start.
    for number, level in enumerate(shape.levels, 1):
        inside = shape.inside(number)
        points = 8 * shape.shaping_count * steps[0] // steps[number] + 16 * level.masking_count
        model = MaskingModel(inside, limits.mask(edge * steps[number], points))
        known = len(values)
        values = np.r_[values, np.zeros(sum(inside.counts) - known)]
        slopes = model.slopes(values)[:, known:]
        values[known:] = least_squares(slopes, -model.errors(values), model.damping)
    return lower_peak(model, values, goal)


def smallest(shape: Shape, edge: float, ripple: float, goal: float) -> Shape | None:
    """Grow a shape until it meets `goal`, then take away coefficients for as long as it does."""

    def error(trial: Shape) -> float:
        if not trial.is_valid:
            return math.inf
        _, peak = optimise(trial, edge, ripple, goal)
        return peak

    for _ in range(_MOST_GROWTHS):
        if error(shape) <= goal:
            break
        shape = replace(shape, counts=tuple(count + 1 + count // 25 for count in shape.counts))
    else:
        return None
    for part in range(len(shape.counts)):
        cut = 1 + shape.counts[part] // 16
        while cut:
            smaller = shape.resized(part, -cut)
            if error(smaller) <= goal:
                shape = smaller
            else:
                cut //= 2
    return shape


def by_recipe(edge: float, shaping: int, masking: int, factor: int) -> tuple[Floats, list[int]]:
    """Return Type III taps by the paper's half-band recipe (44) to (64), and its three counts.

    The subfilters are designed one at a time: a half-band filter of `shaping` coefficients, and a
    low-pass of `masking` taps, 4k + 1. That needs about two fifths more coefficients than
    `optimise`, so it is the reference, and not what `frm` builds.
    """
    from scipy.signal import remez

    passband = 0.5 - edge
    stopband = 0.5 + edge
    if factor % 4 == 1:
        image = math.floor(passband * factor / 2)
        theta = passband * factor - 2 * image
        phi = stopband * factor - 2 * image
        edges = passband, (2 * (image + 1) - phi) / factor
    else:
        image = math.ceil(stopband * factor / 2)
        theta = 2 * image - stopband * factor
        phi = 2 * image - passband * factor
        edges = (2 * (image - 1) + phi) / factor, stopband
    a, _ = halfband.halfband(shaping, theta)
    a[len(a) // 2] = 0
    lowpass = remez(masking, [0, *edges, 1], [1, 0], fs=2, grid_density=32)
    # B has the odd taps of the low-pass, and C the even ones.
    b = np.where(np.arange(masking) % 2 == 1, lowpass, 0)
    c = lowpass - b
    branch = np.convolve(stretch(a, factor), 2 * c - np.pad([1], masking // 2))
    whole = branch + np.pad(b, (len(branch) - masking) // 2)
    return halfband.to_hilbert(whole), [shaping, masking // 4 + 1, masking // 4]
