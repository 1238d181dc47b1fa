"""A core's ports. Hardware and model both keep to them."""

from dataclasses import dataclass

from hilbertgen.design.streams import Timing as Timing
from hilbertgen.design.streams import lanes_with

TUNE_BITS = 32
#: The bits with which `unwrapped` counts turns.
TURN_BITS = 16


@dataclass(frozen=True)
class PortOptions:
    """What is asked of a core's ports, whatever its stages are."""

    interface: str = "plain"
    offset_binary: bool = False
    #: Whether there is a port `tune`, even if no stage reads it.
    has_tune: bool = False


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
    #: Whether the outputs keep their last value between two `out_valid`, and are zero after reset.
    holds_outputs: bool = False
    #: Whether each input word says if it is the last of a record.
    records: bool = False

    @property
    def riders(self) -> dict[str, int]:
        """The bits of each plain port that has one value beside the samples of an input word."""
        riders = {}
        if self.tunable:
            riders["tune"] = TUNE_BITS
        if self.records:
            riders["in_last"] = 1
        return riders

    def lanes_of(self, output: str) -> int:
        return lanes_with(output, self.output_lanes)

    @property
    def phase_width(self) -> int:
        """The bits to the turn of any angle that it gives."""
        counted = self.outputs.get("unwrapped", TURN_BITS) - TURN_BITS
        return max(self.outputs.get("phase", 0), self.outputs.get("frequency", 0), counted)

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
        return [(name, lane) for name in self.outputs for lane in range(self.lanes_of(name))]

    @property
    def axis_fields(self) -> dict[str, tuple[str, int]]:
        """The bus and the lowest bit of each output of lane 0; each starts a new byte."""
        fields = {}
        used = {"tdata": 0, "tuser": 0, "tlast": 0}
        for name in sorted(self.outputs, key=lambda name: name != "channel"):
            bus = {"channel": "tuser", "overflow": "tuser", "last": "tlast"}.get(name, "tdata")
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
