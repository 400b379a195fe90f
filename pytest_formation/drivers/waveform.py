"""Samples from a scope channel."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InstrumentError
from ..uncertainty import Reading


class NoTrigger(InstrumentError):
    """The scope was armed, and the edge never came."""


@dataclass(frozen=True, eq=False)
class Waveform:
    volts: NDArray[np.float64]
    # Time of the first sample, from the trigger, and between samples.
    start: float
    interval: float
    # Volts between two codes of the converter.
    step: float
    # The -3 dB frequency of the channel, as it was set up.
    bandwidth: float
    clipped: bool
    # The channel's systematic errors: true volts = volts * gain + offset, true time = time * timebase.
    gain: Reading
    offset: Reading
    timebase: Reading

    @property
    def times(self) -> NDArray[np.float64]:
        return self.start + self.interval * np.arange(len(self.volts), dtype=np.float64)
