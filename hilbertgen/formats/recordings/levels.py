"""From the values of a file to the codes of a core."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import RequestError

#: Real numbers up to this are fractions of full scale, though they may overshoot it.
_FRACTIONS = 2
#: Real numbers that peak under this many codes would be spoilt by rounding to codes.
_FEW_CODES = 64


@dataclass(frozen=True)
class Levels:
    """The values of a recording, before any offset is taken off.

    They are `real` if any has a fraction or is written so, `measured` if an instrument gave them in
    its own unit, and `words` if the file gives them a number of bits.
    """

    least: float
    most: float
    mean: float
    whole: bool
    real: bool
    measured: bool
    words: bool

    @classmethod
    def of(cls, blocks: Iterator[Floats], real: bool, measured: bool, words: bool) -> "Levels":
        least = math.inf
        most = -math.inf
        mean = 0.0
        whole = True
        rows = 0
        for block in all_finite(blocks):
            least = min(least, float(block.min()))
            most = max(most, float(block.max()))
            rows += len(block)
            # Dividing first keeps the sum of huge values finite.
            block_mean = float((block / block.size).sum())
            mean += (block_mean - mean) * len(block) / rows
            whole = whole and bool((block == np.rint(block)).all())
        return cls(least, most, mean, whole, real or not whole, measured, words)

    @property
    def fractions(self) -> bool:
        """Whether the values, as they stand, are fractions of full scale."""
        return self.real and max(-self.least, self.most) <= _FRACTIONS

    def scale(self, width: int, offset: float | None) -> tuple[float, list[str]]:
        """Return the codes of a `width`-bit core for a value of 1, and what was guessed."""
        top = 1 << (width - 1)
        zero = offset or 0
        least = self.least - zero
        most = self.most - zero
        peak = max(-least, most)
        fits = -top <= least and most < top
        if self.real and peak <= (1 if self.measured else _FRACTIONS):
            return top, []
        if self.real and not self.whole:
            if self.measured or not min(_FEW_CODES, top / 4) <= peak <= top:
                return _fitted(peak, top)
            return 1, ["The values are too large for fractions, so they were rounded to codes."]
        if fits:
            return 1, []
        if offset is None:
            self.check_signed(width)
        if self.words or offset is not None:
            return _fitted(peak, top)
        return 1, []

    @property
    def mid_scale(self) -> int | None:
        """The code for zero, if the values look like those of a converter with no sign."""
        if self.least < 0 or self.most < 4 or not self.whole:
            return None
        # A small signal may lie wholly under mid-scale.
        half = 1 << (int(self.most).bit_length() - 1)
        if self.mean > 1.5 * half:
            return 2 * half
        return half if self.mean > half / 2 else None

    def check_signed(self, width: int) -> None:
        if middle := self.mid_scale:
            raise RequestError(
                f"The codes run from {self.least:g} to {self.most:g}, and a {width}-bit input ends "
                f"at {(1 << (width - 1)) - 1}. If they are offset binary, give --offset {middle}; "
                "to clip them, give --scale 1."
            )


def all_finite(blocks: Iterator[Floats]) -> Iterator[Floats]:
    """Yield some blocks, and refuse the first sample that is not finite."""
    first = 0
    for block in blocks:
        if not np.isfinite(block).all():
            row = np.isfinite(block).all(axis=1).argmin()
            raise RequestError(f"Sample {first + row} of the recording is not finite.")
        first += len(block)
        yield block


def _fitted(peak: float, top: int) -> tuple[float, list[str]]:
    """Return a scale that fits a peak under `top`: a power of two, which is easy to undo."""
    scale = 2.0 ** math.floor(math.log2((top - 1) / peak))
    return scale, [
        f"The values reach {peak:.6g}, so they were scaled by {scale:g} to fit the input; "
        "--scale sets another factor."
    ]
