"""The vendors' own formats: AMD's .coe, MATLAB's .fcf, Intel's .mif, and memory words."""

import itertools
import re
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.formats import memory
from hilbertgen.formats.literals import without_comments
from hilbertgen.formats.tap_files.lists import TapList
from hilbertgen.formats.text import NUMBER, Line, number

_COE_KEYWORD = r"(radix|coefdata|coefficient_width|memory_initialization_\w+)[ \t]*="
_MIF_RADICES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}
_MIF_ENTRY = re.compile(
    r"\s*(?:(?P<address>\w+)|\[\s*(?P<first>\w+)\s*\.\.\s*(?P<last>\w+)\s*\])"
    r"\s*:(?P<words>[^:]*\w\s*)"
)
#: A word of up to 64 bits, in each radix but 10.
_DIGITS = {2: r"(0b)?[01]{1,64}", 8: r"[0-7]{1,22}", 16: r"(0x)?[0-9a-f]{1,16}"}


class _Statement(NamedTuple):
    """What a .coe gives for a keyword: the line of that, and the words and commas that follow."""

    line: int
    items: list[Line]


def coe(path: Path, text: str) -> list[TapList] | None:
    """Read AMD's .coe, of a filter or of a memory."""
    if not re.search(rf"(?im)^[^;#%/\n]*\b{_COE_KEYWORD}(?!\s*[\[{{(])", text):
        return None
    # A program may use the same names, but puts its lists in brackets.
    if re.search(r"=\s*[\[{]", re.sub(r"[;#%].*|//.*", "", text)):
        return None
    statements = _coe_statements(path, text)
    data = statements.get("coefdata") or statements.get("vector")
    if not data:
        raise RequestError(f"{path} has no 'coefdata =' statement.")
    # A memory's words may be parted by spaces alone.
    if "coefdata" in statements:
        _check_commas(path, data.items)
    radix = _coe_setting(path, statements, "radix", (2, 10, 16))
    bits = _coe_setting(path, statements, "coefficient_width", range(1, 65))
    return [_parsed(path, _without_commas(data.items), radix or 10, bits)]


def _coe_statements(path: Path, text: str) -> dict[str, _Statement]:
    """Return the statements of a .coe by their keywords.

    Each ends in a semicolon, and what follows that on its line is a comment (AMD UG896). People do
    put a second statement there, so it counts if its keyword is given nowhere else.
    """
    proper: dict[str, _Statement] = {}
    in_comments: dict[str, _Statement] = {}
    unfinished: _Statement | None = None
    for at, line in enumerate(re.sub(r"(#|//|%).*", "", text).split("\n"), 1):
        if line.lstrip().startswith(";"):
            continue
        for semicolons, part in enumerate(line.split(";")):
            is_comment = semicolons > 0
            if is_comment:
                unfinished = None
                if not re.match(rf"(?i)\s*{_COE_KEYWORD}", part):
                    break
            continued, *pairs = re.split(r"\b([A-Za-z_]\w*)\s*=", part)
            if unfinished:
                unfinished.items.extend(_split(at, continued))
            for keyword, value in zip(pairs[::2], pairs[1::2], strict=True):
                keyword = keyword.lower().removeprefix("memory_initialization_")
                unfinished = _Statement(at, _split(at, value))
                if is_comment:
                    in_comments.setdefault(keyword, unfinished)
                elif keyword in proper:
                    raise RequestError(f"Line {at} of {path} gives {keyword} a second time.")
                else:
                    proper[keyword] = unfinished
    return in_comments | proper


def _coe_setting(
    path: Path, statements: dict[str, _Statement], keyword: str, allowed: Sequence[int]
) -> int | None:
    if keyword not in statements:
        return None
    at, items = statements[keyword]
    value = " ".join(word for _, word in items)
    if value not in map(str, allowed):
        raise RequestError(
            f"Line {at} of {path} gives {keyword} as {value[:20]!r}, which a .coe cannot have."
        )
    return int(value)


def _check_commas(path: Path, items: Sequence[Line]) -> None:
    """Refuse a list in which words and commas do not take turns."""
    for (at, before), (_, after) in itertools.pairwise(items):
        if before == "," and after == ",":
            raise RequestError(f"Line {at} of {path} has two commas in a row.")
        if before != "," and after != ",":
            raise RequestError(
                f"Line {at} of {path} has no comma between {before[:20]} and {after[:20]}."
            )


def fcf(path: Path, text: str) -> list[TapList] | None:
    """Read the .fcf that MATLAB's filter designer exports."""
    code = re.sub(r"%.*", "", text)
    start = re.search(r"(?im)^[ \t]*numerator[ \t]*:", code)
    if not start:
        return None
    other = re.compile(r"(?im)^[ \t]*([a-z][a-z ]*):").search(code, start.end())
    if other:
        raise RequestError(f"{path} has a {other[1]} section, so it is not one FIR filter.")
    first_line = code.count("\n", 0, start.end()) + 1
    words = []
    for at, line in enumerate(code[start.end() :].split("\n"), first_line):
        words += _without_commas(_split(at, line))
    style = re.search(r"coefficient format\s*:\s*(hex|bin)", text, re.I)
    radix = {"hex": 16, "bin": 2}[style[1].lower()] if style else 10
    if radix == 16 and all(re.fullmatch(r"[0-9a-fA-F]{16}", word) for _, word in words):
        doubles = [struct.unpack(">d", bytes.fromhex(word))[0] for _, word in words]
        return [TapList(doubles, [at for at, _ in words])]
    return [_parsed(path, words, radix)]


