import numpy as np
import pytest
from format_support import PAGE, documented_burst, documented_symbols, scrambling, signs
from gnuradio.prox.link import Receiver, Transmitter
from gnuradio.prox.receivers.burst.payload import to_symbols
from hypothesis import given, settings
from hypothesis import strategies as st
from link_support import payloads_of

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


@given(BURSTS, st.sampled_from(["1/2", "3/4"]), st.booleans())
@settings(max_examples=30)
def test_a_coded_burst_is_what_the_format_page_says(burst, code, qam):
    payload, modulation, data_slots, sps = burst
    modulation, bits = ("16qam", 4) if qam else (modulation, BITS[modulation])
    sent = Transmitter(modulation, sps, data_slots, amplitude=1, code=code)(payload)
    expected = documented_burst(payload, bits, data_slots, sps, code=code)
    np.testing.assert_allclose(sent, expected, atol=1e-4)


@pytest.mark.parametrize("code", ["1/2", "3/4"])
@pytest.mark.parametrize("size", [256, 572, 573, 860, 861, 2001])
def test_a_burst_of_several_codewords_is_what_the_format_page_says(code, size):
    payload = np.random.default_rng(size).bytes(size)
    sent = Transmitter(sps=2, amplitude=1, code=code)(payload)
    np.testing.assert_allclose(sent, documented_burst(payload, sps=2, code=code), atol=1e-4)


@pytest.mark.parametrize("code", ["none", "1/2", "3/4"])
def test_the_sizes_on_the_format_page_are_right(code):
    row = next(line for line in PAGE.splitlines() if line.startswith(f"| {code} |"))
    symbols, samples = (int(cell.replace(",", "")) for cell in row.split("|")[-3:-1])
    assert len(documented_symbols(bytes(256), code=code)) == symbols
    assert len(Transmitter(code=code)(bytes(256))) == samples


@pytest.mark.parametrize(("code", "rate"), [("1/2", 1 / 2), ("3/4", 3 / 4)])
@given(size=st.integers(0, 65535))
@settings(max_examples=20)
def test_a_coded_payload_is_hardly_padded(code, rate, size):
    sent = to_symbols(bytes(size), 1, 1, code).size
    ideal = 8 * (size + 4) / rate
    assert ideal <= sent <= 1.002 * ideal + (160 if size < 32 else 12)


def test_the_long_outer_code_ignores_dc_and_carriers():
    outer = np.append(signs("lead-in outer"), signs("preamble outer"))
    assert outer[1:] @ outer[:-1] == 0


@pytest.mark.parametrize(("up", "down"), [(5, 2), (48, 5), (127, 2), (64, 1)])
def test_any_ratio_of_sample_rate_to_symbol_rate_samples_the_same_waveform(up, down):
    sent = Transmitter(sps=up / down, amplitude=1)(b"any rate")
    expected = documented_burst(b"any rate", sps=up)[::down]
    # The pulse is cut off where it is still 0.003, which a sample may just include or miss.
    np.testing.assert_allclose(sent, expected, atol=4e-3)
    assert np.median(abs(sent - expected)) < 1e-4


@given(st.integers(1, 40000), st.binary(max_size=20))
def test_padding_fills_the_last_buffer_and_flushes_the_filters(pad_to, payload):
    plain, padded = Transmitter()(payload), Transmitter(pad_to=pad_to)(payload)
    assert len(padded) % pad_to == 0
    assert 64 <= len(padded) - len(plain) < 64 + pad_to
    np.testing.assert_array_equal(padded, np.pad(plain, (0, len(padded) - len(plain))))


@given(BURSTS)
def test_the_receiver_learns_modulation_and_frame_length_from_the_header(burst):
    payload, modulation, data_slots, sps = burst
    (packet,) = Receiver(1, sps)(documented_burst(payload, BITS[modulation], data_slots, sps))
    assert (packet.payload, packet.modulation, packet.data_slots) == burst[:3]
    assert packet.offset == 0


def test_a_burst_of_a_later_version_is_counted_and_skipped():
    receiver = Receiver(1)
    stream = np.append(documented_burst(b"new", version=3), documented_burst(b"old"))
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
        (lambda: Transmitter(sps=1), "sps is 1; .* from 2 to 64"),
        (lambda: Transmitter(sps=64.5), "sps is 64.5"),
        (lambda: Transmitter(code="2/3"), "code is '2/3'; .* none, 1/2, 3/4"),
        (lambda: Transmitter(pad_to=-1), "pad_to is -1"),
        (lambda: Transmitter("16qam"), "modulation is '16qam', which needs the code"),
        (lambda: Transmitter(data_slots=257), "data_slots is 257"),
        (lambda: Transmitter(amplitude=0), "amplitude is 0"),
        (lambda: Transmitter()(bytes(65536)), "length is 65536; .* to 65535"),
        (lambda: Receiver(0), "antennas is 0"),
        (lambda: Receiver(2, sps=65), "sps is 65"),
        (lambda: Receiver(2, algorithm="best"), "algorithm is 'best'"),
        (lambda: Receiver(2)(np.zeros((9, 3), complex)), r"shape \(T, 2\)"),
        (lambda: Receiver(2)(np.zeros((9, 2))), "must be complex"),
    ],
)
def test_a_wrong_argument_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
