"""Running nextpnr, and reading what it says of a design."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hilbertgen.boards.tools import Toolchain
from hilbertgen.design.devices import Device
from hilbertgen.design.errors import TimeLimitError, ToolError

#: nextpnr's names for each resource, over the three families.
_RESOURCES = {
    "cells": ("ICESTORM_LC", "TRELLIS_COMB", "LUT4"),
    "flip-flops": ("TRELLIS_FF", "DFF"),
    "block RAMs": ("ICESTORM_RAM", "DP16KD", "BSRAM"),
    "DSP blocks": ("ICESTORM_DSP", "MULT18X18D", "MULT18X18"),
    "distributed RAMs": ("TRELLIS_RAMW", "RAM16SDP4"),
}
#: Gowin's other multipliers, and the DSP blocks that each takes the place of.
_OTHER_MULTIPLIERS = {"MULT9X9": 0.5, "MULT36X36": 4}
#: The resources that lie in the logic cells, and so shrink with them.
_IN_CELLS = ("cells", "flip-flops", "distributed RAMs")
_TIMED = re.compile(r"Max frequency for clock +'(.*)': ([\d.]+) MHz \(\w+ at ([\d.]+) MHz")
#: The usual limit on a route is this, and a second for each so many cells.
_LEAST_SECONDS = 60
_CELLS_A_SECOND = 20
_TRIES = 3
#: From the seed of one try to the next. It is past the most `--seeds`, so no two runs share a seed.
_SEED_STEP = 100


class Timed(NamedTuple):
    """What a clock's logic reaches, and what it is asked for, in MHz."""

    fmax: float
    target: float


@dataclass(frozen=True)
class Log:
    """What nextpnr says of a design.

    `usage` gives (used, available) of each resource. There are `clocks` once it is routed.
    """

    usage: dict[str, tuple[int, int]]
    clocks: tuple[Timed, ...] = ()
    seed: int = 1

    @classmethod
    def parse(cls, text: str) -> "Log":
        rows = re.findall(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", text, re.MULTILINE)
        counts = {name: (int(used), int(available)) for name, used, available in rows}
        usage = {
            resource: counts[name]
            for resource, names in _RESOURCES.items()
            for name in names
            if name in counts
        }
        for name, blocks in _OTHER_MULTIPLIERS.items():
            if name in counts and "DSP blocks" in usage:
                used, available = usage["DSP blocks"]
                usage["DSP blocks"] = used + math.ceil(blocks * counts[name][0]), available
        routed = text.partition("Routing complete")[2]
        # A clock is reported several times, and its last figure counts.
        by_clock = {
            name: Timed(float(fmax), float(target)) for name, fmax, target in _TIMED.findall(routed)
        }
        return cls(usage, tuple(by_clock.values()))

    @property
    def fmax(self) -> float | None:
        """The MHz that the slowest logic reaches."""
        return min((clock.fmax for clock in self.clocks), default=None)

    @property
    def missed(self) -> list[Timed]:
        return [clock for clock in self.clocks if clock.fmax < clock.target]

    @property
    def works(self) -> bool:
        """Whether the design fits, and meets its clocks."""
        return not self.overfull and bool(self.clocks) and not self.missed

    def nearest(self, megahertz: float) -> Timed:
        """Return the clock that is asked for some rate. nextpnr names clocks in many ways."""
        return min(self.clocks, key=lambda clock: (abs(clock.target - megahertz), clock.fmax))

    def on(self, part: Device) -> "Log":
        """Return the log with a part's own size. For an ECP5 12F, nextpnr gives the 25F's."""
        share = 1.0
        if "cells" in self.usage:
            _, reported_cells = self.usage["cells"]
            share = min(part.cells / reported_cells, 1)
        usage = {}
        for resource, (used, available) in self.usage.items():
            if resource in _IN_CELLS:
                available = round(share * available)
            elif resource == "block RAMs":
                available = int(min(available, part.ram_blocks))
            elif resource == "DSP blocks":
                available = int(min(available, part.dsp_blocks))
            usage[resource] = used, available
        return replace(self, usage=usage)

    def used(self, resource: str) -> int:
        used, _ = self.usage.get(resource, (0, 0))
        return used

    @property
    def overfull(self) -> list[str]:
        return [
            f"{used} {resource} of {available}"
            for resource, (used, available) in self.usage.items()
            if used > available
        ]


def router_of(family: str) -> str:
    return "nextpnr-himbaechel-gowin" if family == "gowin" else f"nextpnr-{family}"


def place_and_route(toolchain: Toolchain, tool: str, arguments: list[str], folder: Path) -> Log:
    """Run nextpnr with a `--log`. A design that is too large is a result, and not an error.

    Its router can go round for ever on one placement and end at once on another. So each run has
    a time limit, and one that reaches it is followed by one with another seed.
    """
    log = folder / arguments[arguments.index("--log") + 1]
    seconds = toolchain.time_limit or _usual_limit(folder)
    first_seed = 1
    if "--seed" in arguments:
        at = arguments.index("--seed")
        first_seed = int(arguments[at + 1])
        arguments = arguments[:at] + arguments[at + 2 :]
    for attempt in range(_TRIES):
        seed = first_seed + attempt * _SEED_STEP
        try:
            toolchain.run(tool, [*arguments, "--seed", str(seed)], folder, seconds)
        except TimeLimitError:
            continue
        except ToolError:
            if not _says_too_large(log):
                raise
        return replace(Log.parse(log.read_text(errors="replace")), seed=seed)
    raise TimeLimitError(
        f"{tool} did not finish within {seconds:g} s, with any of {_TRIES} seeds. Allow longer "
        "with --time-limit, or use a larger part."
    )


def _says_too_large(log: Path) -> bool:
    text = log.read_text(errors="replace") if log.exists() else ""
    return bool(Log.parse(text).overfull or re.search("Unable to (find legal )?place", text))


def warm_up(toolchain: Toolchain, tool: str, folder: Path) -> None:
    """Have a YoWASP tool compile itself now: not twice at once, and not under a time limit."""
    if toolchain.source == "yowasp":
        toolchain.run(tool, ["--version"], folder)


def _usual_limit(folder: Path) -> int:
    """Return the seconds for the netlist in a folder: several times what a route of it takes."""
    netlist = max(folder.glob("*.json"), key=lambda path: path.stat().st_size).read_text()
    cells = netlist.count('"connections"')
    return _LEAST_SECONDS + cells // _CELLS_A_SECOND
