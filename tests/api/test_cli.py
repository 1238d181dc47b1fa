import json
import shlex
import sys

import pytest

from hilbertgen.design.units import parse_frequency
from support import EASY, core_of, icarus, run, run_cli, with_a_wrong_adder

EASY_FLAGS = ["--low", "0.2", "--ripple", "0.01"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_generate_summarises_and_verify_passes(tmp_path):
    result = run_cli("generate", "--fs", "48k", "--low", "5kHz", "--rejection", 40, "-o", tmp_path)
    assert (result.status, result.err) == (0, "")
    for word in "Structure", "Ripple", "Rejection", "adders", "flip-flops", "Delay", "hilbert_tb.v":
        assert word in result.out
    assert "equal the golden model" in result.out
    checked = run_cli("verify", tmp_path / "hilbert.json", "--engine", "amaranth", "--json")
    assert json.loads(checked.out)["verified"]["engines"] == ["amaranth"]


@pytest.mark.thorough
def test_the_header_command_gives_the_same_bytes_in_a_new_process(tmp_path):
    flags = ["--name", "ht$1", "--width", 11, "--max-error", 1.5, "--no-verify", "--json"]
    result = run_cli("generate", *EASY_FLAGS, *flags, "-o", tmp_path / "a")
    assert json.loads(result.out)["verified"] is None
    command = (tmp_path / "a/ht$1.v").read_text().splitlines()[1].partition("Made by: ")[2]
    run(sys.executable, "-m", *shlex.split(command), "-o", "b", cwd=tmp_path)
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


@pytest.mark.parametrize("engine", ["amaranth", pytest.param("icarus", marks=icarus)])
def test_verify_looks_at_the_file_on_disk(tmp_path, engine):
    core = core_of(EASY)
    core.write(tmp_path)
    (tmp_path / "hilbert.v").write_text(with_a_wrong_adder(core.verilog()))
    assert run_cli("verify", tmp_path / "hilbert.json", "--engine", engine).status == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--low 0 --ripple 0.01", "low edge is 0"),
        ("--low 300 --ripple 0.01", "--fs"),
        ("--low 0.3Hz --ripple 0.01", "--fs"),
        ("--low abc --ripple 0.01", "'abc'"),
        ("--low 1e9999 --ripple 0.01", "finite"),
        ("--low 0.1 --ripple nan", "nan"),
        ("--low 0.1 --ripple -1", "-1"),
        ("--low 0.1", "--ripple"),
        ("--low 1e-6 --ripple 0.01", "limit"),
        ("--low 0.1 --ripple 0.01 --width 33", "1 to 32"),
        ("--low 0.1 --ripple 0.01 --width 1", "only a chain"),
        ("--low 0.1 --ripple 0.01 --out-width 1", "--out-width"),
        ("--low 0.1 --ripple 0.01 --max-error 0.2", "0.5"),
        ("--low 0.1 --ripple 0.01 --name 9lives", "identifier"),
        ("--low 0.1 --ripple 0.01 --name ../up", "identifier"),
        ("--low 0.1 --ripple 0.01 --name logic", "keyword"),
        ("--low 0.1 --ripple 0.01 --name clk", "ports"),
        ("--low 0.1 --ripple 0.01 --structure lattice", "folded"),
        ("--low 0.1 --ripple 0.01 --clock 12M", "--fs"),
        ("--low 300 --fs 48k --ripple 0.01 --clock 12m", "mega"),
        ("--low 300 --fs 48k --ripple 0.01 --clock 1k", "at most 32 at each clock"),
    ],
)
def test_bad_requests_exit_2_and_write_nothing(flags, cause, tmp_path):
    result = run_cli("generate", *flags.split(), "-o", tmp_path / "out")
    assert result.status == 2
    assert cause in result.err
    assert not list(tmp_path.iterdir())


def test_a_failed_write_leaves_earlier_output(tmp_path):
    (tmp_path / "hilbert.v").write_text("earlier")
    (tmp_path / "hilbert.json").mkdir()
    assert run_cli("generate", *EASY_FLAGS, "--no-verify", "-o", tmp_path).status == 2
    assert (tmp_path / "hilbert.v").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2
    assert "is a file" in run_cli("generate", *EASY_FLAGS, "-o", tmp_path / "hilbert.v/sub").err


@pytest.mark.parametrize("text", ["48k", "48kHz", "4.8e4", "48000", "48 KHZ", "0.048M", " 48e3Hz "])
def test_frequencies(text):
    assert parse_frequency("--fs", text) == 48_000
