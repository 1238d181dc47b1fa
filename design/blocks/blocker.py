"""A DC blocker: each sample less a running mean. Frequencies are fractions of the input's Nyquist.

The mean is the top bits of a sum of the outputs. That sum keeps all its low bits, so what is cut
off the mean is fed back, and no offset is left however small it is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.brief import Blocking
from hilbertgen.design.streams import Format

#: The bits under the mean's LSB with which a trapezoid's half sample is added.
GUARD_BITS = 2
#: The most bits of a sum, so that the models can keep it in 64.
_MOST_SUM_BITS = 62
#: The points at which the droop is looked at.
_POINTS = 200
#: The most that a mean which is held for a word leaves as a spur, over its `corner` and `rounds`.
_SPUR = 0.3


@dataclass(frozen=True)
class Blocker:
    """The mean of one signal, which moves by 2 to the power of -`shift` of each output."""

    #: The bits of a sample, at the LSB of the outputs.
    width: int
    shift: int
    #: The samples in a word, which all have the same mean.
    rounds: int
    #: The words that pass before the outputs of one have reached the sum.
    lag: int
    #: Whether the mean also has half of the present sample, as by the trapezoidal rule. Without
    #: that, the gain is a little over 1, which may take a far lower corner to keep small.
    is_trapezoid: bool

    @property
    def corner(self) -> float:
        """Where its gain is 3 dB down, in radians a sample."""
        return 2.0**-self.shift

    @property
    def sum_bits(self) -> int:
        """The mean stays within the scale, but the negative of the lowest code takes a bit more."""
        return self.width + self.shift + (0 if self.is_trapezoid else 1)

    @property
    def first_sum(self) -> int:
        """The sum after a reset. Hardware that holds the sum's negative starts that at zero."""
        return 0 if self.is_trapezoid else (1 << self.shift) - 1

    @property
    def error(self) -> float:
        """The most by which an output differs from that of exact arithmetic, in LSBs."""
        return 1 + 2.0**-GUARD_BITS if self.is_trapezoid else 1

    @property
    def spur(self) -> float:
        """The most of a tone that it moves to other frequencies."""
        return _SPUR * self.corner * self.rounds if self.rounds > 1 else 0.0

    @property
    def settling(self) -> int:
        """The samples after which a step from one end of the scale to the other has left nothing.

        An output of n lasts for 2^shift / n samples, and these add up as a harmonic series does.
        """
        time_constants = self.width * math.log(2) + 1
        return math.ceil(time_constants / self.corner) + (self.lag + 1) * self.rounds

    def response(self, frequencies: Floats) -> Floats:
        """Return its gain at some frequencies, none of which is DC."""
        radians = np.pi * frequencies
        word = np.exp(-1j * radians * self.rounds)
        weight = self.corner * self.rounds * word ** (self.lag + 1)
        # A tone is averaged over a word, and its mean is then held for one.
        averaging = np.abs(np.exp(1j * np.outer(radians, range(self.rounds))).mean(axis=1))
        gain = np.abs(1 - averaging**2 * weight / (1 - word + weight))
        return gain * (1 - self.corner / 2) if self.is_trapezoid else gain

    def droop(self, edge: float) -> float:
        """Return the most by which its gain differs from 1, from some frequency up."""
        frequencies = np.r_[np.geomspace(edge, 1, _POINTS), np.linspace(edge, 1, _POINTS)]
        return float(np.abs(self.response(frequencies) - 1).max())


def blockers(
    asked: Blocking, takes: Format, width: int, has_spare_clock: bool
) -> Iterator[Blocker]:
    """Yield the quickest blocker of each form that keeps to what is asked, the smaller form first.

    A loop through the output register lags by a word, unless other channels or a spare clock come
    between. So does each level of the tree that adds the samples of a word.
    """
    rounds = takes.word_rounds
    lag = 0 if takes.round_words > 1 or has_spare_clock else 1 + (rounds - 1).bit_length()
    forms = [Blocker(width, 0, rounds, lag, is_trapezoid=False)]
    if rounds == 1:
        forms.append(Blocker(width, 0, rounds, lag=0, is_trapezoid=True))
    for form in forms:
        # With a higher corner the loop would ring, and its mean could pass the full scale.
        least_shift = (4 * rounds * (form.lag + 1)).bit_length()
        for shift in range(least_shift, _MOST_SUM_BITS - width):
            blocker = replace(form, shift=shift)
            if blocker.droop(asked.edge) <= asked.droop and blocker.spur <= asked.spur:
                yield blocker
                break
