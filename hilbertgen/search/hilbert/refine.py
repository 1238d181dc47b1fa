"""A closer search for a pipelined core, in which every adder counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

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
from hilbertgen.search.ranking import Merit, merit
from hilbertgen.stages.filter import FilterStage
from hilbertgen.system.parallel import in_processes

#: The moves that one structure may spend on rewiring: for each node, and at most. Work
#: bounds it, and never time.
_MOVES_A_NODE = 1000
_MOVES = 21_000
#: Every lane pays for an adder, so lanes get up to this many times the work.
_MOST_EFFORT = 8
#: The networks in each round grow as this power of the work.
_WIDENING = 0.35
#: Past this many nodes, the moves are too few to gain anything.
_MOST_NODES = 300
#: The networks that enter each round of rewiring, if each can have so many moves for a node.
_ROUNDS = (12, 5, 3)
_LEAST_MOVES = 10
#: The last round is repeated up to so many times, until it gains under this share of the area.
_MORE_ROUNDS = 8
_SETTLED = 0.002
#: Entries that start from the same draft have seeds this far apart.
_SEED_SPACING = 100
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
#: The networks that are rewired, side by side, before that is known.
_FIRST_TRIED = 2
#: The most that is likely to be gained: a share of a filter, in one lane and in more; and words.
_GAIN = 0.035
_GAIN_IN_LANES = 0.08
_WORDS_GAINED = 8
#: The share of a filter that may be gained if its graph has few nodes.
_GAIN_OF_FEW = 0.3
#: The share of a likely gain that is left after the first round.
_STILL_TO_GAIN = 0.4
#: What the default `--max-error` allows beyond rounding, in output LSBs.
_USUAL_ERROR = 0.5


class Trimmed(NamedTuple):
    """A filter, and a graph of it that is ready to be planned."""

    design: Filter
    graph: Graph


#: Adds the nodes of a filter to a builder, and returns its outputs.
_Drawing = Callable[[Builder], dict[str, Tap]]


class Recipe:
    """Makes graphs of a stage's filter from one drawing, and keeps each."""

    def __init__(self, stage: FilterStage[Filter], draw: _Drawing) -> None:
        self._design = stage.filter
        self._problem = stage.problem
        self._usual_share = usual_share(stage)
        self._draw = draw
        self._made: dict[float, Trimmed] = {}

    def at(self, share: float) -> Trimmed:
        """Return a graph that uses a share of the error allowed beyond rounding."""
        if share not in self._made:
            self._made[share] = Trimmed(self._design, self._graph(share))
        return self._made[share]

    def size(self) -> tuple[int, int]:
        """Return how its usual graph ranks: by its adders, and then by the bits that it cuts."""
        graph = self.at(self._usual_share).graph
        bits_cut = sum(node.lsb for node in graph.nodes if node.kind is Kind.SUM)
        return graph.adders, -bits_cut

    def _graph(self, share: float) -> Graph:
        """Return a new graph, trimmed, and rounded by carries unless its share is a small one."""
        problem = self._problem
        builder = Builder()
        outputs = self._draw(builder)
        budget = self._design.error_budget(problem, share)
        graph = builder.finish(outputs.get("i", builder.input), outputs["q"], problem)
        graph = trim(graph, budget, problem.output_lsb, problem.lanes)
        return round_by_carries(graph, budget) if share >= self._usual_share else graph


def likely_gain(core: Circuit, has_begun: bool = False) -> float:
    """Return the most cells that rewiring is likely to take off, or still to take off."""
    problem = core.filter.problem
    area = core.filter_cost.area
    share = _GAIN_IN_LANES if problem.lanes > 1 else _GAIN
    gain = share * area + _WORDS_GAINED * problem.width * problem.output_lanes
    if has_begun:
        return _STILL_TO_GAIN * gain
    if len(core.filter.graph.nodes) <= _FEW_NODES:
        return max(gain, _GAIN_OF_FEW * area)
    return gain


