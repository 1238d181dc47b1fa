"""The frequency-transformed filter in hardware, by Clenshaw's form of the Chebyshev recurrence.

Each pass takes b(k) = weight(k) x + carry through the subfilter, and hands on

    carry = 2 G b(k) + z^-2D b(k + 1).

Only every other pass has a weight. The last one gives Q, with G in place of 2 G. The delayed
b(k + 1) is the end of the previous subfilter's own line, and x runs down the line that I needs
anyway, so the recurrence adds no storage.
"""

from typing import NamedTuple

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
#: What one more input to a multiplexer costs, against making it one bit wider.
_NEW_SHIFT_COST = 4


class _Track(NamedTuple):
    """A multiplexer that gives one signed digit of each weight, times x."""

    sign: int
    #: The shift of x in each pass that has a digit on this track.
    shifts: dict[int, int]


def cascade(builder: Builder, ft: Ft, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Give every pass a subfilter of its own."""
    x = builder.input
    earlier: Tap | None = None
    b = _weighted(builder, ft, 0, variant)
    for k in range(ft.passes):
        # This pass's sum is the next one's b, so it takes in the next one's weight too.
        extras = [earlier] if earlier else []
        if k % 2 == 1 and _weight(ft, k + 1).nonzero:
            extras.append(_weighted(builder, ft, k + 1, variant))
        is_last = k == ft.passes - 1
        subfilter = ft.subfilter if is_last else ft.subfilter.scaled(1)
        earlier = b.delayed(ft.span)
        builder.part = _CASCADE
        b = folded_filter(builder, b, subfilter, ft.stride, f"pass{k}", variant, extras)
    return x.delayed(_x_delay(ft, ft.passes)), b


def recirculating(builder: Builder, ft: Ft, problem: Problem, variant: int) -> tuple[Tap, Tap]:
    """Let the passes take turns on one subfilter, or on two, after a first that stands alone.

    Whatever differs from pass to pass goes through a copy, which becomes a multiplexer.
    """
    twice = ft.subfilter.scaled(1)
    x = builder.input
    carry: Tap | None = None
    earlier: Tap | None = None
    first_in_loop = 0
    per_slot = 1
    if problem.subfilters > 1:
        first_in_loop = 1
        per_slot = problem.subfilters - 1
        b = _weighted(builder, ft, 0, variant)
        builder.part = _SUBFILTER
        carry = folded_filter(builder, b, twice, ft.stride, "first", variant)
        carry = builder.upright(carry, "first")
        x = x.delayed(_x_delay(ft, 1))
        earlier = b.delayed(ft.span)
    in_loop = range(first_in_loop, ft.passes)
    tracks = _tracks({k: _weight(ft, k) for k in in_loop if k % 2 == 0})
    for k in in_loop:
        slot, place = divmod(k - first_in_loop, per_slot)
        with builder.turn("loop" if place == 0 else "second", slot):
            builder.part = _WEIGHTS
            if place == 0:
                x = builder.copy(x, "x")
                carry = builder.carry(carry, "carry")
            assert carry
            b = carry
            if place == per_slot - 1:
                b = builder.add(carry, _weighted_by_tracks(builder, tracks, x, k), "b")
            builder.part = _SUBFILTER
            if earlier and k == ft.passes - 1:
                # The last pass needs G b + earlier, which is half of 2 G b + 2 earlier.
                earlier = earlier.scaled(1)
            fed = builder.copy(earlier, "earlier")
            carry = folded_filter(builder, b, twice, ft.stride, "g", variant, [fed])
        x = x.delayed(_x_delay(ft, k + 1) - _x_delay(ft, k))
        earlier = b.delayed(ft.span)
    assert carry
    return x, carry.scaled(-1)


def _x_delay(ft: Ft, passes: int) -> int:
    """Return the delay of so many passes, in whole samples."""
    return passes * ft.span // 2


def _weight(ft: Ft, k: int) -> Coefficients:
    """Return the weight of x in an even pass. The passes run from the prototype's end inwards."""
    index = len(ft.prototype) - 1 - k // 2
    return ft.prototype[index : index + 1].scaled(1)


def _weighted(builder: Builder, ft: Ft, k: int, variant: int) -> Tap:
    """Return x times its weight in pass k, from a network of its own."""
    x = builder.input.delayed(_x_delay(ft, k))
    builder.part = _WEIGHTS
    return weighted_sum(builder, [x], _weight(ft, k), f"weight{k}", variant)


def _weighted_by_tracks(builder: Builder, tracks: list[_Track], x: Tap, k: int) -> Tap:
    """Return x times its weight in pass k, from adders that all the passes share."""
    digits = []
    for track in tracks:
        shifted = x.scaled(track.shifts[k]) if k in track.shifts else None
        digits.append(builder.copy(shifted, "digit").scaled(0, track.sign))
    return total(builder, digits, "weighted")


def _tracks(weights: dict[int, Coefficients]) -> list[_Track]:
    """Deal the signed digits of each pass's weight to tracks.

    A track is a multiplexer over the shifts that it uses, so a digit goes where its shift already
    is, or else where the shifts are near it.
    """
    from scipy.optimize import linear_sum_assignment

    all_tracks = []
    for sign in 1, -1:
        digits = {k: _digit_shifts(weight, sign) for k, weight in weights.items()}
        tracks = [_Track(sign, {}) for _ in range(max(map(len, digits.values())))]
        for k, shifts in sorted(digits.items(), key=lambda item: -len(item[1])):
            if not shifts:
                continue
            costs = [[_cost_on(track, shift) for track in tracks] for shift in shifts]
            rows, columns = linear_sum_assignment(costs)
            for row, column in zip(rows, columns, strict=True):
                tracks[column].shifts[k] = shifts[row]
        all_tracks += tracks
    return all_tracks


def _digit_shifts(weight: Coefficients, sign: int) -> list[int]:
    """Return the shift of each of a weight's digits that have a sign."""
    [integer] = weight.integers
    digits = signed_digits(integer)
    return [position - weight.fraction_bits for own, position in digits if own == sign]


def _cost_on(track: _Track, shift: int) -> int:
    """Return what it costs a track to offer a shift."""
    distance = min((abs(shift - used) for used in track.shifts.values()), default=1)
    return 0 if distance == 0 else _NEW_SHIFT_COST + distance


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
