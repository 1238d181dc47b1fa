"""The stages that work on I + jQ by CORDIC: the shifter and the detector."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

from hilbertgen.design import checks
from hilbertgen.design.families import ICE40, Family
from hilbertgen.design.graph.cordic import ACCUMULATOR_BITS, Follower, Polar, Shifter, settled
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import Format
from hilbertgen.hdl.machines import BLOCK_MACHINES
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.blocks import PolarModel, ShifterModel
from hilbertgen.sim.c_model.blocks import polar_code, shifter_code
from hilbertgen.sim.c_model.code import Code
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def _plan_type(saved: dict[str, Any]) -> type:
    return BLOCK_MACHINES[checks.one_of("its machine", saved["machine"], BLOCK_MACHINES)].plan_type


def stream_after(block: Follower, takes: Format) -> Format:
    return replace(takes, fields=block.outputs, width=block.outputs.get("q", block.width))


@lru_cache(maxsize=64)
def _plan(machine: str, block: Follower, takes: Format, clocks: int, family: Family) -> Plan | None:
    """Every draft of a filter asks for the same blocks."""
    return BLOCK_MACHINES[machine].plan(block, takes, stream_after(block, takes), clocks, family)


@dataclass(frozen=True)
class BlockStage(Stage):
    plan: Plan = field(metadata={"type": _plan_type})
    machine: str
    block: Follower

    @classmethod
    def on(
        cls, machine: str, block: Any, takes: Format, clocks: int, family: Family
    ) -> Self | None:
        """Return a block on a machine, if that can take a word every so many clocks."""
        block = settled(block)
        plan = _plan(machine, block, takes, clocks, family)
        return cls(plan, machine, block) if plan else None

    @classmethod
    def alone(cls, block: Follower, lanes: int = 1) -> Self:
        """Return a block that takes a word at every clock, from no stage of ours."""
        fields = dict.fromkeys("iq", block.width) | block.tags
        takes = Format(fields, block.width, channels=block.channels, lanes=lanes)
        stage = cls.on(next(iter(BLOCK_MACHINES)), block, takes, 1, ICE40)
        assert stage, "the first machine runs everything"
        return stage

    @property
    def tunable(self) -> bool:
        return self.block.tunable

    @property
    def method(self) -> str:
        return self.plan.method

    @property
    def facts(self) -> dict[str, str]:
        return {"block_machine": self.machine}

    @property
    def identity(self) -> Any:
        return self.block

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        return self.block.bounds(incoming)

    def parts(self, family: Family) -> Part:
        return BLOCK_MACHINES[self.machine].parts(self.block, self.plan)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        return BLOCK_MACHINES[self.machine].lower(m, self.block, self.plan, link)


@dataclass(frozen=True)
class ShifterStage(BlockStage):
    kind = "shifter"
    purpose = "turns I + jQ by the phase of a tone, by CORDIC"
    block: Shifter

    @property
    def claims(self) -> list[str]:
        return [f"the shift is by a tone whose frequency has {ACCUMULATOR_BITS} bits"]

    def model(self) -> ShifterModel:
        return ShifterModel(self.block)

    def c_code(self, inputs: dict[str, str]) -> Code:
        return shifter_code(self.block, inputs)

    def action(self, before: str) -> str:
        return "It gives the analytic signal, moved in frequency."

    def rows(self, spec: Spec) -> dict[str, str]:
        size, unit = spec.unit
        shift = self.block.cycles * 2 * spec.nyquist * self.plan.takes.rate / size
        source = "from the port tune" if self.tunable else f"{shift:+g} {unit}"
        return {
            "Shift": f"{source}; I is the {'lower' if self.block.conjugate else 'upper'} sideband"
        }


@dataclass(frozen=True)
class DetectorStage(BlockStage):
    kind = "detector"
    purpose = "turns I + jQ onto the real axis, by CORDIC"
    block: Polar

    @property
    def claims(self) -> list[str]:
        phase = (
            "the phase is within 1 LSB + 0.25 / magnitude radians of the angle of the I + jQ inside"
        )
        frequency = "the frequency has the errors of its two phases"
        return [phase] * self.block.needs_angle + [frequency] * ("frequency" in self.block.wanted)

    def model(self) -> PolarModel:
        return PolarModel(self.block)

    def c_code(self, inputs: dict[str, str]) -> Code:
        return polar_code(self.block, inputs)

    def action(self, before: str) -> str:
        return f"It gives the {' and '.join(self.block.wanted)} of the analytic signal."
