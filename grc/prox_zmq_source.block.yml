id: prox_zmq_source
label: ZMQ Antennas Source
category: '[PrOX]'
flags: [python, throttle]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5555
-   id: item
    label: Type
    dtype: enum
    default: complex
    options: [complex, float, byte]
    hide: part
-   id: antennas
    label: Antennas
    dtype: int
    default: '16'
-   id: pattern
    label: Socket
    dtype: enum
    default: pull
    options: [pull, sub, req]
    option_labels: [PULL, SUB, REQ]
-   id: bind
    label: Role
    dtype: bool
    default: 'False'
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
    hide: ${ 'part' if pattern == 'sub' else 'all' }
-   id: frame_length
    label: Frame Length
    dtype: int
    default: '0'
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
    dtype: ${ item }
    vlen: ${ antennas if vector_output else 1 }
    multiplicity: ${ 1 if vector_output else antennas }

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ frame_length >= 0 }

templates:
    imports: from gnuradio import prox
    make: prox.zmq_source(${address}, ${antennas}, item='${item}', pattern='${pattern}', bind=${bind},
        pass_tags=${pass_tags}, key=${key if pattern == 'sub' else repr('')}, frame_length=${frame_length},
        vector_output=${vector_output})

documentation: |-
    Receives all antennas from one ZMQ socket, in the format of the stock ZMQ sinks with a vector length of Antennas.

    Pass Tags: must be the same at the sender. With it, lost samples are noticed and marked with a gap tag.
    Frame Length: samples from one frame's start to the next (data slots + 1). After a gap the stream resumes at the next frame. With 0 it resumes at the sender's next frame_start tag, or zeros stand in for what was lost.

    A malformed message, or one over 16 MiB, is counted, logged and dropped, and the stream goes on.

    The socket has no authentication or encryption. Keep it on 127.0.0.1 or an ipc:// path unless you trust the network.

file_format: 1
