"""The stage that saturates a stream to the input's full scale, where no other stage does."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from hilbertgen.design.families import Family
from hilbertgen.design.streams import Format, Timing
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.storage import Word
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.golden import Codes
from hilbertgen.stages.base import Stage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


@dataclass(frozen=True)
class LimiterStage(Stage):
    kind = "limiter"
    purpose = "saturates each part, and says when it does"
    plays_rows = True

    @classmethod
    def after(cls, takes: Format, width: int) -> Self:
        fields = dict.fromkeys(takes.parts, width) | {"overflow": 1} | takes.tags
        gives = replace(
            takes, fields=fields, width=width, proved_peaks=takes.peaks.saturated(width)
        )
        timing = Timing(pipeline_delay=0, latency_clocks=1, clocks_per_sample=1, wake_clocks=0)
        return cls(Plan(takes, gives, timing))

    @property
    def can_hold(self) -> bool:
        return True

    def model(self) -> Self:
        return self

    def process(self, inputs: Codes) -> Codes:
        top = 1 << (self.plan.gives.width - 1)
        names = self.plan.takes.parts
        clipped = {name: np.clip(inputs[name], -top, top - 1) for name in names}
        is_past = np.any([clipped[name] != inputs[name] for name in names], axis=0)
        return inputs | clipped | {"overflow": is_past.astype(np.int64)}

    def c_code(self, inputs: dict[str, str]) -> Code:
        width = self.plan.gives.width
        clipped = {name: f"@_clip({inputs[name]}, {width})" for name in self.plan.takes.parts}
        is_past = " || ".join(f"{value} != {inputs[name]}" for name, value in clipped.items())
        return Code(outputs=clipped | {"overflow": is_past})

    def parts(self, family: Family) -> Part:
        gives = self.plan.gives
        logic = parts.gates(gives.width) + parts.loose_gates(2) + parts.path(luts=1)
        lane = parts.register(sum(gives.fields.values())) + logic * len(gives.parts)
        valid = parts.register(1)
        return lane * gives.lanes + valid

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from amaranth.hdl import Cat, Signal, Value

        from hilbertgen.hdl.logic.arithmetic import Number, clip, exceeds
        from hilbertgen.hdl.logic.streams import Lowered, lanes_of

        width = self.plan.gives.width
        lanes = self.plan.gives.lanes
        samples = {
            name: [Number(lane, 0) for lane in lanes_of(link.fields[name], lanes)]
            for name in self.plan.takes.parts
        }
        words = dict(link.fields)
        for name, of_each_lane in samples.items():
            words[name] = Cat(clip(Word(0, width), sample, width).wires for sample in of_each_lane)
        overflows = []
        for lane in range(lanes):
            is_past = [exceeds(of_each_lane[lane], width) for of_each_lane in samples.values()]
            overflows.append(Cat(is_past).any())
        words["overflow"] = Cat(overflows)

        fields: dict[str, Value] = {}
        enable = link.valid if link.holds else 1
        for name, word in words.items():
            fields[name] = Signal(len(word), name=f"{name}_limited", reset_less=not link.holds)
            with m.If(enable):
                m.d.sync += fields[name].eq(word)
        valid = Signal(name="valid")
        m.d.sync += valid.eq(link.valid)
        return Lowered(valid, fields)
