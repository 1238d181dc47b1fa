"""The boards that have a short name, and finding any other by its import path."""

import importlib
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hilbertgen.design.errors import RequestError

#: A board's name, and its platform class in amaranth-boards.
BOARDS = {
    "icebreaker": "icebreaker:ICEBreakerPlatform",
    "icestick": "icestick:ICEStickPlatform",
    "ice40-hx8k-evn": "ice40_hx8k_b_evn:ICE40HX8KBEVNPlatform",
    "ulx3s-12f": "ulx3s:ULX3S_12F_Platform",
    "ulx3s-25f": "ulx3s:ULX3S_25F_Platform",
    "ulx3s-45f": "ulx3s:ULX3S_45F_Platform",
    "ulx3s-85f": "ulx3s:ULX3S_85F_Platform",
    "tang-nano-9k": "tang_nano_9k:TangNano9kPlatform",
}
#: Gowin parts with no memory in LUTs: the dies GW1N-1, GW1N-4 and GW1NS-4, and the GW5A series.
_NO_LUT_MEMORY = re.compile(r"GW1N[SER]*-[A-Z]{2}[14](?!P5|\d)|GW5A")
#: The die GW1N-1 has no DSP blocks either.
_NO_DSP = re.compile(r"GW1N[SR]?-[A-Z]{2}1(?!P5|\d)")


@dataclass(frozen=True)
class Board:
    """A board, with its FPGA and its clock in Hz."""

    name: str
    platform_class: type[Any]
    #: "ice40", "ecp5" or "gowin".
    family: str
    part: str
    clock: float

    @property
    def device(self) -> str:
        """The part as `--device` names it."""
        if self.family == "gowin":
            if _NO_DSP.match(self.part):
                return "gowin-no-dsp"
            return "gowin-no-lutram" if _NO_LUT_MEMORY.match(self.part) else "gowin"
        size = self.part.lower().removeprefix("ice40").rpartition("-")[2]
        return f"{self.family}-{size}"


def find_board(name: str) -> Board:
    """Return a board from the table, or from `package.module:Class`."""
    platform_class = _platform_class(name)
    family = _family_of(platform_class)
    unsupported = f"{name} is not the platform class of an iCE40, ECP5 or Gowin board."
    if not family:
        raise RequestError(unsupported)
    try:
        platform = platform_class()
    except TypeError as error:
        raise RequestError(f"The board {name!r} cannot be set up: {error}.") from None
    # Amaranth has one class for the ECP5 and Lattice's other families.
    if family == "ecp5" and platform.family != "ecp5":
        raise RequestError(unsupported)
    if platform.default_clk is None:
        raise RequestError(f"The board {name} needs a default clock. Give a subclass that has one.")
    part = platform.part if family == "gowin" else platform.device
    return Board(name, platform_class, family, part, platform.default_clk_frequency)


def _platform_class(name: str) -> Any:
    """Import what a board's name stands for. A module may be in the current folder."""
    path = f"amaranth_boards.{BOARDS[name]}" if name in BOARDS else name
    separator = ":" if ":" in path else "."
    module, _, attribute = path.rpartition(separator)
    if not module or module.startswith("."):
        raise RequestError(
            f"The board {name!r} is unknown; choose from {', '.join(BOARDS)}, "
            "or give a platform class as package.module:Class."
        )
    sys.path.append(str(Path.cwd()))
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise RequestError(f"The board {name!r} cannot be imported: {error}.") from None
    finally:
        sys.path.pop()


def _family_of(platform_class: Any) -> str | None:
    """Return the family that a class is for, or None if it is no platform class that we build."""
    from amaranth import vendor

    families = {
        vendor.SiliconBluePlatform: "ice40",
        vendor.LatticePlatform: "ecp5",
        vendor.GowinPlatform: "gowin",
    }
    bases = getattr(platform_class, "__mro__", ())
    return next((family for base, family in families.items() if base in bases), None)
