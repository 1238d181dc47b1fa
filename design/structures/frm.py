"""Frequency-response masking: the choice of factors and sizes, quantization, and the graph."""

import itertools
import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.quantize import Pricing, quantize
from hilbertgen.design.digits.sides import Limits
from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.fit import Flags, lower_peak
from hilbertgen.design.filters.response import antisymmetric, meets, stretch
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.sums import chained, folded_filter, pairs, products, weighted_sum
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Timing
from hilbertgen.design.stretch import Stretch
from hilbertgen.design.structures import masking
from hilbertgen.design.structures.base import (
    Filter,
    Outline,
    Step,
    Structure,
    coefficient_count,
    excess,
    pipeline_words,
    require_minimax,
    stretch_words,
)
from hilbertgen.design.structures.forms import antisymmetric_products
from hilbertgen.design.structures.masking import MaskingModel, Shape, masking_length
from hilbertgen.design.units import counted
from hilbertgen.system.parallel import in_processes

_SHAPING = "Shaping H1"
_MASKING = "Masking HM, base Hb, level {}"
#: The share of the ripple that is spent before quantizing; the rest buys short coefficients.
_GOALS = {"coefficients": 0.96, "area": 0.85}
#: The shapes that are sized, and of those the ones that are quantized.
_SHAPES_TRIED = 4
_SHAPES_QUANTIZED = 3
#: The place among a shape's counts of the outermost masking filter.
_LAST_MASKING = -2
#: Taps are far apart if memory holds what is between them for under this share of its registers.
_FAR = 0.8
#: Each coefficient that is fixed would magnify the rounding in the rest, but for this.
_DAMPING = 1e-6
#: The most rounds of quantizing that a shape gets, and the filters that are kept of it.
_ROUNDS = 24
_ROUNDS_IN_LANES = 80
_KEPT = 2
_KEPT_IN_LANES = 3


@dataclass(frozen=True)
class Level:
    """One masking step. `masking` and `base` each run from their filter's centre outwards."""

    factor: int
    masking: Coefficients
    base: Coefficients
    #: Whether both are in transposed form, on one chain of sums. The base then reads just one tap
    #: of the input, which pays where each tap costs a RAM.
    is_chained: bool = False


@dataclass(frozen=True)
class Frm(Filter):
    """`shaping` is the innermost H1, and `levels` run from it outwards."""

    shaping: Coefficients
    levels: tuple[Level, ...]
    stride: int

    @property
    def parts(self) -> dict[str, Coefficients]:
        parts = {"shaping": self.shaping}
        for number, level in enumerate(self.levels, 1):
            parts |= {f"masking {number}": level.masking, f"base {number}": level.base}
        return parts

    def taps(self) -> Floats:
        taps = antisymmetric(self.shaping.values)
        for level in self.levels:
            taps = masking.masked(taps, level.factor, level.masking.values, level.base.values)
        return stretch(taps, self.stride)

    def stretched(self, by: Stretch) -> "Frm":
        *inner, last = self.levels
        outer = replace(
            last, masking=last.masking.scaled(0, by.sign), base=last.base.scaled(0, by.sign)
        )
        return Frm(self.shaping, (*inner, outer), self.stride * by.factor)


