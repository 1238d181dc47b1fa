"""The board's two frame buffers. `framing` describes the frames."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from hilbertgen.boards.framing import BUFFER_BYTES, CRC_BYTES, ESCAPE, FLAG, FLIP


def _buffer() -> Memory:
    return Memory(shape=8, depth=BUFFER_BYTES, init=[], attrs={"no_rw_check": 1})


class Inbox(wiring.Component):
    """Collects a frame while `listening`, and raises `arrived` for a clock if it is whole.

    Stream `o` then gives the body, until `empty`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "valid": In(1),
                "byte": In(8),
                "listening": In(1),
                "arrived": Out(1),
                "header": Out(8),
                "empty": Out(1),
                "o": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ETHERNET(data_width=8).create()
        m.submodules.memory = memory = _buffer()
        write = memory.write_port()
        read = memory.read_port()
        # The count starts below zero by the header and the CRC, so it ends at the body's length.
        count = Signal(range(BUFFER_BYTES), init=BUFFER_BYTES - 1 - CRC_BYTES)
        length = Signal(len(count))
        position = Signal(len(count))
        escaped = Signal()
        first = Signal(init=1)
        fetched = Signal()
        byte = self.byte ^ Mux(escaped, FLIP, 0)
        taken = self.o.valid & self.o.ready
        # The header goes to the last address, so that the body starts at 0.
        m.d.comb += [write.addr.eq(count + CRC_BYTES), write.data.eq(byte)]
        m.d.comb += read.addr.eq(position)

        m.d.comb += [self.o.valid.eq(fetched), self.o.payload.eq(read.data), crc.data.eq(byte)]
        with m.If(~self.listening | (self.valid & (self.byte == FLAG))):
            m.d.comb += crc.start.eq(1)
            m.d.comb += self.arrived.eq(self.listening & crc.match_detected & ~first)
            m.d.sync += [count.eq(count.init), first.eq(1), escaped.eq(0)]
        with m.Elif(self.valid):
            m.d.sync += escaped.eq(self.byte == ESCAPE)
            with m.If(self.byte != ESCAPE):
                m.d.comb += [crc.valid.eq(1), write.en.eq(1)]
                m.d.sync += [count.eq(count + 1), first.eq(0)]
                with m.If(first):
                    m.d.sync += self.header.eq(byte)

        # The RAM takes a clock to follow a change of position.
        m.d.sync += fetched.eq(~taken & ~self.arrived)
        m.d.comb += self.empty.eq(position == length)
        with m.If(self.arrived):
            m.d.sync += [length.eq(count), position.eq(0)]
        with m.Elif(taken):
            m.d.sync += position.eq(position + 1)
        return m


class Outbox(wiring.Component):
    """Builds a reply: `start`, `write` each byte, then `seal`, which adds the CRC and sends it.

    `resend` sends the same again. Each takes one clock, and is for when it is not `busy`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "start": In(1),
                "write": In(1),
                "seal": In(1),
                "resend": In(1),
                "byte": In(8),
                "busy": Out(1),
                "o": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ETHERNET(data_width=8).create()
        m.submodules.memory = memory = _buffer()
        write = memory.write_port()
        read = memory.read_port()
        length = Signal(range(BUFFER_BYTES))
        position = Signal(range(BUFFER_BYTES))
        part = Signal(range(CRC_BYTES))
        escaped = Signal()
        m.d.comb += [crc.start.eq(self.start), crc.valid.eq(self.write), crc.data.eq(self.byte)]
        m.d.comb += [write.addr.eq(length), read.addr.eq(position)]
        with m.If(self.start):
            m.d.sync += length.eq(0)
        with m.Elif(write.en):
            m.d.sync += length.eq(length + 1)

        with m.FSM() as fsm:
            with m.State("building"):
                m.d.comb += [write.en.eq(self.write), write.data.eq(self.byte)]
                m.d.sync += position.eq(0)
                with m.If(self.seal):
                    m.next = "sealing"
                with m.Elif(self.resend):
                    m.next = "opening"
            with m.State("sealing"):
                m.d.comb += [write.en.eq(1), write.data.eq(crc.crc.word_select(part, 8))]
                m.d.sync += part.eq(part + 1)
                with m.If(part == CRC_BYTES - 1):
                    m.next = "opening"
            with m.State("opening"):
                m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(FLAG)]
                with m.If(self.o.ready):
                    m.next = "sending"
            # The UART takes many clocks over each byte, so the next has long been read.
            with m.State("sending"):
                special = (read.data == FLAG) | (read.data == ESCAPE)
                m.d.comb += self.o.valid.eq(1)
                with m.If(position == length):
                    m.d.comb += self.o.payload.eq(FLAG)
                    with m.If(self.o.ready):
                        m.next = "building"
                with m.Elif(special & ~escaped):
                    m.d.comb += self.o.payload.eq(ESCAPE)
                    m.d.sync += escaped.eq(self.o.ready)
                with m.Else():
                    m.d.comb += self.o.payload.eq(read.data ^ Mux(escaped, FLIP, 0))
                    with m.If(self.o.ready):
                        m.d.sync += [position.eq(position + 1), escaped.eq(0)]
        m.d.comb += self.busy.eq(~fsm.ongoing("building"))
        return m
