import numpy as np
import pytest
from blocks_support import collect, gaussian, rx_time
from flowgraph_support import run, sink, source, tag
from gnuradio import blocks, digital, gr, prox
from gnuradio.prox.ofdm import OfdmLayout
from numpy.testing import assert_allclose, assert_array_equal

BLOCKS, ANTENNAS, SLOTS = 6, 3, 4
POINTS = prox.constellation("qpsk")


def allocated(layout, points=POINTS):
    """Random symbols (BLOCKS, data_symbols), and the stock allocator's grid for them."""
    sent = np.random.default_rng(0).integers(
        len(points), size=(BLOCKS, layout.data_symbols), dtype=np.uint8
    )
    allocator = digital.ofdm_carrier_allocator_cvc(
        layout.fft_len,
        layout.occupied_carriers,
        layout.pilot_carriers,
        layout.pilot_symbols,
        layout.sync_words,
    )
    top, packets = (
        gr.top_block(),
        blocks.stream_to_tagged_stream(8, 1, layout.data_symbols, "packet_len"),
    )
    allocator.set_min_output_buffer(0, 4 * layout.ofdm_symbols)
    top.connect(source(points[sent].ravel()), packets, allocator)
    grid = sink(top, allocator, length=layout.fft_len)
    run(top)
    return sent, np.reshape(grid.data(), (BLOCKS, layout.ofdm_symbols, layout.fft_len))


def wired(top, y, tags=(), modulation="qpsk", **options):
    """An ofdm_jed on y, (..., fft_len, B)."""
    block = prox.ofdm_jed(ANTENNAS, SLOTS, modulation, y.shape[-2], **options)
    for port in range(ANTENNAS):
        top.connect(
            source(y[..., port].reshape(-1, y.shape[-2]).astype(np.complex64), tags), (block, port)
        )
    return block


def received(y, tags=(), **options):
    top = gr.top_block()
    return collect(top, wired(top, y, tags, **options), ANTENNAS, options.get("soft", False))


def channels(fft_len):
    return gaussian(np.random.default_rng(1), BLOCKS, 1, fft_len, ANTENNAS)


@pytest.mark.parametrize(("fft_len", "carriers"), [(64, None), (16, [5, -8, 7, 0]), (1024, None)])
def test_each_subcarrier_along_time_gets_its_own_channel(fft_len, carriers):
    sent, grid = allocated(OfdmLayout(SLOTS, "qpsk", fft_len, carriers))
    out = received(grid[..., None] * channels(fft_len), carriers=carriers, soft=True)
    assert_array_equal(out.symbols, sent.ravel())
    assert_array_equal(out.llr > 0, np.unpackbits(sent.reshape(-1, 1), axis=1)[:, 6:].ravel())
    used = (grid[0, 0] != 0)[:, None]
    assert_allclose(out.channel, (channels(fft_len) * used).reshape(-1, ANTENNAS), atol=1e-5)


def test_frames_along_frequency_decode_a_channel_that_changes_with_every_ofdm_symbol():
    sent, grid = allocated(OfdmLayout(SLOTS, direction="frequency"))
    assert sent.shape == (BLOCKS, 10 * SLOTS)
    echo = 1 + 0.3 * np.exp(-2j * np.pi * np.arange(64) / 64)
    true = channels(1) * echo[:, None]
    out = received(grid[..., None] * true, direction="frequency")
    assert_array_equal(out.symbols, sent.ravel())
    assert_allclose(out.channel, (true * (grid != 0)[..., None]).reshape(-1, ANTENNAS), rtol=0.15)


@pytest.mark.parametrize(
    ("tags", "rate"),
    [([tag(7, "frame_start")], None), (rx_time(0, 0, 8e6) + rx_time(7, 800, 8e6), 1e5)],
)
def test_lost_ofdm_symbols_cost_only_their_own_block(tags, rate):
    sent, grid = allocated(OfdmLayout(SLOTS))
    y = (grid[..., None] * channels(64)).reshape(-1, 64, ANTENNAS)
    out = received(np.delete(y, [7, 8, 9], axis=0), tags, sample_rate=rate)
    assert_array_equal(out.symbols, np.delete(sent, 1, axis=0).ravel())
    assert out.block.dropped_frames == 1


