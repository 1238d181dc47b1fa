import json
import os
from pathlib import Path

import pytest

import hilbertgen as hg
from hilbertgen.boards.catalog import find_board, named_boards
from hilbertgen.boards.project.flow import SUFFIXES
from hilbertgen.boards.project.programming import program
from hilbertgen.boards.synth import measure
from hilbertgen.boards.tools import Toolchain
from hilbertgen.design.devices import DEVICES
from hilbertgen.running.deploy import Deployment
from hilbertgen.system.files import write_all
from support import TEXTBOOK, TINY, core_of, run_cli

PROGRAMMERS = {
    "icebreaker": ["iceprog"],
    "icestick": ["iceprog"],
    "ice40-hx8k-evn": ["iceprog", "-S"],
    **{f"ulx3s-{size}f": ["openFPGALoader", "-b", "ulx3s", "-m"] for size in (12, 25, 45, 85)},
    "tang-nano-9k": ["openFPGALoader", "-b", "tangnano9k"],
    "tang-nano-20k": ["openFPGALoader", "-b", "tangnano20k"],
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


@pytest.mark.parametrize("name", PROGRAMMERS)
def test_the_programming_command(name, tmp_path, programmers):
    (bitstream := tmp_path / f"my core{SUFFIXES[find_board(name).family][0]}").write_bytes(bytes(7))
    assert run_cli("program", bitstream, "--board", name).status == 0
    assert programmers() == [PROGRAMMERS[name], 7]
    wrong = bitstream.rename(tmp_path / "hilbert.v")
    assert f"takes a {bitstream.suffix}" in run_cli("program", wrong, "--board", name).err


def test_a_missing_programmer_is_named(tmp_path, monkeypatch):
    (tmp_path / "top.bin").touch()
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises(hg.ToolError, match="apt install fpga-icestorm"):
        program(find_board("icestick"), tmp_path / "top.bin")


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
        ("--board ice-breaker", "such as icebreaker"),
        ("--board no.such:Board", "cannot be imported"),
        ("--board amaranth_boards.arty_a7:ArtyA7_35Platform", "iCE40, ECP5 or Gowin"),
        ("--board amaranth_boards.tang_mega_138k_pro_dock:TangMega138kProDockPlatform", "set up"),
        ("--board amaranth_boards.tinyfpga_bx.TinyFPGABXPlatform --baud 9600", "has none"),
        ("--board icestick --baud 5000000", "--baud"),
    ],
)
def test_bad_boards_are_refused(flags, cause, tmp_path):
    core_of(TINY, width=8).write(tmp_path)
    result = run_cli("build", tmp_path / "hilbert.json", *flags.split(), "-o", tmp_path / "b")
    assert result.status == 2 and cause in result.err


def test_boards_are_listed_from_the_package():
    listed = {board["name"]: board for board in json.loads(run_cli("boards", "--json").out)}
    assert listed.keys() >= {*PROGRAMMERS, "ecpix5-85", "orangecrab-r0-2-25f", "tang-nano"}
    assert len(listed) > 40 and not any("arty" in name or "machxo" in name for name in listed)
    assert {board["device"] for board in listed.values()} <= {None, *DEVICES}
    tinyfpga = {"part": "iCE40LP8K", "clock": 16e6, "has_uart": False}
    assert listed["tinyfpga-bx"].items() >= tinyfpga.items()


def built(core, board, folder, *flags):
    design = core.write(folder)[2]
    result = run_cli("build", design, "--board", board, "-o", folder / "b", "--json", *flags)
    assert result.status == 0, result.err
    return json.loads(result.out)


@pytest.mark.long
@pytest.mark.parametrize("name", named_boards())
def test_every_listed_board_builds(name, tmp_path):
    report = built(core_of(TINY, width=8), name, tmp_path)
    assert report["fmax_mhz"] >= report["clock_mhz"] == find_board(name).clock / 1e6
    assert report["usage"]["cells"][0] > 100 and Path(report["files"][0]).stat().st_size > 5000
    assert ("no UART" in str(report["notes"])) != find_board(name).has_uart


@pytest.mark.long
@pytest.mark.parametrize(
    ("board", "clock", "reached"),
    [
        ("icebreaker", 49.152e6, 49.5),
        ("icestick", 140e6, 141),
        ("upduino-v2", 6.144e6, 6.125),
        ("ulx3s-25f", 180e6, 180),
        ("tang-nano-9k", 135e6, 135),
        ("tang-nano-20k", 61.44e6, 27 * 16 / 7),
    ],
)
def test_a_core_meets_its_own_clock_by_a_pll(board, clock, reached, tmp_path):
    spec = hg.Spec(low=150e3, ripple=0.05, fs=1e6)
    report = built(core_of(spec, width=8, clock=clock), board, tmp_path)
    assert report["fmax_mhz"] >= report["clock_mhz"] == pytest.approx(reached, rel=1e-5)


@pytest.mark.long
def test_a_core_s_multipliers_go_into_dsp_blocks_as_in_synth(tmp_path):
    core = core_of(TINY, shift=0.123, dsp=True, device="ice40-up5k", width=14)
    alone = measure(core.verilog(), core.name, "ice40-up5k", seeds=0)
    usage = built(core, "icebreaker", tmp_path)["usage"]
    assert usage["DSP blocks"][0] == alone.dsp_blocks > 0 and usage["cells"][0] < alone.cells + 900


@pytest.mark.long
def test_a_top_adds_no_registers_for_a_cores_rams(tmp_path):
    core = core_of(TEXTBOOK, width=16, channels=40)
    write_all(tmp_path, Deployment(find_board("icebreaker")).project(core).sources)
    Toolchain().run("yosys", ["-q", "top.ys"], tmp_path)
    cells = json.loads((tmp_path / "top.syn.json").read_text())["modules"]["top"]["cells"].values()
    assert core.cost.ram_blocks >= 8
    assert sum("DFF" in cell["type"] for cell in cells) < core.cost.register_bits + 400
