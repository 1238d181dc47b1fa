"""Piecewise polynomial taps: a few taps far apart, then integrators.

Differencing a spline degree + 1 times leaves taps only at its knots and at the centre, and as many
integrators undo the differences. As in a CIC filter, the response is finite only if the integers
cancel exactly. So the sparse taps are derived from the quantized spline in whole numbers, and
nothing ahead of the last integrator is ever rounded.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients, signed_digits, trailing_zeros
from hilbertgen.design.digits.quantize import Pricing, quantize
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters import minimax
from hilbertgen.design.filters.fit import lower_peak
from hilbertgen.design.filters.response import antisymmetric, meets
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import prefix_levels
from hilbertgen.design.graph.sums import folded_filter, pairs, total, weighted_sum
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Timing
from hilbertgen.design.stretch import Stretch
from hilbertgen.design.structures import splines
from hilbertgen.design.structures.base import (
    Filter,
    Outline,
    Step,
    Structure,
    coefficient_count,
    pipeline_words,
    require_minimax,
    stretch_words,
)
from hilbertgen.design.structures.splines import MOST_LENGTH_RATIO, Layout, SplineKind
from hilbertgen.design.units import counted

_SPARSE = "Sparse taps"
_INTEGRATORS = "Integrators"
_CENTRE = "Add centre taps"
#: The share of the ripple that may be spent before quantizing; the rest buys short coefficients.
_GOALS = {"coefficients": 0.96, "area": 0.9}
_LEAST_LENGTH_RATIO = 0.95
#: A filter with fewer coefficients than this may be too short for a true spline.
_SHORT = 16
#: The most layouts that are quantized, and how much larger than the least their estimate may be.
_KEPT = 6
_NEAR = 1.15
_ROUNDS = 16
#: Digit positions whose sums share adders. Sharing further apart would make the adders wide.
_BANDS = (9, 13, 6, 17)


class _Length(NamedTuple):
    """A length against the minimax filter's, and how many kinds of spline are tried at it."""

    ratio: float
    kinds: int


#: The longest comes first. Longer splines need fewer knots, and more storage.
_LENGTHS = {
    "coefficients": [_Length(MOST_LENGTH_RATIO, 10)],
    "area": [
        _Length(MOST_LENGTH_RATIO, 6),
        _Length(1.25, 3),
        _Length(1.1, 2),
        _Length(_LEAST_LENGTH_RATIO, 1),
    ],
}


@dataclass(frozen=True)
class Pps(Filter):
    """See `splines` for how the knots' `weights` and the `centre` make a side."""

    degree: int
    knots: tuple[int, ...]
    weights: Coefficients
    centre: Coefficients
    stride: int

    @property
    def parts(self) -> dict[str, Coefficients]:
        return {"centre taps": self.centre, "knot weights": self.weights}

    def spline(self) -> Coefficients:
        """Return one side of the spline, exactly."""
        side = [0] * (self.knots[-1] + 1)
        for knot, weight in zip(self.knots, self.weights.integers, strict=True):
            for k in range(knot + 1):
                side[k] += weight * math.comb(knot - k + self.degree, self.degree)
        return Coefficients(tuple(side), self.weights.fraction_bits)

    def differences(self) -> list[int]:
        """Return all the taps of the spline, differenced degree + 1 times."""
        side = self.spline().integers
        taps = [-tap for tap in reversed(side)] + list(side)
        for _ in range(self.degree + 1):
            taps = [new - old for old, new in itertools.pairwise([0, *taps, 0])]
        return taps

    def taps(self) -> Floats:
        side = self.spline().values
        side[: len(self.centre)] += self.centre.values
        return antisymmetric(side, self.stride)

    def stretched(self, by: Stretch) -> "Pps":
        weights = self.weights.scaled(0, by.sign)
        centre = self.centre.scaled(0, by.sign)
        return Pps(self.degree, self.knots, weights, centre, self.stride * by.factor)


