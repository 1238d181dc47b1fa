"""What a promise is: something that a core's stages must do together, which analysis can check."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import NDArray

from hilbertgen.design.arrays import Floats
from hilbertgen.design.chains.scheme import Span
from hilbertgen.design.filters.response import Performance
from hilbertgen.stages.base import Stage, droop_of_all, spur_of_all

Stages = Sequence[Stage]


@dataclass(frozen=True)
class Promise(ABC):
    """A kind of promise is a frozen dataclass, which the design file stores field by field."""

    #: Its name in the table of promises.
    kind: ClassVar[str]

    @abstractmethod
    def check(self, stages: Stages) -> None:
        """Raise VerificationError unless some stages keep it."""


@dataclass(frozen=True)
class Response(Promise):
    """A promise on what becomes of each frequency. A core has one.

    Frequencies are fractions of the input's Nyquist.
    """

    #: Whether the outputs have only a band of the input, and not its whole analytic signal.
    selects: ClassVar[bool] = False

    @property
    @abstractmethod
    def band(self) -> Span:
        """The edges of the band, at the input."""

    @abstractmethod
    def structure(self, stages: Stages) -> str:
        """Return the name of the way in which some stages keep it."""

    @abstractmethod
    def performance(self, stages: Stages) -> Performance:
        """Return the ripple, the rejection and the peak gain that some stages reach."""

    @abstractmethod
    def impulse_response(self, stages: Stages) -> NDArray[Any]:
        """Return the taps of the one filter that does what some stages do."""

    @abstractmethod
    def hilbert_taps(self, stages: Stages) -> Floats:
        """Return the taps for another tool's Hilbert filter, or raise RequestError."""

    def transitions(self, stages: Stages) -> Span:
        """Return the widths of the transition bands below and above the band; 0 if it has none."""
        return 0.0, 0.0

    def has_linear_phase(self, stages: Stages) -> bool:
        return True


def up_to_last_filter(stages: Stages) -> Stages:
    """Return some stages without those that follow their filters."""
    last = max(number for number, stage in enumerate(stages) if stage.is_filter)
    return stages[: last + 1]


def with_droop(reached: Performance, stages: Stages) -> Performance:
    """Return what some filters reach, once the droop and the spurs of all stages count too."""
    droop = droop_of_all(stages)
    if not droop:
        return reached
    return Performance(
        ripple=reached.ripple + droop * (1 + reached.ripple),
        peak_gain=reached.peak_gain * (1 + droop),
        leak=10 ** (-reached.rejection / 20) + spur_of_all(stages),
    )
