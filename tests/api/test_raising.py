"""From speech or I and Q up to a converter's rate."""

import json

import numpy as np
import pytest
from scipy.signal import fftconvolve, firwin

import hilbertgen as hg
from hilbertgen.boards.host import Host
from hilbertgen.boards.simulated import simulated_board
from hilbertgen.compiler import make_request
from hilbertgen.running.deploy import cargo_of
from hilbertgen.sim import engines, protocol
from hilbertgen.sim.stimuli import Burst
from judge import assert_does_its_job
from support import (
    assert_c_model_agrees,
    assert_vhdl_passes,
    chain_of,
    core_of,
    ghdl,
    icarus,
    noise,
    options_of,
    run_cli,
    verilator,
)

SMALL = "--fs 8k --low 800 --high 2400 --rejection 30 --width 7 --out-rate 96k --clock 288k"
DOUBLER = "--input iq --bandwidth 1.4 --rejection 50 --interpolate 2 --shift 1 --output real"


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("job", "area"), [("exciter", 1100), long("tunable exciter", 1850), ("rebuild", 4900)]
)
def test_a_job_meets_its_spec_within_its_area(job, area):
    core = chain_of(job)
    assert core.cost.area <= area and not core.cost.multipliers
    assert_does_its_job(core.tuned(201_234) if core.ports.tunable else core, tones=0)


@verilator
@pytest.mark.long
@pytest.mark.parametrize("job", ["exciter", "tunable exciter", "rebuild"])
def test_the_verilog_of_a_job_stops_every_image(job):
    core = chain_of(job)
    assert_does_its_job(
        core.tuned(201_234) if core.ports.tunable else core, tones=0, engine="verilator"
    )


@pytest.mark.parametrize(
    "flags",
    [
        "--low 0.2 --high 0.6 --interpolate 7 --shift 2.3 --sideband lower --clocks-per-sample 21",
        "--input iq --bandwidth 0.8 --interpolate 6 --shift -1.7 --sideband lower",
        "--bandwidth 1 --interpolate 16 --output real --clocks-per-sample 64 --ripple 0.1dB",
        long("--bandwidth 0.5 --interpolate 4 --shift 1.5"),
        long("--input iq --bandwidth 1 --interpolate 97 --clocks-per-sample 97"),
        long("--input iq --bandwidth 1 --interpolate 4096 --clocks-per-sample 4096"),
    ],
)
def test_other_ratios_stop_their_images(flags):
    assert_does_its_job(chain_of(f"{flags} --rejection 45"))


@pytest.mark.parametrize(
    "pace",
    [
        "",
        "--samples-per-clock 3",
        *(long(f"--samples-per-clock {lanes}") for lanes in (2, 4, 8)),
        *(long(f"--clocks-per-sample {clocks}") for clocks in (2, 5, 16, 200)),
    ],
)
def test_doubling_undoes_half_rate(pace):
    down = core_of(hg.Spec(low=0.15, rejection=50), decimate=2, shift=-0.5)
    up = chain_of(f"{DOUBLER} --width {down.ports.output_width} {pace}")
    x = np.rint(fftconvolve(noise(3000), firwin(201, [0.2, 0.8], pass_zero=False)) / 2).astype(int)
    i, q = down.model(x)
    y, delay = up.model(i + 1j * q)[0], round(down.delay + 2 * up.delay)
    error = y[delay:][300:2700] - x[300:2700]
    assert error.std() <= (down.performance.ripple + up.performance.ripple) * x.std()
    assert up.cost.adders <= (2 * up.coefficient_count + 8) * up.ports.input_lanes + 12


@icarus
def test_outputs_are_evenly_spaced_and_pause_after_a_late_input():
    core, gaps = chain_of(SMALL), np.zeros(12, int)
    gaps[6], samples = 36 + 4, noise(12, 7)
    script = protocol.script(
        [(Burst(samples, gaps), core.outputs(samples))], core.ports, core.timing
    )
    events = engines.simulate("icarus", core.hardware(), script.drive)
    given = events[events[:, 2] == 1]
    assert np.diff(given[:, 0]).tolist() == [3] * 71 + [3 + 5] + [3] * 71
    assert np.array_equal(given[:, 3:], np.c_[*core.model(samples)])
    assert core.timing.clocks_per_sample == 36 and not core.notes


@icarus
@ghdl
def test_it_is_the_same_from_its_file_in_c_in_vhdl_and_in_simulate(tmp_path):
    core = chain_of(f"{SMALL} --tunable --output real --out-width 8 --language vhdl")
    paths = core.write(tmp_path)
    assert hg.load(paths[2]).verilog() == core.verilog()
    assert_c_model_agrees(core, tmp_path)
    assert_vhdl_passes(core, tmp_path)
    facts = json.loads(paths[2].read_text())["core"]
    assert (facts["interpolation"], facts["decimation"], facts["stages"][-1]["rate"]) == (12, 1, 12)
    assert "strongest image" in paths[3].read_text()
    assert core.tuning("24k") == 2**30

    np.save(tmp_path / "in.npy", np.rint(40 * np.cos(np.pi / 4 * np.arange(100))).astype(int))
    arguments = "--shift", "20k", "--scale", 1, "-o", tmp_path / "out.npy"
    assert run_cli("simulate", paths[2], tmp_path / "in.npy", *arguments).err == ""
    spectrum = np.abs(np.fft.rfft(np.load(tmp_path / "out.npy")[-960:])) / 480
    assert spectrum.argmax() == 210 and spectrum.max() == pytest.approx(40, rel=0.08)


@icarus
def test_a_board_runs_it():
    core = chain_of(
        "--input iq --bandwidth 0.8 --rejection 24 --width 6 --interpolate 3 --clocks-per-sample 3"
    )
    cargo, samples = cargo_of(core), noise(30, 6).reshape(-1, 2)
    with simulated_board(cargo, "icarus") as port:
        [outputs] = Host(port, core.golden, cargo.identity).play(iter([samples]), lambda _: None)
    assert np.array_equal(outputs["q"], core.model(samples)[1]) and len(outputs["q"]) == 45


def test_a_note_says_when_the_clocks_do_not_divide():
    [note] = chain_of(SMALL.replace("288k", "300k")).notes
    assert "not evenly spaced" in note and "36 clocks, and it has 37.5" in note


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--fs 8k --low 300 --high 3k --out-rate 1.536M", "192 outputs.*Give --clock 1536000,"),
        ("--low 0.2 --interpolate 74 --clocks-per-sample 1", "Give --clocks-per-sample 74,"),
        ("--low 0.2 --high 0.6 --interpolate 4 --shift -0.3 --output real", "across DC"),
        ("--low 0.2 --high 0.6 --interpolate 4 --shift 3.5 --output real", "Nyquist.*under 3.4"),
        ("--input iq --bandwidth 1 --interpolate 4 --output real", "--shift over 0.5 and"),
        ("--low 0.2 --interpolate 4 --shift 4.5", "within ±4,"),
        ("--low 0.2 --interpolate 4 --decimate 2", "not both"),
        ("--low 0.2 --interpolate 4 --input iq", "give --bandwidth"),
        ("--low 0.2 --interpolate 4 --channels 2", "a core for each"),
        ("--fs 8k --low 300 --out-rate 44.1k", "--out-rate 40000, or --out-rate 48000"),
        ("--input iq --bandwidth 1.9999 --interpolate 2", "only 0.0001 from its images"),
    ],
)
def test_what_cannot_be_is_refused_before_any_search(flags, cause):
    with pytest.raises(hg.RequestError, match=cause):
        make_request(rejection=60, **options_of(flags))
