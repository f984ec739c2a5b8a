"""The network radios' clients, against mock servers."""

import ctypes
import socket
import struct
from contextlib import suppress

import numpy as np
import pytest
from gnuradio.prox.errors import DataError
from gnuradio.prox.io.live import kraken, kraken2
from gnuradio.prox.io.live.address import parse_address
from gnuradio.prox.io.live.several import SeveralRadios
from gnuradio.prox.io.live.source import Gap
from gnuradio.prox.sim.psk import noise
from hypothesis import given, settings
from hypothesis import strategies as st
from live_support import radio_for, read, rows_of, until
from mock_radios import (
    CALIBRATE,
    DISCONNECT,
    DROP,
    DUMMY,
    STALL,
    IqHeader,
    MockKraken,
    MockKraken2,
    MockRtlTcp,
    Raw,
    quantised,
)

LENGTH = 1000
SAMPLES = quantised(0.2 * noise(np.random.default_rng(0), 40 * LENGTH, 5))
KRAKENS = pytest.mark.parametrize("kind", [MockKraken, MockKraken2])
ALL = pytest.mark.parametrize("kind", [MockKraken, MockKraken2, MockRtlTcp])


def playing(kind, *script, column=0):
    """A mock whose script has the next frames of SAMPLES in the place of each number."""
    mock = kind(antennas=1 if kind is MockRtlTcp else 5, length=LENGTH)
    frames = iter(mock.frames(SAMPLES[:, column : column + mock.antennas]))
    mock.script = [
        part
        for item in script
        for part in ([next(frames) for _ in range(item)] if isinstance(item, int) else [item])
    ]
    return mock


def gaps_of(chunks):
    """The sum of the gaps before each sample that has any."""
    found, position = {}, 0
    for chunk in chunks:
        if chunk.gap:
            found[position] = found.get(position, Gap()) + chunk.gap
        position += len(chunk.samples)
    return found


def test_the_mocks_header_has_the_size_of_the_real_one():
    assert ctypes.sizeof(IqHeader) == 1024


@ALL
def test_samples_arrive_exactly_and_the_radio_is_tuned(kind):
    with playing(kind, 24) as mock, radio_for(mock, frequency=433.92e6 + 1, gain=29.7) as radio:
        assert (radio.antennas, radio.sample_rate) == (mock.antennas, 48_000)
        assert np.array_equal(rows_of(read(radio, 24_000)), SAMPLES[:24_000, : mock.antennas])
        assert radio.frequency == 433_920_001 and not radio.gaps
        radio.tune(frequency=145e6)
        wanted = {("frequency", 433_920_001), ("gain", 29.7), ("frequency", 145_000_000)}
        until(lambda: wanted <= set(mock.commands))


@KRAKENS
def test_calibration_noise_is_withheld_and_its_time_counted(kind):
    script = CALIBRATE, 3, CALIBRATE, CALIBRATE, 2
    with playing(kind, *script) as mock, radio_for(mock, channels=[4, 1]) as radio:
        chunks = read(radio, 5000)
    assert np.array_equal(rows_of(chunks), SAMPLES[:5000, [4, 1]])
    assert gaps_of(chunks) == {3000: Gap(calibration=2000)}


def test_version_1_counts_lost_and_empty_frames_across_its_counters_wrap():
    mock = playing(MockKraken, 2, DROP, DROP, 2, DUMMY, DUMMY, DROP, CALIBRATE, 1)
    mock.index, mock.blocks, mock.overdriven = 2**32 - 3, 2**32 - 20, 0b10010
    with mock, radio_for(mock, channels=[4, 0]) as radio:
        chunks = read(radio, 5000)
    assert gaps_of(chunks) == {2000: Gap(lost=2000), 4000: Gap(calibration=2500)}
    assert chunks[0].overdriven == 0b01


@KRAKENS
def test_a_retune_by_another_program_is_marked(kind):
    mock = playing(kind, 2, lambda: not setattr(mock, "frequency", 2**27), 1)
    with mock, radio_for(mock) as radio:
        assert gaps_of(read(radio, 3000)) == {2000: Gap(retunes=1)}
        assert radio.frequency == 2**27


