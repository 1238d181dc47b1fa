"""Frames that equal `scipy.signal.hilbert`."""

import json
import random
import re
from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator
from frames import assert_equals_scipy, frames_for
from scipy.signal import hilbert

import hilbertgen as hg
from hilbertgen.compiler import make_request
from hilbertgen.reading.scheme import needs_chain
from hilbertgen.report import describe
from hilbertgen.report.datasheet import datasheet
from hilbertgen.report.summary import summary
from hilbertgen.saving.spelling import command
from hilbertgen.sim import engines, protocol
from hilbertgen.sim.stimuli import Burst
from hilbertgen.sim.transform import dft
from support import (
    assert_c_model_agrees,
    assert_readable,
    assert_vhdl_passes,
    chain_of,
    cost_of_stages,
    ghdl,
    icarus,
    noise,
    offer,
    options_of,
    run_cli,
    seeds,
    verilator,
)

SHARED = "--frame 16 --width 8 --clocks-per-sample 30"
FAST = "--frame 32 --width 6 --clocks-per-sample 10"
HALVED = (
    "--frame 16 --width 9 --out-width 6 --decimate 2 --detect iq,envelope --clocks-per-sample 70"
)


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def played(core, engine, *bursts):
    """Return the events of some bursts in hardware, having held them to the model's."""
    runs = [(burst, core.outputs(burst.samples)) for burst in bursts]
    script = protocol.script(runs, core.ports, core.timing)
    seen = engines.simulate(engine, core.hardware(), script.drive)
    protocol.compare(script.events, seen, core.ports, engine)
    return seen