def build(builder: Builder, pps: Pps, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Return I and Q. The variant picks the width of the bands, and then the networks."""
    x = builder.input
    stride = pps.stride
    network, band_choice = divmod(variant, len(_BANDS))
    sparse = pps.differences()
    side = Coefficients(tuple(sparse[len(sparse) // 2 :]), pps.weights.fraction_bits)
    # Each difference turns antisymmetric taps into symmetric ones, or back.
    sign = (-1) ** pps.degree
    builder.part = _SPARSE
    paired = pairs(builder, x, side, (len(sparse) - 1) * stride, stride, "knot", sign)
    inputs = [tap for tap in paired if tap]
    bands = _bands([weight for weight in side.integers if weight], _BANDS[band_choice])
    sums = [
        weighted_sum(builder, inputs, Coefficients(band, side.fraction_bits), f"band{k}", network)
        for k, band in enumerate(bands)
    ]
    q = total(builder, sums, "sparse", [max(map(abs, band)) for band in bands])
    builder.part = _INTEGRATORS
    for order in range(pps.degree + 1):
        q = builder.integrate(q, stride, f"integrator{order + 1}")
    length = pps.knots[-1] + 1
    if pps.centre.nonzero:
        builder.part = _CENTRE
        near = x.delayed((length - len(pps.centre)) * stride)
        q = folded_filter(builder, near, pps.centre, stride, "centre", network, [q])
    return x.delayed((2 * length - 1) * stride // 2), q


def _bands(integers: list[int], width: int) -> list[tuple[int, ...]]:
    """Split long constants by digit position. One that fits in a band goes whole, where it lies."""
    bands: dict[int, list[int]] = {}
    for index, value in enumerate(integers):
        lowest = trailing_zeros(value)
        top = abs(value).bit_length()
        is_short = top - lowest <= width
        middle = (lowest + top) // 2
        for sign, position in signed_digits(value):
            number = (middle if is_short else position) // width
            band = bands.setdefault(number, [0] * len(integers))
            band[index] += sign << position
    return [tuple(band) for _, band in sorted(bands.items())]


def search(problem: Problem) -> list[Pps]:
    require_minimax(problem, "pps")
    spec = problem.prototype
    by_count = problem.minimize == "coefficients"
    layouts = _layouts(problem)
    if minimax.likely_count(spec.edge, spec.tolerance) < _SHORT:
        # One knot just past the centre taps always does, if to no advantage.
        count = minimax.shortest(spec.edge, spec.tolerance)
        layouts.append(Layout(degree=1, centre=count, knots=(count,)))
    found: list[Pps] = []
    most_words = math.inf
    for layout in layouts:
        if len(found) == _KEPT * _breadth(problem):
            break
        words = _words(layout, problem)
        if words > most_words:
            continue
        pps = _quantized(spec, layout)
        if pps:
            found.append(pps.stretched(problem.stretch))
        if found and not by_count:
            most_words = min(most_words, _NEAR * words)
    if not found:
        raise RequestError(
            f"No spline reaches a ripple of {spec.tolerance:g} on the band "
            f"{problem.spec.describe_band()}. Use --structure folded."
        )
    return sorted(found, key=coefficient_count) if by_count else found


def _breadth(problem: Problem) -> int:
    """Return how many times as many layouts as usual are tried."""
    # With spare clocks most of a core is memory, whose blocks the estimate cannot count.
    return 2 if (problem.clocks_per_sample or 1) > 1 else 1


def _layouts(problem: Problem) -> list[Layout]:
    """Return layouts that meet the spec, the most promising first."""
    spec = problem.prototype
    goal = _GOALS[problem.minimize]
    most_ratio = _most_length_ratio(problem)

    def rank(layout: Layout) -> tuple[int, float]:
        count = len(layout) if problem.minimize == "coefficients" else 0
        return count, _words(layout, problem)

    def ranked(layouts: Iterable[Layout]) -> list[Layout]:
        return sorted(dict.fromkeys(layouts), key=rank)

    def placed(kinds: list[SplineKind], length: _Length) -> list[Layout]:
        """Return the layouts of the first few kinds that meet the spec at a length."""
        ratio = min(length.ratio, most_ratio)
        tried = (splines.fewest_knots(k, spec.edge, spec.tolerance, goal, ratio) for k in kinds)
        return ranked(itertools.islice(filter(None, tried), length.kinds * _breadth(problem)))

    longest, *shorter = _LENGTHS[problem.minimize]
    layouts = placed([guess.kind for guess in ranked(_guesses(spec))], longest)

    # A knot more or less is a large step, which a centre tap more or less may tip.
    neighbours = [
        SplineKind(layout.degree, max(layout.centre + change, 1))
        for layout in layouts[:2]
        for change in (-1, 1)
    ]
    layouts = ranked(layouts + placed(neighbours, _Length(longest.ratio, len(neighbours))))

    # Each shorter length tries the kinds that did best at the one before.
    latest = layouts
    for length in shorter:
        latest = placed([layout.kind for layout in latest], length)
        layouts = layouts + latest

    if _breadth(problem) > 1:
        placer = splines.placer(spec.edge, spec.tolerance)
        evened = [even for layout in ranked(layouts)[:_KEPT] for even in layout.evened()]
        layouts += [even for even in evened if placer.error(even, goal) <= goal]
    return ranked(layouts)


def _most_length_ratio(problem: Problem) -> float:
    """Return the longest spline, against the minimax filter, that `max_delay` leaves time for."""
    spec = problem.prototype
    steps = (problem.max_delay or math.inf) / problem.stride - splines.EXTRA_STEPS - 1
    return max(steps / minimax.likely_count(spec.edge, spec.tolerance), _LEAST_LENGTH_RATIO)


def estimate(problem: Problem) -> float:
    words = (_words(layout, problem) for layout in _guesses(problem.prototype))
    return 0.9 * problem.width * min(words)


def _guesses(spec: Spec) -> list[Layout]:
    """Return likely layouts of each degree. Centre taps take over where knots would crowd."""
    length = minimax.likely_count(spec.edge, spec.tolerance)
    guesses = []
    for degree, crowding in itertools.product(range(1, 8), (0.55, 0.9, 1.4)):
        room = crowding * degree / splines.spacing(degree, spec.tolerance)
        centre = max(1, round(min(room, length / 2)))
        count = splines.likely_knots(degree, centre, spec.edge, spec.tolerance)
        knots = np.geomspace(centre, 1.25 * length + 1, count + 1)[1:]
        guesses.append(Layout(degree, centre, tuple(map(math.ceil, knots))))
    return list(dict.fromkeys(guesses))


def _words(layout: Layout, problem: Problem) -> float:
    """Estimate the logic in input words. The exact part grows by log2(length) bits an order."""
    gaps = np.diff([*range(layout.centre + 1), *layout.knots]) * problem.stride
    storage = 2 * sum(stretch_words(gap, problem) for gap in gaps)
    fraction = layout.degree * math.log2(layout.knots[-1] + 1)
    # These are fitted to planned cores. The sparse taps at the centre are as long as the fraction.
    derived = fraction * (0.42 * (layout.degree // 2 + 1) + 0.18 * layout.degree)
    adders = 0.4 * layout.centre + 1.5 * len(layout.knots) - 2.2 * math.log2(problem.spec.tolerance)
    levels = prefix_levels(problem.stride * problem.channels, problem.lanes)
    # Each integrator may look ahead, and its loop is as long as the stride.
    longer = stretch_words(problem.stride, problem) - stretch_words(problem.spec.stride, problem)
    loops = (layout.degree + 1) * (levels + longer) * (problem.width + fraction / 1.3 + 10)
    logic = (adders + derived) * (problem.width + 8) + loops
    steps = (layout.degree + 1) * (1 + levels)
    return 1.25 * storage + pipeline_words(steps, problem) + logic / problem.width


@lru_cache(maxsize=16)
def _quantized(spec: Spec, layout: Layout) -> Pps | None:
    """Return the cheapest filter that has a layout, if any meets the spec."""

    def design(values: Floats) -> Pps:
        centre, weights = map(Coefficients.exactly, np.split(values, [layout.centre]))
        return Pps(layout.degree, layout.knots, weights, centre, spec.stride)

    def accept(values: Floats) -> bool:
        return bool(values[-1]) and meets(design(values).taps(), spec)

    model = splines.placer(spec.edge, spec.tolerance).model(layout)
    start, _ = lower_peak(model, np.zeros(len(layout)), goal=0.9)
    # The last knot has the finest weight, and each of its bits widens all of the exact part.
    per_bit = np.full(len(layout), 0.03)
    per_bit[-3:] = [0.1, 0.3, 0.8][-len(layout) :]
    found = quantize(model, start, Pricing(nonzero=-0.5, per_bit=per_bit), accept, _ROUNDS)
    return design(found[0].values) if found else None


def _outline(pps: Pps, problem: Problem, timing: Timing) -> Outline:
    return Outline(
        [
            Step(_SPARSE, counted(len(pps.knots), "knot"), tapped=True),
            Step(_INTEGRATORS, f"{pps.degree + 1} in a row", loops=True),
            Step(_CENTRE, counted(pps.centre.nonzero, "coefficient"), tapped=True),
        ]
    )


PPS = Structure(Pps, search, build, _outline, estimate)
