"""A core behind AXI4-Stream, with the port names of AMD's FIR Compiler."""

from typing import Any

from amaranth.hdl import C, Cat, ClockDomain, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hilbertgen.design.ports import padded
from hilbertgen.design.streams import SIGNED
from hilbertgen.design.units import counted
from hilbertgen.hdl.assembly import Wires, add_core
from hilbertgen.hdl.component import Pins
from hilbertgen.hdl.core_plan import FILLING, SKID, CorePlan
from hilbertgen.hdl.logic.notes import noted, placed
from hilbertgen.hdl.logic.sequencer import count, in_burst, kept_now, last_of_round
from hilbertgen.hdl.logic.streams import lanes_of, shapes, tune_port

#: A queue with more address bits would take too long to read in one clock.
_MOST_READ_BITS = 4


class AxisCore(wiring.Component):
    """One transfer a clock in each direction, and no path from `m_axis_data_tready` to the core.

    An input's `tlast` comes out on the last channel of its round, or else ends its frame.
    """

    def __init__(self, plan: CorePlan) -> None:
        self._plan = plan
        ports = plan.ports
        super().__init__(
            {
                "aclk": In(1),
                "aresetn": In(1, init=1),
                "s_axis_data_tvalid": In(1),
                "s_axis_data_tready": Out(1),
                "s_axis_data_tdata": In(ports.input_pitch * len(ports.input_fields)),
                "s_axis_data_tlast": In(1),
                **tune_port(ports.tunable),
                "m_axis_data_tvalid": Out(1),
                "m_axis_data_tready": In(1, init=1),
                "m_axis_data_tdata": Out(ports.bus_width("tdata")),
                "m_axis_data_tlast": Out(1),
                "m_axis_data_tuser": Out(ports.bus_width("tuser")),
            }
        )

    @property
    def attributes(self) -> dict[str, list[str]]:
        """What lets Vivado infer the interfaces, for each port."""
        info = 'X_INTERFACE_INFO = "xilinx.com:{}"'.format
        result = {
            "aclk": [
                info("signal:clock:1.0 aclk CLK"),
                'X_INTERFACE_PARAMETER = "ASSOCIATED_BUSIF S_AXIS_DATA:M_AXIS_DATA, '
                'ASSOCIATED_RESET aresetn"',
            ],
            "aresetn": [
                info("signal:reset:1.0 aresetn RST"),
                'X_INTERFACE_PARAMETER = "POLARITY ACTIVE_LOW"',
            ],
        }
        for port in (name for name in self.signature.members if "_axis_" in name):
            bus, _, role = port.upper().rpartition("_")
            result[port] = [info(f"interface:axis:1.0 {bus} {role}")]
        return result

    @property
    def pins(self) -> Pins:
        ports = self._plan.ports
        outputs = [self._field(name, lane)[: ports.outputs[name]] for name, lane in ports.fields]
        samples = lanes_of(self.s_axis_data_tdata, len(ports.input_fields))
        samples += [self.tune] if ports.tunable else []
        source = self.s_axis_data_tvalid, self.s_axis_data_tready, samples
        return Pins(self.aclk, self.aresetn, 0, *source, self.m_axis_data_tvalid, outputs)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ports = self._plan.ports
        m.domains.sync = domain = ClockDomain(local=True)
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        outputs = {
            name: Signal(shape, name=f"passed__{name}")
            for name, shape in shapes(ports.outputs, ports.output_lanes).items()
        }
        out_valid = Signal(name="passed__valid")
        held = _signal("skid_full")
        taken = lanes_of(self.s_axis_data_tdata, len(ports.input_fields))
        parts = len(ports.inputs)
        samples = Cat(field[: ports.input_width] for k in range(parts) for field in taken[k::parts])
        source = self.s_axis_data_tvalid, self.s_axis_data_tready, samples
        if self._plan.fills_frames:
            source = self._filled(m, samples)
        add_core(
            m, self._plan, Wires(*source, out_valid, ~held, outputs, getattr(self, "tune", None))
        )
        ends_round = C(1)
        if ports.channels > ports.output_lanes:
            ends_round = lanes_of(outputs["channel"], ports.output_lanes)[-1] == ports.channels - 1
        if self._plan.queues_tlast:
            last = self._passed_last(m, out_valid & ~held & ends_round) & ends_round
        else:
            last = outputs.get("last", ends_round)

        # A word that the sink does not take goes to the skid register, and the core waits.
        fields = [(name, lane) for name, lane in ports.fields if name != "last"]
        word = Cat(*(value for name, value in outputs.items() if name != "last"), last)
        skid = _signal("skid", len(word), reset_less=True)
        sent = _signal("sent", len(word))
        with m.If(~held):
            m.d.sync += skid.eq(word)
        m.d.sync += held.eq(self.m_axis_data_tvalid & ~self.m_axis_data_tready)
        m.d.comb += [
            self.m_axis_data_tvalid.eq(out_valid | held),
            sent.eq(Mux(held, skid, word)),
            self.m_axis_data_tlast.eq(sent[-1]),
        ]
        at = 0
        for name, lane in fields:
            value = sent[at : (at := at + ports.outputs[name])]
            m.d.comb += self._field(name, lane).eq(value.as_signed() if name in SIGNED else value)
        return m

    def _field(self, name: str, lane: int) -> Value:
        """Return the bytes of a bus that carry one output."""
        ports = self._plan.ports
        bus, start = ports.axis_field(name, lane)
        return getattr(self, f"m_axis_data_{bus}")[start:][: padded(ports.outputs[name])]

    def _filled(self, m: Module, sample: Value) -> tuple[Value, Signal, Value]:
        """Return the valid, the ready and the sample of the core's own input.

        After a `tlast` inside a frame, the source waits while zeros fill that frame up.
        """
        frame = self._plan.timing.frame
        zero = C(self._plan.ports.input_zero, len(sample))
        filling = placed(Signal(name="filling"), FILLING)
        place = placed(Signal(range(frame), name="frame_place"), FILLING)
        valid = self.s_axis_data_tvalid | filling
        ready = Signal(name="passed__ready")
        with m.If(valid & ready):
            is_last = count(m, place, frame)
            m.d.sync += filling.eq((filling | self.s_axis_data_tlast) & ~is_last)
        m.d.comb += self.s_axis_data_tready.eq(ready & ~filling)
        return valid, ready, Mux(filling, zero, sample)

    def _passed_last(self, m: Module, leaving: Value) -> Value:
        """Queue the `tlast` of each round of the channels until its last output is `leaving`."""
        ends = self._plan.ends
        bits = self._plan.tlast_bits
        flags = [_signal(f"tlast{k}", reset_less=True) for k in range(1 << bits)]
        head = _signal("tlast_head", bits)
        tail = _signal("tlast_tail", bits)
        noted(head, f"Counts the inputs, for the queue of tlast; {counted(bits, 'bit')}")
        noted(tail, f"Counts the outputs; {counted(bits, 'bit')}")
        accept = self.s_axis_data_tvalid & self.s_axis_data_tready
        last = self.s_axis_data_tlast
        if ends.skips_words or ends.takes.round_words > 1:
            # A round of outputs ends a packet if any input since the round before does.
            ends_round = last_of_round(m, accept, ends.takes.round_words)
            earlier = _signal("tlast_earlier")
            is_kept = ends_round & kept_now(m, accept, ends)
            with m.If(accept):
                m.d.sync += earlier.eq((last | earlier) & ~is_kept)
            accept, last = accept & is_kept, last | earlier
        with m.If(accept):
            m.d.sync += head.eq(head + 1)
        # Of the words that an input gives, the last takes its flag.
        _, is_final = in_burst(m, leaving, ends.timing, "tlast_word")
        leaving &= is_final
        # The place at the head is always free, so writing it need not wait for the handshake.
        for k, flag in enumerate(flags):
            with m.If(head == C(k, bits)):
                m.d.sync += flag.eq(last)
        with m.If(leaving):
            m.d.sync += tail.eq(tail + 1)
        if bits > _MOST_READ_BITS:
            flags, bits = _fetched(m, flags, tail, leaving), bits // 2
        due = _signal("tlast_due")
        m.d.comb += due.eq(_picked(flags, tail[:bits]) & is_final)
        return due


def _fetched(m: Module, flags: list[Signal], tail: Value, leaving: Value) -> list[Signal]:
    """Return the row of a long queue that is due. Each half is fetched while the other is read."""
    low = len(tail) // 2
    ahead = placed(Signal(len(tail), name="tlast_ahead", init=1 << low - 1), SKID)
    noted(ahead, f"Counts the outputs, half a row ahead; {counted(len(tail), 'bit')}")
    with m.If(leaving):
        m.d.sync += ahead.eq(ahead + 1)
    row = [_signal(f"tlast_near{k}", reset_less=True) for k in range(1 << low)]
    for k, flag in enumerate(row):
        count = ahead if 2 * k < len(row) else tail
        m.d.sync += flag.eq(_picked(flags[k :: len(row)], count[low:]))
    return row


def _picked(flags: list[Signal], at: Value) -> Value:
    return Cat(flag & (at == C(k, len(at))) for k, flag in enumerate(flags)).any()


def _signal(name: str, bits: int = 1, reset_less: bool = False) -> Signal:
    return placed(Signal(bits, name=name, reset_less=reset_less), SKID)
