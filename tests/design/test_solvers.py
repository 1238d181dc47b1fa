"""The floating-point designs, against the paper's examples and against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import remez

from hilbertgen import RequestError, Spec
from hilbertgen.design.filters import estimates, halfband, minimax, window
from hilbertgen.design.filters.response import amplitude, antisymmetric, measure
from support import SDR, SHARP, TEXTBOOK, VOICE, WIDE, response_error


def test_estimate_18():
    assert estimates.length_for_small_ripple(0.1, 0.01) == pytest.approx(24.3266, abs=1e-4)
    assert estimates.length_for_small_ripple(0.001, 0.001) == pytest.approx(3661.2, abs=0.5)
    assert round(estimates.length_for_small_ripple(0.00125, 0.0001)) == 4017


def test_estimate_88():
    assert round(estimates.length_for_any_ripple(0.00125, 0.0001)) == 4048


def test_the_length_limit_lies_past_16383_taps():
    for ripple in 0.5, 0.01, 1e-4, 1e-8:
        edge = 0.01 * (4 * minimax.shortest(0.02, ripple) - 1) / 16383
        estimates.check_length(Spec(low=edge, ripple=ripple))
    with pytest.raises(RequestError, match="limit"):
        estimates.check_length(Spec(low=1e-300, ripple=0.01))


def test_example_1():
    taps = antisymmetric(minimax.minimax(7, 0.2)[0], 2)
    assert len(taps) == 27
    assert response_error(taps, 13, 0.1, 0.9) < 0.01
    assert not taps[1::2].any()
    by_scipy = remez(27, [0.1, 0.9], [1], type="hilbert", fs=2, grid_density=128)
    assert taps == pytest.approx(-by_scipy, abs=1e-5)


def test_example_2():
    taps, ripple = halfband.halfband(7, 0.4)
    assert ripple < 0.005
    assert taps == pytest.approx(
        remez(27, [0, 0.4, 0.6, 1], [1, 0], fs=2, grid_density=128), abs=1e-5
    )


def test_example_3():
    taps = halfband.to_hilbert(halfband.halfband(7, 0.4)[0])
    assert taps == pytest.approx(antisymmetric(minimax.minimax(7, 0.2)[0], 2), abs=1e-12)


@pytest.mark.parametrize(
    ("spec", "count"), [(TEXTBOOK, 7), (SDR, 19), (VOICE, 74), (WIDE, 72), (SHARP, 1008)]
)
def test_shortest_filters(spec, count):
    assert minimax.shortest(spec.edge, spec.tolerance) == count


@settings(max_examples=40)
@given(st.floats(0.01, 0.999), st.floats(-8, -0.31))
def test_minimax_is_shortest_and_states_its_ripple(edge, log_ripple):
    ripple = 10**log_ripple
    count = minimax.shortest(edge, ripple)
    side, stated = minimax.minimax(count, edge)
    seen = response_error(antisymmetric(side), count - 0.5, edge, 1)
    assert seen <= ripple + 1e-12
    assert seen == pytest.approx(stated, rel=1e-3, abs=1e-11)
    assert count == 1 or minimax.minimax(count - 1, edge)[1] > ripple


def test_minimax_error_alternates():
    side, ripple = minimax.minimax(150, 0.02)
    error = amplitude(antisymmetric(side), np.linspace(0.02, 1, 60_000)) - 1
    signs = np.sign(error[np.abs(error) > 0.99 * ripple])
    assert 1 + np.count_nonzero(np.diff(signs)) == 151


def test_a_window_needs_more_taps_than_minimax():
    count = window.shortest(SDR.edge, SDR.tolerance)
    assert 19 < count <= 22
    assert response_error(antisymmetric(window.kaiser(count, 0.1)[0]), count - 0.5, 0.1, 1) <= 0.001


def test_measure_finds_a_peak_between_grid_points():
    taps = antisymmetric(np.random.default_rng(0).normal(size=400) / 100)
    grid = np.linspace(0.3, 0.31, 200_001)
    truth = np.abs(amplitude(taps, grid) - 1).max()
    assert measure(taps, 0.3, 0.31).ripple == pytest.approx(truth, rel=1e-9)
