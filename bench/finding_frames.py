#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""What untagged gaps cost a receiver that finds its frames, and whether it moves without cause."""

import numpy as np
from gnuradio import prox
from gnuradio.prox.sim.channels import FrameSource
from gnuradio.prox.stream.frame_keeper import FrameKeeper

GAPS, FRAMES_APART = 50, 400
# Antennas, data slots, modulation, channel, and the SNRs at which PrOX has about 10 % and 1 % SER.
SYSTEMS = [
    (16, 16, "qpsk", "fading", (-4.8, -1.7)),
    (16, 16, "qpsk", "still", (-5.2, -2.6)),
    (4, 64, "qpsk", "fading", (1.2, 5.5)),
    (1, 16, "bpsk", "fading", (5.2, 16)),
    (1, 16, "bpsk", "still", (1.3, 5.2)),
]


def first_samples(samples: np.ndarray, detector: prox.Detector) -> tuple[np.ndarray, int]:
    """Where each frame that was put out starts, and how many warnings there were."""
    warnings: list[str] = []
    keeper = FrameKeeper(detector, True, warnings.append)
    firsts = [
        keeper.grid.position - keeper.grid.hop * np.arange(len(frames), 0, -1)
        for _, frames in keeper.detect_all([(samples, [])])
    ]
    return np.concatenate(firsts), len(warnings)


def main() -> None:
    random = np.random.default_rng(0)
    print(f"{'':31}SNR dB    SER  false warnings  frames lost per gap  most")
    for antennas, data_slots, modulation, channel, snrs_db in SYSTEMS:
        detector, slots = prox.Detector(antennas, data_slots, modulation), data_slots + 1
        model = ("rayleigh", 0) if channel == "fading" else ("los", 1)
        for snr_db in snrs_db:
            source = FrameSource(antennas, data_slots, modulation, snr_db, *model)
            y, sent, _ = source.draw((GAPS + 1) * FRAMES_APART)
            samples = y.reshape(-1, antennas)
            present = np.ones(len(samples), bool)
            for gap in range(1, GAPS + 1):
                first = gap * FRAMES_APART * slots + random.integers(slots)
                present[first : first + random.integers(1, slots)] = False
            firsts = np.flatnonzero(present)[first_samples(samples[present], detector)[0]]
            lost = present.reshape(-1, slots).all(axis=1)
            lost[firsts[firsts % slots == 0] // slots] = False
            by_gap = np.roll(lost, -FRAMES_APART // 2).reshape(-1, FRAMES_APART).sum(axis=1)
            print(
                f"{f'B = {antennas}, K = {data_slots}, {modulation}, {channel}':30}{snr_db:7}"
                f"{np.mean(detector(y).symbols != sent):7.3f}"
                f"{first_samples(samples, detector)[1]:16}{lost.sum() / GAPS:21.1f}{by_gap.max():6}"
            )


if __name__ == "__main__":
    main()
