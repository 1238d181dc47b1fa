"""The sample rates that the Pmod's converters can have from a clock."""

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
#: The slowest MCLK in that table, in Hz.
_SLOWEST_MCLK = 256 * 4e3


@dataclass(frozen=True)
class Clocking:
    """MCLK is `clock` over `divider`, and LRCK is MCLK over `ratio`."""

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
    even_dividers = range(2, int(clock / _SLOWEST_MCLK) + 1, 2)
    by_frame_clocks = {}
    for divider in [1, *even_dividers]:
        for ratio, rates in _RATES.items():
            clocking = Clocking(clock, divider, ratio)
            if any(least <= clocking.rate <= most for least, most in rates):
                by_frame_clocks[clocking.frame_clocks] = clocking
    return [by_frame_clocks[clocks] for clocks in sorted(by_frame_clocks)]
