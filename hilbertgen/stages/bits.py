"""The stage that reads a bit stream as samples."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from hilbertgen.design.brief import Brief
from hilbertgen.design.families import Family
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.golden import Codes
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


@dataclass(frozen=True)
class BitsStage(Stage):
    """The port is read as offset binary, which gives -1 or 0. Twice that, plus 1, is only wires."""

    kind = "bits"
    purpose = "reads each bit as +1 or -1"

    @classmethod
    def leading(cls, brief: Brief, takes: Format) -> Self | None:
        if takes.width > 1:
            return None
        gives = replace(takes, fields=dict.fromkeys(takes.parts, 2), width=2)
        timing = Timing(pipeline_delay=0, latency_clocks=0, clocks_per_sample=1, wake_clocks=0)
        return cls(Plan(takes, gives, timing))

    def model(self) -> Self:
        return self

    def process(self, inputs: Codes) -> Codes:
        return {name: 2 * codes + 1 for name, codes in inputs.items()}

    def c_code(self, inputs: dict[str, str]) -> Code:
        return Code(outputs={name: f"2 * {code} + 1" for name, code in inputs.items()})

    def parts(self, family: Family) -> Part:
        return Part()

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from amaranth.hdl import C, Cat, Value

        from hilbertgen.hdl.logic.streams import Lowered

        fields: dict[str, Value] = {
            name: Cat(Cat(C(1), bit) for bit in word) for name, word in link.fields.items()
        }
        return Lowered(link.valid, fields)
