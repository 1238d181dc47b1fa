"""Filters priced for the serial machine, and the lanes that they need there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from hilbertgen.design.csd import Coefficients
from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.structures import bandpass, fir
from hilbertgen.design.structures.base import more_clocks
from hilbertgen.hdl.machines.serial.program import Program, fewest_lanes, program, top_position

MAX_LANES = 64
#: The shortest sample, with its sum still one step; the pipeline's registers need this long.
LEAST_CLOCKS = 4


@dataclass(frozen=True)
class Serial(fir.Fir):
    """`lanes` says where each lane's coefficients end."""

    lanes: tuple[int, ...]

    @property
    def sides(self) -> tuple[Coefficients, ...]:
        return (self.side,)


@dataclass(frozen=True)
class SerialBandpass(bandpass.Bandpass):
    """The same for two sums on one history, which is read as a single filter's is."""

    lanes: tuple[int, ...]
    stride = 1

    @property
    def gap(self) -> int:
        return 1 - self.length % 2

    @property
    def sides(self) -> tuple[Coefficients, ...]:
        """Those of I and Q, at one scale. A centre tap is paired with itself, and so halved."""
        cosine = self.cosine.values
        cosine[0] /= 2 - self.gap
        both = Coefficients.exactly([*cosine, *self.sine.values])
        return both[: len(cosine)], both[len(cosine) :]


Laned = TypeVar("Laned", Serial, SerialBandpass)


def programs(design: Serial | SerialBandpass, multiply: bool) -> list[Program]:
    top = top_position(design.sides, multiply)
    return [program(side, design.lanes, multiply, top) for side in design.sides]


def overhead(channels: int, sums: int = 1) -> int:
    """Return the clocks of a sample that move history along or fetch I, and so add nothing."""
    return 2 + (channels > 1 or sums > 1)


def search(request: Request) -> list[Serial]:
    _require_ram(request)
    # A longer history costs little here; digits cost clocks, and word length costs multipliers.
    # With several lanes it costs clocks too, as each digit position takes at least one.
    prices = [("digits", 0.3), ("bits", 16.0)][request.dsp :]
    filters = [each for price in prices for each in fir.filters(request, *price)]
    return _laned([Serial(each.side, each.stride, each.gap, ()) for each in filters], request)


def search_bandpass(request: Request) -> list[SerialBandpass]:
    _require_ram(request)
    filters = bandpass.search(request)
    return _laned([SerialBandpass(f.cosine, f.sine, f.length, ()) for f in filters], request)


def _require_ram(request: Request) -> None:
    if request.ram == "never":
        raise RequestError("serial keeps its history in RAM, so it cannot meet --ram never.")


def _laned(designs: Sequence[Laned], request: Request) -> list[Laned]:
    """Return the designs that can keep up, each with its fewest lanes."""
    spare = overhead(request.channels, len(designs[0].sides))

    def within(design: Laned, steps: int) -> Laned | None:
        first, *others = design.sides
        lanes = fewest_lanes(first, steps, request.dsp, MAX_LANES, *others)
        return replace(design, lanes=lanes) if lanes else None

    clocks = request.clock_budget
    found = [
        each for d in designs if clocks >= LEAST_CLOCKS and (each := within(d, clocks - spare))
    ]
    if not found:
        shortest, least = min(designs, key=lambda design: design.sides[0].fraction_bits), clocks
        while not (able := within(shortest, least)):
            least += 1 + least // 8
        steps = sum(len(work.steps) for work in programs(able, request.dsp))
        least = max(steps + spare, LEAST_CLOCKS)
        raise RequestError(
            f"serial needs about {least} clocks a sample for this filter, and may take "
            f"{clocks}. {more_clocks(request, least)}"
        )
    return sorted(found, key=lambda design: len(design.lanes))


def estimate(request: Request) -> float:
    spec = request.spec
    count = fir.likely_count(request)
    terms = count * (0.9 if request.dsp else 0.3 - 0.75 * math.log10(spec.tolerance))
    # Lanes share digits badly, as the high ones are all near the centre.
    lanes = math.ceil((terms / max(request.clock_budget - 2, 0.01)) ** (1 if request.dsp else 1.6))
    blocks = max(2 * lanes, 2 * count * spec.stride * request.channels * request.width / 4096)
    return request.width * (7 + 3 * lanes) + 40 * lanes + 100 * (blocks + lanes / 2)
