"""Channels gain from decimation: each round is spread over the time until the next."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.boards.host import Host
from hilbertgen.boards.simulated import simulated_board
from hilbertgen.design.streams import Format, divisors, one_in
from hilbertgen.running.deploy import cargo_of
from support import assert_readable, chain_of, icarus, noise, options_of

long = pytest.mark.long
BAND = "--low 0.1 --high 0.2 --decimate 6 --rejection 24 --width 5"


@given(st.integers(2, 64), st.lists(st.integers(2, 7), min_size=1, max_size=3), st.data())
@settings(max_examples=80)
def test_the_last_lanes_are_the_fewest_however_the_rate_falls(channels, factors, data):
    lanes = data.draw(st.sampled_from(divisors(channels)))
    ratio = int(np.prod(factors))
    stream = Format({"i": 8}, 8, 0, channels, lanes)
    for factor in factors:
        before, stream = stream, stream.thinned(one_in(factor)).spread(lanes, ratio)
        assert before.lanes % stream.lanes == 0
        assert stream.round_words * stream.spacing <= channels / lanes / stream.rate
    assert stream.lanes == min(each for each in divisors(lanes) if each * ratio >= lanes)


@icarus
@pytest.mark.parametrize(
    ("flags", "inner_lanes", "output_lanes"),
    [
        ("--bandwidth 0.1 --centre 0.3 --decimate 6 --tunable --clocks-per-sample 4", 1, 1),
        pytest.param(
            "--low 0.1 --high 0.2 --decimate 3 --tunable --clocks-per-sample 3", 2, 1, marks=long
        ),
    ],
)
def test_spare_clocks_split_a_word_of_all_the_channels(flags, inner_lanes, output_lanes):
    core = chain_of(f"{flags} --rejection 24 --width 6 --channels 4 --samples-per-clock 4")
    assert (core.stages[0].plan.gives.lanes, core.ports.output_lanes) == (inner_lanes, output_lanes)
    assert core.timing.clocks_per_sample <= core.request.clocks_per_sample
    core.verify("icarus", full=False)
    assert_readable(core)


@icarus
@long
def test_a_board_gets_whole_rounds():
    core = chain_of(f"{BAND} --channels 7 --tunable")
    assert core.timing.spreads
    cargo, samples = cargo_of(core), noise(7 * 36, 5)
    with simulated_board(cargo, "icarus") as port:
        [seen] = Host(port, cargo.golden, cargo.identity).play(iter([samples]), lambda _: None)
    assert np.array_equal(seen["i"], core.model(samples)[0])


@long
@pytest.mark.parametrize(
    ("flags", "channels", "lanes"),
    [
        ("--bandwidth 0.02 --centre 0.3 --decimate 50 --rejection 60 --detect envelope", 2, 2),
        ("--input iq --bandwidth 0.3 --decimate 4 --rejection 50 --device xilinx", 4, 4),
        ("--bandwidth 0.004 --decimate 256 --output real --rejection 70 --width 12", 6, 6),
        ("--low 0.1 --high 0.2 --decimate 8 --rejection 50 --detect log --device ecp5-85f", 8, 1),
    ],
)
def test_channels_take_no_more_than_a_core_for_each(flags, channels, lanes):
    options = options_of(flags)
    one = hg.generate(**options, clocks_per_sample=channels // lanes)
    many = hg.generate(**options, channels=channels, samples_per_clock=lanes)
    assert many.cost.area <= channels * one.cost.area
