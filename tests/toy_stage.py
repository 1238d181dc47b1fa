"""A whole kind of stage in one module: it drops every third sample."""

from dataclasses import dataclass

import numpy as np

from hilbertgen.design.streams import Pattern, Timing
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.c_model.code import Code
from hilbertgen.stages.base import Stage

KEPT = Pattern(3, (0, 1))


@dataclass(frozen=True)
class Thinner(Stage):
    kind = "thinner"
    purpose = "drops every third sample"

    @classmethod
    def after(cls, stream):
        timing = Timing(0, latency_clocks=1, clocks_per_sample=1, wake_clocks=0).keeping(KEPT)
        return cls(Plan(stream, stream.thinned(KEPT), timing))

    def model(self):
        return _Model(self.plan.takes.channels)

    def c_code(self, inputs):
        return Code()

    def parts(self, family):
        bits = 1 + sum(self.plan.takes.fields.values())
        return parts.register(bits) + parts.keeper(KEPT.period, self.plan.takes.round_words)

    def lower(self, m, link):
        from amaranth.hdl import Signal

        from hilbertgen.hdl.logic.sequencer import kept_now
        from hilbertgen.hdl.logic.streams import Lowered

        valid = Signal(name="valid")
        held = {name: Signal(len(word), name=f"held_{name}") for name, word in link.fields.items()}
        m.d.sync += valid.eq(link.valid & kept_now(m, link.valid, self.plan))
        m.d.sync += [held[name].eq(word) for name, word in link.fields.items()]
        return Lowered(valid, held)

    def rows(self, spec):
        return {"Thinning": "two outputs for every three inputs"}


@dataclass
class _Model:
    channels: int
    count: int = 0

    def process(self, inputs):
        places = self.count + np.arange(len(next(iter(inputs.values()))))
        self.count += len(places)
        return {name: codes[places // self.channels % 3 < 2] for name, codes in inputs.items()}
