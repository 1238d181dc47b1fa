"""The simulators. Each plays a drive into a core and returns the events that it saw."""

import math
import re
import shutil
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from hilbertgen.design import checks
from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import ToolError
from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim.benches import vectors, verilog, vhdl
from hilbertgen.sim.protocol import FIRST_OUTPUT
from hilbertgen.system.tools import Background, run_tool, scratch


@dataclass(frozen=True)
class _Engine:
    #: What it needs on PATH, and the Debian packages that hold them.
    programs: tuple[str, ...]
    packages: str
    #: Clocks times register bits that it gets through in ten seconds or so.
    quick_work: float


#: The engine that runs the VHDL. It is used only when it is asked for, or the core is in VHDL.
GHDL = "ghdl"
_ENGINES = {
    "amaranth": _Engine((), "", 5e7),
    "icarus": _Engine(("iverilog", "vvp"), "iverilog", 2e8),
    "verilator": _Engine(("verilator", "g++", "make"), "verilator g++ make", math.inf),
    GHDL: _Engine(("ghdl",), "ghdl", 2e8),
}
ENGINES = tuple(_ENGINES)
#: A clock of the smallest core takes as long as one with this many register bits.
_LEAST_REGISTER_BITS = 500
#: In seconds, for the waveforms of Amaranth's simulator.
_HALF_PERIOD = 5e-9
#: An older Verilator, such as Ubuntu 22.04's, is used only when it is asked for.
_OLDEST_VERILATOR = 4.2
#: Every C++ file costs the time to read Verilator's headers. So its library is compiled as one, and
#: the clock is joined to the model's own files. The library is the same for every core, so ccache
#: keeps it, if that is installed and works.
_MAKEFILE = """\
VM_SUPPORT_FAST = clock
include Vbench.mk
COMPILE_LIBRARY = $(CXX) $(CXXFLAGS) $(CPPFLAGS) -O0 -c -o $@ $<
library.cpp:
\tprintf '\\043include "%s.cpp"\\n' $(VM_GLOBAL_FAST) $(VM_GLOBAL_SLOW) > $@
library.o: library.cpp
\tccache $(COMPILE_LIBRARY) 2> /dev/null || $(COMPILE_LIBRARY)
bench: library.o $(VK_OBJS)
\t$(LINK) $(LDFLAGS) $^ $(LOADLIBES) $(LDLIBS) $(LIBS) -o $@
"""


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
    return all(shutil.which(program) for program in _ENGINES[engine].programs)


def dependable() -> list[str]:
    """Return the engines that may be used unasked, the slowest first."""
    found = [engine for engine in ENGINES if engine != GHDL and installed(engine)]
    if "verilator" in found and _outdated_verilator():
        found.remove("verilator")
    return found


def _outdated_verilator() -> str | None:
    """Return the version of the Verilator on PATH, if it is older than we can vouch for."""
    program = shutil.which("verilator")
    return _version_if_outdated(Path(program).absolute()) if program else None


@cache
def _version_if_outdated(verilator: Path) -> str | None:
    with scratch() as folder, suppress(ToolError):
        printed = run_tool("Verilator", [str(verilator), "--version"], folder)
        version = re.search(r"\d+\.\d+", printed)
        if version and float(version[0]) < _OLDEST_VERILATOR:
            return version[0]
    return None


def suitable(hardware: Hardware, clocks: int) -> list[str]:
    """Return the installed engines that would be done soon, or else the fastest one."""
    engines = dependable()
    quick = [engine for engine in engines if is_quick(engine, hardware, clocks)]
    return quick or [engines[-1]]


def quick_clocks(engine: str, hardware: Hardware) -> float:
    """Return the clocks that an engine would soon be done with."""
    return _ENGINES[engine].quick_work / max(hardware.register_bits, _LEAST_REGISTER_BITS)


def is_quick(engine: str, hardware: Hardware, clocks: int) -> bool:
    return clocks <= quick_clocks(engine, hardware)


def require(engine: str) -> None:
    """Refuse an engine that is unknown, or is not installed."""
    checks.one_of("--engine", engine, ENGINES)
    if not installed(engine):
        programs = " and ".join(_ENGINES[engine].programs)
        packages = _ENGINES[engine].packages
        raise ToolError(
            f"The {engine} engine needs {programs} on PATH (apt install {packages}). "
            "The amaranth engine needs nothing installed."
        )


def simulate(engine: str, hardware: Hardware, drive: Ints, vcd: Path | None = None) -> Ints:
    """Play a drive into a core, and return the events as `protocol.Script` has them."""
    require(engine)
    if engine == "amaranth":
        return _simulate_in_amaranth(hardware, drive, vcd)
    waves = vcd is not None
    with scratch() as folder:
        if engine == GHDL:
            command = _prepare_vhdl(hardware, drive, folder, waves)
        else:
            command = _prepare_verilog(engine, hardware, drive, folder, waves)
        run_tool(f"The {engine} simulation", command, folder)
        if vcd:
            # A moved file would keep the rights of the private folder that it was made in.
            shutil.copyfile(folder / "waves.vcd", vcd)
        return vectors.read_events((folder / "events.hex").read_text(), hardware.ports, engine)


