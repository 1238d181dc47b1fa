"""A whole kind of leading stage in one module: it has a gain, a delay and an error of its own."""

from dataclasses import dataclass, replace

import numpy as np

from hilbertgen.design.streams import Timing
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.c_model.code import Code
from hilbertgen.stages.base import Stage

#: It multiplies by 63 / 64, and keeps five of the six bits that this brings.
FACTOR, FINER = 63, 5
GAIN = FACTOR / 64
DELAY = 3
#: The most that the cut takes off, in the LSBs of its output.
CUT = 0.5


@dataclass(frozen=True)
class Pad(Stage):
    kind = "pad"
    purpose = "takes a little off the level, and delays it"
    gain = GAIN
    delay = span = DELAY

    @classmethod
    def leading(cls, brief, takes):
        width = takes.width + FINER
        fields = dict.fromkeys(takes.parts, width)
        gives = replace(takes, fields=fields, width=width, lsb=takes.lsb - FINER, error=CUT)
        return cls(Plan(takes, gives, Timing(0, 1, clocks_per_sample=1, wake_clocks=0)))

    def bounds(self, incoming):
        return {name: self.scale * error + CUT for name, error in incoming.items()}

    def model(self):
        return _Model({name: np.zeros(DELAY, np.int64) for name in self.plan.takes.parts})

    def c_code(self, inputs):
        step, resets = [], []
        for name, sample in inputs.items():
            line = [sample, *(f"state->{name}[{k}]" for k in range(DELAY))]
            step.append(f"const int64_t late_{name} = {line[-1]};")
            step += (f"{line[k + 1]} = {line[k]};" for k in reversed(range(DELAY)))
            resets += (f"{place} = 0;" for place in line[1:])
        outputs = {name: f"@_down({FACTOR} * late_{name}, 1)" for name in inputs}
        return Code(step, outputs, [f"int64_t {name}[{DELAY}];" for name in inputs], resets)

    def parts(self, family):
        takes, gives = self.plan.takes, self.plan.gives
        one = parts.register(DELAY * takes.width + gives.width) + parts.adder(gives.width)
        return one * len(takes.parts) + parts.register(1)

    def lower(self, m, link):
        from amaranth.hdl import Signal, signed

        from hilbertgen.hdl.logic.streams import Lowered

        valid, fields = Signal(name="valid"), {}
        m.d.sync += valid.eq(link.valid)
        for name, late in link.fields.items():
            fields[name] = Signal(self.plan.gives.width, name=f"{name}_padded")
            with m.If(link.valid):
                for k in range(1, DELAY + 1):
                    early, late = late, Signal(signed(len(late)), name=f"{name}_z{k}")
                    m.d.sync += late.eq(early)
                m.d.sync += fields[name].eq((late << 6) - late >> 1)
        return Lowered(valid, fields)


@dataclass
class _Model:
    history: dict

    def process(self, inputs):
        lines = {name: np.r_[self.history[name], codes] for name, codes in inputs.items()}
        self.history = {name: line[-DELAY:] for name, line in lines.items()}
        return {name: FACTOR * line[:-DELAY] >> 1 for name, line in lines.items()}
