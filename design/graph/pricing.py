"""A graph as a light network of adders, whose cells can be estimated in microseconds.

The estimate stands in for trimming, pipelining and polarity together. Each adder works as late as
it can, and keeps the bits that an even share of the error budget leaves it.
"""

import math
import random
from dataclasses import replace

from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.nodes import Graph, Node, Tap, prefix_levels
from hilbertgen.design.graph.parities import Parities
from hilbertgen.design.problem import Problem

#: A node, a delay, and a weight that is a signed power of two.
Term = tuple[int, int, float]
Network = dict[int, tuple[Term, ...]]
#: A node and a time at which it is read.
_Place = tuple[int, float]
_Polarities = Parities[_Place]

#: The node whose terms are the outputs.
_OUT = -1
#: An adder's LSB as the output sees it, in shares of the budget; and what a cut operand costs the
#: other adders, in bits. Both are fitted to `trim`.
_LSB, _CUT = 1.6, 0.7
#: The share of the clashes of polarity, met in any one order, that the best order leaves.
_CLASH = 0.7


class Prices:
    """Prices the networks that compute one graph, which has only adders and integrators.

    At half rate, a node that is needed for both the older and the newer sample is two nodes.
    """

    def __init__(self, graph: Graph, problem: Problem, budget: float) -> None:
        self._graph, self._phases = graph, problem.decimate
        self._clock = max(problem.lanes / problem.channels, problem.decimate)
        # In a Type III filter, every other lane does as the one before.
        self._lanes = range(0, math.ceil(self._clock), problem.spec.stride)
        self._share = _LSB * budget / max(graph.adders, 1)
        self._adds_only = problem.target.family.adds_only
        self.network: Network = {_OUT: tuple(self._term(t, 0) for t in graph.outputs.values())}
        #: The greatest value and the LSB of each input and integrator, and the steps that it takes.
        self._formats: dict[int, tuple[float, float]] = {}
        self._steps: dict[int, int] = {}
        for index, (node, span) in enumerate(zip(graph.nodes, ranges(graph), strict=True)):
            others = [tap for tap in node.taps if tap.node != index]
            stride = graph.feedback(index) * problem.channels
            levels = prefix_levels(stride, problem.lanes) if stride else 0
            for phase in range(self._phases):
                key = index * self._phases + phase
                self.network[key] = tuple(self._term(tap, phase) for tap in others)
                if len(others) < 2:
                    self._formats[key] = 2.0 ** (span.bits - 1 + node.lsb), 2.0**node.lsb
                    self._steps[key] = 1 + levels
        #: The nodes that are not adders.
        self.fixed = {_OUT, *self._formats}

    def of(self, network: Network, limit: float = math.inf) -> tuple[float, Network]:
        """Return the cells of one lane, and the nodes that are used, in the order of evaluation.

        A price that is past the `limit` may be left unfinished.
        """
        if not (ordered := _ordered(network)):
            return math.inf, network
        first, last, gains = self._reads(ordered, self._clock)
        formats, price, polarities = dict(self._formats), 0.0, _Polarities()
        on_input: list[tuple[_Place, _Place, bool]] = []
        for node, terms in ordered.items():
            if node == _OUT:
                break
            if node not in self.fixed:
                (a, delay_a, weight_a), (b, delay_b, weight_b) = terms
                (top_a, lsb_a), (top_b, lsb_b) = formats[a], formats[b]
                size_a, size_b = abs(weight_a), abs(weight_b)
                one_word = a == b and delay_a == delay_b
                top = top_a * size_a + top_b * size_b
                if one_word:
                    top = top_a * abs(weight_a + weight_b)
                lsb_a, lsb_b, floor = lsb_a * size_a, lsb_b * size_b, self._share / gains[node]
                if (lsb := min(lsb_a, lsb_b)) < floor:
                    price += _CUT * (1 - lsb / floor + max(1 - max(lsb_a, lsb_b) / floor, 0))
                    lsb = floor
                formats[node] = max(top, lsb), lsb
                if self._adds_only and (a < self._phases) == (b < self._phases):
                    places = (a, first[node] + delay_a), (b, first[node] + delay_b)
                    if a < self._phases:
                        on_input.append((*places, weight_a * weight_b < 0))
                    elif not polarities.join(*places, weight_a * weight_b < 0):
                        price += math.log2(top_b / lsb_b * size_b)
            top, lsb = formats[node]
            words = self._steps.get(node, 1) + (last[node] - first[node]) / self._clock
            price += words * (1.5 + math.log2(top / lsb))
        return price + (self._clashes(on_input) if price <= limit else 0), ordered

    def _clashes(self, needs: list[tuple[_Place, _Place, bool]]) -> float:
        """Return a lane's share of the inverters on the input's line, which all the lanes read."""
        polarities = _Polarities()
        failed = sum(
            not polarities.join((a, at_a + lane), (b, at_b + lane), differ)
            for (a, at_a), (b, at_b), differ in needs
            for lane in self._lanes
        )
        return _CLASH * self._graph.width * failed / len(self._lanes)

    def build(self, network: Network, seed: int, builder: Builder) -> dict[str, Tap]:
        """Add a network's nodes, and return its outputs.

        The seed picks which way round each difference is held, and so the signs of its errors.
        """
        chance = random.Random(seed)
        made = {phase: builder.input.delayed(phase) for phase in range(self._phases)}
        # Delay goes to the input's line, until each other node has a reader that takes it at once.
        late = self._reads(network, 0)[0] | dict.fromkeys(made, 0)

        def tap(reader: int, term: Term, sign: int, like: Node) -> Tap:
            """Return a term, with this sign if there is a choice."""
            node, delay, weight = term
            own, shift = 1 if weight > 0 else -1, round(math.log2(abs(weight)))
            if node not in made:
                made[node] = make(node, sign * own, like)
            return made[node].delayed(round(late[reader] + delay - late[node])).scaled(shift, own)

        def make(node: int, sign: int, like: Node) -> Tap:
            """A new adder is named after the node that first reads it, and is in the same part."""
            index, terms = node // self._phases, network[node]
            if node in self.network:
                like = self._graph.nodes[index]
            else:
                like = replace(like, name=f"{like.name.partition('_')[0]}_part")
            a = tap(node, terms[0], sign, like)
            if node in self.fixed:
                builder.part = like.part
                return builder.integrate(a, self._graph.feedback(index), like.name)
            b = tap(node, terms[1], chance.choice((1, -1)) if a.sign == sign else sign, like)
            builder.part = like.part
            return builder.add(*((a, b) if a.sign == sign else (b, a)), like.name)

        outputs = zip(self._graph.outputs.items(), network[_OUT], strict=True)
        return {
            name: tap(_OUT, term, 1, replace(self._graph.nodes[was.node], name=name))
            for (name, was), term in outputs
        }

    def _term(self, tap: Tap, phase: int) -> Term:
        words, own = divmod(tap.delay + phase, self._phases)
        return tap.node * self._phases + own, words * self._phases, tap.sign * 2.0**tap.shift

    def _reads(self, ordered: Network, clock: float) -> tuple[dict[int, float], ...]:
        """Return the first and the last time that each node is read, and its gain to the output.

        Times are in samples, of which a step takes `clock`.
        """
        first, last, gains = {_OUT: 0.0}, {}, {_OUT: 1.0}
        for node in reversed(ordered):
            time, gain = first[node] - clock, gains[node]
            if node in self._steps:
                # Nothing may be cut ahead of an integrator.
                time, gain = first[node] - self._steps[node] * clock, math.inf
            for source, delay, weight in ordered[node]:
                at = time + delay
                if source not in last:
                    first[source] = last[source] = at
                    gains[source] = gain * abs(weight)
                    continue
                gains[source] += gain * abs(weight)
                if at < first[source]:
                    first[source] = at
                elif at > last[source]:
                    last[source] = at
        inputs = [phase for phase in range(self._phases) if phase in first]
        return first | dict.fromkeys(inputs, min(first[phase] for phase in inputs)), last, gains


def _ordered(network: Network) -> Network:
    """Return what the outputs need, each node after its terms; nothing if there is a circle."""
    ordered: Network = {}
    seen = {_OUT}

    def visit(node: int) -> bool:
        for source, _, _ in network[node]:
            if source not in ordered:
                if source in seen:
                    return False
                seen.add(source)
                if not visit(source):
                    return False
        ordered[node] = network[node]
        return True

    return ordered if visit(_OUT) else {}
