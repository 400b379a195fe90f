"""An amplifier's DC errors. Results are in SI units, referred to the input unless they say otherwise."""

from collections.abc import Callable

from uncertainties import umath

from ..drivers.roles import Aperture
from ..errors import PartFault
from ..results.measurement import Trace
from ..uncertainty import Beyond, Reading, expanded, magnitude, nominal, within
from .jig import Amplifier

# For a change of microvolts.
LONG_APERTURE = Aperture(100, 8)
# What a floating meter reads of its own common mode: 140 dB at DC.
_METER_LEAKAGE = 1e-7
_NONLINEARITY_POINTS = 9
# Enough for the whole of a square term's bow, and 97% of a cubic one's, as nine are.
_FEWEST_NONLINEARITY_POINTS = 5


def offset(amplifier: Amplifier) -> Reading:
    """The error with the inputs on ground."""
    amplifier.wire()
    return amplifier.error()


def output_offset(amplifier: Amplifier) -> Reading:
    return offset(amplifier) * abs(amplifier.gain)


def gain(amplifier: Amplifier, peak: float) -> Reading:
    """Its size, between two inputs `peak` either side of zero; for a buffer, of mid-supply."""
    amplifier.wire()
    centre = 0.0 if amplifier.kind == "differential" else amplifier.mid_supply
    top = abs(centre) + peak
    amplifier.aim_at_output("fine")
    outputs, inputs = _at_two_levels(
        amplifier,
        (centre - peak, centre + peak),
        lambda level: amplifier.output("fine", top * abs(amplifier.gain)),
        lambda level: amplifier.input("fine", top),
    )
    sign = 1 if amplifier.gain > 0 else -1
    return sign * (outputs[1] - outputs[0]) / _moved(inputs, 2 * peak, "input")


def gain_error(amplifier: Amplifier, measured_gain: Reading) -> Reading:
    return measured_gain / abs(amplifier.gain) - 1


def level_shift(amplifier: Amplifier, relay: str) -> Reading:
    """How far the output moves when `relay` joins a reference pin to its voltage."""
    amplifier.wire()
    unshifted = amplifier.output(expected=0.0)
    amplifier.dut.close(relay)
    return amplifier.output(expected=0.0) - unshifted


def level_shift_scale(amplifier: Amplifier, pin: str) -> Reading:
    """The gain from a reference pin to the output."""
    amplifier.wire()
    (low_in, low_out), (high_in, high_out) = (
        (amplifier.dut.force(pin, volts).forced(), amplifier.output(expected=0.0)) for volts in (-4.0, 4.0)
    )
    return (high_out - low_out) / (high_in - low_in)


def nonlinearity(
    amplifier: Amplifier, peak: float, drive: Callable[[float], Reading], null_gain: float
) -> Reading:
    """The greatest departure from the line through the ends, as a fraction of the output's span.

    The board's bridge cancels the signal, and the source's noise with it, so that a meter across NULL_P and
    NULL_N sees only the error times `null_gain`. `drive` sets the input that gives an output voltage, and
    returns that voltage with the sources' errors: a bridge that is a little off balance passes them on.
    """
    dut = amplifier.dut
    last = (_NONLINEARITY_POINTS if dut.pace.explore else _FEWEST_NONLINEARITY_POINTS) - 1
    levels = [peak * (2 * index / last - 1) for index in range(last + 1)]
    given, errors, ends = [], [], []
    amplifier.aim_at_output("coarse")
    for level in levels:
        given.append(drive(level))
        # The output is read first and last, so that the meter stays on the bridge in between.
        if level == -peak:
            ends.append(amplifier.output("coarse", peak))
        errors.append(dut.volts("NULL_P", low="NULL_N", care="fine", expected=0.0) / null_gain)
        if level == peak:
            ends.append(amplifier.output("coarse", peak))
    _moved(ends, 2 * peak, "output")
    slope = (errors[-1] - errors[0]) / (given[-1] - given[0])
    points = zip(given, errors, strict=True)
    bows = [(error - errors[0] - slope * (volts - given[0])) / (2 * peak) for volts, error in points]
    curve = {"error": (levels, [nominal(bow) * 1e6 for bow in bows])}
    dut.traces.append(Trace("Nonlinearity", "Output / V", "Error / ppm", curve))
    return max(bows, key=lambda bow: abs(nominal(bow)))


