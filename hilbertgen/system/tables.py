"""Labelled lines and tables, as plain text."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

_GAP = "  "
#: A last column keeps this many characters, however wide the others are.
_LEAST_WIDTH = 20


class Table(NamedTuple):
    titles: Sequence[str]
    rows: Sequence[Sequence[object]]

    def without_empty_columns(self) -> "Table":
        """Return the table without the columns that have only zeros or no text."""
        kept = [index for index in range(len(self.titles)) if any(row[index] for row in self.rows)]
        titles = [self.titles[index] for index in kept]
        return Table(titles, [[row[index] for index in kept] for row in self.rows])


#: Lines of text under their labels, or a table.
Paragraph = dict[str, str] | Table


def as_text(*paragraphs: Paragraph, width: int | None = None) -> str:
    """Return paragraphs in columns. With a `width`, the last column of each is wrapped to fit."""
    labels = [label for each in paragraphs if not isinstance(each, Table) for label in each]
    label_width = max(map(len, labels), default=0)
    texts = []
    for paragraph in paragraphs:
        if isinstance(paragraph, Table):
            rows = [paragraph.titles, *paragraph.rows]
        else:
            rows = [[label.ljust(label_width), text] for label, text in paragraph.items()]
        texts.append("\n".join(_in_columns(rows, width)))
    return "\n\n".join(texts)


def _in_columns(rows: Sequence[Sequence[object]], width: int | None) -> list[str]:
    """Return the lines of some rows. Whole numbers stand flush right, under their title."""
    columns = list(zip(*rows, strict=True))
    starts = [""] * len(rows)
    for column in columns[:-1]:
        size = max(len(str(cell)) for cell in column)
        justify = str.rjust if isinstance(column[-1], int) else str.ljust
        for index, cell in enumerate(column):
            starts[index] += justify(str(cell), size) + _GAP
    lines = []
    for start, cell in zip(starts, columns[-1], strict=True):
        pieces = [str(cell)]
        if width:
            room = max(width - len(start), _LEAST_WIDTH)
            pieces = textwrap.wrap(str(cell), room, break_on_hyphens=False) or [""]
        lines.append((start + pieces[0]).rstrip())
        lines += [" " * len(start) + piece for piece in pieces[1:]]
    return lines
