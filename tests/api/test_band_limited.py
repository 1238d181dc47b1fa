"""`--band-limited`, from the request to the Verilog and the reports."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.compiler import candidates, make_request
from hilbertgen.design.filters.response import stretch
from hilbertgen.report import axes
from hilbertgen.report.datasheet import datasheet
from hilbertgen.report.summary import summary
from hilbertgen.search.hilbert import choice
from hilbertgen.sim import players
from support import (
    ECHO,
    IF455,
    MAINS,
    SSB,
    TINY,
    assert_c_model_agrees,
    assert_meets_spec,
    assert_readable,
    core_of,
    icarus,
    on_machine,
    run_cli,
)

LOW = hg.Spec(low=0.03, high=0.12, ripple=0.02)
#: Its best stretch has the band in a negative lobe.
HIGH = hg.Spec(low=0.9, high=0.95, ripple=0.01)
DECADE = hg.Spec(low=0.01, high=0.11, ripple=0.02)
NARROW_PASS = hg.Spec(low=0.2, high=0.22, rejection=30)
long = pytest.mark.long


@icarus
@pytest.mark.parametrize(
    ("spec", "structure", "machine", "options"),
    [
        (HIGH, "folded", "pipelined", {"channels": 3, "out_width": 7}),
        (HIGH, "transposed", "pipelined", {"samples_per_clock": 4, "decimate": 2}),
        (IF455, "folded", "pipelined", {"samples_per_clock": 3, "input": "iq"}),
        (IF455, "serial", "serial", {"clocks_per_sample": 30}),
        (HIGH, "serial", "serial", {"clocks_per_sample": 30, "decimate": 2, "channels": 2}),
        (LOW, "serial", "serial", {"clocks_per_sample": 12, "input": "iq"}),
        (LOW, "folded", "distributed", {"clocks_per_sample": 4}),
        (HIGH, "folded", "digit-serial", {"clocks_per_sample": 20}),
        (DECADE, "frm", "pipelined", {}),
        (DECADE, "ft-pi", "pipelined", {}),
        (LOW, "iir", "pipelined", {"samples_per_clock": 4}),
        pytest.param(HIGH, "iir", "digit-serial", {"clocks_per_sample": 20}, marks=long),
        pytest.param(DECADE, "pps", "pipelined", {"samples_per_clock": 5}, marks=long),
        pytest.param(DECADE, "ft", "distributed", {"clocks_per_sample": 9}, marks=long),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_stretched_core_keeps_its_promises(spec, structure, machine, options, tmp_path):
    core = on_machine(spec, structure, machine, band_limited=True, width=8, **options)
    assert core.filter.problem.stride > 2
    core.verify("icarus", full=False)
    assert_readable(core)
    if core.filter.filter.linear_phase:
        assert_meets_spec(core)
    assert hg.load(core.write(tmp_path)[2]).verilog() == core.verilog()


@icarus
def test_a_tone_changes_sideband_just_where_the_summary_says():
    core = core_of(SSB, band_limited=True)
    said = summary(core).results["Sign of Q"]
    turn = 1000 * float(re.search(r"from 0 to ([\d.]+) kHz; it turns at", said)[1])
    assert turn == pytest.approx(48_000 / core.filter.problem.stride, rel=1e-4)
    assert said in datasheet(core) and "A cosine in the band gives a sine" in core.verilog()
    time = np.arange(700)
    turns = [np.exp(2j * np.pi * f / 48_000 * time) for f in (300, 3000, turn + 400)]
    tones = (np.rint(30_000 * each.real).astype(np.int64) for each in turns)
    played = players.play_hardware(core.golden, core.hardware(), "icarus", tones)
    ratios = []
    for each, out in zip(turns, played, strict=True):
        fitted = np.linalg.lstsq(np.c_[each, each.conj()][300:], (out["i"] + 1j * out["q"])[300:])
        ratios.append(20 * np.log10(abs(fitted[0][0] / fitted[0][1])))
    assert min(ratios[:2]) >= 60 and ratios[2] <= -60


@pytest.mark.parametrize("structure", ["folded", "iir"])
def test_the_charts_close_in_on_the_band(structure, monkeypatch):
    # With no thinning, a curve has every frequency at which the response was worked out.
    monkeypatch.setattr(axes, "_TOLERANCE", 0)
    page = datasheet(core_of(MAINS, structure, band_limited=True))
    charts = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", page)[:3]]
    widths = [float(chart.find("rect").get("width")) for chart in charts]
    assert min(widths) > 10 and min(widths[1:]) > 250
    for chart in charts:
        curves = (each.get("d") for each in chart.iter("path") if each.get("class") == "curve")
        assert sum(curve.count("L") for curve in curves) > 150


@pytest.mark.searches
def test_a_note_names_the_flag_only_where_it_saves_a_fifth():
    plain, limited = (hg.generate(LOW, width=8, band_limited=flag) for flag in (False, True))
    [note] = plain.notes
    share = int(re.search(r"--band-limited would save at least (\d+)%", note)[1]) / 100
    assert 0.2 <= share <= 1 - limited.cost.area / plain.cost.area
    assert not limited.notes and "Sign of Q" not in summary(plain).results
    assert not core_of(hg.Spec(low=0.2, high=0.7, ripple=0.01)).notes


@pytest.mark.searches
@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"low": 0.3, "ripple": 0.05}, "its own mirror image"),
        ({"low": 0.3, "high": 0.69, "ripple": 0.05}, "no filter for this band alone was smaller"),
        ({"coefficients": [-1, 0, 1]}, "the taps were given"),
        ({"low": 0.3, "high": 0.5, "ripple": 0.1, "transition": 0.3}, "bandpass stops all"),
    ],
)
def test_a_flag_that_gains_nothing_gets_a_note_and_the_same_core(options, why):
    plain, limited = (hg.generate(**options, width=6, band_limited=flag) for flag in (False, True))
    assert limited.stages == plain.stages
    assert any("--band-limited went unused" in note and why in note for note in limited.notes)


@long
@pytest.mark.parametrize("seed", range(12))
def test_the_flag_never_gives_a_larger_core(seed):
    chance = np.random.default_rng(seed)
    low = 10 ** chance.uniform(-1.6, -0.2)
    spec = hg.Spec(low=low, high=min(low * chance.uniform(1.1, 6), 0.9), rejection=20 + 4 * seed)
    options = {"width": 8 + seed, "clocks_per_sample": [1, 1, 6, 60][seed % 4]}
    plain, limited = (hg.generate(spec, **options, band_limited=flag) for flag in (False, True))
    assert limited.cost.area <= plain.cost.area


@pytest.mark.searches
def test_the_advice_on_delay_works_and_is_less_than_the_whole_spectrum_needs():
    with pytest.raises(hg.RequestError) as refusal:
        hg.generate(IF455, width=6, band_limited=True, max_delay=2)
    least = int(re.search(r"Give --max-delay (\d+)", str(refusal.value))[1])
    assert hg.generate(IF455, width=6, band_limited=True, max_delay=least).delay <= least < 15


@pytest.mark.searches
def test_compare_stretches_each_structure_that_gains_by_it():
    request = make_request(hg.Spec(low=0.009, high=0.011, ripple=0.05), band_limited=True)
    found = candidates(request, ["folded", "iir"])
    assert [each.core.filter.problem.stride > 50 for each in found] == [True, True]


def test_the_limit_is_on_what_is_built(monkeypatch):
    monkeypatch.setattr(choice, "in_processes", None)
    grid = {"fs": "1M", "low": 45, "high": 55, "rejection": 70}
    with pytest.raises(hg.RequestError, match=r"limit of 18000.* give --band-limited\."):
        hg.generate(**grid)
    assert make_request(**grid, band_limited=True)
    assert make_request(fs="125M", low="445k", high="465k", rejection=60, transition="10k")
    for options in {"band_limited": True}, {"transition": 80}:
        with pytest.raises(
            hg.RequestError, match=r"history.{0,5}, past the limit of 130000"
        ) as error:
            hg.generate(**grid | {"fs": "20M"}, **options)
        assert "--band-limited" not in str(error.value)


@icarus
def test_a_band_far_under_the_sample_rate():
    core = core_of(hg.Spec(fs="500k", low=45, high=55, rejection=40), band_limited=True, width=8)
    assert core.coefficient_count == 1 and 2000 < core.delay < 3000
    assert_meets_spec(core)
    core.verify("icarus", full=False)


@pytest.mark.searches
@pytest.mark.parametrize(
    "options", [{}, {"clocks_per_sample": 8}, {"structure": "serial"}], ids=str
)
def test_imported_taps_with_a_stride_cost_what_our_own_do(options, tmp_path):
    own = hg.generate(LOW, width=8, band_limited=True, **{"structure": "folded"} | options)
    own.write(tmp_path)
    assert run_cli("export", tmp_path / "hilbert.json", "-o", tmp_path / "h.coe").status == 0
    taken = hg.generate(
        LOW, coefficients=tmp_path / "h.coe", width=8, **{"structure": "folded"} | options
    )
    assert taken.request.coefficients.stride == own.filter.filter.stride > 2
    assert taken.cost.area <= 1.03 * own.cost.area
    assert summary(taken).results["Sign of Q"] == summary(own).results["Sign of Q"]


def test_zeros_and_dust_between_imported_taps_are_not_counted_or_built():
    taps = stretch(np.array([-1, -9, 9, 1]) / 16, 10_000)
    dust = np.random.default_rng(0).normal(0, 1e-7, len(taps))
    for given in taps, taps + dust - dust[::-1]:
        imported = make_request(coefficients=given, low=9e-5, high=11e-5).coefficients
        assert (imported.stride, imported.gap, len(imported.side)) == (10_000, 10_000, 2)
    with pytest.raises(hg.RequestError, match="20000 taps to build, past the limit of 18000"):
        make_request(coefficients=1 / np.arange(-9999.5, 10_000))


@icarus
@pytest.mark.parametrize(
    ("machine", "options"),
    [
        ("pipelined", {}),
        pytest.param("pipelined", {"input": "iq", "decimate": 2, "out_width": 6}, marks=long),
        pytest.param("distributed", {"clocks_per_sample": 5}, marks=long),
        pytest.param("digit-serial", {"clocks_per_sample": 20, "channels": 2}, marks=long),
    ],
    ids=str,
)
def test_a_sharp_bandpass_is_a_cascade(machine, options, tmp_path):
    core = on_machine(NARROW_PASS, "bandpass", machine, transition=0.02, width=8, **options)
    assert core.filter.filter.prefilters and "prefilters" in summary(core).structure["Stretch"]
    core.verify("icarus", full=False)
    assert_readable(core)
    assert_c_model_agrees(core, tmp_path)
    assert hg.load(core.write(tmp_path)[2]).verilog() == core.verilog()
    assert "The same, near the band" in datasheet(core)


@pytest.mark.searches
def test_the_flag_is_in_the_command_and_the_design_file(tmp_path):
    flags = "--low 0.03 --high 0.12 --ripple 0.02 --width 6 --band-limited --no-verify"
    printed = run_cli("generate", *flags.split(), "--structure", "folded", "-o", tmp_path).out
    assert re.search(r"Sign of Q .* it turns at", printed)
    assert json.loads((tmp_path / "hilbert.json").read_text())["request"]["band_limited"] is True
    assert "--band-limited" in (tmp_path / "hilbert.v").read_text()
    with pytest.raises(hg.RequestError, match="--band-limited is 'maybe'"):
        hg.generate(TINY, band_limited="maybe")


@long
@pytest.mark.parametrize(
    ("spec", "options", "most"),
    [
        (SSB, {}, 2400),
        (SSB, {"clocks_per_sample": 8}, 760),
        (SSB, {"clocks_per_sample": 32}, 590),
        (MAINS, {}, 650),
        (IF455, {"width": 14}, 450),
        (ECHO, {"width": 12}, 600),
    ],
)
def test_the_named_jobs_are_small(spec, options, most):
    core = hg.generate(spec, band_limited=True, **options)
    assert_meets_spec(core)
    assert core.cost.area <= most
