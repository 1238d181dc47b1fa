"""Putting a core on a board, and finding one that would fit when it does not."""

import itertools
import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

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

#: The cells and block RAMs that each top adds to a core on an iCE40, roughly.
_LINK = (900, 4)
_AUDIO = (250, 0)
#: Past this many times the cells of the part, synthesis is not worth the wait.
_HOPELESS = 1.5
_ALTERNATIVES_BUILT = 2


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
    if core.timing.frame:
        raise RequestError(
            "The core answers only whole frames, and a board's link waits for the answer to each "
            "sample. Measure it with synth, or run it with simulate."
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
    if not framing.Packing(core.ports, core.timing.burst).samples_a_frame:
        raise RequestError(
            f"The {core.timing.burst} outputs of one input are more than a board's link sends at "
            f"once, {framing.BUFFER_BYTES} bytes. Measure the core with synth."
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
    added = _AUDIO if audio else _LINK

    def builds(candidate: Core, folder: Path) -> build.Build:
        if audio:
            top = AudioTop(audio.setting(candidate, board), board.family, audio.connector(board))
            return build.build_top(top, board, toolchain, folder)
        return build.build(cargo_of(candidate), board, baud, toolchain, folder)

    part = DEVICES.get(board.device)
    if part and core.cost.cells > _HOPELESS * part.cells:
        fault = f"needs about {core.cost.cells + added[0]} cells of {part.cells}"
    else:
        with scratch() as folder:
            result = builds(core, folder)
            if result.bitstream:
                _deliver(result.bitstream, files := build_files(output, core.name, board))
                if program:
                    show("Programming")
                    build.program(board, folder)
                return Deployed(result.log, files)
        fault = _fault(result.log, board)

    show("The core does not fit or is too slow; building one that may")
    advice = "Use a larger or faster board, or a looser spec."
    rate = core.request.spec.fs and core.request.spec.fs * core.request.channels
    budgets = [max(int(board.clock / rate), 1)] if rate else [256, 4096]
    budgets = [clocking_of(core, board).frame_clocks] if audio else budgets
    for other in itertools.islice(_alternatives(core, board, budgets, added), _ALTERNATIVES_BUILT):
        with scratch() as folder:
            if builds(other, folder).bitstream:
                advice = f"This builds: {describe.command(other.request)}"
                break
    raise RequestError(
        f"With its {'I2S' if audio else 'link'}, the core {fault} on {board.name}. {advice}"
    )


def build_files(output: Path, name: str, board: Board) -> list[Path]:
    """Return where the bitstream and nextpnr's log go."""
    return [output / f"{name}{build.SUFFIXES[board.family]}", output / f"{name}.nextpnr.log"]


def _deliver(bitstream: Path, files: list[Path]) -> None:
    with staging(files[0].parent) as aside:
        for file, source in zip(files, (bitstream, bitstream.with_suffix(".tim")), strict=True):
            shutil.copy(source, aside / file.name)


def _fault(log: Log, board: Board) -> str:
    if log.fmax:
        return f"reaches {log.fmax:.1f} MHz, and the clock is {board.clock / 1e6:g} MHz"
    crowded = f"{log.used('cells')} cells, too many to place"
    return f"needs {' and '.join(log.overfull) or crowded}"


def _alternatives(
    core: Core, board: Board, budgets: list[int], added: tuple[int, int]
) -> Iterator[Core]:
    """Yield cores of the same spec that should have room: with more clocks, then fewer bits."""
    request = core.request
    part = DEVICES.get(board.device)
    fresh = replace(request, structure="auto", minimize="area", ram="auto", subfilters=1)
    fresh = replace(fresh, device=board.device if part else None, clock=None)
    widths = sorted({request.width, min(request.width, 12)}, reverse=True)
    for width, clocks in itertools.product(widths, budgets):
        try:
            other = choose(replace(fresh, clocks_per_sample=clocks, width=width))
        except RequestError:
            continue
        size = other.cost.cells + added[0], other.cost.ram_blocks + added[1]
        if other.cost != core.cost and (not part or part.holds(*size)):
            yield other
