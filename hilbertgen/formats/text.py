"""Text and numbers as people save them. Every text file is read through here."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from hilbertgen.design.errors import RequestError

_LONGEST_LINE = 1 << 24
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u201c\u201d", '"')
    | {chr(0xFEE0 + ord(plain)): plain for plain in "0123456789.,+"}
    | dict.fromkeys("\ufeff\u200b\x1a")
)
NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A)
_INTEGER = re.compile(r"[-+]?\d{1,300}", re.A)


def lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, in plain characters, whatever the encoding and line ends."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(4096), path)
    with path.open(
        encoding=encoding, errors="legacy" if encoding == "utf-8" else "replace"
    ) as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise RequestError(f"Line {number} of {path} is past the limit of 16 MiB.")
            yield (
                number,
                (
                    line if line.isascii() and "\x1a" not in line else line.translate(_LOOKALIKES)
                ).rstrip("\n"),
            )


def number(text: str) -> int | float:
    """Return a token that NUMBER matches: an int if it is written as one."""
    return int(text) if _INTEGER.fullmatch(text) else float(text.lower().replace("d", "e"))


def _encoding(start: bytes, path: Path) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" not in start:
        return "utf-8"
    for encoding, zeros, letters in (
        ("utf-16-le", start[1::2], start[::2]),
        ("utf-16-be", start[::2], start[1::2]),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    kind = "a workbook or archive" if start.startswith(b"PK") else "not text"
    raise RequestError(f"{path} is {kind}. Save it as CSV, plain text or .npy.")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 can only be in titles, or be a dash or a no-break space."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("legacy", _as_windows_1252)
