id: prox_recording_source
label: Recording Source
category: '[PrOX]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: more_paths
    label: More Files
    dtype: raw
    default: '[]'
    hide: ${ 'none' if more_paths else 'part' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '16'
-   id: format
    label: Raw Format
    dtype: enum
    default: auto
    options: [auto, cf32, sc16, sc8, cu8, cf64]
    option_labels: [From the file, cf32, sc16, sc8, cu8, cf64]
    option_attributes:
        code: [None, "'cf32'", "'sc16'", "'sc8'", "'cu8'", "'cf64'"]
    hide: part
-   id: repeat
    label: Repeat
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
-   id: trim
    label: Unequal Lengths
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Refuse, Trim to the shortest]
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
- ${ 1 <= antennas <= 1024 }
- ${ isinstance(more_paths, (list, tuple)) }

templates:
    imports: from gnuradio import prox
    make: prox.recording_source([${path}, *${more_paths}], ${antennas}, ${format.code}, repeat=${repeat},
        vector_output=${vector_output}, trim=${trim})

documentation: |-
    Plays a multi-antenna recording, in constant memory.

    File: raw samples, SigMF (either file of a pair, a collection or an archive), a File Meta Sink file, .npy, or WAV with I/Q channel pairs.
    More Files: with one file per antenna, a list of the files after the first.
    Antennas: how many a raw file interleaves. For other files it is checked against the header.
    Raw Format: by default the file's suffix decides, and failing that it is cf32.
    Repeat: start again at the end, under a frame_start tag.

    Integers are scaled so that full scale is 1. Times and losses that the recording states become rx_time and lost_samples tags.

file_format: 1
