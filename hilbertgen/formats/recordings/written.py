"""Recordings that are text: tables of columns, and the words of a memory."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats import memory
from hilbertgen.formats.recordings import binary, timebase
from hilbertgen.formats.recordings.columns import is_unit
from hilbertgen.formats.recordings.dialects import plain_chunks
from hilbertgen.formats.recordings.sheet import (
    BLOCK,
    HEAD,
    MAX_COLUMNS,
    Body,
    Column,
    ReadOptions,
    Role,
    Sheet,
    spooled,
)
from hilbertgen.formats.table import Table, cells, value_of
from hilbertgen.formats.text import lines, lines_of
from hilbertgen.system.files import check_size

MAX_TEXT_MIB = 512
#: Tektronix puts its settings beside the first rows.
_ROWS_WITH_SETTINGS = 50


def words(path: Path, reading: ReadOptions) -> Sheet:
    """Read the words of a $readmemh file, with the core's channels in turn."""
    check_size(path, "text recording", MAX_TEXT_MIB)
    first = [word for _, word in itertools.islice(memory.words(path, lines(path)), HEAD)]
    radix = 16 if reading.format else memory.radix_of(first)
    channels = reading.channels

    def blocks() -> Iterator[Floats]:
        found = memory.words(path, lines(path))
        while block := list(itertools.islice(found, BLOCK * channels)):
            if len(block) % channels:
                raise RequestError(f"The words of {path} do not make whole rows of {channels}.")
            values = [memory.value(path, word, radix) for word in block]
            yield np.array(values, float).reshape(-1, channels)

    frames, replay = spooled(blocks(), channels)
    if not frames:
        raise RequestError(f"{path} holds no samples.")
    bits = max(_bits_written(word, radix) for word in first)
    columns = [Column(k + 1, bits=bits, bits_stated=False, bare=True) for k in range(channels)]

    body = Body(frames, replay, [False] * channels)
    head = next(replay())[:HEAD]
    return Sheet(columns, list(head.T), body.part)


def table(path: Path, reading: ReadOptions) -> Sheet:
    """Read a table of numbers, with a channel in each column, or in each row if those are long."""
    check_size(path, "text recording", MAX_TEXT_MIB)
    layout = Table.sniff(path, lines_of(plain_chunks(path)))
    positions = list(layout.radices)
    notes = []
    if layout.headings:
        notes.append(f"The samples of {path} start at line {layout.start}.")
    rate = timebase.stated_rate(_settings(layout), decimal_comma=layout.delimiter != ",")
    if binary.in_rows(len(layout.head), len(positions), reading):
        sheet = _along_rows(layout, reading)
        return replace(sheet, roles=frozenset(Role), rate=rate, notes=(*notes, *sheet.notes))
    if len(positions) > MAX_COLUMNS:
        raise RequestError(f"{path} has {len(positions)} columns; the limit is {MAX_COLUMNS}.")
    if layout.labels:
        listed = ", ".join(str(k + 1) for k in sorted(layout.labels))
        notes.append(f"Words or settings were passed over in column {listed}.")
    names, units = _names_and_units(layout)
    columns = [_column(layout, k, names.get(k, ""), units.get(k, "")) for k in positions]
    head = [np.array([_value(layout, row, k) for row in layout.head], float) for k in positions]

    def read(chosen: list[int]) -> Body:
        parser = _Parser(layout, [positions[k] for k in chosen])
        frames, replay = spooled(parser.blocks(), len(chosen))
        return Body(frames, replay, parser.real)

    return Sheet(columns, head, read, frozenset(Role), rate, notes=tuple(notes))


