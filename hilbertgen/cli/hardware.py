"""The commands that take a design towards an FPGA."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hilbertgen.boards.catalog import Board, find_board, named_boards
from hilbertgen.boards.framing import DEFAULT_BAUD
from hilbertgen.boards.host import Host, Port, SerialPort
from hilbertgen.boards.synth import Measurement, measure
from hilbertgen.boards.tools import Toolchain
from hilbertgen.cli.options import AsJson, DesignFile, DeviceName, Seeds, TimeLimit, Tools, option
from hilbertgen.cli.output import FIRST_RUN, columns, print_json, print_notes
from hilbertgen.cli.signals import (
    Centre,
    Columns,
    Offset,
    Rate,
    RawFormat,
    RecordingFile,
    ResultFile,
    Scale,
    Shift,
    load_tuned,
    reading_of,
    report,
)
from hilbertgen.core import load
from hilbertgen.design import checks
from hilbertgen.design.devices import DEFAULT_DEVICE, DEVICES
from hilbertgen.design.errors import RequestError
from hilbertgen.design.units import counted
from hilbertgen.formats import results
from hilbertgen.formats.recordings import open_recording
from hilbertgen.report.notes import broken_promises
from hilbertgen.running.playback import channels_of, play
from hilbertgen.sim import engines
from hilbertgen.system.files import check_outputs, design_inputs
from hilbertgen.system.progress import shown, task
from hilbertgen.system.tables import as_text

BoardName = Annotated[str, option("NAME", "See hilbertgen boards.")]
Baud = Annotated[
    int | None,
    option("N", f"Bits a second on the UART, alike for build and run. Default: {DEFAULT_BAUD}."),
]
_MOST_BAUD = 10**9
_DEFAULT_TIMEOUT = 0.5
Timeout = Annotated[
    float | None,
    option("S", f"Silence after which a frame is sent again. Default: {_DEFAULT_TIMEOUT}."),
]


def synth(
    design: DesignFile,
    device: DeviceName = None,
    seeds: Seeds = 1,
    tools: Tools = "yowasp",
    as_json: AsJson = False,
    time_limit: TimeLimit = None,
) -> None:
    """Measure a core's cells, RAM, DSP blocks and Fmax."""
    core = load(design)
    toolchain = Toolchain(tools, time_limit)
    device = device or core.request.device or DEFAULT_DEVICE
    with shown(f"Measuring on {device} ({FIRST_RUN})"):
        result = measure(core.verilog(), core.name, device, seeds, toolchain)
    if as_json:
        print_json(asdict(result))
    else:
        print(as_text(_measured_rows(result, device)))


def _measured_rows(result: Measurement, device: str) -> dict[str, str]:
    part = DEVICES[device]
    luts = str(result.luts)
    area = str(part.family.units(result.filled))
    ram_blocks = str(result.ram_blocks)
    dsp_blocks = str(result.dsp_blocks)
    # A device that has no package stands for a whole family, and has no limits.
    if part.package:
        ram_blocks += f" of {part.ram_blocks}"
        dsp_blocks += f" of {part.dsp_blocks}"
        if part.family.lut_cells:
            luts += f" of {part.cells}"
        else:
            area += f" of {part.cells}"
    if result.fmax_mhz:
        fmax = f"{result.fmax_mhz:.1f} MHz"
    elif result.fits is False:
        fmax = "none: the core does not fit"
    else:
        fmax = "not measured"
    if result.reference_part:
        fmax += f" on {result.reference_part}"
        if result.fmax_mhz and (result.ram_blocks or result.dsp_blocks):
            fmax += "; nextpnr does not time DSP blocks, or reads of true dual-port RAM"
    return {
        "Device": device,
        "LUTs": luts,
        "Flip-flops": str(result.flip_flops),
        part.family.unit_title: area,
        "Block RAMs": ram_blocks,
        "DSP blocks": dsp_blocks,
        "Fmax": fmax,
    }


