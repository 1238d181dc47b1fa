"""Rounding with no adder of its own.

To round is to add a half and cut. The last adder can do the cutting. The half comes from the
others, whose carry in is spare: each can add one of its own LSBs, or a subtractor take one off.
"""

from dataclasses import replace

from hilbertgen.design.graph.analysis import error_span, rests
from hilbertgen.design.graph.linear import gains
from hilbertgen.design.graph.nodes import Graph, Kind, Node
from hilbertgen.design.graph.trim import BIAS, USABLE


def round_by_carries(graph: Graph, budget: float) -> Graph:
    """Return a trimmed graph without each ROUND node that carries can stand in for.

    The error stays within half an output LSB and the `budget`, and silence still gives zero. A
    graph that recirculates is left as it is, because a carry would have to settle in its loops.
    """
    if graph.recirculates:
        return graph
    for output in graph.parts:
        behind = graph.behind(output)
        roundings = {index for index in behind if graph.nodes[index].kind is Kind.ROUND}
        if not roundings:
            continue
        # A carry may go only where no output sees it but through this rounding.
        private = set(behind)
        for name in graph.parts:
            private -= graph.behind(name, short_of=roundings)
        graph = _without_rounding(graph, output, min(roundings), private, budget) or graph
    return graph


def _without_rounding(
    graph: Graph, output: str, index: int, private: set[int], budget: float
) -> Graph | None:
    """Merge a ROUND node into the adder before it, with carries in some `private` adders.

    Return None if the result would be biased, pass the budget or not rest at zero.
    """
    rounding = graph.nodes[index]
    [rounded] = rounding.taps
    readers = sum(tap.node == rounded.node for tap in graph.taps())
    if not _is_adder(graph, rounded.node) or readers > 1:
        return None
    adder = graph.nodes[rounded.node]
    taps = tuple(tap.delayed(rounded.delay).scaled(rounded.shift) for tap in adder.taps)
    guard = rounding.lsb - graph.lsb(rounded)
    merged = Node(rounding.name, Kind.SUM, taps, rounding.lsb, guard=guard, part=adder.part)
    graph = _with_nodes(graph, {index: merged})

    gains_to_output = gains(graph, output)
    spread, centre = error_span(graph, gains_to_output)
    # What a carry in each adder would add to the output.
    offsets = {}
    for candidate, gain in enumerate(gains_to_output):
        if candidate in private and gain and gain.dc and _is_adder(graph, candidate):
            node = graph.nodes[candidate]
            offsets[candidate] = gain.dc * node.taps[1].sign * 2.0 ** graph.carry_lsb(node)
    chosen = _nearest_sum(offsets, -centre)
    centre += sum(offsets[k] for k in chosen)
    graph = _with_nodes(graph, {k: replace(graph.nodes[k], carry=True) for k in chosen})

    output_lsb = 2.0**rounding.lsb
    is_biased = abs(centre) > BIAS * output_lsb
    is_over_budget = spread + abs(centre) > output_lsb / 2 + budget * USABLE
    if is_biased or is_over_budget or rests(graph)[index] != 0:
        return None
    return graph.pruned()


def _with_nodes(graph: Graph, changes: dict[int, Node]) -> Graph:
    return replace(graph, nodes=tuple(changes.get(k, node) for k, node in enumerate(graph.nodes)))


def _nearest_sum(offsets: dict[int, float], wanted: float) -> list[int]:
    """Return the keys of some offsets whose sum is near `wanted`, trying the largest first."""
    # The least and the most that the offsets which are still to be tried can add up to.
    least = sum(min(offset, 0) for offset in offsets.values())
    most = sum(max(offset, 0) for offset in offsets.values())

    def miss(left: float) -> tuple[float, float]:
        """Rank what is left to add: by how far the untried offsets fall short, then by size."""
        return max(least - left, left - most, 0), abs(left)

    chosen = []
    for key, offset in sorted(offsets.items(), key=lambda item: -abs(item[1])):
        least -= min(offset, 0)
        most -= max(offset, 0)
        if miss(wanted - offset) < miss(wanted):
            chosen.append(key)
            wanted -= offset
    return chosen


def _is_adder(graph: Graph, index: int) -> bool:
    node = graph.nodes[index]
    return node.kind is Kind.SUM and len(node.taps) == 2 and not graph.feedback(index)
