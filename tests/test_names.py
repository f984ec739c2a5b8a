"""Each quantity has one unambiguous name, and its released name still works."""

import numpy as np
import pytest
from gnuradio import prox
from gnuradio.prox import link
from gnuradio.prox.defaults import NO_INTERFERENCE_DB
from gnuradio.prox.sim.psk import noise


def test_an_argument_has_either_name_but_not_both():
    assert prox.Detector(window_frames=8).window == prox.Detector(window=8).window_frames == 8
    assert link.Receiver(2, max_offset_baud=0.2).max_offset == 0.2
    with pytest.raises(ValueError, match="window is another name for window_frames"):
        prox.Detector(window=8, window_frames=8)


def test_the_combined_snr_is_the_sum_over_the_antennas():
    burst = np.r_[np.zeros(500), link.Transmitter(amplitude=1)(bytes(256)), np.zeros(500)]
    samples = burst[:, None] + 0.2 * noise(np.random.default_rng(0), len(burst), 4)
    (packet,) = link.Receiver(4)(samples)
    assert packet.antenna_snr_db == pytest.approx(20, abs=1)
    assert packet.combined_snr_db == pytest.approx(26, abs=1)
    assert packet.interference_to_noise_db == NO_INTERFERENCE_DB


def test_frames_without_interference_report_what_bursts_do():
    frames = prox.sim.FrameSource(8, 16, snr_db=10).draw(200).y
    found = prox.Detector(8, 16, interference="null")(frames)
    assert found.inr_db[-1] == pytest.approx(-20, abs=1e-3)
    assert found.interference_to_noise_db[-1] == NO_INTERFERENCE_DB
