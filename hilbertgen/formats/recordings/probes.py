"""The probes in a logic analyser's export: their names, their radices and their values."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.cells import cells, content, value_of
from hilbertgen.formats.text import Line, lines
from hilbertgen.system.files import check_size

Value = int | float
#: A line's number, and its cells.
_Row = tuple[int, list[str]]

#: A capture comes out of an FPGA's own memory, and is held in ours.
MAX_MIB = 128
_HEADER_LINES = 2000
_LONGEST_HEADING = 2000
_COUNTER = re.compile(r"sample in (buffer|window)|time unit\b.*", re.IGNORECASE)
_DECLARED = re.compile(r"radix - ", re.IGNORECASE)
_NAMES = re.compile(
    r"(^|[,;\t|])\W*sample in (buffer|window)|^(?=.*[a-z]\w*\[\d+[.\]]).*time unit:", re.IGNORECASE
)
_RANGE = re.compile(r"[\[<(](\d+)(?::|\.\.)(\d+)[\]>)]$")
_BIT = re.compile(r"(.+)[\[<(](\d+)[\]>)]")
_UNKNOWN = re.compile(r"[\da-f]*[xuz?][\da-fxuz?]*", re.IGNORECASE)
_RADICES = {"hex": 16, "bin": 2, "oct": 8, "dec": 10, "signed": 10, "unsigned": 10}
_SPELT = ("hex", "binary", "octal", "signed", "unsigned", "ascii")


@dataclass(frozen=True)
class Probe:
    """One signal of a capture: a bus, a flag, or the analyser's count of its rows."""

    #: Of its column, from 1.
    number: int
    name: str
    radix: int
    bits: int | None
    bits_stated: bool
    #: None where the analyser did not know it.
    values: Sequence[Value | None]
    #: The message for the first cell that is neither a number nor unknown.
    fault: str | None = None

    @property
    def counts_rows(self) -> bool:
        return bool(_COUNTER.fullmatch(self.name))

    @property
    def is_remarks(self) -> bool:
        """Whether it has text, and no number at all."""
        return bool(self.fault) and all(value is None for value in self.values)

    @cached_property
    def words(self) -> set[str]:
        """Of its name: `adc0/m_tdata[7:0]` has adc, 0, m and tdata."""
        name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _RANGE.sub("", self.name))
        return set(re.findall(r"[a-z]+|\d+", name.lower()))


def is_capture(path: Path) -> bool:
    first_lines = itertools.islice(lines(path), _HEADER_LINES)
    return _heading(list(content(first_lines))) is not None


def probes_of(path: Path) -> list[Probe]:
    """Return each bus, flag and counter. The single bits of a bus are not probes of their own."""
    check_size(path, "capture", MAX_MIB)
    found = list(content(lines(path)))
    first = _heading(found) or 0
    _, heading = found[first]
    mark = max("\t,;|", key=heading.count)
    names = cells(heading, mark)
    above = [cells(text, mark) for _, text in found[:first]]
    below = [(at, cells(text, mark)) for at, text in found[first + 1 :]]
    body = _rows_of_samples(path, names, below)
    # SignalTap lists each group above the data: its name, its bits, and last its radix.
    groups = {row[0].rstrip(" ="): list(filter(None, row[1:])) for row in above if "=" in row[0]}
    _, under_names = below[0]
    if _has_radices(under_names):
        declared = [_DECLARED.sub("", cell) for cell in under_names] + [""] * len(names)
    else:
        declared = [groups[name][-1] if groups.get(name) else "" for name in names]
    line_numbers = [at for at, _ in body]
    probes = [
        _probe(path, k + 1, name, declared[k], [row[k] for _, row in body], line_numbers)
        for k, name in enumerate(names)
        if name and declared[k].lower() != "ascii"
    ]
    # Remarks are dropped, unless there is no other bus: then their fault is to be reported.
    readable = [probe for probe in probes if not probe.is_remarks]
    has_bus = any(probe.bits != 1 and not probe.counts_rows for probe in readable)
    grouped = {bit for bus, members in groups.items() if bus in names for bit in members}
    return _as_buses(readable if has_bus else probes, grouped)


def _rows_of_samples(path: Path, names: list[str], rows: list[_Row]) -> list[_Row]:
    """Return the rows that are no heading, once each is seen to have a cell for each name."""
    used = max(k for k, name in enumerate(names) if name) + 1
    headings = [names, *(row for _, row in rows[:1] if _has_radices(row))]
    body = [(at, row) for at, row in rows if row not in headings]
    for at, row in body:
        if len(row) < used or any(row[used:]):
            raise RequestError(f"Line {at} of {path} has {len(row)} columns, and {used} are named.")
    if not body:
        raise RequestError(f"{path} holds no samples.")
    return body


