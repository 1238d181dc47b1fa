"""The frequency-transformed filter in hardware, by Clenshaw's form of the Chebyshev recurrence.

Each pass takes b(k) = weight(k) x + carry through the subfilter, and hands on

    carry = 2 G b(k) + z^-2D b(k + 1).

Only every other pass has a weight. The last one gives Q, with G in place of 2 G. The delayed
b(k + 1) is the end of the previous subfilter's own line, and x runs down the line that I needs
anyway, so the recurrence adds no storage.
"""

from collections.abc import Sequence

from hilbertgen.design.csd import Coefficients, signed_digits
from hilbertgen.design.graph import Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.sums import folded_filter, total, weighted_sum
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Timing
from hilbertgen.design.structures.base import Outline, Step, Structure
from hilbertgen.design.structures.ft import (
    Ft,
    estimate,
    estimate_interleaved,
    search,
    search_interleaved,
)
from hilbertgen.design.units import counted

_WEIGHTS = "Weights"
_CASCADE = "Cascade of G"
_SUBFILTER = "Subfilter G"


def cascade(builder: Builder, ft: Ft, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Give every pass a subfilter of its own."""
    x = builder.input
    earlier: list[Tap] = []
    b = _weighted(builder, ft, 0, variant)
    for k in range(ft.passes):
        extras = earlier
        if k % 2 and any(_weight(ft, k + 1).integers):
            extras = [*earlier, _weighted(builder, ft, k + 1, variant)]
        subfilter = ft.subfilter.scaled(k + 1 < ft.passes)
        earlier = [b.delayed(ft.span)]
        builder.part = _CASCADE
        b = folded_filter(builder, b, subfilter, ft.stride, f"pass{k}", variant, extras)
    return x.delayed(ft.passes * ft.span // 2), b


def recirculating(builder: Builder, ft: Ft, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Let the passes take turns on one subfilter, or on two, after a first that stands alone.

    Whatever differs from pass to pass goes through a copy, which becomes a multiplexer.
    """
    alone = min(problem.subfilters - 1, 1)
    per_slot = max(problem.subfilters - 1, 1)
    twice = ft.subfilter.scaled(1)
    tracks = _tracks([_weight(ft, k) for k in range(2 * alone, ft.passes, 2)])
    x = builder.input
    carry: Tap | None = None
    earlier: Tap | None = None
    if alone:
        b = _weighted(builder, ft, 0, variant)
        builder.part = _SUBFILTER
        carry = folded_filter(builder, b, twice, ft.stride, "first", variant)
        carry = builder.upright(carry, "first")
        x, earlier = x.delayed(ft.span // 2), b.delayed(ft.span)
    for k in range(alone, ft.passes):
        slot, place = divmod(k - alone, per_slot)
        with builder.turn("loop" if place == 0 else "second", slot):
            if place == 0:
                builder.part = _WEIGHTS
                x, carry = builder.copy(x, "x"), builder.carry(carry, "carry")
            assert carry
            b = carry
            if place == per_slot - 1:
                builder.part = _WEIGHTS
                shifts = [track.get(k // 2 - alone) if k % 2 == 0 else None for _, track in tracks]
                digits = [
                    builder.copy(None if shift is None else x.scaled(shift), "digit").scaled(
                        0, sign
                    )
                    for (sign, _), shift in zip(tracks, shifts, strict=True)
                ]
                b = builder.add(carry, total(builder, digits, "weighted"), "b")
            builder.part = _SUBFILTER
            # The last pass needs G b + earlier, which is half of 2 G b + 2 earlier.
            fed = builder.copy(earlier and earlier.scaled(k + 1 == ft.passes), "earlier")
            carry = folded_filter(builder, b, twice, ft.stride, "g", variant, [fed])
        x = x.delayed((k + 1) * ft.span // 2 - k * ft.span // 2)
        earlier = b.delayed(ft.span)
    assert carry
    return x, carry.scaled(-1)


def _weight(ft: Ft, k: int) -> Coefficients:
    """Return the weight of x in an even pass. The passes run from the prototype's end inwards."""
    index = len(ft.prototype) - 1 - k // 2
    return ft.prototype[index : index + 1].scaled(1)


def _weighted(builder: Builder, ft: Ft, k: int, variant: int) -> Tap:
    x = builder.input.delayed(k * ft.span // 2)
    builder.part = _WEIGHTS
    return weighted_sum(builder, [x], _weight(ft, k), f"weight{k}", variant)


def _tracks(weights: Sequence[Coefficients]) -> list[tuple[int, dict[int, int]]]:
    """Deal the weights' signed digits to tracks. A track has one sign, and a shift for each weight.

    A track is a multiplexer over the shifts that it uses, so a digit goes where its shift already
    is, or else where the shifts are near it.
    """
    from scipy.optimize import linear_sum_assignment

    result = []
    for sign in 1, -1:
        shifts = [
            [at - weight.fraction_bits for s, at in signed_digits(weight.integers[0]) if s == sign]
            for weight in weights
        ]
        tracks: list[dict[int, int]] = [{} for _ in max(shifts, key=len)]
        for index, wanted in sorted(enumerate(shifts), key=lambda entry: -len(entry[1])):
            if wanted:
                costs = [[_strangeness(shift, track) for track in tracks] for shift in wanted]
                for digit, track in zip(*linear_sum_assignment(costs), strict=True):
                    tracks[track][index] = wanted[digit]
        result += [(sign, track) for track in tracks]
    return result


def _strangeness(shift: int, track: dict[int, int]) -> float:
    distance = min((abs(shift - used) for used in track.values()), default=1)
    return distance and 4 + distance


def _weights(ft: Ft) -> Step:
    return Step(_WEIGHTS, counted(ft.prototype.nonzero, "coefficient"), tapped=True)


def _cascade_outline(ft: Ft, problem: Problem, timing: Timing) -> Outline:
    return Outline([_weights(ft), Step(_CASCADE, f"{ft.passes} passes")])


def _recirculating_outline(ft: Ft, problem: Problem, timing: Timing) -> Outline:
    passes = f"{ft.passes} passes, {problem.subfilters} physical"
    return Outline([_weights(ft), Step(_SUBFILTER, passes, loops=True)])


def _too_fast(problem: Problem) -> str | None:
    if problem.lanes == problem.decimate == 1:
        return None
    flag = "--decimate" if problem.lanes == 1 else "--samples-per-clock"
    return (
        f"ft-pi sends each sample round one loop for several clocks, which {flag} cannot unfold. "
        "Use --structure ft, the same filter with no loop."
    )


FT = Structure(Ft, search, cascade, _cascade_outline, estimate)
FT_PI = Structure(
    Ft,
    search_interleaved,
    recirculating,
    _recirculating_outline,
    estimate_interleaved,
    takes=frozenset({"subfilters", "clocks_per_sample"}),
    too_fast=_too_fast,
)
