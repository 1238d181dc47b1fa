"""Canonical signed digits, and coefficients that are exact in binary."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats


def signed_digits(value: int) -> list[tuple[int, int]]:
    """Return (sign, position) of each non-zero digit, lowest first; no two are adjacent."""
    digits = []
    while value:
        position = trailing_zeros(value)
        sign = 2 - (value >> position) % 4
        digits.append((sign, position))
        value -= sign << position
    return digits


def digit_count(value: int) -> int:
    return (3 * abs(value) ^ abs(value)).bit_count()


def trailing_zeros(value: int) -> int:
    return (value & -value).bit_length() - 1


def odd_part(value: int) -> int:
    """Return |value| without its factors of two; 0 stays 0."""
    return abs(value) >> trailing_zeros(value) if value else 0


@dataclass(frozen=True)
class Coefficients:
    """The numbers `integers[k] / 2**fraction_bits`."""

    integers: tuple[int, ...]
    fraction_bits: int

    @classmethod
    def exactly(cls, values: Iterable[float]) -> "Coefficients":
        """Return `values` with the fewest fraction bits that lose nothing."""
        ratios = [float(value).as_integer_ratio() for value in values]
        scale = max((denominator for _, denominator in ratios), default=1)
        return cls(tuple(n * (scale // d) for n, d in ratios), scale.bit_length() - 1)

    def __len__(self) -> int:
        return len(self.integers)

    def __getitem__(self, part: slice) -> "Coefficients":
        return Coefficients(self.integers[part], self.fraction_bits)

    def scaled(self, shift: int, sign: int = 1) -> "Coefficients":
        return Coefficients(tuple(sign * n for n in self.integers), self.fraction_bits - shift)

    @property
    def values(self) -> Floats:
        return np.ldexp(np.array(self.integers, float), -self.fraction_bits)

    @property
    def nonzero(self) -> int:
        return sum(map(bool, self.integers))

    @property
    def digits(self) -> int:
        return sum(map(digit_count, self.integers))
