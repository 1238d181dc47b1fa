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
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")
_LEADING_NUMBER = re.compile(
    r"""["' ]*[-+]?[.,]?\d[\d.,]*([ed][-+]?\d+)?["' ]*([;,\t |]|$)""", re.I
)


@dataclass(frozen=True)
class Table:
    """A layout. `delimiter` is "" for white space, and `start` the first data line."""

    path: Path
    delimiter: str
    start: int
    header: tuple[str, ...]

    @classmethod
    def sniff(cls, path: Path, lines: Iterable[Line]) -> "Table":
        sample = list(itertools.islice(_content(lines), _LINES_SNIFFED))
        first = next((k for k, (_, text) in enumerate(sample) if _is_data(text)), None)
        if first is None:
            raise RequestError(f"{path} holds no row of numbers.")
        # A first row with a slip in it must not pass for a title.
        if (
            first
            and _LEADING_NUMBER.match(sample[first - 1][1])
            and not _is_title(sample[first - 1][1])
        ):
            first -= 1
        title = sample[first - 1][1] if first else ""
        delimiter = _delimiter(path, sample[first:], title)
        table = cls(path, delimiter, sample[first][0], tuple(_fields(title, delimiter)))
        table._check_commas(sample[first:])
        return table

    def rows(self, lines: Iterable[Line]) -> Iterator[tuple[int, list[int | float]]]:
        """Yield the numbers of each data line, with the line's number."""
        for at, text in _content(lines):
            fields = _fields(text, self.delimiter)
            if at >= self.start and tuple(fields) != self.header:
                yield at, [self._number(field, at) for field in fields]

    def _number(self, field: str, line: int) -> int | float:
        if NUMBER.fullmatch(field):
            return number(field)
        if _DECIMAL_COMMA.fullmatch(field):
            return float(field.replace(",", "."))
        what = f"{field[:40]!r}, which is not a number" if field else "an empty field"
        raise RequestError(f"Line {line} of {self.path} has {what}.")

    def _check_commas(self, sample: Sequence[Line]) -> None:
        fields = [(at, f) for at, text in sample for f in _fields(text, self.delimiter) if "," in f]
        if fields and all(_THOUSANDS.fullmatch(field) for _, field in fields):
            raise RequestError(
                f"Line {fields[0][0]} of {self.path} has {fields[0][1]}, whose comma could mark "
                "decimals or thousands. Save the numbers with no grouping, or with decimal points."
            )


def is_index(column: Sequence[float]) -> bool:
    """Whether a column only counts the rows, from any start."""
    return len(column) >= 3 and bool((np.diff(np.array(column, float)) == 1).all())


def _content(lines: Iterable[Line]) -> Iterator[Line]:
    for at, text in lines:
        if "#" in text or "%" in text or "/" in text:
            # A spreadsheet's error value is a damaged number and not a comment.
            text = text if re.search(r"#(N/A|[A-Z/0]+[!?])", text) else _COMMENT.sub("", text)
        if text.strip(" \t,;|\"'"):
            yield at, text.rstrip()


def _is_data(text: str) -> bool:
    words = re.findall(r"[^\s,;|\"']+", text)
    return all(map(NUMBER.fullmatch, words))


def _is_title(text: str) -> bool:
    return bool(re.search(r"[^\W\d_]{3}", text))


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
    fields = fields[used[0] : used[-1] + 1] if used else []
    return fields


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
    if any(len(h) == 1 or h[0] == "-0" or re.match(r"0\d", h[1]) for h in halves) or len(
        words
    ) > len(rows):
        return ""
    if len(_fields(title, ",")) == 2 or is_index([int(half[0] or 0) for half in halves]):
        return ","
    raise RequestError(
        f"Line {sample[0][0]} of {path} has {rows[0]}, which could be two columns or one number "
        "with a decimal comma. Add a header row that names both columns, or use decimal points."
    )
