"""The master of an I2S bus, with a converter on each side."""

from typing import Any

from amaranth.hdl import C, Cat, ClockSignal, Module, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hilbertgen.boards.audio.clocking import FRAME_BITS, Clocking
from hilbertgen.hdl.logic.sequencer import count

WORD_BITS = 24
#: The wires between the FPGA and the converters, which share their clocks.
PINS = {"mclk": Out(1), "lrck": Out(1), "sclk": Out(1), "sdin": Out(1), "sdout": In(1)}


class I2S(wiring.Component):
    """The bus master, which sends and receives a left and a right word in each frame.

    At `frame`, for one clock, `heard` has the words that have just come in.
    `played` is taken then too. LRCK is low for the left word. Each word starts a bit after LRCK
    changes, with its sign. Data change as SCLK falls, and are read as it rises.
    """

    def __init__(self, clocking: Clocking) -> None:
        self._clocking = clocking
        word = signed(WORD_BITS)
        words = {"heard": Out(word).array(2), "played": In(word).array(2)}
        super().__init__({**PINS, **words, "frame": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        half_bit = self._clocking.frame_clocks // (2 * FRAME_BITS)
        self._master_clock(m)
        edge = _every(m, half_bit, "wait")
        # The edges of SCLK in this frame. Its lowest bit is SCLK, and its highest LRCK.
        edges = Signal(range(2 * FRAME_BITS))
        with m.If(edge):
            m.d.sync += edges.eq(edges + 1)
        m.d.comb += [self.sclk.eq(edges[0]), self.lrck.eq(edges[-1])]
        m.d.comb += self.frame.eq(edge & edges.all())

        bit = edges[1:-1]
        in_word = Signal()
        incoming = Signal(2 * WORD_BITS)
        outgoing = Signal(2 * WORD_BITS)
        # A word fills the first three quarters of its half of the frame.
        sends = ~bit[-2:].all()
        with m.If(edge & ~self.sclk & in_word):
            m.d.sync += incoming.eq(Cat(self.sdout, incoming))
        with m.If(edge & self.sclk):
            m.d.sync += [in_word.eq(sends), self.sdin.eq(sends & outgoing[-1])]
            with m.If(self.frame):
                m.d.sync += outgoing.eq(Cat(reversed(self.played)))
            with m.Elif(sends):
                m.d.sync += outgoing.eq(outgoing << 1)
        m.d.comb += Cat(reversed(self.heard)).eq(incoming)
        return m

    def _master_clock(self, m: Module) -> None:
        if self._clocking.divider == 1:
            m.d.comb += self.mclk.eq(ClockSignal())
            return
        with m.If(_every(m, self._clocking.divider // 2, "mclk_wait")):
            m.d.sync += self.mclk.eq(~self.mclk)


def _every(m: Module, clocks: int, name: str) -> Value:
    """Return a flag that is high once in so many clocks."""
    if clocks <= 1:
        return C(1)
    return count(m, Signal(range(clocks), name=name), clocks)
