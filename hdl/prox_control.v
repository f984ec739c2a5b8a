// SPDX-License-Identifier: GPL-3.0-or-later
// The two handshakes, and the schedule that all elements share.
//
// An iteration counts 1, 2, ..., N + 2, 0, which is K + 4 cycles:
//   1 to N      multiply, and rotate the ring
//   2 to N + 1  add the products
//   3 to N + 2  accumulate
//   0           project
`default_nettype none

module prox_control #(
    parameter integer N = 9
) (
    input wire clk,
    input wire rst,

    input  wire       in_valid,
    output wire       in_ready,
    input  wire [3:0] in_shift,
    input  wire [7:0] in_iterations,
    output reg        out_valid,
    input  wire       out_ready,
    output reg        out_iterate,

    output wire                 load,        // store this beat
    output reg                  load_bank,
    output reg  [$clog2(N)-1:0] column,      // the number of this beat
    output wire                 read_bank,
    output wire [$clog2(N)-1:0] read_step,   // the word that the next cycle multiplies
    output wire                 take,        // move the start vector into the ring
    output wire                 rotate,
    output wire                 accumulate,
    output wire                 project,
    output reg  [          3:0] shift
);
  localparam integer COLUMN_BITS = $clog2(N);
  localparam integer COUNT_BITS = $clog2(N + 3);
  localparam integer LAST_COLUMN = N - 1;
  localparam integer LAST_COUNT = N + 2;

  reg loaded;  // a whole frame waits in load_bank
  reg [3:0] loaded_shift;
  reg [7:0] loaded_iterations;
  reg running;
  reg [COUNT_BITS-1:0] count;
  reg [7:0] remaining;

  wire last_column = column == LAST_COLUMN[COLUMN_BITS-1:0];

  assign in_ready = !loaded;
  assign load = in_valid && in_ready;
  assign take = loaded && !running && (!out_valid || out_ready);
  assign rotate = count != 0 && count <= N[COUNT_BITS-1:0];
  assign accumulate = count >= 3;
  assign project = running && count == 0;
  // Between frames the memories already fetch the first word of the frame that waits.
  assign read_bank = load_bank ^ running;
  assign read_step = count[COLUMN_BITS-1:0];

  always @(posedge clk) begin
    if (load) begin
      column <= last_column ? 0 : column + 1'b1;
      loaded <= last_column;
      loaded_shift <= in_shift == 0 ? 1 : in_shift > 11 ? 11 : in_shift;
      loaded_iterations <= in_iterations;
    end

    out_iterate <= project;
    if (out_ready) out_valid <= 0;

    if (take) begin
      loaded <= 0;
      load_bank <= !load_bank;
      shift <= loaded_shift;
      remaining <= loaded_iterations;
      if (loaded_iterations == 0) out_valid <= 1;
      else begin
        running <= 1;
        count   <= 1;
      end
    end else if (project) begin
      remaining <= remaining - 1'b1;
      if (remaining == 1) begin
        running   <= 0;
        out_valid <= 1;
      end else count <= 1;
    end else if (running) count <= count == LAST_COUNT[COUNT_BITS-1:0] ? 0 : count + 1'b1;

    if (rst) begin
      column <= 0;
      loaded <= 0;
      load_bank <= 0;
      running <= 0;
      count <= 0;
      out_valid <= 0;
      out_iterate <= 0;
    end
  end
endmodule

`default_nettype wire
