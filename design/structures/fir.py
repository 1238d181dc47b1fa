"""A single antisymmetric filter: the search for its coefficients."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.quantize import Pricing
from hilbertgen.design.digits.sides import (
    BEAM_LIMIT,
    Limits,
    quantize_linear,
    quantize_side,
    starts_at_once,
)
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters import halfband, minimax, sparse, window
from hilbertgen.design.filters.estimates import check_length
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.stretch import Stretch
from hilbertgen.design.structures.base import (
    Filter,
    is_time_for_a_filter,
    most_delay,
    pipeline_words,
    stretch_words,
)

#: The filters that are kept, and of short ones; and adders within which two prices are near.
_KEPT = 5
_KEPT_SHORT = 8
_NEAR = 3
#: The most coefficients of a filter that a sparse one may beat, and the spacings that are tried.
_MOST_TO_MOVE = 12
_SPACINGS = 3

_METHODS: dict[str, tuple[Callable[[float, float], int], Callable[..., tuple[Floats, float]]]] = {
    "minimax": (minimax.shortest, minimax.minimax),
    "window": (window.shortest, window.kaiser),
    "halfband": (minimax.shortest, halfband.by_halfband),
}


@dataclass(frozen=True)
class Fir(Filter):
    """`side` holds the taps after the centre, nearest first, which stand `stride` samples apart.

    The innermost two stand `gap` apart. That is `stride` too, except in a sparse filter and in some
    users' taps.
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

    def spacing(self, problem: Problem) -> str:
        if self.gap == self.stride or len(self.side) == 1:
            return f"its taps stand {self.gap} samples apart" if self.gap > 2 else ""
        return f"its innermost taps stand {self.gap} samples apart, and the others {self.stride}"

    def stretched(self, by: Stretch) -> "Fir":
        return Fir(self.side.scaled(0, by.sign), self.stride * by.factor, self.gap * by.factor)


def search(problem: Problem) -> list[Fir]:
    storage = 2 * stretch_words(problem.stride, problem)
    return filters(problem, "adders", storage)


def filters(problem: Problem, currency: str, storage: float) -> list[Fir]:
    """Return the user's own taps if there are any, and else the `cheapest`."""
    if taps := problem.coefficients:
        return [Fir(taps.side, taps.stride, taps.gap)]
    most = (problem.max_delay or math.inf) / problem.stride + 0.5
    found = cheapest(problem.prototype, problem.method, problem.minimize, currency, storage, most)
    found = [each.stretched(problem.stretch) for each in found]
    if problem.factor and problem.method == "minimax" and len(found[0].side) <= _MOST_TO_MOVE:
        return _for_the_band_alone(problem, currency, storage, found[0]) + found
    return found


def _for_the_band_alone(problem: Problem, currency: str, storage: float, rival: Fir) -> list[Fir]:
    """Return sparse filters that are about as cheap as a stretched one, and any that is sooner."""
    spec = problem.spec
    by_count = problem.minimize == "coefficients"

    def history(each: sparse.Spacing) -> float:
        gaps = [each.gap] + [each.stride] * 2 * (each.count - 1)
        words = sum(stretch_words(gap, problem) for gap in gaps)
        return round(storage * words / (2 * stretch_words(problem.stride, problem)), 6)

    def price(fir: Fir) -> tuple[int, float]:
        count = len(fir.side)
        digits = _pricing(currency, count).of_all(fir.side.values)
        return by_count * count, digits + history(sparse.Spacing(count, fir.stride, fir.gap))

    def first(count: int, key: Callable[[sparse.Spacing], Any]) -> list[Fir]:
        ranked = sorted(sparse.spacings(problem.stride, len(rival.side)), key=key)
        found = filter(None, (_quantized_sparse(spec, each, currency) for each in ranked))
        return list(itertools.chain(*itertools.islice(found, count)))

    found = first(_SPACINGS, lambda each: (by_count * each.count, history(each) + 3 * each.count))
    limit = price(rival)[0], price(rival)[1] + _NEAR
    found = [fir for fir in sorted(found, key=price)[:_KEPT] if price(fir) < limit]
    return first(bool(problem.max_delay), lambda each: each.span)[:1] + found


