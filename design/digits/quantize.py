"""Choosing coefficients that cost few adders and still meet a spec.

The coefficients are fixed one at a time. The free ones wait at the analytic centre of the region
that meets the spec, the minimum of -Σ log(1 - error²), which leaves each the most room. The next
one takes the value in its room with the best sum of its price in adders and the room it takes
from the rest. So each coefficient gets the digits it needs and no word length is set beforehand.
"""

import math
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hilbertgen.design.arrays import Floats, snapped
from hilbertgen.design.csd import Coefficients, digit_count, odd_part
from hilbertgen.design.digits.mcm import adder_graph
from hilbertgen.design.filters.fit import Flags, Model, whitener

#: Adders that one unit of the barrier, averaged over the grid, is worth for each free coefficient.
#: The first rounds take these in turn, with no randomness.
_ROOM_PRICES = (0.5, 1.5, 0.15, 4.0)
#: Of the later rounds, one in so many frees every value. The others free this few, to this many.
_RESTART_EVERY = 8
_FEWEST_FREED = 3
_MOST_FREED = 12
#: The spread of the log of the random factors that shuffle the order in which values are fixed.
_SHUFFLE = 1.5
#: The fewest options that a value gets, and the farthest that one lies from it.
_VALUES_TRIED = 12
_LONGEST_MOVE = 4.0
#: Values with more bits than this are priced by their digits alone.
_MOST_SHARED_BITS = 27


class Priced(NamedTuple):
    """Some quantized values, and what they cost in adders."""

    price: float
    values: Floats


def cheapest_first(sets: Iterable[Priced]) -> list[Priced]:
    return sorted(sets, key=lambda priced: priced.price)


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
        """Return the price of a whole set of values."""
        whole = Coefficients.exactly(values)
        bits = np.array([_fraction_bits(value) for value in values.tolist()])
        price = self.nonzero * whole.nonzero + float(np.sum(self.per_bit * bits))
        if self.groups is None:
            return round(price + whole.digits - whole.nonzero, 6)
        for group in set(self.groups):
            members = [n for n, g in zip(whole.integers, self.groups, strict=True) if g == group]
            price += _network_price(frozenset(map(odd_part, members)))
        return round(price, 6)

    def of_options(self, options: list[float], index: int, values: Floats, fixed: Flags) -> Floats:
        """Return the price of each option for one value, given those already fixed."""
        odd_parts = [_odd_numerator(option) for option in options]
        longest = max(odd_parts).bit_length()
        if self.groups is None or longest > _MOST_SHARED_BITS:
            adders: list[float] = [digit_count(odd) - 1 for odd in odd_parts]
        else:
            peers = values[fixed & np.equal(self.groups, self.groups[index])].tolist()
            # A peer that is far longer than the options cannot help to make one.
            known = {1} | {odd for odd in map(_odd_numerator, peers) if 0 < odd < 4 << longest}
            adders = [_shared_adders(odd, known) for odd in odd_parts]
        per_bit = self.per_bit[index] if isinstance(self.per_bit, np.ndarray) else self.per_bit
        prices = [
            own + self.nonzero + per_bit * _fraction_bits(option) if option else 0
            for option, own in zip(options, adders, strict=True)
        ]
        return np.array(prices)


def _shared_adders(value: int, known: set[int]) -> float:
    """Estimate the adders that make an odd value, when some odd values are there already."""
    if value in known:
        return 0
    alone = digit_count(value) - 1
    if alone <= 1:
        return alone
    if _is_one_adder_from(value, known):
        return 1
    return 1 + alone / 2


def _is_one_adder_from(value: int, known: set[int]) -> bool:
    """Whether a value is one of some odd values, plus or minus another that is shifted."""
    for other in known:
        total = value + other
        rest = abs(value - other)
        # This is `odd_part`, written out because it is the search's innermost loop.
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
) -> list[Priced]:
    """Return priced sets of values, cheapest first, that pass `accept`, the true test of the spec.

    `start` must be inside the mask. After a few passes over all the values, each of the remaining
    `rounds` frees some values of the best set and fixes them again. Values that are not `movable`
    stay as they start.
    """
    if np.abs(model.errors(start)).max() >= 1:
        return []
    if movable is None:
        movable = np.ones(len(start), bool)
    centre = _centred(model, start, movable, steps=30).values
    chance = random.Random(0)
    found: list[Priced] = []
    seen: set[bytes] = set()
    best = Priced(math.inf, centre)
    for number in range(rounds):
        is_random = number >= len(_ROOM_PRICES)
        if is_random and found and number % _RESTART_EVERY != 0:
            origin = best.values
            free = _a_few_of(movable, chance)
        else:
            origin = centre
            free = movable.copy()
        room_price = _ROOM_PRICES[number % len(_ROOM_PRICES)]
        spread = 0.0
        if is_random:
            room_price *= chance.uniform(0.5, 2)
            spread = _SHUFFLE
        shuffle = np.array([chance.lognormvariate(0, spread) for _ in start])
        values = _fix_all(model, origin, free, pricing, room_price, shuffle)
        if values is None or values.tobytes() in seen:
            continue
        seen.add(values.tobytes())
        priced = Priced(pricing.of_all(values), values)
        if priced.price <= best.price + 1 and accept(values):
            found.append(priced)
            if priced.price < best.price:
                best = priced
    return cheapest_first(found)


