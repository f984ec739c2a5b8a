// SPDX-License-Identifier: GPL-3.0-or-later
// Complex multiply-accumulate in three stages: multiply, add, accumulate.
`default_nettype none

module prox_mac #(
    parameter integer QPSK = 1
) (
    input  wire                   clk,
    input  wire                   accumulate,  // two cycles behind the operands; low clears q
    input  wire [(QPSK+1)*12-1:0] ghat,        // 11 fraction bits
    input  wire [ (QPSK+1)*6-1:0] s,           // 3 fraction bits
    output reg  [(QPSK+1)*15-1:0] q            // 11 fraction bits
);
  // From 14 fraction bits to 11, rounding down: the low bits are unused on purpose.
  /* verilator lint_off UNUSED */
  function [14:0] shorten(input [17:0] product);
    shorten = product[17:3];
  endfunction
  /* verilator lint_on UNUSED */

  function [14:0] saturating_add(input [14:0] a, input [14:0] b);
    reg [15:0] sum;
    begin
      sum = {a[14], a} + {b[14], b};
      saturating_add = sum[15] == sum[14] ? sum[14:0] : {sum[15], {14{!sum[15]}}};
    end
  endfunction

  generate
    if (QPSK != 0) begin : quadrature
      wire signed [11:0] g_re = ghat[23:12], g_im = ghat[11:0];
      wire signed [5:0] s_re = s[11:6], s_im = s[5:0];
      reg signed [17:0] re_re, im_im, re_im, im_re;
      reg [14:0] term_re, term_im;

      always @(posedge clk) begin
        re_re <= g_re * s_re;
        im_im <= g_im * s_im;
        re_im <= g_re * s_im;
        im_re <= g_im * s_re;

        // These two wrap around.
        term_re <= shorten(re_re) - shorten(im_im);
        term_im <= shorten(re_im) + shorten(im_re);

        if (accumulate) q <= {saturating_add(q[29:15], term_re), saturating_add(q[14:0], term_im)};
        else q <= 0;
      end
    end else begin : in_phase
      reg signed [17:0] product;
      reg [14:0] term;

      always @(posedge clk) begin
        product <= $signed(ghat) * $signed(s);
        term <= shorten(product);
        if (accumulate) q <= saturating_add(q, term);
        else q <= 0;
      end
    end
  endgenerate
endmodule

`default_nettype wire
