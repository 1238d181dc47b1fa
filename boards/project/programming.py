"""Loading a bitstream into a board, and telling whether that worked."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from amaranth.build.run import LocalBuildProducts

from hilbertgen.boards.catalog import Board
from hilbertgen.boards.project.flow import SUFFIXES, commands_in, plan_of
from hilbertgen.design.errors import RequestError, ToolError
from hilbertgen.system.files import check_size
from hilbertgen.system.tools import scratch

_MAX_MIB = 256
_STDOUT = 1
_STDERR = 2
_PACKAGES = {
    "iceprog": "fpga-icestorm",
    "openFPGALoader": "openfpgaloader",
    "dfu-util": "dfu-util",
    "dfu-suffix": "dfu-util",
    "openocd": "openocd",
}
#: What to look at when a board takes a bitstream and does not start.
_TO_CHECK = {"ice40-hx8k-evn": "Set the jumpers for SRAM: J6 at 1-2 and 3-4, and J7 removed."}


def program(board: Board, bitstream: Path) -> None:
    """Load a bitstream with the command that the board's platform class gives."""
    check_size(bitstream, "bitstream", _MAX_MIB)
    suffix, *other_forms = SUFFIXES[board.family]
    if bitstream.suffix != suffix:
        raise RequestError(f"{board.name} takes a {suffix} file, and {bitstream} is none.")
    with scratch() as folder, _captured() as printed:
        plan = plan_of(board, "top")
        plan.extract(folder)
        for form in map(bitstream.with_suffix, [suffix, *other_forms]):
            if form.exists():
                shutil.copyfile(form, folder / f"top{form.suffix}")
        try:
            # Any steps after the packer's make the bitstream ready for a boot loader.
            for command in commands_in(plan)[3:]:
                subprocess.check_call(command, cwd=folder)
            board.platform_class().toolchain_program(LocalBuildProducts(str(folder)), "top")
        except NotImplementedError:
            raise ToolError(f"The class of {board.name} has no way to program it.") from None
        except OSError as error:
            tool = Path(str(error.filename)).name
            source = f"apt install {_PACKAGES[tool]}, or " if tool in _PACKAGES else ""
            raise ToolError(
                f"The bitstream is built, but {tool} could not be started: {error.strerror}. "
                f"Install it ({source}the OSS CAD Suite) and put it on PATH."
            ) from None
        except subprocess.CalledProcessError as error:
            said = " / ".join(printed().strip().splitlines()[-2:])[:300]
            raise ToolError(
                f"The bitstream is built, but {Path(error.cmd[0]).name} failed with status "
                f"{error.returncode} ({said or 'it printed nothing'}). Check the cable, and your "
                "permission to use the USB device."
            ) from None
        symptom = _failed_load(printed())
        if symptom:
            advice = _TO_CHECK.get(board.name, "Check the board's jumpers and power, and --board.")
            raise ToolError(
                f"The bitstream is built, but the FPGA did not start ({symptom}). {advice}"
            )


def _failed_load(printed: str) -> str | None:
    """Return the line that shows a failure, after which a programmer may still exit with 0."""
    # iceprog shows CDONE low while it holds the FPGA in reset, so only the last one counts.
    levels = re.findall(r"cdone: (\w+)", printed)
    if levels and levels[-1] == "low":
        return "cdone: low"
    without_colours = re.sub(r"\x1b\[[\d;]*m", "", printed)
    failed = re.search(r"^.*\b(FAIL|Fail) *$", without_colours, re.MULTILINE)
    return failed[0].strip()[:100] if failed else None


@contextmanager
def _captured() -> Iterator[Callable[[], str]]:
    """Collect what programs print. A platform class starts them with our own streams."""

    def printed() -> str:
        log.seek(0)
        return log.read()

    sys.stdout.flush()
    sys.stderr.flush()
    saved = {number: os.dup(number) for number in (_STDOUT, _STDERR)}
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        try:
            for number in saved:
                os.dup2(log.fileno(), number)
            yield printed
        finally:
            for number, copy in saved.items():
                os.dup2(copy, number)
                os.close(copy)
