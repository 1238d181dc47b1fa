"""The three classic forms of a single filter."""

from functools import partial

from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import NETWORK
from hilbertgen.design.graph.sums import chained, pairs, products, weighted_sum
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures.base import Outline, Step, Structure, coefficient_count
from hilbertgen.design.structures.fir import Fir, estimate, may_meet, search
from hilbertgen.design.units import counted

_PAIRS = "Subtract pairs"
_CHAIN = "Chain of sums"


def direct(builder: Builder, fir: Fir, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Weight every tap of the delay line on its own."""
    x = builder.input
    count = len(fir.side)
    line = [x.delayed(delay) for delay in _delays(fir)]
    newer = weighted_sum(builder, line[count - 1 :: -1], fir.side, "newer", variant)
    older = weighted_sum(builder, line[count:], fir.side, "older", variant)
    return x.delayed(fir.span // 2), builder.add(older, -newer, "q_sum")


def folded(builder: Builder, fir: Fir, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Subtract the two taps that share a coefficient, then weight the difference."""
    x = builder.input
    builder.part = _PAIRS
    differences = pairs(builder, x, fir.side, fir.span, fir.stride, "q")
    builder.part = NETWORK
    return x.delayed(fir.span // 2), weighted_sum(builder, differences, fir.side, "q", variant)


def transposed(builder: Builder, fir: Fir, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Multiply the input by every coefficient, and add the products into a chain of delays."""
    side = products(builder, builder.input, fir.side, "x", variant)
    builder.part = _CHAIN
    taps = antisymmetric_products(side)
    q = chained(builder, zip(_delays(fir), taps, strict=True), fir.stride, problem.step_samples)
    return builder.input.delayed(fir.span // 2), q


def antisymmetric_products(side: list[Tap | None]) -> list[Tap | None]:
    """Return the products of a whole filter, from those of one side. None stands for zero."""
    negated = [None if product is None else -product for product in side]
    return negated[::-1] + side


def _delays(fir: Fir) -> list[int]:
    """Return the delay of each tap, the newest first."""
    newer = [k * fir.stride for k in range(len(fir.side))]
    return newer + [fir.span - delay for delay in newer[::-1]]


def _network(fir: Fir, tapped: bool) -> Step:
    return Step(NETWORK, counted(coefficient_count(fir), "coefficient"), tapped)


def _direct_outline(fir: Fir, problem: Problem, timing: Timing) -> Outline:
    return Outline([_network(fir, tapped=True)])


def _folded_outline(fir: Fir, problem: Problem, timing: Timing) -> Outline:
    return Outline([Step(_PAIRS, "of like taps", tapped=True), _network(fir, tapped=False)])


def _transposed_outline(fir: Fir, problem: Problem, timing: Timing) -> Outline:
    return Outline([_network(fir, tapped=True), Step(_CHAIN, counted(fir.span + 1, "tap"))])


def _direct_estimate(problem: Problem) -> float:
    """Each half has a network of its own."""
    return 1.35 * estimate(problem)


def _transposed_estimate(problem: Problem) -> float:
    """In lanes, the chain's adders no longer hold the history."""
    factor = 1 if problem.lanes == 1 else 1.15
    return factor * estimate(problem)


_single = partial(Structure, Fir, search, takes=frozenset({"coefficients"}), may_meet=may_meet)
DIRECT = _single(direct, _direct_outline, _direct_estimate, is_reference=True)
FOLDED = _single(folded, _folded_outline, estimate)
TRANSPOSED = _single(transposed, _transposed_outline, _transposed_estimate)
