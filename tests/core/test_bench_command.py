import json

import pytest
from gnuradio import prox
from gnuradio.prox.cli.main import main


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


def test_bench_prints_a_summary(capsys):
    assert main(["bench", "--seconds", "0.05"]) == 0
    assert "MS/s per antenna" in capsys.readouterr().out


def test_bench_refuses_a_system_outside_the_limits(capsys):
    assert main(["bench", "--antennas", "2000"]) == 2
    assert "antennas is 2000" in capsys.readouterr().err
