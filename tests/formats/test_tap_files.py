"""Taps in source code, memories and arrays: every way of writing one list must read alike."""

import io
import re
import shlex

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import firwin, remez

import hilbertgen as hg
from hilbertgen.formats.importing import import_taps
from hilbertgen.formats.literals import tokens
from hilbertgen.formats.tap_files import read_taps
from support import run_cli

TAPS = [-12, 0, -38, 0, -90, 0, -320, 0, 320, 0, 90, 0, 38, 0, 12]
OLD = "-30, 0, -150, 0, 150, 0, 30"
A = [1] + [0] * 14


def each(form, between=", ", taps=TAPS):
    """Format each tap t, with its index k from 0 and n from 1, its 16 bits w, and as a real r."""
    return between.join(
        form.format(
            t=t, k=k, n=k + 1, w=t % 65536, r=t / 512, size=abs(t), minus="-" if t < 0 else ""
        )
        for k, t in enumerate(taps)
    )


def saved(save, *arguments, **arrays):
    save(file := io.BytesIO(), *arguments, **arrays)
    return file.getvalue()


LIST, NL = each("{t}"), "\n"
FILES = {
    "old_after.coe": f"radix=10;\ncoefdata={LIST};\n; coefdata={OLD};\n",
    "old_before.coe": f";radix=16; coefdata={OLD};\nradix=10; coefdata={OLD}\ncoefdata={LIST};",
    "old_beside.coe": f"radix=10;\ncoefdata={LIST}; coefdata={OLD};\n",
    "memory.coe": "memory_initialization_radix=16;\n"
    f"memory_initialization_vector={each('{w:x}', ' ')};",
    "dead.h": f"#if 0\nint h[] = {{{OLD}}};\n#else\nint h[] = {{{LIST}}};\n#endif\n",
    "scaled.h": "short h[15] = {" + each("(short)(512 * {r})", ",\n") + "};",
    "macro.h": "#define ONE (1 << 9)\nconst int h[] PROGMEM = {" + each("round({r}f*ONE)") + "};",
    "designated.c": "int h[15] = {" + each("[{k}] = {t}") + "};",
    "beside_lowpass.c": f"int lp[] = {{1, 4, 6, 4, 1}}, h[] = {{{LIST}}};",
    "hex.vhd": "-- (1, 2)\nconstant c : vec(0 to 14) := (" + each('x"{w:04X}"', ",\n") + ");",
    "bits.vhd": "constant c : vec := ("
    + each('{k} => "{w:016b}"')
    + ", others => (others => '0'));",
    "based.vhd": "constant c : vec := (" + each("{minus}16#{size:x}#") + ");",
    "signed.vhd": "constant c : vec := (" + each("std_logic_vector(to_signed({t}, 16))") + ");",
    "package.vhd": "constant n: integer := 14;\n"
    "type t is array(0 to n) of integer range -512 to 511;\n"
    f"constant c : t := (\n{LIST});\nend p;",
    "scalars.vhd": each(
        "CONSTANT coeff{n} : signed(15 DOWNTO 0) := to_signed({t}, 16); -- s16", NL
    ),
    "assign.v": "wire [15:0] c [0:14];\n" + each("assign c[{k:2}] = 16'h{w:04X};", NL),
    "sparse.v": NL.join(f"c[{k}] <= {t};" for k, t in reversed([*enumerate(TAPS)]) if t),
    "case.v": "case (a)\n" + each("4'd{k}: d = {minus}16'sd{size};", NL) + "\ndefault: d = 0;",
    "array.sv": "localparam logic signed [15:0] C [15] = '{" + each("16'b{w:016_b}") + "};",
    "included.vh": each("16'h{w:04x},", NL),
    "cast.hpp": "std::array<int, 15> h{{" + each("static_cast<int>(512 * {r})") + "}};",
    "words.mem": "// taps\n@0\n" + each("{w:04x}", NL),
    "bits.mif": each("{w:016b}", NL),
    "unsigned.txt": each("{w}", NL),
    "quartus.mif": "% old:\n0 : 1; %\nWIDTH=16; DEPTH=32;\nADDRESS_RADIX=HEX;\nDATA_RADIX=HEX;\n"
    "CONTENT\nBEGIN\n[0..E] : 0; -- all\n" + each("{k:X} : {w:X};", NL) + "\nEND;",
    "decimal.mif": f"ADDRESS_RADIX=UNS;DATA_RADIX=DEC;CONTENT BEGIN 0 : {each('{t}', ' ')}; END;",
    "script.m": f"%{{\nh = [{OLD}];\n%}}\nf = [0.2 0.8];\nb = [{each('{t}', '; ')}]';\na = 1;",
    "script.py": f'"""Was [{OLD}]."""\nh: Array = np.array([{each("np.int16({t})")}]) / 2**9\n',
    "taps.json": f'{{"fs": 48000, "band": [0.2, 0.8], "taps": [{LIST}]}}',
    "ba_rows.csv": f"{LIST}\n{each('{t}', taps=A)}\n",
    "ba_short.csv": f"b,{LIST}\na,1\n",
    "ba_columns.csv": "b,a\n" + "".join(f"{b},{a}\n" for b, a in zip(TAPS, A, strict=True)),
    "ba.npz": saved(np.savez, ba=[TAPS, A], info=np.array({}, object)),
    "ba.npy": saved(np.save, np.c_[TAPS, A]),
    "num.mat": saved(scipy.io.savemat, {"Num": np.array(TAPS, float), "Den": 1, "Fs": 48e3}),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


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
    assert "--coefficients two.h --array b --normalize\n" in core.verilog()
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


@settings(max_examples=300)
@given(st.sampled_from([text for text in FILES.values() if isinstance(text, str)]), st.data())
def test_damage_is_refused_cleanly_or_read(tmp_path_factory, text, data):
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.text("(){}[]=;:,.'\"#@-*/\n 1xe", max_size=3))
    path = tmp_path_factory.getbasetemp() / "damaged"
    write(path, text[:start] + junk + text[start + data.draw(st.sampled_from([0, 1, 9999])) :])
    try:
        taps = read_taps(path).values
    except hg.RequestError as error:
        assert str(path) in str(error) or "indices" in str(error)
    else:
        assert all(isinstance(tap, int | float) for tap in taps)
