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
_CAST = r"\(\s*[A-Za-z_][\w ]*\)"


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
    if start := re.search(r"^[ \t]*numerator[ \t]*:.*", text, re.I | re.M):
        return _fcf(path, text, start.end())
    code = _blank(r"/\*.*?(\*/|\Z)|(//|#(?!N/A|[A-Z/0]+[!?])|%)[^\n]*", text)
    if lists := _bracketed(code):
        if len(lists) > 1:
            places = ", ".join(str(_line(text, start)) for start, _ in lists[:5])
            raise RequestError(
                f"{path} holds several lists, at lines {places}. Keep only the taps."
            )
        return _listing(path, code, *lists[0])
    if unclosed := re.search(
        r"=\s*[\[{][^\]}]*\Z|^[ \t]*[\[{]\s*[-+.\d][^\]}]*\Z|=\s*(\[\s*\]|\{\s*\})", code, re.M
    ):
        at = _line(text, unclosed.start())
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
        for match in re.finditer(r"\b(\w+)\s*=([^;=]*?)(?=;|\b\w+\s*=|\Z)", code)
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
            gap = f"no comma between {before[:20]} and {after[:20]}"
            raise RequestError(
                f"Line {at} of {path} has {'two commas in a row' if before == ',' else gap}."
            )
    values = [token for token in tokens if token[1] != ","]
    return _parsed(
        path,
        values,
        setting("radix", (2, 10, 16)) or 10,
        setting("coefficient_width", range(1, 65)),
    )


def _fcf(path: Path, text: str, start: int) -> TapList:
    code = _blank(r"%[^\n]*", text)
    if other := re.compile(r"^[ \t]*([a-z][a-z ]*):", re.I | re.M).search(code, start):
        raise RequestError(f"{path} has a {other[1]} section, so it is not one FIR filter.")
    tokens = _tokens(code, start, len(code), r"[^\s,]+")
    style = re.search(r"coefficient format\s*:\s*(hex|bin)", text, re.I)
    radix = {"hex": 16, "bin": 2}[style[1].lower()] if style else 10
    if radix == 16 and all(re.fullmatch(r"[0-9a-fA-F]{16}", token) for _, token in tokens):
        doubles = [struct.unpack(">d", bytes.fromhex(token))[0] for _, token in tokens]
        return TapList(doubles, [at for at, _ in tokens])
    return _parsed(path, tokens, radix)


def _bracketed(code: str) -> list[tuple[int, int]]:
    """Return the spans inside the innermost brackets that hold lists of numbers.

    If most numbers stand outside them, the brackets are only part of a title, and there are none.
    """

    def numbers(text: str) -> int:
        return len(re.findall(r"(?<![\w.])\.?\d", text))

    code = _blank(_CAST, code)
    spans = [
        match.span(1)
        for match in re.finditer(r"[\[{(](?=\s*[-+.\d])([^\[\]{}()]*)[\]})]", code)
        if numbers(match[1]) > 1 and not code.endswith("shape=", 0, match.start())
    ]
    # A column from NumPy has brackets round each number.
    if not spans and (column := re.search(r"\[(\s*\[[^\[\],]+\]\s*,?){2,}\s*\]", code)):
        spans = [column.span()]
    inside = sum(numbers(code[start:end]) for start, end in spans)
    return spans if 2 * inside > numbers(code) else []


def _listing(path: Path, code: str, start: int, end: int) -> TapList:
    """Read an array of C, MATLAB, Python or NumPy."""
    code = _blank(_CAST + r"|\.\.\.(?=[ \t]*\n)", code)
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


def _one_delimiter(line: str) -> str:
    """Intel's format parts numbers with commas or spaces, and may mix the two."""
    has_commas = re.search(r"\d\s*, *[-+]|\d, ", line)
    return re.sub(r"(?<=\d) +(?=[-+.\d])", ",", line) if has_commas else line


def _table(path: Path, numbered: list[Line]) -> TapList:
    """Read a row or a column, with or without an index; or one list wrapped over several lines."""
    numbered = [(at, _one_delimiter(line)) for at, line in numbered]
    rows = list(Table.sniff(path, numbered).rows(numbered))
    lengths = {len(row) for _, row in rows}
    if len(rows) == 2 and len(lengths) == 1 and rows[0][1][0] >= 0 and is_index(rows[0][1]):
        del rows[0]
    places, values = zip(*rows, strict=True)
    if is_index([row[0] for row in values]) and (short := [at for at, row in rows if len(row) < 2]):
        raise RequestError(f"Line {short[0]} of {path} has an index and no tap.")
    if len(rows) > 1 and len(lengths) == 1 and lengths != {1}:
        columns = [column for column in zip(*values, strict=True) if not is_index(column)]
        if len(columns) == 1:
            return TapList(columns[0], places)
        if len(columns) < len(values[0]) or all(map(_is_filter, columns)):
            raise RequestError(f"{path} has several columns of taps. Keep only one.")
        if all(map(_is_filter, values)):
            raise RequestError(f"{path} has several rows, or banks, of taps. Keep only one.")
    return TapList([v for row in values for v in row], [at for at, row in rows for _ in row])


def _is_filter(values: Sequence[float]) -> bool:
    taps = np.array(values, float)
    return bool(taps.any()) and np.allclose(taps, -taps[::-1])
