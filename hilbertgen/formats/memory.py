"""The words of a memory, as Verilog's $readmemh and $readmemb take them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.text import Line

WORD = re.compile(r"(0x)?[\da-f][\da-f_]*", re.IGNORECASE | re.ASCII)
#: A float holds no more.
MOST_BITS = 53


def words(path: Path, lines: Iterable[Line]) -> Iterator[Line]:
    """Yield each word with its line. An @address must be that of the next word."""
    in_comment = False
    next_address = None
    for at, line in lines:
        if in_comment or "/" in line or "#" in line:
            if in_comment:
                line = "/*" + line
            line = re.sub(r"/\*.*?\*/|(//|#).*", " ", line)
            line, opening, _ = line.partition("/*")
            in_comment = bool(opening)
        if line.startswith(":"):
            raise RequestError(f"{path} is Intel HEX. Save it as a .mif, or as a word to a line.")
        for word in line.replace(",", " ").split():
            if not word.startswith("@"):
                next_address = (next_address or 0) + 1
                yield at, word
                continue
            address = value(path, (at, word.removeprefix("@")), 16)
            if next_address is None:
                next_address = address
            elif address != next_address:
                raise RequestError(
                    f"Line {at} of {path} jumps to {word[:20]}; @{next_address:x} is next."
                )


def radix_of(found: Sequence[str]) -> int:
    """Return 2 if words are long and have only two digits, and else 16."""
    is_binary = all(re.fullmatch(r"[01_]{5,}", word) for word in found)
    return 2 if is_binary else 16


def value(path: Path, word: Line, radix: int) -> int:
    """Return the number that a word spells, or refuse it by its line."""
    at, text = word
    if WORD.fullmatch(text):
        with suppress(ValueError):
            number = int(text.replace("_", ""), radix)
            if number.bit_length() <= MOST_BITS:
                return number
    raise RequestError(
        f"Line {at} of {path} has {text[:40]!r}, which is not a word in radix {radix} of up to "
        f"{MOST_BITS} bits."
    )
