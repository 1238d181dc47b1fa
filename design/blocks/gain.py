"""A constant as a few factors 1 ± 2**-k, each of which takes one adder."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import snapped

#: Every factor's k is under this, so that a float holds the factor with bits to spare.
_FINEST = 48
#: The products that the search follows at once.
_BEAM = 400


class Factor(NamedTuple):
    """The number 1 + `sign` / 2**`shift`."""

    sign: int
    shift: int

    @property
    def value(self) -> float:
        return 1 + self.sign * 2.0**-self.shift


class Product(NamedTuple):
    """Some factors, times 2**`shift`."""

    factors: tuple[Factor, ...]
    shift: int

    @property
    def value(self) -> float:
        return math.prod(factor.value for factor in self.factors) * 2.0**self.shift

    def miss(self, wanted: float) -> float:
        """Return the share of a wanted value by which the product differs from it."""
        return abs(self.value / wanted - 1)

    def split(self, count: int) -> tuple["Product", "Product"]:
        """Return the first so many factors, and the rest with the shift."""
        return Product(self.factors[:count], 0), Product(self.factors[count:], self.shift)


_FACTORS = [Factor(sign, shift) for shift in range(1, _FINEST) for sign in (1, -1)]
_FACTORS.remove(Factor(-1, 1))  # A half is only a shift.
_LOGS = np.array([math.log2(factor.value) for factor in _FACTORS])


@lru_cache(maxsize=256)
def approximations(wanted: float, tolerance: float) -> list[Product]:
    """Return the best product of 0, 1, 2 ... factors, until one misses by at most `tolerance`.

    Factors that subtract come first, and so keep the words of the others short.
    """
    tolerance = max(tolerance, 2.0 ** (2 - _FINEST))
    # Each path is a choice of factors, the best first. Its rest is the log of what it leaves of the
    # wanted value. A shift is free, so the best rest is the one nearest to a whole number.
    paths: list[tuple[Factor, ...]] = [()]
    rests = np.array([math.log2(wanted)])
    products: list[Product] = []
    while True:
        products.append(Product(tuple(sorted(paths[0])), round(rests[0])))
        if products[-1].miss(wanted) <= tolerance:
            return products
        trials = (rests[:, None] - _LOGS).ravel()
        misses = snapped(np.abs(trials - trials.round()), 50)
        # Equal misses are the same factors in another order, so one of them is enough.
        _, ranked = np.unique(misses, return_index=True)
        best = ranked[:_BEAM]
        rows, columns = np.divmod(best, len(_FACTORS))
        paths = [(*paths[row], _FACTORS[column]) for row, column in zip(rows, columns, strict=True)]
        rests = trials[best]
