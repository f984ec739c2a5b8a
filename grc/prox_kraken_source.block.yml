id: prox_kraken_source
label: KrakenSDR Source
category: '[PrOX]'
flags: [python, throttle]

parameters:
-   id: version
    label: Server Version
    dtype: int
    default: '2'
-   id: host
    label: Host
    dtype: string
    default: 127.0.0.1
-   id: port
    label: Data Port
    dtype: int
    default: '0'
    hide: ${ 'none' if port else 'part' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '5'
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 433.92e6
-   id: gain
    label: Gain (dB)
    dtype: real
    default: '30'
-   id: buffer_seconds
    label: Buffer (s)
    dtype: real
    default: '2.0'
    hide: part
-   id: vector_output
    label: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [One port per antenna, One vector port]
    hide: part

outputs:
-   domain: stream
    dtype: complex
    vlen: ${ antennas if vector_output else 1 }
    multiplicity: ${ 1 if vector_output else antennas }

asserts:
- ${ version in (1, 2) }
- ${ 1 <= antennas <= 16 }
- ${ 0 <= port <= 65534 }
- ${ frequency >= 0 }
- ${ 0.01 <= buffer_seconds <= 600 }

templates:
    imports: from gnuradio import prox
    make: prox.kraken_source(${host}, ${port} or None, ${antennas}, version=${version},
        frequency=${frequency}, gain=${gain}, buffer_seconds=${buffer_seconds},
        vector_output=${vector_output})
    callbacks:
    - set_frequency(${frequency})
    - set_gain(${gain})

documentation: |-
    The channels of a KrakenSDR, from its server, heimdall. The server sets the sample rate, which is normally 2.4 MS/s. A version 1 server needs out_data_iface_type = eth in its daq_chain_config.ini.

    Data Port: 0 stands for 5000 in version 1 and 8091 in version 2. Commands go to the next port.
    Buffer: how long samples may wait for the flowgraph before they are dropped.

    Calibration noise is left out. The first sample, and each one after a gap or a retune, has rx_rate and rx_freq tags. After a gap it also has a lost_samples tag, whose value is the count, or nil if that is unknown. A server that stalls or disconnects is named on standard error, and connected again.

    This block has been tested against mock servers only.

file_format: 1
