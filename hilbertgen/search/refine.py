"""A closer search for a pipelined core, in which every adder counts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product, starmap

from hilbertgen.design.graph import Graph, Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.carries import round_by_carries
from hilbertgen.design.graph.pricing import Network, Prices
from hilbertgen.design.graph.rewire import rewire
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.structures.base import Filter
from hilbertgen.stages.filter import FilterStage

#: A filter, and the variant of the adder network that it was built with.
Trial = tuple[FilterStage, int]
#: Makes a graph of a filter that uses a share of the error allowed beyond rounding.
Recipe = Callable[[float], tuple[Filter, Graph]]

#: Moves times nodes that one structure may spend on rewiring. Work bounds it, and never time.
_WORK = 2_000_000
#: Past this many nodes, that work is too little to gain anything.
_MOST_NODES = 300
#: The networks that enter each round of rewiring.
_ROUNDS = (12, 5, 3)
#: The ways round in which each of the last networks is built. Some leave more bits to trim.
_BUILDS = 4


def recipes(trials: Sequence[Trial]) -> Iterator[Recipe]:
    """Yield ways to graphs that may be smaller than any of some trials, which come best first."""
    stage, variant = trials[0]
    if stage.graph.recirculates:
        return
    yield partial(_finished, stage, partial(_built, stage, variant))
    if (nodes := len(stage.graph.nodes)) <= _MOST_NODES:
        for entry, seed in product(_rewired(trials, nodes), range(_BUILDS)):
            yield partial(_finished, entry.stage, partial(entry.prices.build, entry.network, seed))


def _rewired(trials: Sequence[Trial], nodes: int) -> list["_Entry"]:
    """Rewire many networks a little, and the best of them further."""
    moves = min(60 * nodes**2, _WORK // nodes)
    # Many variants are one network, and have one price.
    entries = [*{entry.price: entry for entry in starmap(_Entry.of, trials)}.values()]
    for count in _ROUNDS:
        entries = sorted(entries, key=lambda entry: entry.price)[:count]
        each = moves // len(_ROUNDS) // len(entries)
        entries = [entry.rewired(each, count + k) for k, entry in enumerate(entries)]
    return entries


@dataclass(frozen=True)
class _Entry:
    """A network of a stage's filter."""

    stage: FilterStage
    prices: Prices
    price: float
    network: Network

    @classmethod
    def of(cls, stage: FilterStage, variant: int) -> "_Entry":
        builder, problem = Builder(), stage.problem
        outputs = _built(stage, variant, builder)
        graph = Graph(problem.width, tuple(builder.nodes), outputs)
        prices = Prices(graph, problem, stage.filter.error_budget(problem))
        return cls(stage, prices, *prices.of(prices.network))

    def rewired(self, moves: int, seed: int) -> "_Entry":
        price, network = rewire(self.network, self.prices, moves, seed)
        return replace(self, price=price, network=network)


def _built(stage: FilterStage, variant: int, builder: Builder) -> dict[str, Tap]:
    i, q = stage.pair.structure.build(builder, stage.filter, stage.problem, variant)
    return {"i": i, "q": q} if stage.problem.spec.type == 3 else {"q": q}


def _finished(
    stage: FilterStage, build: Callable[[Builder], dict[str, Tap]], share: float
) -> tuple[Filter, Graph]:
    """Return a new graph, trimmed, and with the whole share rounded by carries."""
    builder, problem = Builder(), stage.problem
    outputs, budget = build(builder), stage.filter.error_budget(problem, share)
    graph = builder.finish(outputs.get("i", builder.input), outputs["q"], problem)
    graph = trim(graph, budget, problem.output_lsb, problem.lanes)
    return stage.filter, round_by_carries(graph, budget) if share == 1 else graph
