"""Band-pass, half rate and allpass: judged by tones through their Verilog."""

import json
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert

import hilbertgen as hg
from hilbertgen.design.structures import iir
from hilbertgen.sim import players
from hilbertgen.sim.transform import dft
from support import (
    EASY,
    SHARP,
    TEXTBOOK,
    VOICE,
    core_of,
    icarus,
    noise,
    problem_for,
    run,
    run_cli,
    seeds,
    verilator,
)

AMPLITUDE = 30_000


def tone_gains(core, frequencies):
    """Play each tone through Icarus; yield its gains to its own line in I + jQ and its image."""
    step = core.timing.decimation
    settle = 2 * np.flatnonzero(np.abs(core.impulse_response) > 1e-6)[-1] // 2 * 2 + 40
    time = np.arange(settle + 400)
    tones = [np.rint(AMPLITUDE * np.cos(np.pi * f * time)).astype(np.int64) for f in frequencies]
    played = players.play_hardware(core.golden, core.hardware(), "icarus", iter(tones))
    for frequency, outputs in zip(frequencies, played, strict=True):
        turn = np.exp(1j * np.pi * frequency * time[settle::step])
        signal = (outputs["i"] + 1j * outputs["q"])[settle // step :]
        yield np.abs(np.linalg.lstsq(np.c_[turn, turn.conj()], signal)[0]) / AMPLITUDE


@icarus
@verilator
@pytest.mark.parametrize("seed", seeds(1, 2))
@pytest.mark.parametrize(
    ("structure", "decimate"), [("bandpass", 1), ("bandpass", 2), ("folded", 2), ("iir", 1)]
)
def test_tones_show_the_rejection(structure, decimate, seed, tmp_path):
    chance = random.Random(f"{structure}{decimate}{seed}")
    low = chance.uniform(0.15, 0.3)
    spec = hg.Spec(low=low, high=chance.uniform(low + 0.1, 0.85), rejection=chance.uniform(30, 60))
    core = hg.generate(spec, structure=structure, decimate=decimate)
    core.verify("icarus", full=False)
    # The measurement itself is good to about one LSB in the tone's amplitude.
    leak = 10 ** (-spec.rejection / 20) + 0.3 / AMPLITUDE
    for line, image in tone_gains(core, np.linspace(*spec.band, 6)):
        assert line == pytest.approx(1, abs=spec.tolerance)
        assert image / line <= leak
    if structure == "bandpass":
        room = min(spec.low, 1 - spec.high)
        stops = np.r_[np.linspace(0, spec.low - room, 4), np.linspace(spec.high + room, 1, 4)]
        stops = stops[(stops > 0.02) & (stops < 0.98)]
        assert all(gains.max() <= leak for gains in tone_gains(core, stops))
    core.write(tmp_path)
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""


@pytest.mark.long
def test_a_band_at_a_quarter_of_the_rate_has_zero_taps():
    design = core_of(hg.Spec(low=0.4, rejection=40), "auto", transition=0.15).filter.filter
    assert design.length % 2 and not any(design.cosine.integers[1::2] + design.sine.integers[::2])
    halfband = core_of(TEXTBOOK, structure="bandpass", transition=0.2).filter.filter
    assert halfband.cosine.nonzero == 1


def test_half_rate_keeps_the_even_samples_in_half_the_storage():
    full, half = (core_of(TEXTBOOK, structure="folded", decimate=d) for d in (1, 2))
    samples = noise(401)
    i, q = half.model(samples)
    assert np.array_equal(i, np.pad(samples, (half.delay, 0))[:400:2])
    assert np.abs(q - np.convolve(samples, half.impulse_response)[:400:2]).max() <= 1
    assert half.cost.register_bits < full.cost.register_bits
    assert "lands at f - Nyquist" in half.verilog()


@pytest.mark.parametrize(("spec", "most"), [(VOICE, 9), (SHARP, 17)])
def test_few_allpass_coefficients(spec, most):
    for design in iir.search(problem_for(spec, structure="iir")):
        assert len(design.poles) <= most
        assert design.poles.values.min() > 0 and design.poles.values.max() < 1


@pytest.mark.parametrize("spec", [hg.Spec(low=0.45, ripple=0.5), hg.Spec(low=0.4999, ripple=1e-8)])
def test_poles_stay_inside_when_the_spec_would_let_them_out(spec):
    for design in iir.search(problem_for(spec, structure="iir")):
        assert 0 < design.poles.values.min() <= design.poles.values.max() < 0.999


@pytest.mark.parametrize("max_error", [1, 8])
def test_the_allpass_pair_falls_silent(max_error):
    core = core_of(TEXTBOOK, structure="iir", max_error=max_error)
    for level in -32_768, -1, 1, 12_345:
        i, q = core.model(np.r_[noise(500), np.full(300, level), np.zeros(600, int)])
        assert not i[-200:].any() and not q[-200:].any()


@pytest.mark.parametrize(
    "options",
    [
        {"decimate": 2, "structure": "ft-pi"},
        {"decimate": 4097},
        {"transition": 0.1, "structure": "iir"},
        {"sideband": "lower"},
        {"shift": 1.5},
        {"detect": "power"},
    ],
)
def test_options_that_do_not_go_together(options):
    with pytest.raises(hg.RequestError, match=f"--{next(iter(options))}"):
        hg.generate(EASY, **options)


@given(st.lists(st.floats(-1e3, 1e3), min_size=2, max_size=64))
def test_the_dft_method_agrees_with_scipy(samples):
    assert dft.analytic(samples) == pytest.approx(hilbert(samples), abs=1e-9)


@pytest.mark.parametrize("options", [{"structure": "iir"}, {"structure": "folded", "decimate": 2}])
def test_simulate_reports_the_error_from_the_ideal(options, tmp_path):
    core_of(TEXTBOOK, **options).write(tmp_path)
    np.save(tmp_path / "in.npy", 0.9 * np.cos(0.31 * np.pi * np.arange(4001)))
    result = run_cli(
        "simulate",
        tmp_path / "hilbert.json",
        tmp_path / "in.npy",
        "-o",
        tmp_path / "o.npy",
        "--json",
    )
    assert -90 < json.loads(result.out)["error_db"] < -43
    assert len(np.load(tmp_path / "o.npy")) == 4001 // options.get("decimate", 1)
