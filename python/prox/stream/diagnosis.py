# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from the samples which settings suit them, if not the ones given."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from ..checks import MAX_DATA_SLOTS
from ..defaults import INTERFERENCE_MODES
from ..detector import Detector
from ..modulations import constellation, with_pilot
from .frame_fit import FrameFit
from .frame_keeper import FrameKeeper

# In standard deviations. The largest of all the chance values that are tried is near 4.5.
_SURE = 7
_FEWEST_FRAMES = 16
_MOST_FRAMES = 1024
_NULLED_FRAMES, _MOST_NULLED_ANTENNAS = 192, 32
_PSK_ORDERS = {"bpsk": 2, "qpsk": 4, "8psk": 8}
_QAM_LINE = 0.25
# 16-QAM at an SER of 10 % gains 1.8 dB or more in _is_qam, and QPSK at most 1.1 dB.
_QAM_GAIN_DB = 1.4


def _unit(values: NDArray[Any]) -> NDArray[Any]:
    return values / np.maximum(np.abs(values), 1e-300)


def _clean(samples: Samples) -> NDArray[np.complex128]:
    return np.nan_to_num(samples, nan=0, posinf=0, neginf=0).astype(np.complex128)


def _peak(series: NDArray[Any], length: int) -> float:
    """How far one place in a frame stands out when a series of unit variance is summed by place."""
    frames = len(series) // length
    sums = series[: frames * length].reshape(frames, length).sum(axis=0)
    sums = np.sort(np.abs(sums) if np.iscomplexobj(sums) else sums)
    return float(sums[-1] - sums[(length - 1) // 2]) / frames**0.5


def _periodicities(samples: Samples, lengths: range) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each frame length: the evidence of a repeating edge, and that of a repeating pilot."""
    y = _clean(samples)
    norms = np.linalg.norm(y, axis=1)
    products = np.einsum("tb,tb->t", y[1:], y[:-1].conj())
    # Where the channel changes, so do the direction, the size or the phase of the samples.
    changes = (
        -np.abs(products) / np.maximum(norms[1:] * norms[:-1], 1e-300),
        np.abs(np.diff(norms)) / np.maximum(norms[1:] + norms[:-1], 1e-300),
        -(_unit(products) ** 8).real,
    )
    scaled = [(series - series.mean()) / max(series.std(), 1e-3) for series in changes]
    edges = [max(_peak(series, length) for series in scaled) for length in lengths]
    beam = y[norms.argmax()]
    for _ in range(4):
        beam = _unit(y.T @ (y @ beam.conj()).conj())
    combined = _unit(y @ beam.conj()).astype(np.complex64)
    pilots = [_peak(combined[length:] * combined[:-length].conj(), length) for length in lengths]
    return np.array(edges), np.array(pilots)


def _frames(samples: Samples, data_slots: int, modulation: str) -> Samples:
    """The frames that the finder cuts from the samples, as (frames, K+1, B)."""
    detector = Detector(samples.shape[1], data_slots, modulation, "mrc")
    keeper = FrameKeeper(detector, True, lambda _: None)
    part = samples[: _MOST_FRAMES * (data_slots + 1)]
    runs = [frames for _, frames in keeper.detect_all([(part, [])])]
    return np.concatenate(runs) if runs else part[:0].reshape(0, data_slots + 1, part.shape[1])


def interference_that_matters(samples: Samples, data_slots: int, modulation: str) -> float | None:
    """The interference-to-noise ratio in dB, if nulling finds a signal that is otherwise lost."""
    antennas, slots = samples.shape[1], data_slots + 1
    if not 1 < antennas <= _MOST_NULLED_ANTENNAS:
        return None
    plain, nulling = (
        Detector(antennas, data_slots, modulation, "refined", interference=mode)
        for mode in INTERFERENCE_MODES
    )
    keeper = FrameKeeper(nulling, True, lambda _: None)
    runs = list(keeper.detect_all([(samples[-_NULLED_FRAMES * slots :], [])]))
    if not runs:
        return None
    frames = np.concatenate([frames for _, frames in runs])
    nulling.reset()
    found = nulling(frames)
    settled = found.valid & (np.arange(len(frames)) >= len(frames) // 2)
    if found.inr_db is None or settled.sum() < _FEWEST_FRAMES:
        return None
    inr_db, snr_db = (float(np.median(values[settled])) for values in (found.inr_db, found.snr_db))
    # A detector fits this much combined SNR to white noise, or to noise from one direction.
    chance = max((antennas**0.5 + slots**0.5) ** 2 / slots, 2.5 + nulling.bits**2 / 1.5)
    differing = np.mean((plain(frames).symbols != found.symbols)[settled])
    credible = antennas * 10 ** (snr_db / 10) > 1.2 * chance
    return inr_db if inr_db > 0 and credible and differing > 0.05 else None


def _fits(samples: Samples, data_slots: int, modulation: str) -> bool:
    frames = _frames(samples, data_slots, modulation)
    fit = FrameFit(Detector(samples.shape[1], data_slots, modulation))
    return len(frames) > 1 and bool(fit.evidence([frames], 0, 1, len(frames))[0][0] > 4)


def likelier_data_slots(samples: Samples, data_slots: int, modulation: str) -> int | None:
    """Another number of data slots that clearly fits (T, B) samples better, if there is one."""
    given = data_slots + 1
    lengths = range(2, min(MAX_DATA_SLOTS + 1, len(samples) // _FEWEST_FRAMES) + 1)
    if not lengths:
        return None
    edges, pilots = _periodicities(samples, lengths)
    for evidence in (pilots, edges):
        best = lengths[int(evidence.argmax())]
        own = evidence[given - 2] if given in lengths else 0
        if evidence.max() < max(_SURE, 1.2 * own):
            continue
        # A channel may last for several frames, and data may repeat after several.
        has_pilot = given in lengths and pilots[given - 2] > _SURE
        related = given % best == 0 or (best % given == 0 and evidence is edges and not has_pilot)
        if _fits(samples, best - 1, modulation) and (
            related or not _fits(samples, data_slots, modulation)
        ):
            return best - 1
    return None


def _combined(frames: Samples) -> NDArray[np.complex128]:
    """Each frame along its own strongest direction, (frames, K+1), whatever its modulation."""
    y = _clean(frames)
    y /= np.maximum(np.abs(y).max(axis=(1, 2), keepdims=True), 1e-300)
    slots = np.einsum("fkb,fb->fk", y, y[:, 0].conj())
    # Too few rounds would leave the first slot, which they start from, larger than the rest.
    for _ in range(16):
        slots = np.einsum("fkb,fb->fk", y, np.einsum("fkb,fk->fb", y.conj(), slots))
        slots /= np.maximum(np.abs(slots).max(axis=1, keepdims=True), 1e-300)
    return slots


def _line(slots: NDArray[Any], order: int) -> tuple[float, float]:
    """How well a frame's phases agree once multiplied by order, from 0 to 1, and its error."""
    count = slots.shape[1]
    powers = _unit(slots) ** order
    pairs = np.abs(powers.sum(axis=1)) ** 2 - np.count_nonzero(slots, axis=1)
    agreement = pairs / (count * (count - 1))
    return float(agreement.mean()), float(agreement.std()) / len(slots) ** 0.5


def _is_qam(slots: NDArray[Any]) -> bool:
    """Whether 16-QAM fits frames better than it would fit QPSK with the same amount of noise.

    The same frames stand in for that, with each slot's error from its QPSK point turned at random.
    """
    data_slots, frames = slots.shape[1] - 1, slots[..., None]
    psk = Detector(1, data_slots, "qpsk", "refined")(frames)
    sent = constellation("qpsk")[with_pilot(psk.symbols, "qpsk")][..., None] * psk.channel[:, None]
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(frames.shape))
    qam = Detector(1, data_slots, "16qam")
    gains = qam(frames).snr_db - qam(sent + (frames - sent) * turns).snr_db
    return bool(gains.mean() > max(_SURE * gains.std() / len(gains) ** 0.5, _QAM_GAIN_DB))


def likelier_modulation(samples: Samples, data_slots: int, modulation: str) -> str | None:
    """Another modulation that clearly fits (T, B) samples better, if there is one."""
    frames = _frames(samples, data_slots, modulation)
    if len(frames) < _FEWEST_FRAMES:
        return None
    slots = _combined(frames)
    lines = {order: _line(slots, order) for order in (1, 2, 4, 8)}
    for name, order in _PSK_ORDERS.items():
        strength, error = lines[order]
        # M-PSK has a line at order M and weaker ones at its multiples. Data that favours some
        # points has lines below M as well.
        lowest = all(lines[lower][0] < strength / 4 for lower in lines if lower < order)
        if strength <= _SURE * error or not lowest:
            continue
        # 16-QAM has a weak line at order 4, to which its pilot adds a part.
        if order == 4 and strength < _QAM_LINE + 1 / (data_slots + 1):
            if modulation == "16qam":
                return None
            if _is_qam(slots):
                return "16qam"
        given = _PSK_ORDERS.get(modulation)
        differs = given is None or order > given or strength > 0.9 * lines[given][0]
        return name if differs and name != modulation else None
    return None
