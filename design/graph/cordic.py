"""What is asked of the blocks that follow a filter. `design.blocks` finds their arithmetic."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar, Literal

from hilbertgen.design.csd import signed_digits
from hilbertgen.design.ports import TUNE_BITS, TURN_BITS
from hilbertgen.design.streams import Peaks

PHASE_BITS = 16
ACCUMULATOR_BITS = TUNE_BITS
#: The bits of `log` for each doubling.
LOG_BITS = 8
#: The most that a block adds to the error of an envelope or of a part, in LSBs; to that of a phase
#: beyond its LSB, in radians times the magnitude; and to `log` beyond the envelope's, in dB.
MOST_ERROR = 2
MOST_SLIP = 0.25
LOG_DB = 0.05
#: A tone that repeats within so many samples may be made of its few values.
_LONGEST_PERIOD = 48

LEVELS = ("envelope", "log")
ANGLES = ("phase", "frequency", "unwrapped")


def short_tone(cycles: float) -> Fraction | None:
    """Return some turns a sample as a fraction, if their tone soon repeats."""
    nearest = Fraction(cycles).limit_denominator(_LONGEST_PERIOD)
    return nearest % 1 if abs(nearest - cycles) < 1e-12 else None


def tuning(cycles: float) -> int:
    """Return the signed step in phase of a tone of so many turns a sample."""
    turn = 1 << ACCUMULATOR_BITS
    half_turn = turn // 2
    return (round(cycles * turn) + half_turn) % turn - half_turn


@dataclass(frozen=True)
class Cordic:
    """Plain micro-rotations of `width`-bit parts, with angles of `angle_bits` to the turn."""

    width: int
    iterations: int
    angle_bits: int
    #: The bits under the LSB of I and Q.
    guard: int
    #: The signed digits of 1 / 1.647, each as its sign and its shift to the right.
    shrink: tuple[tuple[int, int], ...]
    #: So many of the last steps *coast*: they shift the operands of the step before them further,
    #: and do not read the parts again. Such small turns hardly change those.
    coasting: int = 0

    @classmethod
    def sized(
        cls, width: int, iterations: int, angle_bits: int, guard: int, places: int
    ) -> "Cordic":
        """Return a CORDIC whose gain is taken off to so many binary `places`."""
        correction = round(2**places / gain_of(range(iterations)))
        digits = reversed(signed_digits(correction))
        shrink = tuple((sign, places - position) for sign, position in digits)
        return cls(width, iterations, angle_bits, guard, shrink)

    @property
    def bits(self) -> int:
        """The bits of each part inside, where the vector grows by up to 1.65 √2."""
        return self.width + 2 + self.guard

    @property
    def last_read(self) -> int:
        """The last step that reads the parts."""
        return self.iterations - self.coasting - 1

    @property
    def angles(self) -> list[int]:
        """The code of each step's angle."""
        return [round(turn_of(k) * 2**self.angle_bits) for k in range(self.iterations)]


def turn_of(step: int) -> float:
    """Return the angle of a step of a CORDIC, in turns."""
    return math.atan(2.0**-step) / math.tau


def gain_of(steps: range) -> float:
    """Return the factor by which some steps of a CORDIC lengthen a vector."""
    return math.prod(math.hypot(1, 2.0**-k) for k in steps)


#: The gain of a lean shifter's steps, which start at atan(1/2).
LEAN_GAIN = round(gain_of(range(1, 40)), 12)
#: The gain at which a tone from a table stays under 1, errors and all, and so needs a bit less.
#: It is no short binary fraction, whose products would often be ties and so round with a bias.
TABLE_GAIN = 0.987


@dataclass(frozen=True)
class _Block:
    width: int
    #: The share of a sample's magnitude that it may add to its error; for a phase, the radians.
    accuracy: float = field(default=0, kw_only=True)
    #: The most that I, Q and their magnitude can be, if that is less than `width` allows.
    proved_peaks: Peaks | None = field(default=None, kw_only=True)

    @property
    def peaks(self) -> Peaks:
        full_scale = 1 << (self.width - 1)
        return self.proved_peaks or Peaks.of_parts(full_scale, full_scale)

    def allows(self, error: float, share: float) -> bool:
        """Whether an error in LSBs, plus a share of the magnitude, is within the promise.

        The result must also fit its port, which at a few bits leaves less room.
        """
        peak = self.peaks.magnitude
        fits = peak * (1 + share) + error < 2**self.width
        past_accuracy = max(share - self.accuracy, 0) * peak
        return fits and error + past_accuracy <= MOST_ERROR


