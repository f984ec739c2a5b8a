"""Servers that speak the network radios' protocols on loopback, for the tests and the benchmarks.

They are written from the servers' sources, and share no code with our clients:
heimdall_daq_fw's iq_header.h, iq_server.c, rebuffer.c and hw_controller.py; krakensdr_suite's
heimdall_v2_data_protocol.md and heimdall_v2_control_protocol.md; and rtl-sdr's rtl_tcp.c.

A mock plays a script, which goes on from one connection to the next. Its items are frames from
frames(), the constants below, Raw bytes, and functions that are polled until they return true.
"""

import ctypes
import json
import select
import socket
import struct
import threading
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

# A frame of the noise source, a frame that is lost, and version 1's frame without samples.
CALIBRATE, DROP, DUMMY = "calibrate", "drop", "dummy"
# The connection is closed, or stays open and silent until the client leaves.
DISCONNECT, STALL = "disconnect", "stall"
# The value of every I and Q while the noise source is on.
CALIBRATION_LEVEL = 0.9


class Raw(NamedTuple):
    data: bytes


def to_bytes(samples):
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    return np.clip(np.rint(parts * 128 + 127.5), 0, 255).astype(np.uint8)


def from_bytes(data):
    return ((np.frombuffer(data, np.uint8) - np.float32(127.5)) / 128).view(np.complex64)


def quantised(samples):
    return from_bytes(to_bytes(samples)).reshape(samples.shape)


def _neighbouring_ports():
    while True:
        first = socket.create_server(("127.0.0.1", 0))
        try:
            return first, socket.create_server(("127.0.0.1", first.getsockname()[1] + 1))
        except (OSError, OverflowError):
            first.close()


