"""Blocks that follow a core, by CORDIC: their word lengths, constants and error bounds."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar

from hilbertgen.design.csd import signed_digits, trailing_zeros
from hilbertgen.design.graph.ports import TUNE_BITS, Ports
from hilbertgen.design.request import Request

PHASE_BITS = 16
ACCUMULATOR_BITS = TUNE_BITS
#: The most that a block adds to the error of an envelope, or of a part, in LSBs.
MOST_ERROR = 2
#: Outputs that only ride along through a block.
TAGS = ("overflow", "channel")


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

    @property
    def guard(self) -> int:
        """Low bits that keep the cuts of all the iterations under a quarter of an LSB."""
        return (self.iterations - 1).bit_length() + 3

    @property
    def bits(self) -> int:
        """Of each part inside, where the vector grows by up to 1.65 √2."""
        return self.width + 2 + self.guard

    @property
    def angles(self) -> list[int]:
        turn = 2**self.angle_bits / math.tau
        return [round(math.atan(2.0**-k) * turn) for k in range(self.iterations)]

    @property
    def shrink(self) -> list[tuple[int, int]]:
        """The signed digits of 1 / 1.647, each as its sign and its shift to the right."""
        gain, places = (
            math.prod(math.hypot(1, 2.0**-k) for k in range(self.iterations)),
            self.width + 3,
        )
        return [
            (sign, places - at) for sign, at in reversed(signed_digits(round(2**places / gain)))
        ]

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
    tags: dict[str, int] = field(default_factory=dict)

    tunable: ClassVar[bool] = False

    @property
    def cordic(self) -> Cordic:
        # The envelope's error falls with the square of the angle left, so half as many will do.
        least = self.width // 2 + 3
        iterations = max(least, PHASE_BITS + 1) if self.needs_angle else least
        return Cordic(self.width, iterations, PHASE_BITS + 6)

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
    tags: dict[str, int] = field(default_factory=dict)
    tunable: bool = field(default=False, metadata={"format": 5})

    @property
    def step(self) -> int:
        return tuning(self.cycles) % 2**ACCUMULATOR_BITS

    @property
    def cordic(self) -> Cordic:
        return Cordic(self.width, self.width + 2, self.width + 8)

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


def followers_of(request: Request, ports: Ports) -> tuple[tuple[Follower, ...], Ports]:
    """Return the blocks that a request puts after a core with these ports, and the ports then."""
    blocks: list[Follower] = []
    tags = {name: bits for name, bits in ports.outputs.items() if name in TAGS}
    width = ports.output_width
    if request.shifts:
        cycles = 0.0 if request.tunable else request.cycles
        lower, saturate = request.sideband == "lower", request.out_width is not None
        blocks.append(
            Shifter(width, cycles, lower, saturate, ports.channels, tags, request.tunable)
        )
        width = blocks[-1].outputs["q"]
    if request.detect:
        blocks.append(Polar(width, request.detect, ports.channels, tags))
    return tuple(blocks), replace(
        ports, outputs=blocks[-1].outputs, output_width=width
    ) if blocks else ports
