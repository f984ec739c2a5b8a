id: prox_combiner
label: PrOX Combiner
category: '[PrOX]'
flags: [python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: sample_rate
    label: Sample Rate
    dtype: real
    default: samp_rate
-   id: band
    label: Wanted Band (Hz)
    dtype: raw
    default: None
-   id: signal_width
    label: Signal Width (Hz)
    dtype: raw
    default: None
-   id: shared_clock
    label: Clocks
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Shared, Separate]
    hide: part
-   id: max_delay
    label: Max Delay (samples)
    dtype: int
    default: '2048'
    hide: part
-   id: window
    label: Window (samples)
    dtype: raw
    default: None
    hide: part
-   id: vector_input
    label: Input
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['One port per antenna', 'One port of vectors']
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

asserts:
- ${ 1 <= antennas <= 64 }
- ${ sample_rate > 0 }
- ${ band is None or -sample_rate / 2 <= band[0] < band[1] <= sample_rate / 2 }
- ${ signal_width is None or 0 < signal_width <= sample_rate / 2 }
- ${ signal_width is None or (band is None and window is None and shared_clock and antennas <= 16) }
- ${ max_delay >= 0 }
- ${ window is None or window >= 2048 }

templates:
    imports: from gnuradio import prox
    make: |-
        prox.combiner(
            antennas=${antennas},
            sample_rate=${sample_rate},
            band=${band},
            max_delay=${max_delay},
            window=${window},
            vector_input=${vector_input},
            signal_width=${signal_width},
            shared_clock=${shared_clock},
        )

documentation: |-
    Aligns antennas and combines them into one stream whose SNR is the sum of theirs. It knows
    nothing of the waveform, so put it before any receiver: FM, GMSK, SSB and so on.

    Signal Width: the width of the widest wanted signal, such as 12e3. Every signal in the band
    then gets a beam of its own, and whatever is much wider is cancelled as noise. With None there
    is one signal, and the next three settings apply.

    Wanted Band: None combines the strongest signal. With (lowest, highest) in Hz, such as
    (-8e3, 8e3), it combines what is in that band, and nulls sources that are also heard outside
    it. An interferer that lies wholly inside the band cannot be told from the wanted signal.

    Clocks: Separate is for receivers with oscillators of their own.

    Window: the most samples that one estimate of the channel averages. None is 16,384, or more for
    a narrow band. Raise it for a weak and narrow signal, and lower it for very fast fading.

    Max Delay: how far an antenna may be early or late.

    The output lags the input by about 40,000 samples, or with Signal Width by 20,000 and 0.13 s.

file_format: 1
