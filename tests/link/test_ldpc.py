import hashlib
import itertools
import zlib

import numpy as np
import pytest
from format_support import CODES, points, published, shifts, syndrome
from gnuradio.prox import constellation
from gnuradio.prox._core import burst as _burst
from gnuradio.prox.receivers.burst.payload import Decoder, to_symbols
from gnuradio.prox.reference import ldpc as ldpc_reference
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

RATES = ["1/2", "3/4"]


def random_word(rng, code, z):
    return _burst.ldpc_encode(CODES[code], z, rng.integers(0, 2, published(code).shape[1] * z))


def bpsk_llrs(rng, word, snr_db):
    """Positive for 0, at an Es/N0 of snr_db."""
    mean = 4 * 10 ** (snr_db / 10)
    return mean * (1 - 2.0 * word) + (2 * mean) ** 0.5 * rng.standard_normal(word.shape)


def beliefs_of(llrs):
    return np.rint(np.clip(llrs, -16, 16) * _burst.BELIEF_SCALE).astype(np.int16)


def received(rng, indices, bits, snr_db):
    """The exact LLRs of these constellation indices in white noise, (..., bits)."""
    n0 = 10 ** (-snr_db / 10)
    noise = rng.standard_normal((*indices.shape, 2)) @ [1, 1j] * (n0 / 2) ** 0.5
    fit = -(abs((points(bits)[indices] + noise)[..., None] - points(bits)) ** 2) / n0
    ones = np.arange(2**bits) >> np.arange(bits)[::-1, None] & 1 == 1
    return np.stack([logsumexp(fit[..., o], -1) - logsumexp(fit[..., ~o], -1) for o in ones], -1)


def sure_llrs(indices, bits):
    return 20.0 * (indices[..., None] >> np.arange(bits)[::-1] & 1) - 10


@pytest.mark.parametrize("code", RATES)
def test_the_matrices_of_1944_bits_are_the_published_ones(code):
    table = published(code)
    np.testing.assert_array_equal(shifts(code, 81)[:, : table.shape[1]], table)


@pytest.mark.parametrize(("code", "crc"), [("1/2", 0x962480D0), ("3/4", 0x7E690D93)])
def test_codewords_of_1944_bits_are_those_of_an_independent_encoder(code, crc):
    """The checksums are of what sim-ldpc 0.3.5's EncoderWiFi makes of the same bits."""
    bits = np.unpackbits(np.frombuffer(hashlib.shake_128(b"").digest(200), np.uint8))
    word = _burst.ldpc_encode(CODES[code], 81, bits[: 81 * published(code).shape[1]])
    assert zlib.crc32(np.packbits(word)) == crc


@pytest.mark.parametrize("code", RATES)
def test_every_lifting_size_encodes_to_the_documented_matrix(code):
    rng = np.random.default_rng(0)
    for z in range(16, 385):
        s = shifts(code, z)
        assert not syndrome(s, random_word(rng, code, z)).any(), z
        if z >= 32:
            for a, b in itertools.combinations(s, 2):
                steps = ((a - b) % z)[(a >= 0) & (b >= 0)]
                assert len(set(steps)) == len(steps), f"a cycle of length four at {z}"


@given(st.sampled_from(RATES), st.integers(16, 384), st.floats(-4, 14), st.integers(0, 6))
@settings(max_examples=30)
def test_the_decoder_equals_its_numpy_twin(code, z, snr_db, iterations):
    rng = np.random.default_rng(z)
    beliefs = beliefs_of(bpsk_llrs(rng, random_word(rng, code, z), snr_db))
    np.testing.assert_array_equal(
        _burst.ldpc_decode(CODES[code], z, beliefs, iterations),
        ldpc_reference.decode(shifts(code, z), beliefs, iterations),
    )


@given(
    st.binary(max_size=1300), st.integers(1, 4), st.integers(1, 256), st.sampled_from(list(CODES))
)
def test_a_clean_payload_comes_back(payload, bits, data_slots, code):
    bits = min(bits, 3) if code == "none" else bits
    indices = to_symbols(payload, bits, data_slots, code)
    decoder = Decoder(bits, data_slots, len(payload), code)
    assert decoder(sure_llrs(indices, bits)) == payload
    assert decoder.failed == 0
    np.testing.assert_array_equal(decoder.posterior() > 0, sure_llrs(indices, bits) > 0)
    mean, energy = decoder.soft_symbols()
    np.testing.assert_allclose(mean, points(bits)[indices], atol=1e-6)
    np.testing.assert_allclose(energy, abs(points(bits)[indices]) ** 2, atol=1e-3)


