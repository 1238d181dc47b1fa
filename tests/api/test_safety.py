"""A command replaces no file that matters, and writes its own whole, with the usual rights."""

import os
import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest

import hilbertgen as hg
from hilbertgen.system.files import staging
from support import EASY, TINY, core_of, ghdl, icarus, noise, replanned, run_cli

TAPS = "-1 0 -6 0 6 0 1"
linux = pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's ACLs and limits")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        *(
            f"simulate out/hilbert.json in.npy -o o.npy --vcd {target}"
            for target in (
                *"out/hilbert.v out/hilbert_tb.v out/hilbert.html out/hilbert.core".split(),  # noqa: SIM905
                *"other/hilbert.json other/hilbert.v link/hilbert.v new/../other/hilbert.v".split(),  # noqa: SIM905
                "in.npy",
            )
        ),
        "generate --coefficients taps/hilbert.v -o taps",
        "generate --coefficients taps/hilbert.v -o link/../taps",
        "generate --low 0.3 --ripple 0.1 --name hilbert_tb -o out",
    ],
)
def test_no_input_and_no_file_of_a_design_is_replaced(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in "out", "other":
        core_of(TINY).write(folder)
    Path("link").symlink_to("out")
    Path("taps").mkdir()
    Path("taps/hilbert.v").write_text(TAPS)
    np.save("in.npy", noise(20))
    before, result = contents(tmp_path), run_cli(*command.split())
    assert result.status == 2 and "choose another name" in result.err
    assert contents(tmp_path) == before


def test_write_spares_the_file_that_the_taps_came_from(tmp_path):
    (taps := tmp_path / "hilbert.json").write_text(f"[{TAPS}]")
    with pytest.raises(hg.RequestError, match="an input"):
        hg.generate(coefficients=taps, structure="folded").write(tmp_path)
    assert contents(tmp_path) == {taps: f"[{TAPS}]".encode()}


def test_files_are_staged_in_a_folder_with_the_usual_rights(tmp_path):
    """On Windows, files keep the rights of a folder that was made with the mode 0o700."""
    (tmp_path / "usual").mkdir()
    with staging(tmp_path) as aside:
        assert aside.stat().st_mode == (tmp_path / "usual").stat().st_mode


@linux
@icarus
def test_outputs_get_the_default_acl_of_their_folder(tmp_path):
    # Linux's form of "user::rwx, user:1234:rwx, group::r-x, mask::rwx, other::---".
    entries = [(0x01, 7, -1), (0x02, 7, 1234), (0x04, 5, -1), (0x10, 7, -1), (0x20, 0, -1)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    out = tmp_path / "out"
    out.mkdir()
    try:
        os.setxattr(out, "system.posix_acl_default", acl)
    except OSError:
        pytest.skip("the file system has no ACLs")
    np.save(tmp_path / "in.npy", noise(20))
    design = core_of(TINY).write(out)[2]
    outputs = "-o", out / "o.wav", "--vcd", out / "o.vcd", "--engine", "icarus"
    assert run_cli("simulate", design, tmp_path / "in.npy", *outputs).status == 0
    (out / "usual").touch()
    usual = os.getxattr(out / "usual", "system.posix_acl_access")
    for path in out.iterdir():
        assert os.getxattr(path, "system.posix_acl_access") == usual, path


@linux
@pytest.mark.parametrize(
    ("command", "most_bytes"),
    [
        ("simulate out/hilbert.json in.npy -o out/o.wav", 0),
        ("simulate out/hilbert.json in.npy -o out/o.wav", 4096),
        ("simulate out/hilbert.json in.csv -o out/o.npy", 4096),
        ("verify out/hilbert.json", 0),
        ("verify out/hilbert.json", 4096),
        ("generate --coefficients taps --structure folded -o out", 4096),
    ],
)
def test_a_full_disk_is_an_error_and_loses_nothing(command, most_bytes, tmp_path, monkeypatch):
    import resource

    monkeypatch.chdir(tmp_path)
    core_of(TINY).write("out")
    np.save("in.npy", noise(2000))
    np.savetxt("in.csv", noise(2000))
    Path("taps").write_text(TAPS)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, limits[1]))
    try:
        result = run_cli(*command.split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result.status == 2 and ("TMPDIR" in result.err or "written to out" in result.err)
    assert contents(tmp_path) == before


def test_a_rate_past_a_wav_header_is_refused(tmp_path):
    np.save(tmp_path / "in.npy", noise(20))
    command = "simulate", core_of(TINY).write(tmp_path)[2], tmp_path / "in.npy"
    for rate in "2457.6M", "2G", 2**29:
        result = run_cli(*command, "-o", tmp_path / "o.wav", "--rate", rate)
        assert result.status == 2 and f"up to {2**29 - 1}. Write .npy" in result.err
    assert run_cli(*command, "-o", tmp_path / "o.wav", "--rate", 2**29 - 1).status == 0
    assert struct.unpack("<2I", (tmp_path / "o.wav").read_bytes()[24:32]) == (2**29 - 1, 2**32 - 8)


def test_the_vhdl_of_an_earlier_design_goes_and_any_other_file_is_named(tmp_path):
    earlier = replanned(core_of(TINY), language="vhdl")
    flags = "generate", "--coefficients", tmp_path / "taps", "--structure", "folded", "--no-verify"
    (tmp_path / "taps").write_text(TAPS)
    earlier.write(tmp_path)
    (tmp_path / "hilbert.c").write_text(earlier.c_model())
    said = run_cli(*flags, "-o", tmp_path).out
    assert re.search(r"VHDL was removed: \S*hilbert.vhd, \S*hilbert_tb.vhd", said)
    assert re.search(r"Not of this design.*: \S*hilbert.c\.", said)
    assert not list(tmp_path.glob("*.vhd"))

    (tmp_path / "hilbert.c").unlink()
    vhdl = earlier.write(tmp_path)[5]
    vhdl.write_text(edited := vhdl.read_text() + "-- mine\n")
    with pytest.warns(UserWarning, match=r"Not of this design.*hilbert.vhd\."):
        core_of(TINY, "direct").write(tmp_path)
    assert list(tmp_path.glob("*.vhd")) == [vhdl] and vhdl.read_text() == edited


@ghdl
@icarus
def test_verify_runs_any_vhdl_that_is_there_or_says_that_it_did_not(tmp_path):
    design = core_of(TINY).write(tmp_path)[2]
    assert "There is no hilbert.vhd" in run_cli("verify", design, "--engine", "ghdl").out
    (tmp_path / "hilbert.vhd").write_text(core_of(EASY).vhdl())
    assert run_cli("verify", design, "--engine", "ghdl").status == 1
    assert "hilbert.vhd was not checked" in run_cli("verify", design, "--engine", "icarus").out