def mif(path: Path, text: str) -> list[TapList] | None:
    """Read Intel's .mif.

    Entries are `address : words;` or `[first..last] : words;`, and a later one wins.
    """
    code = re.sub(r"--.*|%[^%]*%", lambda comment: "\n" * comment[0].count("\n"), text)
    body = re.search(r"(?is)\bCONTENT\s+BEGIN\b(.*?)(\bEND\b|\Z)", code)
    if not body:
        return None
    settings = dict(re.findall(r"(\w+)\s*=\s*(\w+)", code[: body.start()].upper()))
    names = [settings.get(f"{part}_RADIX", "HEX") for part in ("ADDRESS", "DATA")]
    if unknown := set(names) - _MIF_RADICES.keys():
        raise RequestError(f"{path} has the radix {min(unknown)[:20]}, which a .mif cannot have.")
    address_radix, data_radix = (_MIF_RADICES[name] for name in names)
    contents: dict[int, Line] = {}
    at = code.count("\n", 0, body.start(1)) + 1
    for entry in body[1].split(";"):
        leading_space = entry.removesuffix(entry.lstrip())
        line = at + leading_space.count("\n")
        at += entry.count("\n")
        if entry.strip():
            contents |= _mif_entry(path, line, entry, address_radix)
    depth = max(contents, default=-1) + 1
    filled = [contents.get(address, (at, "0")) for address in range(depth)]
    return [_parsed(path, filled, data_radix)]


def _mif_entry(path: Path, line: int, entry: str, radix: int) -> dict[int, Line]:
    """Return the word at each address of one entry. Its words repeat until a range is full."""
    parts = _MIF_ENTRY.fullmatch(entry)
    if not parts:
        raise RequestError(f"Line {line} of {path} is not 'address : value;'.")
    words = parts["words"].split()
    if parts["address"]:
        first = memory.value(path, (line, parts["address"]), radix)
        stop = first + len(words)
    else:
        first = memory.value(path, (line, parts["first"]), radix)
        stop = memory.value(path, (line, parts["last"]), radix) + 1
    if stop > 2 * MAX_SPAN:
        raise RequestError(f"Line {line} of {path} is far past the limit of {MAX_SPAN} taps.")
    placed = zip(range(first, stop), itertools.cycle(words))
    return {address: (line, word) for address, word in placed}


def memory_words(path: Path, text: str) -> list[TapList] | None:
    """Read the words of a $readmemh or $readmemb file.

    Words with no sign are hexadecimal if any has a letter, or all are padded to one length.
    """
    code = without_comments(text)
    # Intel HEX is let through, to be refused by name.
    is_intel_hex = re.match(r"\s*:[\da-fA-F]{10,}\s", code)
    if not is_intel_hex and re.search(r"[^\da-fA-Fx_@\s]", code):
        return None
    words = list(memory.words(memory.runs(path, [(1, code)])))
    spellings = [word for _, word in words]
    has_leading_zero = any(len(word) > 1 and word.startswith("0") for word in spellings)
    padded = has_leading_zero and len({len(word) for word in spellings}) == 1
    lettered = any(not word.isdigit() for word in spellings[1:])
    if not all(map(memory.WORD.fullmatch, spellings)) or not (padded or lettered):
        return None
    radix = memory.radix_of(spellings)
    values = [memory.value(path, word, radix) for word in words]
    found = TapList(values, [at for at, _ in words]).signed(are_words=True)
    return [found] if found.is_antisymmetric or path.suffix.lower() in (".mem", ".hex") else None


def _split(at: int, text: str) -> list[Line]:
    """Return the words and the commas of one line."""
    return [(at, word) for word in re.findall(r"[^\s,]+|,", text)]


def _without_commas(items: Sequence[Line]) -> list[Line]:
    return [(at, word) for at, word in items if word != ","]


def _parsed(path: Path, words: Sequence[Line], radix: int, bits: int | None = None) -> TapList:
    values = [_value(path, at, word, radix) for at, word in words]
    return TapList(values, [at for at, _ in words]).signed(are_words=radix != 10, bits=bits)


def _value(path: Path, at: int, word: str, radix: int) -> int | float:
    if radix == 10:
        if NUMBER.fullmatch(word):
            return number(word)
        kind = "a number"
    else:
        if re.fullmatch(f"[-+]?{_DIGITS[radix]}", word, re.IGNORECASE):
            return int(word, radix)
        kind = f"a number in radix {radix}"
    raise RequestError(f"Line {at} of {path} has {word[:40]!r}, which is not {kind}.")
