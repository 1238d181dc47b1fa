"""The cells of a network of adders, estimated in microseconds.

The estimate stands in for trimming, pipelining and polarity together. Each adder works as late as
it can, and keeps the bits that an even share of the error budget leaves it. After a change, only
the nodes that it reaches are worked out again.
"""

import math
from dataclasses import dataclass

from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.network import OUT, Network, behind, network_of
from hilbertgen.design.graph.nodes import Graph, prefix_levels
from hilbertgen.design.graph.parities import Parities
from hilbertgen.design.problem import Problem

#: A reader, its delay, and the size of its weight.
_Read = tuple[int, int, float]
#: A node and a time at which it is read.
_Place = tuple[int, float]

#: An adder's LSB as the output sees it, in shares of the budget; and what a cut operand costs the
#: other adders, in bits. Both are fitted to `trim`.
_LSB = 1.6
_CUT = 0.7
#: The share of the clashes of polarity, met in any one order, that the best order leaves.
_CLASH = 0.7
#: The words that a step too many is charged.
_LATE = 3


@dataclass(slots=True)
class Priced:
    """A network, and all that its price was worked out from."""

    network: Network
    reads: dict[int, list[_Read]]
    #: When each node takes its terms, in samples before the output; and its gain to the output.
    work: dict[int, tuple[float, float]]
    #: The first and the last time that each is read.
    times: dict[int, tuple[float, float]]
    #: Its greatest value and its LSB.
    formats: dict[int, tuple[float, float]]
    cells: dict[int, float]
    inverters: float = 0
    #: What is charged for a pipeline that is too long.
    lateness: float = 0
    #: The cells of one lane, and that charge.
    price: float = 0


