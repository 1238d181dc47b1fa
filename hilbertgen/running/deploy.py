"""Putting a core on a board, and finding one that would fit when it does not."""

import itertools
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from hilbertgen.boards import framing
from hilbertgen.boards.catalog import Board
from hilbertgen.boards.link import Cargo, Link
from hilbertgen.boards.nextpnr import Log
from hilbertgen.boards.project.clocks import Clock, clock_for
from hilbertgen.boards.project.flow import Flow, run
from hilbertgen.boards.project.folder import RECORD, Folder
from hilbertgen.boards.project.makefile import makefile
from hilbertgen.boards.project.top import Top, sources, uart_wiring
from hilbertgen.boards.selftest import Tester
from hilbertgen.boards.tools import Toolchain
from hilbertgen.compiler import choose
from hilbertgen.core import Core
from hilbertgen.design.errors import RequestError
from hilbertgen.running.audio import Audio, nearest_clockings
from hilbertgen.saving import designfile
from hilbertgen.saving.codec import encode
from hilbertgen.saving.spelling import command
from hilbertgen.system.files import check_folder, check_outputs, holds, staging, write_all
from hilbertgen.system.progress import task
from hilbertgen.system.tools import scratch


class _Overhead(NamedTuple):
    """What a board's top adds to a core on an iCE40, roughly."""

    name: str
    cells: int
    ram_blocks: int


_LINK = _Overhead("link", cells=900, ram_blocks=4)
_AUDIO = _Overhead("I2S", cells=250, ram_blocks=0)
_SELF_TEST = _Overhead("self-test", cells=150, ram_blocks=0)
#: Clocks that a UART bit needs, for the receiver to find its middle.
_LEAST_DIVISOR = 8
#: The share by which the baud rate may be off.
_BAUD_TOLERANCE = 0.01
#: Past this many times the cells of the part, synthesis is not worth the wait.
_HOPELESS = 1.5
_ALTERNATIVES_BUILT = 2
#: What an alternative may have: clocks a sample where the design has no rate, and fewer bits.
_CLOCKS_WITH_NO_RATE = [256, 4096]
_NARROW_WIDTH = 12


@dataclass(frozen=True)
class Deployment:
    """How a core goes on a board: behind the UART, or with `audio` between line in and line out."""

    board: Board
    toolchain: Toolchain = field(default_factory=Toolchain)
    baud: int = framing.DEFAULT_BAUD
    audio: Audio | None = None

    def checked_clock(self, core: Core) -> Clock:
        """Return the clock that a core gets, or refuse a core that does not suit."""
        clock = clock_for(core.request.clock, self.board, f"{core.name}_pll", self.toolchain)
        if self.audio:
            self.audio.setting(core, self.board, clock.hertz)
        else:
            _check_link(core)
        return clock

    def project(self, core: Core) -> "Project":
        clock = self.checked_clock(core)
        flow = Flow(self.board, core.name, clock.hertz)
        verilog = core.verilog()
        return Project(clock, flow, sources(self._top(core, clock), verilog, clock, flow))

    def _top(self, core: Core, clock: Clock) -> Top:
        if self.audio:
            return self.audio.top(core, self.board, clock.hertz)
        if not self.board.has_uart:
            return Top("selftest", Tester(core.golden))
        return Top("link", Link(cargo_of(core), _divisor(self.board, self.baud)), uart_wiring)

    @property
    def overhead(self) -> _Overhead:
        if self.audio:
            return _AUDIO
        return _LINK if self.board.has_uart else _SELF_TEST


@dataclass(frozen=True)
class Project:
    clock: Clock
    flow: Flow
    #: The text of each source, by its file's name.
    sources: dict[str, str]


@dataclass(frozen=True)
class Deployed:
    clock: Clock
    log: Log
    #: The bitstream comes first.
    files: list[Path]
    #: Those that had been edited, and stay as they are.
    kept: list[Path]


def cargo_of(core: Core) -> Cargo:
    """Return a core as a board's link carries it. Its identity does not depend on its name."""
    _check_link(core)
    design = [framing.VERSION, encode(core.stages), core.ports.offset_binary]
    identity = bytes.fromhex(designfile.digest(design))[: framing.IDENTITY_BYTES]
    return Cargo(core.component, core.golden, identity)


def _check_link(core: Core) -> None:
    if core.timing.frame or core.timing.records:
        wholes = "frames" if core.timing.frame else "records"
        raise RequestError(
            f"The core answers only whole {wholes}, and a board's link waits for the answer to "
            "each sample. Measure it with synth, or run it with simulate."
        )
    if core.samples_per_clock > 1:
        raise RequestError(
            f"The core takes {core.samples_per_clock} samples a clock, and a board's link carries "
            "one at a time. Measure it with synth, or generate it for one sample a clock."
        )
    if core.ports.output_lanes > 1:
        raise RequestError(
            f"The core gives {core.ports.output_lanes} samples a clock, and a board's link carries "
            f"one at a time. Generate it with --clocks-per-sample {core.timing.interpolation}."
        )
    if not framing.Packing.of(core.ports, core.timing).samples_a_frame:
        source = "round of the channels" if core.timing.spreads else "input"
        raise RequestError(
            f"The {core.timing.burst} outputs of one {source} are more than a board's link sends "
            f"at once, {framing.BUFFER_BYTES} bytes. Measure the core with synth."
        )


