"""A single antisymmetric filter: the search for its coefficients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hilbertgen.design import halfband, minimax, window
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.estimates import check_length
from hilbertgen.design.quantize import Pricing
from hilbertgen.design.request import Request
from hilbertgen.design.response import Floats, antisymmetric
from hilbertgen.design.sides import Limits, quantize_side
from hilbertgen.design.spec import Spec

_KEPT = 6

_METHODS: dict[str, tuple[Callable[[float, float], int], Callable[..., tuple[Floats, float]]]] = {
    "minimax": (minimax.shortest, minimax.minimax),
    "window": (window.shortest, window.kaiser),
    "halfband": (minimax.shortest, halfband.by_halfband),
}


@dataclass(frozen=True)
class Fir:
    """`side` holds the taps after the centre, nearest first, which stand `stride` samples apart."""

    side: Coefficients
    stride: int

    @property
    def parts(self) -> dict[str, Coefficients]:
        return {"taps": self.side}

    @property
    def centre(self) -> int:
        """The delay in samples, rounded down for Type IV."""
        return (2 * len(self.side) - 1) * self.stride // 2

    def taps(self) -> Floats:
        return antisymmetric(self.side.values, self.stride)


def search(request: Request) -> list[Fir]:
    # Each coefficient brings two stretches of the delay line, each about an adder a sample.
    return cheapest(request.spec, request.method, request.minimize, 2.0 * request.spec.stride)


@lru_cache(maxsize=8)
def cheapest(
    spec: Spec, method: str, minimize: str, storage: float, shared: bool = True
) -> list[Fir]:
    """Return the filters with the lowest price in adders, where a coefficient adds `storage`.

    A longer filter has ripple to spare, and so needs fewer digits; lengths are tried until that
    stops paying. With `shared` false, every signed digit counts as an adder.
    """
    check_length(spec, method)
    shortest, solve = _METHODS[method]
    least = shortest(spec.edge, spec.tolerance)
    limits = Limits.of(spec.tolerance)
    found: list[tuple[float, Floats]] = []
    for extra in sorted({0, 1, 2} | {round(least * share) for share in (0.02, 0.05, 0.1, 0.2)}):
        if found and minimize == "coefficients":
            break
        if found and 0 < extra < least // 100:
            continue
        count = least + extra
        pricing = Pricing([0] * count if shared else None)
        # A window design is only rounded; moving its coefficients would make it another design.
        rounds = 0 if method == "window" else min(20 * count, 150, 120_000 // count**2 + 2)
        priced = quantize_side(solve(count, spec.edge)[0], spec.edge, limits, pricing, rounds)
        sides = [(price, np.trim_zeros(side, "b")) for price, side in priced[:_KEPT]]
        sides = [(price + storage * len(side), side) for price, side in sides]
        stale = found and sides and sides[0][0] > found[0][0]
        found = sorted(found + sides, key=lambda entry: entry[0])
        if stale:
            break
    if not found:
        raise RequestError(
            f"No {method} filter reaches a ripple of {spec.tolerance:g} with the gain outside "
            "the band held down. Widen the band, or try another --method."
        )
    return [Fir(Coefficients.exactly(side), spec.stride) for _, side in found[:_KEPT]]
