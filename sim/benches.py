"""Verilog benches: those that drive a core for the harness, and one that checks it by itself."""

import numpy as np
from numpy.typing import NDArray

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.ports import TUNE_BITS, Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim.protocol import Script

# A row of the drive is one word: {clocks to hold, rst, in_valid, each input in 32 bits}.
_CORE = """\
  reg [{top}:0] row;
  wire [29:0] hold = row[{top} -: 30];
  reg [29:0] held = 1;
  reg [47:0] clock = 0;
  reg was_ready = 0;
  wire in_ready, out_valid;
{wires}
{instance}
  wire [{bits}-1:0] results = {hidden}{{{results}}};
  reg [{bits}-1:0] were_results = 0;
  wire happened = out_valid !== 1'b0 || in_ready !== was_ready{moved};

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


def recorder(name: str, ports: Ports, waves: bool) -> str:
    """Return a module that plays `drive.bin` into the core and writes `events.hex`."""
    words = [_widened(ports, *field) for field in ports.fields]
    bits = 64 * len(words)
    dump = '$dumpfile("waves.vcd"); $dumpvars(0, core);' * waves
    core = _core(name, ports, words, bits)
    return _RECORDER.format(name=name, core=core, dump=dump, bits=bits, top=top_of_row(ports))


def pins(name: str, ports: Ports) -> str:
    """Return a module that only connects a row of the drive to the core, whatever its interface."""
    outputs = "".join(f", output {wire}" for wire in _output_wires(ports))
    return (
        f"module {name}_pins (input clk, input [{top_of_row(ports)}:0] row, "
        f"output in_ready, out_valid{outputs});\n{_instance(name, ports)}\nendmodule\n"
    )


def drive_words(drive: Ints) -> NDArray[np.uint32]:
    """Return each row of a drive as a bench has it, in parts of 32 bits from the top down."""
    hold, rst, valid = drive[:, :3].T
    return np.c_[hold << 2 | rst << 1 | valid, drive[:, :2:-1] & 0xFFFF_FFFF].astype(">u4", "C")


def drive_numbers(drive: Ints) -> list[int]:
    return [int.from_bytes(row.tobytes()) for row in drive_words(drive)]


def event_numbers(events: Ints, ports: Ports) -> list[int]:
    """Return each event as a self-checking bench has it, with the ports side by side."""
    words = []
    lanes = ports.output_lanes
    for clock, ready, valid, *values in events.tolist():
        word = clock << 2 | ready << 1 | valid
        for port, width in enumerate(ports.outputs.values()):
            for value in reversed(values[port * lanes :][:lanes]):
                word = word << width | value % (1 << width)
        words.append(word)
    return words


def input_wires(ports: Ports) -> dict[str, tuple[int, list[int]]]:
    """Return, for each wire into a core, the bits of its fields and where in a row each starts.

    The highest field comes first.
    """
    wires: dict[str, tuple[int, list[int]]] = {}
    for k, (port, _) in enumerate(ports.input_fields):
        wire = "in_data" if ports.interface == "axis" else f"in_{port}"
        wires.setdefault(wire, (ports.input_pitch, []))[1].insert(0, 32 * k)
    return wires | ({"tune": (TUNE_BITS, [32 * len(ports.input_fields)])} if ports.tunable else {})


def read_events(text: str, ports: Ports, engine: str) -> Ints:
    """Return what the recorder wrote, in the form of `Script.events`."""
    try:
        words = np.frombuffer(bytes.fromhex(text), ">i8").reshape(-1, 1 + len(ports.fields))
    except ValueError:
        line = next(line for line in text.lower().splitlines() if line.strip("0123456789abcdef"))
        raise VerificationError(
            f"In {engine}, an output is X or Z at clock {int(line[:12], 16)}."
        ) from None
    head = words[:, 0]
    return np.c_[head >> 16, head >> 8 & 1, head & 1, words[:, 1:]].astype(np.int64)


def self_checking(name: str, ports: Ports, script: Script) -> str:
    """Return NAME_tb.v, with its vectors inside."""
    wires = [f"out_{port}" for port in ports.outputs]
    lanes = ports.output_lanes
    bits = lanes * sum(ports.outputs.values())
    top = top_of_row(ports)
    rows = drive_numbers(script.drive)
    vectors = [f"    drive[{k}] = {top + 1}'h{row:x};" for k, row in enumerate(rows)]
    words = event_numbers(script.events, ports)
    vectors += [f"    expected[{k}] = {bits + 50}'h{word:x};" for k, word in enumerate(words)]
    return _SELF_CHECKING.format(
        name=name,
        core=_core(name, ports, wires, bits),
        fields=", ".join(wires),
        bits=bits,
        top=top,
        rows=len(rows),
        events=len(script.events),
        vectors="\n".join(vectors),
    )


def top_of_row(ports: Ports) -> int:
    return 32 * (len(ports.input_fields) + ports.tunable) + 31


def _output_wires(ports: Ports) -> list[str]:
    return [f"[{ports.output_lanes * n - 1}:0] out_{port}" for port, n in ports.outputs.items()]


def _field(ports: Ports, port: str, lane: int) -> str:
    return f"out_{port}[{lane * ports.outputs[port]} +: {ports.outputs[port]}]"


def _widened(ports: Ports, port: str, lane: int) -> str:
    """Return an output in 64 bits."""
    bits = ports.outputs[port]
    fill = f"out_{port}[{(lane + 1) * bits - 1}]" if port in SIGNED else "1'b0"
    return f"{{{64 - bits}{{{fill}}}}}, {_field(ports, port, lane)}"


def _core(name: str, ports: Ports, results: list[str], bits: int) -> str:
    return _CORE.format(
        top=top_of_row(ports),
        instance=_instance(name, ports),
        wires="\n".join(f"  wire {wire};" for wire in _output_wires(ports)),
        results=", ".join(results),
        bits=bits,
        hidden="" if ports.holds_outputs else f"out_valid === 1'b0 ? {bits}'d0 : ",
        moved=" || results !== were_results" if ports.holds_outputs else "",
    )


def _instance(name: str, ports: Ports) -> str:
    control = top_of_row(ports) - 31
    lines = [f"  wire rst = row[{control + 1}], in_valid = row[{control}];"]
    for wire, (bits, starts) in input_wires(ports).items():
        fields = ", ".join(f"row[{at} +: {bits}]" for at in starts)
        lines.append(f"  wire [{len(starts) * bits - 1}:0] {wire} = {{{fields}}};")
    return "\n".join([*lines, (_axis if ports.interface == "axis" else _plain)(name, ports)])


def _plain(name: str, ports: Ports) -> str:
    outputs = ", ".join(f".out_{port}(out_{port})" for port in ports.outputs)
    return f"""\
  {name} core (
    .clk(clk), .rst(rst), .in_valid(in_valid), .in_ready(in_ready),
    {", ".join(f".{port}({port})" for port in input_wires(ports))},
    .out_valid(out_valid), {outputs}
  );"""


def _axis(name: str, ports: Ports) -> str:
    fields = ""
    for port, lane in ports.fields:
        bus, at = ports.axis_field(port, lane)
        fields += f"  assign {_field(ports, port, lane)} = {bus}[{at} +: {ports.outputs[port]}];\n"
    return f"""\
  wire [{ports.bus_width("tdata") - 1}:0] tdata;
  wire [{ports.bus_width("tuser") - 1}:0] tuser;
  wire [0:0] tlast;
{fields}\
  {name} core (
    .aclk(clk), .aresetn(!rst), .s_axis_data_tvalid(in_valid), .s_axis_data_tready(in_ready),
    .s_axis_data_tdata(in_data), .s_axis_data_tlast(1'b0),{" .tune(tune)," * ports.tunable}
    .m_axis_data_tvalid(out_valid), .m_axis_data_tready(1'b1), .m_axis_data_tdata(tdata),
    .m_axis_data_tlast(tlast), .m_axis_data_tuser(tuser)
  );"""
