"""Recordings as instruments and tools save them: every form of one tone must play alike."""

import io
import json
import re

import numpy as np
import pytest
import scipy.io
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.formats.recordings import ReadOptions, open_recording
from support import core_of, run_cli

AUDIO = hg.Spec(low=4800, fs=48_000, ripple=0.1)
COUNT = 200
CODES = np.rint(1500 * np.cos(0.9 * np.arange(COUNT) + 0.3)).astype(int)
VOLTS = np.round(CODES / 2048, 4)
TIMES = (np.arange(COUNT) - 80) / 48_000


def rows(form, header=""):
    """Format a line for each sample, of its n, t, v, code c, and c as 12 and 16 unsigned bits."""
    return header + "".join(
        form.format(n=n, t=t, ms=1e3 * t, us=1e6 * t, v=v, c=c, w=c % 4096, x=c % 65536) + "\n"
        for n, (t, v, c) in enumerate(zip(TIMES, VOLTS, CODES.tolist(), strict=True))
    )


def beside_settings():
    settings = ["Record Length,200", "Sample Interval,2.083333e-05", ",", "Source,CH2", "Yzero,0.0"]
    lines = rows("{t:.12f},  {v},").splitlines()
    return "".join(f"{settings[k] if k < 5 else ','},,{line}\n" for k, line in enumerate(lines))


def saved(save, *arguments, **arrays):
    save(file := io.BytesIO(), *arguments, **arrays)
    return file.getvalue()


