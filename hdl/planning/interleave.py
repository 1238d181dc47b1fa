"""Replacing z by z^K, so that one datapath does the work of K.

The K slots of an interleaved datapath are independent. They can carry K channels. Or each slot
can feed the next, which folds a cascade of K like sections onto one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class Section:
    """A graph whose registers all step together, `period` times for each sample.

    A node in `choices` is a multiplexer: it lists, for each step of the period, which of the
    node's taps to take, or None for zero.
    """

    graph: Graph
    words: Sequence[Word]
    period: int
    choices: dict[int, tuple[int | None, ...]]

    def choices_at(self, times: Sequence[int]) -> dict[int, tuple[int | None, ...]]:
        """Return the choices once each node works so many steps later."""
        return {
            index: tuple(steps[(k - times[index]) % len(steps)] for k in range(len(steps)))
            for index, steps in self.choices.items()
        }


def interleave(graph: Graph, factor: int) -> Graph:
    """Return the graph that works on so many interleaved streams: that of H(z^factor)."""
    return graph.slowed(factor)


def period_of(graph: Graph) -> int:
    """Return the number of slots in which the graph's nodes take turns."""
    return 1 + max((node.turn.slot for node in graph.nodes if node.turn), default=0)


def split(graph: Graph, words: Sequence[Word]) -> list[Section]:
    """Part the nodes that step once a sample from those after them that take turns.

    Each tap that crosses is an output of the first section and an input of the second. Delays
    stay in the first, where a sample of delay is one word and not one for each slot.
    """
    first = next((index for index, node in enumerate(graph.nodes) if node.turn), None)
    if first is None or first == 1:
        return [Section(graph, words, 1, {})]
    later = replace(graph, nodes=graph.nodes[first:])
    crossing = sorted({(tap.node, tap.delay) for tap in later.taps() if tap.node < first})
    held = {f"{graph.nodes[n].name}_held{delay or ''}": Tap(n, delay) for n, delay in crossing}
    front = Graph(graph.width, graph.nodes[:first], held)
    inputs = tuple(Node(name, Kind.INPUT, (), graph.lsb(tap)) for name, tap in held.items())

    def in_second_section(tap: Tap) -> Tap:
        if tap.node < first:
            return replace(tap, node=crossing.index((tap.node, tap.delay)), delay=0)
        return tap.on(tap.node - first + len(inputs))

    back = replace(later, nodes=inputs + later.nodes).map_taps(in_second_section)
    back_words = [words[node] for node, _ in crossing] + list(words[first:])
    return [Section(front, words[:first], 1, {}), Section(back, back_words, 1, {})]


def fold(section: Section, period: int, loop: int) -> Section:
    """Merge the nodes that share a unit into one node that steps `period` times a sample.

    Slot s works on a sample s × `loop` steps after slot 0 does, so `loop` is the time that a
    result has to come round. It must have no factor in common with `period`. Inputs belong to the
    first slot, and whatever follows the turns to the last.
    """
    if not any(node.turn or node.kind is Kind.COPY for node in section.graph.nodes):
        return section
    graph = interleave(section.graph, period)
    slots = [
        node.turn.slot if node.turn else 0 if node.kind is Kind.INPUT else period - 1
        for node in graph.nodes
    ]
    units = graph.units()
    unit_of = {index: unit for unit, members in enumerate(units.values()) for index in members}

    def folded(tap: Tap, slot: int) -> Tap:
        return replace(tap, node=unit_of[tap.node]).delayed((slot - slots[tap.node]) * loop)

    nodes: list[Node] = []
    words = []
    choices = {}
    for name, members in units.items():
        lsb = min(graph.nodes[index].lsb for index in members)
        top = max(section.words[index].lsb + section.words[index].bits for index in members)
        reads = {slots[i]: tuple(folded(t, slots[i]) for t in graph.nodes[i].taps) for i in members}
        kind = graph.nodes[members[0]].kind
        if kind is Kind.COPY:
            taps = tuple(dict.fromkeys(tap for read in reads.values() for tap in read))
            steps = {
                slot * loop % period: taps.index(read[0]) for slot, read in reads.items() if read
            }
            choices[len(nodes)] = tuple(steps.get(step) for step in range(period))
        else:
            [taps] = set(reads.values())
        nodes.append(replace(graph.nodes[members[0]], name=name, taps=taps, lsb=lsb, turn=None))
        words.append(Word(lsb, top - lsb))
    outputs = {name: folded(tap, period - 1) for name, tap in graph.outputs.items()}
    return Section(Graph(graph.width, tuple(nodes), outputs), words, period, choices)