def build(builder: Builder, frm: Frm, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Return I and Q. The long delays are on the input's line, whose words are the narrowest."""
    x = builder.input
    step = frm.stride * math.prod(level.factor for level in frm.levels)
    span = (2 * len(frm.shaping) - 1) * step
    builder.part = _SHAPING
    q = folded_filter(builder, x, frm.shaping, step, "shaping", variant)
    for number, level in enumerate(frm.levels, 1):
        builder.part = _MASKING.format(number)
        step //= level.factor
        masking_span = (masking_length(len(level.masking), level.factor) - 1) * step
        base_span = (2 * len(level.base) - 1) * step
        span += masking_span
        centre = x.delayed((span - base_span) // 2)
        if level.is_chained:
            masks = products(builder, q, level.masking, f"masking{number}", variant)
            bases = products(builder, centre, level.base, f"base{number}", variant)
            q = _chain(builder, masks, bases, level.factor, step, problem)
        else:
            masks = pairs(builder, q, level.masking, masking_span, step, f"masking{number}", sign=1)
            bases = pairs(builder, centre, level.base, base_span, step, f"base{number}")
            weights = Coefficients.exactly([*level.masking.values, *level.base.values])
            q = weighted_sum(builder, masks + bases, weights, f"level{number}", variant)
    return x.delayed(span // 2), q


def _chain(
    builder: Builder,
    masks: list[Tap | None],
    bases: list[Tap | None],
    factor: int,
    step: int,
    problem: Problem,
) -> Tap:
    """Return the sum of a level's products. Each side runs from its filter's centre outwards."""
    # With an odd factor the masking filter has a centre tap, which has no mirror image.
    mirrored = masks[1:] if factor % 2 else masks
    rows = mirrored[::-1] + masks, antisymmetric_products(bases)
    terms = ((k * step, tap) for row in rows for k, tap in enumerate(row))
    return chained(builder, terms, step, problem.step_samples)


def _chained(frm: Frm, problem: Problem) -> Frm:
    """Return a filter with a chain for each level whose taps are far enough apart for memory."""
    levels: list[Level] = []
    step = frm.stride
    for level in reversed(frm.levels):
        is_far = stretch_words(step, problem) < _FAR * step * problem.channels / problem.lanes
        levels.insert(0, replace(level, is_chained=is_far))
        step *= level.factor
    return replace(frm, levels=tuple(levels))


def search(problem: Problem) -> list[Frm]:
    require_minimax(problem, "frm")
    spec = problem.prototype
    goal = _GOALS[problem.minimize]

    def rank(shape: Shape) -> tuple[float, float]:
        size = sum(shape.counts) if problem.minimize == "coefficients" else _words(shape, problem)
        return excess(shape.span * problem.stride / 2, problem), size

    guesses = sorted(_guesses(spec), key=rank)[:_SHAPES_TRIED]
    sized = [masking.smallest(guess, spec.edge, spec.tolerance, goal) for guess in guesses]
    shapes = sorted(filter(None, sized), key=rank)
    found: list[Frm] = []
    if problem.lanes > 1 and problem.minimize == "area":
        found = _with_fewest_adders(spec, shapes)
    if not found:
        calls = [(spec, shape, goal, _ROUNDS) for shape in shapes]
        likeliest = in_processes(_quantized, calls[:_SHAPES_QUANTIZED])
        reserves = itertools.starmap(_quantized, calls[_SHAPES_QUANTIZED:])
        quantized = filter(None, itertools.chain(likeliest, reserves))
        for filters in itertools.islice(quantized, _SHAPES_QUANTIZED):
            found += filters[:_KEPT]
    if not found:
        raise RequestError(
            f"The band {problem.spec.describe_band()} is too easy for frm, which gains only on a "
            "sharp edge. Use --structure folded."
        )
    stretched = [frm.stretched(problem.stretch) for frm in found]
    with_chains = [_chained(frm, problem) for frm in stretched]
    found = list(dict.fromkeys(stretched + with_chains))
    return sorted(found, key=coefficient_count) if problem.minimize == "coefficients" else found


def _with_fewest_adders(spec: Spec, shapes: list[Shape]) -> list[Frm]:
    """Search more widely, because every lane pays for each adder.

    A masking filter with a coefficient more often needs fewer digits.
    """
    longer = [shape.resized(_LAST_MASKING, 1) for shape in shapes[:-1]]
    quick = [shape for shape in shapes + longer if _rounds(shape) >= _ROUNDS]
    calls = [(spec, shape, _GOALS["area"], _ROUNDS_IN_LANES) for shape in quick]
    return [frm for found in in_processes(_quantized, calls) for frm in found[:_KEPT_IN_LANES]]


def estimate(problem: Problem) -> float:
    words = (_words(shape, problem) for shape in _guesses(problem.prototype))
    # In lanes, the wider search and the rewiring gain most on this structure.
    share = 0.88 if problem.lanes == 1 else 0.77
    return share * problem.width * min(words, default=math.inf)


def _guesses(spec: Spec) -> list[Shape]:
    """Return a likely shape for each choice of factors that leaves H1 an edge short of Nyquist."""
    one_level = [(factor,) for factor in range(2, 100)]
    two_levels = list(itertools.product(range(2, 25), repeat=2))
    return [
        masking.guess_shape(factors, spec.edge, spec.tolerance)
        for factors in one_level + two_levels
        if spec.edge * math.prod(factors) < 0.9
    ]


def _words(shape: Shape, problem: Problem) -> float:
    """Estimate the logic in input words: the adders, and the storage, wider after a filter."""
    shaping_gap, *gaps = (stretch_words(step * problem.stride, problem) for step in shape.steps())
    wider = (problem.width + 8) / problem.width
    storage = (2 * shape.shaping_count - 1) * shaping_gap
    for gap, level in zip(gaps, shape.levels, strict=True):
        storage += 2 * gap * (level.masking_count * wider + level.base_count / 2)
    adders = 3 * wider * sum(shape.counts)
    return storage + pipeline_words(4 * len(gaps), problem) + adders


def _points(shape: Shape) -> int:
    """Return the frequencies of a grid that shows every ripple of a shape."""
    return 16 * (shape.shaping_count * shape.steps()[0] + sum(shape.counts))


def _rounds(shape: Shape) -> int:
    """Return the rounds of quantizing that a fixed amount of work allows."""
    return max(int(1e7 / (_points(shape) * sum(shape.counts) ** 1.5)), 2)


@lru_cache(maxsize=16)
def _quantized(spec: Spec, shape: Shape, goal: float, most_rounds: int) -> list[Frm]:
    """Quantize all the subfilters together, so that each makes up for the others' rounding.

    Return the filters that were found, the cheapest first.
    """

    def design(values: Floats) -> Frm:
        shaping, *rest = map(Coefficients.exactly, shape.split(values))
        levels = map(Level, shape.factors, rest[::2], rest[1::2])
        return Frm(shaping, tuple(levels), spec.stride)

    def accept(values: Floats) -> bool:
        return all(map(np.any, shape.split(values))) and meets(design(values).taps(), spec)

    mask = Limits.of(spec.tolerance).mask(spec.edge, _points(shape))
    model = MaskingModel(shape, mask, _DAMPING)
    start, _ = masking.optimise(shape, spec.edge, spec.tolerance, goal)
    # This grid is denser, and may show peaks that leave the quantizer no room.
    if np.abs(model.errors(start)).max() >= 0.995:
        start, _ = lower_peak(model, start, 0.98)
    values, movable = _with_pinned_gains(shape, start)
    # H1 has a network of adders to itself, and the two filters of each level share one.
    groups = [0] * shape.shaping_count
    for number, level in enumerate(shape.levels, 1):
        groups += [number] * (level.masking_count + level.base_count)
    rounds = min(_rounds(shape), most_rounds)
    found = quantize(model, values, Pricing(groups), accept, rounds, movable)
    return [design(values) for _, values in found]


def _with_pinned_gains(shape: Shape, start: Floats) -> tuple[Floats, Flags]:
    """Gain moves freely between a masking filter and what feeds it: make its centre a power of 2.

    Return the values, and which of them may still move.
    """
    values = start.copy()
    movable = np.ones(len(start), bool)
    parts = shape.split(values)
    for masking_part in range(len(parts) + _LAST_MASKING, 0, -2):
        side = parts[masking_part]
        pinned = 2.0 ** round(math.log2(abs(side[0])))
        gain = pinned / side[0]
        side *= gain
        side[0] = pinned
        movable[sum(shape.counts[:masking_part])] = False
        # What feeds it is H1, or else the two filters of the level inside.
        for feeding in parts[max(masking_part - 2, 0) : masking_part]:
            feeding /= gain
    return values, movable


def _outline(frm: Frm, problem: Problem, timing: Timing) -> Outline:
    steps = [Step(_SHAPING, counted(frm.shaping.nonzero, "coefficient"), tapped=True)]
    for k, level in enumerate(frm.levels, 1):
        sizes = f"M = {level.factor}; {level.masking.nonzero} + {level.base.nonzero} coefficients"
        steps.append(Step(_MASKING.format(k), sizes, tapped=True))
    return Outline(steps)


FRM = Structure(Frm, search, build, _outline, estimate)
