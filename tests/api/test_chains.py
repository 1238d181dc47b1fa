"""From a fast converter to one channel: the named jobs, the options, and what is refused."""

import json
import re

import numpy as np
import pytest
from tones import played, tones_for

import hilbertgen as hg
from hilbertgen.boards.host import Host
from hilbertgen.boards.simulated import simulated_board
from hilbertgen.compiler import make_request
from hilbertgen.reading import read
from hilbertgen.reading.transitions import transitions_of
from hilbertgen.report import describe
from hilbertgen.running.deploy import cargo_of
from hilbertgen.sim.players import play_hardware
from judge import assert_does_its_job, assert_has_no_bias
from support import (
    JOBS,
    TINY,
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

AREAS = {"tuner": 1850, "fixed tuner": 1850, "tayloe": 1700, "halver": 850, "scan": 1850}
SMALL = "--fs 48k --centre 9k --bandwidth 1k --out-rate 2400 --rejection 36 --width 8"


def long(*values):
    return pytest.param(*values, marks=pytest.mark.long)


def through_verilog(core, hertz, sizes, outputs):
    codes, time = tones_for(core, np.array(hertz) / core.request.spec.nyquist, sizes, outputs)
    engine = "icarus" if len(codes) * core.timing.clocks_per_sample < 50_000 else "verilator"
    [seen] = play_hardware(core.golden, core.hardware(), engine, iter([codes]))
    return {name: each[-outputs:] for name, each in seen.items()}, time / core.request.spec.nyquist


def tone_and_rest(samples, phases):
    """Return the amplitude of a tone, and the most that is left without it."""
    tone = np.exp(1j * np.pi * phases)
    basis = tone[:, None] if np.iscomplexobj(samples) else np.c_[tone.real, tone.imag]
    fit = np.linalg.lstsq(basis, samples)[0]
    return np.linalg.norm(fit), np.abs(samples - basis @ fit).max()


@pytest.mark.parametrize("job", [*["tuner", "scan", "halver"], *map(long, ["tayloe", "meter"])])
def test_a_job_meets_its_spec_within_its_area(job):
    core = chain_of(job)
    assert core.cost.area <= AREAS.get(job, 2000) and not core.cost.multipliers
    assert_does_its_job(core, tones=2)


@pytest.mark.long
def test_a_fixed_tuner_is_no_larger():
    assert chain_of("fixed tuner").cost.area <= chain_of("tuner").cost.area


@icarus
@verilator
@pytest.mark.parametrize("centre", [455e3, long(40e3), long(2.5e6), long(4960e3)])
def test_the_tuner_hears_one_station_anywhere_in_its_range(centre):
    core, away = chain_of("tuner").tuned(-centre), 1 if centre < 3e6 else -1
    stations = centre + away * np.array([9e3, 41e3, 403e3])
    seen, time = through_verilog(core, stations, [2000, 3000, 3000], 24)
    size, rest = tone_and_rest(seen["i"] + 1j * seen["q"], away * 9e3 * time)
    assert size == pytest.approx(2000, rel=0.0115) and rest <= 8000 * 10**-3.5 + 1


@icarus
@verilator
@pytest.mark.long
def test_the_tayloe_receiver_stops_the_other_sideband_and_the_next_station():
    core = chain_of("tayloe").tuned(-7e3)
    seen, time = through_verilog(core, 7e3 + np.array([1e3, -400, 3.3e3, 9e3]), [8000] * 4, 160)
    for name, hertz in ("upper", 1e3), ("lower", 400):
        size, rest = tone_and_rest(seen[name], hertz * time)
        assert size == pytest.approx(8000, rel=0.056) and rest <= 3 * 8 + 1


@icarus
def test_the_halver_stops_what_would_fold():
    seen, time = through_verilog(chain_of("halver"), [0.3, -0.7, 0.8], [10_000] * 3, 100)
    size, rest = tone_and_rest(seen["i"] + 1j * seen["q"], 0.3 * time)
    assert abs(size - 10_000) <= 23 + 11.3 and rest <= 11.3 + 1


@icarus
def test_the_scan_gives_the_log_of_an_echo():
    seen, _ = through_verilog(chain_of("scan"), [5e6, 17e6], [1000, 1000], 60)
    assert np.abs(2 ** (seen["log"] / 256) / 1000 - 1).max() <= 0.02 + 3 * 0.01 + 0.006


@icarus
@verilator
@pytest.mark.parametrize("hertz", [long(49.5), long(50.02), long(45.5), long(54)])
def test_the_meter_reads_within_two_millihertz(hertz):
    harmonics = hertz * np.array([1, 3, 5]), 28_000 * np.array([1, 0.03, 0.04])
    seen, _ = through_verilog(chain_of("meter"), *harmonics, 50)
    assert np.abs(50 + seen["frequency"] / 2**24 * 50 - hertz).max() <= 0.002
    assert np.array_equal(np.diff(seen["unwrapped"]), seen["frequency"][1:])


@pytest.mark.parametrize(
    "flags",
    [
        "--input iq --bandwidth 0.08 --centre -0.37 --decimate 13 --rejection 45 --width 14",
        "--low 0.61 --high 0.66 --decimate 12 --shift 0.02 --sideband lower --rejection 45",
        "--bandwidth 0.2 --decimate 5 --output real --rejection 50 --ripple 0.2dB",
        "--input iq --low 0.05 --high 0.2 --shift 0.3 --decimate 3 --rejection 40 --ripple 5%",
        long("--low 0.1 --high 0.2 --transition 0.03 --rejection 60 --ripple 0.5dB"),
        long("--input iq --bandwidth 0.1 --rejection 50 --detect envelope"),
        long("--bandwidth 0.008 --centre 0.3 --decimate 97 --rejection 60"),
        long("--input iq --bandwidth 0.0002 --decimate 4093 --rejection 50"),
        long("--input iq --bandwidth 0.0003 --decimate 4096 --rejection 80 --out-width 22"),
    ],
)
def test_other_requests_keep_their_channel(flags):
    assert_does_its_job(chain_of(flags), tones=2)


def test_out_width_gives_the_bits_that_decimation_gains_and_saturates():
    core = chain_of(
        "--input iq --bandwidth 0.05 --decimate 16 --rejection 40 --width 6 --out-width 10"
    )
    assert (core.ports.output_width, core.ports.output_lsb) == (10, -4)
    # A level of a quarter of an input LSB.
    level = core.model(np.tile([1, 0, 0, 0], 400) + 0j)[0][-10:]
    assert np.abs(level - 4).max() <= 1
    worst = np.where(core.impulse_response.real[::-1] > 0, 31, -32)
    runs = [core.outputs(np.r_[[0] * late, worst, [0] * 200] + 0j) for late in range(16)]
    assert max(run["i"].max() for run in runs) == 511
    assert all(np.all(run["i"][run["overflow"] == 1] ** 2 >= 511**2) for run in runs)
    assert any(run["overflow"].any() for run in runs)


def test_a_stream_gives_the_same_in_any_pieces():
    core, samples = chain_of(SMALL), noise(700, 8)
    stream, whole = core.stream(), core.outputs(samples)
    pieces = [stream.process(piece)["q"] for piece in np.split(samples, [1, 7, 7, 19, 21, 400])]
    assert np.array_equal(np.concatenate(pieces), whole["q"]) and len(whole["q"]) == 35


@icarus
@ghdl
def test_a_chain_is_the_same_from_its_file_in_c_and_in_vhdl(tmp_path):
    core = chain_of(f"{SMALL} --tunable --out-width 9 --interface axis --language vhdl")
    paths = core.write(tmp_path)
    assert hg.load(paths[2]).verilog() == core.verilog()
    assert_c_model_agrees(core, tmp_path)
    assert_vhdl_passes(core, tmp_path)

    facts, page = json.loads(paths[2].read_text())["core"], paths[3].read_text()
    rates = [stage["rate"] for stage in facts["stages"]]
    assert (facts["decimation"], rates[0], rates[-1]) == (20, 1, 0.05)
    assert facts["error_bound"] <= 1 and facts["rejection"] >= 36
    assert (facts["stop_edges"], facts["tuning_range"]) == ([-1900, 1900], [1900, 22_100])
    for words in "from 1.9 to 22.1 kHz", "strongest alias", "2.4 kS/s", "read with each input,":
        assert words in page
    assert core.tuning("-9k") == -round(2**32 * 9 / 48)


@icarus
def test_a_board_runs_a_chain():
    core = chain_of("--low 0.2 --high 0.4 --decimate 3 --rejection 30 --width 7")
    cargo, samples = cargo_of(core), noise(40, 7)
    with simulated_board(cargo, "icarus") as port:
        [outputs] = Host(port, core.golden, cargo.identity).play(iter([samples]), lambda _: None)
    assert np.array_equal(outputs["q"], core.model(samples)[1]) and len(outputs["q"]) == 13


def test_simulate_writes_at_the_rate_of_the_output(tmp_path):
    import soundfile

    design = chain_of(SMALL).write(tmp_path)[2]
    soundfile.write(tmp_path / "in.wav", 0.5 * np.cos(np.pi * 9.3 / 24 * np.arange(4010)), 48_000)
    result = run_cli("simulate", design, tmp_path / "in.wav", "-o", tmp_path / "out.wav")
    samples, rate = soundfile.read(tmp_path / "out.wav")
    size, rest = tone_and_rest(samples[50:] @ [1, 1j], 300 / 1200 * np.arange(150))
    assert (result.err, rate, len(samples)) == ("", 2400, 200)
    assert size == pytest.approx(0.5, rel=0.04) and rest < 0.03

    np.save(tmp_path / "short.npy", noise(19, 8))
    result = run_cli("simulate", design, tmp_path / "short.npy", "-o", tmp_path / "out.npy")
    assert result.status == 2 and "first output after 20" in result.err
    assert "chain of filters" in run_cli("export", design, "-o", tmp_path / "taps.coe").err


def test_compare_shows_the_best_few_chains():
    flags = ["--low", "0.2", "--high", "0.3", "--decimate", "4", "--rejection", "20", "--json"]
    found = json.loads(run_cli("compare", *flags).out)["candidates"]
    areas = [each["core"]["estimated_cells"] + 100 * each["core"]["ram_blocks"] for each in found]
    assert len(found) > 1 and areas == sorted(areas)
    for each in found:
        assert np.prod(list(map(int, re.findall(r"/ (\d+)", each["structure"])))) == 4


@icarus
@pytest.mark.parametrize("options", [{"tunable": True, "out_width": 9}, long({"channels": 2})])
def test_a_receiver_at_one_rate_shifts_ahead_of_any_structure(options):
    core = core_of(TINY, input="iq", width=8, shift=-0.25, **options)
    assert [stage.kind for stage in core.stages][:2] == ["shifter", "filter"]
    for frequency, is_upper in (0.75, True), (-0.25, False):
        y, _ = played(core, [frequency], [100])
        wanted, other = (np.hypot(*each[-2:]) for each in (y.real, y.imag)[:: 2 * is_upper - 1])
        assert wanted == pytest.approx(100, abs=6) and other <= 6
    core.verify("icarus", full=False)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--bandwidth 0.3 --decimate 8 --input iq", "does not fit.*Give --decimate 6, the largest"),
        ("--low 0.1 --high 0.3 --decimate 4 --input iq", "Give --decimate 3,"),
        (
            "--fs 48k --low 3k --high 12k --out-rate 8k",
            r"1 / 6 of the input's. Give --out-rate 12000\.",
        ),
        ("--fs 48k --bandwidth 3k --out-rate 7k", "--out-rate 8000, or --out-rate 6857.142857"),
        ("--fs 48k --bandwidth 3k --out-rate 8k --decimate 4", "--decimate 6 and not 4"),
        ("--bandwidth 0.1 --out-rate 8k", "needs --fs"),
        ("--bandwidth 0.0001 --decimate 1048577", "from 1 to 1048576"),
        ("--bandwidth 0.1 --decimate 4", "--centre over 0.05 and under 0.95"),
        ("--bandwidth 0.1 --shift 0.3", "-0.35 to -0.25 at the input"),
        ("--bandwidth 0.1 --centre 0.3 --shift 0.3", "one of the two"),
        ("--bandwidth 0.1 --centre 455000", "Add --fs"),
        ("--bandwidth 0.1 --centre 3.02", "--centre over 3.05 and under 3.95"),
        ("--bandwidth 0.5 --input iq --transition 0.0001", "Give --transition 0.0"),
        ("--low 0.1 --high 0.2 --decimate 4 --structure frm", "--structure frm is for a single"),
        ("--low 0.1 --high 0.2 --decimate 4 --method window", "--method window is for a single"),
        ("--low 0.1 --high 0.2 --decimate 4 --max-error 0.5", "over 0.5"),
        ("--low 0.1 --high 0.2 --decimate 3 --tunable --samples-per-clock 4", "per-clock 6"),
        ("--bandwidth 0.1 --input iq --output sidebands", "need --low"),
        ("--low 0.1 --ripple 0.01", "exactly one of --ripple and --rejection"),
    ],
)
def test_what_cannot_be_is_refused_before_any_search(flags, cause):
    with pytest.raises(hg.RequestError, match=cause):
        make_request(rejection=60, **options_of(flags))


