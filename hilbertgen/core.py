"""A finished design, and all that can be had from it."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hilbertgen import describe, designfile
from hilbertgen.design.analysis import Range, error_bound, error_bound_of, ranges
from hilbertgen.design.analytic import measure_pair
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import Ports, Timing
from hilbertgen.design.request import Request
from hilbertgen.design.response import Floats, Ints, Performance, measure
from hilbertgen.design.structures.bandpass import transition_of
from hilbertgen.design.structures.base import Pair, coefficient_count
from hilbertgen.design.structures.iir import Iir
from hilbertgen.design.structures.serial import Serial
from hilbertgen.designfile import Design
from hilbertgen.files import check_outputs, design_files, write_all
from hilbertgen.formats.fusesoc import core_file
from hilbertgen.hdl.cost import Cost, cost
from hilbertgen.hdl.plan import ChainPlan, GraphPlan, Plan, plan_graph, with_followers
from hilbertgen.hdl.serial_plan import SerialPlan, plan_serial
from hilbertgen.report.datasheet import datasheet
from hilbertgen.sim import benches, harness, netlist
from hilbertgen.sim.engines import Hardware
from hilbertgen.sim.golden import Golden
from hilbertgen.sim.stream import Stream

if TYPE_CHECKING:
    from hilbertgen.hdl.component import HilbertTransformer


class Core:
    """One Hilbert transformer, as a bit-true model, an Amaranth component and Verilog."""

    def __init__(self, design: Design) -> None:
        self.design = design

    def __repr__(self) -> str:
        return f"<Core {self.name}: {self.structure}, {self.request.spec.describe_band()}>"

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
    def ports(self) -> Ports:
        return self.plan.ports

    @property
    def timing(self) -> Timing:
        return self.plan.timing

    @property
    def delay(self) -> float:
        """Input samples by which the output lags, pipeline included; for `iir`, at mid-band."""
        return self.golden.delay

    @property
    def impulse_response(self) -> Floats:
        """Of Q in the output stream, leading zeros included."""
        return self.golden.impulse_response

    @property
    def coefficient_count(self) -> int:
        return coefficient_count(self.design.filter)

    @property
    def notes(self) -> list[str]:
        """What was done to imported taps, and what of the request went unused."""
        return describe.notes(self)

    @cached_property
    def performance(self) -> Performance:
        """The ripple, rejection and peak gain of the quantized filter."""
        golden, request = self.golden, self.request
        if golden.i_taps is None:
            return measure(request.sign * golden.taps, *request.spec.band)
        transition = transition_of(request) if self.structure == "bandpass" else None
        return measure_pair(golden.i_taps, golden.taps, request.spec, transition)

    @cached_property
    def cost(self) -> Cost:
        return cost(self.plan)

    @cached_property
    def plan(self) -> Plan:
        return with_followers(self._filter_plan, self.request)

    @property
    def settled(self) -> Design:
        """The design with its schedule, so that it can be rebuilt with no search at all."""
        scheduled = isinstance(self._filter_plan, GraphPlan) and self._filter_plan.pipeline
        return replace(self.design, pipeline=scheduled or None)

    @property
    def fits(self) -> bool:
        """Whether the estimated cost is within the device that the core is tuned for."""
        return self.request.target.holds(self.cost.cells, self.cost.ram_blocks)

    @cached_property
    def golden(self) -> Golden:
        graph, design = self.design.graph, self.design.filter
        taps = design.taps()
        centre = (len(taps) - 1) / 2
        if isinstance(design, Iir):
            centre = round(design.group_delay(np.mean(self.request.spec.band, keepdims=True))[0], 2)
        return Golden(
            graph=graph,
            ranges=self._ranges,
            ports=self.ports,
            timing=self.timing,
            filter_ports=self._filter_plan.ports,
            followers=self.plan.followers if isinstance(self.plan, ChainPlan) else (),
            taps=taps,
            i_taps=design.i_taps() if isinstance(design, Pair) else None,
            centre=centre,
            error_bound=error_bound(graph) / 2.0**self.ports.output_lsb,
        )

    def model(self, samples: ArrayLike) -> tuple[Ints | None, Ints]:
        """Return the codes of I and Q for the input codes that follow a reset.

        A Type IV core has no I, and gives None for it. See `Stream.process` for the shapes.
        """
        outputs = Stream(self.golden, every_output=True).process(samples)
        return outputs.get("i"), outputs["q"]

    def outputs(self, samples: ArrayLike) -> dict[str, Ints]:
        """Return the codes on every output port, by its name without `out_`."""
        return self.stream().process(samples)

    def stream(self) -> Stream:
        """Return a model, just after reset, that keeps its history from one block to the next."""
        return Stream(self.golden)

    def component(self) -> "HilbertTransformer":
        """Return a new Amaranth component with streams `i` and `o`."""
        from hilbertgen.hdl.component import HilbertTransformer

        return HilbertTransformer(self.plan)

    def verilog(self) -> str:
        return self._verilog

    def check(self) -> None:
        """Raise VerificationError unless the core keeps the promises that need no simulator."""
        self.check_figures()
        harness.checked_script(self.golden, self.request.spec.band, full=False)
        harness.checked_bias(self.golden)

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

    def verify(
        self, engine: str | None = None, *, full: bool = True, verilog: str | None = None
    ) -> harness.Verdict:
        """Raise VerificationError unless the core keeps every promise.

        `verilog` is run in place of the core's own. Only `engine="amaranth"` alone runs none.
        """
        self.check_figures()
        hardware, band = self.hardware(verilog), self.request.spec.band
        with_verilog = engine is None or verilog is not None
        return harness.verify(self.golden, hardware, band, engine, full, with_verilog)

    def hardware(self, verilog: str | None = None) -> Hardware:
        """Return the core as the simulators take it."""
        source = self.verilog if verilog is None else lambda: verilog
        return Hardware(self.name, self.ports, self.cost.register_bits, self._flat, source)

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the Verilog, test bench, design file, datasheet and FuseSoC file: all, or none."""
        paths = check_destination(Path(folder), self.request)
        script, _ = harness.checked_script(self.golden, self.request.spec.band, full=False)
        texts = [
            self._readable_verilog,
            benches.self_checking(self.name, self.ports, script),
            designfile.dumps(self.settled, describe.facts(self)),
            datasheet(self),
            core_file(self.request),
        ]
        return write_all(Path(folder), {p.name: text for p, text in zip(paths, texts, strict=True)})

    @cached_property
    def _filter_plan(self) -> GraphPlan | SerialPlan:
        graph, request = self.design.graph, self.request
        if isinstance(self.design.filter, Serial):
            return plan_serial(self.design.filter, Ports.of(graph, self._ranges, request), request)
        return plan_graph(graph, self._ranges, request, self.design.pipeline)

    @cached_property
    def _ranges(self) -> list[Range]:
        return ranges(self.design.graph)

    @cached_property
    def _verilog(self) -> str:
        from hilbertgen.hdl.verilog import to_verilog

        return to_verilog(self._flat(), self.name, describe.header(self))

    @cached_property
    def _readable_verilog(self) -> str:
        netlist.check_text(self.verilog(), self.name)
        return self.verilog()

    def _flat(self) -> Any:
        from hilbertgen.hdl.axis import AxisCore
        from hilbertgen.hdl.component import PlainCore

        return (AxisCore if self.ports.interface == "axis" else PlainCore)(self.plan)


def check_destination(folder: Path, request: Request) -> list[Path]:
    """Return the files of a request, unless one would replace its taps or another design's file."""
    paths, taps = design_files(folder, request.name), request.coefficients
    check_outputs(paths, [Path(taps.path)] if taps and taps.path else [], of_design=request.name)
    return paths


def load(path: str | os.PathLike[str]) -> Core:
    """Rebuild the core of a design file, with no new search."""
    return Core(designfile.read(Path(path)))
