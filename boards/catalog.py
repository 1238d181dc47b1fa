"""The boards that have a short name, and finding any other by its import path."""

import importlib
import pkgutil
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

from hilbertgen.design.devices import DEVICES, Device
from hilbertgen.design.errors import RequestError
from hilbertgen.design.families import ICE40

#: Gowin parts with no memory in LUTs: the dies GW1N-1, GW1N-4 and GW1NS-4, and the GW5A series.
_NO_LUT_MEMORY = re.compile(r"GW1N[SER]*-[A-Z]{2}[14](?!P5|\d)|GW5A")
#: iCE40s that the open tools build as the larger part with the same die.
_SAME_DIE = {"hx4k": "hx8k", "up3k": "up5k"}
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
    def device(self) -> str | None:
        """The part as `--device` names it, if it has a name."""
        if self.family == "gowin":
            if _NO_DSP.match(self.part):
                return "gowin-no-dsp"
            return "gowin-no-lutram" if _NO_LUT_MEMORY.match(self.part) else "gowin"
        size = self.part.lower().removeprefix("ice40").rpartition("-")[2]
        name = f"{self.family}-{_SAME_DIE.get(size, size)}"
        return name if name in DEVICES else None

    @property
    def has_uart(self) -> bool:
        return ("uart", 0) in self.platform_class().resources

    @property
    def target(self) -> Device:
        """What is known of the part. Those with no name are iCE40s, with DSP blocks if Ultra."""
        if self.device:
            return DEVICES[self.device]
        return Device(ICE40) if self.part.startswith("iCE5") else Device(ICE40, dsp_blocks=0)


@cache
def named_boards() -> dict[str, Board]:
    """Return each board of amaranth-boards that the open tools build, and the Tang Nano 20K."""
    import amaranth_boards

    modules = [
        f"amaranth_boards.{found.name}" for found in pkgutil.iter_modules(amaranth_boards.__path__)
    ]
    boards = {}
    for module in [*modules, "hilbertgen.boards.tang_nano_20k"]:
        for name, platform_class in _platforms_in(module):
            with suppress(RequestError):
                boards[name] = _board(name, platform_class)
    return dict(sorted(boards.items()))


def find_board(name: str) -> Board:
    """Return the board with a short name, or that of `package.module:Class`."""
    return named_boards().get(name) or _board(name, _imported(name))


def _platforms_in(module: str) -> Iterator[tuple[str, Any]]:
    """Yield each public class of a module with its short name.

    That is the module's own; and where it has several classes, what each adds to that.
    """
    own = {
        name: found
        for name, found in vars(importlib.import_module(module)).items()
        if _family_of(found) and found.__module__ == module and not name.startswith("_")
    }
    # Lattice's names for its evaluation boards have a B for "breakout".
    stem = module.rpartition(".")[2].replace("_b_evn", "_evn")
    for name, platform_class in own.items():
        letters = name.removesuffix("Platform").replace("_", "").lower()
        variant = letters.removeprefix(stem.replace("_", "")) if len(own) > 1 else ""
        yield f"{stem}_{variant}".strip("_").replace("_", "-"), platform_class


def _board(name: str, platform_class: Any) -> Board:
    family = _family_of(platform_class)
    unsupported = f"{name} is not the platform class of an iCE40, ECP5 or Gowin board."
    if not family:
        raise RequestError(unsupported)
    try:
        platform = platform_class()
    except (TypeError, ValueError) as error:
        raise RequestError(f"The board {name!r} cannot be set up: {error}.") from None
    # Amaranth has one class for the ECP5 and Lattice's other families.
    if family == "ecp5" and platform.family != "ecp5":
        raise RequestError(unsupported)
    if platform.default_clk is None:
        raise RequestError(f"The board {name} needs a default clock. Give a subclass that has one.")
    part = platform.part if family == "gowin" else platform.device
    return Board(name, platform_class, family, part, platform.default_clk_frequency)


def _imported(name: str) -> Any:
    """Import what a path to a class stands for. A module may be in the current folder."""
    separator = ":" if ":" in name else "."
    module, _, attribute = name.rpartition(separator)
    if not module or module.startswith("."):
        nearest = ", ".join(get_close_matches(name.lower(), named_boards(), cutoff=0))
        raise RequestError(
            f"The board {name!r} is unknown. Give one that hilbertgen boards lists, such as "
            f"{nearest}, or a platform class as package.module:Class."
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
