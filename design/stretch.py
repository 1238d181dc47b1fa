"""Stretching a filter, so that only the band that is asked for is paid for.

With z^M for z, a filter's response repeats M times, in *lobes* of alternating sign. Each lobe is a
Hilbert transformer whose edges are M times as sharp. So a band that lies within one lobe needs only
a short *prototype*, with its taps further apart. The gain is bounded everywhere, as it was.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hilbertgen.design.spec import Spec


@dataclass(frozen=True)
class Stretch:
    """Any filter that meets the `prototype`, with z^`factor` for z and times `sign`, meets a spec.

    The prototype is of the spec's own Type, so the factor is odd for Type IV.
    """

    prototype: Spec
    factor: int = 1
    sign: int = 1

    @classmethod
    def of(cls, spec: Spec, factor: int) -> Self:
        """Return the stretch of a spec by one of its `useful_factors`."""
        lobe, edge = _lobe_and_edge(spec, factor * spec.stride)
        prototype = Spec(low=float(edge) / spec.stride, ripple=spec.tolerance, type=spec.type)
        return cls(prototype, factor, -1 if lobe % 2 else 1)

    @property
    def stride(self) -> int:
        """M, the samples between taps."""
        return self.factor * self.prototype.stride


def _lobe_and_edge(spec: Spec, stride: Any) -> tuple[Any, Any]:
    """Return the lobe in which the band starts, and the room that it leaves on its tighter side.

    `stride` may be an array. In the prototype's frequencies, lobe k runs from 2k to 2k + 2.
    """
    low, high = spec.band
    lobe = stride * low // 2
    below = stride * low - 2 * lobe
    above = 2 * lobe + 2 - stride * high
    return lobe, np.minimum(below, above)


def useful_factors(spec: Spec, most: int) -> list[int]:
    """Return each factor up to `most` that leaves a wider edge than any smaller one, from 1."""
    low, high = spec.band
    # Past this factor, a lobe is narrower than the band.
    largest = int(min(2 / (high - low) / spec.stride, most))
    step = 1 if spec.type == 3 else 2
    factors = np.arange(1, max(largest, 1) + 1, step)
    _, edges = _lobe_and_edge(spec, factors * spec.stride)
    edges = edges.round(12)
    widest_before = np.maximum.accumulate(np.r_[0, edges[:-1]])
    return factors[edges > widest_before].tolist()
