"""An amplifier's curves against frequency and time. Rejections are referred to its input."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from uncertainties import umath

from ..drivers.roles import Window
from ..drivers.waveform import Waveform
from ..uncertainty import Reading, expanded, nominal, within
from .capture import pulse_response
from .curves import Points, decades, setting_at
from .jig import LEAST_GENERATOR_VOLTS, Amplifier
from .loops import trim
from .noise import part_and_floor
from .preamp import SLOW_PREAMP, WIDE_PREAMP, preamp_power_gain
from .response import Ratio, Sines, decibels, response, ripple_response

COMMON_MODE = "common mode"

_PREAMP_HERTZ, _PREAMP_SETTLES = 30e3, 60.0
_SMALL_STEP, _LOW_SUPPLY = 0.5, 8.0
_BRIDGE = ("jig.p_1meg", "jig.n_1meg")
# Each preamplifier, and the band that it is used for.
_NOISE_BANDS = ((SLOW_PREAMP, 0.1, 21.5), (WIDE_PREAMP, 21.5, 10e3))


def gain(amplifier: Amplifier, frequencies: Sequence[float], sines: Sines) -> list[Ratio]:
    """An op amp's is that of a follower."""
    amplifier.wire()
    sines = replace(sines, offset=sines.offset + amplifier.generator_rest())
    return response(amplifier.dut, frequencies, sines, near=amplifier.gain)


def bandwidth(ratios: Sequence[Ratio]) -> Reading:
    """Where the gain is 3 dB below the first point's. For one pole, 1/gain² is linear in the frequency²."""
    return umath.sqrt(
        setting_at([(each.hertz**2, (ratios[0].size / each.size) ** 2) for each in ratios], 2.0)
    )


def open_loop_gain(amplifier: Amplifier, frequencies: Sequence[float], sines: Sines) -> list[Ratio]:
    """An op amp's output over the sine at its summing junction, as an inverter in the `sweep_jig`."""
    amplifier.wire(*_BRIDGE, "jig.sense_apart", "sweep.sense_sum", loop="sweep.bridge")
    _ground(amplifier, "DRIVE_P")
    ratios = _signal_response(amplifier, frequencies, sines, "DRIVE_N")
    return [replace(ratio, radians=ratio.radians + math.pi) for ratio in ratios]


def rejections(
    amplifier: Amplifier, frequencies: Sequence[float], sines: Sines, *against: str
) -> dict[str, Points]:
    """In dB, `against` `COMMON_MODE` and rails by name: the gain of a signal over that of each.

    The frequencies must rise. An op amp works in the `sweep_jig`'s bridge. A common-mode rejection that
    is not well short of `common_mode_limit` is NaN.
    """
    _wire_for_rejection(amplifier)
    if (level := _centre_bridge(amplifier)) is None:
        signal = decibels(_signal_response(amplifier, frequencies, sines, "DRIVE_P"))
    else:
        # The bridge's return passes a thousandth of a sine to the input, which a low supply has room for.
        dut, gain = amplifier.dut, _bridge_gain(amplifier)
        dut.release("LOAD_RETURN")
        small = replace(sines, offset=round(level, 3))
        ratios = response(dut, frequencies, small, near=1.0, drive="LOAD_RETURN", reference="LOAD_RETURN")
        signal = decibels(replace(each, size=each.size * gain) for each in ratios)
    found = {
        name: [
            (hertz, wanted - unwanted)
            for (hertz, wanted), (_, unwanted) in zip(
                signal, decibels(_leak(amplifier, name, frequencies, sines)), strict=True
            )
        ]
        for name in against
    }
    if COMMON_MODE in found:
        both = zip(found[COMMON_MODE], common_mode_limit(amplifier, frequencies), strict=True)
        found[COMMON_MODE] = [(hertz, _short_of(value, limit)) for (hertz, value), (_, limit) in both]
    return found


