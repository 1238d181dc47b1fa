"""The vendors' own formats: AMD's .coe, MATLAB's .fcf, Intel's .mif, and memory words."""

import itertools
import re
import struct
from collections.abc import Sequence
from pathlib import Path

from hilbertgen.design.errors import RequestError
from hilbertgen.design.filters.estimates import MAX_SPAN
from hilbertgen.formats import memory
from hilbertgen.formats.literals import without_comments
from hilbertgen.formats.tap_files.lists import TapList
from hilbertgen.formats.text import NUMBER, Line, number

_COE_KEYWORD = r"(radix|coefdata|coefficient_width|memory_initialization_\w+)[ \t]*="
_MIF_RADICES = {"BIN": 2, "OCT": 8, "DEC": 10, "UNS": 10, "HEX": 16}


def coe(path: Path, text: str) -> list[TapList] | None:
    """Statements end in a semicolon, and what follows it on its line is a comment (AMD UG896).

    People do put a second statement there, so it counts if its keyword is given nowhere else.
    """
    if not re.search(rf"(?im)^[^;#%/\n]*\b{_COE_KEYWORD}(?!\s*[\[{{(])", text):
        return None
    if re.search(r"=\s*[\[{]", re.sub(r"[;#%].*|//.*", "", text)):
        return None
    live: dict[str, list[Line]] = {}
    trailing: dict[str, list[Line]] = {}
    statement: list[Line] | None = None
    for at, line in enumerate(re.sub(r"(#|//|%).*", "", text).split("\n"), 1):
        if line.lstrip().startswith(";"):
            continue
        *ended, rest = line.split(";")
        for k, part in enumerate([*ended, rest]):
            if k and not re.match(rf"(?i)\s*{_COE_KEYWORD}", part):
                break
            before, *pairs = re.split(r"\b([A-Za-z_]\w*)\s*=", part)
            if statement is not None:
                statement += _split(at, before)
            for keyword, value in zip(pairs[::2], pairs[1::2], strict=True):
                keyword = keyword.lower().removeprefix("memory_initialization_")
                if not k and keyword in live:
                    raise RequestError(f"Line {at} of {path} gives {keyword} a second time.")
                statement = [(at, keyword), *_split(at, value)]
                (trailing if k else live).setdefault(keyword, statement)
            if k < len(ended):
                statement = None
    found = trailing | live

    def setting(keyword: str, allowed: Sequence[int]) -> int | None:
        if keyword not in found:
            return None
        (at, _), *words = found[keyword]
        if (value := " ".join(word for _, word in words)) not in map(str, allowed):
            raise RequestError(
                f"Line {at} of {path} gives {keyword} as {value[:20]!r}, which a .coe cannot have."
            )
        return int(value)

    if not (data := found.get("coefdata") or found.get("vector")):
        raise RequestError(f"{path} has no 'coefdata =' statement.")
    # A memory's words may be parted by spaces alone.
    for (at, before), (_, after) in itertools.pairwise(data[1:] if "coefdata" in found else []):
        if (before == ",") == (after == ","):
            gap = f"no comma between {before[:20]} and {after[:20]}"
            raise RequestError(
                f"Line {at} of {path} has {'two commas in a row' if before == ',' else gap}."
            )
    words = [word for word in data[1:] if word[1] != ","]
    radix = setting("radix", (2, 10, 16))
    bits = setting("coefficient_width", range(1, 65))
    return [_parsed(path, words, radix or 10, bits)]


def fcf(path: Path, text: str) -> list[TapList] | None:
    code = re.sub(r"%.*", "", text)
    if not (start := re.search(r"(?im)^[ \t]*numerator[ \t]*:", code)):
        return None
    if other := re.compile(r"(?im)^[ \t]*([a-z][a-z ]*):").search(code, start.end()):
        raise RequestError(f"{path} has a {other[1]} section, so it is not one FIR filter.")
    lines = enumerate(code[start.end() :].split("\n"), code.count("\n", 0, start.end()) + 1)
    words = [word for at, line in lines for word in _split(at, line) if word[1] != ","]
    style = re.search(r"coefficient format\s*:\s*(hex|bin)", text, re.I)
    radix = {"hex": 16, "bin": 2}[style[1].lower()] if style else 10
    if radix == 16 and all(re.fullmatch(r"[0-9a-fA-F]{16}", word) for _, word in words):
        doubles = [struct.unpack(">d", bytes.fromhex(word))[0] for _, word in words]
        return [TapList(doubles, [at for at, _ in words])]
    return [_parsed(path, words, radix)]


