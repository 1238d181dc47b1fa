"""A finished design, and all that can be had from it."""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from hilbertgen.circuit.segments import Segment
from hilbertgen.circuit.solution import Solution
from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import HilbertgenError, RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.request.rules import shift_for
from hilbertgen.formats.fusesoc import core_file
from hilbertgen.hdl.export.names import check_name
from hilbertgen.hdl.planning.parts import together
from hilbertgen.report import describe
from hilbertgen.report.datasheet import datasheet
from hilbertgen.report.heading import model_header, rtl_header
from hilbertgen.report.notes import notes
from hilbertgen.report.sections import layout
from hilbertgen.saving import designfile
from hilbertgen.sim import harness, netlist
from hilbertgen.sim.benches import verilog as verilog_benches
from hilbertgen.sim.benches import vhdl as vhdl_benches
from hilbertgen.sim.c_model.file import c_model
from hilbertgen.sim.engines import Hardware
from hilbertgen.sim.stream import Stream
from hilbertgen.system.files import (
    check_outputs,
    design_files,
    holds,
    verilog_beside,
    vhdl_beside,
    write_all,
)
from hilbertgen.system.parallel import at_full_speed, in_background
from hilbertgen.system.tools import tools_in_background

if TYPE_CHECKING:
    from hilbertgen.hdl.component import HilbertTransformer
    from hilbertgen.hdl.export.rtl import Rtl


class Core(Solution):
    """One Hilbert transformer, as a bit-true model, an Amaranth component and RTL."""

    def __repr__(self) -> str:
        return f"<Core {self.name}: {self.structure}, {self.request.spec.describe_band()}>"

    @cached_property
    @at_full_speed()
    def notes(self) -> list[str]:
        """What was done to imported taps, and what of the request went unused."""
        return notes(self)

    def model(
        self, samples: ArrayLike, tune: ArrayLike | None = None
    ) -> tuple[Ints | None, Ints | None]:
        """Return the codes of I and Q, or of the two sidebands, for the codes that follow a reset.

        A Type IV core has no I, and `--output real` no Q: each gives None for it. See
        `Stream.process` for the shapes.
        """
        outputs = Stream(self.golden, every_output=True).process(samples, tune)
        if self.request.receives:
            return outputs["upper"], outputs["lower"]
        if self.request.output == "real":
            return outputs.get("i"), None
        return outputs.get("i"), outputs["q"]

    def outputs(self, samples: ArrayLike, tune: ArrayLike | None = None) -> dict[str, Ints]:
        """Return the codes on every output port, by its name without `out_`."""
        return self.stream().process(samples, tune)

    def tuning(self, shift: float | str | None = None, *, centre: float | str | None = None) -> int:
        """Return the code on `tune` for a shift, or for the `centre` that it brings to zero.

        Either is in Hz with `fs`, and else a fraction of Nyquist.
        """
        return self.tuned(shift, centre=centre).golden.tune

    def tuned(
        self, shift: float | str | None = None, *, centre: float | str | None = None
    ) -> "Core":
        """Return the same hardware, with another shift as the one that it is given by default."""
        if shift is None and centre is None:
            raise RequestError("Give a shift or a centre.")
        if not self.request.tunable:
            raise RequestError(
                f"A {'shift' if centre is None else 'centre'} was given, but {self.name} has no "
                "port tune. Generate it with --tunable."
            )
        request = replace(self.request, shift=shift_for(self.request.spec, shift, [centre]))
        return Core(replace(self.settled, request=request))

    def stream(self) -> Stream:
        """Return a model, just after reset, that keeps its history from one block to the next."""
        return Stream(self.golden)

    def component(self) -> "HilbertTransformer":
        """Return a new Amaranth component with streams `i` and `o`."""
        from hilbertgen.hdl.component import HilbertTransformer

        return HilbertTransformer(self.plan)

    def verilog(self) -> str:
        return self._verilog

    def vhdl(self) -> str:
        from hilbertgen.hdl.export import vhdl

        check_name(self.name, self.request.optional_ports, "vhdl")
        return vhdl.printed(self._rtl, rtl_header(self))

    def c_model(self) -> str:
        """Return the bit-true model as one C99 file."""
        return c_model(self.golden, self.plan.labels, self.name, model_header(self))

    def verify(
        self,
        engine: str | None = None,
        *,
        full: bool = True,
        verilog: str | None = None,
        vhdl: str | None = None,
    ) -> harness.Verdict:
        """Raise VerificationError unless the core keeps every promise.

        `verilog` and `vhdl` are run in place of the core's own. Without the first, "amaranth" runs
        only the design.
        """
        return self._verdict(engine, full, verilog, vhdl)

    def _verdict(
        self,
        engine: str | None = None,
        full: bool = False,
        verilog: str | None = None,
        vhdl: str | None = None,
        meanwhile: Callable[[], object] = lambda: None,
    ) -> harness.Verdict:
        """Verify the core, and make a call while the simulators run."""
        self.check_figures()
        whole = harness.Trial(self.golden, self.response.band, self.hardware(verilog, vhdl))
        alone = (_trial_of(segment, whole.hardware) for segment in self.segments())
        with_verilog = engine is None or verilog is not None
        return harness.verify(whole, alone, engine, full, with_verilog, meanwhile)

    def hardware(self, verilog: str | None = None, vhdl: str | None = None) -> Hardware:
        """Return the core as the simulators take it."""

        def verilog_text() -> str:
            return self.verilog() if verilog is None else verilog

        def vhdl_text() -> str:
            return self.vhdl() if vhdl is None else vhdl

        return Hardware(
            name=self.name,
            ports=self.ports,
            register_bits=self.cost.register_bits,
            component=self._flat,
            verilog=verilog_text,
            vhdl=vhdl_text,
            has_vhdl=vhdl is not None or self.request.language == "vhdl",
        )

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the RTL, test benches, design file, datasheet and FuseSoC file: all, or none.

        Warn of any file that is left there under the core's name, and is not of this design.
        """
        written = write_design(self, Path(folder))
        for note in written.notes:
            warnings.warn(note, stacklevel=2)
        return written.paths

    def _texts(self, page: Callable[[], str]) -> dict[str, str]:
        """Return the text of each file that `write` makes, by its name. `page` gives the HTML."""
        script = harness.bench_script(self.golden, self.response.band)
        in_vhdl = self.request.language == "vhdl"
        texts = [
            self.verilog(),
            verilog_benches.self_checking(self.name, self.ports, script),
            designfile.dumps(self.settled, describe.facts(self)),
            page(),
            core_file(self.name, self.request.spec.describe_band(), in_vhdl),
        ]
        if in_vhdl:
            texts += [self.vhdl(), vhdl_benches.self_checking(self.name, self.ports, script)]
        names = (path.name for path in design_files(Path(), self.name, in_vhdl))
        return dict(zip(names, texts, strict=True))

    @cached_property
    def _verilog(self) -> str:
        from hilbertgen.hdl.export import verilog

        return verilog.printed(self._rtl, rtl_header(self))

    @cached_property
    def _rtl(self) -> "Rtl":
        from hilbertgen.hdl.export.verilog import rtl_of

        return rtl_of(self._flat, self.name, layout(self))

    def _flat(self) -> Any:
        """Return a new Amaranth component with the ports of the RTL."""
        from hilbertgen.hdl.axis import AxisCore
        from hilbertgen.hdl.component import PlainCore

        if self.ports.interface == "axis":
            return AxisCore(self.plan)
        return PlainCore(self.plan)


def _trial_of(segment: Segment, whole: Hardware) -> harness.Trial:
    """Return a segment of a core, with hardware of its own."""
    from hilbertgen.hdl.component import PlainCore
    from hilbertgen.hdl.export import verilog, vhdl

    plan = segment.plan
    component = partial(PlainCore, plan)
    rtl = cache(lambda: verilog.rtl_of(component, whole.name))
    hardware = replace(
        whole,
        ports=plan.ports,
        register_bits=together(plan.parts()).flip_flops,
        component=component,
        verilog=lambda: verilog.printed(rtl(), header=""),
        vhdl=lambda: vhdl.printed(rtl(), header=""),
    )
    return harness.Trial(segment.golden, segment.band, hardware, segment.is_joint)


class Written(NamedTuple):
    """The files of a core, and a note if any others in their folder have its name."""

    paths: list[Path]
    notes: list[str]
    #: That of the quick set of stimuli, if it was run.
    verdict: harness.Verdict | None


class RtlOnDisk(NamedTuple):
    """The text of each RTL file beside a design file, where there is one."""

    verilog: str | None
    vhdl: str | None


def check_destination(folder: Path, request: Request) -> list[Path]:
    """Return the files of a request, unless one would replace its taps or another design's file."""
    paths = design_files(folder, request.name, request.language == "vhdl")
    taps = request.coefficients
    inputs = [Path(taps.path)] if taps and taps.path else []
    check_outputs(paths, inputs, of_design=request.name)
    return paths


