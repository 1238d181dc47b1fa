"""Reading a list of taps from the files that filter tools write."""

import itertools
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hilbertgen.design.errors import RequestError
from hilbertgen.files import check_size, open_npy
from hilbertgen.formats.table import Line, Table, is_index
from hilbertgen.formats.text import NUMBER, lines, number

MAX_MIB = 2
_BRACKETS = {"{": "}", "[": "]", "(": ")"}


@dataclass(frozen=True)
class TapList:
    """Taps as written, each with its line if it has one."""

    values: Sequence[int | float]
    lines: Sequence[int] = ()


def read_taps(path: Path) -> TapList:
    """Read taps. The format is told from the contents, so the suffix may be anything."""
    if check_size(path, "coefficient file", MAX_MIB).startswith(b"\x93NUMPY"):
        return from_array(open_npy(path), str(path))
    numbered = list(lines(path))
    text = "\n".join(line for _, line in numbered)
    if re.search(r"^[^;#%/\n]*\b(radix|coefdata|memory_initialization_\w+)\s*=", text, re.I | re.M):
        return _coe(path, text)
    if start := re.search(r"^\s*numerator\s*:.*", text, re.I | re.M):
        return _fcf(path, text, start.end())
    code = _blank(r"/\*.*?\*/|(//|#(?!N/A|[A-Z/0]+[!?])|%)[^\n]*", text)
    if lists := _bracketed(code):
        if len(lists) > 1:
            places = ", ".join(str(_line(text, start)) for start, _ in lists[:5])
            raise RequestError(
                f"{path} holds several lists, at lines {places}. Keep only the taps."
            )
        return _listing(path, code, *lists[0])
    if unclosed := re.search(r"=\s*[\[{]|^\s*[\[{]\s*[-+.\d]", code, re.M):
        at = _line(text, unclosed.end())
        raise RequestError(f"The list at line {at} of {path} is empty or never closed.")
    return _table(path, _matlab_display(list(enumerate(code.split("\n"), 1))))


def from_array(array: Any, source: str) -> TapList:
    values = np.asarray(array)
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind not in "iuf" or np.squeeze(values).ndim > 1:
        raise RequestError(
            f"{source} holds {values.dtype} of shape {values.shape}; taps are one real row."
        )
    return TapList(values.ravel().astype(float if values.dtype.kind == "f" else object).tolist())


def _blank(pattern: str, text: str) -> str:
    """Replace each match with spaces, so that all else keeps its place and its line."""
    return re.sub(pattern, lambda m: re.sub(r"[^\n]", " ", m[0]), text, flags=re.S)


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _tokens(text: str, start: int, end: int, pattern: str) -> list[Line]:
    tokens, at, seen = [], _line(text, start), start
    for match in re.compile(pattern).finditer(text, start, end):
        at, seen = at + text.count("\n", seen, match.start()), match.start()
        tokens.append((at, match[0].strip()))
    return tokens


def _parsed(
    path: Path, tokens: Sequence[Line], radix: int = 10, width: int | None = None
) -> TapList:
    """Read tokens as numbers. In radix 2 and 16, with no minus signs, they are two's complement."""
    values: list[int | float] = []
    digits = {2: r"[-+]?(0b)?[01]{1,64}", 16: r"[-+]?(0x)?[0-9a-f]{1,16}"}.get(radix)
    for at, token in tokens:
        if not (re.fullmatch(digits, token, re.I) if digits else NUMBER.fullmatch(token)):
            kind = f"a number in radix {radix}" if digits else "a number"
            raise RequestError(f"Line {at} of {path} has {token[:40]!r}, which is not {kind}.")
        values.append(int(token, radix) if digits else number(token))
    if digits and values and min(values) >= 0:
        # Half the taps are negative, so the largest word shows where the sign bit is.
        bits = max(int(max(values)).bit_length(), width or 1)
        values = [int(value) - (int(value) >> bits - 1 << bits) for value in values]
    return TapList(values, [at for at, _ in tokens])


def _coe(path: Path, text: str) -> TapList:
    # What follows a semicolon is a comment, unless it is another statement.
    code = _blank(
        r"(?<=;)(?![ \t]*(?i:radix|coef\w*|memory_\w+)[ \t]*=)[^\n]*|(#|//|%)[^\n]*", text
    )
    code = re.sub(r"(?m)^([ \t]*);", r"\1 ", code)
    found = {
        match[1].lower().removeprefix("memory_initialization_"): match
        for match in re.finditer(r"(\w+)\s*=([^;=]*?)(?=;|\b\w+\s*=|\Z)", code)
    }

    def setting(keyword: str, allowed: Sequence[int]) -> int | None:
        if not (match := found.get(keyword)):
            return None
        if (value := match[2].strip()) not in map(str, allowed):
            at = _line(text, match.start())
            raise RequestError(
                f"Line {at} of {path} gives {keyword} as {value[:20]!r}, which a .coe cannot have."
            )
        return int(value)

    if not (data := found.get("coefdata") or found.get("vector")):
        raise RequestError(f"{path} has no 'coefdata =' statement.")
    tokens = _tokens(code, *data.span(2), r"[^\s,]+|,")
    for (at, before), (_, after) in itertools.pairwise(tokens):
        if (before == ",") == (after == ","):
            fault = (
                "two commas in a row"
                if before == ","
                else f"no comma between {before[:20]} and {after[:20]}"
            )
            raise RequestError(f"Line {at} of {path} has {fault}.")
    values = [token for token in tokens if token[1] != ","]
    return _parsed(
        path,
        values,
        setting("radix", (2, 10, 16)) or 10,
        setting("coefficient_width", range(1, 65)),
    )


