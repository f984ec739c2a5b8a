id: prox_burst_tx
label: PrOX Burst Transmitter
category: '[PrOX]'
flags: [python]

parameters:
-   id: modulation
    label: Modulation
    dtype: enum
    default: 'qpsk'
    options: ['bpsk', 'qpsk', '8psk', '16qam']
    option_labels: ['BPSK', 'QPSK', '8PSK', '16-QAM']
-   id: code
    label: Code Rate
    dtype: enum
    default: 'none'
    options: ['none', '1/2', '3/4']
    option_labels: ['None', '1/2', '3/4']
-   id: sps
    label: Samples/Symbol
    dtype: real
    default: '4'
-   id: data_slots
    label: Data Slots
    dtype: int
    default: '16'
    hide: part
-   id: amplitude
    label: Amplitude (RMS)
    dtype: real
    default: '0.5'
-   id: length_tag
    label: Length Tag
    dtype: string
    default: 'packet_len'
    hide: part
-   id: pad_to
    label: Pad To
    dtype: int
    default: '0'
    hide: ${ 'none' if pad_to else 'part' }

inputs:
-   id: pdus
    domain: message

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ 2 <= sps <= 64 }
- ${ 1 <= data_slots <= 256 }
- ${ amplitude > 0 }
- ${ pad_to >= 0 }
- ${ modulation != '16qam' or code != 'none' }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.burst_tx(
            modulation='${modulation}',
            sps=${sps},
            data_slots=${data_slots},
            amplitude=${amplitude},
            length_tag=${length_tag},
            code='${code}',
            pad_to=${pad_to},
        )

documentation: |-
    Turns each PDU of up to 65,535 bytes into a root-raised-cosine burst for the PrOX Burst
    Receiver. Between bursts there is no output.

    Code Rate: 1/2 and 3/4 add error correction (burst format 2). Rate 1/2 needs about 10 dB less
    SNR than none. 16-QAM needs a code. The receiver reads all of this from each burst's header.

    Samples/Symbol: any number from 2 to 64.

    Length Tag: marks a burst's first sample with its length. Give the same name to the UHD sink.
    Leave it empty, here and in the sink, to mark bursts with tx_sob and tx_eob instead; do so if
    timed and untimed bursts are mixed. GRC's Soapy sinks take neither: use Pad To with them.

    Pad To: appends at least 64 zeros to each burst, up to a multiple of this many samples. Set it
    to the sink's buffer size (32768 for a Pluto), or the radio holds back the end of a burst.

    If the PDU's dict has tx_time or channel, they become tags on the burst's first sample.
    tx_time, a tuple of whole seconds and a fraction, times the burst on a USRP. channel steers the
    PrOX MRC Beamformer, whose bursts must be timed for the radio to align its channels.

    Amplitude: peaks reach 1.6 times this, so keep it at 0.6 or less for a radio.

    Data Slots: data symbols per pilot. The channel must hold still for that long.

file_format: 1
