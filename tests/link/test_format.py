import numpy as np
import pytest
from gnuradio.prox.link import Receiver, Transmitter
from hypothesis import given
from hypothesis import strategies as st
from link_support import documented_burst, payloads_of, scrambling

BITS = {"bpsk": 1, "qpsk": 2, "8psk": 3}
BURSTS = st.tuples(
    st.binary(max_size=80), st.sampled_from(list(BITS)), st.integers(1, 256), st.integers(2, 8)
)


@given(BURSTS)
def test_the_transmitter_sends_what_the_format_page_says(burst):
    payload, modulation, data_slots, sps = burst
    sent = Transmitter(modulation, sps, data_slots, amplitude=1)(payload)
    expected = documented_burst(payload, BITS[modulation], data_slots, sps)
    np.testing.assert_allclose(sent, expected, atol=1e-4)


@given(BURSTS)
def test_the_receiver_learns_modulation_and_frame_length_from_the_header(burst):
    payload, modulation, data_slots, sps = burst
    (packet,) = Receiver(1, sps)(documented_burst(payload, BITS[modulation], data_slots, sps))
    assert (packet.payload, packet.modulation, packet.data_slots) == burst[:3]
    assert packet.offset == 0


def test_a_burst_of_a_later_version_is_counted_and_skipped():
    receiver = Receiver(1)
    stream = np.append(documented_burst(b"new", version=2), documented_burst(b"old"))
    assert payloads_of(receiver(stream)) == [b"old"]
    assert receiver.statistics["unsupported"] == 1


def test_a_payload_of_zeros_has_no_spectral_line_and_keeps_to_its_band():
    samples = Transmitter(data_slots=1)(bytes(4000))
    pieces = samples[: len(samples) // 512 * 512].reshape(-1, 512)
    spectrum = np.mean(np.abs(np.fft.fft(pieces * np.blackman(512))) ** 2, axis=0)
    frequency = np.abs(np.fft.fftfreq(512, 1 / 4))
    level = spectrum[frequency < 0.3].mean()
    assert spectrum.max() < 1.5 * level
    assert spectrum[frequency > 0.8].max() < 10**-4.5 * level


def test_a_payload_that_undoes_the_scrambling_is_not_taken_for_dc():
    turns = np.delete(scrambling(108 + 64 * 17)[108:].reshape(64, 17), 0, axis=1).ravel()
    points = np.exp(1j * np.pi / 8 * np.array([-6, -2, 6, 2]))
    indices = np.argmax((turns[:, None] * points / points[0]).real, axis=1)
    payload = np.packbits(indices[:, None] >> [1, 0] & 1).tobytes()
    assert payloads_of(Receiver(1)(Transmitter()(payload))) == [payload]


@pytest.mark.parametrize("modulation", BITS)
def test_the_default_amplitude_stays_inside_a_radios_range(modulation):
    samples = Transmitter(modulation, sps=8)(np.random.default_rng(0).bytes(4000))
    assert np.abs(samples).max() < 0.85
    assert np.std(samples) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Transmitter(sps=1), "sps is 1; .* from 2 to 8"),
        (lambda: Transmitter(sps=2.5), "sps is 2.5"),
        (lambda: Transmitter("16qam"), "modulation is '16qam'"),
        (lambda: Transmitter(data_slots=257), "data_slots is 257"),
        (lambda: Transmitter(amplitude=0), "amplitude is 0"),
        (lambda: Transmitter()(bytes(65536)), "length is 65536; .* to 65535"),
        (lambda: Receiver(0), "antennas is 0"),
        (lambda: Receiver(2, sps=9), "sps is 9"),
        (lambda: Receiver(2, algorithm="best"), "algorithm is 'best'"),
        (lambda: Receiver(2)(np.zeros((9, 3), complex)), r"shape \(T, 2\)"),
        (lambda: Receiver(2)(np.zeros((9, 2))), "must be complex"),
    ],
)
def test_a_wrong_argument_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
