"""Choosing coefficients that cost few adders and still meet a spec.

The coefficients are fixed one at a time. The free ones wait at the analytic centre of the region
that meets the spec, the minimum of -Σ log(1 - error²), which leaves each the most room. The next
one takes the value in its room with the best sum of its price in adders and the room it takes
from the rest. So each coefficient gets the digits it needs and no word length is set beforehand.
"""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients, digit_count, odd_part
from hilbertgen.design.digits.mcm import adder_graph, one_adder_from
from hilbertgen.design.filters.fit import Flags, Model

#: Adders that one unit of the barrier, averaged over the grid, is worth for each free coefficient.
_THRIFTS = (0.5, 1.5, 0.15, 4.0)
_VALUES_TRIED = 12


@dataclass(frozen=True)
class Pricing:
    """What coefficients cost, in adders.

    Values in the same one of `groups` share adders; with no groups, each digit is an adder.
    `nonzero` is the price of having a coefficient at all, and `per_bit` that of a fraction bit.
    """

    groups: Sequence[int] | None = None
    nonzero: float = 2.0
    per_bit: float | Floats = 0.02

    def of_all(self, values: Floats) -> float:
        whole = Coefficients.exactly(values)
        bits = np.array([_fraction_bits(value) for value in values])
        price = self.nonzero * whole.nonzero + float(np.sum(self.per_bit * bits))
        if self.groups is None:
            return price + whole.digits - whole.nonzero
        for group in set(self.groups):
            members = [n for n, g in zip(whole.integers, self.groups, strict=True) if g == group]
            price += _network_price(frozenset(map(odd_part, members)))
        return price

    def of_options(self, options: Floats, index: int, values: Floats, fixed: Flags) -> Floats:
        """Return the price of each option for one value, given those already fixed."""
        odd = [_odd(option) for option in options]
        adders = np.array([max(digit_count(value) - 1, 0) for value in odd], float)
        if self.groups is not None and (bits := max(odd).bit_length()) < 28:
            peers = values[fixed & (np.asarray(self.groups) == self.groups[index])]
            known = sorted({1} | {n for n in map(_odd, peers) if 0 < n < 4 << bits})
            near = np.isin(one_adder_from(odd, known, bits + 1), known, kind="sort").any(
                axis=(1, 2)
            )
            adders = np.where(near, np.minimum(adders, 1), np.minimum(adders, 1 + adders / 2))
            adders[np.isin(odd, known)] = 0
        fraction_bits = np.array([_fraction_bits(option) for option in options])
        per_bit = np.broadcast_to(self.per_bit, len(values))[index]
        return adders + self.nonzero * (options != 0) + per_bit * fraction_bits


@lru_cache(maxsize=4096)
def _network_price(odd_parts: frozenset[int]) -> float:
    network = adder_graph(odd_parts, max_depth=3, tries=1)
    return len(network.adders) + network.balancing_registers / 4


def quantize(
    model: Model,
    start: Floats,
    pricing: Pricing,
    accept: Callable[[Floats], bool],
    rounds: int,
    movable: Flags | None = None,
) -> list[tuple[float, Floats]]:
    """Return priced sets of values, cheapest first, that pass `accept`, the true test of the spec.

    `start` must be inside the mask. After a few passes over all the values, each of the remaining
    `rounds` frees some values of the best set and fixes them again. Values that are not `movable`
    stay as they start.
    """
    everything = np.ones(len(start), bool) if movable is None else movable
    indices = np.flatnonzero(everything).tolist()
    if np.abs(model.errors(start)).max() >= 1:
        return []
    centre, _ = _centre(model, start, everything, steps=30)
    chance = random.Random(0)
    found: dict[bytes, tuple[float, Floats]] = {}
    current = math.inf, centre
    for turn in range(rounds):
        afresh = turn < len(_THRIFTS) or turn % 8 == 0 or not found
        free = everything.copy()
        if not afresh:
            free[:] = False
            free[chance.sample(indices, min(len(indices), chance.randint(3, 12)))] = True
        thrift = _THRIFTS[turn % len(_THRIFTS)] * (chance.uniform(0.5, 2) if turn > 3 else 1)
        blur = np.array([chance.lognormvariate(0, 1.5 * (turn > 3)) for _ in start])
        values = _dive(model, centre if afresh else current[1], free, pricing, thrift, blur)
        if values is None or values.tobytes() in found:
            continue
        price = pricing.of_all(values)
        if price <= current[0] + 1 and accept(values):
            found[values.tobytes()] = price, values
            current = min(current, (price, values), key=lambda entry: entry[0])
    return sorted(found.values(), key=lambda entry: entry[0])


