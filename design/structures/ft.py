"""Frequency transformation: a sharp filter as an odd polynomial in one small subfilter.

The subfilter G is a crude Hilbert transformer whose gain stays between sin(Ω/2) and 1 on the band.
The prototype is an accurate Type IV Hilbert transformer with the wide edge Ω. Putting G's gain in
the place of sin(ω/2) in the prototype gives a filter with the edge of one and the ripple of the
other. This module finds the two; `ft_graphs` builds them.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.quantize import Pricing
from hilbertgen.design.digits.sides import Limits, quantize_side
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters import minimax
from hilbertgen.design.filters.estimates import length_for_any_ripple
from hilbertgen.design.filters.response import (
    amplitude,
    antisymmetric,
    convolved,
    meets,
    stretch,
    worst_frequencies,
)
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.stretch import Stretch
from hilbertgen.design.structures.base import (
    Filter,
    coefficient_count,
    excess,
    more_clocks,
    require_minimax,
    require_rounding,
    stretch_words,
)

#: The part of the ripple that the prototype takes before it is quantized. The subfilter's digits
#: are paid for in every pass, so it gets the rest of the slack.
_PROTOTYPE_SHARE = 0.96
#: The sizes that are quantized, the subfilters that each gets, and the filters that are kept.
_SIZES_TRIED = 5
_SUBFILTERS = 4
_KEPT = 10
#: The fewest coefficients of a prototype, and the passes that those take; and the most.
_FEWEST_WEIGHTS = 2
_FEWEST_PASSES = 3
_MOST_WEIGHTS = 499
#: The bits by which the words inside are taken to be wider than the input.
_EXTRA_BITS = 8


class Counts(NamedTuple):
    """The coefficients of the two filters."""

    subfilter: int
    prototype: int


class _Size(NamedTuple):
    """The coefficients of the two filters, and the subfilter's adders beyond two a coefficient."""

    subfilter: int
    prototype: int
    extra_adders: float = 0

    @property
    def passes(self) -> int:
        return 2 * self.prototype - 1


@dataclass(frozen=True)
class Ft(Filter):
    """`subfilter` and `prototype` each hold the taps after their filter's centre."""

    subfilter: Coefficients
    prototype: Coefficients
    stride: int

    @property
    def parts(self) -> dict[str, Coefficients]:
        return {"subfilter": self.subfilter, "prototype": self.prototype}

    @property
    def passes(self) -> int:
        return 2 * len(self.prototype) - 1

    @property
    def span(self) -> int:
        """Twice the subfilter's delay, which for Type IV is odd."""
        return (2 * len(self.subfilter) - 1) * self.stride

    def taps(self) -> Floats:
        taps = transformed(antisymmetric(self.subfilter.values), self.prototype.values)
        return stretch(taps, self.stride)

    def stretched(self, by: Stretch) -> "Ft":
        # The polynomial is odd, so the whole has the subfilter's sign.
        return Ft(self.subfilter.scaled(0, by.sign), self.prototype, self.stride * by.factor)


def transformed(subfilter: Floats, prototype: Floats) -> Floats:
    """Return the taps of Σ 2 prototype[m] u(2m + 1), with their centres aligned.

    Here u(0) = 1, u(1) = G and u(k + 1) = 2 G u(k) + z^-2D u(k - 1). This Chebyshev recurrence
    equals the paper's (77), whose weights grow past 1e5 for sharp specs while these stay small.
    """
    span = len(subfilter) - 1
    earlier: Floats = np.ones(1)
    term = subfilter
    total = 2 * prototype[0] * term
    for weight in prototype[1:]:
        for _ in range(2):
            earlier, term = term, 2 * convolved(subfilter, term) + np.pad(earlier, span)
        total = np.pad(total, span) + 2 * weight * term
    return total


def subfilter_ripple(edge: Any) -> Any:
    """Return the ripple that a prototype with this edge allows a subfilter of unit gain, (80)."""
    floor = np.sin(np.pi * edge / 2)
    return (1 - floor) / (1 + floor)


def estimated_counts(spec: Spec, edge: float) -> Counts:
    """Return the coefficients of the subfilter and of a prototype with this edge, by (88)."""
    subfilter, prototype = _counts_at(spec, edge)
    return Counts(int(subfilter), int(prototype))


