"""Verilog benches: those that drive a core for the harness, and one that checks it by itself."""

from hilbertgen.design.ports import Ports
from hilbertgen.design.streams import SIGNED
from hilbertgen.sim.benches.vectors import (
    RECORDED_BITS,
    SLOT_BITS,
    RowLayout,
    Vectors,
    input_wires,
    output_wires,
)
from hilbertgen.sim.protocol import Script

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

  // {{step, clocks to hold, rst, in_valid, each input in 32 bits}}
  // A row with a step is a sawtooth: its samples rise by step / 2^32 of their range for each word.
  reg [{top}+32:0] drive [0:{rows}-1];
  // An event is {{clock, in_ready, out_valid, {fields}}} at a clock that has `happened`.
  // These are the sums of the running sums of each WINDOW of them.
  localparam WINDOW = {window}, EVENTS = {events};
  reg [{bits}+49:0] expected [0:{checksums}-1];
  reg [{bits}+49:0] sum = 0, checksum = 0;
  reg [31:0] ramp = 0;
  integer driven = 0, seen = 0, slot;

{core}
  task fail;
    begin
      $display("FAIL: {name} by clock %0d: ready %b, valid %b, outputs %h; expected[%0d] is %h",
               clock, in_ready, out_valid, results, seen / WINDOW, expected[seen / WINDOW]);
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
      sum = sum + {{clock, in_ready, out_valid, results}};
      checksum = checksum + sum;
      if ((seen + 1) % WINDOW == 0 || seen + 1 >= EVENTS) begin
        if (seen >= EVENTS || checksum !== expected[seen / WINDOW]) fail;
        sum = 0;
        checksum = 0;
      end
      seen <= seen + 1;
    end
    if (held == hold) begin
      ramp = 0;
      if (driven < {rows} - 1) row <= drive[driven + 1][{top}:0];
      else if (seen != EVENTS) fail;
      else begin
        $display("PASS: {name} matches the golden model for %0d clocks", clock + 1);
        $finish;
      end
      driven <= driven + 1;
    end else if (in_valid && in_ready) begin
      ramp = ramp + drive[driven][{top}+1 +: 32];
      for (slot = 0; slot < {slots}; slot = slot + 1)
        row[32*slot +: 32] <= drive[driven][32*slot +: 32] + (ramp >> {unused_bits});
    end
  end

  initial begin
{vectors}
    row = drive[0][{top}:0];
  end
endmodule
"""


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
    vectors = Vectors.of(script, ports)
    lines = []
    for k, row in enumerate(vectors.rows):
        lines.append(f"    drive[{k}] = {top + 1 + SLOT_BITS}'h{row:x};")
    for k, checksum in enumerate(vectors.checksums):
        lines.append(f"    expected[{k}] = {vectors.event_bits}'h{checksum:x};")
    return _SELF_CHECKING.format(
        name=name,
        core=_core(name, ports, results, bits),
        fields=", ".join(results),
        bits=bits,
        top=top,
        rows=len(vectors.rows),
        window=vectors.window,
        events=len(script.events),
        checksums=len(vectors.checksums),
        slots=len(ports.input_fields),
        unused_bits=SLOT_BITS - ports.input_width,
        vectors="\n".join(lines),
    )


def with_pins(name: str, ports: Ports) -> str:
    """Return a module that only connects a row of the drive to the core, whatever its interface."""
    outputs = "".join(f", output {wire}" for wire in _output_declarators(ports))
    return (
        f"module {name}_pins (input clk, input [{RowLayout.of(ports).top}:0] row, "
        f"output in_ready, out_valid{outputs});\n{_instance(name, ports)}\nendmodule\n"
    )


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
    in_last = "in_last" if ports.records else "1'b0"
    return f"""\
  wire [{ports.bus_width("tdata") - 1}:0] tdata;
  wire [{ports.bus_width("tuser") - 1}:0] tuser;
  wire [0:0] tlast;
{fields}\
  {name} core (
    .aclk(clk), .aresetn(!rst), .s_axis_data_tvalid(in_valid), .s_axis_data_tready(in_ready),
    .s_axis_data_tdata(in_data), .s_axis_data_tlast({in_last}),{tune}
    .m_axis_data_tvalid(out_valid), .m_axis_data_tready(1'b1), .m_axis_data_tdata(tdata),
    .m_axis_data_tlast(tlast), .m_axis_data_tuser(tuser)
  );"""
