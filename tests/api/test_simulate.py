import json

import numpy as np
import pytest
import soundfile

import hilbertgen as hg
from support import EASY, ENGINES, core_of, icarus, noise, run_cli

AUDIO = hg.Spec(low=4800, fs=48_000, ripple=0.01)
SAMPLES = noise(300)


@pytest.fixture
def simulate(tmp_path):
    def call(source, *flags, output="out.npy", core=None, status=0):
        (core or core_of(AUDIO)).write(tmp_path)
        result = run_cli(
            "simulate",
            tmp_path / "hilbert.json",
            tmp_path / source,
            "-o",
            tmp_path / output,
            "--json",
            *flags,
        )
        assert result.status == status, result.err
        return result.err if status else json.loads(result.out)

    return call


def analytic(samples, core=None):
    i, q = (core or core_of(AUDIO)).model(samples)
    return i + 1j * q


@icarus
def test_an_am_recording_through_icarus(simulate, tmp_path):
    time = np.arange(4000) / 48_000
    envelope = 16_000 + 12_000 * np.sin(2 * np.pi * 200 * time)
    samples = np.rint(envelope * np.cos(2 * np.pi * 9000 * time)).astype(np.int16)
    soundfile.write(tmp_path / "am.wav", samples, 48_000)
    report = simulate("am.wav", "--engine", "icarus", "--plot", tmp_path / "plot.png")
    assert -80 < report["error_db"] < -43
    result, delay = np.load(tmp_path / "out.npy"), core_of(AUDIO).delay
    assert np.array_equal(result, analytic(samples))
    assert np.abs(np.abs(result[delay:]) - envelope[:-delay])[30:].max() <= 0.01 * 28_000
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("engine", ["model", *ENGINES])
def test_every_engine_writes_a_waveform(engine, simulate, tmp_path):
    np.save(tmp_path / "in.npy", SAMPLES)
    simulate("in.npy", "--engine", engine, "--vcd", tmp_path / "waves.vcd")
    assert np.array_equal(np.load(tmp_path / "out.npy"), analytic(SAMPLES))
    waves = (tmp_path / "waves.vcd").read_text()
    assert "out_q" in waves and waves.count("\n#") >= len(SAMPLES)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_full_scale_maps_to_full_scale(subtype, simulate, tmp_path):
    stereo = np.c_[SAMPLES, SAMPLES[::-1]] & -256
    soundfile.write(tmp_path / "in.WAV", stereo / 32_768, 44_100, subtype, format="WAV")
    report = simulate("in.WAV")
    assert np.array_equal(np.load(tmp_path / "out.npy"), np.c_[*map(analytic, stereo.T)])
    assert "44.1 kHz" in report["notes"][0] and report["scale"] == 32_768


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{s}\n" for s in SAMPLES),
        ",".join(map(str, SAMPLES)),
        "Capture 7\r\n\r\nn,value\r\n" + "".join(f"{k},{s}\r\n" for k, s in enumerate(SAMPLES)),
        "Time (s);V\n"
        + "".join(f"{k / 48e3:e};{s / 32768}\n" for k, s in enumerate(SAMPLES)).replace(".", ","),
    ],
    ids=["column", "row", "indexed", "timed"],
)
def test_text_recordings(text, simulate, tmp_path):
    (tmp_path / "in.csv").write_text(text, encoding="utf-16", newline="")
    report = simulate("in.csv", output="out.csv")
    assert not any("sample rate" in note for note in report["notes"])
    i, q = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1).T
    assert np.array_equal(i + 1j * q, analytic(SAMPLES))


def test_a_long_recording_crosses_blocks_and_goes_to_wav(simulate, tmp_path):
    samples, core = noise(150_000).reshape(-1, 2), core_of(EASY, channels=2, out_width=12)
    np.save(tmp_path / "in.npy", samples)
    report = simulate("in.npy", output="out.wav", core=core)
    wanted = analytic(samples.ravel(), core).reshape(-1, 2) * 16
    assert np.array_equal(soundfile.read(tmp_path / "out.wav")[0].view(complex) * 32_768, wanted)
    assert report["saturated"] > 0


def test_clipping_is_counted(simulate, tmp_path):
    np.save(tmp_path / "in.npy", [0.5, 1.0, -1.5, 0.0])
    assert simulate("in.npy")["clipped"] == 2
    assert simulate("in.npy", "--scale", 100)["clipped"] == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no row"),
        (b"1\n2\nx\n", "Line 3"),
        (b"1,2\n-3,-4\n5\n", "columns"),
        (b"left,right\nn/a,5\n-3,4\n", "Line 2"),
        (b"1.200;5\n-31.000;4\n", "thousands"),
        (b"1\ninf\n", "Line 2"),
        (b"RIFF\0\0\0\0WAVE", "WAV"),
        (b"\x93NUMPY\x01\0", "damaged"),
    ],
)
def test_a_bad_recording_leaves_earlier_output(content, cause, simulate, tmp_path):
    (tmp_path / "in").write_bytes(content)
    (tmp_path / "out.npy").write_text("earlier")
    assert cause in simulate("in", status=2)
    assert (tmp_path / "out.npy").read_text() == "earlier"


def test_a_fault_late_in_a_recording_leaves_nothing(simulate, tmp_path):
    np.save(tmp_path / "in.npy", np.r_[np.zeros(100_000), np.nan])
    assert "Sample 100000" in simulate("in.npy", output="new/out.npy", status=2)
    assert not (tmp_path / "new").exists()
    assert "also an input" in simulate("in.npy", output="in.npy", status=2)
