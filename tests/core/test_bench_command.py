import json

import pytest
from gnuradio import prox
from gnuradio.prox.cli.main import main
from gnuradio.prox.sim import workloads


def test_bench_reports_consistent_rates_for_the_users_system(capsys):
    assert (
        main(
            [
                "bench",
                "--antennas",
                "3",
                "--data-slots",
                "7",
                "--modulation",
                "8psk",
                "--seconds",
                "0.05",
                "--json",
            ]
        )
        == 0
    )
    result = json.loads(capsys.readouterr().out)
    assert (result["antennas"], result["simd_target"]) == (3, prox.simd_target())
    assert result["samples_per_second"] == pytest.approx(8 * result["frames_per_second"])
    assert result["bits_per_second"] == pytest.approx(21 * result["frames_per_second"])
    assert 0 < result["sustained_samples_per_second"] < result["samples_per_second"]
    assert 0 < result["latency_seconds"]["p50"] <= result["latency_seconds"]["p99"]
    assert list(result["receivers"]) == ["burst_rx", "psk_demod", "combiner"]
    for figures in result["receivers"].values():
        assert 0 < figures["sustained_samples_per_second"] < figures["samples_per_second"]


@pytest.mark.parametrize("modulation", ["bpsk", "8psk", "16qam"])
def test_the_receivers_are_measured_on_signals_that_they_decode(modulation):
    receive, samples, _ = workloads.bursts(5, modulation, 1)
    assert sum(len(receive(samples)) for _ in range(3)) >= 11
    receive, samples, _ = workloads.demodulator(5, modulation, 1)
    assert sum(len(receive(samples).symbols) for _ in range(4)) > 3 * 8192


def test_bench_prints_a_summary(capsys):
    assert main(["bench", "--seconds", "0.05"]) == 0
    assert "MS/s per antenna" in capsys.readouterr().out


def test_bench_refuses_a_system_outside_the_limits(capsys):
    assert main(["bench", "--antennas", "2000"]) == 2
    assert "antennas is 2000" in capsys.readouterr().err
