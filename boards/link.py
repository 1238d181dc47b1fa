"""The board's top: a core behind a UART, with a self-test at power-up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import C, Cat, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hilbertgen.boards.buffers import Inbox, Outbox
from hilbertgen.boards.framing import HELLO, IDENTITY_BYTES, Packing, SelfTest
from hilbertgen.boards.uart import Receiver, Transmitter
from hilbertgen.hdl.logic.sequencer import kept_now, numbered
from hilbertgen.sim.golden import Golden


@dataclass(frozen=True)
class Cargo:
    """What a board carries: a core's component, its golden model, and a name for that design."""

    component: Callable[[], Any]
    golden: Golden
    identity: bytes


class Link(wiring.Component):
    """Answers each frame on `rx` with one on `tx`, at `divisor` clocks a bit.

    It first runs the self-test, then holds `passed` or `failed`.
    """

    def __init__(self, cargo: Cargo, divisor: int) -> None:
        self.cargo = cargo
        self.divisor = divisor
        super().__init__(
            {"rx": In(1, init=1), "tx": Out(1, init=1), "passed": Out(1), "failed": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        restart = Signal()
        core = self.cargo.component()
        m.submodules.core = ResetInserter(restart)(core)
        m.submodules.receiver = receiver = Receiver(self.divisor)
        m.submodules.transmitter = transmitter = Transmitter(self.divisor)
        m.submodules.inbox = inbox = Inbox()
        m.submodules.outbox = outbox = Outbox()
        wiring.connect(m, outbox.o, transmitter.i)
        testing = ~self.passed & ~self.failed
        m.d.comb += [receiver.line.eq(self.rx), self.tx.eq(transmitter.line)]
        m.d.comb += [inbox.valid.eq(receiver.valid), inbox.byte.eq(receiver.byte)]
        m.d.comb += inbox.scrambling.eq(testing)

        packing = Packing(self.cargo.golden.ports)
        test = SelfTest.of(self.cargo.golden)
        identity = C(int.from_bytes(self.cargo.identity, "little"), 8 * IDENTITY_BYTES)
        greeting = Cat(identity, self.passed)
        sample = Signal(8 * packing.input_bytes)
        # Which byte of a sample, an output or the greeting is next.
        part = Signal(range(max(IDENTITY_BYTES + 1, packing.output_bytes)))
        tested = Signal(range(test.samples + 1))
        # The header of the last frame that was worked on.
        answered = Signal(8)
        m.d.comb += core.i.payload.eq(sample)
        if packing.ports.tunable:
            sample_bits = packing.ports.input_width * len(packing.ports.inputs)
            m.d.comb += core.tune.eq(sample[sample_bits:])

        gives_output = C(1)
        ends = self.cargo.golden.ends
        if ends.skips_words:
            counter = Module()
            gives_output = kept_now(counter, core.i.valid & core.i.ready, ends)
            m.submodules.decimation = ResetInserter(restart)(counter)

        leaving = core.o.valid & core.o.ready
        _, is_last = numbered(m, leaving, self.cargo.golden.timing.burst, "collected")

        def count_byte(count: int, then: str, if_also: Any = 1) -> None:
            """Step to the next of `count` bytes, and after the last go to the state `then`."""
            m.d.sync += part.eq(part + 1)
            with m.If(part == count - 1):
                m.d.sync += part.eq(0)
                with m.If(if_also):
                    m.next = then

        def reply(byte: Any) -> None:
            m.d.comb += [outbox.write.eq(1), outbox.byte.eq(byte)]

        with m.FSM(init="next sample"):
            with m.State("listen"):
                m.d.comb += inbox.listening.eq(~outbox.busy)
                with m.If(inbox.arrived):
                    with m.If((inbox.header == answered) & (inbox.header != HELLO)):
                        m.d.comb += outbox.resend.eq(1)
                    with m.Else():
                        m.d.comb += outbox.start.eq(1)
                        m.next = "echo header"
            with m.State("echo header"):
                reply(inbox.header)
                m.d.sync += answered.eq(inbox.header)
                m.next = "next sample"
                with m.If(inbox.header == HELLO):
                    m.next = "greet"
            with m.State("greet"):
                m.d.comb += restart.eq(1)
                reply(greeting.word_select(part, 8))
                count_byte(IDENTITY_BYTES + 1, then="seal")
            with m.State("next sample"):
                m.next = "load"
                with m.If(testing & (tested == test.samples)):
                    good = outbox.crc == test.signature
                    m.d.sync += [self.passed.eq(good), self.failed.eq(~good)]
                    m.next = "listen"
                with m.Elif(~testing & inbox.empty):
                    m.next = "seal"
            with m.State("load"):
                m.d.comb += inbox.o.ready.eq(1)
                with m.If(inbox.o.valid):
                    m.d.sync += sample.eq(Cat(sample[8:], inbox.o.payload))
                    count_byte(packing.input_bytes, then="feed")
            with m.State("feed"):
                m.d.comb += core.i.valid.eq(1)
                with m.If(core.i.ready):
                    m.d.sync += tested.eq(tested + 1)
                    m.next = "collect"
                    with m.If(~gives_output):
                        m.next = "next sample"
            with m.State("collect"), m.If(core.o.valid):
                reply(core.o.payload.as_value().word_select(part, 8))
                m.d.comb += core.o.ready.eq(part == packing.output_bytes - 1)
                count_byte(packing.output_bytes, then="next sample", if_also=is_last)
            with m.State("seal"):
                m.d.comb += outbox.seal.eq(1)
                m.next = "listen"
        return m
