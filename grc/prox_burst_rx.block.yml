id: prox_burst_rx
label: PrOX Burst Receiver
category: '[PrOX]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '2'
-   id: sps
    label: Samples/Symbol
    dtype: int
    default: '4'
-   id: algorithm
    label: Algorithm
    dtype: enum
    default: 'prox'
    options: ['prox', 'aprox', 'refined', 'ml', 'taser', 'mrc', 'mrc-rt']
    option_labels: ['PrOX', 'APrOX', 'Refined', 'ML', 'TASER', 'Pilot-only MRC', 'Retrained MRC']
-   id: iterations
    label: Iterations
    dtype: raw
    default: 'None'
    hide: part
-   id: track
    label: Track Channel
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if track else 'part' }
-   id: vector_input
    label: Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['One port an antenna', 'One vector port']
    hide: part
-   id: sample_rate
    label: Input Rate
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector_input else 1 }
    multiplicity: ${ 1 if vector_input else antennas }

outputs:
-   id: pdus
    domain: message
    optional: true
-   id: stats
    domain: message
    optional: true

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 2 <= sps <= 8 }
- ${ iterations is None or iterations >= 1 }
- ${ sample_rate is None or sample_rate > 0 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.burst_rx(
            antennas=${antennas},
            sps=${sps},
            algorithm='${algorithm}',
            iterations=${iterations},
            track=${track},
            vector_input=${vector_input},
            sample_rate=${sample_rate},
        )

documentation: |-
    Finds and decodes the bursts of the PrOX Burst Transmitter, using all antennas together.
    Connect it straight to the radio: it needs no AGC, DC blocker, filter or phase calibration.
    The antennas must share a sample clock and a local oscillator. It takes a carrier offset of
    up to 5 % of the symbol rate and a clock offset of up to 100 ppm. Each burst's header names
    its modulation and frame length.

    pdus: the bytes of each burst that passes its CRC. The dict has snr_db, carrier_offset (a
    fraction of the symbol rate), clock_offset_ppm, channel, offset, modulation, data_slots, and
    rx_time if the radio tags the time.

    stats: a dict of counts, whenever a packet is received or lost and once a second.

    Input Rate: samples a second at this block, for rx_time. None takes it from the rx_rate
    tags, which is wrong after a resampler.

file_format: 1
