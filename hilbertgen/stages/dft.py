"""The stage that gives the analytic signal of each frame, by the DFT."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hilbertgen.design.blocks.drawing import Arithmetic
from hilbertgen.design.blocks.transform import Transform, kernel
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.filters.response import worst_gain
from hilbertgen.design.graph.analysis import ranges
from hilbertgen.design.graph.cordic import Shifter
from hilbertgen.design.problem import FrameProblem
from hilbertgen.design.spec import Spec
from hilbertgen.hdl.machines.butterfly.plan import ButterflyPlan
from hilbertgen.sim.c_model.code import Code
from hilbertgen.sim.c_model.graph import GraphCode
from hilbertgen.sim.c_model.transform import TURNED, transform_code
from hilbertgen.sim.golden import Codes
from hilbertgen.sim.transform.model import TransformModel
from hilbertgen.sim.transform.trials import exact_q, measuring_set
from hilbertgen.stages.base import MachineStage
from hilbertgen.stages.blocks import ShifterStage


class MeasuredErrors(NamedTuple):
    """The errors of Q on the measuring set, ahead of its rounding, in output LSBs."""

    largest: float
    mean: float


@dataclass(frozen=True)
class DftStage(MachineStage):
    kind = "dft"
    purpose = "transforms each frame, and transforms it back as Q"
    is_filter = True

    plan: ButterflyPlan
    problem: FrameProblem
    #: What is asked of the shifter that turns its points, and how that is worked out.
    block: Shifter
    arithmetic: Arithmetic = field(metadata={"check": lambda saved: saved.graph.check()})

    @property
    def transform(self) -> Transform:
        return self.plan.transform

    @cached_property
    def rotation(self) -> ShifterStage:
        return ShifterStage(self.plan.rotation, self.plan.machine, self.block, self.arithmetic)

    @property
    def method(self) -> str:
        return f"{self.plan.method}, turned {self.rotation.method}"

    @property
    def detail(self) -> str:
        return f"{self.transform.points} points of {self.transform.bits} bits"

    @property
    def has_room(self) -> bool:
        """Whether analysis shows that no point overflows."""
        return all(map(self.transform.fits, self.transform.extents(self.arithmetic.bound)))

    @property
    def proved_error(self) -> float:
        """The most that Q can be off for any input, by analysis."""
        return self.transform.error_bound(self.arithmetic.bound)

    @property
    def is_proved(self) -> bool:
        return self.proved_error <= self.problem.max_error

    @property
    def error_bound(self) -> float:
        """The most that it adds to the error of Q, which is only measured unless it `is_proved`."""
        return min(self.proved_error, self.problem.max_error)

    @cached_property
    def errors(self) -> MeasuredErrors:
        samples, exact = measuring_set(self.transform.frame, self.transform.width)
        errors = self.model().unrounded(samples) - np.ldexp(exact, -self.transform.output_lsb)
        # A cut leaves half of its last step on average.
        cut = 2.0 ** (self.transform.last_lsb - self.transform.output_lsb - 1)
        mean = errors[:: self._decimation].mean() + cut
        return MeasuredErrors(largest=float(np.abs(errors).max()), mean=abs(mean))

    def is_exact_enough(self, safety: float = 1) -> bool:
        """Whether Q keeps to its limit. A measured error must do so `safety` times over."""
        return self.is_proved or safety * self.errors.largest + 0.5 <= self.problem.max_error

    @property
    def _decimation(self) -> int:
        return int(self.plan.timing.decimation)

    @property
    def facts(self) -> dict[str, Any]:
        return {
            "frame": self.transform.frame,
            "proved_error_bound": float(f"{self.proved_error * 1.00001:.6g}"),
        }

    def rows(self, spec: Spec) -> dict[str, str]:
        if self.is_proved:
            return {"Error": "bounded by analysis, for any input"}
        return {
            "Error": f"measured, not proved: Q is at most {self.errors.largest:.2f} LSB off "
            "ahead of its rounding, on worst-case signs, noise, tones and steady levels; analysis "
            f"alone shows {math.ceil(self.proved_error)} LSB"
        }

    def model(self) -> TransformModel:
        return TransformModel(self.transform, self.rotation.model(), self._decimation)

    def checked(self, inputs: Codes) -> tuple[Codes, float]:
        outputs = self.model().process(inputs)
        exact = exact_q(inputs["data"], self.transform.frame)
        exact = np.ldexp(exact[:: self._decimation], -self.transform.output_lsb)
        worst = float(np.abs(outputs["q"] - exact).max(initial=0))
        if worst > self.error_bound:
            raise VerificationError(
                f"The model's Q is {worst:.3f} LSB from the DFT's, past {self.error_bound:.3f}."
            )
        return outputs, worst

    def bounds(self, incoming: dict[str, float]) -> dict[str, float]:
        passed = incoming["data"] / 2.0**self.plan.output_lsb
        rounding = 0.5 if self.plan.output_lsb > 0 else 0.0
        gain = worst_gain(kernel(self.transform.frame))
        return {"i": rounding + passed, "q": self.error_bound + gain * passed}

    def bias(self) -> float:
        return self.errors.mean

    def check(self) -> None:
        self.rotation.check()
        if not self.has_room:
            raise VerificationError("A point of the transform may overflow.")
        if not self.is_exact_enough():
            raise VerificationError(
                f"Q is measured to be {self.errors.largest:.3f} LSB off ahead of its rounding, "
                f"which is too much for --max-error {self.problem.max_error:g}."
            )

    def c_code(self, inputs: dict[str, str]) -> Code:
        graph = self.arithmetic.graph
        rotation = GraphCode(graph, ranges(graph), self.rotation.plan, TURNED).code()
        return transform_code(self.transform, rotation, self._decimation)
