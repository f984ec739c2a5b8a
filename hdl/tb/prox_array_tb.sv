// SPDX-License-Identifier: GPL-3.0-or-later
// Plays a folder from 'gr-prox vectors' through prox_array and checks every iterate and decision.
//
//   +vectors=FOLDER  the folder
//   +stalls=P        each side of the array holds back P percent of the time (default 0)
//   +resets=R        a reset falls at a random cycle of every R-th frame (default 0, never);
//                    the frames that it drops are sent again
//
// It prints one line of counts, and ends with $fatal if anything was wrong.
module prox_array_tb #(
    parameter integer N = 17,
    parameter integer QPSK = 1,
    parameter integer MAX_FRAMES = 1000,
    parameter integer MAX_ITERATES = 32 * MAX_FRAMES,
    // Benches that share a simulation each have a number, and +bench=NUMBER picks one.
    parameter integer BENCH = 0
);
  localparam integer PARTS = QPSK + 1;
  localparam integer G_BITS = PARTS * 12;
  localparam integer S_BITS = PARTS * 6;
  localparam integer PATIENCE = 1000 * (N + 3);  // cycles without progress

  // The files always hold both parts. BPSK takes the upper, real one.
  reg [11:0] settings[0:MAX_FRAMES];
  reg [23:0] ghat[0:MAX_FRAMES*N*N-1];
  reg [11:0] start[0:MAX_FRAMES*N-1];
  reg [11:0] iterates[0:MAX_ITERATES*N-1];
  reg [1:0] symbols[0:MAX_FRAMES*(N-1)-1];

  reg clk = 0, rst = 1, in_valid = 0, out_ready = 0;
  reg [(N-1)*G_BITS-1:0] in_ghat;
  reg [S_BITS-1:0] in_start;
  reg [11:0] in_settings;
  wire in_ready, out_valid, out_iterate;
  wire [N*S_BITS-1:0] out_s;
  wire [(N-1)*PARTS-1:0] out_symbols;

  prox_array #(
      .N(N),
      .QPSK(QPSK)
  ) array (
      .clk(clk),
      .rst(rst),
      .in_valid(in_valid),
      .in_ready(in_ready),
      .in_ghat(in_ghat),
      .in_start(in_start),
      .in_shift(in_settings[11:8]),
      .in_iterations(in_settings[7:0]),
      .out_valid(out_valid),
      .out_ready(out_ready),
      .out_s(out_s),
      .out_symbols(out_symbols),
      .out_iterate(out_iterate)
  );

  string folder;
  integer bench, stalls, reset_interval, frames, total_iterates;

  initial begin
    if (!$value$plusargs("bench=%d", bench)) bench = 0;
    if (bench == BENCH) begin
      if (!$value$plusargs("vectors=%s", folder)) $fatal(1, "name a folder with +vectors=FOLDER");
      if (!$value$plusargs("stalls=%d", stalls)) stalls = 0;
      if (!$value$plusargs("resets=%d", reset_interval)) reset_interval = 0;

      // No frame's settings are 0, so the first 0 marks the end.
      for (frames = 0; frames <= MAX_FRAMES; frames = frames + 1) settings[frames] = 0;
      $readmemh({folder, "/settings.hex"}, settings);
      total_iterates = 0;
      for (frames = 0; frames <= MAX_FRAMES && settings[frames] != 0; frames = frames + 1)
        total_iterates = total_iterates + iterations(frames);
      if (frames == 0) $fatal(1, "no frames in %s", folder);
      if (frames > MAX_FRAMES) $fatal(1, "raise MAX_FRAMES");
      if (total_iterates > MAX_ITERATES) $fatal(1, "raise MAX_ITERATES");
      $readmemh({folder, "/ghat.hex"}, ghat);
      $readmemh({folder, "/start.hex"}, start);
      $readmemh({folder, "/iterates.hex"}, iterates);
      $readmemh({folder, "/symbols.hex"}, symbols);
      forever #1 clk = !clk;
    end
  end

  function integer iterations(input integer frame);
    iterations = {24'b0, settings[frame][7:0]};
  endfunction

  function integer below(input integer limit);
    below = $urandom % limit;
  endfunction

  integer sending = 0, beat = 0;  // the source's place
  integer checking = 0, first_iterate = 0, iteration = 0;  // the sink's place
  integer cycle = 0, last_progress = 0, last_iterate = 0, reset_cycle = -1;
  integer mismatches = 0, checked = 0, shortest = 0, longest = 0;
  integer held_results = 0, loading_resets = 0, iterating_resets = 0;
  integer k;

  task mismatch(input string what);
    begin
      if (mismatches < 5) $display("frame %0d, iteration %0d: %0s", checking, iteration, what);
      mismatches = mismatches + 1;
    end
  endtask

  // out_s against the iterate that the sink is at; iterate 0 is the start vector.
  task check_s;
    reg [11:0] word;
    reg [N*S_BITS-1:0] expected;
    begin
      for (k = 0; k < N; k = k + 1) begin
        word = iteration == 0 ? start[checking*N+k] : iterates[(first_iterate+iteration-1)*N+k];
        expected[k*S_BITS+:S_BITS] = word[11-:S_BITS];
      end
      if (out_s !== expected) mismatch($sformatf("s is %h, expected %h", out_s, expected));
    end
  endtask

  task check_iterate;
    begin
      iteration = iteration + 1;
      checked   = checked + 1;
      if (iteration > iterations(checking)) mismatch("one iterate too many");
      else check_s;
      if (iteration > 1) begin
        if (shortest == 0 || cycle - last_iterate < shortest) shortest = cycle - last_iterate;
        if (cycle - last_iterate > longest) longest = cycle - last_iterate;
      end
      last_iterate = cycle;
    end
  endtask

  task check_result;
    begin
      if (iteration != iterations(checking)) mismatch("a result at the wrong iteration");
      else check_s;
      for (k = 0; k < N - 1; k = k + 1)
        if (out_symbols[k*PARTS+:PARTS] !== symbols[checking*(N-1)+k][PARTS-1:0])
          mismatch($sformatf("wrong decision in slot %0d", k + 1));
      if (out_ready) begin
        first_iterate = first_iterate + iterations(checking);
        checking = checking + 1;
        iteration = 0;
        last_progress = cycle;
        if (reset_interval != 0 && checking % reset_interval == 0)
          reset_cycle = cycle + 1 + below(iterations(checking) * (N + 3) + 1);
      end else held_results = held_results + 1;
    end
  endtask

  // Whatever the array must ignore is random.
  task offer_beat;
    reg valid;
    reg [31:0] noise;
    reg [(N-1)*G_BITS-1:0] column;
    begin
      valid = sending < frames && below(100) >= stalls;
      noise = $urandom;
      in_valid <= valid;
      in_start <= valid ? start[sending*N+beat][11-:S_BITS] : noise[S_BITS-1:0];
      in_settings <= valid && beat == N - 1 ? settings[sending] : noise[31:20];
      for (k = 1; k < N; k = k + 1)
        column[(k-1)*G_BITS+:G_BITS] =
            valid ? ghat[(sending*N+k)*N+beat][23-:G_BITS] : noise[G_BITS-1:0];
      in_ghat <= column;
    end
  endtask

  always @(posedge clk) begin
    cycle = cycle + 1;
    rst <= cycle == reset_cycle;
    out_ready <= below(100) >= stalls;

    if (rst) begin
      if (beat != 0) loading_resets = loading_resets + 1;
      if (iteration != 0 && !out_valid) iterating_resets = iterating_resets + 1;
      sending = checking;
      beat = 0;
      iteration = 0;
    end else begin
      if (in_valid && in_ready) begin
        beat = (beat + 1) % N;
        if (beat == 0) sending = sending + 1;
      end
      if (out_iterate) check_iterate;
      if (out_valid) check_result;
    end
    if (rst || !in_valid || in_ready) offer_beat;

    if (cycle - last_progress > PATIENCE) mismatch("the array hangs");
    if (checking == frames || cycle - last_progress > PATIENCE) begin
      $write("frames=%0d iterates=%0d mismatches=%0d cycles=%0d", checking, checked, mismatches,
             cycle);
      $write(" shortest_iteration=%0d longest_iteration=%0d", shortest, longest);
      $display(" held_results=%0d loading_resets=%0d iterating_resets=%0d", held_results,
               loading_resets, iterating_resets);
      if (mismatches != 0) $fatal(1, "the array differs from the vectors");
      $finish;
    end
  end
endmodule
