"""Files in a program's own form: logic analysers, Audacity, LabVIEW, SCPI and audio."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hilbertgen as hg
from hilbertgen.formats.recordings import ReadOptions, open_recording
from samples.instruments import (
    CODES,
    LEFT,
    RIGHT,
    SPELLINGS,
    STEREO,
    audacity,
    each,
    ila,
    signaltap,
    wide,
)
from support import TINY, core_of, run_cli


def read(folder, content, name="in.csv", **flags):
    (path := folder / name).write_text(content)
    recording = open_recording(path, ReadOptions(**flags))
    return np.concatenate(list(recording.blocks())).T.tolist(), recording


@settings(max_examples=30)
@given(st.sampled_from(list(SPELLINGS)), st.booleans(), st.integers(0, 1000))
def test_a_bus_is_played_in_its_radix_where_known_and_valid(tmp_path_factory, radix, intel, seed):
    chance, spelt, rows = np.random.default_rng(seed), SPELLINGS[radix], [("X", "XXX", None)]
    for code in CODES:
        idle = [(0, spelt(77), 77), (1, "X1X", None), ("X", spelt(5), 5)]
        rows += [idle[k] for k in chance.integers(3, size=chance.integers(3))]
        rows.append((1, spelt(code), code))
    probes = {"u/valid": "HEX", "u/adc[11:0]": radix[0]}
    content = signaltap(radix[1], rows) if intel else ila(probes, [row[:2] for row in rows])
    columns, recording = read(tmp_path_factory.mktemp("in"), content)
    assert (columns, recording.rate) == ([CODES], None)
    assert f"the 96 rows of {len(rows)}" in " ".join(recording.notes)


def test_each_stream_has_its_own_handshake(tmp_path):
    names = "s_axis_tvalid m_axis_tvalid m_axis_tready s_axis_tdata[11:0] m_axis_tdata[11:0]"
    probes = dict.fromkeys([*names.split(), "m_axis_tkeep[1:0]"], "SIGNED")
    rows = [
        row for c in CODES for row in ([1, 1, 0, c, -c, 1], [0, 1, 1, 9, -c, 1], [0, 0, 1, 9, 9, 1])
    ]
    assert read(tmp_path, ila(probes, rows))[0] == [CODES, [-code for code in CODES]]
    with pytest.raises(hg.RequestError, match=r"differ in length.* 96, .* 95.*--column"):
        read(tmp_path, ila(probes, rows[:-2]))
    assert read(tmp_path, ila(probes, rows[:-2]), columns=("s_axis_tdata",))[0] == [CODES]


@pytest.mark.parametrize(
    ("flag", "pattern", "played"),
    [("valid_n", "101", "010"), ("ce", "100", "100"), ("tx_en", "000", "111")],
)
def test_flags_of_other_kinds(flag, pattern, played, tmp_path):
    rows = [(level, code) for code in CODES for level in pattern]
    columns, _ = read(tmp_path, ila({flag: "HEX", "adc[11:0]": "SIGNED"}, rows))
    assert columns == [np.repeat(CODES, played.count("1")).tolist()]


def test_single_bits_make_a_bus_and_no_radix_need_be_given(tmp_path):
    names = "\t".join(f"/adc<{k}>" for k in range(12))
    rows = [f"{k}\t{k}\t" + "\t".join(f"{c % 4096:012b}"[::-1]) for k, c in enumerate(CODES)]
    content = "\n".join([f"Sample in Buffer\tSample in Window\t{names}", *rows])
    assert read(tmp_path, content, "in.prn")[0] == [CODES]
    lines = ila({"adc[11:0]": "HEX"}, [[f"{code % 4096:03x}"] for code in CODES]).split("\n")
    assert read(tmp_path, "\n".join(lines[:1] + lines[2:]))[0] == [CODES]


def test_one_slip_among_few_values_does_not_make_a_bus_hexadecimal(tmp_path):
    rows = [[code] for code in 50 * [10, 25, 130, 7]]
    rows[90] = ["1b0"]
    lines = ila({"adc[11:0]": "HEX"}, rows).split("\n")
    with pytest.raises(hg.RequestError, match=r"Line 92 .*'1b0'.* radix 10"):
        read(tmp_path, "\n".join(lines[:1] + lines[2:]))


def test_the_columns_of_a_capture_may_be_moved_and_remarks_added(tmp_path):
    rows = [(valid, code, "seen") for code in CODES for valid in (0, 1)]
    lines = ila({"valid": "HEX", "adc[11:0]": "SIGNED", "remark": ""}, rows).split("\n")
    assert read(tmp_path, "\n".join(",".join(line.split(",")[::-1]) for line in lines))[0] == [
        CODES
    ]


def test_a_wide_word_holds_what_the_core_takes_at_a_clock(tmp_path):
    assert read(tmp_path, wide(8), lanes=8, width=12)[0] == [CODES]
    assert read(tmp_path, wide(8), lanes=8, channels=2)[0] == [CODES[::2], CODES[1::2]]
    assert read(tmp_path, wide(2), channels=2, takes_complex=True)[0] == [CODES[::2], CODES[1::2]]
    for lanes in 1, 4, 16:
        with pytest.raises(hg.RequestError, match=r"128 bits.*--samples-per-clock 8,"):
            read(tmp_path, wide(8), lanes=lanes)


def test_simulate_unpacks_a_wide_word_for_a_core_with_lanes(tmp_path):
    core = core_of(TINY, width=12, samples_per_clock=4)
    (source := tmp_path / "in.csv").write_text(wide(4))
    result = run_cli(
        "simulate", core.write(tmp_path)[2], source, "-o", tmp_path / "o.npy", "--json"
    )
    assert json.loads(result.out)["frames"] == 96
    assert np.load(tmp_path / "o.npy").real[core.delay :].tolist() == CODES[: -core.delay]


@pytest.mark.parametrize(
    ("probes", "rows", "cause"),
    [
        ("valid adc[11:0]", [(0, 5), (0, 6)], "never known with valid asserted"),
        ("valid adc[11:0]", [(1, 5), (1, "6g"), (1, 7)], "Line 4 .*'6g'"),
        ("valid adc[11:0]", [(1, 5), (1,), (1, 7)], "Line 4 .* 4 columns"),
        ("a_valid b_valid adc[11:0]", [(1, 0, 5), (0, 1, 6)], "a_valid or with b_valid"),
        ("valid adc[11:0]", [], "no samples"),
    ],
)
def test_a_capture_s_faults_are_named(probes, rows, cause, tmp_path):
    with pytest.raises(hg.RequestError, match=cause):
        read(tmp_path, ila(dict.fromkeys(probes.split(), "HEX"), rows))


@pytest.mark.parametrize("form", STEREO)
def test_every_layout_of_two_channels_reads_alike(form, tmp_path):
    columns, recording = read(tmp_path, STEREO[form], "in.txt")
    assert (columns, recording.rate) == ([LEFT.tolist(), RIGHT.tolist()], 8000)


@pytest.mark.parametrize("form", ["{{{}}}\r\n", "[{}]", "b'{{{}}}\\r\\n'", "#800000700{}\n"])
def test_an_instrument_s_answer_is_one_channel(form, tmp_path):
    assert read(tmp_path, form.format(",".join(map(str, LEFT))))[0] == [LEFT.tolist()]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (audacity("", "-3.8\n[-inf]\n-6.1\n", "dB"), "signs are lost.*linear"),
        (each("{t},{a}\n").join(["Time (s),Level (dBFS)\n", ""]), "signs are lost"),
        (STEREO["alternate"] + "0.5\n", "left has 97 samples, and the right 96"),
        (STEREO["halves"] + "0.5\n0.6\n", "differ in length"),
        (STEREO["segments"].replace("1.25E-4\t1.25E-4", "2E-4\t2E-4", 1), "second Delta_X"),
        (STEREO["no x"].replace(f"\t{LEFT[9]}\t", "\t\t"), "Line 25 .* empty field"),
        ("[[1,2,3],[4,5,6]]", "number"),
        ("v\n0.5\n(0.25)\n0.125\n0.3\n", r"Line 3 .*\(0.25\)"),
        ('v\n0.5\n""\n0.25\n', "Line 3 .* empty field"),
        ('v\n""\n0.5\n0.25\n', "Line 2 .* empty field"),
        ("0.5\n" * 65_535 + '""\n0.25\n', "Line 65536 .* empty field"),
    ],
    ids=lambda value: value[:20],
)
def test_what_would_be_misread_is_refused(content, cause, tmp_path):
    with pytest.raises(hg.RequestError, match=cause):
        read(tmp_path, content)


def test_empty_fields_after_the_last_sample_move_nothing(tmp_path):
    assert read(tmp_path, 'FORMAT\n0.5\n0.25\n""\n""\n')[0] == [[0.5, 0.25]]


def test_unsigned_words_have_their_zero_at_mid_scale(tmp_path):
    (path := tmp_path / "in.bin").write_bytes((np.array(CODES) + 32_768).astype("<u2").tobytes())
    recording = open_recording(path, ReadOptions(format="u16"))
    assert (next(recording.blocks())[:, 0] - recording.offset).tolist() == CODES
