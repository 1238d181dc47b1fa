"""What the RTL says of a signal: its comment, and the section that it stands in."""

from collections.abc import Iterable

from amaranth.hdl import Signal

#: Larger powers of two are written with their exponent.
_LONGEST_SPELT_SHIFT = 16


def noted(signal: Signal, note: str) -> Signal:
    if note:
        signal.attrs["note"] = note
    return signal


def placed(signal: Signal, section: str) -> Signal:
    """Put a signal in a section. One that carries data and is not placed follows its reader."""
    signal.attrs["section"] = section
    return signal


def second(signal: Signal) -> Signal:
    """Mark a second name for some bits, which notes may use. The RTL prefers their first."""
    signal.attrs["second"] = 1
    return signal


def ref(name: str, low: int = 0, bits: int = 0) -> str:
    """Return how a note names a signal of its stage, or some of its bits.

    The RTL has whatever nets hold those bits. If only NAME_n is there, that is named, inverted.
    """
    return f"`{name}[{low + bits - 1}:{low}]`" if bits else f"`{name}`"


def bit_of(reference: str, bit: int) -> str:
    """Return how a note names one bit of a whole signal's `ref`."""
    return f"{reference[:-1]}[{bit}:{bit}]`"


def times(name: str, shift: int) -> str:
    """Return a value times 2**shift, in words."""
    if not shift:
        return name
    bits = abs(shift)
    factor = str(1 << bits) if bits <= _LONGEST_SPELT_SHIFT else f"2^{bits}"
    return f"{factor} {name}" if shift > 0 else f"{name} / {factor}"


def complement(name: str, inverted: bool) -> str:
    """Return how a note names a value, or its complement if it is `inverted`."""
    return f"~{name}" if inverted else name


def polar_name(name: str, inverted: bool) -> str:
    """Return the name of a signal, which ends in _n if it holds its value `inverted`."""
    return f"{name}_n" if inverted else name


def sum_of(terms: Iterable[tuple[int, str]]) -> str:
    """Return some terms, each with its sign, as a sum."""
    text = " ".join(f"{'+' if sign > 0 else '-'} {term}" for sign, term in terms)
    return text.removeprefix("+ ")


def format_of(bits: int, lsb: int) -> str:
    weight = f"2^{lsb}" if lsb else "1"
    return f"{bits} bits signed, LSB {weight}"
