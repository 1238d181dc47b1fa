// A Pmod I2S2 with JP1 at SLV, by its pin numbers. Times are from the converters' datasheets.
// Line in plays line_in.hex, left word first. Line out prints a line for each frame.
`timescale 1ns / 1ps
module pmod_i2s2 #(parameter FRAMES = 1) (input p1, p2, p3, p4, p7, p8, p9, output reg p10);
  // The CS5343. A word starts with its sign, a bit after LRCK changes; low is left.
  reg [23:0] line_in [0:2*FRAMES-1];
  reg [31:0] sending = 0;
  reg adc_side = 0;
  integer frame = 0;
  initial $readmemh("line_in.hex", line_in);
  always @(posedge p9) begin
    if (p8 != adc_side) begin
      if (!p8) frame = frame + 1;
      if (frame == FRAMES) $finish;
      sending = {line_in[2*frame + p8], 8'hxx};
    end
    adc_side = p8;
  end
  always @(negedge p9) begin
    p10 = 1'bx;
    #30 p10 = frame ? sending[31] : 0;
    sending = sending << 1;
  end

  // The CS4344.
  reg [31:0] taken;
  reg [23:0] left;
  reg dac_side = 0;
  integer bits = 0, master = 0;
  realtime changed = -100, rose = -100, began = 0;
  always @(posedge p1) master = master + 1;
  always @(p2, p4) begin
    if ($realtime - rose < 20) $display("FAULT: hold at %t", $realtime);
    changed = $realtime;
  end
  always @(posedge p3) begin
    if ($realtime - changed < 20) $display("FAULT: setup at %t", $realtime);
    rose = $realtime;
    taken = {taken, p4};
    bits = bits + 1;
    if (p2 && !dac_side) left = taken[31:8];
    if (!p2 && dac_side) begin
      $display("frame %0d %0d %0d %0d %0f", $signed(left), $signed(taken[31:8]), bits, master,
               $realtime - began);
      bits = 0;
      master = 0;
      began = $realtime;
    end
    dac_side = p2;
  end
  always @(p1, p2, p3) #1 if ({p1, p2, p3} !== {p7, p8, p9}) $display("FAULT: the clocks differ");
endmodule