@lru_cache(maxsize=64)
def _quantized_sparse(spec: Spec, spacing: sparse.Spacing, currency: str) -> list[Fir]:
    if (start := spacing.fitted(spec)) is None:
        return []
    dense = spacing.model(spec, density=16)
    pricing = _pricing(currency, spacing.count)

    def accept(values: Floats) -> bool:
        return bool(np.abs(dense.errors(values)).max() <= 1)

    model = partial(spacing.model, spec)
    found = quantize_linear(start, model, spec.tolerance, accept, pricing, 4 * spacing.count)
    sides = (Coefficients.exactly(np.trim_zeros(side, "b")) for _, side in found[:2])
    return [Fir(side, spacing.stride, spacing.gap) for side in sides]


def may_meet(problem: Problem) -> bool:
    """Whether any single filter is within `max_delay`. A sparse one may be the shortest."""
    every = sparse.spacings(problem.stride) if problem.factor else ()
    soon = (each for each in every if each.span <= 2 * most_delay(problem))
    return is_time_for_a_filter(problem) or any(e.fitted(problem.spec) is not None for e in soon)


def likely_count(problem: Problem) -> float:
    spec = problem.prototype
    taps = problem.coefficients
    return taps.side.nonzero if taps else max(minimax.likely_count(spec.edge, spec.tolerance), 1)


def history_area(problem: Problem) -> float:
    """Estimate the least area that holds the input's history, however many clocks there are."""
    family = problem.stock
    words = 2 * likely_count(problem) * problem.stride
    per_bit = float(family.delay_cells(words)) / words
    if family.ram_shapes:
        per_bit = min(per_bit, family.ram_cells / math.prod(family.ram_shapes[0]))
    return words * problem.channels * problem.width * per_bit


def estimate(problem: Problem) -> float:
    spec = problem.spec
    storage = 2 * stretch_words(problem.stride, problem) * problem.width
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
    least = _METHODS[method][0](spec.edge, spec.tolerance)

    def priced(count: int, rounds: int) -> list[tuple[float, Fir]]:
        found = _quantized(spec, method, currency, count, rounds)
        return [(round(price + storage * len(fir.side), 6), fir) for price, fir in found]

    # A quick look at each length, then a thorough search of the best one.
    looks: dict[int, list[tuple[float, Fir]]] = {}
    best = 0
    for extra in sorted({0, 1, 2} | {round(least * share) for share in (0.02, 0.05, 0.1, 0.2)}):
        if best and (0 < extra < least // 100 or least + extra > most):
            continue
        if filters := priced(least + extra, 4 if least < 40 else 2):
            looks[least + extra] = filters
            if best and filters[0][0] > looks[best][0][0]:
                break
            best = least + extra
            if minimize == "coefficients":
                break
    if not best:
        raise RequestError(
            f"No {method} filter reaches a ripple of {spec.tolerance:g} with the gain outside "
            "the band held down. Widen the band, or try another --method."
        )
    rounds = min(4 * best if best <= BEAM_LIMIT else 1400 // best, 80_000 // best**2)
    if rounds > 4:
        looks[best] += priced(best, rounds)
    found = sorted(itertools.chain(*looks.values()), key=lambda entry: entry[0])
    # The price is rough, so the best of each length has its chance.
    leaders = [filters[0] for filters in looks.values() if filters[0][0] <= found[0][0] + _NEAR]
    prompt = [entry for entry in found if starts_at_once(entry[1].side.values)][:2]
    ranked = [fir for _, fir in (*found[:2], *leaders, *prompt, *found)]
    return list(dict.fromkeys(ranked))[: _KEPT_SHORT if best <= BEAM_LIMIT else _KEPT]


def _pricing(currency: str, count: int) -> Pricing:
    return {
        "adders": Pricing([0] * count),
        "digits": Pricing(nonzero=1, per_bit=0.06),
        "bits": Pricing(nonzero=0, per_bit=1),
    }[currency]


@lru_cache(maxsize=32)
def _quantized(
    spec: Spec, method: str, currency: str, count: int, rounds: int
) -> list[tuple[float, Fir]]:
    pricing = _pricing(currency, count)
    # A window design is only rounded; moving its coefficients would make it another design.
    rounds *= method != "window" and currency != "bits"
    start = _METHODS[method][1](count, spec.edge)[0]
    limits = Limits.of(spec.tolerance)
    return [
        (price, Fir(Coefficients.exactly(np.trim_zeros(side, "b")), spec.stride, spec.stride))
        for price, side in quantize_side(start, spec.edge, limits, pricing, rounds)
    ]
