"""One tokenizer for the numbers of C, Verilog, VHDL, MATLAB and Python.

The languages seldom clash, so the comments and the literals of all are understood in every file.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from hilbertgen.formats.text import number

_RADICES = {"": 2, "b": 2, "o": 8, "d": 10, "h": 16, "x": 16}

#: Each way to write bits. The groups are the radix, as a number or a key of that table, and the
#: digits.
_WORDS = (
    # Verilog: 16'shFF9D
    r"(?:\d+ ?)?'s?([bodh]) ?([\da-f_]+)",
    # VHDL: x"FF9D", 14sx"3F9D", "0110" and 16#FF9D#
    r'\d*[us]?([bodx])"([\da-f_]+)"',
    r'()"([01][01_]+)"',
    r"(2|8|10|16)#([\da-f_]+)#",
    # C, Python and MATLAB: 0xFF9DU, 0b0110, 0o17 and 0xFF9Ds16
    r"0([box])([\da-f_]+)(?:[us]\d+|[ul]*)",
)
#: Any of them, with what a verbose pattern would pass over escaped.
_ANY_WORD = "|".join(re.sub("([ #])", r"\\\1", word) for word in _WORDS)
#: A longer word counts as infinite, as it would not go into a float.
_MOST_WORD_BITS = 999
_HEX_REAL = r"0x[\da-f]*\.?[\da-f]*p[-+]?\d+[fl]?"
_DECIMAL = r"(?:\d[\d_]*(?:\.(?!\.)[\d_]*)?|\.\d[\d_]*)(?:[ed][-+]?\d+)?[ful]*|nan|inf(?:inity)?"

_COMMENT = r"""
    /\*.*?(?:\*/|\Z)                                    # C
    | ^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}|\Z)             # MATLAB
    | "{3}.*?(?:"{3}|\Z) | '{3}.*?(?:'{3}|\Z)           # Python
    | (?://|--|%) [^\n]*
    | \# (?! \( | (?-i:N/A|[A-Z/0]+[!?]) ) [^\n]*       # but not Verilog's #( or a #REF!
"""
#: Spaces, and what continues a line in C and in MATLAB.
_SPACE = r"[ \t]*\n | [ \t]+(?![ \t]*%\{) | \\ | \.\.\.(?=[ \t]*(?:%[^\n]*)?\n)"
_CONDITIONAL = re.compile(
    r"\s*#\s*(?P<name>if|ifn?def|elif|else|endif)\b\s*(?:(?P<constant>[01])\s*($|/))?"
)
_ENDS = r"(?!\w|\.\d)"
_TOKEN = re.compile(
    "|".join(
        [
            r"\#[ \t]*define[ \t]+(?P<defined>\w+)",
            rf"(?P<blank>{_SPACE}|{_COMMENT}|\s)",
            f"(?P<real>{_HEX_REAL}){_ENDS}",
            f"(?P<word>{_ANY_WORD}){_ENDS}",
            f"(?P<decimal>{_DECIMAL}){_ENDS}",
            r"(?P<damaged>\.?\d(?:\w|'\w|\.\d)*)",
            r"(?P<name>[a-z_$`][\w$]*)",
            r'(?P<quoted>"[^"\n]*")',
            r"(?P<mark>:=|<=|=>|==|<<|\*\*|\.{2,3}|\.[*/^]|.)",
        ]
    ),
    re.IGNORECASE | re.ASCII | re.DOTALL | re.MULTILINE | re.VERBOSE,
)


class Token(NamedTuple):
    """A `number`, `name`, `quoted` text, `mark`, or a `damaged` number."""

    kind: str
    text: str
    line: int
    #: Whether a space comes before it, which in MATLAB parts `1 -2` into two numbers.
    spaced: bool = True
    value: int | float = 0
    #: Whether a number is written as bits, and so may be in two's complement.
    is_word: bool = False


def tokens(text: str) -> Iterator[Token]:
    """Yield all that is not a comment. `#define N` comes as `N =`."""
    line = 1
    spaced = True
    for match in _TOKEN.finditer(_without_dead_branches(text)):
        kind = match.lastgroup or ""
        spelling = match[0]
        if kind == "defined":
            yield Token("name", match[kind], line)
            yield Token("mark", "=", line)
        elif kind in ("real", "word", "decimal"):
            try:
                value, is_word = _value(kind, spelling)
                yield Token("number", spelling, line, spaced, value, is_word)
            except (ValueError, OverflowError):
                yield Token("damaged", spelling, line, spaced)
        elif kind != "blank":
            yield Token(kind, spelling, line, spaced)
        line += spelling.count("\n")
        spaced = kind == "blank"


def without_comments(text: str) -> str:
    """Return the text with its comments left out, and every line where it was."""

    def kept(match: re.Match[str]) -> str:
        is_comment = match.lastgroup == "blank" and match[0].strip()
        return " " + "\n" * match[0].count("\n") if is_comment else match[0]

    return _TOKEN.sub(kept, _without_dead_branches(text))


def twos_complement(words: list[int], bits: int | None = None) -> list[int]:
    """Return words as signed numbers. With no `bits`, the largest word shows the sign bit."""
    bits = max(max(words).bit_length(), bits or 1)
    sign_bit = 1 << (bits - 1)
    return [word - 2 * sign_bit if word >= sign_bit else word for word in words]


def _value(kind: str, spelling: str) -> tuple[int | float, bool]:
    """Return the value of a literal, and whether it is written as bits."""
    if kind == "real":
        return float.fromhex(spelling.rstrip("fFlL")), False
    if kind == "decimal":
        digits = spelling if spelling[0].isalpha() else spelling.rstrip("fFuUlL")
        return number(digits.replace("_", "")), False
    for pattern in _WORDS:
        if match := re.fullmatch(pattern, spelling, re.IGNORECASE):
            mark, digits = match.groups()
            radix = int(mark) if mark.isdigit() else _RADICES[mark.lower()]
            value = int(digits.replace("_", ""), radix)
            is_word = radix != 10
            if value.bit_length() > _MOST_WORD_BITS:
                return math.inf, is_word
            return value, is_word
    raise ValueError(spelling)


def _without_dead_branches(text: str) -> str:
    """Blank what C's preprocessor surely drops: after `#if 0`, or the `#else` of `#if 1`."""
    kept: list[str] = []
    # For each open conditional: whether this branch is taken, or None if that depends on a macro.
    branches: list[bool | None] = []
    for line in text.split("\n"):
        if directive := _CONDITIONAL.match(line):
            if directive["name"].startswith("if"):
                constant = directive["constant"]
                branches.append(constant == "1" if constant else None)
            elif branches and directive["name"] == "endif":
                branches.pop()
            elif branches:
                branches[-1] = False if branches[-1] else None
        kept.append("" if False in branches else line)
    return "\n".join(kept)
