# SPDX-License-Identifier: GPL-3.0-or-later
"""What gr-prox receive says of the packets that it got, or of why it got none."""

from collections import Counter
from typing import Any

from ..io.live.source import Source
from ..receivers.burst import Packet, Receiver
from ..receivers.burst.payload import MAX_SPS, MIN_SPS
from ..receivers.burst.survey import Sighting, Survey

_MEANS = ["snr_db", "carrier_offset", "clock_offset_ppm", "inr_db", "delay_spread"]
_MEANS += ["antenna_snr_db", "combined_snr_db", "interference_to_noise_db"]


class Findings:
    """The means of the packets' measurements, and the faults of the radios that they show."""

    def __init__(self) -> None:
        self.modulations: set[str] = set()
        self._count = 0
        self._sums = dict.fromkeys(_MEANS, 0.0)
        self._codes: Counter[str] = Counter()
        self._last: Packet | None = None

    def add(self, packet: Packet) -> None:
        self._count += 1
        self._last = packet
        self._codes[packet.code] += 1
        self.modulations.add(packet.modulation)
        for name in _MEANS:
            self._sums[name] += getattr(packet, name)

    def as_json(self) -> dict[str, Any]:
        """Needs at least one packet."""
        assert self._last
        means = {name: total / self._count for name, total in self._sums.items()}
        return {
            name: round(v, 5 if name == "carrier_offset" else 2) for name, v in means.items()
        } | {
            "code": self._codes.most_common(1)[0][0],
            "delays": list(self._last.delays),
            "antenna_delays": list(self._last.antenna_delays),
            "swapped": list(self._last.swapped),
        }

    def as_text(self) -> str:
        """One line for the signal, and one for each thing that had to be corrected."""
        found = self.as_json()
        code = "uncoded" if found["code"] == "none" else f"at code rate {found['code']}"
        lines = [
            f"{' and '.join(sorted(self.modulations))} {code}, "
            f"carrier {100 * found['carrier_offset']:+.2f} % of the symbol rate off, "
            f"clock {found['clock_offset_ppm']:+.0f} ppm"
        ]
        if found["inr_db"] > 3:
            lines.append(f"nulled interference {found['inr_db']:.0f} dB above the noise")
        if found["delay_spread"] > 0.1:
            lines.append(f"echoes with a delay spread of {found['delay_spread']:.1f} symbols")
        if delays := found["delays"]:
            lines.append(
                f"aligned antennas that were {', '.join(f'{d:.1f}' for d in delays)} samples late"
            )
        if swapped := found["swapped"]:
            lines.append(
                f"swapped I and Q back on antenna(s) {', '.join(map(str, swapped))}, counted from 0"
            )
        return "".join(f"\n  {line}" for line in lines)


def why_nothing(receiver: Receiver, survey: Survey, source: Source) -> str:
    """What was seen in a recording that gave no file, and what to try."""
    counts = receiver.statistics
    if counts["packets"]:
        return "the recording's packets were not made by gr-prox transmit"
    sighting = survey.sighting()
    mistuning = _mistuning(receiver, sighting)
    if counts["crc_errors"]:
        snr = f"{receiver.failed_snr_db:.1f}"
        text = (
            f"every packet is missing: bursts were found, but none could be decoded; the last had "
            f"an SNR of {snr} dB summed over the antennas. Raise the gain or send with --code 1/2 "
            "if that is low, and look for lost samples if it is not"
        )
    elif counts["in_progress"] + counts["truncated"]:
        text = "every packet is missing: bursts were found, but cut off; record for longer"
    elif counts["unsupported"]:
        text = (
            "every packet is missing: the bursts have a later format, or a modulation that "
            "--algorithm lacks; update gr-prox, or leave --algorithm out"
        )
    elif counts["bad_headers"]:
        text = (
            f"{counts['bad_headers']} preamble(s) were found, but no header could be read; the "
            "signal is too weak or distorted. Raise the gain, or send with --code 1/2"
        )
    else:
        text = (
            f"no burst found in {counts['samples']} samples of {source.antennas} antenna(s) at "
            f"{receiver.sps:g} samples per symbol: "
        )
        text, mistuning = text + (mistuning or _what_is_there(survey.silent, sighting)), None
    if mistuning:
        text += f". Also, {mistuning}"
    if source.recording and any("clip" in warning for warning in source.recording.warnings):
        text += ". The samples are clipped, so lower the receiver's gain first"
    return text


def _mistuning(receiver: Receiver, sighting: Sighting | None) -> str | None:
    """How the strongest signal differs from what the receiver listens for."""
    if sighting is None or (sps := sighting.sps) is None:
        return None
    if abs(sps / receiver.sps - 1) > 5e-4:
        remedy = f"check --sps, and try --sps {sps:.5g}"
        if not MIN_SPS <= round(sps, 3) <= MAX_SPS:
            remedy = f"resample it to between {MIN_SPS} and {MAX_SPS}"
        return f"there is a signal at another rate, {sps:.5g} samples per symbol; {remedy}"
    if abs(offset := sighting.centre * sps) > receiver.max_offset:
        return (
            f"there is a signal at that rate, but its carrier is {offset:+.2f} symbol rates off, "
            f"beyond --max-offset {receiver.max_offset:g}; correct the radio's frequency by "
            f"{sighting.centre:+.4f} times its sample rate"
        )
    return None


def _what_is_there(silent: bool, sighting: Sighting | None) -> str:
    if silent:
        return "there is no signal, and every sample is zero; check the radio and its connections"
    if sighting is None:
        return (
            "no signal stands above the noise; check the frequency, the gain and that the "
            "transmitter is on, and for a weak signal check --sps, --antennas and --format"
        )
    if sighting.sps is None:
        return (
            "there is a signal, but it shows no symbol rate; check --sps, --antennas and --format"
        )
    return (
        "there is a signal at that rate, but it has no preamble of gr-prox transmit; "
        "for other transmitters' PSK, try gr-prox demodulate"
    )
