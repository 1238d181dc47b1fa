"""A closer search for a pipelined core, in which every adder counts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product, starmap

from hilbertgen.circuit.designfile import Design
from hilbertgen.design.graph import Graph, Tap
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.carries import round_by_carries
from hilbertgen.design.graph.pricing import Network, Prices
from hilbertgen.design.graph.rewire import rewire
from hilbertgen.design.graph.trim import trim

#: A design, and the variant of the adder network that it was built with.
Trial = tuple[Design, int]
#: Makes a design that uses a share of the error allowed beyond rounding.
Recipe = Callable[[float], Design]

#: Moves times nodes that one structure may spend on rewiring. Work bounds it, and never time.
_WORK = 2_000_000
#: Past this many nodes, that work is too little to gain anything.
_MOST_NODES = 300
#: The networks that enter each round of rewiring.
_ROUNDS = (12, 5, 3)
#: The ways round in which each of the last networks is built. Some leave more bits to trim.
_BUILDS = 4


def recipes(trials: Sequence[Trial]) -> Iterator[Recipe]:
    """Yield ways to designs that may be smaller than any of some trials, which come best first."""
    design, variant = trials[0]
    if design.graph.recirculates:
        return
    yield partial(_finished, design, partial(_built, design, variant))
    if (nodes := len(design.graph.nodes)) <= _MOST_NODES:
        for entry, seed in product(_rewired(trials, nodes), range(_BUILDS)):
            yield partial(_finished, entry.design, partial(entry.prices.build, entry.network, seed))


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
    """A network of a design's filter."""

    design: Design
    prices: Prices
    price: float
    network: Network

    @classmethod
    def of(cls, design: Design, variant: int) -> "_Entry":
        builder, request = Builder(), design.request
        outputs = _built(design, variant, builder)
        graph = Graph(request.width, tuple(builder.nodes), outputs)
        prices = Prices(graph, request, design.filter.error_budget(request))
        return cls(design, prices, *prices.of(prices.network))

    def rewired(self, moves: int, seed: int) -> "_Entry":
        price, network = rewire(self.network, self.prices, moves, seed)
        return replace(self, price=price, network=network)


def _built(design: Design, variant: int, builder: Builder) -> dict[str, Tap]:
    i, q = design.pair.structure.build(builder, design.filter, design.request, variant)
    return {"i": i, "q": q} if design.request.spec.type == 3 else {"q": q}


def _finished(design: Design, build: Callable[[Builder], dict[str, Tap]], share: float) -> Design:
    """Return the design with a new graph, trimmed, and with the whole share rounded by carries."""
    builder, request = Builder(), design.request
    outputs, budget = build(builder), design.filter.error_budget(request, share)
    graph = builder.finish(outputs.get("i", builder.input), outputs["q"], request)
    graph = trim(graph, budget, request.output_lsb, request.samples_per_clock)
    return replace(design, graph=round_by_carries(graph, budget) if share == 1 else graph)
