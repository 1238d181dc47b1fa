from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.graph.linear import impulse_response
from hilbertgen.design.request import Request
from hilbertgen.design.structures import STRUCTURES, masking
from hilbertgen.design.structures.base import coefficient_count
from hilbertgen.design.structures.pps import Pps
from support import (
    SHARP,
    TEXTBOOK,
    WIDE,
    assert_meets_spec,
    core_of,
    noise,
    problem_for,
    realize,
    response_error,
)

pytestmark = pytest.mark.searches


def ripple(taps, spec):
    return response_error(taps, (len(taps) - 1) / 2, *spec.band)


def test_example_4_by_the_recipe_misses_its_spec():
    taps, counts = masking.by_recipe(0.00125, shaping=69, masking=157, factor=15)
    assert counts == [69, 40, 39]
    assert ripple(taps, SHARP) == pytest.approx(1.6e-4, abs=1e-5)


def test_joint_optimisation_needs_far_fewer():
    assert masking.optimise(masking.Shape((20,), (51, 30, 24)), SHARP.edge, 1e-4, 1)[1] <= 1


@pytest.mark.parametrize(
    ("structure", "spec", "most"),
    [
        ("frm", WIDE, 24),
        pytest.param("frm", SHARP, 110, marks=pytest.mark.long),
        ("pps", WIDE, 16),
        pytest.param("pps", SHARP, 36, marks=pytest.mark.long),
    ],
)
def test_fewest_coefficients(structure, spec, most):
    problem = problem_for(spec, structure=structure, minimize="coefficients")
    design = STRUCTURES[structure].search(problem)[0]
    assert coefficient_count(design) <= most
    assert ripple(design.taps(), spec) <= spec.tolerance
    assert structure != "frm" or len(design.levels) == 2


def test_an_easy_spec_gets_a_message_or_a_design():
    spec = hg.Spec(low=0.4, ripple=0.1)
    with pytest.raises(hg.RequestError, match="too easy"):
        hg.generate(spec, structure="frm")
    assert_meets_spec(hg.generate(spec, structure="pps"))


@settings(max_examples=30)
@given(
    st.integers(1, 6),
    st.dictionaries(
        st.integers(2, 60), st.integers(-999, 999).filter(bool), min_size=1, max_size=5
    ),
    st.sampled_from([1, 2]),
    st.integers(0, 7),
)
def test_any_spline_cancels_exactly(degree, weights, stride, variant):
    knots = tuple(sorted(weights))
    integers = tuple(weights[knot] for knot in knots)
    design = Pps(
        degree, knots, Coefficients(integers, 9 + 4 * degree), Coefficients((5, -3), 3), stride
    )
    core = realize(Request(replace(TEXTBOOK, type=5 - stride)), "pps", design, variant)
    assert impulse_response(core.filter.graph) == pytest.approx(design.taps(), abs=1e-12)
    samples = np.r_[noise(300), np.zeros(len(core.impulse_response) + 20, int)]
    assert not core.golden.checked_outputs(samples)[0]["q"][-20:].any()


def test_a_spline_that_does_not_cancel_is_caught(monkeypatch):
    core = core_of(WIDE, structure="pps")
    sparse = core.filter.filter.differences()
    sparse[0] *= 3
    sparse[-1] *= 3
    monkeypatch.setattr(Pps, "differences", lambda _: sparse)
    with pytest.raises(hg.VerificationError, match="never returns to zero"):
        realize(core.request, "pps", core.filter.filter).verilog()
