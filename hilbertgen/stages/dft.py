"""The stage that gives the analytic signal of each frame, by the DFT."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hilbertgen.design.blocks.transform import Transform
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.families import Family
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.problem import FrameProblem
from hilbertgen.design.spec import Spec
from hilbertgen.hdl.machines.butterfly.plan import SECTIONS, ButterflyPlan, butterfly_parts
from hilbertgen.hdl.planning.parts import Part
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.graph import GraphCode
from hilbertgen.sim.c_model.transform import TURNED, transform_code
from hilbertgen.sim.golden import Codes
from hilbertgen.sim.transform.model import TransformModel
from hilbertgen.sim.transform.trials import exact_q, measuring_set
from hilbertgen.stages.base import Stage
from hilbertgen.stages.blocks import ShifterStage

if TYPE_CHECKING:
    from amaranth.hdl import Module

    from hilbertgen.hdl.logic.streams import Link, Lowered


@dataclass(frozen=True)
class DftStage(Stage):
    kind = "dft"
    purpose = "transforms each frame, and transforms it back as Q"

    plan: ButterflyPlan
    problem: FrameProblem
    transform: Transform
    rotation: ShifterStage

    @property
    def in_frames(self) -> "DftStage":
        return self

    @property
    def method(self) -> str:
        return f"{self.plan.method}, {self.rotation.method.replace('shifter', 'turned')}"

    @property
    def detail(self) -> str:
        return f"{self.transform.points} points of {self.transform.bits} bits"

    @property
    def sections(self) -> dict[str, str]:
        return self.rotation.sections | {"": self.purpose} | SECTIONS

    @property
    def has_room(self) -> bool:
        """Whether analysis shows that no point overflows."""
        return all(map(self.transform.fits, self.transform.extents(self.rotation.arithmetic.bound)))

    @property
    def proved_error(self) -> float:
        """The most that Q can be off for any input, by analysis."""
        return self.transform.error_bound(self.rotation.arithmetic.bound)

    @property
    def is_proved(self) -> bool:
        return self.proved_error <= self.problem.max_error

    @property
    def error_bound(self) -> float:
        """What is promised, which is only measured unless it `is_proved`."""
        return min(self.proved_error, self.problem.max_error)

    @cached_property
    def errors(self) -> tuple[float, float]:
        """The largest error of Q on the measuring set, ahead of its rounding; and their mean."""
        samples, exact = measuring_set(self.transform.frame, self.transform.width)
        errors = self.model().unrounded(samples) - np.ldexp(exact, -self.transform.output_lsb)
        # A cut leaves half of its last step on average.
        cut = 2.0 ** (self.transform.last_lsb - self.transform.output_lsb - 1)
        return float(np.abs(errors).max()), abs(errors[:: self._decimation].mean() + cut)

    def is_exact_enough(self, safety: float = 1) -> bool:
        """An error that is only measured must be so many times smaller, its rounding aside."""
        return self.is_proved or safety * self.errors[0] + 0.5 <= self.problem.max_error

    @property
    def reach(self) -> tuple[int, int]:
        return self.transform.reach(self.rotation.arithmetic.bound)

    @property
    def _decimation(self) -> int:
        return int(self.plan.timing.decimation)

    @property
    def facts(self) -> dict[str, Any]:
        return {
            "frame": self.transform.frame,
            "proved_error_bound": float(f"{self.proved_error * 1.00001:.6g}"),
        }

    def action(self, before: str) -> str:
        return "It gives the analytic signal of each frame, as the DFT defines it."

    def rows(self, spec: Spec) -> dict[str, str]:
        if self.is_proved:
            return {"Error": "bounded by analysis, for any input"}
        return {
            "Error": f"measured, not proved: Q is at most {self.errors[0]:.2f} LSB off ahead of "
            "its rounding, on worst-case signs, noise, tones and steady levels; analysis alone "
            f"shows {math.ceil(self.proved_error)} LSB"
        }

    def model(self) -> TransformModel:
        return TransformModel(self.transform, self.rotation.model(), self._decimation)

    def checked(self, inputs: Codes) -> tuple[Codes, float]:
        outputs = self.model().process(inputs)
        exact = exact_q(inputs["data"], self.transform.frame)
        exact = np.ldexp(exact[:: self._decimation], -self.transform.output_lsb)
        if (worst := float(np.abs(outputs["q"] - exact).max(initial=0))) > self.error_bound:
            raise VerificationError(
                f"The model's Q is {worst:.3f} LSB from the DFT's, past {self.error_bound:.3f}."
            )
        return outputs, worst

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        return {"i": 0.5 * (self.transform.output_lsb > 0), "q": self.error_bound}

    def bias(self) -> float:
        return self.errors[1]

    def check(self) -> None:
        self.rotation.check()
        if not self.has_room:
            raise VerificationError("A point of the transform may overflow.")
        if not self.is_exact_enough():
            raise VerificationError(
                f"Q is measured to be {self.errors[0]:.3f} LSB off ahead of its rounding, which is "
                f"too much for --max-error {self.problem.max_error:g}."
            )

    def c_code(self, inputs: dict[str, str]) -> Code:
        graph = self.rotation.arithmetic.graph
        rotation = GraphCode(graph, ranges(graph), self.rotation.plan, TURNED).code()
        return transform_code(self.transform, rotation, self._decimation)

    def parts(self, family: Family) -> Part:
        return butterfly_parts(self.transform, self.plan, family) + self.rotation.parts(family)

    def lower(self, m: "Module", link: "Link") -> "Lowered":
        from hilbertgen.hdl.machines.butterfly.logic import Butterfly

        return Butterfly(m, self.transform, self.plan, link, self.rotation.lower).lowered