class _Parser:
    """Reads some columns by NumPy's parser, and line by line only where that gives up."""

    def __init__(self, layout: Table, positions: list[int]) -> None:
        self.layout = layout
        self.positions = positions
        self.real = [
            any(isinstance(_value(layout, row, k, missing=0), float) for row in layout.head)
            for k in positions
        ]

    def blocks(self) -> Iterator[Floats]:
        for first, text in plain_chunks(self.layout.path):
            skipped = self.layout.start - first
            if skipped > 0:
                first += skipped
                text = "".join(text.split("\n", skipped)[skipped:])
            block = self._quickly(text)
            if block is None or self._may_be_real(block):
                block = self._line_by_line(first, text)
            yield block

    def _quickly(self, text: str) -> Floats | None:
        """Return the rows of some lines, or None unless NumPy reads them all as they should be."""
        layout = self.layout
        mark = layout.delimiter
        if mark != ",":
            text = text.replace(",", ".")
        elif '"' in text:
            # A decimal comma may stand in quotes.
            text = re.sub(r'("[-+]?\d*),(?=\d[\de+-]*")', r"\1.", text, flags=re.I)
        if layout.labels and ("#" in text or "%" in text or "//" in text):
            return None
        radices = {k: layout.radices[k] for k in self.positions if layout.radices[k] != 10}
        # With no `usecols`, NumPy itself sees to it that every row is as long as the first.
        reads_all = sorted(self.positions) == list(range(layout.width))
        with suppress(ValueError, OverflowError), warnings.catch_warnings(action="ignore"):
            block = np.loadtxt(
                text.split("\n"),
                delimiter=mark or None,
                comments=None,
                quotechar='"',
                usecols=None if reads_all else self.positions,
                converters={k: partial(int, base=radix) for k, radix in radices.items()},
                ndmin=2,
            )
            if reads_all:
                cell_count = block.size
            elif mark:
                cell_count = text.count(mark) + len(block)
            else:
                cell_count = len(text.split())
            if cell_count == len(block) * layout.width and np.isfinite(block).all():
                return block.reshape(-1, layout.width)[:, self.positions] if reads_all else block
        return None

    def _may_be_real(self, block: Floats) -> bool:
        """Whether a column that began with integers may now have a number spelt as a real."""
        unsure = block[:, [not real for real in self.real]]
        peaks = np.abs(unsure).max(axis=0, initial=0)
        has_fraction = (unsure != np.rint(unsure)).any()
        # Only for values this small does it matter whether 1 was spelt 1.0.
        is_small = ((peaks > 0) & (peaks <= 2)).any()
        return bool(has_fraction or is_small)

    def _line_by_line(self, first: int, text: str) -> Floats:
        layout = self.layout
        rows = []
        last = max(self.positions)
        for at, row in layout.body(enumerate(text.split("\n"), first)):
            if len(row) <= last or any(row[layout.width :]):
                raise RequestError(
                    f"Line {at} of {layout.path} has {len(row)} columns, and most rows have "
                    f"{layout.width}."
                )
            rows.append([layout.number(row, k, at) for k in self.positions])
            if not all(map(math.isfinite, rows[-1])):
                raise RequestError(f"Line {at} of {layout.path} is not a finite number.")
        for k, column in enumerate(zip(*rows, strict=True)):
            self.real[k] |= float in map(type, column)
        return np.array(rows, float).reshape(-1, len(self.positions))


def _value(layout: Table, row: list[str], position: int, missing: float = math.nan) -> float:
    value = value_of(row[position], layout.radices[position]) if position < len(row) else None
    return missing if value is None else value


def _along_rows(layout: Table, reading: ReadOptions) -> Sheet:
    """Read a table that has a channel in each row."""
    rows = []
    real = False
    for at, row in layout.rows(lines_of(plain_chunks(layout.path))):
        rows.append(np.array(row, float))
        real = real or float in map(type, row)
        if len(rows) > MAX_COLUMNS:
            raise RequestError(f"{layout.path} has over {MAX_COLUMNS} rows, and as many columns.")
        if len(row) != len(rows[0]):
            raise RequestError(
                f"Line {at} of {layout.path} has {len(row)} columns, and the first {len(rows[0])}."
            )
        if not np.isfinite(rows[-1]).all():
            raise RequestError(f"Line {at} of {layout.path} has a number that is not finite.")
    array = np.array(rows)
    sheet = binary.matrix(layout.path, lambda: array, reading)

    def read(chosen: list[int]) -> Body:
        return replace(sheet.read(chosen), real=[real] * len(chosen))

    return replace(sheet, read=read)


def _names_and_units(layout: Table) -> tuple[dict[int, str], dict[int, str]]:
    """Return the name and the unit of each column of numbers, where the headings have them.

    The last heading names the columns, unless it holds their units. It may be a comment.
    """
    rows = list(layout.headings)
    comments = [line for line in layout.preamble if line.strip()]
    if not rows and comments:
        rows = [cells(comments[-1].lstrip("#%/ \t"), layout.delimiter)]

    def is_whole(row: list[str]) -> bool:
        return len(row) > max(layout.radices)

    upwards = list(itertools.takewhile(is_whole, reversed(rows)))
    if not upwards or (not layout.delimiter and len(upwards[0]) != layout.width):
        return {}, {}
    last = {k: upwards[0][k] for k in layout.radices}
    if len(upwards) > 1 and all(is_unit(cell) for cell in last.values()):
        names = {k: upwards[1][k] for k in layout.radices}
        return names, last
    return last, {}


def _column(layout: Table, position: int, name: str, unit: str) -> Column:
    radix = layout.radices[position]
    ends = re.search(r"\[(\d+):(\d+)\]$", name)
    column = Column(position + 1, name, unit, bare=radix != 10)
    if ends:
        return replace(column, bits=abs(int(ends[1]) - int(ends[2])) + 1)
    if radix == 10:
        return column
    bits = max(_bits_written(row[position], radix) for row in layout.head if position < len(row))
    return replace(column, bits=bits, bits_stated=radix == 2)


def _bits_written(word: str, radix: int) -> int:
    digits = len(re.sub(r"(?i)^0x|_", "", word))
    bits_a_digit = radix.bit_length() - 1
    return digits * bits_a_digit


def _settings(layout: Table) -> Iterator[str]:
    """Yield lines in which a setting may stand, before its value."""
    yield from layout.preamble
    # Rigol puts each value under its name.
    for above, below in itertools.pairwise(layout.headings):
        yield from (f"{name}: {value}" for name, value in zip(above, below, strict=False))
    for row in layout.head[:_ROWS_WITH_SETTINGS]:
        yield " ".join(cell for k, cell in enumerate(row) if k in layout.labels)
