"""A core as seen from outside: its formats and its timing. Hardware and model both keep to it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.graph.analysis import Range
from hilbertgen.design.graph.nodes import Graph
from hilbertgen.design.request import Request

SIGNED = ("i", "q", "upper", "lower", "phase", "frequency")
TUNE_BITS = 32


@dataclass(frozen=True)
class Ports:
    """`outputs` gives the bits of a sample on each output port; `output_width`, those of I and Q.

    A port carries a *word* of as many samples as it has lanes, the earliest in the lowest bits.
    """

    input_width: int
    output_width: int
    output_lsb: int
    outputs: dict[str, int]
    channels: int
    interface: str = "plain"
    input_lanes: int = 1
    output_lanes: int = 1
    #: The parts of an input sample, each `input_width` bits on a port of its own.
    inputs: tuple[str, ...] = ("data",)
    offset_binary: bool = False
    #: Whether each input word comes with a value on the port `tune`.
    tunable: bool = False

    @classmethod
    def of(cls, graph: Graph, ranges: Sequence[Range], request: Request) -> "Ports":
        width = request.out_width or max(
            ranges[tap.node].bits + graph.lsb(tap) for tap in graph.outputs.values()
        )
        outputs = {name: 1 if name == "overflow" else width for name in graph.outputs}
        if request.channels > 1:
            outputs["channel"] = (request.channels - 1).bit_length()
        layout = request.interface, request.samples_per_clock, request.output_lanes
        taken = request.inputs, request.offset_binary, request.tunable
        given = width, request.output_lsb, outputs
        return cls(graph.width, *given, request.channels, *layout, *taken)

    @property
    def round_words(self) -> int:
        """The input words in which each channel has one turn; 1 if a word has several turns."""
        return max(self.channels // self.input_lanes, 1)

    @property
    def input_pitch(self) -> int:
        """The bits from one of `input_fields` to the next on its port."""
        return padded(self.input_width) if self.interface == "axis" else self.input_width

    @property
    def input_fields(self) -> list[tuple[str, int]]:
        """Each input's name and lane, sample by sample, as AXI4-Stream has them."""
        return [(name, lane) for lane in range(self.input_lanes) for name in self.inputs]

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """Of an input sample in the model: a number, or a row of I and Q."""
        return (len(self.inputs),) * (len(self.inputs) > 1)

    @property
    def input_zero(self) -> int:
        """The input code that stands for zero."""
        return self.offset_binary << self.input_width - 1

    @property
    def fields(self) -> list[tuple[str, int]]:
        """Each output's name and lane, port by port."""
        return [(name, lane) for name in self.outputs for lane in range(self.output_lanes)]

    @property
    def axis_fields(self) -> dict[str, tuple[str, int]]:
        """The bus and the lowest bit of each output of lane 0; each starts a new byte."""
        fields, used = {}, {"tdata": 0, "tuser": 0}
        for name in sorted(self.outputs, key=lambda name: name != "channel"):
            bus = "tuser" if name in ("channel", "overflow") else "tdata"
            fields[name] = bus, used[bus]
            used[bus] += padded(self.outputs[name])
        return fields

    def axis_field(self, name: str, lane: int) -> tuple[str, int]:
        """Return the same for any lane. The outputs of one sample stay together."""
        bus, start = self.axis_fields[name]
        return bus, start + lane * self.bus_pitch(bus)

    def bus_pitch(self, bus: str) -> int:
        fields = self.axis_fields
        return sum(padded(bits) for name, bits in self.outputs.items() if fields[name][0] == bus)

    def bus_width(self, bus: str) -> int:
        return max(8, self.output_lanes * self.bus_pitch(bus))


def padded(bits: int) -> int:
    return -(-bits // 8) * 8


@dataclass(frozen=True)
class Timing:
    #: Whole samples of each channel that pipelining adds to the filter's own delay.
    pipeline_delay: int
    #: From the clock edge that accepts an input to the edge at which `out_valid` is seen.
    latency_clocks: int
    #: From one input word to the next.
    clocks_per_sample: int
    #: Clock edges after power-up or `rst` at which `in_ready` is low.
    wake_clocks: int
    #: With 2, only the second of each two samples of a channel gives an output.
    decimation: int = 1

    @property
    def lead(self) -> int:
        """What `delay` has beyond the filter's. A half-rate output counts from the first input."""
        return self.pipeline_delay - (self.decimation - 1)

    def yields(self, start: int, count: int, channels: int) -> NDArray[np.bool_]:
        """Return which of `count` inputs give an output, after `start` others."""
        return (start + np.arange(count)) // channels % self.decimation == self.decimation - 1
