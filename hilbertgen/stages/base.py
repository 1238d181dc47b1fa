"""What a stage is: arithmetic from one stream to another, its hardware, and what is said of it."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from hilbertgen.design.csd import Coefficients
from hilbertgen.design.spec import Spec
from hilbertgen.hdl.chain import Buildable
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.golden import Modelled


@dataclass(frozen=True)
class Stage(Modelled, Buildable):
    """A kind of stage is a frozen dataclass, which the design file stores field by field.

    It needs `kind`, `purpose`, `model`, `c_code`, `parts` and `lower`. The rest have defaults.
    """

    #: What it does, in a few words.
    purpose: ClassVar[str]
    plan: Plan

    @property
    def method(self) -> str:
        """How its hardware goes about the work; empty if there is nothing to say."""
        return ""

    @property
    def delay(self) -> float:
        """The samples of its input by which its output lags."""
        return self.plan.timing.lead

    @property
    def hilbert(self) -> Any:
        """Itself, if it is the filter that the core's spec is about."""
        return None

    @property
    def in_chain(self) -> Any:
        """Itself, if it is one of several filters that meet the core's spec together."""
        return None

    @property
    def in_frames(self) -> Any:
        """Itself, if it is a transform that takes the place of a filter."""
        return None

    @property
    def gain(self) -> float:
        """That of a stage which is no filter."""
        return 1

    @property
    def scale(self) -> float:
        """The same from the LSBs of its input to those of its output."""
        return self.gain / 2.0**self.plan.output_lsb

    @property
    def detail(self) -> str:
        """Its size in a few words, if its kind does not say enough."""
        return ""

    @property
    def coefficients(self) -> dict[str, Coefficients]:
        return {}

    @property
    def sections(self) -> dict[str, str]:
        """The title of each section of its RTL, by what its signals are `placed` in, if any."""
        return {"": self.purpose}

    @property
    def facts(self) -> dict[str, Any]:
        """What it adds to `core` in the design file."""
        return {}

    @property
    def claims(self) -> list[str]:
        """What the datasheet says of its errors, beyond its bounds."""
        return []

    @property
    def is_proved(self) -> bool:
        """Whether its `bounds` hold for every input, and are not only measured."""
        return True

    def action(self, before: str) -> str:
        """Say in a sentence what a core does that ends in this stage, given what it did before."""
        return before

    def rows(self, spec: Spec) -> dict[str, str]:
        """Return its lines of the summary, with frequencies in the units of a spec."""
        return {}

    def check(self) -> None:
        """Raise VerificationError unless analysis shows that it keeps its promises."""

    def __getstate__(self) -> dict[str, Any]:
        """What it has worked out from its fields does not go to another process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
