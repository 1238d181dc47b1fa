"""Text that a program saves in a form of its own, rewritten as a plain table.

A rewrite keeps each line in its place, so that a message names the line in the file.
"""

import itertools
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.cells import cells, value_of
from hilbertgen.formats.text import Line, between, chunks, lines

#: A dialect is told from so many lines.
_HEADER_LINES = 40
#: Not round brackets, in which a spreadsheet may put a negative number.
_BRACKETED = re.compile(
    r"""^ *(?:b?["'])?[{\[]([^{}\[\]\n]*)[}\]](?:\\r|\\n|["',; \t])*$""", re.MULTILINE
)
#: IEEE 488.2 puts the length ahead of the data, after a digit that counts that length's digits.
_BLOCK_LENGTH = re.compile(
    "^#(" + "|".join(rf"{n}\d{{{n}}}" for n in range(1, 10)) + r")(?=.*,)", re.MULTILINE
)
_SIDE_HEADING = re.compile(r"^[^\w\n]*(left|right) channel[^\w\n]*$", re.IGNORECASE | re.MULTILINE)
_BLANK_LINE = re.compile(r"^\s*\n", re.MULTILINE)
_WITHOUT_NUMBERS = str.maketrans("", "", "0123456789+-.eE,;\t\n")


class Sides(Enum):
    """How a file of two channels gives each a row of its own."""

    IN_TURN = auto()
    IN_HALVES = auto()


@dataclass(frozen=True)
class Dialect:
    #: A pattern that shows it in the first lines of a file.
    mark: str
    #: Gives the chunks of a file as those of a plain table.
    chunks: Callable[[Path], Iterator[Line]]
    sides: Sides | None = None


def dialect_of(path: Path) -> Dialect:
    header = "\n".join(line[:200] for _, line in itertools.islice(lines(path), _HEADER_LINES))
    flags = re.IGNORECASE | re.MULTILINE
    return next(dialect for dialect in _DIALECTS if re.search(dialect.mark, header, flags))


def end_of_left_side(path: Path, start: int) -> int:
    """Return the line that heads the right channel, or else the first blank one after `start`."""
    for gap in _SIDE_HEADING, _BLANK_LINE:
        for first, text in between(chunks(path), start):
            if found := gap.search(text):
                return first + text.count("\n", 0, found.start())
    return sys.maxsize


def _decibels(path: Path) -> Iterator[Line]:
    raise RequestError(
        f"The samples of {path} are in dB, so their signs are lost. Export them on a linear scale."
    )


def _without_side_marks(path: Path) -> Iterator[Line]:
    """Audacity's stereo on alternate lines, of which each may start with its side."""
    for first, text in chunks(path):
        yield first, text.replace("L: ", "").replace("R: ", "")


def _without_side_headings(path: Path) -> Iterator[Line]:
    """Audacity's stereo in two halves, of which each may be headed by its side."""
    for first, text in chunks(path):
        yield first, _SIDE_HEADING.sub("", text)


def _answers(path: Path) -> Iterator[Line]:
    """What an instrument answers, or a script prints: a whole list on a line, in brackets."""
    for first, text in chunks(path):
        yield first, _BLOCK_LENGTH.sub("", _BRACKETED.sub(r"\1", text))


def _labview(path: Path) -> Iterator[Line]:
    """LabVIEW's .lvm: tags become comments, units go beside the names, and segments are joined."""
    _, title = next(lines(path))
    declared = re.search("[\t,;]", title)
    segment = _Segment(path, declared[0] if declared else "\t")
    for first, text in chunks(path):
        if segment.has_begun and not text.translate(_WITHOUT_NUMBERS):
            yield first, text.replace(segment.mark, "|").replace(",", ".")
        else:
            numbered = enumerate(text[:-1].split("\n"), first)
            yield first, "".join(f"{segment.plain(at, line)}\n" for at, line in numbered)


class _Segment:
    """What the lines of a LabVIEW file have said so far. `mark` parts its cells."""

    def __init__(self, path: Path, mark: str) -> None:
        self.path = path
        self.mark = mark
        self._is_special = False
        self._tags: dict[str, list[str]] = {}
        self._names: list[str] = []

    @property
    def has_begun(self) -> bool:
        """Whether a row of numbers would now be one of samples."""
        return bool(self._names) and not self._is_special

    def plain(self, at: int, line: str) -> str:
        """Take in a line, and return it as one of a plain table."""
        row = cells(line, self.mark)
        tag, *values = row
        if tag in ("***Start_Special***", "***End_Special***"):
            self._is_special = "Start" in tag
        if tag == "X_Value":
            self._names = row[:-1] if row[-1] == "Comment" else row
            return "|".join(self._headings())
        if self.has_begun and (not tag or re.match(r"[-+.\d]", tag)):
            return "|".join(row[: len(self._names)]).replace(",", ".")
        steps = {value_of(value) for value in (*values, *self._tags.get(tag, ())) if value}
        if tag == "Delta_X" and len(steps) > 1:
            raise RequestError(
                f"Line {at} of {self.path} has a second Delta_X. Save a file for each sample rate."
            )
        self._tags[tag] = values
        return f"# {' '.join(row)}" if tag == "Delta_X" else ""

    def _headings(self) -> Iterator[str]:
        """Yield each column's name and unit. A tag's values stand above their columns."""
        is_time = self._tags.get("X_Dimension", ["Time"])[:1] == ["Time"]
        units = ["", *self._tags.get("Y_Unit_Label", ())]
        for k, name in enumerate(self._names):
            unit = units[k] if k < len(units) else ""
            if name == "X_Value":
                unit = "s" if is_time else ""
            heading = f"{name} ({unit})" if unit else name
            yield heading.replace("|", " ")


#: The first that a file's header shows is its own, and the last suits any.
_DIALECTS = (
    Dialect(r"sample values on db scale", _decibels),
    Dialect(r"channels on alternate lines", _without_side_marks, Sides.IN_TURN),
    Dialect(
        r"left channel first then right|^\W*left channel\.\W*$",
        _without_side_headings,
        Sides.IN_HALVES,
    ),
    Dialect(r"\A\W*LabVIEW Measurement", _labview),
    Dialect(r"""^\s*(b?["'])?[{\[]\s*[-+]?\.?\d|\A#[1-9]\d+[-+.\d][^ ]*,""", _answers),
    Dialect("", chunks),
)
