"""What follows from a design by analysis alone: its plan, its cost and its golden model."""

from dataclasses import replace
from functools import cached_property

from hilbertgen.circuit.designfile import Design
from hilbertgen.circuit.pairs import Pairing
from hilbertgen.design.arrays import Floats
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.filters.response import Performance
from hilbertgen.design.graph.analysis import Range, error_bound, error_bound_of, ranges
from hilbertgen.design.graph.cordic import tuning
from hilbertgen.design.graph.ports import Ports, Timing
from hilbertgen.design.request import Request
from hilbertgen.design.structures.base import coefficient_count, own_delay
from hilbertgen.hdl.machines import chain
from hilbertgen.hdl.machines.base import Job
from hilbertgen.hdl.planning.costs import Cost
from hilbertgen.hdl.planning.plan import Plan
from hilbertgen.hdl.planning.speed import fmax_mhz
from hilbertgen.sim.golden import Golden


class Circuit:
    """The facts of a core, which reports are written from. `Core` adds its Verilog and files."""

    def __init__(self, design: Design) -> None:
        self.design = design

    @property
    def request(self) -> Request:
        return self.design.request

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def structure(self) -> str:
        return self.design.structure

    @property
    def machine(self) -> str:
        return self.pair.machine_name

    @property
    def ports(self) -> Ports:
        return self.plan.ports

    @property
    def timing(self) -> Timing:
        return self.plan.timing

    @property
    def samples_per_clock(self) -> int:
        return self.request.samples_per_clock

    @property
    def delay(self) -> float:
        """Input samples by which the output lags, pipeline included; for `iir`, at mid-band."""
        delay = own_delay(self.design.filter, self.request) + self.timing.lead
        return int(delay) if delay.is_integer() else delay

    @property
    def impulse_response(self) -> Floats:
        """Of Q in the output stream, leading zeros included."""
        return self.golden.impulse_response

    @property
    def coefficient_count(self) -> int:
        return coefficient_count(self.design.filter)

    @cached_property
    def pair(self) -> Pairing:
        return self.design.pair

    @cached_property
    def performance(self) -> Performance:
        """The ripple, rejection and peak gain of the quantized filter."""
        return self.design.filter.performance(self.request)

    @cached_property
    def cost(self) -> Cost:
        return chain.cost(self.plan)

    @property
    def filter_cost(self) -> Cost:
        """Without the blocks."""
        return chain.cost(self.plan.parts[0])

    @cached_property
    def fmax_mhz(self) -> float | None:
        """As estimated, on the part that it is tuned for; None where we cannot route."""
        speed = self.request.target.speed
        return fmax_mhz(chain.paths(self.plan), speed, self.cost.cells) if speed else None

    @cached_property
    def plan(self) -> Plan:
        design = self.design
        job = Job(design.request, design.filter, design.graph, self._ranges, design.pipeline)
        return chain.with_followers(self.pair.machine.plan(job), self.request, design.block_machine)

    @property
    def settled(self) -> Design:
        """The design with its machine's choices, so that it can be rebuilt with no search."""
        return replace(self.design, pipeline=self.plan.parts[0].choices)

    @property
    def fits(self) -> bool:
        """Whether the estimated cost is within the device that the core is tuned for."""
        return self.request.target.holds(self.cost.cells, self.cost.ram_blocks)

    @cached_property
    def golden(self) -> Golden:
        graph, design = self.design.graph, self.design.filter
        first, blocks = self.plan.parts
        return Golden(
            graph=graph,
            ranges=self._ranges,
            ports=self.ports,
            timing=self.timing,
            filter_ports=first.ports,
            followers=tuple(each.block for each in blocks),
            taps=design.taps(),
            i_taps=design.i_taps(),
            centre=own_delay(design, self.request),
            error_bound=error_bound(graph) / 2.0**self.ports.output_lsb,
            tune=tuning(self.request.cycles),
        )

    def check_figures(self) -> None:
        """Raise VerificationError unless analysis shows the spec, the error bound and I to hold."""
        spec = self.request.spec
        if not self.performance.meets(spec.tolerance):
            raise VerificationError(
                f"The filter has a ripple of {self.performance.ripple:.4g} and a peak gain of "
                f"{self.performance.peak_gain:.4g}; the spec allows a ripple of {spec.tolerance:g}."
            )
        if self.golden.error_bound > self.request.max_error:
            raise VerificationError(
                f"The error bound is {self.golden.error_bound:.3f} LSB, "
                f"past --max-error {self.request.max_error:g}."
            )
        if self.golden.i_taps is None and "i" in self.design.graph.outputs:
            rounding = 2.0 ** (self.ports.output_lsb - 1) if self.ports.output_lsb > 0 else 0
            if error_bound_of(self.design.graph, "i") > rounding:
                raise VerificationError("I is not the input: bits are cut off it on the way.")

    @cached_property
    def _ranges(self) -> list[Range]:
        return ranges(self.design.graph)
