"""A core and its link in a simulator, behind a UART that is modelled bit by bit."""

import subprocess
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from amaranth.hdl import DomainRenamer, Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from hilbertgen.boards.driver import Clocked
from hilbertgen.boards.link import Cargo, Link
from hilbertgen.boards.selftest import inputs_tested
from hilbertgen.boards.uart import CHARACTER_BITS
from hilbertgen.design.errors import RequestError, ToolError
from hilbertgen.hdl.export.verilog import to_verilog
from hilbertgen.sim import engines
from hilbertgen.sim.golden import Golden
from hilbertgen.system.tools import scratch, started

#: Clocks a bit, as on a 12 MHz board at the default baud rate.
DIVISOR = 12
#: The bytes that go to the simulator at a time, and the clocks between two looks for a reply.
_BATCH_BYTES = 64
_POLL_CLOCKS = 100 * DIVISOR
_IDLE_LEVEL = 1


class Span(NamedTuple):
    """A time for which the board's `rx` is held at one level."""

    level: int
    clocks: int


#: Plays some spans into the board, and returns the clock of each change of `tx`.
Wire = Callable[[list[Span]], list[int]]

_BENCH = """\
module bench (input wire clk);
  reg rx = 1, was = 1;
  wire tx;
  integer level, left = 0, got;
  reg [63:0] clock = 0;
  board top (.clk(clk), .rst(1'b0), .rx(rx), .tx(tx), .passed(), .failed());
  always @(posedge clk) begin
    // A line of zero clocks asks for the changes so far.
    while (left == 0) begin
      got = $fscanf(32'h8000_0000, "%d %d", level, left);
      if (got != 2) begin
        $finish;
        left = -1;
      end else if (left == 0) begin
        $display(".");
        $fflush;
      end
    end
    left = left - 1;
    rx <= level[0];
    was <= tx;
    clock <= clock + 1;
    if (tx !== was) $display("%0d", clock);
  end
endmodule
"""


class SimulatedPort:
    """A port in the simulator's time. Its own bits are `skew` times as long as the board's."""

    name = "the simulated board"

    def __init__(self, wire: Wire) -> None:
        self.skew = 1.0
        self._wire = wire
        self._now = 0
        #: The clocks at which `tx` changed, from the start bit of the next byte on.
        self._changes: list[int] = []

    @property
    def _bit_clocks(self) -> float:
        return DIVISOR * self.skew

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), _BATCH_BYTES):
            levels = []
            for byte in data[start : start + _BATCH_BYTES]:
                levels += _character(byte)
            edges = [round(k * self._bit_clocks) for k in range(len(levels) + 1)]
            self._run([Span(level, edges[k + 1] - edges[k]) for k, level in enumerate(levels)])

    def read(self, work_clocks: int) -> bytes:
        deadline = self._now + work_clocks + _POLL_CLOCKS
        while True:
            data = self._received()
            if data or self._now >= deadline:
                return data
            self.wait(_POLL_CLOCKS)

    def expired(self) -> bool:
        return False

    def wait(self, clocks: int) -> None:
        self._run([Span(_IDLE_LEVEL, clocks)])

    def _run(self, spans: list[Span]) -> None:
        self._changes += self._wire(spans)
        self._now += sum(span.clocks for span in spans)

    def _received(self) -> bytes:
        """Take each whole byte from the changes, by sampling the middles of its bits."""
        data = bytearray()
        while self._changes:
            start = self._changes[0]
            middle_of_stop = start + (CHARACTER_BITS - 0.5) * self._bit_clocks
            if middle_of_stop >= self._now:
                break
            nearby = self._changes[: CHARACTER_BITS + 1]
            changes = [change for change in nearby if change <= middle_of_stop]
            byte = 0
            for k in range(8):
                # Bit 0 follows the start bit.
                middle = start + (k + 1.5) * self._bit_clocks
                byte |= _level_at(middle, changes) << k
            data.append(byte)
            used = len(changes)
            if _level_at(middle_of_stop, changes) != _IDLE_LEVEL:
                # The stop bit is missing, so the next change is no start bit.
                used += 1
            del self._changes[:used]
        return bytes(data)


def _character(byte: int) -> list[int]:
    """Return the levels that send a byte: a start bit, its bits from the lowest, and a stop bit."""
    bits = [(byte >> k) & 1 for k in range(8)]
    return [0, *bits, 1]


