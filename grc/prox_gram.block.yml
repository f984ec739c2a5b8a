id: prox_gram
label: PrOX Gram Matrix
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

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector_input else 1 }
    multiplicity: ${ 1 if vector_input else antennas }

outputs:
-   label: gram
    domain: stream
    dtype: complex
    vlen: ${ (data_slots + 1) ** 2 }

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= data_slots <= 256 }
- ${ sample_rate is None or sample_rate > 0 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.gram(
            antennas=${antennas},
            data_slots=${data_slots},
            vector_input=${vector_input},
            sample_rate=${sample_rate},
        )

documentation: |-
    The receiver in steps, first step. Takes the samples as the PrOX Receiver does, and gives
    each frame's Gram matrix G, row by row in one vector. Connect it to PrOX Preprocess.

    Input Rate: the sample rate at this block, for finding gaps from rx_time tags. None takes
    it from the rx_rate tags, which is wrong after a decimator.

file_format: 1
