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
from hilbertgen.design.graph.nodes import Tap


def products(
    builder: Builder, x: Tap, weights: Coefficients, name: str, variant: int = 0
) -> list[Tap | None]:
    """Return x times each weight, or None for a weight of zero."""
    multiples = {1: x}

    def tap(operand: Operand) -> Tap:
        return multiples[operand.fundamental].scaled(operand.shift, operand.sign)

    for adder in _network(weights.integers, variant % 3).adders:
        a, b = sorted(map(tap, adder.operands), key=lambda operand: -operand.sign)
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
    shuffle = random.Random(variant) if variant >= 3 else None
    shares: dict[int, list[_Term]] = defaultdict(list)
    for tap, weight in zip(inputs, weights.integers, strict=True):
        if tap and weight:
            operand = Operand.of(weight, -weights.fraction_bits)
            shares[operand.fundamental].append(_Term(tap, 1.0).through(operand))
    shares[1] += [_Term(tap, 1.0) for tap in extras]
    for adder in reversed(_network(weights.integers, variant % 3).adders):
        value = adder.fundamental
        term = _total(builder, shares[value], f"{name}_by{value}", shuffle).split(value)
        for operand in adder.operands:
            shares[operand.fundamental].append(term.through(operand))
    return _total(builder, shares[1], f"{name}_sum", shuffle).tap


def total(builder: Builder, taps: Sequence[Tap], name: str, sizes: Sequence[float] = ()) -> Tap:
    """Return the sum of some taps: the smallest first if `sizes` are given, else as a tree."""
    return _total(builder, list(map(_Term, taps, sizes or [1.0] * len(taps))), name, None).tap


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
        if not weight or 2 * inset == span:
            result.append(older if weight else None)
        else:
            first, second = (newer, older) if k % 2 else (older, newer)
            result.append(builder.add(first, second, f"{name}_pair{k}"))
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
        half = len(terms) // 2
        return added(tree(terms[:half]), tree(terms[half:]), "tree") if half else terms[0]

    used = sorted((_Product(delay, tap) for delay, tap in terms if tap), key=lambda t: t.delay)
    *links, chain = (tree([*group]) for _, group in groupby(used, lambda term: term.delay // word))
    for link in reversed(links):
        chain = added(link, chain, "chain")
    return chain.tap.delayed(chain.delay)


class _Product(NamedTuple):
    """A tap that has a `delay` still to come."""

    delay: int
    tap: Tap


@lru_cache(maxsize=512)
def _network(constants: tuple[int, ...], variant: int) -> AdderGraph:
    tries = max(1, min(6, 150 // len(constants)))
    return adder_graph(constants, max_depth=(3, 2, 4)[variant], tries=tries)


@dataclass(frozen=True)
class _Term:
    """A tap, its rough magnitude, the stage it is ready at, and its part in each shared sum."""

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
        return term.size * (shuffle.lognormvariate(0, 0.7) if shuffle else 1)

    def add(a: _Term, b: _Term) -> _Term:
        parts = Counter(a.parts)
        parts.update(b.parts)
        open_parts = {key: float(part) for key, part in parts.items() if part < 1}
        stage = 1 + max(term.stage for term in (a, b) if term.parts) if open_parts else 0
        first, second = sorted((a.tap, b.tap), key=lambda tap: -tap.sign)
        return _Term(builder.add(first, second, name), a.size + b.size, stage, open_parts)

    loose = [term for term in terms if not term.parts]
    shared = [term for term in terms if term.parts]
    while len(shared) > 1:
        stage = min(term.stage for term in shared)
        ready = sorted((term for term in shared if term.stage == stage), key=size)
        shared = [term for term in shared if term.stage > stage]
        pairs, left = _pair_off(ready)
        made = [add(a, b) for a, b in pairs]
        loose = sorted(loose + [term for term in made if not term.parts], key=size)
        if len(left) == 2 and len(loose) < 2:
            made.append(add(left.pop(0), left.pop()))
            loose += [term for term in made[-1:] if not term.parts]
        for term in left:
            made.append(add(term, loose.pop(0)) if loose else replace(term, stage=stage + 1))
        shared += [term for term in made if term.parts]
    while len(loose) > 1:
        loose.sort(key=size, reverse=True)
        loose.append(add(loose.pop(), loose.pop()))
    return add(*shared, *loose) if shared and loose else (shared + loose)[0]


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
