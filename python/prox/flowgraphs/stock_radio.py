# SPDX-License-Identifier: GPL-3.0-or-later
"""SoapySDR and UHD radios as sources for the commands, through GNU Radio's own blocks."""

import queue
from collections.abc import Generator
from itertools import groupby
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..blocks.base import Arrays, Block
from ..blocks.tags import read_tags
from ..errors import DataError, Warn
from ..io.live.radio import LONGEST_COUNTED_LOSS, Frame, Radio
from ..io.live.settings import Settings
from ..io.live.source import CHUNK_ROWS, RX_FREQ, Gap
from ..stream.radio_clock import RadioClock
from ..stream.tags import RX_RATE, RX_TIME, values_by_name

_FRAME_SECONDS = 0.01
# What the drivers' C++ exceptions become.
_DRIVER_ERRORS = (RuntimeError, ValueError, LookupError)


class _Sink(Block):
    """Queues the streams as frames. Both sources tag the sample after an overflow or a retune."""

    def __init__(self, antennas: int, sample_rate: float) -> None:
        least = min(max(int(_FRAME_SECONDS * sample_rate), 1), CHUNK_ROWS)
        ports = [np.complex64] * antennas
        super().__init__("radio", ports, [], needed=least, input_items=8 * CHUNK_ROWS)
        self.frames: queue.SimpleQueue[Frame] = queue.SimpleQueue()
        self.sample_rate, self._clock = sample_rate, RadioClock()
        self._frequency: float | None = None
        #: Set from outside when the frequency or the gain has been changed.
        self.steered = False

    def _gap_at(self, offset: int, tags: dict[str, Any]) -> Gap:
        lost, before = self._clock.lost_before(offset, tags), self._frequency
        if RX_FREQ in tags and pmt.is_real(tags[RX_FREQ]):
            self._frequency = pmt.to_double(tags[RX_FREQ])
        retunes = int(before not in (None, self._frequency))
        if not offset or not tags.keys() & {RX_TIME, RX_RATE, RX_FREQ}:
            return Gap()
        if RX_TIME not in tags:
            # A radio without a clock shows an overflow only by tags that have no other reason.
            return Gap(uncounted=1 - retunes, retunes=retunes)
        if lost is None or not 0 <= lost <= LONGEST_COUNTED_LOSS * self.sample_rate:
            return Gap(uncounted=1, retunes=retunes)
        return Gap(lost=lost, retunes=retunes)

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        start, count = self.gateway.nitems_read(0), min(map(len, inputs))
        gap, self.steered = Gap(retunes=int(self.steered)), False
        tags = read_tags(self.gateway, 1, start, start + count)
        for offset, here in groupby(tags, lambda tag: tag.offset):
            if offset > start:
                count = offset - start
                break
            gap += self._gap_at(offset, values_by_name(here))
        runs = np.stack([port[:count] for port in inputs])
        self.frames.put(Frame(runs, self.sample_rate, self._frequency, gap))
        self.gateway.consume_each(count)
        return 0


class _Soapy:
    """The stock source always opens the channels from 0 on."""

    def __init__(self, arguments: str, channels: list[int]) -> None:
        from gnuradio import soapy

        self.ports, self._channels = channels, range(max(channels) + 1)
        blank = [""] * len(self._channels)
        self.block = soapy.source(arguments, "fc32", len(blank), "", "", blank, blank)
        self.unused = [channel for channel in self._channels if channel not in channels]

    def set_up(self, sample_rate: float, antenna_port: str | None) -> float:
        for channel in self._channels:
            self.block.set_sample_rate(channel, sample_rate)
            if antenna_port:
                self.block.set_antenna(channel, antenna_port)
        return float(self.block.get_sample_rate(0))

    def steer(self, frequency: float | None, gain: float | None) -> None:
        for channel in self._channels:
            if frequency is not None:
                self.block.set_frequency(channel, frequency)
            if gain is not None:
                if self.block.has_gain_mode(channel):
                    self.block.set_gain_mode(channel, False)
                self.block.set_gain(channel, gain)


class _Uhd:
    def __init__(self, arguments: str, channels: list[int]) -> None:
        from gnuradio import uhd

        self.block = uhd.usrp_source(arguments, uhd.stream_args("fc32", channels=channels))
        self.ports, self.unused = list(range(len(channels))), list[int]()
        if self.block.get_num_mboards() > 1:
            self.block.set_time_unknown_pps(uhd.time_spec(0))

    def set_up(self, sample_rate: float, antenna_port: str | None) -> float:
        self.block.set_samp_rate(sample_rate)
        for port in self.ports if antenna_port else ():
            self.block.set_antenna(antenna_port, port)
        return float(self.block.get_samp_rate())

    def steer(self, frequency: float | None, gain: float | None) -> None:
        for port in self.ports:
            if frequency is not None:
                self.block.set_center_freq(frequency, port)
            if gain is not None:
                self.block.set_gain(gain, port)


class StockRadio(Radio):
    """name is soapy:ARGS or uhd:ARGS. The settings must give the sample rate and the channels."""

    def __init__(self, name: str, settings: Settings, warn: Warn) -> None:
        super().__init__(name, settings, warn)
        driver, _, self._arguments = name.partition(":")
        self._driver = _Soapy if driver.lower() == "soapy" else _Uhd
        self._device: _Soapy | _Uhd | None = None
        self._sink: _Sink | None = None

    def _pick_channels(self, frame: Frame) -> None:
        """The flowgraph has."""

    def _steer(self, frequency: float | None, gain: float | None) -> None:
        if self._device and (frequency, gain) != (None, None):
            try:
                self._device.steer(frequency, gain)
            except _DRIVER_ERRORS as error:
                raise DataError(str(error)) from None
            if self._sink and gain is not None:
                self._sink.steered = True

    def _build(self) -> tuple[gr.top_block, _Sink]:
        settings = self.settings
        assert settings.sample_rate and settings.channels
        device = self._device = self._driver(self._arguments, list(settings.channels))
        sink = _Sink(len(device.ports), device.set_up(settings.sample_rate, settings.antenna_port))
        self._tune_afresh()
        top = gr.top_block()
        for antenna, port in enumerate(device.ports):
            top.connect((device.block, port), (sink, antenna))
        for port in device.unused:
            top.connect((device.block, port), blocks.null_sink(gr.sizeof_gr_complex))
        top.start()
        return top, sink

    def _frames(self) -> Generator[Frame, None, None]:
        top = None
        try:
            top, self._sink = self._build()
            # A radio can take seconds to deliver its first samples.
            patience = 4 * self.settings.timeout
            while True:
                yield self._sink.frames.get(timeout=patience)
                patience = self.settings.timeout
        except queue.Empty:
            raise TimeoutError(f"stalled, with no data for {patience:.2g} s") from None
        except _DRIVER_ERRORS as error:
            raise OSError(str(error)) from None
        finally:
            if top is not None:
                top.stop()
                top.wait()
                # The device stays open for as long as anything holds its block.
                top.disconnect_all()
            with self._steering:
                self._device = self._sink = None

    def _interrupt(self) -> None:
        if sink := self._sink:
            sink.frames.put(Frame())
