"""Writing a graph node by node."""

from collections import Counter

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.request import Request


class Builder:
    """Collects nodes. Each method returns a tap on what it made."""

    def __init__(self) -> None:
        self.nodes = [Node("x", Kind.INPUT, (), 0)]
        self.input = Tap(0)
        self._names = Counter(["x"])

    def add(self, a: Tap, b: Tap, name: str) -> Tap:
        """Return a + b. The node holds its first tap with a plus sign, so it costs one adder."""
        return self._node(name, Kind.SUM, a.scaled(0, a.sign), b.scaled(0, a.sign)).scaled(
            0, a.sign
        )

    def finish(self, i: Tap, q: Tap, request: Request) -> Graph:
        """Bring I and Q to the output's format, and return the graph. Type IV drops I."""
        parts = {"i": i, "q": q} if request.spec.type == 3 else {"q": q}
        outputs = {part: self._round(tap, request.output_lsb, part) for part, tap in parts.items()}
        if request.out_width is not None:
            exposed = {
                part: tap for part, tap in outputs.items() if part == "q" or tap != parts[part]
            }
            for part, tap in exposed.items():
                outputs[part] = self._node(f"{part}_clipped", Kind.CLIP, tap)
            outputs["overflow"] = self._node("overflow", Kind.OVERFLOW, *exposed.values(), lsb=0)
        return Graph(request.width, tuple(self.nodes), outputs)

    def lsb(self, tap: Tap) -> int:
        return self.nodes[tap.node].lsb + tap.shift

    def _round(self, tap: Tap, lsb: int, part: str) -> Tap:
        if tap.sign < 0:
            tap = self._node(f"{part}_negated", Kind.SUM, tap)
        if self.lsb(tap) >= lsb:
            return tap
        return self._node(f"{part}_rounded", Kind.ROUND, tap, lsb=lsb)

    def _node(self, name: str, kind: Kind, *taps: Tap, lsb: int | None = None) -> Tap:
        self._names[name] += 1
        if self._names[name] > 1:
            name = f"{name}_{self._names[name]}"
        if lsb is None:
            lsb = min(self.lsb(tap) for tap in taps)
        self.nodes.append(Node(name, kind, taps, lsb))
        return Tap(len(self.nodes) - 1)
