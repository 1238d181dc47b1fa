"""A single antisymmetric filter: the search for its coefficients."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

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
from hilbertgen.design.imported import Imported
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
#: The adders that a coefficient of a sparse filter is expected to take, before it is quantized.
_LIKELY_ADDERS = 3
#: The further coefficients that are tried: so many, and these shares of the fewest.
_EXTRA_COUNTS = (0, 1, 2)
_EXTRA_SHARES = (0.02, 0.05, 0.1, 0.2)


class _Method(NamedTuple):
    """A way to design a side in floating point."""

    #: Returns the fewest coefficients for an edge and a ripple.
    shortest: Callable[[float, float], int]
    #: Returns the side of so many coefficients, for an edge.
    design: Callable[[int, float], minimax.Fitted]


_METHODS = {
    "minimax": _Method(minimax.shortest, minimax.minimax),
    "window": _Method(window.shortest, window.kaiser),
    "halfband": _Method(minimax.shortest, halfband.by_halfband),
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
        if self.gap != self.stride and len(self.side) > 1:
            return (
                f"its innermost taps stand {self.gap} samples apart, and the others {self.stride}"
            )
        return f"its taps stand {self.gap} samples apart" if self.gap > 2 else ""

    def stretched(self, by: Stretch) -> "Fir":
        return Fir(self.side.scaled(0, by.sign), self.stride * by.factor, self.gap * by.factor)


class _PricedFir(NamedTuple):
    price: float
    fir: Fir


def search(problem: Problem) -> list[Fir]:
    return filters(problem, "adders", _coefficient_words(problem))


def _coefficient_words(problem: Problem) -> float:
    """Estimate the words of history that one more coefficient, with its two taps, needs."""
    return 2 * stretch_words(problem.stride, problem)


def filters(problem: Problem, currency: str, storage: float) -> list[Fir]:
    """Return the user's own taps if there are any, and else the `cheapest` filters."""
    taps = problem.coefficients
    if taps:
        return [Fir(taps.side, taps.stride, taps.gap)]
    most_count = (problem.max_delay or math.inf) / problem.stride + 0.5
    prototypes = cheapest(
        problem.prototype, problem.method, problem.minimize, currency, storage, most_count
    )
    found = [prototype.stretched(problem.stretch) for prototype in prototypes]
    if problem.factor and problem.method == "minimax" and len(found[0].side) <= _MOST_TO_MOVE:
        return _for_the_band_alone(problem, currency, storage, found[0]) + found
    return found


def _for_the_band_alone(problem: Problem, currency: str, storage: float, rival: Fir) -> list[Fir]:
    """Return sparse filters about as cheap as a `rival`; and under `max_delay`, the shortest."""
    spacings = list(sparse.spacings(problem.stride, len(rival.side)))

    def cost(spacing: sparse.Spacing, arithmetic: float) -> tuple[int, float]:
        """Return the coefficients, if those come first; and a price with that of the history."""
        gaps = [spacing.gap] + [spacing.stride] * 2 * (spacing.count - 1)
        words = sum(stretch_words(gap, problem) for gap in gaps)
        history = round(storage * words / _coefficient_words(problem), 6)
        count = spacing.count if problem.minimize == "coefficients" else 0
        return count, arithmetic + history

    def likely_cost(spacing: sparse.Spacing) -> tuple[int, float]:
        return cost(spacing, _LIKELY_ADDERS * spacing.count)

    def true_cost(fir: Fir) -> tuple[int, float]:
        spacing = sparse.Spacing(len(fir.side), fir.stride, fir.gap)
        return cost(spacing, _pricing(currency, spacing.count).of_all(fir.side.values))

    def quantized(ranked: list[sparse.Spacing]) -> Iterator[list[Fir]]:
        """Yield the filters of each spacing that has any."""
        return filter(None, (_quantized_sparse(problem.spec, s, currency) for s in ranked))

    likeliest = itertools.islice(quantized(sorted(spacings, key=likely_cost)), _SPACINGS)
    tried = sorted(itertools.chain.from_iterable(likeliest), key=true_cost)
    rival_count, rival_price = true_cost(rival)
    found = [fir for fir in tried[:_KEPT] if true_cost(fir) < (rival_count, rival_price + _NEAR)]
    if problem.max_delay:
        shortest = next(quantized(sorted(spacings, key=lambda spacing: spacing.span)), [])
        return shortest[:1] + found
    return found


@lru_cache(maxsize=64)
def _quantized_sparse(spec: Spec, spacing: sparse.Spacing, currency: str) -> list[Fir]:
    """Return the two cheapest filters that have a spacing, if any meets the spec."""
    start = spacing.fitted(spec)
    if start is None:
        return []
    dense = spacing.model(spec, density=16)
    pricing = _pricing(currency, spacing.count)

    def accept(values: Floats) -> bool:
        return bool(np.abs(dense.errors(values)).max() <= 1)

    model = partial(spacing.model, spec)
    found = quantize_linear(start, model, spec.tolerance, accept, pricing, 4 * spacing.count)
    return [Fir(_trimmed(side), spacing.stride, spacing.gap) for _, side in found[:2]]


def _trimmed(side: Floats) -> Coefficients:
    """Return a quantized side without any zeros at its outer end."""
    return Coefficients.exactly(np.trim_zeros(side, "b"))


