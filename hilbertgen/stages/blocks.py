"""The stages that work on I + jQ: the shifter and the detector."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from hilbertgen.design import checks
from hilbertgen.design.blocks.bounds import keeps_promise
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.blocks.ends import GAIN, RESULTS, TONE, TURNS
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    LOG_DB,
    MOST_SLIP,
    Follower,
    Polar,
    Shifter,
    tuning,
)
from hilbertgen.design.spec import Spec
from hilbertgen.design.streams import TUNE, Format
from hilbertgen.hdl.machines import BLOCK_MACHINES
from hilbertgen.hdl.machines.unrolled.clocked import FLAGS
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.blocks import BlockModel
from hilbertgen.sim.c_model.blocks import block_code
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.golden import Codes
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def _plan_type(saved: dict[str, Any]) -> type:
    return BLOCK_MACHINES[checks.one_of("its machine", saved["machine"], BLOCK_MACHINES)].plan_type


def stream_after(block: Follower, takes: Format) -> Format:
    """A shifter that is wider than its stream has its further bits under that stream's LSB."""
    width = block.outputs.get("i", block.width)
    lsb = takes.lsb - (block.width - takes.width) * block.rotates
    return replace(takes, fields=block.outputs, width=width, lsb=lsb)


@dataclass(frozen=True)
class BlockStage(Stage):
    plan: Plan = field(metadata={"type": _plan_type})
    machine: str
    block: Follower
    arithmetic: Arithmetic = field(metadata={"check": lambda saved: saved.graph.check()})

    @property
    def reads(self) -> list[str]:
        return [*super().reads, TUNE] if self.block.tunable else super().reads

    @property
    def method(self) -> str:
        return f"{self.kind} by {self.arithmetic.method}, {self.plan.method}"

    @property
    def facts(self) -> dict[str, str]:
        return {"block_machine": self.machine}

    @property
    def sections(self) -> dict[str, str]:
        return {
            "": self.purpose,
            FLAGS: "which words are real",
            TONE: "the tone",
            TURNS: "turning the vector",
            GAIN: "taking the gain of the turns off",
            RESULTS: "the results",
        }

    @property
    def error(self) -> float:
        """The most that it adds to the error of a level, in LSBs, for the largest sample."""
        return self.arithmetic.bound.lsbs + self.arithmetic.bound.share * self.block.peaks.magnitude

    @property
    def claims(self) -> list[str]:
        bound = self.arithmetic.bound
        share = f"{bound.share:.2g} of the magnitude, so a smaller sample has a smaller error"
        claim = f"the {self.kind}'s part of that is {bound.lsbs:.2f} LSB + {share}"
        return [claim] if bound.share else []

    def model(self) -> BlockModel:
        return BlockModel(self.block, self.arithmetic, self.plan)

    def checked(self, inputs: Codes) -> tuple[Codes, float]:
        return self.model().checked(inputs), 0.0

    def check(self) -> None:
        if not keeps_promise(self.block, self.arithmetic.bound):
            raise VerificationError(f"The {self.kind}'s error bound is past what is promised.")

    def c_code(self, inputs: dict[str, str]) -> Code:
        fed = self.plan.as_i_and_q(inputs, lambda code, bits: f"{code} * {1 << bits}", "0")
        return block_code(self.block, self.arithmetic, self.plan, fed)

    def parts(self, family: Family) -> Part:
        return BLOCK_MACHINES[self.machine].parts(self.block, self.plan, family)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from hilbertgen.hdl.logic.streams import fed

        return BLOCK_MACHINES[self.machine].lower(m, self.block, self.plan, fed(link, self.plan))


@dataclass(frozen=True)
class ShifterStage(BlockStage):
    kind = "shifter"
    purpose = "turns I + jQ by the phase of a tone"
    block: Shifter

    @property
    def gain(self) -> float:
        return self.block.gain

    @property
    def exact_cycles(self) -> float:
        """The turns a sample of the tone that it really makes, if that is fixed."""
        if self.arithmetic.counts_places:
            return self.block.cycles
        return tuning(self.block.cycles) / 2**ACCUMULATOR_BITS

    @property
    def claims(self) -> list[str]:
        tone = f"the shift is by a tone whose frequency has {ACCUMULATOR_BITS} bits"
        return super().claims + [tone] * (self.block.short_tone is None)

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        """A turn can bring the errors of I and Q onto one. Quarter turns only swap them."""
        both = [self.scale * incoming[name] for name in self.plan.takes.parts]
        return dict.fromkeys("iq", math.hypot(*both) + self.error if self.error else max(both))

    def action(self, before: str) -> str:
        moved = ", moved in frequency" * (self.block.tunable or bool(self.block.cycles))
        if self.plan.takes.rate > 1:
            return (
                f"{before} It gives {'the real part' if self.block.is_real else 'I and Q'}{moved}."
            )
        return f"It gives the {'real part of the ' * self.block.is_real}analytic signal{moved}."

    def rows(self, spec: Spec) -> dict[str, str]:
        size, unit = spec.unit
        shift = self.block.cycles * 2 * spec.nyquist * self.plan.takes.rate / size
        source = "from the port tune" if self.block.tunable else f"{shift:+g} {unit}"
        side = "lower" if self.block.conjugate else "upper"
        return {} if self.block.is_still else {"Shift": f"{source}; I is the {side} sideband"}


@dataclass(frozen=True)
class DetectorStage(BlockStage):
    kind = "detector"
    purpose = "turns I + jQ onto the real axis"
    block: Polar

    @property
    def claims(self) -> list[str]:
        block = self.block
        more = f"{block.accuracy:.2g} + " * bool(block.accuracy)
        said = {
            "phase": f"the phase is within 1 LSB + {more}{MOST_SLIP} / magnitude radians of the "
            "angle of the I + jQ inside",
            "frequency": "the frequency has the errors of its two phases",
            "unwrapped": "unwrapped has the error of the phase",
            "log": f"log is within {LOG_DB} dB of that of the envelope",
        }
        named = {*block.wanted, *["phase"] * block.needs_angle}
        return super().claims + [text for name, text in said.items() if name in named]

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        return incoming | {"envelope": math.hypot(incoming["i"], incoming["q"]) + self.error}

    def action(self, before: str) -> str:
        names = ["I and Q" if name == "iq" else name for name in self.block.wanted]
        return f"It gives the {' and '.join(names)} of the analytic signal."
