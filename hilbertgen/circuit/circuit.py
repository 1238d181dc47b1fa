"""Stages in a row, with their cost and their model. This is what the search ranks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from hilbertgen.circuit.segments import Segment, segments
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import PortOptions, Ports
from hilbertgen.design.problem import Goal
from hilbertgen.design.streams import Timing
from hilbertgen.hdl.core_plan import CorePlan
from hilbertgen.hdl.planning.costs import Cost, cost, shares
from hilbertgen.hdl.planning.parts import together
from hilbertgen.hdl.planning.speed import fmax_mhz
from hilbertgen.hdl.shell import Shell
from hilbertgen.promises.accuracy import spent_error
from hilbertgen.promises.base import Promise, Response, up_to_last_filter
from hilbertgen.sim import harness
from hilbertgen.sim.golden import Golden
from hilbertgen.stages.base import MachineStage, Stage, among, delay_of_all
from hilbertgen.stages.filter import FilterStage

#: Delays that cancel may leave so many samples.
_FLOAT_NOISE = 1e-3


@dataclass(frozen=True)
class Estimate:
    """All that depends on prices. A design file keeps it, so that loading needs none."""

    cost: Cost
    #: Each stage's share, which includes any part of the interface that it is next to.
    stages: tuple[Cost, ...]
    #: On the part that the core is tuned for; None where we cannot route.
    fmax_mhz: float | None


class Circuit:
    """A core as the search sees it, with no request behind it."""

    def __init__(
        self,
        stages: Iterable[Stage],
        goal: Goal,
        promises: Iterable[Promise] = (),
        port_options: PortOptions | None = None,
        shell: Shell | None = None,
    ) -> None:
        """A circuit that is only priced needs no `promises`. With no `shell`, it gets its own."""
        self.stages = tuple(stages)
        self.goal = goal
        self.promises = tuple(promises)
        self.plan = CorePlan(self.stages, goal.family, port_options or PortOptions(), shell)

    @property
    def response(self) -> Response:
        """Its promise on what becomes of each frequency."""
        return next(promise for promise in self.promises if isinstance(promise, Response))

    @cached_property
    def filter(self) -> FilterStage[Any]:
        """The last of its filters."""
        return among(self.stages, FilterStage)[-1]

    @property
    def labelled(self) -> dict[str, Stage]:
        return dict(zip(self.plan.labels, self.stages, strict=True))

    @property
    def structure(self) -> str:
        return self.response.structure(self.stages)

    @property
    def machine(self) -> str:
        """The machine of its last filter, or of its transform."""
        return among(up_to_last_filter(self.stages), MachineStage)[-1].machine

    @property
    def outline(self) -> str:
        """Its stages in a few words, such as "shifter, cic / 50, fir / 4"."""
        return ", ".join(map(_with_ratio, self.stages))

    @property
    def ports(self) -> Ports:
        return self.plan.ports

    @property
    def timing(self) -> Timing:
        return self.plan.timing

    @property
    def delay(self) -> float:
        """Input samples by which the output lags, pipeline included; for `iir`, at mid-band."""
        if self.timing.records:
            return 0
        delay = delay_of_all(self.stages)
        return int(delay) if delay.is_integer() else delay

    @property
    def error_bound(self) -> float:
        """The LSBs of `--max-error` that it may use."""
        return spent_error(self.stages)

    @property
    def coefficient_count(self) -> int:
        return sum(part.nonzero for each in self.stages for part in each.coefficients.values())

    @cached_property
    def estimate(self) -> Estimate:
        parts = self.plan.parts()
        family = self.goal.family
        speed = self.goal.target.speed
        whole = together(parts)
        total = cost(whole, family)
        mhz = fmax_mhz(whole.paths, speed, total.cells) if speed else None
        return Estimate(total, shares(parts, family), mhz)

    @property
    def cost(self) -> Cost:
        return self.estimate.cost

    @property
    def filter_cost(self) -> Cost:
        return self.cost_of(self.filter)

    def cost_of(self, stage: Stage) -> Cost:
        """Return the share of one of its stages."""
        pairs = zip(self.stages, self.estimate.stages, strict=True)
        return next(share for each, share in pairs if each is stage)

    @property
    def fmax_mhz(self) -> float | None:
        return self.estimate.fmax_mhz

    @property
    def fits(self) -> bool:
        """Whether the estimated cost is within the device that the core is tuned for."""
        return self.goal.target.holds(self.cost.cells, self.cost.ram_blocks)

    @property
    def lacks_dsp_blocks(self) -> bool:
        """Whether it takes more than the part has. No ranking heeds that, but a price does."""
        return self.cost.dsp_blocks > self.goal.dsp_blocks

    @cached_property
    def golden(self) -> Golden:
        return Golden(self.stages, self.ports, self.timing)

    def segments(self) -> Iterator[Segment]:
        return segments(self.stages, self.goal.family, self.response.band)

    def check_figures(self) -> None:
        """Raise VerificationError unless analysis shows that it keeps its promises."""
        for stage in self.stages:
            stage.check()
        for promise in self.promises:
            promise.check(self.stages)
        late = delay_of_all(self.stages) * self.timing.interpolation
        if self.timing.records and abs(late) > _FLOAT_NOISE:
            raise VerificationError(f"The outputs of a record are {late:g} samples late.")

    def check(self) -> None:
        """Raise VerificationError unless the core keeps the promises that need no simulator."""
        self.check_figures()
        if harness.is_long(self.golden, harness.WHOLE):
            for segment in self.segments():
                if not segment.is_joint:
                    harness.checked_script(segment.golden, segment.band, full=False)
        else:
            harness.checked_script(self.golden, self.response.band, full=False)
        harness.checked_bias(self.golden)


def _with_ratio(stage: Stage) -> str:
    ratio = stage.plan.gives.rate / stage.plan.takes.rate
    if ratio > 1:
        return f"{stage.name} x {ratio}"
    return f"{stage.name} / {1 / ratio}" if ratio < 1 else stage.name