def write_design(core: Core, folder: Path, verify: bool = False) -> Written:
    """Write a core's files. With `verify`, it must first pass the quick set of stimuli.

    Those of the design that it replaces are removed, if they are just as they were written.
    """
    paths = check_destination(folder, core.request)
    page = in_background(datasheet, Solution(core.settled))
    make_texts = cache(partial(_readable_texts, core, page))
    verdict = core._verdict(meanwhile=make_texts) if verify else None
    texts = make_texts()
    design = folder / f"{core.name}.json"
    possible = design_files(folder, core.name, vhdl=True)
    earlier_vhdl = [path for path in possible if path not in paths and path.is_file()]
    removed = _as_written(earlier_vhdl, design)
    strays = [path for path in earlier_vhdl if path not in removed]
    replaces_another = design.exists() and not holds(design, texts[design.name])
    if replaces_another:
        known = {path.name for path in possible}
        if core.request.coefficients:
            known.add(core.request.coefficients.source)
        strays += sorted(path for path in folder.glob(f"{core.name}.*") if path.name not in known)
    write_all(folder, texts, removing=removed)
    if not strays:
        return Written(paths, [], verdict)
    listed = ", ".join(str(path) for path in strays)
    note = f"Not of this design, though under its name: {listed}. Move each away, or make it again."
    return Written(paths, [note], verdict)


def _readable_texts(core: Core, page: Callable[[], str]) -> dict[str, str]:
    """Return the texts of a core's files, once Yosys has read its Verilog back."""
    with tools_in_background() as background:
        reading = background.start(partial(netlist.check_text, core.verilog(), core.name))
        texts = core._texts(page)
        reading.result()
    return texts


def _as_written(paths: list[Path], design: Path) -> list[Path]:
    """Return those files that are just what a design file gives."""
    if not paths:
        return []
    try:
        earlier = load(design)
        texts = earlier._texts(partial(datasheet, earlier))
        return [path for path in paths if path.name in texts and holds(path, texts[path.name])]
    except HilbertgenError:
        return []


def rtl_beside(design: Path, core: Core) -> RtlOnDisk:
    """Return the RTL that stands on disk under a core's name."""
    return RtlOnDisk(verilog_beside(design, core.name), vhdl_beside(design, core.name))


def load(path: str | os.PathLike[str]) -> Core:
    """Rebuild the core of a design file, with no new search."""
    return Core(designfile.read(Path(path)))
