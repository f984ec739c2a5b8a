// SPDX-License-Identifier: GPL-3.0-or-later
// One real part of the projection: s = rho q clipped to [-1, +1], with rho = 2^shift.
`default_nettype none

module prox_projection (
    input  wire [14:0] q,      // 11 fraction bits
    input  wire [ 3:0] shift,  // 1 to 11
    output wire [ 5:0] s       // 3 fraction bits
);
  localparam [5:0] PLUS_ONE = 6'b001_000, MINUS_ONE = 6'b111_000;

  // 1/rho is the single bit 11 - shift. So -1/rho <= q < 1/rho just when that bit of q and all
  // above it repeat the sign, which spares the two adders of the paper's unit.
  wire negative = q[14];
  wire [13:0] whole_bits = ~(14'h07ff >> shift);
  wire clip = |((q[13:0] ^ {14{negative}}) & whole_bits);

  // Of (q << shift) >> 8 only the fraction is left to find; the rest is the sign.
  wire [15:0] padded = {q[12:0], 3'b000};
  wire [2:0] fraction = padded[4'd11-shift+:3];

  assign s = !clip ? {{3{negative}}, fraction} : negative ? MINUS_ONE : PLUS_ONE;
endmodule

`default_nettype wire
