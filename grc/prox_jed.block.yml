id: prox_jed
label: PrOX Receiver (JED)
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
    options: ['bpsk', 'qpsk', '8psk']
    option_labels: ['BPSK', 'QPSK', '8PSK']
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
    hide: ${ 'part' if iterations is None else 'none' }
-   id: signalling
    label: Signalling
    dtype: enum
    default: 'pilot'
    options: ['pilot', 'differential']
    option_labels: ['Pilot', 'Differential']
    hide: ${ 'part' if signalling == 'pilot' else 'none' }
-   id: soft
    label: Soft Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if soft else 'part' }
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
    vlen: ${ antennas if vector_input else 1 }
    multiplicity: ${ 1 if vector_input else antennas }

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
- ${ arithmetic == 'float' or modulation != '8psk' }
- ${ arithmetic == 'float' or algorithm in ('prox', 'aprox') }
- ${ algorithm != 'taser' or modulation != '8psk' }
- ${ iterations is None or 1 <= iterations <= 1000 }
- ${ 1 <= threads <= 256 }
- ${ alpha_scale is None or alpha_scale > 0 }
- ${ rho is None or rho > 0 }
- ${ node_budget is None or node_budget > 0 }
- ${ sample_rate is None or sample_rate > 0 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.jed(
            antennas=${antennas},
            data_slots=${data_slots},
            modulation='${modulation}',
            algorithm='${algorithm}',
            iterations=${iterations},
            signalling='${signalling}',
            soft=${soft},
            track=${track},
            vector_input=${vector_input},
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
    Joint channel estimation and data detection for one transmitter and many antennas. The input
    has one sample a symbol, at any amplitude.

    A frame is a pilot and Data Slots symbols. A frame_start tag marks a frame's first sample;
    without one, frames count from sample 0. With differential signalling there is no pilot and
    no frame to find: symbol d is a phase step of 2 pi d / M.

    symbols: one constellation index a byte. channel: one vector a frame. llr (with Soft
    Output): a float for each bit, most significant first, positive for 1. To use llr, connect
    channel too, if only to a Null Sink.

    Iterations: None is 5, or 10 for TASER. It can change while the flowgraph runs. Track
    Channel: carry the estimate from frame to frame, for channels that outlast a frame.

    Input Rate: samples a second at this block, for finding gaps from rx_time tags. None takes
    it from the rx_rate tags, which is wrong after a decimator.

    Tuning: None picks the default for the antennas and data slots. Fixed point runs PrOX or
    APrOX at the paper's word lengths. Neither it nor TASER takes 8PSK.

file_format: 1
