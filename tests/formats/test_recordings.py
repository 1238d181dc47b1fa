"""Recordings as instruments and tools save them: every form of one tone must play alike."""

import json
import re
import tarfile
from unittest.mock import patch

import numpy as np
import pytest
import scipy.io
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.formats.recordings import ReadOptions, open_recording
from samples import saved, write
from samples.recordings import CODES, COUNT, FILES, TIMES, VOLTS, mat_array, octave, rows, workspace
from support import core_of, run_cli

AUDIO = hg.Spec(low=4800, fs=48_000, ripple=0.1)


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


def test_sigmf_of_i_and_q_as_an_archive_or_with_a_byte_order_mark(tmp_path):
    meta = {"global": {"core:datatype": "ci16_le", "core:version": "1.0.0"}}
    meta |= {"captures": [], "annotations": []}
    pair = [tmp_path / "in.sigmf-meta", tmp_path / "in.sigmf-data"]
    write(pair[0], json.dumps(meta))
    write(pair[1], np.c_[CODES, -CODES].astype("<i2").tobytes())
    with tarfile.open(tmp_path / "in.sigmf", "w") as archive:
        for path in pair:
            archive.add(path, f"in/{path.name}")
    write(pair[0], "\ufeff" + json.dumps(meta))
    for path in pair[0], tmp_path / "in.sigmf":
        assert np.array_equal(read(path, takes_complex=True)[0], np.c_[CODES, -CODES])
        with pytest.raises(hg.RequestError, match="--input iq"):
            read(path)
    write(pair[0], json.dumps(meta).replace("ci16_le", "complex64"))
    with pytest.raises(hg.RequestError, match="no such type"):
        read(pair[0], takes_complex=True)


@pytest.mark.parametrize("kind", ["complex matrix", "float complex matrix"])
@pytest.mark.parametrize("shape", [(COUNT, 1), (1, COUNT), (1, 1, COUNT)])
def test_octave_s_complex_arrays(kind, shape, tmp_path):
    path = write(tmp_path / "in.txt", octave("z", kind, VOLTS + 1j * VOLTS[::-1], shape))
    assert np.array_equal(read(path, takes_complex=True)[0], np.c_[VOLTS, VOLTS[::-1]])


def test_octave_s_arrays_keep_their_shape_and_none_hides_another(tmp_path):
    path = write(tmp_path / "in.txt", octave("x", "int16 matrix", CODES, (20, 2, 5)))
    samples, _ = read(path, takes_lines=True)
    assert np.array_equal(samples.ravel(), np.moveaxis(CODES.reshape(20, 2, 5), 0, -1).ravel())
    write(path, 2 * octave("<cell-element>", "matrix", VOLTS, (COUNT, 1)))
    with pytest.raises(hg.RequestError, match="several variables"):
        read(path)


def test_whole_doubles_stay_real_in_a_workspace_with_objects(tmp_path):
    square = np.sign(CODES)
    content = workspace(mat_array(b"x", 6, 1, square.astype("i1")))
    samples, recording = read(write(tmp_path / "in.mat", content))
    assert np.array_equal(samples[:, 0], square) and recording.fractions


def scope(first, second):
    """Return a table of two channels, each with values only on a range of the rows."""
    return "x-axis,1,2\n" + "".join(
        f"{t:.9f},{v if n in first else ''},{-v if n in second else ''}\n"
        for n, (t, v) in enumerate(zip(TIMES, VOLTS, strict=True))
    )


def test_channels_are_played_where_all_have_values_unless_that_loses_much(tmp_path):
    path = write(tmp_path / "in.csv", scope(range(4, 190), range(6, 193)))
    samples, recording = read(path)
    assert np.array_equal(samples, np.c_[VOLTS, -VOLTS][6:190]) and recording.rate == 48_000
    assert "16 lack a value" in str(recording.notes)
    write(path, scope(range(COUNT), range(120)))
    with pytest.raises(hg.RequestError, match=r"Line 122 .* empty field"):
        read(path)
    assert len(read(path, columns=("2",))[0]) == COUNT


def test_format_and_rate_say_what_a_raw_file_holds(simulate):
    content = (CODES // 16 + 128).astype("u1").tobytes()
    assert "--format" in simulate("in.bin", content, status=2)
    report, codes = simulate("in.bin", content, "--format", "u8", "--rate", "1.5M")
    assert np.array_equal(codes, CODES[: len(codes)] // 16)
    assert report["rate"] == 1.5e6 and "1.5 MHz, and the design's 48 kHz" in report["said"]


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
        ("in.csv", scope(set(range(COUNT)) - {70}, range(COUNT)), "Line 72 .* empty field"),
        ("in.csv", "a,b\n0.5,\n" + rows("{v},{v}"), "Line 2 .* empty field"),
        ("in.txt", octave("x", "matrix", VOLTS, (COUNT, 1))[:-50], "damaged.* rows of 200"),
        ("in.h5", b"\x89HDF\r\n\x1a\n" + bytes(200), "is an HDF5 file"),
        ("in.hex", "0123\n/* a\nb */ 0456\n-789\n", "Line 4 "),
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


@settings(max_examples=25)
@given(
    st.sampled_from([",", ";", "\t", " ", "   "]),
    st.dictionaries(
        st.integers(100, 5999), st.sampled_from(["", "# {}", "{} % why", "heading"]), max_size=4
    ),
    st.integers(3000, 5990),
    st.sampled_from(["{mark}1", "x", '"']),
)
def test_odd_lines_move_no_sample_and_faults_keep_their_lines(
    tmp_path_factory, mark, odd, at, damage
):
    values = np.round(np.random.default_rng(0).uniform(-1, 1, 6000), 5)
    lines = [f"t{mark}x"]
    for k, value in enumerate(values):
        row = f"{k / 44_100:.6e}{mark}{value}"
        extra = odd.get(k, "{} ").replace("heading", lines[0]).format(row)
        lines += [extra] if extra.startswith(row) else [extra, row]
    path = tmp_path_factory.getbasetemp() / "odd.csv"
    with patch("hilbertgen.formats.text._CHUNK", 40_000):
        samples, recording = read(write(path, "\n".join(lines)))
        assert np.array_equal(samples[:, 0], values) and recording.rate == 44_100
        lines[at] = f"0.1{mark}0.2{damage.format(mark=mark)}3"
        with pytest.raises(hg.RequestError, match=f"Line {at + 1} "):
            read(write(path, "\n".join(lines)))


def test_a_quote_that_is_never_closed_loses_no_row(tmp_path):
    content = rows("{v},ok", "v,remark\n").replace(",ok", ',"so so', 2).replace('"so so', "ok", 1)
    assert np.array_equal(read(write(tmp_path / "in.csv", content))[0][:, 0], VOLTS)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_dash_and_a_unit_survive_any_encoding(encoding, tmp_path):
    content = rows("{us:.4f},{v}", "Größe (µs),v\n").replace("-", "\u2013")
    samples, recording = read(write(tmp_path / "in.csv", content.encode(encoding)))
    assert np.array_equal(samples[:, 0], VOLTS) and recording.rate == 48_000


@pytest.mark.parametrize(("title", "encoding"), [("Сигнал", "cp1251"), ("時間と電圧", "cp932")])
def test_a_title_may_be_in_any_code_page(title, encoding, tmp_path):
    content = rows("{v}", f"{title}\n").encode(encoding)
    assert np.array_equal(read(write(tmp_path / "in.csv", content))[0][:, 0], VOLTS)
