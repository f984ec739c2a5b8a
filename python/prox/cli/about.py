# SPDX-License-Identifier: GPL-3.0-or-later
"""What each command's --help says before and after its flags."""

from typing import NamedTuple


class About(NamedTuple):
    summary: str
    description: str
    example: str


_FRAME = "A frame is one pilot symbol followed by K data symbols."

ABOUT = {
    "loopback": About(
        "run a transmitter, a channel and the receiver in one flowgraph",
        "Send random symbols through a simulated channel to several antennas, and print the symbol "
        "error rates of PrOX and of maximum-ratio combining (MRC). Each receiver's channel "
        f"estimates then steer a downlink. {_FRAME} This command needs GNU Radio.",
        "--antennas 8 --snr 3 --frames 5000",
    ),
    "combine": About(
        "turn several antennas into one cleaner stream, from a radio or a recording",
        "Align the antennas, give every signal in the band its own beam, and cancel local noise. "
        "The result is I/Q for the program that you already use: a file, a pipe, datagrams, or a "
        "server that looks like an RTL-SDR dongle. Only soapy: and uhd: need GNU Radio.",
        "kraken2://localhost --frequency 433.92e6 -o rtl_tcp://:1235",
    ),
    "demodulate": About(
        "demodulate anyone's PSK from one or more antennas, live or recorded",
        "Turn raw samples of phase-shift keying (PSK) into soft symbols or AX.25 frames. It needs "
        "no pilots: give the nominal baud and the modulation, and it finds the carrier, aligns "
        "the antennas and nulls interference. Only soapy: and uhd: need GNU Radio.",
        "satellite.wav --baud 9600 --framing ax25-g3ruh",
    ),
    "detect": About(
        "decode a recording of synchronised frames",
        "Estimate the channel and detect the data jointly, in a recording that has one sample per "
        f"symbol. {_FRAME} The recording may start in mid-frame and have gaps. For a radio's raw "
        "samples, use 'demodulate' or 'receive' instead.",
        "rx0.sc16 rx1.sc16 --data-slots 8 --modulation bpsk --symbols out.u8",
    ),
    "simulate": About(
        "measure error rates over a range of signal-to-noise ratios",
        "Run several detectors on the same simulated frames, and measure their error rates at "
        f"each signal-to-noise ratio (SNR). {_FRAME} MRC is maximum-ratio combining, ml is "
        "maximum likelihood, and MMSE stands for minimum mean square error.",
        "--antennas 8 --snr -2:6:1 --plot ser.png",
    ),
    "figures": About(
        "redraw the result figures of the paper that introduced PrOX",
        'Simulate and draw the three result figures of Castañeda, Goldstein and Studer, "VLSI '
        "Designs for Joint Channel Estimation and Data Detection in Large SIMO Wireless "
        'Systems" (2018), and check its claims. With the default number of frames this takes '
        "a minute or two.",
        "--output figures",
    ),
    "tune": About(
        "search the detector's parameters for your system",
        "Try every pair of alpha_scale and rho on the same simulated frames. The best pair and the "
        f"default are then compared on fresh frames. {_FRAME}",
        "--algorithm aprox --antennas 64 --data-slots 8",
    ),
    "transmit": About(
        "turn a file into bursts of samples",
        "Cut a file into packets, and write each as a burst of samples for a radio to play. "
        "'gr-prox receive' recovers the file from a recording of them.",
        "photo.jpg bursts.cf32 --code 1/2",
    ),
    "receive": About(
        "recover a file from bursts, live or recorded",
        "Find the bursts of 'gr-prox transmit' in raw samples of one or more antennas, and "
        "reassemble the file. It is written only if it is complete and its checksum is right. "
        "Otherwise the missing packets are listed, and the exit status is 1. A radio is "
        "listened to until the file is complete.",
        "antenna0.cf32 antenna1.cf32 --output copy.jpg",
    ),
    "feed": About(
        "send simulated frames to a flowgraph over ZeroMQ and count its errors",
        "Send simulated samples to a running flowgraph, such as the example zmq_receiver, and "
        f"compare the symbols that come back with those that were sent. {_FRAME} The antennas, "
        "data slots and modulation must match the flowgraph's.",
        "--snr 0 --frames 100000",
    ),
    "vectors": About(
        "export test vectors for a hardware design",
        "Write the inputs and the expected results of PrOX's fixed-point loop as files for "
        f"Verilog's $readmemh. {_FRAME} Without a RECORDING the frames are simulated, on 16 "
        "antennas by default.",
        "--output vectors --data-slots 8 --frames 200",
    ),
    "bench": About(
        "measure the receivers' speed on this machine",
        "Measure the detector on synchronised frames, and then the receivers of raw samples, and "
        f"print the sample rate that each can sustain. {_FRAME}",
        "--antennas 5 --seconds 0.5",
    ),
    "doctor": About(
        "check the installation and say how to fix it",
        "Check Python, GNU Radio, the compiled core and what GNU Radio Companion (GRC) needs, and "
        "say how to fix each fault. Without --register or --unregister it changes nothing.",
        "--register",
    ),
}
