id: prox_channel_estimator
label: PrOX Channel Estimator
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
-   id: interference
    label: Interference
    dtype: enum
    default: 'ignore'
    options: ['ignore', 'null']
    option_labels: ['Ignore', 'Null']
    hide: ${ 'part' if interference == 'ignore' else 'none' }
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
-   label: symbols
    domain: stream
    dtype: byte

outputs:
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ antennas }
-   label: combined
    domain: stream
    dtype: complex
    optional: true

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= data_slots <= 256 }
- ${ sample_rate is None or sample_rate > 0 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.channel_estimator(
            antennas=${antennas},
            data_slots=${data_slots},
            modulation='${modulation}',
            vector_input=${vector_input},
            sample_rate=${sample_rate},
            interference='${interference}',
        )

documentation: |-
    The least-squares channel of each frame, from its pilot and its detected symbols. Give it
    the same samples as the receiver that made the symbols.

    channel: one vector per frame. combined: the data samples of all antennas combined with that
    channel, for a constellation plot.

    Interference: choose Null behind a receiver that nulls, so that the combined samples are free
    of the interferer too. This is slower, and meant for plotting.

    Input Rate: samples per second at this block, for finding gaps from rx_time tags. None takes
    it from the rx_rate tags, which is wrong after a decimator.

file_format: 1
