id: prox_simo_channel
label: PrOX SIMO Channel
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
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '0.0'
-   id: model
    label: Model
    dtype: enum
    default: 'rayleigh'
    options: ['rayleigh', 'los']
    option_labels: ['Rayleigh', 'Line of sight']
-   id: correlation
    label: Correlation
    dtype: real
    default: '0.0'
    hide: ${ 'none' if correlation else 'part' }
-   id: interferers
    label: Interferers
    dtype: int
    default: '0'
    hide: ${ 'none' if interferers else 'part' }
-   id: interferer_db
    label: Interferer Power (dB)
    dtype: real
    default: '20.0'
    hide: ${ 'none' if interferers else 'all' }
-   id: interferer_kind
    label: Interferer Sends
    dtype: enum
    default: 'noise'
    options: ['noise', 'carrier', 'psk']
    option_labels: ['Noise', 'A carrier', 'PSK']
    hide: ${ 'part' if interferers else 'all' }
-   id: interferer_modulation
    label: Interferer Modulation
    dtype: enum
    default: 'qpsk'
    options: ['bpsk', 'qpsk', '8psk']
    option_labels: ['BPSK', 'QPSK', '8PSK']
    hide: ${ 'part' if interferers and interferer_kind == 'psk' else 'all' }
-   id: interferer_channel
    label: Interferer Channel
    dtype: enum
    default: 'still'
    options: ['still', 'fading']
    option_labels: ['Still', 'New in every frame']
    hide: ${ 'part' if interferers else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: vector_output
    label: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['One port per antenna', 'One vector port']
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector_output else 1 }
    multiplicity: ${ 1 if vector_output else antennas }
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ antennas }
    optional: true

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= data_slots <= 256 }
- ${ -200 <= snr_db }
- ${ 0 <= correlation <= 1 }
- ${ model == 'rayleigh' or correlation in (0, 1) }
- ${ seed >= 0 }
- ${ 0 <= interferers <= 64 }
- ${ -200 <= interferer_db <= 100 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.simo_channel(
            antennas=${antennas},
            data_slots=${data_slots},
            snr_db=${snr_db},
            model='${model}',
            correlation=${correlation},
            seed=${seed},
            vector_output=${vector_output},
            interferers=${interferers},
            interferer_db=${interferer_db},
            interferer_kind='${interferer_kind}',
            interferer_channel='${interferer_channel}',
            interferer_modulation='${interferer_modulation}',
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_interferer_db(${interferer_db})

documentation: |-
    Block fading and noise from one antenna to many: y = h x + noise. The channel h changes
    every Data Slots + 1 samples and at every frame_start tag. The channel output gives it, one
    vector per frame.

    SNR: per antenna, for input of unit power. It can change while the flowgraph runs.

    Model: independent Rayleigh fading, or a spherical wave from a random place onto a linear
    array with half-wavelength spacing.

    Correlation: between one frame's channel and the next. 1 keeps the channel for ever. Values
    between 0 and 1 need Rayleigh.

    Interferers: the number of other transmitters, each from a random direction. Their power is per
    antenna and relative to the wanted signal, and can change while the flowgraph runs.

file_format: 1
