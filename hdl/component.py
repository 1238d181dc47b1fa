"""A core as an Amaranth component: with streams, or with the flat ports of the Verilog."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import C, ClockDomain, Module, Shape, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hilbertgen.hdl.assembly import Wires, add_core
from hilbertgen.hdl.logic.streams import field_of, lanes_of, layout, shapes, word_of
from hilbertgen.hdl.planning.plan import Plan


class HilbertTransformer(wiring.Component):
    """Takes real samples on stream `i` and gives analytic ones on stream `o`.

    The payload of `o` has I in `real` and Q in `imag`, and any other output port under its own
    name. An output comes `timing.latency_clocks` after its input, and an input is taken every
    `timing.clocks_per_sample` clocks. While `o` is not ready the whole core waits.

    With several samples in a word, the input's payload and each of those fields is an array.
    """

    def __init__(self, plan: Plan) -> None:
        self.timing, self._plan, ports = plan.timing, plan, plan.ports
        super().__init__(
            {
                "i": In(stream.Signature(word_of(signed(ports.input_width), ports.input_lanes))),
                "o": Out(stream.Signature(layout(ports.outputs, ports.output_lanes))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, word = self.i, self.o, Value.cast(self.i.payload)
        outputs = {name: Value.cast(o.payload[field_of(name)]) for name in self._plan.ports.outputs}
        add_core(m, self._plan, Wires(i.valid, i.ready, word, o.valid, o.ready, outputs))
        return m


@dataclass(frozen=True)
class Pins:
    """How a simulator drives a core with flat ports, whatever they are called.

    `samples` are the lanes of the input, and `outputs` the bits of each of `Ports.fields`.
    """

    clock: Signal
    reset: Signal
    reset_level: int
    in_valid: Signal
    in_ready: Signal
    samples: list[Value]
    out_valid: Signal
    outputs: list[Value]


class PlainCore(wiring.Component):
    """The plain interface, whose outputs cannot be held back."""

    def __init__(self, plan: Plan) -> None:
        self._plan, ports = plan, plan.ports
        word = Shape(ports.input_width * ports.input_lanes, signed=ports.input_lanes == 1)
        outputs = shapes(ports.outputs, ports.output_lanes)
        super().__init__(
            {
                "clk": In(1),
                "rst": In(1),
                "in_valid": In(1),
                "in_ready": Out(1),
                "in_data": In(word),
                "out_valid": Out(1),
                **{f"out_{name}": Out(shape) for name, shape in outputs.items()},
            }
        )
        self.attributes: dict[str, list[str]] = {}

    @property
    def pins(self) -> Pins:
        ports = self._plan.ports
        words = (getattr(self, f"out_{name}") for name in ports.outputs)
        outputs = [field for word in words for field in lanes_of(word, ports.output_lanes)]
        source = self.in_valid, self.in_ready, lanes_of(self.in_data, ports.input_lanes)
        return Pins(self.clk, self.rst, 1, *source, self.out_valid, outputs)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(local=True)
        m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(self.rst)]
        outputs = {name: getattr(self, f"out_{name}") for name in self._plan.ports.outputs}
        wires = Wires(self.in_valid, self.in_ready, self.in_data, self.out_valid, C(1), outputs)
        add_core(m, self._plan, wires)
        return m
