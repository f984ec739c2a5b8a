// SPDX-License-Identifier: GPL-3.0-or-later
// One processing element: a row of G-hat, a MAC, a projection unit and one link of the ring.
`default_nettype none

module prox_element #(
    parameter integer N    = 9,
    parameter integer QPSK = 1,
    parameter integer ROW  = 1   // 1 to N - 1
) (
    input wire clk,

    input wire                   load,
    input wire                   load_bank,
    input wire [  $clog2(N)-1:0] column,
    input wire [(QPSK+1)*12-1:0] load_word,
    input wire                   read_bank,
    input wire [  $clog2(N)-1:0] read_step,
    input wire                   take,
    input wire                   rotate,
    input wire                   accumulate,
    input wire                   project,
    input wire [            3:0] shift,

    input  wire [(QPSK+1)*6-1:0] start,
    input  wire [(QPSK+1)*6-1:0] neighbour,  // from element ROW + 1
    output reg  [(QPSK+1)*6-1:0] s,
    output wire [        QPSK:0] symbol
);
  localparam integer PARTS = QPSK + 1;
  localparam integer STEP_BITS = $clog2(N);
  localparam integer WRAP = N - ROW;

  // The row is stored cyclically from its diagonal entry on, so that all elements read the same
  // address. It has two banks: one frame loads while another iterates.
  (* ram_style = "distributed" *) reg [PARTS*12-1:0] row[0:2*N-1];
  reg [PARTS*12-1:0] ghat;
  wire [STEP_BITS-1:0] load_step =
      column < ROW[STEP_BITS-1:0] ? column + WRAP[STEP_BITS-1:0] : column - ROW[STEP_BITS-1:0];

  always @(posedge clk) begin
    if (load) row[{load_step, load_bank}] <= load_word;
    ghat <= row[{read_step, read_bank}];
  end

  wire [PARTS*15-1:0] q;
  prox_mac #(
      .QPSK(QPSK)
  ) mac (
      .clk(clk),
      .accumulate(accumulate),
      .ghat(ghat),
      .s(s),
      .q(q)
  );

  wire [PARTS*6-1:0] projected;
  prox_projection projection[PARTS-1:0] (
      .q(q),
      .shift(shift),
      .s(projected)
  );

  always @(posedge clk)
    if (take) s <= start;
    else if (rotate) s <= neighbour;
    else if (project) s <= projected;

  // GNU Radio's index of the sent point x has bit 0 set for Re x > 0 and bit 1 for Im x > 0,
  // and s is the conjugate of x.
  assign symbol[0] = !s[PARTS*6-1];
  generate
    if (QPSK != 0) begin : quadrature
      assign symbol[1] = s[5];
    end
  endgenerate
endmodule

`default_nettype wire