def boards(as_json: AsJson = False) -> None:
    """List the boards that have a short name."""
    found = named_boards().values()
    if as_json:
        keys = "name", "family", "part", "device", "clock", "has_uart"
        print_json([{key: getattr(board, key) for key in keys} for board in found])
        return
    rows = [["Board", "FPGA", "--device", "Clock", "UART"]]
    for board in found:
        clock = f"{board.clock / 1e6:g} MHz"
        uart = "yes" if board.has_uart else "no"
        rows.append([board.name, board.part, board.device or "-", clock, uart])
    print(columns(rows))
    print("\nAny other iCE40, ECP5 or Gowin platform class works as --board package.module:Class.")


def build(
    design: DesignFile,
    board: BoardName,
    output: Annotated[Path, option("DIR", "Where the files go.", "-o", "--output")] = Path("build"),
    programs: Annotated[
        bool, Option("--program", help="Load the bitstream into the board.")
    ] = False,
    baud: Baud = None,
    tools: Tools = "yowasp",
    as_json: AsJson = False,
    time_limit: TimeLimit = None,
    top: Annotated[str, option("uart|i2s", "Behind a UART, or alone with a Pmod I2S2.")] = "uart",
    pmod: Annotated[int | None, option("N", "For i2s: the connector. Default: the first.")] = None,
    step: Annotated[str | None, option("HZ", "For i2s: a button's step. Default: 1.")] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the project's files, even edited ones.")
    ] = False,
) -> None:
    """Make a project and a bitstream: behind a UART with a self-test, or between audio lines."""
    from hilbertgen.boards.project import programming
    from hilbertgen.boards.project.folder import Folder
    from hilbertgen.running.audio import Audio, clocking_of
    from hilbertgen.running.deploy import Deployment, deploy

    checks.one_of("--top", top, ("uart", "i2s"))
    audio = Audio(pmod, step) if top == "i2s" else None
    if audio and baud not in (None, DEFAULT_BAUD):
        raise RequestError("--baud is for --top uart. Leave it out.")
    if not audio and (pmod is not None or step is not None):
        raise RequestError("--pmod and --step are for --top i2s.")
    toolchain = Toolchain(tools, time_limit)
    target = find_board(board)
    if not target.has_uart and baud not in (None, DEFAULT_BAUD):
        raise RequestError(f"--baud is for a UART, and {board} has none. Leave it out.")
    how = Deployment(target, toolchain, DEFAULT_BAUD if baud is None else baud, audio)
    core = load(design)
    is_beside_design = output.resolve() == design.resolve().parent
    folder = Folder(output, overwrite, [f"{core.name}.v"] if is_beside_design else [])
    with shown(f"Building for {board} ({FIRST_RUN})"):
        result = deploy(core, how, folder, design)
    if programs:
        with shown("Programming"):
            programming.program(target, result.files[0])
    clock = result.clock.hertz
    fmax = result.log.nearest(clock / 1e6).fmax
    usage = result.log.usage
    files = [str(path) for path in result.files]
    notes = [*_build_notes(target, result.kept, is_audio=bool(audio)), *broken_promises(core)]
    if audio:
        rate = clocking_of(core, target, clock).rate
    else:
        rate = clock / core.timing.clocks_per_sample / core.ports.channels
    if as_json:
        timing = {"fmax_mhz": fmax, "clock_mhz": clock / 1e6, "sample_rate": rate}
        outcome = {"programmed": programs, "notes": notes, "files": files}
        print_json({"board": board, "top": top, "usage": usage, **timing, **outcome})
        return
    rows = {"Board": f"{board}, {target.part}"}
    for resource, (used, available) in usage.items():
        if used:
            label = resource[0].upper() + resource[1:]
            rows[label] = f"{used} of {available}"
    rows["Clock"] = result.clock.describe(target, core.request.clock)
    rows["Fmax"] = f"{fmax:.1f} MHz, for a clock of {clock / 1e6:g} MHz"
    if audio:
        rows |= audio.summary(core, target, clock)
    else:
        rows["Core rate"] = f"up to {rate:.6g} samples a second"
        fs = core.request.spec.fs
        if fs and rate < fs:
            rows["Core rate"] += f", under the design's {fs:g}"
    rows["Programmed"] = "yes" if programs else "no (--program does)"
    rows["Files"] = ", ".join(files)
    print(as_text(rows))
    print_notes(notes)


