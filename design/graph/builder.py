"""Writing a graph node by node."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from hilbertgen.design.graph.nodes import SIDEBANDS, Graph, Kind, Node, Tap, Turn, plus_first
from hilbertgen.design.problem import Problem

#: A loop cannot be exact, so it starts with an LSB far finer than any problem needs.
_UNTRIMMED_LOOP = -100


class Builder:
    """Collects nodes, which belong to the `part` that is set. Each method returns a tap."""

    def __init__(self, inputs: Sequence[str] = ("x",)) -> None:
        self.nodes = [Node(name, Kind.INPUT, (), 0) for name in inputs]
        self.input = Tap(0)
        self.part = ""
        self._names = Counter(inputs)
        self._turn: Turn | None = None

    @contextmanager
    def turn(self, section: str, slot: int) -> Iterator[None]:
        """Make nodes that share their operators with those of the same names in other slots."""
        self._turn = Turn(section, slot)
        yield
        self._turn = None

    def copy(self, tap: Tap | None, name: str) -> Tap:
        """Return a tap, or zero, through a node of its own, which may differ from slot to slot."""
        if tap is None:
            return self.node(name, Kind.COPY, lsb=0)
        assert tap.sign > 0, "a multiplexer cannot negate"
        return self.node(name, Kind.COPY, tap)

    def carry(self, tap: Tap | None, name: str) -> Tap:
        """Return a copy that brings one slot's result round to the next.

        The slots share their registers, so the result cannot gain low bits at each turn: like any
        loop, it is inexact.
        """
        taps = [tap] if tap else []
        return self.node(name, Kind.COPY, *taps, lsb=_UNTRIMMED_LOOP)

    def add(self, a: Tap, b: Tap, name: str) -> Tap:
        """Return a + b. The node holds its first tap with a plus sign, so it costs one adder."""
        if a.sign > 0:
            return self.node(name, Kind.SUM, a, b)
        return -self.node(name, Kind.SUM, -a, -b)

    def upright(self, tap: Tap, name: str) -> Tap:
        """Return a tap's value with a plus sign, as an output or a multiplexer needs it."""
        return tap if tap.sign > 0 else self.node(f"{name}_negated", Kind.SUM, tap)

    def integrate(self, tap: Tap, stride: int, name: str) -> Tap:
        """Return the running sum of every `stride`-th value of a tap."""
        itself = Tap(len(self.nodes), stride)
        return self.node(name, Kind.SUM, itself, tap, lsb=self.lsb(tap))

    def recurse(self, tap: Tap, digits: Sequence[tuple[int, int]], stride: int, name: str) -> Tap:
        """Return w = tap + a z^-stride w, for a given as (sign, shift) digits."""
        itself = (Tap(len(self.nodes), stride, shift, sign) for sign, shift in digits)
        return self.node(name, Kind.SUM, tap, *itself, lsb=_UNTRIMMED_LOOP)

    def finish(self, i: Tap, q: Tap, problem: Problem) -> Graph:
        """Return the graph of a problem, given the I and Q that are made of a real input."""
        if problem.takes.is_complex:
            # A receiver delays its I input as the filter does, and transforms its Q input.
            drawn = Graph(0, tuple(self.nodes), {"i": i, "q": q})
            receiver = Builder(("x_i", "x_q"))
            i = receiver._adopt(drawn, "i", Tap(0))
            q = receiver._adopt(drawn, "q", Tap(1))
            return receiver._limited(receiver._sidebands(i, q, problem.output_lsb), problem)
        if problem.spec.type == 4:
            return self.finish_one(q, problem)
        outputs = {
            "i": self.at_lsb(i, problem.output_lsb, "i"),
            "q": self.at_lsb(q, problem.output_lsb, "q"),
        }
        return self._limited(outputs, problem)

    def finish_one(self, q: Tap, problem: Problem) -> Graph:
        """Return the graph of a filter that has only one output."""
        return self._limited({"q": self.at_lsb(q, problem.output_lsb, "q")}, problem)

    def _adopt(self, graph: Graph, output: str, source: Tap) -> Tap:
        """Add the nodes that another graph makes an output with, but fed from `source`."""
        result = graph.outputs[output]
        while graph.nodes[result.node].kind is Kind.COPY:
            result = result.via(graph.nodes[result.node].taps[0])
        needed = sorted(replace(graph, outputs={output: result}).behind(output) - {0})
        places = {index: place for place, index in enumerate(needed, len(self.nodes))}
        places[0] = source.node
        for index in needed:
            node = graph.nodes[index].map_taps(lambda tap: tap.on(places[tap.node]))
            self.nodes.append(replace(node, name=self._unique(node.name)))
        return result.on(places[result.node])

    def _sidebands(self, i: Tap, q: Tap, lsb: int) -> dict[str, Tap]:
        """Return half of i - q and of i + q. An exact i less the first gives the second."""

        def half(other: Tap, name: str) -> Tap:
            a, b = plus_first((i.scaled(-1), other.scaled(-1)))
            return self.at_lsb(self.add(a, b, f"{name}_sum"), lsb, name)

        self.part = SIDEBANDS
        upper = half(-q, "upper")
        is_exact = self.nodes[i.node].kind is Kind.INPUT and self.lsb(i) >= lsb
        lower = self.add(i, -upper, "lower_rest") if is_exact else half(q, "lower")
        return {"upper": upper, "lower": lower}

    def _limited(self, outputs: dict[str, Tap], problem: Problem) -> Graph:
        """Return the finished graph, with saturation and its flag if the problem asks for them."""
        if problem.out_width is not None:
            # An I that is the delayed input, node 0, cannot pass full scale.
            exposed = {part: tap for part, tap in outputs.items() if part != "i" or tap.node != 0}
            for part, tap in exposed.items():
                outputs[part] = self.node(f"{part}_clipped", Kind.CLIP, tap, lsb=problem.output_lsb)
            outputs["overflow"] = self.node("overflow", Kind.OVERFLOW, *exposed.values(), lsb=0)
        return Graph(problem.width, tuple(self.nodes), outputs)

    def lsb(self, tap: Tap) -> int:
        return self.nodes[tap.node].lsb + tap.shift

    def at_lsb(self, tap: Tap, lsb: int, part: str) -> Tap:
        """Return a tap as an output needs it: upright, and rounded if it is any finer."""
        tap = self.upright(tap, part)
        if self.lsb(tap) >= lsb:
            return tap
        return self.node(f"{part}_rounded", Kind.ROUND, tap, lsb=lsb)

    def node(self, name: str, kind: Kind, *taps: Tap, lsb: int | None = None) -> Tap:
        """Return a new node of any kind. With no `lsb` it is exact."""
        if lsb is None:
            lsb = min(self.lsb(tap) for tap in taps)
        if self._turn:
            # Nodes whose names differ only in the slot share one unit.
            prefix = f"{self._turn.unit}{self._turn.slot}_"
            name = self._unique(prefix + name)
            turn = Turn(f"{self._turn.unit}_{name.removeprefix(prefix)}", self._turn.slot)
        else:
            name = self._unique(name)
            turn = None
        self.nodes.append(Node(name, kind, taps, lsb, turn, part=self.part))
        return Tap(len(self.nodes) - 1)

    def _unique(self, name: str) -> str:
        """Return a name that no node has yet, with a number at its end if need be."""
        self._names[name] += 1
        while self._names[name] > 1:
            name = f"{name}_{self._names[name]}"
            self._names[name] += 1
        return name
