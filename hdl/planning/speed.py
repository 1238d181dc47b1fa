"""How fast hardware can be clocked, from the kinds of path that it has between registers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from hilbertgen.design.devices import Speed

#: A core is planned to be this much faster than its clock, as routes differ from the estimate.
MARGIN = 1.1
#: Shorter limbs would gain nothing on the other paths.
LEAST_CHAIN = 10
_STEP = MARGIN ** (1 / 2)


@dataclass(frozen=True)
class Path:
    """Through `luts` ahead of the last one, and then `carries` bits of a carry chain."""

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
        ends = speed.least + self.from_ram * speed.ram + self.enables * speed.enable
        chain = speed.chain + self.carries * speed.carry if self.carries else 0
        chain += self.multiplies * speed.multiplier
        wires = speed.enable_wires if self.enables else speed.wires
        wires *= speed.copied if self.copied else 1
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
    paths = Path(enables=True, copied=True), Path(carries=LEAST_CHAIN)
    delays = [(path.delay(speed, 0), path.delay(speed, 1)) for path in paths]
    return min((max(1000 / (_STEP * mhz) - none, 0) / (one - none)) ** 2 for none, one in delays)