def _a_few_of(flags: Flags, chance: random.Random) -> Flags:
    """Return flags in which only a random few of those that were set still are."""
    indices = np.flatnonzero(flags).tolist()
    count = min(len(indices), chance.randint(_FEWEST_FREED, _MOST_FREED))
    few = np.zeros(len(flags), bool)
    few[chance.sample(indices, count)] = True
    return few


def _fix_all(
    model: Model, values: Floats, free: Flags, pricing: Pricing, room_price: float, shuffle: Floats
) -> Floats | None:
    """Fix every free value, those that need the fewest bits first. None means a dead end."""
    while free.any():
        indices = np.flatnonzero(free)
        values, errors, slopes, white = _centred(model, values, free, steps=2)
        variances = (white * white).sum(axis=1)
        # A value needs few bits if it is small against the room that it has.
        pick = int(np.argmin(np.abs(values[free]) / np.sqrt(variances) * shuffle[free]))
        index = int(indices[pick])
        # The other free values follow along the valley of the barrier.
        direction = np.zeros(len(values))
        direction[free] = white @ white[pick] / variances[pick]
        slope = slopes @ direction[free]
        # The room is worth as much as there are values left to use it. For the last it breaks ties.
        room_weight = room_price * (len(indices) - 0.99)
        # Where the model is not linear, a long move can leave the valley; then try shorter ones.
        for share_of_room in 1, 1 / 16, 1 / 256:
            options = _options(values[index], errors, slope / share_of_room)
            moved = errors + (options - values[index])[:, None] * slope
            barriers = -np.log(np.maximum(1 - moved * moved, 1e-300)).sum(axis=1) / len(errors)
            prices = pricing.of_options(options.tolist(), index, values, ~free)
            scores = prices + room_weight * barriers
            ranked = options[np.argsort(snapped(scores, 20), kind="stable")]
            trial = _first_inside(model, values, index, direction, ranked)
            if trial is not None:
                break
        else:
            return None
        values = trial
        free[index] = False
    return values + 0.0  # No negative zero, so that equal sets have equal bytes.


def _first_inside(
    model: Model, values: Floats, index: int, direction: Floats, options: Floats
) -> Floats | None:
    """Return the values, moved to the first option for one of them that stays inside the mask."""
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
    least = value + max(np.minimum(up, down).max(), -_LONGEST_MOVE)
    most = value + min(np.maximum(up, down).min(), _LONGEST_MOVE)
    step = 2.0 ** math.floor(math.log2((most - least) / _VALUES_TRIED))
    return np.arange(math.floor(least / step) + 1, math.ceil(most / step)) * step


def _barrier(errors: Floats) -> float:
    """Return -Σ log(1 - error²), which is infinite outside the mask."""
    room = 1 - errors * errors
    return float(-np.log(room).sum()) if room.min() > 0 else math.inf


class _Centre(NamedTuple):
    """Values near the analytic centre, with their errors."""

    values: Floats
    errors: Floats
    #: The slopes of the errors by the free values, and a root of the barrier's inverse Hessian.
    slopes: Floats
    white: Floats


def _centred(model: Model, values: Floats, free: Flags, steps: int) -> _Centre:
    """Take up to so many Newton steps of the free values towards the analytic centre."""
    errors = model.errors(values)
    for _ in range(steps):
        squares = errors * errors
        room = 1 - squares
        slopes = model.slopes(values)[:, free]
        curvature_roots = np.sqrt(2 + 2 * squares) / room
        white = whitener(slopes * curvature_roots[:, None], model.damping)
        downhill = -2 * errors / room @ slopes @ white
        if downhill @ downhill < 1e-3 * len(errors) / len(values):
            return _Centre(values, errors, slopes, white)
        step = np.zeros(len(values))
        step[free] = white @ downhill
        height = -np.log(room).sum()
        for halvings in range(20):
            trial = values + step / 2**halvings
            trial_errors = model.errors(trial)
            if _barrier(trial_errors) < height:
                values = trial
                errors = trial_errors
                break
    return _Centre(values, errors, model.slopes(values)[:, free], white)


def _odd_numerator(value: float) -> int:
    """Return the odd number of which a value's size is a shift, or 0 for 0."""
    numerator, _ = value.as_integer_ratio()
    return odd_part(numerator)


def _fraction_bits(value: float) -> int:
    _, denominator = value.as_integer_ratio()
    return denominator.bit_length() - 1
