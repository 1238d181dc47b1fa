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
        """The polynomial is odd, so the whole has the subfilter's sign."""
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


def subfilter_ripple(edge: float) -> float:
    """Return the ripple that a prototype with this edge allows a subfilter of unit gain, (80)."""
    floor = math.sin(math.pi * edge / 2)
    return (1 - floor) / (1 + floor)


def estimated_counts(spec: Spec, edge: float) -> tuple[int, int]:
    """Return the coefficients of the subfilter and of a prototype with this edge, by (88)."""
    subfilter = length_for_any_ripple(spec.edge / spec.stride, subfilter_ripple(edge))
    prototype = length_for_any_ripple(edge, spec.tolerance)
    return math.ceil(subfilter / (2 * spec.stride)), math.ceil(prototype / 2)


@lru_cache(maxsize=64)
def best_prototype_edge(spec: Spec) -> float:
    """Return the edge that needs the fewest coefficients in all: the paper's (87).

    Counts are whole, so stretches of edges tie. This is the middle of the one with fewest passes.
    """
    edges = np.arange(0.005, 0.99, 1e-4).tolist()
    counts = [estimated_counts(spec, edge) for edge in edges]
    best = min(counts, key=lambda pair: (sum(pair), pair[1]))
    return float(np.mean([e for e, pair in zip(edges, counts, strict=True) if pair == best]))


def search(problem: Problem) -> list[Ft]:
    return _search(problem, "ft", partial(_words, problem), math.inf)


def search_interleaved(problem: Problem) -> list[Ft]:
    if problem.clock_budget < (least := slots(3, problem.subfilters)):
        raise RequestError(
            f"ft-pi with --subfilters {problem.subfilters} needs at least {least} clocks a sample, "
            f"and may take {problem.clock_budget}. {more_clocks(problem, least)}"
        )
    return _search(problem, "ft-pi", partial(_words_interleaved, problem), _most_weights(problem))


def estimate(problem: Problem) -> float:
    counts = estimated_counts(problem.prototype, best_prototype_edge(problem.prototype))
    return (problem.width + 8) * _words(problem, counts[0], max(counts[1], 2), 0)


def estimate_interleaved(problem: Problem) -> float:
    sizes = (estimated_counts(problem.prototype, edge) for edge in np.geomspace(0.02, 0.99, 40))
    most = _most_weights(problem)
    words = (_words_interleaved(problem, m, max(n, 2), 0) for m, n in sizes if max(n, 2) <= most)
    return (problem.width + 8) * min(words, default=math.inf)


def _words(problem: Problem, subfilter: int, prototype: int, adders: float) -> float:
    """Estimate the words of logic, given the subfilter's adders beyond two a coefficient."""
    storage = stretch_words(problem.stride, problem)
    return (2 * prototype - 1) * (2 * subfilter * (storage + 1) + adders + 2)


def _words_interleaved(problem: Problem, subfilter: int, prototype: int, adders: float) -> float:
    physical = problem.subfilters
    stride = problem.stride
    alone = stretch_words(stride, problem) * (physical > 1)
    shared = stretch_words(stride * slots(2 * prototype - 1, physical), problem) * max(
        physical - 1, 1
    )
    lines = (2 * subfilter - 1) * (alone + shared) + shared
    return lines + physical * (2 * subfilter + adders) + 8 + 4 * math.sqrt(prototype)


def _most_weights(problem: Problem) -> int:
    fitting = (
        n for n in range(500) if slots(2 * n - 1, problem.subfilters) <= problem.clock_budget
    )
    return max(fitting)


def slots(passes: int, subfilters: int) -> int:
    """Return K, the clocks a sample takes. With 2 or 3 subfilters the first pass has its own."""
    return passes if subfilters == 1 else (passes - 1) // (subfilters - 1)


