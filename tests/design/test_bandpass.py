"""The filters of `bandpass`: a chain at one rate, as prefilters and a pair."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.design.graph.analysis import error_bound
from hilbertgen.design.graph.builder import Builder
from hilbertgen.design.graph.linear import impulse_response
from hilbertgen.design.graph.trim import trim
from hilbertgen.design.structures import bandpass
from support import problem_for, seeds


def assert_passes_only_the_band(design, spec, transition):
    size = 1 << 19
    low, high = spec.band
    gain = np.abs(np.fft.fft(design.i_taps() + 1j * design.taps(), size)) / 2
    from_middle = np.abs((2 * np.arange(size) / size - (low + high) / 2 + 1) % 2 - 1)
    from_band = from_middle - (high - low) / 2
    assert np.abs(gain[from_band <= 0] - 1).max() <= spec.tolerance
    assert gain[from_band >= transition].max() <= 10 ** (-spec.rejection / 20)


def designed(search, low, high, transition, rejection, **options):
    """Return the designs of a search, each held to its spec."""
    spec = hg.Spec(low=low, high=high, rejection=rejection)
    designs = search(problem_for(spec, structure="bandpass", transition=transition, **options))
    for design in designs:
        assert_passes_only_the_band(design, spec, transition)
    return designs


@settings(max_examples=6)
@given(st.floats(0.02, 0.9), st.floats(0.02, 0.9), st.floats(0.05, 2), st.floats(10, 45))
def test_any_band_is_passed_alone(low, width, sharpness, rejection):
    high = low + width * (1 - low)
    assert designed(bandpass.search, low, high, sharpness * min(low, 1 - high), rejection)


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_a_quantized_cascade_meets_its_spec_within_its_error_bound(seed):
    chance = random.Random(seed)
    low, width = chance.uniform(0.05, 0.85), chance.uniform(0.005, 0.05)
    spec = hg.Spec(low=low, high=low + width, rejection=chance.uniform(25, 40 + seed))
    problem = problem_for(spec, transition=(transition := chance.uniform(0.004, 0.012)))
    design, *_ = bandpass.search(problem)
    assert design.prefilters
    assert_passes_only_the_band(design, spec, transition)
    builder = Builder()
    exact = builder.finish(*bandpass.build(builder, design, problem, 0), problem)
    built = impulse_response(exact, "i")
    assert np.trim_zeros(built, "b") == pytest.approx(
        np.trim_zeros(design.i_taps(), "b"), abs=1e-12
    )
    cut = trim(exact, 0.5, 0)
    assert error_bound(cut) <= 1
    before, after = (min(node.lsb for node in each.nodes) for each in (exact, cut))
    assert after > before + 4 or after > -20, "the prefilters are trimmed too"


def test_a_band_on_a_multiple_of_the_stride_is_passed_with_its_mirror_image_as_one():
    design = designed(bandpass.search, 0.1, 0.13, 0.006, 46)[0]
    assert design.prefilters[0].stride == 26


def test_a_wide_sharp_band_has_one_long_real_filter_and_a_short_pair():
    design = designed(bandpass.search, 0.1, 0.8, 0.002, 40)[0]
    assert design.prefilters[0].length > 2000
    assert design.length < 40


def test_a_long_filter_makes_up_for_those_ahead_of_it():
    design = designed(bandpass.search, 0.22, 0.27, 0.0006, 50)[0]
    assert design.prefilters[0].length > 600
    assert design.prefilters[0].stride > 10


@pytest.mark.parametrize(
    ("spec", "most_taps"),
    [
        ((0.0706, 0.0719, 0.0072, 64), 950),
        ((0.0056, 0.3569, 0.0112, 51), 520),
        ((0.1, 0.4, 0.0006, 63), 13_500),
        ((0.3, 0.4, 0.002, 10), 600),
    ],
    ids=str,
)
def test_the_pair_alone_may_be_long(spec, most_taps):
    designs = designed(bandpass.search_single, *spec)
    assert not any(design.prefilters for design in designs)
    assert min(design.length for design in designs) <= most_taps


def test_a_long_half_band_prototype_leaves_one_tap_for_i():
    design = designed(bandpass.search_single, 0.005, 0.995, 0.01, 60)[0]
    assert design.length > 600
    assert design.cosine.nonzero == 1


def test_a_limit_on_delay_gives_a_shorter_cascade():
    spec = 0.1, 0.13, 0.006, 46
    assert designed(bandpass.search, *spec)[0].centre > 480
    assert designed(bandpass.search, *spec, max_delay=480)[0].centre <= 480
