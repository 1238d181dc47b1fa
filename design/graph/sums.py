"""Products and weighted sums with constant weights, as shared shift-and-add networks.

Every adder ends in a register, so operands that arrive at different times cost registers too.
A term that shares nothing with the rest of its sum is *loose*: it comes off a delay line, and
the scheduler can take it earlier or later for free. The sums here spend loose terms to keep the
shared ones in step.
"""

import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.mcm import AdderGraph, Operand, adder_graph
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import Tap, plus_first

#: The depth in adders of the network of products, for each `variant` in turn. Variants past these
#: also shuffle the order of their sums, by a factor on each size with this deviation in its log.
_DEPTHS = (3, 2, 4)
_SHUFFLE = 0.7
#: The searches for a network of products: at most so many, and for about so many constants in all.
_MOST_TRIES = 6
_CONSTANTS_TRIED = 150


def products(
    builder: Builder, x: Tap, weights: Coefficients, name: str, variant: int = 0
) -> list[Tap | None]:
    """Return x times each weight, or None for a weight of zero."""
    multiples = {1: x}

    def tap(operand: Operand) -> Tap:
        return multiples[operand.fundamental].scaled(operand.shift, operand.sign)

    for adder in _network(weights.integers, _DEPTHS[variant % len(_DEPTHS)]).adders:
        a, b = plus_first(map(tap, adder.operands))
        multiples[adder.fundamental] = builder.add(a, b, f"{name}_times{adder.fundamental}")
    return [tap(Operand.of(w, -weights.fraction_bits)) if w else None for w in weights.integers]


def weighted_sum(
    builder: Builder,
    inputs: Sequence[Tap | None],
    weights: Coefficients,
    name: str,
    variant: int = 0,
    extras: Sequence[Tap] = (),
) -> Tap:
    """Return Σ weights[k] inputs[k] + Σ extras. `variant` picks among equivalent networks.

    This is the network of `products` with its arrows turned round: what is to be multiplied by
    one odd value is summed first, then handed to the two values that make that one.
    """
    shuffle = random.Random(variant) if variant >= len(_DEPTHS) else None
    shares: dict[int, list[_Term]] = defaultdict(list)
    for tap, weight in zip(inputs, weights.integers, strict=True):
        if tap and weight:
            operand = Operand.of(weight, -weights.fraction_bits)
            shares[operand.fundamental].append(_Term(tap, 1.0).through(operand))
    shares[1] += [_Term(tap, 1.0) for tap in extras]
    for adder in reversed(_network(weights.integers, _DEPTHS[variant % len(_DEPTHS)]).adders):
        value = adder.fundamental
        term = _total(builder, shares[value], f"{name}_by{value}", shuffle).split(value)
        for operand in adder.operands:
            shares[operand.fundamental].append(term.through(operand))
    return _total(builder, shares[1], f"{name}_sum", shuffle).tap


def total(builder: Builder, taps: Sequence[Tap], name: str, sizes: Sequence[float] = ()) -> Tap:
    """Return the sum of some taps: the smallest first if `sizes` are given, else as a tree."""
    sizes = sizes or [1.0] * len(taps)
    return _total(builder, list(map(_Term, taps, sizes)), name, None).tap


def pairs(
    builder: Builder, x: Tap, side: Coefficients, span: int, step: int, name: str, sign: int = -1
) -> list[Tap | None]:
    """Return the two taps of x that share each coefficient: older plus `sign` times newer.

    The outermost two are `span` samples apart, and the next lie `step` further in. Every other
    difference is built the other way round and negated, so that the errors of bits dropped further
    on have both signs and cancel on average.
    """
    result: list[Tap | None] = []
    for k, weight in enumerate(side.integers):
        inset = (len(side) - 1 - k) * step
        older = x.delayed(span - inset)
        newer = x.delayed(inset).scaled(0, sign)
        if not weight:
            result.append(None)
        elif 2 * inset == span:
            result.append(older)
        elif k % 2:
            result.append(builder.add(newer, older, f"{name}_pair{k}"))
        else:
            result.append(builder.add(older, newer, f"{name}_pair{k}"))
    return result


def folded_filter(
    builder: Builder,
    x: Tap,
    side: Coefficients,
    stride: int,
    name: str,
    variant: int = 0,
    extras: Sequence[Tap] = (),
) -> Tap:
    """Return x through the antisymmetric filter `side`, taps `stride` apart, plus `extras`."""
    differences = pairs(builder, x, side, (2 * len(side) - 1) * stride, stride, name)
    return weighted_sum(builder, differences, side, name, variant, extras)


