"""Running nextpnr, and reading what it says of a design."""

import re
from dataclasses import dataclass
from pathlib import Path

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
_LEAST_SECONDS = 60
_CELLS_A_SECOND = 20
#: The step is past the most `--seeds`, so that no two runs have one seed.
_TRIES = 3
_SEED_STEP = 100


@dataclass(frozen=True)
class Log:
    """`usage` gives (used, available) of each resource. `fmax` is in MHz, once routed."""

    usage: dict[str, tuple[int, int]]
    fmax: float | None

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
        routed = text.partition("Routing complete")[2]
        clocks = dict(re.findall(r"Max frequency for clock +'(.*)': ([\d.]+) MHz", routed))
        return cls(usage, min(map(float, clocks.values()), default=None))

    def on(self, part: Device) -> "Log":
        """Return the log with a part's own size. For an ECP5 12F, nextpnr gives the 25F's."""
        share = min(part.cells / self.usage["cells"][1], 1) if "cells" in self.usage else 1
        limits = {"block RAMs": part.ram_blocks}
        for resource in self.usage.keys() & {"cells", "flip-flops", "distributed RAMs"}:
            limits[resource] = round(share * self.usage[resource][1])
        usage = {
            resource: (used, int(min(available, limits.get(resource, available))))
            for resource, (used, available) in self.usage.items()
        }
        return Log(usage, self.fmax)

    def used(self, resource: str) -> int:
        return self.usage.get(resource, (0, 0))[0]

    @property
    def overfull(self) -> list[str]:
        return [
            f"{used} {resource} of {available}"
            for resource, (used, available) in self.usage.items()
            if used > available
        ]


def place_and_route(toolchain: Toolchain, tool: str, arguments: list[str], folder: Path) -> Log:
    """Run nextpnr with a `--log`. A design that is too large is a result, and not an error.

    Its router can go round for ever on one placement and end at once on another. So each run has
    a time limit, and one that reaches it is followed by one with another seed.
    """
    log = folder / arguments[arguments.index("--log") + 1]
    seconds = toolchain.time_limit or _usual_limit(folder)
    seed = 1
    if "--seed" in arguments:
        at = arguments.index("--seed")
        seed, arguments = int(arguments[at + 1]), arguments[:at] + arguments[at + 2 :]
    seeds = range(seed, seed + _TRIES * _SEED_STEP, _SEED_STEP)
    for each in seeds:
        try:
            toolchain.run(tool, [*arguments, "--seed", str(each)], folder, seconds)
        except TimeLimitError:
            continue
        except ToolError:
            text = log.read_text(errors="replace") if log.exists() else ""
            if not (Log.parse(text).overfull or re.search("Unable to (find legal )?place", text)):
                raise
        return Log.parse(log.read_text(errors="replace"))
    raise TimeLimitError(
        f"{tool} did not finish within {seconds:g} s, with any of {_TRIES} seeds. Allow longer "
        "with --time-limit, or use a larger part."
    )


def warm_up(toolchain: Toolchain, tool: str, folder: Path) -> None:
    """A YoWASP tool compiles itself on first use: not twice at once, and not within a limit."""
    if toolchain.source == "yowasp":
        toolchain.run(tool, ["--version"], folder)


def _usual_limit(folder: Path) -> int:
    """Return the seconds for the netlist in a folder: several times what a route of it takes."""
    netlist = max(folder.glob("*.json"), key=lambda path: path.stat().st_size).read_text()
    return _LEAST_SECONDS + netlist.count('"connections"') // _CELLS_A_SECOND
