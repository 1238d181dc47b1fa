"""Several samples a clock: unfolding, half rate, the blocks, and the ports."""

import json
import math
import re

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.compiler import make_request
from hilbertgen.design.graph import Graph, Kind, Node, Tap
from hilbertgen.design.graph.nodes import prefix_levels
from hilbertgen.hdl.planning.costs import cost, luts_of
from hilbertgen.hdl.planning.interleave import Section
from hilbertgen.hdl.planning.parts import keeper
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.hdl.planning.unfold import lane_labels, unfold
from hilbertgen.report.datasheet import datasheet
from hilbertgen.report.heading import rtl_header
from hilbertgen.stages.pairs import names, pairs
from support import (
    EASY,
    SDR,
    TEXTBOOK,
    TINY,
    as_drawn,
    assert_meets_spec,
    core_of,
    cost_of_stages,
    icarus,
    noise,
    offer,
    problem_for,
    replanned,
    run,
    run_cli,
    verilator,
)

WIDE_WORDS = {"samples_per_clock": 4, "width": 11, "out_width": 9}


@icarus
@pytest.mark.parametrize(
    ("spec", "structure", "options"),
    [
        (EASY, "direct", {"samples_per_clock": 2, "decimate": 2}),
        pytest.param(TINY, "folded", {"samples_per_clock": 32}, marks=pytest.mark.long),
        (EASY, "folded", {"samples_per_clock": 3, "channels": 6}),
        (TEXTBOOK, "frm", {"samples_per_clock": 4, "decimate": 2, "channels": 2}),
        (EASY, "folded", {"samples_per_clock": 3, "decimate": 2, "channels": 6}),
        (TEXTBOOK, "pps", {"samples_per_clock": 7}),
        (TEXTBOOK, "pps", {"decimate": 2}),
        (EASY, "ft", {"samples_per_clock": 2}),
        pytest.param(
            EASY, "bandpass", {"samples_per_clock": 6, "decimate": 2}, marks=pytest.mark.long
        ),
        (EASY, "iir", {"samples_per_clock": 2, "decimate": 2}),
    ],
    ids=lambda value: "-".join(map(str, value.values())) if isinstance(value, dict) else None,
)
def test_a_graph_gives_the_same_bits_in_any_number_of_lanes(spec, structure, options):
    one = core_of(spec, structure)
    core, samples = replanned(one, **options), noise(600)
    core.verify("icarus", full=False)
    channels, step = core.ports.channels, core.timing.decimation
    late = round(core.delay - one.delay)
    frames = samples.reshape(-1, channels)
    for ours, channel in zip(core.model(frames)[1].T, frames.T, strict=True):
        whole = np.r_[np.zeros(max(late, 0)), one.model(channel)[1][max(-late, 0) :]][::step]
        assert np.array_equal(ours[: len(whole)], whole[: len(ours)])


@settings(max_examples=60)
@given(lanes=st.integers(2, 32), stride=st.integers(1, 6), sign=st.sampled_from([1, -1]))
def test_look_ahead_is_a_running_sum_with_one_adder_in_its_loop(lanes, stride, sign):
    stride = min(stride, lanes - 1)
    nodes = Node("x", Kind.INPUT, (), 0), Node("w", Kind.SUM, (Tap(0, sign=sign),), 0)
    one = Section(Graph(8, nodes, {"w": Tap(1)}), [Word(0, 8), Word(0, 20)], 1, {})
    section = unfold(one, lane_labels(lanes), {1: stride})
    samples, lines, seen = noise(20 * lanes, 8), [[0] * 9 for _ in section.words], []
    for word in samples.reshape(-1, lanes).tolist():
        sums = [
            sum(tap.sign * lines[tap.node][-1 - tap.delay] for tap in node.taps)
            for node in section.graph.nodes[lanes:]
        ]
        for line, value, held in zip(lines, word + sums, section.words, strict=True):
            assert -(1 << held.bits - 1) <= value < 1 << held.bits - 1
            line.append(value)
        seen += [lines[tap.node][-1] for tap in section.graph.outputs.values()]
    late = lanes * (1 + prefix_levels(stride, lanes))
    expected = [sign * samples[n % stride : n + 1 : stride].sum() for n in range(len(samples))]
    assert seen[late:] == expected[:-late]
    assert all(len(node.taps) == 2 for node in section.graph.nodes[lanes:])


