"""Arrays of signed codes, each in the narrowest type that holds its bits, as that is the quickest.

Every type wraps round as two's complement does. Time runs along the last axis.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Ints

#: An array of 32 or of 64 bits, or a `Wide`.
Codes = Any

_INT32 = np.dtype(np.int32)
_INT64 = np.dtype(np.int64)
#: The product of two limbs must fit in 64 bits.
_LIMB_BITS = 31
_LIMB_MASK = (1 << _LIMB_BITS) - 1


@dataclass(frozen=True)
class Wide:
    """Codes of over 64 bits. They are ten times as quick as an array of Python's integers.

    `limbs` has a row for every 31 bits, the lowest first. Only the last has a sign. The other
    operand of a sum is a number, or has as many limbs.
    """

    limbs: Ints

    @classmethod
    def carried(cls, limbs: Ints) -> "Wide":
        """Return the codes that limbs of any size add up to. Those are changed in place."""
        for lower, upper in pairwise(limbs):
            upper += lower >> _LIMB_BITS
            lower &= _LIMB_MASK
        return cls(limbs)

    @classmethod
    def of(cls, codes: Codes, count: int) -> "Wide":
        """Return any codes in so many limbs. They may be Python's integers."""
        if isinstance(codes, Wide):
            return codes._resized(count)
        if codes.dtype != object:
            return cls(codes.astype(np.int64, copy=False)[None])._resized(count)
        limbs = [codes >> (_LIMB_BITS * k) for k in range(count)]
        return cls(np.array([*(limb & _LIMB_MASK for limb in limbs[:-1]), limbs[-1]], np.int64))

    def _resized(self, count: int) -> "Wide":
        if count == len(self.limbs):
            return self
        limbs = np.zeros((count, *self.limbs.shape[1:]), np.int64)
        limbs[: len(self.limbs)] = self.limbs[:count]
        for place, limb in enumerate(self.limbs[count:], 1):
            limbs[-1] += limb << (_LIMB_BITS * place)
        return Wide.carried(limbs)

    def __getitem__(self, index: tuple[Any, ...]) -> "Wide":
        """Slice the last axis. The index starts with an ellipsis."""
        return Wide(self.limbs[index])

    def copy(self) -> "Wide":
        return Wide(self.limbs.copy())

    def _limbs_of(self, other: "Wide | int") -> Ints:
        if isinstance(other, Wide):
            return other.limbs
        shape = (1,) * (self.limbs.ndim - 1)
        return Wide.of(np.full(shape, other, object), len(self.limbs)).limbs

    def __add__(self, other: "Wide | int") -> "Wide":
        return Wide.carried(self.limbs + self._limbs_of(other))

    def __sub__(self, other: "Wide | int") -> "Wide":
        return Wide.carried(self.limbs - self._limbs_of(other))

    def __neg__(self) -> "Wide":
        return Wide.carried(-self.limbs)

    def __and__(self, mask: int) -> "Wide":
        return Wide(self.limbs & self._limbs_of(mask))

    def __mul__(self, weight: int) -> "Wide":
        if abs(weight) <= _LIMB_MASK:
            return Wide.carried(self.limbs * weight)
        return self * (weight & _LIMB_MASK) + (self * (weight >> _LIMB_BITS) << _LIMB_BITS)

    def __lshift__(self, shift: int) -> "Wide":
        places, bits = divmod(shift, _LIMB_BITS)
        limbs = np.zeros_like(self.limbs)
        limbs[places:] = self.limbs[: max(len(limbs) - places, 0)] << bits
        # What is shifted past the top is lost, but for the sign that it gives to what is left.
        return Wide.carried(limbs).wrapped(_LIMB_BITS * len(limbs))

    def __rshift__(self, shift: int) -> "Wide":
        places = min(shift // _LIMB_BITS, len(self.limbs) - 1)
        bits = shift - places * _LIMB_BITS
        kept = self.limbs[places:]
        limbs = kept >> min(bits, 63)
        if len(kept) > 1:
            limbs[:-1] |= (kept[1:] << (_LIMB_BITS - bits)) & _LIMB_MASK
        return Wide(limbs)._resized(len(self.limbs))

    def wrapped(self, bits: int) -> "Wide":
        """Return the low bits of each code, as a signed number."""
        top = (bits - 1) // _LIMB_BITS
        limbs = self.limbs[: top + 1].copy()
        limbs[top] = wrapped(limbs[top], bits - top * _LIMB_BITS)
        return Wide(limbs)._resized(len(self.limbs))

    def max(self) -> int:
        most = 0
        is_greatest = np.ones(self.limbs.shape[1:], bool)
        for limb in self.limbs[::-1]:
            greatest = limb[is_greatest].max()
            is_greatest &= limb == greatest
            most = (most << _LIMB_BITS) + int(greatest)
        return most

    def min(self) -> int:
        return -(-self).max()


def held(codes: Codes, bits: int) -> Codes:
    """Return codes in the narrowest type that has so many bits."""
    if bits > 64:
        return Wide.of(codes, bits // _LIMB_BITS + 1)
    if isinstance(codes, Wide):
        codes = Wide.of(codes, 1).limbs[0]
    dtype = _INT32 if bits <= 32 else _INT64
    return codes if codes.dtype is dtype else codes.astype(dtype)


def as_array(codes: Codes) -> NDArray[Any]:
    """Return codes as an array, which holds Python's integers if they are `Wide`."""
    if not isinstance(codes, Wide):
        return codes
    parts = [limb.astype(object) << (_LIMB_BITS * k) for k, limb in enumerate(codes.limbs)]
    return np.sum(parts, axis=0)


def joined(first: Codes, second: Codes) -> Codes:
    """Return some codes and then others of the same type. One row of `first` may serve for all."""
    if isinstance(first, Wide):
        return Wide(
            np.array([joined(*pair) for pair in zip(first.limbs, second.limbs, strict=True)])
        )
    length = first.shape[-1]
    both = np.empty((*second.shape[:-1], length + second.shape[-1]), second.dtype)
    both[..., :length] = first
    both[..., length:] = second
    return both


def wrapped(codes: Codes, bits: int) -> Codes:
    """Return the low bits of some codes, as signed numbers."""
    if isinstance(codes, Wide):
        return codes.wrapped(bits)
    unused = 8 * codes.itemsize - bits
    if unused <= 0:
        return codes
    raised = codes << unused
    raised >>= unused
    return raised
