"""Whole numbers in C: `int64_t`, or rows of limbs where a core's words would not fit that."""

from collections.abc import Sequence
from typing import NamedTuple

#: Functions by name, for any model.
HELPERS = {
    "down": """\
/* The value over 2^bits, rounded down. C leaves the shift of a negative number open. */
static int64_t @_down(int64_t value, int bits) {
  return value < 0 ? ~(~value >> bits) : value >> bits;
}""",
    "wrap": """\
/* The low bits of a value, as a signed number. */
static int64_t @_wrap(int64_t value, int bits) {
  const uint64_t sign = (uint64_t)1 << (bits - 1);
  return (int64_t)(((uint64_t)value + sign) & (2 * sign - 1)) - (int64_t)sign;
}""",
    "clip": """\
static int64_t @_clip(int64_t value, int bits) {
  const int64_t top = (int64_t)1 << (bits - 1);
  return value < -top ? -top : value >= top ? top - 1 : value;
}""",
}

_ROUND = """\
/* The value over 2^bits, to the nearest; a tie goes to the even side. */
static int64_t $_round(int64_t value, int bits) {
  return @_down(value + ((int64_t)1 << (bits - 1)) - 1 + (@_down(value, bits) & 1), bits);
}"""

_WIDE = {
    "widen": """\
static $_wide $_widen(int64_t value) {
  $_wide result;
  for (int k = 0; k < $_LIMBS; k++)
    result.limbs[k] = k < 2 ? (uint32_t)((uint64_t)value >> 32 * k) : value < 0 ? UINT32_MAX : 0;
  return result;
}""",
    "narrow": """\
static int64_t $_narrow($_wide value) {
  return @_wrap(value.limbs[1], 32) * ((int64_t)1 << 32) + value.limbs[0];
}""",
    "add": """\
/* a + sign * b, where the sign is 1 or -1. */
static $_wide $_add($_wide a, int sign, $_wide b) {
  uint64_t carry = sign < 0;
  for (int k = 0; k < $_LIMBS; k++) {
    carry += (uint64_t)a.limbs[k] + (sign < 0 ? UINT32_MAX - b.limbs[k] : b.limbs[k]);
    a.limbs[k] = (uint32_t)carry;
    carry >>= 32;
  }
  return a;
}""",
    "limb": """\
/* Under the lowest limb are zeros, and over the highest is the sign. */
static uint64_t $_limb(const $_wide *value, int k) {
  if (k >= $_LIMBS) return value->limbs[$_LIMBS - 1] >> 31 ? UINT32_MAX : 0;
  return k < 0 ? 0 : value->limbs[k];
}""",
    "scale": """\
/* The value times 2^bits, rounded down. */
static $_wide $_scale($_wide value, int bits) {
  const int skip = (int)@_down(-bits, 5), rest = -bits - 32 * skip;
  $_wide result;
  for (int k = 0; k < $_LIMBS; k++) {
    const uint64_t pair = $_limb(&value, k + skip + 1) << 32 | $_limb(&value, k + skip);
    result.limbs[k] = (uint32_t)(pair >> rest);
  }
  return result;
}""",
    "wrap": """\
/* The low bits of a value, as a signed number. */
static $_wide $_wrap($_wide value, int bits) {
  return $_scale($_scale(value, 32 * $_LIMBS - bits), bits - 32 * $_LIMBS);
}""",
    "round": """\
/* The value over 2^bits, to the nearest; a tie goes to the even side. */
static $_wide $_round($_wide value, int bits) {
  const $_wide half = $_scale($_widen(1), bits - 1);
  const int is_even = !($_scale(value, -bits).limbs[0] & 1);
  return $_scale($_add($_add(value, 1, half), -1, $_widen(is_even)), -bits);
}""",
}


class Term(NamedTuple):
    """A value, with its sign in a sum."""

    sign: int
    value: str


class Narrow:
    """Writes expressions on `int64_t`. A sum comes in brackets."""

    def __init__(self) -> None:
        self.type = "int64_t"
        self.types = ""
        self.helpers = {"round": _ROUND}

    def of(self, plain: str) -> str:
        """Return a number from an `int64_t`."""
        return plain

    def plain(self, value: str) -> str:
        """Return an `int64_t` from a number that fits one."""
        return value

    def constant(self, value: int) -> str:
        return str(value)

    def scaled(self, value: str, bits: int) -> str:
        """Return a value times 2**bits, rounded down."""
        if bits < 0:
            return f"@_down({bare(value)}, {min(-bits, 63)})"
        return f"{value} * {1 << bits}" if bits else value

    def wrapped(self, value: str, bits: int) -> str:
        """Return the low bits of a value, as a signed number."""
        return f"@_wrap({value}, {bits})"

    def total(self, terms: Sequence[Term]) -> str:
        text = " ".join(f"{'+' if sign > 0 else '-'} {term}" for sign, term in terms)
        return f"({text.removeprefix('+ ')})" if terms else "0"


class Wide(Narrow):
    """Writes expressions on limbs of 32 bits, in two's complement."""

    def __init__(self, bits: int) -> None:
        self.type = "$_wide"
        self.helpers = _WIDE
        self.types = f"""
/* Some words of this core have more than 64 bits. The lowest limb is first. */
enum {{ $_LIMBS = {bits // 32 + 1} }};
typedef struct {{ uint32_t limbs[$_LIMBS]; }} $_wide;
"""

    def of(self, plain: str) -> str:
        return f"$_widen({plain})"

    def plain(self, value: str) -> str:
        return f"$_narrow({value})"

    def constant(self, value: int) -> str:
        if value.bit_length() < 62:
            return self.of(str(value))
        high, low = divmod(value, 1 << 32)
        upper = self.scaled(self.constant(high), 32)
        return self._added(upper, Term(1, self.constant(low)))

    def scaled(self, value: str, bits: int) -> str:
        return f"$_scale({value}, {bits})" if bits else value

    def wrapped(self, value: str, bits: int) -> str:
        return f"$_wrap({value}, {bits})"

    def total(self, terms: Sequence[Term]) -> str:
        if not terms:
            return self.of("0")
        if len(terms) == 1:
            [term] = terms
            return term.value if term.sign > 0 else self._added(self.of("0"), term)
        if len(terms) == 2:
            return self._added(self.total(terms[:1]), terms[1])
        # A long sum is added in halves, so that brackets do not nest deeply.
        half = len(terms) // 2
        return self._added(self.total(terms[:half]), Term(1, self.total(terms[half:])))

    def _added(self, value: str, term: Term) -> str:
        return f"$_add({value}, {term.sign}, {term.value})"


def bare(value: str) -> str:
    """Return an expression without its own outer brackets."""
    return value[1:-1] if value.startswith("(") and value.endswith(")") else value
