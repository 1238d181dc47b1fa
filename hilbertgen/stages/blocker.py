"""The stage that takes a steady offset off each input."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

from hilbertgen.design.blocks.blocker import blockers
from hilbertgen.design.brief import Blocking, Brief
from hilbertgen.design.devices import DEFAULT_DEVICE
from hilbertgen.design.errors import RequestError
from hilbertgen.design.families import Family
from hilbertgen.design.problem import Goal
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.machines.blocker.plan import BlockerPlan
from hilbertgen.hdl.planning import stores
from hilbertgen.hdl.planning.costs import cost, standing
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.sim.blocker import BlockerModel, blocker_code
from hilbertgen.sim.c_model.code import Code
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered

#: About the size of the core round a blocker, which makes its wires longer.
_CORE_CELLS = 2000


@dataclass(frozen=True)
class BlockerStage(Stage):
    kind = "blocker"
    purpose = "takes a running mean off each sample"
    plan: BlockerPlan
    #: The lowest frequency at which its droop counts, as a fraction of Nyquist.
    edge: float

    @classmethod
    def leading(cls, brief: Brief, takes: Format) -> Self | None:
        if not brief.blocking:
            return None
        # A word of one round can use a spare clock to bring its outputs to their sums.
        clocks = min(brief.interval * brief.burst, 2) if takes.lanes == takes.channels else 1
        plan = _best_plan(brief.blocking, takes, brief.lsb, clocks, brief.goal, brief.clock)
        return cls(plan, brief.blocking.edge)

    @cached_property
    def droop(self) -> float:
        return self.plan.blocker.droop(self.edge)

    @property
    def spur(self) -> float:
        return self.plan.blocker.spur

    @property
    def facts(self) -> dict[str, Any]:
        return {"dc_settling": self.plan.blocker.settling}

    def rows(self, spec: Spec) -> dict[str, str]:
        width = 2 * self.plan.blocker.corner / math.pi * spec.nyquist
        edge = self.edge * spec.nyquist
        return {
            "DC notch": f"{spec.describe_frequency(width, figures=3)} wide at -3 dB; the ripple "
            f"holds from {spec.describe_frequency(edge, figures=3)} each side of DC"
        }

    @property
    def claims(self) -> list[str]:
        return [f"{self.plan.blocker.error:g} LSB on each of its outputs"]

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        own = self.plan.blocker.error
        return {name: error + own for name, error in self.spent_errors(incoming).items()}

    def spent_errors(self, incoming: dict[str, float]) -> dict[str, float]:
        """Its own error has a promise of its own. That of its input is in the mean as well."""
        return {name: 2 * self.scale * error for name, error in incoming.items()}

    def model(self) -> BlockerModel:
        return BlockerModel(self.plan.blocker, self.plan)

    def c_code(self, inputs: dict[str, str]) -> Code:
        return blocker_code(self.plan.blocker, self.plan, inputs)

    def parts(self, family: Family) -> Part:
        return self.plan.parts(family)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.blocker.logic import add_blocker

        return add_blocker(m, self.plan, link)


@lru_cache(maxsize=16)
def _best_plan(
    asked: Blocking, takes: Format, lsb: int, clocks: int, goal: Goal, clock: float | None
) -> BlockerPlan:
    """Return the plan that settles soonest of those that come nearest to any clock.

    The mean is cut at the outputs' `lsb`, where that is finer than the input's.
    """
    finer = max(takes.lsb - lsb, 0)
    width = takes.width + finer
    fields = dict.fromkeys(takes.parts, width + 1)
    gives = replace(takes, fields=fields, width=width + 1, lsb=takes.lsb - finer)
    # A part whose speed is not known is taken to be as fast as the default one.
    device = goal.device if goal.target.speed else DEFAULT_DEVICE
    timed = replace(goal, device=device, goal_mhz=(clock or 0) / 1e6)

    def rank(plan: BlockerPlan) -> tuple[int, int, int]:
        parts = plan.parts(goal.family)
        shortfall, _ = standing(parts, timed, _CORE_CELLS)
        return shortfall, plan.blocker.shift, cost(parts, goal.family).area

    timing = Timing(pipeline_delay=0, latency_clocks=1, clocks_per_sample=clocks, wake_clocks=0)
    found = []
    for blocker in blockers(asked, takes, width, has_spare_clock=clocks > 1):
        plan = BlockerPlan(takes, gives, timing, blocker, store=None)
        choices = stores.ring_stores(goal.stock, plan.ring_words, plan.loops * blocker.sum_bits)
        found += [replace(plan, store=store) for store in choices]
    if not found:
        raise RequestError(
            f"The band is so near DC that --block-dc needs too long a sum for samples of {width} "
            "bits. Allow more ripple, or leave the flag out."
        )
    return min(found, key=rank)
