"""What the RTL says of a signal: its comment, and the section that it stands in."""

from collections.abc import Iterable

from amaranth.hdl import Signal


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
    return f"{reference[:-1]}[{bit}:{bit}]`"


def times(name: str, shift: int) -> str:
    """Return a value times 2**shift, in words."""
    factor = 1 << abs(shift) if abs(shift) < 17 else f"2^{abs(shift)}"
    return f"{factor} {name}" if shift > 0 else f"{name} / {factor}" if shift else name


def sum_of(terms: Iterable[tuple[int, str]]) -> str:
    """Return some terms, each with its sign, as a sum."""
    text = " ".join(f"{'+' if sign > 0 else '-'} {term}" for sign, term in terms)
    return text.removeprefix("+ ")


def format_of(bits: int, lsb: int) -> str:
    return f"{bits} bits signed, LSB {f'2^{lsb}' if lsb else 1}"
