"""A core as seen from outside: its formats and its timing. Hardware and model both keep to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.nodes import Graph
from hilbertgen.design.request import Request

SIGNED = ("i", "q", "phase", "frequency")


@dataclass(frozen=True)
class Ports:
    """`outputs` gives the bits of each output port, and `output_width` is that of I and Q."""

    input_width: int
    output_width: int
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
        return cls(
            graph.width, width, request.output_lsb, outputs, request.channels, request.interface
        )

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
    #: With 2, only the second of each two samples of a channel gives an output.
    decimation: int = 1

    def yields(self, start: int, count: int, channels: int) -> NDArray[np.bool_]:
        """Return which of `count` inputs give an output, after `start` others."""
        return (start + np.arange(count)) // channels % self.decimation == self.decimation - 1
