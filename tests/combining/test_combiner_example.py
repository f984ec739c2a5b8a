from flowgraph_support import compile_grc, run_window


def test_the_fm_example_keeps_running_and_weighs_its_four_antennas_alike(tmp_path):
    compile_grc(tmp_path, "combine_fm")
    show = "print(*abs(top.combiner.weights()))"
    until = f"top.combiner.worker.nitems_written(0) > 100_000 and not {show}"
    weights = [float(word) for word in run_window(tmp_path, "combine_fm", until=until).split()]
    assert len(weights) == 4
    assert max(weights) < 1.6 * min(weights)


def test_the_band_example_cancels_its_local_noise(tmp_path):
    compile_grc(tmp_path, "clean_band")
    show = "print(top.combiner.report().noise_reduction_db)"
    until = f"top.combiner.worker.nitems_written(0) > 200_000 and not {show}"
    assert float(run_window(tmp_path, "clean_band", until=until)) > 15