def mif(path: Path, text: str) -> list[TapList] | None:
    """Entries are `address : words;` or `[first..last] : words;`, and a later one wins."""
    code = re.sub(r"--.*|%[^%]*%", lambda comment: "\n" * comment[0].count("\n"), text)
    if not (body := re.search(r"(?is)\bCONTENT\s+BEGIN\b(.*?)(\bEND\b|\Z)", code)):
        return None
    settings = dict(re.findall(r"(\w+)\s*=\s*(\w+)", code[: body.start()].upper()))
    names = [settings.get(f"{part}_RADIX", "HEX") for part in ("ADDRESS", "DATA")]
    if unknown := set(names) - _MIF_RADICES.keys():
        raise RequestError(f"{path} has the radix {min(unknown)[:20]}, which a .mif cannot have.")
    address_radix, data_radix = (_MIF_RADICES[name] for name in names)
    contents: dict[int, Line] = {}
    at = code.count("\n", 0, body.start(1)) + 1
    for entry in body[1].split(";"):
        line = at + entry[: len(entry) - len(entry.lstrip())].count("\n")
        at += entry.count("\n")
        if not entry.strip():
            continue
        parts = re.fullmatch(r"\s*(?:(\w+)|\[\s*(\w+)\s*\.\.\s*(\w+)\s*\])\s*:([^:]*\w\s*)", entry)
        if not parts:
            raise RequestError(f"Line {line} of {path} is not 'address : value;'.")
        words = parts[4].split()
        first = memory.value(path, (line, parts[1] or parts[2]), address_radix)
        last = memory.value(path, (line, parts[3]), address_radix) if parts[3] else None
        addresses = range(first, first + len(words) if last is None else last + 1)
        if addresses.stop > 2 * MAX_SPAN:
            raise RequestError(f"Line {line} of {path} is far past the limit of {MAX_SPAN} taps.")
        contents |= {k: (line, word) for k, word in zip(addresses, itertools.cycle(words))}
    filled = [contents.get(k, (at, "0")) for k in range(max(contents, default=-1) + 1)]
    return [_parsed(path, filled, data_radix)]


def memory_words(path: Path, text: str) -> list[TapList] | None:
    """Words with no sign are hexadecimal if any has a letter, or all are padded to one length."""
    code = without_comments(text)
    if not re.match(r"\s*:[\da-fA-F]{10,}\s", code) and re.search(r"[^\da-fA-Fx_@\s]", code):
        return None
    words = list(memory.words(path, enumerate(code.split("\n"), 1)))
    spellings = [word for _, word in words]
    padded = len(set(map(len, spellings))) == 1 and any(w[0] == "0" and w[1:] for w in spellings)
    lettered = any(not word.isdigit() for word in spellings[1:])
    if not all(map(memory.WORD.fullmatch, spellings)) or not (padded or lettered):
        return None
    radix = memory.radix_of(spellings)
    values = [memory.value(path, word, radix) for word in words]
    found = TapList(values, [at for at, _ in words]).signed(are_words=True)
    return [found] if found.resembles(-1) or path.suffix.lower() in (".mem", ".hex") else None


def _split(at: int, text: str) -> list[Line]:
    return [(at, word) for word in re.findall(r"[^\s,]+|,", text)]


def _parsed(path: Path, words: Sequence[Line], radix: int, bits: int | None = None) -> TapList:
    values: list[int | float] = []
    digits = {2: r"(0b)?[01]{1,64}", 8: r"[0-7]{1,22}", 16: r"(0x)?[0-9a-f]{1,16}"}.get(radix)
    for at, word in words:
        if not (re.fullmatch(f"[-+]?{digits}", word, re.I) if digits else NUMBER.fullmatch(word)):
            kind = f"a number in radix {radix}" if digits else "a number"
            raise RequestError(f"Line {at} of {path} has {word[:40]!r}, which is not {kind}.")
        values.append(int(word, radix) if digits else number(word))
    return TapList(values, [at for at, _ in words]).signed(radix != 10, bits)
