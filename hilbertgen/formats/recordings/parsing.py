"""The numbers in some columns of a text table, a chunk of lines at a time."""

import itertools
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.cells import may_have_comment
from hilbertgen.formats.table import Table
from hilbertgen.formats.text import Line, between

T = TypeVar("T")

_QUOTED_DECIMAL_COMMA = re.compile(r'("[-+]?\d*),(?=\d[\de+-]*")', re.IGNORECASE)
#: More would only wait for the one that reads the file.
_THREADS = 2
#: Lines are not halved into fewer characters than this, as each call of Arrow takes some time.
_FEWEST_HALVED = 1 << 13
#: Rows that have a value in only some channels may be left out, up to this share of the others.
_MOST_PART_FILLED = 0.1


class Parser:
    """Reads the columns at some positions.

    Arrow parses all rows of numbers. The few lines round anything else are taken one by one, to
    pass over a comment or a repeated heading, or to name the line of a fault.

    An oscilloscope gives times to rows that lie outside its record. Rows that lack a value are
    therefore left out at both ends of a table of times, and refused anywhere else.
    """

    def __init__(self, layout: Table, positions: list[int]) -> None:
        self.layout = layout
        self.positions = positions
        self._time = _rising_column(layout)
        self._rows = 0
        self._left_out = 0
        #: How many of the rows that were left out had some value, and the line of the first.
        self._part_filled = 0
        self._first_part_filled = 0
        #: The first line that lacks a value and follows a whole row.
        self._gap: int | None = None

    def blocks(self, chunks: Iterable[Line]) -> Iterator[Floats]:
        """Yield the rows of some chunks. Threads parse the next ones meanwhile."""
        found = between(chunks, self.layout.start)
        with ThreadPoolExecutor(_THREADS) as pool:
            started = ((first, text, pool.submit(self._by_arrow, text)) for first, text in found)
            for first, text, parsed in _made_ahead(started, 2 * _THREADS):
                yield from self._mended(first, text, parsed.result())
        if self._part_filled > _MOST_PART_FILLED * self._rows:
            raise self.layout.empty_field(self._first_part_filled)

    def notes(self) -> tuple[str, ...]:
        """Return what the user should know, once the blocks have been read."""
        if not self._left_out or self._time is None:
            return ()
        return (f"Of the rows at the ends, {self._left_out} lack a value, and were left out.",)

    def _mended(self, first: int, text: str, block: Floats | None) -> Iterator[Floats]:
        """Yield the `block` that Arrow made of some lines, or halve them round what it refused."""
        middle = text.rfind("\n", 0, len(text) // 2) + 1
        if block is not None:
            self._count_whole(len(block))
            yield block
        elif middle < _FEWEST_HALVED:
            yield np.array(list(self._line_by_line(first, text)), float)
        else:
            for half in text[:middle], text[middle:]:
                yield from self._mended(first, half, self._by_arrow(half))
                first += half.count("\n")

    def _count_whole(self, rows: int) -> None:
        if rows and self._gap:
            raise self.layout.empty_field(self._gap)
        self._rows += rows

    def _by_arrow(self, text: str) -> Floats | None:
        """Return the rows of some lines, or None unless each is a whole row of finite numbers."""
        from pyarrow import csv, float64, py_buffer, string

        if may_have_comment(text):
            return None
        layout = self.layout
        radices = {str(k): layout.radices[k] for k in self.positions}
        types = {name: float64() if radix == 10 else string() for name, radix in radices.items()}
        names = [str(k) for k in range(layout.width)]
        try:
            table = csv.read_csv(
                py_buffer(_for_arrow(text, layout.delimiter)),
                csv.ReadOptions(column_names=names, use_threads=False),
                csv.ParseOptions(delimiter=layout.delimiter or " "),
                csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[]),
            )
            columns = [_values(table[str(k)].to_numpy(), layout.radices[k]) for k in self.positions]
        except (ValueError, OverflowError):
            return None
        block = np.column_stack(columns)
        # A quote that is never closed would swallow the lines after it.
        lost_lines = '"' in text and len(block) != text.count("\n")
        return block if np.isfinite(block).all() and not lost_lines else None

    def _line_by_line(self, first: int, text: str) -> Iterator[list[float]]:
        layout = self.layout
        last = max(self.positions)
        for at, row in layout.body(enumerate(text.split("\n"), first)):
            if len(row) <= last or any(row[layout.width :]):
                raise RequestError(
                    f"Line {at} of {layout.path} has {len(row)} columns, and most rows have "
                    f"{layout.width}."
                )
            if not all(row[k] for k in self.positions):
                self._leave_out(at, row)
                continue
            self._count_whole(1)
            values = [layout.number(row, k, at) for k in self.positions]
            if not all(map(math.isfinite, values)):
                raise RequestError(f"Line {at} of {layout.path} is not a finite number.")
            yield values

    def _leave_out(self, at: int, row: list[str]) -> None:
        """Pass over a row that lacks a value, if it may lie outside the record."""
        has_time = self._time is not None and row[self._time]
        # A CSV writer fills up a short column with empty fields.
        may_be_filler = self.layout.width == 1 and self._rows
        if not has_time and not may_be_filler:
            raise self.layout.empty_field(at)
        if any(row[k] for k in self.positions if k != self._time):
            self._part_filled += 1
            self._first_part_filled = self._first_part_filled or at
        self._left_out += 1
        if self._rows:
            self._gap = self._gap or at


def _made_ahead(items: Iterator[T], count: int) -> Iterator[T]:
    """Yield each item only once so many after it have been made."""
    waiting = deque(itertools.islice(items, count))
    while waiting:
        waiting.extend(itertools.islice(items, 1))
        yield waiting.popleft()


def _rising_column(layout: Table) -> int | None:
    """Return the position of the first of several columns, if it rises as a time or an index."""
    position = min(layout.radices)
    values = layout.first_values(position)
    rises = len(values) > 2 and all(one < other for one, other in itertools.pairwise(values))
    return position if rises and layout.width > 1 else None


def _for_arrow(text: str, delimiter: str) -> bytes:
    """Return lines with points for any decimal commas, and one delimiter between two cells."""
    if delimiter != ",":
        text = text.replace(",", ".")
    elif '"' in text:
        text = _QUOTED_DECIMAL_COMMA.sub(r"\1.", text)
    if delimiter or (" " not in text and "\t" not in text):
        return text.encode()
    characters = np.frombuffer(text.replace("\t", " ").encode(), np.uint8)
    follows_space = np.roll(characters <= ord(" "), 1)
    is_padding = (characters == ord(" ")) & follows_space
    return characters[~is_padding].tobytes().replace(b" \n", b"\n")


def _values(column: NDArray[Any], radix: int) -> Floats:
    """Return the numbers of a column, which Arrow leaves as text unless they are decimal."""
    if radix == 10:
        return column
    return np.fromiter(map(int, column, itertools.repeat(radix)), float, len(column))
