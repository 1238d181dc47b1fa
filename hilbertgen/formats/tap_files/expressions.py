"""The value of a constant expression, such as `(short)(32768 * 0.6)` or `to_signed(-99, 16)`."""

import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from hilbertgen.formats.literals import Token

Value = int | float

#: A longer shift would only fill the memory.
_LONGEST_SHIFT = 999
#: The most words of a type in a cast, as in `(const unsigned long int)`.
_LONGEST_TYPE = 4
_PRODUCTS: dict[str, Callable[[Any, Any], Value]] = {
    "*": operator.mul,
    ".*": operator.mul,
    "/": operator.truediv,
    "./": operator.truediv,
    "<<": lambda value, bits: value << min(bits, _LONGEST_SHIFT),
}
_ROUNDINGS: dict[str, Callable[[Value], int]] = {
    r"l*(round|rint)f?": lambda value: int(math.copysign(math.floor(abs(value) + 0.5), value)),
    r"floorf?": math.floor,
    r"ceilf?": math.ceil,
    r"int|fix|truncf?|\$rtoi": math.trunc,
}
#: Functions and macros that change a number's type or scale, and not the filter.
_CONVERSION = re.compile(
    r"\$?(to_|conv_)?((un)?signed|std_u?logic_vector|slv|[su]fixed|integer|real)|resize|fi"
    r"|(u?int|float)\d*(_t|_c)?|single|double|short|\w*(q\d+|fix)\w*",
    re.IGNORECASE,
)
_INTEGER_TYPE = re.compile(r".*(int|short|long|char).*|[qsiu]\d+(_t)?", re.IGNORECASE)


class Unreadable(Exception):
    """An expression is not a constant, because of this `token`."""

    def __init__(self, token: Token) -> None:
        super().__init__(token)
        self.token = token


class Expressions:
    """A parser of constants. It reads from the token `at`, and leaves that after what it has read.

    `closers` gives the index of the bracket that closes each opening one.
    """

    def __init__(
        self, tokens: Sequence[Token], closers: Mapping[int, int], constants: Mapping[str, Value]
    ) -> None:
        self.tokens = tokens
        self.closers = closers
        self.constants = constants
        self.at = 0

    def text(self, ahead: int = 0) -> str:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)].text

    def value(self) -> Value:
        start = self.tokens[self.at]
        try:
            return self._sum()
        except (ArithmeticError, TypeError, ValueError):
            raise Unreadable(start) from None

    def scaled(self, value: Value) -> Value:
        """Return a value after the products and quotients that follow."""
        while operation := _PRODUCTS.get(self.text()):
            self.at += 1
            value = operation(value, self._factor())
        return value

    def _sum(self) -> Value:
        value = self.scaled(self._factor())
        while self.text() in ("+", "-") and not self._starts_another():
            sign = self._take_sign()
            value += sign * self.scaled(self._factor())
        return value

    def _take_sign(self) -> int:
        return -1 if self._take().text == "-" else 1

    def _starts_another(self) -> bool:
        """Whether the next sign starts another number, as in MATLAB's `[1 -2]`."""
        sign, operand = self.tokens[self.at : self.at + 2]
        return sign.spaced and not operand.spaced

    def _factor(self) -> Value:
        if self.text() in ("+", "-"):
            sign = self._take_sign()
            return sign * self._factor()
        if names := self._cast():
            value = self._factor()
            return math.trunc(value) if any(map(_INTEGER_TYPE.fullmatch, names)) else value
        value = self._primary()
        if self.text() in ("^", "**", ".^"):
            self.at += 1
            value = math.pow(value, self._factor())
            return int(value) if value.is_integer() else value
        return value

    def _cast(self) -> list[str]:
        """Read a cast of C or C++, if one comes next, and return the words of its type."""
        if self.text() == "static_cast" and self.text(3) == ">":
            self.at += 4
            return [self.text(-2)]
        if self.text() != "(" or self.at not in self.closers:
            return []
        inside = self.tokens[self.at + 1 : min(self.closers[self.at], self.at + 1 + _LONGEST_TYPE)]
        if not inside or any(t.kind != "name" or t.text in self.constants for t in inside):
            return []
        self.at = self.closers[self.at] + 1
        return [token.text for token in inside]

    def _primary(self) -> Value:
        token = self._take()
        if token.kind == "number":
            return token.value
        if token.text in ("(", "[") and self.at - 1 in self.closers:
            closer = self.closers[self.at - 1]
            value = self._sum()
            if self.at != closer:
                raise Unreadable(self.tokens[self.at])
            self.at += 1
            return value
        # Of a name such as `np.round`, only the last part counts.
        while token.kind == "name" and self.text() == ".":
            self.at += 1
            token = self._take()
        # VHDL qualifies a value as `signed'(...)`.
        if token.kind == "name" and self.text() == "'" and self.text(1) == "(":
            self.at += 1
        if token.kind == "name" and self.text() == "(" and self.at in self.closers:
            return self._call(token)
        # Verilog marks the use of a macro with a backtick.
        name = token.text.lstrip("`")
        if name in self.constants:
            return self.constants[name]
        raise Unreadable(token)

    def _call(self, name: Token) -> Value:
        """Read the call of a conversion or a rounding, of which the first argument is the value."""
        rounding = _rounding_called(name.text)
        if not rounding and not _CONVERSION.fullmatch(name.text):
            raise Unreadable(name)
        closer = self.closers[self.at]
        self.at += 1
        value = self._sum()
        if self.at != closer and self.text() != ",":
            raise Unreadable(self.tokens[self.at])
        self.at = closer + 1
        return rounding(value) if rounding else value

    def _take(self) -> Token:
        token = self.tokens[self.at]
        if self.at + 1 == len(self.tokens):
            raise Unreadable(token)
        self.at += 1
        return token


def _rounding_called(name: str) -> Callable[[Value], int] | None:
    for names, rounding in _ROUNDINGS.items():
        if re.fullmatch(names, name):
            return rounding
    return None