def test_the_downlink_arrives_with_the_full_gain_on_every_subcarrier():
    _, grid = allocated(OfdmLayout(SLOTS))
    true, reply = channels(64), grid[::-1].astype(np.complex64)
    top, beam = gr.top_block(), prox.mrc_beamformer(ANTENNAS, SLOTS + 1, subcarriers=64)
    receiver = wired(top, grid[..., None] * true)
    top.connect(receiver, blocks.null_sink(1))
    top.connect((receiver, 1), (beam, 1))
    top.connect(source(reply.reshape(-1, 64)), beam)
    sinks = [sink(top, (beam, port), length=64) for port in range(ANTENNAS)]
    run(top)
    sent = np.stack([np.reshape(output.data(), reply.shape) for output in sinks], axis=-1)
    assert_allclose(np.sum(sent * true, axis=-1), reply * np.linalg.norm(true, axis=-1), atol=1e-5)


def test_multipath_inside_the_prefix_costs_nothing_beside_flat_fading():
    random, layout, count = np.random.default_rng(2), OfdmLayout(SLOTS), 120
    sent = random.integers(4, size=(count, SLOTS + 1, 52))
    sent[:, 0] = 0
    grid = np.zeros((count, SLOTS + 1, 64), complex)
    grid[..., np.add(layout.occupied_carriers[0], 32)] = POINTS[sent]
    waves = np.fft.ifft(np.fft.ifftshift(grid, -1), norm="ortho")
    waves = np.concatenate([waves[..., -16:], waves], -1).reshape(count, -1)

    def ser(paths):
        if paths == 1:
            # The fading of a frame, drawn for each subcarrier as multipath would give it.
            y = grid[..., None] * gaussian(random, count, 1, 64, ANTENNAS)
        else:
            taps = gaussian(random, count, ANTENNAS, paths) / np.sqrt(paths)
            air = [
                [np.convolve(x, h)[: len(x)] for h in hs] for x, hs in zip(waves, taps, strict=True)
            ]
            y = np.reshape(air, (count, ANTENNAS, SLOTS + 1, 80))[..., 16:]
            y = np.moveaxis(np.fft.fftshift(np.fft.fft(y, norm="ortho"), -1), 1, -1)
        out = received(y + 0.8 * gaussian(random, *y.shape))
        return np.mean(out.symbols != sent[:, 1:].ravel())

    assert ser(12) == pytest.approx(ser(1), rel=0.15)


def test_the_layout_still_imports_from_the_link_package():
    from gnuradio.prox.link import ofdm

    assert ofdm.OfdmLayout is OfdmLayout


@pytest.mark.parametrize("algorithm", ["prox", "mrc-dd"])
@pytest.mark.parametrize("direction", ["time", "frequency"])
def test_16qam_comes_back(algorithm, direction):
    layout = OfdmLayout(SLOTS, "16qam", direction=direction)
    sent, grid = allocated(layout, prox.constellation("16qam"))
    y = grid[..., None] * channels(64 if direction == "time" else 1)
    out = received(y, modulation="16qam", algorithm=algorithm, direction=direction)
    assert_array_equal(out.symbols, sent.ravel())


def test_an_interferer_with_more_paths_than_there_are_antennas_is_nulled_on_each_subcarrier():
    random, count = np.random.default_rng(3), 60
    sent = random.integers(4, size=(count, SLOTS + 1, 12))
    sent[:, 0] = 0
    grid = np.zeros((count, SLOTS + 1, 16, 1), complex)
    grid[:, :, np.add(OfdmLayout(fft_len=16).occupied_carriers[0], 8), 0] = POINTS[sent]
    wanted, other = np.fft.fft(gaussian(random, 2, 6, ANTENNAS), 16, axis=1) / np.sqrt(6)
    y = grid * wanted + 10 * gaussian(random, *grid.shape) * other
    y += 0.1 * gaussian(random, *y.shape)
    out = {mode: received(y, interference=mode) for mode in ("ignore", "null")}
    wrong = {mode: out[mode].symbols.reshape(count, -1, 12) != sent[:, 1:] for mode in out}
    assert wrong["ignore"].mean() > 0.5
    assert wrong["null"][30:].mean() < 0.01
    assert out["null"].block.inr_db == pytest.approx(40, abs=3)
