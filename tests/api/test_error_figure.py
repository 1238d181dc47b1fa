"""What `simulate` measures of a recording: the error against the ideal, and any offset."""

import json

import numpy as np
import pytest
from scipy.signal import hilbert

import hilbertgen as hg
from hilbertgen.running.excerpt import Keeper
from hilbertgen.running.spectra import Spectrum
from support import ROOT, chain_of, run_cli

SAVED = ROOT / "tests/release/e7214a1"
TIMES = np.arange(4000)
MIDDLE = slice(1000, 3000)
SHIFTER = "--low 0.2 --ripple 0.01 --shift 0.1 --output real"
ENVELOPE = "--low 0.2 --ripple 0.01 --detect envelope"


def core_named(name):
    """Return the core of some flags, or one that a release saved."""
    return chain_of(name) if name.startswith("--") else hg.load(SAVED / f"{name}.json")


@pytest.fixture
def simulate(tmp_path):
    def call(name, samples, *flags):
        design = SAVED / f"{name}.json"
        if name.startswith("--"):
            design = chain_of(name).write(tmp_path)[2]
        np.save(tmp_path / "in.npy", samples)
        result = run_cli("simulate", design, tmp_path / "in.npy", "-o", tmp_path / "o.npy", *flags)
        assert result.status == 0, result.err
        return result.out

    return call


@pytest.fixture
def measure(simulate, tmp_path):
    def call(name, samples, *flags):
        report = json.loads(simulate(name, samples, "--json", "--scale", 1, *flags))
        return report, np.load(tmp_path / "o.npy")

    return call


def tone(frequency, amplitude, times=TIMES):
    return amplitude * np.exp(1j * (np.pi * frequency * times + 0.4))


def decibels(result, ideal):
    return 20 * np.log10(np.linalg.norm(result - ideal) / np.linalg.norm(ideal))


def in_band(core, shares, count):
    """Return tones at some shares of the way across a core's band, as the core takes them."""
    request = core.request
    low, high = request.spec.band
    amplitude = 0.8 * 2 ** (request.width - 1) / len(shares)
    frequencies = request.centre + low + (high - low) * np.array(shares)
    signal = sum(tone(frequency, amplitude, np.arange(count)) for frequency in frequencies)
    signal = signal if request.input == "iq" else signal.real
    return np.rint(np.squeeze(np.outer(signal, np.ones(request.channels))))


def test_some_bins_of_a_long_signal_equal_those_of_its_fft():
    signal = np.random.default_rng(0).normal(size=(2, 1000))
    spectrum = Spectrum.of(np.array_split(signal, 7, axis=1), 2000, (-0.1, 0.3), shift=0.2)
    shifted = np.fft.fft(signal * np.exp(0.2j * np.pi * np.arange(1000)), 2000)
    bins = np.rint(spectrum.frequencies * 1000).astype(int)
    assert spectrum.values == pytest.approx(shifted[:, bins])
    kept = np.zeros_like(shifted)
    kept[:, bins] = shifted[:, bins]
    assert spectrum.signal(5, 3, 100) == pytest.approx(np.fft.ifft(kept)[:, 5:305:3])


@pytest.mark.parametrize("wanted", [range(0), range(5), range(12, 90, 7), range(40, 500)])
def test_rows_are_kept_across_blocks(wanted):
    keeper = Keeper(wanted)
    for block in np.split(np.arange(100), [0, 3, 13, 14, 60]):
        keeper.show(block)
    assert keeper.rows.tolist() == [row for row in wanted if row < 100]


@pytest.mark.parametrize(
    ("name", "ideal_of"),
    [
        ("shifter_products", lambda z: z * np.exp(0.123j * np.pi * TIMES)),
        ("shifter_lean", lambda z: z.conj() * np.exp(0.123j * np.pi * TIMES)),
        ("shifter_constants", lambda z: (z * np.exp(0.4j * np.pi * TIMES)).real),
        ("detector_engines", np.abs),
    ],
)
def test_the_error_of_a_block_is_that_against_scipy(name, ideal_of, measure):
    core = core_named(name)
    samples = in_band(core, [0.2, 0.7], len(TIMES))
    report, result = measure(name, samples)
    analytic = hilbert(np.pad(samples, (core.delay, len(TIMES))))[: len(TIMES)]
    first_output = result[:, 0] if result.ndim > 1 else result
    error = decibels(first_output[MIDDLE], ideal_of(analytic)[MIDDLE])
    assert report["error_db"] == pytest.approx(error, abs=0.3)