class Mock:
    """A context manager. With `paced`, each frame leaves when its last sample has been received.

    `commands` lists what clients asked for, and `position` counts the samples that have passed.
    """

    scheme = ""

    def __init__(self, script=(), antennas=1, rate=48_000, length=4096, paced=False):
        self.script, self.antennas, self.rate, self.length = script, antennas, rate, length
        self.paced, self.frequency, self.gain = paced, 100_000_000, 20.7
        self.commands, self.connections, self.position = [], 0, 0
        #: When sample 0 was received. Setting it to None starts the pace afresh.
        self.epoch = None
        self._doors, self._links, self._threads = _neighbouring_ports(), [], []
        self._closing = threading.Event()
        self.port = self._doors[0].getsockname()[1]
        self.url = f"{self.scheme}://127.0.0.1:{self.port}"

    def __enter__(self):
        self._items = iter(self.script)
        self._spawn(self._accept, self._doors[0], self._play)
        self._spawn(self._accept, self._doors[1], self._control)
        return self

    def __exit__(self, *_):
        self._closing.set()
        for link in (*self._doors, *self._links):
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join(5)
        for door in self._doors:
            door.close()

    def _spawn(self, target, *arguments):
        self._threads.append(threading.Thread(target=target, args=arguments, daemon=True))
        self._threads[-1].start()

    def _accept(self, door, serve):
        with suppress(OSError):
            while not self._closing.is_set():
                link, _ = door.accept()
                self._links.append(link)
                with link, suppress(OSError):
                    serve(link)

    def frames(self, samples):
        """(T, B) samples as the payloads of frames, each channel after the other."""
        samples = np.reshape(samples, (len(samples), -1))
        cuts = range(0, len(samples), self.length)
        return [self._encode(samples[k : k + self.length].T) for k in cuts]

    def _encode(self, runs):
        return to_bytes(runs)

    def _play(self, link):
        self.connections += 1
        self._greet(link)
        noise = np.full((self.antennas, self.length), CALIBRATION_LEVEL * (1 + 1j))
        noise = self._encode(noise)
        for item in self._items:
            kind = item if isinstance(item, str) else None
            if kind == DISCONNECT:
                link.shutdown(socket.SHUT_WR)
            if kind in (DISCONNECT, STALL):
                break
            if isinstance(item, Raw):
                link.sendall(item.data)
                break
            if callable(item):
                while not item() and not self._closing.wait(0.005):
                    pass
                continue
            payload = noise if kind else item
            self._pass(payload.shape[1] // (1 + (payload.dtype == np.uint8)))
            self._send(link, payload, kind)
        self._linger(link)

    def _pass(self, samples):
        if self.epoch is None:
            self.epoch = time.monotonic() - self.position / self.rate
        self.position += samples
        if self.paced:
            time.sleep(max(self.epoch + self.position / self.rate - time.monotonic(), 0))

    def _linger(self, link):
        while link.recv(1024):
            pass

    def _greet(self, link):
        pass

    def _control(self, link):
        pass


class IqHeader(ctypes.Structure):
    u32, u64 = ctypes.c_uint32, ctypes.c_uint64
    _fields_ = (
        *(("sync_word", u32), ("frame_type", u32), ("hardware_id", ctypes.c_char * 16)),
        *(("unit_id", u32), ("active_ant_chs", u32), ("ioo_type", u32), ("rf_center_freq", u64)),
        *(("adc_sampling_freq", u64), ("sampling_freq", u64), ("cpi_length", u32)),
        *(("time_stamp", u64), ("daq_block_index", u32), ("cpi_index", u32)),
        *(("ext_integration_cntr", u64), ("data_type", u32), ("sample_bit_depth", u32)),
        *(("adc_overdrive_flags", u32), ("if_gains", u32 * 32), ("delay_sync_flag", u32)),
        *(("iq_sync_flag", u32), ("sync_state", u32), ("noise_source_state", u32)),
        *(("reserved", u32 * 192), ("header_version", u32)),
    )


class MockKraken(Mock):
    """Each frame is made of four of the receivers' blocks, and a DUMMY stands for one."""

    scheme = "kraken"
    GAINS = (0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254, 280, 297, 328, 338)
    GAINS += (364, 372, 386, 402, 421, 434, 439, 445, 480, 496)
    index = blocks = overdriven = 0

    def _encode(self, runs):
        return np.ascontiguousarray(runs, np.complex64)

    def _greet(self, link):
        self._request = b"streaming"

    def header(self, length, kind=None):
        header = IqHeader(0x2BF7B95A, {CALIBRATE: 3, DUMMY: 1}.get(kind, 0), b"kraken5")
        header.active_ant_chs, header.rf_center_freq = self.antennas, self.frequency
        header.adc_sampling_freq = header.sampling_freq = self.rate
        header.cpi_length, header.time_stamp = length, int(1000 * time.time())
        header.daq_block_index, header.cpi_index = self.blocks % 2**32, self.index % 2**32
        header.data_type, header.sample_bit_depth, header.header_version = 3, 32, 7
        header.adc_overdrive_flags, header.noise_source_state = self.overdriven, kind == CALIBRATE
        header.if_gains[: self.antennas] = [round(10 * self.gain)] * self.antennas
        header.delay_sync_flag = header.iq_sync_flag = 1
        header.sync_state = 6
        return header

    def _send(self, link, payload, kind):
        self.index, self.blocks = self.index + 1, self.blocks + (1 if kind == DUMMY else 4)
        if kind == DROP:
            return
        if link.recv(1024) != self._request:
            raise ConnectionError
        self._request = b"IQDownload"
        link.sendall(self.header(0 if kind == DUMMY else payload.shape[1], kind))
        if kind != DUMMY:
            link.sendall(payload.view(np.uint8).data)

    def _control(self, link):
        while len(message := link.recv(128, socket.MSG_WAITALL)) == 128:
            if message[:4] == b"FREQ":
                (self.frequency,) = struct.unpack_from("Q", message, 4)
                self.commands.append(("frequency", self.frequency))
            gains = set(struct.unpack_from("I" * self.antennas, message, 4))
            if message[:4] == b"GAIN" and gains <= set(self.GAINS) and len(gains) == 1:
                self.gain = gains.pop() / 10
                self.commands.append(("gain", self.gain))
            link.sendall(b"FNSD" + bytes(124))


class MockKraken2(Mock):
    scheme = "kraken2"
    flags = 0

    def header(self, length, kind=None):
        noise = kind == CALIBRATE
        words = 0x4D434851, self.antennas, length, (1 if noise else 4) | self.flags, noise, 0, 0, 0
        tuning = struct.pack("<ff", self.frequency, self.gain)
        return struct.pack(">8I", *words) + tuning * self.antennas

    def _send(self, link, payload, kind):
        if kind != DROP:
            link.sendall(self.header(payload.shape[1] // 2, kind), socket.MSG_MORE)
            link.sendall(payload.data)

    def _control(self, link):
        pending = b""
        while True:
            settings = {"center_freq": self.frequency, "gain": self.gain, "sample_rate": self.rate}
            status = {"settings": settings, "num_channels": self.antennas}
            link.sendall(json.dumps(status).encode() + b"\n")
            if select.select([link], [], [], 0.5)[0]:
                if not (data := link.recv(4096)):
                    return
                *lines, pending = (pending + data).split(b"\n")
                for line in lines:
                    link.sendall(json.dumps(self._obey(json.loads(line))).encode() + b"\n")

    def _obey(self, command):
        match command:
            case {"command": "set_frequency", "frequency": value} if 24e6 <= value <= 1766e6:
                self.frequency = int(value)
                self.commands.append(("frequency", self.frequency))
            case {"command": "set_gain", "gain": value} if value <= 50:
                self.gain = value
                self.commands.append(("gain", value))
            case _:
                return {"status": "error", "message": "Frequency out of range (24-1766 MHz)"}
        return {"status": "success"}


class MockRtlTcp(Mock):
    """`rate` is the dongle's true rate, which a client's command does not change."""

    scheme = "rtl_tcp"

    def _greet(self, link):
        link.sendall(b"RTL0" + struct.pack(">II", 5, 29))
        self._spawn(self._listen, link)
        self._listener = self._threads[-1]

    def _listen(self, link):
        names = {1: "frequency", 2: "sample_rate", 3: "gain_mode", 4: "gain"}
        with suppress(OSError):
            while len(message := link.recv(5, socket.MSG_WAITALL)) == 5:
                code, value = struct.unpack(">Bi", message)
                self.commands.append((names.get(code, code), value / 10 if code == 4 else value))

    def _send(self, link, payload, kind):
        if kind != DROP:
            link.sendall(payload.data)

    def _linger(self, link):
        self._listener.join()


class RtlTcpClient:
    """The other end, for our server."""

    def __init__(self, port, receive_buffer=None):
        self.socket = socket.socket()
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.connect(("127.0.0.1", port))
        self.greeting = self.socket.recv(12, socket.MSG_WAITALL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def ask(self, code, value):
        self.socket.sendall(struct.pack(">BI", code, value))

    def read(self, samples=None):
        """That many samples, or all until the server closes."""
        with self.socket.makefile("rb", buffering=0) as stream:
            data = self.socket.recv(2 * samples, socket.MSG_WAITALL) if samples else stream.read()
        return from_bytes(data)