@pytest.mark.parametrize("factor", [50, 4096, 2**20])
def test_the_largest_factor_that_is_advised_is_taken_and_no_larger_one(factor):
    options = options_of("--fs 1M --input iq --bandwidth 20k --rejection 50 --ripple 0.3dB")
    with pytest.raises(hg.RequestError, match="largest that works") as refusal:
        make_request(decimate=factor, **options)
    largest = int(re.search(r"Give --decimate (\d+)", str(refusal.value))[1])
    assert 48 <= make_request(decimate=largest, **options).decimate < 50
    with pytest.raises(hg.RequestError, match=f"--decimate {largest},"):
        make_request(decimate=largest + 1, **options)


def test_a_lesser_factor_is_advised_where_the_largest_would_be_huge():
    options = options_of(JOBS["tuner"].replace("--out-rate 50k ", ""))
    with pytest.raises(hg.RequestError, match=r"Give --decimate 495\.$"):
        make_request(decimate=500, **options)
    modest, huge = (read(make_request(decimate=n, **options)).source for n in (495, 497))
    assert modest.likely_area() < 7680 < huge.likely_area()


@icarus
def test_tune_reaches_only_the_mixer_that_is_tuned(tmp_path):
    core = chain_of("--fs 1M --low 75k --high 81k --rejection 60 --decimate 100 --tunable")
    assert {stage.block.tunable for stage in core.stages if stage.kind == "shifter"} == {
        False,
        True,
    }
    assert_does_its_job(core.tuned("3k"), tones=1)
    assert_c_model_agrees(core, tmp_path)
    core.verify("icarus", full=False)