@pytest.mark.long
def test_adders_grow_with_the_lanes_that_are_kept_and_history_does_not():
    one = as_drawn(SDR, "frm")
    four, eight = (replanned(one, samples_per_clock=n, ram="never").cost for n in (4, 8))
    half = replanned(one, samples_per_clock=8, decimate=2, ram="never").cost
    assert (four.adders, eight.adders, half.adders) == tuple(one.cost.adders * n for n in (4, 8, 4))
    assert eight.register_bits < 4.2 * one.cost.register_bits
    assert half.register_bits < 0.62 * eight.register_bits


@icarus
@pytest.mark.parametrize("options", [{"type": 4}, {"decimate": 2}], ids=str)
def test_the_transposed_chain_becomes_trees(options):
    core = core_of(EASY, "transposed", samples_per_clock=8, width=6, **options)
    core.verify("icarus", full=False)
    # As a chain, each of its adders would cost a word of delay.
    assert core.delay < len(core.filter.filter.taps()) / 2 + 8 * 7


@icarus
@pytest.mark.parametrize(
    ("lanes", "channels", "decimate"),
    [(4, 2, 1), (2, 4, 1), pytest.param(6, 1, 2, marks=pytest.mark.long)],
)
def test_blocks_work_in_every_lane(lanes, channels, decimate):
    options = {"samples_per_clock": lanes, "channels": channels, "decimate": decimate}
    core = replanned(
        core_of(TINY, width=4, out_width=4), shift=0.137, detect="frequency", **options
    )
    core.verify("icarus", full=False)


@icarus
@verilator
def test_the_files_of_a_core_with_wide_words(tmp_path):
    core = core_of(EASY, **WIDE_WORDS)
    assert_meets_spec(core)
    design = core.write(tmp_path)[2]
    saved, verilog = json.loads(design.read_text()), core.verilog()
    assert saved["core"]["samples_per_clock"] == 4
    assert (saved["core"]["input_width"], saved["core"]["clocks_per_sample"]) == (11, 1)
    assert hg.load(design).plan == core.plan
    widths = {n: int(top) + 1 for top, n in re.findall(r"put +wire \[(\d+):0\] (\w+)", verilog)}
    assert widths == {"in_data": 44, "out_i": 36, "out_q": 36, "out_overflow": 4}
    assert "4 fields of 9 bits" in (tmp_path / "hilbert.html").read_text()
    assert run("verilator", "--lint-only", "-Wall", "hilbert.v", cwd=tmp_path) == ""
    run("iverilog", "-g2005", "hilbert.v", "hilbert_tb.v", cwd=tmp_path)
    assert "PASS" in run("vvp", "a.out", cwd=tmp_path)
    core.verify("amaranth", full=False, verilog=verilog)
    crossed = verilog.replace("in_data[43:33]", "in_data[32:22]")
    with pytest.raises(hg.VerificationError, match=r"lane \d of out_"):
        core.verify("icarus", full=False, verilog=crossed)


@icarus
def test_a_recording_need_not_fill_its_last_word(tmp_path):
    core, samples = replanned(core_of(TINY), samples_per_clock=6, decimate=2), noise(103)
    design = core.write(tmp_path)[2]
    np.save(tmp_path / "in.npy", samples)
    i, q = core.model(samples)
    for engine in "model", "icarus":
        arguments = design, tmp_path / "in.npy", "-o", tmp_path / "out.npy", "--engine", engine
        assert run_cli("simulate", *arguments).status == 0
        assert np.array_equal(np.load(tmp_path / "out.npy"), i + 1j * q) and len(q) == 51
    refused = run_cli("build", design, "--board", "icebreaker", "-o", tmp_path / "build")
    assert refused.status == 2 and "6 samples a clock" in refused.err


