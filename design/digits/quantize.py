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

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.csd import Coefficients, digit_count, odd_part
from hilbertgen.design.digits.mcm import adder_graph
from hilbertgen.design.filters.fit import Flags, Model, whitener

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
        bits = np.array([_binary(value)[1] for value in values.tolist()])
        price = self.nonzero * whole.nonzero + float(np.sum(self.per_bit * bits))
        if self.groups is None:
            return round(price + whole.digits - whole.nonzero, 6)
        for group in set(self.groups):
            members = [n for n, g in zip(whole.integers, self.groups, strict=True) if g == group]
            price += _network_price(frozenset(map(odd_part, members)))
        return round(price, 6)

    def of_options(self, options: list[float], index: int, values: Floats, fixed: Flags) -> Floats:
        """Return the price of each option for one value, given those already fixed."""
        odd, bits = zip(*map(_binary, options), strict=True)
        adders: list[float] = [digit_count(value) - 1 for value in odd]
        if self.groups is not None and (length := max(odd).bit_length()) < 28:
            peers = values[fixed & np.equal(self.groups, self.groups[index])].tolist()
            known = {1} | {n for n, _ in map(_binary, peers) if 0 < n < 4 << length}
            for k, value in enumerate(odd):
                if value in known:
                    adders[k] = 0
                elif adders[k] > 1:
                    is_near = _is_one_adder_from(value, known)
                    adders[k] = 1 if is_near else min(adders[k], 1 + adders[k] / 2)
        per_bit = self.per_bit[index] if isinstance(self.per_bit, np.ndarray) else self.per_bit
        prices = zip(odd, adders, bits, strict=True)
        return np.array([n and own + self.nonzero + per_bit * each for n, own, each in prices])


def _is_one_adder_from(value: int, known: set[int]) -> bool:
    """Whether a value is one of some odd values, plus or minus another that is shifted."""
    for other in known:
        total = value + other
        rest = abs(value - other)
        if total // (total & -total) in known or rest // (rest & -rest) in known:
            return True
    return False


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
    centre = _centre(model, start, everything, steps=30)[0]
    chance = random.Random(0)
    found = list[tuple[float, Floats]]()
    seen = set[bytes]()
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
        if values is None or values.tobytes() in seen:
            continue
        seen.add(values.tobytes())
        price = pricing.of_all(values)
        if price <= current[0] + 1 and accept(values):
            found.append((price, values))
            current = min(current, (price, values), key=lambda entry: entry[0])
    return sorted(found, key=lambda entry: entry[0])


def _dive(
    model: Model, values: Floats, free: Flags, pricing: Pricing, thrift: float, blur: Floats
) -> Floats | None:
    """Fix every free value, those that need the fewest bits first."""
    while len(indices := np.flatnonzero(free)):
        values, errors, slopes, white = _centre(model, values, free, steps=2)
        variances = (white * white).sum(axis=1)
        pick = int(np.argmin(np.abs(values[free]) / np.sqrt(variances) * blur[free]))
        index = int(indices[pick])
        # The other free values follow along the valley of the barrier.
        direction = np.zeros(len(values))
        direction[free] = white @ white[pick] / variances[pick]
        slope = slopes @ direction[free]
        # Where the model is not linear, a long move can leave the valley; then try shorter ones.
        for reach in 1, 1 / 16, 1 / 256:
            options = _options(values[index], errors, slope / reach)
            moved = errors + (options - values[index])[:, None] * slope
            crowding = -np.log(np.maximum(1 - moved * moved, 1e-300)).sum(axis=1) / len(errors)
            scores = pricing.of_options(options.tolist(), index, values, ~free)
            scores = scores + thrift * (len(indices) - 0.99) * crowding
            ranked = options[np.argsort(snapped(scores, 20), kind="stable")]
            if (trial := _first_inside(model, values, index, direction, ranked)) is not None:
                break
        else:
            return None
        values = trial
        free[index] = False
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
        up = (1 - errors) / slope
        down = (-1 - errors) / slope
    least = value + max(np.minimum(up, down).max(), -4.0)
    most = value + min(np.maximum(up, down).min(), 4.0)
    step = 2.0 ** math.floor(math.log2((most - least) / _VALUES_TRIED))
    return np.arange(math.floor(least / step) + 1, math.ceil(most / step)) * step


def _barrier(errors: Floats) -> float:
    return float(-np.log(room).sum()) if (room := 1 - errors * errors).min() > 0 else math.inf


def _centre(
    model: Model, values: Floats, free: Flags, steps: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """Take Newton steps towards the analytic centre.

    Return the values, their errors, the slopes of the free ones, and a root of the inverse Hessian.
    """
    errors = model.errors(values)
    for _ in range(steps):
        squares = errors * errors
        room = 1 - squares
        slopes = model.slopes(values)[:, free]
        white = whitener(slopes * (np.sqrt(2 + 2 * squares) / room)[:, None], model.damping)
        downhill = -2 * errors / room @ slopes @ white
        if downhill @ downhill < 1e-3 * len(errors) / len(values):
            break
        step = np.zeros(len(values))
        height = -np.log(room).sum()
        step[free] = white @ downhill
        for halvings in range(20):
            trial = values + step / 2**halvings
            if _barrier(moved := model.errors(trial)) < height:
                values = trial
                errors = moved
                break
    else:
        slopes = model.slopes(values)[:, free]
    return values, errors, slopes, white


def _binary(value: float) -> tuple[int, int]:
    """Return the odd part of a value, and its fraction bits."""
    numerator, denominator = value.as_integer_ratio()
    return odd_part(numerator), denominator.bit_length() - 1
