"""The demodulator's own stages, each against a known answer."""

import numpy as np
import pytest
from gnuradio.prox._core import survey
from gnuradio.prox.receivers.psk import theory
from gnuradio.prox.receivers.psk.detection import BlockDetector
from gnuradio.prox.receivers.psk.fallback import Fallback
from gnuradio.prox.receivers.psk.noise import Noise
from gnuradio.prox.receivers.psk.quality import Quality
from gnuradio.prox.receivers.psk.settings import Settings
from gnuradio.prox.receivers.psk.summary import Spectrum
from gnuradio.prox.receivers.psk.waveforms import WAVEFORMS
from gnuradio.prox.sim.psk import errors, noise, psk
from gnuradio.prox.sim.scenes.waveforms import band_noise

SIZE = 256
STEP = survey.SEGMENTS * SIZE


@pytest.mark.parametrize("scale", [1e-25, 1e12])
def test_the_survey_finds_a_new_signal_under_an_old_one_30_db_stronger_and_nothing_else(scale):
    random, length = np.random.default_rng(0), 100 * STEP
    samples = noise(random, 3, length) + 30 * noise(random, length)
    burst = np.outer([1, -1, 0.5j], band_noise(random, length, 0.2, 0.325))
    samples[:, -2 * STEP :] += 0.5 * burst[:, -2 * STEP :]
    watch = survey.Survey(3, SIZE, 0, SIZE // survey.CELL_BINS)
    *before, last = (watch.add(part * scale, 5) for part in np.split(samples, 20, axis=1))
    assert not any(before)
    assert last == [pytest.approx(0.2625 * SIZE, abs=5)]


def test_the_survey_gives_the_spectra_of_its_tapered_segments():
    samples = noise(np.random.default_rng(1), 2, survey.STEPS * STEP)
    watch = survey.Survey(2, SIZE, -40, 4)
    watch.add(samples, survey.STEPS)
    edge = np.sin(np.pi / 2 * (np.arange(SIZE // 8) + 0.5) / (SIZE // 8)) ** 2
    taper = np.r_[edge, np.ones(SIZE * 3 // 4), edge[::-1]]
    expected = np.fft.fft(samples.reshape(2, -1, SIZE) * taper).T[np.arange(-40, 24)]
    expected /= np.sqrt(np.mean(abs(expected) ** 2, axis=(0, 1)))
    assert np.allclose(watch.read(0, 64), expected, atol=1e-4)


def test_the_line_of_weak_bpsk_has_the_squaring_loss():
    # The limit on a symbol's weight gains up to a tenth.
    assert theory.line_score(0.5, 2) == pytest.approx(0.5**2 / (4 * 0.5 + 2), rel=0.15)
    assert theory.line_score(100, 4) == pytest.approx(100 / 16, rel=0.1)


@pytest.mark.parametrize(("stale", "alone"), [(False, None), (True, 0)])
def test_one_antenna_is_taken_alone_only_if_it_does_better(stale, alone):
    random, core = np.random.default_rng(2), slice(0, 64)
    sent = psk(random, 65 * 16, "qpsk")
    rows = np.repeat(
        np.outer(sent, [5, 3j]) + noise(random, len(sent), 2) * [1, 1 + 2 * stale], 2, 0
    )
    settings = Settings(2, 4, WAVEFORMS["qpsk"], 0.35)
    detect, rows = BlockDetector(settings), rows.astype(np.complex64)
    arguments = rows, Noise(np.eye(2) + 0j, 1000, np.ones(2)), core, Quality.of(settings, 25)
    fallback = Fallback(settings, detect)
    block = fallback(*arguments, detect(*arguments))
    assert fallback.antenna == alone
    assert block.apparent_snr(core) == pytest.approx(25 if stale else 34, rel=0.12)
    assert errors(block.soft_symbols() * sent[0], sent[:1024], "qpsk") == 0


@pytest.mark.parametrize("snr_db", [3, 10, 25, None])
def test_a_signal_in_filtered_audio_is_measured_against_the_noise_beside_it(snr_db):
    random, length = np.random.default_rng(3), 1 << 18
    audio = band_noise(random, length, 300 / 48000, 5300 / 48000) * 5**0.5
    if snr_db:
        audio += band_noise(random, length, 2000 / 48000, 3000 / 48000) * 10 ** (snr_db / 20)
    spectrum = Spectrum(1, 48000, 1200, True)
    spectrum.add(audio.real[:, None])
    hump = spectrum.strongest()
    if snr_db:
        assert hump[:2] == pytest.approx((2500, 1000), abs=150)
        assert hump.height_db == pytest.approx(10 * np.log10(1 + 10 ** (snr_db / 10)), abs=1)
    else:
        assert hump.height_db is None
