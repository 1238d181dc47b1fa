"""A core's clock from a board's: by a PLL that the family's own tool sets up, and by halving."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hilbertgen.boards.catalog import Board
from hilbertgen.boards.tools import Toolchain
from hilbertgen.design.errors import RequestError, ToolError
from hilbertgen.system.templates import render
from hilbertgen.system.tools import scratch

#: The share by which a clock may be off, and that within which it counts as exact.
_TOLERANCE = 0.02
_EXACT = 1e-5
#: What each family's PLL takes and gives, in Hz.
_INPUTS = {"ice40": (10e6, 133e6), "ecp5": (8e6, 400e6), "gowin": (3e6, 400e6)}
_OUTPUTS = {"ice40": (16e6, 275e6), "ecp5": (10e6, 400e6), "gowin": (5e6, 400e6)}
_TOOLS = {"ice40": "icepll", "ecp5": "ecppll", "gowin": "gowin_pll"}
#: The packages in which an iCE40 has no PLL.
_NO_PLL = ("SWG16TR", "QN32", "CM36", "CB81", "QN84", "VQ100")
#: The package and pin of a clock that only SB_PLL40_2_PAD can take, as the two share a pad.
_PLL_PADS = (("SG48", "35"),)
#: The rate that each tool says it reached, in MHz.
_REACHED = re.compile(r"(?:Achieved output frequency: +|output clock_out, // )([\d.]+) MHz")


@dataclass(frozen=True)
class Clock:
    """A clock of `hertz`: the board's or that of the module `pll`, halved so many times."""

    hertz: float
    halvings: int = 0
    pll: str | None = None
    #: Whether the PLL takes the pin for itself, and hands on the board's clock.
    takes_pin: bool = False

    def describe(self, board: Board, wanted: float | None) -> str:
        text = f"{self.hertz / 1e6:.7g} MHz"
        if self.pll:
            text += f", by a PLL from the board's {board.clock / 1e6:g}"
        else:
            text += f", the board's over {2**self.halvings}" if self.halvings else ", the board's"
        error = self.hertz / (wanted or self.hertz) - 1
        return text if abs(error) < _EXACT else f"{text}; {error:+.2%} from --clock"


def clock_for(wanted: float | None, board: Board, module: str, toolchain: Toolchain) -> Clock:
    """Return the clock for a core's `--clock`, or refuse one that cannot be made closely enough."""
    wanted = wanted or board.clock

    def error(clock: Clock) -> float:
        return abs(clock.hertz / wanted - 1)

    halvings = max(round(math.log2(board.clock / wanted)), 0)
    best = Clock(board.clock / 2**halvings, halvings)
    if error(best) < _EXACT:
        return best
    for choices in _from_pll(wanted, board, module, toolchain):
        best = min([best, *choices], key=error)
        if error(best) <= _TOLERANCE:
            break
    if error(best) > _TOLERANCE:
        means = "" if _has_pll(board) else ", which has no PLL for that,"
        raise RequestError(
            f"The core's --clock is {wanted / 1e6:g} MHz, and from the {board.clock / 1e6:g} MHz "
            f"of {board.name}{means} the nearest is {best.hertz / 1e6:g} MHz, over "
            f"{_TOLERANCE:.0%} off. Generate it with --clock {best.hertz / 1e6:.9g}M."
        )
    return best


def _has_pll(board: Board) -> bool:
    least, most = _INPUTS[board.family]
    return least <= board.clock <= most and board.platform_class().package not in _NO_PLL


def _from_pll(
    wanted: float, board: Board, module: str, toolchain: Toolchain
) -> Iterator[list[Clock]]:
    """Yield the clocks that a PLL gives for each multiple of a rate by two that is in its range."""
    if not _has_pll(board):
        return
    tool = _TOOLS[board.family]
    toolchain.command(tool)
    least, most = _OUTPUTS[board.family]
    wanted = min(wanted, most)
    fewest = max(math.ceil(math.log2(least / wanted)), 0)
    for halvings in range(fewest, math.floor(math.log2(most / wanted)) + 1):
        rates = ["-i", f"{board.clock / 1e6:.9g}", "-o", f"{wanted * 2**halvings / 1e6:.9g}"]
        clocks = []
        for options in _options(board, module):
            # A tool fails, or writes nothing, if it finds no setting or does not know the part.
            with scratch() as folder, suppress(ToolError, FileNotFoundError):
                toolchain.run(tool, [*rates, *options, "-f", "pll.v"], folder)
                clocks.append(_clock_of((folder / "pll.v").read_text(), halvings, board, module))
        yield clocks


def _options(board: Board, module: str) -> list[list[str]]:
    """Return the options for each way in which a family's tool can set up a PLL."""
    if board.family == "ice40":
        return [[]]
    if board.family == "gowin":
        return [["-d", board.part, "-m", module]]
    names = ["-n", module, "--clkin_name", "clock_in", "--clkout0_name", "clock_out"]
    return [names, [*names, "--highres"]]


def _clock_of(written: str, halvings: int, board: Board, module: str) -> Clock:
    """Return the clock for what a tool wrote: a module, or from icepll only its parameters."""
    [megahertz] = _REACHED.findall(written)
    hertz = 1e6 * float(megahertz) / 2**halvings
    if board.family != "ice40":
        return Clock(hertz, halvings, written)
    takes_pin = _is_on_pll_pad(board.platform_class())
    parameters = re.findall(r"^\.\w+\(.*?\)", written, re.MULTILINE)
    template = Path(__file__).with_name("ice40_pll.v.jinja")
    pll = render(template, module=module, parameters=parameters, takes_pin=takes_pin)
    return Clock(hertz, halvings, pll, takes_pin)


def _is_on_pll_pad(platform: Any) -> bool:
    resource = platform.resources.get((platform.default_clk, 0))
    return bool(resource) and (platform.package, resource.ios[0].names[0]) in _PLL_PADS
