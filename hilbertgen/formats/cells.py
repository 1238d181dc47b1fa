"""The cells of a line of text, and the number in each."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.text import NUMBER, Line, number

#: Binary and hexadecimal numbers, of as many digits as a float holds exactly.
MOST_HEX_DIGITS = 13
DIGITS = {
    2: re.compile(r"(0b)?[01]{1,53}", re.I),
    16: re.compile(rf"(0x)?[\da-f]{{1,{MOST_HEX_DIGITS}}}", re.I),
}
_COMMENT = re.compile(r"(^|\s)(#|%|//).*")
#: A cell between spaces. A unit in brackets belongs to the name before it.
_WORD = re.compile(r'"[^"]*"|\S+(?: [(\[][^\s\d]*[)\]])?')
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+(e[-+]?\d+)?", re.I)
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")


def may_have_comment(text: str) -> bool:
    return "#" in text or "%" in text or ("/" in text and "//" in text)


def content(lines: Iterable[Line]) -> Iterator[Line]:
    """Yield the lines that are not blank, without their comments."""
    for at, text in lines:
        # A spreadsheet's error value is a damaged number and not a comment.
        if may_have_comment(text) and not _SPREADSHEET_ERROR.search(text):
            text = _COMMENT.sub("", text)
        if text.strip(" \t,;|\"'") and not text.startswith("```"):
            yield at, text.rstrip(" ")


def cells(text: str, delimiter: str) -> list[str]:
    """Split a line, at white space if the delimiter is empty."""
    if not delimiter:
        return [word.strip(" \"'") for word in _WORD.findall(text)]
    try:
        [row] = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    except csv.Error:
        raise RequestError(f"The line that starts {text[:40]!r} has too long a cell.") from None
    return [cell.strip(" \t\"'") for cell in row] or [""]


def value_of(cell: str, radix: int = 10) -> int | float | None:
    """Return the number in a cell, if it holds one."""
    if radix != 10:
        return int(cell, radix) if DIGITS[radix].fullmatch(cell) else None
    if NUMBER.fullmatch(cell):
        return number(cell)
    if _DECIMAL_COMMA.fullmatch(cell) or _SPACED_THOUSANDS.fullmatch(cell):
        return number(cell.replace(" ", "").replace(",", "."))
    return None


def is_index(column: Sequence[float]) -> bool:
    """Whether a column only counts the rows, from any start."""
    return len(column) >= 3 and all(after - before == 1 for before, after in pairwise(column))


def likely_delimiter(texts: list[str]) -> str:
    """Return a delimiter that half of some lines have, or else "" for white space.

    `csv.Sniffer` wants every row as long as the rest, and takes a decimal comma for a delimiter.
    """
    for delimiter in ";|\t,":
        # A semicolon that only ends a row is MATLAB's, and parts nothing.
        having = sum(delimiter in text.rstrip(";") for text in texts)
        if having and 2 * having >= len(texts):
            return delimiter
    return ""


def delimiter_of(path: Path, sample: Sequence[Line], title: str) -> str:
    """Return what parts the cells of some lines of numbers, under a line that is their `title`."""
    rows = [text.strip() for _, text in sample]
    unquoted = [re.sub(r'"[^"]*"', "0", row) for row in rows]
    likely = likely_delimiter(unquoted)
    if likely not in (",", ""):
        return likely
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
    if len(names) == 2 or is_index([value_of(digits) or 0 for digits in before_commas]):
        return ","
    first_line, _ = sample[0]
    raise RequestError(
        f"Line {first_line} of {path} has {rows[0]}, which could be two columns or one number "
        "with a decimal comma. Add a header row that names both columns, or use decimal points."
    )


def _is_one_number(word: str) -> bool:
    """Whether a word cannot be two whole numbers with a comma between, as 7, -0,5 and 1,05."""
    before, comma, after = word.partition(",")
    return not comma or before in ("-0", "-") or bool(re.match(r"0\d", after))


def check_grouping(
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
