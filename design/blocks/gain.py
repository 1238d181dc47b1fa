"""A constant as a few factors 1 ± 2**-k, each of which takes one adder."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import snapped

_FINEST = 48
_BEAM = 400
_CHOICES = [(sign, k) for k in range(1, _FINEST) for sign in (1, -1) if (sign, k) != (-1, 1)]
_LOGS = np.array([math.log2(1 + sign * 2.0**-k) for sign, k in _CHOICES])


class Factors(NamedTuple):
    """Their product times 2**`shift` is `value`."""

    steps: tuple[tuple[int, int], ...]
    shift: int

    @property
    def value(self) -> float:
        return math.prod(1 + sign * 2.0**-k for sign, k in self.steps) * 2.0**self.shift

    def split(self, count: int) -> tuple["Factors", "Factors"]:
        return Factors(self.steps[:count], 0), Factors(self.steps[count:], self.shift)


@lru_cache(maxsize=256)
def approximations(wanted: float, closest: float) -> list[Factors]:
    """Return the best product of each count of factors, until one is within a share of a value.

    Those that subtract come first, and so keep the words of the others short.
    """
    rests = np.array([math.log2(wanted)])
    paths = [()]
    found = list[Factors]()
    while True:
        found.append(Factors(tuple(sorted(paths[0])), round(rests[0])))
        if abs(found[-1].value / wanted - 1) <= max(closest, 2.0 ** (2 - _FINEST)):
            return found
        trials = (rests[:, None] - _LOGS).ravel()
        best = np.unique(snapped(np.abs(trials - trials.round()), 50), return_index=True)[1][:_BEAM]
        rows, columns = np.divmod(best, len(_CHOICES))
        paths = [(*paths[row], _CHOICES[k]) for row, k in zip(rows, columns, strict=True)]
        rests = trials[best]
