// Yosys techmap rules that give both operands of an operator one width, so that linters find no
// implicit extension in the Verilog.

(* techmap_celltype = "$add $sub $eq $ne" *)
module widen (A, B, Y);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  parameter _TECHMAP_CELLTYPE_ = "";
  localparam COMPARES = _TECHMAP_CELLTYPE_ == "$eq" || _TECHMAP_CELLTYPE_ == "$ne";
  localparam WIDTH = !COMPARES ? Y_WIDTH : A_WIDTH > B_WIDTH ? A_WIDTH : B_WIDTH;
  (* force_downto *) input [A_WIDTH-1:0] A;
  (* force_downto *) input [B_WIDTH-1:0] B;
  (* force_downto *) output [Y_WIDTH-1:0] Y;
  wire _TECHMAP_FAIL_ = A_WIDTH == WIDTH && B_WIDTH == WIDTH && !A_SIGNED;
  wire [WIDTH-1:0] a, b;
  generate
    if (A_SIGNED) assign a = $signed(A), b = $signed(B);
    else assign a = A, b = B;
    case (_TECHMAP_CELLTYPE_)
      "$add": assign Y = a + b;
      "$sub": assign Y = a - b;
      "$eq": assign Y = a == b;
      "$ne": assign Y = a != b;
    endcase
  endgenerate
endmodule

(* techmap_celltype = "$shr" *)
module widen_shifted (A, B, Y);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  (* force_downto *) input [A_WIDTH-1:0] A;
  (* force_downto *) input [B_WIDTH-1:0] B;
  (* force_downto *) output [Y_WIDTH-1:0] Y;
  wire _TECHMAP_FAIL_ = A_WIDTH >= Y_WIDTH;
  wire [Y_WIDTH-1:0] a = A;
  assign Y = a >> B;
endmodule

(* techmap_celltype = "$logic_not" *)
module none_set (A, Y);
  parameter A_SIGNED = 0, A_WIDTH = 1, Y_WIDTH = 1;
  (* force_downto *) input [A_WIDTH-1:0] A;
  (* force_downto *) output [Y_WIDTH-1:0] Y;
  wire _TECHMAP_FAIL_ = A_WIDTH == 1;
  assign Y = ~(|A);
endmodule