@dataclass(frozen=True)
class Polar(_Block):
    """Gives what is `wanted` of I + jQ: any of `LEVELS` and `ANGLES`, and "iq" itself.

    The envelope is unsigned, in the LSBs of I and Q. The phase is signed, with 2**`phase_bits` to
    the turn. The frequency is the step in phase from the channel's previous sample, so its full
    scale is Nyquist.
    """

    wanted: tuple[str, ...] = ("envelope", "phase", "frequency")
    channels: int = 1
    tags: dict[str, int] = field(default_factory=dict, hash=False)
    phase_bits: int = PHASE_BITS

    tunable: ClassVar[bool] = False
    #: Whether the angle steers the turns. If not, they bring the vector to the real axis.
    rotates: ClassVar[Literal[False]] = False

    @property
    def scaled_parts(self) -> int:
        """How many parts of the vector must have their gain taken off."""
        return 1 if any(name in LEVELS for name in self.wanted) else 0

    @property
    def needs_angle(self) -> bool:
        return any(name in ANGLES for name in self.wanted)

    @property
    def riders(self) -> dict[str, int]:
        """The fields that it only passes on."""
        return self._passed_parts | self.tags

    @property
    def _passed_parts(self) -> dict[str, int]:
        return {"i": self.width, "q": self.width} if "iq" in self.wanted else {}

    @property
    def outputs(self) -> dict[str, int]:
        bits = {
            "envelope": self.width,
            "phase": self.phase_bits,
            "frequency": self.phase_bits,
            "log": LOG_BITS + (self.width - 1).bit_length(),
            "unwrapped": self.phase_bits + TURN_BITS,
        }
        made = {name: size for name, size in bits.items() if name in self.wanted}
        return self._passed_parts | made | self.tags

    def allows_phase(self, radians: float, slip: float) -> bool:
        """Whether an error of so many radians, plus `slip` over the magnitude, is promised."""
        spare = math.tau / 2**self.phase_bits + self.accuracy - radians
        # Both sides are linear in the magnitude, so its two ends decide.
        return all(slip <= MOST_SLIP + spare * size for size in (1, self.peaks.magnitude))

    @staticmethod
    def phase_error(magnitude: float, bits: int = PHASE_BITS) -> float:
        """Return the bound on the phase's error in radians, to which any accuracy adds.

        Two such bound the frequency's.
        """
        return math.tau / 2**bits + MOST_SLIP / magnitude


@dataclass(frozen=True)
class Shifter(_Block):
    """Multiplies I + jQ, or with `conjugate` I - jQ, by a tone of `cycles` a sample.

    The results are a bit wider than the inputs, unless they `saturate`. If it is `tunable`, each
    sample comes with the step to the next, in place of `cycles`; the last channel's steps all the
    channels. If it `is_real`, it gives I alone.
    """

    cycles: float
    conjugate: bool = False
    saturate: bool = False
    channels: int = 1
    tags: dict[str, int] = field(default_factory=dict, hash=False)
    tunable: bool = False
    is_real: bool = False
    #: Whether it is only there to drop Q, and so needs no bit more.
    is_still: bool = False
    #: It is 1, unless a filter takes it off for nothing: see `LEAN_GAIN` and `TABLE_GAIN`.
    gain: float = 1
    #: Whether `tune` is the phase of its own sample, and not a step.
    takes_phase: bool = False
    #: The phase of its tone after reset, in turns.
    start: float = 0.0
    #: Whether a `short_tone` must be built as one, and not from a step that is rounded to 32 bits.
    never_drifts: bool = False
    #: The low bits of I and Q that are always zero, as the results are finer than the stream.
    zero_bits: int = 0
    #: The share of a magnitude by which a tone from a table may be off. Its errors repeat from row
    #: to row, and so gather into spurs.
    most_spur: float = 1

    rotates: ClassVar[Literal[True]] = True

    @property
    def step(self) -> int:
        """The code that the phase accumulator adds for each sample."""
        return tuning(self.cycles) % 2**ACCUMULATOR_BITS

    @property
    def first_phase(self) -> int:
        """The code of `start` in the phase accumulator."""
        return tuning(self.start) % 2**ACCUMULATOR_BITS

    @property
    def output_peaks(self) -> Peaks:
        """The peaks of what it gives. Any angle may come out, and each part may have its error."""
        gain = self.gain + 2 * self.accuracy
        magnitude = math.ceil(self.peaks.magnitude * gain) + 2 * MOST_ERROR
        return Peaks(magnitude, magnitude, magnitude).saturated(self.outputs["i"])

    @property
    def short_tone(self) -> Fraction | None:
        """The turns a sample, if they are fixed and the tone soon repeats."""
        return None if self.tunable else short_tone(self.cycles)

    @property
    def scaled_parts(self) -> int:
        """How many parts of the vector must have their gain taken off."""
        return 1 if self.is_real else 2

    @property
    def needs_angle(self) -> bool:
        return True

    @property
    def riders(self) -> dict[str, int]:
        return self.tags

    @property
    def outputs(self) -> dict[str, int]:
        bits = self.width if self.saturate or self.is_still else self.width + 1
        outputs = {"i": bits}
        if not self.is_real:
            outputs["q"] = bits
        if self.saturate:
            outputs["overflow"] = 1
        return outputs | self.tags


Follower = Polar | Shifter
