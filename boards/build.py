"""From a core to a bitstream, and onto the board."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from amaranth.build.run import BuildPlan
from amaranth.hdl import Elaboratable

from hilbertgen.boards.catalog import Board
from hilbertgen.boards.link import Cargo
from hilbertgen.boards.nextpnr import Log, place_and_route, warm_up
from hilbertgen.boards.programming import program as program
from hilbertgen.boards.tools import Toolchain
from hilbertgen.boards.top import Top
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import RequestError

SUFFIXES = {"ice40": ".bin", "ecp5": ".bit", "gowin": ".fs"}
#: Clocks that a UART bit needs, for the receiver to find its middle.
_LEAST_DIVISOR = 8
#: The share by which the baud rate may be off.
_BAUD_TOLERANCE = 0.01
#: Yosys heeds `no_rw_check` only for a read register that it has merged into a RAM itself. Any
#: other gets a word of flip-flops, for a read that meets a write.
_AFTER_READ = "proc; memory_nordff"
#: A core that was tuned for another family lacks the padding of `Family.fills_roms`. So the script
#: is halted where RAM is mapped, and the undefined bits are set.
_ICE40_SYNTHESIS = r"""\g<0> -run :map_ram
memory_libmap -lib +/ice40/brams.txt
setundef -zero -params t:$__ICE40_RAM4K_
\g<0> -run map_ram:"""


@dataclass(frozen=True)
class Build:
    """`bitstream` is None unless the design fits and meets the board's clock."""

    log: Log
    bitstream: Path | None


class _Command(NamedTuple):
    """One step of a platform's tool flow."""

    tool: str
    arguments: list[str]


def divisor(board: Board, baud: int) -> int:
    """Return the clocks of one bit on a board's UART."""
    if ("uart", 0) not in board.platform_class().resources:
        raise RequestError(
            f"The board {board.name} needs a UART. Add UARTResource(0, ...) to the resources of a "
            "subclass, and give that."
        )
    clocks = round(board.clock / baud) if baud > 0 else 0
    if clocks < _LEAST_DIVISOR or abs(board.clock / clocks / baud - 1) > _BAUD_TOLERANCE:
        raise RequestError(
            f"--baud {baud} cannot be made from the {board.clock / 1e6:g} MHz clock of "
            f"{board.name}. It must be within {_BAUD_TOLERANCE:.0%} of the clock over a whole "
            f"number from {_LEAST_DIVISOR} up."
        )
    return clocks


def build(cargo: Cargo, board: Board, baud: int, toolchain: Toolchain, folder: Path) -> Build:
    return build_top(Top(cargo, divisor(board, baud)), board, toolchain, folder)


def prepared(top: Elaboratable, board: Board) -> BuildPlan:
    """Return the files of the platform's own tool flow."""
    options = {"script_after_read": _AFTER_READ}
    plan = board.platform_class().prepare(top, "top", emit_src=False, **options)
    plan.files["top.ys"] = re.sub("(?m)^synth_ice40 .*", _ICE40_SYNTHESIS, plan.files["top.ys"])
    return plan


def build_top(top: Elaboratable, board: Board, toolchain: Toolchain, folder: Path) -> Build:
    """Run the platform's flow in `folder`, with our tools in place of those on PATH."""
    plan = prepared(top, board)
    plan.extract(folder)
    commands = json.loads(plan.files["build_top.json"])["commands"]
    synthesis, routing, packing = (_Command(words[0], words[1:]) for words in commands)
    if board.family == "gowin":
        routing = _for_himbaechel(routing, board)
    # A missing tool is reported before any long work.
    for step in synthesis, routing, packing:
        toolchain.command(step.tool)
    toolchain.run(synthesis.tool, synthesis.arguments, folder)
    warm_up(toolchain, routing.tool, folder)
    arguments = [*routing.arguments, "--timing-allow-fail"]
    log = place_and_route(toolchain, routing.tool, arguments, folder)
    if board.device in DEVICES:
        log = log.on(DEVICES[board.device])
    if log.overfull or not log.fmax or log.fmax < board.clock / 1e6:
        return Build(log, None)
    toolchain.run(packing.tool, packing.arguments, folder)
    return Build(log, folder / f"top{SUFFIXES[board.family]}")


def _for_himbaechel(routing: _Command, board: Board) -> _Command:
    """Rewrite Amaranth's call of nextpnr-gowin for its successor, where two options differ."""
    arguments = ["--freq", f"{board.clock / 1e6:g}"]
    words = iter(routing.arguments)
    for word in words:
        if word in ("--family", "--cst"):
            value = next(words)
            arguments += ["--vopt", f"{word.removeprefix('--')}={value}"]
        else:
            arguments.append(word)
    return _Command("nextpnr-himbaechel-gowin", arguments)
