"""Which net of the text holds each bit of a netlist, and what it is called."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from hilbertgen.hdl.export.cells import Json
from hilbertgen.hdl.export.names import TAKEN

#: Amaranth's own names, and ours for what is only another net passed on.
_PASSED_OVER = re.compile(r".*(\$|__|\b_\d+_$|\[|_z0$|_write_data$|_read_data$)")


class Names:
    """Hands out names that are free in both languages. VHDL takes no account of case."""

    def __init__(self, reserved: Sequence[str], plain: str = "") -> None:
        """A name starts with the label of its stage, unless that is the `plain` one."""
        self._prefix = f"{plain}."
        self._reserved = {*TAKEN, *map(str.lower, reserved)}
        self._given = Counter[str]()

    def new(self, wish: str) -> str:
        name = wish = re.sub(r"[\W_]+", "_", wish.lstrip("\\").removeprefix(self._prefix)).strip(
            "_"
        )
        while name in self._reserved or name in self._given:
            self._given[wish] += 1
            name = f"{wish}_{self._given[wish] if self._given[wish] > 1 else 'net'}"
        self._given[name] += 1
        return name


def given_names(module: Json) -> Iterator[tuple[str, Json]]:
    """Yield the paths that the design gave, the plainest first, and each one's wire."""
    found = []
    for path, wire in module["netnames"].items():
        path = re.sub(r"\$\d+$", "", path)
        if not wire["hide_name"] and path not in module["ports"] and not _PASSED_OVER.match(path):
            name = path.rpartition(".")[2]
            is_second = name.startswith("out_") or "second" in wire["attributes"]
            found.append(((is_second, path.count("."), len(name), path), wire))
    return ((path, wire) for (*_, path), wire in sorted(found, key=lambda entry: entry[0]))


def stage_of(path: str) -> str:
    """Each stage is a submodule."""
    return path.lstrip("\\").partition(".")[0] if "." in path else ""


def stretches(places: Sequence[int]) -> Iterator[list[int]]:
    """Yield the runs of some rising numbers."""
    for _, run in groupby(enumerate(places), lambda each: each[1] - each[0]):
        yield [place for _, place in run]
