"""The layout of a text file with columns of numbers: CSV and its many dialects."""

import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.cells import (
    DIGITS,
    MOST_HEX_DIGITS,
    cells,
    check_grouping,
    content,
    delimiter_of,
    likely_delimiter,
    value_of,
)
from hilbertgen.formats.text import NUMBER, Line

#: The layout is told from so many lines, or from fewer if they are very long.
_LINES_SNIFFED = 2000
_CHARACTERS_SNIFFED = 1 << 20
_LONGEST_SNIFFED = 1 << 16
#: How pandas heads an index and unnamed columns: ",0,1".
_PANDAS_HEADING = re.compile(r"[,;]0([,;]\d+)*")
#: What was meant as a number, and is no word or date.
_DAMAGED = re.compile(r"(?!\d+([-./])\d+\1\d+$)[-+(]?[.,]?\d[\d.,'e+-]* ?\S{0,2}|n/?a|#\S+", re.I)
#: A name that says that the number beside it is a setting, and no sample.
_SETTING = re.compile(r"(?!.*\d).*(.[ _].|[:=]$|rate|interval|length|points|count|^fs$|^dt$)", re.I)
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
        delimiter = delimiter_of(path, sample[first:], title)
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
        check_grouping(path, delimiter, zip(line_numbers[first:], body, strict=True), labels)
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
        for at, line in lines:
            if at < self.start:
                continue
            if self.width == 1 and line.strip() == _EMPTY_FIELD:
                yield at, [""]
            for _, text in content([(at, line)]):
                row = cells(text, self.delimiter)
                if row not in self.headings:
                    yield at, row

    def rows(self, lines: Iterable[Line]) -> Iterator[tuple[int, list[int | float]]]:
        """Yield all the numbers of each line, which may differ in length, with its number."""
        gap = None
        for at, row in self.body(lines):
            used = [k for k, cell in enumerate(row) if cell and k not in self.labels]
            if used and gap:
                raise self.empty_field(gap)
            if used:
                positions = [k for k in range(used[0], used[-1] + 1) if k not in self.labels]
                yield at, [self.number(row, position, at) for position in positions]
            elif self.width == 1:
                gap = gap or at

    def number(self, row: Sequence[str], position: int, line: int) -> int | float:
        cell = row[position] if position < len(row) else ""
        if not cell:
            raise self.empty_field(line)
        value = value_of(cell, self.radices.get(position, 10))
        if value is None:
            raise RequestError(
                f"Line {line} of {self.path} has {cell[:40]!r}, which is not a number."
            )
        return value

    def first_values(self, position: int) -> list[int | float]:
        """Return the numbers of a column in the first rows that have one."""
        column = (row[position] for row in self.head if position < len(row))
        values = (value_of(cell, self.radices[position]) for cell in column)
        return [value for value in values if value is not None]

    def empty_field(self, line: int) -> RequestError:
        return RequestError(f"Line {line} of {self.path} has an empty field.")


def _first_lines(lines: Iterable[Line]) -> list[Line]:
    """Return enough lines to tell a layout from. Very long ones are cut short after a cell."""
    taken = []
    filled = 0
    characters = 0
    for at, text in lines:
        if len(text) > _LONGEST_SNIFFED:
            text = text[:_LONGEST_SNIFFED].rstrip("0123456789.eE+-")[:-1]
        taken.append((at, text))
        if any(content([(at, text)])):
            filled += 1
        characters += len(text)
        if filled >= _LINES_SNIFFED or characters > _CHARACTERS_SNIFFED:
            break
    return taken


def _first_row(path: Path, texts: list[str]) -> int:
    """Return where the numbers start: at the first row that is shaped like the last rows."""
    if len(texts) > 1 and _PANDAS_HEADING.fullmatch(texts[0]) and texts[1].startswith("0"):
        return 1
    delimiter = likely_delimiter(_last_quarter([text for text in texts if re.search(r"\d", text)]))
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
        is_numeric = bool(DIGITS[radix].fullmatch(cell)) and cell.lower() not in ("adc", "dac")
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
    ends_in_hex = all(DIGITS[16].fullmatch(cell[-MOST_HEX_DIGITS:]) for cell in column)
    if len(column) < 3 or not ends_in_hex:
        return 10
    length = len(column[0])
    is_padded = length >= 4 and any(cell.startswith("0") for cell in column)
    if is_padded and all(len(cell) == length and DIGITS[2].fullmatch(cell) for cell in column):
        is_ever_over_one = any("1" in cell[:-1] for cell in column)
        return 2 if is_ever_over_one else 10
    # A letter or two is a slip in a decimal, and a column of letters alone is one of labels.
    lettered = sum(not NUMBER.fullmatch(cell) for cell in column)
    looks_hex = lettered >= max(2, len(column) / 10) and any(cell[0].isdigit() for cell in column)
    if looks_hex and all(DIGITS[16].fullmatch(cell) for cell in column):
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
    if len(inside) < len(radices) or not inside[0] or _SETTING.match(inside[0]):
        return False
    numbers = [cell for cell in inside if NUMBER.fullmatch(cell)]
    # Oscilloscopes head their channels with bare numbers: x-axis,1,2.
    if numbers and set(numbers) <= set("12345678") and re.match(r"[tx]", inside[0], re.I):
        return False
    has_more_cells = any(row[max(radices) + 1 :])
    return not has_more_cells and any(_DAMAGED.fullmatch(cell) for cell in inside)
