"""The passes that shrink a finished network: rewiring, and rounding by carries."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbertgen.compiler import make_request
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph import Graph, Kind
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.carries import round_by_carries
from hilbertgen.design.graph.linear import impulse_response
from hilbertgen.design.graph.network import build
from hilbertgen.design.graph.pricing import Prices
from hilbertgen.design.graph.rewire import rewire
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.structures import STRUCTURES
from hilbertgen.design.structures.fir import Fir
from hilbertgen.search.hilbert.drafts import Draft
from hilbertgen.search.hilbert.refine import refine
from hilbertgen.search.ranking import merit
from support import TEXTBOOK, TINY, core_of, noise, problem_for, realize, with_graph

pytestmark = pytest.mark.searches

sides = st.lists(st.integers(-700, 700), min_size=2, max_size=8).filter(lambda side: side[-1])


def exact(structure, design, problem):
    builder = Builder()
    i, q = STRUCTURES[structure].build(builder, design, problem, 0)
    return Graph(problem.width, tuple(builder.nodes), {"i": i, "q": q})


def rewired(graph, problem, moves, seed=0):
    """Return a new graph, and its estimate before and after."""
    prices, builder = Prices(graph, problem, 0.5), Builder()
    priced = rewire(prices.start, prices, moves, seed)
    # What was worked out move by move is what the whole network costs.
    afresh = prices.of(priced.network)
    assert priced.price - priced.inverters == pytest.approx(afresh.price - afresh.inverters)
    assert priced.network == afresh.network
    outputs = build(priced.network, graph, problem.decimate, seed, builder)
    return Graph(graph.width, tuple(builder.nodes), outputs), prices.start.price, priced.price


def assert_same_response(a, b):
    for output in "iq":
        taps = (np.trim_zeros(impulse_response(graph, output), "b") for graph in (a, b))
        assert np.array_equal(*taps)
    assert all(tap.delay >= 0 for tap in b.taps())


@settings(max_examples=40)
@given(
    side=sides,
    structure=st.sampled_from(["direct", "folded", "transposed"]),
    stride=st.integers(1, 2),
    decimate=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_rewiring_keeps_the_exact_response(side, structure, stride, decimate, seed):
    problem = problem_for(TINY, samples_per_clock=8, decimate=decimate)
    graph = exact(structure, Fir(Coefficients(tuple(side), 10), stride, 2), problem)
    after, before, price = rewired(graph, problem, 300, seed)
    assert_same_response(graph, after)
    assert price <= before


@pytest.mark.parametrize("structure", ["frm", "pps"])
def test_rewiring_shrinks_a_core_and_its_estimate_is_near(structure):
    made = core_of(TEXTBOOK, structure)
    request = replace(made.request, samples_per_clock=8, ram="never")
    builder, plain = Builder(), realize(request, structure, made.filter.filter)
    problem = plain.filter.problem
    graph = exact(structure, made.filter.filter, problem)
    after, _, price = rewired(graph, problem, 3000)
    assert_same_response(graph, after)
    builder.nodes = list(after.nodes)
    core = with_graph(plain, trim(builder.finish(*after.outputs.values(), problem), 0.5, 0))
    core.check()
    assert core.cost.register_bits < plain.cost.register_bits
    assert 8 * price == pytest.approx(core.cost.cells, rel=0.08)


def test_a_sum_is_shared_between_lanes_where_that_pays():
    # Equal neighbours need one difference for every two, if it is read at two delays.
    problem = problem_for(TINY, samples_per_clock=16)
    graph = exact("folded", Fir(Coefficients((8, 8, 4, 4, 2, 2, 1, 1), 4), 2, 2), problem)
    after, _, _ = rewired(graph, problem, 6000)
    assert after.adders <= graph.adders - 3
    read = {(tap.node, tap.delay) for tap in after.taps() if tap.node}
    assert len(read) > len({node for node, _ in read})


@pytest.mark.parametrize("options", [{"out_width": 13}, {"width": 24}], ids=str)
def test_carries_round_with_no_adder_of_their_own(options):
    made = core_of(TEXTBOOK)
    request = replace(made.request, samples_per_clock=2, **options)
    plain = realize(request, "folded", made.filter.filter)
    cores = []

    def entered(recipes):
        cores.extend(with_graph(plain, recipe.at(1).graph) for recipe in recipes)
        return cores[-1]

    refine([Draft(plain)], entered, lambda *_: False)
    core = min(cores, key=merit)
    assert "q_rounded" not in [
        node.name for node in core.filter.graph.nodes if node.kind is Kind.ROUND
    ]
    assert any(node.carry for node in core.filter.graph.nodes)
    assert core.cost.cells < plain.cost.cells
    core.verify("amaranth", full=False)
    _, q = core.model(np.r_[np.zeros(40, int), noise(50), np.zeros(99, int)])
    assert not q[:40].any() and not q[-40:].any()


def test_rounding_stays_where_carries_cannot_add_a_half_without_bias():
    request = make_request(TINY)
    graph = realize(request, "folded", Fir(Coefficients((5, 1), 3), 2, 2)).filter.graph
    assert round_by_carries(graph, 0.0) == graph
