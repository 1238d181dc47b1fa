"""A single antisymmetric filter: the search for its coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.quantize import Pricing
from hilbertgen.design.digits.sides import Limits, quantize_side
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters import halfband, minimax, window
from hilbertgen.design.filters.estimates import check_length
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.structures.base import (
    Filter,
    pipeline_words,
    stretch_words,
)

_KEPT = 6

_METHODS: dict[str, tuple[Callable[[float, float], int], Callable[..., tuple[Floats, float]]]] = {
    "minimax": (minimax.shortest, minimax.minimax),
    "window": (window.shortest, window.kaiser),
    "halfband": (minimax.shortest, halfband.by_halfband),
}


@dataclass(frozen=True)
class Fir(Filter):
    """`side` holds the taps after the centre, nearest first, which stand `stride` samples apart.

    The innermost two stand `gap` apart. That is `stride` too, unless a user's taps of odd length
    have no zeros between them.
    """

    side: Coefficients
    stride: int
    gap: int

    @property
    def parts(self) -> dict[str, Coefficients]:
        return {"taps": self.side}

    @property
    def span(self) -> int:
        """Samples from the first tap to the last."""
        return 2 * (len(self.side) - 1) * self.stride + self.gap

    def taps(self) -> Floats:
        side = stretch(self.side.values, self.stride)
        return np.r_[-side[::-1], np.zeros(self.gap - 1), side]


def search(problem: Problem) -> list[Fir]:
    storage = 2 * stretch_words(problem.spec.stride, problem)
    return filters(problem, "adders", storage)


def filters(problem: Problem, currency: str, storage: float) -> list[Fir]:
    """Return the user's own taps if there are any, and else the `cheapest`."""
    if taps := problem.coefficients:
        return [Fir(taps.side, taps.stride, taps.gap)]
    most = (problem.max_delay or math.inf) / problem.spec.stride + 0.5
    return cheapest(problem.spec, problem.method, problem.minimize, currency, storage, most)


def likely_count(problem: Problem) -> float:
    spec, taps = problem.spec, problem.coefficients
    return len(taps.side) if taps else max(minimax.likely_count(spec.edge, spec.tolerance), 1)


def history_area(problem: Problem) -> float:
    """Estimate the least area that holds the input's history, however many clocks there are."""
    family, words = problem.stock, 2 * likely_count(problem) * problem.spec.stride
    per_bit = float(family.delay_cells(words)) / words
    if family.ram_shapes:
        per_bit = min(per_bit, family.ram_cells / math.prod(family.ram_shapes[0]))
    return words * problem.channels * problem.width * per_bit


def estimate(problem: Problem) -> float:
    spec = problem.spec
    storage = 2 * stretch_words(spec.stride, problem) * problem.width
    adders = (1.9 - 0.25 * math.log10(spec.tolerance)) * (problem.width + 2)
    return likely_count(problem) * (storage + adders) + pipeline_words(5, problem) * problem.width


@lru_cache(maxsize=8)
def cheapest(
    spec: Spec, method: str, minimize: str, currency: str, storage: float, most: float = math.inf
) -> list[Fir]:
    """Return the cheapest filters in shared adders, digits or bits. A coefficient adds `storage`.

    A longer filter has ripple to spare, and so needs fewer digits; lengths are tried until that
    stops paying, or until they have over `most` coefficients.
    """
    check_length(spec, method)
    shortest, solve = _METHODS[method]
    least = shortest(spec.edge, spec.tolerance)

    def priced(count: int, rounds: int) -> list[tuple[float, Floats]]:
        pricing = {
            "adders": Pricing([0] * count),
            "digits": Pricing(nonzero=1, per_bit=0.06),
            "bits": Pricing(nonzero=0, per_bit=1),
        }[currency]
        # A window design is only rounded; moving its coefficients would make it another design.
        rounds *= method != "window" and currency != "bits"
        start, limits = solve(count, spec.edge)[0], Limits.of(spec.tolerance)
        sides = quantize_side(start, spec.edge, limits, pricing, rounds)[:_KEPT]
        trimmed = [(price, np.trim_zeros(side, "b")) for price, side in sides]
        return [(price + storage * len(side), side) for price, side in trimmed]

    # A quick look at each length, then a thorough search of the best one.
    looks: dict[int, list[tuple[float, Floats]]] = {}
    best = 0
    for extra in sorted({0, 1, 2} | {round(least * share) for share in (0.02, 0.05, 0.1, 0.2)}):
        if best and (0 < extra < least // 100 or least + extra > most):
            continue
        if sides := priced(least + extra, 4 if least < 40 else 2):
            looks[least + extra] = sides
            if best and sides[0][0] > looks[best][0][0]:
                break
            best = least + extra
            if minimize == "coefficients":
                break
    if best and (rounds := min(20 * best, 1400 // best, 80_000 // best**2)) > 4:
        looks[best] = priced(best, rounds)
    found = sorted((entry for sides in looks.values() for entry in sides), key=lambda e: e[0])
    if not found:
        raise RequestError(
            f"No {method} filter reaches a ripple of {spec.tolerance:g} with the gain outside "
            "the band held down. Widen the band, or try another --method."
        )
    return [Fir(Coefficients.exactly(side), spec.stride, spec.stride) for _, side in found[:_KEPT]]
