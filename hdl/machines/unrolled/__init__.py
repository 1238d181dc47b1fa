"""A block with hardware for each step of its CORDIC, which takes a word a clock."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from hilbertgen.design.csd import signed_digits
from hilbertgen.design.families import Family
from hilbertgen.design.graph.cordic import Follower
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.machines.base import BlockMachine
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered

#: A sign turns every bit of an operand over, which takes as long as so many LUTs.
_SIGN_LUTS = 2.2
#: The cells of an iCE40 at the ends of an adder that may subtract.
_END_CELLS = 3


@dataclass(frozen=True)
class UnrolledPlan(Plan):
    @property
    def method(self) -> str:
        return "unrolled CORDIC"


def _plan(block: Follower, takes: Format, gives: Format, _: int, __: Family) -> UnrolledPlan:
    latency = block.lead(takes.lanes) + block.cordic.latency
    return UnrolledPlan(takes, gives, Timing(0, latency, clocks_per_sample=1, wake_clocks=0))


def _parts(block: Follower, plan: UnrolledPlan) -> Part:
    lanes = plan.takes.lanes
    return _lane(block) * lanes + (_tuning(block, lanes) if block.tunable else Part())


def _tuning(block: Follower, lanes: int) -> Part:
    """The phases, and the registers in which the samples wait for them."""
    rounds, lead = max(lanes // block.channels, 1), block.lead(lanes)
    digits = len(signed_digits(rounds))
    waiting = lead * (1 + lanes * (2 * block.width + sum(block.tags.values())))
    adders = (parts.adder(TUNE_BITS) + Part(adders=1)) * (rounds + digits - 1)
    stepping = parts.path(2 * max(digits - 2, 0), TUNE_BITS)
    return parts.register(TUNE_BITS * (2 * rounds - 1 + lead) + waiting) + adders + stepping


def _lane(block: Follower) -> Part:
    cordic, turns = block.cordic, block.cordic.iterations

    def summed(bits: int) -> Part:
        return parts.adder(bits, ahead=_SIGN_LUTS) + Part(bits, loose=_END_CELLS, adders=1)

    scales = bool({"q", "envelope"} & block.outputs.keys())
    scaling = block.scaled_parts * len(cordic.shrink) * scales
    vector = summed(cordic.bits) * (2 * turns + scaling)
    angle = summed(cordic.angle_bits) * (turns * block.needs_angle)
    # An adder that may subtract needs a second cell for each bit of the shifted operand.
    flips = parts.loose_gates(sum(2 * (cordic.bits - k) for k in range(turns)), "feeds")
    riding = cordic.latency * (1 + sum(block.tags.values()))
    return vector + angle + flips + parts.register(riding + sum(block.outputs.values()))


def _lower(m: "Module", block: Follower, plan: UnrolledPlan, link: "Link") -> "Lowered":
    from hilbertgen.hdl.machines.unrolled.logic import lower

    return lower(m, block, plan, link)


MACHINE = BlockMachine(UnrolledPlan, _plan, _parts, _lower)
