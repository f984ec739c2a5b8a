"""Clicks cost no burst, and blanking them holds none back."""

import numpy as np
import pytest
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.sim.psk import noise, phases
from hypothesis import given, settings
from hypothesis import strategies as st


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(1, 4000))
def test_strong_clicks_are_counted_and_cost_no_coded_packet(seed, antennas, cut):
    rng, send = np.random.default_rng(seed), Transmitter(amplitude=1, code="1/2")
    sent = np.concatenate([np.zeros(1500), *(send(bytes([n] * 100)) for n in range(3))])
    samples = sent[:, None] * phases(rng, antennas) + 0.6 * noise(rng, len(sent), antennas)
    places = np.arange(1100, len(sent) - 200, 400)
    samples[places] += 200 * np.exp(2j * np.pi * rng.random((len(places), antennas)))
    receiver = Receiver(antennas)
    packets = [
        p
        for first in range(0, len(sent), cut + 200)
        for p in receiver(samples[first:][: cut + 200])
    ]
    assert [packet.payload[0] for packet in packets] == [0, 1, 2]
    assert receiver.statistics["clicks"] == antennas * len(places)


@pytest.mark.parametrize("sps", [2, 3.3, 4, 8])
def test_the_shortest_burst_comes_out_once_as_its_stream_ends(sps):
    burst = Transmitter("8psk", sps, data_slots=11)(b"")
    for silence in range(0, 600, 23):
        receiver = Receiver(1, sps)
        assert len(receiver(np.r_[np.zeros(silence), burst])) == 1
        assert receiver(np.zeros(2000, complex)) == []
        assert receiver.statistics["in_progress"] == 0
