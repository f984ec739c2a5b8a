"""Each rule of docs/hardware.md's word lengths, on a case that is worked out by hand.

Ĝ and q are in steps of 2⁻¹¹, and s in steps of 2⁻³, so a product of words is shifted right by 3.
With the largest shift, the projection gives +8 for q ≥ 1, 0 for q = 0, and -8 for q ≤ -1.
"""

import numpy as np
import pytest
from gnuradio.prox import reference, stages

loops = pytest.mark.parametrize("loop", [stages.fixed_loop, reference.fixed_loop])


def words(values):
    values = np.asarray(values, complex)
    return np.stack([values.real, values.imag], axis=-1).astype(int)


def entry(loop, row, start, shift=11, modulation="qpsk", index=1):
    """One entry of s after one iteration, where Ĝ has only that row."""
    ghat = np.zeros((len(row), len(row)), complex)
    ghat[index] = row
    last = loop(words(ghat)[None], words(start)[None], shift, 1, modulation)
    return complex(*last[0, index])


def test_words_are_rounded_to_nearest_and_saturate():
    ghat = np.array([[100.4 - 100.6j, 2047.6], [-2048.6, 9000j]]) / 2048
    start = np.array([2.6 - 2.4j, 31.6 - 40j]) / 8
    matrix, vector = stages.quantise(ghat, start)
    assert matrix.tolist() == words([[100 - 101j, 2047], [-2048, 2047j]]).tolist()
    assert vector.tolist() == words([3 - 2j, 31 - 32j]).tolist()


@loops
@pytest.mark.parametrize(("word", "expected"), [(7, 0), (8, 8), (-1, -8)])
def test_a_product_loses_its_three_lowest_bits_towards_minus_infinity(loop, word, expected):
    assert entry(loop, [word, 0], [1, 0]) == expected


@loops
def test_each_of_the_four_products_is_cut_before_they_are_combined(loop):
    # The real part is (8 >> 3) - (7 >> 3) = 1, where (8 - 7) >> 3 would be 0.
    assert entry(loop, [8 + 7j, 0], [1 + 1j, 0]).real == 8
    # The imaginary part is (4 >> 3) + (4 >> 3) = 0, where (4 + 4) >> 3 would be 1.
    assert entry(loop, [4 + 4j, 0], [1 + 1j, 0]).imag == 0


@loops
def test_the_sum_of_two_products_wraps_around(loop):
    # Both products are 8,192, and their sum of 16,384 becomes -16,384.
    assert entry(loop, [-2048 - 2048j, 0], [-32 - 32j, 0]).imag == -8
    assert entry(loop, [-2047 - 2048j, 0], [-32 - 32j, 0]).imag == 8


@loops
@pytest.mark.parametrize(("index", "q"), [(1, 12), (2, 7), (3, -8181), (4, 11), (5, 12)])
def test_a_row_adds_from_its_own_column_on_and_saturates_at_each_step(loop, index, q):
    # Columns 0 to 2 add -8,188 each and columns 3 to 5 add 8,192, which would leave 12.
    #   from column 1: -16,376, then 8,200, then 12
    #   from column 2: -8,188, then 16,383 in place of 16,388, then 7
    #   from column 3: 16,383 in place of 24,576, then -8,181
    #   from column 4: 16,383 in place of 16,384, then -8,181, then 11
    #   from column 5: 8,192, then -16,372, then 12
    row = [2047] * 3 + [-2048] * 3
    # With a shift of 7, the projection gives q >> 1.
    assert entry(loop, row, [-32] * 6, 7, index=index) == max(q >> 1, -8)


@loops
@pytest.mark.parametrize(
    ("shift", "q", "expected"),
    [
        (1, 1024, 8),
        (1, 1023, 7),
        (1, 127, 0),
        (1, -1, -1),
        (1, -896, -7),
        (1, -897, -8),
        (1, -2048, -8),
        (4, 2047, 8),
        (4, 127, 7),
        (4, 16, 1),
        (4, -17, -2),
        (10, 1, 4),
    ],
)
def test_the_projection_scales_by_rho_rounds_down_and_clips_at_one(loop, shift, q, expected):
    assert entry(loop, [q, 0], [8, 0], shift) == expected
    assert entry(loop, [q * 1j, 0], [8, 0], shift) == expected * 1j


@loops
def test_the_pilot_keeps_its_start_value(loop):
    assert entry(loop, [-2048, 2047], [5 - 3j, 8], index=0) == 5 - 3j


@loops
def test_bpsk_has_no_imaginary_path(loop):
    # With one, the start's imaginary part would turn the real part to 8 - 800.
    assert entry(loop, [8 + 800j, 0], [8 + 8j, 0], modulation="bpsk") == 8


@loops
def test_an_iteration_reads_only_the_iterate_before_it(loop):
    exchange = words([[0, 0, 0], [0, 0, 1024], [0, 1024, 0]])[None]
    start = words([8, 3, -5j])[None]
    assert loop(exchange, start, 1, 1, "qpsk")[0].tolist() == words([8, -5j, 3]).tolist()
    assert loop(exchange, start, 1, 2, "qpsk")[0].tolist() == words([8, 3, -5j]).tolist()