def _level_at(time: float, changes: list[int]) -> int:
    """Return the level of a line that was idle before its first change."""
    count = sum(change <= time for change in changes)
    return _IDLE_LEVEL ^ (count % 2)


class Loaded(wiring.Component):
    """A core and its link, with the link's own members. Its UART is in the domain `uart`."""

    def __init__(self, cargo: Cargo, divisor: int = DIVISOR) -> None:
        self._cargo = cargo
        self._divisor = divisor
        super().__init__({"rx": In(1, init=1), "tx": Out(1), "passed": Out(1), "failed": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = self._cargo.component()
        m.submodules.link = link = Link(self._cargo, self._divisor)
        m.submodules.core = ResetInserter(link.core_rst)(core)
        m.d.comb += [link.rx.eq(self.rx), self.tx.eq(link.tx)]
        m.d.comb += [self.passed.eq(link.passed), self.failed.eq(link.failed)]
        m.d.comb += [core.i.valid.eq(link.in_valid), link.in_ready.eq(core.i.ready)]
        m.d.comb += [link.out_valid.eq(core.o.valid), core.o.ready.eq(1)]
        m.d.comb += [core.i.payload.eq(link.samples), link.outputs.eq(core.o.payload)]
        if link.ports.tunable:
            m.d.comb += core.tune.eq(link.tune)
        return m


def _on_one_clock(cargo: Cargo) -> Any:
    return DomainRenamer({"uart": "sync"})(Loaded(cargo))


@contextmanager
def simulated_board(cargo: Cargo, engine: str) -> Iterator[SimulatedPort]:
    """Yield the port of a board that has been powered up and has run its self-test."""
    if engine == engines.GHDL:
        raise RequestError(
            "A board is built from Amaranth, and has no VHDL. Give another --engine."
        )
    engines.require(engine)
    simulation = _in_amaranth(cargo) if engine == "amaranth" else _in_verilog(cargo, engine)
    with simulation as wire:
        port = SimulatedPort(wire)
        port.wait(_self_test_clocks(cargo.golden))
        yield port


def _self_test_clocks(golden: Golden) -> int:
    """Return a bound on the clocks from power-up to the end of the self-test."""
    timing = golden.timing
    feeding = inputs_tested(golden) * timing.clocks_per_sample
    return timing.wake_clocks + feeding + timing.last_clocks + _POLL_CLOCKS


@contextmanager
def _in_amaranth(cargo: Cargo) -> Iterator[Wire]:
    link = _on_one_clock(cargo)
    waiting: deque[Span] = deque()
    changes: list[int] = []

    async def bench(ctx: Any) -> None:
        clock = 0
        last_tx = _IDLE_LEVEL
        tick = ctx.tick().sample(link.tx)
        while True:
            # Tiny steps hand control back to `wire`, and let no clock pass.
            while not waiting:
                await ctx.delay(1e-15)
            level, clocks = waiting[0]
            ctx.set(link.rx, level)
            for _ in range(clocks):
                *_, tx = await tick
                if tx != last_tx:
                    changes.append(clock)
                last_tx = tx
                clock += 1
            waiting.popleft()

    simulator = Simulator(link)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)

    def wire(spans: list[Span]) -> list[int]:
        changes.clear()
        waiting.extend(spans)
        while waiting:
            simulator.advance()
        return changes

    yield wire


@contextmanager
def _in_verilog(cargo: Cargo, engine: str) -> Iterator[Wire]:
    with scratch() as folder:
        (folder / "core.v").write_text(to_verilog(Clocked(_on_one_clock(cargo)), "board", ""))
        (folder / "bench.v").write_text(_BENCH)
        command = engines.compile_bench(engine, "bench", folder)
        pipe = subprocess.PIPE
        with started(command, cwd=folder, stdin=pipe, stdout=pipe, text=True) as process:

            def wire(spans: list[Span]) -> list[int]:
                assert process.stdin and process.stdout
                for span in spans:
                    process.stdin.write(f"{span.level} {span.clocks}\n")
                # A span of no clocks asks for the changes so far.
                process.stdin.write(f"{_IDLE_LEVEL} 0\n")
                process.stdin.flush()
                changes = []
                while (line := process.stdout.readline()) != ".\n":
                    if not line.strip().isdigit():
                        raise ToolError(f"The simulated board stopped in {engine}: {line.strip()}")
                    changes.append(int(line))
                return changes

            yield wire
