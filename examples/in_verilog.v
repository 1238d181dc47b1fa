// A core inside a Verilog design: the power of a tone, I² + Q², is steady from sample to sample.
//
//   hilbertgen generate --low 0.2 --ripple 0.01 --out-width 16 -o out
//   iverilog -o out/demo examples/in_verilog.v out/hilbert.v && vvp out/demo

`timescale 1ns / 1ps

module power_meter (
  input  wire clk,
  input  wire rst,
  input  wire valid,
  output wire ready,
  input  wire signed [15:0] sample,
  output reg  [31:0] power
);
  wire out_valid;
  wire signed [15:0] i, q;

  hilbert transformer (
    .clk(clk), .rst(rst), .in_valid(valid), .in_ready(ready), .in_data(sample),
    .out_valid(out_valid), .out_i(i), .out_q(q), .out_overflow()
  );

  always @(posedge clk) if (out_valid) power <= i * i + q * q;
endmodule

module demo;
  reg clk = 0;
  integer n = 0;
  wire ready;
  wire [31:0] power;
  wire signed [15:0] sample = $rtoi(10000 * $cos(1.1 * n));

  // The core needs no reset at power-up. It holds `ready` low until it can start.
  power_meter meter (.clk(clk), .rst(1'b0), .valid(1'b1), .ready(ready), .sample(sample), .power(power));

  always #5 clk = ~clk;
  always @(posedge clk) begin
    if (ready) n <= n + 1;
    if (n >= 50) $display("amplitude %0d", $rtoi($sqrt(power)));
    if (n == 60) $finish;
  end
endmodule