def _counts_at(spec: Spec, edges: Any) -> tuple[Any, Any]:
    """Return the coefficients of both filters, for one edge of the prototype or for an array."""
    subfilter = length_for_any_ripple(spec.edge / spec.stride, subfilter_ripple(edges))
    prototype = length_for_any_ripple(edges, spec.tolerance)
    return np.ceil(subfilter / (2 * spec.stride)), np.ceil(prototype / 2)


@lru_cache(maxsize=64)
def best_prototype_edge(spec: Spec) -> float:
    """Return the edge that needs the fewest coefficients in all: the paper's (87).

    Counts are whole, so stretches of edges tie. This is the middle of the one with fewest passes.
    """
    edges = np.arange(0.005, 0.99, 1e-4)
    subfilter, prototype = _counts_at(spec, edges)
    is_fewest = subfilter + prototype == (subfilter + prototype).min()
    is_best = is_fewest & (prototype == prototype[is_fewest].min())
    return float(edges[is_best].mean())


def search(problem: Problem) -> list[Ft]:
    return _search(problem, "ft", partial(_words, problem), math.inf)


def search_interleaved(problem: Problem) -> list[Ft]:
    least = slots(_FEWEST_PASSES, problem.subfilters)
    if problem.clock_budget < least:
        raise RequestError(
            f"ft-pi with --subfilters {problem.subfilters} needs at least {least} clocks a sample, "
            f"and may take {problem.clock_budget}. {more_clocks(problem, least)}"
        )
    return _search(problem, "ft-pi", partial(_words_interleaved, problem), _most_weights(problem))


def estimate(problem: Problem) -> float:
    size = _likely_size(problem.prototype, best_prototype_edge(problem.prototype))
    return (problem.width + _EXTRA_BITS) * _words(problem, size)


def estimate_interleaved(problem: Problem) -> float:
    sizes = (_likely_size(problem.prototype, edge) for edge in np.geomspace(0.02, 0.99, 40))
    most = _most_weights(problem)
    words = (_words_interleaved(problem, size) for size in sizes if size.prototype <= most)
    return (problem.width + _EXTRA_BITS) * min(words, default=math.inf)


def _likely_size(spec: Spec, edge: float) -> _Size:
    counts = estimated_counts(spec, edge)
    return _Size(counts.subfilter, max(counts.prototype, _FEWEST_WEIGHTS))


def _words(problem: Problem, size: _Size) -> float:
    """Estimate the words of logic, if each pass has a subfilter of its own."""
    storage = stretch_words(problem.stride, problem)
    return size.passes * (2 * size.subfilter * (storage + 1) + size.extra_adders + 2)


def _words_interleaved(problem: Problem, size: _Size) -> float:
    """Estimate the words of logic, if the passes take turns on a few subfilters."""
    physical = problem.subfilters
    # These are the words between two taps: of a first subfilter that stands alone, and of those in
    # the loop, whose delays are longer by the passes that share them.
    alone = 0.0
    in_loop = stretch_words(problem.stride * slots(size.passes, physical), problem)
    if physical > 1:
        alone = stretch_words(problem.stride, problem)
        in_loop *= physical - 1
    lines = (2 * size.subfilter - 1) * (alone + in_loop) + in_loop
    adders = physical * (2 * size.subfilter + size.extra_adders)
    return lines + adders + 8 + 4 * math.sqrt(size.prototype)


def _most_weights(problem: Problem) -> int:
    """Return the most coefficients of a prototype whose passes fit in the clocks of a sample."""
    return max(
        count
        for count in range(_MOST_WEIGHTS + 1)
        if slots(2 * count - 1, problem.subfilters) <= problem.clock_budget
    )


def slots(passes: int, subfilters: int) -> int:
    """Return K, the clocks a sample takes. With 2 or 3 subfilters the first pass has its own."""
    return passes if subfilters == 1 else (passes - 1) // (subfilters - 1)


