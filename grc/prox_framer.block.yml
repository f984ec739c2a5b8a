id: prox_framer
label: PrOX Framer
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
    options: ['bpsk', 'qpsk', '8psk', '16qam']
    option_labels: ['BPSK', 'QPSK', '8PSK', '16-QAM']
-   id: labels
    label: Symbol Order
    dtype: enum
    default: 'gnuradio'
    options: ['gnuradio', 'gray']
    option_labels: ["GNU Radio's", 'Gray']
    hide: ${ 'part' if modulation == '16qam' else 'all' }
-   id: signalling
    label: Signalling
    dtype: enum
    default: 'pilot'
    options: ['pilot', 'differential']
    option_labels: ['Pilot', 'Differential']
    hide: ${ 'part' if signalling == 'pilot' else 'none' }
-   id: tag_every
    label: Tag Every
    dtype: int
    default: '1'
    hide: part

inputs:
-   label: symbols
    domain: stream
    dtype: byte

outputs:
-   label: out
    domain: stream
    dtype: complex

asserts:
- ${ 1 <= data_slots <= 256 }
- ${ tag_every >= 0 }
- ${ modulation != '16qam' or signalling == 'pilot' }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.framer(
            data_slots=${data_slots},
            modulation='${modulation}',
            signalling='${signalling}',
            tag_every=${tag_every},
            labels='${labels}',
        )

documentation: |-
    Maps symbol indices, one per byte, to constellation points, and puts a pilot before every Data
    Slots of them. Split packed bytes with Repack Bits first.

    Symbol Order: for 16-QAM, GNU Radio's order of the points or a Gray code, which suits a
    bit-wise decoder. The receiver must use the same.

    Tag Every: the pilot of one frame in this many gets a frame_start tag; 0 tags none. A tag
    costs more time than detecting a frame.

    Differential signalling sends one reference point, and then turns the phase by 2 pi d / M
    for each symbol d, as the stock Differential Encoder does.

file_format: 1
