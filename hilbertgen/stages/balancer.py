"""The stage that finds the errors of gain and phase between I and Q, and takes them out."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from typing import TYPE_CHECKING, Any, Self

from hilbertgen.design import checks
from hilbertgen.design.blocks.balancer import Balancer, q_reach
from hilbertgen.design.brief import Balancing, Brief
from hilbertgen.design.families import Family
from hilbertgen.design.problem import Goal
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format, Peaks
from hilbertgen.design.units import duration
from hilbertgen.hdl.machines.balancer.plan import (
    SECTIONS,
    BalancerPlan,
    ParallelBalancerPlan,
    SerialBalancerPlan,
)
from hilbertgen.hdl.planning import stores
from hilbertgen.hdl.planning.costs import cost, standing
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.sim.balancer import BalancerModel, balancer_code
from hilbertgen.sim.c_model.code import Code
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered

#: The most that rounding adds to Q, in LSBs.
_ROUNDING = 0.5
#: The fall of an image for which the summary gives the time.
_SETTLING_DB = 20
#: The most by which the image of a tone has yet to fall when the loops slow down.
_GEAR_DB = 30
#: The plans, by the name that the design file has for each.
_FORMS = {plan.form: plan for plan in (SerialBalancerPlan, ParallelBalancerPlan)}


def _plan_type(saved: dict[str, Any]) -> type:
    return _FORMS[checks.one_of("its form", saved.get("form"), _FORMS)]


@dataclass(frozen=True)
class BalancerStage(Stage):
    """It follows a blocker, as an offset would look like an imbalance."""

    kind = "balancer"
    purpose = "finds the errors of gain and phase between I and Q, and takes them out"
    plan: BalancerPlan = field(metadata={"type": _plan_type})
    form: str

    @classmethod
    def leading(cls, brief: Brief, takes: Format) -> Self | None:
        if not brief.balancing:
            return None
        return cls.after(takes, brief.balancing, brief.interval * brief.burst, brief.goal)

    @classmethod
    def after(cls, takes: Format, asked: Balancing, clocks: int, goal: Goal) -> Self:
        """Return the stage for a stream that has so many clocks for each word."""
        plan = _best_plan(takes, asked, clocks, goal.for_one_stage())
        return cls(plan, plan.form)

    @property
    def method(self) -> str:
        return self.plan.method

    @property
    def sections(self) -> dict[str, str]:
        return super().sections | SECTIONS

    @property
    def facts(self) -> dict[str, Any]:
        balancer = self.plan.balancer
        slow = balancer.settling(_GEAR_DB, is_fast=False)
        return {"balance_settling": balancer.fast_samples + slow}

    def rows(self, spec: Spec) -> dict[str, str]:
        def lasting(samples: int) -> str:
            return duration(samples / spec.fs, figures=2) if spec.fs else f"{samples} samples"

        balancer = self.plan.balancer
        fast = lasting(balancer.settling(_SETTLING_DB, is_fast=True))
        slow = lasting(balancer.settling(_SETTLING_DB, is_fast=False))
        return {
            "Balance": f"a tone's image falls {_SETTLING_DB} dB in {fast} at most, or in {slow} "
            f"from {lasting(balancer.fast_samples)} after a reset; speech takes longer. A signal "
            "that is its own mirror image, such as AM on DC, misleads it: tune off DC"
        }

    @property
    def claims(self) -> list[str]:
        return [f"{_ROUNDING} LSB on Q; the gain and the phase found so far count as exact"]

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        passed = self.spent_errors(incoming)
        return passed | {"q": passed["q"] + _ROUNDING}

    def spent_errors(self, incoming: dict[str, float]) -> dict[str, float]:
        """Its rounding has a promise of its own, so only the error of its input counts."""
        return incoming | {"q": q_reach(incoming["i"], incoming["q"])}

    def model(self) -> BalancerModel:
        return BalancerModel(self.plan.balancer, self.plan.takes.channels)

    def c_code(self, inputs: dict[str, str]) -> Code:
        return balancer_code(self.plan.balancer, inputs)

    def parts(self, family: Family) -> Part:
        return self.plan.parts(family)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.balancer.parallel import add_parallel_balancer
        from hilbertgen.hdl.machines.balancer.serial import add_serial_balancer

        builders: dict[str, Callable[..., Lowered]] = {
            SerialBalancerPlan.form: add_serial_balancer,
            ParallelBalancerPlan.form: add_parallel_balancer,
        }
        return builders[self.form](m, self.plan, link)


@lru_cache(maxsize=16)
def _best_plan(takes: Format, asked: Balancing, clocks: int, goal: Goal) -> BalancerPlan:
    """Return the smallest plan that needs no more than so many clocks for a word."""
    return min(
        (
            plan
            for form in _forms(takes, asked, clocks, goal)
            for plan in _with_each_store(form, goal.stock)
        ),
        key=lambda plan: standing(plan.parts(goal.family), goal),
    )


def _forms(takes: Format, asked: Balancing, clocks: int, goal: Goal) -> Iterator[BalancerPlan]:
    gives = _stream_after(takes)
    balancer = Balancer.of(takes, asked, lag=0)
    serial = SerialBalancerPlan.of(takes, gives, balancer)
    if takes.word_rounds == 1 and serial.timing.clocks_per_sample <= clocks:
        yield serial
    for in_dsp in product((False, True), (False, True)):
        parallel = ParallelBalancerPlan.of(takes, gives, asked, in_dsp)
        if cost(parallel.parts(goal.family), goal.family).dsp_blocks <= goal.dsp_blocks:
            yield parallel


def _with_each_store(plan: BalancerPlan, stock: Family) -> list[BalancerPlan]:
    waiting = plan.takes.round_words - 1
    bits = plan.units * plan.balancer.sum_bits
    return [replace(plan, store=store) for store in stores.ring_stores(stock, waiting, bits)]


def _stream_after(takes: Format) -> Format:
    width = takes.width + 1
    i, q, _ = takes.peaks
    return replace(
        takes,
        fields=dict.fromkeys(takes.parts, width),
        width=width,
        proved_peaks=Peaks.of_parts(i, math.floor(q_reach(i, q) + _ROUNDING)),
        error=q_reach(takes.error, takes.error),
    )
