"""Notes on signals, which become the comments of the RTL."""

from collections.abc import Iterable

from amaranth.hdl import Signal


def noted(signal: Signal, note: str) -> Signal:
    if note:
        signal.attrs["note"] = note
    return signal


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