def _has_radices(row: list[str]) -> bool:
    return any(map(_DECLARED.match, row)) or all(cell.lower() in _SPELT for cell in row)


def _heading(found: list[Line]) -> int | None:
    """Return which line names the probes, if this is a capture."""
    for k, (_, text) in enumerate(found):
        if k and _DECLARED.search(text):
            return k - 1
        if _NAMES.search(text[:_LONGEST_HEADING]):
            return k
    return None


def _probe(
    path: Path, number: int, name: str, declared: str, column: Sequence[str], at: Sequence[int]
) -> Probe:
    """Return the probe for a column of cells, which stand on the lines `at`."""
    # Each spelling is read once, and counted for as many rows as have it.
    known = {cell: rows for cell, rows in Counter(column).items() if not _is_unknown(cell)}
    ends = _RANGE.search(name)
    bits = abs(int(ends[1]) - int(ends[2])) + 1 if ends else None
    # An analyser names the bits of every probe that has more than one.
    if not ends and set(known) <= {"0", "1"}:
        bits = 1
    radix = 10 if _COUNTER.fullmatch(name) else _radix(declared, known, bits)
    readings = {cell: _value(cell, radix) for cell in known}
    unreadable = {cell for cell, value in readings.items() if value is None}
    faults = (
        f"Line {line} of {path} has {cell[:40]!r}, which is not a number in radix {radix}."
        for line, cell in zip(at, column, strict=True)
        if cell in unreadable
    )
    values = list(map(readings.get, column))
    probe = Probe(
        number, name, radix, bits, bits_stated=True, values=values, fault=next(faults, None)
    )
    if bits or radix == 10:
        return probe
    digits = max((len(cell.lower().removeprefix("0x")) for cell in known), default=0)
    bits_a_digit = radix.bit_length() - 1
    return replace(probe, bits=digits * bits_a_digit, bits_stated=radix == 2)


def _is_unknown(cell: str) -> bool:
    return bool(_UNKNOWN.fullmatch(cell)) and _value(cell, 16) is None


def _radix(declared: str, known: dict[str, int], bits: int | None) -> int:
    """Return the radix that the file declares for a probe, or else that its known cells suggest."""
    for word, radix in _RADICES.items():
        if declared.lower().startswith(word):
            return radix
    if all(
        len(cell) == (bits or len(next(iter(known)))) and not cell.strip("01") for cell in known
    ):
        return 2
    padded = len(set(map(len, known))) == 1 and any(re.match(r"0\d", cell) for cell in known)
    lettered = sum(rows for cell, rows in known.items() if value_of(cell) is None)
    return 16 if padded or lettered > sum(known.values()) / 50 else 10


def _value(cell: str, radix: int) -> Value | None:
    if radix == 10:
        value = value_of(cell)
        return None if isinstance(value, float) and not math.isfinite(value) else value
    try:
        return int(cell, radix) if cell.isascii() and cell.isalnum() else None
    except ValueError:
        return None


def _as_buses(probes: list[Probe], grouped: set[str]) -> list[Probe]:
    """Drop the bits whose bus is there, and join those that have none."""
    buses = {_RANGE.sub("", probe.name) for probe in probes}
    families: dict[str, dict[int, Probe]] = {}
    for probe in probes:
        bit = _BIT.fullmatch(probe.name)
        if probe.bits == 1 and bit:
            bus, position = bit.groups()
            families.setdefault(bus, {})[int(position)] = probe
    joined = []
    for name, family in families.items():
        low = min(family)
        high = max(family)
        is_complete = len(family) > 1 and len(family) == high - low + 1
        if name not in buses and not is_complete:
            continue
        members = [family[position] for position in sorted(family)]
        if name not in buses and members[0].name not in grouped:
            joined.append(_joined(f"{name}[{high}:{low}]", members))
        grouped = grouped | {member.name for member in members}
    kept = [probe for probe in probes if probe.bits != 1 or probe.name not in grouped]
    return sorted(kept + joined, key=lambda probe: probe.number)


def _joined(name: str, bits: list[Probe]) -> Probe:
    values = [
        None if None in row else sum(int(bit) << k for k, bit in enumerate(row))
        for row in zip(*(bit.values for bit in bits), strict=True)
    ]
    number = min(bit.number for bit in bits)
    return Probe(number, name, radix=2, bits=len(bits), bits_stated=True, values=values)
