"""The stages that work on I + jQ: the shifter and the detector."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from hilbertgen.design.blocks.bounds import keeps_promise
from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph.cordic import (
    ACCUMULATOR_BITS,
    LOG_DB,
    MOST_SLIP,
    Follower,
    Polar,
    Shifter,
    tuning,
)
from hilbertgen.design.streams import TUNE, Format
from hilbertgen.design.units import listed
from hilbertgen.sim.blocks import BlockModel
from hilbertgen.sim.c_model.blocks import block_code
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.golden import Codes
from hilbertgen.stages.base import MachineStage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


def stream_after(block: Follower, takes: Format) -> Format:
    """Return the stream that a block gives.

    A shifter that is wider than the stream it takes has its further bits under that stream's LSB.
    """
    gives = replace(takes, fields=block.outputs, width=block.outputs.get("i", block.width))
    if not block.rotates:
        return gives
    finer = block.width - takes.width
    # A turn can bring the errors of I and Q onto one.
    error = takes.error * math.sqrt(len(takes.parts)) * block.gain * 2**finer
    return replace(gives, lsb=takes.lsb - finer, proved_peaks=block.output_peaks, error=error)


@dataclass(frozen=True)
class BlockStage(MachineStage):
    plays_rows = True
    block: Follower
    arithmetic: Arithmetic = field(metadata={"check": lambda saved: saved.graph.check()})

    @property
    def reads(self) -> list[str]:
        return [*super().reads, TUNE] if self.block.tunable else super().reads

    @property
    def method(self) -> str:
        return f"by {self.arithmetic.method}, {self.plan.method}"

    @property
    def facts(self) -> dict[str, str]:
        return {"block_machine": self.machine}

    @property
    def error(self) -> float:
        """The most that it adds to the error of a level, in LSBs, for the largest sample."""
        return self.arithmetic.bound.lsbs + self.arithmetic.bound.share * self.block.peaks.magnitude

    @property
    def claims(self) -> list[str]:
        bound = self.arithmetic.bound
        if not bound.share:
            return [f"{bound.lsbs:.2f} LSB"] if bound.lsbs else []
        return [f"{bound.lsbs:.2f} LSB + {bound.share:.2g} of the sample's magnitude"]

    def model(self) -> BlockModel:
        return self._first_model.fresh()

    @cached_property
    def _first_model(self) -> BlockModel:
        return BlockModel(self.block, self.arithmetic, self.plan)

    def checked(self, inputs: Codes) -> tuple[Codes, None]:
        return self.model().checked(inputs), None

    def check(self) -> None:
        if not keeps_promise(self.block, self.arithmetic.bound):
            raise VerificationError(f"The {self.kind}'s error bound is past what is promised.")

    def c_code(self, inputs: dict[str, str]) -> Code:
        fed = self.plan.as_i_and_q(inputs, lambda code, bits: f"{code} * {1 << bits}", "0")
        return block_code(self.block, self.arithmetic, self.plan, fed)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from hilbertgen.hdl.logic.streams import fed

        return super().lower(m, fed(link, self.plan))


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
        if self.block.short_tone is not None:
            return super().claims
        tone = f"the frequency of its tone is rounded to {ACCUMULATOR_BITS} bits"
        return [*super().claims, tone]

    def spent_errors(self, incoming: dict[str, float]) -> dict[str, float]:
        """Its own error has a promise of its own, so only that of its input counts."""
        return dict.fromkeys("iq", self.scale * math.hypot(*incoming.values()))

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        """A turn can bring the errors of I and Q onto one. Quarter turns only swap them."""
        both = [self.scale * incoming[name] for name in self.plan.takes.parts]
        return dict.fromkeys("iq", math.hypot(*both) + self.error if self.error else max(both))

    def action(self, before: str) -> str:
        moved = ", moved in frequency" if self.block.tunable or self.block.cycles else ""
        if self.plan.takes.rate > 1:
            given = "the real part" if self.block.is_real else "I and Q"
            return f"{before} It gives {given}{moved}."
        part = "real part of the " if self.block.is_real else ""
        return f"It gives the {part}analytic signal{moved}."


@dataclass(frozen=True)
class DetectorStage(BlockStage):
    kind = "detector"
    purpose = "turns I + jQ onto the real axis"
    block: Polar

    @property
    def output_errors(self) -> dict[str, str]:
        more = f"{self.block.accuracy:.2g} + " if self.block.accuracy else ""
        angle = f"1 LSB + {more}{MOST_SLIP} / magnitude radians, from the angle of I + jQ inside"
        return {
            "phase": angle,
            "unwrapped": angle,
            "frequency": f"that of two phases, each {angle}",
            "log": f"{LOG_DB} dB, from the envelope inside",
        }

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        return incoming | {"envelope": math.hypot(incoming["i"], incoming["q"]) + self.error}

    def action(self, before: str) -> str:
        names = ["I and Q" if name == "iq" else name for name in self.block.wanted]
        return f"It gives the {listed(names)} of the analytic signal."