def test_the_component_carries_arrays_and_waits_for_its_sink():
    core = core_of(EASY, **WIDE_WORDS)
    dut, samples, chance, seen = core.component(), noise(240, 11), np.random.default_rng(0), []

    async def source(ctx):
        await offer(ctx, dut.i, samples.reshape(-1, 4).tolist(), chance)

    async def sink(ctx):
        for ready in chance.random(400) < 0.5:
            ctx.set(dut.o.ready, bool(ready))
            *_, valid, word = await ctx.tick().sample(dut.o.valid, dut.o.payload)
            if valid and ready:
                seen.extend((word.real[lane], word.imag[lane]) for lane in range(4))

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run()
    assert seen == list(zip(*core.model(samples), strict=True))


@pytest.mark.parametrize(
    ("options", "lanes", "clocks"),
    [
        ({"clock": "250M"}, 8, 1),
        ({"clock": "300M"}, 7, 1),
        ({"clock": "300M", "decimate": 2}, 8, 1),
        ({"clock": "500M", "channels": 3}, 12, 1),
        ({"clock": "62.5M"}, 32, 1),
        ({"clock": "2G"}, 1, 1),
        ({"clock": "500M", "samples_per_clock": 8}, 8, 2),
    ],
)
def test_a_slow_clock_implies_the_fewest_arms_that_keep_up(options, lanes, clocks):
    request = make_request(fs="2G", low="200M", ripple=0.01, **options)
    assert (request.samples_per_clock, request.clocks_per_sample) == (lanes, clocks)


WIDE_BLOCKS = {"shift": 1e6, "detect": "phase,envelope", "phase_width": 32}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples_per_clock": 0}, "--samples-per-clock is 0"),
        ({"samples_per_clock": 33}, "--samples-per-clock is 33"),
        ({"samples_per_clock": 5, "decimate": 2}, "even number .* Give --samples-per-clock 6"),
        ({"samples_per_clock": 4, "channels": 3}, "divide --channels 3.* --samples-per-clock 6"),
        ({"samples_per_clock": 4, "clock": "250M"}, "Give --samples-per-clock 8"),
        ({"clock": "50M"}, "at most 32 at each clock. Give --clock 62500000"),
        ({"samples_per_clock": 4, "structure": "iir"}, "loops of iir .* Use --structure auto"),
        ({"samples_per_clock": 2, "structure": "ft-pi"}, "one loop .* Use --structure ft,"),
        ({"samples_per_clock": 2, "structure": "serial"}, "Use --structure folded"),
        ({"samples_per_clock": 32, "structure": "folded", "low": "2M"}, "limit of 300,000"),
        ({"samples_per_clock": 32, "transition": "3M"}, "bandpass .* limit of 300,000"),
        ({"samples_per_clock": 32, "width": 32} | WIDE_BLOCKS, "limit of"),
        ({"samples_per_clock": 32, "out_width": 40, "low": "480M"} | WIDE_BLOCKS, "limit of"),
    ],
)
def test_what_cannot_be_unfolded_is_refused_with_no_search(options, cause, monkeypatch):
    monkeypatch.setattr("hilbertgen.search.hilbert.choice.in_processes", None)
    with pytest.raises(hg.RequestError, match=cause):
        hg.generate(**{"fs": "2G", "low": "200M", "ripple": 0.001} | options)


def test_a_block_of_your_own_connects_to_wide_words():
    core, m = replanned(core_of(TINY, width=4), samples_per_clock=6, decimate=2), Module()
    polar = hg.Polar(core.ports.output_width, "envelope")
    m.submodules += (dut := core.component()), (detector := polar.component(3))
    wiring.connect(m, dut.o, detector.i)
    samples, seen = noise(240, 4), []

    async def bench(ctx):
        ctx.set(detector.o.ready, 1)
        await ctx.tick().until(dut.i.ready)
        for word in samples.reshape(-1, 6).tolist():
            ctx.set(dut.i.payload, word)
            ctx.set(dut.i.valid, 1)
            await ctx.tick()
            seen.extend(ctx.get(detector.o.payload.envelope) if ctx.get(detector.o.valid) else [])

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert (
        len(seen) > 60
        and seen == polar.model(*core.model(samples))["envelope"][: len(seen)].tolist()
    )


