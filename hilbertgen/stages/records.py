"""The stages that line the outputs of a record up with its inputs.

The rest is the work of `hdl.records`: zeros on both sides of each record, and a reset between two.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from hilbertgen.design.errors import VerificationError
from hilbertgen.design.families import Family
from hilbertgen.design.streams import Format, Records, Timing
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
class TrimmerStage(Stage):
    kind = "trimmer"
    purpose = "drops the outputs that lie ahead of a record"
    plays_rows = True

    @classmethod
    def after(cls, takes: Format, records: Records) -> Self:
        timing = Timing(0, latency_clocks=0, clocks_per_sample=1, wake_clocks=0, records=records)
        return cls(Plan(takes, takes, timing))

    @property
    def _records(self) -> Records:
        assert self.plan.timing.records, "a trimmer's timing says what it drops"
        return self.plan.timing.records

    @property
    def _samples(self) -> int:
        return self._records.dropped * self.plan.takes.channels

    @property
    def _words(self) -> int:
        return self.plan.takes.words_of(self._records.dropped)

    @property
    def delay(self) -> float:
        """It stands for the lead-in too, and so takes off all the delay of the other stages."""
        return float(self._records.lead_in * self.plan.takes.rate - self._records.dropped)

    def check(self) -> None:
        if self.delay > 0:
            raise VerificationError("An output would leave before it is known to be the last.")

    def model(self) -> Self:
        return self

    def process(self, inputs: Codes) -> Codes:
        """Return a whole record, with its zeros, less the samples that are dropped."""
        return {name: codes[..., self._samples :] for name, codes in inputs.items()}

    def c_code(self, inputs: dict[str, str]) -> Code:
        return Code(
            step=["if (state->to_drop) {", "  state->to_drop--;", "  return 0;", "}"],
            fields=["long to_drop;"],
            resets=[f"state->to_drop = {self._samples};"],
        )

    def parts(self, family: Family) -> Part:
        return parts.count_once(self._words) + parts.loose_gates(1)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from hilbertgen.hdl.logic.sequencer import has_counted
        from hilbertgen.hdl.logic.streams import Lowered

        return Lowered(link.valid & has_counted(m, link.valid, self._words, "dropped"), link.fields)


@dataclass(frozen=True)
class AlignerStage(Stage):
    """A delay of less than a word, which brings the start of a record to the start of a word."""

    kind = "aligner"
    purpose = "moves each sample to a later lane"

    @classmethod
    def after(cls, takes: Format, samples: int) -> Self:
        timing = Timing(samples, latency_clocks=0, clocks_per_sample=1, wake_clocks=0)
        return cls(Plan(takes, takes, timing))

    @property
    def _lanes(self) -> int:
        return self.plan.timing.pipeline_delay * self.plan.takes.channels

    def model(self) -> "_Aligning":
        return _Aligning({name: np.zeros(self._lanes, np.int64) for name in self.plan.takes.fields})

    def c_code(self, inputs: dict[str, str]) -> Code:
        step = []
        for name, code in inputs.items():
            place = f"state->{name}[state->oldest]"
            step += [f"const int64_t {name} = {place};", f"{place} = {code};"]
        lanes = self._lanes
        clearing = [f"for (int k = 0; k < {lanes}; k++) state->{name}[k] = 0;" for name in inputs]
        return Code(
            step=[*step, f"state->oldest = (state->oldest + 1) % {lanes};"],
            outputs={name: name for name in inputs},
            fields=["int oldest;", *(f"int64_t {name}[{lanes}];" for name in inputs)],
            resets=["state->oldest = 0;", *clearing],
        )

    def parts(self, family: Family) -> Part:
        return parts.register(self._lanes * sum(self.plan.takes.fields.values()))

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from amaranth.hdl import Cat, Signal, Value

        from hilbertgen.hdl.logic.streams import Lowered

        fields: dict[str, Value] = {}
        for name, word in link.fields.items():
            bits = self._lanes * self.plan.takes.fields[name]
            left_over = Signal(bits, name=f"{name}_left_over")
            with m.If(link.valid):
                m.d.sync += left_over.eq(word[-bits:])
            fields[name] = Cat(left_over, word[:-bits])
        return Lowered(link.valid, fields)


@dataclass
class _Aligning:
    left_over: Codes

    def process(self, inputs: Codes) -> Codes:
        outputs = {}
        for name, codes in inputs.items():
            line = np.r_[self.left_over[name], codes]
            outputs[name], self.left_over[name] = np.split(line, [len(codes)])
        return outputs
