"""A few taps that are fitted to one band, and free elsewhere but for a ceiling on their gain.

A stretched prototype is flat over a whole lobe, and the band may fill only a corner of that. These
filters keep the distance between its innermost two taps, and let the others move closer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.filters.fit import LinearModel, Mask, lower_peak
from hilbertgen.design.spec import GAIN_CEILING, Spec

#: With more coefficients, or more steps of their common divisor, the ceiling leaves no freedom.
_MOST_COEFFICIENTS = 6
_MOST_STEPS = 100
#: The share of the ripple that may be spent before quantizing.
_GOAL = 0.99


@dataclass(frozen=True)
class Spacing:
    """`count` pairs of taps. The innermost stand `gap` apart, and the next `stride` further out."""

    count: int
    stride: int
    gap: int

    @property
    def span(self) -> int:
        """Samples from the first tap to the last."""
        return 2 * (self.count - 1) * self.stride + self.gap

    def basis(self, frequencies: Floats) -> Floats:
        """Return the matrix that takes one side of the taps to their amplitude."""
        offsets = self.gap / 2 + self.stride * np.arange(self.count)
        return 2 * np.sin(np.pi * np.outer(frequencies, offsets))

    def model(self, spec: Spec, density: int = 1) -> LinearModel:
        """Return the errors against a spec. The response repeats, so one lobe has all its peaks."""
        step = math.gcd(self.stride, self.gap)
        band = np.linspace(*spec.band, 16 * density * self.count + 1)
        lobe = np.linspace(0, 1 / step, 8 * density * (self.span // step + 2))
        # Peaks between the points of the grid stand a little higher.
        ripple = (1 - 0.01 / density) * spec.tolerance
        ceiling = GAIN_CEILING - 0.01 / density + spec.tolerance
        mask = Mask(
            frequencies=np.r_[band, lobe],
            target=np.r_[np.ones(len(band)), np.zeros(len(lobe))],
            tolerance=np.r_[np.full(len(band), ripple), np.full(len(lobe), ceiling)],
        )
        return LinearModel(self.basis(mask.frequencies), mask)

    def fitted(self, spec: Spec) -> Floats | None:
        """Return one side of taps that meet a spec, if there are any."""
        values, error = lower_peak(self.model(spec), np.zeros(self.count), _GOAL)
        return values if error <= _GOAL else None


def spacings(gap: int, most: int = _MOST_COEFFICIENTS) -> Iterator[Spacing]:
    """Yield the spacings that have a `gap`, no wider stride, and up to `most` coefficients."""
    yield Spacing(1, gap, gap)
    # A stride is a whole number of equal parts of the gap.
    strides: set[int] = set()
    for parts in range(1, _MOST_STEPS):
        if gap % parts == 0:
            step = gap // parts
            strides.update(range(step, gap + 1, step))
    for stride in sorted(strides):
        for count in range(2, min(most, _MOST_COEFFICIENTS) + 1):
            spacing = Spacing(count, stride, gap)
            if spacing.span <= _MOST_STEPS * math.gcd(stride, gap):
                yield spacing