def _search(
    problem: Problem, name: str, words: Callable[[_Size], float], most_weights: float
) -> list[Ft]:
    """Quantize the most promising sizes. `words` estimates the area of one."""
    require_minimax(problem, name)
    require_rounding(problem, name)
    spec = problem.prototype
    by_count = problem.minimize == "coefficients"

    def size_rank(size: _Size) -> tuple[float, int, float]:
        delay = (2 * size.subfilter - 1) * size.passes * problem.stride / 2
        count = size.subfilter + size.prototype if by_count else 0
        return excess(delay, problem), count, words(size)

    def filter_rank(ft: Ft) -> tuple[int, float]:
        side = ft.subfilter
        # A coefficient of one digit needs no adder of its own, and one of zero saves two.
        extra_adders = side.digits + side.nonzero - 2 * len(side)
        count = coefficient_count(ft) if by_count else 0
        return count, words(_Size(len(side), len(ft.prototype), extra_adders))

    sizes = sorted(_sizes(spec, most_weights), key=size_rank)
    quantized = filter(None, (_quantized(spec, size.subfilter, size.prototype) for size in sizes))
    tried = itertools.chain.from_iterable(itertools.islice(quantized, _SIZES_TRIED))
    found = sorted(dict.fromkeys(tried), key=filter_rank)
    if not found:
        raise RequestError(f"This spec is too easy for {name}; use --structure folded.")
    return [ft.stretched(problem.stretch) for ft in found[:_KEPT]]


def _sizes(spec: Spec, most_weights: float) -> Iterator[_Size]:
    """Yield sizes around the paper's optimum, each with a guess at its extra adders."""
    optimum = estimated_counts(spec, best_prototype_edge(spec)).prototype
    longest = int(min(max(2 * optimum, 3), most_weights))
    shortest = max(_FEWEST_WEIGHTS, min(round(0.8 * optimum), longest - 1))
    for prototype in range(shortest, longest + 1):
        ripple = subfilter_ripple(_narrowest_edge(prototype, spec.tolerance))
        least = minimax.shortest(spec.edge, ripple)
        for subfilter in least, least + 1:
            slack = ripple - minimax.minimax(subfilter, spec.edge).ripple
            # A third of a coefficient's bits are signed digits.
            digits = -math.log2(slack + 1e-9) / 3
            yield _Size(subfilter, prototype, subfilter * (digits - 1.6))


@lru_cache(maxsize=1024)
def _narrowest_edge(count: int, ripple: float) -> float:
    """Return the least edge at which a prototype of `count` coefficients meets its ripple."""
    from scipy.optimize import brentq

    def log_ratio(edge: float) -> float:
        return math.log(minimax.minimax(count, edge).ripple / (_PROTOTYPE_SHARE * ripple) + 1e-30)

    # The ripple falls at least as fast as `minimax` expects, which bounds the edge from above.
    above = min(4 / math.pi * math.atan((ripple / 4) ** (-0.5 / count)) - 1, 0.9999)
    return float(brentq(log_ratio, above / 20, above, rtol=1e-4))


@lru_cache(maxsize=64)
def _quantized(spec: Spec, subfilter_count: int, prototype_count: int) -> list[Ft]:
    """Quantize the subfilter first, then design the prototype for the gains that it really has."""
    # The subfilter's gain must lie between this and 1.
    floor = math.sin(math.pi * _narrowest_edge(prototype_count, spec.tolerance) / 2)
    limits = Limits(gain=(1 + floor) / 2, ripple=(1 - floor) / 2, ceiling=1.0)
    start, ripple = minimax.minimax(subfilter_count, spec.edge)
    # This is halfway between the least and the most gain that keep the ripples within the limits.
    gain = (floor / (1 - ripple) + 1 / (1 + ripple)) / 2
    rounds = min(30, 30_000 // subfilter_count**2 + 2)
    pricing = Pricing([0] * subfilter_count, per_bit=0.15)
    sides = quantize_side(gain * start, spec.edge, limits, pricing, rounds)[:_SUBFILTERS]
    found = (
        _with_prototype(spec, np.trim_zeros(side, "b"), prototype_count, floor) for _, side in sides
    )
    return [ft for ft in found if ft is not None]


def _with_prototype(spec: Spec, subfilter: Floats, count: int, floor: float) -> Ft | None:
    """Return the cheapest filter with a given subfilter, whose gain is at least `floor`."""
    taps = antisymmetric(subfilter)
    lowest = amplitude(taps, worst_frequencies(taps, spec.edge, 1)).min()
    # Far more room than the prototype needs would only make its last weights vanish.
    edge = 2 / math.pi * math.asin(min(lowest, floor + 0.25 * (1 - floor), 2 * floor))
    start = minimax.minimax(count, edge).side
    limits = Limits.of(spec.tolerance)
    for _, prototype in quantize_side(start, edge, limits, Pricing(nonzero=-1), rounds=8):
        ft = Ft(Coefficients.exactly(subfilter), Coefficients.exactly(prototype), spec.stride)
        if prototype[-1] > 0 and meets(ft.taps(), spec):
            return ft
    return None