def through(core, engine):
    """Frames go back to back, after a reset in the middle of one."""

    def run(samples):
        frame = core.timing.frame
        stopped = Burst.steady(noise(frame + frame // 3, core.ports.input_width))
        seen = played(core, engine, stopped, Burst.steady(samples))
        return dict(zip(core.ports.outputs, seen[seen[:, 2] == 1, 3:].T, strict=True))

    return run


@verilator
@pytest.mark.parametrize(
    ("frame", "clocks"),
    [(16, 250), long(1024, 8), long(1024, 250)]
    + [long(32, 13), long(32, 60)]
    + [long(1 << bits, clocks) for bits in range(6, 14) for clocks in (12, 60)],
)
def test_the_verilog_equals_scipy(frame, clocks):
    core = chain_of(f"--frame {frame} --clocks-per-sample {clocks}")
    got = assert_equals_scipy(core, through(core, "verilator"))
    assert not got["q"][-frame:].any(), "silence gives silence"
    assert core.timing.clocks_per_sample <= clocks
    assert (core.structure, core.delay, core.cost.multipliers) == ("dft", 0, 0)


@pytest.mark.parametrize(("clocks", "cells", "rams"), [(250, 1260, 18), (8, 4800, 24)])
def test_its_size(clocks, cells, rams):
    """These leave room for what the estimate may miss."""
    core = chain_of(f"--frame 1024 --clocks-per-sample {clocks}")
    assert cost_of_stages(core).cells <= cells and core.cost.ram_blocks <= rams
    for seed in range(3):
        assert_equals_scipy(core, seed=seed)


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_any_frames_keep_within_what_analysis_shows(seed):
    chance = random.Random(seed)
    frame, width = 2 ** chance.randint(4, min(6 + seed, 12)), chance.randint(2, min(9 + seed, 32))
    options = {"clocks_per_sample": chance.choice([16, 200]), "max_error": chance.choice([1, 2, 9])}
    try:
        core = hg.generate(frame=frame, width=width, **options)
    except hg.RequestError as refusal:
        # A short frame of wide words waits for the butterfly's pipeline. The advice must work.
        fewest = int(re.search(r"Give --clocks-per-sample (\d+),", str(refusal))[1])
        assert frame <= 64 and options["clocks_per_sample"] < fewest
        core = hg.generate(frame=frame, width=width, **options | {"clocks_per_sample": fewest})
        assert core.timing.clocks_per_sample == fewest
    stage, top, times = core.stages[0], 1 << width - 1, np.arange(frame)
    # These drive the bins, and the sums of a few of them, to their extremes.
    turns = np.outer([1, 3, frame // 8, frame // 4], times // 2) / (frame // 2) + times % 2 / 4
    squares = np.where(np.cos(2 * np.pi * turns + 0.7) > 0, top - 1, -top)
    frames = np.r_[frames_for(frame, width, seed), squares]
    i, q = core.model(frames.ravel())
    assert np.array_equal(i, frames.ravel())
    assert np.abs(q - hilbert(frames).imag.ravel()).max() <= stage.error_bound <= stage.proved_error
    assert np.abs(q).max() < stage.plan.gives.peaks.q <= 1 << core.ports.output_width - 1


def test_too_few_halvings_or_bits_are_caught():
    core = chain_of(SHARED)
    (stage,) = core.stages

    def changed(**fields):
        return hg.Core(replace(core.design, stages=(replace(stage, **fields),)))

    careless = changed(
        plan=replace(stage.plan, transform=replace(stage.transform, halvings=(False,) * 3))
    )
    with pytest.raises(hg.VerificationError, match="may overflow"):
        careless.check_figures()
    with pytest.raises(hg.VerificationError, match="past its range"):
        careless.model(frames_for(16, 8).ravel())
    with pytest.raises(hg.VerificationError, match="too much for --max-error"):
        changed(problem=replace(stage.problem, max_error=0.51)).check_figures()


@icarus
@pytest.mark.parametrize("flags", [SHARED, FAST, HALVED])
def test_a_steady_source_never_waits_and_a_reset_may_come_at_any_time(flags):
    core = chain_of(flags)
    timing, width = core.timing, core.ports.input_width
    frame, bursts = timing.frame, []
    for share in np.linspace(0, 1.02, 8):
        gaps = np.r_[np.zeros(frame, int), int(share * timing.period)]
        bursts.append(Burst(noise(frame + 1, width, len(bursts)), gaps))
    gaps = np.r_[np.zeros(frame, int), np.full(3 * frame, timing.clocks_per_sample - 1)]
    gaps[0] = timing.wake_clocks
    played(core, "icarus", *bursts, Burst.steady(noise(frame, width)))
    seen = played(core, "icarus", Burst(noise(4 * frame, width), gaps))
    offered = np.cumsum(1 + gaps) - 1
    assert (seen[np.searchsorted(seen[:, 0], offered, side="right") - 1, 1] == 1).all()
    assert seen[seen[:, 2] == 1, 0][0] == offered[frame - 1] + timing.latency_clocks
    assert seen[:, 2].sum() == 4 * frame // timing.decimation


@pytest.mark.parametrize("flags", [FAST, HALVED])
def test_backpressure_changes_nothing(flags):
    core, chance = chain_of(flags), np.random.default_rng(0)
    samples, component, seen = noise(3 * core.timing.frame, 6), core.component(), []
    wanted = core.outputs(samples)

    async def source(ctx):
        await offer(ctx, component.i, samples.tolist(), chance)

    async def sink(ctx):
        while len(seen) < len(wanted["q"]):
            ctx.set(component.o.ready, is_ready := chance.random() < 0.4)
            *_, is_valid, word = await ctx.tick().sample(component.o.valid, component.o.payload)
            seen.extend([(word.real, word.imag, word.last)] * (is_valid and is_ready))

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run_until(1e-6 * (core.timing.wake_clocks + 5 * core.timing.period))
    assert seen == list(zip(wanted["i"], wanted["q"], wanted["last"], strict=True))


@icarus
@ghdl
@pytest.mark.parametrize(
    "flags",
    [
        FAST,
        f"{HALVED} --interface axis --offset-binary",
        "--frame 16 --width 8 --out-width 11 --dsp --device intel --clocks-per-sample 12",
        long("--frame 64 --width 32 --out-width 40 --detect phase --device xilinx"),
    ],
)
def test_every_form_of_it_agrees(flags, tmp_path):
    core = chain_of(flags)
    assert_equals_scipy(core)
    core.verify("icarus", full=False)
    assert_readable(core)
    assert_c_model_agrees(core, tmp_path)
    assert hg.load(core.write(tmp_path)[2]).verilog() == core.verilog()
    assert_vhdl_passes(core, tmp_path)
    assert bool(core.cost.multipliers) == core.request.dsp


def test_half_rate_is_every_other_sample_of_the_analytic_signal():
    core, samples = chain_of(f"{SHARED} --decimate 2"), noise(16, 8)
    i, q = core.model(samples)
    assert np.abs(i + 1j * q - dft.analytic(samples)[::2]).max() <= 2


def test_a_stream_gives_each_frame_when_it_is_whole():
    core, samples = chain_of(HALVED), noise(70, 9)
    stream = core.stream()
    blocks = [stream.process(block) for block in np.split(samples, [0, 5, 16, 17, 60])]
    assert [len(block["q"]) for block in blocks] == [0, 0, 8, 0, 16, 8]
    for name, codes in core.outputs(samples).items():
        assert np.array_equal(np.concatenate([block[name] for block in blocks]), codes)


@pytest.mark.parametrize("engine", ["model", pytest.param("icarus", marks=icarus)])
@pytest.mark.parametrize("count", [1, 32, 41])
def test_simulate_pads_the_last_frame(count, engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain_of(SHARED).write(".")
    np.save("in.npy", samples := noise(count, 8))
    flags = "-o", "out.npy", "--engine", engine, "--vcd", "waves.vcd", "--json"
    facts = json.loads(run_cli("simulate", "hilbert.json", "in.npy", *flags).out)
    exact = hilbert(np.pad(samples, (0, -count % 16)).reshape(-1, 16)).ravel()
    result = np.load("out.npy")
    assert result.shape == exact.shape and np.abs(result - exact).max() <= 2
    assert any("padded with zeros" in note for note in facts["notes"]) == (count != 32)
    error = np.linalg.norm(result - exact) / np.linalg.norm(exact)
    assert facts["error_db"] == pytest.approx(20 * np.log10(error), abs=0.1)


def test_the_reports_say_whether_the_error_is_proved():
    proved, measured = (
        chain_of(f"--frame {n}")
        for n in ("16 --clocks-per-sample 250", "1024 --clocks-per-sample 8")
    )
    assert "These bounds hold for every input" in datasheet(proved)
    assert summary(proved).outputs.rows[0][-1] == "none"
    assert "not proved for every input" in datasheet(measured)
    assert "measured, not proved" in measured.verilog()
    facts = describe.facts(proved), describe.facts(measured)
    assert facts[0]["error_bound"] == pytest.approx(facts[0]["proved_error_bound"], rel=1e-4)
    assert facts[0]["error_bound"] < facts[1]["error_bound"] == 2 < facts[1]["proved_error_bound"]


@pytest.mark.parametrize(
    "flags", ["--frame 16", "--frame 64 --max-error 1 --fs 8k --out-rate 4k --channels 1"]
)
def test_its_command_gives_the_same_request(flags):
    request = make_request(**options_of(flags))
    for spelt in request, request.typed_as(()):
        assert make_request(**options_of(command(spelt))) == request
    assert request.structure == "dft" and not needs_chain(request)


@pytest.mark.parametrize("pace", ["--clocks-per-sample 1", "--fs 1M --clock 500k"])
def test_too_few_clocks_are_refused_with_the_fewest_that_work(pace):
    result = run_cli("compare", "--frame", 32, "--width", 6, *pace.split())
    least = chain_of(FAST).timing.clocks_per_sample
    advice = f"Give --clock {least}000000," if "--fs" in pace else f"--clocks-per-sample {least},"
    assert result.status == 2 and advice in result.err
    with pytest.raises(hg.RequestError, match=f"needs {least} clocks"):
        hg.generate(frame=32, width=6, clocks_per_sample=least - 1)


UNSUITED = """--low 0.1, --bandwidth 0.2, --rejection 60, --transition 0.1, --type 4,
    --band-limited, --structure frm, --method window, --minimize coefficients, --subfilters 2,
    --input iq, --coefficients taps.coe, --channels 2, --samples-per-clock 2, --tunable,
    --shift 0.1, --centre 0.1, --sideband lower, --output real, --interpolate 2, --decimate 4,
    --ram never, --out-rate 2k --fs 1k, --max-error 0.5, --max-delay 99, --name out_last"""


@pytest.mark.parametrize(
    "flags",
    [
        *(f"--frame {n}" for n in (8, 48, 16384)),
        "--structure dft --low 0.1 --ripple 0.01",
        *(f"--frame 16 {flags.strip()}" for flags in UNSUITED.split(",")),
    ],
)
def test_what_does_not_apply_is_refused(flags, tmp_path):
    result = run_cli("generate", *flags.split(), "-o", tmp_path / "out")
    named = flags.replace("--frame 16 ", "").split()[0]
    assert result.status == 2 and not (tmp_path / "out").exists()
    assert {"--centre": "--shift", "--name": "out_last"}.get(named, named) in result.err


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("export hilbert.json -o taps.coe", "no taps"),
        ("build hilbert.json --board icebreaker", "whole frames"),
        ("build hilbert.json --board icebreaker --top i2s", "without --frame"),
    ],
)
def test_what_needs_a_filter_says_so(command, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain_of(SHARED).write(".")
    result = run_cli(*command.split())
    assert result.status == 2 and reason in result.err
