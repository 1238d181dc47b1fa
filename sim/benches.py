"""Verilog benches: those that drive a core for the harness, and one that checks it by itself."""

import numpy as np

from hilbertgen.design.arrays import Ints
from hilbertgen.design.errors import VerificationError
from hilbertgen.design.graph.ports import SIGNED, Ports, padded
from hilbertgen.sim.protocol import Script

# A row of the drive is one word: {clocks to hold, rst, in_valid, in_data in 32 bits}.
_CORE = """\
  reg [63:0] row;
  reg [29:0] held = 1;
  reg [47:0] clock = 0;
  reg was_ready = 0;
  wire in_ready, out_valid;
{wires}
{instance}
  wire happened = out_valid !== 1'b0 || in_ready !== was_ready;
  wire [{bits}-1:0] results = out_valid === 1'b0 ? {bits}'d0 : {{{results}}};

  always @(posedge clk) begin
    clock <= clock + 1;
    was_ready <= in_ready;
    held <= held == row[63:34] ? 1 : held + 1;
  end
"""

_RECORDER = """\
module {name}_recorder (input wire clk);
{core}
  // Unless it is public, Verilator 5.006 takes the handle of $fread for a local variable.
  integer drive /* verilator public */;
  integer events, got;
  reg [63:0] next;
  initial begin
    drive = $fopen("drive.bin", "rb");
    events = $fopen("events.hex", "w");
    got = $fread(next, drive);
    row = next;
    {dump}
  end
  always @(posedge clk) begin
    if (happened) $fwrite(events, "%h\\n", {{clock, 7'd0, in_ready, 7'd0, out_valid, results}});
    if (held == row[63:34]) begin
      got = $fread(next, drive);
      row <= next;
      if (got != 8) begin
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
module {name}_tb;
  reg clk = 0;
  always #5 clk = ~clk;

  // {{clocks to hold, rst, in_valid, in_data in 32 bits}}
  reg [63:0] drive [0:{rows}-1];
  // {{clock, in_ready, out_valid, {fields}}} when out_valid is high or in_ready changes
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
    if (held == row[63:34]) begin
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
    words = [
        f"{{{64 - bits}{{{_top_bit(port, bits)}}}}}, out_{port}"
        for port, bits in ports.outputs.items()
    ]
    dump = '$dumpfile("waves.vcd"); $dumpvars(0, core);' * waves
    return _RECORDER.format(name=name, core=_core(name, ports, words, 64 * len(words)), dump=dump)


def pins(name: str, ports: Ports) -> str:
    """Return a module that only connects a row of the drive to the core, whatever its interface."""
    outputs = "".join(f", output [{n - 1}:0] out_{port}" for port, n in ports.outputs.items())
    return (
        f"module {name}_pins (input clk, input [33:0] row, output in_ready, out_valid{outputs});\n"
        f"{_instance(name, ports)}\nendmodule\n"
    )


def drive_words(drive: Ints) -> Ints:
    hold, rst, valid, data = drive.T
    return hold << 34 | rst << 33 | valid << 32 | data & 0xFFFF_FFFF


def read_events(text: str, ports: Ports, engine: str) -> Ints:
    """Return what the recorder wrote, in the form of `Script.events`."""
    try:
        words = np.frombuffer(bytes.fromhex(text), ">i8").reshape(-1, 1 + len(ports.outputs))
    except ValueError:
        line = next(line for line in text.lower().splitlines() if "x" in line or "z" in line)
        raise VerificationError(
            f"In {engine}, an output is X or Z at clock {int(line[:12], 16)}."
        ) from None
    head = words[:, 0]
    return np.c_[head >> 16, head >> 8 & 1, head & 1, words[:, 1:]].astype(np.int64)


def self_checking(name: str, ports: Ports, script: Script) -> str:
    """Return NAME_tb.v, with its vectors inside."""
    fields = [f"out_{port}" for port in ports.outputs]
    bits = sum(ports.outputs.values())
    words = drive_words(script.drive).tolist()
    vectors = [f"    drive[{k}] = 64'h{word:x};" for k, word in enumerate(words)]
    for k, (word, *values) in enumerate(script.events.tolist()):
        for value, width in zip(values, (1, 1, *ports.outputs.values()), strict=True):
            word = word << width | value % (1 << width)
        vectors.append(f"    expected[{k}] = {bits + 50}'h{word:x};")
    return _SELF_CHECKING.format(
        name=name,
        core=_core(name, ports, fields, bits),
        fields=", ".join(fields),
        bits=bits,
        rows=len(words),
        events=len(script.events),
        vectors="\n".join(vectors),
    )


def _top_bit(port: str, bits: int) -> str:
    return f"out_{port}[{bits - 1}]" if port in SIGNED else "1'b0"


def _core(name: str, ports: Ports, results: list[str], bits: int) -> str:
    return _CORE.format(
        name=name,
        instance=_instance(name, ports),
        wires="\n".join(f"  wire [{n - 1}:0] out_{port};" for port, n in ports.outputs.items()),
        results=", ".join(results),
        bits=bits,
    )


def _instance(name: str, ports: Ports) -> str:
    return (_axis if ports.interface == "axis" else _plain)(name, ports)


def _plain(name: str, ports: Ports) -> str:
    outputs = ", ".join(f".out_{port}(out_{port})" for port in ports.outputs)
    return f"""\
  {name} core (
    .clk(clk), .rst(row[33]),
    .in_valid(row[32]), .in_ready(in_ready), .in_data(row[{ports.input_width - 1}:0]),
    .out_valid(out_valid), {outputs}
  );"""


def _axis(name: str, ports: Ports) -> str:
    fields = "".join(
        f"  assign out_{port} = {bus}[{at} +: {ports.outputs[port]}];\n"
        for port, (bus, at) in ports.axis_fields.items()
    )
    return f"""\
  wire [{ports.bus_width("tdata") - 1}:0] tdata;
  wire [{ports.bus_width("tuser") - 1}:0] tuser;
  wire tlast;
{fields}\
  {name} core (
    .aclk(clk), .aresetn(!row[33]), .s_axis_data_tvalid(row[32]), .s_axis_data_tready(in_ready),
    .s_axis_data_tdata(row[{padded(ports.input_width) - 1}:0]), .s_axis_data_tlast(1'b0),
    .m_axis_data_tvalid(out_valid), .m_axis_data_tready(1'b1), .m_axis_data_tdata(tdata),
    .m_axis_data_tlast(tlast), .m_axis_data_tuser(tuser)
  );"""
