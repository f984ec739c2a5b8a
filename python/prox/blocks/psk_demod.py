# SPDX-License-Identifier: GPL-3.0-or-later
"""The raw streams of B antennas to the soft symbols of anyone's PSK."""

from typing import Any

import numpy as np
import pmt

from ..arrays import Samples
from ..receivers.psk.demodulator import Demodulator
from ..receivers.psk.output import Demodulation
from ..receivers.psk.report import NOTABLE_INTERFERENCE_DB
from .look_ahead import LookAheadBlock, LookAheadWorker

_PORT = "status"


def _as_pmt(value: Any) -> Any:
    if value is None:
        return pmt.PMT_NIL
    if isinstance(value, np.ndarray):
        make = pmt.init_u8vector if value.dtype == bool else pmt.init_f64vector
        return make(len(value), (value + 0).tolist())
    if isinstance(value, bool):
        return pmt.from_bool(value)
    return pmt.from_double(value) if isinstance(value, float) else pmt.from_uint64(int(value))


class _Worker(LookAheadWorker):
    def __init__(self, demodulator: Demodulator, vector_input: bool, differential: bool) -> None:
        super().__init__("psk_demod", demodulator.antennas, vector_input)
        self._demodulator = demodulator
        self._port = pmt.intern(_PORT)
        self._previous: Samples | None = np.zeros(1, np.complex64) if differential else None
        self._warnings = 0
        self.gateway.message_port_register_out(self._port)

    def take(self, ports: list[object], count: int) -> Samples:
        return self._publish(self._demodulator.take_ports(ports, count))

    def counts(self, available: list[int]) -> list[int]:
        # One port of vectors brings every antenna the same count.
        return self._demodulator.front.shares(available) if len(available) > 1 else available

    def flush(self) -> Samples:
        return self._publish(self._demodulator.flush())

    def _publish(self, result: Demodulation) -> Samples:
        if result.reports and not pmt.is_null(self.gateway.message_subscribers(self._port)):
            for report in result.reports:
                message = pmt.make_dict()
                for name, value in reversed(report.values().items()):
                    message = pmt.dict_add(message, pmt.intern(name), _as_pmt(value))
                self.gateway.message_port_pub(self._port, message)
        if result.reports and len(warnings := self._demodulator.warnings()) > self._warnings:
            self._warnings = len(warnings)
            self.report("; ".join(warnings))
        if self._previous is None:
            return result.soft_symbols
        symbols = np.concatenate([self._previous, result.soft_symbols])
        self._previous = symbols[-1:]
        return symbols[1:] * symbols[:-1].conj()

    def stop(self) -> bool:
        if count := self._demodulator.bad_samples:
            self.report(f"{count} value(s) were not finite or above 1e17, and were taken as zero")
        if self._demodulator.report is None:
            self.report("no signal was found")
        return super().stop()


class psk_demod(LookAheadBlock):
    """prox.Demodulator as a block, with the same arguments: B ports, or one of vectors, in.

    Symbols come out only while a signal is found, and the last ones when the input ends. The port
    "status" sends each report as a dict, and `demodulator.report` holds the newest.

    differential: give s[n] conj(s[n-1]), whose real part gr-satellites' DBPSK deframers take.
    """

    def __init__(
        self,
        antennas: int,
        sample_rate: float,
        baud: float,
        modulation: str = "bpsk",
        *,
        carrier: float | None = None,
        rolloff: float = 0.35,
        max_delay: int = 2048,
        interference: str = "null",
        threads: int = 1,
        block_symbols: int | None = None,
        vector_input: bool = False,
        shared_clock: bool = True,
        differential: bool = False,
    ) -> None:
        demodulator = Demodulator(
            antennas,
            sample_rate,
            baud,
            modulation,
            carrier=carrier,
            rolloff=rolloff,
            max_delay=max_delay,
            interference=interference,
            threads=threads,
            block_symbols=block_symbols,
            shared_clock=shared_clock,
        )
        super().__init__("psk_demod", _Worker(demodulator, vector_input, differential), [_PORT])
        self.demodulator = demodulator

    @property
    def latency(self) -> int:
        """The most input samples that follow a symbol before it comes out."""
        return self.demodulator.latency

    def describe(self) -> str:
        """The newest report in one line, for GRC's Function Probe."""
        report = self.demodulator.report
        if not report or not report.locked:
            return "searching"
        snr_db, level = report.combined_snr_db, report.interference_to_noise_db
        return (
            f"{report.baud:.6g} Bd, carrier {report.carrier:.0f} Hz, SNR {snr_db:.1f} dB"
            + f", interference {level:.0f} dB above the noise" * (level > NOTABLE_INTERFERENCE_DB)
            + f", antenna {report.fallback} alone" * (report.fallback is not None)
        )

    def describe_antennas(self) -> str:
        """Each antenna's SNR and delay in one line, likewise."""
        if not (report := self.demodulator.report):
            return ""
        return "  |  ".join(
            "no signal" if np.isnan(delay) else f"{snr:.0f} dB, {delay:.1f}" + ", swapped" * swapped
            for snr, delay, swapped in zip(
                report.antenna_snr_db, report.antenna_delays, map(bool, report.swapped), strict=True
            )
        )
