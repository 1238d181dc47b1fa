"""The arithmetic that finds the errors of gain and phase between I and Q, and takes them out.

The output is I and Q' = Q + a Q + b I. A signal that is unlike its mirror image has as much power
in I as in Q', and no correlation between them. So a is a sum of I² - Q'², and b one of -I Q'.

Those products are of x and y: *windows* on I and Q', which a `level` shifts so that the loops have
the same speed for a weak signal as for a strong one. The level is a peak that falls slowly, so the
noise in a pause counts for little. The sums take in every sample, as the products swing far more
than their mean, and only neighbours cancel. The coefficients follow the sums once a *block*.

Each multiplier is an odd number, 2 h + 1, and only its *half* h is stored. That undoes the mean of
what a window cuts off, and makes ties rare when Q' is rounded.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hilbertgen.design.brief import Balancing
from hilbertgen.design.streams import Format, Peaks

#: The size that a and b stay under. 1 dB with 5 degrees needs 0.1264 and 0.0875.
MOST_GAIN = 1 / 4
MOST_PHASE = 1 / 8
#: The blocks from one chance for the level to fall to the next, and those of an *epoch*.
HOLD_BLOCKS = 32
EPOCH_BLOCKS = 128
#: The epochs after a reset in which the loops are fast. In the first, the level may fall at every
#: block, and so follows what is left of an offset down to the signal.
FAST_EPOCHS = 3
#: The top bits of a window that I and Q leave free, as Q' may be larger than either.
HEADROOM = 1

_DB_A_BIT = 20 * math.log10(2)
#: The fraction bits of a coefficient: beyond those of the rejection, at least, and at most.
_SPARE_BITS = 3
_FEWEST_BITS = 10
_MOST_BITS = 20
#: The fewest samples of a block.
_BLOCK = 256
#: The least and the most bits by which the loops are faster at first.
_LEAST_GEAR = 3
_MOST_GEAR = 4
#: No loop is slower, so that the models can keep its sum in 64 bits.
_MOST_SHIFT = 24
#: The loops keep their speed down to so many bits under full scale, but only to an amplitude of so
#: many bits. Under that, the rounding of Q' would steer them.
_RANGE_BITS = 13
_WEAKEST_BITS = 5


class Loop(NamedTuple):
    """Where the half of a coefficient lies in its sum: it has `bits`, above those that are `cut`.

    If a sum has left that range at the end of a block, its top goes back to the last half.
    """

    name: str
    cut: int
    bits: int


@dataclass(frozen=True)
class Balancer:
    """The sizes of the arithmetic for one channel. A *word* is so many `rounds` of its samples."""

    #: The bits of I and of Q, and those under the point of a and b.
    width: int
    fraction_bits: int
    window_bits: int
    #: The zeros that a window finds under a sample, so that it can raise a weak one.
    zeros: int
    #: A tone that fills the window has a time constant of 2 to this power, in samples; and in the
    #: fast epochs, of 2 to the power of `gear` less.
    shift: int
    gear: int
    rounds: int
    block_words: int
    #: The last words of a block, which come too late for the coefficients of the next.
    lag: int
    hold_blocks: int = HOLD_BLOCKS
    epoch_blocks: int = EPOCH_BLOCKS

    @classmethod
    def of(cls, takes: Format, asked: Balancing, lag: int) -> "Balancer":
        """Return a balancer for the stream from a blocker, which has a bit over full scale."""
        wanted_bits = round(asked.rejection / _DB_A_BIT) + _SPARE_BITS
        fraction_bits = min(max(wanted_bits, _FEWEST_BITS), _MOST_BITS)
        window_bits = fraction_bits - 2

        full_scale_bits = takes.width - 2
        weakest_bits = max(full_scale_bits - _RANGE_BITS, _WEAKEST_BITS)
        weakest_bits = min(weakest_bits, max(full_scale_bits - 2, 0))
        half_window_bits = window_bits - HEADROOM - 2

        rounds = takes.word_rounds
        block_words = 1 << _bits_to_count(max(math.ceil(_BLOCK / rounds), 2 * lag))
        # A loop that is faster than two blocks would ring.
        fastest_shift = _bits_to_count(block_words * rounds) + 1
        shift = max(fraction_bits - 1, fastest_shift + _LEAST_GEAR, _steady_shift(asked))
        return cls(
            width=takes.width,
            fraction_bits=fraction_bits,
            window_bits=window_bits,
            zeros=max(half_window_bits - weakest_bits, 0),
            shift=shift,
            gear=min(shift - fastest_shift, _MOST_GEAR),
            rounds=rounds,
            block_words=block_words,
            lag=lag,
        )

    @property
    def block(self) -> int:
        """The samples of a block."""
        return self.block_words * self.rounds

    @property
    def fast_samples(self) -> int:
        """The samples after a reset for which the loops are fast."""
        return FAST_EPOCHS * self.epoch_blocks * self.block

    @property
    def sum_bits(self) -> int:
        """A sum reaches from -1 to 1 in the units of a. No block can take it round to the range.

        A tone of amplitude A with a gain error of e gives -2 e A² on average, which sets the scale.
        """
        amplitude_bits = self.window_bits - HEADROOM - 1
        return 2 * amplitude_bits + 1 + self.shift + 1

    @property
    def loops(self) -> tuple[Loop, Loop]:
        """The loops of a and of b. An error in b gives half as much, so its sum counts twice."""
        cut = self.sum_bits - self.fraction_bits
        gain = Loop("gain", cut, self.fraction_bits + int(math.log2(MOST_GAIN)))
        phase = Loop("phase", cut - 1, self.fraction_bits + int(math.log2(MOST_PHASE)))
        return gain, phase

    @property
    def free_bits(self) -> int:
        """The bits under its sign that a sample may have at a level of 0."""
        return self.window_bits - HEADROOM - 1 - self.zeros

    @property
    def top_level(self) -> int:
        return self.width - 1 - self.free_bits

    @property
    def window_peaks(self) -> Peaks:
        """The most that x and y can be. The rounding of Q' is raised by the `zeros`."""
        peak = 1 << (self.window_bits - HEADROOM - 1)
        return Peaks.of_parts(peak, math.ceil(q_reach(peak, peak)) + (1 << self.zeros))

    def settling(self, decibels: float, is_fast: bool) -> int:
        """Return the most samples in which the image of a tone falls by so much.

        The tone may fill only half of the window, which makes the loops four times as slow.
        """
        shift = self.shift - self.gear if is_fast else self.shift
        return math.ceil(decibels / 20 * math.log(10) * 4 * 2**shift)


def q_reach(i: float, q: float) -> float:
    """Return the most that Q' can be before it is rounded, given the sizes of I and Q."""
    return (1 + MOST_GAIN) * q + MOST_PHASE * i


def _steady_shift(asked: Balancing) -> int:
    """Return the least `shift` at which no tone of the band makes a spur of half the leak.

    A tone at w radians swings the coefficients, which gives it spurs at ±3 w. With a time constant
    of T, each has 1 / (4 T sin w) of its amplitude.
    """
    if asked.edge is None:
        return 0
    time_constant = 10 ** (asked.rejection / 20) / (2 * math.sin(math.pi * asked.edge))
    return min(_bits_to_count(math.ceil(time_constant)), _MOST_SHIFT)


def _bits_to_count(count: int) -> int:
    return (count - 1).bit_length()
