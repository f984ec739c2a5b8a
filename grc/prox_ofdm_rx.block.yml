id: prox_ofdm_rx
label: PrOX OFDM Packet Receiver
category: '[PrOX]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
-   id: cp_len
    label: Cyclic Prefix Length
    dtype: int
    default: '16'
-   id: occupied_carriers
    label: Occupied Carriers
    dtype: raw
    default: 'None'
    hide: part
-   id: pilot_carriers
    label: Pilot Carriers
    dtype: raw
    default: 'None'
    hide: part
-   id: pilot_symbols
    label: Pilot Symbols
    dtype: raw
    default: 'None'
    hide: part
-   id: sync_word1
    label: Sync Word 1
    dtype: raw
    default: 'None'
    hide: part
-   id: sync_word2
    label: Sync Word 2
    dtype: raw
    default: 'None'
    hide: part
-   id: bps_header
    label: Header Modulation
    dtype: enum
    default: '1'
    options: ['1', '2', '3']
    option_labels: ['BPSK', 'QPSK', '8PSK']
    hide: part
-   id: bps_payload
    label: Payload Modulation
    dtype: enum
    default: '1'
    options: ['1', '2', '3']
    option_labels: ['BPSK', 'QPSK', '8PSK']
-   id: scramble_bits
    label: Scramble Bits
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: part
-   id: rolloff
    label: Rolloff Length
    dtype: int
    default: '0'
    hide: part
-   id: max_delay
    label: Greatest Antenna Delay
    dtype: int
    default: '2048'
    hide: part
-   id: max_offset
    label: Greatest Carrier Offset
    dtype: real
    default: '5.0'
    hide: part
-   id: iterations
    label: Iterations
    dtype: int
    default: '20'
    hide: ${ 'part' if iterations == 20 else 'none' }

inputs:
-   label: in
    domain: stream
    dtype: complex
    multiplicity: ${ antennas }

outputs:
-   id: pdus
    domain: message
    optional: true
-   id: symbols
    domain: message
    optional: true

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 4 <= fft_len <= 32768 and fft_len % 2 == 0 }
- ${ 0 <= rolloff <= cp_len <= fft_len }
- ${ 0 <= max_delay }
- ${ 0 <= 2 * max_offset <= max(fft_len, 10) }
- ${ 0 <= iterations <= 1000 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.ofdm_rx(
            antennas=${antennas},
            fft_len=${fft_len},
            cp_len=${cp_len},
            occupied_carriers=${occupied_carriers},
            pilot_carriers=${pilot_carriers},
            pilot_symbols=${pilot_symbols},
            sync_word1=${sync_word1},
            sync_word2=${sync_word2},
            bps_header=${bps_header},
            bps_payload=${bps_payload},
            scramble_bits=${scramble_bits},
            max_offset=${max_offset},
            iterations=${iterations},
            rolloff=${rolloff},
            max_delay=${max_delay},
        )

documentation: |-
    Receives the packets of GNU Radio's OFDM Transmitter on several coherent antennas, from raw
    samples. Timing and carrier offset come from all antennas together, and the channel is estimated
    jointly with the data.

    Give it the transmitter's parameters. None or () is the transmitter's default. If only Sync
    Word 2 is (), there is no second word.

    Greatest Antenna Delay is in samples. Late antennas and those with I and Q swapped are aligned.

    Greatest Carrier Offset is in carrier spacings. Iterations: the most passes over the data. 0 uses
    the sync words and pilots alone, which is pilot-trained maximum-ratio combining.

    pdus: each packet that passes its CRC. symbols: its equalised payload symbols, for a
    constellation display.

file_format: 1
