"""Frames made with NumPy alone, and ways to put them through the receiver blocks."""

from types import SimpleNamespace

import numpy as np
import pmt
from flowgraph_support import run, sink, source, tag
from gnuradio import gr, prox


def gaussian(random, *shape):
    return (random.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def frames(count, antennas=4, data_slots=8, modulation="qpsk", snr_db=40, seed=0):
    """The samples (T, B), the symbols (count, K) and the channels (count, B)."""
    random, points = np.random.default_rng(seed), prox.constellation(modulation)
    sent = random.integers(len(points), size=(count, data_slots + 1), dtype=np.uint8)
    sent[:, 0] = 0
    channel = gaussian(random, count, antennas)
    y = points[sent][..., None] * channel[:, None]
    y += 10 ** (-snr_db / 20) * gaussian(random, *y.shape)
    return y.reshape(-1, antennas), sent[:, 1:], channel


def rx_time(offset, sample, rate=1e6):
    """The tags with which a radio says that the item at offset is its sample-th sample."""
    seconds, rest = divmod(sample, int(rate))
    time = pmt.make_tuple(pmt.from_uint64(1_700_000_000 + seconds), pmt.from_double(rest / rate))
    return [tag(offset, "rx_time", time), tag(offset, "rx_rate", rate)]


def feed(top, samples, targets, tags=(), vector_input=False, tagged_ports=None):
    """Connect stock sources of samples (T, B) to each of the target blocks."""
    for port, items in enumerate([samples] if vector_input else samples.T):
        stream = source(items, tags if tagged_ports is None or port in tagged_ports else ())
        for target in targets:
            top.connect(stream, (target, port))


def collect(top, block, antennas, soft=False):
    """Run, and return what came from the outputs of jed or ofdm_jed."""
    sinks = [sink(top, block, np.uint8), sink(top, (block, 1), length=antennas)]
    if soft:
        sinks.append(sink(top, (block, 2), np.float32))
    run(top)
    return SimpleNamespace(
        block=block,
        sinks=sinks,
        symbols=np.array(sinks[0].data(), np.uint8),
        channel=np.array(sinks[1].data(), np.complex64).reshape(-1, antennas),
        llr=np.array(sinks[2].data(), np.float32) if soft else None,
    )


def receive(samples, data_slots=8, tags=(), tagged_ports=None, most=None, **options):
    """Put samples (T, B) through jed. most limits the items that a block puts out in one call."""
    top, antennas = gr.top_block(), samples.shape[1]
    block = prox.jed(antennas, data_slots, **options)
    if most:
        block.set_max_noutput_items(most)
    feed(top, samples, [block], tags, options.get("vector_input", False), tagged_ports)
    return collect(top, block, antennas, options.get("soft", False))
