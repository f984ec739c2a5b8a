"""The block behind GNU Radio's own carrier allocator."""

import numpy as np
import pytest
from blocks_support import gaussian
from flowgraph_support import run, sink, source, tag
from gnuradio import blocks, digital, gr, prox
from numpy.testing import assert_allclose, assert_array_equal

PACKETS, ANTENNAS = 4, 3
CARRIERS = [carrier for carrier in range(-26, 27) if carrier]
PILOTS = [CARRIERS[0::4], CARRIERS[2::5], []]
# Unsorted, of varying length, and partly counted from 0 to 63 as the allocator allows.
OCCUPIED = [[c % 64 for c in CARRIERS[::-1] if c not in pilots] for pilots in PILOTS]
VALUES = [(1j ** (np.arange(len(PILOTS[turn % 3])) * turn)).tolist() for turn in range(6)]
WORD = [1j ** (index * index) if index - 32 in CARRIERS else 0 for index in range(64)]
CHANNEL = np.fft.fftshift(np.fft.fft(gaussian(np.random.default_rng(1), 5, ANTENNAS), 64, 0), 0)


def allocated(points, packet_len, sync_words):
    sent = np.random.default_rng(0).integers(len(points), size=(PACKETS, packet_len))
    top = gr.top_block()
    allocator = digital.ofdm_carrier_allocator_cvc(64, OCCUPIED, PILOTS, VALUES, sync_words)
    packets = blocks.stream_to_tagged_stream(8, 1, packet_len, "packet_len")
    top.connect(source(np.array(points, np.complex64)[sent].ravel()), packets, allocator)
    grid = sink(top, allocator, length=64)
    run(top)
    y = np.reshape(grid.data(), (-1, 64, 1)) * CHANNEL
    return sent, (y + 0.02 * gaussian(np.random.default_rng(2), *y.shape)).astype(np.complex64)


def received(y, modulation, tags=(), **options):
    top = gr.top_block()
    block = prox.ofdm_detector(ANTENNAS, 64, modulation, OCCUPIED, PILOTS, VALUES, **options)
    for port in range(ANTENNAS):
        top.connect(source(y[..., port], tags), (block, port))
    kinds = [(np.uint8, 1), (np.complex64, 1), (np.float32, 1), (np.complex64, ANTENNAS)]
    sinks = [sink(top, (block, port), *kind) for port, kind in enumerate(kinds)]
    run(top)
    return block, *(np.array(each.data()) for each in sinks)


@pytest.mark.parametrize("sync_words", [[], [WORD]])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "8psk", "16qam"])
def test_packets_of_the_stock_allocator_and_constellations_come_back(modulation, sync_words):
    sent, y = allocated(getattr(digital, f"constellation_{modulation}")().points(), 333, sync_words)
    block, symbols, equalised, llr, channel = received(
        y, modulation, sync_words=sync_words, packet_len=333
    )
    assert_array_equal(symbols, sent.ravel())
    assert_allclose(equalised, prox.constellation(modulation)[sent.ravel()], atol=0.1)
    bits = block.detector.bits
    assert_array_equal((llr.reshape(-1, bits) > 0) @ 2 ** np.arange(bits)[::-1], symbols)
    used = np.add(CARRIERS, 32)
    assert np.std(channel.reshape(y.shape)[:, used] - CHANNEL[used]) < 0.03
    assert (block.frames, block.invalid_symbols) == (PACKETS, 0)


def test_without_packets_a_frame_is_one_period_and_a_tag_finds_its_start_again():
    sent, y = allocated(prox.constellation("qpsk"), 2 * sum(map(len, OCCUPIED)), [])
    block, symbols, *_ = received(np.delete(y, [7, 8], 0), "qpsk", [tag(10, "frame_start")])
    assert_array_equal(symbols, np.delete(sent, 1, 0).ravel())
    assert block.dropped_frames == 1


def test_silence_is_counted(capfd):
    block, *_ = received(np.zeros((12, 64, ANTENNAS), np.complex64), "qpsk")
    assert block.invalid_symbols == 12
    assert "invalid symbols 12" in capfd.readouterr().err


def test_sync_words_need_a_packet_length():
    with pytest.raises(ValueError, match="need packet_len"):
        prox.ofdm_detector(sync_words=[WORD])
