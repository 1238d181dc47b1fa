"""A request as the search is told it: the input, and what stands before and behind the filters."""

from dataclasses import dataclass

from hilbertgen.design.ports import PortOptions
from hilbertgen.design.problem import Goal
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format


@dataclass(frozen=True)
class Shift:
    """A move in frequency: by a fraction of the higher rate's Nyquist, or by the port `tune`."""

    frequency: float = 0.0
    is_tunable: bool = False


@dataclass(frozen=True)
class Detection:
    """The outputs that are `wanted` of a detector, and how exact they must be."""

    wanted: tuple[str, ...]
    phase_bits: int
    accuracy: float
    #: The bits that its levels have beyond those of the stream that it takes.
    spare_bits: int = 0


@dataclass(frozen=True)
class Blocking:
    """What is asked of a blocker: at most so much `droop` from an `edge` up, and of any `spur`."""

    edge: float
    droop: float
    spur: float


@dataclass(frozen=True)
class Balancing:
    """What is asked of a balancer: so many dB of `rejection`."""

    rejection: float
    #: How near the band comes to DC or Nyquist, if it keeps clear of both.
    edge: float | None = None


@dataclass(frozen=True, kw_only=True)
class Brief:
    """All that is asked of a core, whatever makes up its middle.

    The signal's way is: the input, any leading stages, the first shift, the filters, the last
    shift, the real part, saturation, and the detector.
    """

    spec: Spec
    goal: Goal
    ports: PortOptions
    takes: Format
    #: The clocks that an input word may take, if any were given.
    clocks: int | None
    #: The clock in Hz, if that was given.
    clock: float | None
    decimate: int
    interpolate: int
    #: The output words for each input word.
    burst: int
    #: The weight of the outputs' LSB, as a power of two of the input's.
    lsb: int
    #: The bits to which the outputs saturate, if they do.
    out_width: int | None
    max_error: float
    #: The share of a magnitude by which each shifter may be off.
    shifter_accuracy: float
    #: The share of a magnitude that a shifter's spurs may have, if they must keep the rejection.
    most_spur: float
    #: Whether the band counts from the `first_shift`, and so must end up round zero.
    centres: bool
    first_shift: Shift
    last_shift: Shift
    #: Whether the last shift takes I - jQ.
    conjugate: bool
    #: Whether only I is given.
    is_real: bool
    detection: Detection | None
    #: Whether only magnitudes are given, so that the band may end up at any frequency.
    ignores_phase: bool
    #: Whether each record is filtered alone, with no delay.
    records: bool
    #: What is asked of a balancer and of a DC blocker, if there are to be any.
    balancing: Balancing | None
    blocking: Blocking | None = None

    @property
    def interval(self) -> int:
        """The clocks of a word at the higher rate, once it has been split."""
        return (self.clocks or 1) // self.burst // self.takes.spacing

    @property
    def has_blocks(self) -> bool:
        """Whether it asks for a shifter or a detector."""
        shifts = self.first_shift != Shift() or self.last_shift != Shift()
        return shifts or self.conjugate or self.is_real or self.detection is not None

    @property
    def keeps_phase(self) -> bool:
        """Whether no fixed shift was asked for, so that mixers among the filters must cancel."""
        return not (self.centres or self.ignores_phase or self.last_shift.frequency)
