"""Noise, from the spectrum of a capture through the jig's preamplifiers, less the bench's own."""

import math
from dataclasses import dataclass

import numpy as np
from uncertainties import umath

from ..bench.dut import Dut
from ..datasheet.entry import ROOM_CELSIUS
from ..loadboard.file import RAIL_FILTER
from ..results.measurement import Trace
from ..uncertainty import Beyond, Reading, expanded, nominal, within
from .jig import Amplifier
from .preamp import SLOW_PREAMP, WIDE_PREAMP, Preamp, Spectrum, capture_spectrum, floor_spectrum
from .preamp import preamp_power_gain as preamp_power_gain
from .samples import Floats
from .sine import sine_gain

# Gaussian noise stays within 6.6 times its rms value 99.9% of the time. One 10 s trace would scatter by 20%.
CREST_FACTOR = 6.6
_BOLTZMANN = 1.380649e-23
_BOARD_KELVIN = 273.15 + ROOM_CELSIUS
# The floor is a small correction, so a short capture does for it, unless it is above this share of the power.
_FLOOR_SHARE, _SMALL_FLOOR = 0.1, 0.25
# Volts; and V/√Hz, of the noisiest source that may be a rail: a Keithley SMU on its 20 V range.
_RAIL_STEP, _MOST_SOURCE_NOISE = 0.1, 35e-6
# Of a pulse that is never fired, which is how a generator gives DC.
_UNFIRED_VOLTS, _UNFIRED_SECONDS = 0.01, 1e-3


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

    @property
    def floor_share(self) -> float:
        """Of a capture's time, for that of the bench alone."""
        return _FLOOR_SHARE if self.preamp is SLOW_PREAMP else 1.0


SLOW_BAND = Band(0.1, 10.0)
_SLOW_RMS = math.sqrt(SLOW_BAND.high - SLOW_BAND.low)


def voltage_density(amplifier: Amplifier, hertz: float, near: float) -> Reading | Beyond:
    """V/√Hz at the input. `near` only sets the scope's first range."""
    return _input_noise(amplifier, Band.about(hertz), near, 1.0)


def voltage_peak_to_peak(amplifier: Amplifier, near: float) -> Reading | Beyond:
    """At the input, from 0.1 to 10 Hz."""
    scale = CREST_FACTOR * _SLOW_RMS
    return _input_noise(amplifier, SLOW_BAND, near / scale, scale)


def current_density(amplifier: Amplifier, hertz: float, near: float) -> Reading | Beyond:
    """A/√Hz of the plus input: what 10 MΩ in series adds beyond its own Johnson noise."""
    gains = []
    for series in ((), (amplifier.series.relay,)):
        amplifier.wire(*series, *_rail_filter(amplifier.dut))
        gains.append(sine_gain(amplifier, hertz, 1.0))
    return _root(_current_power(amplifier, Band.about(hertz), near, (gains[0] / gains[1]) ** 2), 1.0)


def current_peak_to_peak(amplifier: Amplifier, near: float) -> Reading | Beyond:
    scale = CREST_FACTOR * _SLOW_RMS
    return _root(_current_power(amplifier, SLOW_BAND, near / scale, 1.0), scale)


def part_and_floor(
    amplifier: Amplifier, preamp: Preamp, near: float, *relays: str, floor_share: float
) -> tuple[Spectrum, Spectrum]:
    """At the output, and of the bench alone, which is captured for this share of the time."""
    # From input to output, which cancels the noise of whatever holds a follower's input, or a reference pin.
    follows_input = amplifier.kind != "differential" or bool(amplifier.output_rest)
    across = ("jig.preamp_less_input",) if follows_input and not relays else ()
    _wire_quietly(amplifier, *across, *relays)
    part = capture_spectrum(amplifier.dut, preamp, near)
    amplifier.dut.open("jig.preamp", *across)
    return part, floor_spectrum(amplifier.dut, preamp, part.window, floor_share)


def output_spectrum(
    amplifier: Amplifier, preamp: Preamp, near: float, *relays: str
) -> tuple[Floats, Floats, Floats, Reading]:
    """Frequencies, V²/Hz at the output, the same for the bench alone, and the factor of their gain errors."""
    part, floor = part_and_floor(amplifier, preamp, near, *relays, floor_share=1.0)
    return (
        part.frequencies,
        part.power,
        np.interp(part.frequencies, floor.frequencies, floor.power),
        part.errors,
    )


