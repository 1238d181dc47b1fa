"""Columns of numbers in a text file: CSV and its many dialects."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.text import NUMBER, number

Line = tuple[int, str]

_LINES_SNIFFED = 2000
_COMMENT = re.compile(r"(^|\s)(#|%|//).*")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_DAMAGED = re.compile(r"[-+(]?[.,]?\d[\d.,e+-]*\S{0,2}|n/?a|#\S+", re.I)


@dataclass(frozen=True)
class Table:
    """A layout. `delimiter` is "" for white space, and `start` the first data line."""

    path: Path
    delimiter: str
    start: int
    header: tuple[str, ...]
    #: The columns that hold words in every row, and are passed over.
    labels: frozenset[int]

    @classmethod
    def sniff(cls, path: Path, lines: Iterable[Line]) -> "Table":
        sample = list(itertools.islice(_content(lines), _LINES_SNIFFED))
        # pandas heads an index and unnamed columns with ",0,1".
        if sample[1:] and re.fullmatch(r"[,;]0([,;]\d+)*", sample[0][1]) and sample[1][1][0] == "0":
            sample[0] = sample[0][0], re.sub(r"(^|[,;])", r"\1column", sample[0][1])
        labels = _label_columns(sample)
        first = next((k for k, (_, text) in enumerate(sample) if _is_data(text, labels)), None)
        if first is None:
            raise RequestError(f"{path} holds no row of numbers.")
        title = sample[first - 1][1] if first else ""
        delimiter = _delimiter(path, sample[first:], title)
        header, width = _fields(title, delimiter), len(_fields(sample[first][1], delimiter))
        # A first row with a slip in it must not pass for a header.
        if len(header) == width and any(map(_DAMAGED.fullmatch, header)):
            first, header = first - 1, []
        table = cls(path, delimiter, sample[first][0], tuple(header), labels)
        table._check_grouping(sample[first:])
        return table

    def rows(self, lines: Iterable[Line]) -> Iterator[tuple[int, list[int | float]]]:
        """Yield the numbers of each data line, with the line's number."""
        for at, text in _content(lines):
            fields = _fields(text, self.delimiter)
            if at >= self.start and tuple(fields) != self.header:
                wanted = (field for k, field in enumerate(fields) if k not in self.labels)
                yield at, [self._number(field, at) for field in wanted]

    def _number(self, field: str, line: int) -> int | float:
        if NUMBER.fullmatch(field):
            return number(field)
        if _DECIMAL_COMMA.fullmatch(field):
            return float(field.replace(",", "."))
        what = f"{field[:40]!r}, which is not a number" if field else "an empty field"
        raise RequestError(f"Line {line} of {self.path} has {what}.")

    def _check_grouping(self, sample: Sequence[Line]) -> None:
        """Where semicolons part the columns, a point may group thousands as a comma may."""
        fields = [(at, field) for at, text in sample for field in _fields(text, self.delimiter)]
        for mark in ",." if self.delimiter == ";" else ",":
            marked = [(at, field) for at, field in fields if mark in field]
            if marked and all(_THOUSANDS.fullmatch(field) for _, field in marked):
                raise RequestError(
                    f"Line {marked[0][0]} of {self.path} has {marked[0][1]}, where '{mark}' could "
                    "mark decimals or thousands. Save it with no grouping, and commas as "
                    "separators."
                )


def is_index(column: Sequence[float]) -> bool:
    """Whether a column only counts the rows, from any start."""
    return len(column) >= 3 and bool((np.diff(np.array(column, float)) == 1).all())


def _content(lines: Iterable[Line]) -> Iterator[Line]:
    for at, text in lines:
        if "#" in text or "%" in text or "/" in text:
            # A spreadsheet's error value is a damaged number and not a comment.
            text = text if re.search(r"#(N/A|[A-Z/0]+[!?])", text) else _COMMENT.sub("", text)
        if text.strip(" \t,;|\"'") and not text.startswith("```"):
            yield at, text.rstrip()


def _is_numeric(field: str) -> bool:
    return bool(NUMBER.fullmatch(field) or _DECIMAL_COMMA.fullmatch(field))


def _cells(text: str) -> list[str]:
    return _fields(text, next((mark for mark in ";\t," if mark in text), ""))


def _label_columns(sample: Sequence[Line]) -> frozenset[int]:
    if len(sample) < 3 or any(_is_data(text, frozenset()) for _, text in sample):
        return frozenset()
    cells = _cells(sample[-1][1])
    labels = frozenset(k for k, cell in enumerate(cells) if not _is_numeric(cell))
    return labels if len(labels) < len(cells) else frozenset()


def _is_data(text: str, labels: frozenset[int]) -> bool:
    if labels:
        numbers = [cell for k, cell in enumerate(_cells(text)) if k not in labels]
        return bool(numbers) and all(map(_is_numeric, numbers))
    return all(map(NUMBER.fullmatch, re.findall(r"[^\s,;|\"']+", text)))


def _fields(text: str, delimiter: str) -> list[str]:
    if not delimiter:
        fields = text.split()
    elif '"' in text:
        fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        fields = text.split(delimiter)
    fields = [field.strip(" \t\"'") for field in fields]
    # Spreadsheets pad rows with empty cells on either side.
    used = [k for k, field in enumerate(fields) if field]
    return fields[used[0] : used[-1] + 1] if used else []


def _delimiter(path: Path, sample: Sequence[Line], title: str) -> str:
    rows = [text.strip() for _, text in sample]
    unquoted = [re.sub(r'"[^"]*"', "0", row) for row in rows]
    # A semicolon that only ends the last row is MATLAB's, and parts nothing.
    for delimiter in ";|\t":
        if any(delimiter in row.rstrip(";") for row in unquoted):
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
    if len(_fields(title, ",")) == 2 or is_index([int(half[0] or 0) for half in halves]):
        return ","
    raise RequestError(
        f"Line {sample[0][0]} of {path} has {rows[0]}, which could be two columns or one number "
        "with a decimal comma. Add a header row that names both columns, or use decimal points."
    )