def deploy(
    core: Core,
    how: Deployment,
    folder: Folder,
    design: Path | None = None,
) -> Deployed:
    """Write a project to a folder, with its bitstream and nextpnr's log. None replaces `design`."""
    check_folder(folder.path)
    board = how.board
    overhead = how.overhead
    if core.cost.cells > _HOPELESS * board.target.cells:
        how.checked_clock(core)
        fault = f"needs about {core.cost.cells + overhead.cells} cells of {board.target.cells}"
    else:
        project = how.project(core)
        files = _with_makefile(project, project.flow, how)
        names = [*project.flow.bitstreams, project.flow.log, *files]
        check_outputs(
            [folder.path / name for name in names if name not in folder.designs],
            filter(None, [design]),
        )
        kept = folder.kept(files)
        with scratch() as place:
            if kept:
                _copy(folder.own_sources(), place)
            write_all(place, project.sources)
            _copy([folder.path / name for name in kept], place)
            log = run(project.flow, how.toolchain, place)
            if log.works:
                routed = replace(project.flow, seed=log.seed)
                _deliver(_with_makefile(project, routed, how), routed, place, folder, kept)
                paths = [folder.path / name for name in names]
                return Deployed(project.clock, log, paths, [folder.path / n for n in kept])
        fault = _fault(log)

    advice = "Use a larger or faster board, or a looser spec."
    with task("The core does not fit or is too slow; building one that may"):
        for other in itertools.islice(_alternatives(core, how), _ALTERNATIVES_BUILT):
            if _builds(other, how):
                advice = f"This builds: {command(other.request)}"
                break
    raise RequestError(f"With its {overhead.name}, the core {fault} on {board.name}. {advice}")


def _with_makefile(project: Project, flow: Flow, how: Deployment) -> dict[str, str]:
    return project.sources | {"Makefile": makefile(flow, how.toolchain)}


def _builds(core: Core, how: Deployment) -> bool:
    try:
        project = how.project(core)
    except RequestError:
        return False
    with scratch() as place:
        write_all(place, project.sources)
        return run(project.flow, how.toolchain, place).works


def _copy(paths: list[Path], folder: Path) -> None:
    for path in paths:
        shutil.copyfile(path, folder / path.name)


def _divisor(board: Board, baud: int) -> int:
    """Return the clocks of one bit on a board's UART."""
    clocks = round(board.clock / baud) if baud > 0 else 0
    if clocks < _LEAST_DIVISOR or abs(board.clock / clocks / baud - 1) > _BAUD_TOLERANCE:
        raise RequestError(
            f"--baud {baud} cannot be made from the {board.clock / 1e6:g} MHz clock of "
            f"{board.name}. It must be within {_BAUD_TOLERANCE:.0%} of the clock over a whole "
            f"number from {_LEAST_DIVISOR} up."
        )
    return clocks


def _deliver(
    files: dict[str, str], flow: Flow, place: Path, folder: Folder, kept: list[str]
) -> None:
    """Put the sources that are not kept, and what was built from them, in a project's folder."""
    texts = {
        name: text
        for name, text in files.items()
        if name not in kept and not holds(folder.path / name, text)
    }
    texts[RECORD] = folder.record_of(files)
    with staging(folder.path, folder.outdated(files)) as aside:
        for name, text in texts.items():
            (aside / name).write_text(text, encoding="utf-8", newline="\n")
        _copy([place / name for name in (*flow.bitstreams, flow.log)], aside)


def _fault(log: Log) -> str:
    if log.missed:
        fmax, target = log.missed[0]
        return f"reaches {fmax:.1f} MHz, and the clock is {target:g} MHz"
    if log.overfull:
        return f"needs {' and '.join(log.overfull)}"
    return f"needs {log.used('cells')} cells, too many to place"


def _clock_budgets(core: Core, how: Deployment) -> list[int]:
    """Return the clocks a sample that an alternative may take, at a board's own clock."""
    clock = how.board.clock
    if how.audio:
        return [way.frame_clocks for way in nearest_clockings(core.request, [clock])[:1]]
    fs = core.request.spec.fs
    if not fs:
        return _CLOCKS_WITH_NO_RATE
    rate = fs * core.request.channels
    return [max(int(clock / rate), 1)]


def _alternatives(core: Core, how: Deployment) -> Iterator[Core]:
    """Yield cores of the same spec that should have room: with more clocks, then fewer bits."""
    request = core.request
    smallest = replace(request, structure="auto", minimize="area", ram="auto", subfilters=1)
    smallest = replace(smallest, device=how.board.device, clock=None)
    widths = [request.width]
    if request.width > _NARROW_WIDTH:
        widths.append(_NARROW_WIDTH)
    for width, clocks in itertools.product(widths, _clock_budgets(core, how)):
        try:
            other = choose(replace(smallest, clocks_per_sample=clocks, width=width))
        except RequestError:
            continue
        cells = other.cost.cells + how.overhead.cells
        ram_blocks = other.cost.ram_blocks + how.overhead.ram_blocks
        if how.board.target.holds(cells, ram_blocks) and other.cost != core.cost:
            yield other
