id: prox_preprocess
label: PrOX Preprocess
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
-   id: alpha_scale
    label: Alpha Scale
    dtype: raw
    default: 'None'
    hide: part

inputs:
-   label: gram
    domain: stream
    dtype: complex
    vlen: ${ (data_slots + 1) ** 2 }

outputs:
-   label: ghat
    domain: stream
    dtype: complex
    vlen: ${ (data_slots + 1) ** 2 }
-   label: start
    domain: stream
    dtype: complex
    vlen: ${ data_slots + 1 }

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= data_slots <= 256 }
- ${ alpha_scale is None or alpha_scale > 1 or (algorithm != 'prox' and alpha_scale >= -0.5 and alpha_scale != 0) }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.preprocess(
            data_slots=${data_slots},
            modulation='${modulation}',
            algorithm='${algorithm}',
            antennas=${antennas},
            alpha_scale=${alpha_scale},
        )

documentation: |-
    The receiver in steps, second step. Turns the Gram matrix into the loop's matrix (an inverse
    for PrOX, two terms of its series for APrOX) and the first iterate. Connect both to PrOX
    Iterate.

    Alpha Scale: alpha over the Gram matrix's largest eigenvalue. None picks the default, which
    for APrOX depends on Antennas.

file_format: 1
