"""Recordings that are text: tables of columns, and the words of a memory."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats import memory
from hilbertgen.formats.cells import cells
from hilbertgen.formats.recordings import timebase
from hilbertgen.formats.recordings.arrays import in_rows, matrix
from hilbertgen.formats.recordings.columns import is_unit
from hilbertgen.formats.recordings.dialects import Dialect, Sides, dialect_of, end_of_left_side
from hilbertgen.formats.recordings.parsing import Parser
from hilbertgen.formats.recordings.sheet import (
    HEAD,
    MAX_COLUMNS,
    Body,
    Column,
    Loader,
    ReadOptions,
    Role,
    Sheet,
    spooled,
)
from hilbertgen.formats.table import Table
from hilbertgen.formats.text import between, chunks, lines_of
from hilbertgen.system.files import check_size

MAX_TEXT_MIB = 512
#: Tektronix puts its settings beside the first rows.
_ROWS_WITH_SETTINGS = 50


def words(path: Path, reading: ReadOptions) -> Sheet:
    """Read the words of a $readmemh file, with the core's channels in turn."""
    check_size(path, "text recording", MAX_TEXT_MIB)
    spellings = (word for _, word in memory.words(memory.runs(path, chunks(path))))
    first = list(itertools.islice(spellings, HEAD))
    if not first:
        raise RequestError(f"{path} holds no samples.")
    radix = 16 if reading.format else memory.radix_of(first)
    runs = memory.runs(path, chunks(path))
    load = spooled((np.array(memory.values(path, run, radix), float) for run in runs), 1)
    channels = reading.channels
    if len(load()) % channels:
        raise RequestError(f"The words of {path} do not make whole rows of {channels}.")
    bits = max(_bits_written(word, radix) for word in first)
    columns = [Column(k + 1, bits=bits, bits_stated=False, bare=True) for k in range(channels)]
    body = Body.of(lambda: load().reshape(-1, channels), [False] * channels)
    return Sheet(columns, body.head, body.part)


def table(path: Path, reading: ReadOptions) -> Sheet:
    """Read a table of numbers, with a channel in each column, or in each row if those are long."""
    check_size(path, "text recording", MAX_TEXT_MIB)
    dialect = dialect_of(path)
    layout = Table.sniff(path, lines_of(dialect.chunks(path)))
    if in_rows(len(layout.head), len(layout.radices), reading):
        sheet = _along_rows(layout, dialect, reading)
    elif dialect.sides:
        sheet = _in_stereo(layout, dialect)
    else:
        sheet = _down_columns(layout, dialect)
    notes = sheet.notes
    if layout.headings:
        notes = (f"The samples of {path} start at line {layout.start}.", *notes)
    rate = timebase.stated_rate(_settings(layout), decimal_comma=layout.delimiter != ",")
    return replace(sheet, roles=frozenset(Role), rate=rate, notes=notes)


def _down_columns(layout: Table, dialect: Dialect) -> Sheet:
    """Read a table that has a channel in each column."""
    positions = list(layout.radices)
    if len(positions) > MAX_COLUMNS:
        raise RequestError(
            f"{layout.path} has {len(positions)} columns; the limit is {MAX_COLUMNS}."
        )
    notes = []
    if layout.labels:
        listed = ", ".join(str(k + 1) for k in sorted(layout.labels))
        notes.append(f"Words or settings were passed over in column {listed}.")
    names, units = _names_and_units(layout)
    columns = [_column(layout, k, names.get(k, ""), units.get(k, "")) for k in positions]
    head = [layout.first_values(k) for k in positions]

    def read(chosen: list[int]) -> Body:
        parser = Parser(layout, [positions[k] for k in chosen])
        load = spooled(parser.blocks(dialect.chunks(layout.path)), len(chosen))
        body = Body.of(load, [_has_real(head[k]) for k in chosen])
        return replace(body, notes=parser.notes())

    return Sheet(columns, [np.array(values, float) for values in head], read, notes=tuple(notes))


def _in_stereo(layout: Table, dialect: Dialect) -> Sheet:
    """Read a table whose rows are each of one side, and put the right beside the left."""
    path = layout.path
    positions = list(layout.radices)
    parser = Parser(layout, positions)
    if dialect.sides is Sides.IN_TURN:
        rows = spooled(parser.blocks(dialect.chunks(path)), len(positions))
        loaders: list[Loader] = [lambda: rows()[0::2], lambda: rows()[1::2]]
    else:
        middle = end_of_left_side(path, layout.start)
        sides = between(dialect.chunks(path), 1, middle), between(dialect.chunks(path), middle)
        loaders = [spooled(parser.blocks(side), len(positions)) for side in sides]
    real = [_has_real(layout.first_values(k)) for k in positions]
    left, right = (Body.of(load, real) for load in loaders)
    if left.frames != right.frames:
        raise RequestError(
            f"The channels of {path} differ in length: the left has {left.frames} samples, and "
            f"the right {right.frames}."
        )

    def blocks() -> Iterator[Floats]:
        return (np.hstack(pair) for pair in zip(left.blocks(), right.blocks(), strict=True))

    body = Body(left.frames, blocks, real + real)
    # Any time or index stands before its sample.
    ahead = [""] * (len(positions) - 1)
    names = [*ahead, "left", *ahead, "right"]
    return Sheet([Column(k, name) for k, name in enumerate(names, 1)], body.head, body.part)


def _along_rows(layout: Table, dialect: Dialect, reading: ReadOptions) -> Sheet:
    """Read a table that has a channel in each row."""
    rows = []
    real = False
    for at, row in layout.rows(lines_of(dialect.chunks(layout.path))):
        rows.append(np.array(row, float))
        real = real or _has_real(row)
        if len(rows) > MAX_COLUMNS:
            raise RequestError(f"{layout.path} has over {MAX_COLUMNS} rows, and as many columns.")
        if len(row) != len(rows[0]):
            raise RequestError(
                f"Line {at} of {layout.path} has {len(row)} columns, and the first {len(rows[0])}."
            )
        if not np.isfinite(rows[-1]).all():
            raise RequestError(f"Line {at} of {layout.path} has a number that is not finite.")
    array = np.array(rows)
    sheet = matrix(layout.path, lambda: array, reading)

    def read(chosen: list[int]) -> Body:
        return replace(sheet.read(chosen), real=[real] * len(chosen))

    return replace(sheet, read=read)


def _has_real(values: list[int | float]) -> bool:
    """Whether any of some numbers was written as a real one."""
    return float in map(type, values)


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
