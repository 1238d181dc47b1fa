"""`--clock` and `--max-delay` are met, or refused with a value that can be."""

import re

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.boards.synth import measure
from hilbertgen.compiler import candidates, make_request
from hilbertgen.report.summary import summary
from hilbertgen.saving.spelling import command
from support import SDR, TEXTBOOK, TINY, VOICE, assert_meets_spec, core_of, run_cli

HX8K = "ice40-hx8k"
pytestmark = pytest.mark.searches


def at_rate(spec, mhz, clocks=1):
    fs = mhz * 1e6 / clocks
    return hg.Spec(low=spec.low * fs / 2, fs=fs, ripple=spec.ripple)


@pytest.mark.long
def test_chains_are_cut_only_for_a_clock_that_needs_it(tmp_path):
    slow, fast = (
        core_of(at_rate(TEXTBOOK, mhz), "pps", width=30, clock=mhz * 1e6, device=HX8K)
        for mhz in (50, 135)
    )
    assert "limbs" not in slow.filter.plan.method and slow.fmax_mhz < 135
    assert "limbs" in fast.filter.plan.method and fast.fmax_mhz >= 135
    saved = fast.write(tmp_path)[2]
    assert hg.load(saved).verilog() == fast.verilog()


@pytest.mark.long
@pytest.mark.parametrize(
    ("spec", "structure", "mhz"),
    [(VOICE, "iir", 120), (hg.Spec(low=0.00125, ripple=0.0001), "auto", 90)],
)
def test_clocks_on_the_hx8k(spec, structure, mhz):
    core = hg.generate(at_rate(spec, mhz), structure=structure, clock=f"{mhz}M", device=HX8K)
    measured = measure(core.verilog(), core.name, HX8K)
    assert measured.fits and measured.fmax_mhz >= mhz
    assert core.fmax_mhz == pytest.approx(measured.fmax_mhz, rel=0.15)


def test_a_clock_out_of_reach_is_refused_with_one_that_works():
    spec, options = at_rate(TINY, 100), {"structure": "folded", "device": "ice40-up5k", "width": 8}
    with pytest.raises(hg.RequestError, match=r"--clock is 100 MHz, but .* about \d+ MHz") as error:
        hg.generate(spec, clock="100M", **options)
    clock = re.search(r"Give --clock (\d+)M", str(error.value))[1]
    core = hg.generate(spec, clock=f"{clock}M", **options)
    assert int(clock) <= core.fmax_mhz < 100 and core.samples_per_clock == 2
    [row] = candidates(make_request(spec, clock="100M", **options), ["folded"])
    assert not row.core and "short of --clock" in row.reason


def test_a_clock_is_no_goal_without_a_part_that_we_route():
    spec = at_rate(TINY, 400)
    assert "Give --device to make the clock a goal" in core_of(spec, clock="400M").notes[0]
    core = core_of(spec, clock="400M", device="xilinx")
    assert summary(core).cost["Fmax"] == "not estimated for xilinx; the clock is 400 MHz"


def test_the_command_of_a_clocked_core_makes_it_again(tmp_path):
    core = core_of(at_rate(TINY, 12, clocks=4), clock="12M", max_delay=9)
    words = command(core.request).split()[1:]
    assert run_cli(*words, "--no-verify", "-o", tmp_path).status == 0
    assert (tmp_path / "hilbert.v").read_text() == core.verilog()


@pytest.mark.long
@settings(max_examples=3, phases=[Phase.generate])
@given(
    st.sampled_from(["folded", "transposed", "frm", "pps", "iir"]),
    st.sampled_from([{}, {"clocks_per_sample": 6}, {"samples_per_clock": 2}, {"decimate": 2}]),
    st.integers(1, 6),
)
def test_a_delay_is_met_or_refused_with_one_that_is(structure, rate, less):
    spec = hg.Spec(low=0.2, ripple=0.03)
    most = max(int(core_of(spec, structure, **rate).delay) - less, 1)
    try:
        core = core_of(spec, structure, max_delay=most, **rate)
    except hg.RequestError as error:
        least = int(re.search(r"Give --max-delay (\d+)", str(error))[1])
        assert least > most
        core, most = core_of(spec, structure, max_delay=least, **rate), least
    assert core.delay <= most


def test_a_limit_that_binds_gives_a_shorter_core():
    free = core_of(TINY, width=8, clocks_per_sample=6)
    quick = core_of(TINY, width=8, clocks_per_sample=6, max_delay=free.delay - 1)
    assert quick.delay < free.delay
    assert_meets_spec(quick)


def test_a_loose_limit_changes_nothing():
    free = core_of(TEXTBOOK, "frm")
    assert core_of(TEXTBOOK, "frm", max_delay=1000).filter.graph == free.filter.graph


@pytest.mark.long
def test_auto_gives_up_area_for_delay():
    free = core_of(SDR, "auto", ram="never")
    quick = core_of(SDR, "auto", ram="never", max_delay=42)
    assert quick.delay <= 42 < free.delay and quick.cost.area > free.cost.area


@pytest.mark.long
@pytest.mark.parametrize(("most", "clocks"), [(150, 250), (160, 1), (200, 1), (170, 8)])
def test_voice_with_little_delay(most, clocks):
    assert hg.generate(VOICE, max_delay=most, clocks_per_sample=clocks).delay <= most


@pytest.mark.parametrize("value", [0, -3, 2.5, "soon"])
def test_a_bad_delay_is_refused(value):
    with pytest.raises(hg.RequestError, match=r"--max-delay is .* whole number"):
        hg.generate(TINY, max_delay=value)


@pytest.mark.parametrize(
    "flags",
    [
        "--fs 1M --low 150k --ripple 0.05 --width 20 --clock 2M --detect phase --structure folded",
        pytest.param(
            "--fs 48k --low 300 --high 3k --transition 100 --rejection 80 --input iq --clock 1.2M"
            " --structure bandpass --device ice40-up5k",
            marks=pytest.mark.long,
        ),
        pytest.param(
            "--fs 90M --low 15M --ripple 0.05 --width 24 --clock 90M --tunable --structure folded",
            marks=pytest.mark.long,
        ),
    ],
)
def test_every_way_to_fit_a_clocked_core_works_as_it_is_typed(flags, tmp_path):
    command = "generate", "--device", "ice40-hx1k", *flags.split(), "--no-verify", "-o", tmp_path
    refused = run_cli(*command)
    ways = refused.err.rstrip(".\n").partition("It fits with ")[2].split(", or ")
    assert refused.status == 2 and "--device" in ways[-1]
    for way in ways:
        assert run_cli(*command, *way.partition(",")[0].split()).status == 0, way