@pytest.mark.parametrize(
    ("bits", "code", "snr_db"),
    [(1, "1/2", -1.4), (2, "1/2", 1.6), (2, "3/4", 4.9), (3, "3/4", 9.0), (4, "3/4", 11.0)],
)
def test_packets_decode_near_the_capacity_of_their_constellation(bits, code, snr_db):
    rng, payload = np.random.default_rng(1), bytes(range(256))
    indices = to_symbols(payload, bits, 16, code)
    got = [Decoder(bits, 16, 256, code)(received(rng, indices, bits, snr_db)) for _ in range(40)]
    assert got.count(payload) >= 36
    assert set(got) <= {payload, None}


@pytest.mark.parametrize("code", RATES)
def test_the_largest_payload_survives_a_dropout_of_a_tenth_of_its_burst(code):
    payload = np.random.default_rng(2).bytes(65535)
    llrs = sure_llrs(to_symbols(payload, 2, 16, code), 2)
    llrs[1000 : 1000 + len(llrs) // 10] = 0
    assert Decoder(2, 16, len(payload), code)(llrs) == payload


def test_the_checks_overrule_a_click_that_is_wrong_and_sure():
    payload = bytes(range(256))
    llrs = sure_llrs(to_symbols(payload, 2, 16, "1/2"), 2)
    llrs[40] *= -np.inf
    llrs[50] = np.nan
    assert Decoder(2, 16, 256, "1/2")(llrs) == payload


def test_a_failed_attempt_still_improves_the_symbols_and_knows_by_how_much():
    rng, payload = np.random.default_rng(3), np.random.default_rng(4).bytes(4000)
    indices = to_symbols(payload, 2, 16, "1/2")
    llrs, decoder = received(rng, indices, 2, 0.2), Decoder(2, 16, 4000, "1/2")
    assert decoder(llrs) is None
    assert decoder.failed == 7
    uncoded = np.tanh(llrs / 2) @ [1j, 1] / 2**0.5
    mean, _ = decoder.soft_symbols()
    error = np.mean(abs(mean - points(2)[indices]) ** 2)
    assert error < 0.9 * np.mean(abs(uncoded - points(2)[indices]) ** 2)
    assert 1 - np.mean(abs(mean) ** 2) == pytest.approx(error, rel=0.15)


def test_a_retry_keeps_the_codewords_that_were_solved():
    payload = np.random.default_rng(5).bytes(1000)
    llrs = sure_llrs(to_symbols(payload, 1, 1, "1/2"), 1).ravel()
    step = next(p for p in itertools.count(382 * len(llrs) // 1000) if np.gcd(p, len(llrs)) == 1)
    first = np.arange(len(llrs)) * step % len(llrs) < len(llrs) // 2
    decoder = Decoder(1, 1, 1000, "1/2")
    assert (decoder(llrs * first), decoder.failed) == (None, 1)
    assert decoder(llrs * ~first) == payload


def test_a_retry_forgets_codewords_that_fail_the_crc():
    payload, decoder = bytes(range(100)), Decoder(2, 16, 100, "1/2")
    llrs = sure_llrs(to_symbols(payload, 2, 16, "1/2"), 2)
    assert (decoder(-abs(llrs)), decoder.failed) == (None, 1)  # the codeword of zeros
    assert decoder(llrs) == payload


def test_llrs_of_the_wrong_size_are_refused():
    with pytest.raises(ValueError, match="llrs has 3 values; it must have 224"):
        Decoder(2, 16, 0, "1/2")(np.zeros(3))


@pytest.mark.parametrize(("bits", "name"), [(1, "bpsk"), (2, "qpsk"), (3, "8psk")])
def test_the_formats_psk_points_are_the_detectors(bits, name):
    np.testing.assert_array_equal(_burst.points(bits), constellation(name))
