"""The simulators. Each plays a drive into a core and returns the events that it saw."""

import re
import shutil
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import ToolError
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim import benches, vhdl_benches
from hilbertgen.system.tools import run_tool, scratch

#: The programs that each engine needs on PATH, and the Debian packages that hold them.
_NEEDS = {
    "amaranth": ((), ""),
    "icarus": (("iverilog", "vvp"), "iverilog"),
    "verilator": (("verilator", "g++", "make"), "verilator g++ make"),
    "ghdl": (("ghdl",), "ghdl"),
}
ENGINES = tuple(_NEEDS)
#: The one that runs the VHDL. It is used only when it is asked for, or the core is in VHDL.
GHDL = "ghdl"
#: Clocks times register bits that an engine gets through in ten seconds or so.
_PATIENCE = {"amaranth": 5e7, "icarus": 2e8, "verilator": float("inf"), GHDL: 2e8}
#: An older Verilator, such as Ubuntu 22.04's, is used only when it is asked for.
_OLDEST_VERILATOR = 4.2


@dataclass(frozen=True)
class Hardware:
    """A core with flat ports, in each of its forms. Each is made only if it is used."""

    name: str
    ports: Ports
    register_bits: int
    component: Callable[[], Any]
    verilog: Callable[[], str]
    vhdl: Callable[[], str] = str
    #: Whether the VHDL is among its files, and so is to be verified too.
    has_vhdl: bool = False


def installed(engine: str) -> bool:
    return all(map(shutil.which, _NEEDS[engine][0]))


def dependable() -> list[str]:
    """Return the engines that may be used unasked, the slowest first."""
    found = (engine for engine in ENGINES if engine != GHDL and installed(engine))
    return [engine for engine in found if engine != "verilator" or not _outdated_verilator()]


def _outdated_verilator() -> str | None:
    """Return the version of the Verilator on PATH, if it is older than we can vouch for."""
    with scratch() as folder, suppress(ToolError):
        printed = run_tool("Verilator", ["verilator", "--version"], folder)
        if (version := re.search(r"\d+\.\d+", printed)) and float(version[0]) < _OLDEST_VERILATOR:
            return version[0]
    return None


def suitable(hardware: Hardware, clocks: int) -> list[str]:
    """Return the installed engines that would be done soon, or else the fastest one."""
    engines = dependable()
    return [engine for engine in engines if is_quick(engine, hardware, clocks)] or engines[-1:]


def is_quick(engine: str, hardware: Hardware, clocks: int) -> bool:
    return clocks * max(hardware.register_bits, 500) <= _PATIENCE[engine]


def require(engine: str) -> None:
    if not installed(checks.one_of("--engine", engine, ENGINES)):
        programs, packages = _NEEDS[engine]
        raise ToolError(
            f"The {engine} engine needs {' and '.join(programs)} on PATH (apt install {packages}). "
            "The amaranth engine needs nothing installed."
        )


def simulate(engine: str, hardware: Hardware, drive: Ints, vcd: Path | None = None) -> Ints:
    require(engine)
    if engine == "amaranth":
        return _amaranth(hardware, drive, vcd)
    with scratch() as folder:
        prepare = _in_vhdl if engine == GHDL else partial(_in_verilog, engine)
        run_tool(f"The {engine} simulation", prepare(hardware, drive, folder, bool(vcd)), folder)
        if vcd:
            shutil.move(folder / "waves.vcd", vcd)
        return benches.read_events((folder / "events.hex").read_text(), hardware.ports, engine)


def _in_verilog(
    engine: str, hardware: Hardware, drive: Ints, folder: Path, waves: bool
) -> list[str]:
    (folder / "core.v").write_text(hardware.verilog(), encoding="utf-8")
    (folder / "bench.v").write_text(benches.recorder(hardware.name, hardware.ports, waves))
    benches.drive_words(drive).tofile(folder / "drive.bin")
    return compile_bench(engine, f"{hardware.name}_recorder", folder, waves)


