id: prox_transfer_sink
label: PrOX File Transfer Sink
category: '[PrOX]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_save
    default: 'received.bin'

inputs:
-   id: pdus
    domain: message

outputs:
-   id: progress
    domain: message
    optional: true

templates:
    imports: from gnuradio import prox
    make: |-
        prox.transfer_sink(
            path=${path},
        )

documentation: |-
    Reassembles the file that gr-prox transmit sent from the PrOX Burst Receiver's PDUs. Packets
    may arrive in any order and more than once, so a transmitter that repeats fills the holes.

    File: written as soon as it is complete and passes its CRC. If it is a.jpg, further files go
    to a.2.jpg, a.3.jpg and so on. When the flowgraph stops, an incomplete file goes to
    a.jpg.partial, with zeros for what is missing.

    progress: the percentage that has arrived, for a QT GUI Level Gauge. A Function Probe on
    status gives a line of text for a QT GUI Label.

file_format: 1
