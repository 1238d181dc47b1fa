"""Rewiring a graph's adders for the fewest cells, by simulated annealing.

A move takes one adder apart into a few terms, and adds them up again in another order. A sum that
the graph already has is used again, whatever its shift, sign or delay; at another delay, that
shares it between lanes. Every move keeps the exact response, so none can break the spec.
"""

import math
import random
from collections.abc import Iterator
from itertools import combinations, count

from hilbertgen.design.graph.pricing import Network, Prices, Term

#: Cells that a move may add and still be kept one time in three: at the start, and at the end.
_HOT, _COLD = 6.0, 1.5
#: Sharing is easily lost and hard to find, so each adder is charged this many cells more.
_SURCHARGE = 8
#: How many more adders a move takes apart, and the chance that one with other readers is too.
_DEPTHS, _SHARED = (1, 2, 2, 3, 3, 4), 0.5
#: The chance that a move writes one term w as 2 w - w.
_RECODE = 0.1

#: Two terms, whatever their common delay and weight.
_Pattern = tuple[int, int, int, float]


def rewire(network: Network, prices: Prices, moves: int, seed: int) -> tuple[float, Network]:
    """Return the cheapest network that so many moves find, with its price."""
    chance, numbers = random.Random(seed), count(max(*network, *prices.network) + 1)
    best = price, network = prices.of(network)
    mover = _Mover(network, prices.fixed, chance, numbers)
    for move in range(moves if mover.adders else 0):
        allowed = -_HOT * (_COLD / _HOT) ** (move / moves) * math.log(1 - chance.random())
        # A move that needs more adders than it could pay for is not even priced.
        if not (changes := mover.proposal(most_added=allowed // (2 * _SURCHARGE))):
            continue
        new_price, changed = prices.of(network | changes, limit=price + allowed + 2 * _SURCHARGE)
        if new_price - price + _SURCHARGE * (len(changed) - len(network)) <= allowed:
            price, network = new_price, changed
            mover = _Mover(network, prices.fixed, chance, numbers)
            best = min(best, (price, network), key=lambda entry: entry[0])
    return best


class _Mover:
    """Proposes moves on one network. New nodes take the next of some `numbers`."""

    def __init__(
        self, network: Network, fixed: set[int], chance: random.Random, numbers: Iterator[int]
    ) -> None:
        self.network, self.fixed, self.chance, self.numbers = network, fixed, chance, numbers
        self.adders = [node for node in network if node not in fixed]
        self.known = {_pattern(*network[node])[0]: node for node in self.adders}
        self.readers = dict.fromkeys(network, 0)
        for terms in network.values():
            for term in terms:
                self.readers[term[0]] += 1

    def proposal(self, most_added: float) -> Network:
        """Return new terms for one node, and any new nodes that they need; or nothing."""
        root = self.chance.choice(self.adders)
        terms, opened = self._taken_apart(root)
        freed = {node for node in opened if opened.count(node) >= self.readers[node]}
        made: dict[_Pattern, int] = {}
        changes: Network = {}
        while len(terms) > 2:
            self.chance.shuffle(terms)
            a, b = self._next_pair(terms, made, [root, *opened])
            pattern, anchor = _pattern(a, b)
            if (node := made.get(pattern, self.known.get(pattern))) is None:
                node = made[pattern] = next(self.numbers)
                changes[node] = a, b
            freed.discard(node)
            if len(changes) - len(freed) > most_added:
                return {}
            own = _pattern(*(changes.get(node) or self.network[node]))[1]
            terms.remove(a)
            terms.remove(b)
            terms = _joined([*terms, (node, anchor[1] - own[1], anchor[2] / own[2])])
        if len(terms) < 2 or set(terms) == set(self.network[root]):
            return {}
        return changes | {root: tuple(terms)}

    def _taken_apart(self, root: int) -> tuple[list[Term], list[int]]:
        """Return some terms that add up to a node, and the adders that were opened for them."""
        chance, terms, opened = self.chance, list(self.network[root]), []
        for _ in range(chance.choice(_DEPTHS)):
            shared = chance.random() < _SHARED
            sums = [
                t for t in terms if t[0] not in self.fixed and (shared or self.readers[t[0]] < 2)
            ]
            if sums:
                terms.remove(term := chance.choice(sums))
                opened.append(term[0])
                terms += [
                    (n, delay + term[1], w * term[2]) for n, delay, w in self.network[term[0]]
                ]
        if chance.random() < _RECODE:
            node, delay, weight = terms.pop(chance.randrange(len(terms)))
            terms = [(node, delay, 2 * weight), *_joined([*terms, (node, delay, -weight)])]
        return _joined(terms), opened

    def _next_pair(
        self, terms: list[Term], made: dict[_Pattern, int], opened: list[int]
    ) -> tuple[Term, Term]:
        """Return two terms whose sum is at hand and was not just opened; or else the first two."""
        for pair in combinations(terms, 2):
            pattern = _pattern(*pair)[0]
            if pattern in made or self.known.get(pattern, opened[0]) not in opened:
                return pair
        return terms[0], terms[1]


def _pattern(a: Term, b: Term) -> tuple[_Pattern, Term]:
    """Return the pattern of two terms, and the one that the other is measured against."""
    if a[0] > b[0] or (a[0] == b[0] and (a[1], abs(a[2])) > (b[1], abs(b[2]))):
        a, b = b, a
    return (a[0], b[0], b[1] - a[1], b[2] / a[2]), a


def _joined(terms: list[Term]) -> list[Term]:
    """Join any two terms on one word whose weights add up to a power of two, or to nothing."""
    for a, b in combinations(terms, 2):
        if a[0] == b[0] and a[1] == b[1] and abs(math.frexp(weight := a[2] + b[2])[0]) <= 0.5:
            terms.remove(a)
            terms.remove(b)
            return _joined([*terms, (a[0], a[1], weight)] if weight else terms)
    return terms
