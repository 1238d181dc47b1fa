"""Putting a core on a board, and finding one that would fit when it does not."""

import itertools
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from hilbertgen.boards import build, framing
from hilbertgen.boards.audio.top import AudioTop
from hilbertgen.boards.catalog import Board
from hilbertgen.boards.link import Cargo
from hilbertgen.boards.nextpnr import Log
from hilbertgen.boards.tools import Toolchain
from hilbertgen.compiler import choose
from hilbertgen.core import Core
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import RequestError
from hilbertgen.report import describe
from hilbertgen.running.audio import Audio, clocking_of
from hilbertgen.saving import designfile
from hilbertgen.saving.codec import encode
from hilbertgen.system.files import check_folder, staging
from hilbertgen.system.tools import scratch


class _Overhead(NamedTuple):
    """What a board's top adds to a core on an iCE40, roughly."""

    name: str
    cells: int
    ram_blocks: int


_LINK = _Overhead("link", cells=900, ram_blocks=4)
_AUDIO = _Overhead("I2S", cells=250, ram_blocks=0)
#: Past this many times the cells of the part, synthesis is not worth the wait.
_HOPELESS = 1.5
_ALTERNATIVES_BUILT = 2
#: What an alternative may have: clocks a sample where the design has no rate, and fewer bits.
_CLOCKS_WITH_NO_RATE = [256, 4096]
_NARROW_WIDTH = 12


@dataclass(frozen=True)
class Deployed:
    log: Log
    files: list[Path]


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
    board: Board,
    output: Path,
    baud: int,
    toolchain: Toolchain,
    program: bool = False,
    show: Callable[[str], None] = lambda _: None,
    audio: Audio | None = None,
) -> Deployed:
    """Write the bitstream and nextpnr's log to `output`, and load the board if asked.

    The core is behind the UART, or with `audio` between line in and line out.
    """
    check_folder(output)
    if audio:
        audio.setting(core, board)
    else:
        build.divisor(board, baud)
        _check_link(core)
    overhead = _AUDIO if audio else _LINK

    def builds(candidate: Core, folder: Path) -> build.Build:
        if audio:
            top = AudioTop(audio.setting(candidate, board), board.family, audio.connector(board))
            return build.build_top(top, board, toolchain, folder)
        return build.build(cargo_of(candidate), board, baud, toolchain, folder)

    part = DEVICES.get(board.device)
    if part and core.cost.cells > _HOPELESS * part.cells:
        fault = f"needs about {core.cost.cells + overhead.cells} cells of {part.cells}"
    else:
        with scratch() as folder:
            result = builds(core, folder)
            if result.bitstream:
                files = build_files(output, core.name, board)
                _deliver(result.bitstream, files)
                if program:
                    show("Programming")
                    build.program(board, folder)
                return Deployed(result.log, files)
        fault = _fault(result.log, board)

    show("The core does not fit or is too slow; building one that may")
    advice = "Use a larger or faster board, or a looser spec."
    alternatives = _alternatives(core, board, _clock_budgets(core, board, audio), overhead)
    for other in itertools.islice(alternatives, _ALTERNATIVES_BUILT):
        with scratch() as folder:
            if builds(other, folder).bitstream:
                advice = f"This builds: {describe.command(other.request)}"
                break
    raise RequestError(f"With its {overhead.name}, the core {fault} on {board.name}. {advice}")


def build_files(output: Path, name: str, board: Board) -> list[Path]:
    """Return where the bitstream and nextpnr's log go."""
    return [output / f"{name}{build.SUFFIXES[board.family]}", output / f"{name}.nextpnr.log"]


def _deliver(bitstream: Path, files: list[Path]) -> None:
    log = bitstream.with_suffix(".tim")
    with staging(files[0].parent) as aside:
        for file, source in zip(files, (bitstream, log), strict=True):
            shutil.copy(source, aside / file.name)


def _fault(log: Log, board: Board) -> str:
    if log.fmax:
        return f"reaches {log.fmax:.1f} MHz, and the clock is {board.clock / 1e6:g} MHz"
    if log.overfull:
        return f"needs {' and '.join(log.overfull)}"
    return f"needs {log.used('cells')} cells, too many to place"


def _clock_budgets(core: Core, board: Board, audio: Audio | None) -> list[int]:
    """Return the clocks a sample that an alternative may take on a board."""
    if audio:
        return [clocking_of(core, board).frame_clocks]
    fs = core.request.spec.fs
    if not fs:
        return _CLOCKS_WITH_NO_RATE
    rate = fs * core.request.channels
    return [max(int(board.clock / rate), 1)]


def _alternatives(
    core: Core, board: Board, budgets: list[int], overhead: _Overhead
) -> Iterator[Core]:
    """Yield cores of the same spec that should have room: with more clocks, then fewer bits."""
    request = core.request
    part = DEVICES.get(board.device)
    smallest = replace(request, structure="auto", minimize="area", ram="auto", subfilters=1)
    smallest = replace(smallest, device=board.device if part else None, clock=None)
    widths = [request.width]
    if request.width > _NARROW_WIDTH:
        widths.append(_NARROW_WIDTH)
    for width, clocks in itertools.product(widths, budgets):
        try:
            other = choose(replace(smallest, clocks_per_sample=clocks, width=width))
        except RequestError:
            continue
        cells = other.cost.cells + overhead.cells
        ram_blocks = other.cost.ram_blocks + overhead.ram_blocks
        has_room = not part or part.holds(cells, ram_blocks)
        if has_room and other.cost != core.cost:
            yield other