def _build_notes(board: Board, kept: list[Path], is_audio: bool) -> Iterator[str]:
    for path in kept:
        if path.name == "Makefile":
            yield f"{path} was edited, and is kept. This build did not use it; run make for that."
        else:
            yield f"{path} is not as this command would write it. It was kept, and built as it is."
    if not is_audio and not board.has_uart:
        yield (
            f"{board.name} has no UART, so it gets the self-test alone, and run cannot reach it. "
            "The result is on any LEDs, and on the top's wires passed and failed."
        )


def program(
    bitstream: Annotated[Path, Argument(metavar="BITSTREAM", help="From build or make.")],
    board: BoardName,
) -> None:
    """Load a bitstream into a board."""
    from hilbertgen.boards.project import programming

    programming.program(find_board(board), bitstream)
    print(f"Programmed {board} with {bitstream}.")


def run(
    design: DesignFile,
    source: RecordingFile,
    output: ResultFile,
    port: Annotated[str | None, option("DEVICE", "The board's UART, such as /dev/ttyUSB1.")] = None,
    simulated: Annotated[bool, Option("--simulated", help="Use a simulated board.")] = False,
    engine: Annotated[str | None, option("NAME", "For --simulated. Default: the fastest.")] = None,
    baud: Baud = None,
    timeout: Timeout = None,
    scale: Scale = None,
    column: Columns = None,
    format: RawFormat = None,
    rate: Rate = None,
    offset: Offset = None,
    as_json: AsJson = False,
    shift: Shift = None,
    centre: Centre = None,
) -> None:
    """Send a recording through a board, and check every sample against the model."""
    if simulated == (port is not None):
        raise RequestError("Give either --port or --simulated.")
    if simulated:
        unused_notes = _unused({"--baud": baud, "--timeout": timeout}, meant_for="--port")
    else:
        unused_notes = _unused({"--engine": engine}, meant_for="--simulated")
    if engine is not None:
        checks.one_of("--engine", engine, engines.ENGINES)
    patience = _DEFAULT_TIMEOUT if timeout is None else checks.positive("--timeout", timeout)
    speed = DEFAULT_BAUD if baud is None else checks.whole("--baud", baud, 1, _MOST_BAUD)
    results.check_suffix(output)
    core, tuning_notes = load_tuned(design, shift, centre)
    check_outputs([output], [source, *design_inputs(design, core.name)])
    with shown(f"Reading {source}"):
        recording = open_recording(source, reading_of(core, column, format, rate, offset))
    check_outputs([output], recording.files)
    channels = channels_of(core, recording)
    if channels != core.ports.channels:
        or_fewer = ", or give --column" if channels > core.ports.channels else ""
        raise RequestError(
            f"{source} has {channels} channels and the core {core.ports.channels}; on a board they "
            f"must match. Generate the core with --channels {channels}{or_fewer}."
        )
    from hilbertgen.boards.simulated import simulated_board
    from hilbertgen.running.deploy import cargo_of

    cargo = cargo_of(core)
    with shown(f"Playing {source}"), ExitStack() as stack:
        if port is None:
            engine = engine or engines.dependable()[-1]
            link: Port = stack.enter_context(simulated_board(cargo, engine))
        else:
            link = stack.enter_context(
                closing(SerialPort(port, speed, patience, core.request.clock))
            )
        done = stack.enter_context(task("Samples", recording.frames * channels))
        host = Host(link, core.golden, cargo.identity)
        played = play(core, recording, output, lambda blocks: host.play(blocks, done), scale)
    played.notes.extend(unused_notes + tuning_notes)
    if host.retries:
        played.notes.append(f"{counted(host.retries, 'frame')} had to be sent again.")
    report(core, played, port or f"simulated board in {engine}", [output], as_json)


def _unused(flags: dict[str, object], meant_for: str) -> list[str]:
    """Return a note on each of some flags that was given."""
    given = [flag for flag, value in flags.items() if value is not None]
    return [f"{flag} went unused: it is for {meant_for}." for flag in given]
