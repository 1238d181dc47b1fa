"""A core as an Amaranth component: with streams, or with the flat ports of the Verilog."""

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import C, Cat, ClockDomain, Module, Shape, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from hilbertgen.hdl.assembly import add_core
from hilbertgen.hdl.core_plan import CorePlan
from hilbertgen.hdl.logic.streams import (
    Wires,
    field_of,
    input_layout,
    lanes_of,
    layout,
    shapes,
    tune_port,
)


class HilbertTransformer(wiring.Component):
    """Takes samples on stream `i` and gives analytic ones, or two sidebands, on stream `o`.

    The payload of `o` has I in `real` and Q in `imag`, and any other output port under its own
    name. An output comes `timing.latency_clocks` after its input, and an input is taken every
    `timing.clocks_per_sample` clocks. While `o` is not ready the whole core waits.

    A receiver's input has `real` and `imag` too. With several samples in a word, a real input and
    each of those fields is an array. A tunable core takes `tune` together with each input, and
    a core of records takes `last`.
    """

    def __init__(self, plan: CorePlan) -> None:
        self.timing = plan.timing
        self._plan = plan
        ports = plan.ports
        self.latency = plan.timing.latency_clocks
        super().__init__(
            {
                "i": In(stream.Signature(input_layout(ports))),
                "o": Out(stream.Signature(layout(ports.outputs, ports.output_lanes))),
                **tune_port(ports.tunable),
                **({"last": In(1)} if ports.records else {}),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        payload = self.o.payload
        names = self._plan.ports.outputs
        wires = Wires(
            in_valid=self.i.valid,
            in_ready=self.i.ready,
            in_data=Value.cast(self.i.payload),
            out_valid=self.o.valid,
            out_ready=self.o.ready,
            outputs={name: Value.cast(payload[field_of(name)]) for name in names},
            tune=getattr(self, "tune", None),
            in_last=getattr(self, "last", None),
        )
        add_core(m, self._plan, wires)
        return m


@dataclass(frozen=True)
class Pins:
    """How a simulator drives a core with flat ports, whatever they are called.

    `samples` are each of `Ports.input_fields` and `Ports.riders`; `outputs`, of `Ports.fields`.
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

    def __init__(self, plan: CorePlan) -> None:
        self._plan = plan
        ports = plan.ports
        is_signed = ports.input_lanes == 1 and not ports.offset_binary
        word = Shape(ports.input_width * ports.input_lanes, is_signed)
        outputs = shapes(ports.outputs, ports.output_lanes)
        super().__init__(
            {
                "clk": In(1),
                "rst": In(1),
                "in_valid": In(1),
                "in_ready": Out(1),
                **{f"in_{name}": In(word) for name in ports.inputs},
                **({"in_last": In(1)} if ports.records else {}),
                **tune_port(ports.tunable),
                "out_valid": Out(1),
                **{f"out_{name}": Out(shape) for name, shape in outputs.items()},
            }
        )
        self.attributes: dict[str, list[str]] = {}

    @property
    def pins(self) -> Pins:
        ports = self._plan.ports
        inputs = {
            name: lanes_of(getattr(self, f"in_{name}"), ports.input_lanes) for name in ports.inputs
        }
        samples = [inputs[name][lane] for name, lane in ports.input_fields]
        samples += [getattr(self, name) for name in ports.riders]
        outputs = []
        for name in ports.outputs:
            outputs += lanes_of(getattr(self, f"out_{name}"), ports.lanes_of(name))
        return Pins(
            clock=self.clk,
            reset=self.rst,
            reset_level=1,
            in_valid=self.in_valid,
            in_ready=self.in_ready,
            samples=samples,
            out_valid=self.out_valid,
            outputs=outputs,
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ports = self._plan.ports
        domain = ClockDomain("sync", local=True)
        m.domains.sync = domain
        m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(self.rst)]
        wires = Wires(
            in_valid=self.in_valid,
            in_ready=self.in_ready,
            in_data=Cat(getattr(self, f"in_{name}") for name in ports.inputs),
            out_valid=self.out_valid,
            out_ready=C(1),
            outputs={name: getattr(self, f"out_{name}") for name in ports.outputs},
            tune=getattr(self, "tune", None),
            in_last=getattr(self, "in_last", None),
        )
        add_core(m, self._plan, wires)
        return m
