"""Filters for one band: stretched prototypes and sparse taps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.design.filters.minimax import minimax
from hilbertgen.design.filters.response import antisymmetric, measure, stretch
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.linear import impulse_response
from hilbertgen.design.stretch import Stretch, useful_factors
from hilbertgen.design.structures import STRUCTURES, fir
from support import IF455, problem_for, response_error


@st.composite
def bands(draw):
    low = draw(st.floats(0.002, 0.97))
    return low, min(low + min(low, 1 - low) * draw(st.floats(0.02, 3)), 0.99)


def drawn(structure, design, problem):
    builder = Builder()
    return builder.finish(*STRUCTURES[structure].build(builder, design, problem, 0), problem)


@settings(max_examples=40)
@given(bands(), st.sampled_from([3, 4]))
def test_a_stretched_prototype_has_its_own_ripple_on_the_band(band, kind):
    spec = hg.Spec(low=band[0], high=band[1], ripple=0.1, type=kind)
    factors = useful_factors(spec, 300)
    edges = [Stretch.of(spec, factor).prototype.edge for factor in factors]
    assert factors[0] == 1 and edges == sorted(set(edges))
    for by in (Stretch.of(spec, factor) for factor in factors[-3:]):
        side, ripple = minimax(3, by.prototype.edge)
        taps = by.sign * antisymmetric(side, by.stride)
        assert len(taps) % 2 == (kind == 3)
        assert response_error(taps, (len(taps) - 1) / 2, *band) <= ripple * (1 + 1e-6) + 1e-9


def test_no_better_factor_is_passed_over():
    spec = hg.Spec(low=0.305, high=0.32, ripple=0.1)
    assert [Stretch.of(spec, k).stride for k in useful_factors(spec, 99)] == [2, 4, 10, 16]
    assert [Stretch.of(spec, k).sign for k in (2, 5, 8)] == [1, -1, 1]


@pytest.mark.parametrize("structure", "direct folded transposed ft ft-pi frm pps iir".split())  # noqa: SIM905
@pytest.mark.parametrize("factor", [2, 3])
def test_every_structure_takes_a_stretch_of_either_sign(structure, factor):
    spec = hg.Spec(low=0.52 if factor == 2 else 0.68, high=0.8, ripple=0.02)
    problem = replace(problem_for(spec, structure=structure), factor=factor)
    assert problem.stretch.sign == (-1 if factor == 2 else 1)
    for design in STRUCTURES[structure].search(problem)[-2:]:
        assert design.performance(problem).meets(spec.tolerance)
        taps, built = design.taps(), impulse_response(drawn(structure, design, problem))
        size = min(len(taps), len(built))
        assert built[:size] == pytest.approx(taps[:size], abs=1e-9)
        if design.linear_phase:
            assert response_error(taps, (len(taps) - 1) / 2, *spec.band) <= spec.tolerance


def test_chained_levels_are_the_same_filter_with_fewer_taps_on_the_input():
    problem = replace(problem_for(hg.Spec(low=0.002, high=0.03, rejection=50)), factor=31)
    found = STRUCTURES["frm"].search(problem)
    chained = [each for each in found if all(level.is_chained for level in each.levels)]
    assert {level.factor % 2 for each in chained for level in each.levels} == {0, 1}
    for design in chained:
        plain = replace(design, levels=tuple(replace(k, is_chained=False) for k in design.levels))
        graphs = [drawn("frm", each, problem) for each in (design, plain)]
        assert np.array_equal(*map(impulse_response, graphs))
        taps = [len({tap.delay for tap in each.taps() if tap.node == 0}) for each in graphs]
        assert taps[0] <= taps[1]


@settings(max_examples=12)
@given(st.floats(0.03, 0.95), st.floats(0.002, 0.04), st.floats(30, 100), st.sampled_from([3, 4]))
def test_sparse_taps_meet_the_band_and_the_ceiling(low, width, rejection, kind):
    spec = hg.Spec(low=low, high=low + width * min(low, 1 - low), rejection=rejection, type=kind)
    problem = replace(problem_for(spec, max_delay=999), factor=useful_factors(spec, 30)[-1])
    for taps in (each.taps() for each in fir.search(problem)):
        assert response_error(taps, (len(taps) - 1) / 2, *spec.band) <= spec.tolerance
        assert np.abs(np.fft.rfft(taps, 1 << 16)).max() < 1.05 + spec.tolerance


def test_taps_move_closer_where_the_band_is_off_the_middle_of_its_lobe():
    assert fir.search(replace(problem_for(IF455), factor=5))[0].span == 12


def test_a_peak_between_the_points_of_the_grid_is_measured():
    taps, centre = stretch(np.array([-0.5001, 0.5001]), 1002), 1 / 1002
    assert measure(taps, 0.99 * centre, 1.01 * centre).ripple == pytest.approx(2e-4, rel=1e-6)
