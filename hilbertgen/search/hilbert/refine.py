"""A closer search for a pipelined core, in which every adder counts."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

from hilbertgen.circuit.circuit import Circuit
from hilbertgen.design.graph import Graph, Kind, Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.carries import round_by_carries
from hilbertgen.design.graph.network import build
from hilbertgen.design.graph.pricing import Priced, Prices
from hilbertgen.design.graph.rewire import rewire
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.structures.base import Filter
from hilbertgen.search.hilbert.drafts import Draft
from hilbertgen.search.ranking import merit
from hilbertgen.stages.filter import FilterStage

#: Makes a graph of a filter that uses a share of the error allowed beyond rounding.
Recipe = Callable[[float], tuple[Filter, Graph]]

#: The moves that one structure may spend on rewiring: for each node, and at most. Work
#: bounds it, and never time.
_MOVES_A_NODE = 1000
_MOVES = 21_000
#: Every lane pays for an adder, so lanes get up to this many times the work, and more networks by
#: this power of that.
_IN_LANES = 8
_WIDENING = 0.35
#: Past this many nodes, those are too few to gain anything.
_MOST_NODES = 300
#: The networks that enter each round of rewiring, if each can have so many moves for a node.
_ROUNDS = (12, 5, 3)
_LEAST_MOVES = 10
#: The last round is repeated up to so many times, until it gains under this share of the area.
_MORE_ROUNDS = 8
_SETTLED = 0.002
#: The estimate may be out by a word or two, so of a small graph more networks are built.
_FINAL_NODES = 64
#: The nodes of all the ways round in which the last networks are built, and the most ways. Some
#: leave more bits to trim, or let carries round.
_BUILD_WORK = 240
_BUILDS = 12
#: A first result this much larger shows that the estimate does not suit the graph. A graph of few
#: nodes may still be rewired into one that it does suit.
_MISLED = 1.12
_FEW_NODES = 25
#: The most that is likely to be gained: a share of a filter, in one lane and in more; and words.
_GAIN = 0.035
_GAIN_IN_LANES = 0.08
_WORDS_GAINED = 8
#: The same for a graph of few nodes; and the share of a gain that is left after the first round.
_GAIN_OF_FEW = 0.3
_STILL_TO_GAIN = 0.4
#: In LSBs, beyond rounding.
_USUAL_ERROR = 0.5


def likely_gain(circuit: Circuit, has_begun: bool = False) -> float:
    """Return the most cells that rewiring is likely to take off, or still to take off."""
    problem = circuit.filter.problem
    area = circuit.filter_cost.area
    share = _GAIN_IN_LANES if problem.lanes > 1 else _GAIN
    gain = share * area + _WORDS_GAINED * problem.width * problem.output_lanes
    if has_begun:
        return _STILL_TO_GAIN * gain
    return max(gain, _GAIN_OF_FEW * area * (len(circuit.filter.graph.nodes) <= _FEW_NODES))


def refine(
    drafts: Sequence[Draft],
    entered: Callable[[Recipe], Circuit],
    is_beaten: Callable[[Circuit, float], bool],
) -> None:
    """Enter recipes for graphs that may be smaller than any of some drafts, which come best first.

    Many networks are rewired a little, and the best of them further. That ends if a circuit
    `is_beaten`, even should it gain so many cells more.
    """
    circuit, variant = drafts[0]
    stage = circuit.filter
    nodes = len(circuit.filter.graph.nodes)
    if stage.graph.recirculates or is_beaten(circuit, likely_gain(circuit)):
        return
    entered(partial(_finished, stage, partial(_built, stage, variant)))
    if nodes > _MOST_NODES:
        return
    effort = min(stage.problem.lanes, _IN_LANES)
    moves = min(_MOVES_A_NODE * nodes, _MOVES) * effort // len(_ROUNDS)
    # The sums ahead of an integrator cannot be trimmed, and settle in half the moves.
    moves //= 1 + stage.graph.integrates
    most = max(moves // (_LEAST_MOVES * nodes), 1)
    first, *later = (min(round(count * effort**_WIDENING), most) for count in _ROUNDS)

    rewired = (entry.rewired(moves // first) for entry in _starts(drafts, first))
    leader = next(rewired)
    if nodes > _FEW_NODES and entered(leader.recipe(0)).cost.area > _MISLED * leader.drafted:
        return
    entries = _ranked([leader, *rewired])
    if is_beaten(probe := entered(entries[0].recipe(0)), likely_gain(probe, has_begun=True)):
        return
    for turn, count in enumerate(later + later[-1:] * _MORE_ROUNDS, 1):
        before = min(entry.area for entry in entries)
        entries = _ranked([e.rewired(moves // count) for e in entries[:count]] + entries[count:])
        gain = before - min(entry.area for entry in entries)
        if turn >= len(later) and gain * effort < _SETTLED * circuit.filter_cost.area:
            break
    for entry in entries[: max(later[-1], _FINAL_NODES // nodes)]:
        for recipe in _ways_round(entry, min(max(_BUILD_WORK // nodes, 1), _BUILDS)):
            entered(recipe)


def _starts(drafts: Sequence[Draft], count: int) -> list["_Entry"]:
    """Return the best draft and the smallest, again and again if they are few."""
    # Rewiring may shorten a pipeline, but it cannot mend what else a draft lacks.
    able = [each for each in drafts if merit(each.circuit)[1:-1] <= merit(drafts[0].circuit)[1:-1]]
    first, *others = able
    chosen = [first, *sorted(others, key=lambda draft: draft.circuit.cost.area)][:count]
    entries = list(map(_Entry.of, chosen))
    again = (replace(entry, seed=100 * turn) for turn in itertools.count() for entry in entries)
    return list(itertools.islice(again, count))


def _ways_round(entry: "_Entry", count: int) -> list[Recipe]:
    """Return the best third of some ways to build a network, by their adders and then bits."""
    recipes: list[Recipe] = [cache(entry.recipe(seed)) for seed in range(count)]

    def size(recipe: Recipe) -> tuple[int, int]:
        graph = recipe(usual_share(entry.stage))[1]
        return graph.adders, -sum(node.lsb for node in graph.nodes if node.kind is Kind.SUM)

    return sorted(recipes, key=size)[: 1 + count // 3]


def usual_share(stage: FilterStage[Filter]) -> float:
    """Return the share of the error allowed that the usual `--max-error` would allow."""
    allowed = stage.filter.error_budget(stage.problem)
    return min(_USUAL_ERROR * 2.0**stage.problem.output_lsb / allowed, 1) if allowed else 1


@dataclass(frozen=True)
class _Entry:
    """A network of a stage's filter. `graph` is what it was made of, whose area was `drafted`."""

    stage: FilterStage[Filter]
    graph: Graph
    drafted: float
    prices: Prices
    priced: Priced
    #: Each has its own, so that its course does not depend on which others there are.
    seed: int = 0

    @classmethod
    def of(cls, draft: Draft) -> "_Entry":
        (circuit, variant) = draft
        builder = Builder()
        stage = circuit.filter
        problem = circuit.filter.problem
        outputs = _built(stage, variant, builder)
        graph = Graph(problem.width, tuple(builder.nodes), outputs)
        spare = problem.max_delay and problem.max_delay - circuit.delay
        # A larger error does not steer the search, so that it cannot end in a worse network.
        budget = stage.filter.error_budget(problem, usual_share(stage))
        prices = Prices(graph, problem, budget, spare)
        return cls(stage, graph, circuit.cost.area, prices, prices.start)

    @property
    def area(self) -> float:
        """The estimate knows nothing of memory, so only its change is trusted."""
        gain = self.prices.start.price - self.prices.start.lateness - self.priced.price
        return round(self.drafted - gain * self.stage.problem.output_lanes, 3)

    def rewired(self, moves: int) -> "_Entry":
        priced = rewire(self.priced, self.prices, moves, self.seed)
        return replace(self, priced=priced, seed=self.seed + 1)

    def recipe(self, seed: int) -> Recipe:
        phases = self.stage.problem.decimate
        built = partial(build, self.priced.network, self.graph, phases, seed)
        return partial(_finished, self.stage, built)


def _ranked(entries: list[_Entry]) -> list[_Entry]:
    """Return the smallest first; but ahead of all, the smallest that is in time."""
    ranked = sorted(entries, key=lambda entry: entry.area)
    first = min(ranked, key=lambda entry: entry.priced.lateness)
    return [first, *(entry for entry in ranked if entry is not first)]


def _built(stage: FilterStage[Filter], variant: int, builder: Builder) -> dict[str, Tap]:
    i, q = stage.pair.structure.build(builder, stage.filter, stage.problem, variant)
    return {"i": i, "q": q} if stage.problem.spec.type == 3 else {"q": q}


def _finished(
    stage: FilterStage[Filter], build: Callable[[Builder], dict[str, Tap]], share: float
) -> tuple[Filter, Graph]:
    """Return a new graph, trimmed, and rounded by carries unless its share is a small one."""
    builder = Builder()
    problem = stage.problem
    outputs = build(builder)
    budget = stage.filter.error_budget(problem, share)
    graph = builder.finish(outputs.get("i", builder.input), outputs["q"], problem)
    graph = trim(graph, budget, problem.output_lsb, problem.lanes)
    return stage.filter, round_by_carries(graph, budget) if share >= usual_share(stage) else graph
