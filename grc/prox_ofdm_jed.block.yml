id: prox_ofdm_jed
label: PrOX OFDM Receiver
category: '[PrOX]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '16'
-   id: data_slots
    label: Data Slots
    dtype: int
    default: '16'
-   id: modulation
    label: Modulation
    dtype: enum
    default: 'qpsk'
    options: ['bpsk', 'qpsk', '8psk', '16qam']
    option_labels: ['BPSK', 'QPSK', '8PSK', '16-QAM']
-   id: fft_len
    label: FFT Length
    dtype: int
    default: '64'
-   id: carriers
    label: Carriers
    dtype: raw
    default: 'None'
    hide: part
-   id: direction
    label: Frames Along
    dtype: enum
    default: 'time'
    options: ['time', 'frequency']
    option_labels: ['Time', 'Frequency']
-   id: algorithm
    label: Algorithm
    dtype: enum
    default: 'prox'
    options: ['prox', 'aprox', 'refined', 'ml', 'taser', 'mrc', 'mrc-rt', 'mrc-dd']
    option_labels: ['PrOX', 'APrOX', 'Refined', 'ML', 'TASER', 'Pilot-only MRC', 'Retrained MRC',
        'Decision-directed MRC']
-   id: iterations
    label: Iterations
    dtype: raw
    default: 'None'
    hide: ${ 'part' if iterations is None else 'none' }
-   id: soft
    label: Soft Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if soft else 'part' }
-   id: interference
    label: Interference
    dtype: enum
    default: 'ignore'
    options: ['ignore', 'null']
    option_labels: ['Ignore', 'Null']
    hide: ${ 'part' if interference == 'ignore' else 'none' }
-   id: window
    label: Nulling Window
    dtype: int
    default: '64'
    hide: ${ 'all' if interference == 'ignore' else 'part' }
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
-   id: arithmetic
    label: Arithmetic
    category: Tuning
    dtype: enum
    default: 'float'
    options: ['float', 'fixed']
    option_labels: ['Floating point', 'Fixed point']
    hide: part
-   id: threads
    label: Threads
    category: Tuning
    dtype: int
    default: '1'
    hide: part
-   id: alpha_scale
    label: Alpha Scale
    category: Tuning
    dtype: raw
    default: 'None'
    hide: part
-   id: rho
    label: Rho
    category: Tuning
    dtype: raw
    default: 'None'
    hide: part
-   id: node_budget
    label: ML Node Budget
    category: Tuning
    dtype: raw
    default: 'None'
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
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ antennas }
    optional: ${ not soft }
-   label: llr
    domain: stream
    dtype: float
    hide: ${ not soft }
    optional: ${ not soft }

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= data_slots <= 256 }
- ${ arithmetic == 'float' or modulation in ('bpsk', 'qpsk') }
- ${ arithmetic == 'float' or algorithm in ('prox', 'aprox') }
- ${ algorithm != 'taser' or modulation in ('bpsk', 'qpsk') }
- ${ iterations is None or 1 <= iterations <= 1000 }
- ${ modulation != '16qam' or algorithm not in ('aprox', 'ml') }
- ${ 1 <= window <= 4096 }
- ${ 1 <= threads <= 256 }
- ${ alpha_scale is None or alpha_scale > 1 or (algorithm != 'prox' and alpha_scale >= -0.5 and alpha_scale != 0) }
- ${ rho is None or rho > 0 }
- ${ node_budget is None or node_budget > 0 }
- ${ sample_rate is None or sample_rate > 0 }
- ${ 4 <= fft_len <= 32768 }
- ${ carriers is None or -fft_len <= 2 * min(carriers) <= 2 * max(carriers) < fft_len }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.ofdm_jed(
            antennas=${antennas},
            data_slots=${data_slots},
            modulation='${modulation}',
            fft_len=${fft_len},
            carriers=${carriers},
            direction='${direction}',
            algorithm='${algorithm}',
            iterations=${iterations},
            soft=${soft},
            interference='${interference}',
            window=${window},
            labels='${labels}',
            sample_rate=${sample_rate},
            arithmetic='${arithmetic}',
            threads=${threads},
            alpha_scale=${alpha_scale},
            rho=${rho},
            node_budget=${node_budget},
        )
    callbacks:
    - set_iterations(${iterations})

documentation: |-
    Joint channel estimation and data detection on OFDM subcarriers. Each input is one antenna
    after a forward FFT with Shift on.

    Along time, each carrier is a frame: one OFDM symbol of pilots and Data Slots of data. Along
    frequency, a frame is Data Slots + 1 adjacent carriers of one OFDM symbol, with the pilot in
    the middle. gnuradio.prox.ofdm.OfdmLayout gives the matching arguments for the stock
    OFDM Carrier Allocator.

    Carriers: the active ones, counted from the centre. None is the middle 13/16 without DC.

    symbols and llr come in the order in which the allocator took them. channel: FFT Length
    vectors for each set of frames, zero on unused carriers. To use llr, connect channel too.

    Interference: Null learns each carrier, or each run of carriers along frequency, on its own,
    from its last Nulling Window frames.

    For a grid with other pilots, use the PrOX OFDM Detector.

    OFDM Symbol Rate: lets rx_time tags measure gaps. The other parameters are those of the PrOX
    Receiver.

file_format: 1