ILA = "Sample in Buffer,Sample in Window,TRIGGER,valid,top/adc[11:0]\nRadix - UNSIGNED,UNSIGNED,"
#: Each file, with the values and the rate that it holds.
FILES = {
    "settings.csv": (
        rows("{n},{t:.6g},{v}", ";Device,M2K\n;Sample rate,48000\n;More,\nSample,Time(S),CH1(V)\n"),
        VOLTS,
        48_000,
    ),
    "microseconds.csv": (rows("{t:.6f},{v}", "time_s,v\n"), VOLTS, 48_000),
    "unit.csv": (rows("{us:.4f},{v}", "Time (µs),CH1 (V)\n"), VOLTS, 48_000),
    "last.csv": (rows("{v},{n},{ms:.6f}", "probe,seq,elapsed_ms\n"), VOLTS, 48_000),
    "spaces.txt": (rows("{ms:.6f}  {v}", "Time [ms]  Level [V]\n"), VOLTS, 48_000),
    "german.csv": (rows("{ms:.6f};{v}", "Zeit;A\n(ms);(V)\n\n").replace(".", ","), VOLTS, 48_000),
    "dashes.csv": (rows("{t:.9f},{v}", "time,left\n-,-\n"), VOLTS, 48_000),
    "numbered.csv": (rows("{t:+.6E},{v:+.6E}", "x-axis,1\n"), VOLTS, 48_000),
    "bare.csv": (rows("{v},{t:.9f}"), VOLTS, 48_000),
    "savetxt.txt": (rows("{us:.3f} {v}", "# t_us volts\n"), VOLTS, 48_000),
    "beside.csv": (beside_settings(), VOLTS, 48_000),
    "under.csv": (
        rows("{n},{v},", "X,CH1,Start,Increment,\nSequence,Volt,-1e-4,1.0e-06\n"),
        VOLTS,
        1e6,
    ),
    "comment.csv": (rows("{v}", "#Sample rate: 2.5 MSa/s\n\nChannel 1 (V)\n"), VOLTS, 2.5e6),
    "count.csv": (rows("{n},{v}", "200\nSampling frequency (kHz),44.1\n"), VOLTS, 44_100),
    "dated.csv": (rows("2026-01-05 10:00:00.{n:03},{v}", "stamp,value\n"), VOLTS, None),
    "days.csv": (rows("05.01.2026;{v}", "day;value\n"), VOLTS, None),
    "ila.csv": (rows("{n},{n},0,1,{c}", ILA + "UNSIGNED,HEX,SIGNED\n"), CODES, None),
    "ila-hex.csv": (rows("{n},{n},0,1,{w:03x}", ILA + "UNSIGNED,HEX,HEX\n"), CODES, None),
    "ila-binary.csv": (rows("{n},{n},0,1,{w:012b}", ILA + "UNSIGNED,HEX,BINARY\n"), CODES, None),
    "ila-unsigned.csv": (rows("{n},{n},0,1,{w}", ILA + "UNSIGNED,HEX,UNSIGNED\n"), CODES, None),
    "labview.lvm": (
        rows("{t:.6f}\t{v}", "Delta_X\t2.083333E-5\t\nX_Value\tVoltage\tComment\n"),
        VOLTS,
        48_000,
    ),
    "full-scale.txt": (rows("{v}", "# FS: 2.5 V\n"), VOLTS, None),
    "headed-hex.txt": (rows("{w:03x}", "adc\n"), CODES, None),
    "prefixed.csv": (rows("{n},0x{x:04X}", "n,data\n"), CODES, None),
    "words.hex": (rows("{x:04x} // {n}", "/* a\ncapture */ @0\n"), CODES, None),
    "narrow.mem": (rows("{w:04x}"), CODES, None),
    "bits.mem": (rows("{w:012b}"), CODES, None),
    "in_rows.txt": (saved(np.savetxt, [TIMES, VOLTS]), VOLTS, 48_000),
    "timed.npy": (saved(np.save, np.c_[TIMES, VOLTS]), VOLTS, 48_000),
    "raw.s16": (CODES.astype("<i2").tobytes(), CODES, None),
    "raw.s32": (CODES.astype("<i4").tobytes(), CODES, None),
    "raw.f64": (VOLTS.tobytes(), VOLTS, None),
    "row.mat": (saved(scipy.io.savemat, {"rf": VOLTS, "note": "hi"}), VOLTS, None),
    "rate.mat": (saved(scipy.io.savemat, {"s": {"x": VOLTS, "Fs": 8000}}), VOLTS, 8000),
    "timed.mat": (saved(scipy.io.savemat, {"t": TIMES, "y": VOLTS}, format="4"), VOLTS, 48_000),
    "arrays.npz": (saved(np.savez, x=CODES, fs=1e5), CODES, 1e5),
    "octave.mat": (
        rows(" {v}", "# name: fs\n# type: scalar\n100\n\n# name: x\n# type: matrix\n# rows: 200\n"),
        VOLTS,
        100,
    ),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(path, **flags):
    recording = open_recording(path, ReadOptions(**flags))
    return np.concatenate(list(recording.blocks())), recording


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    folders = {width: tmp_path_factory.mktemp("design") for width in (12, 16)}
    return {n: core_of(AUDIO, width=n).write(folder)[2] for n, folder in folders.items()}


@pytest.fixture
def simulate(designs, tmp_path):
    """Play a file; return the report and the codes that reached the core, or else the error."""

    def call(name, content, *flags, width=16, status=0):
        source, output = write(tmp_path / name, content), tmp_path / "out.npy"
        result = run_cli("simulate", designs[width], source, "-o", output, "--json", *flags)
        assert result.status == status, result.err
        if status:
            return result.err
        report = json.loads(result.out)
        delay = core_of(AUDIO, width=width).delay
        return report | {"said": " ".join(report["notes"])}, np.load(output).real[delay:]

    return call


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_signal_alone_and_its_rate(name, tmp_path):
    content, values, rate = FILES[name]
    samples, recording = read(write(tmp_path / name, content))
    assert np.array_equal(samples, values[:, None])
    assert (recording.rate, recording.fractions) == (rate, values is VOLTS)


@settings(max_examples=60)
@given(
    st.sampled_from([1000, 8000, 11_025, 22_050, 44_100, 48_000, 192_000, 2.5e6]),
    st.sampled_from([("s", 1, ".9f"), ("ms", 1e3, ".7g"), ("us", 1e6, ".2f"), ("ns", 1e9, ".0f")]),
    st.permutations(range(4)),
    st.sampled_from(",;\t"),
    st.integers(-300, 300),
)
def test_columns_are_known_wherever_they_stand(tmp_path_factory, rate, unit, order, mark, start):
    name, scale, form = unit
    table = [["Index", f"Time ({name})", "Trigger", "probe"]]
    table += [
        [n, f"{(n + start) / rate * scale:{form}}", int(n == 9), v] for n, v in enumerate(VOLTS)
    ]
    text = "".join(mark.join(str(row[k]) for k in order) + "\n" for row in table)
    samples, recording = read(write(tmp_path_factory.mktemp("in") / "in.csv", text))
    assert np.array_equal(samples, VOLTS[:, None]) and recording.rate == rate


def test_silence_and_ramps_with_a_channel_s_name_stay_channels(tmp_path):
    samples, _ = read(write(tmp_path / "in.csv", rows("{c},0,{n}", "left,right,ch3\n")))
    assert np.array_equal(samples, np.c_[CODES, 0 * CODES, np.arange(COUNT)])


def test_a_signal_that_starts_like_a_time_or_a_flag_stays_a_signal(tmp_path):
    count = np.arange(9000)
    slow, quiet = np.round(np.sin(count / 1500), 6), np.where(count < 3000, count % 2, count % 77)
    wanted = np.c_[np.resize(VOLTS, 9000), slow, quiet]
    samples, _ = read(write(tmp_path / "in.txt", saved(np.savetxt, np.c_[count / 8e3, wanted])))
    assert np.array_equal(samples, wanted)


def test_column_chooses_by_name_or_number(tmp_path):
    path = write(tmp_path / "in.csv", rows("{t:.9f},{v},{c},x", "time,CH1 (V),u/adc[11:0],tag\n"))
    for words in ("adc", "ch1"), ("3", "2"), ("u/adc[11:0]", "CH1 (V)"):
        samples, recording = read(path, columns=words)
        assert np.array_equal(samples, np.c_[CODES, VOLTS]) and recording.rate == 48_000
    with pytest.raises(hg.RequestError, match=r"no column 'ch2'.* 2 \('CH1 \(V\)'\)"):
        read(path, columns=("ch2",))


def test_several_variables_need_column(simulate):
    content = saved(scipy.io.savemat, {"tx": VOLTS[::-1], "rx": CODES * 1.0, "gains": [3, 1, 2]})
    error = simulate("in.mat", content, status=2)
    assert "--column" in error and "'tx'" in error and "'rx'" in error
    _, codes = simulate("in.mat", content, "--column", "rx")
    assert np.array_equal(codes, CODES[: len(codes)])


@pytest.mark.parametrize("given_file", ["in.sigmf-meta", "in.sigmf-data"])
@pytest.mark.parametrize(("kind", "dtype"), [("ri16_be", ">i2"), ("ru16_le", "<u2")])
def test_sigmf(given_file, kind, dtype, simulate, tmp_path):
    fields = {"core:datatype": kind, "core:sample_rate": 96_000, "core:num_channels": 2}
    meta = json.dumps({"global": fields, "captures": [{"core:header_bytes": 3}]})
    data = b"abc" + (np.c_[-CODES, CODES] + 32_768 * ("u" in kind)).astype(dtype).tobytes()
    files = {"in.sigmf-meta": meta, "in.sigmf-data": data}
    for name, content in files.items():
        write(tmp_path / name, content)
    report, codes = simulate(given_file, files[given_file], "--column", 2)
    assert np.array_equal(codes, CODES[: len(codes)]) and report["rate"] == 96_000
    [other] = files.keys() - {given_file}
    assert "an input" in simulate(
        given_file, files[given_file], "--vcd", tmp_path / other, status=2
    )


def test_format_and_rate_say_what_a_raw_file_holds(simulate):
    content = (CODES // 16 + 128).astype("u1").tobytes()
    assert "--format" in simulate("in.bin", content, status=2)
    report, codes = simulate("in.bin", content, "--format", "u8", "--rate", "1.5M")
    assert np.array_equal(codes, CODES[: len(codes)] // 16)
    assert report["rate"] == 1.5e6 and "1500000 Hz, and the design's 48000" in report["said"]


def test_the_rate_of_the_design_is_not_shown_as_the_file_s(designs, tmp_path):
    source = write(tmp_path / "in.txt", rows("{c}"))
    assert "48000" not in run_cli("simulate", designs[16], source, "-o", tmp_path / "o.npy").out


@pytest.mark.parametrize(("header", "peak", "scale"), [("", 3.4, 8192), ("CH1 (V)\n", 2, 16_384)])
def test_volts_are_scaled_to_fit(header, peak, scale, simulate):
    report, codes = simulate("in.csv", header + "".join(f"{peak * v}\n" for v in VOLTS))
    assert (report["scale"], report["clipped"]) == (scale, 0) and "scaled" in report["said"]
    assert np.array_equal(codes, np.rint(peak * VOLTS * scale)[: len(codes)])


def test_wide_words_are_scaled_to_fit_and_large_reals_are_codes(simulate):
    _, codes = simulate("in.s32", (CODES << 20).astype("<i4").tobytes(), width=12)
    assert np.array_equal(codes, CODES[: len(codes)])
    _, codes = simulate("in.npy", saved(np.save, CODES + 0.25))
    assert np.array_equal(codes, CODES[: len(codes)])


@pytest.mark.parametrize(("name", "form"), [("in.csv", "d"), ("in.hex", "03x")])
def test_offset_binary(name, form, simulate):
    content = "".join(f"{code + 2048:{form}}\n" for code in CODES)
    if form == "d":
        assert "--offset 2048" in simulate(name, content, width=12, status=2)
        assert "--offset 2048" in simulate(name, content)[0]["said"]
    report, codes = simulate(name, content, "--offset", 2048, width=12)
    assert np.array_equal(codes, CODES[: len(codes)]) and not report["clipped"]


@pytest.mark.parametrize(("hertz", "share"), [(300, 1), (23_000, 1), (4800, 0), (9000, 0)])
def test_power_outside_the_band_is_pointed_out(hertz, share, simulate):
    tone = 0.5 * np.cos(2 * np.pi * hertz / 48_000 * np.arange(2000))
    report, _ = simulate("in.wav", saved(soundfile.write, tone, 48_000, format="WAV"))
    assert report["power_outside_band"] == pytest.approx(share, abs=0.002)
    assert ("100% of the recording's power lies outside" in report["said"]) == share


def timed(times):
    return "time\tV(out)\n" + "".join(f"{t:.9e}\t{v}\n" for t, v in zip(times, VOLTS, strict=False))


UNEVEN = timed(np.cumsum(np.resize([5.2e-6, 20e-6, 36.5e-6], COUNT)))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("in.txt", UNEVEN, "uneven, from 5.2 to 36.5 µs"),
        ("in.txt", timed(np.delete(np.arange(COUNT) / 1000, 77)), "uneven, from 1 to 2 ms"),
        ("in.txt", timed(np.r_[TIMES[:150], TIMES[:50]]), "uneven"),
        ("in.txt", timed(np.r_[np.nan, TIMES]), "Line 2 "),
        ("in.txt", timed(np.r_[TIMES[:90], np.nan, TIMES[91:]]), "Line 92 "),
        ("in.csv", rows("{n},{v}", "n,v\n").replace("\n70,", "\n70,,"), "Line 72 "),
        ("in.csv", rows("{t:.9f},{v} V", "time,v\n"), "Line 2 .* V'"),
        ("in.csv", rows("{t:.9f},", "time,v\n"), "no plain signal"),
        ("in.csv", "about " + rows("{t:.9f},{v}"), "Line 1 "),
        ("in.csv", rows("{t:.9f},{v}")[1:], "uneven"),
        ("in.csv", rows("1766200000,{v}", "timestamp,v\n"), "uneven.*--rate"),
        ("in.s16", b"abc", "no multiple"),
        ("in.hex", "0123\n@5\n0456\n", "Line 2 "),
        ("in.hex", ":0200000000639B\n", "Intel HEX"),
        ("in.mat", b"MATLAB 7.3 MAT-file" + bytes(200), "save -v7"),
        ("in.mat", saved(scipy.io.savemat, {"x": VOLTS})[:300], "damaged"),
        ("in.mat", saved(scipy.io.savemat, {"x": VOLTS * 1j}), "complex"),
        ("in.sigmf-meta", '{"global": {"core:datatype": "ri8"}}', "in.sigmf-data cannot be read"),
        ("in.sigmf-meta", "[]", "not SigMF"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_faults_are_named(name, content, cause, simulate):
    assert re.search(cause, simulate(name, content, status=2))


def test_rate_plays_uneven_times_as_even(simulate):
    report, _ = simulate("in.txt", UNEVEN, "--rate", "48k")
    assert report["rate"] == 48_000 and "uneven" in report["said"]


def test_a_line_past_the_limit_is_refused(tmp_path):
    with pytest.raises(hg.RequestError, match=r"Line 2 .* 16 MiB"):
        open_recording(write(tmp_path / "in.csv", "1\n" + "1," * (1 << 23) + "1\n"))


def test_a_long_file_reads_alike_by_either_parser_and_faults_keep_their_lines(tmp_path):
    values = np.round(np.random.default_rng(0).uniform(-1, 1, 90_000), 5)
    lines = [f"{k / 44_100:.6e},{value}" for k, value in enumerate(values)]
    lines[40_000] += " # a comment, for which this part is read line by line"
    samples, recording = read(write(tmp_path / "in.csv", "\n".join(["t,x", *lines])))
    assert np.array_equal(samples[:, 0], values) and recording.rate == 44_100
    lines[80_000] += ",1"
    with pytest.raises(hg.RequestError, match="Line 80002 "):
        read(write(tmp_path / "in.csv", "\n".join(["t,x", *lines])))