class Prices:
    """Prices the networks that compute one graph, which has only adders and integrators.

    Their pipeline may take so many `spare` samples more than the graph's own.
    """

    def __init__(
        self, graph: Graph, problem: Problem, budget: float, spare: float | None = None
    ) -> None:
        self._width = graph.width
        self._phases = problem.decimate
        #: The samples that a step takes.
        self._clock = max(problem.lanes / problem.channels, problem.decimate)
        # In a Type III filter, every other lane does as the one before.
        self._lanes = range(0, math.ceil(self._clock), problem.spec.stride)
        self._share = _LSB * budget / max(graph.adders, 1)
        self._adds_only = problem.target.family.adds_only
        #: The format of each input and integrator, and the steps that it takes.
        self._formats: dict[int, tuple[float, float]] = {}
        self._steps: dict[int, int] = {}
        network = network_of(graph, self._phases)
        spans = ranges(graph)
        for key in (key for key, terms in network.items() if key != OUT and len(terms) < 2):
            index = key // self._phases
            lsb = graph.nodes[index].lsb
            stride = graph.feedback(index) * problem.channels
            self._formats[key] = 2.0 ** (spans[index].bits - 1 + lsb), 2.0**lsb
            self._steps[key] = 1 + (prefix_levels(stride, problem.lanes) if stride else 0)
        #: The nodes that are not adders.
        self.fixed = {OUT, *self._formats}
        #: The first number that is free for a new node.
        self.unused = len(graph.nodes) * self._phases
        #: The input may not be needed before this time.
        self._earliest = -math.inf
        self.start = self.of(network)
        if spare is not None:
            self._earliest = self._first_read(self.start) - spare
            self.start = self.of(network)

    def of(self, network: Network) -> Priced:
        nothing = Priced({}, {}, {OUT: (-self._clock, 1.0)}, {}, dict(self._formats), {})
        priced = self.changed(nothing, OUT, network)
        assert priced, "a graph has no circle"
        return priced

    def changed(
        self, old: Priced, root: int, changes: Network, limit: float = math.inf
    ) -> Priced | None:
        """Return a network with new terms for its `root`, and any new nodes that they need.

        There is none if that makes a circle, or is sure to cost more than the `limit`.
        """
        network = old.network | changes
        reads = old.reads.copy()
        dropped = [term[0] for term in old.network.get(root, ())]
        if not (reached := behind(network, [root, *dropped, *changes])):
            return None
        new = Priced(
            network, reads, old.work.copy(), old.times.copy(), old.formats.copy(), old.cells.copy()
        )
        stirred = set(dropped)
        for source in stirred:
            reads[source] = [read for read in reads[source] if read[0] != root]
        for node, terms in changes.items():
            if node != root:
                reads.setdefault(node, [])
                stirred.add(node)
            for source, delay, weight in terms:
                reads[source] = [*reads.get(source, ()), (node, delay, abs(weight))]
                stirred.add(source)
        stale = dict.fromkeys([*reversed(self._retime(new, reached, stirred)), root])
        while stale:
            del stale[node := next(iter(stale))]
            if node >= self._phases and self._resize(new, node):
                for reader, _, _ in reads[node]:
                    stale[reader] = None
        first = self._first_read(new)
        lasts = (new.times[phase][1] for phase in range(self._phases) if phase in new.times)
        line = sum(1 + (last - first) / self._clock for last in lasts)
        new.lateness = _LATE * self._width * max(self._earliest - first, 0) / self._clock
        new.price = sum(new.cells.values()) + (self._width + 0.5) * line + new.lateness
        # One change seldom saves more than one row of inverters.
        if new.price + max(old.inverters - self._width, 0) > limit:
            return None
        new.inverters = self._inverters(new) if self._adds_only else 0
        new.price += new.inverters
        return new

    def _retime(self, new: Priced, reached: dict[int, None], stirred: set[int]) -> list[int]:
        """Work back from nodes whose readers have changed. Return those to be sized again."""
        network = new.network
        reads = new.reads
        work = new.work
        times = new.times
        stale = []
        for node in reversed(reached):
            if node not in stirred:
                continue
            if not reads[node]:
                for source, _, _ in network.pop(node):
                    reads[source] = [read for read in reads[source] if read[0] != node]
                    stirred.add(source)
                for table in reads, work, times, new.formats, new.cells:
                    table.pop(node, None)
                continue
            first = math.inf
            last = -math.inf
            gain = 0.0
            for reader, delay, size in reads[node]:
                time, onward = work[reader]
                time += delay
                gain += onward * size
                if time < first:
                    first = time
                if time > last:
                    last = time
            if node in self._steps:
                # Nothing may be cut ahead of an integrator.
                now = first - self._steps[node] * self._clock, math.inf
            else:
                now = first - self._clock, gain
            was = work.get(node)
            read = times.get(node)
            times[node] = first, last
            if not was or not read or was[1] != now[1] or read[1] - read[0] != last - first:
                stale.append(node)
            if was != now:
                work[node] = now
                for source, _, _ in network[node]:
                    stirred.add(source)
        return stale

    def _resize(self, new: Priced, node: int) -> bool:
        """Find a node's format and cells. Return whether its readers will see a difference."""
        formats = new.formats
        cut = 0.0
        if node in self._steps:
            top, lsb = formats[node]
        else:
            (a, delay_a, weight_a), (b, delay_b, weight_b) = new.network[node]
            (top_a, lsb_a) = formats[a]
            (top_b, lsb_b) = formats[b]
            size_a = abs(weight_a)
            size_b = abs(weight_b)
            top = top_a * size_a + top_b * size_b
            if a == b and delay_a == delay_b:
                top = top_a * abs(weight_a + weight_b)
            lsb = lsb_a * size_a
            coarser = lsb_b * size_b
            floor = self._share / new.work[node][1]
            if lsb > coarser:
                lsb, coarser = coarser, lsb
            if lsb < floor:
                cut = 1 - lsb / floor + (1 - coarser / floor if coarser < floor else 0)
                lsb = floor
            if top < lsb:
                top = lsb
        first, last = new.times[node]
        words = self._steps.get(node, 1) + (last - first) / self._clock
        new.cells[node] = words * (1.5 + math.log2(top / lsb)) + _CUT * cut
        was = formats.get(node)
        formats[node] = (top, lsb)
        return was != (top, lsb)

    def _first_read(self, priced: Priced) -> float:
        return min(priced.times[phase][0] for phase in range(self._phases) if phase in priced.times)

    def _inverters(self, new: Priced) -> float:
        """Return a lane's share of the cells that turn operands over."""
        inner = Parities[_Place]()
        line = Parities[_Place]()
        cells = 0.0
        failed = 0
        reads = new.reads
        inputs = self._phases
        for node, terms in new.network.items():
            if node in self.fixed:
                continue
            (a, delay_a, weight_a), (b, delay_b, weight_b) = terms
            time = new.work[node][0]
            differ = weight_a * weight_b < 0
            if a < inputs and b < inputs:
                # All the lanes read the input's one line.
                for lane in self._lanes:
                    places = (a, time + delay_a + lane), (b, time + delay_b + lane)
                    failed += not line.join(*places, differ)
            # A word with one reader can be held whichever way that reader likes.
            elif a >= inputs and b >= inputs and len(reads[a]) > 1 and len(reads[b]) > 1:
                top, lsb = new.formats[b]
                is_met = inner.join((a, time + delay_a), (b, time + delay_b), differ)
                cells += 0 if is_met else math.log2(top / lsb)
        return cells + _CLASH * self._width * failed / len(self._lanes)
