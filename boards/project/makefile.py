"""The Makefile of a project."""

import shlex
from pathlib import Path

from hilbertgen.boards.catalog import named_boards
from hilbertgen.boards.project.flow import Flow
from hilbertgen.boards.tools import Toolchain, installed_program
from hilbertgen.system.templates import render


def makefile(flow: Flow, toolchain: Toolchain) -> str:
    """Return a Makefile that takes the steps of a flow with the same tools."""
    steps = dict(zip(("YOSYS", "NEXTPNR", "PACK"), flow.steps(), strict=True))
    programs = {variable: toolchain.program(step.tool) for variable, step in steps.items()}
    programs["HILBERTGEN"] = installed_program("hilbertgen")
    products = [*(step.target for step in steps.values()), *flow.bitstreams, flow.log]
    return render(
        Path(__file__).with_name("Makefile.jinja"),
        board=flow.board,
        bitstream=flow.bitstreams[0],
        steps=steps,
        # Only outside a recipe does make take a # for the start of a comment.
        programs={name: _quoted([path]).replace("#", r"\#") for name, path in programs.items()},
        products=list(dict.fromkeys(products)),
        # The module of a user's own board may be in the current folder.
        path=None if flow.board.name in named_boards() else str(Path.cwd()),
        quoted=_quoted,
    )


def _quoted(words: list[str]) -> str:
    """Return words so that they pass unchanged through make and the shell."""
    return shlex.join(words).replace("$", "$$")
