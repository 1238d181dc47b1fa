"""The words of a memory, as Verilog's $readmemh and $readmemb take them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.text import Line

WORD = re.compile(r"(0x)?[\da-f][\da-f_]*", re.IGNORECASE | re.ASCII)
#: A float holds no more.
MOST_BITS = 53


def words(path: Path, lines: Iterable[Line]) -> Iterator[Line]:
    """Yield each word with its line. An @address must be that of the next word."""
    in_comment = False
    due = None
    for at, line in lines:
        if in_comment or "/" in line or "#" in line:
            line = re.sub(r"/\*.*?\*/|(//|#).*", " ", f"/*{line}" if in_comment else line)
            line, opening, _ = line.partition("/*")
            in_comment = bool(opening)
        if line.startswith(":"):
            raise RequestError(f"{path} is Intel HEX. Save it as a .mif, or as a word to a line.")
        for word in line.replace(",", " ").split():
            if not word.startswith("@"):
                due = (due or 0) + 1
                yield at, word
            elif due is None:
                due = value(path, (at, word[1:]), 16)
            elif value(path, (at, word[1:]), 16) != due:
                raise RequestError(f"Line {at} of {path} jumps to {word[:20]}; @{due:x} is next.")


def radix_of(found: Sequence[str]) -> int:
    """Return 2 if words are long and have only two digits, and else 16."""
    is_binary = all(re.fullmatch(r"[01_]{5,}", word) for word in found)
    return 2 if is_binary else 16


def value(path: Path, word: Line, radix: int) -> int:
    at, text = word
    try:
        if WORD.fullmatch(text) and (found := int(text.replace("_", ""), radix)) >> MOST_BITS == 0:
            return found
    except ValueError:
        pass
    raise RequestError(
        f"Line {at} of {path} has {text[:40]!r}, which is not a word in radix {radix} of up to "
        f"{MOST_BITS} bits."
    )