def test_version_2_tells_its_rate_and_why_it_refuses_a_frequency():
    warnings = []
    with playing(MockKraken2, 1) as mock, radio_for(mock, warnings, sample_rate=1e6) as radio:
        assert radio.sample_rate == 48_000
        radio.tune(frequency=7e6)
        until(lambda: len(warnings) == 2)
    assert "48000 S/s, not 1000000" in warnings[0] and "out of range" in warnings[1]


@ALL
@pytest.mark.parametrize("fault", [DISCONNECT, STALL])
def test_a_server_that_stops_is_named_and_connected_again(kind, fault):
    warnings, patience = [], {"timeout": 0.5} if fault == STALL else {}
    mock = playing(kind, 24, fault, 12)
    with mock, radio_for(mock, warnings, frequency=1e8, **patience) as radio:
        chunks = read(radio, 36_000 - LENGTH)
        until(lambda: mock.commands.count(("frequency", 10**8)) >= 2)
    rows = rows_of(chunks)
    assert np.array_equal(rows, SAMPLES[: len(rows), : mock.antennas])
    assert gaps_of(chunks)[24_000].uncounted
    cause = "stalled" if fault == STALL else "the server closed"
    assert any(warning.startswith(f"{mock.url}: {cause}") for warning in warnings)


def test_a_reader_that_is_too_slow_loses_the_oldest_samples_and_is_told_how_many():
    mock = playing(MockKraken2, 40, DISCONNECT)
    with mock, radio_for(mock, buffer=7000 / 48_000) as radio:
        until(lambda: mock.connections == 2)
        assert radio.waiting <= 7000
        chunks = read(radio, radio.waiting)
    assert radio.gaps.dropped + radio.samples == 40_000
    assert np.array_equal(rows_of(chunks), SAMPLES[radio.gaps.dropped :])


def version_1(**fields):
    mock = MockKraken.__new__(MockKraken)
    vars(mock).update(antennas=5, frequency=10**8, rate=48_000, gain=0)
    header = mock.header(10)
    for name, value in fields.items():
        setattr(header, name, value)
    return bytes(header)


def version_2(channels=5, length=10, state=4):
    return struct.pack(">8I", 0x4D434851, channels, length, state, 0, 0, 0, 0) + bytes(1000)


