"""A single filter priced for the serial machine, and the lanes that it needs there."""

import math
from dataclasses import dataclass

from hilbertgen.design.errors import RequestError
from hilbertgen.design.request import Request
from hilbertgen.design.structures import fir
from hilbertgen.design.structures.base import more_clocks
from hilbertgen.hdl.machines.serial.program import fewest_lanes, program

MAX_LANES = 64
#: The shortest sample, with its sum still one step; the pipeline's registers need this long.
LEAST_CLOCKS = 4


@dataclass(frozen=True)
class Serial(fir.Fir):
    """`lanes` says where each lane's coefficients end."""

    lanes: tuple[int, ...]


def overhead(channels: int) -> int:
    """Return the clocks of a sample that move history along, and so add nothing."""
    return 2 + (channels > 1)


def search(request: Request) -> list[Serial]:
    if request.ram == "never":
        raise RequestError("serial keeps its history in RAM, so it cannot meet --ram never.")
    # A longer history costs little here; digits cost clocks, and word length costs multipliers.
    # With several lanes it costs clocks too, as each digit position takes at least one.
    prices = [("digits", 0.3), ("bits", 16.0)][request.dsp :]
    filters = [each for price in prices for each in fir.filters(request, *price)]
    spare = overhead(request.channels)
    found = [
        Serial(each.side, each.stride, each.gap, lanes)
        for each in filters
        if request.clock_budget >= LEAST_CLOCKS
        if (lanes := fewest_lanes(each.side, request.clock_budget - spare, request.dsp, MAX_LANES))
    ]
    if not found:
        side = min((each.side for each in filters), key=lambda side: side.fraction_bits)
        least = request.clock_budget
        while not (lanes := fewest_lanes(side, least, request.dsp, MAX_LANES)):
            least += 1 + least // 8
        least = max(len(program(side, lanes, request.dsp).steps) + spare, LEAST_CLOCKS)
        raise RequestError(
            f"serial needs about {least} clocks a sample for this filter, and may take "
            f"{request.clock_budget}. {more_clocks(request, least)}"
        )
    return sorted(found, key=lambda design: len(design.lanes))


def estimate(request: Request) -> float:
    spec = request.spec
    count = fir.likely_count(request)
    terms = count * (1 if request.dsp else 1.3 - 0.4 * math.log10(spec.tolerance))
    lanes = math.ceil(terms / max(request.clock_budget - 2, 0.01))
    blocks = max(2 * lanes, 2 * count * spec.stride * request.channels * request.width / 4096)
    return request.width * (7 + 3 * lanes) + 40 * lanes + 100 * (blocks + lanes / 2)
