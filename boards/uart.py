"""A UART: eight data bits, no parity, one stop bit."""

from typing import Any

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

#: A start bit, a byte, and a stop bit.
CHARACTER_BITS = 10


class Receiver(wiring.Component):
    """Gives each byte for one clock, in the middle of its stop bit; none if that is missing."""

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__({"line": In(1, init=1), "valid": Out(1), "byte": Out(8)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level = Signal(init=1)
        timer = Signal(range(self.divisor))
        left = Signal(range(CHARACTER_BITS + 1))
        m.submodules.synchronizer = FFSynchronizer(self.line, level, init=1)
        m.d.sync += self.valid.eq(0)
        with m.If(left == 0):
            m.d.sync += timer.eq(self.divisor // 2 - 1)
            with m.If(~level):
                m.d.sync += left.eq(CHARACTER_BITS)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self.divisor - 1), left.eq(left - 1)]
            with m.If(left == 1):
                m.d.sync += self.valid.eq(level)
            with m.Elif((left == CHARACTER_BITS) & level):
                # A glitch, and not a start bit.
                m.d.sync += left.eq(0)
            with m.Else():
                m.d.sync += self.byte.eq(Cat(self.byte[1:], level))
        return m


class Transmitter(wiring.Component):
    """Sends each byte of stream `i`, at `divisor` clocks a bit."""

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "line": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = Signal(8)
        timer = Signal(range(self.divisor))
        left = Signal(range(CHARACTER_BITS + 1))
        m.d.comb += self.i.ready.eq(left == 0)
        with m.If(left == 0):
            with m.If(self.i.valid):
                m.d.sync += [self.line.eq(0), bits.eq(self.i.payload), left.eq(CHARACTER_BITS)]
            m.d.sync += timer.eq(self.divisor - 1)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            # The ones that are shifted in make the stop bit, and the idle level.
            m.d.sync += [Cat(self.line, bits).eq(Cat(bits, 1)), left.eq(left - 1)]
            m.d.sync += timer.eq(self.divisor - 1)
        return m
