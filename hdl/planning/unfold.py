"""Unfolding: a copy of each node for each of the samples in a word, which are its *lanes*.

Lane p finds a tap of delay d in lane (p - d) mod P, ceil((d - p) / P) words back. So the adders
are multiplied by P, and the history is not: each delay line is only dealt out among the lanes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.nodes import prefix_levels
from hilbertgen.hdl.planning.interleave import Section
from hilbertgen.hdl.planning.storage import Word


def lane_labels(lanes: int) -> list[str]:
    """Return what ends the names in each lane."""
    return [f"_l{lane}" for lane in range(lanes)] if lanes > 1 else [""]


def unfold(
    section: Section, labels: Sequence[str], integrators: Mapping[int, int] | None = None
) -> Section:
    """Return a section with a lane for each label, which ends the names of its nodes and outputs.

    `integrators` are the loops that `opened` took out of a graph before it was retimed.
    """
    graph = section.graph
    lanes = len(labels)

    def in_lane(lane: int, tap: Tap) -> Tap:
        words, source = divmod(lane - tap.delay, lanes)
        return Tap(tap.node * lanes + source, -words, tap.shift, tap.sign)

    nodes = []
    for node in graph.nodes:
        for lane, label in enumerate(labels):
            copy = node.map_taps(partial(in_lane, lane))
            nodes.append(replace(copy, name=node.name + label))
    words = [word for word in section.words for _ in labels]
    for index, stride in (integrators or {}).items():
        _look_ahead(nodes, words, range(index * lanes, (index + 1) * lanes), stride)
    outputs = {}
    for name, tap in graph.outputs.items():
        for lane, label in enumerate(labels):
            outputs[name + label] = in_lane(lane, tap)
    return Section(Graph(graph.width, tuple(nodes), outputs), words, 1, {})


def opened(graph: Graph, lanes: int) -> tuple[Graph, dict[int, int]]:
    """Open the loop of each integrator that reads its own word. Also return their strides."""
    strides = {}
    nodes = list(graph.nodes)
    for index, node in enumerate(graph.nodes):
        if graph.pole(index) == 1 and graph.feedback(index) < lanes:
            strides[index] = graph.feedback(index)
            nodes[index] = replace(node, taps=tuple(tap for tap in node.taps if tap.node != index))
    return replace(graph, nodes=tuple(nodes)), strides


def _look_ahead(nodes: list[Node], words: list[Word], lanes: range, stride: int) -> None:
    """Close an integrator's loop round one adder, whatever the number of lanes.

    Each lane adds the running sum of its own word to a result of the word before. The running sums
    come from Sklansky's tree, outside the loop. They may wrap, as the result cannot.
    """
    word = words[lanes[0]]
    for first in range(stride):
        chain = lanes[first::stride]
        terms = [nodes[index].taps[0] for index in chain]
        sign = terms[0].sign
        top = words[terms[0].node].top + terms[0].shift
        terms = [term.scaled(0, sign) for term in terms]
        for level in range(prefix_levels(stride, len(lanes))):
            half = 1 << level
            earlier = terms
            terms = [term.delayed(1) for term in earlier]
            for k, index in enumerate(chain):
                # The upper half of each group adds the total of its lower half.
                in_group = k % (2 * half)
                if in_group < half:
                    continue
                lower_total = earlier[k - in_group + half - 1]
                name = f"{nodes[index].name}_ahead{level}"
                taps = lower_total, earlier[k]
                terms[k] = Tap(len(nodes))
                nodes.append(Node(name, Kind.SUM, taps, word.lsb, part=nodes[index].part))
                bits = top + in_group.bit_length() - word.lsb
                words.append(Word(word.lsb, min(bits, word.bits)))
        before = Tap(lanes[first - stride])
        for index, term in zip(chain, terms, strict=True):
            nodes[index] = replace(nodes[index], taps=(before, term.scaled(0, sign)))
