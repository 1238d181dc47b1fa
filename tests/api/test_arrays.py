"""`simulate` on arrays of any shape, for cores of records and of frames."""

import json
from unittest import mock

import numpy as np
import pytest
import scipy.io
import soundfile
from scipy.signal import hilbert

from hilbertgen.sim import engines
from support import ROOT, chain_of, icarus, noise, run_cli

SAVED = ROOT / "tests/release/e7214a1"
#: Of 16 samples of 8 bits; and the envelope of 64 of 6 bits, at half rate.
FRAMES = SAVED / "frames_axis.json"
HALVED = SAVED / "frames_banks.json"
RECORDS = "--low 0.2 --ripple 0.01 --width 10 --records"
CHANNELS = "--low 0.2 --high 0.3 --rejection 30 --width 8 --records --decimate 4 --channels 3"
RISING = "--input iq --bandwidth 0.4 --rejection 30 --width 8 --records --interpolate 2"


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(core, source, *flags, output="out.npy", status=0):
        design = chain_of(core).write("core")[2] if isinstance(core, str) else core
        if not isinstance(source, str):
            np.save("in.npy", source)
            source = "in.npy"
        result = run_cli("simulate", design, source, "-o", output, "--json", *flags)
        assert result.status == status, result.err
        return result.err if status else json.loads(result.out)

    return call


def array_of(*shape, width=8):
    return noise(np.prod(shape), width).reshape(shape)


