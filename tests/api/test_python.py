"""The Python interface takes what the command line does."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.compiler import make_request
from support import TINY, core_of, noise


@settings(max_examples=20)
@given(
    st.lists(st.integers(0, 300)),
    st.sampled_from([{}, {"channels": 3, "decimate": 2, "shift": 0.1, "detect": "frequency"}]),
)
def test_a_stream_gives_the_same_outputs_in_any_blocks(cuts, options):
    core, samples = core_of(TINY, **options), noise(300)
    stream = core.stream()
    parts = [stream.process(block) for block in np.split(samples, sorted(cuts))]
    assert all(part.keys() == core.ports.outputs.keys() for part in parts)
    for name, whole in core.outputs(samples).items():
        assert np.array_equal(np.concatenate([part[name] for part in parts]), whole)


@pytest.mark.parametrize("decimate", [1, 2])
def test_a_column_for_each_channel(decimate):
    core, samples = core_of(TINY, channels=3, decimate=decimate), noise(303).reshape(-1, 3)
    for columns, flat in zip(core.model(samples), core.model(samples.ravel()), strict=True):
        assert columns.shape == (101 // decimate, 3) and np.array_equal(columns.ravel(), flat)
    assert (core.outputs(np.asfortranarray(samples))["channel"] == [0, 1, 2]).all()
    with pytest.raises(hg.RequestError, match=r"shape \(N, 3\)"):
        core.model(samples.T)
    stream = core.stream()
    stream.process([1])
    with pytest.raises(hg.RequestError, match="Channel 1 is due"):
        stream.process(samples)


def test_one_channel_may_be_a_column():
    core, samples = core_of(TINY), noise(50)
    assert np.array_equal(core.model(samples[:, None])[1], core.model(samples)[1][:, None])


def test_frequencies_may_be_text():
    spec = hg.Spec(low="300Hz", high="3k", fs="48k", rejection="60dB")
    assert (
        spec
        == hg.Spec(low=300, high=3000, fs=48_000, rejection=60)
        == pickle.loads(pickle.dumps(spec))
    )
    request = make_request(spec, clock="12M", shift="-1.5k", transition="0.25k")
    assert (request.clocks_per_sample, request.shift, request.transition) == (250, -1500, 250)
    assert make_request(coefficients=[-1, 0, -6, 0, 6, 0, 1], fs="8k", low="1.5k").spec.low == 1500
    samples = noise(20, 8)
    shifters = hg.Shifter(8, "6k", fs="48k"), hg.Shifter(8, 0.25)
    assert np.array_equal(*(shifter.model(samples, samples)["i"] for shifter in shifters))
    for call in lambda: hg.Spec(low="0.1Hz", ripple=0.1), lambda: make_request(TINY, shift="0.1k"):
        with pytest.raises(hg.RequestError, match="--fs"):
            call()


def test_ripple_in_percent_and_in_decibels():
    assert hg.Spec(low=0.1, ripple="0.7%").ripple == 0.007
    ripple = hg.Spec(low=0.1, ripple="0.1 dB").ripple
    assert np.abs(20 * np.log10([1 - ripple, 1 + ripple])).max() == pytest.approx(0.1)
    for text in "-0.1dB", "1%%", "1e9999dB", "60%":
        with pytest.raises(hg.RequestError, match="ripple"):
            hg.Spec(low=0.1, ripple=text)


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: hg.generate(TINY, outwidth=8), "out_width"),
        (lambda: hg.compare(TINY, normalise=True), "normalize"),
        (lambda: hg.generate(TINY, coeficients=[1]), "coefficients"),
        (lambda: hg.Spec(low=0.1, riple=0.1), "ripple"),
        (lambda: hg.Shifter(8, 0.1, side_band="lower"), "sideband"),
    ],
)
def test_a_misspelt_keyword_gets_a_suggestion(call, meant):
    with pytest.raises(hg.RequestError, match=f"Did you mean '{meant}'") as refusal:
        call()
    assert isinstance(refusal.value, TypeError)


def test_every_option_may_be_text():
    values = {"width": 12, "out_width": 10, "max_error": 0.75, "clocks_per_sample": 4, "type": 3}
    values |= {"subfilters": 1, "channels": 2, "decimate": 2, "samples_per_clock": 4, "shift": 0.25}
    values |= {"max_delay": 99, "dsp": True, "tunable": False, "offset_binary": True}
    values |= {"keep_sign": False, "normalize": False}
    as_text = {name: str(value) for name, value in values.items()}
    assert repr(make_request(TINY, **as_text)) == repr(make_request(TINY, **values))
    assert hg.Polar("12").latency == hg.Polar(12).latency
    with pytest.raises(hg.RequestError, match=r"--width is 12\.5; it must be a whole number"):
        make_request(TINY, width="12.5")
