"""Short runs of the scripts that measure the figures in the docs."""

from flowgraph_support import ROOT, run_python


def bench(folder, name, *flags):
    return [line.split() for line in run_python(folder, ROOT / "bench" / name, *flags).splitlines()]


def test_four_noisy_antennas_give_25_satellite_frames_where_two_symbols_give_few(tmp_path, data):
    antennas, snr_db, two_symbols, costas, jed, _ = bench(
        tmp_path, "picsat.py", (data / "picsat_9k6.symbols.cf32").parent, "--draws", 3
    )[-1]
    assert (antennas, snr_db) == ("4", "3")
    assert float(two_symbols) < 5
    assert min(float(costas), float(jed)) >= 25


def test_soft_jed_gains_a_db_or_more_over_hard_decisions_and_over_soft_mrc(tmp_path):
    *_, hard, mrc = bench(tmp_path, "coded_gain.py", "--ber", 2e-3, "--codewords", 100)
    assert float(hard[-1]) > 1
    assert float(mrc[-1]) > 1
