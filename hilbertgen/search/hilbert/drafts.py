"""Drafts of one structure on one machine: its likely filters, each built, trimmed and planned."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.errors import RequestError
from hilbertgen.design.structures.base import Filter
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import merit
from hilbertgen.stages.pairs import Pairing

#: Graph nodes that one structure may have planned, over all its drafts. Work, not time, bounds
#: the search, so that a request always gives the same core.
_WORK = 1500
#: So many samples of delay take as long to analyse as a node.
_DELAY_A_NODE = 16
_SHORTER_SEARCHES = 2


class Draft(NamedTuple):
    """A circuit, and the variant of the adder network that its filter was built with."""

    circuit: Circuit
    variant: int = 0


def in_order(drafts: list[Draft]) -> list[Draft]:
    return sorted(drafts, key=lambda draft: merit(draft.circuit))


def most_drafts(circuit: Circuit) -> int:
    """Return how many graphs of this size are worth planning."""
    stage = circuit.filter
    work = len(stage.graph.nodes) + circuit.delay // _DELAY_A_NODE
    return max(min(int(_WORK // work), stage.pair.machine.most_trials), 2)


def drafted(task: Task, pair: Pairing) -> list[Draft]:
    """Return drafts of the cheapest filters, and of shorter ones if the cheapest is late.

    So a limit on delay that does not bind changes nothing. The best comes first.
    """
    problem = task.problem
    drafts = _built(task, pair, pair.structure.search(replace(problem, max_delay=None)))
    cheapest = min((draft.circuit for draft in drafts), key=lambda circuit: merit(circuit)[1:])
    if not problem.max_delay or not merit(cheapest).lateness:
        return drafts
    # A search takes `max_delay` for the filter's own, so it is given what the pipeline leaves.
    room = problem.max_delay + 1
    circuit = cheapest
    for _ in range(_SHORTER_SEARCHES):
        room = max(min(problem.max_delay - circuit.filter.plan.timing.lead, room - 1), 1)
        with suppress(RequestError):
            known = [draft.circuit.filter.filter for draft in drafts]
            found = pair.structure.search(replace(problem, max_delay=room))
            new = _built(task, pair, [each for each in found if each not in known])
            drafts, circuit = in_order(drafts + new), new[0].circuit if new else circuit
        if not merit(drafts[0].circuit).lateness:
            return drafts
    last = quickest(task, pair)
    is_new = all(draft.circuit.filter.filter != last.circuit.filter.filter for draft in drafts)
    return in_order(drafts + [last] * is_new)


def quickest(task: Task, pair: Pairing) -> Draft:
    """Return a draft of the shortest filter. Any limit on delay that it meets will be met."""
    filters = pair.structure.search(replace(task.problem, max_delay=1))
    return Draft(task.built(pair, min(filters, key=lambda each: each.delay(task.problem))))


def _built(task: Task, pair: Pairing, filters: Sequence[Filter]) -> list[Draft]:
    drafts: list[Draft] = []
    for design in dict.fromkeys(filters):
        drafts.append(Draft(task.built(pair, design)))
        if len(drafts) >= most_drafts(drafts[0].circuit):
            break
    return in_order(drafts)
