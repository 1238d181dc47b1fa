"""Rounding with no adder of its own.

To round is to add a half and cut. The last adder can do the cutting. The half comes from the
others, whose carry in is spare: each can add one of its own LSBs, or a subtractor take one off.
"""

from dataclasses import replace

from hilbertgen.design.graph.analysis import error_span, rests
from hilbertgen.design.graph.linear import gains
from hilbertgen.design.graph.nodes import Graph, Kind, Node
from hilbertgen.design.graph.trim import BIAS


def round_by_carries(graph: Graph, budget: float) -> Graph:
    """Return a trimmed graph without each ROUND node that carries can stand in for.

    The error stays within half an output LSB and the `budget`, and silence still gives zero. A
    graph that recirculates is left as it is, because a carry would have to settle in its loops.
    """
    for output in () if graph.recirculates else graph.parts:
        behind = graph.behind(output)
        if found := {index for index in behind if graph.nodes[index].kind is Kind.ROUND}:
            own = behind.difference(*(graph.behind(name, short_of=found) for name in graph.parts))
            graph = _rounded(graph, output, min(found), own, budget) or graph
    return graph


def _is_adder(graph: Graph, index: int) -> bool:
    node = graph.nodes[index]
    return node.kind is Kind.SUM and len(node.taps) == 2 and not graph.feedback(index)


def _rounded(graph: Graph, output: str, index: int, own: set[int], budget: float) -> Graph | None:
    rounding = graph.nodes[index]
    [tap] = rounding.taps
    unit = 2.0**rounding.lsb
    if not _is_adder(graph, tap.node) or sum(t.node == tap.node for t in graph.taps()) > 1:
        return None
    taps = tuple(t.delayed(tap.delay).scaled(tap.shift) for t in graph.nodes[tap.node].taps)
    guard = rounding.lsb - graph.lsb(tap)
    part = graph.nodes[tap.node].part
    last = Node(rounding.name, Kind.SUM, taps, rounding.lsb, guard=guard, part=part)
    graph = _with(graph, {index: last})
    reaching = gains(graph, output)
    spread, centre = error_span(graph, reaching)
    offsets = {
        k: gain.dc * graph.nodes[k].taps[1].sign * 2.0 ** graph.carry_lsb(graph.nodes[k])
        for k, gain in enumerate(reaching)
        if k in own and gain and gain.dc and _is_adder(graph, k)
    }
    chosen = _nearest(offsets, -centre)
    centre += sum(offsets[k] for k in chosen)
    graph = _with(graph, {k: replace(graph.nodes[k], carry=True) for k in chosen})
    if abs(centre) > BIAS * unit or spread + abs(centre) > unit / 2 + budget * (1 - 1e-9):
        return None
    return None if rests(graph)[index] else graph.pruned()


def _with(graph: Graph, changes: dict[int, Node]) -> Graph:
    return replace(graph, nodes=tuple(changes.get(k, node) for k, node in enumerate(graph.nodes)))


def _nearest(offsets: dict[int, float], wanted: float) -> list[int]:
    """Return some offsets whose sum is near a value. Each is taken if it leaves less to miss."""
    least = sum(min(offset, 0) for offset in offsets.values())
    most = sum(max(offset, 0) for offset in offsets.values())

    def miss(left: float) -> tuple[float, float]:
        return max(least - left, left - most, 0), abs(left)

    chosen = []
    for key, offset in sorted(offsets.items(), key=lambda item: -abs(item[1])):
        least, most = least - min(offset, 0), most - max(offset, 0)
        if miss(wanted - offset) < miss(wanted):
            chosen.append(key)
            wanted -= offset
    return chosen
