"""A core behind AXI4-Stream, with the port names of AMD's FIR Compiler."""

from typing import Any, NamedTuple

from amaranth.hdl import C, Cat, ClockDomain, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hilbertgen.design.ports import padded
from hilbertgen.design.streams import SIGNED
from hilbertgen.design.units import counted
from hilbertgen.hdl.assembly import add_core
from hilbertgen.hdl.component import Pins
from hilbertgen.hdl.core_plan import FILLING, SKID, CorePlan
from hilbertgen.hdl.logic.notes import noted, placed
from hilbertgen.hdl.logic.sequencer import count, in_round, kept_now, numbered
from hilbertgen.hdl.logic.streams import Wires, lanes_of, shapes, tune_port

#: A queue with more address bits would take too long to read in one clock.
_MOST_READ_BITS = 4


class _Input(NamedTuple):
    """The stream that the stages take."""

    valid: Value
    ready: Signal
    data: Value


class AxisCore(wiring.Component):
    """One transfer a clock in each direction, and no path from `m_axis_data_tready` to the core.

    An input's `tlast` comes out on the last channel of its round, or ends its frame or record.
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

        def info(interface: str) -> str:
            return f'X_INTERFACE_INFO = "xilinx.com:{interface}"'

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
        for port in self.signature.members:
            if "_axis_" in port:
                bus, _, role = port.upper().rpartition("_")
                result[port] = [info(f"interface:axis:1.0 {bus} {role}")]
        return result

    @property
    def pins(self) -> Pins:
        ports = self._plan.ports
        outputs = [self._field(name, lane)[: ports.outputs[name]] for name, lane in ports.fields]
        samples = lanes_of(self.s_axis_data_tdata, len(ports.input_fields))
        if ports.tunable:
            samples.append(self.tune)
        if ports.records:
            samples.append(self.s_axis_data_tlast)
        return Pins(
            clock=self.aclk,
            reset=self.aresetn,
            reset_level=0,
            in_valid=self.s_axis_data_tvalid,
            in_ready=self.s_axis_data_tready,
            samples=samples,
            out_valid=self.m_axis_data_tvalid,
            outputs=outputs,
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ports = self._plan.ports
        domain = ClockDomain("sync", local=True)
        m.domains.sync = domain
        m.d.comb += [domain.clk.eq(self.aclk), domain.rst.eq(~self.aresetn)]
        outputs = {
            name: Signal(shape, name=f"passed__{name}")
            for name, shape in shapes(ports.outputs, ports.output_lanes).items()
        }
        out_valid = Signal(name="passed__valid")
        held = _signal("skid_full")
        source = _Input(self.s_axis_data_tvalid, self.s_axis_data_tready, self._input_word())
        if self._plan.fills_frames:
            source = self._filled(m, source.data)
        wires = Wires(
            in_valid=source.valid,
            in_ready=source.ready,
            in_data=source.data,
            out_valid=out_valid,
            out_ready=~held,
            outputs=outputs,
            tune=getattr(self, "tune", None),
            in_last=self.s_axis_data_tlast,
        )
        add_core(m, self._plan, wires)

        ends_round = C(1)
        if ports.channels > ports.output_lanes:
            latest_channel = lanes_of(outputs["channel"], ports.output_lanes)[-1]
            ends_round = latest_channel == ports.channels - 1
        if self._plan.queues_tlast:
            leaving = out_valid & ~held & ends_round
            last = self._passed_last(m, leaving) & ends_round
        else:
            last = outputs.get("last", ends_round)

        # A word that the sink does not take goes to the skid register, and the core waits.
        data = [value for name, value in outputs.items() if name != "last"]
        word = Cat(*data, last)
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
        self._drive_fields(m, sent)
        return m

    def _input_word(self) -> Value:
        """Return the samples of `tdata` as the stages take them: unpadded, and all of I first."""
        ports = self._plan.ports
        fields = lanes_of(self.s_axis_data_tdata, len(ports.input_fields))
        parts = len(ports.inputs)
        samples = []
        for part in range(parts):
            samples += [field[: ports.input_width] for field in fields[part::parts]]
        return Cat(samples)

    def _drive_fields(self, m: Module, word: Value) -> None:
        """Put the outputs, which stand side by side in a word, each on its own bytes of a bus."""
        ports = self._plan.ports
        start = 0
        for name, lane in ports.fields:
            if name == "last":
                continue
            end = start + ports.outputs[name]
            value = word[start:end]
            if name in SIGNED:
                value = value.as_signed()
            m.d.comb += self._field(name, lane).eq(value)
            start = end

    def _field(self, name: str, lane: int) -> Value:
        """Return the bytes of a bus that carry one output."""
        ports = self._plan.ports
        bus, start = ports.axis_field(name, lane)
        return getattr(self, f"m_axis_data_{bus}")[start:][: padded(ports.outputs[name])]

    def _filled(self, m: Module, sample: Value) -> _Input:
        """Return the input of a core whose frames may end early.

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
        return _Input(valid, ready, Mux(filling, zero, sample))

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
            _, ends_round = in_round(m, accept, ends.takes.round_words)
            earlier = _signal("tlast_earlier")
            is_kept = ends_round & kept_now(m, accept, ends)
            with m.If(accept):
                m.d.sync += earlier.eq((last | earlier) & ~is_kept)
            accept &= is_kept
            last |= earlier
        with m.If(accept):
            m.d.sync += head.eq(head + 1)
        is_final: Value = C(1)
        if not ends.timing.spreads:
            # Of the words that an input gives, the last takes its flag.
            _, is_final = numbered(m, leaving, ends.timing.burst, "tlast_word")
        leaving &= is_final
        # The place at the head is always free, so writing it need not wait for the handshake.
        for k, flag in enumerate(flags):
            with m.If(head == C(k, bits)):
                m.d.sync += flag.eq(last)
        with m.If(leaving):
            m.d.sync += tail.eq(tail + 1)
        if bits > _MOST_READ_BITS:
            flags = _fetched(m, flags, tail, leaving)
            bits //= 2
        due = _signal("tlast_due")
        m.d.comb += due.eq(_picked(flags, tail[:bits]) & is_final)
        return due


def _fetched(m: Module, flags: list[Signal], tail: Value, leaving: Value) -> list[Signal]:
    """Return the row of a long queue that is due. Each half is fetched while the other is read."""
    row_bits = len(tail) // 2
    half_row = 1 << (row_bits - 1)
    ahead = placed(Signal(len(tail), name="tlast_ahead", init=half_row), SKID)
    noted(ahead, f"Counts the outputs, half a row ahead; {counted(len(tail), 'bit')}")
    with m.If(leaving):
        m.d.sync += ahead.eq(ahead + 1)
    row = [_signal(f"tlast_near{k}", reset_less=True) for k in range(1 << row_bits)]
    for k, flag in enumerate(row):
        counter = ahead if k < half_row else tail
        column = flags[k :: len(row)]
        m.d.sync += flag.eq(_picked(column, counter[row_bits:]))
    return row


def _picked(flags: list[Signal], at: Value) -> Value:
    """Return the flag at an index."""
    return Cat(flag & (at == C(k, len(at))) for k, flag in enumerate(flags)).any()


def _signal(name: str, bits: int = 1, reset_less: bool = False) -> Signal:
    """Return a new signal in the section of the skid register."""
    return placed(Signal(bits, name=name, reset_less=reset_less), SKID)
