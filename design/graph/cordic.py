"""Blocks that follow a core, by CORDIC: their word lengths, constants and error bounds."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, TypeVar

from hilbertgen.design.csd import signed_digits, trailing_zeros
from hilbertgen.design.ports import TUNE_BITS

PHASE_BITS = 16
ACCUMULATOR_BITS = TUNE_BITS
#: The most that a block adds to the error of an envelope, or of a part, in LSBs.
MOST_ERROR = 2


def tuning(cycles: float) -> int:
    """Return the signed step in phase of a tone of so many turns a sample."""
    half = 1 << ACCUMULATOR_BITS - 1
    return (round(cycles * 2 * half) + half) % (2 * half) - half


@dataclass(frozen=True)
class Cordic:
    """Micro-rotations of a vector of `width`-bit parts, with angles of `angle_bits` to the turn."""

    width: int
    iterations: int
    angle_bits: int
    #: Low bits that keep the cuts of all the iterations under a quarter of an LSB.
    guard: int
    #: The signed digits of 1 / 1.647, each as its sign and its shift to the right.
    shrink: tuple[tuple[int, int], ...]

    @classmethod
    def sized(cls, width: int, iterations: int, angle_bits: int) -> "Cordic":
        gain, places = math.prod(math.hypot(1, 2.0**-k) for k in range(iterations)), width + 3
        digits = reversed(signed_digits(round(2**places / gain)))
        shrink = tuple((sign, places - at) for sign, at in digits)
        return cls(width, iterations, angle_bits, (iterations - 1).bit_length() + 3, shrink)

    @property
    def bits(self) -> int:
        """Of each part inside, where the vector grows by up to 1.65 √2."""
        return self.width + 2 + self.guard

    @property
    def angles(self) -> list[int]:
        turn = 2**self.angle_bits / math.tau
        return [round(math.atan(2.0**-k) * turn) for k in range(self.iterations)]

    @property
    def latency(self) -> int:
        """The half turn, the iterations, the tree that shrinks and rounds, and the output."""
        return 2 + self.iterations + len(self.shrink).bit_length()


@dataclass(frozen=True)
class Polar:
    """Gives the `envelope`, `phase` or `frequency` of I + jQ, as named in `wanted`.

    The envelope is unsigned, in the LSBs of I and Q, and within 2 of their exact magnitude. The
    phase is signed, with 2**16 to the turn. The frequency is the step in phase from the channel's
    previous sample, so its full scale is Nyquist.
    """

    width: int
    wanted: tuple[str, ...] = ("envelope", "phase", "frequency")
    channels: int = 1
    tags: dict[str, int] = field(default_factory=dict, hash=False)
    #: Its word lengths, if they are not the usual ones. See `settled`.
    sizes: Cordic | None = None

    tunable: ClassVar[bool] = False
    #: Whether the angle steers the turns. If not, they bring the vector to the real axis.
    rotates: ClassVar[bool] = False

    @property
    def cordic(self) -> Cordic:
        # The envelope's error falls with the square of the angle left, so half as many will do.
        least = self.width // 2 + 3
        iterations = max(least, PHASE_BITS + 1) if self.needs_angle else least
        return self.sizes or Cordic.sized(self.width, iterations, PHASE_BITS + 6)

    @property
    def scaled_parts(self) -> int:
        """The parts of the vector whose gain must be taken off."""
        return 1

    @property
    def needs_angle(self) -> bool:
        return self.wanted != ("envelope",)

    @property
    def state_bits(self) -> int:
        """What is kept from sample to sample: each channel's last phase."""
        return PHASE_BITS * self.channels * ("frequency" in self.wanted)

    def lead(self, lanes: int) -> int:
        return 0

    @property
    def outputs(self) -> dict[str, int]:
        return {n: self.width if n == "envelope" else PHASE_BITS for n in self.wanted} | self.tags

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        """Return the bound on the envelope's error, given those of I and Q."""
        return {"envelope": math.hypot(incoming["i"], incoming["q"]) + MOST_ERROR}

    @staticmethod
    def phase_error(magnitude: float) -> float:
        """Return the bound on the phase's error in radians. Two such bound the frequency's."""
        return math.tau / 2**PHASE_BITS + 0.25 / magnitude


@dataclass(frozen=True)
class Shifter:
    """Multiplies I + jQ, or with `conjugate` I - jQ, by a tone of `cycles` a sample.

    The tone starts at phase 0 after reset. The results are within 2 LSB of the exact product, and
    a bit wider than the inputs unless they `saturate`. If it is `tunable`, each sample comes with
    the step to the next, in place of `cycles`; the last channel's steps all the channels.
    """

    width: int
    cycles: float
    conjugate: bool = False
    saturate: bool = False
    channels: int = 1
    tags: dict[str, int] = field(default_factory=dict, hash=False)
    tunable: bool = False
    sizes: Cordic | None = None

    rotates: ClassVar[bool] = True

    @property
    def step(self) -> int:
        return tuning(self.cycles) % 2**ACCUMULATOR_BITS

    @property
    def cordic(self) -> Cordic:
        return self.sizes or Cordic.sized(self.width, self.width + 2, self.width + 8)

    @property
    def scaled_parts(self) -> int:
        return 2

    @property
    def needs_angle(self) -> bool:
        return True

    @property
    def state_bits(self) -> int:
        """The bits of the tone's phase that ever change, and the count of channels."""
        still = 0 if self.tunable else trailing_zeros(self.step or 1 << ACCUMULATOR_BITS)
        return ACCUMULATOR_BITS - still + (self.channels - 1).bit_length()

    def lead(self, lanes: int) -> int:
        """Return the clocks that go by ahead of the CORDIC, to work out the phase of each lane.

        A word's step is one sum, unless it is a shift. Each further clock doubles the phases.
        """
        rounds = max(lanes // self.channels, 1)
        return self.tunable * ((rounds.bit_count() > 1) + (rounds - 1).bit_length())

    @property
    def outputs(self) -> dict[str, int]:
        flag = {"overflow": 1} if self.saturate else {}
        return dict.fromkeys("iq", self.width + (not self.saturate)) | flag | self.tags

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        """Return the bounds on the errors of I and Q. A turn can bring both errors onto one."""
        return dict.fromkeys("iq", math.hypot(incoming["i"], incoming["q"]) + MOST_ERROR)


Follower = Polar | Shifter
Block = TypeVar("Block", Polar, Shifter)


def settled(block: Block) -> Block:
    """Return a block that holds its word lengths, so that a design file does."""
    return replace(block, sizes=block.cordic)
