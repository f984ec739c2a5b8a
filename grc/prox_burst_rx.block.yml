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
    dtype: real
    default: '4'
-   id: max_offset
    label: Max Carrier Offset
    dtype: real
    default: '0.05'
-   id: max_delay
    label: Max Antenna Delay
    dtype: int
    default: '0'
    hide: ${ 'none' if max_delay else 'part' }
-   id: find_swaps
    label: Find I/Q Swaps
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['On all antennas together', 'Also on single antennas']
    hide: part
-   id: estimate
    label: Channel Estimate
    dtype: enum
    default: 'burst'
    options: ['burst', 'frame']
    option_labels: ['Whole burst, then single frames', 'Single frames only']
    hide: ${ 'none' if estimate == 'frame' else 'part' }
-   id: algorithm
    label: Frame Algorithm
    dtype: enum
    default: 'prox'
    options: ['prox', 'aprox', 'refined', 'ml', 'taser', 'mrc', 'mrc-rt', 'mrc-dd']
    option_labels:
    - PrOX (default)
    - APrOX (no inverse)
    - Refined (nearest to ML)
    - ML (optimal, slow)
    - TASER (slow)
    - MRC, pilot only
    - MRC, retrained
    - MRC, decision-directed
    hide: ${ 'none' if estimate == 'frame' else 'part' }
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
    option_labels: ['One port per antenna', 'One vector port']
    hide: part
-   id: sample_rate
    label: Input Rate
    dtype: raw
    default: 'None'
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: '1'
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
- ${ 2 <= sps <= 64 }
- ${ 0 <= max_offset <= 0.35 }
- ${ 0 <= max_delay <= 65536 }
- ${ 1 <= threads <= 256 }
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
            estimate='${estimate}',
            max_offset=${max_offset},
            max_delay=${max_delay},
            find_swaps=${find_swaps},
            threads=${threads},
        )

documentation: |-
    Finds and decodes the bursts of the PrOX Burst Transmitter, coded or not, using all antennas
    together. It nulls interference and equalises echoes. Connect it straight to the radio: it
    needs no gain control, DC blocker, filter or phase calibration. The antennas must share a
    sample clock and a local oscillator. Each burst's header names its modulation and code.

    Samples/Symbol: any number from 2 to 64.

    Max Carrier Offset: as a fraction of the symbol rate, up to 0.35. The search takes three times
    as long up to 0.15, five times up to 0.25 and seven times beyond. The radios' clocks may differ
    by 100 ppm.

    Max Antenna Delay: the samples by which the antennas' streams may be apart. Above 0, the block
    aligns them, and also finds single antennas whose I and Q are swapped.

    Channel Estimate: by default the channel comes from the whole burst, and the Frame Algorithm
    takes the burst frame by frame only if that fails.

    pdus: the bytes of each burst that passes its CRC. The dict has snr_db, inr_db (interference
    over noise), delay_spread (in symbols), carrier_offset (a fraction of the symbol rate),
    clock_offset_ppm, channel, offset, modulation, code and data_slots. It has rx_time if the radio
    tags the time, and delays and swapped if antennas had to be corrected.

    stats: a dict of counts, whenever a packet is received or lost and once per second.

    Input Rate: samples per second at this block, for rx_time. None takes it from the rx_rate
    tags, which is wrong after a resampler.

file_format: 1