def common_mode_limit(amplifier: Amplifier, frequencies: Sequence[float]) -> Points:
    """The least that the jig itself rejects, in dB.

    Unequal strays behind the resistance of each input turn a common sine into a difference.
    """
    dut = amplifier.dut
    _wire_for_rejection(amplifier)
    contacts = 2 * _most(dut.contact_ohms("jig.tie_inputs"))
    if amplifier.kind == "op_amp":
        ohms = dut.component("sweep.into_n")
        steady = (4 * expanded(ohms) + contacts) / nominal(ohms) / _bridge_gain(amplifier)
        seconds = nominal(ohms) * _most(dut.stray_farads("JIG_P") - dut.stray_farads("JIG_N"))
    else:
        steady, seconds = contacts / amplifier.common_mode_ohms, contacts * _most(dut.stray_farads("JIG_N"))
    leaks = ((hertz, math.hypot(steady, 2 * math.pi * hertz * seconds)) for hertz in frequencies)
    return [(hertz, -20 * math.log10(leak)) for hertz, leak in leaks]


def output_impedance(amplifier: Amplifier, frequencies: Sequence[float], sines: Sines) -> Points:
    """Ohms, as the lower arm of a divider with the jig's 2 kΩ load. It needs the `sweep_jig`."""
    dut = amplifier.dut
    amplifier.wire()
    dut.close("jig.load_2k")
    sines = replace(sines, offset=sines.offset + amplifier.output_rest)
    ratios = response(dut, frequencies, sines, near=1e-3, drive="LOAD_RETURN", reference="LOAD_RETURN")
    return [(each.hertz, dut.component("jig.load_2k") * each.size / abs(1 - each.phasor)) for each in ratios]


def noise_density(amplifier: Amplifier, near: float) -> Points:
    """V/√Hz at the input, from 0.1 Hz to 10 kHz, less the bench's own. `near` is the density at 1 kHz."""
    size, points = abs(amplifier.gain), []
    for preamp, lowest, highest in _NOISE_BANDS:
        # Flicker noise lifts the slow band.
        level = near * size * (2 if preamp is SLOW_PREAMP else 1)
        part, floor = part_and_floor(amplifier, preamp, level, floor_share=1.0)
        for low, high in pairwise(decades(lowest, highest)):
            own = part.within(low, high) - floor.within(low, high)
            density = umath.sqrt(own) / size if nominal(own) > expanded(own) / 2 else math.nan
            points.append((math.sqrt(low * high), density))
    return points


def step_response(
    amplifier: Amplifier, rest: float, active: float, width: float, *relays: str
) -> tuple[Waveform, Waveform]:
    """The output and the input about one pulse, which takes the output from `rest` to `active` and back.

    A small step is AC-coupled, so its trace starts from zero.
    """
    amplifier.wire(*relays)
    step = active - rest
    if abs(step) < _SMALL_STEP:
        window = Window(min(step, 0.0) - 0.8 * abs(step), max(step, 0.0) + 0.8 * abs(step), ac_coupled=True)
    else:
        window = Window(min(rest, active) - 0.15 * abs(step), max(rest, active) + 0.15 * abs(step))
    centre = amplifier.generator_rest()
    low, high = (centre + (each - amplifier.output_rest) / amplifier.gain for each in (rest, active))
    return pulse_response(amplifier.dut, low, high, width, 2.2 * width, window)


