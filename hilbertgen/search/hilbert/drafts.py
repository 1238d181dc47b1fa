"""Drafts of one structure on one machine: its likely filters, each built, trimmed and planned."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.errors import RequestError
from hilbertgen.design.structures.base import Filter
from hilbertgen.search.hilbert.task import Task
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.stages.pairs import Pairing
from hilbertgen.system.parallel import in_processes

#: Graph nodes that one structure may have planned, over all its drafts. Work, not time, bounds
#: the search, so that a request always gives the same core.
_WORK = 1500
#: So many samples of delay take as long to analyse as a node.
_DELAY_A_NODE = 16
#: The drafts that are planned, however large they are.
_LEAST_DRAFTS = 2
#: The searches for shorter filters, before the shortest of all is taken.
_SHORTER_SEARCHES = 2


class Draft(NamedTuple):
    """A circuit, and the variant of the adder network that its filter was built with."""

    circuit: Circuit
    variant: int = 0

    @property
    def design(self) -> Filter:
        """The filter that it was built from."""
        return self.circuit.filter.filter


def in_order(drafts: list[Draft]) -> list[Draft]:
    return sorted(drafts, key=lambda draft: merit(draft.circuit))


def most_drafts(circuit: Circuit) -> int:
    """Return how many graphs of this size are worth planning."""
    stage = circuit.filter
    work = len(stage.graph.nodes) + circuit.delay // _DELAY_A_NODE
    affordable = min(int(_WORK // work), stage.pair.machine.most_trials)
    return max(affordable, _LEAST_DRAFTS)


def drafted(task: Task, pair: Pairing) -> list[Draft]:
    """Return drafts of the cheapest filters, and of shorter ones if the cheapest is late.

    So a limit on delay that does not bind changes nothing. The best comes first.
    """
    filters = pair.structure.search(replace(task.problem, max_delay=None))
    drafts = _built(task, pair, filters)
    cheapest = min((draft.circuit for draft in drafts), key=_merit_but_for_delay)
    max_delay = task.problem.max_delay
    if not max_delay or not merit(cheapest).lateness:
        return drafts

    filter_delay = max_delay + 1
    latest = cheapest
    for _ in range(_SHORTER_SEARCHES):
        # A search takes `max_delay` for the filter's own, so it is given what the pipeline leaves.
        left = max_delay - latest.filter.plan.timing.lead
        filter_delay = max(min(left, filter_delay - 1), 1)
        shorter = _new_drafts(task, pair, filter_delay, drafts)
        if shorter:
            latest = shorter[0].circuit
            drafts = in_order(drafts + shorter)
        if not merit(drafts[0].circuit).lateness:
            return drafts

    shortest = quickest(task, pair)
    if all(draft.design != shortest.design for draft in drafts):
        drafts.append(shortest)
    return in_order(drafts)


def _merit_but_for_delay(circuit: Circuit) -> Merit:
    return merit(circuit)._replace(lateness=0)


def _new_drafts(task: Task, pair: Pairing, filter_delay: int, known: list[Draft]) -> list[Draft]:
    """Return drafts of the filters that are within a delay, and are not yet `known`."""
    known_filters = [draft.design for draft in known]
    try:
        filters = pair.structure.search(replace(task.problem, max_delay=filter_delay))
        return _built(task, pair, [design for design in filters if design not in known_filters])
    except RequestError:
        return []


def quickest(task: Task, pair: Pairing) -> Draft:
    """Return a draft of the shortest filter. Any limit on delay that it meets will be met."""
    filters = pair.structure.search(replace(task.problem, max_delay=1))
    shortest = min(filters, key=lambda design: design.delay(task.problem))
    return Draft(task.built(pair, shortest))


def _built(task: Task, pair: Pairing, filters: Sequence[Filter]) -> list[Draft]:
    """Return drafts of as many filters as are worth planning. The best comes first."""
    if not filters:
        return []
    first, *others = dict.fromkeys(filters)
    circuits = [task.built(pair, first)]
    calls = [(pair, design) for design in others[: most_drafts(circuits[0]) - 1]]
    circuits += map(task.around, in_processes(task.built_stage, calls))
    return in_order([Draft(circuit) for circuit in circuits])
