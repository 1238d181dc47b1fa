"""Fitting a core to a board's line in and line out, or saying what would fit."""

import math
from dataclasses import dataclass, replace
from functools import partial

from hilbertgen.boards.audio import pmod
from hilbertgen.boards.audio.clocking import Clocking, clockings
from hilbertgen.boards.audio.player import Player, Setting, played_outputs
from hilbertgen.boards.catalog import Board
from hilbertgen.boards.project.top import Top
from hilbertgen.core import Core
from hilbertgen.design import checks, units
from hilbertgen.design.errors import RequestError
from hilbertgen.design.graph.cordic import tuning
from hilbertgen.design.ports import TUNE_BITS
from hilbertgen.design.request import Request
from hilbertgen.reading.pace import at_clock
from hilbertgen.saving.spelling import command

#: The rate to come near, for a design that has none.
_USUAL_RATE = 48_000
#: A rate that is within this share of the design's will do.
_RATE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Audio:
    """The options of `build --top i2s`. A button's `step` is in Hz; by default 1."""

    pmod: int | None = None
    step: float | str | None = None

    def top(self, core: Core, board: Board, clock: float) -> Top:
        player = Player(self.setting(core, board, clock))
        number = self.connector(board)
        wiring = partial(
            pmod.pmod_wiring, family=board.family, pmod=number, tunable=core.ports.tunable
        )
        return Top("i2s", player, wiring)

    def setting(self, core: Core, board: Board, clock: float) -> Setting:
        """Return how a board runs a core at a clock, or raise RequestError with what would work."""
        _check_core(core)
        # This refuses a board or a --pmod that has no connector.
        self.connector(board)
        way = clocking_of(core, board, clock)
        if self.step is not None and not self.buttons(core, board):
            lack = "they need --tunable"
            if core.ports.tunable:
                lack = f"{board.name} has none to spare"
            raise RequestError(f"--step is for the buttons, and {lack}. Leave it out.")
        step = tuning(self.hertz / way.rate)
        if not step or self.hertz >= way.rate / 2:
            least = way.rate / 2**TUNE_BITS
            raise RequestError(
                f"--step is {self.hertz:g} Hz; it must be from {least:.2g} Hz to under "
                f"{way.rate / 2:g} Hz."
            )
        return Setting(core.ports, way, core.golden.tune, step)

    @property
    def hertz(self) -> float:
        step = 1 if self.step is None else self.step
        return checks.positive("--step", units.frequency("--step", step))

    def connector(self, board: Board) -> int:
        numbers = pmod.connectors(board)
        if not numbers:
            raise RequestError(
                f"{board.name} has no PMOD connector of two rows that we can name. Add Connector("
                '"pmod", 0, ...) to a subclass of its platform, and give that as --board.'
            )
        return numbers[0] if self.pmod is None else checks.one_of("--pmod", self.pmod, numbers)

    def buttons(self, core: Core, board: Board) -> dict[str, int]:
        found = pmod.buttons(board.platform_class(), self.connector(board))
        return found if core.ports.tunable else {}

    def summary(self, core: Core, board: Board, clock: float) -> dict[str, str]:
        """Return a line on each thing that is plugged in or pressed."""
        way = clocking_of(core, board, clock)
        outputs = played_outputs(core.ports)
        if len(outputs) == 1:
            given = f"{outputs[0]} on both channels"
        else:
            given = f"{outputs[0]} left, {outputs[1]} right"
        taken = "I left, Q right" if core.request.input == "iq" else "the left channel"
        rows = {
            "Pmod I2S2": f"on PMOD {self.connector(board)}, with JP1 at SLV",
            "Sample rate": f"{way.rate:.10g} Hz; MCLK is {way.ratio} times that",
            "Line in": taken,
            "Line out": given,
        }
        if core.ports.tunable:
            start = f"{core.golden.tune / 2**TUNE_BITS * way.rate:+.6g} Hz"
            if buttons := self.buttons(core, board):
                uses = ", ".join(f"{number} {use}" for use, number in buttons.items())
                rows["Tuning"] = f"from {start}, in steps of {self.hertz:g} Hz; buttons {uses}"
            else:
                rows["Tuning"] = f"fixed at {start}, for want of two buttons"
        return rows


def clocking_of(core: Core, board: Board, clock: float) -> Clocking:
    """Return the clocking for the design's rate, or for the usual one if it has none."""
    request = core.request
    needs = core.timing.clocks_per_sample
    fs = request.spec.fs
    way = next(iter(nearest_clockings(request, [clock])), None)
    if not way:
        fault = "gives no rate that the Pmod I2S2 takes"
    elif fs and not math.isclose(way.rate, fs, rel_tol=_RATE_TOLERANCE):
        fault = f"gives the converters {way.rate:.10g} Hz, and not the design's {fs:.10g} Hz"
    elif needs > way.frame_clocks:
        fault = f"gives {way.frame_clocks} clocks a sample, and the core takes {needs}"
    else:
        return way
    ways = nearest_clockings(request, [board.clock, clock])
    other = next(filter(None, (_at_rate_of(request, way, board) for way in ways)), None)
    if other:
        advice = f"Use: {command(other)}"
    else:
        advice = "Keep the band under half of that." if ways else "Use a board with another clock."
    raise RequestError(f"The {clock / 1e6:g} MHz clock on {board.name} {fault}. {advice}")


def nearest_clockings(request: Request, clocks: list[float]) -> list[Clocking]:
    """Return the clockings from some clocks, with the nearest to a request's rate first."""
    wanted = request.spec.fs or _USUAL_RATE
    ways = [way for clock in clocks for way in clockings(clock)]
    return sorted(ways, key=lambda way: abs(math.log(way.rate / wanted)))


def _at_rate_of(request: Request, way: Clocking, board: Board) -> Request | None:
    """Return a request at another rate, if its band and shift are still under Nyquist."""
    request = replace(request, clock=None, clocks_per_sample=None, device=board.device)
    if not request.spec.fs:
        return replace(request, clocks_per_sample=way.frame_clocks)
    try:
        moved = replace(request, spec=replace(request.spec, fs=way.rate))
    except RequestError:
        return None
    return at_clock(moved, way.clock, keep_lanes=False)


def _check_core(core: Core) -> None:
    request = core.request
    is_used = {
        "--samples-per-clock": request.samples_per_clock > 1,
        "--channels": request.channels > 1,
        "--decimate": request.decimate > 1,
        "--interpolate": request.interpolate > 1,
        "--frame": bool(request.spec.frame),
        "--records": request.records,
    }
    unfit = [flag for flag in is_used if is_used[flag]]
    if unfit:
        raise RequestError(
            "Line in and line out carry one signal, a sample at a time and at one rate. Generate "
            f"the core without {unfit[0]}."
        )
    outputs = played_outputs(core.ports)
    if len(outputs) > 2:
        raise RequestError(
            f"Line out has two channels, and the core gives {', '.join(outputs)}. Generate it with "
            "two of those in --detect."
        )