def _leak(amplifier: Amplifier, source: str, frequencies: Sequence[float], sines: Sines) -> list[Ratio]:
    """The output over a sine on a rail, or on both inputs. Microvolts go through the preamplifier."""
    dut = amplifier.dut

    def sweep(band: Sequence[float], levels: Sines, output: str, settling: float) -> list[Ratio]:
        if not band:
            return []
        dut.wait(settling)
        if source != COMMON_MODE:
            return ripple_response(dut, source, band, replace(levels, offset=0.0), output)
        return response(dut, band, levels, near=1e-3, output=output)

    if source == COMMON_MODE:
        _wire_for_rejection(amplifier, "jig.tie_inputs")
        dut.ground()
        sines = replace(sines, offset=sines.offset + amplifier.rest)
        dut.connect(dut.generator(), "DRIVE_P")
        dut.generator().sine(frequencies[-1], LEAST_GENERATOR_VOLTS, sines.offset)
    else:
        _wire_for_rejection(amplifier)
        if amplifier.kind == "op_amp":
            _ground(amplifier, "DRIVE_P", "DRIVE_N")
    _centre_bridge(amplifier)
    # The bridge's gain does for an op amp what the preamplifier does for the others.
    slow = [] if amplifier.kind == "op_amp" else [each for each in frequencies if each <= _PREAMP_HERTZ]
    dut.close("jig.preamp")
    amplified = sweep(slow, Sines(sines.drive, 4.0, offset=sines.offset), WIDE_PREAMP.output, _PREAMP_SETTLES)
    dut.open("jig.preamp")
    preamp = dut.component(WIDE_PREAMP.name)
    return [
        replace(each, size=each.size / preamp / math.sqrt(preamp_power_gain(dut, WIDE_PREAMP, each.hertz)))
        for each in amplified
    ] + sweep(frequencies[len(slow) :], sines, "PROBE_OUT", 0.0)


def _short_of(rejection: Reading, limit: Reading) -> Reading:
    """With what the jig's own leak may have added or taken, in dB."""
    share = 10 ** (nominal(rejection - limit) / 20)
    return rejection + within(-20 * math.log10(1 - share)) if share < 0.5 else math.nan


def _most(value: Reading) -> float:
    return abs(nominal(value)) + expanded(value)


def _wire_for_rejection(amplifier: Amplifier, *relays: str) -> None:
    if amplifier.kind == "op_amp":
        amplifier.wire(*_BRIDGE, *relays, loop="sweep.bridge")
        _ground(amplifier, "DRIVE_N")
    else:
        amplifier.wire(*relays)


def _ground(amplifier: Amplifier, *nets: str) -> None:
    """Unless they are held at rest already."""
    if not amplifier.rest:
        amplifier.dut.ground(*nets)


def _bridge_gain(amplifier: Amplifier) -> float:
    return nominal(amplifier.dut.component("sweep.feedback") / amplifier.dut.component("sweep.into_n"))


def _centre_bridge(amplifier: Amplifier) -> float | None:
    """On a low supply, a thousand times the offset may be more than the swing. The return takes that.

    Gives the return's level, or None where it stays on ground.
    """
    dut, rest = amplifier.dut, amplifier.rest
    if amplifier.kind != "op_amp" or not (rest or amplifier.span < _LOW_SUPPLY):
        return None
    dut.force("LOAD_RETURN", level := trim(amplifier, "LOAD_RETURN", rest, rest, 1))
    dut.disconnect(dut.aim("JIG_OUT"))
    return level


def _signal_response(
    amplifier: Amplifier, frequencies: Sequence[float], sines: Sines, drive: str
) -> list[Ratio]:
    """About the level at which the inputs rest. A point at which the least sine may clip is left out."""
    dut, size = amplifier.dut, _bridge_gain(amplifier) if amplifier.kind == "op_amp" else abs(amplifier.gain)
    offset = amplifier.generator_rest(drive, size if amplifier.kind != "buffer" else None)
    dut.generator().sine(frequencies[-1], LEAST_GENERATOR_VOLTS, offset)
    _centre_bridge(amplifier)
    return [
        replace(each, size=math.nan)
        if _gain_at(each, size) * LEAST_GENERATOR_VOLTS > amplifier.span / 2
        else each
        for each in response(dut, frequencies, replace(sines, offset=offset), near=size, drive=drive)
    ]


def _gain_at(ratio: Ratio, closed_loop: float) -> float:
    """A ratio to the summing junction is the open-loop gain, of which the loop lets only so much through."""
    return min(nominal(ratio.size), closed_loop)
