"""Quantizing one side of an antisymmetric filter, so that its gain stays within limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.digits.beam import cheap_sets
from hilbertgen.design.digits.quantize import Pricing, quantize
from hilbertgen.design.filters.fit import LinearModel, Mask
from hilbertgen.design.filters.response import antisymmetric, band_grid, measure, sine_basis
from hilbertgen.design.spec import GAIN_CEILING

#: Up to this many coefficients are searched one by one; more are only rounded.
_SEARCH_LIMIT = 128
#: Up to this many, many choices are followed at once as well, with so many bits finer than the
#: ripple. So many of the sets that this gives are tested.
BEAM_LIMIT = 16
_FINER_BITS = 5
_TESTED = 8


@dataclass(frozen=True)
class Limits:
    """A gain within `ripple` of `gain` in the band, and at most `ceiling` anywhere."""

    gain: float
    ripple: float
    ceiling: float

    @classmethod
    def of(cls, ripple: float) -> "Limits":
        """Return the limits of a whole Hilbert transformer."""
        return cls(1.0, ripple * (1 - 1e-6), GAIN_CEILING + ripple - 0.005)

    def mask(self, edge: float, points: int, reached: float = 0.0) -> Mask:
        """Return the limits on a grid. They stay wider than a ripple already `reached`."""
        # Below the edge, the mask only keeps a fit from running wild; `hold` applies the ceiling.
        below = np.linspace(0, edge, 10)[1:-1]
        # Peaks between the points of the grid stand a little higher.
        ripple = max(0.997 * self.ripple, (reached + 2 * self.ripple) / 3)
        return Mask(
            np.r_[below, band_grid(edge, points)],
            np.r_[np.zeros(len(below)), np.full(points, self.gain)],
            np.r_[np.full(len(below), 2 * self.ceiling), np.full(points, ripple)],
        )

    def ripple_of(self, taps: Floats, edge: float) -> float:
        """Return the ripple of Type IV taps, or infinity if they pass the ceiling."""
        reached = measure(taps / self.gain, edge, 1)
        within = reached.peak_gain * self.gain <= self.ceiling + 1e-12
        return reached.ripple * self.gain if within else math.inf

    def hold(self, taps: Floats, edge: float) -> bool:
        # A short coefficient may give just the limit, which rounding must not decide.
        return self.ripple_of(taps, edge) <= self.ripple * (1 + 1e-9)


def starts_at_once(side: Floats) -> bool:
    """Whether the newest sample needs no adder to weight it, which allows the shortest pipeline."""
    return abs(math.frexp(side[np.flatnonzero(side)[-1]])[0]) == 0.5 if side.any() else False


def quantize_side(
    side: Floats, edge: float, limits: Limits, pricing: Pricing, rounds: int
) -> list[tuple[float, Floats]]:
    """Return priced quantizations of `side`, cheapest first, from rounding and from a search."""

    def accept(values: Floats) -> bool:
        return limits.hold(antisymmetric(values), edge)

    def model() -> LinearModel:
        mask = limits.mask(edge, 16 * len(side) + 16, limits.ripple_of(antisymmetric(side), edge))
        return LinearModel(sine_basis(len(side), mask.frequencies), mask)

    return quantize_linear(side, model, limits.ripple, accept, pricing, rounds)


def quantize_linear(
    side: Floats,
    modelled: Callable[[], LinearModel],
    ripple: float,
    accept: Callable[[Floats], bool],
    pricing: Pricing,
    rounds: int,
) -> list[tuple[float, Floats]]:
    """Return the same for any filter whose errors are linear in `side`, and about `ripple` in size.

    Its model is made only if it is short enough to be searched.
    """
    found = []
    ripple_bits = int(-math.log2(ripple))
    for bits in range(max(1, ripple_bits - 2), 49):
        if accept(rounded := snapped(side, bits)):
            found.append((pricing.of_all(rounded), rounded))
            break
    if found and rounds and len(side) <= _SEARCH_LIMIT:
        found += quantize(model := modelled(), side, pricing, accept, rounds)
        if len(side) <= BEAM_LIMIT:
            sets = cheap_sets(model, side, ripple_bits + _FINER_BITS, pricing)
            for some, tested in (sets, _TESTED), ([s for s in sets if starts_at_once(s)], 2):
                priced = [(pricing.of_all(values), values) for values in some[: 3 * tested]]
                priced.sort(key=lambda entry: entry[0])
                found += (entry for entry in priced[:tested] if accept(entry[1]))
    distinct = {(values + 0.0).tobytes(): (price, values) for price, values in found}
    return sorted(distinct.values(), key=lambda entry: entry[0])
