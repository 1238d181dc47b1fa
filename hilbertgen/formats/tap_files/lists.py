"""What every reader of tap files gives: lists of numbers, of which one should be the taps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError
from hilbertgen.formats.literals import twos_complement

#: A list is nearly its mirror image if their difference has less than this share of its energy.
_NEARLY = 0.2
#: A larger value counts as not finite, as its square would not be.
LARGEST = 1e150


@dataclass(frozen=True)
class TapList:
    """Taps as written, each with its line if it has one."""

    values: Sequence[int | float]
    lines: Sequence[int] = ()
    name: str = ""
    notes: tuple[str, ...] = ()
    #: Why some of it could not be read. That matters only if this list is the one.
    fault: str | None = None
    #: One side alone does not show whether the filter is at -90° or at +90°.
    has_sign: bool = True

    @property
    def floats(self) -> Floats:
        """The values over the largest, with what is not finite as zero."""
        values = np.array([value if abs(value) < LARGEST else 0 for value in self.values], float)
        return values / max(np.abs(values).max(initial=0), 1e-300)

    @property
    def is_symmetric(self) -> bool:
        """Whether the list is nearly its own mirror image, zeros at the ends aside."""
        return self._resembles_mirror_image(1)

    @property
    def is_antisymmetric(self) -> bool:
        """Whether the list is nearly minus its mirror image, zeros at the ends aside."""
        return self._resembles_mirror_image(-1)

    def _resembles_mirror_image(self, sign: int) -> bool:
        for taps in self.floats, np.trim_zeros(self.floats):
            difference = taps - sign * taps[::-1]
            if len(taps) > 1 and np.sum(difference**2) < _NEARLY * np.sum(taps**2):
                return True
        return False

    def signed(self, are_words: bool = False, bits: int | None = None) -> "TapList":
        """Return the list as two's complement, if it is written in bits or makes sense only so."""
        words = [value for value in self.values if isinstance(value, int)]
        if len(words) < len(self.values) or not any(words) or self.is_antisymmetric:
            return self
        wrapped = replace(self, values=twos_complement(words, bits))
        if are_words and min(words) >= 0:
            return wrapped
        values = np.trim_zeros(wrapped.floats)
        if len(values) > 2 and np.array_equal(values, -values[::-1]):
            return replace(wrapped, notes=(*self.notes, "The taps were read as two's complement."))
        return self


def from_array(array: Any, source: str) -> TapList:
    try:
        values = np.asarray(array)
    except ValueError:
        raise RequestError(f"{source} has rows of unequal length; taps are one real row.") from None
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind not in "iuf" or np.squeeze(values).ndim > 1:
        raise RequestError(
            f"{source} holds {values.dtype} of shape {values.shape}; taps are one real row."
        )
    # Integers become Python's own, which stay exact.
    dtype = float if values.dtype.kind == "f" else object
    return TapList(values.ravel().astype(dtype).tolist())


def lists_in(array: Any, name: str, source: str) -> list[TapList]:
    """Return a vector as one list, a matrix as a list for each row or column, and I + jQ as two."""
    array = np.squeeze(array)
    if array.dtype.kind == "c" and array.ndim == 1 and array.imag.any():
        prefix = f"{name}.".lstrip(".")
        return [
            _list_of(array.real, f"{prefix}real", source),
            _list_of(array.imag, f"{prefix}imag", source),
        ]
    if array.ndim != 2:
        return [_list_of(array, name, source)]
    rows = array if len(array) <= array.shape[1] else array.T
    lists = []
    for number, row in enumerate(rows, 1):
        row_name = f"{name}[{number}]" if name else ""
        lists.append(lists_in(row, row_name, source)[0])
    return lists


def _list_of(vector: Any, name: str, source: str) -> TapList:
    return replace(from_array(vector, source), name=name).signed()
