"""From a core to a bitstream, and onto the board."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

from hilbertgen.boards.catalog import Board
from hilbertgen.boards.link import Cargo
from hilbertgen.boards.nextpnr import Log, place_and_route
from hilbertgen.boards.tools import Toolchain
from hilbertgen.boards.top import Top
from hilbertgen.design.errors import RequestError, ToolError
from hilbertgen.hdl.verilog import DROP_INITIAL_VALUES

_BITSTREAMS = {"ice40": "top.bin", "ecp5": "top.bit", "gowin": "top.fs"}
_PROGRAMMERS = {"iceprog": "fpga-icestorm", "openFPGALoader": "openfpgaloader"}
#: Clocks that a UART bit needs, for the receiver to find its middle.
_LEAST_DIVISOR = 8


@dataclass(frozen=True)
class Build:
    """`bitstream` is None unless the design fits and meets the board's clock."""

    log: Log
    bitstream: Path | None


def divisor(board: Board, baud: int) -> int:
    clocks = round(board.clock / baud) if baud > 0 else 0
    if clocks < _LEAST_DIVISOR or abs(board.clock / clocks / baud - 1) > 0.01:
        raise RequestError(
            f"--baud {baud} cannot be made from the {board.clock / 1e6:g} MHz clock of "
            f"{board.name}. "
            f"It must be within 1% of the clock over a whole number from {_LEAST_DIVISOR} up."
        )
    return clocks


def build(cargo: Cargo, board: Board, baud: int, toolchain: Toolchain, folder: Path) -> Build:
    """Run the platform's own tool flow in `folder`, with our tools in place of those on PATH."""
    plan = board.platform_class().prepare(
        Top(cargo, divisor(board, baud)),
        "top",
        emit_src=False,
        script_after_read=DROP_INITIAL_VALUES,
    )
    plan.extract(folder)
    synthesis, routing, packing = json.loads(plan.files["build_top.json"])["commands"]
    if board.family == "gowin":
        routing = _for_himbaechel(routing, board)
    for tool, *_ in synthesis, routing, packing:
        toolchain.command(tool)
    toolchain.run(synthesis[0], synthesis[1:], folder)
    log = place_and_route(toolchain, routing[0], [*routing[1:], "--timing-allow-fail"], folder)
    if log.overfull or not log.fmax or log.fmax < board.clock / 1e6:
        return Build(log, None)
    toolchain.run(packing[0], packing[1:], folder)
    return Build(log, folder / _BITSTREAMS[board.family])


def _for_himbaechel(command: list[str], board: Board) -> list[str]:
    """Amaranth still calls nextpnr-gowin, whose successor takes two of its options another way."""
    words, result = (
        iter(command[1:]),
        ["nextpnr-himbaechel-gowin", "--freq", f"{board.clock / 1e6:g}"],
    )
    for word in words:
        result += (
            ["--vopt", f"{word[2:]}={next(words)}"] if word in ("--family", "--cst") else [word]
        )
    return result


def program(board: Board, folder: Path) -> None:
    """Load the bitstream in `folder` with the command that the board's platform class gives."""
    from amaranth.build.run import LocalBuildProducts

    try:
        board.platform_class().toolchain_program(LocalBuildProducts(str(folder)), "top")
    except NotImplementedError:
        raise ToolError(f"The platform class of {board.name} has no way to program it.") from None
    except OSError as error:
        tool = Path(str(error.filename)).name
        source = f"apt install {_PROGRAMMERS[tool]}, or " if tool in _PROGRAMMERS else ""
        raise ToolError(
            f"The bitstream is built, but {tool} could not be started: {error.strerror}. "
            f"Install it ({source}the OSS CAD Suite) and put it on PATH."
        ) from None
    except subprocess.CalledProcessError as error:
        raise ToolError(
            f"The bitstream is built, but {Path(error.cmd[0]).name} failed with status "
            f"{error.returncode}. Check the cable, and your permission to use the USB device."
        ) from None
