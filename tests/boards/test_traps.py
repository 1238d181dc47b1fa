"""What boards, programmers and hosts are known to get wrong."""

import json
import os
import random
import re
import tempfile

import pytest
import serial
from amaranth.hdl import Cat, Elaboratable, Module, Signal
from amaranth.lib import io
from amaranth.lib.memory import Memory

import hilbertgen as hg
from hilbertgen.boards.catalog import find_board
from hilbertgen.boards.host import SerialPort
from hilbertgen.boards.nextpnr import Log
from hilbertgen.boards.project.programming import program
from hilbertgen.boards.tools import Toolchain
from hilbertgen.boards.yosys import synthesis
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.families import ICE40
from hilbertgen.hdl.machines.programs.rom import filled
from hilbertgen.running.deploy import Deployment
from hilbertgen.sim import engines
from support import TINY, core_of, icarus, seeds, verilator


def stand_in(name, script, folder, monkeypatch):
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)


def test_the_ulx3s_holds_gpio0_high_and_leaves_en_alone():
    files = Deployment(find_board("ulx3s-25f")).project(core_of(TINY, width=8)).sources
    assert re.findall(r'LOCATE COMP "(esp32\w*)" SITE "(\w+)"', files["top.lpf"]) == [
        ("esp32_gpio0", "L2")
    ]
    assert "assign esp32_gpio0 = 1'b1;" in files["top.v"]


class Roms(Elaboratable):
    """ROMs of random words, whose parity lights an LED."""

    def __init__(self, shapes):
        chance = random.Random(0)
        self.roms = [
            (bits, [chance.getrandbits(bits) for _ in range(rows)]) for rows, bits in shapes
        ]

    def elaborate(self, platform):
        m, address, words = Module(), Signal(12), []
        m.d.sync += address.eq(address + 1)
        for bits, rows in self.roms:
            m.submodules += (rom := Memory(shape=bits, depth=len(rows), init=rows))
            m.d.comb += (port := rom.read_port()).addr.eq(address)
            words.append(port.data)
        m.submodules.led = led = io.Buffer("o", platform.request("led", dir="-"))
        m.d.comb += led.o.eq(Cat(words).xor())
        return m


def assert_roms_are_kept(top, folder, script):
    find_board("icestick").platform_class().prepare(top, "top").extract(folder)
    Toolchain().run("yosys", ["-q", "-p", script], folder)
    cells = json.loads((folder / "top.json").read_text())["modules"]["top"]["cells"].values()
    rams = [cell["parameters"] for cell in cells if cell["type"] == "SB_RAM40_4K"]
    ones = sum(ram[f"INIT_{k:X}"].count("1") for ram in rams for k in range(16))
    assert ones == sum(word.bit_count() for _, rows in top.roms for word in rows)
    return len(rams)


def test_our_flow_keeps_a_rom_that_leaves_bits_spare(tmp_path):
    top = Roms([(160, 13), (251, 9), (333, 7), (600, 11), (1501, 3)])
    steps = "; ".join(synthesis(DEVICES["ice40-hx1k"], "top"))
    assert_roms_are_kept(top, tmp_path, f"read_rtlil top.il; {steps}; write_json top.json")


@pytest.mark.parametrize("seed", seeds(1, 30))
def test_any_flow_keeps_a_rom_that_is_filled(seed, tmp_path):
    chance = random.Random(seed)
    shapes = [(round(2 ** chance.uniform(7.2, 12)), chance.randint(8, 45)) for _ in range(3)]
    shapes = [filled(ICE40, *shape) for shape in shapes]
    script = "read_rtlil top.il; synth_ice40 -top top -json top.json"
    blocks = assert_roms_are_kept(Roms([shape[:2] for shape in shapes]), tmp_path, script)
    assert blocks == sum(shape[2] for shape in shapes)


def test_a_12f_has_half_of_what_nextpnr_reports():
    log = Log({"cells": (13_000, 24_288), "flip-flops": (9, 24_288), "block RAMs": (40, 56)})
    assert log.on(DEVICES["ecp5-25f"]) == log
    assert log.on(DEVICES["ecp5-12f"]).overfull == ["13000 cells of 12144", "40 block RAMs of 32"]


@pytest.mark.parametrize(
    ("board", "tool", "printed", "fault"),
    [
        ("icestick", "iceprog", r"cdone: high\nreset..\ncdone: low\ncdone: high\nBye.", None),
        (
            "icestick",
            "iceprog",
            r"cdone: high\nreset..\ncdone: low\ncdone: low\nBye.",
            "cdone: low",
        ),
        ("ice40-hx8k-evn", "iceprog", r"cdone: low\nBye.", "J7"),
        ("tang-nano-9k", "openFPGALoader", r"Done\nCRC check : FAIL", "CRC check"),
    ],
)
def test_a_failed_load_is_not_called_programmed(
    board, tool, printed, fault, tmp_path, monkeypatch, capfd
):
    stand_in(tool, f"printf '{printed}\\n' >&2; echo progress", tmp_path, monkeypatch)
    (bitstream := tmp_path / ("top.fs" if "tang" in board else "top.bin")).touch()
    if fault:
        with pytest.raises(hg.ToolError, match=f"did not start.*{fault}"):
            program(find_board(board), bitstream)
    else:
        program(find_board(board), bitstream)
    assert capfd.readouterr().out == ""


def test_the_serial_port_is_configured_once(monkeypatch):
    calls, configure = [], serial.Serial._reconfigure_port
    monkeypatch.setattr(
        serial.Serial, "_reconfigure_port", lambda *a, **k: calls.append(configure(*a, **k))
    )
    master, slave = os.openpty()
    port = SerialPort(os.ttyname(slave), 1_000_000, 0.01)
    for work_clocks, reply in (0, b"a"), (5000, b""), (90_000, b"b"):
        port.write(b"x")
        os.write(master, reply)
        assert port.read(work_clocks) == reply
    port.close()
    os.close(master)
    os.close(slave)
    assert len(calls) == 1


@verilator
def test_an_old_verilator_is_passed_over_or_named(tmp_path, monkeypatch):
    script = '[ "$1" = --version ] && echo "Verilator 4.038 2020-07-11" || { echo Error; exit 1; }'
    stand_in("verilator", script, tmp_path, monkeypatch)
    assert "verilator" not in engines.dependable()
    with pytest.raises(hg.ToolError, match=r"Verilator 4\.038; install 4\.200"):
        core_of(TINY).verify("verilator", full=False)


@icarus
@verilator
def test_a_space_in_the_temporary_folder(tmp_path, monkeypatch):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    core = hg.Core(core_of(TINY, width=8).design)
    for engine in "icarus", "verilator":
        assert core.verify(engine, full=False).engines == (engine,)
    assert not list(folder.iterdir())
