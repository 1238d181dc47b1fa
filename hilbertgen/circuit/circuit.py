"""A chain of stages, together with the request that it answers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from hilbertgen.circuit.chain import Chain, Estimate
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.graph.cordic import tuning
from hilbertgen.design.request import Request
from hilbertgen.design.streams import TUNE
from hilbertgen.hdl.shell import Shell
from hilbertgen.sim.golden import Golden
from hilbertgen.stages.base import Stage


@dataclass(frozen=True)
class Design:
    """All that a design file holds. A missing `estimate` or `shell` is worked out when needed."""

    request: Request
    stages: tuple[Stage, ...]
    estimate: Estimate | None = None
    shell: Shell | None = None


class Circuit(Chain):
    """The facts of a core, which reports are written from. `Core` adds its Verilog and files."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.request = design.request
        request = self.request
        ports = request.interface, request.offset_binary, request.tunable
        super().__init__(design.stages, *ports, design.shell)
        if design.estimate:
            self.estimate = design.estimate

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def samples_per_clock(self) -> int:
        return self.ports.input_lanes

    @property
    def impulse_response(self) -> NDArray[Any]:
        """Of Q in the filter's output stream, leading zeros included; or see `Filters`."""
        return self.subject.impulse_response

    @property
    def performance(self) -> Performance:
        """The ripple, rejection and peak gain of the quantized filter."""
        return self.subject.performance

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
