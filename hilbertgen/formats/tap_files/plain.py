"""Taps as bare numbers: a row or a column, a list wrapped over lines, or several side by side."""

import re
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.cells import is_index
from hilbertgen.formats.literals import without_comments
from hilbertgen.formats.table import Table
from hilbertgen.formats.tap_files.lists import TapList
from hilbertgen.formats.tap_files.lookalikes import other_filter
from hilbertgen.formats.text import NUMBER, Line, number

#: What MATLAB shows above a vector: a factor that is common to it, and headings of its columns.
_COMMON_FACTOR = re.compile(rf"\s*({NUMBER.pattern})\s*\*\s*", re.IGNORECASE)
_COLUMN_HEADING = re.compile(r"\s*Columns? \d+( (through|and) \d+)?:?\s*")
#: The "h =" ahead of a row of numbers.
_ASSIGNMENT = re.compile(r"^\s*\w+\s*=\s*(?=[-+.\d]\S*[\s,]+[-+.\d])")


def plain(path: Path, text: str) -> list[TapList]:
    """Return the lists in a text of bare numbers."""
    numbered = _matlab_display(list(enumerate(without_comments(text).split("\n"), 1)))
    numbered = [(at, _one_delimiter(line)) for at, line in numbered]
    table = Table.sniff(path, numbered)
    labels = {at: _label(table, row) for at, row in table.body(numbered)}
    rows = [TapList(row, [at] * len(row), labels[at]) for at, row in table.rows(numbered)]
    lengths = {len(row.values) for row in rows}
    is_two_rows = len(rows) == 2 and len(lengths) == 1
    if is_two_rows and rows[0].values[0] >= 0 and is_index(rows[0].values):
        del rows[0]
    if is_index([row.values[0] for row in rows]):
        for row in rows:
            if len(row.values) < 2:
                raise RequestError(f"Line {row.lines[0]} of {path} has an index and no tap.")
    values = [value for row in rows for value in row.values]
    lines = [line for row in rows for line in row.lines]
    whole = TapList(values, lines)
    if len(rows) == 1 or lengths == {1}:
        return [whole.signed()]

    columns = _columns(table, rows)
    wanted = [column.signed() for column in columns if not is_index(column.values)]
    has_index = len(wanted) < len(columns)
    if wanted and (has_index or all(column.is_antisymmetric for column in wanted)):
        return wanted
    if all(row.is_antisymmetric for row in rows):
        return rows
    # The middle row or column of a wrapped list looks like taps too, so parts need more to show
    # that they stand apart: a name each, or being b and a, or the halves of a pair.
    parts = wanted if len(rows) > max(lengths) else rows
    named = len({part.name for part in parts if part.name}) == len(parts)
    if named or len(parts) == 2:
        has_taps = any(len(part.values) > 2 and part.is_antisymmetric for part in parts)
        if has_taps or other_filter(parts):
            return parts
    return [whole.signed()]


def _label(table: Table, row: list[str]) -> str:
    return next((cell for k, cell in enumerate(row) if k in table.labels), "")


def _columns(table: Table, rows: list[TapList]) -> list[TapList]:
    """Return the columns under their headings. Only the later ones may stop short."""
    heading = table.headings[-1] if table.headings else []
    names = [heading[k] if k < len(heading) else "" for k in table.radices]
    columns = []
    for k in range(max(len(row.values) for row in rows)):
        long_enough = [row for row in rows if k < len(row.values)]
        values = [row.values[k] for row in long_enough]
        lines = [row.lines[0] for row in long_enough]
        columns.append(TapList(values, lines, names[k] if k < len(names) else ""))
    return columns


def _matlab_display(numbered: list[Line]) -> list[Line]:
    """Undo what MATLAB adds when it shows a vector: column headings, and a common factor."""
    result = []
    factor = None
    for at, line in numbered:
        if match := _COMMON_FACTOR.fullmatch(line):
            factor = number(match[1])
        elif not _COLUMN_HEADING.fullmatch(line):
            if factor:
                line = " ".join(_multiplied(word, factor) for word in line.split())
            result.append((at, _ASSIGNMENT.sub("", line)))
    return result


def _multiplied(word: str, factor: float) -> str:
    return repr(number(word) * factor) if NUMBER.fullmatch(word) else word


def _one_delimiter(line: str) -> str:
    """Part all of a line's numbers with commas, if it mixes them with spaces as Intel's may."""
    has_commas = re.search(r"\d\s*, *[-+]|\d, ", line)
    return re.sub(r"(?<=\d) +(?=[-+.\d])", ",", line) if has_commas else line