def each_alone(flags, array, axis):
    """Return I + jQ of a core of records for each line of an array, on all of its channels."""
    core = chain_of(flags)
    channels = core.ports.channels

    def played(line):
        padded = np.pad(line, (0, -len(line) % core.samples_per_clock))
        i, q = core.model(padded.repeat(channels))
        count = -(-len(line) // core.request.decimate) * core.request.interpolate
        return (i + 1j * q)[::channels][:count]

    return np.apply_along_axis(played, axis, array)


@pytest.mark.parametrize(
    ("name", "shape", "flags", "axis"),
    [
        ("in.npy", (3, 16, 5), [], 1),
        ("in.npy", (16, 2, 16), [], 2),
        ("in.npy", (16, 16), ["--axis", -2], 0),
        ("in.npy", (1, 16), [], 1),
        ("in.npz", (2, 1, 5, 16), [], 3),
        ("in.npz", (16, 16), [], 1),
        ("in.mat", (300, 16), [], 1),
        ("in.mat", (16, 1, 16), [], 0),
        ("in.mat", (16, 1, 16), ["--axis", 2], 2),
        ("in.mat", (1, 16), ["--axis", 1], 1),
    ],
)
def test_frames_equal_scipy_along_the_axis(name, shape, flags, axis, simulate):
    array = array_of(*shape)
    np.save("in.npy", array)
    np.savez("in.npz", rf=array, fs=5e6)
    scipy.io.savemat("in.mat", {"rf": array, "fs": 5e6})
    report = simulate(FRAMES, name, *flags)
    result, exact = np.load("out.npy"), hilbert(array, axis=axis)
    assert result.shape == shape and np.abs(result - exact).max() <= 2
    assert report["axis"] == axis and report["rate"] == (None if name == "in.npy" else 5e6)
    assert any("--axis chooses" in note for note in report["notes"]) == (not flags)
    error = np.linalg.norm(result - exact) / np.linalg.norm(exact)
    assert report["error_db"] == pytest.approx(20 * np.log10(error), abs=0.1)


@pytest.mark.parametrize("length", [1, 41, 64, 150])
def test_a_line_is_cut_into_frames_and_keeps_its_length(length, simulate):
    array = array_of(3, length, width=6)
    report = simulate(HALVED, array, "--offset", 0)
    frames = np.pad(array, [(0, 0), (0, -length % 64)]).reshape(3, -1, 64)
    exact = np.abs(hilbert(frames)).reshape(3, -1)[:, :length:2]
    result = np.load("out.npy")
    assert result.shape == exact.shape and np.abs(result - exact).max() <= 4
    assert any("padded with zeros" in note for note in report["notes"]) == (length != 64)


def test_vectors_and_numbered_columns_are_streams_of_frames(simulate):
    array = array_of(20, 3)
    exact = hilbert(np.pad(array[:, 1], (0, 12)).reshape(2, 16)).ravel()
    scipy.io.savemat("in.mat", {"x": array[:, 1]})
    for source, *flags in ["in.mat"], [array, "--column", 2], [array[:, 1], "--axis", -1]:
        simulate(FRAMES, source, *flags)
        assert np.abs(np.load("out.npy") - exact).max() <= 2


@pytest.mark.parametrize(
    ("flags", "shape", "axis"),
    [
        (RECORDS, (2, 37, 3), 1),
        (RECORDS, (5, 1), 1),
        (RECORDS, (50,), 0),
        (f"{RECORDS} --decimate 2 --samples-per-clock 4", (3, 21), 1),
        (CHANNELS, (30, 3), 0),
        (CHANNELS, (2, 4, 1), 2),
        (CHANNELS, (7, 81), 1),
    ],
)
def test_each_line_is_a_record(flags, shape, axis, simulate):
    array = array_of(*shape)
    simulate(flags, array, "--axis", axis)
    assert np.array_equal(np.load("out.npy"), each_alone(flags, array, axis))


def test_i_and_q_are_complex_or_a_last_axis(simulate):
    pairs = array_of(4, 25, 2)
    expected = each_alone(RISING, pairs @ [1, 1j], 1)
    assert expected.shape == (4, 50)
    for array in pairs, pairs @ [1, 1j]:
        simulate(RISING, array, "--scale", 1)
        assert np.array_equal(np.load("out.npy"), expected)
    assert "last axis" in simulate(RISING, array_of(4, 25), status=2)


def test_each_channel_of_a_wav_file_is_a_record(simulate):
    array = array_of(101, 2)
    soundfile.write("in.wav", array / 128, 8000)
    simulate(CHANNELS, "in.wav")
    assert np.array_equal(np.load("out.npy"), each_alone(CHANNELS, array, 0))


def test_envelopes_of_many_echoes_equal_scipy(simulate):
    times = np.arange(680)
    centres = np.random.default_rng(0).uniform(200, 480, (4, 50, 1))
    echoes = np.rint(400 * np.exp(-(((times - centres) / 40) ** 2)) * np.cos(1.5 * times))
    report = simulate(f"{RECORDS} --detect envelope,phase", echoes, "--plot", "plot.png")
    result = np.load("out.npy")
    assert result.shape == (4, 50, 680, 2) and report["channels"] == 200
    assert np.abs(result[..., 0] - np.abs(hilbert(echoes))).max() <= 0.01 * 400 + 3
    assert -60 < report["error_db"] < -36


def test_text_and_wav_have_a_channel_for_each_line(simulate):
    array = array_of(2, 9, 3)
    by_time = np.moveaxis(each_alone(RECORDS, array, 1), 1, 0).reshape(9, 6)
    expected = np.stack([by_time.real, by_time.imag], axis=-1).reshape(9, 12)
    simulate(RECORDS, array, "--axis", 1, output="out.csv")
    assert np.array_equal(np.loadtxt("out.csv", delimiter=",", skiprows=1), expected)
    simulate(RECORDS, array, "--axis", 1, output="out.wav")
    assert np.array_equal(soundfile.read("out.wav")[0] * 512, expected)


@icarus
@pytest.mark.parametrize("core", [FRAMES, CHANNELS], ids=["frames", "records"])
def test_one_simulator_plays_all_the_lines(core, simulate, tmp_path):
    array = array_of(2, 4, 16)
    simulate(core, array, "--vcd", "model.vcd", output="model.npy")
    with mock.patch.object(engines, "simulate", wraps=engines.simulate) as run:
        simulate(core, array, "--engine", "icarus", "--vcd", "icarus.vcd")
    assert run.call_count == 1 and np.array_equal(np.load("out.npy"), np.load("model.npy"))
    assert all("$var" in (tmp_path / name).read_text() for name in ("model.vcd", "icarus.vcd"))


def test_a_variable_is_chosen_by_name(simulate):
    first, second = array_of(2, 3, 16)
    np.savez("in.npz", first=first, Second=second, times=np.arange(16.0))
    assert "--column, one of first, Second" in simulate(FRAMES, "in.npz", status=2)
    simulate(FRAMES, "in.npz", "--column", "second")
    assert np.array_equal(np.load("out.npy").real, second)


@pytest.mark.parametrize(
    ("core", "array", "flags", "words"),
    [
        (SAVED / "shifter_lean.json", array_of(40, 2), ["--axis", 0], "takes a stream"),
        (SAVED / "shifter_lean.json", array_of(2, 3, 4), [], "--records or --frame"),
        (FRAMES, array_of(2, 16), ["--axis", 2], "from 0 to 1"),
        (FRAMES, array_of(2, 16), ["--axis", -3], "from 0 to 1"),
        (FRAMES, array_of(16), ["--axis", 1], "Leave out --axis"),
        (FRAMES, array_of(5000, 2), [], "Give --axis 0"),
        (FRAMES, np.zeros((3, 0, 16)), [], "no samples"),
        (FRAMES, array_of(2, 16) * 1j, [], "--input iq"),
        (FRAMES, np.full((2, 16), np.nan), [], "not finite"),
    ],
)
def test_a_refusal_says_what_would_work(core, array, flags, words, simulate, tmp_path):
    (tmp_path / "out.npy").write_text("earlier")
    assert words in simulate(core, array, *flags, status=2)
    assert (tmp_path / "out.npy").read_text() == "earlier"


def test_a_wav_file_cannot_hold_thousands_of_lines(simulate, tmp_path):
    assert ".npy or .csv" in simulate(FRAMES, array_of(600, 16), output="out.wav", status=2)
    assert not (tmp_path / "out.wav").exists()
