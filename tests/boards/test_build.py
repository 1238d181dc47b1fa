import json
import os

import pytest

import hilbertgen as hg
from hilbertgen.boards import build
from hilbertgen.boards.catalog import BOARDS, find_board
from hilbertgen.boards.tools import Toolchain
from hilbertgen.running.deploy import cargo_of
from support import TEXTBOOK, TINY, core_of, run_cli

PROGRAMMERS = {
    "icebreaker": ["iceprog"],
    "icestick": ["iceprog"],
    "ice40-hx8k-evn": ["iceprog", "-S"],
    **{f"ulx3s-{size}f": ["openFPGALoader", "-b", "ulx3s", "-m"] for size in (12, 25, 45, 85)},
    "tang-nano-9k": ["openFPGALoader", "-b", "tangnano9k"],
}


@pytest.mark.parametrize(
    ("board", "file", "mark", "cells"),
    [
        ("icestick", "hilbert.bin", b"\x7e\xaa\x99\x7e", 1280),
        ("ulx3s-12f", "hilbert.bit", b"LFE5U-12F", 12_144),
        ("tang-nano-9k", "hilbert.fs", b"1010010111000011", 8640),
    ],
)
def test_a_bitstream_for_each_family(board, file, mark, cells, tmp_path, programmers):
    core_of(TINY, width=8).write(tmp_path)
    result = run_cli(
        "build",
        tmp_path / "hilbert.json",
        "--board",
        board,
        "-o",
        tmp_path / "b",
        "--program",
        "--json",
    )
    assert result.status == 0, result.err
    report, bitstream = json.loads(result.out), (tmp_path / "b" / file).read_bytes()
    assert report["fmax_mhz"] > report["clock_mhz"]
    assert 0 < report["usage"]["cells"][0] < report["usage"]["cells"][1] == cells
    assert mark in bitstream[:400]
    assert programmers() == [PROGRAMMERS[board], len(bitstream)]


@pytest.mark.parametrize("name", BOARDS)
def test_the_programming_command(name, tmp_path, programmers):
    for suffix in "bin", "bit", "fs":
        (tmp_path / f"top.{suffix}").write_bytes(bytes(7))
    build.program(find_board(name), tmp_path)
    assert programmers() == [PROGRAMMERS[name], 7]


def test_a_missing_programmer_is_named(tmp_path, monkeypatch):
    (tmp_path / "top.bin").touch()
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises(hg.ToolError, match="apt install fpga-icestorm"):
        build.program(find_board("icestick"), tmp_path)


@pytest.mark.long
def test_a_core_that_does_not_fit_gets_a_request_that_does(tmp_path):
    core_of(hg.Spec(low=2400, fs=48_000, ripple=0.01)).write(tmp_path)
    result = run_cli(
        "build", tmp_path / "hilbert.json", "--board", "icestick", "-o", tmp_path / "b"
    )
    assert result.status == 2
    assert "cells of 1280" in result.err
    assert "This builds: hilbertgen generate --low 2400" in result.err
    assert "--clocks-per-sample 250" in result.err
    assert not (tmp_path / "b").exists()


@pytest.mark.long
def test_a_missed_clock_gives_the_numbers(tmp_path, monkeypatch):
    (tmp_path / "fast_board.py").write_text(
        "from amaranth.build import Clock, Pins, Resource\n"
        "from amaranth_boards.icestick import ICEStickPlatform\n"
        "class Fast(ICEStickPlatform):\n"
        "    default_clk = 'fast'\n"
        "    resources = [Resource('fast', 0, Pins('21', dir='i'), Clock(400e6)),\n"
        "                 *ICEStickPlatform.resources[1:]]\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hilbertgen.running.deploy._ALTERNATIVES_BUILT", 0)
    core_of(TINY, width=8).write(tmp_path)
    result = run_cli("build", "hilbert.json", "--board", "fast_board:Fast")
    assert result.status == 2 and "the clock is 400 MHz" in result.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--board arduino", "icebreaker"),
        ("--board no.such:Board", "cannot be imported"),
        ("--board amaranth_boards.arty_a7:ArtyA7_35Platform", "iCE40, ECP5 or Gowin"),
        ("--board amaranth_boards.tinyfpga_bx.TinyFPGABXPlatform", "UART"),
        ("--board icestick --baud 5000000", "--baud"),
    ],
)
def test_bad_boards_are_refused(flags, cause, tmp_path):
    core_of(TINY, width=8).write(tmp_path)
    result = run_cli("build", tmp_path / "hilbert.json", *flags.split(), "-o", tmp_path / "b")
    assert result.status == 2 and cause in result.err


def test_boards_are_listed():
    assert [board["name"] for board in json.loads(run_cli("boards", "--json").out)] == list(
        PROGRAMMERS
    )


@pytest.mark.long
def test_a_top_adds_no_registers_for_a_cores_rams(tmp_path):
    core = core_of(TEXTBOOK, width=16, channels=40)
    board, cargo = find_board("icebreaker"), cargo_of(core)
    build.build(cargo, board, 1_000_000, Toolchain(), tmp_path)
    cells = json.loads((tmp_path / "top.json").read_text())["modules"]["top"]["cells"].values()
    assert core.cost.ram_blocks >= 8
    assert sum("DFF" in cell["type"] for cell in cells) < core.cost.register_bits + 400
