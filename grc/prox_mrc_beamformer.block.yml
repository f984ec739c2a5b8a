id: prox_mrc_beamformer
label: PrOX MRC Beamformer
category: '[PrOX]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '16'
-   id: steering
    label: Steering
    dtype: enum
    default: 'stream'
    options: ['stream', 'message']
    option_labels: ['Channel stream', 'Messages and tags']
-   id: frame_length
    label: Frame Length
    dtype: int
    default: '16'
    hide: ${ 'none' if steering == 'stream' else 'all' }
-   id: length_tag
    label: Length Tag
    dtype: string
    default: 'packet_len'
    hide: ${ 'all' if steering == 'stream' else 'part' }
-   id: calibration
    label: Calibration
    dtype: raw
    default: 'None'
    hide: part
-   id: peak_limit
    label: Peak Limit
    dtype: raw
    default: 'None'
    hide: ${ 'part' if peak_limit is None else 'none' }
-   id: subcarriers
    label: Subcarriers
    dtype: int
    default: '1'
    hide: ${ 'part' if subcarriers == 1 else 'none' }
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
    vlen: ${ subcarriers }
-   label: channel
    domain: stream
    dtype: complex
    vlen: ${ antennas }
    hide: ${ steering != 'stream' }
-   id: channel
    domain: message
    optional: true
    hide: ${ steering == 'stream' }

outputs:
-   label: out
    domain: stream
    dtype: complex
    vlen: ${ subcarriers * (antennas if vector_output else 1) }
    multiplicity: ${ 1 if vector_output else antennas }

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ frame_length >= 1 }
- ${ subcarriers >= 1 }
- ${ calibration is None or len(calibration) == antennas }
- ${ peak_limit is None or peak_limit > 0 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.mrc_beamformer(
            antennas=${antennas},
            steering='${steering}',
            frame_length=${frame_length},
            length_tag=${length_tag},
            calibration=${calibration},
            peak_limit=${peak_limit},
            subcarriers=${subcarriers},
            vector_output=${vector_output},
        )
    callbacks:
    - set_calibration(${calibration})
    - set_peak_limit(${peak_limit})

documentation: |-
    Steers a downlink signal with the channel h that the uplink found. Antenna b sends the input
    times conj(h[b]) / |h|.

    Channel stream: each channel vector steers Frame Length items. Messages and tags: the
    message port takes the PDUs of the burst receiver, and the newest estimate takes effect at
    the next Length Tag or tx_sob tag. A stream tag named channel steers from its own sample on;
    on the first sample of a burst, it steers only that burst.
    Tags reach every output.

    Calibration: for each antenna, its complex transmit gain over its receive gain. None is all
    ones.

    Peak Limit: the largest magnitude on any antenna. Power moves to the other antennas to keep
    to it.

    Subcarriers: 1, or for OFDM the FFT length. The block then sits before the inverse FFTs and
    takes the channel output of the OFDM receiver.

file_format: 1