@pytest.mark.parametrize("detector", ["phase", "frequency", "log"])
def test_angles_count_in_radians_and_a_log_as_its_envelope(detector, measure):
    flags = f"--low 0.2 --ripple 0.01 --detect {detector}"
    report, result = measure(flags, np.rint(tone(0.43, 20_000).real))
    ideal = tone(0.43, 20_000, TIMES - core_named(flags).delay)
    as_signals = {
        "phase": (np.exp(1j * np.pi * result), ideal / 20_000),
        "frequency": (np.exp(1j * np.pi * result), np.full(len(TIMES), np.exp(0.43j * np.pi))),
        "log": (32_768 * 10 ** (result / 20), np.abs(ideal)),
    }
    error = decibels(*(signal[MIDDLE] for signal in as_signals[detector]))
    assert report["error_db"] == pytest.approx(error, abs=0.5)


@pytest.mark.parametrize("design", sorted(SAVED.glob("chain_*.json")), ids=lambda path: path.stem)
def test_a_chain_keeps_tones_within_its_ripple(design, measure):
    core = hg.load(design)
    count = max(2000, 200 * core.request.decimate) // min(core.request.interpolate, 4)
    report, _ = measure(design.stem, in_band(core, [0.23, 0.61], count))
    assert -90 < report["error_db"] < 20 * np.log10(core.request.spec.limits[0])


def test_the_error_of_a_chain_is_its_gain_whatever_lies_in_the_transition_bands(measure):
    core = core_named("chain_tuned_last")
    times = np.arange(100_000)
    low, high = core.response.band
    _, above = core.response.transitions(core.stages)
    wanted = tone((low + high) / 2, 10_000, times).real
    alone, result = measure("chain_tuned_last", np.rint(wanted), "--shift", 1234)
    gain = np.abs(result[100:]).mean() / 10_000
    assert alone["error_db"] == pytest.approx(20 * np.log10(abs(gain - 1)), abs=1)
    beside = tone(high + above / 2, 10_000, times).real
    both, _ = measure("chain_tuned_last", np.rint(wanted + beside), "--shift", 1234)
    assert both["error_db"] == pytest.approx(alone["error_db"], abs=1)
    assert alone["power_outside_band"] == 0 and both["power_outside_band"] > 0.2


def test_what_folds_onto_a_chains_band_counts(measure):
    times = np.arange(100_000)
    samples = tone(0.156, 300, times) + tone(0.156 + 0.0205, 30_000, times)
    report, result = measure("chain_tuned_last", np.rint(samples.real))
    ideal = tone(0.156, 300, 100 * np.arange(1000))
    ideal *= np.exp(1j * np.angle(np.vdot(ideal, result)))
    assert report["error_db"] == pytest.approx(decibels(result[100:], ideal[100:]), abs=1)


def test_a_large_ratio_gets_an_excerpt_of_its_own_length(measure):
    flags = "--centre 0.3 --bandwidth 0.0002 --decimate 3000 --rejection 40 --width 12"
    report, _ = measure(flags, in_band(core_named(flags), [0.3], 300_000))
    assert -90 < report["error_db"] < -34


def test_a_bit_stream_is_held_against_its_own_band(simulate):
    flags = "--width 1 --bandwidth 0.05 --decimate 16 --output real --rejection 50"
    dither = np.random.default_rng(0).uniform(-1, 1, len(TIMES))
    bits = (tone(0.01, 0.7).real > dither).astype(int)
    assert -90 < json.loads(simulate(flags, bits, "--json"))["error_db"] < -44


def test_an_allpass_pair_is_measured_behind_a_shift(measure):
    flags = "--low 0.1 --rejection 40 --structure iir --shift 0.1 --sideband lower"
    report, _ = measure(flags, np.rint(tone(0.3, 20_000).real))
    assert -90 < report["error_db"] < -36


