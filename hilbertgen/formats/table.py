"""The layout of a text file with columns of numbers: CSV and its many dialects."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.text import NUMBER, Line, number
from hilbertgen.formats.text import lines as text_lines

#: The layout is told from so many lines, or from fewer if they are very long.
_LINES_SNIFFED = 2000
_CHARACTERS_SNIFFED = 1 << 20
_COMMENT = re.compile(r"(^|\s)(#|%|//).*")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
#: What was meant as a number, and is no word or date.
_DAMAGED = re.compile(r"(?!\d+([-./])\d+\1\d+$)[-+(]?[.,]?\d[\d.,e+-]* ?\S{0,2}|n/?a|#\S+", re.I)
#: A name that says that the number beside it is a setting, and no sample.
_SETTING = re.compile(r"\D*(\D[ _]\D|[:=]$|rate|interval|length|points|count|^fs$|^dt$)\D*", re.I)
_DIGITS = {
    2: re.compile(r"(0b)?[01]{1,53}", re.I),
    16: re.compile(r"(0x)?[\da-f]{1,13}", re.I),
}
#: How a CSV writer marks a missing value in a file of one column.
_EMPTY_FIELD = '""'


class NoNumbers(RequestError):
    """A text file has no row of numbers."""


@dataclass(frozen=True)
class Table:
    """`delimiter` is "" for white space. Cells are counted from 0, empty ones too."""

    path: Path
    delimiter: str
    #: The first line of numbers.
    start: int
    #: The cells in a whole row.
    width: int
    #: The cells that hold numbers, each with its radix.
    radices: dict[int, int]
    #: The cells that hold words, in every row or in a few.
    labels: frozenset[int]
    #: The rows above the numbers, and every line there, comments included.
    headings: tuple[list[str], ...]
    preamble: tuple[str, ...]
    #: The first rows of numbers.
    head: tuple[list[str], ...]

    @classmethod
    def sniff(cls, path: Path, lines: Iterable[Line]) -> "Table":
        raw = _first_lines(lines)
        sample = list(content(raw))
        first = _first_row(path, sample)
        title = sample[first - 1][1] if first else ""
        delimiter = _delimiter(path, sample[first:], title)
        headings = [cells(text, delimiter) for _, text in sample[:first]]
        body = [cells(text, delimiter) for _, text in sample[first:]]
        radices = _radices(body)
        width = Counter(map(len, body)).most_common(1)[0][0]
        labels = _labels(body, radices)
        radices = {k: radix for k, radix in radices.items() if k not in labels and k < width}
        if not radices:
            raise NoNumbers(f"{path} holds no column of numbers.")
        # A first row with a slip in it must not pass for a heading.
        if headings and _is_damaged_row(headings[-1], radices):
            first -= 1
            body.insert(0, headings.pop())
        start = sample[first][0]
        if width == 1:
            below = sample[first - 1][0] if first else 0
            start = min([start, *(at for at, text in raw if at > below and text == _EMPTY_FIELD)])
        preamble = tuple(text for at, text in raw if at < start)
        _check_grouping(path, delimiter, zip(sample[first:], body, strict=True), labels)
        return cls(
            path, delimiter, start, width, radices, labels, tuple(headings), preamble, tuple(body)
        )

    def body(self, lines: Iterable[Line]) -> Iterator[tuple[int, list[str]]]:
        """Yield the cells of each line of numbers. Headings may be repeated among them."""
        for at, text in content(self._with_none_missing(lines)):
            if at < self.start:
                continue
            row = cells(text, self.delimiter)
            if row not in self.headings:
                yield at, row

    def _with_none_missing(self, lines: Iterable[Line]) -> Iterator[Line]:
        for at, text in lines:
            if text.strip() == _EMPTY_FIELD and self.width == 1 and self.start <= at < self._end:
                raise RequestError(f"Line {at} of {self.path} has an empty field.")
            yield at, text

    @cached_property
    def _end(self) -> int:
        """The last line that is not blank."""
        return max(at for at, _ in content(text_lines(self.path)))

    def rows(self, lines: Iterable[Line]) -> Iterator[tuple[int, list[int | float]]]:
        """Yield all the numbers of each line, which may differ in length, with its number."""
        for at, row in self.body(lines):
            if used := [k for k, cell in enumerate(row) if cell and k not in self.labels]:
                span = (k for k in range(used[0], used[-1] + 1) if k not in self.labels)
                yield at, [self.number(row, k, at) for k in span]

    def number(self, row: Sequence[str], position: int, line: int) -> int | float:
        cell = row[position] if position < len(row) else ""
        value = value_of(cell, self.radices.get(position, 10))
        if value is None:
            what = f"{cell[:40]!r}, which is not a number" if cell else "an empty field"
            raise RequestError(f"Line {line} of {self.path} has {what}.")
        return value


def value_of(cell: str, radix: int = 10) -> int | float | None:
    if radix != 10:
        return int(cell, radix) if _DIGITS[radix].fullmatch(cell) else None
    if NUMBER.fullmatch(cell):
        return number(cell)
    return float(cell.replace(",", ".")) if _DECIMAL_COMMA.fullmatch(cell) else None


def is_index(column: Sequence[float]) -> bool:
    """Whether a column only counts the rows, from any start."""
    return len(column) >= 3 and bool((np.diff(np.array(column, float)) == 1).all())


def content(lines: Iterable[Line]) -> Iterator[Line]:
    """Yield the lines that are not blank, without their comments."""
    for at, text in lines:
        if "#" in text or "%" in text or "/" in text:
            # A spreadsheet's error value is a damaged number and not a comment.
            text = text if re.search(r"#(N/A|[A-Z/0]+[!?])", text) else _COMMENT.sub("", text)
        if text.strip(" \t,;|\"'") and not text.startswith("```"):
            yield at, text.rstrip(" ")


def cells(text: str, delimiter: str) -> list[str]:
    if not delimiter:
        # A unit in brackets belongs to the name before it.
        found = re.findall(r'"[^"]*"|\S+(?: [(\[][^\s\d]*[)\]])?', text)
    elif '"' in text and len(text) < csv.field_size_limit():
        found = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        found = text.split(delimiter)
    return [cell.strip(" \t\"'") for cell in found]


def _first_lines(lines: Iterable[Line]) -> list[Line]:
    taken = []
    filled = 0
    characters = 0
    for line in lines:
        taken.append(line)
        if any(content([line])):
            filled += 1
        characters += len(line[1])
        if filled >= _LINES_SNIFFED or (characters > _CHARACTERS_SNIFFED and filled > 2):
            break
    return taken


def _first_row(path: Path, sample: list[Line]) -> int:
    """Return where the numbers start: at the first row that is shaped like the last rows."""
    # pandas heads an index and unnamed columns with ",0,1".
    if sample[1:] and re.fullmatch(r"[,;]0([,;]\d+)*", sample[0][1]) and sample[1][1][0] == "0":
        return 1
    late = [text for _, text in sample if re.search(r"\d", text)]
    late = late[-max(len(late) // 4, 3) :]
    mark = next((m for m in ";\t|," if 2 * sum(m in t.rstrip(";") for t in late) > len(late)), "")
    rows = [cells(text, mark) for _, text in sample]
    radices = _radices(rows[len(rows) // 2 :])
    shapes = [
        "".join(_kind(cell, radices.get(k, 10)) for k, cell in enumerate(row)) for row in rows
    ]
    numeric = [shape for shape in shapes if "N" in shape]
    if not numeric:
        raise NoNumbers(f"{path} holds no row of numbers.")
    # Of shapes that are as common as each other, the one with the fewest words is the data's.
    counts = Counter(numeric[-max(len(numeric) // 4, 3) :])
    usual = min(counts, key=lambda shape: (-counts[shape], shape.count("W"), -len(shape)))
    if counts[usual] < 2 and usual.count("W") >= usual.count("N"):
        raise NoNumbers(f"{path} holds no row of numbers.")
    wanted = [k for k, kind in enumerate(usual) if kind == "N"]

    def kinds(shape: str) -> set[str]:
        extra = shape[len(usual) :].replace(" ", "")
        return {shape[k] if k < len(shape) else " " for k in wanted} | set(extra)

    first = next(k for k, shape in enumerate(shapes) if kinds(shape) == {"N"})
    while first and kinds(shapes[first - 1]) == {"N", " "}:
        first -= 1
    return first


def _kind(cell: str, radix: int) -> str:
    """Return N for one or more numbers, W for words, and a space for nothing."""
    if not cell:
        return " "
    if radix != 10:
        # "adc" is a heading, though it could be read as 2780.
        return "N" if _DIGITS[radix].fullmatch(cell) and cell.lower() not in ("adc", "dac") else "W"
    return "N" if all(map(NUMBER.fullmatch, re.findall(r"[^\s,;|\"']+", cell))) else "W"


def _columns(rows: Sequence[list[str]]) -> dict[int, list[str]]:
    found: dict[int, list[str]] = {}
    for row in rows:
        for k, cell in enumerate(row):
            if cell:
                found.setdefault(k, []).append(cell)
    return dict(sorted(found.items()))


def _radices(rows: Sequence[list[str]]) -> dict[int, int]:
    """Return the radix of each column that is not empty, as its digits show."""
    return {k: _radix_of(column) for k, column in _columns(rows).items()}


def _radix_of(column: list[str]) -> int:
    if len(column) < 3 or not all(map(_DIGITS[16].fullmatch, (cell[-13:] for cell in column))):
        return 10
    length = len(column[0])
    padded = length >= 4 and any(cell[0] == "0" for cell in column)
    if padded and all(len(cell) == length and _DIGITS[2].fullmatch(cell) for cell in column):
        return 2 if any("1" in cell[:-1] for cell in column) else 10
    # A letter or two is a slip in a decimal, and a column of letters alone is one of labels.
    lettered = sum(not NUMBER.fullmatch(cell) for cell in column)
    is_hex = lettered >= max(2, len(column) / 10) and any(cell[0].isdigit() for cell in column)
    return 16 if is_hex and all(map(_DIGITS[16].fullmatch, column)) else 10


def _labels(rows: Sequence[list[str]], radices: dict[int, int]) -> frozenset[int]:
    """Return the columns of words, and those beside them that hold the values of settings."""
    columns = _columns(rows)
    labels = set[int]()
    for k, column in columns.items():
        words = [cell for cell in column if value_of(cell, radices.get(k, 10)) is None]
        wordy = sum(not _DAMAGED.fullmatch(cell) for cell in words)
        is_setting = k - 1 in labels and len(column) <= len(columns[k - 1]) < len(rows)
        if is_setting or 2 * wordy > len(column):
            labels.add(k)
    # With no other column, the words are damaged numbers.
    return frozenset(labels if columns.keys() - labels else ())


def _is_damaged_row(row: list[str], radices: dict[int, int]) -> bool:
    inside = [row[k] for k in radices if k < len(row)]
    if len(inside) < len(radices) or not inside[0] or _SETTING.fullmatch(inside[0]):
        return False
    numbers = [cell for cell in inside if NUMBER.fullmatch(cell)]
    # Oscilloscopes head their channels with bare numbers: x-axis,1,2.
    if numbers and set(numbers) <= set("12345678") and re.match(r"[tx]", inside[0], re.I):
        return False
    beside = any(cell for k, cell in enumerate(row) if k > max(radices))
    return not beside and any(map(_DAMAGED.fullmatch, inside))


def _check_grouping(
    path: Path, delimiter: str, rows: Iterable[tuple[Line, list[str]]], labels: frozenset[int]
) -> None:
    """Where semicolons part the columns, a point may group thousands as a comma may."""
    fields = [(at, cell) for (at, _), row in rows for k, cell in enumerate(row) if k not in labels]
    for mark in ",." if delimiter == ";" else ",":
        marked = [(at, field) for at, field in fields if mark in field]
        if marked and all(_THOUSANDS.fullmatch(field) for _, field in marked):
            raise RequestError(
                f"Line {marked[0][0]} of {path} has {marked[0][1]}, where '{mark}' could "
                "mark decimals or thousands. Save it with no grouping, and commas as separators."
            )


def _delimiter(path: Path, sample: Sequence[Line], title: str) -> str:
    rows = [text.strip() for _, text in sample]
    unquoted = [re.sub(r'"[^"]*"', "0", row) for row in rows]
    # A semicolon that only ends the last row is MATLAB's, and parts nothing.
    for delimiter in ";|\t":
        if 2 * sum(delimiter in row.rstrip(";") for row in unquoted) >= len(rows):
            return delimiter
    if all(row.endswith(";") for row in rows) and len(rows) > 1:
        return ";"
    if not any("," in row for row in unquoted):
        return ""
    words = [word for row in rows for word in row.split()]
    if not all(_DECIMAL_COMMA.fullmatch(word) or word.lstrip("+-").isdigit() for word in words):
        return ","
    # Every comma stands between digits, so it could be a decimal comma.
    halves = [word.split(",") for word in words]
    decimal = any(len(h) == 1 or h[0] == "-0" or re.match(r"0\d", h[1]) for h in halves)
    if decimal or len(words) > len(rows):
        return ""
    if sum(map(bool, cells(title, ","))) == 2 or is_index([int(half[0] or 0) for half in halves]):
        return ","
    raise RequestError(
        f"Line {sample[0][0]} of {path} has {rows[0]}, which could be two columns or one number "
        "with a decimal comma. Add a header row that names both columns, or use decimal points."
    )
