// The benches of test_hf_receiver.py, round examples/hf_receiver.v.

`timescale 1ns / 1ps

// Two stations and a bus, worked by commands on the standard input. Each is a letter and two numbers:
//
//   f STATION HERTZ    a STATION AMPLITUDE    w ADDRESS DATA    r ADDRESS 0    p 0 CLOCKS
//
// The answer to each is a line with the audio that came meanwhile, and then what the bus reads.
module receiver_bench (input wire clk);
  localparam STDIN = 32'h8000_0000;
  localparam real RADIANS_PER_HERTZ = 6.283185307179586 / 76.8e6;

  reg  rst = 1, write = 0;
  reg  [2:0] address = 0;
  reg  [31:0] write_data = 0;
  reg  signed [13:0] adc = 0;
  wire [31:0] read_data;
  wire audio_valid;
  wire signed [15:0] audio;

  hf_receiver receiver (
    .clk(clk), .rst(rst), .adc(adc),
    .address(address), .write(write), .write_data(write_data), .read_data(read_data),
    .audio_valid(audio_valid), .audio(audio)
  );

  integer hertz [0:1], amplitude [0:1];
  initial {hertz[0], hertz[1], amplitude[0], amplitude[1]} = 0;
  real angle = 0, antenna;

  always @(posedge clk) begin
    angle = angle + RADIANS_PER_HERTZ;
    antenna = amplitude[0] * $cos(hertz[0] * angle) + amplitude[1] * $cos(hertz[1] * angle);
    adc <= antenna > 8191 ? 8191 : antenna < -8192 ? -8192 : $rtoi($floor(antenna + 0.5));
  end

  reg [7:0] letter;
  integer index, value, clocks_left = 0;

  always @(posedge clk) begin
    {rst, write} <= 0;
    if (audio_valid && !rst) $write("%0d ", audio);
    if (clocks_left == 1) begin
      $display("%0d", read_data);
      $fflush;
    end
    if (clocks_left > 0) clocks_left <= clocks_left - 1;
    else if ($fscanf(STDIN, " %c %d %d", letter, index, value) != 3) $finish;
    else begin
      if (letter == "f") hertz[index] <= value;
      if (letter == "a") amplitude[index] <= value;
      {write, address, write_data} <= {letter == "w", index[2:0], value};
      clocks_left <= letter == "p" ? value - 1 : 2;
    end
  end
endmodule

// The AGC alone, as fast as it goes, since a second of audio would be 76.8 million clocks of the whole receiver.
// Each line of samples.txt has an enable, a knee and a sample. It prints the output and its flag.
module agc_bench;
  reg  clk = 0, rst = 1, enable, in_valid = 0;
  reg  [16:0] knee;
  reg  signed [17:0] sample;
  wire out_valid, clipped;
  wire signed [15:0] audio;

  hf_agc agc (
    .clk(clk), .rst(rst), .enable(enable), .knee(knee), .level(), .in_valid(in_valid), .in_data(sample),
    .out_valid(out_valid), .out_data(audio), .out_clipped(clipped)
  );

  always #5 clk = ~clk;
  always @(posedge clk) if (out_valid) $display("%0d %0d", audio, clipped);

  integer file;
  initial begin
    file = $fopen("samples.txt", "r");
    #10 rst = 0;
    while ($fscanf(file, "%d %d %d", enable, knee, sample) == 3) begin
      in_valid = 1;
      #10 in_valid = 0;
      #200;
    end
    #10 $finish;
  end
endmodule
