"""--input iq and --offset-binary: both sidebands from I and Q, and codes with no sign."""

import json
import random

import numpy as np
import pytest
import scipy.io
import soundfile
from amaranth.sim import Simulator

import hilbertgen as hg
from hilbertgen.compiler import make_request
from hilbertgen.design.spec import rejection_of
from hilbertgen.sim import players
from support import (
    EASY,
    TINY,
    VOICE,
    best_of,
    core_of,
    icarus,
    noise,
    on_machine,
    replanned,
    run_cli,
)

PAIRS = noise(600, 12).reshape(-1, 2)
SIGNAL = PAIRS @ [1, 1j]


def receiver(**options):
    return core_of(TINY, input="iq", width=12, **options)


def levels(core, frequencies, engine):
    """Return the gain to each sideband of a complex tone at each frequency, through the Verilog."""
    settle, size = len(core.impulse_response), 0.9 * (1 << core.ports.input_width - 1)
    time = np.arange(settle + 200)
    tones = np.concatenate([size * np.exp(1j * np.pi * each * time) for each in frequencies])
    codes = np.rint(np.c_[tones.real, tones.imag]).astype(int)
    [seen] = players.play_hardware(core.golden, core.hardware(), engine, iter([codes]))
    outputs = np.c_[seen["upper"], seen["lower"]].reshape(len(frequencies), -1, 2)[:, settle:]
    for frequency, output in zip(frequencies, outputs, strict=True):
        turns = np.pi * frequency * time[settle:]
        fit = np.linalg.lstsq(np.c_[np.cos(turns), np.sin(turns)], output)[0]
        yield np.hypot(*fit) / size


def assert_parts_the_sidebands(structure, seed, engine, **options):
    chance = random.Random(f"{structure}{seed}")
    low, rejection = chance.uniform(0.08, 0.2), chance.uniform(30, 50)
    low += 0.15 * (structure == "bandpass")
    spec = hg.Spec(low=low, high=chance.choice([None, 0.6]), rejection=rejection)
    core = hg.generate(spec, structure=structure, input="iq", width=16, **options)
    band = np.linspace(*spec.band, 5)
    gains = np.array([*levels(core, np.r_[band, -band], engine)])
    wanted, images = np.r_[gains[:5], gains[5:, ::-1]].T
    assert -20 * np.log10((images / wanted).max()) >= rejection - 0.02
    assert np.abs(wanted - 1).max() <= spec.tolerance
    return core


@icarus
@pytest.mark.parametrize(
    ("structure", "clocks"), [("folded", 1), ("frm", 9), ("pps", 3), ("iir", 1), ("bandpass", 1)]
)
def test_tones_through_the_verilog_show_the_rejection(structure, clocks):
    core = assert_parts_the_sidebands(structure, 0, "icarus", clocks_per_sample=clocks)
    if structure == "bandpass":
        [outside] = levels(core, [0.995], "icarus")
        assert -20 * np.log10(outside.max()) >= rejection_of(core.request.spec.tolerance) - 6


@pytest.mark.long
@pytest.mark.parametrize("structure", ["auto", "folded", "frm", "pps", "iir", "bandpass", "ft"])
@pytest.mark.parametrize(("seed", "clocks"), [(1, 1), (2, 20), (3, 200)])
def test_more_random_receivers(structure, seed, clocks):
    assert_parts_the_sidebands(structure, seed, "verilator", clocks_per_sample=clocks)


@icarus
@pytest.mark.parametrize(
    ("structure", "machine", "options"),
    [
        ("serial", "serial", {"clocks_per_sample": 5, "dsp": True, "channels": 2}),
        ("serial", "serial", {"out_width": 9, "offset_binary": True, "interface": "axis"}),
        ("bandpass", "serial", {"clocks_per_sample": 60, "out_width": 30}),
        ("bandpass", "distributed", {"clocks_per_sample": 8}),
        ("folded", "digit-serial", {"clocks_per_sample": 40, "out_width": 10}),
        ("ft-pi", "pipelined", {}),
        ("folded", "pipelined", {"samples_per_clock": 3, "offset_binary": True}),
        ("folded", "pipelined", {"samples_per_clock": 2, "interface": "axis", "max_error": 0.5}),
    ],
)
def test_every_machine_makes_a_receiver(structure, machine, options):
    if machine == "serial" or structure == "ft-pi":
        request = make_request(TINY, structure=structure, input="iq", width=11, **options)
        core = best_of(request, structure, machine)
    else:
        core = on_machine(TINY, structure, machine, input="iq", width=11, **options)
    core.verify("icarus", full=False)


@icarus
@pytest.mark.parametrize("options", [{}, {"samples_per_clock": 4, "channels": 2}])
def test_a_narrow_band_may_be_taken_at_half_rate(options):
    spec = hg.Spec(low=0.25, high=0.45, ripple=0.05)
    core = replanned(core_of(spec, input="iq", decimate=2, width=9, band_limited=True), **options)
    core.verify("icarus", full=False)


def test_a_voice_receiver_is_little_larger_than_the_plain_core():
    plain, both = (core_of(VOICE, "serial", clocks_per_sample=250, input=n) for n in ("real", "iq"))
    assert both.cost.area <= 1.4 * plain.cost.area and both.cost.cells <= 1.4 * plain.cost.cells


