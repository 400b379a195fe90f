"""The jig's low-noise preamplifiers, and the spectrum of a capture through one."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..bench.dut import Dut
from ..drivers.roles import Capture, Window
from ..drivers.waveform import Waveform
from ..uncertainty import Reading, nominal
from .capture import OffScreen, unclipped
from .samples import Floats, mean_power, spectrum

_CHARGING_TIME_CONSTANTS, _GENERATOR_OHMS = 15, 50.0
# Whole cycles of either mains.
_LOOK_SECONDS, _LOOK_POINTS = 0.1, 2000
_FIRST_LOOK = Window(-1.0, 1.0)
# Volts that a trace must keep from the preamplifier's rails, besides its headroom.
_CLEARANCE = 1.0
# Of its frequency: how far from its place a harmonic of the mains may lie.
_MAINS_SPREAD = 0.005
# Its bandwidth times its length.
_HALF_POWER_OF_A_MEAN = 0.443


@dataclass(frozen=True)
class Preamp:
    name: str
    output: str
    seconds: float
    points: int
    # The share of a record that fades in or out.
    taper: float = 1.0


# The slow band lies far below the mains, so its record needs next to no taper.
WIDE_PREAMP = Preamp("jig.noise_wide", "NOISE_WIDE", 1.0, 40_000, 0.5)
SLOW_PREAMP = Preamp("jig.noise_slow", "NOISE_SLOW", 100.0, 25_000, 0.05)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """V²/Hz at the preamplifier's input. `errors` is the factor of the gain errors."""

    frequencies: Floats
    power: Floats
    errors: Reading
    taper: float
    mains_hertz: float
    # The scope's; None if the preamplifier was left out.
    window: Window | None

    def within(self, low: float, high: float, loss: float = 1.0) -> Reading:
        """The mean of the bins that no harmonic of the mains can reach.

        `loss` is the power ratio that one pole has taken in mid-band, and is undone.
        """
        hertz = self.frequencies
        harmonic = np.maximum(np.round(hertz / self.mains_hertz), 1) * self.mains_hertz
        clear = np.abs(hertz - harmonic) > _MAINS_SPREAD * harmonic + 2 * hertz[0] / self.taper**0.5
        inside = (hertz >= low) & (hertz < high)
        # High up, the harmonics could be anywhere, and are too weak to matter.
        inside &= clear if (inside & clear).sum() > inside.sum() / 4 else True
        restored = 1 + (loss - 1) * (2 * hertz[inside] / (low + high)) ** 2
        return mean_power(self.power[inside] * restored, self.taper) * self.errors


def preamp_power_gain(dut: Dut, preamp: Preamp, hertz: Any) -> Any:
    """What its coupling and its filter pass at a frequency, or at each of an array of them."""
    corner = dut.board.file.amplifiers[preamp.name].bandwidth
    return 1 / (1 + (hertz / corner) ** 2) / (1 + (2 * math.pi * _coupling_seconds(dut) * hertz) ** -2)


def charge_preamp(dut: Dut) -> None:
    """Bring its coupling capacitors to the levels that they are joined to."""
    dut.close("jig.preamp_quick")
    ohms = dut.component("jig.quick_p") + _GENERATOR_OHMS * ("generator1" in dut.bench.drives)
    dut.wait(_CHARGING_TIME_CONSTANTS * nominal(ohms * dut.component("jig.preamp_block_p")))
    dut.open("jig.preamp_quick")


