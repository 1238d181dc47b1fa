"""The size of what adds a program's terms up: a tree over the arms, and an accumulator."""

import math
from dataclasses import dataclass

from hilbertgen.hdl.planning.storage import Word


@dataclass(frozen=True)
class Summation:
    arms: int
    #: The accumulator at the end of a program, and how many of its low bits only catch halvings.
    accumulator: Word
    guard_bits: int

    @property
    def levels(self) -> int:
        """The clocks that the tree takes."""
        return (self.arms - 1).bit_length()

    @property
    def added_bits(self) -> int:
        """The bits of the accumulator that terms are added to."""
        return self.accumulator.bits - self.guard_bits


def summation_for(arms: int, top_weight: int, kept_weight: int, peak: float) -> Summation:
    """Return the summation that keeps every bit of a program's sum from `kept_weight` up.

    `peak` is the most that the accumulator holds when it is halved or read, in LSBs of a term.
    """
    guard_bits = max(top_weight - kept_weight, 0)
    # Halving rounds down, which can add an LSB to the size of a negative sum.
    magnitude_bits = math.ceil(peak + 1).bit_length()
    accumulator = Word(top_weight - guard_bits, 1 + magnitude_bits + guard_bits)
    return Summation(arms, accumulator, guard_bits)
