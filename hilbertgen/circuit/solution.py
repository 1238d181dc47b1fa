"""A circuit, together with the request that it answers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from numpy.typing import NDArray

from hilbertgen.circuit.circuit import Circuit, Estimate
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.graph.cordic import tuning
from hilbertgen.design.request import Request
from hilbertgen.design.streams import TUNE
from hilbertgen.design.structures.base import excess
from hilbertgen.hdl.shell import Shell
from hilbertgen.promises.base import Promise
from hilbertgen.sim.golden import Golden
from hilbertgen.stages.base import Stage


@dataclass(frozen=True)
class Design:
    """All that a design file holds. A missing `estimate` or `shell` is worked out when needed."""

    request: Request
    stages: tuple[Stage, ...]
    promises: tuple[Promise, ...]
    estimate: Estimate | None = None
    shell: Shell | None = None


class Solution(Circuit):
    """The facts of a core, which reports are written from. `Core` adds its Verilog and files."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.request = design.request
        goal = self.request.goal
        port_options = self.request.port_options
        super().__init__(design.stages, goal, design.promises, port_options, design.shell)
        if design.estimate:
            self.estimate = design.estimate

    @classmethod
    def of(cls, request: Request, circuit: Circuit) -> Self:
        return cls(Design(request, circuit.stages, circuit.promises))

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def samples_per_clock(self) -> int:
        return self.ports.input_lanes

    @property
    def impulse_response(self) -> NDArray[Any]:
        """Q's, leading zeros included. That of a chain is complex, and at its higher rate."""
        return self.response.impulse_response(self.stages)

    @property
    def performance(self) -> Performance:
        """The ripple, rejection and peak gain of the quantized filter."""
        return self.response.performance(self.stages)

    @property
    def whole_mhz(self) -> int:
        return math.floor(self.fmax_mhz or 0)

    @property
    def is_late(self) -> bool:
        """Whether it is past `--max-delay`."""
        return excess(self.delay, self.goal) > 0

    @property
    def is_slow(self) -> bool:
        """Whether it is too slow for `--clock`.

        That is never known for a whole family, which has faster parts than its reference part.
        """
        if self.goal.target.reference:
            return False
        return (self.fmax_mhz or math.inf) < self.goal.goal_mhz

    @property
    def will_do(self) -> bool:
        return self.fits and not (self.lacks_dsp_blocks or self.is_late or self.is_slow)

    @property
    def settled(self) -> Design:
        """The design with its estimate and its shell, so that it can be rebuilt with no prices."""
        return replace(self.design, estimate=self.estimate, shell=self.plan.shell)

    @property
    def tuning_rate(self) -> float:
        """The samples that `tune` steps the phase for, as a multiple of the input's."""
        rates = (each.plan.takes.rate for each in self.stages if TUNE in each.reads)
        return float(next(rates, 1 if self.request.shifts_first else self.plan.ends.gives.rate))

    @cached_property
    def golden(self) -> Golden:
        return replace(super().golden, tune=tuning(self.request.cycles / self.tuning_rate))
