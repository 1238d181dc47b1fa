"""Canonical signed digits, and coefficients that are exact in binary."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats, Ints


def signed_digits(value: int) -> list[tuple[int, int]]:
    """Return (sign, position) of each non-zero digit, lowest first; no two are adjacent."""
    digits = []
    while value:
        position = trailing_zeros(value)
        # Of the two signs, take the one that leaves the next digit zero.
        sign = 1 if (value >> position) % 4 == 1 else -1
        digits.append((sign, position))
        value -= sign << position
    return digits


def digit_count(value: int) -> int:
    """Return how many `signed_digits` a value has: the bits in which it differs from its triple."""
    return ((3 * abs(value)) ^ abs(value)).bit_count()


def trailing_zeros(value: int) -> int:
    return (value & -value).bit_length() - 1


def odd_part(value: int) -> int:
    """Return |value| without its factors of two; 0 stays 0."""
    return abs(value) >> trailing_zeros(value) if value else 0


def odd_parts(values: Ints) -> Ints:
    """Return the `odd_part` of each of an array of values."""
    lowest_bits = values & -values
    return np.abs(values) // np.maximum(lowest_bits, 1)


@dataclass(frozen=True)
class Coefficients:
    """The numbers `integers[k] / 2**fraction_bits`."""

    integers: tuple[int, ...]
    fraction_bits: int

    @classmethod
    def exactly(cls, values: Iterable[float], least_bits: int = 0) -> "Coefficients":
        """Return `values` with the fewest fraction bits that lose nothing, or the least given."""
        ratios = [float(value).as_integer_ratio() for value in values]
        scale = max([1 << least_bits, *(denominator for _, denominator in ratios)])
        integers = tuple(numerator * (scale // denominator) for numerator, denominator in ratios)
        return cls(integers, scale.bit_length() - 1)

    def __len__(self) -> int:
        return len(self.integers)

    def __getitem__(self, part: slice) -> "Coefficients":
        return Coefficients(self.integers[part], self.fraction_bits)

    def scaled(self, shift: int, sign: int = 1) -> "Coefficients":
        """Return the numbers times `sign` * 2**`shift`."""
        return Coefficients(tuple(sign * n for n in self.integers), self.fraction_bits - shift)

    @property
    def values(self) -> Floats:
        return np.ldexp(np.array(self.integers, float), -self.fraction_bits)

    @property
    def nonzero(self) -> int:
        """How many of the numbers are not zero."""
        return len(self.integers) - self.integers.count(0)

    @property
    def digits(self) -> int:
        """The signed digits of all the numbers."""
        return sum(map(digit_count, self.integers))
