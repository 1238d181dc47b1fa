"""The cells of a network of adders, estimated in microseconds.

The estimate stands in for trimming, pipelining and polarity together. Each adder works as late as
it can, and keeps the bits that an even share of the error budget leaves it. After a change, only
the nodes that it reaches are worked out again.

It only steers the search: whatever it chooses is then trimmed and proved like any other graph.
Times are in samples, and the outputs are read at about zero. Small records are plain tuples, as
named ones would slow the annealer down.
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
#: The peak of a node and the weight of its LSB, both in input LSBs.
_Format = tuple[float, float]

#: An adder's LSB as the output sees it, in shares of the budget; and what a cut operand costs the
#: other adders, in bits. Both are fitted to `trim`.
_LSB_SHARES = 1.6
_CUT_BITS = 0.7
#: The share of the clashes of polarity, met in any one order, that the best order leaves.
_CLASH_SHARE = 0.7
#: The words that a step too many is charged.
_LATE_WORDS = 3
#: The bits of a word beyond log2(peak / LSB): its sign, and on average half a bit of rounding up.
_EXTRA_BITS = 1.5
#: The cells of a word on the input's line, beyond its bits.
_EXTRA_LINE_CELLS = 0.5


@dataclass(slots=True)
class Priced:
    """A network, and all that its price was worked out from."""

    network: Network
    reads: dict[int, list[_Read]]
    #: The time at which each node takes its terms, and its gain to the output.
    work: dict[int, tuple[float, float]]
    #: The first and the last time that each is read.
    times: dict[int, tuple[float, float]]
    formats: dict[int, _Format]
    #: The cells of each node with its delay line, and those that invert operands.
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
        #: The input has a node for each phase. Those are the first numbers.
        self._phases = problem.decimate
        #: The samples that go by in one step of the pipeline.
        self._step_samples = max(problem.lanes / problem.channels, problem.decimate)
        # In a Type III filter, every other lane does as the one before.
        self._lanes = range(0, math.ceil(self._step_samples), problem.spec.stride)
        #: The LSB that an adder may have, as the output sees it.
        self._allowed_lsb = _LSB_SHARES * budget / max(graph.adders, 1)
        self._adds_only = problem.target.family.adds_only
        #: The format of each input and integrator, and the steps that it takes.
        self._formats: dict[int, _Format] = {}
        self._steps: dict[int, int] = {}
        network = network_of(graph, self._phases)
        spans = ranges(graph)
        for node, terms in network.items():
            if node == OUT or len(terms) >= 2:
                continue
            index = node // self._phases
            lsb = graph.nodes[index].lsb
            self._formats[node] = 2.0 ** (spans[index].bits - 1 + lsb), 2.0**lsb
            self._steps[node] = 1
            if stride := graph.feedback(index):
                self._steps[node] += prefix_levels(stride * problem.channels, problem.lanes)
        #: The nodes that are not adders.
        self.fixed = {OUT, *self._formats}
        #: The first number that is free for a new node.
        self.unused = len(graph.nodes) * self._phases
        #: A network that reads the input at any time under this is charged as late.
        self._time_limit = -math.inf
        self.start = self.of(network)
        if spare is not None:
            self._time_limit = self._first_read(self.start) - spare
            self.start = self.of(network)

    def of(self, network: Network) -> Priced:
        """Price a whole network, as one change to an empty one."""
        empty = Priced(
            network={},
            reads={},
            work={OUT: (-self._step_samples, 1.0)},
            times={},
            formats=dict(self._formats),
            cells={},
        )
        priced = self.changed(empty, OUT, network)
        assert priced, "a graph has no circle"
        return priced

    def changed(
        self, old: Priced, root: int, changes: Network, limit: float = math.inf
    ) -> Priced | None:
        """Return a network with new terms for its `root`, and any new nodes that they need.

        There is none if that makes a circle, or is sure to cost more than the `limit`.
        """
        network = old.network | changes
        old_sources = [source for source, _, _ in old.network.get(root, ())]
        upstream = behind(network, [root, *old_sources, *changes])
        if not upstream:
            return None
        new = Priced(
            network,
            old.reads.copy(),
            old.work.copy(),
            old.times.copy(),
            old.formats.copy(),
            old.cells.copy(),
        )
        # Times and gains follow from a node's readers, and then formats from its operands.
        changed_readers = _move_reads(new.reads, root, old_sources, changes)
        retimed = self._retime(new, upstream, changed_readers)
        self._resize_onward(new, [*reversed(retimed), root])

        first = self._first_read(new)
        line_words = sum(
            1 + (last - first) / self._step_samples for _, last in self._input_times(new)
        )
        line_cells = (self._width + _EXTRA_LINE_CELLS) * line_words
        samples_late = max(self._time_limit - first, 0)
        new.lateness = _LATE_WORDS * self._width * samples_late / self._step_samples
        new.price = sum(new.cells.values()) + line_cells + new.lateness
        # One change seldom saves more than one row of inverters.
        if new.price + max(old.inverters - self._width, 0) > limit:
            return None
        if self._adds_only:
            new.inverters = self._inverters(new)
            new.price += new.inverters
        return new

    def _retime(
        self, new: Priced, upstream: dict[int, None], changed_readers: set[int]
    ) -> list[int]:
        """Work back from nodes whose readers have changed. Return those to be sized again."""
        reads = new.reads
        work = new.work
        stale = []
        for node in reversed(upstream):
            if node not in changed_readers:
                continue
            if not reads[node]:
                changed_readers.update(_remove(new, node))
                continue
            first = math.inf
            last = -math.inf
            gain = 0.0
            for reader, delay, size in reads[node]:
                time, onward_gain = work[reader]
                time += delay
                gain += onward_gain * size
                if time < first:
                    first = time
                if time > last:
                    last = time
            if node in self._steps:
                # Nothing may be cut ahead of an integrator, as if its gain were infinite.
                gain = math.inf
                new_work = first - self._steps[node] * self._step_samples, gain
            else:
                new_work = first - self._step_samples, gain
            old_work = work.get(node)
            old_times = new.times.get(node)
            new.times[node] = first, last
            # A node's cells depend on its gain and on the length of its line, but not on its time.
            if old_work and old_times:
                _, old_gain = old_work
                old_first, old_last = old_times
                if old_gain != gain or old_last - old_first != last - first:
                    stale.append(node)
            else:
                stale.append(node)
            if old_work != new_work:
                work[node] = new_work
                for source, _, _ in new.network[node]:
                    changed_readers.add(source)
        return stale

    def _resize_onward(self, new: Priced, nodes: list[int]) -> None:
        """Size some nodes again, and then the readers of any whose format changes."""
        # A dictionary serves as a queue that holds no node twice.
        queue = dict.fromkeys(nodes)
        while queue:
            node = next(iter(queue))
            del queue[node]
            if node >= self._phases and self._resize(new, node):
                for reader, _, _ in new.reads[node]:
                    queue[reader] = None

    def _resize(self, new: Priced, node: int) -> bool:
        """Find a node's format and cells. Return whether its readers will see a difference."""
        formats = new.formats
        # Each operand counts from 0 to 1, by how much of the node's LSB its cut can lose.
        cut_operands = 0.0
        if node in self._steps:
            peak, lsb = formats[node]
        else:
            (a, delay_a, weight_a), (b, delay_b, weight_b) = new.network[node]
            peak_a, lsb_a = formats[a]
            peak_b, lsb_b = formats[b]
            if a == b and delay_a == delay_b:
                peak = peak_a * abs(weight_a + weight_b)
            else:
                peak = peak_a * abs(weight_a) + peak_b * abs(weight_b)
            finer = lsb_a * abs(weight_a)
            coarser = lsb_b * abs(weight_b)
            if finer > coarser:
                finer, coarser = coarser, finer
            _, gain = new.work[node]
            lsb = self._allowed_lsb / gain
            if finer >= lsb:
                lsb = finer
            else:
                cut_operands = 1 - finer / lsb
                if coarser < lsb:
                    cut_operands += 1 - coarser / lsb
            if peak < lsb:
                peak = lsb
        first, last = new.times[node]
        words = self._steps.get(node, 1) + (last - first) / self._step_samples
        bits = _EXTRA_BITS + math.log2(peak / lsb)
        new.cells[node] = words * bits + _CUT_BITS * cut_operands
        old_format = formats.get(node)
        formats[node] = peak, lsb
        return old_format != (peak, lsb)

    def _input_times(self, priced: Priced) -> list[tuple[float, float]]:
        """Return the first and the last time at which each phase of the input is read, if it is."""
        return [priced.times[phase] for phase in range(self._phases) if phase in priced.times]

    def _first_read(self, priced: Priced) -> float:
        return min(self._input_times(priced))[0]

    def _inverters(self, new: Priced) -> float:
        """Return a lane's share of the cells that invert operands. See `planning.polarity`."""
        among_adders = Parities[_Place]()
        on_input_line = Parities[_Place]()
        cells = 0.0
        line_clashes = 0
        reads = new.reads
        inputs = self._phases
        for node, terms in new.network.items():
            if node in self.fixed:
                continue
            (a, delay_a, weight_a), (b, delay_b, weight_b) = terms
            time, _ = new.work[node]
            time_a = time + delay_a
            time_b = time + delay_b
            subtracts = weight_a * weight_b < 0
            if a < inputs and b < inputs:
                # All the lanes read the input's one line.
                for lane in self._lanes:
                    if not on_input_line.join((a, time_a + lane), (b, time_b + lane), subtracts):
                        line_clashes += 1
                continue
            # A word with one reader can be held whichever way that reader likes.
            are_shared = a >= inputs and b >= inputs and len(reads[a]) > 1 and len(reads[b]) > 1
            if are_shared and not among_adders.join((a, time_a), (b, time_b), subtracts):
                peak, lsb = new.formats[b]
                cells += math.log2(peak / lsb)
        return cells + _CLASH_SHARE * self._width * line_clashes / len(self._lanes)


def _move_reads(
    reads: dict[int, list[_Read]], root: int, old_sources: list[int], changes: Network
) -> set[int]:
    """Swap the root's old reads for those of `changes`. Return the nodes whose readers changed.

    Each list is replaced and never altered, because the old network shares it.
    """
    changed_readers = set(old_sources)
    for source in changed_readers:
        reads[source] = [read for read in reads[source] if read[0] != root]
    for node, terms in changes.items():
        if node != root:
            reads.setdefault(node, [])
            changed_readers.add(node)
        for source, delay, weight in terms:
            reads[source] = [*reads.get(source, ()), (node, delay, abs(weight))]
            changed_readers.add(source)
    return changed_readers


def _remove(priced: Priced, node: int) -> list[int]:
    """Take out a node that nothing reads, and return the nodes that it read."""
    sources = [source for source, _, _ in priced.network.pop(node)]
    for source in sources:
        priced.reads[source] = [read for read in priced.reads[source] if read[0] != node]
    for table in priced.reads, priced.work, priced.times, priced.formats, priced.cells:
        table.pop(node, None)
    return sources
