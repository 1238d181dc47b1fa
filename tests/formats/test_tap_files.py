"""Taps in source code, memories and arrays: every way of writing one list must read alike."""

import re
import shlex

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import firwin, remez

import hilbertgen as hg
from hilbertgen.formats.importing import import_taps
from hilbertgen.formats.literals import tokens
from hilbertgen.formats.tap_files import read_taps
from samples import write
from samples.programs import FILES, LIST, OLD, TAPS, each
from support import run_cli


@pytest.mark.parametrize("name", FILES)
def test_every_form_reads_alike(name, tmp_path):
    assert list(read_taps(write(tmp_path / name, FILES[name])).values) == TAPS


@settings(max_examples=200)
@given(
    st.integers(0, 2**32),
    st.sampled_from(
        """{0} {0}UL {0:_} {0}.0f {0}e0 0x{0:X}u 0b{0:b} 0o{0:o} 0x{0:x}s64 40'd{0} 'h{0:_x}
        40'sb{0:b} x"{0:X}" 40ux"{0:x}" "0{0:b}" o"{0:o}" 16#{0:X}# 2#{0:b}# 0x{0:x}p0""".split()  # noqa: SIM905
    ),
)
def test_one_tokenizer_reads_every_language_s_literals(value, form):
    _, literal, _ = tokens(f"({form.format(value)}) // 1 /* -- %")
    assert (literal.kind, literal.value) == ("number", value)


def test_array_chooses_by_name_or_number(tmp_path):
    path = write(
        tmp_path / "two.h", f"int a[A_N] =\n{{{OLD}}};\n#define B_N 15\nint b[B_N] = {{{LIST}}};"
    )
    with pytest.raises(hg.RequestError, match=r"--array with one of a \(7 taps\), b \(15 taps\)"):
        read_taps(path)
    assert list(read_taps(path, "b").values) == list(read_taps(path, "2").values) == TAPS
    with pytest.raises(hg.RequestError, match="no list 'c'"):
        read_taps(path, "c")
    core = hg.generate(coefficients=path, array="b", normalize=True, structure="folded")
    assert "--coefficients two.h --array b --normalize --structure folded\n" in core.verilog()
    assert hg.load(core.write(tmp_path)[2]).verilog() == core.verilog()


def test_a_gain_that_is_no_power_of_two():
    taps = np.rint(-100_000 * remez(27, [0.1, 0.9], [1], type="hilbert", fs=2)).astype(int)
    taps[1::2] = 0
    spec, imported = import_taps(taps, False)
    assert spec.ripple == pytest.approx(0.24, abs=0.01) and "--normalize" in imported.notes[-1]
    for flags in {"normalize": True}, {"low": 0.1, "ripple": 0.01}, {"rejection": 45}:
        spec, imported = import_taps(taps, False, **flags)
        assert imported.side.values == pytest.approx(taps[14::2] / 100_000, abs=1e-4)
        assert spec.band[0] <= 0.1001 and "normalize" in imported.notes[0]
    with pytest.raises(hg.RequestError, match=r"ripple of 0\.005.* even at unit gain"):
        import_taps(taps, False, low=0.1, ripple=0.001)


def test_a_factor_on_the_whole_list_is_applied(tmp_path):
    for text, factor in (f"h = [{LIST}] / 500;", 1 / 500), (f"h = -2e-3 * [{LIST}];", -2e-3):
        values = read_taps(write(tmp_path / "h.m", text)).values
        assert values == pytest.approx(np.array(TAPS) * factor)


def mixed(degrees, count=48):
    """Return a band-pass for 0.3 to 0.6 of Nyquist, with a phase added."""
    turns = 0.45 * np.pi * (np.arange(count) - (count - 1) / 2) + np.radians(degrees)
    return each("{t:.9f}", taps=2 * firwin(count, 0.2, window=("kaiser", 4)) * np.cos(turns))


@pytest.mark.parametrize(
    ("text", "what"),
    [
        (f"double h[] = {{{mixed(45)}}};", "one half of a ±45° pair"),
        (f"{mixed(-45, 49)}\n{mixed(45, 49)}\n", "matched pair"),
        (
            f"pair_t p = {{.n = 48, .i = (float[]){{{mixed(0)}}}, .q = (float[]){{{mixed(90)}}}}};",
            "matched pair",
        ),
    ],
    ids=["half", "rows", "struct"],
)
def test_a_pair_gets_the_command_for_its_band(text, what, tmp_path):
    result = run_cli("generate", "--coefficients", write(tmp_path / "pair", text), "-o", tmp_path)
    assert result.status == 2 and what in result.err
    command = re.search(r"hilbertgen (generate --structure bandpass .*)", result.err)[1]
    low, high, rejection = map(float, re.findall(r"[\d.]+", command))
    assert (low, high) == pytest.approx((0.3, 0.6), abs=0.03) and rejection > 40
    if "half" in what:
        assert run_cli(*shlex.split(command), "--no-verify", "-o", tmp_path).status == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.48, 0.88, 0.98, 0.998\n0.16, 0.73, 0.95, 0.99\n", "allpass.*--structure iir"),
        ("a1 = [0.48 0.88 0.98]; a2 = [0.16 0.73 0.95];", "allpass"),
        ("0.16\n0.48\n0.73\n0.88\n0.95\n", "allpass"),
        ("-912 0 -38 0 -90\n0 -320 0 320 0\n90 0 38 0 12\n", r"tap 0 \(-912, line 1\)"),
        ("b = [0.2 0 -0.2]; a = [1 -0.4 0.6];", "denominator"),
        (f"coefdata={LIST};\ncoefdata={OLD};", "Line 2 .* second time"),
        (f"int h[] = {{{LIST.replace('-38', '-3B')}}}, old[] = {{{OLD}}};", "h .*, old"),
        ("int h[] = {-5, 0,\nGAIN, 0, 5};", "Line 2 .* 'GAIN'"),
        (f"int h[] = {{{each('gain({t})')}}};", "'gain', which is not a number"),
        ("c[0] = -5; c[1] = 0; c[2] = 5;\nc[0] = -6;", "Line 2 .* second value"),
        ("c[0] = -5; c[1] = 0; c[99999999999] = 5;", "indices"),
        ("CONTENT BEGIN [0..FFFFFFFF] : 0; END;", "limit"),
        ("h = {-1, 1/0, 2**9**9, 1, 0};", "not a number"),
        ("h = " + "(" * 5000 + "1" + ")" * 5000, "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_not_taps_is_named(text, cause, tmp_path):
    with pytest.raises(hg.RequestError, match=cause):
        import_taps(write(tmp_path / "taps", text), False)