@pytest.mark.parametrize(
    "flags",
    [
        "--fs 1M --low 136k --high 139k --rejection 60 --width 12 --decimate 100 --output real",
        "--fs 1M --low 249k --high 251k --rejection 50 --width 10 --decimate 150",
        long("--fs 1M --low 199k --high 201k --rejection 60 --width 12 --decimate 128"),
        long("--fs 1M --low 123k --high 127k --rejection 70 --decimate 40 --samples-per-clock 2"),
    ],
)
def test_mixers_that_nobody_asked_for_leave_the_phase_alone_for_ever(flags, tmp_path):
    core = chain_of(flags)
    mixers = [stage for stage in core.stages if stage.kind == "shifter"]
    assert mixers
    assert_does_its_job(core, tones=1)
    assert_c_model_agrees(core, tmp_path)
    # Their tones cancel exactly, and not only to the 32 bits of a step.
    turns = sum(each.exact_cycles * each.plan.takes.rate for each in mixers) * core.request.decimate
    assert abs(turns - round(turns)) < 1e-13


@pytest.mark.parametrize(
    "flags",
    [
        "--bandwidth 0.1 --centre 0.291 --decimate 8 --rejection 60 --width 12",
        "--bandwidth 0.2 --centre 0.3 --decimate 4 --rejection 50 --tunable --clocks-per-sample 80",
        long("--input iq --bandwidth 0.2 --decimate 4 --rejection 45 --width 12 --tunable"),
        long("--bandwidth 0.1 --centre 0.4 --decimate 8 --rejection 60 --width 14 --dsp"),
        long("tuner"),
    ],
)
def test_a_mixer_leaves_no_line_at_the_centre(flags):
    assert_has_no_bias(chain_of(flags), outputs=20_000)