def chained(
    builder: Builder, terms: Iterable[tuple[int, Tap | None]], stride: int, word: int
) -> Tap:
    """Return the sum of some taps, each with a delay still to come, as a chain of those delays.

    A link of the chain takes a clock. So the taps that fall within one clock's `word` of samples
    are first added as a tree. Links are numbered in steps of `stride`.
    """

    def added(newer: _Product, older: _Product, name: str) -> _Product:
        late = older.tap.delayed(older.delay - newer.delay)
        first, second = (late, newer.tap) if late.sign > 0 else (newer.tap, late)
        return _Product(newer.delay, builder.add(first, second, f"{name}{newer.delay // stride}"))

    def tree(terms: list[_Product]) -> _Product:
        if len(terms) == 1:
            return terms[0]
        half = len(terms) // 2
        return added(tree(terms[:half]), tree(terms[half:]), "tree")

    used = [_Product(delay, tap) for delay, tap in terms if tap]
    used.sort(key=lambda term: term.delay)
    links = [tree(list(group)) for _, group in groupby(used, lambda term: term.delay // word)]
    chain = links.pop()
    for link in reversed(links):
        chain = added(link, chain, "chain")
    return chain.tap.delayed(chain.delay)


class _Product(NamedTuple):
    """A tap that has a `delay` still to come."""

    delay: int
    tap: Tap


@lru_cache(maxsize=512)
def _network(constants: tuple[int, ...], max_depth: int) -> AdderGraph:
    tries = max(1, min(_MOST_TRIES, _CONSTANTS_TRIED // len(constants)))
    return adder_graph(constants, max_depth=max_depth, tries=tries)


@dataclass(frozen=True)
class _Term:
    """A tap, its rough magnitude, and the level of adders at which it is ready.

    `parts` has the fraction that it holds of each sum with two readers. With none, it is loose.
    """

    tap: Tap
    size: float
    stage: int = 0
    parts: dict[int, float] = field(default_factory=dict)

    def through(self, operand: Operand) -> "_Term":
        tap = self.tap.scaled(operand.shift, operand.sign)
        return replace(self, tap=tap, size=self.size * 2.0**operand.shift)

    def split(self, shared: int) -> "_Term":
        """Return the term as each of its two readers sees it."""
        parts = {key: part / 2 for key, part in self.parts.items()} | {shared: 0.5}
        return replace(self, parts=parts)


def _total(builder: Builder, terms: list[_Term], name: str, shuffle: random.Random | None) -> _Term:
    """Add up terms: shared ones stage by stage, and small ones first so that adders stay narrow."""

    def size(term: _Term) -> float:
        return term.size * shuffle.lognormvariate(0, _SHUFFLE) if shuffle else term.size

    def add(a: _Term, b: _Term) -> _Term:
        parts = Counter(a.parts)
        parts.update(b.parts)
        # A shared sum whose parts have all met again holds nothing back any more.
        open_parts = {key: float(part) for key, part in parts.items() if part < 1}
        stage = 0
        if open_parts:
            stage = 1 + max(term.stage for term in (a, b) if term.parts)
        first, second = plus_first((a.tap, b.tap))
        return _Term(builder.add(first, second, name), a.size + b.size, stage, open_parts)

    loose = [term for term in terms if not term.parts]
    shared = [term for term in terms if term.parts]
    while len(shared) > 1:
        stage = min(term.stage for term in shared)
        ready = sorted((term for term in shared if term.stage == stage), key=size)
        shared = [term for term in shared if term.stage > stage]
        paired, unpaired = _pair_off(ready)
        sums = [add(a, b) for a, b in paired]
        loose += [term for term in sums if not term.parts]
        loose.sort(key=size)
        if len(unpaired) == 2 and len(loose) < 2:
            last = add(unpaired[0], unpaired[1])
            unpaired = []
            sums.append(last)
            if not last.parts:
                loose.append(last)
        # A term with no partner needs a register anyway, which may as well add a loose term.
        for term in unpaired:
            if loose:
                sums.append(add(term, loose.pop(0)))
            else:
                sums.append(replace(term, stage=stage + 1))
        shared += [term for term in sums if term.parts]
    while len(loose) > 1:
        loose.sort(key=size, reverse=True)
        loose.append(add(loose.pop(), loose.pop()))
    if shared and loose:
        return add(shared[0], loose[0])
    return shared[0] if shared else loose[0]


def _pair_off(ready: list[_Term]) -> tuple[list[tuple[_Term, _Term]], list[_Term]]:
    """Pair terms of like size, and return those left over.

    A value is added to itself when it can be, which makes it loose again. It is not taken from
    itself, because that needs the value and its complement.
    """
    pairs = []
    waiting: dict[tuple[int, int], _Term] = {}
    for term in ready:
        if twin := waiting.pop((term.tap.node, term.tap.sign), None):
            pairs.append((twin, term))
        else:
            waiting[term.tap.node, term.tap.sign] = term
    left: list[_Term] = []
    for term in waiting.values():
        if left and left[0].tap.node != term.tap.node:
            pairs.append((left.pop(0), term))
        else:
            left.append(term)
    return pairs, left
