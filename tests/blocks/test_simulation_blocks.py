"""framer, simo_channel and error_rate."""

import numpy as np
import pytest
from flowgraph_support import run, sink, source, tag, tags_of
from gnuradio import digital, gr, prox
from numpy.testing import assert_allclose, assert_array_equal


def framed(symbols, tags=(), **options):
    top, block = gr.top_block(), prox.framer(4, **options)
    block.set_max_noutput_items(35)
    top.connect(source(symbols, tags), block)
    output = sink(top, block)
    run(top)
    return output


@pytest.mark.parametrize("modulation", prox.MODULATIONS)
def test_the_framer_puts_a_pilot_before_gnu_radios_own_points(modulation):
    points = np.array(getattr(digital, f"constellation_{modulation}")().points())
    symbols = np.random.default_rng(0).integers(len(points), size=(50, 4), dtype=np.uint8)
    expected = (points / abs(points))[np.insert(symbols, 0, 0, axis=1)]
    assert_allclose(
        framed(symbols.ravel(), modulation=modulation).data(), expected.ravel(), atol=1e-5
    )


@pytest.mark.parametrize(
    ("every", "offsets"), [(1, range(0, 250, 5)), (3, range(0, 250, 15)), (0, [])]
)
def test_the_framer_tags_pilots_once_and_passes_other_tags(every, offsets):
    output = framed(
        np.zeros(200, np.uint8), [tag(4, "frame_start"), tag(9, "note", 1)], tag_every=every
    )
    assert [offset for offset, _, _ in tags_of(output, "frame_start")] == list(offsets)
    assert tags_of(output, "note") == [(10, "note", 1)]


def test_the_framer_names_a_byte_that_is_no_symbol():
    with pytest.raises(ValueError, match="byte is 65, but qpsk has the symbols 0 to 3"):
        framed(np.full(8, 65, np.uint8))


def through_channel(x, tags=(), most=10**6, vector_output=False, **options):
    """The samples (T, 4), the true channels and the sample sinks."""
    top, block = gr.top_block(), prox.simo_channel(4, 8, vector_output=vector_output, **options)
    block.set_max_noutput_items(most)
    top.connect(source(x.astype(np.complex64), tags), block)
    ports, length = (1, 4) if vector_output else (4, 1)
    sinks = [sink(top, (block, port), length=length) for port in range(ports)]
    true = sink(top, (block, ports), length=4)
    run(top)
    y = np.hstack([np.reshape(output.data(), (-1, length)) for output in sinks])
    return y, np.reshape(true.data(), (-1, 4)), sinks


@pytest.mark.parametrize("model", ["rayleigh", "los"])
def test_the_channel_adds_noise_of_the_stated_power_to_its_true_channel(model):
    x = np.exp(1j * np.arange(9 * 2000))
    y, true, _ = through_channel(x, snr_db=7, model=model)
    noise = y - true.repeat(9, axis=0) * x[:, None]
    assert np.mean(abs(noise) ** 2) == pytest.approx(10**-0.7, rel=0.02)
    assert np.mean(abs(true) ** 2) == pytest.approx(1, rel=0.04)
    assert np.std(abs(true) ** 2) == pytest.approx(1 if model == "rayleigh" else 0, abs=0.07)


def test_the_channel_follows_from_its_seed_whatever_the_ports_and_calls():
    y, _, _ = through_channel(np.ones(500), seed=5)
    assert_array_equal(through_channel(np.ones(500), seed=5, most=7, vector_output=True)[0], y)
    assert not np.array_equal(through_channel(np.ones(500), seed=6)[0], y)


def test_the_channel_has_the_stated_correlation_between_frames():
    _, true, _ = through_channel(np.ones(9 * 3000), correlation=0.8)
    assert np.vdot(true[:-1], true[1:]) / np.vdot(true, true) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("most", [1, 4, 100])
def test_the_channel_changes_at_frame_start_tags_and_passes_the_tags_on(most):
    tags = [tag(offset, "frame_start") for offset in (0, 4, 13, 25)] + [tag(7, "note", 1)]
    y, true, sinks = through_channel(np.ones(30), tags, most, snr_db=np.inf)
    assert_array_equal(y, true.repeat([4, 9, 9, 3, 5], axis=0))
    assert [offset for offset, _, _ in tags_of(sinks[0], "frame_start")] == [0, 4, 13, 25]
    assert [tags_of(output, "note") for output in sinks] == [[(7, "note", 1)]] * 4


@pytest.mark.parametrize("window", [None, 1, 7, 100_000])
def test_errors_are_counted_in_all_and_by_window(window):
    wrong = np.random.default_rng(0).random(300_003) < 0.1
    top, block = gr.top_block(), prox.error_rate(window or 10)
    top.connect(source(np.zeros(len(wrong) + 9, np.uint8)), block)
    top.connect(source(3 * wrong.astype(np.uint8)), (block, 1))
    rates = window and sink(top, block, np.float32)
    run(top)
    assert (block.symbols, block.errors, block.rate) == (len(wrong), wrong.sum(), wrong.mean())
    if window:
        whole = wrong[: len(wrong) // window * window]
        assert_allclose(rates.data(), whole.reshape(-1, window).mean(axis=1), rtol=1e-6)
    block.reset()
    assert (block.symbols, block.errors, block.rate) == (0, 0, 0)