def test_an_offset_has_no_envelope():
    flags = "--fs 50M --low 2M --high 8M --rejection 40 --width 12 --decimate 4 --detect envelope"
    core = chain_of(flags)
    for level in np.full(400, 2000), 2000 * (-1) ** np.arange(400):
        assert core.outputs(level)["envelope"][-20:].max() <= 2000 * 0.01 + 2


def test_a_tuned_offset_is_stopped_all_over_the_range():
    core = chain_of(f"{SMALL} --tunable".replace("--width 8", "--width 14"))
    low, high = describe.facts(core)["tuning_range"]
    for centre in np.geomspace(low, high, 40):
        i, q = core.model(np.full(600, 8000), tune=core.tuning(-centre))
        assert np.hypot(i, q)[-8:].max() <= 8000 * 10 ** (-36 / 20) + 4, centre


@pytest.mark.parametrize(
    ("flags", "edges"),
    [
        ("--low 0.1 --high 0.2 --decimate 4", [0, 0.6]),
        ("--low 0.8 --high 0.9 --decimate 4", [0.4, 1]),
        ("--low 0.1 --high 0.2 --decimate 4 --transition 0.3", [-0.1, 0.5]),
        ("--bandwidth 0.1 --centre 0.1 --decimate 4", [-0.1, 0.45]),
        ("--input iq --low 0.05 --high 0.15 --decimate 4", [0, 0.35]),
        ("--low 0.1 --high 0.7 --interpolate 3", [0, 1]),
        ("--low 0.1 --high 0.7 --interpolate 3 --transition 1", [-0.1, 1.3]),
        ("--bandwidth 1 --interpolate 3 --output real", [-1, 1]),
        ("--bandwidth 1 --interpolate 3 --input iq", [-1.5, 1.5]),
    ],
)
def test_transitions_end_at_dc_nyquist_and_the_carrier_unless_they_are_widened(flags, edges):
    request = make_request(rejection=40, **options_of(flags))
    (low, high), (below, above) = request.spec.band, transitions_of(request)
    assert [low - below.width, high + above.width] == pytest.approx(edges)


