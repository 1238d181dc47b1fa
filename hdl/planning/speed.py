"""How fast hardware can be clocked, from the kinds of path that it has between registers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from hilbertgen.design.devices import Speed

#: A core is planned to be this much faster than its clock, as routes differ from the estimate.
MARGIN = 1.1
#: Shorter limbs would gain nothing on the other paths.
LEAST_CHAIN = 10
#: The least ratio of two rates that the estimate can tell apart.
_STEP = MARGIN ** (1 / 2)


@dataclass(frozen=True)
class Path:
    """A way between registers: `luts` ahead of the last one, then `carries` bits of a chain."""

    luts: float = 0
    carries: int = 0
    from_ram: bool = False
    #: Whether it comes from the handshake, and enables all the registers.
    enables: bool = False
    #: Whether copies of a register share the clearing with it.
    copied: bool = False
    multiplies: bool = False
    #: The cells that it spreads among, if those are not the whole core's.
    among: int = 0

    def delay(self, speed: Speed, cells: float) -> float:
        """Return the ns that it takes, in a core of so many cells."""
        ends = speed.least
        if self.from_ram:
            ends += speed.ram
        if self.enables:
            ends += speed.enable
        chain = speed.chain + self.carries * speed.carry if self.carries else 0
        if self.multiplies:
            chain += speed.multiplier
        wires = speed.enable_wires if self.enables else speed.wires
        if self.copied:
            wires *= speed.copied
        return ends + self.luts * speed.lut + chain + wires * math.sqrt(self.among or cells)


def fmax_mhz(paths: Iterable[Path], speed: Speed, cells: float) -> float:
    return 1000 / max(path.delay(speed, cells) for path in {Path(), *paths})


def longest_chain(mhz: float, speed: Speed, cells: float) -> int:
    """Return the bits of a carry chain that has time at a clock rate."""
    return 1 + math.floor((1000 / mhz - Path(carries=1).delay(speed, cells)) / speed.carry)


def shortfall(goal_mhz: float, mhz: float) -> int:
    """Return how far a rate is from a goal and its margin, in steps that the estimate can tell."""
    return max(math.ceil(math.log(MARGIN * goal_mhz / mhz, _STEP)), 0)


def most_cells(mhz: float, speed: Speed) -> float:
    """Return the size past which no core is a step faster than some rate."""
    period = 1000 / (_STEP * mhz)
    sizes = []
    for path in Path(enables=True, copied=True), Path(carries=LEAST_CHAIN):
        # A delay is a fixed part, plus one for wires that grows as the root of the size.
        fixed = path.delay(speed, 0)
        wires = path.delay(speed, 1) - fixed
        sizes.append((max(period - fixed, 0) / wires) ** 2)
    return min(sizes)