def refine(
    drafts: Sequence[Draft],
    enter: Callable[[Sequence[Recipe]], Circuit],
    is_beaten: Callable[[Circuit, float], bool],
) -> None:
    """`enter` recipes for graphs that may be smaller than some drafts, which come best first.

    Many networks are rewired a little, and the best of them further. That ends if a core
    `is_beaten`, even should it gain so many cells more.
    """
    best = drafts[0]
    stage = best.circuit.filter
    nodes = len(stage.graph.nodes)
    if stage.graph.recirculates or is_beaten(best.circuit, likely_gain(best.circuit)):
        return
    as_drafted = partial(_drawn, stage, best.variant)
    enter([Recipe(stage, as_drafted)])
    if nodes > _MOST_NODES:
        return

    work = _Work.of(stage)
    starts = _starts(drafts, work.first_round)
    moves = work.moves // work.first_round
    leading = _rewired(starts[:_FIRST_TRIED], moves)
    if nodes > _FEW_NODES:
        first_result = enter([leading[0].recipe(0)])
        if first_result.cost.area > _MISLED * leading[0].drafted_area:
            return
    entries = _ranked(leading + _rewired(starts[_FIRST_TRIED:], moves))
    best_so_far = enter([entries[0].recipe(0)])
    if is_beaten(best_so_far, likely_gain(best_so_far, has_begun=True)):
        return

    entries = _after_later_rounds(entries, work, best.circuit.filter_cost.area)
    finalists = max(work.later_rounds[-1], _FINAL_NODES // nodes)
    builds = min(max(_BUILD_WORK // nodes, 1), _BUILDS)
    calls = [([entry.recipe(seed) for seed in range(builds)],) for entry in entries[:finalists]]
    enter([recipe for best in in_processes(_best_third, calls) for recipe in best])


class _Work(NamedTuple):
    """How much rewiring a filter gets."""

    #: The multiple of the work that one lane would get.
    effort: int
    #: The moves of one round, which its networks share.
    moves: int
    #: The networks that enter each round.
    first_round: int
    later_rounds: list[int]

    @classmethod
    def of(cls, stage: FilterStage[Filter]) -> "_Work":
        nodes = len(stage.graph.nodes)
        effort = min(stage.problem.lanes, _MOST_EFFORT)
        moves = min(_MOVES_A_NODE * nodes, _MOVES) * effort // len(_ROUNDS)
        if stage.graph.integrates:
            # The sums ahead of an integrator cannot be trimmed, and settle in half the moves.
            moves //= 2
        most_networks = max(moves // (_LEAST_MOVES * nodes), 1)
        rounds = [min(round(count * effort**_WIDENING), most_networks) for count in _ROUNDS]
        return cls(effort, moves, first_round=rounds[0], later_rounds=rounds[1:])


def _starts(drafts: Sequence[Draft], count: int) -> list["_Entry"]:
    """Return entries for the best draft and the smallest, again and again if they are few."""
    best = _unmendable(drafts[0])
    others = [draft for draft in drafts[1:] if _unmendable(draft) <= best]
    others.sort(key=lambda draft: draft.circuit.cost.area)
    chosen = [drafts[0], *others][:count]
    entries = [_Entry.of(draft) for draft in chosen]
    starts = []
    for place in range(count):
        repeat, index = divmod(place, len(entries))
        starts.append(replace(entries[index], seed=_SEED_SPACING * repeat))
    return starts


def _unmendable(draft: Draft) -> Merit:
    """Return the merit of a draft without what rewiring may mend: its delay and its area."""
    return merit(draft.circuit)._replace(lateness=0, area=0)


def _after_later_rounds(entries: list["_Entry"], work: _Work, area: float) -> list["_Entry"]:
    """Rewire ever fewer of the best entries, until they gain little of a filter's `area`."""
    repeats = [work.later_rounds[-1]] * _MORE_ROUNDS
    for done, networks in enumerate(work.later_rounds + repeats, start=1):
        before = min(entry.area for entry in entries)
        rewired = _rewired(entries[:networks], work.moves // networks)
        entries = _ranked(rewired + entries[networks:])
        gain = before - min(entry.area for entry in entries)
        has_settled = gain * work.effort < _SETTLED * area
        # A round may gain nothing by chance, so the first ones are always run.
        if has_settled and done >= len(work.later_rounds):
            break
    return entries


def _best_third(recipes: list[Recipe]) -> list[Recipe]:
    """Return the smallest third of some ways to build a network."""
    return sorted(recipes, key=Recipe.size)[: 1 + len(recipes) // 3]


def usual_share(stage: FilterStage[Filter]) -> float:
    """Return the share of the error allowed that the usual `--max-error` would allow."""
    allowed = stage.filter.error_budget(stage.problem)
    if not allowed:
        return 1
    usual = _USUAL_ERROR * 2.0**stage.problem.output_lsb
    return min(usual / allowed, 1)


@dataclass(frozen=True)
class _Entry:
    """A network of a stage's filter, as far as it has been rewired."""

    stage: FilterStage[Filter]
    #: The exact graph that the network started from, and the area of its draft.
    graph: Graph
    drafted_area: float
    prices: Prices
    priced: Priced
    #: Each entry has its own, so that its course does not depend on which others there are.
    seed: int = 0

    @classmethod
    def of(cls, draft: Draft) -> "_Entry":
        stage = draft.circuit.filter
        problem = stage.problem
        builder = Builder()
        outputs = _drawn(stage, draft.variant, builder)
        graph = Graph(problem.width, tuple(builder.nodes), outputs)
        spare_delay = problem.max_delay - draft.circuit.delay if problem.max_delay else None
        # A larger error does not steer the search, so that it cannot end in a worse network.
        budget = stage.filter.error_budget(problem, usual_share(stage))
        prices = Prices(graph, problem, budget, spare_delay)
        return cls(stage, graph, draft.circuit.cost.area, prices, prices.start)

    @property
    def area(self) -> float:
        """The likely area. The estimate knows nothing of memory, so only its change is trusted."""
        start = self.prices.start
        gain = start.price - start.lateness - self.priced.price
        return round(self.drafted_area - gain * self.stage.problem.output_lanes, 3)

    def recipe(self, seed: int) -> Recipe:
        """Return one of the ways to build the network."""
        phases = self.stage.problem.decimate
        draw = partial(build, self.priced.network, self.graph, phases, seed)
        return Recipe(self.stage, draw)


def _rewired(entries: list[_Entry], moves: int) -> list[_Entry]:
    """Return some entries after so many more moves of each."""
    calls = [(entry.priced, entry.prices, moves, entry.seed) for entry in entries]
    results = in_processes(rewire, calls, "Rewiring adders")
    return [
        replace(entry, priced=priced, seed=entry.seed + 1)
        for entry, priced in zip(entries, results, strict=True)
    ]


def _ranked(entries: list[_Entry]) -> list[_Entry]:
    """Return the smallest first; but ahead of all, the smallest that is in time."""
    ranked = sorted(entries, key=lambda entry: entry.area)
    first = min(ranked, key=lambda entry: entry.priced.lateness)
    others = [entry for entry in ranked if entry is not first]
    return [first, *others]


def _drawn(stage: FilterStage[Filter], variant: int, builder: Builder) -> dict[str, Tap]:
    """Add one of the structure's own networks to a builder, and return its outputs."""
    i, q = stage.pair.structure.build(builder, stage.filter, stage.problem, variant)
    if stage.problem.spec.type == 4:
        return {"q": q}
    return {"i": i, "q": q}
