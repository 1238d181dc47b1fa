"""Rewiring a graph's adders for the fewest cells, by simulated annealing.

A move takes one adder apart into a few terms, and adds them up again in another order. A sum that
the graph already has is used again, whatever its shift, sign or delay; at another delay, that
shares it between lanes. Every move keeps the exact response, so none can break the spec.
"""

import math
import random
from collections.abc import Iterator
from itertools import combinations, count

from hilbertgen.design.graph.network import Network, Term
from hilbertgen.design.graph.pricing import Priced, Prices

#: Cells that a move may add and still be kept one time in three: at the start, and at the end.
_HOT = 8.0
_COLD = 1.5
#: Sharing is easily lost and hard to find, so each adder is charged this many cells more.
_SURCHARGE = 4
#: How many more adders a move takes apart, and the chance that one with other readers is too.
_DEPTHS = (1, 1, 2, 2, 3, 4)
_SHARED = 0.35
#: The chance that a move writes one term w as 2 w - w.
_RECODE = 0.2
#: A gain of fewer cells than this is the rounding of a sum.
_DUST = 1e-6

#: Two terms, whatever their common delay and weight: their nodes, and the second against the first.
_Pattern = tuple[int, int, int, float]


def rewire(priced: Priced, prices: Prices, moves: int, seed: int) -> Priced:
    """Return the cheapest network that so many moves find."""
    chance = random.Random(seed)
    best = priced
    mover = _Mover(priced, prices.fixed, chance, count(max(max(priced.network) + 1, prices.unused)))
    for move in range(moves if mover.adders else 0):
        allowed = -_HOT * (_COLD / _HOT) ** (move / moves) * math.log(1 - chance.random())
        # A move that needs more adders than it could pay for is not even priced.
        if not (proposal := mover.proposal(most_added=allowed // (3 * _SURCHARGE))):
            continue
        root, changes, added = proposal
        new = prices.changed(priced, root, changes, priced.price + allowed - _SURCHARGE * added)
        if new and _charged(new) <= _charged(priced) + allowed:
            mover.follow(priced := new)
            if new.price < best.price - _DUST:
                best = new
    return best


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

    def proposal(self, most_added: float) -> tuple[int, Network, int] | None:
        """Return a node, its new terms and any new nodes that they need, and the adders added."""
        root = self.adders[int(self.random() * len(self.adders))]
        terms, opened = self._taken_apart(root)
        freed = {node for node in opened if opened.count(node) >= len(self.reads[node])}
        opened.append(root)
        known = self.known
        changes = Network()
        made: dict[_Pattern, Term] = {}
        while len(terms) > 2:
            # A sum that is at hand comes first, unless it was just opened.
            for a, b in combinations(terms, 2):
                pattern = a[0], b[0], b[1] - a[1], b[2] / a[2]
                if (found := known.get(pattern) or made.get(pattern)) and found[0] not in opened:
                    terms.remove(a)
                    terms.remove(b)
                    break
            else:
                a = terms.pop(int(self.random() * len(terms)))
                b = terms.pop(int(self.random() * len(terms)))
                if not (found := known.get((a[0], b[0], b[1] - a[1], b[2] / a[2]))):
                    found = next(self.numbers), a[1], a[2]
                    changes[found[0]] = a, b
                    made |= _patterns(found[0], a, b)
            freed.discard(found[0])
            if len(changes) - len(freed) > most_added:
                return None
            _join(terms, found[0], a[1] - found[1], a[2] / found[2])
        if len(terms) < 2 or set(terms) == set(self.network[root]):
            return None
        return root, changes | {root: tuple(terms)}, len(changes) - len(freed)

    def _taken_apart(self, root: int) -> tuple[list[Term], list[int]]:
        """Return some terms that add up to a node, and the adders that were opened for them."""
        chance = self.random
        fixed = self.fixed
        reads = self.reads
        terms = list(self.network[root])
        opened = []
        for _ in range(_DEPTHS[int(chance() * len(_DEPTHS))]):
            shared = chance() < _SHARED
            if sums := [t for t in terms if t[0] not in fixed and (shared or len(reads[t[0]]) < 2)]:
                terms.remove(term := sums[int(chance() * len(sums))])
                opened.append(term[0])
                for node, delay, weight in self.network[term[0]]:
                    _join(terms, node, delay + term[1], weight * term[2])
        if terms and chance() < _RECODE:
            node, delay, weight = terms.pop(int(chance() * len(terms)))
            _join(terms, node, delay, -weight)
            terms.append((node, delay, 2 * weight))
        return terms, opened


def _patterns(node: int, *terms: Term) -> dict[_Pattern, Term]:
    """Return the entries of an adder among the known sums, with either term first."""
    if len(terms) != 2:
        return {}
    a, b = terms
    return {
        (a[0], b[0], b[1] - a[1], b[2] / a[2]): (node, a[1], a[2]),
        (b[0], a[0], a[1] - b[1], a[2] / b[2]): (node, b[1], b[2]),
    }


def _join(terms: list[Term], node: int, delay: int, weight: float) -> None:
    """Add a term. Two on one word become one if their weights add up to a power of two, or none."""
    for other in terms:
        if other[0] == node and other[1] == delay and abs(math.frexp(weight + other[2])[0]) <= 0.5:
            terms.remove(other)
            if weight + other[2]:
                _join(terms, node, delay, weight + other[2])
            return
    terms.append((node, delay, weight))
