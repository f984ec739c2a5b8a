id: prox_zmq_sink
label: ZMQ Antennas Sink
category: '[PrOX]'
flags: [python]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5556
-   id: item
    label: Type
    dtype: enum
    default: complex
    options: [complex, float, byte]
    hide: part
-   id: antennas
    label: Antennas
    dtype: int
    default: '1'
-   id: pattern
    label: Socket
    dtype: enum
    default: push
    options: [push, pub, rep]
    option_labels: [PUSH, PUB, REP]
-   id: bind
    label: Role
    dtype: bool
    default: 'True'
    options: ['False', 'True']
    option_labels: [Connect, Bind]
-   id: pass_tags
    label: Pass Tags
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: key
    label: Key
    dtype: string
    default: ''
    hide: ${ 'part' if pattern == 'pub' else 'all' }
-   id: patience
    label: Patience (s)
    dtype: real
    default: '10'
    hide: ${ 'all' if pattern == 'pub' else 'part' }
-   id: vector_input
    label: Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [One port per antenna, One vector port]
    hide: part

inputs:
-   domain: stream
    dtype: ${ item }
    vlen: ${ antennas if vector_input else 1 }
    multiplicity: ${ 1 if vector_input else antennas }

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ patience >= 0 }

templates:
    imports: from gnuradio import prox
    make: prox.zmq_sink(${address}, ${antennas}, item='${item}', pattern='${pattern}', bind=${bind},
        pass_tags=${pass_tags}, key=${key if pattern == 'pub' else repr('')}, patience=${patience},
        vector_input=${vector_input})

documentation: |-
    Sends all antennas on one ZMQ socket, in the format of the stock ZMQ sources with a vector length of Antennas. For a detector's symbols, choose the type byte and 1 antenna.

    Pass Tags: must be the same at the receiver.
    Patience: PUSH and REP hold the flowgraph back for a slow peer. With no peer at all they wait this long, then drop and count samples until one comes. PUB never waits.

    The socket has no authentication or encryption. Keep it on 127.0.0.1 or an ipc:// path unless you trust the network.

file_format: 1
