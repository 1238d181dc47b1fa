"""Taps that the user already has."""

from dataclasses import dataclass, field

from hilbertgen.design.csd import Coefficients


@dataclass(frozen=True)
class Imported:
    """One side of the taps, cleaned and exact in binary. See `Fir` for `stride` and `gap`."""

    #: The name of their file, or "taps" for an array.
    source: str
    side: Coefficients
    stride: int
    gap: int
    #: -1 for taps kept at +90°, which give -sine for a cosine.
    sign: int
    #: The flags that the user gave of the spec; the rest was measured from the taps.
    given: tuple[str, ...]
    #: What was done to the taps on the way in. It is shown, but is no part of the design.
    notes: tuple[str, ...] = field(default=(), compare=False)
    #: The flags that chose the taps among several, and that brought them to unit gain.
    array: str | None = None
    normalize: bool = False
    #: Where the file is, so that no output replaces it. It is no part of the design.
    path: str | None = field(default=None, compare=False)

    @property
    def has_limit(self) -> bool:
        """Whether a ripple or a rejection was given with the taps, and not measured from them."""
        return "ripple" in self.given or "rejection" in self.given
