"""The commands that turn a project's sources into a bitstream, from a board's platform class."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from amaranth.build.run import BuildPlan
from amaranth.hdl import Module

from hilbertgen.boards.catalog import Board
from hilbertgen.boards.nextpnr import Log, place_and_route, router_of, warm_up
from hilbertgen.boards.tools import Toolchain

#: The bitstream, and any other form of it that a programmer may want.
SUFFIXES = {"ice40": (".bin",), "ecp5": (".bit", ".svf"), "gowin": (".fs",)}
_PIN_FILES = {"ice40": ".pcf", "ecp5": ".lpf", "gowin": ".cst"}
#: What nextpnr writes for the packer.
_ROUTED = {"ice40": ".asc", "ecp5": ".config", "gowin": ".pnr.json"}


@dataclass(frozen=True)
class Step:
    """A tool, with what it makes from what."""

    tool: str
    arguments: list[str]
    target: str
    needs: list[str]


@dataclass(frozen=True)
class Flow:
    """How a core with some `name` is built for a board, at a clock of `hertz`."""

    board: Board
    name: str
    hertz: float
    seed: int = 1

    @property
    def top(self) -> str:
        """The name of the top module, and of the files that belong to no other."""
        return "board" if self.name.lower() == "top" else "top"

    @property
    def pin_file(self) -> str:
        return self.top + _PIN_FILES[self.board.family]

    @property
    def clock_files(self) -> list[str]:
        """The file with the rate of the board's clock, if the pin file has no place for it."""
        return [f"{self.top}.sdc"] if self.board.family == "gowin" else []

    @property
    def netlist(self) -> str:
        return f"{self.top}.syn.json"

    @property
    def log(self) -> str:
        return f"{self.name}.nextpnr.log"

    @property
    def bitstreams(self) -> list[str]:
        return [self.name + suffix for suffix in SUFFIXES[self.board.family]]

    def steps(self) -> tuple[Step, Step, Step]:
        """Return synthesis, place and route, and packing."""
        _, (_, *routing), (packer, *packing) = self._commands()[:3]
        routing += ["--freq", f"{self.hertz / 1e6:.9g}", "--seed", str(self.seed)]
        if self.board.family == "gowin":
            routing = [*_for_himbaechel(routing), "--sdc", *self.clock_files]
        script = f"{self.top}.ys"
        routed = self.top + _ROUTED[self.board.family]
        return (
            Step("yosys", ["-q", script], self.netlist, [script]),
            Step(
                router_of(self.board.family),
                routing,
                routed,
                [self.netlist, self.pin_file, *self.clock_files],
            ),
            Step(packer, packing, self.bitstreams[0], [routed]),
        )

    def own_constraints(self) -> list[str]:
        """Return the lines that the platform class puts in any pin file."""
        lines = plan_of(self.board, self.top).files[self.pin_file].splitlines()
        return [line for line in lines if line.strip() and not line.startswith(("#", "//"))]

    def _commands(self) -> list[list[str]]:
        """Return the platform's commands, with our names for files and nextpnr's for the part."""
        plan = plan_of(self.board, self.top)
        names = {f"{self.top}.json": self.netlist, f"{self.top}.tim": self.log}
        names |= {self.top + Path(file).suffix: file for file in self.bitstreams}
        commands = commands_in(plan)
        return [[names.get(word) or _die(word) for word in command] for command in commands]


def plan_of(board: Board, name: str) -> BuildPlan:
    """Return the files of a platform's own flow, for a design with nothing in it."""
    return board.platform_class().prepare(Module(), name)


def commands_in(plan: BuildPlan) -> list[list[str]]:
    return json.loads(plan.files[f"{plan.script}.json"])["commands"]


def _die(word: str) -> str:
    """Return a Gowin family as the open tools name its die, such as GW2A-18C for GW2AR-18C."""
    family = re.fullmatch(r"(GW(?:1NS|1NZ|1N|2A))[A-Z]*-(\d+)([A-Z]?)", word)
    if not family:
        return word
    series, size, revision = family.groups()
    return f"{series}-{size}{revision if size in ('9', '18') else ''}"


def _for_himbaechel(arguments: list[str]) -> list[str]:
    """Rewrite Amaranth's call of nextpnr-gowin for its successor, where two options differ."""
    rewritten = []
    words = iter(arguments)
    for word in words:
        if word in ("--family", "--cst"):
            rewritten += ["--vopt", f"{word.removeprefix('--')}={next(words)}"]
        else:
            rewritten.append(word)
    return rewritten


def run(flow: Flow, toolchain: Toolchain, folder: Path) -> Log:
    """Build the sources in a folder, by the steps that its Makefile has.

    There is a bitstream only if the log says that the design `works`.
    """
    synthesis, routing, packing = flow.steps()
    # A missing tool is reported before any long work.
    for step in synthesis, routing, packing:
        toolchain.command(step.tool)
    toolchain.run(synthesis.tool, synthesis.arguments, folder)
    warm_up(toolchain, routing.tool, folder)
    arguments = [*routing.arguments, "--timing-allow-fail"]
    log = place_and_route(toolchain, routing.tool, arguments, folder).on(flow.board.target)
    if log.works:
        toolchain.run(packing.tool, packing.arguments, folder)
    return log
