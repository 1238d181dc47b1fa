"""What drives a core on a board. It is a module of its own, joined to the core's by wires."""

from typing import Any

from amaranth.hdl import Cat, ClockDomain, Module, Value
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Member, Out

from hilbertgen.design.ports import Ports
from hilbertgen.hdl.export.verilog import to_verilog
from hilbertgen.hdl.logic.streams import shapes


def core_wires(ports: Ports) -> dict[str, Member]:
    """Return the far ends of a core's plain ports, whatever its own interface is."""
    return {
        "core_rst": Out(1, init=1),
        "in_valid": Out(1),
        "in_ready": In(1),
        **{f"in_{name}": Out(ports.input_width) for name in ports.inputs},
        **{name: Out(bits) for name, bits in ports.riders.items()},
        "out_valid": In(1),
        **{f"out_{name}": In(shape) for name, shape in shapes(ports.outputs, 1).items()},
    }


class Driver(wiring.Component):
    """A component with `core_wires` beside its own members."""

    #: Whether some of it is in the domain `uart`, which keeps to the board's own clock.
    has_uart = False

    def __init__(self, ports: Ports, members: dict[str, Member]) -> None:
        self.ports = ports
        super().__init__(members | core_wires(ports))

    @property
    def samples(self) -> Value:
        """The parts of an input, side by side."""
        return Cat(getattr(self, f"in_{name}") for name in self.ports.inputs)

    @property
    def inputs(self) -> Value:
        """The parts of an input and any tuning, side by side."""
        return Cat(self.samples, *(getattr(self, name) for name in self.ports.riders))

    @property
    def outputs(self) -> Value:
        return Cat(getattr(self, f"out_{name}") for name in self.ports.outputs)


class Clocked(wiring.Component):
    """A component with ports for its clock and reset, and for the clock of any domain `uart`."""

    def __init__(self, inner: wiring.Component, has_uart: bool = False) -> None:
        self._inner = inner
        self._has_uart = has_uart
        self.attributes: dict[str, list[str]] = {}
        clocks = ("clk", "rst", "uart_clk") if has_uart else ("clk", "rst")
        super().__init__({**dict.fromkeys(clocks, In(1)), **inner.signature.members})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.inner = self._inner
        m.domains.sync = sync = ClockDomain()
        m.d.comb += [sync.clk.eq(self.clk), sync.rst.eq(self.rst)]
        if self._has_uart:
            m.domains.uart = uart = ClockDomain()
            m.d.comb += uart.clk.eq(self.uart_clk)
            m.submodules.reset = FFSynchronizer(self.rst, uart.rst, o_domain="uart", init=1)
        for name, member in self._inner.signature.members.items():
            outer = getattr(self, name)
            inner = getattr(self._inner, name)
            m.d.comb += inner.eq(outer) if member.flow is In else outer.eq(inner)
        return m


def verilog_of(driver: Driver, name: str, header: str) -> str:
    return to_verilog(Clocked(driver, driver.has_uart), name, header)
