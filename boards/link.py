"""A core behind a UART, with a self-test after reset.

The UART and the frames keep to the board's own clock, so neither the baud rate nor their own speed
limits the core's. Inputs and outputs cross to and from the core's clock one at a time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import C, Cat, DomainRenamer, Module, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from hilbertgen.boards.buffers import Inbox, Outbox
from hilbertgen.boards.driver import Driver
from hilbertgen.boards.framing import HELLO, IDENTITY_BYTES, Packing
from hilbertgen.boards.selftest import Spent, add_self_test
from hilbertgen.boards.uart import Receiver, Transmitter
from hilbertgen.hdl.logic.sequencer import kept_now, numbered
from hilbertgen.sim.golden import Golden


@dataclass(frozen=True)
class Cargo:
    """What a board carries: a core's component, its golden model, and a name for that design."""

    component: Callable[[], Any]
    golden: Golden
    identity: bytes


class Link(Driver):
    """Answers each frame on `rx` with one on `tx`, at `divisor` clocks of the domain `uart` a bit.

    It first runs the self-test, then holds `passed` or `failed`.
    """

    has_uart = True

    def __init__(self, cargo: Cargo, divisor: int) -> None:
        self._cargo = cargo
        self._divisor = divisor
        pins = {"rx": In(1, init=1), "tx": Out(1, init=1), "passed": Out(1), "failed": Out(1)}
        super().__init__(cargo.golden.ports, pins)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        frames = _Frames(self._cargo, self._divisor)
        m.submodules.frames = DomainRenamer("uart")(frames)
        m.d.comb += [frames.rx.eq(self.rx), self.tx.eq(frames.tx), frames.passed.eq(self.passed)]
        spent = add_self_test(m, self, self._cargo.golden)

        orders = _crossed(m, frames.orders, "uart", "sync", "orders")
        m.d.comb += orders.ready.eq(spent.is_over & ~self.in_valid)
        with m.If(spent.is_over & self.in_ready):
            m.d.sync += self.in_valid.eq(0)
        with m.If(orders.valid & orders.ready):
            m.d.sync += spent.inputs.eq(orders.payload)
            m.d.sync += [self.core_rst.eq(frames.restart), self.in_valid.eq(~frames.restart)]

        outputs = _crossed(m, self._kept_outputs(m, spent), "sync", "uart", "outputs")
        wiring.connect(m, outputs, frames.outputs)
        return m

    def _kept_outputs(self, m: Module, spent: Spent) -> stream.Interface:
        """Return the core's outputs as a stream. A core cannot wait, so a whole burst is kept."""
        kept = stream.Signature(len(spent.outputs)).create(path=["kept"])
        m.d.comb += kept.payload.eq(spent.outputs)
        with m.If(kept.ready):
            m.d.sync += kept.valid.eq(0)
        with m.If(spent.is_over & self.out_valid):
            m.d.sync += [spent.outputs.eq(self.outputs), kept.valid.eq(1)]
        burst = self._cargo.golden.timing.burst
        return kept if burst == 1 else _queued(m, kept, burst)


def _queued(m: Module, source: stream.Interface, words: int) -> stream.Interface:
    """Return a stream from a queue that takes each word of a source at once, up to so many."""
    bits = words.bit_length()
    m.submodules.queue = queue = Memory(
        shape=source.payload.shape(), depth=1 << bits, init=[], attrs={"no_rw_check": 1}
    )
    write = queue.write_port()
    read = queue.read_port()
    queued = stream.Signature(source.payload.shape()).create(path=["queued"])
    m.d.comb += [write.en.eq(source.valid), write.data.eq(source.payload), source.ready.eq(1)]
    m.d.comb += queued.payload.eq(read.data)
    with m.If(source.valid):
        m.d.sync += write.addr.eq(write.addr + 1)
    # The RAM takes a clock to follow a write, or a change of address.
    m.d.sync += queued.valid.eq(write.addr != read.addr)
    with m.If(queued.valid & queued.ready):
        m.d.sync += [read.addr.eq(read.addr + 1), queued.valid.eq(0)]
    return queued


def _crossed(
    m: Module, source: stream.Interface, domain: str, to_domain: str, name: str
) -> stream.Interface:
    """Return a stream in another domain. Only two toggles cross; the source holds its payload."""
    crossed = stream.Signature(source.payload.shape()).create(path=[name])
    offered, taken, waiting, seen_offered, seen_taken = (
        Signal(name=f"{name}_{flag}")
        for flag in ("offered", "taken", "waiting", "seen_offered", "seen_taken")
    )
    m.submodules += FFSynchronizer(offered, seen_offered, o_domain=to_domain)
    m.submodules += FFSynchronizer(taken, seen_taken, o_domain=domain)
    with m.If(source.valid & ~waiting):
        m.d[domain] += [offered.eq(~offered), waiting.eq(1)]
    with m.If(source.ready):
        m.d[domain] += waiting.eq(0)
    with m.If(crossed.valid & crossed.ready):
        m.d[to_domain] += taken.eq(~taken)
    m.d.comb += source.ready.eq(waiting & (seen_taken == offered))
    m.d.comb += [crossed.valid.eq(seen_offered != taken), crossed.payload.eq(source.payload)]
    return crossed


