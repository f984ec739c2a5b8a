title: gr-prox
version: 0.3.0
brief: Multi-antenna receivers with joint channel estimation and data detection
tags:
  - sdr
  - simo
  - diversity
  - beamforming
  - psk
  - ofdm
author:
  - The gr-prox maintainers
copyright_owner:
  - The gr-prox maintainers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  gr-prox receives one transmitter on several antennas. It estimates the channel and detects the
  data jointly, with the PrOX algorithm of Castañeda, Goldstein and Studer. It has a blind PSK
  demodulator, a burst link, detectors for synchronised frames and for OFDM, and a simulator.
file_format: 1
