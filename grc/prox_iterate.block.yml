id: prox_iterate
label: PrOX Iterate
category: '[PrOX]'
flags: [python]

parameters:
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
    options: ['prox', 'aprox']
    option_labels: ['PrOX', 'APrOX']
-   id: antennas
    label: Antennas
    dtype: int
    default: '16'
    hide: ${ 'none' if algorithm == 'aprox' else 'part' }
-   id: iterations
    label: Iterations
    dtype: int
    default: '5'
-   id: rho
    label: Rho
    dtype: raw
    default: 'None'
    hide: part
-   id: arithmetic
    label: Arithmetic
    dtype: enum
    default: 'float'
    options: ['float', 'fixed']
    option_labels: ['Floating point', 'Fixed point']
    hide: part

inputs:
-   label: ghat
    domain: stream
    dtype: complex
    vlen: ${ (data_slots + 1) ** 2 }
-   label: start
    domain: stream
    dtype: complex
    vlen: ${ data_slots + 1 }

outputs:
-   label: symbols
    domain: stream
    dtype: byte

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= data_slots <= 256 }
- ${ 1 <= iterations <= 1000 }
- ${ rho is None or rho > 0 }
- ${ arithmetic == 'float' or modulation != '8psk' }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.iterate(
            data_slots=${data_slots},
            modulation='${modulation}',
            algorithm='${algorithm}',
            antennas=${antennas},
            iterations=${iterations},
            rho=${rho},
            arithmetic='${arithmetic}',
        )
    callbacks:
    - set_iterations(${iterations})

documentation: |-
    The receiver in steps, third step. Multiplies and projects Iterations times, and gives one
    constellation index per byte. Iterations can change while the flowgraph runs.

    Algorithm and Antennas: as set in PrOX Preprocess. They pick the gain where Rho is None.
    Fixed point uses the paper's word lengths, for BPSK and QPSK.

file_format: 1
