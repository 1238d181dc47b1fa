"""No path returns a core that breaks a promise, and what is said of a core is true."""

import json
import re
from dataclasses import replace
from importlib.metadata import version
from xml.etree import ElementTree

import numpy as np
import pytest

import hilbertgen as hg
import soak
from hilbertgen.design.graph.trim import trim
from hilbertgen.hdl.export import verilog
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.report.datasheet import datasheet
from hilbertgen.report.heading import rtl_header
from hilbertgen.report.summary import summary
from hilbertgen.search.hilbert import drafts
from random_requests import request_of
from support import (
    EASY,
    ROOT,
    SHARP,
    TEXTBOOK,
    TINY,
    core_of,
    noise,
    run_cli,
    with_a_wrong_adder,
)

TINY_FLAGS = ["--low", 0.3, "--ripple", 0.05, "--structure", "folded"]


@pytest.mark.parametrize("subfilters", [1, 3])
def test_ft_pi_rounds_i_to_even(subfilters):
    core, samples = core_of(TEXTBOOK, "ft-pi", subfilters=subfilters, out_width=12), noise(3000)
    wanted = np.minimum(np.rint(samples / 16), 2047)
    assert np.array_equal(core.model(samples)[0][core.delay :], wanted[: -core.delay])


def test_ft_pi_keeps_its_bound_on_a_wide_output():
    core = core_of(TEXTBOOK, "ft-pi", subfilters=2, out_width=32)
    samples = noise(3000, 14)
    exact = np.convolve(samples, core.impulse_response)[:3000] * 2**16
    assert np.abs(core.model(samples)[1] - exact).max() <= core.filter.reference.error_bound <= 1


@pytest.mark.parametrize(("node", "cause"), [("loop3_x", "I is not"), ("loop3_b", "error bound")])
def test_a_core_that_breaks_a_promise_is_never_returned(node, cause, monkeypatch, tmp_path):
    def coarse(graph, budget, output_lsb):
        # Half the budget is kept back, so that a cut which spoils I leaves Q within its bound.
        graph = trim(graph, budget / 2, output_lsb)
        unit = node.replace("3", "")
        nodes = (replace(n, lsb=3) if n.turn and n.turn.unit == unit else n for n in graph.nodes)
        return replace(graph, nodes=tuple(nodes))

    monkeypatch.setattr(MACHINES["pipelined"], "cut", coarse)
    monkeypatch.setattr(drafts, "_WORK", 1)
    with pytest.raises(hg.VerificationError, match=cause):
        hg.generate(EASY, structure="ft-pi", out_width=10 if node == "loop3_x" else 16)


@pytest.mark.parametrize(
    ("damage", "flags"),
    [
        (
            lambda text: text.replace("endmodule", "(* unused_bits = 1 *) endmodule"),
            ["--no-verify"],
        ),
        (lambda text: re.sub(r"(q_rounded_next) = [^;]*;", r"\1;", text), ["--no-verify"]),
        (with_a_wrong_adder, []),
    ],
    ids=["syntax", "undriven", "logic"],
)
def test_broken_verilog_is_never_written(damage, flags, monkeypatch, tmp_path):
    printed = verilog.printed
    monkeypatch.setattr(verilog, "printed", lambda *parts: damage(printed(*parts)))
    monkeypatch.setenv("PATH", "")
    result = run_cli("generate", *TINY_FLAGS, *flags, "-o", tmp_path)
    assert result.status == 1 and "hilbert.v" in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.searches
@pytest.mark.parametrize(
    "seed", [21, 28, 39, *(pytest.param(k, marks=pytest.mark.long) for k in (1, 2, 5, 15))]
)
def test_a_slice_of_the_soak(seed, tmp_path, monkeypatch):
    """The first three have narrow words, and so are quick."""
    monkeypatch.chdir(tmp_path)
    assert soak.try_seed(seed, small=True) != "refused"


