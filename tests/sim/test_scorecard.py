"""The scorecard's judges against known answers, and a small slice of the scorecard itself."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flowgraph_support import run
from gnuradio import blocks, digital, gr
from gnuradio.prox.receivers.ofdm.stock_format import StockFormat
from gnuradio.prox.sim.randomness import noise
from gnuradio.prox.sim.scenes import HAZARDS, ROWS, draw, waveforms
from gnuradio.prox.sim.scenes.packets import stock_ofdm_packet
from gnuradio.prox.sim.scenes.site import MARGIN

BENCH = Path(__file__).resolve().parents[2] / "bench"


@pytest.fixture
def parts(monkeypatch):
    monkeypatch.syspath_prepend(BENCH)
    from scorecard_parts import tables, trials

    return tables, trials


def scorecard(*arguments):
    command = [sys.executable, BENCH / "scorecard.py", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=170)


def test_a_scene_is_replayed_from_its_seed_and_a_hazard_changes_nothing_else():
    plain, again, struck = (draw("psk", 3, only) for only in ([], [], ["clicks"]))
    assert np.array_equal(plain.samples, again.samples)
    assert 0 < np.mean(plain.samples != struck.samples) < 0.02
    assert not np.array_equal(plain.sent[:99], draw("psk", 4, []).sent[:99])


@pytest.mark.parametrize("name", HAZARDS)
def test_every_hazard_changes_the_samples(name):
    row = "psk" if "psk" in HAZARDS[name].rows else "foreign"
    scene = draw(row, 7, [name])
    assert list(scene.hazards) == [name] and np.isfinite(scene.samples).all()
    assert not np.array_equal(scene.samples, draw(row, 7, []).samples)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_weights_reach_the_told_snr_and_an_antenna_its_own(seed):
    scene = draw("combiner", seed, ["local_noise", "unequal_noise"])
    wanted, samples = scene.site.wanted, scene.samples.astype(complex)
    inside = abs(np.fft.fftfreq(len(samples)) - wanted.centre) < wanted.width / 2
    spectra, sent = (np.fft.fft(x, axis=0)[inside] for x in (samples, wanted.sent[MARGIN:-MARGIN]))
    best = samples @ np.linalg.lstsq(spectra, sent, rcond=None)[0]
    assert scene.judge({"samples": best}).quality_db == pytest.approx(scene.told_db, abs=0.4)
    assert scene.judge({"samples": samples[:, 1]}).quality_db == pytest.approx(
        scene.antenna_db[1], abs=0.01
    )


@pytest.mark.parametrize("hazard", ["delays", "iq_swap", "separate_clocks", "dropped_buffer"])
def test_falling_back_on_any_antenna_is_not_judged_worse_than_that_antenna(hazard):
    scene, plain = draw("combiner", 6, [hazard]), draw("combiner", 6, [])
    for antenna, stream in enumerate(scene.samples.T):
        quality = scene.judge({"samples": stream}).quality_db
        assert quality == pytest.approx(plain.antenna_db[antenna], abs=0.2)


def test_only_a_rival_that_the_band_does_not_give_away_is_ambiguous():
    scenes = [draw("combiner", seed, ["local_noise"]) for seed in range(8)]
    assert all(scene.ambiguity is None for scene in scenes if scene.options["band"])
    assert any(scene.ambiguity for scene in scenes)


def test_symbols_are_judged_by_their_snr_and_a_slip_or_garbage_is_wrong():
    scene, random = draw("psk", 0, []), np.random.default_rng(0)
    sps = 1 / scene.site.wanted.width

    def verdict(symbols):
        report = 0, len(symbols), -MARGIN, len(symbols) * sps - MARGIN, 12
        return scene.judge({"symbols": symbols, "reports": np.array([report])})

    good = -scene.sent + noise(random, len(scene.sent)) * 10 ** (-12 / 20)
    assert verdict(good).quality_db == pytest.approx(12, abs=0.3) and not verdict(good).wrong
    half = verdict(good[: len(good) // 2])
    assert half.quality_db < 6 and not half.wrong
    assert verdict(np.delete(good, 2500)).wrong
    assert verdict(np.r_[good[:2500], -good[2500:]]).wrong
    assert verdict(random.permutation(good)).wrong


@pytest.mark.parametrize("kind", waveforms.POINTS_OF_KIND)
def test_psks_relatives_carry_their_points_as_the_demodulator_defines_them(kind):
    sent = np.random.default_rng(0).choice(waveforms.points_of(kind), 256)
    wave, count = waveforms.modulated(sent, kind, 1024, 0.5), np.arange(256)
    pulse = waveforms.shaped(np.eye(256)[0], 1024, 0.5)
    matched = np.fft.ifft(np.fft.fft(wave) * np.fft.fft(pulse)) / 4
    found = {
        "oqpsk": matched[::4].real + 1j * matched[2::4].imag,
        "pi4-dqpsk": matched[::4] * np.exp(-0.25j * np.pi * count),
        "msk": wave[::4] * (-1j) ** count,
    }[kind]
    assert np.allclose(found * sent[0] / found[0], sent, atol=1e-3)


def test_ofdm_packets_are_those_of_the_stock_transmitter():
    payload, sink = bytes(range(32)), blocks.vector_sink_c()
    tagger = blocks.stream_to_tagged_stream(1, 1, 32, "packet_length")
    top = gr.top_block()
    top.connect(blocks.vector_source_b(list(payload)), tagger, digital.ofdm_tx(bps_payload=2), sink)
    run(top)
    ours = waveforms.ofdm(stock_ofdm_packet(StockFormat(bps_payload=2), payload, 0), 16)
    assert np.allclose(8 * ours, sink.data(), atol=1e-3)


def test_a_comparison_marks_only_what_is_worse_beyond_its_interval(parts):
    tables, trials = parts

    def results(losses):
        common = {"deficit_db": [0], "values": 1, "seconds": 1}
        return [trials.Trial("psk", 0, 0, "", [], None, loss_db=[x], **common) for x in losses]

    losses = np.random.default_rng(0).exponential(1, 100)
    shaken = losses + np.resize([0.5, -0.5], 100)
    assert "*" not in "".join(tables.comparison(results(shaken), results(losses)))
    assert "".join(tables.comparison(results(losses + 0.3), results(losses))).count("*") == 2
    assert tables.wilson(0, 1000) == pytest.approx((0, 0.00383), abs=1e-5)


def test_a_build_that_lacks_a_feature_is_reported_as_such(parts):
    tables, trials = parts
    scene, build = draw("frames", 0), trials.Build(sys.executable)
    scene.options["from_the_future"] = True
    try:
        lines = list(tables.scorecard([build.trial(scene)]))
    finally:
        build.close()
    assert "not offered" in lines[-1] and "from_the_future" in lines[-1]


def test_without_hazards_every_receiver_is_near_the_told_one(tmp_path):
    done = scorecard("--seeds", 1, "--only", "--save", saved := tmp_path / "saved.json")
    assert done.returncode == 0, done.stderr
    results = json.loads(saved.read_text())["trials"]
    assert [trial["row"] for trial in results] == list(ROWS)
    for trial in results:
        assert not any(trial[key] for key in ("lacks", "crash", "false_lock", "wrong")), trial
        assert max(trial["deficit_db"], default=0) <= 1, trial
        # Blind detection of short frames is itself about 2 dB from a known channel.
        assert all(-1 <= loss <= 2.5 for loss in trial["loss_db"]), trial


def test_saved_results_are_compared_only_on_the_same_scenes(tmp_path):
    saved = tmp_path / "saved.json"
    assert scorecard("frames", "--scenes", 4, "--save", saved).returncode == 0
    stored = json.loads(saved.read_text())
    stored["trials"][0]["fingerprint"] += 1
    saved.write_text(json.dumps(stored))
    said = scorecard("frames", "--scenes", 6, "--saved", saved).stdout
    assert "on 3 of these scenes" in said and "+0.00 (+0.00 to +0.00)" in said