def _in_vhdl(hardware: Hardware, drive: Ints, folder: Path, waves: bool) -> list[str]:
    (folder / "core.vhd").write_text(hardware.vhdl(), encoding="utf-8")
    (folder / "bench.vhd").write_text(vhdl_benches.recorder(hardware.name, hardware.ports))
    rows = benches.drive_words(drive)
    (folder / "drive.hex").write_text(rows.tobytes().hex("\n", 4 * rows.shape[1]) + "\n")
    run_tool("GHDL", ["ghdl", "-a", "--std=08", "core.vhd", "bench.vhd"], folder)
    run = ["ghdl", "--elab-run", "--std=08", f"{hardware.name}_recorder", "--ieee-asserts=disable"]
    return run + ["--vcd=waves.vcd"] * waves


def compile_bench(engine: str, bench: str, folder: Path, trace: bool = False) -> list[str]:
    """Compile bench.v, whose one port is a clock, with core.v; return the command that runs it."""
    if engine == "icarus":
        clock = f"reg clk = 0; always #5 clk = ~clk; {bench} bench (clk);"
        top = f"`timescale 1ns / 1ps\nmodule {bench}_clock; {clock} endmodule\n"
        (folder / "clock.v").write_text(top)
        command = ["iverilog", "-g2005", "-o", "bench", "clock.v", "bench.v", "core.v"]
        run_tool("Icarus Verilog", command, folder)
        return ["vvp", "-n", "bench"]
    shutil.copy(Path(__file__).with_name("clock.cpp"), folder)
    command = ["verilator", "--cc", "--exe", "--build", "-j", "2", "-Wno-fatal", "-Wno-lint"]
    command += ["--prefix", "Vbench", "--top-module", bench, "--output-split-cfuncs", "500"]
    # Its makefile refuses a CURDIR with a space in it, though every path here is relative.
    command += ["-MAKEFLAGS", "OPT_FAST=-O1 OPT_GLOBAL=-O0 CURDIR=."]
    command += ["clock.cpp", "bench.v", "core.v", *(["--trace"] if trace else [])]
    try:
        run_tool("Verilator", command, folder)
    except ToolError as error:
        if version := _outdated_verilator():
            raise ToolError(
                f"{error} This is Verilator {version}; install {_OLDEST_VERILATOR:.3f} or newer, "
                "or leave out --engine."
            ) from None
        raise
    return [str(folder / "obj_dir" / "Vbench")]


def _amaranth(hardware: Hardware, drive: Ints, vcd: Path | None) -> Ints:
    from amaranth.sim import Simulator

    core = hardware.component()
    pins = core.pins
    events = []
    outputs = [
        wires.as_signed() if name in SIGNED else wires
        for (name, _), wires in zip(hardware.ports.fields, pins.outputs, strict=True)
    ]

    async def bench(ctx: Any) -> None:
        clock = was_ready = 0
        holds = hardware.ports.holds_outputs
        was_shown = [0] * len(outputs)
        for hold, rst, in_valid, *samples in drive.tolist():
            ctx.set(pins.reset, rst == pins.reset_level)
            ctx.set(pins.in_valid, in_valid)
            for lane, sample in zip(pins.samples, samples, strict=True):
                ctx.set(lane, sample)
            for _ in range(hold):
                ready = ctx.get(pins.in_ready)
                valid = ctx.get(pins.out_valid)
                shown = [ctx.get(wires) if valid or holds else 0 for wires in outputs]
                if valid or ready != was_ready or (holds and shown != was_shown):
                    events.append([clock, ready, valid, *shown])
                clock, was_ready, was_shown = clock + 1, ready, shown
                for level in 1, 0:
                    if vcd:
                        await ctx.delay(5e-9)
                    ctx.set(pins.clock, level)

    simulator = Simulator(core)
    simulator.add_testbench(bench)
    with simulator.write_vcd(str(vcd)) if vcd else nullcontext():
        simulator.run()
    return np.array(events, np.int64).reshape(-1, 3 + len(pins.outputs))