def begin(
    engine: str, hardware: Hardware, drive: Ints, background: Background
) -> Callable[[], Ints]:
    """Begin to `simulate`, and return a function that waits for the events.

    Amaranth is no outside program, and so runs only when that is called.
    """
    if engine == "amaranth":
        return partial(simulate, engine, hardware, drive)
    # The text is made here, and not in the thread that tends the simulator.
    if engine == GHDL:
        printed = replace(hardware, vhdl=partial(str, hardware.vhdl()))
    else:
        printed = replace(hardware, verilog=partial(str, hardware.verilog()))
    return background.start(partial(simulate, engine, printed, drive)).result


def _prepare_verilog(
    engine: str, hardware: Hardware, drive: Ints, folder: Path, waves: bool
) -> list[str]:
    """Compile the Verilog and its recorder in a folder; return the command that runs them."""
    (folder / "core.v").write_text(hardware.verilog(), encoding="utf-8")
    (folder / "bench.v").write_text(verilog.recorder(hardware.name, hardware.ports, waves))
    vectors.drive_words(drive).tofile(folder / "drive.bin")
    return compile_bench(engine, f"{hardware.name}_recorder", folder, waves)


def _prepare_vhdl(hardware: Hardware, drive: Ints, folder: Path, waves: bool) -> list[str]:
    """Analyse the VHDL and its recorder in a folder; return the command that runs them."""
    (folder / "core.vhd").write_text(hardware.vhdl(), encoding="utf-8")
    (folder / "bench.vhd").write_text(vhdl.recorder(hardware.name, hardware.ports))
    rows = vectors.drive_words(drive)
    row_bytes = rows.itemsize * rows.shape[1]
    (folder / "drive.hex").write_text(rows.tobytes().hex("\n", row_bytes) + "\n")
    run_tool("GHDL", ["ghdl", "-a", "--std=08", "core.vhd", "bench.vhd"], folder)
    run = ["ghdl", "--elab-run", "--std=08", f"{hardware.name}_recorder", "--ieee-asserts=disable"]
    if waves:
        run.append("--vcd=waves.vcd")
    return run


def compile_bench(engine: str, bench: str, folder: Path, trace: bool = False) -> list[str]:
    """Compile bench.v, whose one port is a clock, with core.v; return the command that runs it."""
    if engine == "icarus":
        return _compile_in_icarus(bench, folder)
    return _compile_in_verilator(bench, folder, trace)


def _compile_in_icarus(bench: str, folder: Path) -> list[str]:
    clock = f"reg clk = 0; always #5 clk = ~clk; {bench} bench (clk);"
    top = f"`timescale 1ns / 1ps\nmodule {bench}_clock; {clock} endmodule\n"
    (folder / "clock.v").write_text(top)
    command = ["iverilog", "-g2005", "-o", "bench", "clock.v", "bench.v", "core.v"]
    run_tool("Icarus Verilog", command, folder)
    return ["vvp", "-n", "bench"]


def _compile_in_verilator(bench: str, folder: Path, trace: bool) -> list[str]:
    shutil.copy(Path(__file__).with_name("clock.cpp"), folder)
    command = ["verilator", "--cc", "--exe", "-Wno-fatal", "-Wno-lint"]
    command += ["--prefix", "Vbench", "--top-module", bench, "--output-split-cfuncs", "500"]
    command += ["bench.v", "core.v"]
    if trace:
        command.append("--trace")
    (folder / "bench.mk").write_text(_MAKEFILE)
    # Its makefile refuses a CURDIR with a space in it, though every path here is relative.
    build = ["make", "-f", "../bench.mk", "-j", "2", "OPT_FAST=-O1", "CURDIR=.", "bench"]
    try:
        run_tool("Verilator", command, folder)
        run_tool("Verilator", build, folder / "obj_dir")
    except ToolError as error:
        if version := _outdated_verilator():
            raise ToolError(
                f"{error} This is Verilator {version}; install {_OLDEST_VERILATOR:.3f} or newer, "
                "or leave out --engine."
            ) from None
        raise
    return [str(folder / "obj_dir" / "bench")]


def _simulate_in_amaranth(hardware: Hardware, drive: Ints, vcd: Path | None) -> Ints:
    from amaranth.sim import Simulator

    core = hardware.component()
    pins = core.pins
    events = []
    outputs = [
        wires.as_signed() if name in SIGNED else wires
        for (name, _), wires in zip(hardware.ports.fields, pins.outputs, strict=True)
    ]

    async def bench(ctx: Any) -> None:
        holds = hardware.ports.holds_outputs
        zeros = [0] * len(outputs)
        clock = 0
        was_ready = 0
        was_shown = zeros
        for hold, rst, in_valid, *samples in drive.tolist():
            ctx.set(pins.reset, rst == pins.reset_level)
            ctx.set(pins.in_valid, in_valid)
            for lane, sample in zip(pins.samples, samples, strict=True):
                ctx.set(lane, sample)
            for _ in range(hold):
                ready = ctx.get(pins.in_ready)
                valid = ctx.get(pins.out_valid)
                shown = [ctx.get(wires) for wires in outputs] if valid or holds else zeros
                if valid or ready != was_ready or (holds and shown != was_shown):
                    events.append([clock, ready, valid, *shown])
                clock += 1
                was_ready = ready
                was_shown = shown
                for level in 1, 0:
                    if vcd:
                        await ctx.delay(_HALF_PERIOD)
                    ctx.set(pins.clock, level)

    simulator = Simulator(core)
    simulator.add_testbench(bench)
    with simulator.write_vcd(str(vcd)) if vcd else nullcontext():
        simulator.run()
    return np.array(events, np.int64).reshape(-1, FIRST_OUTPUT + len(pins.outputs))
