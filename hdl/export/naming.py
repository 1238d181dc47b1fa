"""Names for nets: those that the design gave, made legal and unique."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hilbertgen.hdl.export.cells import Json
from hilbertgen.hdl.export.names import TAKEN

#: Amaranth's own names, and ours for what is only another net passed on.
_PASSED_OVER = re.compile(r".*(\$|__|\b_\d+_$|\[|_z0$|_write_data$|_read_data$)")


class Names:
    """Hands out names that are free in both Verilog and VHDL.

    A name starts with the label of its stage, unless that is `plain_stage`.
    """

    def __init__(self, reserved: Sequence[str], plain_stage: str) -> None:
        self._plain_prefix = f"{plain_stage}."
        # VHDL takes no account of case.
        self._reserved = TAKEN | {name.lower() for name in reserved}
        self._uses = Counter[str]()

    def new(self, path: str) -> str:
        """Return an identifier for a path such as `shifter.x`, with a suffix if it is taken.

        The suffix is a count, or `_net` for the first use of a reserved word.
        """
        path = path.lstrip("\\").removeprefix(self._plain_prefix)
        stem = re.sub(r"[\W_]+", "_", path).strip("_")
        name = stem
        while name in self._reserved or name in self._uses:
            self._uses[stem] += 1
            count = self._uses[stem]
            name = f"{stem}_{count}" if count > 1 else f"{stem}_net"
        self._uses[name] += 1
        return name


class NamedWire(NamedTuple):
    """A wire of the netlist, and the path that the design gave it."""

    path: str
    wire: Json


def named_wires(module: Json) -> list[NamedWire]:
    """Return the wires that the design named, the plainest name first."""
    wires = []
    for full_path, wire in module["netnames"].items():
        # Amaranth numbers the signals that share a name.
        path = re.sub(r"\$\d+$", "", full_path)
        if not wire["hide_name"] and path not in module["ports"] and not _PASSED_OVER.match(path):
            wires.append(NamedWire(path, wire))
    return sorted(wires, key=_plainness)


def _plainness(named: NamedWire) -> tuple[bool, int, int, str]:
    """Sort a first name ahead of a second one, then a shallow path, and then a short name."""
    name = named.path.rpartition(".")[2]
    is_second_name = name.startswith("out_") or "second" in named.wire["attributes"]
    return is_second_name, named.path.count("."), len(name), named.path


def stage_of(path: str) -> str:
    """Return the label of the stage that a path lies in, if any. Each stage is a submodule."""
    if "." not in path:
        return ""
    return path.lstrip("\\").partition(".")[0]


def consecutive_runs(numbers: Iterable[int]) -> list[range]:
    """Group rising numbers into runs with no gaps: 1, 2, 5 gives range(1, 3) and range(5, 6)."""
    starts: list[int] = []
    stops: list[int] = []
    for number in numbers:
        if stops and stops[-1] == number:
            stops[-1] += 1
        else:
            starts.append(number)
            stops.append(number + 1)
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True)]