def test_the_soak_uses_every_flag():
    flags = set(re.findall(r"--([a-z-]+[a-z])", run_cli("generate", "--help").out))
    used = {flag for seed in range(300) for flag in request_of(seed)}
    assert flags - used == {"help", "json", "no-verify"}


@pytest.mark.parametrize("options", [{}, {"detect": "envelope"}])
def test_the_stated_bound_covers_the_blocks(options):
    core, samples = core_of(TINY, width=10, shift=0.25, **options), noise(4000, 10)
    i = np.r_[np.zeros(core.delay), samples][:4000]
    analytic = i + 1j * np.convolve(samples, core.impulse_response)[:4000]
    shifted = analytic * np.exp(0.25j * np.pi * np.arange(4000))
    exact = {"i": shifted.real, "q": shifted.imag, "envelope": np.abs(shifted)}
    worst = max(np.abs(codes - exact[name]).max() for name, codes in core.outputs(samples).items())
    [stated] = {row[-1].removesuffix(" LSB") for row in summary(core).outputs.rows}
    assert core.filter.reference.error_bound < worst <= float(stated)
    assert set(re.findall(r"LSB is the input&#39;s<td>([\d.]+) LSB", datasheet(core))) == {stated}


def figures(core):
    found = (ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", datasheet(core)))
    return {svg.get("aria-label"): svg for svg in found}


def test_both_i_and_q_go_through_the_shifter():
    diagram = figures(core_of(TINY, width=10, shift=0.25))["Stages"]
    words = sorted((float(text.get("x")), text.text or "") for text in diagram.iter("text"))
    named = [word for _, word in words if word and "rate" not in word]
    assert named == ["x", "Filter", "I, Q", "Shifter", "I, Q"]


def test_a_detector_is_said_to_give_what_it_gives_and_can_be_plotted(tmp_path):
    core = core_of(TINY, width=6, detect="envelope,frequency")
    envelope, frequency = summary(core).outputs.rows
    assert envelope[0] == "envelope" and frequency[:2] == ["frequency", 16]
    assert not re.search(r"I and Q|on Q", rtl_header(core))
    assert "envelope, frequency" in [text.text for text in figures(core)["Stages"].iter("text")]
    design = core.write(tmp_path)[2]
    np.save(tmp_path / "in.npy", noise(100, 6))
    flags = "-o", tmp_path / "out.npy", "--plot", tmp_path / "plot.svg"
    assert run_cli("simulate", design, tmp_path / "in.npy", *flags).status == 0
    assert "Envelope, input LSBs" in (tmp_path / "plot.svg").read_text()


def test_iir_states_its_phase_error():
    core = core_of(TEXTBOOK, structure="iir")
    omega = np.pi * np.linspace(0.1, 0.9, 2001)
    i, q = (
        np.polyval(t[::-1], np.exp(-1j * omega))
        for t in (core.filter.filter.i_taps(), core.filter.filter.taps())
    )
    rows = summary(core).results
    stated = float(rows["Phase error"].split()[0])
    assert stated == pytest.approx(np.abs(np.angle(i / q, deg=True) - 90).max(), rel=0.01)
    assert "Ripple" not in rows and "Phase error, and the spec" in figures(core)


def test_the_chart_of_the_low_edge_shows_the_edge_and_no_flat_line():
    chart = figures(core_of(TEXTBOOK))["Gain error at the low edge, and the spec"]
    ticks = [float(text.text) for text in chart.iter("text") if text.get("y") == "223.0"]
    assert min(ticks) <= 0.1 < max(ticks) < 0.45
    for curve in (path for path in chart.iter("path") if path.get("class") == "curve"):
        heights = [point.split()[1] for point in curve.get("d")[1:].split("L")]
        assert heights.count("208.0") + heights.count("12.0") <= 2


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"dsp": True}, "--dsp went unused"),
        ({"clocks_per_sample": 2}, "spare clocks went unused"),
        ({"channels": 200, "ram": "never"}, "too large for any iCE40"),
        ({"structure": "auto", "subfilters": 2}, "--subfilters went unused"),
        ({"structure": "bandpass", "transition": 0.9}, "narrowed to 0.6"),
        ({}, None),
        ({"structure": "serial", "dsp": True, "clocks_per_sample": 8}, None),
        ({"channels": 200, "ram": "never", "device": "xilinx"}, None),
    ],
)
def test_what_goes_unused_is_said(options, note):
    notes = core_of(TINY, **options).notes
    assert [note in said for said in notes] == [True] if note else not notes