def test_the_model_takes_complex_codes_or_pairs():
    core = receiver()
    upper, lower = core.model(SIGNAL)
    response = np.convolve(PAIRS[:, 1], core.impulse_response)[:300]
    late = np.r_[np.zeros(core.delay), PAIRS[: -core.delay, 0]]
    assert np.abs(upper - (late - response) / 2).max() <= 1
    assert np.abs(lower - (late + response) / 2).max() <= 1
    stream = core.stream()
    blocks = [stream.process(PAIRS[:7].tolist()), stream.process([]), stream.process(SIGNAL[7:])]
    assert np.array_equal(np.concatenate([block["lower"] for block in blocks]), lower)
    columns = replanned(core, channels=3).outputs(np.c_[SIGNAL, 0 * SIGNAL, SIGNAL[::-1]])["upper"]
    assert columns.shape == (300, 3) and not columns[:, 1].any() and columns[:, 2].any()
    for bad, cause in (PAIRS[:, 0], "takes I and Q"), ([0.5j], "whole numbers"):
        with pytest.raises(hg.RequestError, match=cause):
            core.model(bad)


def test_the_component_takes_real_and_imag():
    core, seen = replanned(receiver(), offset_binary=True), []
    component = core.component()

    async def bench(ctx):
        ctx.set(component.o.ready, 1)
        ctx.set(component.i.valid, 1)
        for i, q in (PAIRS[:40] + 2048).tolist():
            ctx.set(component.i.payload, {"real": i, "imag": q})
            await ctx.tick().until(component.i.ready)
            seen.append((ctx.get(component.o.payload.upper), ctx.get(component.o.payload.lower)))

    simulator = Simulator(component)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert np.array_equal(seen, np.c_[*receiver().model(PAIRS[:40])])


def test_offset_binary_is_the_same_filter_on_unsigned_codes():
    signed = core_of(EASY, width=12)
    core = replanned(signed, offset_binary=True)
    assert np.array_equal(core.model(PAIRS[:, 0] + 2048), signed.model(PAIRS[:, 0]))
    with pytest.raises(hg.RequestError, match="from 0 to 4095"):
        core.model([-1])


def sigmf(path, datatype, data):
    data.tofile(path.with_suffix(".sigmf-data"))
    path.write_text(json.dumps({"global": {"core:datatype": datatype}}))


WRITERS = {
    "a.wav": lambda path: soundfile.write(path, (16 * PAIRS).astype(np.int16), 48_000),
    "a.npy": lambda path: np.save(path, SIGNAL),
    "fractions.npy": lambda path: np.save(path, (SIGNAL / 2048).astype(">c8")),
    "rows.npy": lambda path: np.save(path, PAIRS.T),
    "a.mat": lambda path: scipy.io.savemat(path, {"iq": SIGNAL, "Fs": 48_000}),
    "a.csv": lambda path: np.savetxt(path, PAIRS[:, ::-1], "%d", ",", header="Q,I", comments=""),
    "a.sigmf-meta": lambda path: sigmf(path, "ci16_be", PAIRS.astype(">i2")),
    "f.sigmf-meta": lambda path: sigmf(path, "cf32_le", (PAIRS / 2048).astype("<f4")),
    "a.cs16": lambda path: PAIRS.astype("<i2").tofile(path),
    "a.cfile": lambda path: (SIGNAL / 2048).astype("<c8").tofile(path),
}


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    return receiver().write(tmp_path_factory.mktemp("receiver"))[2]


@pytest.mark.parametrize("name", WRITERS)
def test_simulate_reads_i_and_q(name, design, tmp_path):
    WRITERS[name](tmp_path / name)
    result = run_cli("simulate", design, tmp_path / name, "-o", tmp_path / "out.npy")
    assert result.status == 0, result.err
    assert np.array_equal(np.load(tmp_path / "out.npy"), np.c_[*receiver().model(PAIRS)])


def test_simulate_plots_and_judges_both_sidebands(design, tmp_path):
    time = np.arange(1000)
    np.save(tmp_path / "in.npy", 0.5 * np.exp(1.3j * time) + 0.3 * np.exp(-1.9j * time))
    files = tmp_path / "in.npy", "-o", tmp_path / "out.csv", "--plot", tmp_path / "out.svg"
    report = json.loads(run_cli("simulate", design, *files, "--json").out)
    assert report["channels"] == 1 and -50 < report["error_db"] < -28
    assert (tmp_path / "out.csv").read_text().startswith("upper,lower\n")
    assert all(f"{side} sideband" in files[-1].read_text() for side in ("Upper", "Lower"))
    np.save(tmp_path / "in.npy", PAIRS[:, 0])
    assert "takes I and Q" in run_cli("simulate", design, *files).err


def test_an_unsigned_core_takes_its_own_codes_and_any_other_file(tmp_path):
    signed, samples = core_of(EASY, width=12), PAIRS[:, 0]
    design = replanned(signed, offset_binary=True).write(tmp_path)[2]
    for values in samples + 2048, samples + 2048.0, samples, samples / 2048:
        np.save(tmp_path / "in.npy", values)
        assert not run_cli("simulate", design, tmp_path / "in.npy", "-o", tmp_path / "o.npy").status
        assert np.array_equal(np.load(tmp_path / "o.npy"), np.c_[*signed.model(samples)] @ [1, 1j])


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--type 4", "half a sample"),
        ("--detect envelope", "two real sidebands"),
        ("--sideband lower", "both sidebands"),
        ("--decimate 2", "does not fit the output's rate"),
        ("--name in_q", "one of the core's ports"),
        ("--input complex", "real, iq"),
    ],
)
def test_what_a_receiver_cannot_do_is_refused(flags, cause, tmp_path):
    spec = "generate --low 0.2 --ripple 0.01 --input iq"
    result = run_cli(*spec.split(), *flags.split(), "-o", tmp_path)
    assert result.status == 2 and cause in result.err
