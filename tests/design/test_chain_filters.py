"""The mathematics of a chain: its responses, its graphs and its layouts."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbertgen.compiler import make_request
from hilbertgen.design.chains import cic, graphs
from hilbertgen.design.chains.cascade import CIC, FIR, Cascade, Slot, Subfilter
from hilbertgen.design.chains.layouts import layouts
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.digits.sides import rounded_in_turn
from hilbertgen.design.filters.fit import LinearModel, Mask
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.phases import polyphase
from hilbertgen.design.problem import Problem
from hilbertgen.design.streams import Ends, Format, Timing, giving_words, one_in
from hilbertgen.reading import read
from hilbertgen.reading.scheme import scheme_of
from hilbertgen.sim.model import Model
from support import TINY, noise, options_of

SIDES = st.lists(st.integers(-40, 40).filter(bool), min_size=2, max_size=7)
TAKES = Format({"i": 10}, 10)


def outputs_of(graph, samples, lsb):
    ends = Ends(TAKES, Format({"q": 30}, 30, lsb), Timing(0, 1, 1, 0))
    return Model(graph, ranges(graph), ends, checked=True).outputs(samples)["q"]


def fir(side, odd, stride=1, centre=0):
    return Subfilter(
        Slot(FIR, stride, 2, centre), 2 * len(side) - odd, Coefficients(tuple(side), 6)
    )


@given(SIDES, st.integers(0, 1), st.integers(2, 9), st.integers(1, 5), st.floats(-1, 1))
@settings(max_examples=40)
def test_the_gain_by_formula_is_that_of_the_taps(side, odd, factor, order, centre):
    filters = Subfilter.cic(Slot(CIC, 1, factor, centre), order), fir(side, odd, factor)
    cascade = Cascade(scheme_of(make_request(**options_of("halver"))), filters, 1.25)
    offsets, places = np.linspace(-3, 3, 61), np.arange(len(cascade.taps))
    exact = np.exp(-1j * np.pi * np.outer(offsets, places - places.mean())) @ cascade.taps
    assert np.allclose(cascade.amplitude(offsets), exact, atol=1e-9)


@given(SIDES, st.integers(0, 1), st.integers(1, 9), st.floats(-1, 1))
@settings(max_examples=40)
def test_the_gain_of_a_pair_by_formula_is_that_of_its_taps(side, odd, stride, centre):
    cosine = np.array(side) / 64
    sine = cosine[::-1].copy()
    if odd:
        sine[0] = 0
    slot = Slot(FIR, stride, 1, centre, is_pair=True)
    pair = Subfilter.of_sides(slot, 2 * len(side) - odd, cosine, sine)
    offsets = np.linspace(-3, 3, 61)
    places = np.arange(pair.length) - (pair.length - 1) / 2
    exact = np.exp(-1j * np.pi * np.outer(slot.frequencies(offsets), places)) @ pair.whole_taps
    assert np.allclose(pair.amplitude(offsets), exact, atol=1e-9)


@given(SIDES, st.integers(0, 1), st.integers(1, 4), st.integers(1, 7), st.booleans())
@settings(max_examples=40)
def test_a_polyphase_graph_gives_the_outputs_that_are_kept(side, odd, step, factor, is_folded):
    sub, problem, x = fir(side, odd), Problem(spec=TINY, takes=TAKES), noise(40 * factor, 10)
    graph = (
        graphs.folded(sub, step, problem)
        if is_folded
        else graphs.transposed(sub, step, problem, factor)
    )
    decimated = polyphase(graph, factor)
    slow, phases = decimated.graph, decimated.inputs
    columns = np.column_stack([x[factor - 1 - phase :: factor] for _, phase in phases])
    taps = np.kron(sub.taps, np.eye(1, step)[0])
    exact = np.convolve(x, taps)[factor - 1 : len(x) : factor]
    assert np.array_equal(outputs_of(slow, columns, 0), np.rint(exact))


@given(st.integers(2, 60), st.integers(1, 5), st.integers(-3, 2), st.sampled_from([0, 0.1, 3]))
@settings(max_examples=40)
def test_a_pruned_cic_wraps_and_stays_within_its_bound(factor, order, lsb, budget):
    sub = Subfilter.cic(Slot(CIC, 1, factor), order)
    graph = cic.pruned(sub, 1, Problem(spec=TINY, takes=TAKES, lsb=lsb), 512, budget)
    x = np.r_[np.full(3 * sub.length, -512), np.full(3 * sub.length, 511), noise(2000, 10)]
    errors = outputs_of(graph, x, lsb) * 2.0**lsb - np.convolve(x, sub.taps)[: len(x)]
    assert (
        np.abs(errors).max()
        <= cic.error_bound(sub, graph) + 1e-9
        <= budget + 2.0 ** (lsb - 1) + 2e-9
    )


def test_a_budget_prunes_the_later_sums_of_a_cic():
    sub, problem = Subfilter.cic(Slot(CIC, 1, 50), 3), Problem(spec=TINY, takes=TAKES)
    exact, pruned = (cic.pruned(sub, 1, problem, 512, budget).nodes[1:7] for budget in (0, 0.5))
    assert [node.bits for node in exact] == [27] * 6
    assert pruned[0].bits == 27 and pruned[-1].bits <= 14


@given(st.integers(1, 32), st.integers(1, 70), st.integers(1, 3))
@settings(max_examples=60)
def test_thinned_words_carry_every_output_and_none_too_soon(rounds, factor, channels):
    stream = Format({"i": 8}, 8, 0, channels, rounds * channels).thinned(one_in(factor))
    words = giving_words(one_in(factor), rounds)
    assert stream.word_rounds * words.share * factor == rounds
    assert stream.word_rounds == (1 if factor >= rounds else rounds // math.gcd(rounds, factor))
    for count, word in enumerate(words.turns, 1):
        assert word == (count * stream.word_rounds * factor - 1) // rounds


@pytest.mark.parametrize("factor", [1, 2, 3, 7, 97, 200, 2 * 1021, 4093, 4096])
def test_any_factor_has_a_layout(factor):
    request = make_request(input="iq", bandwidth=0.8 / factor, decimate=factor, rejection=70)
    for layout in layouts(read(request).source.setting)[:5]:
        slots = [place.slot for place in layout.places]
        falls = [lower // higher for higher, lower in (slot.rates(factor) for slot in slots)]
        assert math.prod(falls) == factor and slots[-1].is_last


def test_a_real_input_stops_its_image_and_every_alias_but_spares_a_harmless_half():
    scheme = scheme_of(make_request(**options_of("scan")))
    megahertz = np.array([-30, -15.5, -12, -9.5, -5, -3, -1, 3, 12, 15.5, 40])
    stopped = megahertz[scheme.stops(megahertz / 50 - scheme.centre)]
    assert stopped.tolist() == [-30, -15.5, -9.5, -5, -3, 15.5, 40]


@pytest.mark.parametrize("seed", range(4))
def test_rounding_in_turn_saves_bits_where_some_limits_are_wide(seed):
    chance = np.random.default_rng(seed)
    frequencies = np.linspace(0, 1, 600)
    tolerance = np.where(frequencies < 0.4, 1e-2, 1e-5)
    basis = np.cos(np.pi * np.outer(frequencies, np.arange(40)))
    side = chance.uniform(-0.3, 0.3, 40)
    model = LinearModel(basis, Mask(frequencies, basis @ side, tolerance))

    def accept(values):
        return np.abs(model.errors(values)).max() <= 1

    plain = next(bits for bits in range(40) if accept(np.round(side * 2**bits) / 2**bits))
    in_turn = rounded_in_turn(side, model, 1e-5, accept)
    assert accept(in_turn) and Coefficients.exactly(in_turn).fraction_bits <= plain - 1
