id: prox_ofdm_detector
label: PrOX OFDM Detector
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
-   id: modulation
    label: Modulation
    dtype: enum
    default: 'qpsk'
    options: ['bpsk', 'qpsk', '8psk', '16qam']
    option_labels: ['BPSK', 'QPSK', '8PSK', '16-QAM']
-   id: occupied_carriers
    label: Occupied Carriers
    dtype: raw
    default: '([c for c in range(-26, 27) if c and c % 4 != 2],)'
-   id: pilot_carriers
    label: Pilot Carriers
    dtype: raw
    default: '(list(range(-26, 27, 4)),)'
-   id: pilot_symbols
    label: Pilot Symbols
    dtype: raw
    default: '1'
-   id: sync_words
    label: Sync Words
    dtype: raw
    default: '()'
    hide: ${ 'none' if len(sync_words) else 'part' }
-   id: packet_len
    label: Packet Length
    dtype: raw
    default: 'None'
    hide: ${ 'part' if packet_len is None else 'none' }
-   id: delays
    label: Delays
    dtype: raw
    default: 'None'
    hide: ${ 'part' if delays is None else 'none' }
-   id: interference
    label: Interference
    dtype: enum
    default: 'ignore'
    options: ['ignore', 'null']
    option_labels: ['Ignore', 'Null']
    hide: ${ 'part' if interference == 'ignore' else 'none' }
-   id: labels
    label: 16-QAM Labels
    dtype: enum
    default: 'gnuradio'
    options: ['gnuradio', 'gray']
    option_labels: ['GNU Radio', 'Gray']
    hide: ${ 'part' if modulation == '16qam' else 'all' }
-   id: sample_rate
    label: OFDM Symbol Rate
    dtype: raw
    default: 'None'
    hide: part
-   id: window_frames
    label: Interference Memory
    dtype: int
    default: '64'
    hide: ${ 'part' if interference == 'null' else 'all' }
-   id: iterations
    label: Iterations
    category: Tuning
    dtype: int
    default: '20'
    hide: part
-   id: threads
    label: Threads
    category: Tuning
    dtype: int
    default: '1'
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ fft_len }
    multiplicity: ${ antennas }

outputs:
-   label: symbols
    domain: stream
    dtype: byte
-   label: equalised
    domain: stream
    dtype: complex
    optional: true
-   label: llr
    domain: stream
    dtype: float
    optional: true
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ antennas }
    optional: true

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 4 <= fft_len <= 32768 }
- ${ packet_len is None or packet_len >= 1 }
- ${ packet_len is not None or not any(len(word) for word in sync_words) }
- ${ delays is None or (len(delays) == 2 and delays[0] <= delays[1]) }
- ${ 0 <= iterations <= 1000 }
- ${ 1 <= threads <= 256 }
- ${ window_frames >= 1 }
- ${ sample_rate is None or sample_rate > 0 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.ofdm_detector(
            antennas=${antennas},
            fft_len=${fft_len},
            modulation='${modulation}',
            occupied_carriers=${occupied_carriers},
            pilot_carriers=${pilot_carriers},
            pilot_symbols=${pilot_symbols},
            sync_words=${sync_words},
            packet_len=${packet_len},
            delays=${delays},
            interference='${interference}',
            labels='${labels}',
            sample_rate=${sample_rate},
            iterations=${iterations},
            threads=${threads},
            window_frames=${window_frames},
        )

documentation: |-
    Estimates the channel and detects the data jointly, on any OFDM grid. Each input is one
    antenna after a forward FFT with Shift on.

    Occupied Carriers, Pilot Carriers, Pilot Symbols and Sync Words are those of the transmitter's
    OFDM Carrier Allocator. Packet Length is the number of data symbols in each of its packets. With
    None, the pattern repeats without packets.

    Delays: (first, last) of the channel's taps, in samples. With None the block finds them.

    Interference: Ignore weighs each antenna by its own noise. Null also cancels interferers, and
    remembers their directions over the frames of Interference Memory.

    symbols, equalised and llr come in the order in which the allocator took the data. channel has
    FFT Length vectors per OFDM symbol. To use an output, connect those above it too, if only to a
    Null Sink.

    OFDM Symbol Rate: lets rx_time tags measure gaps. Iterations: the most passes over the data;
    0 uses the pilots alone.

file_format: 1
