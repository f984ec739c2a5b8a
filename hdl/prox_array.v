// SPDX-License-Identifier: GPL-3.0-or-later
// PrOX's loop as a linear array of N processing elements with the input-cyclic matrix-vector
// product. docs/hardware.md gives the ports, the timing and the word lengths.
//
// A complex word is {real, imaginary}. With QPSK = 0 every word is its real part alone.
`default_nettype none

module prox_array #(
    parameter integer N    = 9,  // slots per frame, K + 1, from 2 to 257
    parameter integer QPSK = 1   // 1 for QPSK, 0 for BPSK
) (
    input wire clk,
    input wire rst,  // synchronous; drops every frame in the array

    // A frame is N beats. Beat j holds column j of G-hat, row 1 lowest, and entry j of the start
    // vector. Row 0 is never used. The shift and the iteration count are those of the last beat.
    input  wire                         in_valid,
    output wire                         in_ready,
    input  wire [(N-1)*(QPSK+1)*12-1:0] in_ghat,
    input  wire [       (QPSK+1)*6-1:0] in_start,
    input  wire [                  3:0] in_shift,
    input  wire [                  7:0] in_iterations,

    // A result is one beat: the last iterate, entry 0 lowest, and the K decisions, slot 1 lowest.
    output wire                      out_valid,
    input  wire                      out_ready,
    output wire [  N*(QPSK+1)*6-1:0] out_s,
    output wire [(N-1)*(QPSK+1)-1:0] out_symbols,
    output wire                      out_iterate   // out_s holds a new iterate, for this cycle
);
  localparam integer PARTS = QPSK + 1;
  localparam integer G_BITS = PARTS * 12;
  localparam integer S_BITS = PARTS * 6;

  wire load, load_bank, read_bank, take, rotate, accumulate, project;
  wire [$clog2(N)-1:0] column, read_step;
  wire [3:0] shift;

  prox_control #(
      .N(N)
  ) control (
      .clk(clk),
      .rst(rst),
      .in_valid(in_valid),
      .in_ready(in_ready),
      .in_shift(in_shift),
      .in_iterations(in_iterations),
      .out_valid(out_valid),
      .out_ready(out_ready),
      .out_iterate(out_iterate),
      .load(load),
      .load_bank(load_bank),
      .column(column),
      .read_bank(read_bank),
      .read_step(read_step),
      .take(take),
      .rotate(rotate),
      .accumulate(accumulate),
      .project(project),
      .shift(shift)
  );

  // The next frame's start vector shifts in from the top while this frame iterates.
  reg [N*S_BITS-1:0] start;
  always @(posedge clk) if (load) start <= {in_start, start[N*S_BITS-1:S_BITS]};

  // Element 0 is a link of the ring and no more. N rotations bring the pilot back to it.
  reg [S_BITS-1:0] pilot;
  always @(posedge clk)
    if (take) pilot <= start[0+:S_BITS];
    else if (rotate) pilot <= out_s[S_BITS+:S_BITS];
  assign out_s[0+:S_BITS] = pilot;

  genvar k;
  generate
    for (k = 1; k < N; k = k + 1) begin : element
      prox_element #(
          .N(N),
          .QPSK(QPSK),
          .ROW(k)
      ) pe (
          .clk(clk),
          .load(load),
          .load_bank(load_bank),
          .column(column),
          .load_word(in_ghat[(k-1)*G_BITS+:G_BITS]),
          .read_bank(read_bank),
          .read_step(read_step),
          .take(take),
          .rotate(rotate),
          .accumulate(accumulate),
          .project(project),
          .shift(shift),
          .start(start[k*S_BITS+:S_BITS]),
          .neighbour(out_s[((k+1)%N)*S_BITS+:S_BITS]),
          .s(out_s[k*S_BITS+:S_BITS]),
          .symbol(out_symbols[(k-1)*PARTS+:PARTS])
      );
    end
  endgenerate
endmodule

`default_nettype wire
