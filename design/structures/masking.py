"""Frequency-response masking in floating point: H = H1(z^M) HM(z) + Hb(z), the paper's (65).

H1 is a Hilbert transformer with an edge M times as wide. Stretching it makes the edge sharp but
repeats the band; the masking filter HM keeps the first repeat, and the base filter Hb fills in the
rest. H1 may be made the same way in turn. All of this is Type IV, at half rate for Type III.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.digits.sides import Limits
from hilbertgen.design.filters import halfband, minimax
from hilbertgen.design.filters.fit import Mask, least_squares, lower_peak
from hilbertgen.design.filters.response import antisymmetric, convolved, sine_basis, stretch

#: One subfilter can nearly stand in for another. With less, rounding would choose between them.
_DAMPING = 1e-8


@dataclass(frozen=True)
class Shape:
    """The coefficient counts: of the innermost H1, then of each level's HM and Hb, outwards."""

    factors: tuple[int, ...]
    counts: tuple[int, ...]

    def steps(self) -> list[int]:
        """Return the spacing of the taps of the innermost H1, then of each level."""
        return [math.prod(self.factors[level:]) for level in range(len(self.factors) + 1)]

    @property
    def span(self) -> int:
        """The steps from the first tap of the whole to the last."""
        span = 2 * self.counts[0] - 1
        for factor, masks in zip(self.factors, self.counts[1::2], strict=True):
            span = span * factor + 2 * masks - 1 - factor % 2
        return span

    def split(self, values: Floats) -> list[Floats]:
        return [values[a:b] for a, b in pairwise(accumulate(self.counts, initial=0))]

    def resized(self, part: int, change: int) -> "Shape":
        counts = list(self.counts)
        counts[part] += change
        return replace(self, counts=tuple(counts))

    @property
    def valid(self) -> bool:
        """Whether every filter has taps, and each Hb is no longer than the branch beside it."""
        span = 2 * self.counts[0] - 1
        for level, factor in enumerate(self.factors):
            span = span * factor + 2 * self.counts[1 + 2 * level] - 1 - factor % 2
            if 2 * self.counts[2 + 2 * level] - 1 > span:
                return False
        return min(self.counts) > 0


def masking_taps(side: Floats, factor: int) -> Floats:
    """Return a symmetric HM. An odd factor needs a centre tap, for the branches to line up."""
    return np.r_[side[: -len(side) - 1 + factor % 2 : -1], side]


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
        inner, *steps = shape.steps()
        self.bases = [sine_basis(shape.counts[0], inner * mask.frequencies)]
        for level, (factor, step) in enumerate(zip(shape.factors, steps, strict=True)):
            offsets = np.arange(shape.counts[1 + 2 * level]) + (0 if factor % 2 else 0.5)
            cosines = np.cos(np.pi * np.outer(step * mask.frequencies, offsets))
            self.bases.append(cosines * np.where(offsets, 2, 1))
            self.bases.append(sine_basis(shape.counts[2 + 2 * level], step * mask.frequencies))

    def errors(self, values: Floats) -> Floats:
        return (self._amplitudes(values)[0][-1] - self.mask.target) / self.mask.tolerance

    def slopes(self, values: Floats) -> Floats:
        sums, masks = self._amplitudes(values)
        gain = 1 / self.mask.tolerance
        factors = []
        for inner, masking in zip(sums[-2::-1], masks[::-1], strict=True):
            factors += [gain, gain * inner]
            gain = gain * masking
        pairs = zip(self.bases, [gain, *factors[::-1]], strict=True)
        return np.hstack([basis * factor[:, None] for basis, factor in pairs])

    def _amplitudes(self, values: Floats) -> tuple[list[Floats], list[Floats]]:
        """Return the amplitude after each level, and that of each masking filter."""
        parts: list[Floats] = [
            b @ part for b, part in zip(self.bases, self.shape.split(values), strict=True)
        ]
        sums = parts[:1]
        for masking, base in zip(parts[1::2], parts[2::2], strict=True):
            sums.append(sums[-1] * masking + base)
        return sums, parts[1::2]


def guess_shape(factors: tuple[int, ...], edge: float, ripple: float) -> Shape:
    """Return likely sizes. HM and Hb grow with M and with the ripple's digits, as fitted."""
    digits = -math.log10(ripple)
    inner_edge = edge * math.prod(factors)
    counts = [max(1, round(minimax.likely_count(inner_edge, ripple)))]
    for factor in factors:
        counts += [round(factor * (0.31 * digits + 0.25)), max(1, round(factor * 0.3 * digits))]
    return Shape(factors, tuple(max(count, 1) for count in counts))


@lru_cache(maxsize=512)
def optimise(shape: Shape, edge: float, ripple: float, goal: float) -> tuple[Floats, float]:
    """Return all the coefficients, optimised together, and their error as a share of `ripple`."""
    limits = Limits.of(ripple)
    steps = shape.steps()
    values = minimax.minimax(shape.counts[0], edge * steps[0])[0]
    # With what is inside it fixed, each level is a linear fit. That is the start.
    for level in range(1, len(steps)):
        inside = Shape(shape.factors[:level], shape.counts[: 1 + 2 * level])
        points = 8 * shape.counts[0] * steps[0] // steps[level] + 16 * shape.counts[2 * level - 1]
        model = MaskingModel(inside, limits.mask(edge * steps[level], points))
        known = len(values)
        values = np.r_[values, np.zeros(sum(inside.counts) - known)]
        slopes = model.slopes(values)[:, known:]
        values[known:] = least_squares(slopes, -model.errors(values), model.damping)
    return lower_peak(model, values, goal)


def smallest(shape: Shape, edge: float, ripple: float, goal: float) -> Shape | None:
    """Grow a shape until it meets `goal`, then take away coefficients for as long as it does."""

    def error(trial: Shape) -> float:
        return optimise(trial, edge, ripple, goal)[1] if trial.valid else math.inf

    parts = range(len(shape.counts))
    for _ in range(8):
        if error(shape) <= goal:
            break
        shape = replace(shape, counts=tuple(count + 1 + count // 25 for count in shape.counts))
    else:
        return None
    for part in parts:
        stride = 1 + shape.counts[part] // 16
        while stride:
            if error(smaller := shape.resized(part, -stride)) <= goal:
                shape = smaller
            else:
                stride //= 2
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
    a = halfband.halfband(shaping, theta)[0]
    a[len(a) // 2] = 0
    lowpass = remez(masking, [0, *edges, 1], [1, 0], fs=2, grid_density=32)
    b = lowpass * (np.arange(masking) % 2)
    c = lowpass - b
    branch = np.convolve(stretch(a, factor), 2 * c - np.pad([1], masking // 2))
    whole = branch + np.pad(b, (len(branch) - masking) // 2)
    return halfband.to_hilbert(whole), [shaping, masking // 4 + 1, masking // 4]