def test_a_gigasample_core_is_described_in_megahertz():
    spec = hg.Spec(low="300M", fs="2G", ripple=0.05)
    core = replanned(core_of(TINY), spec=spec, samples_per_clock=8, decimate=2, interface="axis")
    header = " ".join(rtl_header(core).split())
    assert "Band 300 to 700 MHz Rate 2 GS/s in, 1 GS/s out" in header
    assert "8 samples in and 4 out, the earliest in the lowest bits; they come at 250 MHz" in header
    assert "16 bits higher in s_axis_data_tdata, 48 bits higher in m_axis_data_tdata" in header
    assert "Frequency, GHz" in datasheet(core) and "x15 … x8" in datasheet(core)


def test_spare_clocks_beside_wide_words_get_a_note():
    core = replanned(core_of(TINY), samples_per_clock=4, clocks_per_sample=2)
    assert core.timing.clocks_per_sample == 1
    assert any("Narrower words would keep up" in note for note in core.notes)


@icarus
def test_a_block_behind_one_output_lane_may_use_spare_clocks():
    options = {"samples_per_clock": 2, "decimate": 2, "clocks_per_sample": 20, "detect": "envelope"}
    core = core_of(TINY, width=8, **options)
    assert core.stages[1].machine == "iterative" and "unused" not in " ".join(core.notes)
    assert f"2 samples every {core.timing.clocks_per_sample} clocks" in rtl_header(core)
    core.verify("icarus", full=False)


@pytest.mark.long
@pytest.mark.parametrize(("decimate", "cells"), [(1, 7900), (2, 4600)])
def test_sdr_in_eight_lanes_is_small(decimate, cells):
    core = hg.generate(SDR, samples_per_clock=8, decimate=decimate, ram="never")
    assert core.cost.cells <= cells
    core.verify(full=False)


@pytest.mark.parametrize("kind", [3, 4])
def test_every_pair_can_be_sized_before_its_search_refuses_anything(kind):
    problem = problem_for(TINY, type=kind, samples_per_clock=2)
    able = [pair for name in names() for pair in pairs(name) if not pair.refusal(problem)]
    assert len(able) == {3: 8, 4: 7}[kind] and not any(pair.too_large(problem, 0) for pair in able)
    with pytest.raises(hg.RequestError, match="no --type 4"):
        hg.generate(TINY, type=4, structure="bandpass", samples_per_clock=2)


def counter_cells(core):
    """The cells that say which outputs half rate keeps."""
    counter = keeper(2, core.filter.plan.takes.round_words)
    family = core.goal.family
    # Its LUTs have a fraction, which may round a core's sum up.
    return max(cost(counter, family).cells, math.ceil(luts_of(counter, family) * family.lut_cells))


@pytest.mark.parametrize(("channels", "lanes"), [(8, 4), (4, 4), (6, 2), (32, 16)])
def test_half_rate_keeps_the_lanes_that_divide_the_channels(channels, lanes):
    spec = hg.Spec(low=1e5, fs=1e6, ripple=0.01)
    clock = {"channels": channels, "clock": 1e6 * channels / lanes}
    assert make_request(spec, decimate=2, **clock).samples_per_clock == lanes
    if lanes <= 4:
        full = replanned(core_of(EASY), channels=channels, samples_per_clock=lanes)
        half = replanned(full, decimate=2)
        assert cost_of_stages(half).area <= cost_of_stages(full).area + counter_cells(half)
        assert half.ports.output_lanes == lanes


def test_narrower_words_are_advised_only_if_there_are_any():
    core = replanned(core_of(TINY), channels=7, samples_per_clock=7, clocks_per_sample=3)
    assert "No narrower word" in core.notes[0]


@icarus
@pytest.mark.parametrize(
    "options",
    [
        {"channels": 8, "samples_per_clock": 2, "interface": "axis"},
        pytest.param({"channels": 2, "tunable": True}, marks=pytest.mark.long),
    ],
)
def test_half_rate_drops_outputs_where_that_is_smaller(options, tmp_path):
    options = {"width": 6, "device": "ecp5-85f", **options}
    full, half = (core_of(TINY, decimate=decimate, **options) for decimate in (1, 2))
    assert cost_of_stages(half).area <= cost_of_stages(full).area + counter_cells(half)
    assert not half.filter.plan.decimates
    hg.load(half.write(tmp_path)[2]).verify("icarus", full=False)