def centred(dut: Dut, peak: float) -> Window:
    """For the scope as it is joined: the preamplifier's offset and any hum, and `peak` more either way."""
    window, number = _FIRST_LOOK, dut.scope().number
    for room in (0.05, peak):
        volts = unclipped(dut, Capture({number: window}, _LOOK_SECONDS, points=_LOOK_POINTS))[number].volts
        # Means of a millisecond keep the hum, and little of the scope's own noise.
        means = volts[: len(volts) // 100 * 100].reshape(100, -1).mean(axis=1)
        centre, half = float(means.mean()), float(np.ptp(means)) / 2
        half = float(f"{1.1 * half + room:.2g}")
        window = Window(round(centre - half, 3), round(centre + half, 3))
    return window


def capture_spectrum(dut: Dut, preamp: Preamp, near: float) -> Spectrum:
    """Of what is joined to the preamplifier. `near` is about its density."""
    amplifier, scope = dut.board.file.amplifiers[preamp.name], dut.scope()
    dut.connect(scope, preamp.output)
    charge_preamp(dut)
    peak = 6 * near * math.sqrt(math.pi / 2 * amplifier.bandwidth)
    # Its input currents move the level as the capacitors take them up again.
    drift = (amplifier.bias + amplifier.offset_current) * nominal(dut.component("jig.preamp_p"))
    drift *= min(preamp.seconds / _coupling_seconds(dut), 1.0)
    reach = min(abs(bias.volts) for bias in dut.board.file.bias.values()) - amplifier.headroom - _CLEARANCE
    with suppress(OffScreen):
        window = centred(dut, (peak + drift) * amplifier.gain)
        if max(-window.low, window.high) < reach:
            found = _through(dut, preamp, window, 1.0)
            if found.window and max(-found.window.low, found.window.high) < reach:
                return found
    return _direct(dut, preamp, peak)


def floor_spectrum(dut: Dut, preamp: Preamp, window: Window | None, share: float) -> Spectrum:
    """As the board is wired now, on the scope's range of an earlier capture, for this share of the time."""
    if window is None:
        nothing = np.arange(1, preamp.points // 2) / preamp.seconds
        return Spectrum(nothing, np.zeros_like(nothing), 1.0, preamp.taper, dut.bench.rack.mains_hertz, None)
    dut.connect(dut.scope(), preamp.output)
    charge_preamp(dut)
    return _through(dut, preamp, window, share)


def _through(dut: Dut, preamp: Preamp, window: Window, share: float) -> Spectrum:
    wave = _capture(dut, window, preamp.seconds * share, round(preamp.points * share))
    frequencies, power = spectrum(_without_recovery(wave, _coupling_seconds(dut)), preamp.taper)
    gain = dut.component(preamp.name)
    power /= preamp_power_gain(dut, preamp, frequencies) * _averaging(wave, frequencies) * nominal(gain) ** 2
    seen = Window(min(window.low, float(wave.volts.min())), max(window.high, float(wave.volts.max())))
    errors = (wave.gain * nominal(gain) / gain) ** 2
    return Spectrum(frequencies, power, errors, preamp.taper, dut.bench.rack.mains_hertz, seen)


def _direct(dut: Dut, preamp: Preamp, peak: float) -> Spectrum:
    """What overloads the preamplifier is far above the scope's own noise, and needs no gain."""
    dut.open("jig.preamp", "jig.preamp_less_input")
    dut.connect(dut.scope(), "PROBE_OUT")
    wave = _capture(dut, centred(dut, peak), preamp.seconds, preamp.points)
    frequencies, power = spectrum(wave, preamp.taper)
    power /= _averaging(wave, frequencies)
    return Spectrum(frequencies, power, wave.gain**2, preamp.taper, dut.bench.rack.mains_hertz, None)


def _averaging(wave: Waveform, hertz: Floats) -> Floats:
    """The power that gets through the mean over each sample, which high resolution takes."""
    return np.sinc(hertz * _HALF_POWER_OF_A_MEAN / wave.bandwidth) ** 2


def _capture(dut: Dut, window: Window, seconds: float, points: int) -> Waveform:
    number = dut.scope().number
    return unclipped(dut, Capture({number: window}, seconds, points=points, high_resolution=True))[number]


def _without_recovery(wave: Waveform, seconds: float) -> Waveform:
    """Less the best-fitting decay of about this time constant, which lies below any band that is read."""
    times = (wave.times - wave.start) / seconds
    basis = np.column_stack([np.ones_like(times), np.exp(-times), times * np.exp(-times)])
    return replace(wave, volts=wave.volts - basis @ np.linalg.lstsq(basis, wave.volts, rcond=None)[0])


def _coupling_seconds(dut: Dut) -> float:
    return nominal(dut.component("jig.preamp_p") * dut.component("jig.preamp_block_p"))