def common_mode_gain(amplifier: Amplifier, span: float) -> Reading:
    """The change of the error for each volt of common mode, over `span` about mid-supply."""
    amplifier.wire_common_mode()
    amplifier.dut.aim("JIG_IN", care="coarse")
    inputs, errors = _at_two_levels(
        amplifier,
        (amplifier.mid_supply - span / 2, amplifier.mid_supply + span / 2),
        lambda level: amplifier.input("coarse", level),
        lambda level: amplifier.error(),
    )
    ratio = (errors[1] - errors[0]) / _moved(inputs, span, "common mode")
    return ratio if amplifier.kind == "differential" else ratio + within(_METER_LEAKAGE)


def output_common_mode_gain(amplifier: Amplifier, span: float) -> Reading:
    return common_mode_gain(amplifier, span) * abs(amplifier.gain)


def cmrr(amplifier: Amplifier, span: float) -> Reading | Beyond:
    return rejection(common_mode_gain(amplifier, span))


def supply_gain(amplifier: Amplifier, span: float, rails: tuple[str, str]) -> Reading:
    """The change of the error for each volt, as the (negative, positive) `rails` close in by `span`."""
    dut, (negative, positive) = amplifier.dut, rails
    amplifier.wire()
    spans, errors = [], []
    low, high = dut.rails[negative], dut.rails[positive]
    for inward in (span / 2, 0.0):
        dut.set_rails(**{negative: low + inward, positive: high - inward})
        spans.append(dut.rail_voltage(positive) - dut.rail_voltage(negative))
        errors.append(amplifier.error())
    return (errors[1] - errors[0]) / (spans[1] - spans[0])


def psrr(amplifier: Amplifier, span: float, rails: tuple[str, str]) -> Reading | Beyond:
    return rejection(supply_gain(amplifier, span, rails))


def open_loop_gain(amplifier: Amplifier, peak: float, *load: str) -> Reading | Beyond:
    """In dB: the output's swing of ±`peak` over the microvolts that it takes at the summing junction."""
    dut, centre = amplifier.dut, amplifier.mid_supply
    amplifier.wire(*load, loop="jig.inverter")
    outputs, errors = [], []
    for level in (centre - peak, centre + peak):
        dut.force("INVERTER_IN", -level)
        outputs.append(amplifier.output("coarse", level))
        errors.append(dut.volts("DRIVE_N", care=LONG_APERTURE, expected=0.0))
    return rejection((errors[1] - errors[0]) / _moved(outputs, 2 * peak, "output"))


def rejection(ratio: Reading) -> Reading | Beyond:
    """A small ratio in dB. One that is lost in its uncertainty gives only a lower bound."""
    ratio = magnitude(ratio)
    if nominal(ratio) <= expanded(ratio):
        return Beyond(-20 * umath.log10(nominal(ratio) + expanded(ratio)), ">=")
    return -20 * umath.log10(ratio)


def _at_two_levels(
    amplifier: Amplifier,
    levels: tuple[float, float],
    outer: Callable[[float], Reading],
    inner: Callable[[float], Reading],
) -> tuple[list[Reading], list[Reading]]:
    """Two quantities at each level, in the order that moves a meter least."""
    amplifier.drive(levels[0])
    outers, inners = [outer(levels[0])], [inner(levels[0])]
    amplifier.drive(levels[1])
    inners.append(inner(levels[1]))
    return [*outers, outer(levels[1])], inners


def _moved(readings: list[Reading], wanted: float, what: str) -> Reading:
    """A stimulus that never arrived would make any error look perfect."""
    change = readings[1] - readings[0]
    if not 0.7 * wanted < nominal(change) < 1.4 * wanted:
        raise PartFault(f"the {what} moved by {nominal(change):.3g} V, not by {wanted:g} V")
    return change
