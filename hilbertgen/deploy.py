"""Putting a core on a board, and finding one that would fit when it does not."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from hilbertgen import describe
from hilbertgen.boards import build, framing
from hilbertgen.boards.catalog import Board
from hilbertgen.boards.link import Cargo
from hilbertgen.boards.nextpnr import Log
from hilbertgen.boards.tools import Toolchain
from hilbertgen.codec import encode
from hilbertgen.compiler import choose
from hilbertgen.core import Core
from hilbertgen.design.devices import DEVICES
from hilbertgen.design.errors import RequestError
from hilbertgen.files import check_folder, staging

#: What the link adds to a core on an iCE40, roughly: logic cells and block RAMs.
_LINK = 900, 4
#: Past this many times the cells of the part, synthesis is not worth the wait.
_HOPELESS = 1.5
_ALTERNATIVES_BUILT = 2


@dataclass(frozen=True)
class Deployed:
    log: Log
    files: list[Path]


def cargo_of(core: Core) -> Cargo:
    """The identity covers all that decides the bits on the link, and not the core's name."""
    design = (
        framing.VERSION,
        core.design.graph,
        core.structure,
        core.ports.outputs,
        core.delay,
        core.ports.channels,
        core.golden.followers,
        core.timing.decimation,
    )
    digest = hashlib.sha256(json.dumps(encode(design)).encode()).digest()
    return Cargo(core.component, core.golden, digest[: framing.IDENTITY_BYTES])


def deploy(
    core: Core,
    board: Board,
    output: Path,
    baud: int,
    toolchain: Toolchain,
    program: bool = False,
    show: Callable[[str], None] = lambda _: None,
) -> Deployed:
    """Write the bitstream and nextpnr's log to `output`, and load the board if asked."""
    check_folder(output)
    build.divisor(board, baud)

    def attempt(candidate: Core, folder: str) -> build.Build:
        return build.build(cargo_of(candidate), board, baud, toolchain, Path(folder))

    with tempfile.TemporaryDirectory() as scratch:
        part = DEVICES.get(board.device)
        hopeless = part and core.cost.cells > _HOPELESS * part.cells
        if not hopeless and (result := attempt(core, scratch)).bitstream:
            files = {
                result.bitstream: result.bitstream.suffix,
                Path(scratch, "top.tim"): ".nextpnr.log",
            }
            with staging(output) as aside:
                for source, suffix in files.items():
                    shutil.copy(source, aside / f"{core.name}{suffix}")
            if program:
                show("Programming")
                build.program(board, Path(scratch))
            return Deployed(
                result.log, [output / f"{core.name}{suffix}" for suffix in files.values()]
            )

    if part and hopeless:
        fault = f"needs about {core.cost.cells + _LINK[0]} cells of {part.cells}"
    elif result.log.fmax:
        fault = f"reaches {result.log.fmax:.1f} MHz, and the clock is {board.clock / 1e6:g} MHz"
    else:
        fault = "needs " + (
            " and ".join(result.log.overfull)
            or f"{result.log.used('cells')} cells, too many to place"
        )
    show("The core does not fit or is too slow; building one that may")
    advice = "Use a larger or faster board, or a looser spec."
    for _, other in zip(range(_ALTERNATIVES_BUILT), _alternatives(core, board), strict=False):
        with tempfile.TemporaryDirectory() as scratch:
            if attempt(other, scratch).bitstream:
                advice = f"This builds: {describe.command(other.request)}"
                break
    raise RequestError(f"With its link, the core {fault} on {board.name}. {advice}")


def _alternatives(core: Core, board: Board) -> Iterator[Core]:
    """Yield cores of the same spec that should have room: at the board's clock, then slower."""
    request, part = core.request, DEVICES.get(board.device)
    fs = request.spec.fs
    budgets = [int(board.clock / fs / request.channels)] if fs else [256, 4096]
    fresh = replace(request, structure="auto", minimize="area", ram="auto", subfilters=1)
    for clocks in budgets:
        for width in sorted({request.width, min(request.width, 12)}, reverse=True):
            device = board.device if part else None
            try:
                other = choose(
                    replace(fresh, clocks_per_sample=max(clocks, 1), width=width, device=device)
                )
            except RequestError:
                continue
            roomy = not part or part.holds(
                other.cost.cells + _LINK[0], other.cost.ram_blocks + _LINK[1]
            )
            if roomy and other.cost != core.cost:
                yield other
