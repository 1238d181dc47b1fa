"""The polyphase form of a graph, which works out only one output in every so many."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

from hilbertgen.design.graph.nodes import Graph, Tap

#: A node, and its *phase*: how many samples older its value is than the output that is kept.
Copy = tuple[int, int]


@dataclass(frozen=True)
class Polyphase:
    """A graph at the output's rate, and which copy of the original each of its nodes is."""

    graph: Graph
    copies: tuple[Copy, ...]

    @property
    def inputs(self) -> tuple[Copy, ...]:
        return self.copies[: self.graph.inputs]


def polyphase(
    graph: Graph, factor: int, labels: Mapping[int, str] | None = None, all_inputs: bool = False
) -> Polyphase:
    """Return the graph that gives one output in `factor`, with only the copies that this needs.

    The copies of a node stand in the order of `labels`, which has the end of their names for each
    phase. With `all_inputs`, an input has a copy for every phase, whether that is read or not.
    """
    labels = labels or {phase: f"_p{phase}" for phase in range(factor)}
    needed = _needed_phases(graph, factor)
    if all_inputs:
        for index in range(graph.inputs):
            needed[index] = set(labels)
    copies: list[Copy] = []
    for index, phases in enumerate(needed):
        copies += ((index, phase) for phase in labels if phase in phases)
    places = {copy: place for place, copy in enumerate(copies)}

    def in_phase(phase: int, tap: Tap) -> Tap:
        delay, source_phase = divmod(phase + tap.delay, factor)
        return Tap(places[tap.node, source_phase], delay, tap.shift, tap.sign)

    nodes = []
    for index, phase in copies:
        node = graph.nodes[index].map_taps(partial(in_phase, phase))
        if len(needed[index]) > 1:
            node = replace(node, name=node.name + labels[phase])
        nodes.append(node)
    outputs = {name: in_phase(0, tap) for name, tap in graph.outputs.items()}
    return Polyphase(Graph(graph.width, tuple(nodes), outputs), tuple(copies))


def _needed_phases(graph: Graph, factor: int) -> list[set[int]]:
    """Return the phases of each node that the outputs need, directly or round a loop."""
    needed: list[set[int]] = [set() for _ in graph.nodes]
    waiting = [(tap.node, tap.delay % factor) for tap in graph.outputs.values()]
    while waiting:
        index, phase = waiting.pop()
        if phase not in needed[index]:
            needed[index].add(phase)
            waiting += ((tap.node, (phase + tap.delay) % factor) for tap in graph.nodes[index].taps)
    return needed
