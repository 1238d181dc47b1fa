"""The stage that uses spare clocks to take the channels of a wide word a few at a time."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from hilbertgen.design.brief import Brief
from hilbertgen.design.families import Family
from hilbertgen.design.streams import Ends, Format, Timing
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.golden import Codes
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


@dataclass(frozen=True)
class SplitterStage(Stage):
    """Its input word is a round of the channels, and is split into as many as its `spacing`."""

    kind = "splitter"
    purpose = "hands on the channels of a word a few at a time"

    @classmethod
    def leading(cls, brief: Brief, takes: Format) -> Self | None:
        if takes.spacing == 1:
            return None
        gives = replace(takes, lanes=takes.lanes // takes.spacing, spacing=1)
        timing = Timing(pipeline_delay=0, latency_clocks=1, clocks_per_sample=1, wake_clocks=0)
        return cls(Plan(takes, gives, Ends(takes, gives, timing).spaced(1)))

    def model(self) -> Self:
        return self

    def process(self, inputs: Codes) -> Codes:
        return inputs

    def c_code(self, inputs: dict[str, str]) -> Code:
        return Code()

    def parts(self, family: Family) -> Part:
        takes = self.plan.takes
        timing = self.plan.timing
        sample_bits = sum(takes.fields.values())
        waiting_bits = sample_bits * (takes.lanes - self.plan.gives.lanes)
        row = parts.register(sample_bits * takes.lanes) + parts.gates(waiting_bits)
        return row + parts.repeater(timing.burst, timing.interval)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from amaranth.hdl import Signal, Value

        from hilbertgen.hdl.logic.sequencer import repeated
        from hilbertgen.hdl.logic.streams import Lowered

        valid, _ = repeated(m, link.valid, self.plan.timing, "word")
        bits = self.plan.gives.lanes * self.plan.gives.width
        fields: dict[str, Value] = {}
        for name, word in link.fields.items():
            row = Signal(len(word), name=f"{name}_waiting", reset_less=True)
            with m.If(link.valid):
                m.d.sync += row.eq(word)
            with m.Elif(valid):
                m.d.sync += row[:-bits].eq(row[bits:])
            fields[name] = row[:bits]
        return Lowered(valid, fields)
