"""Users' own taps: every way of writing one list must give the same filter."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import remez

import hilbertgen as hg
from hilbertgen.compiler import choose, make_request
from hilbertgen.design.filters.response import stretch
from hilbertgen.design.structures.fir import Fir
from hilbertgen.formats.importing import import_taps
from hilbertgen.formats.tap_files import read_taps
from samples.taps import FILES, INTEGERS, REALS, joined, rows
from support import EASY, TEXTBOOK, core_of, icarus, noise, response_error, run, run_cli, seeds


def taps_of(source, keep_sign=False, **spec):
    imported = import_taps(source, keep_sign, **spec)[1]
    return imported.side.values.tolist(), imported.stride


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("encoding", "newline"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")],
)
def test_every_format_reads_alike(name, encoding, newline, tmp_path):
    (tmp_path / name).write_text(FILES[name], encoding=encoding, newline=newline)
    assert taps_of(tmp_path / name) == (REALS[8::2], 2)


def test_npy_and_arrays(tmp_path):
    np.save(tmp_path / "taps.npy", np.array([INTEGERS], np.int16))
    assert taps_of(tmp_path / "taps.npy") == taps_of(REALS) == (REALS[8::2], 2)


@settings(max_examples=50)
@given(
    st.lists(st.floats(-9, 9), min_size=5, max_size=9, unique=True),
    st.sampled_from([",", ";", "\t", " ", "\n", ", "]),
)
def test_numbers_come_back_exactly(tmp_path_factory, values, between):
    path = tmp_path_factory.mktemp("taps") / "taps.txt"
    path.write_text(joined(values, between, "{!r}"))
    assert list(read_taps(path).values) == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("radix=10;\ncoefdata=-1,\n0\n1;", "Line 3 .* no comma between 0 and 1"),
        ("radix=10;\ncoefdata=-1,,1;", "two commas"),
        ("radix=8;\ncoefdata=-1,0,1;", "radix"),
        ("radix=16;\ncoefdata=ff,0,0.5;", "radix 16"),
        ("radix=10;", "coefdata"),
        ("-3\n0\n-20\n0\n21\n0\n3\n", r"tap 2 \(-20, line 3\) should be minus tap 4"),
        ("-1\n5\n1\n", "tap 1 .* should be 0"),
        ("0,-0.5\n1,\n2,0.5\n", "Line 2"),
        ("1 4 6 4 1", "symmetric"),
        ("-0.5\n0\nO.5\n", "Line 3"),
        ("-0.5x\n0\n0.5\n", "antisymmetric|Line 1"),
        ("-0.5\nnan\n0.5\n", "finite"),
        ("0 0 0", "only zeros"),
        ("", "no row of numbers"),
        ("-1,5\n-3,5\n3,5\n1,5\n", "two columns or one number"),
        ("-1 0 1\n-2 0 2\n", "banks"),
        ("a = [-1 0 1]\nb = [-2 0 2]\n", "lines 1, 2"),
        ("[-0.1, 0, ..., 0, 0.1]", "NumPy left taps out"),
        ("float h[] = {-0.5, 0,", "never closed"),
        ("PK\x03\x04\0\0", "workbook"),
        pytest.param("\n" * 200_000, "no row", id="blank"),
        pytest.param("1\n" * 2**21, "2 MiB", id="huge"),
    ],
)
def test_faults_are_placed(text, cause, tmp_path):
    (tmp_path / "taps").write_text(text)
    with pytest.raises(hg.RequestError, match=cause):
        import_taps(tmp_path / "taps", False)


def test_scipy_taps_are_flipped_and_dusted():
    taps = np.pad(remez(27, [0.1, 0.9], [1], type="hilbert", fs=2), 1)
    spec, imported = import_taps(taps, False)
    assert imported.stride == 2
    assert imported.side.values == pytest.approx(-taps[15:-1:2], abs=1e-4)
    assert (spec.low, spec.ripple) == pytest.approx((0.1, 0.0055), abs=3e-4)
    assert all(word in " ".join(imported.notes) for word in ("flipped", "dust", "zero taps"))


def test_keep_sign_gives_minus_a_sine():
    core = hg.generate(coefficients=REALS[::-1], keep_sign=True)
    assert np.trim_zeros(core.impulse_response).tolist() == REALS[::-1]
    core.verify(full=False)


@icarus
@pytest.mark.parametrize("structure", ["direct", "folded", "transposed", "serial"])
@pytest.mark.parametrize(
    "taps", [[-5, 2, -12, -3, -40, 0, 40, 3, 12, -2, 5], [-3, -10, -40, 40, 10, 3]]
)
def test_dense_and_even_length_taps_are_kept_exactly(structure, taps, tmp_path):
    core = hg.generate(coefficients=taps, structure=structure, channels=2)
    assert (np.trim_zeros(core.impulse_response) * 64).tolist() == taps
    core.verify("icarus", full=False)
    core.write(tmp_path)
    assert np.array_equal(
        hg.load(tmp_path / "hilbert.json").model(noise(99))[1], core.model(noise(99))[1]
    )


def test_taps_are_checked_against_a_spec(tmp_path):
    path = tmp_path / "my\ntaps <b>.txt"
    path.write_text(joined(INTEGERS))
    flags = [
        "generate",
        "--coefficients",
        path,
        "--no-verify",
        "-o",
        tmp_path / "out",
        "--low",
        0.2,
    ]
    refused = run_cli(*flags, "--ripple", 0.001)
    assert refused.status == 2 and "a ripple of 0.0" in refused.err
    assert "Note: Integer taps are kept exactly" in run_cli(*flags, "--ripple", 0.05).out
    assert (
        "--coefficients 'my_taps <b>.txt' --low 0.2 --ripple 0.05\n"
        in (tmp_path / "out/hilbert.v").read_text()
    )
    assert "<b>" not in (tmp_path / "out/hilbert.html").read_text()
    assert run_cli(*flags, "--structure", "pps").status == 2


@pytest.mark.parametrize("suffix", [".coe", ".csv", ".h"])
def test_exported_taps_read_back(suffix, tmp_path):
    core = core_of(EASY)
    core.write(tmp_path)
    assert (
        run_cli("export", tmp_path / "hilbert.json", "-o", tmp_path / f"taps{suffix}").status == 0
    )
    assert taps_of(tmp_path / f"taps{suffix}") == (core.filter.filter.side.values.tolist(), 2)


@pytest.mark.long
def test_a_long_word_is_rounded_for_amd(tmp_path):
    core_of(TEXTBOOK, structure="ft").write(tmp_path)
    assert (
        run_cli("export", tmp_path / "hilbert.json", "-o", tmp_path / "t.coe", "--bits", 4).status
        == 2
    )
    run_cli("export", tmp_path / "hilbert.json", "-o", tmp_path / "t.coe", "--bits", 16)
    taps = read_taps(tmp_path / "t.coe").values
    assert len(taps) % 4 == 3 and not any(taps[1::2]) and 2**14 < max(taps) < 2**15
    import_taps(tmp_path / "t.coe", False, low=0.1, ripple=0.01)


@pytest.mark.needs("gcc")
def test_the_c_header_compiles(tmp_path):
    core_of(EASY).write(tmp_path)
    run_cli("export", tmp_path / "hilbert.json", "-o", tmp_path / "taps.h")
    (tmp_path / "main.c").write_text(
        '#include "taps.h"\nint main(void) { return hilbert_taps[HILBERT_TAP_COUNT / 2]; }'
    )
    run("gcc", "-Wall", "-Werror", "main.c", cwd=tmp_path)
    run(tmp_path / "a.out", cwd=tmp_path)


SIDE = INTEGERS[8::2]
HALF_BAND = [-6, 0, 19, 0, -45, 0, 160, 256, 160, 0, -45, 0, 19, 0, -6]
#: Each stands for the same taps, and its note has this word.
SHORTHANDS = {
    "constants.vhd": (rows("constant h{} : integer := {};", INTEGERS), "exactly"),
    "included.inc": (rows("(short)({1} * 512),"), "exactly"),
    "macros.inc": (rows("Q15({1}),") + "// the end", ""),
    "suffixed.inc": (joined(REALS, ", ", "{}f"), ""),
    "outwards.c": (f"float side[] = {{{joined(REALS[8::2])}}};", "mirrored to 15"),
    "inwards.v": (rows("parameter w_{} = {};", SIDE[::-1]), "mirrored"),
    "first_half.txt": (joined(INTEGERS[:8]), "mirrored"),
    "second_half.txt": (rows("{1}", INTEGERS[7:]), "mirrored"),
    "beside.c": (f"int gains[] = {{1, 2, 4}};\nint h[] = {{{joined(SIDE)}}};", "mirrored"),
    "half_band.h": (f"int g[] = {{{joined(HALF_BAND)}}};", "half-band"),
    "doubled.h": (f"float h[] = {{{joined(REALS * 2)}}};", "twice"),
    "doubled_but_one.txt": (joined((INTEGERS * 2)[:-1]), "twice"),
}


@pytest.mark.parametrize("name", SHORTHANDS)
def test_a_shorthand_gives_the_taps_that_it_stands_for(name, tmp_path):
    text, word = SHORTHANDS[name]
    (tmp_path / name).write_text(text)
    imported = import_taps(tmp_path / name, False, low=0.2)[1]
    assert (imported.side.values.tolist(), imported.stride) == (REALS[8::2], 2)
    assert word in " ".join(imported.notes) and "+90" not in " ".join(imported.notes)


def test_one_side_takes_a_type_and_has_no_sign_to_keep():
    assert taps_of(SIDE, type=4) == (REALS[8::2], 1)
    with pytest.raises(hg.RequestError, match="leave out --keep-sign"):
        taps_of(SIDE, keep_sign=True)


def test_gain_and_sign_are_those_of_the_stated_band_or_the_first_lobe():
    taps = [-4, 0, 0, 0, 4]
    spec, imported = import_taps(taps, False)
    assert (sum(spec.band) / 2, imported.side.values[-1]) == pytest.approx((0.25, 0.5), abs=1e-3)
    assert import_taps(taps, False, low=0.7, high=0.8)[1].side.values[-1] == -0.5
    with pytest.raises(hg.RequestError, match=r"does not pass 0\.45 to 0\.55"):
        import_taps(taps, False, low=0.45, high=0.55)
    narrow = stretch(np.array([-0.0668, -0.5667, 0.5667, 0.0668]), 30)
    notes = import_taps(narrow, False, low=0.03, high=0.036, ripple=0.001)[1].notes
    assert "divided" not in " ".join(notes)


@pytest.mark.parametrize("seed", seeds(2, 20))
def test_any_antisymmetric_list_with_any_band_gives_a_core_or_a_refusal(seed):
    chance, accepted = np.random.default_rng(seed), []
    for _ in range(40):
        side = chance.normal(size=chance.integers(1, 7))
        side /= np.arange(1, len(side) + 1) ** chance.integers(3)
        side = np.rint(99 * side) if chance.integers(2) else side * 10.0 ** chance.integers(-9, 9)
        taps = np.r_[-side[::-1], np.zeros(chance.integers(2)), side]
        low = chance.uniform()
        stated = {"low": low, "high": low + 10 ** chance.uniform(-5, 0), "ripple": 0.1}
        stated = {name: value for name, value in stated.items() if chance.uniform() < 0.6}
        try:
            taps = stretch(taps, chance.choice([1, 2, 5]))
            request = make_request(coefficients=taps, width=6, structure="folded", **stated)
        except hg.RequestError as refusal:
            assert not re.search(r"\b(nan|inf)\b", str(refusal))
            continue
        given = request.coefficients
        built = Fir(given.side, given.stride, given.gap).taps()
        error = response_error(built, (len(built) - 1) / 2, *request.spec.band)
        assert error <= request.spec.tolerance + 1e-9
        accepted.append(request)
    assert len(accepted) > 5
    choose(accepted[0]).check()
