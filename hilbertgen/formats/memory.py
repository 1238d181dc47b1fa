"""The words of a memory, as Verilog's $readmemh and $readmemb take them."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.formats.text import Line

WORD = re.compile(r"(0x)?[\da-f][\da-f_]*", re.IGNORECASE | re.ASCII)
#: A float holds no more.
MOST_BITS = 53
_COMMENT = re.compile(r"//[^\n]*|#[^\n]*|/\*.*?(?:\*/|(?P<unclosed>\Z))", re.DOTALL)
_ADDRESS = re.compile(r"@(\S*)")


def runs(path: Path, chunks: Iterable[Line]) -> Iterator[Line]:
    """Yield stretches of text that hold only words. An @address must be that of the next word."""
    next_address = None
    for at, text in _without_comments(chunks):
        if text.lstrip().startswith(":"):
            raise RequestError(f"{path} is Intel HEX. Save it as a .mif, or as a word to a line.")
        for k, piece in enumerate(_ADDRESS.split(text.replace(",", " "))):
            # Runs and addresses come in turn.
            if k % 2 == 0:
                yield at, piece
                at += piece.count("\n")
                if count := len(piece.split()):
                    next_address = (next_address or 0) + count
            elif next_address is None:
                next_address = value(path, (at, piece), 16)
            elif value(path, (at, piece), 16) != next_address:
                raise RequestError(
                    f"Line {at} of {path} jumps to @{piece[:20]}; @{next_address:x} is next."
                )


def words(found: Iterable[Line]) -> Iterator[Line]:
    """Yield each word of some runs with its line."""
    for first, text in found:
        for at, line in enumerate(text.split("\n"), first):
            yield from ((at, word) for word in line.split())


def radix_of(found: Sequence[str]) -> int:
    """Return 2 if words are long and have only two digits, and else 16."""
    is_binary = all(re.fullmatch(r"[01_]{5,}", word) for word in found)
    return 2 if is_binary else 16


def values(path: Path, run: Line, radix: int) -> list[int]:
    """Return the numbers in a run of words, or refuse the first bad word by its line."""
    _, text = run
    with suppress(ValueError):
        numbers = list(map(int, text.split(), itertools.repeat(radix)))
        is_bare = text.isascii() and "-" not in text and "+" not in text
        if is_bare and max(numbers, default=0).bit_length() <= MOST_BITS:
            return numbers
    return [value(path, word, radix) for word in words([run])]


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


def _without_comments(chunks: Iterable[Line]) -> Iterator[Line]:
    """Yield chunks with their comments blanked. One may run on from a chunk into the next."""
    is_open = False

    def blank(comment: re.Match[str]) -> str:
        nonlocal is_open
        is_open = comment["unclosed"] is not None
        return " " + "\n" * comment[0].count("\n")

    for at, text in chunks:
        yield at, _COMMENT.sub(blank, "/*" + text if is_open else text)