def _dive(
    model: Model, values: Floats, free: Flags, pricing: Pricing, thrift: float, blur: Floats
) -> Floats | None:
    """Fix every free value, those that need the fewest bits first."""
    while free.any():
        values, covariance = _centre(model, values, free, steps=2)
        indices = np.flatnonzero(free)
        bits = np.abs(values[free]) / np.sqrt(np.diag(covariance))
        pick = int(np.argmin(bits * blur[free]))
        index = int(indices[pick])
        # The other free values follow along the valley of the barrier.
        direction = np.zeros(len(values))
        direction[free] = covariance[pick] / covariance[pick, pick]
        errors, slope = model.errors(values), model.slopes(values) @ direction
        # Where the model is not linear, a long move can leave the valley; then try shorter ones.
        for reach in 1, 1 / 16, 1 / 256:
            options = _options(values[index], errors, slope / reach)
            moved = errors + np.outer(options - values[index], slope)
            crowding = -np.log(np.maximum(1 - moved**2, 1e-300)).mean(axis=1)
            scores = pricing.of_options(options, index, values, ~free)
            scores += thrift * (len(indices) - 0.99) * crowding
            ranked = options[np.argsort(scores, kind="stable")]
            if (trial := _first_inside(model, values, index, direction, ranked)) is not None:
                break
        else:
            return None
        values, free[index] = trial, False
    return values + 0.0  # No negative zero, so that equal sets have equal bytes.


def _first_inside(
    model: Model, values: Floats, index: int, direction: Floats, options: Floats
) -> Floats | None:
    for option in options:
        trial = values + (option - values[index]) * direction
        trial[index] = option
        if np.abs(model.errors(trial)).max() < 1:
            return trial
    return None


def _options(value: float, errors: Floats, slope: Floats) -> Floats:
    """Return the roundest binary fractions that keep every error within ±1."""
    with np.errstate(divide="ignore"):
        up, down = (1 - errors) / slope, (-1 - errors) / slope
    least = value + max(np.minimum(up, down).max(), -4.0)
    most = value + min(np.maximum(up, down).min(), 4.0)
    step = 2.0 ** math.floor(math.log2((most - least) / _VALUES_TRIED))
    return np.arange(math.floor(least / step) + 1, math.ceil(most / step)) * step


def _barrier(errors: Floats) -> float:
    return float(-np.log1p(-(errors**2)).sum()) if np.abs(errors).max() < 1 else math.inf


def _centre(model: Model, values: Floats, free: Flags, steps: int) -> tuple[Floats, Floats]:
    """Take Newton steps towards the analytic centre; also return the inverse Hessian."""
    for _ in range(steps):
        errors = model.errors(values)
        room = 1 - errors**2
        slopes = model.slopes(values)[:, free]
        weighted = slopes * (np.sqrt(2 + 2 * errors**2) / room)[:, None]
        hessian = weighted.T @ weighted
        scale = np.outer(*[1 / np.sqrt(np.diag(hessian) + 1e-300)] * 2)
        covariance = np.linalg.inv(hessian * scale + 1e-13 * np.eye(len(scale))) * scale
        gradient = slopes.T @ (2 * errors / room)
        step = np.zeros(len(values))
        step[free] = -covariance @ gradient
        if -step[free] @ gradient < 1e-3 * len(errors) / len(values):
            break
        height = _barrier(errors)
        for size in 0.5 ** np.arange(20):
            if _barrier(model.errors(values + size * step)) < height:
                values = values + size * step
                break
    return values, covariance


def _odd(value: float) -> int:
    return odd_part(float(value).as_integer_ratio()[0])


def _fraction_bits(value: float) -> int:
    return float(value).as_integer_ratio()[1].bit_length() - 1