def _wire_quietly(amplifier: Amplifier, *relays: str) -> None:
    """To the preamplifier. An SMU's noise is a thousand times an amplifier's, so none may get through."""
    dut = amplifier.dut
    amplifier.wire("jig.preamp", *relays, *_rail_filter(dut))
    if (holder := dut.holder) is not None:
        # The generator holds the level instead. The row of the SMU, which is off, still joins the nets.
        nets = [link.joins[0][1] for link in dut.bench.router.leads[holder.port]]
        dut.connect(holder, *nets)
        dut.connect(dut.generator(), "DRIVE_P")
        dut.generator().pulse(amplifier.rest, amplifier.rest + _UNFIRED_VOLTS, _UNFIRED_SECONDS)


def _rail_filter(dut: Dut) -> list[str]:
    return [RAIL_FILTER] if RAIL_FILTER in dut.board.relays else []


def _input_noise(amplifier: Amplifier, band: Band, near: float, scale: float) -> Reading | Beyond:
    """The density, times `scale`, less what the rails may add. It is a bound if that could be most of it."""
    power = _input_power(amplifier, band, near)
    most = _from_rails(amplifier) if band.preamp is SLOW_PREAMP else 0.0
    if most > nominal(power) / 2 > 0:
        return Beyond(umath.sqrt(power) * scale, "<=")
    return _root(power - most / 2 + within(most / 2), scale)


def _from_rails(amplifier: Amplifier) -> float:
    """The most V²/Hz at the input. Below the corner of their filter, only their rejection keeps it out."""
    dut, power = amplifier.dut, 0.0
    amplifier.wire(*_rail_filter(dut))
    usual = nominal(amplifier.error("normal"))
    for pin in amplifier.supplies or dut.rails:
        volts = dut.rails[pin]
        dut.set_rails(**{pin: volts + (_RAIL_STEP if volts < amplifier.mid_supply else -_RAIL_STEP)})
        power += ((nominal(amplifier.error("normal")) - usual) / _RAIL_STEP * _MOST_SOURCE_NOISE) ** 2
        dut.set_rails(**{pin: volts})
    return power


def _input_power(amplifier: Amplifier, band: Band, near: float) -> Reading:
    """The mean V²/Hz in the band."""
    gain, ends = abs(amplifier.gain), (band.low, band.high)
    part, floor = part_and_floor(amplifier, band.preamp, near * gain, floor_share=band.floor_share)
    if band.floor_share < 1 and nominal(floor.within(*ends)) > _SMALL_FLOOR * nominal(part.within(*ends)):
        floor = floor_spectrum(amplifier.dut, band.preamp, floor.window, 1.0)
    _plot(amplifier.dut, {"part and bench": part, "bench alone": floor}, gain)
    return (part.within(*ends) - floor.within(*ends)) / gain**2


def _current_power(amplifier: Amplifier, band: Band, near: float, loss: Reading) -> Reading:
    """`loss` is the power ratio that the input's capacitance takes behind the resistor, in mid-band."""
    dut, gain, ends = amplifier.dut, abs(amplifier.gain), (band.low, band.high)
    ohms = dut.component(amplifier.series.resistor)
    johnson = 4 * _BOLTZMANN * (_BOARD_KELVIN + within(5.0)) * ohms
    volts = math.hypot(near * nominal(ohms), math.sqrt(nominal(johnson)))
    _wire_quietly(amplifier, amplifier.series.relay)
    through = capture_spectrum(dut, band.preamp, volts * gain)
    # The amplifier's voltage noise and the bench's are part of that. On the same range, they come out again.
    _wire_quietly(amplifier)
    own = floor_spectrum(dut, band.preamp, through.window, band.floor_share)
    power = through.within(*ends, nominal(loss)) - own.within(*ends, nominal(loss))
    return (power * loss / nominal(loss) / gain**2 - johnson) / ohms**2


def _root(power: Reading, scale: float) -> Reading | Beyond:
    if nominal(power) <= expanded(power):
        return Beyond(math.sqrt(max(nominal(power), 0.0) + expanded(power)) * scale, "<=")
    return umath.sqrt(power) * scale


def _plot(dut: Dut, spectra: dict[str, Spectrum], gain: float) -> None:
    curves = {}
    for name, each in spectra.items():
        edges = np.unique(np.geomspace(5, len(each.frequencies) // 4, 25).astype(int))
        hertz, power = (
            np.add.reduceat(bins, edges)[:-1] / np.diff(edges) for bins in (each.frequencies, each.power)
        )
        curves[name] = hertz.tolist(), (np.sqrt(power) / gain * 1e9).tolist()
    dut.traces.append(Trace("Noise", "Frequency / Hz", "Density / nV/√Hz", curves, log_x=True, log_y=True))
