"""Verilog benches: those that drive a core for the harness, and one that checks it by itself."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim.protocol import FIRST_INPUT, HOLD, IN_VALID, RST, Script

#: A row of the drive is one word: {clocks to hold, rst, in_valid, each input}. Each input has a
#: slot of this many bits, and the first three share the top slot.
SLOT_BITS = 32
#: An event starts with {clock, in_ready, out_valid}.
_CLOCK_BITS = 48
EVENT_HEAD_BITS = _CLOCK_BITS + 2
#: A recorder widens each output to this, so that NumPy can read its file at once.
RECORDED_BITS = 64

_CORE = """\
  reg [{top}:0] row;
  wire [29:0] hold = row[{top} -: 30];
  reg [29:0] held = 1;
  reg [47:0] clock = 0;
  reg was_ready = 0;
  wire in_ready, out_valid;
{wires}
{instance}
  wire [{bits}-1:0] results = {zero_unless_valid}{{{results}}};
  reg [{bits}-1:0] were_results = 0;
  wire happened = out_valid !== 1'b0 || in_ready !== was_ready{or_changed};

  always @(posedge clk) begin
    clock <= clock + 1;
    was_ready <= in_ready;
    were_results <= results;
    held <= held == hold ? 1 : held + 1;
  end
"""

_RECORDER = """\
module {name}_recorder (input wire clk);
{core}
  // Unless it is public, Verilator 5.006 takes the handle of $fread for a local variable.
  integer drive /* verilator public */;
  integer events, got, field;
  reg [{top}:0] next;
  initial begin
    drive = $fopen("drive.bin", "rb");
    events = $fopen("events.hex", "w");
    got = $fread(next, drive);
    row = next;
    {dump}
  end
  always @(posedge clk) begin
    if (happened) begin
      $fwrite(events, "%h", {{clock, 7'd0, in_ready, 7'd0, out_valid}});
      for (field = {bits} - 64; field >= 0; field = field - 64)
        $fwrite(events, "%h", results[field +: 64]);
      $fwrite(events, "\\n");
    end
    if (held == hold) begin
      got = $fread(next, drive);
      row <= next;
      if (8 * got <= {top}) begin
        $fclose(events);
        $finish;
      end
    end
  end
endmodule
"""

_SELF_CHECKING = """\
// Self-checking test bench for {name}, made by hilbertgen. Simulate it with {name}.v; it needs no
// other file. It prints PASS or FAIL; with Icarus or Verilator, FAIL also sets the exit status.
`timescale 1ns / 1ps

module {name}_tb;
  reg clk = 0;
  always #5 clk = ~clk;

  // {{clocks to hold, rst, in_valid, each input in 32 bits}}
  reg [{top}:0] drive [0:{rows}-1];
  // {{clock, in_ready, out_valid, {fields}}} at each clock that has `happened`
  reg [{bits}+49:0] expected [0:{events}-1];
  integer driven = 0, seen = 0;

{core}
  task fail;
    begin
      $display("FAIL: {name} at clock %0d: ready %b, valid %b, outputs %h; expected[%0d] is %h",
               clock, in_ready, out_valid, results, seen, expected[seen]);
`ifdef __ICARUS__
      $fatal(1);
`elsif VERILATOR
      $stop;
`else
      $finish;
