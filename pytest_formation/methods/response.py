"""One net's answer to a sine on another, from frequency to frequency, on two scope channels."""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from uncertainties import umath

from ..bench.dut import Dut
from ..drivers.roles import Capture, Window
from ..drivers.waveform import Waveform
from ..errors import PartFault
from ..uncertainty import COVERAGE, Reading, expanded, nominal, scatter, within
from .capture import unclipped
from .curves import Points
from .jig import LEAST_GENERATOR_VOLTS
from .samples import sine_amplitude
from .sine import CYCLES

# The half screen of a scope's finest range.
_LEAST_PEAK = 0.015
# A sine this far below the slew rate is not distorted.
_SLEW_SHARE = 0.25
_GENERATOR_OHMS = 50.0
# Seconds by which two channels and their cables may differ.
_SKEW = 0.5e-9


@dataclass(frozen=True)
class Sines:
    """Peak-to-peak volts. The generator gives `drive`, or less where the output would pass `output`."""

    drive: float
    output: float
    slew: float = math.inf
    # The generator's DC level.
    offset: float = 0.0

    def level(self, hertz: float, gain: float) -> float:
        output = min(self.output, _SLEW_SHARE * self.slew / (math.pi * hertz))
        return float(f"{max(min(self.drive, output / max(gain, 1e-12)), LEAST_GENERATOR_VOLTS):.3g}")


@dataclass(frozen=True)
class Ratio:
    """Output over reference. `size` is NaN where either is lost in the scope's noise."""

    hertz: float
    size: Reading
    radians: Reading

    @property
    def phasor(self) -> complex:
        return cmath.rect(nominal(self.size), nominal(self.radians))


def response(
    dut: Dut,
    frequencies: Iterable[float],
    sines: Sines,
    *,
    near: float,
    drive: str = "DRIVE_P",
    output: str = "PROBE_OUT",
    reference: str = "PROBE_IN",
) -> list[Ratio]:
    """As the board is wired now. `near` is the output for each volt of the generator, at the first frequency.

    Each point sets the level and the ranges of the next.
    """
    generator, scopes = dut.generator(), (dut.scope(1), dut.scope(2))
    dut.connect(generator, drive)
    for scope, net in zip(scopes, (output, reference), strict=True):
        dut.connect(scope, net)
    gains, ratios = [abs(near), 1.0], []
    for hertz in frequencies:
        for _ in range(4):
            volts = sines.level(hertz, gains[0])
            generator.sine(hertz, volts, sines.offset)
            peaks = [max(volts * gain, _LEAST_PEAK) for gain in gains]
            windows = {s.number: Window(-peak, peak, True) for s, peak in zip(scopes, peaks, strict=True)}
            captured = unclipped(dut, Capture(windows, CYCLES / hertz, points=4000))
            waves = [captured[scope.number] for scope in scopes]
            sizes = [sine_amplitude(wave, hertz) for wave in waves]
            gains = [2 * nominal(size) / volts for size in sizes]
            on_range = all(
                peak <= 4 * max(volts * gain, _LEAST_PEAK) for peak, gain in zip(peaks, gains, strict=True)
            )
            if on_range and 1 / 5 < volts / sines.level(hertz, gains[0]) < 2.5:
                break
        resolved = [nominal(size) > 2 * expanded(size) for size in sizes]
        size = sizes[0] / sizes[1] if all(resolved) else math.nan
        phases = [_phase(wave, hertz, each) for wave, each in zip(waves, sizes, strict=True)]
        ratios.append(Ratio(hertz, size, phases[0] - phases[1] + within(2 * math.pi * hertz * _SKEW)))
    dut.disconnect(generator)
    if all(math.isnan(nominal(ratio.size)) for ratio in ratios):
        raise PartFault(f"a sine on {drive} does not show on both {output} and {reference} at any frequency")
    return ratios


def decibels(ratios: Iterable[Ratio]) -> Points:
    return [(ratio.hertz, 20 * umath.log10(ratio.size)) for ratio in ratios]


def degrees(ratios: Iterable[Ratio]) -> Points:
    """Unwrapped, from between -180° and 180° at the first frequency."""
    resolved = [ratio for ratio in ratios if not math.isnan(nominal(ratio.size))]
    angles = np.degrees(np.unwrap([cmath.phase(ratio.phasor) for ratio in resolved]))
    return [
        (ratio.hertz, float(angle) + umath.degrees(ratio.radians - nominal(ratio.radians)))
        for ratio, angle in zip(resolved, angles, strict=True)
    ]


def ripple_response(
    dut: Dut, rail: str, frequencies: Iterable[float], sines: Sines, output: str = "PROBE_OUT"
) -> list[Ratio]:
    """`output` over the ripple on a rail, through the board's `ripple_injector`."""
    name = f"ripple.{rail}"
    ohms = nominal(dut.component(name))
    # The guard cannot see through the rail's source, so it is asked here about the furthest that it may move.
    amps = (sines.drive / 2 + abs(sines.offset)) / (_GENERATOR_OHMS + ohms)
    crest = ohms * (amps + abs(nominal(dut.rail_current(rail, "coarse"))))
    for shift in (-crest, crest):
        dut.bench.check_rails({**dut.rails, rail: dut.rails[rail] + shift})
    dut.close(name)
    try:
        return response(
            dut, frequencies, sines, near=1e-3, drive="RIPPLE", output=output, reference="RIPPLE_SENSE"
        )
    finally:
        # At once, so that the rails never go down with the resistor in.
        dut.disconnect(dut.generator())
        dut.open(name)
        dut.wait(0.0)


def _phase(wave: Waveform, hertz: float, size: Reading) -> Reading:
    """Noise turns a phasor by as much as it stretches it."""
    noise = expanded(size / wave.gain) / COVERAGE / max(nominal(size), wave.step / 1e3)
    turning = np.exp(-2j * np.pi * hertz * wave.times)
    return cmath.phase(complex((wave.volts - wave.volts.mean()) @ turning)) + scatter(noise)
