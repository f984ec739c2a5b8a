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
    options: ['bpsk', 'qpsk', '8psk', '16qam']
    option_labels: ['BPSK', 'QPSK', '8PSK', '16-QAM']
-   id: labels
    label: Symbol Order
    dtype: enum
    default: 'gnuradio'
    options: ['gnuradio', 'gray']
    option_labels: ["GNU Radio's", 'Gray']
    hide: ${ 'part' if modulation == '16qam' else 'all' }
-   id: algorithm
    label: Algorithm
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
-   id: find_frames
    label: Find Frames
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No (follow the tags)', 'Yes (from the signal)']
    hide: ${ 'none' if find_frames else 'part' }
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
- ${ arithmetic == 'float' or modulation in ('bpsk', 'qpsk') }
- ${ arithmetic == 'float' or algorithm in ('prox', 'aprox') }
- ${ algorithm != 'taser' or modulation in ('bpsk', 'qpsk') }
- ${ iterations is None or 1 <= iterations <= 1000 }
- ${ modulation != '16qam' or algorithm not in ('aprox', 'ml') }
- ${ modulation != '16qam' or signalling == 'pilot' }
- ${ 1 <= window <= 4096 }
- ${ 1 <= threads <= 256 }
- ${ alpha_scale is None or alpha_scale > 1 or (algorithm != 'prox' and alpha_scale >= -0.5 and alpha_scale != 0) }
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
            interference='${interference}',
            window=${window},
            find_frames=${find_frames},
            labels='${labels}',
        )
    callbacks:
    - set_iterations(${iterations})

documentation: |-
    Joint channel estimation and data detection (JED) for one transmitter and many antennas. The
    input has one sample per symbol, at any amplitude.

    A frame is a pilot followed by Data Slots symbols. A frame_start tag marks a frame's first
    sample; without one, frames count from sample 0, and the block says so if they stop fitting.
    Find Frames finds them from the signal instead, at the start and after untagged gaps, and delays
    the output by up to 160 frames. With differential signalling there is no pilot and no frame to
    find: symbol d is a phase step of 2 pi d / M.

    Algorithm: Refined comes nearest to maximum likelihood (ML) and is faster than PrOX. PrOX and
    APrOX alternate a matrix product with a projection, and APrOX avoids PrOX's matrix inverse.
    ML is the optimum by a tree search, and TASER is a semidefinite relaxation; both are slow. The
    three kinds of maximum-ratio combining (MRC) are baselines: from the pilot alone, the same with
    the channel estimated again, and detecting again from each new estimate. For 16-QAM, PrOX
    selects Refined.

    Symbol Order: for 16-QAM, GNU Radio's order of the points or a Gray code. It must be the
    transmitter's.

    Interference: Null learns other transmitters from the last Nulling Window frames and cancels
    them. A Function Probe on interference_db shows their level over the noise.

    Outputs: symbols has one constellation index per byte, and channel one vector per frame. With
    Soft Output, llr has one log-likelihood ratio per bit, most significant first, positive for 1.
    To use llr, connect channel too, if only to a Null Sink.

    Iterations: None is the algorithm's default. It can change while the flowgraph runs. Track
    Channel carries the estimate from frame to frame, for channels that outlast a frame.

    Input Rate is the sample rate at this block, for measuring gaps from rx_time tags. None takes
    it from the rx_rate tags, which is wrong after a decimator.

    Tuning: None picks the default for the antennas and data slots. Fixed point runs PrOX or
    APrOX at the word lengths of the published hardware design. It and TASER take only BPSK and QPSK.

file_format: 1
