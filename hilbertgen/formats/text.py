"""Text and numbers as people save them. Every text file is read through here."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hilbertgen.design.errors import RequestError

MAX_LINE_MIB = 16
_LONGEST_LINE = MAX_LINE_MIB << 20
_CHUNK = 1 << 18
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | {chr(0xFEE0 + ord(plain)): plain for plain in "0123456789.,+"}
    | dict.fromkeys("\ufeff\u200b\x1a")
)
NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A)
_INTEGER = re.compile(r"[-+]?\d{1,300}", re.A)


#: A line's number, from 1, and its text.
Line = tuple[int, str]


class NotText(RequestError):
    """A file is binary."""


def chunks(path: Path) -> Iterator[Line]:
    """Yield whole lines, many at a time, with the number of the first.

    They come in plain characters and end in a newline, whatever the encoding and the line ends.
    """
    with path.open("rb") as raw:
        encoding = _encoding(raw.read(4096), path)
    errors = "legacy" if encoding == "utf-8" else "replace"
    first = 1
    with path.open(encoding=encoding, errors=errors) as file:
        while text := file.read(_CHUNK):
            text += file.readline(_LONGEST_LINE + 1)
            if not text.endswith("\n"):
                text += "\n"
            count = text.count("\n")
            last_line = text[:-1].rpartition("\n")[2]
            if len(last_line) > _LONGEST_LINE:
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


def number(text: str) -> int | float:
    """Return a token that NUMBER matches: an int if it is written as one."""
    return int(text) if _INTEGER.fullmatch(text) else float(text.lower().replace("d", "e"))


def _encoding(start: bytes, path: Path) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19]", start))
    if b"\0" not in start and controls <= len(start) // 50:
        return "utf-8"
    for encoding, zeros, letters in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    kind = "a workbook or archive" if start.startswith(b"PK") else "not text"
    raise NotText(f"{path} is {kind}. Save it as CSV, plain text or .npy.")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 can only be in titles, or be a dash or a no-break space."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("legacy", _as_windows_1252)
