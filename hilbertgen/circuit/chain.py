"""Stages in a row, with their cost and their model. This is what the search ranks."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from hilbertgen.circuit.subjects import subject_of
from hilbertgen.design.ports import Ports
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.chain import ChainPlan
from hilbertgen.hdl.planning.costs import Cost, cost, shares
from hilbertgen.hdl.planning.parts import together
from hilbertgen.hdl.planning.speed import fmax_mhz
from hilbertgen.hdl.shell import Shell
from hilbertgen.sim import harness
from hilbertgen.sim.golden import Golden
from hilbertgen.stages.base import Stage
from hilbertgen.stages.filter import FilterStage


@dataclass(frozen=True)
class Estimate:
    """All that depends on prices. A design file keeps it, so that loading needs none."""

    cost: Cost
    #: Each stage's share, which includes any part of the interface that it is next to.
    stages: tuple[Cost, ...]
    #: On the part that the core is tuned for; None where we cannot route.
    fmax_mhz: float | None


class Chain:
    def __init__(
        self,
        stages: Iterable[Stage],
        interface: str = "plain",
        offset_binary: bool = False,
        has_tune: bool = False,
        shell: Shell | None = None,
    ) -> None:
        self.stages = tuple(stages)
        self.subject = subject_of(self.stages)
        self.goal: Goal = self.subject.problem
        ports = interface, offset_binary, has_tune
        self.plan = ChainPlan(self.stages, self.goal.family, *ports, shell)

    @property
    def filter(self) -> FilterStage:
        """The Hilbert filter, in a core that has one for its subject."""
        return self.subject.hilbert

    @property
    def labelled(self) -> dict[str, Stage]:
        return dict(zip(self.plan.labels, self.stages, strict=True))

    @property
    def structure(self) -> str:
        return self.subject.structure

    @property
    def machine(self) -> str:
        return self.subject.machine

    @property
    def ports(self) -> Ports:
        return self.plan.ports

    @property
    def timing(self) -> Timing:
        return self.plan.timing

    @property
    def delay(self) -> float:
        """Input samples by which the output lags, pipeline included; for `iir`, at mid-band."""
        delay = float(sum(stage.delay / stage.plan.takes.rate for stage in self.stages))
        return int(delay) if delay.is_integer() else delay

    @property
    def coefficient_count(self) -> int:
        return sum(part.nonzero for each in self.stages for part in each.coefficients.values())

    @cached_property
    def estimate(self) -> Estimate:
        parts = self.plan.parts()
        family = self.goal.family
        speed = self.goal.target.speed
        total = cost(whole := together(parts), family)
        mhz = fmax_mhz(whole.paths, speed, total.cells) if speed else None
        return Estimate(total, shares(parts, family), mhz)

    @property
    def cost(self) -> Cost:
        return self.estimate.cost

    @property
    def filter_cost(self) -> Cost:
        pairs = zip(self.stages, self.estimate.stages, strict=True)
        return next(share for stage, share in pairs if stage is self.filter)

    @property
    def fmax_mhz(self) -> float | None:
        return self.estimate.fmax_mhz

    @property
    def fits(self) -> bool:
        """Whether the estimated cost is within the device that the core is tuned for."""
        return self.goal.target.holds(self.cost.cells, self.cost.ram_blocks)

    @cached_property
    def golden(self) -> Golden:
        return Golden(self.stages, self.ports, self.timing)

    def check_figures(self) -> None:
        """Raise VerificationError unless analysis shows each stage to keep its promises."""
        for stage in self.stages:
            stage.check()
        self.subject.check()

    def check(self) -> None:
        """Raise VerificationError unless the core keeps the promises that need no simulator."""
        self.check_figures()
        harness.checked_script(self.golden, self.subject.tones, full=False)
        harness.checked_bias(self.golden)