class _Frames(wiring.Component):
    """Turns each frame into `orders`, and the `outputs` that follow into its reply.

    An order is an input for the core, or with `restart` a reset.
    """

    def __init__(self, cargo: Cargo, divisor: int) -> None:
        self._cargo = cargo
        self._divisor = divisor
        self._packing = Packing(cargo.golden.ports)
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "passed": In(1),
                "restart": Out(1),
                "orders": Out(stream.Signature(8 * self._packing.input_bytes)),
                "outputs": In(stream.Signature(sum(cargo.golden.ports.outputs.values()))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        m.submodules.inbox = inbox = Inbox()
        m.submodules.outbox = outbox = Outbox()
        wiring.connect(m, outbox.o, transmitter.i)
        m.d.comb += [receiver.line.eq(self.rx), self.tx.eq(transmitter.line)]
        m.d.comb += [inbox.valid.eq(receiver.valid), inbox.byte.eq(receiver.byte)]

        packing = self._packing
        golden = self._cargo.golden
        orders = self.orders
        outputs = self.outputs
        identity = C(int.from_bytes(self._cargo.identity, "little"), 8 * IDENTITY_BYTES)
        greeting = Cat(identity, self.passed)
        # Which byte of a sample, an output or the greeting is next.
        part = Signal(range(max(IDENTITY_BYTES + 1, packing.input_bytes, packing.output_bytes)))
        # The header of the last frame that was worked on.
        answered = Signal(8)

        counter = Module()
        gives_output = kept_now(counter, orders.valid & orders.ready, golden.ends)
        m.submodules.decimation = ResetInserter(self.restart)(counter)
        _, is_last = numbered(m, outputs.valid & outputs.ready, golden.timing.burst, "collected")

        def count_byte(count: int, then: str, if_also: Any = 1) -> None:
            """Step to the next of `count` bytes, and after the last go to the state `then`."""
            m.d.sync += part.eq(part + 1)
            with m.If(part == count - 1):
                m.d.sync += part.eq(0)
                with m.If(if_also):
                    m.next = then

        def reply(byte: Any) -> None:
            m.d.sync += [outbox.write.eq(1), outbox.byte.eq(byte)]

        m.d.sync += outbox.write.eq(0)
        with m.FSM():
            with m.State("listen"):
                m.d.comb += inbox.listening.eq(~outbox.busy)
                with m.If(inbox.arrived):
                    m.next = "read header"
            with m.State("read header"):
                with m.If((inbox.header == answered) & (inbox.header != HELLO)):
                    m.d.comb += outbox.resend.eq(1)
                    m.next = "listen"
                with m.Else():
                    m.next = "echo header"
            with m.State("echo header"):
                m.d.comb += outbox.start.eq(1)
                reply(inbox.header)
                m.d.sync += answered.eq(inbox.header)
                m.next = "next sample"
                with m.If(inbox.header == HELLO):
                    m.d.sync += self.restart.eq(1)
                    m.next = "restart"
            # The order is taken only after the self-test, so `passed` is steady by then.
            with m.State("restart"):
                m.d.comb += orders.valid.eq(1)
                with m.If(orders.ready):
                    m.next = "greet"
            with m.State("greet"):
                m.d.sync += self.restart.eq(0)
                reply(greeting.word_select(part, 8))
                count_byte(IDENTITY_BYTES + 1, then="seal")
            with m.State("next sample"):
                m.next = "load"
                with m.If(inbox.empty):
                    m.next = "seal"
            with m.State("load"):
                m.d.comb += inbox.o.ready.eq(1)
                with m.If(inbox.o.valid):
                    m.d.sync += orders.payload.eq(Cat(orders.payload[8:], inbox.o.payload))
                    count_byte(packing.input_bytes, then="feed")
            with m.State("feed"):
                m.d.comb += orders.valid.eq(1)
                with m.If(orders.ready):
                    m.next = "collect"
                    with m.If(~gives_output):
                        m.next = "next sample"
            with m.State("collect"), m.If(outputs.valid):
                reply(outputs.payload.word_select(part, 8))
                m.d.comb += outputs.ready.eq(part == packing.output_bytes - 1)
                count_byte(packing.output_bytes, then="next sample", if_also=is_last)
            # A byte that is still on its way is written in this same clock.
            with m.State("seal"):
                m.d.comb += outbox.seal.eq(1)
                m.next = "listen"
        return m
