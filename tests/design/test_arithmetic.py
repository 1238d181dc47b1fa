"""Signed digits, adder networks, and the analysis of graphs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilbertgen.design import adder_graph
from hilbertgen.design.csd import Coefficients, digit_count, odd_part, signed_digits
from hilbertgen.design.graph.analysis import error_bound, ranges
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.linear import impulse_response
from hilbertgen.design.graph.sums import products, weighted_sum
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.streams import Ends, Timing
from hilbertgen.sim.model import Model
from support import TEXTBOOK, problem_for

weights = st.lists(st.integers(-5000, 5000), min_size=1, max_size=12).filter(any)


@given(st.integers(-(2**70), 2**70))
def test_signed_digits_are_canonical(value):
    digits = signed_digits(value)
    assert sum(sign << position for sign, position in digits) == value
    assert all(b - a > 1 for (_, a), (_, b) in itertools.pairwise(digits))
    assert len(digits) == digit_count(value)


@settings(max_examples=60)
@given(
    st.lists(st.integers(-(2**18), 2**18) | st.integers(0, 2**45), max_size=8),
    st.sampled_from([None, 2, 4]),
)
def test_adder_graph_makes_every_constant(constants, max_depth):
    graph = adder_graph(constants, max_depth=max_depth, tries=1)
    made = {1}
    for adder in graph.adders:
        assert all(operand.fundamental in made for operand in adder.operands)
        total = sum(o.sign * o.fundamental << o.shift + 64 for o in adder.operands)
        assert total == adder.fundamental << 64
        made.add(adder.fundamental)
    assert made | {0} >= set(map(odd_part, constants))
    forced = max([(digit_count(c) - 1).bit_length() for c in constants if c], default=0)
    assert max_depth is None or graph.depth <= max(max_depth, forced)


@pytest.mark.parametrize(("constants", "adders"), [([45], 2), ([3, 6, -12], 1), ([7, 19, 31], 3)])
def test_adder_graph_shares(constants, adders):
    assert len(adder_graph(constants).fundamentals) == adders


def graph_of(integers, variant=0, width=16):
    builder = Builder()
    line = [builder.input.delayed(k) for k in range(len(integers))]
    total = weighted_sum(builder, line, Coefficients(tuple(integers), 10), "q", variant)
    return builder.finish(builder.input, total, problem_for(TEXTBOOK, width=width))


def q_of(graph, samples):
    stream = problem_for(TEXTBOOK).takes
    model = Model(graph, ranges(graph), Ends(stream, stream, Timing(0, 1, 1, 1)), checked=True)
    return model.outputs(np.array(samples))["q"]


@settings(max_examples=60)
@given(weights, st.integers(0, 9))
def test_a_weighted_sum_has_its_weights(integers, variant):
    taps = impulse_response(graph_of(integers, variant)) * 1024
    assert np.trim_zeros(taps, "b").tolist() == np.trim_zeros(integers, "b")


@settings(max_examples=30)
@given(weights)
def test_products_are_exact(integers):
    builder = Builder()
    taps = products(builder, builder.input, Coefficients(tuple(integers), 3), "x")
    graph = builder.finish(builder.input, builder.input, problem_for(TEXTBOOK))
    for tap, weight in zip(taps, integers, strict=True):
        gain = impulse_response(replace(graph, outputs={"q": tap}))[0] if tap else 0
        assert gain == weight / 8


@settings(max_examples=60)
@given(weights, st.integers(2, 32), st.sampled_from([0, 0.5, 3]))
def test_ranges_and_the_error_bound_hold_after_trimming(integers, width, budget):
    graph = trim(graph_of(integers, width=width), budget, 0)
    top = 1 << width - 1
    chance = np.random.default_rng(width)
    samples = np.r_[chance.choice([-top, top - 1], 3000), chance.integers(-top, top, 3000)]
    error = q_of(graph, samples) - np.convolve(samples, integers)[: len(samples)] / 1024
    assert np.abs(error).max() <= error_bound(graph) <= 0.5 + budget


def test_a_range_is_reached():
    graph = graph_of([1024, -3072, 1024], width=4)
    span = ranges(graph)[graph.outputs["q"].node]
    assert (span.least, span.most) == (-8 - 21 - 8, 7 + 24 + 7)


def test_rounding_takes_ties_to_even():
    assert q_of(graph_of([512]), [1, 3, 5, -1, -3, 2]).tolist() == [0, 2, 2, 0, -2, 1]
