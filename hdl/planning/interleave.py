"""Replacing z by z^K, so that one datapath does the work of K.

The K slots of an interleaved datapath are independent. They can carry K channels. Or each slot
can feed the next, which folds a cascade of K like sections onto one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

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
    held = {}
    for index, delay in crossing:
        held[f"{graph.nodes[index].name}_held{delay or ''}"] = Tap(index, delay)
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
    slots = [_slot(node, period) for node in graph.nodes]
    units = graph.units()
    unit_of = {index: unit for unit, members in enumerate(units.values()) for index in members}

    def in_slot(slot: int, tap: Tap) -> Tap:
        return tap.on(unit_of[tap.node]).delayed((slot - slots[tap.node]) * loop)

    nodes: list[Node] = []
    words = []
    choices = {}
    for name, members in units.items():
        first = graph.nodes[members[0]]
        taps_at_step = {}
        for index in members:
            step = slots[index] * loop % period
            taps_at_step[step] = graph.nodes[index].map_taps(partial(in_slot, slots[index])).taps
        if first.kind is Kind.COPY:
            taps, choices[len(nodes)] = _multiplexer(taps_at_step, period)
        else:
            # An operator has no multiplexer, so it must read the same registers in every slot.
            [taps] = set(taps_at_step.values())
        lsb = min(graph.nodes[index].lsb for index in members)
        top = max(section.words[index].top for index in members)
        nodes.append(replace(first, name=name, taps=taps, lsb=lsb, turn=None))
        words.append(Word(lsb, top - lsb))
    outputs = {name: in_slot(period - 1, tap) for name, tap in graph.outputs.items()}
    return Section(Graph(graph.width, tuple(nodes), outputs), words, period, choices)


def _slot(node: Node, period: int) -> int:
    if node.turn:
        return node.turn.slot
    return 0 if node.kind is Kind.INPUT else period - 1


def _multiplexer(
    taps_at_step: dict[int, tuple[Tap, ...]], period: int
) -> tuple[tuple[Tap, ...], tuple[int | None, ...]]:
    """Return the different taps of the copies in one unit, and which of them each step takes."""
    taps = tuple(dict.fromkeys(chain.from_iterable(taps_at_step.values())))
    choices: list[int | None] = [None] * period
    for step, read in taps_at_step.items():
        if read:
            choices[step] = taps.index(read[0])
    return taps, tuple(choices)