`endif
    end
  endtask

  always @(posedge clk) begin
    if (happened) begin
      if ({{clock, in_ready, out_valid, results}} !== expected[seen]) fail;
      seen <= seen + 1;
    end
    if (held == hold) begin
      if (driven < {rows} - 1) row <= drive[driven + 1];
      else if (seen != {events}) fail;
      else begin
        $display("PASS: {name} matches the golden model for %0d clocks", clock + 1);
        $finish;
      end
      driven <= driven + 1;
    end
  end

  initial begin
{vectors}
    row = drive[0];
  end
endmodule
"""


class InputWire(NamedTuple):
    """A wire into a core, which is made of fields of a row of the drive."""

    name: str
    field_bits: int
    #: The lowest bit of each field in the row, the highest field first.
    starts: list[int]

    @property
    def bits(self) -> int:
        return self.field_bits * len(self.starts)


class RowLayout(NamedTuple):
    """Where the controls lie in a row of the drive. `top` is its highest bit."""

    in_valid: int
    rst: int
    top: int

    @classmethod
    def of(cls, ports: Ports) -> "RowLayout":
        slots = len(ports.input_fields)
        if ports.tunable:
            slots += 1
        controls = slots * SLOT_BITS
        return cls(in_valid=controls, rst=controls + 1, top=controls + SLOT_BITS - 1)


def recorder(name: str, ports: Ports, waves: bool) -> str:
    """Return a module that plays `drive.bin` into the core and writes `events.hex`."""
    results = [_widened(ports, port, lane) for port, lane in ports.fields]
    bits = RECORDED_BITS * len(results)
    return _RECORDER.format(
        name=name,
        core=_core(name, ports, results, bits),
        dump='$dumpfile("waves.vcd"); $dumpvars(0, core);' if waves else "",
        bits=bits,
        top=RowLayout.of(ports).top,
    )


def self_checking(name: str, ports: Ports, script: Script) -> str:
    """Return NAME_tb.v, with its vectors inside."""
    results = [f"out_{port}" for port in ports.outputs]
    bits = sum(output_wires(ports).values())
    top = RowLayout.of(ports).top
    vectors = []
    for k, row in enumerate(drive_numbers(script.drive)):
        vectors.append(f"    drive[{k}] = {top + 1}'h{row:x};")
    for k, event in enumerate(event_numbers(script.events, ports)):
        vectors.append(f"    expected[{k}] = {EVENT_HEAD_BITS + bits}'h{event:x};")
    return _SELF_CHECKING.format(
        name=name,
        core=_core(name, ports, results, bits),
        fields=", ".join(results),
        bits=bits,
        top=top,
        rows=len(script.drive),
        events=len(script.events),
        vectors="\n".join(vectors),
    )


def pins(name: str, ports: Ports) -> str:
    """Return a module that only connects a row of the drive to the core, whatever its interface."""
    outputs = "".join(f", output {wire}" for wire in _output_declarators(ports))
    return (
        f"module {name}_pins (input clk, input [{RowLayout.of(ports).top}:0] row, "
        f"output in_ready, out_valid{outputs});\n{_instance(name, ports)}\nendmodule\n"
    )


def drive_words(drive: Ints) -> NDArray[np.uint32]:
    """Return each row of a drive as a bench has it, slot by slot from the top down."""
    controls = (drive[:, HOLD] << 2) | (drive[:, RST] << 1) | drive[:, IN_VALID]
    inputs = drive[:, FIRST_INPUT:] % (1 << SLOT_BITS)
    return np.c_[controls, np.fliplr(inputs)].astype(">u4", order="C")


def drive_numbers(drive: Ints) -> list[int]:
    """Return each row of a drive as the one number that a bench holds."""
    return [int.from_bytes(row.tobytes()) for row in drive_words(drive)]


def event_numbers(events: Ints, ports: Ports) -> list[int]:
    """Return each event as a self-checking bench has it, with the ports side by side."""
    numbers = []
    lanes = ports.output_lanes
    for clock, ready, valid, *values in events.tolist():
        number = (clock << 2) | (ready << 1) | valid
        for k, bits in enumerate(ports.outputs.values()):
            samples = values[k * lanes : (k + 1) * lanes]
            for sample in reversed(samples):
                number = (number << bits) | (sample % (1 << bits))
        numbers.append(number)
    return numbers


def read_events(text: str, ports: Ports, engine: str) -> Ints:
    """Return what the recorder wrote, in the form of `Script.events`."""
    try:
        words = np.frombuffer(bytes.fromhex(text), ">i8").reshape(-1, 1 + len(ports.fields))
    except ValueError:
        line = next(line for line in text.lower().splitlines() if line.strip("0123456789abcdef"))
        clock = int(line[: _CLOCK_BITS // 4], 16)
        raise VerificationError(f"In {engine}, an output is X or Z at clock {clock}.") from None
    # The first word has the clock, then a byte for in_ready and one for out_valid.
    head = words[:, 0]
    clocks = head >> 16
    ready = (head >> 8) & 1
    valid = head & 1
    return np.c_[clocks, ready, valid, words[:, 1:]].astype(np.int64)


def input_wires(ports: Ports) -> list[InputWire]:
    """Return the wires that carry a core's samples and any tuning."""
    starts: dict[str, list[int]] = {}
    for slot, (port, _) in enumerate(ports.input_fields):
        name = "in_data" if ports.interface == "axis" else f"in_{port}"
        starts.setdefault(name, []).insert(0, slot * SLOT_BITS)
    wires = [InputWire(name, ports.input_pitch, starts[name]) for name in starts]
    if ports.tunable:
        wires.append(InputWire("tune", TUNE_BITS, [len(ports.input_fields) * SLOT_BITS]))
    return wires


def output_wires(ports: Ports) -> dict[str, int]:
    """Return the name and the bits of the wire for each output, with all its lanes."""
    return {f"out_{port}": ports.output_lanes * bits for port, bits in ports.outputs.items()}


def _output_declarators(ports: Ports) -> list[str]:
    return [f"[{bits - 1}:0] {wire}" for wire, bits in output_wires(ports).items()]


def _field(ports: Ports, port: str, lane: int) -> str:
    bits = ports.outputs[port]
    return f"out_{port}[{lane * bits} +: {bits}]"


def _widened(ports: Ports, port: str, lane: int) -> str:
    """Return one lane of an output under its sign or zeros, as two items of a concatenation."""
    bits = ports.outputs[port]
    fill = f"out_{port}[{(lane + 1) * bits - 1}]" if port in SIGNED else "1'b0"
    padding = "{" + str(RECORDED_BITS - bits) + "{" + fill + "}}"
    return f"{padding}, {_field(ports, port, lane)}"


def _core(name: str, ports: Ports, results: list[str], bits: int) -> str:
    """Return what both benches share: the core, and the logic that tells when an event happens."""
    return _CORE.format(
        top=RowLayout.of(ports).top,
        instance=_instance(name, ports),
        wires="\n".join(f"  wire {wire};" for wire in _output_declarators(ports)),
        results=", ".join(results),
        bits=bits,
        zero_unless_valid="" if ports.holds_outputs else f"out_valid === 1'b0 ? {bits}'d0 : ",
        or_changed=" || results !== were_results" if ports.holds_outputs else "",
    )


def _instance(name: str, ports: Ports) -> str:
    """Return the core's instance, and the wires that feed it from `row`."""
    layout = RowLayout.of(ports)
    lines = [f"  wire rst = row[{layout.rst}], in_valid = row[{layout.in_valid}];"]
    for wire in input_wires(ports):
        fields = ", ".join(f"row[{start} +: {wire.field_bits}]" for start in wire.starts)
        lines.append(f"  wire [{wire.bits - 1}:0] {wire.name} = {{{fields}}};")
    if ports.interface == "axis":
        lines.append(_axis_instance(name, ports))
    else:
        lines.append(_plain_instance(name, ports))
    return "\n".join(lines)


def _plain_instance(name: str, ports: Ports) -> str:
    inputs = ", ".join(f".{wire.name}({wire.name})" for wire in input_wires(ports))
    outputs = ", ".join(f".{wire}({wire})" for wire in output_wires(ports))
    return f"""\
  {name} core (
    .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready),
    {inputs},
    .out_valid(out_valid), {outputs}
  );"""


def _axis_instance(name: str, ports: Ports) -> str:
    fields = ""
    for port, lane in ports.fields:
        bus, at = ports.axis_field(port, lane)
        fields += f"  assign {_field(ports, port, lane)} = {bus}[{at} +: {ports.outputs[port]}];\n"
    tune = " .tune(tune)," if ports.tunable else ""
    return f"""\
  wire [{ports.bus_width("tdata") - 1}:0] tdata;
  wire [{ports.bus_width("tuser") - 1}:0] tuser;
  wire [0:0] tlast;
{fields}\
  {name} core (
    .aclk(clk), .aresetn(!rst), .s_axis_data_tvalid(in_valid), .s_axis_data_tready(in_ready),
    .s_axis_data_tdata(in_data), .s_axis_data_tlast(1'b0),{tune}
    .m_axis_data_tvalid(out_valid), .m_axis_data_tready(1'b1), .m_axis_data_tdata(tdata),
    .m_axis_data_tlast(tlast), .m_axis_data_tuser(tuser)
  );"""
