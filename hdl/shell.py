"""What stands round a core's stages, between them and its ports."""

from dataclasses import dataclass

from hilbertgen.design.streams import Ends
from hilbertgen.hdl.planning import parts
from hilbertgen.hdl.planning.parts import Part

#: The section of the RTL that keeps plain outputs steady.
OUTPUTS = "The outputs stay as they are until the next out_valid"


@dataclass(frozen=True)
class Shell:
    """The logic that a core has beyond its stages and its handshake. A design file keeps it."""

    #: The clocks after power-up or reset in which the stages stay in reset, until RAM has started.
    startup_clocks: int
    #: Whether the outputs keep their last value between two `out_valid`, and are zero after reset.
    holds_outputs: bool
    #: Whether that takes one more register, as the last stage cannot hold its own outputs.
    has_output_register: bool
    #: Whether AXI4-Stream's input `tlast` is read. If not, the output's marks the last channel, or
    #: the end of a frame that is counted from reset.
    reads_tlast: bool

    @property
    def last_stage_holds(self) -> bool:
        return self.holds_outputs and not self.has_output_register

    def startup_part(self) -> Part:
        if not self.startup_clocks:
            return Part()
        return parts.counter(self.startup_clocks.bit_length()) + parts.loose_gates(2)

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