@pytest.mark.parametrize(
    ("kind", "data", "cause"),
    [
        (MockKraken, version_2(), "write kraken2://"),
        (MockKraken, version_1(cpi_length=2**32 - 1), "too large"),
        (MockKraken, version_1(active_ant_chs=2**31), "2147483648 channels"),
        (MockKraken, version_1(sampling_freq=0), "sample rate of 0"),
        (MockKraken, version_1(sample_bit_depth=8), "8 bits"),
        (MockKraken2, version_1(), "not heimdall's MCHQ"),
        (MockKraken2, version_2(length=2**31), "too large"),
        (MockKraken2, version_2(channels=0), "0 channels"),
        (MockKraken2, version_2(state=0x800), "set it to coherent"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_header_is_named(kind, data, cause):
    with playing(kind, Raw(data)) as mock, pytest.raises(DataError, match=f"{mock.url}: .*{cause}"):
        radio_for(mock).__enter__()


def test_a_server_is_given_up_only_when_it_stays_malformed():
    bad = Raw(bytes(64))
    with playing(MockKraken2, 1, bad, 1, bad, bad, bad) as mock, radio_for(mock) as radio:
        with pytest.raises(DataError, match="MCHQ"):
            read(radio, 3000)
        assert radio.samples == 2000


def test_a_server_that_changes_its_channels_is_given_up():
    mock = playing(MockKraken2, 1, Raw(version_2(channels=4)))
    with mock, radio_for(mock) as radio, pytest.raises(DataError, match="changed from 5 channel"):
        read(radio, 2000)


def test_a_refused_connection_is_an_error_at_the_start():
    with socket.socket() as bound, playing(MockRtlTcp) as mock:
        bound.bind(("127.0.0.1", 0))
        mock.url = f"rtl_tcp://127.0.0.1:{bound.getsockname()[1]}"
        with pytest.raises(DataError, match="refused"):
            radio_for(mock).__enter__()


def mutations(seed):
    changes = st.lists(st.tuples(st.integers(0, min(len(seed), 260) - 1), st.integers(0, 255)))
    return changes.map(lambda pairs: bytes(dict([*enumerate(seed), *pairs]).values()))


@settings(max_examples=60)
@given(st.lists(mutations(version_1()), max_size=4), mutations(version_2()[:32]))
def test_any_header_is_refused_or_means_bounded_memory_and_time(headers, packet):
    timeline = kraken.Timeline()
    for data in [version_1(), *headers]:
        with suppress(DataError):
            header = kraken.parse_header(data)
            assert 8 * header.channels * header.length <= 384 << 20
            assert 0 <= timeline.gap_before(header).samples <= 60 * 10**9
    with suppress(DataError):
        header = kraken2.parse_header(packet)
        assert 2 * header.channels * header.length <= 32 << 20


@given(st.lists(mutations(b'{"settings": {"sample_rate": 2400000}}\n') | st.binary(), max_size=5))
def test_any_bytes_on_the_control_port_leave_the_next_status_readable(pieces):
    messages = kraken2.Messages()
    pieces += [b"[" * 100_000, b'\n{"settings": {"sample_rate": 1024000}}\n']
    rates = [kraken2.stated_rate(message) for piece in pieces for message in messages(piece)]
    assert rates[-1] == 1_024_000 and all(rate is None or 1e3 <= rate <= 1e9 for rate in rates)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("rtl_tcp://:99", ("rtl_tcp", "127.0.0.1", 99)),
        ("KRAKEN2://pi.local", ("kraken2", "pi.local", 8091)),
        ("kraken://[::1]:6000/", ("kraken", "::1", 6000)),
    ],
)
def test_an_address_has_defaults(text, parts):
    assert parse_address(text) == parts


@pytest.mark.parametrize("text", ["udp://host", "udp://a:70000", "kraken://a:b", "kraken://a/b"])
def test_a_wrong_address_is_refused(text):
    with pytest.raises(ValueError, match="is no address"):
        parse_address(text)


def test_one_of_several_radios_leaves_and_joins_without_disturbing_the_other():
    def reached(samples):
        return lambda: both.samples >= samples

    def back():
        return both._members[1].held == 12_000

    warnings = []
    steady = playing(MockRtlTcp, 24, reached(24_000), back, 12, DISCONNECT)
    fitful = playing(MockRtlTcp, 12, DISCONNECT, reached(24_000), 12, DISCONNECT, column=1)
    both = SeveralRadios([radio_for(steady), radio_for(fitful, warnings)], warnings.append)
    with steady, fitful, both:
        rows = rows_of(read(both, 36_000))
    assert np.array_equal(rows[:, 0], SAMPLES[:36_000, 0])
    expected = np.r_[SAMPLES[:12_000, 1], np.zeros(12_000), SAMPLES[12_000:24_000, 1]]
    assert np.array_equal(rows[:, 1], expected)
    assert both.absent == [0, 12_000] and fitful.url in warnings[0]


def test_one_of_several_radios_is_back_in_step_after_a_stall():
    def stood_in():
        return both.samples >= 36_000

    steady = playing(MockRtlTcp, 36, stood_in, lambda: both._members[1].held, 4, DISCONNECT)
    fitful = playing(MockRtlTcp, 24, stood_in, 16, DISCONNECT, column=1)
    steady.rate = fitful.rate = 50_000
    both = SeveralRadios([radio_for(steady), radio_for(fitful)], print)
    with steady, fitful, both:
        rows = rows_of(read(both, 24_000))
        both._patience = 0
        rows = np.r_[rows, rows_of(read(both, 36_000))]
        both._patience = 10**6
        rows = np.r_[rows, rows_of(read(both, 40_000))]
    expected = SAMPLES[:, :2].copy()
    expected[24_000:36_000, 1] = 0
    assert np.array_equal(rows, expected)
