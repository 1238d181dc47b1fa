"""Text and numbers as people save them. Every text file is read through here."""

import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hilbertgen.design.errors import RequestError

MAX_LINE_MIB = 16
_LONGEST_LINE = MAX_LINE_MIB << 20
_CHUNK = 1 << 19
#: The encoding is told from so many bytes.
_BYTES_SNIFFED = 1 << 16
#: One code page stands for all. Beyond ASCII, only a dash, a space and the µ of a unit matter, and
#: a file of numbers has too few letters to tell one page from another.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | {chr(0xFEE0 + ord(plain)): plain for plain in "0123456789.,+"}
    | dict.fromkeys("\ufeff\u200b\x1a")
)
NUMBER = re.compile(
    r"[-+]?(?:(?:\d++\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A
)
_INTEGER = re.compile(r"[-+]?\d{1,300}", re.A)


#: A line's number, from 1, and its text.
Line = tuple[int, str]


class NotText(RequestError):
    """A file is binary."""


def chunks(path: Path) -> Iterator[Line]:
    """Yield whole lines, many at a time, with the number of the first.

    They come in plain characters and end in a newline, whatever the encoding and the line ends.
    """
    first = 1
    with path.open(encoding=_encoding(path), errors="replace") as file:
        while text := file.read(_CHUNK):
            text += file.readline(_LONGEST_LINE + 1)
            if not text.endswith("\n"):
                text += "\n"
            # NumPy counts several times as fast as `str.count`.
            count = int(np.count_nonzero(np.frombuffer(text.encode(), np.uint8) == ord("\n")))
            last_line = text.rfind("\n", 0, -1) + 1
            if len(text) - last_line - 1 > _LONGEST_LINE:
                raise RequestError(
                    f"Line {first + count - 1} of {path} is past the limit of {MAX_LINE_MIB} MiB. "
                    "Save it with a line for each sample."
                )
            plain = text.isascii() and "\x1a" not in text
            yield first, text if plain else text.translate(_LOOKALIKES)
            first += count


def lines(path: Path) -> Iterator[Line]:
    """Yield each line with its number."""
    return lines_of(chunks(path))


def lines_of(found: Iterable[Line]) -> Iterator[Line]:
    for first, text in found:
        yield from enumerate(text[:-1].split("\n"), first)


def between(found: Iterable[Line], start: int, stop: int = sys.maxsize) -> Iterator[Line]:
    """Yield chunks with only the lines from `start` up to `stop`."""
    for first, text in found:
        if first >= stop:
            return
        if first < start or first + len(text) > stop:
            kept = text[:-1].split("\n")[max(start - first, 0) : stop - first]
            text = "\n".join([*kept, ""])
        if text:
            yield max(first, start), text


def number(text: str) -> int | float:
    """Return a token that NUMBER matches: an int if it is written as one."""
    return int(text) if _INTEGER.fullmatch(text) else float(text.lower().replace("d", "e"))


def _encoding(path: Path) -> str:
    import chardet

    with path.open("rb") as file:
        start = file.read(_BYTES_SNIFFED)
    encoding = chardet.detect(start, include_encodings=_ENCODINGS)["encoding"]
    if not encoding:
        kind = "a workbook or archive" if start.startswith(b"PK") else "not text"
        raise NotText(f"{path} is {kind}. Save it as CSV, plain text or .npy.")
    return encoding
