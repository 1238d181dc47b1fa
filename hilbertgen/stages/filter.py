"""The stage that is a Hilbert filter: a structure's graph, on a machine."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hilbertgen.design.arrays import Floats
from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.families import Family
from hilbertgen.design.filters.lobes import sign_turns
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.graph import Graph
from hilbertgen.design.graph.analysis import error_bound_of, ranges
from hilbertgen.design.graph.nodes import HISTORY, LIMITS
from hilbertgen.design.problem import Problem
from hilbertgen.design.spec import Spec
from hilbertgen.design.structures.base import Filter, Outline, own_delay
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.graph import filter_code
from hilbertgen.sim.golden import Codes
from hilbertgen.sim.model import Model
from hilbertgen.sim.reference import Reference
from hilbertgen.stages.base import Stage
from hilbertgen.stages.pairs import Pairing, pair_of

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


_TURNS_LISTED = 6


def _rounded_up(value: float) -> int:
    """Return a whole number of four significant bits."""
    step = 1 << max(math.ceil(value).bit_length() - 4, 0)
    return math.ceil(value / step) * step


def _pair(saved: dict[str, Any]) -> Pairing:
    return pair_of(saved["structure"], saved["machine"])


@dataclass(frozen=True)
class FilterStage(Stage):
    """`structure` is a name that `--structure` takes, and `graph` is what the machine computes."""

    kind = "filter"
    purpose = "the Hilbert transformer"
    says_when_ready = True
    plan: Plan = field(metadata={"type": lambda saved: _pair(saved).machine.plan_type})
    structure: str
    machine: str
    problem: Problem
    filter: Filter = field(metadata={"type": lambda saved: _pair(saved).structure.filter_type})
    graph: Graph = field(metadata={"check": Graph.check})

    @property
    def hilbert(self) -> Self:
        return self

    @cached_property
    def pair(self) -> Pairing:
        return pair_of(self.structure, self.machine)

    @cached_property
    def performance(self) -> Performance:
        return self.filter.performance(self.problem)

    @cached_property
    def reference(self) -> Reference:
        taps = self.filter.taps(), self.filter.i_taps(), self._centre
        return Reference(self.graph, ranges(self.graph), self.plan, *taps)

    @cached_property
    def sign_turns(self) -> list[float]:
        """Where Q's sign turns, in fractions of Nyquist. Only some filters may let it."""
        if not self.problem.factor and not self.problem.coefficients:
            return []
        return sign_turns(self.reference.taps, self.reference.i_taps)

    @property
    def own_lobe(self) -> tuple[float, float]:
        """The frequencies round the band between which Q keeps its sign."""
        ends = [0, *self.sign_turns, 1]
        after = bisect(ends, self.problem.spec.band[0])
        return ends[after - 1], ends[after]

    @cached_property
    def _centre(self) -> float:
        return own_delay(self.filter, self.problem)

    @property
    def delay(self) -> float:
        return self._centre + self.plan.timing.lead

    @property
    def span(self) -> int:
        return max(len(self.reference.impulse_response), len(self.reference.i_impulse_response))

    @property
    def reach(self) -> tuple[int, ...]:
        """The most that I, Q and their magnitude can be, rounded up so that like filters agree."""
        scale = 2.0 ** (self.graph.width - 1 - self.plan.output_lsb)
        most = 1 << self.plan.gives.width - 1
        peaks = [
            scale if taps is None else scale * np.abs(taps).sum() + self.problem.max_error + 1
            for taps in (self.filter.i_taps(), self.filter.taps())
        ]
        i, q = (min(_rounded_up(peak), most) for peak in peaks)
        return i, q, math.ceil(math.hypot(i, q))

    def model(self) -> Model:
        return self.reference.model()

    def c_code(self, inputs: dict[str, str]) -> Code:
        return filter_code(self.graph, self.reference.ranges, self.plan, inputs)

    def checked(self, inputs: Codes) -> tuple[Codes, float]:
        parts = [inputs[name] for name in self.plan.takes.parts]
        return self.reference.checked_outputs(np.column_stack(parts))

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        return self.reference.bounds([incoming[name] for name in self.plan.takes.parts])

    def bias(self) -> float:
        return self.reference.bias

    def probes(self, full: bool) -> list[Sequence[Floats]]:
        return self.reference.probes(full)

    def check(self) -> None:
        """Hold it to the spec and to `--max-error`, and I to the input."""
        problem = self.problem
        reached = self.performance
        lsb = self.plan.output_lsb
        if not reached.meets(problem.spec.tolerance):
            raise VerificationError(
                f"The filter has a ripple of {reached.ripple:.4g} and a peak gain of "
                f"{reached.peak_gain:.4g}; the spec allows a ripple of {problem.spec.tolerance:g}."
            )
        if self.reference.error_bound > problem.max_error:
            raise VerificationError(
                f"The error bound is {self.reference.error_bound:.3f} LSB, "
                f"past --max-error {problem.max_error:g}."
            )
        is_input = self.reference.i_taps is None and "i" in self.graph.outputs
        if is_input and error_bound_of(self.graph, "i") > (2.0 ** (lsb - 1) if lsb > 0 else 0):
            raise VerificationError("I is not the input: bits are cut off it on the way.")

    def parts(self, family: Family) -> Part:
        return self.pair.machine.parts(self.plan, family)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from hilbertgen.hdl.logic.sequencer import add_filter

        return add_filter(m, self.plan, link, partial(self.pair.machine.lower, m, self.plan))

    @property
    def outline(self) -> Outline:
        return self.pair.structure.outline(self.filter, self.problem, self.plan.timing)

    @property
    def method(self) -> str:
        return f"{self.machine}: {self.plan.method}"

    @property
    def coefficients(self) -> dict[str, Coefficients]:
        return self.filter.parts

    @property
    def sections(self) -> dict[str, str]:
        details = {step.title: f", {step.detail}" for step in self.outline.steps}
        used = [node.section for node in self.graph.nodes if node.section != LIMITS]
        names = self.pair.machine.sections or (HISTORY, *used, LIMITS)
        titles = {name: name[0].lower() + name[1:] + details.get(name, "") for name in names}
        return {"": "handshake, reset and counters"} | titles

    def action(self, before: str) -> str:
        if self.plan.takes.is_complex:
            return "It parts the upper and lower sidebands of I and Q."
        cosine = "A cosine in the band" if self.sign_turns else "A cosine in"
        return f"{cosine} gives {'a sine' if self.problem.sign > 0 else 'minus a sine'} on Q."

    def rows(self, spec: Spec) -> dict[str, str]:
        rows = {
            "Stretch": self.filter.spacing(self.problem),
            "Sign of Q": self._sign(spec),
            "Half rate": self._half_rate(spec),
        }
        return {label: text for label, text in rows.items() if text}

    def _sign(self, spec: Spec) -> str:
        if not (turns := self.sign_turns):
            return "as in the band from 0 to Nyquist; it does not turn" * bool(self.problem.factor)
        size, unit = spec.unit
        scaled = (each * spec.nyquist / size for each in (*self.own_lobe, *turns))
        below, above, *shown = (f"{float(f'{each:.5g}'):.10g}" for each in scaled)
        where = f"at {', '.join(shown[:_TURNS_LISTED])} {unit}"
        if len(turns) > _TURNS_LISTED:
            is_even = np.allclose(np.diff(turns), turns[0], rtol=1e-3)
            where = f"at every multiple of {shown[0]} {unit}" if is_even else f"{len(turns)} times"
        swap = ", and the sidebands swap" * self.plan.takes.is_complex
        return f"as in the band from {below} to {above} {unit}; it turns {where}{swap}"

    def _half_rate(self, spec: Spec) -> str:
        if self.problem.decimate == 1:
            return ""
        size, unit = spec.unit
        nyquist = spec.nyquist * self.plan.takes.rate / size
        lands = f"{nyquist:g} - f" if self.plan.takes.is_complex else f"f - {nyquist:g}"
        folding = f"a tone at f over {nyquist / 2:g} {unit} lands at {lands}"
        return f"an output for every two inputs; {folding}"
