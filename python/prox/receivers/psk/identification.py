# SPDX-License-Identifier: GPL-3.0-or-later
"""Names a signal that was refused, by receiving a glimpse of it as each of the other kinds."""

from ...modulations import constellation
from .output import Output
from .receiver import Receiver
from .settings import FRAME, Settings
from .sighting import Glimpse, Sighting
from .waveforms import WAVEFORMS, Waveform


def _received_as(glimpse: Glimpse, settings: Settings, waveform: Waveform) -> Sighting | None:
    per_symbol = settings.sps / settings.waveform.symbols_per_period
    sps = per_symbol * waveform.symbols_per_period / glimpse.step
    carrier = (glimpse.sighting.carrier - glimpse.middle) * glimpse.step
    other = Settings(1, sps, waveform, settings.rolloff, carrier)
    output = Output(other, 1 / glimpse.step)
    receiver = Receiver(other, 0, True, int(len(glimpse.samples) / sps) // FRAME + FRAME, output)
    receiver.take(*receiver.front.array_source(glimpse.samples))
    receiver.flush()
    if not (report := output.report):
        return None
    order, score = len(constellation(waveform.points)), glimpse.sighting.score
    return Sighting(glimpse.middle + report.carrier, 1 / report.baud, order, score, waveform.name)


def identify(glimpses: list[Glimpse], settings: Settings) -> Sighting | None:
    """The first that locks as another kind, or else the first with a clock."""
    others = [waveform for waveform in WAVEFORMS.values() if waveform is not settings.waveform]
    for glimpse in glimpses:
        for waveform in others:
            if sighting := _received_as(glimpse, settings, waveform):
                return sighting
    return next((glimpse.sighting for glimpse in glimpses if glimpse.has_clock), None)
