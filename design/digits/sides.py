"""Quantizing one side of an antisymmetric filter, so that its gain stays within limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.digits.beam import cheap_sets
from hilbertgen.design.digits.quantize import Priced, Pricing, cheapest_first, quantize
from hilbertgen.design.filters.fit import LinearModel, Mask
from hilbertgen.design.filters.response import antisymmetric, band_grid, measure, sine_basis
from hilbertgen.design.spec import GAIN_CEILING

#: Up to this many coefficients are searched one by one; more are only rounded.
_SEARCH_LIMIT = 128
#: Up to this many, a beam search runs as well, on values so many bits finer than the ripple.
BEAM_LIMIT = 16
_FINER_BITS = 5
#: The sets from the beam that are tested, and the further ones whose outermost tap needs no adder.
_TESTED = 8
_TESTED_AT_ONCE = 2
_MOST_FRACTION_BITS = 48
#: The fewest fraction bits that rounding in turn tries are so many under those of the ripple.
_FEWER_BITS = 4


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
            frequencies=np.r_[below, band_grid(edge, points)],
            target=np.r_[np.zeros(len(below)), np.full(points, self.gain)],
            tolerance=np.r_[np.full(len(below), 2 * self.ceiling), np.full(points, ripple)],
        )

    def ripple_of(self, taps: Floats, edge: float) -> float:
        """Return the ripple of Type IV taps, or infinity if they pass the ceiling."""
        reached = measure(taps / self.gain, edge, 1)
        is_under_ceiling = reached.peak_gain * self.gain <= self.ceiling + 1e-12
        return reached.ripple * self.gain if is_under_ceiling else math.inf

    def hold(self, taps: Floats, edge: float) -> bool:
        """Whether Type IV taps keep to the limits."""
        # A short coefficient may give just the limit, which rounding must not decide.
        return self.ripple_of(taps, edge) <= self.ripple * (1 + 1e-9)


def starts_at_once(side: Floats) -> bool:
    """Whether the newest sample needs no adder to weight it, which allows the shortest pipeline."""
    if not side.any():
        return False
    outermost = side[np.flatnonzero(side)[-1]]
    mantissa, _ = math.frexp(outermost)
    return abs(mantissa) == 0.5


def quantize_side(
    side: Floats, edge: float, limits: Limits, pricing: Pricing, rounds: int, with_beam: bool = True
) -> list[Priced]:
    """Return priced quantizations of `side`, cheapest first, from rounding and from a search."""

    def accept(values: Floats) -> bool:
        return limits.hold(antisymmetric(values), edge)

    def model() -> LinearModel:
        reached = limits.ripple_of(antisymmetric(side), edge)
        mask = limits.mask(edge, 16 * len(side) + 16, reached)
        return LinearModel(sine_basis(len(side), mask.frequencies), mask)

    return quantize_linear(side, model, limits.ripple, accept, pricing, rounds, with_beam)


def quantize_linear(
    side: Floats,
    make_model: Callable[[], LinearModel],
    ripple: float,
    accept: Callable[[Floats], bool],
    pricing: Pricing,
    rounds: int,
    with_beam: bool = True,
) -> list[Priced]:
    """Return priced quantizations, cheapest first, of a filter whose errors are linear in `side`.

    Those errors may be about `ripple` in size. The model is made only if the filter is short enough
    to be searched. The beam does not depend on the `rounds`, so a second search may go without.
    """
    ripple_bits = int(-math.log2(ripple))
    rounded = _rounded(side, max(1, ripple_bits - 2), accept)
    if rounded is None:
        return []
    found = [Priced(pricing.of_all(rounded), rounded)]
    if rounds and len(side) <= _SEARCH_LIMIT:
        model = make_model()
        found += quantize(model, side, pricing, accept, rounds)
        if with_beam and len(side) <= BEAM_LIMIT:
            sets = cheap_sets(model, side, ripple_bits + _FINER_BITS, pricing)
            at_once = [values for values in sets if starts_at_once(values)]
            found += _tested(sets, _TESTED, pricing, accept)
            found += _tested(at_once, _TESTED_AT_ONCE, pricing, accept)
    # Adding zero turns a negative zero into a plain one, so that equal sets have equal bytes.
    distinct = {(priced.values + 0.0).tobytes(): priced for priced in found}
    return cheapest_first(distinct.values())


def _rounded(side: Floats, least_bits: int, accept: Callable[[Floats], bool]) -> Floats | None:
    """Return a side, rounded to the fewest fraction bits that are accepted."""
    for bits in range(least_bits, _MOST_FRACTION_BITS + 1):
        rounded = snapped(side, bits)
        if accept(rounded):
            return rounded
    return None


def rounded_in_turn(
    side: Floats, model: LinearModel, ripple: float, accept: Callable[[Floats], bool]
) -> Floats | None:
    """Return a side with the fewest fraction bits, if each value is rounded in its turn.

    The rest then move to undo that error as far as they can, by least squares. So the errors of
    rounding gather where the limits are wide, which may save some bits. This is Babai's method.
    """
    _, triangle = np.linalg.qr(model.slopes(side))
    for bits in range(max(1, int(-math.log2(ripple)) - _FEWER_BITS), _MOST_FRACTION_BITS + 1):
        values = side.copy()
        for k in reversed(range(len(side))):
            errors = values[k + 1 :] - side[k + 1 :]
            moved = side[k] - triangle[k, k + 1 :] @ errors / triangle[k, k]
            values[k] = round(math.ldexp(moved, bits)) / 2**bits
        if accept(values):
            return values
    return None


def _tested(
    sets: list[Floats], count: int, pricing: Pricing, accept: Callable[[Floats], bool]
) -> list[Priced]:
    """Price the first few of some sets, test the cheapest `count`, and return those that pass."""
    ranked = cheapest_first(Priced(pricing.of_all(values), values) for values in sets[: 3 * count])
    return [priced for priced in ranked[:count] if accept(priced.values)]
