"""Which net of the text holds each bit of a netlist, and what it is called."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

from hilbertgen.hdl.export.cells import Json
from hilbertgen.hdl.export.names import TAKEN

#: Amaranth's own names, and ours for what is only another net passed on.
_PASSED_OVER = re.compile(r".*(\$|__|\b_\d+_$|\[|_z0$|_write_data$|_read_data$)")
#: The streams of a block, which is a submodule.
_STREAMS = {
    ".o__payload.": ".out_",
    ".o__valid": ".out_valid",
    ".i__valid": ".in_valid",
    ".i__ready": ".in_ready",
}


class Names:
    """Hands out names that are free in both languages. VHDL takes no account of case."""

    def __init__(self, reserved: Sequence[str]) -> None:
        self._reserved, self._given = {*TAKEN, *map(str.lower, reserved)}, Counter[str]()

    def new(self, wish: str) -> str:
        name = wish = re.sub(r"[\W_]+", "_", wish).strip("_")
        while name in self._reserved or name in self._given:
            self._given[wish] += 1
            name = f"{wish}_{self._given[wish] if self._given[wish] > 1 else 'net'}"
        self._given[name] += 1
        return name


def given_names(module: Json) -> Iterator[tuple[str, Json]]:
    """Yield the names that the design gave, the plainest first, and each one's wire."""
    found = []
    for path, wire in module["netnames"].items():
        name = own = re.sub(r"\$\d+$", "", path)
        for stream, plain in _STREAMS.items():
            name = name.replace(stream, plain)
        if not wire["hide_name"] and own not in module["ports"] and not _PASSED_OVER.match(name):
            is_passed_on = name.startswith("out_") + 2 * (name != own)
            found.append(((is_passed_on, name.count("."), len(name), name), wire))
    return ((name, wire) for (*_, name), wire in sorted(found, key=lambda entry: entry[0]))


def stretches(places: Sequence[int]) -> Iterator[list[int]]:
    """Yield the runs of some rising numbers."""
    for _, run in groupby(enumerate(places), lambda each: each[1] - each[0]):
        yield [place for _, place in run]