def _search(
    problem: Problem, name: str, area: Callable[[int, int, float], float], most: float
) -> list[Ft]:
    """Quantize the most promising sizes, whose prototypes have at `most` so many coefficients."""
    require_minimax(problem, name)
    require_rounding(problem, name)
    fewest = problem.minimize == "coefficients"

    def merit(size: tuple[int, int, float]) -> tuple[float, ...]:
        delay = (2 * size[0] - 1) * (2 * size[1] - 1) * problem.stride / 2
        return excess(delay, problem), fewest * (size[0] + size[1]), area(*size)

    sizes = sorted(_sizes(problem.prototype, most), key=merit)
    found: list[tuple[tuple[int, float], Ft]] = []
    quantized = filter(None, (_quantized(problem.prototype, *size[:2]) for size in sizes))
    for design in dict.fromkeys(itertools.chain(*itertools.islice(quantized, _SIZES_TRIED))):
        # A coefficient of one digit needs no adder of its own, and one of zero saves two.
        side = design.subfilter
        words = area(len(side), len(design.prototype), side.digits + side.nonzero - 2 * len(side))
        found.append(((fewest * coefficient_count(design), words), design))
    if not found:
        raise RequestError(f"This spec is too easy for {name}; use --structure folded.")
    found.sort(key=lambda entry: entry[0])
    return [design.stretched(problem.stretch) for _, design in found[:_KEPT]]


def _sizes(spec: Spec, most: float) -> Iterator[tuple[int, int, float]]:
    """Yield coefficient counts around the paper's optimum, and a guess at the extra adders."""
    centre = estimated_counts(spec, best_prototype_edge(spec))[1]
    largest = int(min(max(2 * centre, 3), most))
    for prototype in range(max(2, min(round(0.8 * centre), largest - 1)), largest + 1):
        ripple = subfilter_ripple(_narrowest_edge(prototype, spec.tolerance))
        least = minimax.shortest(spec.edge, ripple)
        for subfilter in least, least + 1:
            slack = ripple - minimax.minimax(subfilter, spec.edge)[1]
            yield subfilter, prototype, subfilter * (-math.log2(slack + 1e-9) / 3 - 1.6)


@lru_cache(maxsize=1024)
def _narrowest_edge(count: int, ripple: float) -> float:
    """Return the least edge at which a prototype of `count` coefficients meets its ripple."""
    from scipy.optimize import brentq

    def excess(edge: float) -> float:
        return math.log(minimax.minimax(count, edge)[1] / (_PROTOTYPE_SHARE * ripple) + 1e-30)

    # The ripple falls at least as fast as `minimax` expects, which bounds the edge from above.
    above = min(4 / math.pi * math.atan((ripple / 4) ** (-0.5 / count)) - 1, 0.9999)
    return float(brentq(excess, above / 20, above, rtol=1e-4))


@lru_cache(maxsize=64)
def _quantized(spec: Spec, subfilter_count: int, prototype_count: int) -> list[Ft]:
    """Quantize the subfilter first, then design the prototype for the gains that it really has."""
    floor = math.sin(math.pi * _narrowest_edge(prototype_count, spec.tolerance) / 2)
    limits = Limits((1 + floor) / 2, (1 - floor) / 2, 1.0)
    start, ripple = minimax.minimax(subfilter_count, spec.edge)
    gain = (floor / (1 - ripple) + 1 / (1 + ripple)) / 2
    rounds = min(30, 30_000 // subfilter_count**2 + 2)
    pricing = Pricing([0] * subfilter_count, per_bit=0.15)
    found = []
    for _, side in quantize_side(gain * start, spec.edge, limits, pricing, rounds)[:_SUBFILTERS]:
        subfilter = np.trim_zeros(side, "b")
        taps = antisymmetric(subfilter)
        lowest = amplitude(taps, worst_frequencies(taps, spec.edge, 1)).min()
        # Far more room than the prototype needs would only make its last weights vanish.
        edge = 2 / math.pi * math.asin(min(lowest, floor + 0.25 * (1 - floor), 2 * floor))
        weights = minimax.minimax(prototype_count, edge)[0]
        priced = quantize_side(weights, edge, Limits.of(spec.tolerance), Pricing(nonzero=-1), 8)
        for _, prototype in priced:
            design = Ft(
                Coefficients.exactly(subfilter), Coefficients.exactly(prototype), spec.stride
            )
            if prototype[-1] > 0 and meets(design.taps(), spec):
                found.append(design)
                break
    return found
