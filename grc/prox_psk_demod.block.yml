id: prox_psk_demod
label: PrOX PSK Demodulator
category: '[PrOX]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '2'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: baud
    label: Baud
    dtype: real
    default: '9600'
-   id: modulation
    label: Modulation
    dtype: enum
    default: bpsk
    options: [bpsk, qpsk, 8psk, oqpsk, pi4-dqpsk, msk]
    option_labels: [BPSK, QPSK, 8PSK, Offset QPSK, pi/4-DQPSK, MSK or GMSK]
-   id: carrier
    label: Carrier (Hz)
    dtype: raw
    default: 'None'
    hide: ${ 'part' if carrier is None else 'none' }
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.35'
    hide: part
-   id: max_delay
    label: Max Delay
    dtype: int
    default: '2048'
    hide: part
-   id: interference
    label: Interference
    dtype: enum
    default: 'null'
    options: ['null', 'ignore']
    option_labels: ['Null it', 'Treat it as noise']
    hide: part
-   id: threads
    label: Threads
    dtype: int
    default: '1'
    hide: part
-   id: block_symbols
    label: Block (symbols)
    dtype: raw
    default: 'None'
    hide: part
-   id: shared_clock
    label: Receivers
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Share a clock', 'Have separate clocks']
    hide: ${ 'part' if shared_clock else 'none' }
-   id: differential
    label: Output
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['Symbols', 'Differential']
    hide: ${ 'none' if differential else 'part' }
-   id: vector_input
    label: Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['One port per antenna', 'One vector port']
    hide: part

inputs:
-   label: in
    domain: stream
    dtype: complex
    vlen: ${ antennas if vector_input else 1 }
    multiplicity: ${ 1 if vector_input else antennas }

outputs:
-   label: out
    domain: stream
    dtype: complex
-   id: status
    domain: message
    optional: true

asserts:
- ${ 1 <= antennas <= 64 }
- ${ 0 < 1.4 * baud <= sample_rate }
- ${ carrier is None or abs(carrier) <= sample_rate / 2 }
- ${ 0.05 <= rolloff <= 1 }
- ${ max_delay >= 0 }
- ${ threads >= 1 }
- ${ block_symbols is None or 256 <= block_symbols <= 65536 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.psk_demod(
            antennas=${antennas},
            sample_rate=${sample_rate},
            baud=${baud},
            modulation='${modulation}',
            carrier=${carrier},
            rolloff=${rolloff},
            max_delay=${max_delay},
            interference='${interference}',
            threads=${threads},
            block_symbols=${block_symbols},
            vector_input=${vector_input},
            shared_clock=${shared_clock},
            differential=${differential},
        )

documentation: |-
    Demodulates anyone's BPSK, QPSK, 8PSK, offset QPSK, pi/4-DQPSK or MSK from the raw samples of 1 to 64 antennas, without pilots or a preamble. It finds the true baud (within 2 %), the carrier, and each antenna's delay and I/Q order, follows Doppler and fading, and nulls interference. It needs no AGC or filter in front. For audio, put a Float To Complex block in front.

    out: one combined soft symbol per transmitted symbol, on the points of GNU Radio's own constellation, and only while a signal is found. The rotation is an arbitrary multiple of 360/M degrees.

    status: a dict for every block of symbols and at the end of each lock, with locked, baud, carrier, combined_snr_db, antenna_snr_db, antenna_delays, swapped, interference_to_noise_db, carrier_offsets, clock_offsets_ppm, fallback, first_symbol, symbol_count, start and end.

    Baud: symbols per second. For offset QPSK these are pairs of bits, and for MSK bits.
    Carrier: None searches the whole band. With a number, the signal is looked for within one baud of it.
    Roll-off: of the matched filter. An equaliser makes up for most of a wrong value.
    Max Delay: the samples by which an antenna may be early or late.
    Block: the most symbols that are detected together. Fewer shorten the latency and cost speed. None takes about a second of them, from 4,096 to 16,384.
    Receivers: with separate clocks, each antenna's carrier and sample clock are found and corrected first.
    Output: Differential gives s[n] conj(s[n-1]), whose real part the DBPSK deframers of gr-satellites take.

file_format: 1
