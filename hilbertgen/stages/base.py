"""What a stage is: arithmetic from one stream to another, its hardware, and what is said of it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self, TypeVar

from hilbertgen.design.brief import Brief
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.families import Family
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format
from hilbertgen.design.structures.base import Outline
from hilbertgen.hdl.core_plan import Buildable
from hilbertgen.hdl.machines import MACHINES
from hilbertgen.hdl.machines.protocol import planned_by
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.golden import Modelled

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


@dataclass(frozen=True)
class Stage(Modelled, Buildable):
    """A kind of stage is a frozen dataclass, which the design file stores field by field.

    It needs `kind`, `purpose`, `model`, `c_code`, `parts` and `lower`. The rest have defaults.
    """

    plan: Plan

    @classmethod
    def leading(cls, brief: Brief, takes: Format) -> Self | None:
        """Return a stage of this kind for the front of a core, if a brief asks for one.

        Its output says how large a sample can be, and how far it can be off.
        """
        return None

    @property
    def purpose(self) -> str:
        """What it does, in a few words."""
        raise NotImplementedError

    @property
    def method(self) -> str:
        """How its hardware goes about the work; empty if there is nothing to say."""
        return ""

    @property
    def delay(self) -> float:
        """The samples of its input by which its output lags."""
        return self.plan.timing.lead

    @property
    def gain(self) -> float:
        """What it multiplies every frequency by, beyond the response of any filter."""
        return 1

    @property
    def droop(self) -> float:
        """The most by which it differs from that `gain` in the band, as a share of it."""
        return 0.0

    @property
    def spur(self) -> float:
        """The most of a tone that it moves to other frequencies, which counts as a leak."""
        return 0.0

    @property
    def scale(self) -> float:
        """Its `gain` in codes: from the LSBs of its input to those of its output."""
        return self.gain / 2.0**self.plan.output_lsb

    def spent_errors(self, incoming: dict[str, float]) -> dict[str, float]:
        """Return the part of its `bounds` that counts against `--max-error`."""
        return self.bounds(incoming)

    @property
    def detail(self) -> str:
        """Its size in a few words, if its kind does not say enough."""
        return ""

    @property
    def outline(self) -> Outline | None:
        """The block diagram of its inside, if it has one."""
        return None

    @property
    def naming(self) -> str:
        """A sentence on any names that only its RTL has."""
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
        """The errors that it adds, as rows for the datasheet's table of those."""
        return []

    @property
    def output_errors(self) -> dict[str, str]:
        """The most that each of its outputs can be off, for those that have no `bounds` in LSBs."""
        return {}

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


@dataclass(frozen=True)
class MachineStage(Stage):
    """A stage whose hardware is that of a machine in the table."""

    plan: Plan = field(metadata=planned_by("machine"))
    machine: str

    @property
    def says_when_ready(self) -> bool:
        return MACHINES[self.machine].says_when_ready

    @property
    def keeps_in_step(self) -> bool:
        return MACHINES[self.machine].keeps_in_step

    def parts(self, family: Family) -> Part:
        return MACHINES[self.machine].parts(self.plan, family)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        return MACHINES[self.machine].lower(m, self.plan, link)

    @property
    def naming(self) -> str:
        return MACHINES[self.machine].naming(self.plan)

    @property
    def sections(self) -> dict[str, str]:
        return super().sections | MACHINES[self.machine].sections(self.plan)


S = TypeVar("S", bound=Stage)


def among(stages: Iterable[Stage], stage_type: type[S]) -> list[S]:
    """Return those of some stages that answer the questions of a type."""
    return [stage for stage in stages if isinstance(stage, stage_type)]


def gain_of_all(stages: Iterable[Stage]) -> float:
    return math.prod(stage.gain for stage in stages)


def droop_of_all(stages: Iterable[Stage]) -> float:
    return math.prod(1 + stage.droop for stage in stages) - 1


def spur_of_all(stages: Iterable[Stage]) -> float:
    return sum(stage.spur for stage in stages)


def delay_of_all(stages: Iterable[Stage]) -> float:
    """Return the samples of the core's input by which some stages in a row are late."""
    return float(sum(stage.delay / stage.plan.takes.rate for stage in stages))