@pytest.mark.parametrize(
    ("name", "samples", "reason"),
    [
        ("pipelined_iir", tone(0.3, 0.5).real, "no one delay"),
        ("chain_tuner", tone(0.375, 0.5).real[:600], "too short"),
        ("chain_halfband", tone(0.9, 0.5), "no signal"),
        ("shifter_lean", np.zeros(500), "no signal"),
        ("chain_hilbert", (tone(0.5, 0.4) + tone(0.12, 0.4)).real, "transition bands"),
        (f"{ENVELOPE} --block-dc", tone(0.5, 0.5).real[:100], "settles"),
    ],
)
def test_there_is_no_figure_where_none_is_fair(name, samples, reason, simulate):
    assert json.loads(simulate(name, samples, "--json"))["error_db"] is None
    [row] = (line for line in simulate(name, samples).splitlines() if line.startswith("Error"))
    assert "no figure" in row and reason in row


def test_a_balance_is_held_against_the_signal_without_its_imbalance(measure):
    flags = "--input iq --bandwidth 1 --transition 0.3 --rejection 60"
    phases = 0.3 * np.pi * np.arange(40_000)
    samples = np.rint(13_000 * (np.cos(phases) + 1.1j * np.sin(phases + 0.07)) + 300)
    report, result = measure(f"{flags} --balance", samples)
    ideal = 13_000 * np.exp(1j * phases)
    ideal *= np.exp(1j * np.angle(np.vdot(ideal, result)))
    assert report["error_db"] < -50 and decibels(result[20_000:], ideal[20_000:]) < -50
    assert measure(f"{flags} --balance", samples.real + 0j)[0]["error_db"] is None


def offset_notes(report):
    return [note for note in report["notes"] if "--block-dc" in note]


@pytest.mark.parametrize("flags", [SHIFTER, ENVELOPE])
def test_an_offset_gets_a_note_whose_advice_works(flags, measure):
    samples = np.rint(200 + tone(0.21, 10_000).real + tone(0.5, 15_000).real)
    [note] = offset_notes(measure(flags, samples)[0])
    assert "offset of 200 LSB" in note
    blocked, _ = measure(f"{flags} --block-dc", samples)
    assert not offset_notes(blocked) and blocked["power_outside_band"] == 0
    assert blocked["error_db"] < -40


def test_the_offset_of_any_channel_is_found_under_noise(measure):
    samples = np.rint(np.random.default_rng(0).normal([0, 0, -900], 2000, (len(TIMES), 3)))
    assert not offset_notes(measure(ENVELOPE, samples[:, :2])[0])
    [note] = offset_notes(measure(ENVELOPE, samples)[0])
    assert float(note.split("offset of ")[1].split()[0]) == pytest.approx(900, abs=100)


def test_the_offset_of_i_and_q_gets_a_note_only_if_it_is_in_the_band(measure):
    flags = "--input iq --bandwidth 0.2 --decimate 4 --rejection 40 --tunable"
    samples = np.rint(tone(0.05, 9000) + 300 - 400j)
    assert "offset of 500 LSB" in offset_notes(measure(flags, samples)[0])[0]
    assert not offset_notes(measure(flags, samples, "--centre", 0.6)[0])


@pytest.mark.parametrize(
    ("name", "offset", "amplitude"),
    [
        pytest.param(SHIFTER, 5, 20_000, id="negligible"),
        pytest.param("--low 0.2 --ripple 0.01", 2000, 20_000, id="no shift or detector"),
        pytest.param("chain_tuned_last", 2000, 20_000, id="stopped"),
        pytest.param("frames_banks", 10, 15, id="frames"),
        pytest.param(
            "--bandwidth 1 --rejection 40 --interpolate 4 --shift 2", 2000, 20_000, id="low-pass"
        ),
    ],
)
def test_a_harmless_or_wanted_offset_gets_no_note(name, offset, amplitude, measure):
    samples = np.rint(offset + tone(0.3, amplitude).real)
    assert not offset_notes(measure(name, samples, "--offset", 0)[0])


def test_records_that_are_too_short_for_a_blocker_are_told_so(measure):
    flags = f"{ENVELOPE} --records"
    samples = np.rint(500 + tone(0.5, 9000).real)
    assert "generate the core with" in offset_notes(measure(flags, samples)[0])[0]
    assert "to settle" in offset_notes(measure(flags, samples.reshape(-1, 100))[0])[0]
