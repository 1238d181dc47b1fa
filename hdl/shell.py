"""What stands round a core's stages, between them and its ports."""

from dataclasses import dataclass

from hilbertgen.design.families import Family
from hilbertgen.design.streams import Ends
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part

#: The section of the RTL that keeps plain outputs steady.
OUTPUTS = "The outputs stay as they are until the next out_valid"
#: The section of the RTL that makes up a core's `extra_latency`.
PADDING = "The outputs wait, to keep the latency that the design was saved with"


@dataclass(frozen=True)
class Shell:
    """The logic that a core has beyond its stages and its handshake. A design file keeps it."""

    #: The clocks after power-up or reset in which the stages stay in reset, as while RAM starts.
    startup_clocks: int
    #: Whether the outputs keep their last value between two `out_valid`, and are zero after reset.
    holds_outputs: bool
    #: Whether that takes one more register, as the last stage cannot hold its own outputs.
    has_output_register: bool
    #: Whether AXI4-Stream's input `tlast` is read. If not, the output's marks the last channel, or
    #: the end of a frame that is counted from reset.
    reads_tlast: bool
    #: These pad stages that are quicker than a core must seem: the clocks for which each output
    #: waits, and the fewest from one input to the next. Only an output register holds such outputs.
    extra_latency: int = 0
    least_clocks_per_sample: int = 1

    @property
    def last_stage_holds(self) -> bool:
        return self.holds_outputs and not self.has_output_register

    @property
    def startup_bits(self) -> int:
        """The bits of a count whose top bit is set once the `startup_clocks` are over."""
        return (self.startup_clocks - 1).bit_length() + 1

    def outwaits_ram(self, family: Family) -> bool:
        """Whether the stages stay in reset until a family's slow block RAM has started."""
        return 0 < family.ram_startup_clocks <= self.startup_clocks

    def startup_part(self) -> Part:
        if not self.startup_clocks:
            return Part()
        return parts.counter(self.startup_bits) + parts.loose_gates(2)

    def padding_waits(self, ends: Ends) -> list[int]:
        """Return the clocks that an output spends in each register that pads a core's latency.

        One register can keep a word until the next comes.
        """
        interval = ends.timing.interval or ends.timing.clocks_per_sample * ends.gives.spacing
        starts = range(0, self.extra_latency, interval)
        return [min(interval, self.extra_latency - start) for start in starts]

    def padding_part(self, ends: Ends) -> Part:
        word_bits = ends.gives.lanes * sum(ends.gives.fields.values())
        return parts.together(
            parts.register(word_bits + 1) + parts.modulo_counter(clocks)
            for clocks in self.padding_waits(ends)
        )

    def holding_part(self, ends: Ends) -> Part:
        """Return what it takes to hold the outputs of a core that has these ends."""
        fields = ends.gives.fields
        lanes = ends.gives.lanes
        if not self.holds_outputs:
            return Part()
        if self.has_output_register:
            return parts.register(lanes * sum(fields.values()) + 1) + parts.loose_gates(1)
        channel_bits = lanes * fields.get("channel", 0)
        return parts.register(channel_bits) + parts.loose_gates(channel_bits + 2)


#: That of stages which drive no ports, such as a block that users put into their own design.
NO_SHELL = Shell(0, holds_outputs=False, has_output_register=False, reads_tlast=False)