def test_notes_reach_the_command_line_and_files_name_their_generator(tmp_path):
    result = run_cli("generate", *TINY_FLAGS, "--dsp", "--no-verify", "--json", "-o", tmp_path)
    assert "--dsp" in json.loads(result.out)["notes"][0]
    for suffix in "v", "html", "json":
        assert f"hilbertgen {version('hilbertgen')}" in (tmp_path / f"hilbert.{suffix}").read_text()


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "offered"),
    [
        ({"channels": 16, "ram": "never"}, ["ram", "device"]),
        ({"width": 32, "out_width": 40}, ["structure", "device"]),
        ({"channels": 256, "decimate": 2, "width": 32, "detect": "phase"}, ["structure", "device"]),
    ],
)
def test_every_way_to_fit_works(options, offered):
    spec, options = TEXTBOOK if "out_width" in options else TINY, {"structure": "folded"} | options
    with pytest.raises(hg.RequestError, match="ice40-hx1k has 1280") as refusal:
        hg.generate(spec, **options, device="ice40-hx1k")
    ways = str(refusal.value).partition("It fits with ")[2].split(", or ")
    assert [way.split()[0][2:] for way in ways] == offered
    for way in ways:
        flags = {f.replace("-", "_"): v for f, v in re.findall(r"--(\S+) ([\w-]+)", way)}
        changes = {flag: int(v) if v.isdigit() else v for flag, v in flags.items()}
        assert hg.generate(spec, **options | {"device": "ice40-hx1k"} | changes).fits


@pytest.mark.parametrize("structure", ["serial", "ft-pi"])
def test_the_clocks_that_a_refusal_asks_for_are_enough(structure):
    spec = hg.Spec(low=6000, fs=48_000, ripple=0.02)
    with pytest.raises(hg.RequestError) as refusal:
        hg.generate(spec, structure=structure, channels=2, clocks_per_sample=2)
    clocks, clock = re.search(r"sample (\d+), or --clock (\d+)", str(refusal.value)).groups()
    core = hg.generate(spec, structure=structure, channels=2, clock=clock)
    assert core.timing.clocks_per_sample <= core.request.clocks_per_sample == int(clocks)


@pytest.mark.parametrize(
    ("spec", "minimize"),
    [(TEXTBOOK, "area"), pytest.param(SHARP, "coefficients", marks=pytest.mark.long)],
)
def test_pps_has_no_bias_on_bursts_or_quiet_tones(spec, minimize):
    core = core_of(spec, "pps", **{} if minimize == "area" else {"minimize": minimize})
    time, settled = np.arange(30_000), len(core.impulse_response)
    tones = (np.rint(3 * np.cos(turn * time)).astype(int) for turn in (0.317, 1.03, 2.41))
    for samples in noise(30_000, 15) * (time % 3000 < 300), *tones:
        errors = core.model(samples)[1] - np.convolve(samples, core.impulse_response)[:30_000]
        assert abs(errors[settled:].mean()) < 0.05


def test_no_logic_cell_is_said_to_hold_two_luts():
    core = hg.load(ROOT / "tests/release/afbb827/serial_ice40.json")
    assert max(core.cost.luts, core.cost.register_bits) <= core.cost.cells
