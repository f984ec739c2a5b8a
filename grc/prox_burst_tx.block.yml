id: prox_burst_tx
label: PrOX Burst Transmitter
category: '[PrOX]'
flags: [python]

parameters:
-   id: modulation
    label: Modulation
    dtype: enum
    default: 'qpsk'
    options: ['bpsk', 'qpsk', '8psk']
    option_labels: ['BPSK', 'QPSK', '8PSK']
-   id: sps
    label: Samples/Symbol
    dtype: int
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

inputs:
-   id: pdus
    domain: message

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ 2 <= sps <= 8 }
- ${ 1 <= data_slots <= 256 }
- ${ amplitude > 0 }
- ${ len(length_tag) > 0 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.burst_tx(
            modulation='${modulation}',
            sps=${sps},
            data_slots=${data_slots},
            amplitude=${amplitude},
            length_tag=${length_tag},
        )

documentation: |-
    Turns each PDU of up to 65,535 bytes into a root-raised-cosine burst for the PrOX Burst
    Receiver. Between bursts there is no output.

    Length Tag: marks a burst's first sample with its length. Give the same name to the UHD or
    Soapy sink. If the PDU's dict has tx_time or channel, they become tags there too: the first
    times the burst, the second steers the PrOX MRC Beamformer.

    Amplitude: peaks reach 1.6 times this, so keep it at 0.6 or less for a radio.

    Data Slots: data symbols for each pilot. The channel must hold still for that long.

file_format: 1
