"""The layout of a text file with columns of numbers: CSV and its many dialects."""

import csv
import re
import statistics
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
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
#: How pandas heads an index and unnamed columns: ",0,1".
_PANDAS_HEADING = re.compile(r"[,;]0([,;]\d+)*")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.I)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
#: What was meant as a number, and is no word or date.
_DAMAGED = re.compile(r"(?!\d+([-./])\d+\1\d+$)[-+(]?[.,]?\d[\d.,e+-]* ?\S{0,2}|n/?a|#\S+", re.I)
#: A name that says that the number beside it is a setting, and no sample.
_SETTING = re.compile(r"\D*(\D[ _]\D|[:=]$|rate|interval|length|points|count|^fs$|^dt$)\D*", re.I)
#: Binary and hexadecimal numbers, of as many digits as a float holds exactly.
_MOST_HEX_DIGITS = 13
_DIGITS = {
    2: re.compile(r"(0b)?[01]{1,53}", re.I),
    16: re.compile(rf"(0x)?[\da-f]{{1,{_MOST_HEX_DIGITS}}}", re.I),
}
#: How a CSV writer marks a missing value in a file of one column.
_EMPTY_FIELD = '""'
#: The *shape* of a row has one of these letters for each cell.
_NUMBERS = "N"
_WORDS = "W"
_NOTHING = " "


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
        """Tell the layout of a file from its first lines."""
        raw = _first_lines(lines)
        sample = list(content(raw))
        line_numbers = [at for at, _ in sample]
        texts = [text for _, text in sample]
        first = _first_row(path, texts)
        title = texts[first - 1] if first else ""
        delimiter = _delimiter(path, sample[first:], title)
        headings = [cells(text, delimiter) for text in texts[:first]]
        body = [cells(text, delimiter) for text in texts[first:]]
        radices = _radices(body)
        width = statistics.mode(len(row) for row in body)
        labels = _labels(body, radices)
        radices = {k: radix for k, radix in radices.items() if k not in labels and k < width}
        if not radices:
            raise NoNumbers(f"{path} holds no column of numbers.")
        # A first row with a slip in it must not pass for a heading.
        if headings and _is_damaged_row(headings[-1], radices):
            first -= 1
            body.insert(0, headings.pop())
        start = line_numbers[first]
        if width == 1:
            # Empty fields just above the first number are rows too, and so will be refused.
            last_heading = line_numbers[first - 1] if first else 0
            empty = [at for at, text in raw if at > last_heading and text == _EMPTY_FIELD]
            start = min([start, *empty])
        _check_grouping(path, delimiter, zip(line_numbers[first:], body, strict=True), labels)
        return cls(
            path=path,
            delimiter=delimiter,
            start=start,
            width=width,
            radices=radices,
            labels=labels,
            headings=tuple(headings),
            preamble=tuple(text for at, text in raw if at < start),
            head=tuple(body),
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
            used = [k for k, cell in enumerate(row) if cell and k not in self.labels]
            if used:
                positions = [k for k in range(used[0], used[-1] + 1) if k not in self.labels]
                yield at, [self.number(row, position, at) for position in positions]

    def number(self, row: Sequence[str], position: int, line: int) -> int | float:
        cell = row[position] if position < len(row) else ""
        value = value_of(cell, self.radices.get(position, 10))
        if value is None:
            what = f"{cell[:40]!r}, which is not a number" if cell else "an empty field"
            raise RequestError(f"Line {line} of {self.path} has {what}.")
        return value


def value_of(cell: str, radix: int = 10) -> int | float | None:
    """Return the number in a cell, if it holds one."""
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
        may_have_comment = "#" in text or "%" in text or "/" in text
        # A spreadsheet's error value is a damaged number and not a comment.
        if may_have_comment and not _SPREADSHEET_ERROR.search(text):
            text = _COMMENT.sub("", text)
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
        _, text = line
        taken.append(line)
        if any(content([line])):
            filled += 1
        characters += len(text)
        if filled >= _LINES_SNIFFED or (characters > _CHARACTERS_SNIFFED and filled > 2):
            break
    return taken


def _first_row(path: Path, texts: list[str]) -> int:
    """Return where the numbers start: at the first row that is shaped like the last rows."""
    if len(texts) > 1 and _PANDAS_HEADING.fullmatch(texts[0]) and texts[1].startswith("0"):
        return 1
    delimiter = _likely_delimiter(_last_quarter([text for text in texts if re.search(r"\d", text)]))
    rows = [cells(text, delimiter) for text in texts]
    radices = _radices(rows[len(rows) // 2 :])
    shapes = [_shape(row, radices) for row in rows]
    usual = _usual_shape(shapes)
    if not usual:
        raise NoNumbers(f"{path} holds no row of numbers.")
    positions = [k for k, kind in enumerate(usual) if kind == _NUMBERS]

    def kinds(shape: str) -> set[str]:
        """Return what a row has where the usual one has numbers, and past the end of that."""
        padded = shape.ljust(len(usual), _NOTHING)
        extra = set(shape[len(usual) :]) - {_NOTHING}
        return {padded[position] for position in positions} | extra

    first = next(k for k, shape in enumerate(shapes) if kinds(shape) == {_NUMBERS})
    while first and kinds(shapes[first - 1]) == {_NUMBERS, _NOTHING}:
        first -= 1
    return first


def _last_quarter(rows: list[str]) -> list[str]:
    """Return the rows that are surely past any heading: the last quarter, and at least three."""
    count = max(len(rows) // 4, 3)
    return rows[-count:]


def _likely_delimiter(texts: list[str]) -> str:
    """Return a delimiter that most of some lines have, or else "" for white space."""
    for delimiter in ";\t|,":
        having = sum(delimiter in text.rstrip(";") for text in texts)
        if 2 * having > len(texts):
            return delimiter
    return ""


def _shape(row: list[str], radices: dict[int, int]) -> str:
    return "".join(_kind(cell, radices.get(k, 10)) for k, cell in enumerate(row))


def _usual_shape(shapes: list[str]) -> str | None:
    """Return the commonest shape of the last rows with numbers, unless it is only a sentence."""
    numeric = [shape for shape in shapes if _NUMBERS in shape]
    if not numeric:
        return None
    counts = Counter(_last_quarter(numeric))
    # Of shapes that are as common as each other, the one with the fewest words is the data's.
    usual = min(counts, key=lambda shape: (-counts[shape], shape.count(_WORDS), -len(shape)))
    if counts[usual] < 2 and usual.count(_WORDS) >= usual.count(_NUMBERS):
        return None
    return usual


def _kind(cell: str, radix: int) -> str:
    """Return the letter that stands for a cell in the shape of its row."""
    if not cell:
        return _NOTHING
    if radix == 10:
        words = re.findall(r"[^\s,;|\"']+", cell)
        is_numeric = all(NUMBER.fullmatch(word) for word in words)
    else:
        # "adc" is a heading, though it could be read as 2780.
        is_numeric = bool(_DIGITS[radix].fullmatch(cell)) and cell.lower() not in ("adc", "dac")
    return _NUMBERS if is_numeric else _WORDS


def _columns(rows: Sequence[list[str]]) -> dict[int, list[str]]:
    """Return the cells of each column that are not empty."""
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
    ends_in_hex = all(_DIGITS[16].fullmatch(cell[-_MOST_HEX_DIGITS:]) for cell in column)
    if len(column) < 3 or not ends_in_hex:
        return 10
    length = len(column[0])
    is_padded = length >= 4 and any(cell.startswith("0") for cell in column)
    if is_padded and all(len(cell) == length and _DIGITS[2].fullmatch(cell) for cell in column):
        is_ever_over_one = any("1" in cell[:-1] for cell in column)
        return 2 if is_ever_over_one else 10
    # A letter or two is a slip in a decimal, and a column of letters alone is one of labels.
    lettered = sum(not NUMBER.fullmatch(cell) for cell in column)
    looks_hex = lettered >= max(2, len(column) / 10) and any(cell[0].isdigit() for cell in column)
    if looks_hex and all(_DIGITS[16].fullmatch(cell) for cell in column):
        return 16
    return 10


def _labels(rows: Sequence[list[str]], radices: dict[int, int]) -> frozenset[int]:
    """Return the columns of words, and those beside them that hold the values of settings."""
    columns = _columns(rows)
    labels: set[int] = set()
    for k, column in columns.items():
        not_numbers = [cell for cell in column if value_of(cell, radices.get(k, 10)) is None]
        words = [cell for cell in not_numbers if not _DAMAGED.fullmatch(cell)]
        # The values of settings stand behind a short column of their names.
        is_setting = k - 1 in labels and len(column) <= len(columns[k - 1]) < len(rows)
        if is_setting or 2 * len(words) > len(column):
            labels.add(k)
    if len(labels) == len(columns):
        # With no other column, the words are damaged numbers.
        return frozenset()
    return frozenset(labels)


def _is_damaged_row(row: list[str], radices: dict[int, int]) -> bool:
    """Whether what looks like a heading is a row of numbers with a slip in it."""
    inside = [row[k] for k in radices if k < len(row)]
    if len(inside) < len(radices) or not inside[0] or _SETTING.fullmatch(inside[0]):
        return False
    numbers = [cell for cell in inside if NUMBER.fullmatch(cell)]
    # Oscilloscopes head their channels with bare numbers: x-axis,1,2.
    if numbers and set(numbers) <= set("12345678") and re.match(r"[tx]", inside[0], re.I):
        return False
    has_more_cells = any(row[max(radices) + 1 :])
    return not has_more_cells and any(_DAMAGED.fullmatch(cell) for cell in inside)


def _check_grouping(
    path: Path, delimiter: str, rows: Iterable[tuple[int, list[str]]], labels: frozenset[int]
) -> None:
    """Refuse numbers whose marks may all group thousands. Each row comes with its line's number."""
    fields = []
    for at, row in rows:
        fields += [(at, cell) for k, cell in enumerate(row) if k not in labels]
    # Where semicolons part the columns, a point may group thousands as a comma may.
    marks = ",." if delimiter == ";" else ","
    for mark in marks:
        marked = [(at, field) for at, field in fields if mark in field]
        if marked and all(_THOUSANDS.fullmatch(field) for _, field in marked):
            at, example = marked[0]
            raise RequestError(
                f"Line {at} of {path} has {example}, where '{mark}' could "
                "mark decimals or thousands. Save it with no grouping, and commas as separators."
            )


def _delimiter(path: Path, sample: Sequence[Line], title: str) -> str:
    """Return what parts the cells of some lines of numbers, under a line that is their `title`."""
    rows = [text.strip() for _, text in sample]
    unquoted = [re.sub(r'"[^"]*"', "0", row) for row in rows]
    for delimiter in ";|\t":
        # A semicolon that only ends the last row is MATLAB's, and parts nothing.
        having = sum(delimiter in row.rstrip(";") for row in unquoted)
        if 2 * having >= len(rows):
            return delimiter
    if all(row.endswith(";") for row in rows) and len(rows) > 1:
        return ";"
    if not any("," in row for row in unquoted):
        return ""
    words = [word for row in rows for word in row.split()]
    if not all(_DECIMAL_COMMA.fullmatch(word) or word.lstrip("+-").isdigit() for word in words):
        return ","
    # Every comma stands between digits, so it could be a decimal comma.
    if len(words) > len(rows) or any(_is_one_number(word) for word in words):
        return ""
    names = [name for name in cells(title, ",") if name]
    before_commas = [word.split(",")[0] for word in words]
    if len(names) == 2 or is_index([int(digits or 0) for digits in before_commas]):
        return ","
    first_line, _ = sample[0]
    raise RequestError(
        f"Line {first_line} of {path} has {rows[0]}, which could be two columns or one number "
        "with a decimal comma. Add a header row that names both columns, or use decimal points."
    )


def _is_one_number(word: str) -> bool:
    """Whether a word cannot be two whole numbers with a comma between, as 7, -0,5 and 1,05."""
    before, comma, after = word.partition(",")
    return not comma or before == "-0" or bool(re.match(r"0\d", after))