def may_meet(problem: Problem) -> bool:
    """Whether any single filter is within `max_delay`. A sparse one may be the shortest."""
    if is_time_for_a_filter(problem):
        return True
    if not problem.factor:
        return False
    return any(
        spacing.fitted(problem.spec) is not None
        for spacing in sparse.spacings(problem.stride)
        if spacing.span <= 2 * most_delay(problem)
    )


def likely_count(problem: Problem) -> float:
    """Estimate the coefficients of a single filter."""
    if problem.coefficients:
        return problem.coefficients.side.nonzero
    spec = problem.prototype
    return max(minimax.likely_count(spec.edge, spec.tolerance), 1)


def history_area(problem: Problem) -> float:
    """Estimate the least area that holds the input's history, however many clocks there are."""
    family = problem.stock
    words = 2 * likely_count(problem) * problem.stride
    per_bit = float(family.delay_cells(words)) / words
    if family.ram_shapes:
        per_bit = min(per_bit, family.ram_cells / math.prod(family.ram_shapes[0]))
    return words * problem.channels * problem.width * per_bit


def estimate(problem: Problem) -> float:
    """Estimate the cells of the folded form, from those of one coefficient."""
    storage = _coefficient_words(problem) * problem.width
    adders = 1.9 - 0.25 * math.log10(problem.spec.tolerance)
    arithmetic = adders * (problem.width + 2)
    pipeline = pipeline_words(5, problem) * problem.width
    return likely_count(problem) * (storage + arithmetic) + pipeline


@lru_cache(maxsize=8)
def cheapest(
    spec: Spec,
    method: str,
    minimize: str,
    currency: str,
    storage: float,
    most_count: float = math.inf,
) -> list[Fir]:
    """Return the cheapest filters in shared adders, digits or bits. A coefficient adds `storage`.

    A longer filter has ripple to spare, and so needs fewer digits; lengths are tried until that
    stops paying, or until they have over `most_count` coefficients.
    """
    check_length(spec, method)
    least = _METHODS[method].shortest(spec.edge, spec.tolerance)

    def priced(count: int, rounds: int, with_beam: bool = True) -> list[_PricedFir]:
        return [
            _PricedFir(round(price + storage * len(fir.side), 6), fir)
            for price, fir in _quantized(spec, method, currency, count, rounds, with_beam)
        ]

    # A quick look at each length, then a thorough search of the best one.
    quick_rounds = 4 if least < 40 else 2
    by_count: dict[int, list[_PricedFir]] = {}
    best = 0
    for extra in sorted({*_EXTRA_COUNTS, *(round(least * share) for share in _EXTRA_SHARES)}):
        count = least + extra
        is_hardly_longer = 0 < extra < least // 100
        if best and (is_hardly_longer or count > most_count):
            continue
        found = priced(count, quick_rounds)
        if not found:
            continue
        by_count[count] = found
        if best and found[0].price > by_count[best][0].price:
            break
        best = count
        if minimize == "coefficients":
            break
    if not best:
        raise RequestError(
            f"No {method} filter reaches a ripple of {spec.tolerance:g} with the gain outside "
            "the band held down. Widen the band, or try another --method."
        )
    rounds = _thorough_rounds(best)
    if rounds > 4:
        by_count[best] += priced(best, rounds, with_beam=False)
    kept = _KEPT_SHORT if best <= BEAM_LIMIT else _KEPT
    return _most_promising(list(by_count.values()))[:kept]


def _thorough_rounds(count: int) -> int:
    """Return the rounds of quantizing so many coefficients that a fixed amount of work allows."""
    wanted = 4 * count if count <= BEAM_LIMIT else 1400 // count
    return min(wanted, 80_000 // count**2)


def _most_promising(lengths: list[list[_PricedFir]]) -> list[Fir]:
    """Rank the filters of some lengths. The price is rough, so others than the cheapest go first.

    After the two cheapest come the leader of each length, and two with the shortest pipeline.
    """
    found = sorted(itertools.chain.from_iterable(lengths), key=lambda priced: priced.price)
    leaders = [length[0] for length in lengths if length[0].price <= found[0].price + _NEAR]
    at_once = [priced for priced in found if starts_at_once(priced.fir.side.values)]
    ranked = found[:2] + leaders + at_once[:2] + found
    return list(dict.fromkeys(priced.fir for priced in ranked))


def _pricing(currency: str, count: int) -> Pricing:
    return {
        "adders": Pricing([0] * count),
        "digits": Pricing(nonzero=1, per_bit=0.06),
        "bits": Pricing(nonzero=0, per_bit=1),
    }[currency]


@lru_cache(maxsize=32)
def _quantized(
    spec: Spec, method: str, currency: str, count: int, rounds: int, with_beam: bool
) -> list[_PricedFir]:
    """Return filters of so many coefficients that meet a spec, the cheapest first."""
    pricing = _pricing(currency, count)
    # A window design is only rounded; moving its coefficients would make it another design. Where
    # only the bits count, rounding is all that is needed.
    if method == "window" or currency == "bits":
        rounds = 0
    start = _METHODS[method].design(count, spec.edge).side
    limits = Limits.of(spec.tolerance)
    return [
        _PricedFir(price, Fir(_trimmed(side), spec.stride, spec.stride))
        for price, side in quantize_side(start, spec.edge, limits, pricing, rounds, with_beam)
    ]


def taps_of(imported: Imported) -> Floats:
    """Return all of a user's own taps, with the sign of a Hilbert filter."""
    return imported.sign * Fir(imported.side, imported.stride, imported.gap).taps()
