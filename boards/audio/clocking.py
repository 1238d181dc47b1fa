"""The sample rates that the Pmod's converters can have from a board's clock."""

from dataclasses import dataclass

#: Bits in a frame of both channels.
FRAME_BITS = 64
#: Each ratio of MCLK to LRCK, and the rates in Hz at which both the CS5343, as a slave, and the
#: CS4344 take it. They are where the Pmod's manual and the two datasheets agree.
_RATES = {
    128: ((86e3, 100e3),),
    256: ((4e3, 24e3), (43e3, 50e3), (86e3, 108e3)),
    384: ((4e3, 24e3), (43e3, 50e3), (86e3, 108e3)),
    512: ((43e3, 54e3),),
    768: ((43e3, 54e3),),
}


@dataclass(frozen=True)
class Clocking:
    """MCLK is the board's `clock` over `divider`, and LRCK is MCLK over `ratio`."""

    clock: float
    divider: int
    ratio: int

    @property
    def frame_clocks(self) -> int:
        return self.divider * self.ratio

    @property
    def rate(self) -> float:
        return self.clock / self.frame_clocks


def clockings(clock: float) -> list[Clocking]:
    """Return one way to each rate, the fastest first. An odd divider would skew MCLK's duty."""
    dividers = 1, *range(2, int(clock / 256 / 4e3) + 1, 2)
    ways = [Clocking(clock, divider, ratio) for divider in dividers for ratio in _RATES]
    valid = {
        way.frame_clocks: way
        for way in ways
        if any(least <= way.rate <= most for least, most in _RATES[way.ratio])
    }
    return [valid[clocks] for clocks in sorted(valid)]
