"""Rewiring a graph's adders for the fewest cells, by simulated annealing.

A move takes one adder apart into a few terms, and adds them up again in another order. A sum that
the graph already has is used again, whatever its shift, sign or delay; at another delay, that
shares it between lanes. Every move keeps the exact response, so none can break the spec.
"""

import math
import random
from collections.abc import Iterator
from itertools import combinations, count
from typing import NamedTuple

from hilbertgen.design.graph.network import Network, Term
from hilbertgen.design.graph.pricing import Priced, Prices

#: Cells that a move may add and still be kept one time in three: at the start, and at the end.
_HOT = 8.0
_COLD = 1.5
#: Sharing is easily lost and hard to find, so each adder is charged this many cells more.
_SURCHARGE = 4
#: The least that one more adder is taken to cost, in cells.
_LEAST_ADDER_CELLS = 3 * _SURCHARGE
#: How many more adders a move takes apart, and the chance that one with other readers is too.
_DEPTHS = (1, 1, 2, 2, 3, 4)
_SHARED = 0.35
#: The chance that a move writes one term w as 2 w - w.
_RECODE = 0.2
#: A gain of fewer cells than this is the rounding of a sum.
_LEAST_GAIN = 1e-6

#: Two terms, whatever their common delay and weight: their nodes, and the second against the first.
_Pattern = tuple[int, int, int, float]


def rewire(priced: Priced, prices: Prices, moves: int, seed: int) -> Priced:
    """Return the cheapest network that so many moves find."""
    chance = random.Random(seed)
    first_free = max(max(priced.network) + 1, prices.unused)
    mover = _Mover(priced, prices.fixed, chance, count(first_free))
    best = priced
    if not mover.adders:
        return best
    for number in range(moves):
        # Metropolis's rule, with the draw made first: the move may add so many cells.
        temperature = _HOT * (_COLD / _HOT) ** (number / moves)
        allowed = -temperature * math.log(1 - chance.random())
        # A move that needs more adders than it could pay for is not even priced.
        move = mover.proposal(most_added=allowed // _LEAST_ADDER_CELLS)
        if not move:
            continue
        limit = priced.price + allowed - _SURCHARGE * move.added_adders
        new = prices.changed(priced, move.root, move.changes, limit)
        if new and _charged(new) <= _charged(priced) + allowed:
            priced = new
            mover.follow(priced)
            if new.price < best.price - _LEAST_GAIN:
                best = new
    return best


class _Move(NamedTuple):
    """New terms for the adder `root`. `changes` has those, and any new nodes that they need."""

    root: int
    changes: Network
    added_adders: int


def _charged(priced: Priced) -> float:
    return priced.price + _SURCHARGE * len(priced.network)


class _Mover:
    """Proposes moves on a network. New nodes take the next of some `numbers`."""

    def __init__(
        self, priced: Priced, fixed: set[int], chance: random.Random, numbers: Iterator[int]
    ) -> None:
        self.fixed = fixed
        self.random = chance.random
        self.numbers = numbers
        self.network: Network = {}
        #: For each sum that is at hand: its node, and the delay and the weight of its first term.
        self.known: dict[_Pattern, Term] = {}
        self.follow(priced)

    def follow(self, priced: Priced) -> None:
        """Go on from another network."""
        old = self.network
        new = priced.network
        self.network = new
        self.reads = priced.reads
        self.adders = [node for node in new if node not in self.fixed]
        for node, terms in old.items():
            if terms is not new.get(node):
                for pattern in _patterns(node, *terms):
                    self.known.pop(pattern, None)
        for node in self.adders:
            if new[node] is not old.get(node):
                self.known |= _patterns(node, *new[node])

    def proposal(self, most_added: float) -> _Move | None:
        """Return a random move; None if it would change nothing, or add too many adders."""
        # Scaling a random fraction is several times as fast as `randrange`.
        fraction = self.random
        root = self.adders[int(fraction() * len(self.adders))]
        terms, opened = self._taken_apart(root)
        freed = {node for node in opened if opened.count(node) >= len(self.reads[node])}
        opened.append(root)
        changes = Network()
        made: dict[_Pattern, Term] = {}
        while len(terms) > 2:
            # A sum that is at hand comes first, unless it was just opened. Else any two will do.
            for a, b in combinations(terms, 2):
                pattern = _pattern(a, b)
                adder = self.known.get(pattern) or made.get(pattern)
                if adder and adder[0] not in opened:
                    terms.remove(a)
                    terms.remove(b)
                    break
            else:
                a = terms.pop(int(fraction() * len(terms)))
                b = terms.pop(int(fraction() * len(terms)))
                adder = self.known.get(_pattern(a, b))
            _, delay, weight = a
            if not adder:
                node = next(self.numbers)
                adder = node, delay, weight
                changes[node] = a, b
                made |= _patterns(node, a, b)
            node, adder_delay, adder_weight = adder
            freed.discard(node)
            if len(changes) - len(freed) > most_added:
                return None
            _add_term(terms, node, delay - adder_delay, weight / adder_weight)
        if len(terms) < 2 or set(terms) == set(self.network[root]):
            return None
        return _Move(root, changes | {root: tuple(terms)}, len(changes) - len(freed))

    def _taken_apart(self, root: int) -> tuple[list[Term], list[int]]:
        """Return some terms that add up to a node, and the adders that were opened for them."""
        fraction = self.random
        terms = list(self.network[root])
        opened = []
        for _ in range(_DEPTHS[int(fraction() * len(_DEPTHS))]):
            sums = [term for term in terms if term[0] not in self.fixed]
            if fraction() >= _SHARED:
                sums = [term for term in sums if len(self.reads[term[0]]) < 2]
            if not sums:
                continue
            term = sums[int(fraction() * len(sums))]
            terms.remove(term)
            adder, adder_delay, adder_weight = term
            opened.append(adder)
            for node, delay, weight in self.network[adder]:
                _add_term(terms, node, delay + adder_delay, weight * adder_weight)
        if terms and fraction() < _RECODE:
            node, delay, weight = terms.pop(int(fraction() * len(terms)))
            _add_term(terms, node, delay, -weight)
            terms.append((node, delay, 2 * weight))
        return terms, opened


def _pattern(a: Term, b: Term) -> _Pattern:
    node_a, delay_a, weight_a = a
    node_b, delay_b, weight_b = b
    return node_a, node_b, delay_b - delay_a, weight_b / weight_a


def _patterns(node: int, *terms: Term) -> dict[_Pattern, Term]:
    """Return the entries of an adder among the known sums, with either term first."""
    if len(terms) != 2:
        return {}
    a, b = terms
    _, delay_a, weight_a = a
    _, delay_b, weight_b = b
    return {_pattern(a, b): (node, delay_a, weight_a), _pattern(b, a): (node, delay_b, weight_b)}


def _add_term(terms: list[Term], node: int, delay: int, weight: float) -> None:
    """Add a term. Two on one word become one if their weights add up to a power of two, or none."""
    for other in terms:
        other_node, other_delay, other_weight = other
        if other_node != node or other_delay != delay:
            continue
        total = weight + other_weight
        # The mantissa of a power of two is a half, and that of zero is zero.
        mantissa, _ = math.frexp(total)
        if abs(mantissa) <= 0.5:
            terms.remove(other)
            if total:
                _add_term(terms, node, delay, total)
            return
    terms.append((node, delay, weight))
