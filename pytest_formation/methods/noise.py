"""Noise, from the spectrum of a capture through the jig's preamplifiers, less the bench's own."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from uncertainties import umath

from ..bench.dut import Dut
from ..datasheet.entry import ROOM_CELSIUS
from ..drivers.roles import Capture, Window
from ..errors import PartFault
from ..results.measurement import Trace
from ..uncertainty import Beyond, Reading, expanded, nominal, within
from .capture import unclipped
from .jig import Amplifier
from .samples import Floats, mean_power, spectrum
from .sine import sine_gain

# Gaussian noise stays within 6.6 times its rms value 99.9% of the time. One 10 s trace would scatter by 20%.
CREST_FACTOR = 6.6
_BOLTZMANN = 1.380649e-23
_BOARD_KELVIN = 273.15 + ROOM_CELSIUS
# The coupling capacitors need a few time constants of 10 s.
_COUPLING_SETTLES = 60.0


@dataclass(frozen=True)
class Preamp:
    name: str
    output: str
    seconds: float
    points: int


WIDE_PREAMP = Preamp("jig.noise_wide", "NOISE_WIDE", 1.0, 40_000)
SLOW_PREAMP = Preamp("jig.noise_slow", "NOISE_SLOW", 200.0, 20_000)


@dataclass(frozen=True)
class Band:
    low: float
    high: float

    @classmethod
    def about(cls, hertz: float) -> "Band":
        return cls(0.7 * hertz, 1.3 * hertz)

    @property
    def preamp(self) -> Preamp:
        return SLOW_PREAMP if self.high <= 50 else WIDE_PREAMP


SLOW_BAND = Band(0.1, 10.0)
_SLOW_RMS = math.sqrt(SLOW_BAND.high - SLOW_BAND.low)


def voltage_density(amplifier: Amplifier, hertz: float, near: float) -> Reading | Beyond:
    """V/√Hz at the input. `near` only sets the scope's first range."""
    return _root(_input_power(amplifier, Band.about(hertz), near), 1.0)


def voltage_peak_to_peak(amplifier: Amplifier, near: float) -> Reading | Beyond:
    """At the input, from 0.1 to 10 Hz."""
    scale = CREST_FACTOR * _SLOW_RMS
    return _root(_input_power(amplifier, SLOW_BAND, near / scale), scale)


def current_density(amplifier: Amplifier, hertz: float, near: float) -> Reading | Beyond:
    """A/√Hz of the plus input: what 10 MΩ in series adds beyond its own Johnson noise."""
    gains = []
    for series in ((), ("jig.p_10meg",)):
        amplifier.wire(*series)
        gains.append(sine_gain(amplifier, hertz, 1.0))
    # The pin's capacitance already takes a little at 1 kHz behind 10 MΩ.
    return _root(_current_power(amplifier, Band.about(hertz), near, gains[1] / gains[0]), 1.0)


def current_peak_to_peak(amplifier: Amplifier, near: float) -> Reading | Beyond:
    scale = CREST_FACTOR * _SLOW_RMS
    return _root(_current_power(amplifier, SLOW_BAND, near / scale, 1.0), scale)


def preamp_power_gain(dut: Dut, preamp: Preamp, hertz: Any) -> Any:
    """What its coupling and its filter pass at a frequency, or at each of an array of them."""
    coupling = 2 * math.pi * nominal(dut.component("jig.preamp_p") * dut.component("jig.preamp_block_p"))
    corner = dut.board.file.amplifiers[preamp.name].bandwidth
    return 1 / (1 + (hertz / corner) ** 2) / (1 + (coupling * hertz) ** -2)


def output_spectrum(
    amplifier: Amplifier, preamp: Preamp, near: float, *relays: str
) -> tuple[Floats, Floats, Floats, Reading]:
    """Frequencies, V²/Hz at the output, the same for the bench alone, and the factor of their gain errors."""
    dut = amplifier.dut
    # A follower is measured from input to output, which cancels the noise of whatever drives it.
    across = () if amplifier.kind == "differential" or relays else ("jig.preamp_less_input",)
    amplifier.wire("jig.preamp", *across, *relays)
    scope, gain = dut.scope(), dut.component(preamp.name)
    dut.connect(scope, preamp.output)
    dut.wait(_COUPLING_SETTLES)
    noise_hertz = math.pi / 2 * dut.board.file.amplifiers[preamp.name].bandwidth
    peak = min(max(7 * near * nominal(gain) * math.sqrt(noise_hertz), 4e-3), 16.0)
    capture = Capture(
        {scope.number: Window(-peak, peak)}, preamp.seconds, points=preamp.points, high_resolution=True
    )
    try:
        wave = unclipped(dut, capture)[scope.number]
    except PartFault:
        # Noise that overloads the preamplifier is far above the scope's own, and needs no gain.
        dut.open("jig.preamp", *across)
        dut.connect(scope, "PROBE_OUT")
        wave = unclipped(dut, capture)[scope.number]
        frequencies, power = spectrum(wave)
        return frequencies, power, np.zeros_like(power), wave.gain**2
    dut.open("jig.preamp", *across)
    dut.wait(_COUPLING_SETTLES)
    floor = unclipped(dut, capture)[scope.number]
    frequencies, power = spectrum(wave)
    passed = preamp_power_gain(dut, preamp, frequencies) * nominal(gain) ** 2
    return frequencies, power / passed, spectrum(floor)[1] / passed, (wave.gain * nominal(gain) / gain) ** 2


def _input_power(amplifier: Amplifier, band: Band, near: float, *relays: str) -> Reading:
    """The mean V²/Hz in the band."""
    gain = abs(amplifier.gain)
    frequencies, power, floor, errors = output_spectrum(amplifier, band.preamp, near * gain, *relays)
    inside = (frequencies >= band.low) & (frequencies < band.high)
    if not relays:
        _plot(amplifier.dut, frequencies, {"part and bench": power / gain**2, "bench alone": floor / gain**2})
    return (mean_power(power[inside]) - mean_power(floor[inside])) * errors / gain**2


def _current_power(amplifier: Amplifier, band: Band, near: float, passed: Reading) -> Reading:
    ohms = amplifier.dut.component("jig.p_10meg")
    johnson = 4 * _BOLTZMANN * (_BOARD_KELVIN + within(5.0)) * ohms
    volts = math.hypot(near * nominal(ohms), math.sqrt(nominal(johnson)))
    # The amplifier's voltage noise is part of the reading; measured on the same range, it comes out again.
    own = _input_power(amplifier, band, volts)
    amplifier.dut.traces.pop()
    return ((_input_power(amplifier, band, volts, "jig.p_10meg") - own) / passed**2 - johnson) / ohms**2


def _root(power: Reading, scale: float) -> Reading | Beyond:
    if nominal(power) <= expanded(power):
        return Beyond(math.sqrt(max(nominal(power), 0.0) + expanded(power)) * scale, "<=")
    return umath.sqrt(power) * scale


def _plot(dut: Dut, frequencies: Floats, powers: dict[str, Floats]) -> None:
    edges = np.unique(np.geomspace(5, len(frequencies) // 4, 25).astype(int))
    counts = np.diff(edges)
    centres = (np.add.reduceat(frequencies, edges)[:-1] / counts).tolist()
    curves = {
        name: (centres, (np.sqrt(np.add.reduceat(power, edges)[:-1] / counts) * 1e9).tolist())
        for name, power in powers.items()
    }
    dut.traces.append(Trace("Noise", "Frequency / Hz", "Density / nV/√Hz", curves, log_x=True, log_y=True))
