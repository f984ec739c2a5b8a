id: prox_error_rate
label: PrOX Error Rate
category: '[PrOX]'
flags: [python]

parameters:
-   id: window
    label: Window
    dtype: int
    default: '10000'

inputs:
-   label: sent
    domain: stream
    dtype: byte
-   label: detected
    domain: stream
    dtype: byte

outputs:
-   label: rate
    domain: stream
    dtype: float
    optional: true

asserts:
- ${ window >= 1 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.error_rate(
            window=${window},
        )

documentation: |-
    Compares two streams of symbols. The output gives one float for every Window symbols: the
    share of them that differ.

    From Python, the attributes symbols, errors and rate cover the whole run.

file_format: 1
