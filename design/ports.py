"""A core as seen from outside: its formats and its timing. Hardware and model both keep to it."""

from collections.abc import Sequence
from dataclasses import dataclass

from hilbertgen.design.analysis import Range
from hilbertgen.design.graph import Graph
from hilbertgen.design.request import Request


@dataclass(frozen=True)
class Ports:
    """`outputs` gives the bits of `i`, `q`, `overflow` and `channel`, for those the core has."""

    input_width: int
    output_lsb: int
    outputs: dict[str, int]
    channels: int
    interface: str = "plain"

    @classmethod
    def of(cls, graph: Graph, ranges: Sequence[Range], request: Request) -> "Ports":
        width = request.out_width or max(
            ranges[tap.node].bits + graph.lsb(tap) for tap in graph.outputs.values()
        )
        outputs = {name: 1 if name == "overflow" else width for name in graph.outputs}
        if request.channels > 1:
            outputs["channel"] = (request.channels - 1).bit_length()
        return cls(graph.width, request.output_lsb, outputs, request.channels, request.interface)

    @property
    def output_width(self) -> int:
        return self.outputs["q"]

    @property
    def axis_fields(self) -> dict[str, tuple[str, int]]:
        """The bus and the lowest bit of each output in AXI4-Stream; each starts a new byte."""
        fields, used = {}, {"tdata": 0, "tuser": 0}
        for name in sorted(self.outputs, key=lambda name: name != "channel"):
            bus = "tuser" if name in ("channel", "overflow") else "tdata"
            fields[name] = bus, used[bus]
            used[bus] += padded(self.outputs[name])
        return fields

    def bus_width(self, bus: str) -> int:
        fields = self.axis_fields
        return max(8, sum(padded(bits) for n, bits in self.outputs.items() if fields[n][0] == bus))


def padded(bits: int) -> int:
    return -(-bits // 8) * 8


@dataclass(frozen=True)
class Timing:
    #: Whole samples of each channel that pipelining adds to the filter's own delay.
    pipeline_delay: int
    #: From the clock edge that accepts an input to the edge at which `out_valid` is seen.
    latency_clocks: int
    clocks_per_sample: int
    #: Clock edges after power-up or `rst` at which `in_ready` is low.
    wake_clocks: int
