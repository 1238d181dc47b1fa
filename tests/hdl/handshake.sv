// What a core promises on AXI4-Stream, for Yosys' `sat`. Every input of this module is free.
// A core is a pipe that a result takes LATENCY steps to pass, and a skid register behind it.
module handshake #(
  parameter LATENCY = 1, DECIMATION = 1,
  // The steps of a filter that is ahead of an unrolled block, and fills up while that waits.
  parameter AHEAD = 0,
  // The places in the pipe at which the core has a flag of its own.
  parameter MARKED = 1,
  parameter IN_BITS = 8, OUT_BITS = 16, USER_BITS = 8
) (
  input clk, resetn, offered, last, taken,
  input [IN_BITS-1:0] sample
);
  wire ready, valid, marked;
  wire [OUT_BITS-1:0] data;
  wire [USER_BITS-1:0] user;
  hilbert core (
    .aclk(clk), .aresetn(resetn), .s_axis_data_tvalid(offered), .s_axis_data_tready(ready),
    .s_axis_data_tdata(sample), .s_axis_data_tlast(last), .m_axis_data_tvalid(valid),
    .m_axis_data_tready(taken), .m_axis_data_tdata(data), .m_axis_data_tlast(marked),
    .m_axis_data_tuser(user)
  );

`ifdef HOLDS
  reg was_stalled = 0;
  reg [OUT_BITS+USER_BITS:0] was;
  always @(posedge clk) begin
    was_stalled <= resetn && valid && !taken;
    was <= {data, user, marked};
  end
  always @* if (was_stalled) assert (valid && was == {data, user, marked});
`endif

`ifdef RESETS
  // Reset is synchronous, so it shows from its first clock edge. Power-up counts as one.
  reg was_reset = 1;
  always @(posedge clk) was_reset <= !resetn;
  always @* if (was_reset) assert (!valid && !ready);
`endif

// COUNTS shows that the core follows the pipe. BALANCES takes that as given, and counts results.
`ifdef COUNTS
  `define CLAIM assert
`elsif BALANCES
  `define CLAIM assume
`endif

`ifdef CLAIM
  reg [LATENCY-1:0] pipe = 0;
  reg waiting = 0, second = 0;
  reg [7:0] owed = 0;
  wire accepted = offered && ready, due = accepted && (second || DECIMATION == 1);
  wire moves = !waiting || !pipe[LATENCY-1];
  wire [LATENCY:0] further = {pipe, due};
  wire first_moves = moves || (AHEAD && !further[AHEAD]);
  integer k, place;
  reg [7:0] on_the_way;
  always @* begin
    on_the_way = waiting;
    for (place = 0; place < LATENCY; place = place + 1) on_the_way = on_the_way + pipe[place];
  end
  always @(posedge clk) begin
    for (k = 0; k < LATENCY; k = k + 1)
      if (k < AHEAD ? first_moves : moves) pipe[k] <= further[k];
    waiting <= valid && !taken;
    second <= second ^ accepted;
    owed <= owed + due - (valid && taken);
    if (!resetn) {pipe, waiting, second, owed} <= 0;
  end
  // Nets of the core itself, about which lemmas keep the induction short. They are proved too.
  (* hierconn *) wire \core.is_awake ;
  (* hierconn *) wire [LATENCY-1:0] \core.places ;
  always @* begin
    `CLAIM (\core.places == (pipe & MARKED));
    if (!\core.is_awake ) `CLAIM (!pipe && !waiting);
    // A result is offered exactly when one is due, and none is lost or made up on the way.
    `CLAIM (valid == (pipe[LATENCY-1] || waiting));
    if (ready) `CLAIM (first_moves);
`ifdef BALANCES
    assert (owed == on_the_way);
`endif
  end
`endif
endmodule
