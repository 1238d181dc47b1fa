"""The board's top in a simulator, behind a UART that is modelled bit by bit."""

import subprocess
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from amaranth.hdl import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from hilbertgen.boards.framing import Packing, SelfTest
from hilbertgen.boards.link import Cargo, Link
from hilbertgen.design.errors import RequestError, ToolError
from hilbertgen.hdl.export.verilog import to_verilog
from hilbertgen.sim import engines
from hilbertgen.system.tools import scratch, started

#: Clocks a bit, as on a 12 MHz board at the default baud rate.
DIVISOR = 12

#: Holds `rx` at each level for its clocks, and returns the clock of each change of `tx`.
Wire = Callable[[list[tuple[int, int]]], list[int]]

_BENCH = """\
module bench (input wire clk);
  reg rx = 1, was = 1;
  wire tx;
  integer level, left = 0, got;
  reg [63:0] clock = 0;
  board top (.clk(clk), .rx(rx), .tx(tx));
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
        self._changes: list[int] = []

    @property
    def _bit(self) -> float:
        return DIVISOR * self.skew

    def write(self, data: bytes) -> None:
        for start in range(0, len(data), 64):
            bits = [
                bit
                for byte in data[start:][:64]
                for bit in (0, *(byte >> k & 1 for k in range(8)), 1)
            ]
            self._run(
                [
                    (bit, round((k + 1) * self._bit) - round(k * self._bit))
                    for k, bit in enumerate(bits)
                ]
            )

    def read(self, work_clocks: int) -> bytes:
        deadline = self._now + work_clocks + 100 * DIVISOR
        while not (data := self._decoded()) and self._now < deadline:
            self.wait(100 * DIVISOR)
        return data

    def expired(self) -> bool:
        return False

    def wait(self, clocks: int) -> None:
        self._run([(1, clocks)])

    def _run(self, levels: list[tuple[int, int]]) -> None:
        self._changes += self._wire(levels)
        self._now += sum(clocks for _, clocks in levels)

    def _decoded(self) -> bytes:
        """Sample the middle of each bit after a falling edge, as a UART does."""
        data = bytearray()
        while self._changes and (stop := self._changes[0] + 9.5 * self._bit) < self._now:
            inside = [change for change in self._changes[:11] if change <= stop]
            middles = (inside[0] + (k + 1.5) * self._bit for k in range(8))
            data.append(
                sum((1 - sum(c <= t for c in inside) % 2) << k for k, t in enumerate(middles))
            )
            del self._changes[: len(inside) + len(inside) % 2]
        return bytes(data)


class _Clocked(wiring.Component):
    """The link with a clock pin and no reset, as on a board."""

    def __init__(self, cargo: Cargo) -> None:
        self.link = Link(cargo, DIVISOR)
        self.attributes: dict[str, list[str]] = {}
        super().__init__({"clk": In(1), "rx": In(1, init=1), "tx": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.submodules.link = self.link
        m.d.comb += [domain.clk.eq(self.clk), self.link.rx.eq(self.rx), self.tx.eq(self.link.tx)]
        return m


@contextmanager
def simulated_board(cargo: Cargo, engine: str) -> Iterator[SimulatedPort]:
    """Yield the port of a board that has been powered up and has run its self-test."""
    if engine == engines.GHDL:
        raise RequestError(
            "A board is built from Amaranth, and has no VHDL. Give another --engine."
        )
    engines.require(engine)
    with _in_amaranth(cargo) if engine == "amaranth" else _in_verilog(cargo, engine) as wire:
        port = SimulatedPort(wire)
        timing = cargo.golden.timing
        each = (
            max(timing.clocks_per_sample, timing.last_clocks)
            + 6
            + max(Packing(cargo.golden.ports).input_bytes, 4)
            + (sum(cargo.golden.ports.outputs.values()) // 8 + 1) * timing.burst
        )
        port.wait(timing.wake_clocks + SelfTest.of(cargo.golden).samples * each)
        yield port


@contextmanager
def _in_amaranth(cargo: Cargo) -> Iterator[Wire]:
    link = Link(cargo, DIVISOR)
    waiting: deque[tuple[int, int]] = deque()
    changes: list[int] = []

    async def bench(ctx: Any) -> None:
        clock = 0
        was = 1
        tick = ctx.tick().sample(link.tx)
        while True:
            while not waiting:
                await ctx.delay(1e-15)
            level, clocks = waiting[0]
            ctx.set(link.rx, level)
            for _ in range(clocks):
                *_, now = await tick
                changes.extend([clock] * (now != was))
                clock, was = clock + 1, now
            waiting.popleft()

    simulator = Simulator(link)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)

    def wire(levels: list[tuple[int, int]]) -> list[int]:
        changes.clear()
        waiting.extend(levels)
        while waiting:
            simulator.advance()
        return changes

    yield wire


@contextmanager
def _in_verilog(cargo: Cargo, engine: str) -> Iterator[Wire]:
    with scratch() as folder:
        (folder / "core.v").write_text(to_verilog(_Clocked(cargo), "board", ""))
        (folder / "bench.v").write_text(_BENCH)
        command = engines.compile_bench(engine, "bench", folder)
        pipe = subprocess.PIPE
        with started(command, cwd=folder, stdin=pipe, stdout=pipe, text=True) as process:

            def wire(levels: list[tuple[int, int]]) -> list[int]:
                assert process.stdin and process.stdout
                process.stdin.write(
                    "".join(f"{level} {clocks}\n" for level, clocks in [*levels, (1, 0)])
                )
                process.stdin.flush()
                changes = []
                while (line := process.stdout.readline()) != ".\n":
                    if not line.strip().isdigit():
                        raise ToolError(f"The simulated board stopped in {engine}: {line.strip()}")
                    changes.append(int(line))
                return changes

            yield wire