def _fcf(path: Path, text: str, start: int) -> TapList:
    code = _blank(r"%[^\n]*", text)
    if other := re.compile(r"^\s*([a-z][a-z ]*):", re.I | re.M).search(code, start):
        raise RequestError(f"{path} has a {other[1]} section, so it is not one FIR filter.")
    tokens = _tokens(code, start, len(code), r"[^\s,]+")
    style = re.search(r"coefficient format\s*:\s*(hex|bin)", text, re.I)
    if (
        style
        and all(re.fullmatch(r"[0-9a-fA-F]{16}", token) for _, token in tokens)
        and style[1].lower() == "hex"
    ):
        doubles = [struct.unpack(">d", bytes.fromhex(token))[0] for _, token in tokens]
        return TapList(doubles, [at for at, _ in tokens])
    return _parsed(path, tokens, {"hex": 16, "bin": 2}[style[1].lower()] if style else 10)


def _bracketed(code: str) -> list[tuple[int, int]]:
    """Return the spans inside the innermost brackets that hold lists of numbers."""
    spans = []
    code = _blank(r"\(\s*[A-Za-z_][\w ]*\)", code)
    for match in re.finditer(r"[\[{(](?=\s*[-+.\d])([^\[\]{}()]*)[\]})]", code):
        declares = re.search(r"\w\s*$", code[max(match.start() - 9, 0) : match.start()])
        words = re.findall(r"[^\s,;]+", match[1])
        is_list = sum(bool(re.match(r"[-+]?\.?\d", word)) for word in words) > max(
            1, len(words) / 2
        )
        if is_list and _BRACKETS[match[0][0]] == match[0][-1] and not (declares and len(words) < 4):
            spans.append(match.span(1))
    # A column from NumPy has brackets round each number.
    if not spans and (column := re.search(r"\[(\s*\[[^\[\],]+\]\s*,?){2,}\s*\]", code)):
        return [column.span()]
    return spans


def _listing(path: Path, code: str, start: int, end: int) -> TapList:
    """Read an array of C, MATLAB, Python or NumPy."""
    code = _blank(r"\(\s*[A-Za-z_][\w ]*\)|\.\.\.(?=[ \t]*\n)", code)
    tokens = _tokens(code, start, end, r"[^\s,;\[\]\\]+")
    if elided := next((at for at, token in tokens if token == "..."), None):
        raise RequestError(
            f"Line {elided} of {path} has '...', where NumPy left taps out. Use numpy.save."
        )
    if any(re.match(r"[-+]?0x", token, re.I) for _, token in tokens):
        return _parsed(path, [(at, token.rstrip("uUlL")) for at, token in tokens], 16)
    return _parsed(path, [(at, re.sub(r"(?<=[\d.])[fFuUlL]+$", "", token)) for at, token in tokens])


def _matlab_display(numbered: list[Line]) -> list[Line]:
    """Undo what MATLAB adds when it shows a vector: column headings, and a common factor."""
    result, factor = [], None
    for at, line in numbered:
        if match := re.fullmatch(rf"\s*({NUMBER.pattern})\s*\*\s*", line, re.I):
            factor = float(match[1])
        elif not re.fullmatch(r"\s*Columns? \d+( (through|and) \d+)?:?\s*", line):
            if factor:
                line = " ".join(
                    repr(float(w) * factor) if NUMBER.fullmatch(w) else w for w in line.split()
                )
            result.append((at, re.sub(r"^\s*\w+\s*=\s*(?=[-+.\d])", "", line)))
    return result


def _table(path: Path, numbered: list[Line]) -> TapList:
    # Intel's format parts numbers with commas or spaces, and may mix the two.
    numbered = [
        (
            at,
            re.sub(r"(?<=\d) +(?=[-+.\d])", ",", text)
            if re.search(r"\d\s*, *[-+]|\d, ", text)
            else text,
        )
        for at, text in numbered
    ]
    rows = list(Table.sniff(path, numbered).rows(numbered))
    values = [row for _, row in rows]
    if (
        len(values) == 2
        and len(values[0]) == len(values[1])
        and values[0][0] >= 0
        and is_index(values[0])
    ):
        rows, values = rows[1:], values[1:]
    if is_index([row[0] for row in values]) and (short := [at for at, row in rows if len(row) < 2]):
        raise RequestError(f"Line {short[0]} of {path} has an index and no tap.")
    if len(values) > 1 and len({len(row) for row in values}) == 1 and len(values[0]) > 1:
        columns = list(zip(*values, strict=True))
        wanted = [column for column in columns if not is_index(column)]
        if len(wanted) == 1:
            return TapList(wanted[0], [at for at, _ in rows])
        for parts, name in (values, "rows, or banks,"), (wanted, "columns"):
            whole = sum(
                np.allclose(part, -np.array(part[::-1], float)) and any(part) for part in parts
            )
            if len(wanted) < len(columns) or whole == len(parts):
                name = "columns" if len(wanted) < len(columns) else name
                raise RequestError(f"{path} has several {name} of taps. Keep only one.")
    return TapList([v for row in values for v in row], [at for at, row in rows for _ in row])