@pytest.mark.parametrize(
    ("flags", "inside", "outside"),
    [
        (f"{SMALL} --tunable", "-22k", "-1k"),
        (
            "--fs 48k --low 7k --high 9k --rejection 30 --decimate 4 --tunable --output real",
            0,
            "-2k",
        ),
    ],
)
def test_simulate_and_generate_name_a_shift_outside_the_range(flags, inside, outside, tmp_path):
    core = chain_of(flags)
    np.save(tmp_path / "in.npy", noise(100, 8))
    command = "simulate", core.write(tmp_path)[2], tmp_path / "in.npy", "-o", tmp_path / "out.npy"
    assert "tuning range" not in run_cli(*command, "--shift", inside).out
    played = run_cli(*command, "--shift", outside)
    low, high = describe.facts(core)["tuning_range"]
    span = core.request.spec.describe_span(low, high)
    assert played.status == 0 and f"outside the tuning range, {span}," in played.out
    assert "outside the tuning range" in " ".join(core.tuned(outside).notes)


def test_notes_say_what_was_narrowed_or_unused():
    flags = "--low 0.2 --high 0.4 --decimate 3 --rejection 30 --width 7"
    notes = " ".join(chain_of(f"{flags} --transition 0.9 --dsp --band-limited --accuracy 50").notes)
    for words in (
        "narrowed to 0.4 of Nyquist,",
        "--dsp went",
        "--band-limited went",
        "--accuracy went",
    ):
        assert words in notes
    assert "held to 42 dB" in " ".join(chain_of(f"{SMALL} --tunable --accuracy 20").notes)


QUARTERED = "--input iq --shift 0.5 --rejection 33 --width 8 --out-width 14"


@pytest.mark.parametrize(
    "flags",
    [
        f"{QUARTERED} --low 0.1",
        f"{QUARTERED} --bandwidth 0.09 --decimate 3 --ripple 0.03dB",
        f"{QUARTERED} --bandwidth 0.09 --decimate 3 --ripple 0.03dB --clocks-per-sample 200",
        "--bandwidth 0.0026 --decimate 196 --rejection 46 --ripple 0.58dB --output real --width 1",
    ],
)
def test_an_exact_stage_hands_on_no_idle_bits_to_bias_the_next(flags):
    core = chain_of(flags)
    assert_has_no_bias(core)
    feeding = core.stages[core.stages.index(core.filter) - 1]
    takes = feeding.plan.takes
    samples = {name: noise(4000, takes.width) for name in takes.parts}
    assert (feeding.model().process(samples)["i"] % 2).any()
